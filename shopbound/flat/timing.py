"""From the order of the work on each machine to exact times."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from shopbound.errors import InvalidSchedule
from shopbound.flat.constrained_timing import Step, earliest_under_constraints
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine


def earliest_schedule(shop: Shop, orders: Mapping[str, Iterable[Step]]) -> Schedule:
    """Start every operation as early as its job and its machine's order allow."""
    if not shop.is_plain:
        return earliest_under_constraints(shop, orders)
    machine_of: dict[Step, str] = {}
    successor: dict[Step, Step] = {}
    for machine, order in orders.items():
        steps = list(order)
        machine_of.update(dict.fromkeys(steps, machine))
        successor.update(pairwise(s for s in steps if shop.jobs[s[0]].operations[s[1]][machine] > 0))
    blocked = set(successor.values())
    chains: list[list[Row]] = [[] for _ in shop.jobs]
    machine_free = dict.fromkeys(orders, 0)
    ready = [(job, 0) for job in range(len(shop.jobs)) if (job, 0) not in blocked]
    while ready:
        step = index, position = ready.pop()
        job, chain, machine = shop.jobs[index], chains[index], machine_of[step]
        start, time = int(chain[-1].end) if chain else job.release, job.operations[position][machine]
        if time:
            start = max(start, machine_free[machine])
            machine_free[machine] = start + time
        chain.append(Row(job.name, position + 1, machine, start, start + time))
        if position + 1 < len(job.operations) and (index, position + 1) not in blocked:
            ready.append((index, position + 1))
        if follower := successor.get(step):
            blocked.remove(follower)
            if len(chains[follower[0]]) == follower[1]:
                ready.append(follower)
    stuck = [job.name for job, chain in zip(shop.jobs, chains, strict=True) if len(chain) < len(job.operations)]
    if stuck:
        raise InvalidSchedule([f"the machine orders deadlock: {', '.join(stuck[:8])} can never finish"])
    return Schedule([row for chain in chains for row in chain])


def best_timing(instance: SingleMachine, sequence: Sequence[int]) -> Schedule:
    """The cheapest start times for jobs in a given order, in O(n log n).

    Measure each job by the idle time before it, which can only grow along the sequence. The least cost
    so far is convex and non-increasing in that idle time; a heap holds the points where its slope changes.
    """
    kinks: list[tuple[int, int]] = []  # (−idle time, change of slope)
    packed_ends, best_idle = [], []
    end, previous = 0, None
    for index in sequence:
        job = instance.jobs[index]
        end += instance.setup(previous, index) + job.duration
        for limit, cost in zip(job.window, (job.earliness_cost, job.tardiness_cost), strict=True):
            if cost and limit > end:
                heapq.heappush(kinks, (end - limit, cost))
        rising = job.tardiness_cost
        while rising and kinks:
            position, change = heapq.heappop(kinks)
            if change > rising:
                heapq.heappush(kinks, (position, change - rising))
            rising -= min(rising, change)
        packed_ends.append(end)
        best_idle.append(-kinks[0][0] if kinks else 0)
        previous = index

    starts, idle = [0] * len(sequence), best_idle[-1]
    for index, end, wanted in zip(sequence[::-1], packed_ends[::-1], best_idle[::-1], strict=True):
        idle = min(idle, wanted)
        starts[index] = end + idle - instance.jobs[index].duration
    return Schedule.from_starts(instance, starts)
