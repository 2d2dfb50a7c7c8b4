"""The disjunctive (unary resource) propagator: overload check, edge finding, detectable precedences and not-last.

The filtering algorithms are those of Carlier and Pinson (1994), Nuijten (1994) and Vilím (2004). One machine's windows
go in, and narrower ones come out, both in a ``Workspace``. With heads and tails exchanged, the same code gives the
mirror images, such as not-first.

There is no Θ-tree: the work is quadratic, but a whole vector of operations is filtered at once. The operations j are
scanned by rising head, and lane i keeps the earliest end of each set that concerns operation i, by
end = max(end, head of j) + time of j.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.runtime.aligned import aligned_zeros
from shopbound.runtime.kernels import Array, inlined, unsigned
from shopbound.runtime.lanes import bits, broadcast, greater, greatest, lanes_of, load, store, where, width


class Workspace(NamedTuple):
    """One machine's operations, a lane each, and what the filtering makes of them.

    An operation that may yet run elsewhere is filtered by the others, but is in no set: as a member, it has a
    latest start and end beyond all others.
    """

    head: Array  # the earliest start
    last_end: Array  # the latest end
    member_start: Array  # the latest start, as a member of a set
    member_end: Array  # the latest end, as a member of a set
    first_end: Array  # the earliest end. It is read only under blocking, where an operation may outlast its time
    last_start: Array  # the latest start. Likewise
    order: Array  # the operations by rising head
    new_head: Array
    new_last_end: Array
    lead: Array  # [place in the order, lane]: plus a set's work, when it and that operation could all have ended
    # Two constant patterns. A vector that is read from j places before the middle of one has the middle in lane j.
    spike: Array  # beyond all times in the middle, and 0 elsewhere
    ramp: Array  # 1 after the middle, and 0 up to it


def new_workspace(most_lanes: int, dtype: Any) -> Workspace:
    """A workspace for machines with up to ``most_lanes`` operations."""
    vector_lanes = lanes_of(dtype)
    size = -(-most_lanes // vector_lanes) * vector_lanes
    windows = aligned_zeros((8, size), dtype)
    head, last_end, member_start, member_end, first_end, last_start, new_head, new_last_end = windows
    spike, ramp = aligned_zeros((2, 2 * size), dtype)
    spike[size] = np.iinfo(dtype).max
    ramp[size + 1 :] = 1
    return Workspace(
        head=head,
        last_end=last_end,
        member_start=member_start,
        member_end=member_end,
        first_end=first_end,
        last_start=last_start,
        order=np.zeros(size, np.uint32),
        new_head=new_head,
        new_last_end=new_last_end,
        lead=aligned_zeros(size * vector_lanes, dtype),
        spike=spike,
        ramp=ramp,
    )


@inlined
def sort_by_head(workspace: Workspace, lanes: int) -> None:
    """Fill in the workspace's ``order`` by rank sort: each lane counts those before it, which takes no branch."""
    step = width(workspace.head)
    one = broadcast(workspace.head, 1)
    ranks = workspace.new_head  # it is free until the filtering
    for block in range(0, lanes, step):
        head = load(workspace.head, block)
        rank = broadcast(ranks, 0)
        for j in range(lanes):
            head_breaking_ties = head + load(workspace.ramp, len(workspace.head) + block - j)
            rank = where(broadcast(ranks, workspace.head[unsigned(j)]) < head_breaking_ties, rank + one, rank)
        store(ranks, block, rank)
    for j in range(lanes):
        workspace.order[unsigned(ranks[unsigned(j)])] = j


@inlined
def filter_machine(workspace: Workspace, time: Array, first: int, lanes: int, count: int, blocking: Any) -> bool:
    """Write the new windows of ``lanes`` lanes, given ``count`` operations in order. False if it is overloaded.

    The lanes' times are those of ``time`` from ``first`` on. ``blocking`` is None unless the shop has it. One scan
    forms three sets for each lane i:

    - *due*: those that must end by i's latest end, for the overload check and edge finding;
    - *before*: the others that must start before i can end, for detectable precedences;
    - *others*: the others that must start before i must end, for not-last.

    The last two move i itself. In edge finding i only names the set, and the operation j of the scan moves.
    """
    step = width(time)
    zero = broadcast(time, 0)
    for block in range(0, lanes, step):
        store(workspace.new_head, block, zero)
    for block in range(0, lanes, step):
        head = load(workspace.head, block)
        last_end = load(workspace.last_end, block)
        lane_time = load(time, first + block)
        first_end = head + lane_time
        last_start = last_end - lane_time
        if blocking is not None:
            first_end = load(workspace.first_end, block)
            last_start = load(workspace.last_start, block)
        due_end = due_work = most_lead = zero
        before_end = before_leave = zero  # under blocking, a set ends no sooner than its last member can leave
        others_end = others_leave = others_last_start = zero
        for place in range(count):
            j = workspace.order[unsigned(place)]
            j_head = broadcast(time, workspace.head[j])
            j_time = broadcast(time, time[unsigned(first + j)])

            is_due = broadcast(time, workspace.member_end[j]) <= last_end
            due_end_with_j = greater(due_end, j_head) + j_time
            # If j cannot even end by i's latest end, it is left to the detectable precedences.
            lead = where(~is_due & (j_head + j_time <= last_end), due_end_with_j - due_work, zero)
            store(workspace.lead, place * step, lead)
            most_lead = greater(most_lead, lead)
            due_end = where(is_due, due_end_with_j, due_end)
            due_work = where(is_due, due_work + j_time, due_work)

            never_in_lane_j = load(workspace.spike, len(workspace.head) + block - j)  # keeps j out of its own sets
            j_last_start = greater(broadcast(time, workspace.member_start[j]), never_in_lane_j)
            precedes = j_last_start < first_end
            may_precede = j_last_start < last_end
            before_end = where(precedes, greater(before_end, j_head) + j_time, before_end)
            others_end = where(may_precede, greater(others_end, j_head) + j_time, others_end)
            others_last_start = where(may_precede, greater(others_last_start, j_last_start), others_last_start)
            if blocking is not None:
                j_leaves = broadcast(time, workspace.first_end[j])
                before_leave = where(precedes, greater(before_leave, j_leaves), before_leave)
                others_leave = where(may_precede, greater(others_leave, j_leaves), others_leave)
        if blocking is not None:
            before_end = greater(before_end, before_leave)
            others_end = greater(others_end, others_leave)

        # Overload check: those that are due by i's latest end cannot all end by then.
        if bits(last_end < due_end):
            return False
        # Detectable precedences: i starts after all those that must start before it can end.
        store(workspace.new_head, block, greater(load(workspace.new_head, block), before_end))
        # Not-last: if i cannot follow all the others, it ends by the latest start among them.
        store(workspace.new_last_end, block, where(last_start < others_end, others_last_start, last_end))
        # Edge finding, if any operation does not fit with one of these lanes' due sets.
        room = last_end - due_work
        if bits(room < most_lead):
            _find_edges(workspace, count, room, due_end)
    return True


@inlined
def _find_edges(workspace: Workspace, count: int, room: Any, due_end: Any) -> None:
    """Edge finding: an operation that does not fit with a set by the time that the set is due starts after all of it.

    An operation's *lead* plus the set's work is when they could all end, if it ran at its place in the order.
    """
    for place in range(count):
        follows = room < load(workspace.lead, place * width(workspace.lead))
        if bits(follows):
            j = workspace.order[unsigned(place)]
            end_of_sets = greatest(where(follows, due_end, broadcast(workspace.lead, 0)))
            workspace.new_head[j] = max(workspace.new_head[j], end_of_sets)
