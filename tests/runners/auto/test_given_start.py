"""``search`` goes on from its warm start, however poor, and ``auto`` says when it does not."""

from bisect import bisect
from collections import defaultdict

import pytest

import shopbound as sb
from shaped_support import BREAKS, BUILDERS, shaped
from shopbound.flat.timing import best_timing
from shopbound.runners.auto import given_start
from shopbound.runners.auto.engines import ENGINES

# One job after another misses the deadlines of the others.
FAMILIES = [name for name in BUILDERS if not name.startswith("deadlines")]
# The jobs that one step moves, where it moves whole jobs. Elsewhere it moves one operation.
JOBS_IN_A_STEP = {
    "permutation": 1,
    "permutation-tardiness": 1,
    "permutation-setups": 1,
    "no-wait-flow": 1,
    "no-wait": 4,
    "blocking": 4,
}
# A step of the genetic algorithm justifies the whole schedule, and a period may begin anywhere.
WITHOUT_FIXED_ORDERS = ["project", "crews", "cyclic"]


def poor_start(instance, *, backwards=False):
    """One job after another, each operation on its slowest machine. Any rule does far better."""
    jobs = instance.jobs[::-1] if backwards else instance.jobs
    if instance.kind == "single-machine":
        return best_timing(instance, sorted(range(len(jobs)), key=lambda job: -jobs[job].duration))
    rows = []
    now = 0
    for job in jobs:
        for number, times in enumerate(job.operations, 1):
            machine = max(times, key=times.get)
            day = now % BREAKS[0]["every"]
            if getattr(instance, "breaks", None) and day + times[machine] > BREAKS[0]["start"]:
                now += BREAKS[0]["every"] - day
            rows.append(sb.Row(job.name, number, machine, now, now + times[machine]))
            now += times[machine]
        if getattr(instance, "setups", None):
            now += 40  # longer than any setup
    return sb.Schedule(rows, period=now if instance.kind == "cyclic" else None)


def moved_operations(before, after):
    """The fewest operations without which the two schedules have the same machines, and the same orders on them."""
    old = {(row.job, row.operation): row for row in before}
    rising = defaultdict(list)  # by machine: the ends of the longest increasing subsequences of the old starts
    for row in sorted(after, key=lambda row: row.start):
        was = old[row.job, row.operation]
        if was.machine == row.machine:
            place = bisect(rising[row.machine], was.start)
            rising[row.machine][place : place + 1] = [was.start]
    return len(old) - sum(map(len, rising.values()))


def one_step(instance, start, workers=1):
    return sb.solve(instance, "search", warm_start=start, iterations=1, workers=workers)


@pytest.mark.parametrize("name", [name for name in FAMILIES if name not in WITHOUT_FIXED_ORDERS])
def test_one_iteration_gives_the_start_or_a_neighbour(name):
    instance = shaped(name)
    start = poor_start(instance)
    most = JOBS_IN_A_STEP[name] * len(instance.jobs[0].operations) if name in JOBS_IN_A_STEP else 1
    for workers in (1, 2):
        result = one_step(instance, start, workers)
        assert moved_operations(start, result.schedule) <= most
        assert result.value <= result.warm_start.value == sb.verify(instance, start)
    assert moved_operations(start, one_step(instance, None).schedule) > most


@pytest.mark.parametrize("name", ["crews", "cyclic"])
@pytest.mark.parametrize("workers", [1, 2])
def test_the_jobs_that_came_first_in_the_start_still_do(name, workers):
    instance = shaped(name)
    starts = [poor_start(instance), poor_start(instance, backwards=True)]
    for start, other in (starts, starts[::-1]):
        found = one_step(instance, start, workers).schedule
        assert moved_operations(start, found) < moved_operations(other, found)


def test_a_project_goes_on_from_its_start():
    instance = shaped("project")
    found = one_step(instance, poor_start(instance)).schedule
    cold = one_step(instance, None).schedule

    def inversions(schedule):
        starts = [row.start for row in schedule.in_order(instance)]
        return sum(early > late for place, early in enumerate(starts) for late in starts[place:])

    assert inversions(found) < inversions(cold)


@pytest.mark.parametrize("name", ["job-shop", "flow", "hybrid-flow", "large-flexible", "parallel", "setups", "cyclic"])
@pytest.mark.parametrize("limit", [{"iterations": 4000, "workers": 1}, {"time_limit": 0.05, "workers": 2}])
def test_a_longer_search_has_no_engine_that_builds_from_nothing(name, limit):
    instance = shaped(name)
    result = sb.solve(instance, "search", warm_start=poor_start(instance), **limit)
    assert given_start._BUILDERS.isdisjoint(result.statistics["engines"])
    assert result.warm_start.accepted is None and not result.notes
    if "iterations" in limit:
        assert result.value < one_step(instance, poor_start(instance)).value


def test_the_search_on_whole_jobs_follows_the_opening():
    start = poor_start(shaped("flow"))
    result = sb.solve(shaped("flow"), "search", warm_start=start, iterations=4000, workers=1)
    assert set(result.statistics["engines"]) == {"tabu", "iterated-greedy"}


def test_a_method_is_a_start_too():
    shop = shaped("job-shop")
    assert moved_operations(sb.solve(shop, "spt").schedule, one_step(shop, "spt").schedule) <= 1


def test_auto_says_when_it_sets_a_start_aside():
    shop = shaped("job-shop")
    poor = sb.solve(shop, warm_start=poor_start(shop), iterations=100, workers=1)
    assert poor.warm_start.accepted is False
    good = sb.solve(shop, warm_start=poor, iterations=100, workers=1)
    assert good.warm_start.accepted is None


def test_the_engines_that_are_named_exist():
    assert {engine.name for engine in ENGINES} >= given_start._BUILDERS | given_start._WITH_OWN_START
