"""Orders of jobs and arrays, to schedules and back."""

from dataclasses import replace

import numpy as np
import pytest

import shopbound as sb
from array_support import FLEXIBLE, SHOP, Tensor, random_order
from oracles.constrained_draws import random_constrained_shop
from oracles.plain_draws import random_shop
from shopbound.positions import machine_positions
from shopbound.schedule_arrays import stack_schedules


def simulated(shop, order, machines, insert):
    """The starts, found by trying each unit of time in turn."""
    taken = {machine: set() for machine in shop.machines}
    ready = [job.release for job in shop.jobs]
    starts = [[] for _ in shop.jobs]
    for job, machine in zip(order, machines, strict=True):
        time = shop.jobs[job].operations[len(starts[job])][machine]
        start = ready[job]
        if time and not insert:
            start = max(start, max(taken[machine], default=-1) + 1)
        while taken[machine] & set(range(start, start + time)):
            start += 1
        taken[machine] |= set(range(start, start + time))
        starts[job].append(start)
        ready[job] = start + time
    return [start for row in starts for start in row]


@pytest.mark.parametrize(
    "form", [list, tuple, iter, np.array, np.float32, Tensor, lambda jobs: list(map(Tensor, jobs))]
)
def test_an_order_is_appended_or_inserted(form):
    appended = sb.Schedule.from_order(SHOP, form([0, 0, 1, 1, 1]))
    assert appended.to_arrays(SHOP).starts.tolist() == [[0, 3, -1], [5, 7, 11]]
    inserted = sb.Schedule.from_order(SHOP, form([0, 0, 1, 1, 1]), insert=True)
    assert inserted.to_arrays(SHOP).starts.tolist() == [[0, 3, -1], [0, 3, 7]]
    assert inserted.to_arrays(SHOP).machines.tolist() == [[0, 1, -1], [1, 0, 1]]
    assert inserted.to_order(SHOP).jobs.tolist() == [0, 1, 0, 1, 1]
    assert inserted.to_sequences(SHOP) == [[0, 1], [1, 0, 1]]


@pytest.mark.parametrize("insert", [False, True])
def test_orders_equal_a_simulation_and_come_back(insert):
    random = np.random.default_rng(0)
    for case in range(150):
        shop = random_shop(random, "makespan", flexible=case % 2)
        order, machines = random_order(random, shop)
        positions = [machine_positions(shop)[machine] for machine in machines]
        schedule = sb.Schedule.from_order(shop, order, positions, insert=insert)
        assert [row.start for row in schedule.in_order(shop)] == simulated(shop, order, machines, insert)
        assert sb.Schedule.from_order(shop, *schedule.to_order(shop)) == schedule
        assert sb.Schedule.from_starts(shop, *schedule.to_arrays(shop)) == schedule
        assert sb.Schedule.from_order(shop, order, schedule.to_arrays(shop).machines, insert=insert) == schedule


def test_constraints_are_kept_or_refused():
    random = np.random.default_rng(0)
    outcomes = set()
    for seed in range(60):
        shop = random_constrained_shop(seed)
        try:
            schedule = sb.Schedule.from_order(shop, *random_order(random, shop))
        except (sb.InvalidSchedule, sb.InputError) as error:
            assert isinstance(error, sb.InvalidSchedule) or "do not settle a schedule with" in str(error)
            outcomes.add(type(error))
        else:
            outcomes.add(type(sb.verify(shop, schedule)))
    assert outcomes == {int, sb.InvalidSchedule, sb.InputError}


def test_setups_delay_an_order_and_refuse_insertion():
    shop = replace(SHOP, setups=[{"families": ["J1", "J2"], "times": [[0, 10], [1, 0]]}])
    assert sb.verify(shop, sb.Schedule.from_order(shop, [0, 0, 1, 1, 1])) == 22
    with pytest.raises(sb.Refusal, match="insert=True does not take setups"):
        sb.Schedule.from_order(shop, [0, 0, 1, 1, 1], insert=True)


