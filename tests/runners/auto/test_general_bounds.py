"""CP-SAT, the assignment bound and the prover, as ``auto`` runs them on constrained and flexible shops."""

import math

import numpy as np
import pytest

import shopbound as sb
from constrained_support import settings, solved_shops
from shaped_support import BREAKS, job_shop, shaped, with_setups
from shopbound.bounds.shop.assignment import assignment_bound
from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cp import constrained_prover
from shopbound.bounds.shop.cpsat import solve as shop_cpsat
from shopbound.cpsat import gate
from shopbound.cpsat.running import CpsatOutcome
from shopbound.runners.auto.selection import all_but, engines_for
from shopbound.runtime.progress import withdraw
from support import DRAWS

pytestmark = pytest.mark.filterwarnings("ignore:.*no effect")


def first_schedule(shop):
    return sb.solve(shop, "search", iterations=1, workers=1).schedule


def alone(name, shop, iterations, **options):
    return sb.solve(shop, iterations=iterations, workers=1, parameters={"without": all_but(name)}, **options)


def started(shop):
    progress = sb.Progress(shop, 60)
    progress.offer(first_schedule(shop))
    return progress, prove_instant_bounds(shop, progress)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("job-shop", {"prover"}),
        ("flexible", {"prover", "assignment"}),
        ("setups", {"prover", "cpsat"}),
        ("breaks", {"prover", "descent", "cpsat"}),
        ("deadlines", {"prover", "cpsat"}),
        ("earliness", {"prover", "cpsat"}),
        ("no-wait-tardiness", {"prover", "cpsat", "neighbourhoods"}),
        ("project", {"cpsat"}),
        ("no-wait-flow", set()),
    ],
)
def test_the_general_engines_that_a_shop_gets(name, expected):
    general = {"prover", "cpsat", "assignment", "descent", "neighbourhoods"}
    assert {engine.name for engine in engines_for(shaped(name))} & general == expected


def test_tiny_shops_are_settled_under_few_iterations():
    for shop, _, optimum in solved_shops(range(2000, 2000 + DRAWS // 2)):
        result = sb.solve(shop, iterations=200, workers=1)
        if optimum == math.inf:
            assert result.status == "infeasible"
        else:
            assert (result.value, result.bound) == (optimum, optimum)


def test_cpsat_finds_a_first_schedule_or_shows_that_there_is_none():
    def with_deadline(deadline):
        return job_shop(np.random.default_rng(0), 7, 7, job=lambda *_: {"deadline": deadline})

    optimum = sb.solve(job_shop(np.random.default_rng(0), 7, 7), workers=1).value
    assert alone("cpsat", with_deadline(optimum), 100_000).value == optimum
    too_tight = alone("cpsat", with_deadline(optimum - 1), 100_000)
    assert (too_tight.status, too_tight.bound_source) == ("infeasible", "CP-SAT")


def test_a_withdrawn_solver_is_not_started_again(monkeypatch):
    progress, terms = started(with_setups(job_shop, np.random.default_rng(0), jobs=6, machines=4, choices=2))
    runs = []

    def run(*_, **__):
        runs.append(1)
        return CpsatOutcome()

    def take_turns():
        whole = shop_cpsat.take_a_turn(terms, settings(None), progress, is_patient=True)
        return whole, assignment_bound(terms.views["makespan"], settings(None), progress)

    monkeypatch.setattr(gate, "run_cpsat", run)
    assert take_turns() == (False, False) and len(runs) == 2
    withdraw(progress, gate.SOURCE, "a test")
    assert take_turns() == (True, True) and len(runs) == 2


def test_cpsat_gives_its_turn_back_once_the_bound_stands_still(monkeypatch):
    progress, terms = started(shaped("setups"))
    turn = progress.counted(900)
    endings = []

    def run(_model, _settings, stage, _on_solution, on_bound, **_):
        for rise in (1, 0, 0):
            turn.charge(200)
            on_bound(turn.whole_bound + rise)
            endings.append(stage.finished)
        return CpsatOutcome()

    monkeypatch.setattr(gate, "run_cpsat", run)
    assert not shop_cpsat.take_a_turn(terms, settings(None), turn, is_patient=False)
    assert endings == [False, False, True]


def test_the_prover_is_renewed_by_a_much_better_schedule(monkeypatch):
    shop = shaped("breaks")
    good = first_schedule(shop)
    late = sb.Schedule([row._replace(start=row.start + 960, end=row.end + 960) for row in good])
    progress = sb.Progress(shop, 60)
    poor_value = progress.offer(late)
    view = prove_instant_bounds(shop, progress).views["makespan"]
    built_for = []
    build = constrained_prover.new_prover

    def spy(*arguments):
        built_for.append(progress.value)
        return build(*arguments)

    monkeypatch.setattr(constrained_prover, "new_prover", spy)
    slices = constrained_prover.ConstrainedProver(view, settings(None), progress.counted(10**6)).slices()
    next(slices)
    progress.offer(good)
    next(slices)
    assert built_for == [poor_value, progress.value]


def test_the_descent_reaches_the_optimum():
    shop = job_shop(np.random.default_rng(0), 7, 7, breaks=BREAKS)
    result = alone("descent", shop, 100_000, warm_start=first_schedule(shop))
    assert result.statistics["engines"]["descent"]["value_gain"] > 0
    assert result.value == result.bound == sb.solve(shop, "cpsat", workers=1).value


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["neighbourhoods", "cpsat"])
def test_cpsat_improves_a_schedule_alike_on_every_run(engine):
    shop = shaped("no-wait-tardiness")
    first, second = (alone(engine, shop, 5000, warm_start=first_schedule(shop)) for _ in range(2))
    assert first.statistics["engines"][engine]["value_gain"] > 0
    assert (first.schedule, first.bound) == (second.schedule, second.bound)
