"""``auto`` and ``prover`` for shops without side constraints."""

import math
from dataclasses import replace
from functools import partial

from shopbound.bounds.shop.cp.prover import MOST_ON_A_MACHINE, Prover, fits_the_prover
from shopbound.bounds.shop.instant import prove_instant_bounds
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.search import new_search
from shopbound.objectives import Form
from shopbound.runners.portfolios.cores import NewSearch, OwnBound, share_cores
from shopbound.runners.portfolios.turns import SearchAndProver
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

_FEW_JOBS, _FEW_OPERATIONS = 10, 100  # a sum may well be proven outright, so the relaxation can wait
# In options, that is operations on each of their machines.
TOO_LARGE_FOR_CPSAT = 12_000
TOO_LARGE_FOR_THE_PROVER = 30_000  # it would only take a core from the search
TOO_LARGE_TO_BRANCH_ON_A_SUM = 800
_WIDE_GAP, _WIDE_GAP_SHARE = 0.055, 0.4  # of the makespan, and of the time
_PROVING_SHARE_ON_ONE_CORE = 0.4


def prover(shop: Shop, settings: Settings, progress: Progress) -> None:
    """The engine as a method. Without a warm start, a short search gives it a value to work against."""
    prove_instant_bounds(shop, progress)
    flat = flatten(shop)
    if progress.schedule is None:
        brief = replace(settings, iterations=settings.iterations or 1000 * flat.size, workers=1)
        stage = share_of_time(settings, progress, 0.1)
        new_search(shop, brief, stage).run(stage, 1)
    if not fits_the_prover(flat):
        progress.note(f"the prover was left out, since a machine has more than {MOST_ON_A_MACHINE:,} operations")
    elif not progress.finished:
        Prover(shop, settings, progress).run(progress, settings.workers)


def auto(
    shop: Shop, settings: Settings, progress: Progress, build: NewSearch = new_search, own: OwnBound | None = None
) -> None:
    """Run the search that ``build`` makes beside the bounds: first the shape's ``own``, then those for any shop."""
    prove_instant_bounds(shop, progress)
    portfolio = _PlainPortfolio(shop, settings, progress, build, own)
    share_cores(
        portfolio.search, portfolio.prove, settings, progress, _PROVING_SHARE_ON_ONE_CORE, portfolio.search_or_help
    )


class _PlainPortfolio(SearchAndProver):
    """The search and the bounds of one run."""

    def __init__(
        self, shop: Shop, settings: Settings, progress: Progress, build: NewSearch, own: OwnBound | None
    ) -> None:
        super().__init__(build(shop, settings, progress), settings, progress)
        self.shop, self.flat, self.own = shop, flatten(shop), own
        self.options = len(self.flat.option_operation)

    def prove(self, settings: Settings, progress: Progress) -> None:
        """Run the bounds one after another, each for as long as it gains."""
        if self.own and (progress.finished or self.own(self.shop, settings, progress)):
            return
        if self.flat.costs.form == Form.MAX:
            self._prove_min_max(settings, progress)
        else:
            self._prove_sum(settings, progress)
        if self.for_the_bound:
            self._refute(settings, progress, math.inf)

    def _refute(self, settings: Settings, stage: Progress, patience: float) -> None:
        """``patience`` is the share of the run that the prover may spend on a bound that does not rise."""
        if stage.finished or self.options > TOO_LARGE_FOR_THE_PROVER or not fits_the_prover(self.flat):
            return
        self.prover = self.prover or Prover(self.shop, settings, self.progress)
        seconds = math.inf if settings.iterations else patience * settings.time_limit
        self.prover.run(stage, settings.workers, seconds, partial(self._seconds_to_prove, stage))

    def _prove_min_max(self, settings: Settings, progress: Progress) -> None:
        if self.flat.flexible and self.options <= TOO_LARGE_FOR_CPSAT:
            self._refute(settings, progress, 0.02)
            if progress.finished:
                return
            with clock.held():
                from shopbound.bounds.shop.assignment import assignment_bound
            assignment_bound(self.flat, settings, share_of_time(settings, progress, 0.05))
        self._refute(settings, progress, 0.1)

    def _seconds_to_prove(self, stage: Progress) -> float:
        """Beyond a wide gap the makespan is seldom the best yet, and the search gains more from the core."""
        progress, flat = self.progress, self.flat
        gap, length = (progress.value or 0) - (progress.bound or 0), progress.objective_values["makespan"]
        if flat.costs.form != Form.MAX or gap < _WIDE_GAP * length or self.for_the_bound:
            return stage.remaining
        return min(stage.remaining, _WIDE_GAP_SHARE * self.settings.time_limit - progress.elapsed)

    def _prove_sum(self, settings: Settings, progress: Progress) -> None:
        is_small = len(self.shop.jobs) <= _FEW_JOBS and self.flat.size <= _FEW_OPERATIONS
        if is_small:
            self._refute(settings, progress, 0.1)
        if progress.finished:
            return
        with clock.held():
            from shopbound.bounds.shop.lagrangian.capacity_relaxation import lagrangian_relaxation
        lagrangian_relaxation(self.flat, settings, progress)
        if not is_small and self.options <= TOO_LARGE_TO_BRANCH_ON_A_SUM:
            self._refute(settings, progress, 0.1)
