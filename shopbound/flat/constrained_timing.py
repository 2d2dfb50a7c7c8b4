"""From the order of the work on each machine to the earliest times that a shop's rules allow."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from itertools import pairwise
from math import inf

from shopbound.constraints.names import in_words
from shopbound.errors import InputError, InvalidSchedule
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

Step = tuple[int, int]  # the position of a job, and of an operation in it
# The second starts at least so long after the first starts or ends, or ends so long after the first starts.
START_TO_START, END_TO_START, START_TO_END = range(3)
Link = tuple[Step, Step, int, int]


def earliest_under_constraints(shop: Shop, orders: Mapping[str, Iterable[Step]]) -> Schedule:
    """Deadlines and latest starts are left to the checker, since no other timing would meet them either."""
    if unsettled := {"resources", "open", "overlap", "working-setups", "earliest-setups"} & set(shop.constraints):
        raise InputError(f"the machines' orders do not settle a schedule with {in_words(unsettled)}; give its times")
    sequences = {machine: list(order) for machine, order in orders.items()}
    machine_of = {step: machine for machine, steps in sequences.items() for step in steps}
    time = {(job, n): shop.jobs[job].operations[n][machine] for (job, n), machine in machine_of.items()}
    start, end = dict.fromkeys(time, 0), dict.fromkeys(time, 0)

    def delay(step: Step, ready: int) -> None:
        calendar = shop.calendars.get(machine_of[step]) if time[step] else None
        times = calendar.fit(ready, time[step], shop.resumable) if calendar else (ready, ready + time[step])
        start[step], end[step] = times if times[0] < inf else (shop.horizon + 1, shop.horizon + 1 + time[step])

    for job, n in time:
        delay((job, n), max(shop.jobs[job].release, shop.jobs[job].operations[n].earliest_start or 0))
    links = _job_links(shop, machine_of)
    for machine, steps in sequences.items():
        holding = [step for step in steps if time[step]]
        stays = [(shop.jobs[job], shop.jobs[job].operations[n]) for job, n in holding]
        families = [None, *(job.family_of(operation) for job, operation in stays)]
        setups = [shop.setup_time(machine, before, *stay) for before, stay in zip(families, stays, strict=False)]
        if holding:
            delay(holding[0], max(start[holding[0]], setups[0]))
        for ((job, n), following), setup in zip(pairwise(holding), setups[1:], strict=True):
            if shop.blocking and (job, n + 1) in time:
                way = shop.transport_time(machine, machine_of[job, n + 1])
                links.append(((job, n + 1), following, START_TO_START, setup - way))
            links.append(((job, n), following, END_TO_START, setup))

    # Without breaks, a path has no more links than there are operations. Each break can add a round.
    for _ in range((len(time) + 2) * (100 if shop.breaks else 1)):
        is_settled = True
        for first, second, kind, lag in links:
            least = lag + (end[first] if kind == END_TO_START else start[first])
            if (short := least - (end[second] if kind == START_TO_END else start[second])) > 0:
                if kind == START_TO_END and shop.resumable:
                    short = (
                        _start_to_end_by(shop, machine_of[second], time[second], start[second], least) - start[second]
                    )
                delay(second, start[second] + short)
                is_settled = False
        if is_settled:
            rows = (Row(shop.jobs[j].name, n + 1, machine_of[j, n], start[j, n], end[j, n]) for j, n in sorted(time))
            return Schedule(list(rows))
        if max(end.values()) > shop.horizon:
            break
    raise InvalidSchedule(["the machine orders deadlock: no times keep both them and the shop's rules"])


def _start_to_end_by(shop: Shop, machine: str, time: int, start: int, least_end: int) -> int:
    """The first start after ``start`` from which work that pauses ends at ``least_end`` or later."""
    calendar = shop.calendars.get(machine) if time else None
    if calendar is None:
        return least_end - time
    return bisect_left(range(least_end), least_end, start, key=lambda at: calendar.stretches_of(at, time)[-1][1])


def _job_links(shop: Shop, machine_of: Mapping[Step, str]) -> list[Link]:
    links: list[Link] = []
    steps = {job.name: [(index, n) for n in range(len(job.operations))] for index, job in enumerate(shop.jobs)}
    for index, job in enumerate(shop.jobs):
        for one, other in job.arcs:
            before, after, operation = (index, one - 1), (index, other - 1), job.operations[other - 1]
            way = shop.transport_time(machine_of[before], machine_of[after])
            links.append((before, after, END_TO_START, way + operation.min_wait))
            if (most := 0 if shop.no_wait else operation.max_wait) is not None:
                links.append((after, before, START_TO_END, -way - most))
        links += [(a, b, END_TO_START, 0) for name in job.after for a in steps[name] for b in steps[job.name]]
    return links
