"""The method ``search`` for plain shops: a first schedule by dispatching, then the search that suits the objective."""

import numpy as np

from shopbound.flat.shop import Array, FlatShop, flatten
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.baselines.dispatching import dispatch
from shopbound.heuristics.shop.large.windows import WindowSearch
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, schedule_of, solution_from_times
from shopbound.heuristics.shop.tabu.search import MakespanSearch
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

# A shop with more operations is searched window by window.
LARGE = 4000
# The dispatching rules for the first schedule, with their parameters, if the objective has due dates.
_DUE_DATE_RULES: dict[str, dict[str, float]] = {"mdd": {"beta": 5}, "mst": {}, "atc": {"k": 3}}
# The same for any other objective.
_OTHER_RULES: dict[str, dict[str, float]] = {"mwkr": {"beta": -5}, "fifo": {}, "spt": {}}
# The rules take at most this share of the time.
_DISPATCHING_SHARE = 0.5


def new_search(shop: Shop, settings: Settings, progress: Progress) -> Search:
    """The search for a plain shop. Building it gives ``progress`` a first schedule."""
    flat = flatten(shop)
    if flat.costs.form == Form.MAX and flat.size > LARGE:
        first = _first_solution(flat, settings, progress) if flat.flexible or progress.schedule else None
        return WindowSearch(flat, first, settings, progress)
    start = _first_solution(flat, settings, progress)
    progress.offer(schedule_of(flat, start))
    if flat.costs.form == Form.MAX:
        return MakespanSearch(flat, start, settings, progress)
    with clock.held():  # a run on the makespan loads none of this
        from shopbound.flat.constrained import flatten_constrained
        from shopbound.heuristics.shop.rerouting.search import ReroutingSearch
    constrained = flatten_constrained(shop)
    return ReroutingSearch(constrained, constrained.timing_of(incumbent(progress)), settings, progress)


def on_fixed_machines(shop: Shop, settings: Settings, progress: Progress) -> Search:
    """The tabu search for the makespan of ``shop``, which is the flexible shop of ``progress`` on chosen machines."""
    flat = flatten(shop)
    return MakespanSearch(flat, _first_solution(flat, settings, progress, is_warm=False), settings, progress)


def _first_solution(flat: FlatShop, settings: Settings, progress: Progress, *, is_warm: bool = True) -> Solution:
    """The best of a few dispatching rules and, if ``is_warm``, the best schedule so far."""
    found = []
    if progress.schedule and is_warm:
        found.append(flat.decisions(progress.schedule))
    rules = _DUE_DATE_RULES if SHOP_OBJECTIVES[flat.shop.objective].needs_due_dates else _OTHER_RULES
    stage = share_of_time(settings, progress, _DISPATCHING_SHARE)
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
