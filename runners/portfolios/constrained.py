"""``auto`` for shops with side constraints: it picks the bounds that suit them, and falls back on CP-SAT."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat.solve import counts_working_time, is_min_max, model_size, solve_whole, solve_within
from shopbound.bounds.shop.terms import TermBounds
from shopbound.errors import InvalidSchedule
from shopbound.flat.calendars import Stops
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.working_time import in_working_time, to_real_time, to_working_time
from shopbound.heuristics.large_neighbourhood_search import draw_scope
from shopbound.heuristics.shop.annealing.repair import in_the_same_order
from shopbound.heuristics.shop.constrained_search import is_tuned, new_search
from shopbound.runners.portfolios import shop as textbook
from shopbound.runners.portfolios.constrained_bounds import SearchAndDescend, bound_term
from shopbound.runners.portfolios.cores import NewSearch, OwnBound, share_cores, while_it_pays
from shopbound.runners.portfolios.turns import SearchAndProver
from shopbound.runtime.progress import Progress, incumbent, prefer, prove_infeasible
from shopbound.runtime.relay import Relay
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import seconds_to_plan_for, share_of_time, timed_stage
from shopbound.shop import Shop

_TINY = 40  # options: CP-SAT settles these at once
_CPSAT_TERMS_A_SECOND = 1500  # of the time limit. On a larger model it would gain nothing
_MOST_FOR_NEIGHBOURHOODS = 3000  # operations
_FIRST_SIZE, _NEIGHBOURHOOD_SECONDS = 30, 0.5
_PROVEN_EXACTLY = {"setups", "own-setups", "breaks", "graphs", "after", "open", "deadlines", "pins"}
_COUPLED_EXACTLY = {
    "blocking",
    "no-wait",
    "waits",
    "transport",
    "graphs",
    "after",
    "deadlines",
    "pins",
}  # on fixed machines
_MOST_TO_DESCEND = 500  # options


def auto(
    shop: Shop, settings: Settings, progress: Progress, build: NewSearch = new_search, own: OwnBound | None = None
) -> None:
    terms, given = prove_instant_bounds(shop, progress), progress.schedule
    _solve(terms, settings, progress, build, own)
    if progress.schedule is not given and terms.constrained.size <= _MOST_FOR_NEIGHBOURHOODS and not progress.stopped:
        _close_idle_time(terms.constrained, progress)


def _close_idle_time(constrained: ConstrainedShop, progress: Progress) -> None:
    """CP-SAT leaves waits that cost nothing, and that no planner would hand out."""
    with suppress(InvalidSchedule):
        prefer(progress, in_the_same_order(constrained, {(row.job, row.operation): row for row in incumbent(progress)}))


def _solve(terms: TermBounds, settings: Settings, progress: Progress, build: NewSearch, own: OwnBound | None) -> None:
    constrained = terms.constrained
    if len(constrained.option_operation) <= _TINY:
        if (
            counts_working_time(constrained) and not progress.finished
        ):  # a first value keeps far breaks out of the model
            build(constrained.shop, settings, timed_stage(settings, progress, 0.05))
        solve_whole(terms, replace(settings, workers=1), share_of_time(settings, progress, 0.25))
    if progress.infeasible_by or (progress.value is not None and progress.finished):
        return
    with warnings.catch_warnings(action="ignore"):  # those of the shop itself, once more
        simpler = in_working_time(constrained)
    if simpler and constrained.common_stops:
        _solve_in_working_time(simpler, constrained.common_stops, settings, progress)
    else:
        portfolio = _ConstrainedPortfolio(terms, settings, progress, build, own)
        share_cores(
            portfolio.search,
            portfolio.prove,
            settings,
            progress,
            0.5,
            None if portfolio.descends else portfolio.search_or_help,
        )


def _solve_in_working_time(shop: Shop, stops: Stops, settings: Settings, progress: Progress) -> None:
    relay = Relay(
        shop,
        progress,
        lambda schedule: progress.offer(to_real_time(stops, schedule)),
        lambda bound, source: progress.prove(int(stops.moment(bound)), source),
    )
    if progress.schedule:
        relay.offer(to_working_time(stops, progress.schedule))
    (auto if not shop.is_plain else textbook.auto)(shop, settings, relay)
    if relay.infeasible_by:
        prove_infeasible(progress, relay.infeasible_by)


class _ConstrainedPortfolio(SearchAndProver):
    def __init__(
        self, terms: TermBounds, settings: Settings, progress: Progress, build: NewSearch, own: OwnBound | None
    ) -> None:
        super().__init__(build(terms.constrained.shop, settings, progress), settings, progress)
        self.terms, self.constrained, self.own = terms, terms.constrained, own
        rules, self.is_tuned = set(self.constrained.shop.extensions), is_tuned(self.search)
        is_coupled_exactly = (
            rules <= _COUPLED_EXACTLY and not self.constrained.flexible and self.constrained.shortest.all()
        )
        self.is_exact = (rules <= _PROVEN_EXACTLY or is_coupled_exactly) and is_min_max(terms)
        self.descends = (
            self.is_exact and rules & {"breaks", "open"} and len(self.constrained.option_operation) <= _MOST_TO_DESCEND
        )
        if self.descends and settings.iterations is None:
            self.search = SearchAndDescend(self.search, *terms.views.values())
        seconds = seconds_to_plan_for(settings, max(settings.time_limit, 3))
        self.cpsat_cost = model_size(self.constrained) / (_CPSAT_TERMS_A_SECOND * seconds)

    def prove(self, settings: Settings, progress: Progress) -> None:
        terms, constrained, shop = self.terms, self.constrained, self.constrained.shop
        self._find_a_schedule(settings, progress)
        if progress.schedule is None or (self.own and (progress.finished or self.own(shop, settings, progress))):
            return
        # CP-SAT knows every rule, so it has the last word where the other bounds leave some out.
        has_cpsat = self.cpsat_cost <= 1 and not self.is_exact
        for term, view in terms.views.items():
            share = (0.25 if has_cpsat else 1) / len(terms.views)
            stage = share_of_time(settings, progress, share)
            bound_term(view, settings, terms.progress_for(term, stage), partial(setattr, self, "prover"))
        if has_cpsat:
            stage = progress if constrained.is_coupled and self.is_tuned else while_it_pays(settings, progress)
            solve_whole(terms, settings, stage, is_min_max(terms))
        if constrained.size <= _MOST_FOR_NEIGHBOURHOODS and not (self.is_tuned or self.descends):
            self._large_neighbourhood_search(settings, progress)

    def _find_a_schedule(self, settings: Settings, progress: Progress) -> None:
        """CP-SAT finds one, or shows that there is none. The search is likelier to, so it has the middle turn."""
        wanted = progress.until(lambda: progress.schedule is not None)
        has_cpsat = self.cpsat_cost <= 5
        if self.is_tuned and settings.iterations is None:
            if has_cpsat and not wanted.finished:
                solve_whole(self.terms, settings, wanted.stage(wanted.remaining / 8))
            self.search.run(wanted.stage(wanted.remaining * (0.6 if has_cpsat else 1)), settings.workers)
        if has_cpsat and progress.schedule is None:
            solve_whole(self.terms, settings, wanted)

    def _large_neighbourhood_search(self, settings: Settings, progress: Progress) -> None:
        """Large neighbourhood search (LNS): CP-SAT on neighbourhoods as large as it can solve, while that pays."""
        constrained, random, size = self.constrained, np.random.default_rng(settings.seed), float(_FIRST_SIZE)
        rounds = range(10**9 if settings.iterations is None else min(20, settings.iterations // 1000))
        brief = replace(settings, iterations=settings.iterations and max(1, settings.iterations // 20))
        paid_at = progress.elapsed
        for _ in rounds:
            timing, upper = constrained.timing_of(incumbent(progress)), progress.whole_value - 1
            if progress.finished or (
                settings.iterations is None and progress.elapsed > paid_at + settings.time_limit / 10
            ):
                return
            scope = draw_scope(constrained, timing, self.terms.job_limits(upper), round(size), random)
            stage = timed_stage(settings, progress, _NEIGHBOURHOOD_SECONDS)
            outcome = solve_within(constrained, scope, upper, timing, brief, stage, linearization_level=0)
            size = min(constrained.size, max(5, size * (1.15 if outcome.settled else 0.8)))
            if outcome.optimal:
                paid_at = progress.elapsed
