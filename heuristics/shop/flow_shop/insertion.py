"""A job's best place in a permutation flow shop's sequence, with all places evaluated at once.

For the makespan this is Taillard's acceleration (Taillard, 1990), which uses the heads and tails of the other jobs.
For any other objective, each lane of a vector evaluates one place.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.flow import FlowShopArrays
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, Array, inlined, subroutine, unsigned
from shopbound.runtime.lanes import broadcast, greater, lanes_of, least, lesser, load, store, where, width

NO_ORIGIN = -1

_MOST_LANES = 64
_BOUND_INTERVAL = 4  # the jobs between two tests of whether all lanes can be given up

# For estimates of an insertion's time.
_SECONDS_PER_INSERTION = 2e-7
_SECONDS_PER_CELL = 1.5e-9  # of a pass through the sequence, for each job on each machine
_CELLS_PER_JOB = 3  # what a job costs besides
_PLACES_PER_PASS = 40  # without heads and tails, there is a pass for so many places

_STATUS = np.dtype(
    [
        ("length", "i8"),  # the number of jobs in the sequence
        ("heads", "i8"),  # the number of jobs at its front whose heads are up to date
        ("tails", "i8"),  # and of those at its end whose tails are
        ("cost", "i8"),  # of the sequence after the last insertion
        # The rest belongs to iterated greedy.
        ("value", "i8"),  # of ``current``
        ("best", "i8"),  # the cost of the best sequence
        ("phase", "i8"),
        ("turn", "i8"),  # the index in ``turns`` of the job that the local search moves next
        ("failures", "i8"),  # its moves in a row without gain
        ("lowest", "i8"),  # its cost before the last move
    ]
)


class InsertionState(NamedTuple):
    """A partial sequence with its heads and tails, and the state of iterated greedy.

    Column i of ``heads`` is when the first i jobs leave each machine. The tails of the last i jobs are i columns from
    the right, so both run the same way.
    """

    sequence: Array
    heads: Array  # [machine, column]
    tails: Array  # [machine, column]
    release_paths: Array  # by column of the tails: the longest path from the release of any of those jobs
    prefix_cost: Array  # the cost of the first i jobs
    prefix_rate: Array  # what a delay of all those would cost, per unit of time
    by_place: Array  # work space: the new job's end, the longest path through it, and the sum of such paths
    lanes: Array  # [machine, lane], flat: when the machine is free, with the new job at that lane's place
    lane_numbers: Array  # 0, 1, 2, ...
    status: Array
    current: Array  # the complete sequence that iterated greedy has accepted last
    best: Array
    turns: Array  # the jobs in the order in which the local search moves them, and then the removed jobs
    random: Array
    infinite_cost: int  # above any cost, in the type of the times
    has_releases: bool
    reach: int  # unless it is for the makespan, a job is tried only so many places from its origin, or from the end


def insertion_seconds(flow: FlowShopArrays, places: int) -> float:
    """An estimate of how long it takes to find a job's best place among so many."""
    machines = flow.times.shape[1]
    if flow.is_makespan:
        return _SECONDS_PER_INSERTION + _SECONDS_PER_CELL * places * (machines + _CELLS_PER_JOB)
    passes = 1 + places / _PLACES_PER_PASS
    return _SECONDS_PER_INSERTION + _SECONDS_PER_CELL * passes * places * (machines + _CELLS_PER_JOB)


def new_insertion_state(flow: FlowShopArrays, random: Array, reach: int = INFINITY) -> InsertionState:
    """The state of an empty sequence."""
    jobs, machines = flow.times.shape
    dtype = flow.times.dtype
    columns = jobs + 1 + lanes_of(dtype)
    infinite_cost = int(np.iinfo(dtype).max) // 2
    prefix_cost = np.zeros(columns, dtype)
    if flow.form == Form.MAX:
        prefix_cost[0] = -infinite_cost
    return InsertionState(
        sequence=np.arange(jobs),
        heads=np.zeros((machines, columns), dtype),
        tails=np.zeros((machines, columns), dtype),
        release_paths=np.zeros(columns, dtype),
        prefix_cost=prefix_cost,
        prefix_rate=np.zeros(columns, dtype),
        by_place=np.zeros((3, columns), dtype),
        lanes=np.zeros(machines * lanes_of(dtype), dtype),
        lane_numbers=np.arange(_MOST_LANES, dtype=dtype),
        status=np.zeros(1, _STATUS),
        current=np.arange(jobs),
        best=np.arange(jobs),
        turns=np.arange(jobs),
        random=random,
        infinite_cost=infinite_cost,
        has_releases=bool(flow.release.any()),
        reach=reach,
    )


@inlined
def _job_before(state: InsertionState, place: int) -> int:
    """At the first place it is the number of jobs, which is the row of the initial setups."""
    return unsigned(state.sequence[place - 1] if place else len(state.sequence))


@inlined
def _setup(flow: FlowShopArrays, before: int, after: int, machine: int) -> int:
    return flow.setups[before, after, machine] if len(flow.setups) else 0


