"""A run's dealings with a store, step by step: kills, failed saves, and two runs at once."""

import sqlite3
import subprocess
import sys
import threading
from contextlib import contextmanager
from itertools import islice

import psutil
import pytest

import shopbound as sb
from shopbound.bounds.shop.cp import shared_proof
from shopbound.bounds.shop.cp.prover import Prover
from shopbound.errors import InputWarning
from shopbound.runners.lasting import holding, owners
from shopbound.runners.lasting.continuation import Continuation
from shopbound.runners.lasting.findings import Owner, UnfinishedProof
from shopbound.runners.lasting.holding import HeldBound
from shopbound.runners.lasting.keeper import Keeper
from shopbound.runners.lasting.store import ProofStore
from shopbound.runners.solving import prepare, run_continued
from shopbound.runtime.lasting import Lasting
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

SHOP = sb.generate("taillard", jobs=9, machines=9, seed=3)


@pytest.fixture(scope="module")
def optimal():
    return sb.solve(SHOP, "cpsat", workers=1)


@pytest.fixture
def store(optimal, monkeypatch):
    """It lacks only the last proof, which takes many slices."""
    monkeypatch.setattr(shared_proof, "_LONGEST_SLICE", 20_000)
    store = ProofStore("s.db")
    store.add_schedule(SHOP, optimal.schedule)
    add_bound(store, HeldBound(optimal.value - 1, "a test"))
    return store


def add_bound(store, bound):
    with store.changing(SHOP) as findings:
        holding.keep_bound(findings, bound)


class Run:
    def __init__(self, store, seed=0):
        self.keeper = Keeper(store, SHOP)
        self.progress = Progress(SHOP, 1000)
        self.keeper.restore(self.progress)
        self.progress.proofs.wanted = True
        self.progress.record.lasting = Lasting(self.keeper.states, is_stored=True)
        self.slices = Prover(SHOP, Settings(seed=seed), self.progress).slices()

    def work(self, slices=3):
        list(islice(self.slices, slices))
        return self

    def save(self):
        self.keeper.save()
        return self

    def finish(self):
        self.work(None).keeper.save(is_last=True)
        self.keeper.close()


def certified():
    sb.bound(SHOP, store="s.db", certificate="proof.gz", iterations=1, workers=1)
    return sb.verify(SHOP, certificate="proof.gz")


def fail_next(store, monkeypatch, count):
    """The next transactions fail at their very end, as on a full disk."""
    writing = store.writing
    failures = iter(range(count))

    @contextmanager
    def failing():
        with writing() as database:
            yield database
            if next(failures, None) is not None:
                raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(store, "writing", failing)


def test_a_run_goes_on_from_the_last_save_before_a_kill(store, optimal):
    Run(store).work().save().work().keeper.close()
    run = Run(store, seed=1)
    assert run.keeper.resumed_targets == [optimal.value]
    run.finish()
    assert certified() == optimal.value


def test_a_failed_save_loses_no_entries(store, optimal, monkeypatch):
    run = Run(store).work().save().work()
    fail_next(store, monkeypatch, 1)
    with pytest.raises(sb.InputError, match="disk is full"):
        run.save()
    run.work().save().finish()
    assert certified() == optimal.value


def test_a_second_living_run_has_its_own_proof_and_the_longer_one_is_kept(store, optimal):
    first = Run(store).work().save()
    second = Run(store, seed=1).work().save()
    assert not second.keeper.resumed_targets
    with store.changing(SHOP) as findings:
        longer = max(findings.all(UnfinishedProof).values(), key=lambda proof: proof.core_seconds)
    first.keeper.close()
    second.keeper.close()
    third = Run(store, seed=2)
    assert store.read("SELECT DISTINCT name FROM log_entries") == [(longer.log,)]
    third.finish()
    assert certified() == optimal.value


def test_a_run_that_was_taken_for_dead_keeps_its_bound_and_mixes_no_logs(store, optimal):
    first = Run(store).work().save()
    first.keeper.close()
    second = Run(store, seed=1).work().save()
    first.work().save().finish()
    held = store.holding(SHOP)
    assert (held.bound, held.certified_bound) == (optimal.value, None)
    assert any("taken over" in note for note in first.keeper.notes)
    second.finish()
    assert certified() == optimal.value


