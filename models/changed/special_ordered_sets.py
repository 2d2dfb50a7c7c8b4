"""Special ordered sets of type 1 and 2 as binaries and rows, which every solver takes."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from shopbound.errors import SolverError
from shopbound.linear.program import LinearRow, Program
from shopbound.linear.ranges import bounded
from shopbound.models.changed.expressions import Columns


def with_special_ordered_sets(
    program: Program, relaxation: Program, columns: Columns, sets: list[Any]
) -> tuple[Program, list[Any]]:
    """The program with the sets' binaries and rows, and the set that each new row comes from.

    The members' bounds are those that ``relaxation`` implies.
    """
    ranges = bounded(relaxation, keep_all=True)
    rows = []
    origins = []
    for special_set in sets:
        new_rows = _rows_for(special_set, ranges, columns)
        rows += new_rows
        origins += [special_set] * len(new_rows)
    binaries = csr_array((len(program.lower), len(columns.variables) - program.width))
    return program.with_columns(binaries, 1, is_whole=True).with_rows(rows), origins


def _rows_for(special_set: Any, ranges: Program, columns: Columns) -> list[LinearRow]:
    """Each member, or each pair of neighbours, gets a binary that lets it be the one that is not 0."""
    by_weight = sorted(special_set.get_items(), key=lambda item: item[1])
    members = [columns.of(variable) for variable, _ in by_weight]
    if special_set.level > 2 or not np.isfinite([ranges.low[members], ranges.high[members]]).all():
        raise SolverError(f"{special_set.name} has to be of type 1 or 2, and each of its variables needs bounds")
    runs = [(member,) for member in members] if special_set.level == 1 else list(pairwise(members))
    run_of = {columns.add(): run for run in runs}  # by binary
    rows = [LinearRow(dict.fromkeys(run_of, 1.0), upper=1)]
    if not runs:
        return rows
    for member in members:
        switches = [switch for switch, run in run_of.items() if member in run]
        rows.append(LinearRow({member: 1.0} | dict.fromkeys(switches, -max(ranges.high[member], 0)), upper=0))
        rows.append(LinearRow({member: 1.0} | dict.fromkeys(switches, -min(ranges.low[member], 0)), lower=0))
    return rows
