"""The engines for plain shops, set to work on relaxations of a constrained shop."""

import math
from collections.abc import Callable
from dataclasses import replace

from shopbound.bounds.shop.assignment import assignment_bound
from shopbound.bounds.shop.constrained_instant import job_and_resource_groups
from shopbound.bounds.shop.cp.chain_relaxation import ChainRelaxation
from shopbound.bounds.shop.cp.constrained_layout import ConstrainedLayout
from shopbound.bounds.shop.cp.prover import Prover, fits_the_prover
from shopbound.bounds.shop.cp.targets import DescendingTargets, TargetSelection
from shopbound.bounds.shop.lagrangian.capacity_relaxation import lagrangian_relaxation
from shopbound.bounds.shop.lagrangian.chains import chain_relaxation
from shopbound.bounds.shop.lagrangian.decomposition import gains_from_decomposition, lagrangian_decomposition
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import ConstrainedShop
from shopbound.heuristics.budget import Search
from shopbound.objectives import Form
from shopbound.runners.portfolios import shop as textbook
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time


def bound_term(
    view: ConstrainedShop, settings: Settings, progress: Progress, on_prover: Callable[[Prover], object]
) -> None:
    """Raise the bound on one objective. ``on_prover`` gets the prover, for other cores to join it."""
    options, most = len(view.option_operation), textbook.TOO_LARGE_FOR_THE_PROVER
    if progress.finished:
        return
    if view.costs.form != Form.MAX:
        flat, hours = chain_relaxation(view)
        prices = lagrangian_relaxation(flat, settings, progress, hours)
        if prices and gains_from_decomposition(view) and not progress.finished:
            lagrangian_decomposition(view, prices, settings, progress)
        most = textbook.TOO_LARGE_TO_BRANCH_ON_A_SUM
    elif view.flexible and options <= textbook.TOO_LARGE_FOR_CPSAT:
        share = 0.25 if view.shop.has_setups else 0.05
        assignment_bound(view, settings, share_of_time(settings, progress, share), changeovers_of(view))
    if options <= most and fits_the_prover(view) and not progress.finished:
        on_prover(prover := new_prover(view, settings, progress))
        is_patient = settings.iterations or settings.parameters["focus"] == "bound"
        prover.run(progress, settings.workers, math.inf if is_patient else 0.1 * settings.time_limit)


def new_prover(
    view: ConstrainedShop, settings: Settings, progress: Progress, aim: TargetSelection | None = None
) -> Prover:
    limits = view.deadlines(progress.whole_value - 1, int(view.deadline.max()))
    cliques = [operations for count, operations in job_and_resource_groups(view) if count == 1]
    reach = 2 * int(max(row.end for row in incumbent(progress)))
    return Prover(view.shop, settings, progress, ConstrainedLayout(ChainRelaxation(view, limits, cliques, reach)), aim)


class SearchAndDescend(Search):
    """Work that must fit between breaks, or into open jobs, is a puzzle at which the prover beats the search."""

    def __init__(self, search: Search, view: ConstrainedShop) -> None:
        super().__init__(search.settings, search.progress)
        self.search, self.view = search, view

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        progress, descent = self.progress, None
        while not stage.finished:
            self.search.work(self._until_stalled(stage, 0.05))
            if progress.schedule and not stage.finished:
                descent = descent or new_prover(
                    self.view, replace(self.settings, seed=sum(seeds)), progress, DescendingTargets()
                )
                descent.run(self._until_stalled(stage, 0.15), 1)

    def _until_stalled(self, stage: Progress, share: float) -> Progress:
        progress, began = self.progress, self.progress.elapsed
        patience = share * self.settings.time_limit
        return stage.until(lambda: min(progress.since_improvement, progress.elapsed - began) > patience)
