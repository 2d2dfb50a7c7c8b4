"""Rows, columns and an objective to minimise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

Array = np.ndarray[Any, Any]
Terms = dict[int, float]  # factors by column
TOLERANCE = 1e-6  # by which a solution may miss a row or a bound: see `tolerance.py`
_ROUNDING = 1e-13  # of the size of a row's terms


class LinearRow(NamedTuple):
    """One row."""

    terms: Terms
    lower: float = -math.inf
    upper: float = math.inf


def matrix_of(rows: Sequence[Terms], columns: int) -> csr_array:
    firsts = np.cumsum([0, *map(len, rows)])
    indices = np.fromiter(chain.from_iterable(rows), np.int64, firsts[-1])
    factors = np.fromiter(chain.from_iterable(row.values() for row in rows), float, firsts[-1])
    matrix = csr_array((factors, indices, firsts), shape=(len(rows), columns))
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True, eq=False)
class Program:
    matrix: csr_array
    lower: Array  # by row, as is the next
    upper: Array
    low: Array  # by column, as are the next three
    high: Array
    is_whole: Array
    cost: Array
    offset: float = 0.0
    products: Array = field(default_factory=lambda: np.zeros((0, 3), np.int64))  # the first is the other two multiplied

    @property
    def width(self) -> int:
        return len(self.cost)

    @cached_property
    def by_column(self) -> Any:
        return self.matrix.tocsc()

    @property
    def is_binary(self) -> Array:
        return self.is_whole & (self.low >= 0) & (self.high <= 1)

    def row(self, index: int) -> LinearRow:
        part = slice(*self.matrix.indptr[index : index + 2])
        terms = dict(zip(self.matrix.indices[part].tolist(), self.matrix.data[part].tolist(), strict=True))
        return LinearRow(terms, float(self.lower[index]), float(self.upper[index]))

    def value(self, values: Array) -> float:
        return float(self.cost @ values + self.offset)

    def broken_rows(self, values: Array) -> Array:
        """Those that the values miss by more than the tolerance."""
        # A big-M cancels against its side first. Otherwise its rounding error would hide a miss of whole units.
        binaries = np.where(self.is_binary, values, 0)
        switched = self.matrix @ binaries
        others = values - binaries
        sums = self.matrix @ others
        room = TOLERANCE + _ROUNDING * (abs(self.matrix) @ abs(others))
        holds = ((self.lower - switched) - room <= sums) & (sums <= (self.upper - switched) + room)
        return np.flatnonzero(~holds)

    def holds(self, values: Array) -> bool:
        product, one, other = values[self.products.T]
        return bool(
            ((self.low - TOLERANCE <= values) & (values <= self.high + TOLERANCE)).all()
            and not (values[self.is_whole] % 1).any()
            and np.allclose(product, one * other, 1e-9, TOLERANCE)
            and not len(self.broken_rows(values))
        )

    def only(self, rows: Array) -> "Program":
        return replace(self, matrix=self.matrix[rows], lower=self.lower[rows], upper=self.upper[rows])

    def with_rows(self, rows: Sequence[LinearRow]) -> "Program":
        if not rows:
            return self
        terms, lower, upper = zip(*rows, strict=True)
        matrix = vstack([self.matrix, matrix_of(terms, self.width)], format="csr")
        return replace(self, matrix=matrix, lower=np.append(self.lower, lower), upper=np.append(self.upper, upper))

    def with_columns(self, entries: csr_array, high: float, is_whole: bool) -> "Program":
        """They run from 0 to ``high``, and cost nothing."""
        added = dict(low=0.0, high=high, is_whole=is_whole, cost=0.0)  # noqa: C408
        longer: Any = {key: np.append(getattr(self, key), np.full(entries.shape[1], one)) for key, one in added.items()}
        return replace(self, matrix=hstack([self.matrix, entries], format="csr"), **longer)

    def fixing(self, columns: Array, values: Array) -> "Program":
        """``values`` is by column. One that is outside its bounds leaves no solution."""
        low, high = self.low.copy(), self.high.copy()
        low[columns] = np.maximum(values[columns], low[columns] - TOLERANCE)
        high[columns] = np.minimum(values[columns], high[columns] + TOLERANCE)
        return replace(self, low=low, high=high)

    def without_objective(self) -> "Program":
        return replace(self, cost=np.zeros(self.width), offset=0.0)

    @property
    def is_linear(self) -> bool:
        """Whether ``linearised`` loses nothing: each product has a fixed factor, or a binary and a bounded one."""
        one, other = self.products.T[1:]
        is_fixed, is_bounded = self.low == self.high, np.isfinite(self.low) & np.isfinite(self.high)
        is_switched = (self.is_binary[one] & is_bounded[other]) | (self.is_binary[other] & is_bounded[one])
        return bool((is_fixed[one] | is_fixed[other] | is_switched).all())

    def linearised(self) -> "Program":
        """With McCormick's rows in place of the products."""
        rows = []
        for product, one, other in self.products.tolist():
            for a, side_a in ((self.low[one], 1), (self.high[one], -1)):
                for b, side_b in ((self.low[other], 1), (self.high[other], -1)):
                    if math.isfinite(a) and math.isfinite(b):  # (one − a)(other − b) has a known sign
                        terms = {product: 1.0, one: -b}
                        terms[other] = terms.get(other, 0) - a
                        rows.append(
                            LinearRow(terms, lower=-a * b) if side_a == side_b else LinearRow(terms, upper=-a * b)
                        )
            for fixed, free in ((one, other), (other, one)):
                if self.low[fixed] == self.high[fixed]:
                    rows.append(LinearRow({product: 1.0, free: -self.low[fixed]}, 0, 0))
        return replace(self.with_rows(rows), products=self.products[:0])


class ColumnRoles(NamedTuple):
    """What a program's columns have to do with the shop. Operations are numbered job by job."""

    starts: csr_array  # operations × columns
    job_of: Array
    group_of: Array  # like the job, but the same for the few jobs that the user's rows tie together
    concerns: csr_array  # columns × operations: those that a column is about, as far as that can be told
    stays: Array  # operation, machine, time, and the column that chooses it or −1. Empty if the shop may not hold
    is_order: Array  # by column: it follows from the stays, and nothing else needs it
    is_order_row: Array
    is_successor: Array  # by column, as are the rest
    is_choice: Array  # it is whole, but no time and no cost
    is_users: Array
    is_timing: Array  # the starts, and a period

    def widened(self, columns: int) -> "ColumnRoles":
        """For a program with so many more columns, which have nothing to do with the shop."""
        starts, concerns = self.starts.copy(), self.concerns.copy()
        starts.resize((starts.shape[0], starts.shape[1] + columns))
        concerns.resize((starts.shape[1], concerns.shape[1]))
        masks = ("is_order", "is_successor", "is_choice", "is_users", "is_timing")
        longer = {name: np.append(getattr(self, name), np.zeros(columns, bool)) for name in masks}
        return self._replace(starts=starts, concerns=concerns, **longer)
