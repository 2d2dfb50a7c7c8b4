"""When the rows on a set of continuous columns put an optimum on a grid: rounding down, and total unimodularity.

Both arguments are about rows that hold at most two of the columns, with factors of one size, as lags between times do.
Each function returns the numbers whose common denominator is that grid, or None if its argument does not apply.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from shopbound.linear.program import Array, Program


class GridProof(NamedTuple):
    """Some optimum has these columns on the grid that is ``refinement`` times finer than that of the numbers."""

    columns: Array  # a mask
    numbers: Array
    refinement: int = 1


class _Lags(NamedTuple):
    """The rows that join two events, and the numbers that place any event that is held by a row."""

    first: Array
    second: Array
    is_difference: Array  # the two factors have opposite signs
    numbers: Array


def by_rounding_down(program: Program, grids: Array, event_of: Array, seeds: Array) -> GridProof | None:
    """Rounding every time down keeps each difference, and each row that only limits times from above.

    It loses nothing if no time lowers the objective. The columns are the ``seeds`` and all that have to move with them.
    """
    columns = seeds & (grids == 0)
    while True:
        entries = program.matrix[:, columns]
        is_held_up = np.isfinite(program.lower) & _has_any(entries > 0)
        is_held_up |= np.isfinite(program.upper) & _has_any(entries < 0)
        grown = columns | (_columns_in(program, is_held_up) & (grids == 0))
        if (grown == columns).all():
            break
        columns = grown
    if (program.cost[columns] < 0).any():
        return None
    lags = _as_lags(program.only(is_held_up), grids, event_of, columns)
    if lags is None or not lags.is_difference.all():
        return None
    return GridProof(columns, np.append(lags.numbers, program.low[columns]))


def by_unimodularity(program: Program, grids: Array, event_of: Array, seeds: Array) -> GridProof | None:
    """With two factors of one size to a row, every vertex is half-integral, whatever the objective.

    It is integral if turning the signs of some columns makes every row a difference, since the matrix is then totally
    unimodular (Heller and Tompkins). The columns are the ``seeds`` and all that rows connect with them.
    """
    columns = seeds & (grids == 0)
    while True:
        rows = _has_any(program.matrix[:, columns] != 0)
        grown = columns | (_columns_in(program, rows) & (grids == 0))
        if (grown == columns).all():
            break
        columns = grown
    lags = _as_lags(program.only(rows), grids, event_of, columns)
    if lags is None:
        return None
    numbers = np.concatenate([lags.numbers, program.low[columns], program.high[columns]])
    return GridProof(columns, numbers, 1 if _is_balanced(lags, program.width) else 2)


def _has_any(entries: csr_array) -> Array:
    """By row."""
    return np.diff(entries.indptr) > 0


def _columns_in(program: Program, rows: Array) -> Array:
    columns = np.zeros(program.width, bool)
    columns[program.matrix[rows].indices] = True
    return columns


def _as_lags(program: Program, grids: Array, event_of: Array, columns: Array) -> _Lags | None:
    """None unless each row has one or two events among ``columns``, with factors of one size."""
    entries = program.matrix.tocoo()
    row, column = entries.coords
    is_inside = columns[column]

    # The columns of one event count once, since all but one of them are 0.
    terms = np.column_stack([row[is_inside], event_of[column[is_inside]], entries.data[is_inside]])
    terms = terms[np.lexsort(terms.T[::-1])]
    terms = terms[np.diff(terms, axis=0, prepend=np.nan).any(axis=1)]
    term_row = terms[:, 0].astype(int)
    event = terms[:, 1].astype(int)
    factor = terms[:, 2]
    if np.bincount(term_row, minlength=1).max() > 2:
        return None
    first = np.flatnonzero(term_row[:-1] == term_row[1:])
    second = first + 1
    if (event[first] == event[second]).any() or (abs(factor[first]) != abs(factor[second])).any():
        return None

    unit = np.ones(len(program.lower))
    unit[term_row] = abs(factor)
    settled = entries.data[~is_inside] / unit[row[~is_inside]] / grids[column[~is_inside]]
    numbers = np.concatenate([settled, program.lower / unit, program.upper / unit])
    return _Lags(event[first], event[second], factor[first] == -factor[second], numbers)


def _is_balanced(lags: _Lags, events: int) -> bool:
    """Whether each event can get a sign, such that differences join equal signs and sums join opposite ones."""
    turn = events * ~lags.is_difference  # the event `events` further on stands for the same one with a minus sign
    sources = np.append(lags.first, lags.first + events)
    targets = np.append(lags.second + turn, lags.second + events - turn)
    graph = csr_array((np.ones(len(sources)), (sources, targets)), shape=(2 * events, 2 * events))
    component = connected_components(graph, directed=False)[1]
    return not (component[:events] == component[events:]).any()
