"""A job's best place in a sequence. All places are priced at once: for the makespan from the heads and tails of the
others (Taillard), and for any other objective in the lanes of a vector, one place in each."""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.flow import Flow
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, Array, inlined, subroutine, unsigned
from shopbound.runtime.lanes import greater, lanes_of, least, lesser, load, spread, store, where, width

_STATUS = np.dtype([(name, "i8") for name in "length heads tails value best cost phase turn failures lowest".split()])


class Line(NamedTuple):
    """Column i of ``heads`` is when the first i jobs leave each machine. The tails of the last i are i columns from
    the right, so both run the same way. The status says how many columns of each still hold."""

    sequence: Array
    heads: Array
    tails: Array
    released: Array  # the longest path from the release of any of the last i
    paid: Array  # the cost of the first i
    rate: Array  # what a delay of all those would cost, per unit of time
    prices: Array  # by place: the job's end, its cost there, and the sum of the paths through each machine
    lanes: Array  # by machine: when it is free, for some neighbouring places
    counting: Array  # 0, 1, 2, ...
    status: Array
    kept: Array  # the sequence that the search stands at
    best: Array
    turns: Array
    random: Array
    dearest: int  # above any cost
    has_releases: bool


def new_line(flow: Flow, random: Array) -> Line:
    (jobs, machines), dtype = flow.times.shape, flow.times.dtype
    room, dearest = jobs + 1 + lanes_of(dtype), int(np.iinfo(dtype).max) // 2
    heads, tails = np.zeros((2, machines, room), dtype)
    released, paid, rate = np.zeros((3, room), dtype)
    paid[0] = -dearest * (flow.form == Form.MAX)
    sequence, kept, best, turns = np.tile(np.arange(jobs), (4, 1))
    prices, lanes, counting = (
        np.zeros((3, room), dtype),
        np.zeros(machines * lanes_of(dtype), dtype),
        np.arange(64, dtype=dtype),
    )
    status = np.zeros(1, _STATUS)
    return Line(
        sequence,
        heads,
        tails,
        released,
        paid,
        rate,
        prices,
        lanes,
        counting,
        status,
        kept,
        best,
        turns,
        random,
        dearest,
        bool(flow.release.any()),
    )


@inlined
def _before(line: Line, place: int) -> int:
    return unsigned(line.sequence[place - 1] if place else len(line.kept))


@inlined
def _setup(flow: Flow, before: int, after: int, machine: int) -> int:
    return flow.setups[before, after, machine] if len(flow.setups) else 0


@inlined
def _refresh_heads(flow: Flow, line: Line) -> None:
    status, one = line.status[0], unsigned(1)
    for place in range(status.heads, status.length):
        job, before, column = unsigned(line.sequence[place]), _before(line, place), unsigned(place)
        end = flow.release[job]
        for machine in range(unsigned(flow.times.shape[1])):
            free = line.heads[machine, column] + _setup(flow, before, job, machine)
            end = line.heads[machine, column + one] = max(end, free) + flow.times[job, machine]
        late, paid = end - flow.target[job], line.paid[column]
        cost = flow.weight[job] * (max(late, 0) if flow.form == Form.SUM else late > 0)
        line.paid[column + one] = max(paid, late) if flow.form == Form.MAX else paid + cost
        line.rate[column + one] = line.rate[column] + flow.weight[job] * (late >= 0 and flow.form == Form.SUM)
    status.heads = status.length


@inlined
def _refresh_tails(flow: Flow, line: Line) -> None:
    status, machines, one = line.status[0], unsigned(flow.times.shape[1]), unsigned(1)
    for count in range(status.tails, status.length):
        job, column, tail = unsigned(line.sequence[status.length - 1 - count]), unsigned(len(line.kept) - 1 - count), 0
        after = unsigned(line.sequence[status.length - max(count, 1)])
        for step in range(machines):
            machine = machines - step - one
            onward = line.tails[machine, column + one] + _setup(flow, job, after, machine) * (count > 0)
            tail = line.tails[machine, column] = max(tail, onward) + flow.times[job, machine]
        line.released[column] = max(line.released[column + one], flow.release[job] + tail)
    status.tails = status.length


@inlined
def _by_paths(flow: Flow, line: Line, job: int, breaks_ties: bool) -> tuple[int, int]:
    status, narrow = line.status[0], flow.times.dtype.type
    places, shift = unsigned(status.length + 1), len(line.kept) - status.length
    ends, longest, total, released = line.prices[0], line.prices[1], line.prices[2], line.released[shift:]
    for place in range(places):
        ends[place], longest[place], total[place] = flow.release[job], released[place], 0
    for machine in range(flow.times.shape[1]):
        time, heads, tails = flow.times[job, machine], line.heads[machine], line.tails[machine, shift:]
        for place in range(places):
            end = narrow(max(ends[place], heads[place]) + time)
            path = narrow(end + tails[place])
            ends[place], longest[place], total[place] = end, max(longest[place], path), total[place] + path
    best, shortest, lowest = 0, longest[0], total[0]
    for place in range(1, status.length + 1):
        if longest[place] < shortest or (breaks_ties and longest[place] == shortest and total[place] < lowest):
            best, shortest, lowest = place, longest[place], total[place]
    return best, shortest


