"""Annealing over block insertions, swaps and reversals, each costed by the part that it changes."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import Jobs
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
from shopbound.runtime.kernels import INFINITY, Array, below, copy, inlined, kernel, signed, subroutine, uniform

COST, BEST, PREFIXES_UNTIL, SUFFIXES_FROM, UPHILL, SWEPT = range(6)
EXCHANGE, SWAP, REVERSAL = range(3)
_NEAREST = 12
_STEPS_PER_POSITION = 20  # of the sweep
_UNFILTERED = 32  # one move in so many skips the setup filter, which learns from them


class Walk(NamedTuple):
    """Ends are packed: without idle time. Position k of a prefix array speaks of the first k jobs."""

    sequence: Array
    best: Array
    position: Array  # of each job
    middle: Array  # the changed part of the sequence, as the move would leave it
    packed_end: Array
    packed_cost: Array  # where idle time never pays, this is all there is to know of a prefix
    late_weight: Array  # the tardiness costs of a prefix's late jobs
    never_idle: bool
    prefixes: Curves
    suffixes: Curves  # in idle time before the last job's packed end, so that earlier changes leave them valid
    curve: Curve
    nearest: Array  # for each job, and last for the start, the jobs with the shortest setups after it
    guided_share: int  # in sixteenths of the steps, as is the next; the rest are drawn anywhere
    sweep_share: int
    counters: Array
    setup_filter: Array  # moves that add more setup time than this are seldom accepted
    random: Array


def new_walk(jobs: Jobs, random: Array) -> Walk:
    count = len(jobs.duration)
    never_idle = not (jobs.earliness_cost * jobs.opens).any()
    # Windows of their own hold most jobs near their places. Without them, short setups count for more.
    held = not never_idle and np.ptp(jobs.closes) > 0
    rows = 1 if never_idle else count + 1
    sequence, best, position, middle = np.zeros((4, count), INDEX)
    packed_end, packed_cost, late_weight = np.zeros((3, count + 1), np.int64)
    return Walk(
        sequence=sequence,
        best=best,
        position=position,
        middle=middle,
        packed_end=packed_end,
        packed_cost=packed_cost,
        late_weight=late_weight,
        never_idle=never_idle,
        prefixes=costing.new_curves(rows),
        suffixes=costing.new_curves(rows),
        curve=costing.new_curve(count),
        nearest=_nearest(jobs),
        guided_share=(1 if held else 12) * int(jobs.has_setups),
        sweep_share=11 * int(held),
        counters=np.zeros(6, np.int64),
        setup_filter=np.array([jobs.setups.mean(), jobs.setups.mean() / 500]),
        random=random,
    )


def _nearest(jobs: Jobs) -> Array:
    if not jobs.has_setups:
        return np.zeros((0, 0), INDEX)
    setups = np.vstack([jobs.setups, jobs.initial_setup]).astype(float)
    np.fill_diagonal(setups, np.inf)
    return np.argsort(setups, axis=1, kind="stable")[:, : min(_NEAREST, len(jobs.setups) - 1)].astype(INDEX)


@inlined
def _job_before(walk: Walk, position: int) -> int:
    return signed(walk.sequence[position - 1]) if position > 0 else -1


@subroutine
def _repack(jobs: Jobs, walk: Walk, first: int) -> None:
    for position in range(first, len(walk.sequence)):
        job = walk.sequence[position]
        end = walk.packed_end[position] + setup_between(jobs, _job_before(walk, position), job) + jobs.duration[job]
        walk.position[job] = position
        weight = jobs.tardiness_cost[job] if end > jobs.closes[job] else 0
        walk.packed_end[position + 1] = end
        walk.packed_cost[position + 1] = walk.packed_cost[position] + weight * (end - jobs.closes[job])
        walk.late_weight[position + 1] = walk.late_weight[position] + weight


@subroutine
def _refresh_curves(jobs: Jobs, walk: Walk, first: int, stop: int) -> None:
    """Rebuild the stored prefixes and suffixes that accepted moves have outdated, only as far as needed."""
    for position in range(walk.counters[PREFIXES_UNTIL], first):
        resume(walk.curve, walk.prefixes, position)
        append(walk.curve, walk.prefixes, jobs, walk.sequence[position], walk.packed_end[position + 1])
        store(walk.curve, walk.prefixes, position + 1)
        walk.counters[PREFIXES_UNTIL] = position + 1
    for position in range(walk.counters[SUFFIXES_FROM] - 1, stop - 1, -1):
        resume(walk.curve, walk.suffixes, position + 1)
        prepend(
            walk.curve,
            walk.suffixes,
            jobs,
            walk.sequence[position],
            walk.packed_end[position + 1] - walk.packed_end[-1],
        )
        store(walk.curve, walk.suffixes, position)
        walk.counters[SUFFIXES_FROM] = position


@subroutine
def _cost_with_idle_time(jobs: Jobs, walk: Walk, first: int, stop: int, delay: int, limit: float) -> int:
    _refresh_curves(jobs, walk, first, stop)
    resume(walk.curve, walk.prefixes, first)
    end, previous = walk.packed_end[first], _job_before(walk, first)
    for job in walk.middle[: stop - first]:
        end += setup_between(jobs, previous, job) + jobs.duration[job]
        append(walk.curve, walk.prefixes, jobs, job, end)
        previous = job
        if walk.curve.state[costing.COST] + walk.suffixes.minimum[stop] > limit:
            return INFINITY
    return join(walk.curve, walk.prefixes, walk.suffixes, stop, walk.packed_end[-1] + delay, limit)


@inlined
def _cost_when_packed(jobs: Jobs, walk: Walk, first: int, stop: int, delay: int, limit: float) -> int:
    cost, end, previous = walk.packed_cost[first], walk.packed_end[first], _job_before(walk, first)
    # The suffix's cost is convex in its delay, so this tangent never overstates it.
    tangent = walk.packed_cost[-1] - walk.packed_cost[stop] + delay * (walk.late_weight[-1] - walk.late_weight[stop])
    for job in walk.middle[: stop - first]:
        end += setup_between(jobs, previous, job) + jobs.duration[job]
        cost += jobs.tardiness_cost[job] * max(0, end - jobs.closes[job])
        previous = job
    if cost + tangent > limit:
        return INFINITY
    for position in range(stop, len(walk.sequence)):
        job = walk.sequence[position]
        cost += jobs.tardiness_cost[job] * max(0, walk.packed_end[position + 1] + delay - jobs.closes[job])
    return cost


@inlined
def _skewed(random: Array, limit: int) -> int:
    """From 1 to ``limit``, with small numbers far more likely."""
    return 1 + below(random, 1 + below(random, 1 + below(random, limit)))


@inlined
def _move(choice: int, first: int, reach: int, size: int) -> tuple[int, int, int, int]:
    """The move's kind and the positions first < middle < stop that it works on."""
    kind = REVERSAL if choice == 0 else SWAP if choice < 4 else EXCHANGE
    return kind, first, first + (size if choice & 1 else reach), first + reach + size


