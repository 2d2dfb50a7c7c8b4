"""One case of ``benchmarks/planning_sweep.py``: conflicts, explanations and replans against brute force."""

import math
import warnings
from dataclasses import replace
from itertools import pairwise
from typing import Any

import shopbound as sb
from oracles import brute_force
from oracles.scaled_draws import CONSTRAINTS, OBJECTIVES, Numbers, draw_shop

OPTIONS = {"time_limit": 3, "workers": 1}
REGULAR = OBJECTIVES[:8]


def small_shop(number: int, always: set[str], never: set[str] = frozenset()) -> sb.Shop:
    for attempt in range(1000):
        draw = Numbers(1000 * number + attempt)
        draw.unit, draw.heavy = 1, 1
        constraints = always | set(draw.sample(CONSTRAINTS, draw.randint(1, 3))) - never
        try:
            with warnings.catch_warnings(action="ignore"):
                return draw_shop(draw, constraints, REGULAR)
        except sb.InputError:
            continue
    raise AssertionError(f"nothing could be drawn for {number}")


def with_only(shop: sb.Shop, kept: set[tuple], keeps_earliest: bool = False) -> sb.Shop:
    def operation(job: sb.Job, number: int, one: sb.Operation) -> sb.Operation:
        details = dict(one.details) | ({"max_wait": 0} if shop.no_wait and number not in job.firsts else {})
        if ("pin", job.name, number) not in kept:
            details |= {"latest_start": None} | ({} if keeps_earliest else {"earliest_start": None})
        return sb.Operation(one, **details | ({} if ("wait", job.name, number) in kept else {"max_wait": None}))

    jobs = [
        replace(
            job,
            operations=[operation(job, *step) for step in enumerate(job.operations, 1)],
            deadline=job.deadline if ("deadline", job.name, None) in kept else None,
        )
        for job in shop.jobs
    ]
    return replace(shop, jobs=jobs, no_wait=False)


def check_conflict(number: int) -> str:
    """The named set has no schedule, and has one without any member. Softening misses the dates least."""
    shop = small_shop(number, {"deadlines", ["pins", "max-waits", "deadlines"][number % 3]})
    if number % 2:  # each job could meet its deadline alone, but only just
        ends = [
            brute_force.optimum(
                with_only(replace(shop, jobs=[replace(job, after=())], objective="makespan"), set(), True)
            )
            for job in shop.jobs
        ]
        shop = replace(
            shop,
            jobs=[replace(job, deadline=min(end, 99) + number % 4) for job, end in zip(shop.jobs, ends, strict=True)],
        )
    if (result := sb.solve(shop, **OPTIONS)).status != "infeasible":
        return "possible"
    named = {(one["rule"], one["job"], one["operation"]) for one in result.statistics["conflict"]}
    assert brute_force.optimum(with_only(shop, named)) == math.inf
    assert all(brute_force.optimum(with_only(shop, named - {one})) < math.inf for one in named)
    soft, loose = sb.solve(shop, soften=True, **OPTIONS), with_only(shop, set(), keeps_earliest=True)
    if not named:
        assert soft.schedule is None
        return "nothing to blame"
    missed = sum(one["by"] for one in soft.statistics["missed"])
    assert (
        soft.status == "softened" and missed == missed_by(shop, soft.schedule) and sb.verify(loose, soft) == soft.value
    )
    least = min(missed_by(shop, schedule) for _, schedule in brute_force.schedules(loose))
    assert missed <= least  # brute force starts everything early, and so may wait longer than it has to
    return f"{min(len(named), 3)} named"


def missed_by(shop: sb.Shop, schedule: sb.Schedule) -> int:
    rows, total = {row[:2]: row for row in schedule}, 0
    for job in shop.jobs:
        own = [rows[job.name, number] for number in range(1, len(job.operations) + 1)]
        total += 0 if job.deadline is None else max(0, max(row.end for row in own) - job.deadline)
        for row, one in zip(own, job.operations, strict=True):
            total += 0 if one.latest_start is None else max(0, row.start - one.latest_start)
            before = [own[a - 1] for a, b in job.arcs if b == row.operation]
            waits = [row.start - other.end - shop.transport_time(other.machine, row.machine) for other in before]
            if (most := 0 if shop.no_wait else one.max_wait) is not None:
                total += max([most, *waits]) - most
    return total


