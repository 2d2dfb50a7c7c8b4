"""Simulated annealing for the total weighted tardiness of a permutation flow shop without setups.

A move inserts a job at another place, or swaps it with the job there. A run of neighbouring places is evaluated at
once, one in each lane of a vector, and the best of them is put to the Metropolis test.

The cost from any place on is convex in the times at which the machines become free there. Its tangent at the current
sequence is a lower bound, which rejects most moves a few jobs after their last change.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.flow import FlowShopArrays
from shopbound.runtime.kernels import Array, copy, inlined, kernel, random_below, signed, subroutine, uniform, unsigned
from shopbound.runtime.lanes import bits, broadcast, first_lane, greater, lanes_of, least, load, store, where, width

_SWAP_SHARE = 0.4  # of the moves. The others are insertions
_DISTANCE_OFFSET = 2  # is taken off the distance to the run, so that runs next to the job are more frequent
_MOST_LANES = 64


class PermutationState(NamedTuple):
    """The current sequence. The arrays by place speak of the time before that place's job."""

    sequence: Array
    best: Array
    machine_free: Array  # [place, machine]
    slope: Array  # [place, machine]: the tangent of the cost from there on
    prefix_cost: Array  # by place
    lanes: Array  # [machine, lane], flat: when the machine is free
    gathered: Array  # [machine, lane], flat: the time of the lane's job. Then its release, target and weight
    lane_numbers: Array  # 0, 1, 2, ...
    lowest: Array  # one number: the value of the best sequence
    random: Array
    infinite_cost: int  # above any cost, in the type of the times


def new_permutation_state(flow: FlowShopArrays, sequence: Array, random: Array) -> PermutationState:
    """The state of an annealing that starts from that sequence."""
    jobs, machines = flow.times.shape
    dtype = flow.times.dtype
    infinite_cost = int(np.iinfo(dtype).max) // 2
    lanes, gathered = np.zeros((2, (machines + 3) * lanes_of(dtype)), dtype)
    return PermutationState(
        sequence=sequence.copy(),
        best=sequence.copy(),
        machine_free=np.zeros((jobs + 1, machines), dtype),
        slope=np.zeros((jobs + 1, machines), dtype),
        prefix_cost=np.zeros(jobs + 1, dtype),
        lanes=lanes,
        gathered=gathered,
        lane_numbers=np.arange(_MOST_LANES, dtype=dtype),
        lowest=np.array([infinite_cost]),
        random=random,
        infinite_cost=infinite_cost,
    )


@subroutine
def _retime(flow: FlowShopArrays, state: PermutationState, first: int) -> None:
    """Bring the times and costs from place ``first`` on, all slopes and the best sequence up to date."""
    jobs = len(state.sequence)
    machines = unsigned(flow.times.shape[1])
    for place in range(first, jobs):
        job = state.sequence[place]
        times = flow.times[job]
        before = state.machine_free[place]
        after = state.machine_free[place + 1]
        end = flow.release[job]
        for machine in range(machines):
            end = max(end, before[machine]) + times[machine]
            after[machine] = end
        state.prefix_cost[place + 1] = state.prefix_cost[place] + flow.weight[job] * max(end - flow.target[job], 0)

    # Each late job's weight flows back along its critical path. The products with conditions save branches.
    for place in range(jobs - 1, -1, -1):
        job = state.sequence[place]
        times = flow.times[job]
        before = state.machine_free[place]
        after = state.machine_free[place + 1]
        slope = state.slope[place]
        next_slope = state.slope[place + 1]
        weight = flow.weight[job] * (after[-1] >= flow.target[job])
        for step in range(machines):
            machine = machines - step - unsigned(1)
            weight += next_slope[machine]
            waits_for_machine = after[machine] - times[machine] == before[machine]
            passed_on = weight * waits_for_machine
            slope[machine] = passed_on
            weight -= passed_on

    if state.prefix_cost[jobs] < state.lowest[0]:
        state.lowest[0] = state.prefix_cost[jobs]
        copy(state.sequence, state.best)


@inlined
def _tardiness_costs(times: Array, ends: Any, targets: Any, weights: Any) -> Any:
    return greater(ends - targets, broadcast(times, 0)) * weights


@inlined
def _append_job(flow: FlowShopArrays, state: PermutationState, job: int) -> Any:
    """Append the same job in all lanes, and return its costs."""
    times = flow.times
    job_times = times[job]
    ends = broadcast(times, flow.release[job])
    for machine in range(len(job_times)):
        ends = greater(ends, load(state.lanes, machine * width(times))) + broadcast(times, job_times[unsigned(machine)])
        store(state.lanes, machine * width(times), ends)
    return _tardiness_costs(times, ends, broadcast(times, flow.target[job]), broadcast(times, flow.weight[job]))


@inlined
def _pick(values: Array, is_low: Any, is_high: Any, low: int, middle: int, high: int) -> Any:
    """In each lane, one of three entries of ``values``."""
    from_middle_on = where(
        is_high, broadcast(values, values[unsigned(high)]), broadcast(values, values[unsigned(middle)])
    )
    return where(is_low, broadcast(values, values[unsigned(low)]), from_middle_on)


