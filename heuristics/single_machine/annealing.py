"""The moves of simulated annealing on one machine: block insertions, swaps and reversals of the sequence.

A move works on three positions ``first < middle < stop``, and is evaluated by the part that it changes, with the stored
prefixes and suffixes of ``costing``. It is drawn anywhere, or near a position that sweeps the sequence, or so that it
makes short setups. Most moves that add much setup time are rejected without an evaluation.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import JobArrays
from shopbound.flat.shop import INDEX
from shopbound.heuristics.single_machine import costing
from shopbound.heuristics.single_machine.costing import (
    Curve,
    Curves,
    append,
    join,
    prepend,
    resume,
    setup_between,
    store,
)
from shopbound.runtime.kernels import INFINITY, Array, copy, inlined, kernel, random_below, signed, subroutine, uniform

# Where moves come from, in sixteenths of the steps. The rest are drawn anywhere.
_SIXTEENTHS = 16
_GUIDED_SHARE = 12  # those that make short setups
_GUIDED_SHARE_WITH_WINDOWS = 1  # where the jobs' own windows hold them near their places
_SWEPT_SHARE = 11  # in that case only

# The kind of a move follows from a draw of sixteenths. The first is a reversal.
_SWAPS_BELOW = 4  # the next are swaps, up to this
_SINGLE_JOBS_BELOW = 7  # then come insertions of one job, and from here on those of a block

# The sizes of moves, in positions.
_NEAR_REACH = 40  # half of the moves that are drawn anywhere reach no further
_LONGEST_BLOCK = 30
_REVERSAL_LENGTHS = 8  # a reversal reaches 2 and up to so many more
_SWEPT_REACH = 14
_SWEPT_BLOCK = 5
_STEPS_PER_POSITION = 20  # of the sweep
_NEAREST = 12  # the successors with the shortest setups that a guided move tries

# The filter on added setup time.
_UNFILTERED = 32  # one move in so many skips it, and it learns from those
_SETUP_PER_FILTER_STEP = 500  # its threshold moves in steps of the mean setup divided by this,
_FILTER_DAMPING = 10  # and by this

# The entries of ``counters``.
COST = 0  # of the current sequence
BEST = 1
UPHILL = 2  # the accepted moves that made it worse
_PREFIXES_UNTIL = 3  # the stored prefixes are up to date until this position,
_SUFFIXES_FROM = 4  # and the suffixes from this one on
_SWEPT = 5  # the steps of the sweep

_EXCHANGE, _SWAP, _REVERSAL = range(3)  # an exchange of two neighbouring blocks is the insertion of either
_THRESHOLD, _STEP = range(2)


class SequenceState(NamedTuple):
    """The current sequence. Entry k of an array by prefix speaks of the first k jobs."""

    sequence: Array
    best: Array
    position: Array  # by job
    changed: Array  # the positions from ``first`` to ``stop``, as the move would leave them
    packed_end: Array  # by prefix
    packed_cost: Array  # by prefix. Where idle time never pays, this is all there is to know of it
    late_weight: Array  # by prefix: the tardiness costs of its late jobs, per unit of time
    never_idle: bool  # no job has an earliness cost
    prefixes: Curves
    suffixes: Curves  # in idle time before the last job's packed end, so that earlier changes leave them valid
    curve: Curve
    nearest: Array  # for each job, and last for the start, the jobs with the shortest setups after it
    guided_share: int
    swept_share: int
    counters: Array
    setup_filter: Array  # the ``_THRESHOLD`` of added setup time above which moves are filtered, and its ``_STEP``
    random: Array


def new_sequence_state(jobs: JobArrays, random: Array) -> SequenceState:
    """A state without a sequence, which ``restart`` gives it."""
    count = len(jobs.duration)
    never_idle = not (jobs.earliness_cost * jobs.opens).any()
    has_own_windows = not never_idle and np.ptp(jobs.closes) > 0
    guided_share = _GUIDED_SHARE_WITH_WINDOWS if has_own_windows else _GUIDED_SHARE
    rows = 1 if never_idle else count + 1
    return SequenceState(
        sequence=np.zeros(count, INDEX),
        best=np.zeros(count, INDEX),
        position=np.zeros(count, INDEX),
        changed=np.zeros(count, INDEX),
        packed_end=np.zeros(count + 1, np.int64),
        packed_cost=np.zeros(count + 1, np.int64),
        late_weight=np.zeros(count + 1, np.int64),
        never_idle=never_idle,
        prefixes=costing.new_curves(rows),
        suffixes=costing.new_curves(rows),
        curve=costing.new_curve(count),
        nearest=_nearest_successors(jobs),
        guided_share=guided_share if jobs.has_setups else 0,
        swept_share=_SWEPT_SHARE if has_own_windows else 0,
        counters=np.zeros(6, np.int64),
        setup_filter=np.array([jobs.setups.mean(), jobs.setups.mean() / _SETUP_PER_FILTER_STEP]),
        random=random,
    )


def _nearest_successors(jobs: JobArrays) -> Array:
    if not jobs.has_setups:
        return np.zeros((0, 0), INDEX)
    setups = np.vstack([jobs.setups, jobs.initial_setup]).astype(float)
    np.fill_diagonal(setups, np.inf)
    return np.argsort(setups, axis=1, kind="stable")[:, : min(_NEAREST, len(jobs.setups) - 1)].astype(INDEX)


@inlined
def _job_before(state: SequenceState, position: int) -> int:
    return signed(state.sequence[position - 1]) if position > 0 else -1


@subroutine
def _update_packed(jobs: JobArrays, state: SequenceState, first: int) -> None:
    """Bring the positions and the packed ends and costs up to date, from position ``first`` on."""
    for position in range(first, len(state.sequence)):
        job = state.sequence[position]
        end = state.packed_end[position] + setup_between(jobs, _job_before(state, position), job) + jobs.duration[job]
        state.position[job] = position
        weight = jobs.tardiness_cost[job] if end > jobs.closes[job] else 0
        state.packed_end[position + 1] = end
        state.packed_cost[position + 1] = state.packed_cost[position] + weight * (end - jobs.closes[job])
        state.late_weight[position + 1] = state.late_weight[position] + weight


@subroutine
def _update_curves(jobs: JobArrays, state: SequenceState, first: int, stop: int) -> None:
    """Rebuild the stored prefixes and suffixes that accepted moves have outdated, only as far as needed."""
    for position in range(state.counters[_PREFIXES_UNTIL], first):
        resume(state.curve, state.prefixes, position)
        append(state.curve, state.prefixes, jobs, state.sequence[position], state.packed_end[position + 1])
        store(state.curve, state.prefixes, position + 1)
        state.counters[_PREFIXES_UNTIL] = position + 1
    for position in range(state.counters[_SUFFIXES_FROM] - 1, stop - 1, -1):
        resume(state.curve, state.suffixes, position + 1)
        relative_end = state.packed_end[position + 1] - state.packed_end[-1]
        prepend(state.curve, state.suffixes, jobs, state.sequence[position], relative_end)
        store(state.curve, state.suffixes, position)
        state.counters[_SUFFIXES_FROM] = position


@subroutine
def _cost_with_idle_time(jobs: JobArrays, state: SequenceState, first: int, stop: int, delay: int, limit: float) -> int:
    """The cost after a move that delays the suffix by ``delay``. It is exact only up to the limit."""
    _update_curves(jobs, state, first, stop)
    resume(state.curve, state.prefixes, first)
    end = state.packed_end[first]
    previous = _job_before(state, first)
    for job in state.changed[: stop - first]:
        end += setup_between(jobs, previous, job) + jobs.duration[job]
        append(state.curve, state.prefixes, jobs, job, end)
        previous = job
        if state.curve.state[costing.COST] + state.suffixes.minimum[stop] > limit:
            return INFINITY
    return join(state.curve, state.prefixes, state.suffixes, stop, state.packed_end[-1] + delay, limit)


@inlined
def _cost_when_packed(jobs: JobArrays, state: SequenceState, first: int, stop: int, delay: int, limit: float) -> int:
    """The same where idle time never pays."""
    cost = state.packed_cost[first]
    end = state.packed_end[first]
    previous = _job_before(state, first)
    for job in state.changed[: stop - first]:
        end += setup_between(jobs, previous, job) + jobs.duration[job]
        cost += jobs.tardiness_cost[job] * max(0, end - jobs.closes[job])
        previous = job
    # The suffix's cost is convex in its delay, so its tangent never overstates it.
    slope = state.late_weight[-1] - state.late_weight[stop]
    tangent = state.packed_cost[-1] - state.packed_cost[stop] + delay * slope
    if cost + tangent > limit:
        return INFINITY
    for position in range(stop, len(state.sequence)):
        job = state.sequence[position]
        cost += jobs.tardiness_cost[job] * max(0, state.packed_end[position + 1] + delay - jobs.closes[job])
    return cost


@inlined
def _skewed(random: Array, limit: int) -> int:
    """A random number from 1 to ``limit``, with small ones far more likely."""
    return 1 + random_below(random, 1 + random_below(random, 1 + random_below(random, limit)))


@inlined
def _move_of(draw: int, first: int, reach: int, size: int) -> tuple[int, int, int, int]:
    """The kind and the three positions of a move in which a block of that size passes ``reach`` jobs."""
    if draw == 0:
        kind = _REVERSAL
    elif draw < _SWAPS_BELOW:
        kind = _SWAP
    else:
        kind = _EXCHANGE
    moves_later = draw & 1
    middle = first + (size if moves_later else reach)
    return kind, first, middle, first + reach + size


@inlined
def _draw_move_anywhere(count: int, random: Array) -> tuple[int, int, int, int]:
    draw = random_below(random, _SIXTEENTHS)
    reach = (
        1 + random_below(random, count - 1) if random_below(random, 2) else _skewed(random, min(count - 1, _NEAR_REACH))
    )
    size = 1 if draw < _SINGLE_JOBS_BELOW else _skewed(random, min(count - reach, _LONGEST_BLOCK))
    if draw == 0:
        reach = min(reach, 2 + random_below(random, _REVERSAL_LENGTHS))
    return _move_of(draw, random_below(random, count - reach - size + 1), reach, size)


@inlined
def _draw_swept_move(state: SequenceState) -> tuple[int, int, int, int]:
    """A short move near a position that drifts to and fro, so that few stored curves have to be rebuilt for it."""
    count = len(state.sequence)
    random = state.random
    state.counters[_SWEPT] += 1
    position = abs(state.counters[_SWEPT] // _STEPS_PER_POSITION % (2 * count) - count)
    draw = random_below(random, _SIXTEENTHS)
    reach = 1 + random_below(random, 1 + random_below(random, _SWEPT_REACH))
    size = 1 if draw < _SINGLE_JOBS_BELOW else 1 + random_below(random, 1 + random_below(random, _SWEPT_BLOCK))
    return _move_of(draw, position - random_below(random, reach + size + 1), reach, size)


@inlined
def _cut_with_short_setup(state: SequenceState, cut: int) -> int:
    """The position of a job that would have a short setup after the one before position ``cut``."""
    rank = random_below(state.random, 1 + random_below(state.random, state.nearest.shape[1]))
    return signed(state.position[state.nearest[_job_before(state, cut), rank]])


@inlined
def _draw_guided_exchange(state: SequenceState) -> tuple[int, int, int]:
    """Three cuts such that two of the three new setups are short, from the lowest on. They are a move if they rise."""
    first = random_below(state.random, len(state.sequence))
    second = _cut_with_short_setup(state, first)
    third = _cut_with_short_setup(state, second)
    if first <= min(second, third):
        return first, second, third
    if second <= third:
        return second, third, first
    return third, first, second


@inlined
def _write_changed_part(state: SequenceState, kind: int, first: int, middle: int, stop: int) -> None:
    sequence = state.sequence
    changed = state.changed[: stop - first]
    if kind == _EXCHANGE:
        copy(sequence[middle:], changed[: stop - middle])
        copy(sequence[first:], changed[stop - middle :])
    elif kind == _SWAP:
        copy(sequence[first:], changed)
        changed[0], changed[-1] = changed[-1], changed[0]
    else:
        for index in range(len(changed)):
            changed[index] = sequence[stop - 1 - index]


@inlined
def _setup_change(jobs: JobArrays, state: SequenceState, position: int, before: int, after: int) -> int:
    """How much longer the setup into ``position`` gets, if it is replaced by the one between two jobs."""
    new_setup = setup_between(jobs, before, after)
    return new_setup - setup_between(jobs, _job_before(state, position), state.sequence[position])


@inlined
def _added_setup(jobs: JobArrays, state: SequenceState, kind: int, first: int, middle: int, stop: int) -> int:
    """The setup time that a move adds, by which it delays the packed ends of the suffix."""
    sequence = state.sequence
    if kind == _EXCHANGE:
        new_first = sequence[middle]
        new_last = sequence[middle - 1]
        added = _setup_change(jobs, state, middle, sequence[stop - 1], sequence[first])
    else:
        new_first = sequence[stop - 1]
        new_last = sequence[first]
        added = 0
        if kind == _SWAP and stop - first > 2:
            added += _setup_change(jobs, state, first + 1, new_first, sequence[first + 1])
            added += _setup_change(jobs, state, stop - 1, sequence[stop - 2], new_last)
        else:
            for position in range(first + 1, stop):
                added += _setup_change(jobs, state, position, sequence[position], sequence[position - 1])
    added += _setup_change(jobs, state, first, _job_before(state, first), new_first)
    if stop < len(sequence):
        added += _setup_change(jobs, state, stop, new_last, sequence[stop])
    return added


@inlined
def _accept(jobs: JobArrays, state: SequenceState, first: int, stop: int, cost: int) -> None:
    counters = state.counters
    copy(state.changed, state.sequence[first:stop])
    _update_packed(jobs, state, first)
    counters[_PREFIXES_UNTIL] = min(counters[_PREFIXES_UNTIL], first)
    counters[_SUFFIXES_FROM] = max(counters[_SUFFIXES_FROM], stop)
    counters[UPHILL] += cost > counters[COST]
    counters[COST] = cost
    if cost < counters[BEST]:
        counters[BEST] = cost
        copy(state.sequence, state.best)


@kernel
def restart(jobs: JobArrays, state: SequenceState, sequence: Array) -> None:
    """Make a sequence the current and the best one."""
    copy(sequence, state.changed)
    state.counters[BEST] = INFINITY
    cost = costing.sequence_cost(jobs, sequence, state.curve, state.prefixes)
    _accept(jobs, state, 0, len(sequence), cost)


@kernel
def anneal_steps(jobs: JobArrays, state: SequenceState, temperature: float, count: int) -> int:
    """Draw ``count`` moves, and accept each by the Metropolis criterion at that temperature."""
    setup_filter = state.setup_filter
    filter_step = setup_filter[_STEP]
    for _ in range(count):
        source = random_below(state.random, _SIXTEENTHS)
        if source < state.guided_share:
            kind = signed(_EXCHANGE)
            first, middle, stop = _draw_guided_exchange(state)
        elif source < state.guided_share + state.swept_share:
            kind, first, middle, stop = _draw_swept_move(state)
        else:
            kind, first, middle, stop = _draw_move_anywhere(len(state.sequence), state.random)
        if not 0 <= first < middle < stop <= len(state.sequence):
            continue
        delay = _added_setup(jobs, state, kind, first, middle, stop)
        is_filtered = delay > setup_filter[_THRESHOLD] and filter_step > 0
        if is_filtered and random_below(state.random, _UNFILTERED):
            continue
        _write_changed_part(state, kind, first, middle, stop)
        limit = state.counters[COST] - temperature * np.log(uniform(state.random))
        if state.never_idle:
            cost = _cost_when_packed(jobs, state, first, stop, delay, limit)
        else:
            cost = _cost_with_idle_time(jobs, state, first, stop, delay, limit)
        if cost <= limit:
            # The threshold settles where half of the acceptable moves are beyond it.
            setup_filter[_THRESHOLD] += filter_step * (_UNFILTERED if is_filtered else -1) / _FILTER_DAMPING
            _accept(jobs, state, first, stop, cost)
    return count
