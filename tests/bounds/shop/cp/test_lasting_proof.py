import random
from itertools import islice

import pytest

import shopbound as sb
from oracles.sweeps.lasting import SHOPS as CASES
from oracles.sweeps.lasting import trial
from shopbound.bounds.certificates.files import first_line
from shopbound.bounds.shop.cp import parts, shared_proof
from shopbound.bounds.shop.cp.loans import Borrower
from shopbound.bounds.shop.cp.prover import Prover
from shopbound.bounds.shop.cp.worker import ProverWorker
from shopbound.runtime.journal import in_order
from shopbound.runtime.lasting import Lasting
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

SHOPS = {
    "job shop": lambda: sb.generate("taillard", jobs=9, machines=9, seed=3),
    "flexible": lambda: sb.generate("sd1", jobs=8, machines=5, seed=1),
}


@pytest.mark.parametrize("kind", SHOPS)
def test_a_proof_that_is_resumed_and_lent_again_and_again_ends_in_a_certificate(kind, monkeypatch, tmp_path):
    monkeypatch.setattr(shared_proof, "_LONGEST_SLICE", 20_000)
    shop = SHOPS[kind]()
    optimum = sb.solve(shop, "cpsat", workers=1).value
    draw = random.Random(0)
    schedule, bound, saved, journals, best, runs = sb.solve(shop, "spt").schedule, 0, {}, {}, None, 0
    while (bound < optimum or best is None) and runs < 1000:
        runs += 1
        progress = Progress(shop, 1000)
        progress.offer(schedule)
        progress.prove(bound)
        progress.proofs.wanted = True
        progress.record.lasting = lasting = Lasting(saved)
        prover = Prover(shop, Settings(seed=runs), progress)
        list(islice(prover.slices(), 2))
        if loan := prover.lend():
            answer = Borrower(shop, prover.frame).work_on(loan, 0, pieces=2, work=20_000)
            if draw.random() < 0.7:  # or else the answer is lost
                assert prover.settle(answer) and not prover.settle(answer)
        snapshot = prover.snapshot()
        saved = dict.fromkeys(lasting.provers, snapshot.state)
        journals.setdefault(snapshot.journal_name, []).extend(snapshot.entries)
        if progress.proofs.best:
            best = progress.proofs.best[1]()
            journals.setdefault(best.journal.name, []).extend(best.journal.drain())
        schedule, bound = progress.schedule, progress.bound
    assert bound == optimum and runs > 3
    steps = in_order(journals[best.journal.name])
    (tmp_path / "proof.gz").write_bytes(first_line(shop, bound, best.argument) + b"".join(steps))
    assert sb.verify(shop, certificate=tmp_path / "proof.gz") == optimum


def prover_from(shop, saved):
    """A prover that goes on from these states, with its ``Progress`` and its ``Lasting``."""
    progress = Progress(shop, 1000)
    progress.offer(sb.solve(shop, "spt").schedule)
    progress.prove(0)
    progress.proofs.wanted = True
    progress.record.lasting = lasting = Lasting(saved)
    return Prover(shop, Settings(), progress), progress, lasting


def test_a_second_prover_in_one_run_does_not_go_on_with_the_same_journal(monkeypatch):
    monkeypatch.setattr(shared_proof, "_LONGEST_SLICE", 100)
    shop = SHOPS["job shop"]()
    prover, _, lasting = prover_from(shop, {})
    prover.review_target()
    first = prover.snapshot()
    resumed, progress, _ = prover_from(shop, dict.fromkeys(lasting.provers, first.state))
    again = Prover(shop, Settings(), progress)
    again.review_target()
    assert resumed.snapshot().journal_name == first.journal_name != again.snapshot().journal_name


def test_there_is_no_snapshot_once_a_worker_has_lost_its_part(monkeypatch):
    def fail(*_):
        raise MemoryError

    prover, _, _ = prover_from(SHOPS["job shop"](), {})
    monkeypatch.setattr(ProverWorker, "take", fail)
    with pytest.raises(MemoryError):
        next(prover.slices())
    assert prover.snapshot() is None


def test_a_search_that_is_too_deep_for_this_processors_tree_restarts(monkeypatch):
    depths = []

    def shallow_at_times(root):
        depths.append(1 if len(depths) % 3 == 0 else 1000)
        return depths[-1]

    monkeypatch.setattr(parts, "most_depth", shallow_at_times)
    assert sum(trial(turn * CASES)["certificates"] for turn in range(2)) >= 2
    assert depths.count(1) > 10
