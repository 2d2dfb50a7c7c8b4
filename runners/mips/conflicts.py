"""Which of the user's rows cannot hold together."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from shopbound.heuristics.linear.neighbourhoods import Part
from shopbound.linear.program import Array
from shopbound.models.changed.reading import Reading
from shopbound.runners.mips.engine.problem import ModelAtHorizon
from shopbound.runners.mips.engine.space import Space
from shopbound.runtime.progress import Progress

_MOST_NAMED = 12


def conflict_in(reading: Reading, is_infeasible: Callable[[Array], bool], is_over: Callable[[], bool]) -> str:
    """Drop ever smaller runs of rows for as long as the rest has no solution. So it is a conflict at any moment."""
    rows: dict[int, list[int]] = {}
    for row in np.flatnonzero(reading.is_users).tolist():
        rows.setdefault(id(reading.origins[row]), []).append(row)
    kept = list(rows.values())

    def mask(groups: Sequence[list[int]]) -> Array:
        chosen = ~reading.is_users
        chosen[[row for group in groups for row in group]] = True
        return chosen

    size = len(kept)
    while size and not is_over():
        first = 0
        while first < len(kept) and not is_over():
            if is_infeasible(mask(rest := kept[:first] + kept[first + size :])):
                kept = rest
            else:
                first += size
        size = 0 if size == 1 else min(math.ceil(size / 2), len(kept))
    names = reading.names_of([group[0] for group in kept])
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)


def conflict_of(problem: ModelAtHorizon, stage: Progress) -> str:
    """Empty if the shop has no schedule even without the user's rows."""
    program, layout = problem.program.without_objective(), problem.layout
    nothing, anything = Part(np.zeros(program.width, bool), []), np.full(program.width, math.nan)

    def is_infeasible(rows: Array) -> bool:
        own = layout._replace(is_order_row=layout.is_order_row[rows])
        space = Space(
            program.only(rows), own, problem.grids_with(rows), problem.space.is_for_an_lp, problem.with_orders
        )
        found = space.solve(
            nothing, anything, stage.stage(min(1.0, stage.remaining / 4)), by_lp=space.solvers(stage)[-1]
        )
        return found.is_settled and found.values is None

    return conflict_in(problem.reading, is_infeasible, lambda: stage.finished)
