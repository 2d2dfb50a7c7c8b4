"""One run of CP-SAT: its callbacks and its hints."""

from itertools import combinations, pairwise
from types import SimpleNamespace

import pytest

import shopbound as sb
from shopbound.cpsat.model import TimedCpModel
from shopbound.cpsat.running import complete_hint, run_cpsat
from shopbound.runtime.progress import Progress

RUNNING = SimpleNamespace(finished=False)


def sum_model():
    model = TimedCpModel(RUNNING)
    x = model.new_int_var(0, 9)
    y = model.new_int_var(0, 9)
    model.add(x + y == 12)
    model.minimize(x)
    return model, x


def test_a_failure_in_a_callback_reaches_the_caller():
    model, _ = sum_model()
    with pytest.raises(ZeroDivisionError):
        run_cpsat(model, sb.Settings(workers=1), RUNNING, lambda _: 1 / 0)


@pytest.mark.parametrize(("hinted", "expected"), [(7, [7, 5]), (1, [1])])
def test_a_hint_is_completed_only_if_it_is_feasible(hinted, expected):
    model, x = sum_model()
    model.add_hint(x, hinted)
    complete_hint(model, sb.Settings(), RUNNING)
    assert list(model.proto.solution_hint.values) == expected


def counted_run(iterations):
    """A search that is too hard for these iterations. Returns its solutions' values, and the share of them it used."""
    progress = Progress(sb.Shop([sb.Job([{"m": 1}])]), 60).counted(iterations)
    seconds = progress.remaining
    model = TimedCpModel(progress)
    marks = [model.new_int_var(0, 200) for _ in range(12)]
    for lower, higher in pairwise(marks):
        model.add(lower < higher)
    model.add_all_different([higher - lower for lower, higher in combinations(marks, 2)])  # a Golomb ruler
    model.minimize(marks[-1])
    values = []
    outcome = run_cpsat(
        model,
        sb.Settings(workers=1),
        progress,
        lambda found: values.append(found.objective_value),
        linearization_level=0,
    )
    assert not outcome.settled and progress.finished
    return values, progress.time_used / seconds


def test_a_counted_run_takes_what_is_left_and_charges_it():
    values, share = counted_run(3000)
    assert values and 1 <= share < 1.5
    assert counted_run(3000) == (values, share)


def test_a_counted_run_that_settles_charges_only_what_it_used():
    progress = Progress(sb.Shop([sb.Job([{"m": 1}])]), 60).counted(10**6)
    seconds = progress.remaining
    model, _ = sum_model()
    assert run_cpsat(model, sb.Settings(workers=1), progress, id).optimal
    assert 0 < progress.time_used < seconds / 1000