@inlined
def _draw_move(count: int, random: Array) -> tuple[int, int, int, int]:
    choice = below(random, 16)
    reach = 1 + below(random, count - 1) if below(random, 2) else _skewed(random, min(count - 1, 40))
    size = 1 if choice < 7 else _skewed(random, min(count - reach, 30))
    if choice == 0:
        reach = min(reach, 2 + below(random, 8))
    return _move(choice, below(random, count - reach - size + 1), reach, size)


@inlined
def _draw_swept_move(walk: Walk) -> tuple[int, int, int, int]:
    """A short move near a place that drifts to and fro, so that few stored curves have to be rebuilt for it."""
    count, random = len(walk.sequence), walk.random
    walk.counters[SWEPT] += 1
    place = abs(walk.counters[SWEPT] // _STEPS_PER_POSITION % (2 * count) - count)
    choice, reach = below(random, 16), 1 + below(random, 1 + below(random, 14))
    size = 1 if choice < 7 else 1 + below(random, 1 + below(random, 5))
    return _move(choice, place - below(random, reach + size + 1), reach, size)


@inlined
def _cut_with_short_setup(walk: Walk, cut: int) -> int:
    choices = walk.nearest.shape[1]
    return signed(
        walk.position[walk.nearest[_job_before(walk, cut), below(walk.random, 1 + below(walk.random, choices))]]
    )


@inlined
def _draw_guided_exchange(walk: Walk) -> tuple[int, int, int]:
    """Three cuts such that two of the three new setups are short. They make a move only if they rise."""
    one = below(walk.random, len(walk.sequence))
    two = _cut_with_short_setup(walk, one)
    three = _cut_with_short_setup(walk, two)
    if one <= min(two, three):
        return one, two, three
    return (two, three, one) if two <= three else (three, one, two)


@inlined
def _write_middle(walk: Walk, kind: int, first: int, middle: int, stop: int) -> None:
    sequence, changed = walk.sequence, walk.middle[: stop - first]
    if kind == EXCHANGE:
        copy(sequence[middle:], changed[: stop - middle])
        copy(sequence[first:], changed[stop - middle :])
    elif kind == SWAP:
        copy(sequence[first:], changed)
        changed[0], changed[-1] = changed[-1], changed[0]
    else:
        for index in range(len(changed)):
            changed[index] = sequence[stop - 1 - index]


@inlined
def _link_change(jobs: Jobs, walk: Walk, position: int, before: int, after: int) -> int:
    """How much longer the setup into ``position`` gets, if it is replaced by the one between two jobs."""
    return setup_between(jobs, before, after) - setup_between(
        jobs, _job_before(walk, position), walk.sequence[position]
    )


@inlined
def _added_setup(jobs: Jobs, walk: Walk, kind: int, first: int, middle: int, stop: int) -> int:
    sequence = walk.sequence
    if kind == EXCHANGE:
        head, tail = sequence[middle], sequence[middle - 1]
        added = _link_change(jobs, walk, middle, sequence[stop - 1], sequence[first])
    else:
        head, tail, added = sequence[stop - 1], sequence[first], 0
        if kind == SWAP and stop - first > 2:
            added += _link_change(jobs, walk, first + 1, head, sequence[first + 1])
            added += _link_change(jobs, walk, stop - 1, sequence[stop - 2], tail)
        else:
            for position in range(first + 1, stop):
                added += _link_change(jobs, walk, position, sequence[position], sequence[position - 1])
    added += _link_change(jobs, walk, first, _job_before(walk, first), head)
    return added + (_link_change(jobs, walk, stop, tail, sequence[stop]) if stop < len(sequence) else 0)


@inlined
def _accept(jobs: Jobs, walk: Walk, first: int, stop: int, cost: int) -> None:
    counters = walk.counters
    copy(walk.middle, walk.sequence[first:stop])
    _repack(jobs, walk, first)
    counters[PREFIXES_UNTIL], counters[SUFFIXES_FROM] = (
        min(counters[PREFIXES_UNTIL], first),
        max(counters[SUFFIXES_FROM], stop),
    )
    counters[UPHILL] += cost > counters[COST]
    counters[COST] = cost
    if cost < counters[BEST]:
        counters[BEST] = cost
        copy(walk.sequence, walk.best)


@kernel
def restart(jobs: Jobs, walk: Walk, sequence: Array) -> None:
    copy(sequence, walk.middle)
    walk.counters[BEST] = INFINITY
    _accept(jobs, walk, 0, len(sequence), costing.sequence_cost(jobs, sequence, walk.curve, walk.prefixes))


@kernel
def anneal_steps(jobs: Jobs, walk: Walk, temperature: float, count: int) -> int:
    threshold, nudge = walk.setup_filter[:1], walk.setup_filter[1]
    for _ in range(count):
        source = below(walk.random, 16)
        if source < walk.guided_share:
            kind, (first, middle, stop) = EXCHANGE, _draw_guided_exchange(walk)
        elif source < walk.guided_share + walk.sweep_share:
            kind, first, middle, stop = _draw_swept_move(walk)
        else:
            kind, first, middle, stop = _draw_move(len(walk.sequence), walk.random)
        if not 0 <= first < middle < stop <= len(walk.sequence):
            continue
        delay = _added_setup(jobs, walk, kind, first, middle, stop)
        filtered = delay > threshold[0] and nudge > 0
        if filtered and below(walk.random, _UNFILTERED):
            continue
        _write_middle(walk, kind, first, middle, stop)
        limit = walk.counters[COST] - temperature * np.log(uniform(walk.random))
        if walk.never_idle:
            cost = _cost_when_packed(jobs, walk, first, stop, delay, limit)
        else:
            cost = _cost_with_idle_time(jobs, walk, first, stop, delay, limit)
        if cost <= limit:
            # The filter settles where half of the acceptable moves are beyond it.
            threshold[0] += nudge * (_UNFILTERED if filtered else -1) / 10
            _accept(jobs, walk, first, stop, cost)
    return count