def test_who_counts_as_alive(store):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as child:
        with store.changing(SHOP) as findings:
            owners.show_life(findings, "ended here")
            here = findings.all(Owner)["ended here"]
            theirs = here._replace(pid=child.pid, started=psutil.Process(child.pid).create_time())
            findings.put(theirs, name="child")
            findings.put(theirs._replace(started=0.0), name="earlier process of that number")
            findings.put(here._replace(host="elsewhere"), name="elsewhere")
            findings.put(here._replace(host="elsewhere", seen=0.0), name="silent")
            assert owners.living(findings) == {"child", "elsewhere"}
        child.kill()
    with store.changing(SHOP) as findings:
        assert owners.living(findings) == {"elsewhere"}


@pytest.mark.parametrize("solver", ["", "CP-SAT"])
def test_a_stored_bound_that_a_schedule_beats_is_withdrawn(optimal, solver):
    store = ProofStore("s.db")
    add_bound(store, HeldBound(optimal.value - 1, "a test"))
    add_bound(store, HeldBound(optimal.value + 5, "a liar", solver))
    result = sb.solve(SHOP, store="s.db", warm_start=optimal.schedule, iterations=1, workers=1)
    assert any("withdrawn" in note for note in result.notes)
    assert result.bound == store.holding(SHOP).bound <= optimal.value
    assert (result.bound_source == "a test (stored)") == bool(solver)


def test_a_state_that_does_not_fit_is_dropped_with_an_error(store, optimal):
    Run(store).work().save().keeper.close()
    with store.changing(SHOP) as findings:
        ((name, proof),) = findings.all(UnfinishedProof).items()
        findings.put(proof, b"no state", name)
    with pytest.raises(sb.InputError, match="the same command goes on"):
        sb.bound(SHOP, store="s.db", workers=1)
    assert sb.solve(SHOP, "prover", store="s.db", workers=1).bound == optimal.value


def test_a_certificate_is_whole_even_if_the_last_save_fails(store, optimal, monkeypatch):
    Run(store).work().save().keeper.close()
    monkeypatch.setattr("shopbound.runners.lasting.saving._RETRY_SECONDS", 0)
    restore = Keeper.restore
    monkeypatch.setattr(Keeper, "restore", lambda *arguments: (fail_next(store, monkeypatch, 99), restore(*arguments)))
    result = sb.solve(SHOP, "prover", store=store, certificate="proof.gz", workers=1)
    assert any("is not in the store" in note for note in result.notes)
    assert sb.verify(SHOP, certificate="proof.gz") == optimal.value == ProofStore("s.db").holding(SHOP).bound + 1


def test_a_failed_save_is_reported_at_once_and_tried_again(optimal, monkeypatch):
    store = ProofStore("s.db")
    is_saved = threading.Event()

    def method(shop, settings, progress):
        fail_next(store, monkeypatch, 1)
        progress.offer(optimal.schedule)
        is_saved.wait(settings.time_limit)

    def watch(progress):
        if ProofStore("s.db", writable=False).holding(SHOP).value:
            is_saved.set()

    with pytest.warns(InputWarning, match="disk is full"):
        result = run_continued(SHOP, *prepare(SHOP, method, None, None), watch, Continuation(store, save_seconds=0.01))
    assert is_saved.is_set() and any("made up for it" in note for note in result.notes)


def test_a_checked_certificate_comes_out_again(optimal):
    sb.solve(SHOP, "prover", warm_start=optimal.schedule, certificate="theirs.gz", workers=1)
    store = ProofStore("s.db")
    store.add_schedule(SHOP, optimal.schedule)
    store.add_certificate(SHOP, optimal.value, "theirs.gz")
    assert store.holding(SHOP).stored_source == "a certificate (stored)"
    assert certified() == optimal.value


def test_the_bounds_of_a_run_that_contradicts_itself_do_not_stay(optimal, monkeypatch):
    def faulty(shop, settings, progress):
        progress.prove(optimal.value + 1)
        progress.offer(optimal.schedule)

    store = ProofStore("other.db")
    add_bound(store, HeldBound(optimal.value - 1, "a test"))
    monkeypatch.setattr("shopbound.runners.auto.methods.auto", faulty)
    with pytest.raises(sb.InternalError):
        sb.solve(SHOP, store=store)
    assert store.holding(SHOP).bounds == [HeldBound(optimal.value - 1, "a test")]
