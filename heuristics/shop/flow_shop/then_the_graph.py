"""Flow shops in which jobs may pass each other: first the best order of whole jobs, and then the tabu search."""

from functools import partial

from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.flow_shop.hybrid import HybridSearch
from shopbound.heuristics.shop.flow_shop.search import FlowSearch
from shopbound.heuristics.shop.in_turn import InTurn, on_the_graph
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop


def permutations_first(shop: Shop, settings: Settings, progress: Progress) -> Search:
    share = min(0.75, len(shop.jobs) / 100)
    return InTurn([(share, partial(FlowSearch, shop)), (1, partial(on_the_graph, shop))], settings, progress)


def dispatching_first(shop: Shop, settings: Settings, progress: Progress) -> Search:
    share = min(0.75, len(shop.jobs) / 80)
    return InTurn([(share, partial(HybridSearch, shop)), (1, partial(on_the_graph, shop))], settings, progress)
