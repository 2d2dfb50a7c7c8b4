"""Branching on prices and the prover on constrained shops, paused again and again, against brute force."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import islice
from pathlib import Path
from random import Random

import pytest

import shopbound as sb
from constrained_support import SUMS, WORST_JOB, optimum_by_orders
from oracles import brute_force
from oracles.active_schedules import improving_schedules
from oracles.constrained_draws import random_constrained_shop
from oracles.sweeps.tardiness import draw_shop, with_deep_trees
from shopbound.bounds.certificates.files import first_line
from shopbound.bounds.shop.cp import shared_proof
from shopbound.bounds.shop.cp.constrained_prover import ConstrainedProver, Descent
from shopbound.bounds.shop.cp.priced import price_log
from shopbound.bounds.shop.cp.priced.loans import PricedBorrower
from shopbound.bounds.shop.cp.priced.prover import PricedProver
from shopbound.bounds.shop.cp.saved_state import state_as_bytes, state_from_bytes
from shopbound.bounds.shop.terms import TermBounds
from shopbound.flat.constrained import flatten_constrained
from shopbound.runtime.journal import in_order
from shopbound.runtime.lasting import Lasting
from support import DRAWS

MOST_RUNS = 150


class Runs:
    """Keeps what a store would keep from one run on a shop to the next."""

    def __init__(self, shop, schedule, bound=0):
        self.shop = shop
        self.schedule = schedule
        self.value = math.inf
        self.bound = bound
        self.count = 0
        self.states = {}
        self.journals = defaultdict(list)
        self.certified = None  # the best bound with a proof, and that proof

    def begin(self):
        self.count += 1
        assert self.count < MOST_RUNS
        progress = sb.Progress(self.shop, 600)
        progress.offer(self.schedule)
        progress.prove(self.bound)
        progress.proofs.wanted = self.shop.is_plain
        progress.record.lasting = Lasting(dict(self.states), is_stored=True)
        return progress.counted(10**8)

    def save(self, progress):
        for key, prover in progress.record.lasting.provers.items():
            snapshot = prover.snapshot()
            self.states[key] = snapshot.state
            self.journals[snapshot.journal_name] += snapshot.entries
        if progress.proofs.best:
            bound, build_proof = progress.proofs.best
            proof = build_proof()
            self.journals[proof.journal.name] += proof.journal.drain()
            self.certified = bound, proof
        self.schedule = progress.schedule
        self.value = progress.value
        self.bound = progress.bound

    def verify(self):
        bound, proof = self.certified
        steps = in_order(self.journals[proof.journal.name])
        Path("proof.gz").write_bytes(first_line(self.shop, bound, proof.argument) + b"".join(steps))
        return sb.verify(self.shop, certificate="proof.gz", workers=1)


@pytest.fixture(autouse=True)
def shortest_slices(monkeypatch):
    monkeypatch.setattr(shared_proof, "_LONGEST_SLICE", 100)


def run_priced(runs, slices, *, splits=False, is_required=False):
    progress = runs.begin()
    progress.proofs.required = is_required
    prover = PricedProver(runs.shop, sb.Settings(seed=runs.count), progress)
    prover._idle_cores = 2 * splits
    list(islice(prover.slices(), slices))
    runs.save(progress)
    return progress


def test_branching_on_prices_ends_at_the_optimum_with_a_certificate_wherever_it_pauses():
    random = Random(0)
    resumed_with_parts = 0
    with with_deep_trees():
        for number in range(DRAWS):
            shop = draw_shop(number)
            schedules = improving_schedules(shop)
            optimum = schedules[-1][0]
            runs = Runs(shop, sb.Schedule(random.choice(schedules)[1]))
            while runs.bound < runs.value:
                run_priced(runs, random.randint(1, 25), splits=number % 2)
                resumed_with_parts += any(len(state_from_bytes(state).parts) > 1 for state in runs.states.values())
            assert runs.bound == optimum, number
            assert not optimum or runs.verify() == optimum, number
    assert resumed_with_parts


def run_with_loans(runs, random):
    """All of its search is done by a borrower, whose answers may be lost, or come after those of later loans."""
    progress = runs.begin()
    prover = PricedProver(runs.shop, sb.Settings(), progress)
    borrower = PricedBorrower(runs.shop, prover.frame)
    borrower.rehearse()
    for _ in range(4):
        loans = filter(None, [prover.lend(), prover.lend()])
        answers = [borrower.work_on(loan, seconds=0, pieces=random.randint(1, 3), work=1) for loan in loans]
        for answer in reversed(answers):
            if random.random() < 0.8:
                prover.settle(answer)
    runs.save(progress)
    return progress


def test_branching_on_prices_ends_at_the_optimum_with_a_certificate_when_its_parts_are_lent():
    random = Random(0)
    with with_deep_trees():
        for number in range(1000, 1000 + DRAWS // 2):
            shop = draw_shop(number)
            schedules = improving_schedules(shop)
            optimum = schedules[-1][0]
            runs = Runs(shop, sb.Schedule(random.choice(schedules)[1]))
            while runs.bound < runs.value:
                run_with_loans(runs, random)
            assert runs.bound == optimum, number
            assert not optimum or runs.verify() == optimum, number


def six_jobs():
    shop = sb.generate("melo", jobs=6, machines=3, flexibility=50, due="0.8", seed=5)
    return Runs(shop, sb.solve(shop, "spt").schedule), sb.solve(shop, "prover", workers=1).value


def test_the_limit_on_a_log_counts_all_runs_and_stops_only_one_that_must_have_a_certificate(monkeypatch):
    monkeypatch.setattr(price_log, "_MOST_LOG_BYTES", 30_000)
    runs, optimum = six_jobs()
    with with_deep_trees():
        notes = []
        while not notes:
            notes = run_priced(runs, 20).notes
        assert notes == ["a proof could not be logged: its prices take more than 0 MB"]
        (state,) = runs.states.values()
        refused = run_priced(runs, 20, is_required=True)
        assert "nodes" not in refused.statistics
        assert len(state_from_bytes(*runs.states.values()).parts) == len(state_from_bytes(state).parts) > 0
    while runs.bound < optimum:
        run_priced(runs, 200)
    assert runs.bound == optimum
    assert runs.verify() < optimum


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["_MOST_LOG_BYTES", "MOST_PATH_BYTES"], ids=["by the lender", "by the borrower"])
def test_a_lent_proof_goes_on_when_its_log_is_given_up(monkeypatch, limit):
    monkeypatch.setattr(price_log, limit, 10_000)
    runs, optimum = six_jobs()
    random = Random(0)
    notes = []
    while runs.bound < optimum:
        notes += run_with_loans(runs, random).notes
    assert runs.bound == optimum and "could not be logged" in notes[0]
    assert runs.verify() < optimum


@pytest.mark.parametrize("change", [-1, 1000], ids=["before the root's", "closed"])
def test_a_node_with_impossible_windows_is_refused(change):
    runs, _ = six_jobs()
    state = None
    while not (state and state.parts and len(state.parts[0]["cells"]) > 1):
        with with_deep_trees():
            run_priced(runs, 20)
        ((key, content),) = runs.states.items()
        state = state_from_bytes(content)
    state.parts[0]["cells"][0, -1] = change
    runs.states[key] = state_as_bytes(state)
    with pytest.raises(sb.InputError, match="unfinished proof is damaged"):
        run_priced(runs, 1)


def term_provers(runs, progress, kind=ConstrainedProver):
    terms = TermBounds(flatten_constrained(runs.shop), progress)
    settings = sb.Settings(seed=runs.count)
    return terms, [kind(view, settings, terms.progress_for(term, progress)) for term, view in terms.views.items()]


def run_constrained(runs, slices):
    """Returns the bound on each term, and whether all provers have ended."""
    progress = runs.begin()
    terms, provers = term_provers(runs, progress)
    counts = [len(list(islice(prover.slices(), slices))) for prover in provers]
    runs.save(progress)
    return terms.bounds, max(counts) < slices


def shops_with_setups(count, objectives):
    """Each with its worst schedule."""
    details = {"lengths": [[2, 2, 2], [3, 2, 1]], "longest": 9, "zeros": 0, "detours": 0, "objectives": objectives}
    for seed in range(count):
        shop = random_constrained_shop(seed, ["after"], always=["setups"], **details)
        yield shop, sb.Schedule(max(brute_force.schedules(shop), key=lambda pair: pair[0])[1])


@pytest.mark.slow_except("worst job")
@pytest.mark.parametrize("objectives", [WORST_JOB, SUMS], ids=["worst job", "sums"])
def test_the_prover_on_a_constrained_shop_ends_at_the_optimum_wherever_it_pauses(objectives):
    random = Random(0)
    pauses = 0
    for shop, schedule in shops_with_setups(DRAWS // 4, objectives):
        runs = Runs(shop, schedule, bound=-100 if shop.objective == "max-lateness" else 0)
        while not run_constrained(runs, random.randint(1, 6))[1]:
            pauses += 1
        assert runs.bound == optimum_by_orders(shop)[0] == runs.value
    assert pauses > DRAWS // 4


def mix_of_two_terms(seed=0):
    shop, schedule = list(shops_with_setups(seed + 1, ["max-tardiness"]))[seed]
    return Runs(replace(shop, objective="makespan + 2 * max-tardiness"), schedule)


def test_each_term_of_a_mix_keeps_its_own_proof_and_its_own_bound():
    for seed in range(2):
        runs = mix_of_two_terms(seed)
        for _ in range(MOST_RUNS):
            bounds, has_ended = run_constrained(runs, 3)
            if has_ended:
                break
        assert len(runs.states) == 2
        assert bounds == {term: optimum_by_orders(replace(runs.shop, objective=term))[0] for term in bounds}


def test_a_state_is_refused_for_another_term_and_for_another_relaxation():
    runs = mix_of_two_terms()
    run_constrained(runs, 1)
    states = runs.states
    runs.states = dict(zip(states, reversed(states.values()), strict=True))
    with pytest.raises(sb.InputError, match="does not fit"):
        run_constrained(runs, 1)

    key = next(iter(states))
    state = state_from_bytes(states[key])
    state.facts["frame"]["built_for"] -= 1
    state.facts["frame"]["ceiling"] -= 1
    runs.states = {key: state_as_bytes(state)}
    with pytest.raises(sb.InputError, match="does not fit"):
        run_constrained(runs, 1)


def test_a_search_and_a_helper_run_save_nothing():
    runs = mix_of_two_terms()
    progress = runs.begin()
    term_provers(runs, progress, Descent)
    trial = progress.trial(math.inf)
    trial.offer(runs.schedule)
    term_provers(runs, trial)
    assert not progress.record.lasting.provers
