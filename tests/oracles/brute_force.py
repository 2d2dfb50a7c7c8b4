"""The optimum of a tiny shop with any constraints, at any size of its numbers, and a cyclic shop's least period.

It shares only the checker with shopbound.

It tries every choice of machines and every order on them, and settles each clash over a resource or within an open
job in every way. All that is left then are constraints of the form "no sooner than", so one schedule is earliest in
every operation, and no objective but the earliness can do better. For that one, jobs are also held back to each time at
which something comes due, which gives a schedule that is almost always the best.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import combinations, pairwise, permutations, product
from typing import Any

import numpy as np

import shopbound as sb

_MOST_ROUNDS = 200  # waits that chase each other round the breaks for longer are given up
START, END = range(2)
# This side of one operation + a lag ≤ that side of another. The lag may be a function of the first one's time.
Arc = tuple[int, int, Any, int, int]


def later(time: Any, lag: Any) -> Any:
    return time if time == math.inf else lag(time) if callable(lag) else time + lag


def next_of(one: Any, time: int) -> tuple[Any, Any]:
    """The first of a break's repeats that ends after that time."""
    shift = max(0, (time - one.end) // one.every + 1) * one.every if one.every else 0
    return (one.start + shift, one.end + shift) if one.end + shift > time else (math.inf, math.inf)


def breaks_of(shop: sb.Shop, resource: str) -> list[Any]:
    return [one for one in shop.resource_breaks if resource in (one.resources or [resource])]


def held_by(operation: sb.Operation, taken: tuple[str, ...]) -> Counter[str]:
    held, left = Counter[str](), list(taken)
    for name, need in operation.needs.items():
        resource = name if isinstance(need, int) else left.pop(0)
        held[resource] += need if isinstance(need, int) else need[resource]
    return held


class Hours:
    """When a machine works, together with these resources."""

    def __init__(self, shop: sb.Shop, machine: str, held: Counter[str], pauses: bool) -> None:
        self.breaks = [one for one in shop.breaks if machine in (one.machines or [machine])]
        self.breaks += [one for name in held for one in breaks_of(shop, name) if one.capacity < held[name]]
        self.pauses = pauses

    def next_break(self, time: int) -> tuple[Any, Any]:
        return min(next_of(one, time) for one in self.breaks)

    def fit(self, start: int, work: int) -> tuple[Any, Any]:
        """The earliest start from this one on, and the end."""
        now, left = start, work
        for _ in range(_MOST_ROUNDS if work and self.breaks else 0):
            opens, closes = self.next_break(now)
            if now + left <= opens:
                return start, now + left
            if self.pauses and (opens > now or left < work):
                left, now = left - max(0, opens - now), closes
            else:
                start = now = closes
        return (math.inf, math.inf) if work and self.breaks else (start, start + work)

    def fit_to_end(self, end: int, work: int) -> tuple[Any, Any]:
        """The earliest start with an end from this one on."""
        low, high = -1, max(0, end - work)
        while high - low > 1 and self.pauses and self.breaks:
            middle = (low + high) // 2
            low, high = (low, middle) if self.fit(middle, work)[END] >= end else (middle, high)
        return self.fit(high, work)


class Routing:
    """The shop with a machine chosen for each operation, and one resource for each choice in its needs."""

    def __init__(self, shop: sb.Shop, machines: tuple[str, ...], taken: tuple[tuple[str, ...], ...]) -> None:
        self.shop, self.machines = shop, machines
        self.steps = [(job, n, operation) for job in shop.jobs for n, operation in enumerate(job.operations, 1)]
        self.work = [operation[machine] for (_, _, operation), machine in zip(self.steps, machines, strict=True)]
        self.held = [held_by(operation, who) for (_, _, operation), who in zip(self.steps, taken, strict=True)]
        self.hours = [Hours(shop, *way, shop.resumable) for way in zip(machines, self.held, strict=True)]
        self.of_job = {job.name: [i for i, step in enumerate(self.steps) if step[0] is job] for job in shop.jobs}
        self.leaves = [(i, END, 0) for i in range(len(machines))]
        self.arcs: list[Arc] = []
        for job in shop.jobs:
            own = self.of_job[job.name]
            for a, b in ((own[one - 1], own[other - 1]) for one, other in job.arcs):
                way, operation = shop.transport.get(machines[a], {}).get(machines[b], 0), self.steps[b][2]
                self.arcs += self.precedence(a, b, way + operation.min_wait)
                if shop.no_wait or operation.max_wait is not None:
                    self.arcs.append((b, START, -way - (0 if shop.no_wait else operation.max_wait), a, END))
                if shop.blocking:
                    self.leaves[a] = (b, START, -way)
            self.arcs += [(a, END, 0, b, START) for name in job.after for a in self.of_job[name] for b in own]

    def precedence(self, a: int, b: int, lag: int) -> list[Arc]:
        if not self.steps[a][2].overlap:
            return [(a, END, lag, b, START)]
        transfer, quantity = self.steps[a][2].overlap
        pieces = transfer, quantity - (quantity - 1) // transfer * transfer
        first, last = (
            math.ceil(Fraction(count * self.work[i], quantity)) for count, i in zip(pieces, (a, b), strict=True)
        )
        return [
            (a, START, lambda start: self.hours[a].fit(start, first)[END] + lag, b, START),
            (a, END, lambda end: self.hours[b].fit(end + lag, last)[END], b, END),
        ]

    def orders_on(self, machine: str) -> Iterator[tuple[list[Arc], dict[tuple[int, int], int]]]:
        """An operation of no time is in the order only if it blocks the machine."""
        there = [i for i, name in enumerate(self.machines) if name == machine]
        blockers = [i for i in there if not self.work[i] and self.leaves[i][0] != i]
        table = next((one for one in self.shop.setups if machine in (one.machines or [machine])), None)
        hours = Hours(self.shop, machine, Counter(), True)

        def own(times: Any) -> int:
            return times if isinstance(times, int) else times[machine]

        def set_up(a: int | None, b: int, lag: int, free: int) -> int:
            def family(i: int) -> int:
                return table.families.index(self.steps[i][0].family_of(self.steps[i][2]))

            row = table and (table.initial if a is None else table.times[family(a)])
            setup = max(0, (row[family(b)] if row else 0) + own(self.steps[b][2].setup))
            begins = max(free + lag, own(self.steps[b][2].earliest_setup) * bool(self.work[b]))
            return hours.fit(begins, setup)[END] if self.shop.setups_in_working_time else begins + setup

        for holds in product([False, True], repeat=len(blockers)):
            held, arcs = [i for i, does in zip(blockers, holds, strict=True) if does], []
            for i in blockers:
                after, _, lag = self.leaves[i]
                arcs.append((i, START, 1 - lag, after, START) if i in held else (after, START, lag, i, START))
            for order in permutations([i for i in there if self.work[i]] + held):
                links = [
                    (i, side, partial(set_up, a, b, lag), b, START)
                    for a, b in pairwise(order)
                    for i, side, lag in {self.leaves[a], (a, END, 0)}
                ]
                yield arcs + links, {(b, START): set_up(None, b, 0, 0) for b in order[:1]}

    def earliest(self, arcs: list[Arc], floors: dict[tuple[int, int], int]) -> list[tuple[int, int]] | None:
        times = [
            self.hours[i].fit(max(job.release, operation.earliest_start or 0, floors.get((i, START), 0)), self.work[i])
            for i, (job, _, operation) in enumerate(self.steps)
        ]
        for (i, side), floor in floors.items():
            if side == END and times[i][END] < floor:
                times[i] = self.hours[i].fit_to_end(floor, self.work[i])
        for _ in range(_MOST_ROUNDS // 4 if self.shop.breaks or self.shop.resource_breaks else 2 * len(times) + 2):
            before = list(times)
            for a, from_side, lag, b, side in arcs:
                if times[b][side] < (least := later(times[a][from_side], lag)) < math.inf:
                    times[b] = (self.hours[b].fit_to_end if side == END else self.hours[b].fit)(least, self.work[b])
            if any(end == math.inf for _, end in times):
                return None
            if times == before:
                return times
        return None

    def overrun(self, times: list[tuple[int, int]]) -> int:
        """By how much a deadline or a pin is missed."""
        limits = [(operation.latest_start, job.deadline) for job, _, operation in self.steps]
        pairs = (pair for own, most in zip(times, limits, strict=True) for pair in zip(own, most, strict=True))
        return max([0, *(time - limit for time, limit in pairs if limit is not None)])

    def clash(self, times: list[tuple[int, int]]) -> tuple[list[int], Any]:
        """Operations that are all under way at one time and must not be, and the end of the break that forbids it."""
        for now, _ in times:
            running = [i for i, (start, end) in enumerate(times) if start <= now < end]
            for a, b in combinations(running, 2):
                if self.steps[a][0] is self.steps[b][0] and self.steps[a][0].order == "open":
                    return [a, b], math.inf
            for name, capacity in self.shop.resources.items():
                if sum(self.held[i][name] for i in running) > capacity:
                    return [i for i in running if self.held[i][name]], math.inf
        for name in self.shop.resources if self.shop.resource_breaks else ():
            now, last = min(start for start, _ in times), max(end for _, end in times)
            while now < last:
                spans = [(next_of(one, now), one.capacity) for one in breaks_of(self.shop, name)]
                left = min([self.shop.resources[name], *(left for span, left in spans if span[START] <= now)])
                until = min([math.inf, *(edge for span, _ in spans for edge in span if edge > now)])
                running = [
                    i for i, (start, end) in enumerate(times) if start <= now < end and 0 < self.held[i][name] <= left
                ]
                if sum(self.held[i][name] for i in running) > left:
                    return running, until
                now = min([until, *(start for start, _ in times if start > now)])
        return [], math.inf

    def timings(self, arcs: list[Arc], floors: dict[tuple[int, int], int], may_hold: bool) -> Iterator[list[Any]]:
        times = self.earliest(arcs, floors)
        if times is None or self.overrun(times):
            return
        clash, until = self.clash(times)
        for a, b in permutations(clash, 2):
            yield from self.timings([*arcs, (a, END, 0, b, START)], floors, may_hold)
        for i in clash if until <= self.shop.horizon else ():
            yield from self.timings(arcs, floors | {(i, START): until}, may_hold)
        if clash:
            return
        yield times
        if may_hold:
            choices = [self.holds(job, arcs, floors, times) for job in self.shop.jobs]
            for held in product(*choices):
                yield from self.timings(arcs, floors | dict(one for one in held if one), False)

    def holds(self, job: sb.Job, arcs: list[Arc], floors: dict, times: list[tuple[int, int]]) -> list[Any]:
        last = max(reversed(self.of_job[job.name]), key=lambda i: times[i][END])
        pushed = self.earliest(arcs, floors | {(last, END): job.due}) if times[last][END] < job.due else None
        if not pushed:
            return [None]
        ends = [
            (max(each[i][END] for i in self.of_job[one.name]) for each in (times, pushed)) for one in self.shop.jobs
        ]
        excesses = {self.overrun(pushed)}
        for other, (was, now) in zip(self.shop.jobs, ends, strict=True):
            excesses.add(now - max(was, other.due))
        dates = {job.due - excess for excess in {0, *excesses} if excess >= 0}
        return [None, *(((last, END), date) for date in sorted(dates) if date > times[last][END])]


def schedules(shop: sb.Shop) -> Iterator[tuple[Any, sb.Schedule]]:
    """Checked schedules with their values, among which is a best one for each order on the machines."""
    operations, seen = [operation for job in shop.jobs for operation in job.operations], set()
    crews = [list(product(*(need for need in one.needs.values() if not isinstance(need, int)))) for one in operations]
    for machines, taken in product(product(*operations), product(*crews)):
        routing = Routing(shop, machines, taken)
        if any(amount > shop.resources[name] for held in routing.held for name, amount in held.items()):
            continue
        for orders in product(*map(routing.orders_on, set(machines))):
            arcs = routing.arcs + [arc for own, _ in orders for arc in own]
            floors = {key: floor for _, own in orders for key, floor in own.items()}
            for times in routing.timings(arcs, floors, "total-earliness" in shop.terms):
                placed = zip(routing.steps, machines, times, taken, strict=True)
                rows = tuple(sb.Row(job.name, n, at, *own).with_resources(who) for (job, n, _), at, own, who in placed)
                if rows not in seen:
                    seen.add(rows)
                    try:
                        yield sb.verify(shop, sb.Schedule(rows)), sb.Schedule(rows)
                    except sb.InvalidSchedule:
                        if not shop.permutation:  # the only constraint that is left to the checker
                            raise


def optimum(shop: sb.Shop) -> float:
    """The value of a checked schedule, or infinite if it finds none."""
    return min((value for value, _ in schedules(shop)), default=math.inf)


def least_period(shop: sb.CyclicShop) -> Fraction:
    """The first fraction at which some choice of cycle shifts leaves no positive circuit."""
    steps = [
        (j, machine, time)
        for j, job in enumerate(shop.jobs)
        for times in job.operations
        for machine, time in times.items()
    ]
    firsts = [i for i, step in enumerate(steps) if i == 0 or steps[i - 1][0] != step[0]]
    arcs = [(a, b, 1, 1) for a in firsts for b in firsts] + [(i, i, step[2], 1) for i, step in enumerate(steps)]
    for i, (job, _, time) in enumerate(steps):
        is_last = i + 1 in firsts or i + 1 == len(steps)
        arcs.append((i, firsts[job], time, shop.height) if is_last else (i, i + 1, time, 0))
    pairs = [
        (a, b)
        for a, b in combinations(range(len(steps)), 2)
        if steps[a][1] == steps[b][1] and steps[a][2] and steps[b][2]
    ]

    def tighten(paths, period, a, b, length, height):
        weight = length * period.denominator - height * period.numerator
        return (
            None if paths is None or weight + paths[b, a] > 0 else np.maximum(paths, paths[:, [a]] + weight + paths[b])
        )

    def fits(paths, period, left):
        if paths is None or not left:
            return paths is not None
        (a, b), shifts = left[0], range(-shop.height - 1, shop.height + 3)
        return any(
            fits(
                tighten(tighten(paths, period, a, b, steps[a][2], k), period, b, a, steps[b][2], 1 - k),
                period,
                left[1:],
            )
            for k in shifts
        )

    def is_feasible(period):
        paths = np.where(np.eye(len(steps)), 0, np.array(-math.inf, object))  # whole numbers of any size
        for arc in arcs:
            paths = tighten(paths, period, *arc)
        return fits(paths, period, pairs)

    # A schedule can be stretched, so the whole periods can be bisected.
    load = max(1, *(sum(time for _, machine, time in steps if machine == name) for name in shop.machines))
    whole = load + bisect_left(range(load, sum(step[2] for step in steps) + 2), True, key=is_feasible)
    periods = sorted({whole - Fraction(a, q) for q in range(1, 9) for a in range(q)})
    return next(period for period in periods if period >= load and is_feasible(period))