@inlined
def _by_paths_with_setups(flow: Flow, line: Line, job: int, best: int, shortest: int) -> tuple[int, int]:
    """Most places are given up after a few machines."""
    length, own = line.status[0].length, flow.times[job]
    for place in range(length + 1):
        into, column = flow.setups[_before(line, place), job], unsigned(len(line.kept) - length + place)
        onward, has_next = flow.setups[job, line.sequence[min(place, max(length - 1, 0))]], place < length
        end, longest, machine = flow.release[job], line.released[column], unsigned(0)
        while machine < len(own) and longest < shortest:
            end = max(end, line.heads[machine, unsigned(place)] + into[machine]) + own[machine]
            longest = max(longest, end + onward[machine] * has_next + line.tails[machine, column])
            machine += unsigned(1)
        if longest < shortest:
            best, shortest = place, longest
    return best, shortest


@inlined
def _with_cost(flow: Flow, paid: Any, job: int, end: Any) -> Any:
    times = flow.times
    late, zero, weight = end - spread(times, flow.target[job]), spread(times, 0), spread(times, flow.weight[job])
    if flow.form == Form.MAX:
        return greater(paid, late)
    return paid + (greater(late, zero) * weight if flow.form == Form.SUM else where(zero < late, weight, zero))


@inlined
def _begin_lanes(flow: Flow, line: Line, job: int, first: int) -> Any:
    """Put the job at each of the places from ``first`` on."""
    times, lanes, length = flow.times, width(flow.times), line.status[0].length
    end = spread(times, flow.release[job])
    for machine in range(times.shape[1]):
        free = load(line.heads, machine * line.heads.shape[1] + first)
        if len(flow.setups):
            for lane in range(lanes):
                line.lanes[machine * lanes + lane] = flow.setups[_before(line, min(first + lane, length)), job, machine]
            free = free + load(line.lanes, machine * lanes)
        end = greater(end, free) + spread(times, times[job, machine])
        store(line.lanes, machine * lanes, end)
    paid = _with_cost(flow, load(line.paid, first), unsigned(job), end)
    return where(load(line.counting, 0) <= spread(times, length - first), paid, spread(times, line.dearest))


@inlined
def _least_to_come(flow: Flow, line: Line, paid: Any, place: int) -> int:
    """If every machine is so much later than it was before ``place``, so is each job from there on."""
    times, length = flow.times, line.status[0].length
    if flow.form != Form.SUM:
        return least(paid)
    delay = spread(times, 0 if line.has_releases else line.dearest)
    for machine in range(times.shape[1]):
        delay = lesser(delay, load(line.lanes, machine * width(times)) - spread(times, line.heads[machine, place]))
    return (
        least(paid + delay * spread(times, line.rate[length] - line.rate[place])) + line.paid[length] - line.paid[place]
    )


@inlined
def _by_lanes(flow: Flow, line: Line, job: int, best: int, lowest: int) -> tuple[int, int]:
    times, lanes, length, counting = flow.times, width(flow.times), line.status[0].length, load(line.counting, 0)
    for first in range(0, length + 1, lanes):
        paid, place = _begin_lanes(flow, line, job, first), first
        while place < length:
            other, before, lane = unsigned(line.sequence[place]), _before(line, place), spread(times, place - first)
            end, own = spread(times, flow.release[other]), times[other]
            if place < first + lanes or len(flow.setups):
                for machine in range(len(own)):
                    free = load(line.lanes, machine * lanes)
                    changes = _setup(flow, before, other, machine), _setup(flow, job, other, machine)
                    end = greater(
                        end, free + where(counting < lane, spread(times, changes[0]), spread(times, changes[1]))
                    )
                    end = end + spread(times, own[machine])
                    store(line.lanes, machine * lanes, where(counting <= lane, end, free))
            else:
                for machine in range(len(own)):
                    end = greater(end, load(line.lanes, machine * lanes)) + spread(times, own[machine])
                    store(line.lanes, machine * lanes, end)
            paid, place = where(counting <= lane, _with_cost(flow, paid, other, end), paid), place + 1
            if (
                place >= first + lanes
                and (place - first) % 4 == 0
                and _least_to_come(flow, line, paid, place) >= lowest
            ):
                break
        if place == length and least(paid) < lowest:
            store(line.lanes, 0, paid)
            best, lowest = first, least(paid)
            while line.lanes[best - first] != lowest:
                best += 1
    return best, lowest


@subroutine
def insert(flow: Flow, line: Line, job: int, breaks_ties: bool, origin: int) -> None:
    """A job that has just been taken from ``origin`` goes back there, unless it finds better. Others have −1."""
    status = line.status[0]
    best, cost = (origin, status.cost) if origin >= 0 else (0, INFINITY)
    _refresh_heads(flow, line)
    if flow.is_makespan:
        _refresh_tails(flow, line)
        best, cost = (
            _by_paths_with_setups(flow, line, job, best, cost)
            if len(flow.setups)
            else _by_paths(flow, line, job, breaks_ties)
        )
    else:
        best, cost = _by_lanes(flow, line, job, best, cost)
    for place in range(status.length, best, -1):
        line.sequence[place] = line.sequence[place - 1]
    line.sequence[best] = job
    status.heads, status.tails, status.length, status.cost = (
        best,
        min(status.tails, status.length - best),
        status.length + 1,
        cost,
    )


@inlined
def remove(line: Line, place: int) -> int:
    status, job = line.status[0], line.sequence[place]
    status.length -= 1
    for later in range(place, status.length):
        line.sequence[later] = line.sequence[later + 1]
    status.heads, status.tails = min(status.heads, place), min(status.tails, status.length - place)
    return job
