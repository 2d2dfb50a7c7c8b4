"""``auto`` and ``search`` for shops: from a shop's shape to its engines, which are imported only when they run."""

from importlib import import_module
from typing import Any, NamedTuple

from shopbound.constraints import shapes
from shopbound.runtime.blas import one_blas_thread
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_PLAIN_PORTFOLIO = "runners.portfolios.shop:auto"
_CONSTRAINED_PORTFOLIO = "runners.portfolios.constrained:auto"


class ShapeEngines(NamedTuple):
    """Each is "module:function", and takes the shop, the settings and the progress.

    ``bound`` runs before the bounds for any shop, and returns whether they would have nothing to add.
    """

    search: str
    bound: str = ""


ENGINES_BY_SHAPE = {
    shapes.NO_WAIT_FLOW: ShapeEngines(
        "heuristics.shop.flow_shop.tours:TourSearch", "bounds.shop.flow_shop.tours:branch_and_cut"
    ),
    shapes.PERMUTATION_FLOW: ShapeEngines(
        "heuristics.shop.flow_shop.search:FlowSearch", "bounds.shop.flow_shop.permutations:prove"
    ),
    shapes.FLOW: ShapeEngines("heuristics.shop.flow_shop.then_the_graph:permutations_first"),
    shapes.HYBRID_FLOW: ShapeEngines(
        "heuristics.shop.flow_shop.then_the_graph:dispatching_first", "bounds.shop.flow_shop.stages:prove"
    ),
    shapes.PARALLEL: ShapeEngines("runners.portfolios.balancing:parallel_search", "bounds.shop.parallel.bound:prove"),
    shapes.LARGE_FLEXIBLE: ShapeEngines("runners.portfolios.balancing:loads_first"),
    shapes.PROJECT: ShapeEngines("heuristics.shop.rcpsp.search:ProjectSearch", "bounds.shop.rcpsp.preemption:prove"),
    shapes.NO_WAIT: ShapeEngines("heuristics.shop.constrained_search:new_search", "bounds.shop.offsets.bound:prove"),
    shapes.BLOCKING: ShapeEngines("heuristics.shop.constrained_search:new_search", "bounds.shop.offsets.bound:prove"),
    shapes.CREWS: ShapeEngines("heuristics.shop.rcpsp.search:ProjectSearch"),
    shapes.JOB_SHOP: ShapeEngines("heuristics.shop.search:new_search"),
    shapes.FLEXIBLE: ShapeEngines("heuristics.shop.search:new_search"),
    shapes.CONSTRAINED: ShapeEngines("heuristics.shop.constrained_search:new_search"),
}


def import_named(code: str) -> Any:
    """The function that "module:function" names. The clock stands still meanwhile."""
    module, _, name = code.partition(":")
    with clock.held():
        return getattr(import_module(f"shopbound.{module}"), name)


def _engines_for(shop: Shop, progress: Progress) -> ShapeEngines:
    shape = shapes.shape_of(shop)
    progress.statistics.setdefault("shape", shape)
    return ENGINES_BY_SHAPE[shape]


@one_blas_thread()
def auto(shop: Shop, settings: Settings, progress: Progress) -> None:
    """Choose the search and the bound by the shop's shape, and run them side by side."""
    portfolio = import_named(_PLAIN_PORTFOLIO if shop.is_plain else _CONSTRAINED_PORTFOLIO)
    engines = _engines_for(shop, progress)
    new_search = import_named(engines.search)
    shape_bound = import_named(engines.bound) if engines.bound else None
    portfolio(shop, settings, progress, new_search, shape_bound)


@one_blas_thread()
def search(shop: Shop, settings: Settings, progress: Progress) -> None:
    """Run only the search for the shop's shape."""
    if progress.infeasible_by:
        return
    new_search = import_named(_engines_for(shop, progress).search)
    new_search(shop, settings, progress).run(progress, settings.workers)
