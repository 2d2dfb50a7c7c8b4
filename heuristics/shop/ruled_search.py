"""``search`` for shops with rules: the one that suits them."""

from collections.abc import Callable
from functools import partial

from shopbound.flat.ruled import flatten_rules
from shopbound.flat.shapes import shapes_of
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.coupled.blocking import MOST_OPERATIONS, BlockingSearch
from shopbound.heuristics.shop.coupled.no_wait import NoWaitSearch
from shopbound.heuristics.shop.graph.ruled_tabu import RuledTabuSearch, is_on_the_graph
from shopbound.heuristics.shop.lists.annealing import JobSearch, ListSearch
from shopbound.heuristics.shop.lists.constructor import Constructor
from shopbound.heuristics.shop.sums.dates_first import DatesFirst
from shopbound.heuristics.shop.sums.search import SumSearch, can_negotiate
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_WORST_JOB = {"makespan", "max-lateness", "max-tardiness"}


def new_search(shop: Shop, settings: Settings, progress: Progress) -> Search:
    ruled, rules = flatten_rules(shop), set(shop.rules)
    is_regular = shop.objective in (*SHOP_OBJECTIVES, "total-flow-time") and ruled.routes.option_time.all()
    view = ruled.for_term(shop.objective) if is_regular else None
    is_worst_job = view is not None and view.costs.form == Form.MAX
    is_sum = set(shop.terms) - {"total-setup"} and not set(shop.terms) & _WORST_JOB
    if ruled.is_coupled:
        general = JobSearch(ruled, settings, progress)
        if view and is_worst_job and rules == {"blocking"} and ruled.size <= MOST_OPERATIONS and len(shop.jobs) > 1:
            return BlockingSearch(view, settings, progress)
        if view and is_worst_job and (shapes := shapes_of(ruled)) and progress.schedule:
            return NoWaitSearch(view, shapes, settings, progress)
        return general
    constructor = Constructor(ruled, settings, progress)
    if is_sum and can_negotiate(ruled):
        first = ruled.timing_of(progress.schedule) if progress.schedule else constructor.best.timing
        return SumSearch(ruled, first, settings, progress)
    if view and is_worst_job and is_on_the_graph(ruled):
        build: Callable[[], Search] = partial(RuledTabuSearch, view, constructor, settings, progress)
    else:
        build = partial(ListSearch, constructor, settings, progress)
    if progress.schedule is None and can_negotiate(ruled):
        return DatesFirst(ruled, constructor.best.timing, build, settings, progress)
    return build()


def is_tuned(search: Search) -> bool:
    return not isinstance(search, JobSearch | ListSearch)
