"""The method ``search`` for shops with side constraints: it chooses the search that suits them."""

from collections.abc import Callable
from functools import partial

from shopbound.flat.constrained import ConstrainedShop, flatten_constrained
from shopbound.flat.rigid_jobs import rigid_jobs_of
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.annealing.constructor import Constructor
from shopbound.heuristics.shop.annealing.search import JobSearch, ListSearch
from shopbound.heuristics.shop.blocking.blocking import MOST_OPERATIONS, BlockingSearch
from shopbound.heuristics.shop.blocking.no_wait import NoWaitSearch
from shopbound.heuristics.shop.rerouting.dates_first import DatesFirst
from shopbound.heuristics.shop.rerouting.search import ReroutingSearch, can_reroute
from shopbound.heuristics.shop.tabu.constrained_search import ConstrainedTabuSearch, fits_the_graph
from shopbound.objectives import MIN_MAX_OBJECTIVES, REGULAR_OBJECTIVES, Form
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop


def new_search(shop: Shop, settings: Settings, progress: Progress) -> Search:
    """The search for a shop with side constraints. Building it looks for a first schedule."""
    constrained = flatten_constrained(shop)
    view = _min_max_view(constrained)
    if constrained.is_coupled:
        return _coupled_search(constrained, view, settings, progress)
    constructor = Constructor(constrained, settings, progress)
    terms = set(shop.terms)
    is_sum = bool(terms - {"total-setup"}) and terms.isdisjoint(MIN_MAX_OBJECTIVES)
    if is_sum and can_reroute(constrained):
        first = constrained.timing_of(progress.schedule) if progress.schedule else constructor.best.timing
        return ReroutingSearch(constrained, first, settings, progress)
    if view and fits_the_graph(constrained):
        build: Callable[[], Search] = partial(ConstrainedTabuSearch, view, constructor, settings, progress)
    else:
        build = partial(ListSearch, constructor, settings, progress)
    if progress.schedule is None and can_reroute(constrained):
        return DatesFirst(constrained, constructor.best.timing, build, settings, progress)
    return build()


def _min_max_view(constrained: ConstrainedShop) -> ConstrainedShop | None:
    """The view for the objective, if that is a maximum over the jobs and every operation takes time."""
    objective = constrained.shop.objective
    if objective not in REGULAR_OBJECTIVES or not constrained.routes.option_time.all():
        return None
    view = constrained.for_term(objective)
    return view if view.costs.form == Form.MAX else None


def _coupled_search(
    constrained: ConstrainedShop, view: ConstrainedShop | None, settings: Settings, progress: Progress
) -> Search:
    """The search for a shop in which a later operation can force an earlier one to move."""
    shop = constrained.shop
    general = JobSearch(constrained, settings, progress)  # it also gives the other searches their first schedule
    if view is None:
        return general
    if set(shop.constraints) == {"blocking"} and constrained.size <= MOST_OPERATIONS and len(shop.jobs) > 1:
        return BlockingSearch(view, settings, progress)
    shapes = rigid_jobs_of(constrained)
    if shapes and progress.schedule:
        return NoWaitSearch(view, shapes, settings, progress)
    return general


def is_tuned(search: Search) -> bool:
    """Whether the search is made for the shop's constraints, and is not one of the two that take any."""
    return not isinstance(search, JobSearch | ListSearch)
