"""Exact start times for a given order of the work on each machine.

``earliest_schedule`` gives the semi-active schedule of a shop. ``best_timing`` solves the timing problem of one
machine with earliness and tardiness costs, where idle time can pay.
"""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from shopbound.errors import InvalidSchedule
from shopbound.flat.constrained_timing import Step, earliest_under_constraints
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

# The most jobs that the message about a deadlock names.
_MOST_NAMES = 8


def earliest_schedule(shop: Shop, orders: Mapping[str, Iterable[Step]]) -> Schedule:
    """Start every operation as early as its job and its machine's order allow.

    Raises ``InvalidSchedule`` if the orders deadlock.
    """
    if not shop.is_plain:
        return earliest_under_constraints(shop, orders)
    machine_of, machine_successor = _machine_links(shop, orders)
    blocked = set(machine_successor.values())  # the operations whose machine predecessor is not yet placed
    placed: list[list[Row]] = [[] for _ in shop.jobs]
    machine_free = dict.fromkeys(orders, 0)
    ready = [(index, 0) for index in range(len(shop.jobs)) if (index, 0) not in blocked]
    while ready:
        step = ready.pop()
        index, position = step
        job = shop.jobs[index]
        machine = machine_of[step]
        time = job.operations[position][machine]
        start = int(placed[index][-1].end) if placed[index] else job.release
        if time:
            start = max(start, machine_free[machine])
            machine_free[machine] = start + time
        placed[index].append(Row(job.name, position + 1, machine, start, start + time))

        if position + 1 < len(job.operations) and (index, position + 1) not in blocked:
            ready.append((index, position + 1))
        if step in machine_successor:
            follower = machine_successor[step]
            blocked.remove(follower)
            if len(placed[follower[0]]) == follower[1]:
                ready.append(follower)
    stuck = [job.name for job, rows in zip(shop.jobs, placed, strict=True) if len(rows) < len(job.operations)]
    if stuck:
        raise InvalidSchedule([f"the machine orders deadlock: {', '.join(stuck[:_MOST_NAMES])} can never finish"])
    return Schedule([row for rows in placed for row in rows])


def _machine_links(shop: Shop, orders: Mapping[str, Iterable[Step]]) -> tuple[dict[Step, str], dict[Step, Step]]:
    """Each operation's machine, and the next operation there. One that takes no time does not occupy its machine."""
    machine_of: dict[Step, str] = {}
    successor: dict[Step, Step] = {}
    for machine, order in orders.items():
        steps = list(order)
        machine_of.update(dict.fromkeys(steps, machine))
        occupying = [(job, position) for job, position in steps if shop.jobs[job].operations[position][machine] > 0]
        successor.update(pairwise(occupying))
    return machine_of, successor


def best_timing(instance: SingleMachine, sequence: Sequence[int]) -> Schedule:
    """The cheapest start times for jobs in a given order, by dynamic programming in O(n log n).

    Measure each job by the total idle time before it, which can only grow along the sequence. The least cost so far is
    convex and non-increasing in that idle time, and a heap holds the breakpoints at which its slope changes.
    """
    breakpoints: list[tuple[int, int]] = []  # (−idle time, change of slope)
    packed_ends = []  # by position: the job's end if there is no idle time
    best_idle = []  # by position: the idle time that is best for the jobs up to there
    end = 0
    previous = None
    for index in sequence:
        job = instance.jobs[index]
        end += instance.setup(previous, index) + job.duration
        for limit, cost in zip(job.window, (job.earliness_cost, job.tardiness_cost), strict=True):
            if cost and limit > end:
                heapq.heappush(breakpoints, (end - limit, cost))
        _cut_off_rising_part(breakpoints, job.tardiness_cost)
        packed_ends.append(end)
        best_idle.append(-breakpoints[0][0] if breakpoints else 0)
        previous = index

    starts = [0] * len(sequence)
    idle = best_idle[-1]
    for index, end, wanted in zip(sequence[::-1], packed_ends[::-1], best_idle[::-1], strict=True):
        idle = min(idle, wanted)
        starts[index] = end + idle - instance.jobs[index].duration
    return Schedule.from_starts(instance, starts)


def _cut_off_rising_part(breakpoints: list[tuple[int, int]], slope: int) -> None:
    """Flatten a convex function to the right of its minimum. ``slope`` is its slope after the last breakpoint."""
    while slope and breakpoints:
        position, change = heapq.heappop(breakpoints)
        if change > slope:
            heapq.heappush(breakpoints, (position, change - slope))
        slope -= min(slope, change)