@inlined
def _update_heads(flow: FlowShopArrays, state: InsertionState) -> None:
    status = state.status[0]
    for place in range(status.heads, status.length):
        job = unsigned(state.sequence[place])
        before = _job_before(state, place)
        column = unsigned(place)
        next_column = column + unsigned(1)
        end = flow.release[job]
        for machine in range(unsigned(flow.times.shape[1])):
            free = state.heads[machine, column] + _setup(flow, before, job, machine)
            end = max(end, free) + flow.times[job, machine]
            state.heads[machine, next_column] = end
        lateness = end - flow.target[job]
        so_far = state.prefix_cost[column]
        cost = flow.weight[job] * (max(lateness, 0) if flow.form == Form.SUM else lateness > 0)
        state.prefix_cost[next_column] = max(so_far, lateness) if flow.form == Form.MAX else so_far + cost
        pays_for_delay = lateness >= 0 and flow.form == Form.SUM
        state.prefix_rate[next_column] = state.prefix_rate[column] + flow.weight[job] * pays_for_delay
    status.heads = status.length


@inlined
def _update_tails(flow: FlowShopArrays, state: InsertionState) -> None:
    status = state.status[0]
    machines = unsigned(flow.times.shape[1])
    for count in range(status.tails, status.length):
        job = unsigned(state.sequence[status.length - 1 - count])
        after = unsigned(state.sequence[status.length - max(count, 1)])
        has_next = count > 0
        column = unsigned(len(state.sequence) - 1 - count)
        next_column = column + unsigned(1)
        tail = 0
        for step in range(machines):
            machine = machines - step - unsigned(1)
            onward = state.tails[machine, next_column] + _setup(flow, job, after, machine) * has_next
            tail = max(tail, onward) + flow.times[job, machine]
            state.tails[machine, column] = tail
        state.release_paths[column] = max(state.release_paths[next_column], flow.release[job] + tail)
    status.tails = status.length


@inlined
def _best_for_makespan(flow: FlowShopArrays, state: InsertionState, job: int, breaks_ties: bool) -> tuple[int, int]:
    """The best place and its makespan, without setups. A tie may go to the place with the least sum of paths."""
    status = state.status[0]
    narrow = flow.times.dtype.type  # the casts let the compiler vectorise the loop over the places
    places = unsigned(status.length + 1)
    first_tail = len(state.sequence) - status.length
    ends = state.by_place[0]
    longest = state.by_place[1]
    total = state.by_place[2]
    release_paths = state.release_paths[first_tail:]
    for place in range(places):
        ends[place] = flow.release[job]
        longest[place] = release_paths[place]
        total[place] = 0
    for machine in range(flow.times.shape[1]):
        time = flow.times[job, machine]
        heads = state.heads[machine]
        tails = state.tails[machine, first_tail:]
        for place in range(places):
            end = narrow(max(ends[place], heads[place]) + time)
            path = narrow(end + tails[place])
            ends[place] = end
            longest[place] = max(longest[place], path)
            total[place] += path
    best = 0
    makespan = longest[0]
    least_total = total[0]
    for place in range(1, status.length + 1):
        if longest[place] < makespan or (breaks_ties and longest[place] == makespan and total[place] < least_total):
            best = place
            makespan = longest[place]
            least_total = total[place]
    return best, makespan


@inlined
def _best_for_makespan_with_setups(
    flow: FlowShopArrays, state: InsertionState, job: int, best: int, makespan: int
) -> tuple[int, int]:
    """The best place and its makespan, if one beats the given. Most places are given up after a few machines."""
    length = state.status[0].length
    times = flow.times[job]
    for place in range(length + 1):
        setups_before = flow.setups[_job_before(state, place), job]
        setups_after = flow.setups[job, state.sequence[min(place, max(length - 1, 0))]]
        has_next = place < length
        column = unsigned(len(state.sequence) - length + place)
        end = flow.release[job]
        longest = state.release_paths[column]
        machine = unsigned(0)
        while machine < len(times) and longest < makespan:
            end = max(end, state.heads[machine, unsigned(place)] + setups_before[machine]) + times[machine]
            longest = max(longest, end + setups_after[machine] * has_next + state.tails[machine, column])
            machine += unsigned(1)
        if longest < makespan:
            best = place
            makespan = longest
    return best, makespan


@inlined
def _with_job_cost(flow: FlowShopArrays, costs: Any, job: int, ends: Any) -> Any:
    """Each lane's cost so far, with a job that has these ends."""
    times = flow.times
    lateness = ends - broadcast(times, flow.target[job])
    zero = broadcast(times, 0)
    weight = broadcast(times, flow.weight[job])
    if flow.form == Form.MAX:
        return greater(costs, lateness)
    if flow.form == Form.SUM:
        return costs + greater(lateness, zero) * weight
    return costs + where(zero < lateness, weight, zero)


