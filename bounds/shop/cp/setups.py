"""Filtering one machine by its setups: the gap between each pair, and the changes of family within a set.

Before an operation, every other family among its predecessors has to be left at least once. A set by itself has to
leave all of its families but one. Families share bits beyond the fifteenth, which only weakens this.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.disjunctive import Workspace
from shopbound.runtime.kernels import Array, inlined, unsigned
from shopbound.runtime.lanes import bits, greater, greatest, load, spread, store, where, width

FAMILY_BITS = 15
TABLE = np.dtype([("first", "i8"), ("stride", "i8")])


class Setups(NamedTuple):
    """A machine's table has, for each direction of time, these rows of lanes: the family's bit, the least gap on
    leaving that family, the earliest start, and then for each lane its gaps to all lanes."""

    tables: Array  # by machine; ``first`` is negative if it has none
    numbers: Array


@inlined
def filter_setups(
    setups: Setups | None, bench: Workspace, time: Array, first: int, lanes: int, count: int, machine: int, side: int
) -> bool:
    """Raise the new heads that ``filter_machine`` has written. False if the machine is overloaded."""
    if setups is None:
        return True
    table, numbers, zero = setups.tables[machine], setups.numbers, spread(time, 0)
    stride = table.stride
    own, mirrored = table.first + side * (3 + lanes) * stride, table.first + (1 - side) * (3 + lanes) * stride
    for block in range(0, lanes * (table.first >= 0), width(time)):
        head, last_end = load(bench.head, block), load(bench.last_end, block)
        first_end, family = head + load(time, first + block), load(numbers, own + block)
        new_head = greater(load(bench.new_head, block), load(numbers, own + 2 * stride + block))
        has_family, before_work, before_seen = zero < family, zero, family
        due_work = due_seen = dearest = due_end = most_lead = zero
        for place in range(count - 1, -1, -1):
            j = bench.order[unsigned(place)]
            its_family, its_exit = spread(time, numbers[own + j]), spread(time, numbers[own + stride + j])
            its_head = spread(time, bench.head[j])
            its_time = spread(time, time[unsigned(first + j)] * (numbers[own + j] != 0))
            its_last_start = greater(
                spread(time, bench.member_start[j]), load(bench.spike, len(bench.head) + block - j)
            )
            precedes = its_last_start < first_end + load(numbers, mirrored + (3 + j) * stride + block)
            precedes = (
                precedes
                & has_family
                & (zero < spread(time, numbers[own + j] * (bench.member_end[j] == bench.last_end[j])))
            )
            unseen = where(precedes, its_family & ~before_seen, zero)
            before_work = where(precedes, before_work + its_time + where(zero < unseen, its_exit, zero), before_work)
            before_seen = before_seen + unseen
            after_it = its_time + load(numbers, own + (3 + j) * stride + block)
            new_head = where(precedes, greater(new_head, its_head + greater(before_work, after_it)), new_head)

            is_due, unseen = spread(time, bench.member_end[j]) <= last_end, its_family & ~due_seen
            work = due_work + its_time + where(zero < unseen, its_exit, zero)
            top = greater(dearest, its_exit)
            end = its_head + work - top
            lead = where(~is_due & (zero < due_work), end, zero)
            store(bench.lead, place * width(time), lead)
            most_lead = greater(most_lead, lead)
            due_work, due_seen = where(is_due, work, due_work), where(is_due, due_seen + unseen, due_seen)
            dearest, due_end = where(is_due, top, dearest), where(is_due, greater(due_end, end), due_end)
        if bits(last_end < due_end):
            return False
        store(bench.new_head, block, new_head)
        if bits(last_end < most_lead):
            for place in range(count):
                follows = last_end < load(bench.lead, place * width(time))
                j = bench.order[unsigned(place)]
                bench.new_head[j] = max(bench.new_head[j], greatest(where(follows, due_end, zero)))
    return True


@inlined
def gap_between(setups: Setups | None, machine: int, before: int, after: int) -> int:
    """The lanes count from the machine's first."""
    if setups is None:
        return 0
    table = setups.tables[machine]
    return setups.numbers[table.first + (3 + before) * table.stride + after] if table.first >= 0 else 0
