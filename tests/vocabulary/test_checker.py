from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shopbound as sb
from oracles.plain_draws import cyclic_shops
from shopbound.checker import check
from support import TINY

GOOD = sb.Schedule.from_starts(TINY, [0, 4, 0, 4])


def changed(index, **fields):
    rows = list(GOOD)
    rows[index] = rows[index]._replace(**fields)
    return sb.Schedule(rows)


def test_every_objective_is_reported():
    assert check(TINY, GOOD) == {
        "makespan": 6,
        "max-lateness": 1,
        "max-tardiness": 1,
        "total-tardiness": 2,
        "weighted-tardiness": 2,
        "tardy-jobs": 2,
        "total-completion": 11,
    }


@pytest.mark.parametrize(
    ("schedule", "fault"),
    [
        (changed(1, start=3, end=5), "overlap on M2 from 3 to 4"),
        (changed(3, start=3, end=4), "before J2 operation 1 ends"),
        (changed(0, end=2), "takes 3 on M1, not 2"),
        (changed(0, machine="M2"), "cannot run on M2"),
        (changed(0, start=-1, end=2), "before its release"),
        (changed(0, start=Fraction(1, 2), end=Fraction(7, 2)), "not a whole time"),
        (changed(0, operation=2), "scheduled twice"),
        (changed(0, job="J9"), "not in the instance"),
        (sb.Schedule(GOOD.rows[1:]), "J1 operation 1 is missing"),
        (sb.Schedule(GOOD.rows, 9), "not cyclic"),
    ],
)
def test_each_fault_is_named(schedule, fault):
    with pytest.raises(sb.InvalidSchedule) as error:
        sb.verify(TINY, schedule)
    assert any(fault in violation for violation in error.value.violations)


def test_a_zero_length_operation_occupies_no_machine():
    shop = sb.Shop([sb.Job([{"A": 4}]), sb.Job([{"B": 2}, {"A": 0}, {"B": 2}])])
    assert sb.verify(shop, sb.Schedule.from_starts(shop, [0, 0, 2, 2])) == 4


def test_setups_bind_neighbours_only():
    detour = sb.load("windows-detour")
    assert sb.verify(detour, sb.Schedule.from_starts(detour, [800, 1400, 1401])) == 0
    with pytest.raises(sb.InvalidSchedule, match="setup of 300 after J1"):
        sb.verify(detour, sb.Schedule.from_starts(detour, [0, 5000, 700]))
    late_start = sb.SingleMachine([sb.WindowJob(1, (0, 0), 0, 1)], initial_setups=[2])
    with pytest.raises(sb.InvalidSchedule, match="after the start"):
        sb.verify(late_start, sb.Schedule.from_starts(late_start, [1]))


def holds_when_unrolled(shop, schedule):
    period, launches = schedule.period, [row.start for row in schedule if row.operation == 1]
    chains = [[row for row in schedule if row.job == job.name] for job in shop.jobs]
    spans = [
        (r.machine, r.start + c * period, r.end + c * period) for r in schedule for c in range(14) if r.end > r.start
    ]
    return (
        all(chain[-1].end - chain[0].start <= shop.height * period for chain in chains)
        and max(launches) - min(launches) <= period - 1
        and not any(a[0] == b[0] and a[1] < b[2] and b[1] < a[2] for a, b in combinations(spans, 2))
    )


@given(cyclic_shops(), st.integers(0, 999))
def test_the_cyclic_checker_agrees_with_unrolling(shop, seed):
    random = np.random.default_rng(seed)
    for _ in range(25):
        starts = []
        for job in shop.jobs:
            time = 0
            for times in job.operations:
                starts.append(time + Fraction(int(random.integers(0, 14)), 2))
                time = starts[-1] + sum(times.values())
        schedule = sb.Schedule.from_starts(shop, starts, period=Fraction(int(random.integers(8, 90)), 2))
        try:
            accepted = sb.verify(shop, schedule) == schedule.period
        except sb.InvalidSchedule:
            accepted = False
        assert accepted == holds_when_unrolled(shop, schedule)
