"""Which of the user's rows cannot hold together: an irreducible infeasible subset, by the deletion filter."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from shopbound.heuristics.large_neighbourhood_search import Part
from shopbound.linear.program import Array
from shopbound.models.changed.reading import Reading
from shopbound.runners.deletion_filter import deletion_filter
from shopbound.runners.mips.engine.problem import ModelAtHorizon
from shopbound.runtime.progress import Progress

_MOST_IN_A_CONFLICT = 12  # names that are shown
_MOST_SECONDS = 1.0  # for one test
_SHARE_OF_THE_REST = 0.25  # of the time, for one test


def listing(names: Sequence[str], most: int) -> str:
    """The first few names, and how many more there are."""
    text = ", ".join(names[:most])
    if len(names) > most:
        text += f" and {len(names) - most:,} more"
    return text


def conflict_in(reading: Reading, is_infeasible: Callable[[Array], bool], is_over: Callable[[], bool]) -> str:
    """The names of rows that cannot all hold. ``is_infeasible`` is given a mask of the program's rows."""
    rows_by_origin: dict[int, list[int]] = {}  # a special ordered set is several rows
    for row in np.flatnonzero(reading.is_users).tolist():
        rows_by_origin.setdefault(id(reading.origins[row]), []).append(row)

    def is_infeasible_with(groups: list[list[int]]) -> bool:
        chosen = ~reading.is_users
        chosen[[row for group in groups for row in group]] = True
        return is_infeasible(chosen)

    kept, _ = deletion_filter(list(rows_by_origin.values()), is_infeasible_with, is_over)
    return listing(reading.names_of([group[0] for group in kept]), _MOST_IN_A_CONFLICT)


def conflict_of(problem: ModelAtHorizon, stage: Progress) -> str:
    """The same for a changed model. It is empty if the shop has no schedule even without the user's rows."""
    program = problem.program.without_objective()
    everything_free = Part(np.zeros(program.width, bool), [])
    no_values = np.full(program.width, math.nan)

    def is_infeasible(rows: Array) -> bool:
        roles = problem.roles._replace(is_order_row=problem.roles.is_order_row[rows])
        space = problem.space_for(program.only(rows), roles, problem.grids_with(rows))
        brief = stage.stage(min(_MOST_SECONDS, _SHARE_OF_THE_REST * stage.remaining))
        found = space.solve(everything_free, no_values, brief, uses_mip_solver=space.solvers(stage)[-1])
        return found.is_settled and found.values is None

    return conflict_in(problem.reading, is_infeasible, lambda: stage.finished)
