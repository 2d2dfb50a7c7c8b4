"""A changed model as a disjunctive temporal network: times with lags between them, some of which a binary switches on.

Waits, due dates, tools and stops all come to that, once the choices that are more than an order are *held* at their
values. A *switch* is a binary that the search decides: the order of two operations on a machine, or one of the user's
that only turns lags on. A MIP as arrays goes in, and a network in whole ticks comes out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from shopbound.linear.grids import whole_times
from shopbound.linear.program import TOLERANCE, Array, ColumnRoles, Program

MOST_TICKS = 2**40  # stands for an infinite time

_MOST_PAIRS = 300_000  # of operations that share a machine
_GUESSED_TICKS = 1000  # to a unit of time, where no grid is known. Lags are then rounded up

# While its literal is true, an arc asks that target ≥ source + lag.
ARC = np.dtype([("source", "i8"), ("target", "i8"), ("lag", "i8"), ("literal", "i8")])

_Arcs = tuple[Array, Array, Array, Array]  # the same fields, for many arcs


class TemporalNetwork(NamedTuple):
    """Node 0 is the time 0. Literal 2v says that switch v is off, and 2v + 1 that it is on. The last is always on.

    Times, lags and costs are in ticks, of which ``Lags.ticks`` make a unit of time.
    """

    arcs: Array  # sorted by literal
    first_arc: Array  # by literal
    operations: Array  # by switch: two that it is about, or −1
    machine: Array  # by operation, or −1
    pairs: int  # so many switches come first that each put two operations of a machine in order
    start_node: Array  # by operation
    low: Array  # by node: its earliest time,
    high: Array  # and its latest
    costly_nodes: Array  # the nodes whose times have a cost,
    cost: Array  # and that cost per tick


class Lags:
    """A model's rows as lags, as far as that can be told before any values are known.

    ``is_possible`` says whether the model has this form. ``grids`` has each column's steps to a unit, or 0 if they are
    not known. The rows marked in ``is_left_out`` are ignored.
    """

    def __init__(self, program: Program, layout: ColumnRoles, grids: Array, is_left_out: Array) -> None:
        self.program = program
        self.layout = layout
        is_time = ~(program.is_binary | layout.is_order)
        is_time[layout.starts.indices] = True
        self._time_columns = np.flatnonzero(is_time)
        self._node_of = np.cumsum(is_time)  # by column
        time_grids = grids[self._time_columns]
        self.ticks = math.lcm(*time_grids.tolist()) if time_grids.all() else _GUESSED_TICKS

        # Each side of a row becomes one inequality: a sum ≥ a limit. It is a lag if it has one time, or a difference.
        rows = program.only(~layout.is_order_row & ~is_left_out)
        has_lower = np.isfinite(rows.lower)
        has_upper = np.isfinite(rows.upper)
        matrix = csr_array(vstack([rows.matrix[has_lower], -rows.matrix[has_upper]]))
        limits = np.append(rows.lower[has_lower], -rows.upper[has_upper])
        time_part = matrix[:, self._time_columns]
        time_counts = np.diff(time_part.indptr)
        has_no_time = time_counts == 0
        is_lag = (time_counts == 1) | ((time_counts == 2) & (time_part.sum(axis=1) == 0))
        self._matrix = matrix[is_lag]
        self._limits = limits[is_lag]
        self._time_part = time_part[is_lag].tocoo()

        equal_to = rows.lower[rows.lower == rows.upper] * self.ticks  # an equation has no room for rounding
        fits_ticks = time_grids.all() or np.allclose(equal_to, np.round(equal_to), rtol=0, atol=TOLERANCE)
        self.is_possible = bool((is_lag | has_no_time).all() and fits_ticks and self._suits_the_search())

        is_switch = self._is_switch(is_time, matrix, has_no_time)
        self._switch_columns = np.flatnonzero(is_switch)
        self.is_held = ~(is_time | is_switch | layout.is_order)  # by column

    def _suits_the_search(self) -> bool:
        """Whether each start is one column, the objective never gains by a delay, and the shop is small enough."""
        layout = self.layout
        time_costs = self.program.cost[self._time_columns]
        on_machine = np.bincount(layout.stays[:, 1], minlength=1)
        return bool(
            len(layout.stays)
            and (np.diff(layout.starts.indptr) == 1).all()
            and (time_costs >= 0).all()
            and time_costs.any()
            and not len(self.program.products)
            and on_machine @ on_machine <= 2 * _MOST_PAIRS
        )

    def _is_switch(self, is_time: Array, matrix: csr_array, has_no_time: Array) -> Array:
        """By column: whether it is a binary that costs nothing, and the only such in each of its rows, all lags."""
        program = self.program
        is_candidate = program.is_binary & ~is_time & ~self.layout.is_order
        is_candidate &= (program.cost == 0) & (program.low < program.high)
        chosen_by = self.layout.stays[:, 3]
        is_candidate[chosen_by[chosen_by >= 0]] = False
        pattern = abs(matrix).astype(bool).astype(float)
        is_unfit_row = has_no_time | (pattern @ is_candidate > 1)
        return is_candidate & (pattern.T @ is_unfit_row == 0)

    def network(self, values: Array) -> TemporalNetwork:
        """The network with the held columns as they are in ``values``."""
        layout = self.layout
        chosen_by = layout.stays[:, 3]
        operation, machine, time, _ = layout.stays[(chosen_by < 0) | (values[chosen_by] == 1)].T
        start_node = self._node_of[layout.starts.indices]
        machine_of = np.full(len(layout.job_of), -1)
        machine_of[operation] = machine

        # Each pair on a machine has a switch, which is on if the first of the two goes first.
        first, second = np.nonzero(np.triu(machine == machine[:, None], 1))
        pairs = len(first)
        node = start_node[operation]
        off_literals = 2 * np.arange(pairs)
        parts = [
            (node[second], node[first], time[second] * self.ticks, off_literals),
            (node[first], node[second], time[first] * self.ticks, off_literals + 1),
            *self._row_arcs(values, pairs),
        ]
        table = np.hstack([np.array(part, np.int64) for part in parts]).T
        arcs = np.ascontiguousarray(table[np.argsort(table[:, 3], kind="stable")]).view(ARC).ravel()
        literals = 2 * (pairs + len(self._switch_columns) + 1)
        pair_operations = np.column_stack([operation[first], operation[second]])
        time_costs = self.program.cost[self._time_columns]
        costly = np.flatnonzero(time_costs)
        low, high = self._windows()
        return TemporalNetwork(
            arcs=arcs,
            first_arc=np.searchsorted(arcs["literal"], np.arange(literals + 1)),
            operations=np.vstack([pair_operations, self._operations_of_switches()]).astype(np.int64),
            machine=machine_of,
            pairs=pairs,
            start_node=start_node.astype(np.int64),
            low=low.astype(np.int64),
            high=high.astype(np.int64),
            costly_nodes=costly + 1,
            cost=time_costs[costly] / self.ticks,
        )

    def _operations_of_switches(self) -> Array:
        """For each of the user's switches: the one or two operations that it is about, or else −1 twice."""
        concerns = self.layout.concerns[self._switch_columns]
        counts = np.diff(concerns.indptr)
        indices = np.append(concerns.indices, -1)
        operations = np.column_stack([indices[concerns.indptr[:-1]], indices[concerns.indptr[1:] - 1]])
        operations[(counts == 0) | (counts > 2)] = -1
        return operations

    def _ticks_up(self, times: Array) -> Array:
        """The fewest ticks that make up these times, within the tolerance."""
        return np.ceil((times - TOLERANCE / 2) * self.ticks).clip(-MOST_TICKS, MOST_TICKS)

    def _windows(self) -> tuple[Array, Array]:
        """Each node's earliest and latest time."""
        low = np.append(0, self.program.low[self._time_columns])
        high = np.append(0, self.program.high[self._time_columns])
        return self._ticks_up(low), -self._ticks_up(-high)

    def _row_arcs(self, values: Array, pairs: int) -> list[_Arcs]:
        """The arcs of the rows: those that always hold, and those that depend on a switch."""
        count = len(self._limits)
        entries = self._time_part
        source = np.zeros(count, int)
        target = np.zeros(count, int)
        coefficient = np.ones(count)
        for nodes, is_its_side in ((source, entries.data < 0), (target, entries.data > 0)):
            nodes[entries.row[is_its_side]] = entries.col[is_its_side] + 1
            coefficient[entries.row[is_its_side]] = np.abs(entries.data[is_its_side])
        limits = self._limits - self._matrix @ np.where(self.is_held, values, 0)

        switch_part = self._matrix[:, self._switch_columns].tocoo()
        switch = np.zeros(count, int)
        switch[switch_part.row] = pairs + switch_part.col
        big_m = np.zeros(count)
        big_m[switch_part.row] = switch_part.data

        # A row has a lag for each value of its switch. The weaker always holds, and the stronger has a literal.
        weak = self._ticks_up((limits - big_m.clip(0)) / coefficient)
        strong = self._ticks_up((limits - big_m.clip(None, 0)) / coefficient)
        always = np.full(count, 2 * (pairs + len(self._switch_columns)) + 1)
        literal = 2 * switch + (big_m < 0)
        low, high = self._windows()
        can_bind = high[source] + weak > low[target]
        has_switch = big_m != 0
        return [
            (source[can_bind], target[can_bind], weak[can_bind], always[can_bind]),
            (source[has_switch], target[has_switch], strong[has_switch], literal[has_switch]),
        ]

    def state_of(self, network: TemporalNetwork, values: Array) -> tuple[Array, Array]:
        """A solution of the model as the network's times by node, and its switches."""
        times = np.append(0, whole_times(values[self._time_columns] * self.ticks)).astype(np.int64)
        first, second = network.start_node[network.operations[: network.pairs].T]
        switches = np.concatenate([times[first] < times[second], values[self._switch_columns] > 0.5, [True]])
        return times, switches.astype(np.int8)

    def values_of(self, network: TemporalNetwork, times: Array, switches: Array, values: Array) -> Array:
        """The solution of the model with these times and switches. Its other columns are as in ``values``."""
        changed = values.copy()
        changed[self._time_columns] = times[1:] / self.ticks
        changed[self._switch_columns] = switches[network.pairs : -1]
        return changed
