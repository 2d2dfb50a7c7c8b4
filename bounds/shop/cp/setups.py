"""The propagator for sequence-dependent setup times: detectable precedences, overload check and edge finding with them.

It runs after the disjunctive propagator, on the same workspace, and counts the gap between each pair of operations and
the changes of family within a set. Before an operation, every other family among its predecessors has to be left at
least once. A set by itself has to leave all of its families but one.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.disjunctive import Workspace
from shopbound.runtime.kernels import Array, inlined, unsigned
from shopbound.runtime.lanes import bits, broadcast, greater, greatest, load, store, where, width

# A set of families is a mask that fits the narrowest lane. Further families share bits, which only weakens the filter.
FAMILY_BITS = 15

# Where a machine's table begins in ``numbers`` (negative if it has none), and the length of each of its rows.
TABLE = np.dtype([("first", "i8"), ("stride", "i8")])
# For each direction of time, a table has these rows, with an entry for each of the machine's lanes.
FAMILY_ROW = 0  # the bit of the lane's family, or 0 if it has none
EXIT_ROW = 1  # the least gap on leaving that family
EARLIEST_ROW = 2  # the earliest start, after the machine's first setup
FIRST_GAP_ROW = 3  # the gap from the first lane to this one. A row follows for each further lane


class SetupTables(NamedTuple):
    """The setup times of all machines, in one flat array."""

    tables: Array  # by machine: a ``TABLE``
    numbers: Array


@inlined
def filter_setups(
    setups: SetupTables | None,
    workspace: Workspace,
    time: Array,
    first: int,
    lanes: int,
    count: int,
    machine: int,
    direction: int,
) -> bool:
    """Raise the new heads that ``filter_machine`` has written. False if the machine is overloaded.

    The sets *before* and *due* of each lane i are as there, but the operations j are scanned by falling head. A set's
    work includes an exit from each of its families.
    """
    if setups is None:
        return True
    table = setups.tables[machine]
    if table.first < 0:
        return True
    numbers = setups.numbers
    stride = table.stride
    rows = table.first + direction * (FIRST_GAP_ROW + lanes) * stride
    mirrored_rows = table.first + (1 - direction) * (FIRST_GAP_ROW + lanes) * stride
    families = rows + FAMILY_ROW * stride
    exits = rows + EXIT_ROW * stride
    zero = broadcast(time, 0)
    for block in range(0, lanes, width(time)):
        head = load(workspace.head, block)
        last_end = load(workspace.last_end, block)
        first_end = head + load(time, first + block)
        family = load(numbers, families + block)
        has_family = zero < family
        new_head = greater(load(workspace.new_head, block), load(numbers, rows + EARLIEST_ROW * stride + block))
        before_work = zero
        before_families = family  # i's own family need not be left
        due_work = due_families = due_longest_exit = due_end = most_lead = zero
        for place in range(count - 1, -1, -1):
            j = workspace.order[unsigned(place)]
            j_family = broadcast(time, numbers[families + j])
            j_exit = broadcast(time, numbers[exits + j])
            j_head = broadcast(time, workspace.head[j])
            # A lane without a family, such as a break, counts for no work here.
            j_time = broadcast(time, time[unsigned(first + j)] * (numbers[families + j] != 0))

            # Detectable precedences: j cannot wait for i and the setup after it, so i starts after j and a setup.
            never_in_lane_j = load(workspace.spike, len(workspace.head) + block - j)
            j_last_start = greater(broadcast(time, workspace.member_start[j]), never_in_lane_j)
            precedes = j_last_start < first_end + load(numbers, mirrored_rows + (FIRST_GAP_ROW + j) * stride + block)
            j_is_present = workspace.member_end[j] == workspace.last_end[j]
            precedes = precedes & has_family & (zero < broadcast(time, numbers[families + j] * j_is_present))
            new_family = where(precedes, j_family & ~before_families, zero)
            before_work = where(precedes, before_work + j_time + where(zero < new_family, j_exit, zero), before_work)
            before_families = before_families + new_family
            j_time_and_gap = j_time + load(numbers, rows + (FIRST_GAP_ROW + j) * stride + block)
            new_head = where(precedes, greater(new_head, j_head + greater(before_work, j_time_and_gap)), new_head)

            # The earliest end of j together with the due ones that come later. Their last family need not be left.
            is_due = broadcast(time, workspace.member_end[j]) <= last_end
            new_family = j_family & ~due_families
            work = due_work + j_time + where(zero < new_family, j_exit, zero)
            longest_exit = greater(due_longest_exit, j_exit)
            end = j_head + work - longest_exit
            lead = where(~is_due & (zero < due_work), end, zero)
            store(workspace.lead, place * width(time), lead)
            most_lead = greater(most_lead, lead)
            due_work = where(is_due, work, due_work)
            due_families = where(is_due, due_families + new_family, due_families)
            due_longest_exit = where(is_due, longest_exit, due_longest_exit)
            due_end = where(is_due, greater(due_end, end), due_end)

        # Overload check.
        if bits(last_end < due_end):
            return False
        store(workspace.new_head, block, new_head)
        # Edge finding: an operation that does not fit with a due set starts after all of it.
        if bits(last_end < most_lead):
            for place in range(count):
                follows = last_end < load(workspace.lead, place * width(time))
                j = workspace.order[unsigned(place)]
                workspace.new_head[j] = max(workspace.new_head[j], greatest(where(follows, due_end, zero)))
    return True


@inlined
def gap_between(setups: SetupTables | None, machine: int, before: int, after: int) -> int:
    """The least time from the end of one lane to the start of another. The lanes count from the machine's first."""
    if setups is None:
        return 0
    table = setups.tables[machine]
    if table.first < 0:
        return 0
    return setups.numbers[table.first + (FIRST_GAP_ROW + before) * table.stride + after]