def test_a_permutation_flow_shop_takes_each_job_once():
    shop = sb.Shop([sb.Job([{"A": 3}, {"B": 1}]), sb.Job([{"A": 1}, {"B": 3}])], permutation=True)
    assert [sb.verify(shop, sb.Schedule.from_order(shop, order)) for order in ([0, 1], [1, 0])] == [7, 5]


def test_a_machine_keeps_its_number_where_others_are_unused():
    assert machine_positions(FLEXIBLE) == {"M2": 1, "M10": 9, "M11": 10}
    schedule = sb.Schedule.from_order(FLEXIBLE, [1, 0, 0], [9, 10, 9])
    assert [row.machine for row in schedule] == ["M11", "M10", "M10"]
    assert machine_positions(sb.Shop([sb.Job([{"saw": 1}, {"M3": 1}])])) == {"M3": 0, "saw": 1}


@pytest.mark.parametrize(
    ("shop", "jobs", "machines", "message"),
    [
        (SHOP, [0, 0, 1, 0, 1], None, r"step 3 .* too often: job 0 \(J1\) is named 3 times, but has 2"),
        (SHOP, [0, 0, 1, 1], None, r"4 steps for 5 operations, .* too seldom: job 1 \(J2\)"),
        (SHOP, [1, 1, 2, 2, 2], None, "step 2 .* no job 2; .* look counted from 1"),
        (SHOP, [0, -1, 1, 1, 1], None, "step 1 .* no job -1; the positions run from 0 to 1$"),
        (SHOP, [0, 0.5, 1, 1, 1], None, "step 1 .* not 0.5"),
        (SHOP, [0, 0, np.nan, 1, 1], None, "step 2 .* not nan"),
        (SHOP, [False, False, True, True, True], None, "step 0 .* not False"),
        (SHOP, 3, None, "one list of job positions"),
        (SHOP, [0, 0, 1, 1, 1], [1, 2, 2, 1, 2], "step 1 .* no machine 2; .* look counted from 1"),
        (FLEXIBLE, [0, 0, 1], None, "needs machines="),
        (FLEXIBLE, [0, 0, 1], [1, 9], "3 steps, but 2 machines"),
        (FLEXIBLE, [0, 0, 1], [1, 1, 1], r"step 1 .* cannot run on machine 1 \(M2\), only on 9 \(M10\)"),
        (FLEXIBLE, [0, 0, 1], [1, 9, 0], "step 2 .* no machine 0; no operation can use that one"),
        (FLEXIBLE, [0, 0, 1], [[1, 9.5], [1, -1]], r"operation 2 of J1, at \[0, 1\]: there is no machine 9.5"),
        (sb.CyclicShop(SHOP.jobs, 2), [0, 0, 1, 1, 1], None, "cyclic"),
    ],
)
def test_a_faulty_order_says_which_step_and_why(shop, jobs, machines, message):
    with pytest.raises(sb.InputError, match=message):
        sb.Schedule.from_order(shop, jobs, machines)


def test_a_batch_of_orders_and_its_arrays():
    shops = sb.load_all([replace(SHOP, name="fixed"), replace(FLEXIBLE, name="free")])
    orders = [[0, 0, 1, 1, 1], [1, 0, 0, -1, -1]]
    schedules = sb.Schedule.from_order(shops, Tensor(orders), [[0, 1, 1, 0, 1], [9, 10, 9, -1, -1]])
    starts, machines = stack_schedules(shops, schedules)
    assert starts.tolist() == [[[0, 3, -1], [5, 7, 11]], [[0, 5, -1], [0, -1, -1]]]
    assert sb.Schedule.from_starts(shops, starts, machines) == schedules
    assert (stack_schedules(shops, [schedules[0], None]).starts[1] == -1).all()
    with pytest.raises(sb.InputError, match=r"free \(position 1\): .* needs machines="):
        sb.Schedule.from_order(shops, orders)
    with pytest.raises(sb.InputError, match="not one for this instance"):
        schedules[0].to_arrays(FLEXIBLE)
    assert len(sb.Schedule.from_order(SHOP, [orders[0]] * 3)) == 3
