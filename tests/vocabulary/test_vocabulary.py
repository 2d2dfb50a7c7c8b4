import io
import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

import shopbound as sb
from shopbound.flat.timing import best_timing
from shopbound.result import relative_gap
from support import TINY, machines

WINDOW = {"duration": 1, "window": [0, 5], "earliness_cost": 1, "tardiness_cost": 1}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sb.Shop([]), "at least one job"),
        (lambda: sb.Shop([{"operations": [{"M": -1}]}]), "job J1: the duration of operation 1 is negative"),
        (lambda: sb.Shop([{"operations": [{"M": 1.5}]}]), "whole number"),
        (lambda: sb.Shop([{"operations": [{"M": True}]}]), "whole number"),
        (lambda: sb.Shop([{"operations": [{}]}]), "at least one machine"),
        (lambda: sb.Shop([sb.Job([{"M": 1}], "A")] * 2), "same name"),
        (lambda: sb.Shop([sb.Job([{"M": 2**52}] * 3)]), "too large"),
        (lambda: sb.Shop(TINY.jobs, "makspan"), "did you mean 'makespan'"),
        (lambda: sb.SingleMachine([WINDOW, WINDOW | {"window": [5, 4], "name": "B"}]), "job B: the window ends at 4"),
        (lambda: sb.SingleMachine([WINDOW | {"earliness_cost": -1}]), "job J1: the earliness cost is negative"),
        (lambda: sb.SingleMachine([WINDOW] * 2, [[0, 1], [1]]), "setups after job J2"),
        (lambda: sb.SingleMachine([WINDOW] * 5001, [[0]]), "limit of 5,000"),
        (lambda: sb.load("flexible-6x6-total", height=2), "flexible"),
        (lambda: sb.CyclicShop(TINY.jobs, 0), "height must be at least 1"),
    ],
)
def test_instances_validate_on_construction(build, message):
    with pytest.raises(sb.InputError, match=message):
        build()


def test_instances_are_frozen_and_travel():
    with pytest.raises(TypeError):
        TINY.jobs[0].operations[0]["M1"] = 1
    assert pickle.loads(pickle.dumps(TINY)) == TINY


def test_the_due_factor_is_exact_and_keeps_given_dates():
    shop = sb.Shop([sb.Job([{"A": 50, "B": 150}], release=3), sb.Job([{"A": 1}], due=7)]).with_due_factor(1.15)
    assert [job.due for job in shop.jobs] == [3 + 115, 7]  # in floating point, 1.15 × 100 rounds down to 114


def test_the_gap():
    assert (relative_gap(10, 8), relative_gap(-10, -12), relative_gap(0, 0), relative_gap(0, -3)) == (0.2, 0.2, 0, None)
    assert relative_gap(10, 8, "bound") == 0.25


def test_a_bound_above_a_schedule_is_an_error_in_either_order():
    schedule = sb.Schedule.from_starts(TINY, [0, 4, 0, 4])
    first, second = sb.Progress(TINY, 1), sb.Progress(TINY, 1)
    first.offer(schedule)
    second.prove(7)
    with pytest.raises(sb.InternalError):
        first.prove(7)
    with pytest.raises(sb.InternalError):
        second.offer(schedule)


def test_a_result_survives_json(tmp_path):
    shop = sb.CyclicShop([sb.Job([{"A": 3}, {"B": 3}, {"C": 3}])], 2)
    result = sb.solve(shop, "cpsat")
    stored = json.loads(result.to_json())
    assert (result.value, stored["period"], stored["status"]) == (Fraction(9, 2), "9/2", "optimal")
    (tmp_path / "result.json").write_text(result.to_json())
    assert sb.load_result(tmp_path / "result.json") == result
    with pytest.raises(sb.InputError, match="upgrade shopbound"):
        sb.Result.from_dict(stored | {"format": 2})


@given(machines(8))
def test_timing_equals_an_lp(instance):
    count, rows, limits = len(instance.jobs), [], []
    ends, early, late = np.split(np.eye(3 * count), 3)
    for j, job in enumerate(instance.jobs):
        rows += [(ends[j - 1] if j else 0) - ends[j], -ends[j] - early[j], ends[j] - late[j]]
        limits += [-instance.setup(j - 1 if j else None, j) - job.duration, -job.window[0], job.window[1]]
    costs = [0] * count + [job.earliness_cost for job in instance.jobs] + [job.tardiness_cost for job in instance.jobs]
    assert sb.verify(instance, best_timing(instance, range(count))) == pytest.approx(linprog(costs, rows, limits).fun)


@pytest.mark.parametrize("kind", [sb.Shop, lambda jobs: sb.CyclicShop(jobs, 1)])
def test_a_shop_may_be_read_while_it_is_pickled(kind):
    shop, file = kind([sb.Job([{"M1": 1}])]), io.BytesIO()

    class Interrupted(pickle.Pickler):
        def reducer_override(self, item):
            assert not isinstance(item, sb.Job) or shop.machines == ("M1",)
            return NotImplemented

    Interrupted(file).dump(shop)
    assert pickle.loads(file.getvalue()) == shop


def test_weights_go_to_equal_shares_of_the_jobs():
    assert [job.weight for job in sb.load("ta01", weights="4,2,2,2,1").jobs] == [4] * 3 + [2] * 9 + [1] * 3
    assert [job.weight for job in sb.load("ta01", weights=list(range(15))).jobs] == list(range(15))
    for wrong, cause in [("4;2", "whole numbers"), ("-1", "whole numbers"), ([1] * 16, "only 15 jobs")]:
        with pytest.raises(sb.InputError, match=cause):
            sb.load("ta01", weights=wrong)
