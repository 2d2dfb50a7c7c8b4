"""Filtering one machine: overload, edge finding, detectable precedences and not-last.

The operations j are scanned by rising head, and lane i keeps the earliest end of the sets that concern operation i,
by end = max(end, head of j) + time of j. Called with heads and tails exchanged, it gives the mirror rules.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array, inlined, unsigned
from shopbound.runtime.lanes import aligned_zeros, bits, greater, greatest, lanes_of, load, spread, store, where, width


class Workspace(NamedTuple):
    """One machine's operations, a lane each, and what the rules make of them.

    An operation that may yet run elsewhere is filtered by the others, but is in no set: as a member, it has a
    latest start and end beyond all others.
    """

    head: Array
    last_end: Array
    member_start: Array
    member_end: Array
    first_end: Array  # these two count only under blocking, where an operation may outlast its time
    last_start: Array
    order: Array  # the operations by rising head
    new_head: Array
    new_last_end: Array
    lead: Array  # [place, lane]: see ``_find_edges``
    # A vector read from j places before the middle of these has the middle in lane j.
    spike: Array  # beyond all times in the middle, and 0 elsewhere
    ramp: Array  # 1 after the middle, and 0 up to it


def new_workspace(most_lanes: int, dtype: Any) -> Workspace:
    lanes = lanes_of(dtype)
    rows = -(-most_lanes // lanes) * lanes
    *windows, new_head, new_last_end = aligned_zeros((8, rows), dtype)
    spike, ramp = aligned_zeros((2, 2 * rows), dtype)
    spike[rows], ramp[rows + 1 :] = np.iinfo(dtype).max, 1
    order, lead = np.zeros(rows, np.uint32), aligned_zeros(rows * lanes, dtype)
    return Workspace(*windows, order, new_head, new_last_end, lead, spike, ramp)  # type: ignore[call-arg]


@inlined
def sort_by_head(bench: Workspace, lanes: int) -> None:
    """Each lane counts those that go before it, which takes no branch."""
    step, one, ranks = width(bench.head), spread(bench.head, 1), bench.new_head
    for block in range(0, lanes, step):
        head, rank = load(bench.head, block), spread(ranks, 0)
        for j in range(lanes):
            breaking_ties = head + load(bench.ramp, len(bench.head) + block - j)
            rank = where(spread(ranks, bench.head[unsigned(j)]) < breaking_ties, rank + one, rank)
        store(ranks, block, rank)
    for j in range(lanes):
        bench.order[unsigned(ranks[unsigned(j)])] = j


@inlined
def filter_machine(bench: Workspace, time: Array, first: int, lanes: int, count: int, holds: Any) -> bool:
    """Write the new windows of ``lanes`` lanes, given ``count`` operations in order. False if it is overloaded.

    The lanes' times are those of ``time`` from ``first`` on. ``holds`` is None unless there is blocking.
    """
    step, zero = width(time), spread(time, 0)
    for block in range(0, lanes, step):
        store(bench.new_head, block, zero)
    for block in range(0, lanes, step):
        head, last_end, own_time = load(bench.head, block), load(bench.last_end, block), load(time, first + block)
        first_end, last_start = head + own_time, last_end - own_time
        if holds is not None:
            first_end, last_start = load(bench.first_end, block), load(bench.last_start, block)
        before_leaves = others_leave = zero
        due_end = due_work = most_lead = zero  # of the set that is due by lane i's latest end
        before_end = zero  # of those that must start before i can end
        others_end = others_last_start = zero  # of those that must start before i must end
        for place in range(count):
            j = bench.order[unsigned(place)]
            its_head, its_time = spread(time, bench.head[j]), spread(time, time[unsigned(first + j)])
            is_due = spread(time, bench.member_end[j]) <= last_end
            with_it = greater(due_end, its_head) + its_time
            # One that cannot even end by then is left to the detectable precedences.
            lead = where(~is_due & (its_head + its_time <= last_end), with_it - due_work, zero)
            store(bench.lead, place * step, lead)
            most_lead = greater(most_lead, lead)
            due_end, due_work = where(is_due, with_it, due_end), where(is_due, due_work + its_time, due_work)

            not_itself = load(bench.spike, len(bench.head) + block - j)
            its_last_start = greater(spread(time, bench.member_start[j]), not_itself)
            precedes, may_precede = its_last_start < first_end, its_last_start < last_end
            before_end = where(precedes, greater(before_end, its_head) + its_time, before_end)
            others_end = where(may_precede, greater(others_end, its_head) + its_time, others_end)
            others_last_start = where(may_precede, greater(others_last_start, its_last_start), others_last_start)
            if holds is not None:
                leaves = spread(time, bench.first_end[j])
                before_leaves = where(precedes, greater(before_leaves, leaves), before_leaves)
                others_leave = where(may_precede, greater(others_leave, leaves), others_leave)
        if holds is not None:
            before_end, others_end = greater(before_end, before_leaves), greater(others_end, others_leave)
        if bits(last_end < due_end):
            return False
        store(bench.new_head, block, greater(load(bench.new_head, block), before_end))
        store(bench.new_last_end, block, where(last_start < others_end, others_last_start, last_end))
        room = last_end - due_work
        if bits(room < most_lead):
            _find_edges(bench, count, room, due_end)
    return True


@inlined
def _find_edges(bench: Workspace, count: int, room: Any, due_end: Any) -> None:
    """An operation that does not fit with a set by the time that the set is due starts after all of it.

    Its lead plus the set's work is when they could all end, if it ran at its place in the order.
    """
    for place in range(count):
        follows = room < load(bench.lead, place * width(bench.lead))
        if bits(follows):
            j = bench.order[unsigned(place)]
            bench.new_head[j] = max(bench.new_head[j], greatest(where(follows, due_end, spread(bench.lead, 0))))
