"""A changed model as times with lags between them, some of which a binary switches on.

Waits, due dates, tools and stops all come to that, once the choices that are more than an order are held fixed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from shopbound.linear.grids import whole_times
from shopbound.linear.program import TOLERANCE, Array, ColumnRoles, Program

ARC = np.dtype([(name, "i8") for name in ("source", "target", "lag", "literal")])  # target ≥ source + lag
_MOST_PAIRS, _FAR = 300_000, 2**40
_GUESSED_TICKS = 1000  # to a unit of time, where no grid is known. Lags are then rounded up


class Network(NamedTuple):
    """Node 0 is the time 0. Literal 2v says that switch v is off, and 2v + 1 that it is on. The last is always on.

    Times, lags and costs are in ticks, of which ``Lags.ticks`` make a unit of time.
    """

    arcs: Array  # by literal
    first_arc: Array
    operations: Array  # by switch: two that it is about, or −1
    machine: Array  # by operation, or −1
    pairs: int  # the first switches, each of which puts two operations of a machine in order
    start_node: Array  # by operation
    low: Array  # by node, as is the next
    high: Array
    paid: Array  # the nodes that have a cost
    cost: Array


class Lags:
    """What can be told before any values are known. ``is_possible`` says whether the model has this form."""

    def __init__(self, program: Program, layout: ColumnRoles, grids: Array, is_left_out: Array) -> None:
        self.program, self.layout = program, layout
        is_time = ~(program.is_binary | layout.is_order)
        is_time[layout.starts.indices] = True
        self.times = np.flatnonzero(is_time)
        self.node = np.cumsum(is_time)  # by column
        rows = program.only(~layout.is_order_row & ~is_left_out)
        has_lower, has_upper = np.isfinite(rows.lower), np.isfinite(rows.upper)
        matrix = csr_array(vstack([rows.matrix[has_lower], -rows.matrix[has_upper]]))  # each is a sum ≥ a limit
        least, timed = np.append(rows.lower[has_lower], -rows.upper[has_upper]), matrix[:, self.times]
        count = np.diff(timed.indptr)
        is_lag = (count == 1) | ((count == 2) & (timed.sum(axis=1) == 0))
        own_grids = grids[self.times]
        self.ticks = math.lcm(*own_grids.tolist()) or _GUESSED_TICKS
        equal_to = rows.lower[rows.lower == rows.upper] * self.ticks  # an equation has no room for rounding
        users = np.bincount(layout.stays[:, 1], minlength=1)
        self.is_possible = bool(
            (is_lag | (count == 0)).all()
            and len(layout.stays)
            and (np.diff(layout.starts.indptr) == 1).all()
            and (own_grids.all() or np.allclose(equal_to, np.round(equal_to), rtol=0, atol=TOLERANCE))
            and (program.cost[self.times] >= 0).all()
            and program.cost[self.times].any()
            and not len(program.products)
            and users @ users <= 2 * _MOST_PAIRS
        )
        # A switch is a binary that costs nothing, and that stands alone in each of its rows, all of which are lags.
        is_switch = program.is_binary & ~is_time & ~layout.is_order & (program.cost == 0) & (program.low < program.high)
        is_switch[layout.stays[:, 3][layout.stays[:, 3] >= 0]] = False
        present = abs(matrix).astype(bool).astype(float)
        is_switch &= present.T @ ((count == 0) | (present @ is_switch > 1)) == 0
        self.switches, self.is_held = np.flatnonzero(is_switch), ~(is_time | is_switch | layout.is_order)
        self._matrix, self._least, self._timed = matrix[is_lag], least[is_lag], timed[is_lag].tocoo()

    def network(self, values: Array) -> Network:
        """With the other choices as they are in ``values``."""
        layout, program = self.layout, self.program
        stays = layout.stays[(layout.stays[:, 3] < 0) | (values[layout.stays[:, 3]] == 1)]
        start_node, machine = self.node[layout.starts.indices], np.full(len(layout.job_of), -1)
        machine[stays[:, 0]] = stays[:, 1]
        one, other = np.nonzero(np.triu(stays[:, 1] == stays[:, [1]], 1))
        pairs, numbers = len(one), np.arange(len(one))
        parts: list[tuple[Array, ...]] = [
            (start_node[stays[a, 0]], start_node[stays[b, 0]], stays[a, 2] * self.ticks, 2 * numbers + side)
            for side, (a, b) in enumerate(((other, one), (one, other)))
        ]
        parts += self._row_arcs(values, pairs)
        table = np.hstack([np.array(part, np.int64) for part in parts]).T
        arcs = np.ascontiguousarray(table[np.argsort(table[:, 3], kind="stable")]).view(ARC).ravel()
        concerns = layout.concerns[self.switches]
        about, padded = np.diff(concerns.indptr), np.append(concerns.indices, -1)
        ends = np.column_stack([padded[concerns.indptr[:-1]], padded[concerns.indptr[1:] - 1]])
        ends[(about == 0) | (about > 2)] = -1
        paid = np.flatnonzero(program.cost[self.times])
        low, high = self._windows()
        return Network(
            arcs,
            np.searchsorted(arcs["literal"], np.arange(2 * (pairs + len(self.switches)) + 3)),
            np.vstack([np.column_stack([stays[one, 0], stays[other, 0]]), ends]).astype(np.int64),
            machine,
            pairs,
            start_node.astype(np.int64),
            low.astype(np.int64),
            high.astype(np.int64),
            paid + 1,
            program.cost[self.times][paid] / self.ticks,
        )

    def _at_least(self, times: Array) -> Array:
        """The fewest ticks that make up these times, within the tolerance."""
        return np.ceil((times - TOLERANCE / 2) * self.ticks).clip(-_FAR, _FAR)

    def _windows(self) -> tuple[Array, Array]:
        """By node."""
        low = np.append(0, self.program.low[self.times])
        high = np.append(0, self.program.high[self.times])
        return self._at_least(low), -self._at_least(-high)

    def _row_arcs(self, values: Array, pairs: int) -> list[tuple[Array, ...]]:
        count, timed = len(self._least), self._timed
        source, target, unit = np.zeros(count, int), np.zeros(count, int), np.ones(count)
        for ends, chosen in ((source, timed.data < 0), (target, timed.data > 0)):
            ends[timed.row[chosen]], unit[timed.row[chosen]] = timed.col[chosen] + 1, np.abs(timed.data[chosen])
        least, switched = (
            self._least - self._matrix @ np.where(self.is_held, values, 0),
            self._matrix[:, self.switches].tocoo(),
        )
        switch, factor = np.full(count, len(self.switches)), np.zeros(count)
        switch[switched.row], factor[switched.row] = switched.col, switched.data
        # The weaker of a row's two lags always holds, and the stronger with its side of the switch.
        weak = self._at_least((least - factor.clip(0)) / unit)
        strong = self._at_least((least - factor.clip(None, 0)) / unit)
        always, has_switch = np.full(count, 2 * (pairs + len(self.switches)) + 1), factor != 0
        low, high = self._windows()
        matters = high[source] + weak > low[target]
        return [
            (source[matters], target[matters], weak[matters], always[matters]),
            (
                source[has_switch],
                target[has_switch],
                strong[has_switch],
                (2 * (pairs + switch) + (factor < 0))[has_switch],
            ),
        ]

    def state_of(self, network: Network, values: Array) -> tuple[Array, Array]:
        """The times by node, and the switches."""
        times = np.append(0, whole_times(values[self.times] * self.ticks)).astype(np.int64)
        one, other = network.start_node[network.operations[: network.pairs].T]
        return times, np.concatenate([times[one] < times[other], values[self.switches] > 0.5, [True]]).astype(np.int8)

    def values_of(self, network: Network, times: Array, switches: Array, values: Array) -> Array:
        changed = values.copy()
        changed[self.times], changed[self.switches] = times[1:] / self.ticks, switches[network.pairs : -1]
        return changed
