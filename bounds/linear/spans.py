"""If one column is before some operations and another after them, a machine's work on those lies between the two."""

from collections import defaultdict

import numpy as np

from shopbound.linear.program import Array, ColumnRoles, LinearRow, Program

_MOST_PAIRS = 5000


def span_cuts(program: Program, layout: ColumnRoles, rows: Array, ends: dict[int, int]) -> list[LinearRow]:
    """``rows`` are looked at. ``ends`` has the operation of each column that is an end."""
    if (np.diff(layout.starts.indptr) != 1).any():
        return []
    starts = {column: operation for operation, column in enumerate(layout.starts.indices.tolist())}
    times: dict[int, int] = defaultdict(int)
    for operation, _, time, _ in layout.stays.tolist():
        times[operation] = max(times[operation], time)
    opens: dict[int, set[int]] = defaultdict(set)
    closes: dict[int, set[int]] = defaultdict(set)
    for row in rows[np.diff(program.matrix.indptr)[rows] == 2].tolist():
        terms, lower, upper = program.row(row)
        (later, size), (sooner, other) = sorted(terms.items(), key=lambda term: -term[1])
        for first, second, gap in (
            ((sooner, later, lower / size), (later, sooner, -upper / size)) if size == -other else ()
        ):
            if second in starts and gap >= 0:
                opens[first].add(starts[second])
            if first in ends and gap >= 0:
                closes[second].add(ends[first])
            if first in starts and gap >= times[starts[first]]:
                closes[second].add(starts[first])
    cuts = []
    opening, closing = ([item for item in side.items() if len(item[1]) > 1] for side in (opens, closes))
    for first, after in opening if len(opening) * len(closing) <= _MOST_PAIRS else ():
        for last, before in closing:
            if len(after & before) < 2 or first == last:
                continue
            stays = layout.stays[np.isin(layout.stays[:, 0], list(after & before))].tolist()
            for machine in {stay[1] for stay in stays}:
                own = [(time, chosen) for _, there, time, chosen in stays if there == machine]
                terms = {last: 1.0, first: -1.0} | {int(chosen): -float(time) for time, chosen in own if chosen >= 0}
                cuts.append(LinearRow(terms, float(sum(time for time, chosen in own if chosen < 0))))
    return cuts
