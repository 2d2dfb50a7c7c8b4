"""Span cuts for a changed model.

If one column is before some operations and another is after them, as a machine's times of switching on and off are,
then the machine's work on those operations lies between the two. That is a valid row, which the LP lacks.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from shopbound.linear.program import Array, ColumnRoles, LinearRow, Program

_MOST_PAIRS = 5000  # of a first and a last column

Spanned = dict[int, set[int]]  # by column: operations


def span_cuts(program: Program, roles: ColumnRoles, rows: Array, ends: dict[int, int]) -> list[LinearRow]:
    """The cuts that follow from ``rows``. ``ends`` has the operation of each column that is an end."""
    if (np.diff(roles.starts.indptr) != 1).any():
        return []
    opens, closes = _spanned_operations(program, roles, rows, ends)
    if len(opens) * len(closes) > _MOST_PAIRS:
        return []
    cuts = []
    for first, after in opens.items():
        for last, before in closes.items():
            if len(after & before) > 1 and first != last:
                cuts += _cuts_between(first, last, after & before, roles)
    return cuts


def _lags(program: Program, rows: Array) -> Iterator[tuple[int, int, float]]:
    """Each (first, second, gap) for which a row says that second ≥ first + gap."""
    for row in rows[np.diff(program.matrix.indptr)[rows] == 2].tolist():
        terms, lower, upper = program.row(row)
        (later, size), (sooner, other_size) = sorted(terms.items(), key=lambda term: -term[1])
        if size == -other_size:
            yield sooner, later, lower / size
            yield later, sooner, -upper / size


def _spanned_operations(program: Program, roles: ColumnRoles, rows: Array, ends: dict[int, int]) -> list[Spanned]:
    """The operations that start after each column, and those that end before it, wherever there are two or more."""
    starts = {column: operation for operation, column in enumerate(roles.starts.indices.tolist())}
    longest: dict[int, int] = defaultdict(int)
    for operation, _, time, _ in roles.stays.tolist():
        longest[operation] = max(longest[operation], time)
    opens: Spanned = defaultdict(set)
    closes: Spanned = defaultdict(set)
    for first, second, gap in _lags(program, rows):
        if second in starts and gap >= 0:
            opens[first].add(starts[second])
        if first in ends and gap >= 0:
            closes[second].add(ends[first])
        if first in starts and gap >= longest[starts[first]]:
            closes[second].add(starts[first])
    return [{column: spanned for column, spanned in side.items() if len(spanned) > 1} for side in (opens, closes)]


def _cuts_between(first: int, last: int, operations: set[int], roles: ColumnRoles) -> list[LinearRow]:
    """For each machine: last − first ≥ its work on these operations."""
    options = roles.stays[np.isin(roles.stays[:, 0], list(operations))].tolist()
    cuts = []
    for machine in {option[1] for option in options}:
        here = [(time, chosen) for _, there, time, chosen in options if there == machine]
        certain_work = sum(time for time, chosen in here if chosen < 0)
        chosen_work = {int(chosen): -float(time) for time, chosen in here if chosen >= 0}
        cuts.append(LinearRow({last: 1.0, first: -1.0} | chosen_work, float(certain_work)))
    return cuts
