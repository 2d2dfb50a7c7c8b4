"""Annealing on a permutation's sum. A job moves to, or changes with, each of a run of places, one in each lane.

The cost from any place on is convex in the times at which the machines become free there. Its tangent at the present
sequence shows most moves to be too dear a few jobs after their last change.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.flow import Flow
from shopbound.runtime.kernels import Array, below, copy, inlined, kernel, signed, subroutine, uniform, unsigned
from shopbound.runtime.lanes import bits, first_lane, greater, lanes_of, least, load, spread, store, where, width

_SWAPS = 0.4  # of the moves


class Chain(NamedTuple):
    """By place, all of it for the time before that place's job."""

    sequence: Array
    best: Array
    free: Array  # [place, machine]
    slope: Array  # [place, machine]: of the cost from there on
    paid: Array
    lanes: Array  # by machine: when it is free, in each lane
    gathered: Array  # by machine: each lane's time; then its release, target and weight
    counting: Array
    lowest: Array  # the best value
    random: Array
    dearest: int


def new_chain(flow: Flow, sequence: Array, random: Array) -> Chain:
    (jobs, machines), dtype = flow.times.shape, flow.times.dtype
    free, slope = np.zeros((2, jobs + 1, machines), dtype)
    lanes, gathered = np.zeros((2, (machines + 3) * lanes_of(dtype)), dtype)
    paid, counting, dearest = np.zeros(jobs + 1, dtype), np.arange(64, dtype=dtype), int(np.iinfo(dtype).max) // 2
    lowest = np.array([dearest])
    return Chain(
        sequence.copy(), sequence.copy(), free, slope, paid, lanes, gathered, counting, lowest, random, dearest
    )


@subroutine
def _retime(flow: Flow, chain: Chain, first: int) -> None:
    jobs, machines, one = len(chain.sequence), unsigned(flow.times.shape[1]), unsigned(1)
    for place in range(first, jobs):
        job, before, after = chain.sequence[place], chain.free[place], chain.free[place + 1]
        end, times = flow.release[job], flow.times[job]
        for machine in range(machines):
            end = after[machine] = max(end, before[machine]) + times[machine]
        chain.paid[place + 1] = chain.paid[place] + flow.weight[job] * max(end - flow.target[job], 0)
    for place in range(jobs - 1, -1, -1):
        job, before, after = chain.sequence[place], chain.free[place], chain.free[place + 1]
        slope, later, times = chain.slope[place], chain.slope[place + 1], flow.times[job]
        paths = flow.weight[job] * (after[-1] >= flow.target[job])
        for step in range(machines):
            machine = machines - step - one
            paths += later[machine]
            slope[machine] = held = paths * (after[machine] - times[machine] == before[machine])
            paths -= held
    if chain.paid[jobs] < chain.lowest[0]:
        chain.lowest[0] = chain.paid[jobs]
        copy(chain.sequence, chain.best)


@inlined
def _cost(times: Array, end: Any, target: Any, weight: Any) -> Any:
    return greater(end - target, spread(times, 0)) * weight


@inlined
def _add_job(flow: Flow, chain: Chain, job: int) -> Any:
    """In all lanes. Like the next two, it returns the cost."""
    times, own, end = flow.times, flow.times[job], spread(flow.times, flow.release[job])
    for machine in range(len(own)):
        end = greater(end, load(chain.lanes, machine * width(times))) + spread(times, own[unsigned(machine)])
        store(chain.lanes, machine * width(times), end)
    return _cost(times, end, spread(times, flow.target[job]), spread(times, flow.weight[job]))


@inlined
def _pick(values: Array, low: Any, high: Any, first: int, middle: int, last: int) -> Any:
    return where(
        low,
        spread(values, values[unsigned(first)]),
        where(high, spread(values, values[unsigned(last)]), spread(values, values[unsigned(middle)])),
    )


@inlined
def _add_by_lane(flow: Flow, chain: Chain, lane: int, first: int, middle: int, last: int) -> Any:
    """The lanes before ``lane`` get the first job, and those after it the last."""
    times, counting = flow.times, load(chain.counting, 0)
    low, high = counting < spread(times, lane), spread(times, lane) < counting
    end, rows = _pick(flow.release, low, high, first, middle, last), (times[first], times[middle], times[last])
    for machine in range(times.shape[1]):
        at = unsigned(machine)
        time = where(
            low, spread(times, rows[0][at]), where(high, spread(times, rows[2][at]), spread(times, rows[1][at]))
        )
        end = greater(end, load(chain.lanes, machine * width(times))) + time
        store(chain.lanes, machine * width(times), end)
    return _cost(
        times,
        end,
        _pick(flow.target, low, high, first, middle, last),
        _pick(flow.weight, low, high, first, middle, last),
    )


