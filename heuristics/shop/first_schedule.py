"""A plain shop's first schedule: the best of a few dispatching rules."""

import numpy as np

from shopbound.flat.shop import Array, FlatShop
from shopbound.heuristics.shop.baselines.dispatching import dispatch
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, schedule_of, solution_from_times
from shopbound.objectives import SHOP_OBJECTIVES
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices

# The dispatching rules for the first schedule, with their parameters, if the objective has due dates.
_DUE_DATE_RULES: dict[str, dict[str, float]] = {"mdd": {"beta": 5}, "mst": {}, "atc": {"k": 3}}
# The same for any other objective.
_OTHER_RULES: dict[str, dict[str, float]] = {"mwkr": {"beta": -5}, "fifo": {}, "spt": {}}
# The rules take at most this share of the time.
_DISPATCHING_SHARE = 0.5


def first_schedule(flat: FlatShop, progress: Progress) -> Slices:
    """Offer a schedule, however short the time. It does not pause, since no other engine can work without one."""
    progress.offer(schedule_of(flat, dispatched_solution(flat, progress)))
    yield from ()


def dispatched_solution(flat: FlatShop, progress: Progress) -> Solution:
    """The best of a few dispatching rules."""
    found = []
    rules = _DUE_DATE_RULES if SHOP_OBJECTIVES[flat.shop.objective].needs_due_dates else _OTHER_RULES
    in_true_time = progress.uncounted()
    stage = in_true_time.stage(_DISPATCHING_SHARE * in_true_time.remaining)
    for name, parameters in rules.items():
        placed = dispatch(flat, name, parameters, stage)
        if placed:
            found.append(placed)
    if not found:  # so many jobs, or so little time, that no rule got to the end
        by_speed = np.lexsort((flat.routes.option_time, flat.option_operation))
        return solution_from_times(by_speed[flat.routes.option_start[:-1]], flat.head)

    def value_of(placed: tuple[Array, Array]) -> int:
        _, ends = placed
        return flat.value(ends[flat.routes.job_start[1:] - 1])

    return solution_from_times(*min(found, key=value_of))
