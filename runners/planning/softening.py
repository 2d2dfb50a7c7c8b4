"""Softening: the schedule that misses a shop's deadlines, pins and maximum waits by the least total time.

Deadlines become due dates, and ``auto`` minimises the total tardiness. Pins and waits give way only where CP-SAT finds
that this pays: in one model of the whole shop if that is small, and otherwise by large neighbourhood search (LNS).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from shopbound.bounds.shop.cpsat.planning_objectives import misses_in, solve_for
from shopbound.bounds.shop.cpsat.solve import model_size
from shopbound.bounds.shop.terms import TermBounds
from shopbound.flat.constrained import ConstrainedShop, SearchScope, Timing, flatten_constrained
from shopbound.heuristics.large_neighbourhood_search import draw_scope
from shopbound.runners.execution import run_and_challenge
from shopbound.runners.planning.limits import DEADLINE, PIN, WAIT, Limit, changed_shop, misses, without_limits
from shopbound.runners.registry import find
from shopbound.runtime.progress import Progress, is_closed
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule
from shopbound.shop import Shop

# The least time limit of a run.
_LEAST_SECONDS = 1e-3
# CP-SAT gets the whole shop if its model has at most so many terms for each second that is left.
_TERMS_A_SECOND = 1500
# Its time for one neighbourhood.
_NEIGHBOURHOOD_SECONDS = 0.5
# The operations in the first neighbourhood.
_FIRST_SIZE = 30.0
# The fewest operations in a neighbourhood.
_LEAST_SIZE = 5
# The factor on the size after CP-SAT has settled a neighbourhood.
_GROWTH = 1.15
# The factor after it has not.
_SHRINKAGE = 0.8
# The neighbourhoods of a run that is limited by iterations.
_NEIGHBOURHOODS_BY_ITERATIONS = 20


class Softening:
    """The search for the schedule that misses the limits least.

    After ``run``, ``best`` is that schedule if one was found, ``missed`` says by how much it misses each limit, and
    ``is_least`` whether their sum is proven minimal.
    """

    def __init__(self, shop: Shop, limits: Sequence[Limit], settings: Settings) -> None:
        self.shop = shop
        self.limits = [limit for limit in limits if limit.time is not None]
        self.settings = settings
        self.best: Schedule | None = None
        self.missed: dict[Limit, int] = {}
        self.is_least = False

    def run(self, progress: Progress) -> None:
        """Drop the deadlines, then also the waits, then also the pins, until there is a schedule. Then improve it."""
        kinds = {limit.kind for limit in self.limits}
        relaxations = [{DEADLINE}]
        if WAIT in kinds:
            relaxations.append({DEADLINE, WAIT})
        if PIN in kinds:
            relaxations.append({DEADLINE, WAIT, PIN})
        needs_cpsat = len(relaxations) > 1
        phases = len(relaxations) + 1 if needs_cpsat else 1
        for phase, dropped in enumerate(relaxations):
            if self.best is None and not progress.finished:
                trial = self._minimise_tardiness(dropped, progress.remaining / (phases - phase), progress)
                self.is_least = not needs_cpsat and is_closed(trial)
        if needs_cpsat and self.best is not None:
            self._improve_with_cpsat(progress)

    def _keep(self, schedule: Schedule) -> None:
        missed = misses(self.shop, schedule, self.limits)
        if self.best is None or sum(missed.values()) < sum(self.missed.values()):
            self.best = schedule
            self.missed = missed

    def _minimise_tardiness(self, dropped: set[str], seconds: float, progress: Progress) -> Progress:
        shop = self._with_due_dates_for(dropped)
        seconds = max(seconds, _LEAST_SECONDS)
        trial = Progress(shop, seconds)
        trial.stop_with(progress)
        method = find("auto", shop)
        run_and_challenge(
            method, shop, replace(self.settings, time_limit=seconds, parameters=method.with_defaults({})), trial
        )
        if trial.schedule:
            self._keep(trial.schedule)
        return trial

    def _with_due_dates_for(self, dropped: set[str]) -> Shop:
        """The shop without these kinds of limit. Each job is due when its deadline and its pins would have it end."""
        limits = [limit for limit in self.limits if limit.kind in dropped]
        shop = without_limits(self.shop, limits)
        jobs = {job.name: job for job in shop.jobs}
        dues: dict[str, int] = {}
        for limit in limits:
            if limit.kind == WAIT:
                continue
            due = limit.time or 0
            if limit.operation:
                due += sum(min(times.values()) for times in jobs[limit.job].operations[limit.operation - 1 :])
            dues[limit.job] = min(due, dues.get(limit.job, due))
        never = shop.horizon
        dated = [replace(job, due=dues.get(job.name, never)) for job in shop.jobs]
        return changed_shop(shop, jobs=dated, objective="total-tardiness")

    def _improve_with_cpsat(self, progress: Progress) -> None:
        constrained = flatten_constrained(without_limits(self.shop, self.limits))
        terms = TermBounds(constrained, progress)
        limits = self._limits_by_position(constrained)

        def total_miss(built: Any, *_: Any) -> Any:
            return misses_in(built, limits)

        def keep(timing: Timing) -> None:
            self._keep(constrained.schedule_of(timing))

        def solve(hint: Timing, stage: Progress, scope: SearchScope | None) -> Any:
            return solve_for(total_miss, terms, None, hint, keep, self.settings, stage, scope)

        is_small = model_size(constrained) <= _TERMS_A_SECOND * max(progress.remaining, 1)
        random = np.random.default_rng(self.settings.seed)
        size = _FIRST_SIZE
        for _ in range(_NEIGHBOURHOODS_BY_ITERATIONS) if self.settings.iterations else count():
            if self.best is None or not self.missed or progress.finished:
                return
            timing = constrained.timing_of(self.best)
            if is_small:
                self.is_least = solve(timing, progress, None).optimal
                return
            scope = draw_scope(constrained, timing, constrained.deadline, round(size), random)
            outcome = solve(timing, progress.stage(_NEIGHBOURHOOD_SECONDS), scope)
            size *= _GROWTH if outcome.settled else _SHRINKAGE
            size = min(constrained.size, max(_LEAST_SIZE, size))

    def _limits_by_position(self, constrained: ConstrainedShop) -> list[Any]:
        """The limits as ``misses_in`` takes them: what is limited, the job's or operation's position, and the time."""
        positions = {job.name: position for position, job in enumerate(self.shop.jobs)}
        limits = []
        for limit in self.limits:
            job = positions[limit.job]
            if limit.operation is None:
                limits.append(("end", job, limit.time))
            else:
                operation = int(constrained.routes.job_start[job]) + limit.operation - 1
                limits.append(("start" if limit.kind == PIN else "wait", operation, limit.time))
        return limits
