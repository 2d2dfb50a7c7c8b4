"""Iterated forward-backward scheduling: non-delay dispatching in each direction of time in turn.

An operation's priority is the time from its start to the far end in the passes before, so each pass hurries what held
those up. A pass is an event-driven simulation that takes O(n log n), whatever the shop's shape. A shop and a machine
for each operation go in, and one solution after another comes out.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import Array, inlined, kernel

# An operation's priority is lowered by so many times its own processing time, which favours short operations.
_TIME_WEIGHT = 6
# The same weight in the first pass.
_FIRST_TIME_WEIGHT = 1
# With up to so many jobs for each machine, the passes oscillate unless their priorities are averaged.
_MOST_JOBS_PER_MACHINE_TO_AVERAGE = 1.5

# The columns of a heap's entries.
_KEY, _ITEM = range(2)


class Chains(NamedTuple):
    """A job shop on fixed machines, in one direction of time. Operations are numbered job by job."""

    machine: Array  # by operation
    time: Array  # by operation
    firsts: Array  # by job: its first operation
    is_last: Array  # by operation: whether it ends its job
    release: Array  # by job
    delivery: Array  # by job

    def mirrored(self) -> "Chains":
        """The shop with time running backwards, in which the operations are numbered from the other end."""
        lasts = np.flatnonzero(self.is_last)
        is_first = np.roll(self.is_last, 1)
        return Chains(
            machine=self.machine[::-1].copy(),
            time=self.time[::-1].copy(),
            firsts=len(self.time) - 1 - lasts[::-1],
            is_last=is_first[::-1].copy(),
            release=self.delivery[::-1].copy(),
            delivery=self.release[::-1].copy(),
        )

    def remaining(self) -> Array:
        """For each operation, the work of its job from it on, plus the job's delivery time."""
        work_so_far = np.cumsum(self.time)
        job_of = np.cumsum(self.is_last) - self.is_last
        return (work_so_far[self.is_last] + self.delivery)[job_of] - work_so_far + self.time


class Heaps(NamedTuple):
    """Several binary min-heaps in one array."""

    entries: Array  # [place, _KEY or _ITEM]
    first: Array  # by heap: where its entries begin
    size: Array  # by heap


def chains_of(flat: FlatShop, options: Array) -> Chains:
    """The shop on those options. Due dates become delivery times: the earlier due, the longer."""
    routes = flat.routes
    is_last = np.zeros(flat.size, bool)
    is_last[routes.job_start[1:] - 1] = True
    return Chains(
        machine=routes.option_machine[options].astype(np.int64),
        time=routes.option_time[options],
        firsts=routes.job_start[:-1].astype(np.int64),
        is_last=is_last,
        release=routes.release,
        delivery=flat.costs.target.max() - flat.costs.target,
    )


def passes(flat: FlatShop, options: Array) -> Iterator[tuple[int, Array]]:
    """Yield, without end, the value of a schedule on those options, and times that put its operations in order."""
    forwards = chains_of(flat, options)
    directions = (forwards, forwards.mirrored())
    priorities = [chains.remaining() for chains in directions]
    latest_target = int(flat.costs.target.max())
    needs_averaging = len(forwards.firsts) <= _MOST_JOBS_PER_MACHINE_TO_AVERAGE * flat.routes.machine_count
    for turn in count():
        direction = turn % 2
        opposite = 1 - direction
        chains = directions[direction]
        time_weight = _TIME_WEIGHT if turn else _FIRST_TIME_WEIGHT
        ends = _one_pass(chains, priorities[direction] - time_weight * chains.time)
        if turn and needs_averaging:
            priorities[opposite] = (priorities[opposite] + ends[::-1]) // 2
        else:
            priorities[opposite] = ends[::-1]
        length = int((ends[chains.is_last] + chains.delivery).max())
        times = ends if chains is forwards else -ends[::-1]
        yield max(length - latest_target, flat.costs.floor), times


def _one_pass(chains: Chains, priority: Array) -> Array:
    """The ends of the non-delay schedule in which the highest priority goes first."""
    operation_counts = np.bincount(chains.machine)
    machine_count = len(operation_counts)
    job_count = len(chains.firsts)
    # There is a heap of waiting operations for each machine, and a last one of events.
    capacities = np.append(np.minimum(operation_counts, job_count), job_count + machine_count)
    heaps = Heaps(
        entries=np.zeros((capacities.sum(), 2), np.int64),
        first=np.cumsum(capacities) - capacities,
        size=np.zeros(len(capacities), np.int64),
    )
    ends = np.zeros(len(chains.time), np.int64)
    _dispatch(chains, priority, heaps, np.zeros(machine_count, np.bool_), ends)
    return ends


@inlined
def _push(heaps: Heaps, heap: int, key: int, item: int) -> None:
    entries = heaps.entries[heaps.first[heap] :]
    place = heaps.size[heap]
    heaps.size[heap] += 1
    while place and entries[(place - 1) >> 1, _KEY] > key:
        parent = (place - 1) >> 1
        entries[place, _KEY] = entries[parent, _KEY]
        entries[place, _ITEM] = entries[parent, _ITEM]
        place = parent
    entries[place, _KEY] = key
    entries[place, _ITEM] = item


@inlined
def _pop(heaps: Heaps, heap: int) -> tuple[int, int]:
    """Remove the entry with the least key, and return its key and its item."""
    heaps.size[heap] -= 1
    entries = heaps.entries[heaps.first[heap] :]
    last = heaps.size[heap]
    top = (entries[0, _KEY], entries[0, _ITEM])
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        is_right_less = child + 1 < last and entries[child + 1, _KEY] < entries[child, _KEY]
        child += is_right_less  # without a branch, which could not be predicted
        if entries[child, _KEY] >= entries[last, _KEY]:
            break
        entries[place, _KEY] = entries[child, _KEY]
        entries[place, _ITEM] = entries[child, _ITEM]
        place = child
    entries[place, _KEY] = entries[last, _KEY]
    entries[place, _ITEM] = entries[last, _ITEM]
    return top


@kernel
def _dispatch(chains: Chains, priority: Array, heaps: Heaps, has_event: Array, ends: Array) -> None:
    """Simulate the shop, and fill in ``ends``. ``has_event`` tells for each machine whether it has a turn coming.

    There are two kinds of event. The key of an operation's arrival is twice its time. The key of a machine's turn to
    choose is one more than that, so the machine sees all that arrives at the same time.
    """
    events = len(has_event)
    for job, first in enumerate(chains.firsts):
        _push(heaps, events, 2 * chains.release[job], first)
    while heaps.size[events]:
        key, item = _pop(heaps, events)
        if key & 1 == 0:  # the item is an operation that arrives
            machine = chains.machine[item]
            _push(heaps, machine, -priority[item], item)
            if not has_event[machine]:
                has_event[machine] = True
                _push(heaps, events, key + 1, machine)
        elif heaps.size[item] == 0:  # the item is a machine, and nothing waits for it
            has_event[item] = False
        else:
            operation = _pop(heaps, item)[1]
            end = (key >> 1) + chains.time[operation]
            ends[operation] = end
            _push(heaps, events, 2 * end + 1, item)
            if not chains.is_last[operation]:
                _push(heaps, events, 2 * end, operation + 1)
