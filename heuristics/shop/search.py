"""``search`` for shops: a first schedule from the rules, then the search that suits the objective."""

import numpy as np

from shopbound.flat.shop import FlatShop, flatten
from shopbound.heuristics.budget import Search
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

LARGE = 4000  # operations


def new_search(shop: Shop, settings: Settings, progress: Progress) -> Search:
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
        from shopbound.heuristics.shop.rerouting.search import SumSearch
    constrained = flatten_constrained(shop)
    return SumSearch(constrained, constrained.timing_of(incumbent(progress)), settings, progress)


def on_fixed_machines(shop: Shop, settings: Settings, progress: Progress) -> Search:
    """For the makespan of a shop that ``progress`` has with more machines to choose from."""
    flat = flatten(shop)
    return MakespanSearch(flat, _first_solution(flat, settings, progress, is_warm=False), settings, progress)


def _first_solution(flat: FlatShop, settings: Settings, progress: Progress, *, is_warm: bool = True) -> Solution:
    """The best of the warm start and a few dispatching rules."""
    found = [flat.decisions(progress.schedule)] if progress.schedule and is_warm else []
    if SHOP_OBJECTIVES[flat.shop.objective].needs_due_dates:
        rules = [("mdd", {"beta": 5}), ("mst", {}), ("atc", {"k": 3})]
    else:
        rules = [("mwkr", {"beta": -5}), ("fifo", {}), ("spt", {})]
    stage = share_of_time(settings, progress, 0.5)
    found += filter(None, (dispatch(flat, name, parameters, stage) for name, parameters in rules))
    if not found:  # so many jobs, or so little time, that no rule got to the end
        by_speed = np.lexsort((flat.routes.option_time, flat.option_operation))
        return solution_from_times(by_speed[flat.routes.option_start[:-1]], flat.head)
    return solution_from_times(*min(found, key=lambda placed: flat.value(placed[1][flat.routes.job_start[1:] - 1])))
