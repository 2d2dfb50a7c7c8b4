"""``search`` for shops with rules: the one that suits them."""

from collections.abc import Callable
from functools import partial

from shopbound.flat.constrained import flatten_constrained
from shopbound.flat.rigid_jobs import rigid_jobs_of
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.annealing.constructor import Constructor
from shopbound.heuristics.shop.annealing.search import JobSearch, ListSearch
from shopbound.heuristics.shop.blocking.blocking import MOST_OPERATIONS, BlockingSearch
from shopbound.heuristics.shop.blocking.no_wait import NoWaitSearch
from shopbound.heuristics.shop.rerouting.dates_first import DatesFirst
from shopbound.heuristics.shop.rerouting.search import SumSearch, can_reroute
from shopbound.heuristics.shop.tabu.constrained_search import ConstrainedTabuSearch, is_on_the_graph
from shopbound.objectives import MIN_MAX_OBJECTIVES, REGULAR_OBJECTIVES, Form
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop


def new_search(shop: Shop, settings: Settings, progress: Progress) -> Search:
    constrained, rules = flatten_constrained(shop), set(shop.constraints)
    is_regular = shop.objective in REGULAR_OBJECTIVES and constrained.routes.option_time.all()
    view = constrained.for_term(shop.objective) if is_regular else None
    is_worst_job = view is not None and view.costs.form == Form.MAX
    is_sum = set(shop.terms) - {"total-setup"} and set(shop.terms).isdisjoint(MIN_MAX_OBJECTIVES)
    if constrained.is_coupled:
        general = JobSearch(constrained, settings, progress)
        if (
            view
            and is_worst_job
            and rules == {"blocking"}
            and constrained.size <= MOST_OPERATIONS
            and len(shop.jobs) > 1
        ):
            return BlockingSearch(view, settings, progress)
        if view and is_worst_job and (shapes := rigid_jobs_of(constrained)) and progress.schedule:
            return NoWaitSearch(view, shapes, settings, progress)
        return general
    constructor = Constructor(constrained, settings, progress)
    if is_sum and can_reroute(constrained):
        first = constrained.timing_of(progress.schedule) if progress.schedule else constructor.best.timing
        return SumSearch(constrained, first, settings, progress)
    if view and is_worst_job and is_on_the_graph(constrained):
        build: Callable[[], Search] = partial(ConstrainedTabuSearch, view, constructor, settings, progress)
    else:
        build = partial(ListSearch, constructor, settings, progress)
    if progress.schedule is None and can_reroute(constrained):
        return DatesFirst(constrained, constructor.best.timing, build, settings, progress)
    return build()


def is_tuned(search: Search) -> bool:
    return not isinstance(search, JobSearch | ListSearch)
