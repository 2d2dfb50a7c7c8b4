"""``auto`` for shops with rules."""

from dataclasses import replace

import numpy as np

from shopbound.bounds.shop.ruled.cpsat import is_worst_job, model_terms, solve_whole, solve_within
from shopbound.bounds.shop.ruled.instant import prove_instant_bounds
from shopbound.bounds.shop.ruled.terms import Terms
from shopbound.heuristics.shop.ruled.neighbourhoods import draw_scope
from shopbound.heuristics.shop.ruled.search import new_search
from shopbound.runners.portfolios.cores import share_cores, while_it_pays
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_TINY = 40  # options: CP-SAT settles these at once
_CPSAT_TERMS_A_SECOND = 1500  # of the time limit. On a larger model it would gain nothing
_MOST_FOR_NEIGHBOURHOODS = 3000  # operations
_FIRST_SIZE, _NEIGHBOURHOOD_SECONDS = 30, 0.5


def auto(shop: Shop, settings: Settings, progress: Progress) -> None:
    terms = prove_instant_bounds(shop, progress)
    if len(terms.ruled.option_operation) <= _TINY:
        solve_whole(terms, replace(settings, workers=1), progress.stage(progress.remaining / 4))
    if not progress.record.infeasible_by and (progress.value is None or not progress.finished):
        portfolio = _Portfolio(terms, settings, progress)
        share_cores(portfolio.search, portfolio.prove, settings, progress, 0.5)


class _Portfolio:
    def __init__(self, terms: Terms, settings: Settings, progress: Progress) -> None:
        self.terms, self.ruled, self.settings, self.progress = terms, terms.ruled, settings, progress
        self.for_the_bound = settings.parameters["focus"] == "bound"
        self.search = new_search(self.ruled, settings, progress)

    def prove(self, settings: Settings, progress: Progress) -> None:
        terms = self.terms
        affordable = _CPSAT_TERMS_A_SECOND * max(settings.time_limit, 3)
        if model_terms(self.ruled) <= affordable * (1 if progress.schedule else 5):
            if progress.schedule is None:  # its own search finds one, or shows that there is none
                solve_whole(terms, settings, progress.until(lambda: progress.schedule is not None))
            solve_whole(terms, settings, while_it_pays(settings, progress), is_worst_job(terms))
        if progress.schedule and self.ruled.size <= _MOST_FOR_NEIGHBOURHOODS:
            self._polish(settings, progress)

    def _polish(self, settings: Settings, progress: Progress) -> None:
        """CP-SAT on neighbourhoods, as large as it can settle, for as long as that pays."""
        ruled, random, size = self.ruled, np.random.default_rng(settings.seed), float(_FIRST_SIZE)
        rounds = range(10**9 if settings.iterations is None else min(20, settings.iterations // 1000))
        brief = replace(settings, iterations=settings.iterations and max(1, settings.iterations // 20))
        paid_at = progress.elapsed
        for _ in rounds:
            schedule, value = progress.schedule, int(progress.value or 0)
            has_stalled = settings.iterations is None and progress.elapsed > paid_at + settings.time_limit / 10
            if progress.finished or schedule is None or has_stalled:
                return
            timing = ruled.timing_of(schedule)
            scope = draw_scope(ruled, timing, self.terms.job_limits(value - 1), round(size), random)
            stage = progress if settings.iterations else progress.stage(_NEIGHBOURHOOD_SECONDS)
            outcome = solve_within(ruled, scope, value - 1, timing, brief, stage, linearization_level=0)
            size = min(ruled.size, max(5, size * (1.15 if any(outcome) else 0.8)))
            if outcome.optimal:
                paid_at = progress.elapsed