@inlined
def _append_one_of_three(
    flow: FlowShopArrays, state: PermutationState, lane: int, low: int, middle: int, high: int
) -> Any:
    """Append the job ``middle`` in that lane, ``low`` in the lanes below and ``high`` above. Returns their costs."""
    times = flow.times
    lane_numbers = load(state.lane_numbers, 0)
    is_low = lane_numbers < broadcast(times, lane)
    is_high = broadcast(times, lane) < lane_numbers
    low_times = times[low]
    middle_times = times[middle]
    high_times = times[high]
    ends = _pick(flow.release, is_low, is_high, low, middle, high)
    for machine in range(times.shape[1]):
        at = unsigned(machine)
        from_middle_on = where(is_high, broadcast(times, high_times[at]), broadcast(times, middle_times[at]))
        time = where(is_low, broadcast(times, low_times[at]), from_middle_on)
        ends = greater(ends, load(state.lanes, machine * width(times))) + time
        store(state.lanes, machine * width(times), ends)
    targets = _pick(flow.target, is_low, is_high, low, middle, high)
    weights = _pick(flow.weight, is_low, is_high, low, middle, high)
    return _tardiness_costs(times, ends, targets, weights)


@inlined
def _append_run(flow: FlowShopArrays, state: PermutationState, first: int) -> Any:
    """Append in each lane the job at that lane's place in the run from ``first`` on. Returns their costs."""
    times = flow.times
    lanes = width(times)
    machines = times.shape[1]
    gathered = state.gathered
    releases_at = machines * lanes
    targets_at = releases_at + lanes
    weights_at = targets_at + lanes
    for lane in range(lanes):
        job = unsigned(state.sequence[min(first + lane, len(state.sequence) - 1)])
        for machine in range(machines):
            gathered[unsigned(machine * lanes + lane)] = times[job, unsigned(machine)]
        gathered[releases_at + lane] = flow.release[job]
        gathered[targets_at + lane] = flow.target[job]
        gathered[weights_at + lane] = flow.weight[job]
    ends = load(gathered, releases_at)
    for machine in range(machines):
        ends = greater(ends, load(state.lanes, machine * lanes)) + load(gathered, machine * lanes)
        store(state.lanes, machine * lanes, ends)
    return _tardiness_costs(times, ends, load(gathered, targets_at), load(gathered, weights_at))


@inlined
def _tangent_bound(flow: FlowShopArrays, state: PermutationState, place: int) -> Any:
    """In each lane, a lower bound on the cost of the jobs from that place on."""
    times = flow.times
    free = state.machine_free[place]
    slope = state.slope[place]
    bound = broadcast(times, state.prefix_cost[-1] - state.prefix_cost[place])
    for machine in range(len(free)):
        delay = load(state.lanes, machine * width(times)) - broadcast(times, free[unsigned(machine)])
        bound = bound + delay * broadcast(times, slope[unsigned(machine)])
    return bound


@inlined
def _best_in_run(
    flow: FlowShopArrays, state: PermutationState, origin: int, first: int, stop: int, is_swap: bool, limit: int
) -> int:
    """The best place from ``first`` to before ``stop`` for the job at ``origin``, or −1 if none is under the limit.

    The places are all on one side of the job.
    """
    times = flow.times
    sequence = state.sequence
    job = sequence[origin]
    is_forward = first > origin
    first_changed = min(origin, first)
    stop_changed = max(origin + 1, stop)
    for machine in range(times.shape[1]):
        store(state.lanes, machine * width(times), broadcast(times, state.machine_free[first_changed, machine]))
    is_in_run = load(state.lane_numbers, 0) < broadcast(times, stop - first)
    costs = where(is_in_run, broadcast(times, state.prefix_cost[first_changed]), broadcast(times, state.infinite_cost))
    next_test = stop_changed
    for place in range(first_changed, len(sequence)):
        if place == next_test:
            if least(costs + _tangent_bound(flow, state, place)) >= limit:
                return -1
            next_test += 2 + (place - stop_changed) // 2  # the tests grow rarer

        # The job that comes to this place in the lanes in which the moved job passes it.
        if is_swap or place >= stop_changed:
            source = place
        elif is_forward and place + 1 < stop:
            source = place + 1
        else:
            source = max(place - 1, 0)
        shifted = sequence[source]
        if first <= place < stop:
            low = sequence[place] if is_forward else shifted
            high = shifted if is_forward else sequence[place]
            costs = costs + _append_one_of_three(flow, state, place - first, low, job, high)
        elif is_swap and place == origin:
            costs = costs + _append_run(flow, state, first)
        else:
            costs = costs + _append_job(flow, state, shifted)
    if least(costs) >= limit:
        return -1
    return first + first_lane(bits(costs <= broadcast(times, least(costs))))


@kernel
def anneal(flow: FlowShopArrays, state: PermutationState, temperature: float, count: int) -> int:
    """Try ``count`` moves at that temperature, each of a random job to a run of places."""
    sequence = state.sequence
    random = state.random
    jobs = len(sequence)
    _retime(flow, state, signed(0))
    for _ in range(count):
        origin = random_below(random, jobs)
        distance = signed(max(jobs / 2 * uniform(random) ** 2 - _DISTANCE_OFFSET, 0))
        if random_below(random, 2):
            first = origin + 1 + distance
            stop = min(first + width(flow.times), jobs)
        else:
            stop = origin - distance
            first = max(stop - width(flow.times), 0)
        is_swap = uniform(random) < _SWAP_SHARE
        limit = state.prefix_cost[jobs] + 1 - signed(temperature * np.log(uniform(random)))
        if first >= stop:
            continue
        target = _best_in_run(flow, state, origin, first, stop, is_swap, limit)
        if target < 0:
            continue
        job = sequence[origin]
        if is_swap:
            sequence[origin] = sequence[target]
        else:
            step = 1 if target > origin else -1
            for place in range(origin, target, step):
                sequence[place] = sequence[place + step]
        sequence[target] = job
        _retime(flow, state, min(origin, target))
    return count
