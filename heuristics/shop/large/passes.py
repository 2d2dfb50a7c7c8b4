"""Dispatching without delay, forwards and backwards in turn. A pass takes O(n log n), whatever the shop's shape.

An operation's priority is the time from its start to the far end in the passes before, so each pass hurries what held
those up.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import Array, inlined, kernel

_FIRST_HASTE, _HASTE = 1, 6  # how much an operation's own time lowers its priority


class Chains(NamedTuple):
    """A job shop in one direction of time."""

    machine: Array
    time: Array
    firsts: Array
    is_last: Array
    release: Array  # by job
    delivery: Array

    def mirrored(self) -> "Chains":
        size, is_first = len(self.time), np.roll(self.is_last, 1)
        columns = (self.machine, self.time, size - 1 - np.flatnonzero(self.is_last), is_first)
        return Chains(*(column[::-1].copy() for column in (*columns, self.delivery, self.release)))

    def remaining(self) -> Array:
        """The work of an operation's job from it on, and the delivery."""
        done, job = np.cumsum(self.time), np.cumsum(self.is_last) - self.is_last
        return (done[self.is_last] + self.delivery)[job] - done + self.time


def chains_of(flat: FlatShop, options: Array) -> Chains:
    routes, target = flat.routes, flat.costs.target
    is_last = np.zeros(flat.size, bool)
    is_last[routes.job_start[1:] - 1] = True
    machine, firsts = routes.option_machine[options].astype(np.int64), routes.job_start[:-1].astype(np.int64)
    return Chains(machine, routes.option_time[options], firsts, is_last, routes.release, target.max() - target)


def passes(flat: FlatShop, options: Array) -> Iterator[tuple[int, Array]]:
    """Without end: the value of a schedule on those options, and times that put its operations in order."""
    forwards, offset = chains_of(flat, options), int(flat.costs.target.max())
    directions = forwards, forwards.mirrored()
    priorities = [chains.remaining() for chains in directions]
    is_square = 2 * len(forwards.firsts) <= 3 * flat.routes.machine_count  # its passes swing, unless they are averaged
    for turn in count():
        way, chains, haste = turn % 2, directions[turn % 2], _HASTE if turn else _FIRST_HASTE
        ends = _one_pass(chains, priorities[way] - haste * chains.time)
        priorities[1 - way] = (priorities[1 - way] + ends[::-1]) // 2 if turn and is_square else ends[::-1]
        value = max(int((ends[chains.is_last] + chains.delivery).max()) - offset, flat.costs.floor)
        yield value, -ends[::-1] if way else ends


def _one_pass(chains: Chains, priority: Array) -> Array:
    loads, jobs = np.bincount(chains.machine), len(chains.firsts)
    # A heap of waiting operations for each machine, and a last one of events.
    room = np.append(np.minimum(loads, jobs), jobs + len(loads))
    heaps = Heaps(np.zeros((room.sum(), 2), np.int64), np.cumsum(room) - room, np.zeros(len(room), np.int64))
    ends = np.zeros(len(chains.time), np.int64)
    _dispatch(chains, priority, heaps, np.zeros(len(loads), np.bool_), ends)
    return ends


class Heaps(NamedTuple):
    entries: Array  # a key, of which the least comes first, and an item
    first: Array
    size: Array


@inlined
def _push(heaps: Heaps, heap: int, key: int, item: int) -> None:
    entries, place = heaps.entries[heaps.first[heap] :], heaps.size[heap]
    heaps.size[heap] += 1
    while place and entries[(place - 1) >> 1, 0] > key:
        parent = (place - 1) >> 1
        entries[place, 0], entries[place, 1], place = entries[parent, 0], entries[parent, 1], parent
    entries[place, 0], entries[place, 1] = key, item


@inlined
def _pop(heaps: Heaps, heap: int) -> tuple[int, int]:
    heaps.size[heap] -= 1
    entries, size, place = heaps.entries[heaps.first[heap] :], heaps.size[heap], 0
    top = entries[0, 0], entries[0, 1]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and entries[child + 1, 0] < entries[child, 0]
        if entries[child, 0] >= entries[size, 0]:
            break
        entries[place, 0], entries[place, 1], place = entries[child, 0], entries[child, 1], child
    entries[place, 0], entries[place, 1] = entries[size, 0], entries[size, 1]
    return top


@kernel
def _dispatch(chains: Chains, priority: Array, heaps: Heaps, is_due: Array, ends: Array) -> None:
    """An event's key is twice its time for an operation that arrives, and one more for a machine's turn to choose."""
    events = len(is_due)
    for job, first in enumerate(chains.firsts):
        _push(heaps, events, 2 * chains.release[job], first)
    while heaps.size[events]:
        key, item = _pop(heaps, events)
        if key & 1 == 0:
            machine = chains.machine[item]
            _push(heaps, machine, -priority[item], item)
            if not is_due[machine]:
                is_due[machine] = True
                _push(heaps, events, key + 1, machine)
        elif heaps.size[item] == 0:
            is_due[item] = False
        else:
            operation = _pop(heaps, item)[1]
            end = ends[operation] = (key >> 1) + chains.time[operation]
            _push(heaps, events, 2 * end + 1, item)
            if not chains.is_last[operation]:
                _push(heaps, events, 2 * end, operation + 1)