@inlined
def _begin_lanes(flow: FlowShopArrays, state: InsertionState, job: int, first: int) -> Any:
    """Put the job at each of the places from ``first`` on, one in each lane. Returns the costs up to and with it."""
    times = flow.times
    lanes = width(times)
    length = state.status[0].length
    ends = broadcast(times, flow.release[job])
    for machine in range(times.shape[1]):
        free = load(state.heads, machine * state.heads.shape[1] + first)
        if len(flow.setups):
            for lane in range(lanes):
                before = _job_before(state, min(first + lane, length))
                state.lanes[machine * lanes + lane] = flow.setups[before, job, machine]
            free = free + load(state.lanes, machine * lanes)
        ends = greater(ends, free) + broadcast(times, times[job, machine])
        store(state.lanes, machine * lanes, ends)
    costs = _with_job_cost(flow, load(state.prefix_cost, first), unsigned(job), ends)
    is_a_place = load(state.lane_numbers, 0) <= broadcast(times, length - first)
    return where(is_a_place, costs, broadcast(times, state.infinite_cost))


@inlined
def _lower_bound(flow: FlowShopArrays, state: InsertionState, costs: Any, place: int) -> int:
    """A bound on the final cost of all lanes, which have these costs before ``place``.

    If every machine is so much later than it was without the new job, so is each job from there on.
    """
    if flow.form != Form.SUM:
        return least(costs)
    times = flow.times
    length = state.status[0].length
    delay = broadcast(times, 0 if state.has_releases else state.infinite_cost)
    for machine in range(times.shape[1]):
        delay = lesser(delay, load(state.lanes, machine * width(times)) - broadcast(times, state.heads[machine, place]))
    rate = broadcast(times, state.prefix_rate[length] - state.prefix_rate[place])
    return least(costs + delay * rate) + state.prefix_cost[length] - state.prefix_cost[place]


@inlined
def _best_by_lanes(
    flow: FlowShopArrays, state: InsertionState, job: int, around: int, best: int, lowest: int
) -> tuple[int, int]:
    """The best place within reach of ``around`` and its cost under any objective, if one beats the given."""
    times = flow.times
    lanes = width(times)
    length = state.status[0].length
    lane_numbers = load(state.lane_numbers, 0)
    for first in range(max(around - state.reach, 0), min(around + state.reach, length) + 1, lanes):
        costs = _begin_lanes(flow, state, job, first)
        place = first
        while place < length:
            # The job at this place follows the new one directly in one lane, and comes before it in the higher lanes.
            other = unsigned(state.sequence[place])
            before = _job_before(state, place)
            lane = broadcast(times, place - first)
            is_after_new_job = lane_numbers <= lane
            ends = broadcast(times, flow.release[other])
            other_times = times[other]
            if place < first + lanes or len(flow.setups):
                for machine in range(len(other_times)):
                    free = load(state.lanes, machine * lanes)
                    usual_setup = broadcast(times, _setup(flow, before, other, machine))
                    new_setup = broadcast(times, _setup(flow, job, other, machine))
                    ends = greater(ends, free + where(lane_numbers < lane, usual_setup, new_setup))
                    ends = ends + broadcast(times, other_times[machine])
                    store(state.lanes, machine * lanes, where(is_after_new_job, ends, free))
            else:
                for machine in range(len(other_times)):
                    ends = greater(ends, load(state.lanes, machine * lanes)) + broadcast(times, other_times[machine])
                    store(state.lanes, machine * lanes, ends)
            costs = where(is_after_new_job, _with_job_cost(flow, costs, other, ends), costs)
            place += 1
            is_test_due = place >= first + lanes and (place - first) % _BOUND_INTERVAL == 0
            if is_test_due and _lower_bound(flow, state, costs, place) >= lowest:
                break
        if place == length and least(costs) < lowest:
            lowest = least(costs)
            store(state.lanes, 0, costs)
            best = first
            while state.lanes[best - first] != lowest:
                best += 1
    return best, lowest


@subroutine
def insert(flow: FlowShopArrays, state: InsertionState, job: int, breaks_ties: bool, origin: int) -> None:
    """Insert a job at its best place, and write the sequence's cost into the status.

    ``origin`` is the place from which it has just been removed, or ``NO_ORIGIN``. The cost that it had there prunes
    the other places, except for the makespan without setups, where all places are priced at once.
    """
    status = state.status[0]
    best = max(origin, 0)
    cost = status.cost if origin >= 0 else INFINITY
    _update_heads(flow, state)
    if flow.is_makespan:
        _update_tails(flow, state)
        if len(flow.setups):
            best, cost = _best_for_makespan_with_setups(flow, state, job, best, cost)
        else:
            best, cost = _best_for_makespan(flow, state, job, breaks_ties)
    else:
        best, cost = _best_by_lanes(flow, state, job, origin if origin >= 0 else status.length, best, cost)
    for place in range(status.length, best, -1):
        state.sequence[place] = state.sequence[place - 1]
    state.sequence[best] = job
    status.heads = best
    status.tails = min(status.tails, status.length - best)
    status.length += 1
    status.cost = cost


@inlined
def remove(state: InsertionState, place: int) -> int:
    """Take the job at that place out of the sequence, and return it."""
    status = state.status[0]
    job = state.sequence[place]
    status.length -= 1
    for later in range(place, status.length):
        state.sequence[later] = state.sequence[later + 1]
    status.heads = min(status.heads, place)
    status.tails = min(status.tails, status.length - place)
    return job
