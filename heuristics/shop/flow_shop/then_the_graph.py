"""Flow shops in which jobs may pass each other: first the best order of whole jobs, and then the tabu search."""

from functools import partial

from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.flow_shop.hybrid import HybridSearch
from shopbound.heuristics.shop.flow_shop.search import FlowSearch
from shopbound.heuristics.shop.in_turn import InTurn, on_the_graph
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_MOST_SHARE = 0.75  # of the budget, for the search on whole jobs
_JOBS_PER_BUDGET = 100  # its share is the number of jobs divided by this,
_HYBRID_JOBS_PER_BUDGET = 80  # or by this in a hybrid flow shop


def permutations_first(shop: Shop, settings: Settings, progress: Progress) -> Search:
    """The search for a flow shop: over permutation schedules, and then by tabu search."""
    share = min(_MOST_SHARE, len(shop.jobs) / _JOBS_PER_BUDGET)
    return InTurn([(share, partial(FlowSearch, shop)), (1, partial(on_the_graph, shop))], settings, progress)


def dispatching_first(shop: Shop, settings: Settings, progress: Progress) -> Search:
    """The search for a hybrid flow shop: over the orders at its first stage, and then by tabu search."""
    share = min(_MOST_SHARE, len(shop.jobs) / _HYBRID_JOBS_PER_BUDGET)
    return InTurn([(share, partial(HybridSearch, shop)), (1, partial(on_the_graph, shop))], settings, progress)
