"""From a shop's shape to its search and its bounds. A route's code is loaded only when a shop takes it."""

from importlib import import_module
from typing import Any, NamedTuple

from shopbound.constraints import shapes
from shopbound.runtime.blas import one_blas_thread
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop


class Route(NamedTuple):
    """Each is "module:function", and takes the shop, the settings and the progress.

    ``bound`` runs before the bounds for any shop, and returns whether they would have nothing to add.
    """

    search: str
    bound: str = ""


ROUTES = {
    shapes.NO_WAIT_FLOW: Route(
        "heuristics.shop.flow_shop.tours:TourSearch", "bounds.shop.flow_shop.tours:branch_and_cut"
    ),
    shapes.PERMUTATION_FLOW: Route(
        "heuristics.shop.flow_shop.search:FlowSearch", "bounds.shop.flow_shop.permutations:prove"
    ),
    shapes.FLOW: Route("heuristics.shop.flow_shop.then_the_graph:permutations_first"),
    shapes.HYBRID_FLOW: Route(
        "heuristics.shop.flow_shop.then_the_graph:dispatching_first", "bounds.shop.flow_shop.stages:prove"
    ),
    shapes.PARALLEL: Route("runners.portfolios.balancing:parallel_search", "bounds.shop.parallel.bound:prove"),
    shapes.LARGE_FLEXIBLE: Route("runners.portfolios.balancing:loads_first"),
    shapes.PROJECT: Route("heuristics.shop.rcpsp.search:ProjectSearch", "bounds.shop.rcpsp.preemption:prove"),
    shapes.NO_WAIT: Route("heuristics.shop.constrained_search:new_search", "bounds.shop.offsets.bound:prove"),
    shapes.BLOCKING: Route("heuristics.shop.constrained_search:new_search", "bounds.shop.offsets.bound:prove"),
    shapes.CREWS: Route("heuristics.shop.rcpsp.search:ProjectSearch"),
    shapes.JOB_SHOP: Route("heuristics.shop.search:new_search"),
    shapes.FLEXIBLE: Route("heuristics.shop.search:new_search"),
    shapes.CONSTRAINED: Route("heuristics.shop.constrained_search:new_search"),
}


def loaded(code: str) -> Any:
    module, _, name = code.partition(":")
    with clock.held():
        return getattr(import_module(f"shopbound.{module}"), name) if code else None


def _route_for(shop: Shop, progress: Progress) -> Route:
    shape = shapes.shape_of(shop)
    progress.statistics.setdefault("shape", shape)
    return ROUTES[shape]


@one_blas_thread()
def auto(shop: Shop, settings: Settings, progress: Progress) -> None:
    portfolio = loaded(f"runners.portfolios.{'constrained' if not shop.is_plain else 'shop'}:auto")
    portfolio(shop, settings, progress, *map(loaded, _route_for(shop, progress)))


@one_blas_thread()
def search(shop: Shop, settings: Settings, progress: Progress) -> None:
    if not progress.infeasible_by:
        loaded(_route_for(shop, progress).search)(shop, settings, progress).run(progress, settings.workers)