@inlined
def _add_run(flow: Flow, chain: Chain, first: int) -> Any:
    """Each lane gets the job from its own place."""
    times, lanes, gathered, machines = flow.times, width(flow.times), chain.gathered, flow.times.shape[1]
    for lane in range(lanes):
        job = unsigned(chain.sequence[min(first + lane, len(chain.sequence) - 1)])
        for machine in range(machines):
            gathered[unsigned(machine * lanes + lane)] = times[job, unsigned(machine)]
        for row, value in enumerate((flow.release[job], flow.target[job], flow.weight[job])):
            gathered[(machines + row) * lanes + lane] = value
    end = load(gathered, machines * lanes)
    for machine in range(machines):
        end = greater(end, load(chain.lanes, machine * lanes)) + load(gathered, machine * lanes)
        store(chain.lanes, machine * lanes, end)
    return _cost(times, end, load(gathered, (machines + 1) * lanes), load(gathered, (machines + 2) * lanes))


@inlined
def _least_to_come(flow: Flow, chain: Chain, place: int) -> Any:
    times, free, slope = flow.times, chain.free[place], chain.slope[place]
    rest = spread(times, chain.paid[-1] - chain.paid[place])
    for machine in range(len(free)):
        delay = load(chain.lanes, machine * width(times)) - spread(times, free[unsigned(machine)])
        rest = rest + delay * spread(times, slope[unsigned(machine)])
    return rest


@inlined
def _try_run(flow: Flow, chain: Chain, origin: int, first: int, stop: int, swaps: bool, limit: int) -> int:
    """The best of the places from ``first`` to before ``stop``, all on one side, if it costs under the limit. Or −1."""
    times, sequence, job, begin = flow.times, chain.sequence, chain.sequence[origin], min(origin, first)
    for machine in range(times.shape[1]):
        store(chain.lanes, machine * width(times), spread(times, chain.free[begin, machine]))
    is_used, changed = load(chain.counting, 0) < spread(times, stop - first), max(origin + 1, stop)
    paid, due = where(is_used, spread(times, chain.paid[begin]), spread(times, chain.dearest)), changed
    for place in range(begin, len(sequence)):
        if place == due:
            if least(paid + _least_to_come(flow, chain, place)) >= limit:
                return -1
            due += 2 + (place - changed) // 2
        passed = sequence[
            place
            if swaps or place >= changed
            else place + 1
            if first > origin and place + 1 < stop
            else max(place - 1, 0)
        ]
        if first <= place < stop:
            below_it, above_it = (sequence[place], passed) if first > origin else (passed, sequence[place])
            paid = paid + _add_by_lane(flow, chain, place - first, below_it, job, above_it)
        elif swaps and place == origin:
            paid = paid + _add_run(flow, chain, first)
        else:
            paid = paid + _add_job(flow, chain, passed)
    return first + first_lane(bits(paid <= spread(times, least(paid)))) if least(paid) < limit else -1


@kernel
def anneal(flow: Flow, chain: Chain, temperature: float, count: int) -> int:
    sequence, random, jobs = chain.sequence, chain.random, len(chain.sequence)
    _retime(flow, chain, signed(0))
    for _ in range(count):
        origin, distance = below(random, jobs), signed(max(jobs / 2 * uniform(random) ** 2 - 2, 0))
        if below(random, 2):
            first = origin + 1 + distance
            stop = min(first + width(flow.times), jobs)
        else:
            stop = origin - distance
            first = max(stop - width(flow.times), 0)
        swaps, limit = uniform(random) < _SWAPS, chain.paid[jobs] + 1 - signed(temperature * np.log(uniform(random)))
        place = _try_run(flow, chain, origin, first, stop, swaps, limit) if first < stop else -1
        if place >= 0:
            job, step = sequence[origin], place - origin if swaps else 1 if place > origin else -1
            for at in range(origin, place, step):
                sequence[at] = sequence[at + step]
            sequence[place] = job
            _retime(flow, chain, min(origin, place))
    return count