def check_hours(number: int) -> str:
    """Each job's hours add up, and its end alone is that of brute force."""
    shop = small_shop(number, set())
    plans = [schedule for _, schedule in brute_force.schedules(shop)]
    for schedule in plans[:: 1 + len(plans) // 3]:
        for job, one in zip(shop.jobs, sb.explain(shop, schedule).jobs.values(), strict=True):
            end = max(row.end for row in schedule if row.job == job.name)
            assert one.working + sum(wait.time for wait in one.waits) == end - job.release
            assert all(wait.time > 0 for wait in one.waits) and one.late == max(0, end - job.due)
            times = [job.operations[row.operation - 1][row.machine] for row in schedule if row.job == job.name]
            assert (
                one.working == sum(times)
                if job.order == "chain" and "overlap" not in shop.constraints
                else max(times) <= one.working <= sum(times)
            )
            if one.end_alone is not None and not job.after:
                waits = {("wait", job.name, n) for n in range(1, len(job.operations) + 1)}
                alone = with_only(replace(shop, jobs=[job], objective="makespan"), waits, keeps_earliest=True)
                assert one.end_alone == brute_force.optimum(alone)
    return "added up" if plans else "no plan"


def places(shop: sb.Shop, rows: Any) -> dict[tuple, tuple]:
    """Each operation's machine, crew and predecessor."""
    jobs = {job.name: job for job in shop.jobs}
    found = {row[:2]: (row.machine, sorted(row.resources), None) for row in rows}
    working = (row for row in rows if jobs[row.job].operations[row.operation - 1][row.machine])
    for one, other in pairwise(sorted(working, key=lambda row: (row.machine, row.start))):
        if one.machine == other.machine:
            found[other[:2]] = other.machine, sorted(other.resources), one[:2]
    return found


def check_replan(number: int) -> str:
    """A job is added. The bound is the best value, and no plan within the tolerance changes fewer operations."""
    shop = small_shop(number, set(), {"setups", "own-setups", "working-setups", "earliest-setups", "after", "pins"})
    plans = list(brute_force.schedules(replace(shop, jobs=shop.jobs[:-1]))) if len(shop.jobs) > 1 else []
    if not plans:
        return "no plan"
    old, now, percent = plans[number % len(plans)][1], number % 5, [0, 0, 20, 50][number % 4]
    past = {row[:2]: row for row in old if row.start < now}

    def fixed(job: sb.Job, step: int, one: sb.Operation) -> sb.Operation:
        if row := past.get((job.name, step)):
            taken = iter(row.resources)
            needs = {
                role: need if isinstance(need, int) else {(who := next(taken)): need[who]}
                for role, need in one.needs.items()
            }
            dates = {"earliest_start": row.start, "latest_start": row.start, "needs": needs}
            return sb.Operation({row.machine: one[row.machine]}, **one.details | dates)
        return sb.Operation(one, **one.details | {"earliest_start": now})

    left = replace(
        shop,
        jobs=[
            replace(job, operations=[fixed(job, *step) for step in enumerate(job.operations, 1)]) for job in shop.jobs
        ],
    )
    result, candidates = (
        sb.replan(shop, old, now, tolerance=f"{percent}%", **OPTIONS),
        list(brute_force.schedules(left)),
    )
    if not candidates:
        assert result.schedule is None
        return "impossible"
    best, before = min(value for value, _ in candidates), places(shop, old)

    def changes(schedule: sb.Schedule) -> int:
        return sum(
            place != before[key] for key, place in places(shop, schedule).items() if key in before and key not in past
        )

    upper = best + percent * abs(best) // 100
    assert result.bound == best <= sb.verify(left, result) == result.value <= upper
    assert changes(result.schedule) == len(result.statistics["changed"])
    assert changes(result.schedule) == min(changes(schedule) for value, schedule in candidates if value <= upper)
    return "changed" if result.statistics["changed"] else "unchanged"


CHECKS = [check_conflict, check_hours, check_replan]
