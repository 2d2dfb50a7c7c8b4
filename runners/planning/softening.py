"""The plan that misses the deadlines, pins and maximum waits least, in the sum of all the time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shopbound.bounds.shop.cpsat.other_aims import misses_in, solve_for
from shopbound.bounds.shop.cpsat.solve import model_terms
from shopbound.bounds.shop.terms import Terms
from shopbound.flat.constrained import flatten_constrained
from shopbound.heuristics.shop.annealing.neighbourhoods import draw_scope
from shopbound.runners.execution import run_and_challenge
from shopbound.runners.planning.limits import DEADLINE, PIN, WAIT, Limit, misses, moved, varied
from shopbound.runners.registry import find
from shopbound.runtime.progress import Progress, is_closed
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule
from shopbound.shop import Shop

_TERMS_A_SECOND, _PART_SECONDS = 1500, 0.5  # for CP-SAT


class Softening:
    def __init__(self, shop: Shop, limits: Sequence[Limit], settings: Settings) -> None:
        self.shop, self.limits, self.settings = shop, [one for one in limits if one.time is not None], settings
        self.best: Schedule | None = None
        self.missed: dict[Limit, int] = {}
        self.is_least = False

    def keep(self, schedule: Schedule) -> None:
        missed = misses(self.shop, schedule, self.limits)
        if self.best is None or sum(missed.values()) < sum(self.missed.values()):
            self.best, self.missed = schedule, missed

    def run(self, progress: Progress) -> None:
        """Deadlines are due dates to our searches. Pins and waits give way only where CP-SAT finds that it pays."""
        rules = {limit.rule for limit in self.limits}
        soft = [{DEADLINE}, *[{DEADLINE, WAIT}] * (WAIT in rules), *[{DEADLINE, WAIT, PIN}] * (PIN in rules)]
        for turn, some in enumerate(soft):
            if self.best is None and not progress.finished:
                trial = self._with_due_dates(some, progress.remaining / (len(soft) - turn + (len(soft) > 1)), progress)
                self.is_least = len(soft) == 1 and is_closed(trial)
        if len(soft) > 1 and self.best is not None:
            self._with_cpsat(progress)

    def _with_due_dates(self, rules: set[str], seconds: float, progress: Progress) -> Progress:
        loose = moved(self.shop, dict.fromkeys(limit for limit in self.limits if limit.rule in rules))
        jobs, dues = {job.name: job for job in loose.jobs}, dict[str, int]()
        for rule, name, number, time, _ in self.limits:
            rest = sum(min(one.values()) for one in jobs[name].operations[number - 1 :]) if number else 0
            if rule != WAIT and rule in rules:
                dues[name] = min((time or 0) + rest, dues.get(name, (time or 0) + rest))
        never = loose.horizon
        shop = varied(
            loose, jobs=[replace(job, due=dues.get(job.name, never)) for job in loose.jobs], objective="total-tardiness"
        )
        trial, method = Progress(shop, max(seconds, 1e-3)), find("auto", shop)
        trial.stop_with(progress)
        run_and_challenge(
            method, shop, replace(self.settings, time_limit=max(seconds, 1e-3), parameters=method.settle({})), trial
        )
        if trial.schedule:
            self.keep(trial.schedule)
        return trial

    def _with_cpsat(self, progress: Progress) -> None:
        constrained = flatten_constrained(moved(self.shop, dict.fromkeys(self.limits)))
        terms, random, size = Terms(constrained, progress), np.random.default_rng(self.settings.seed), 30.0
        places = {job.name: place for place, job in enumerate(self.shop.jobs)}
        limits = [
            ("end", places[job], time)
            if number is None
            else ("start" if rule == PIN else "wait", int(constrained.routes.job_start[places[job]]) + number - 1, time)
            for rule, job, number, time, _ in self.limits
        ]
        is_small = model_terms(constrained) <= _TERMS_A_SECOND * max(progress.remaining, 1)
        for _ in range(1 if is_small else 20 if self.settings.iterations else 10**9):
            if self.best is None or not self.missed or progress.finished:
                break
            timing = constrained.timing_of(self.best)
            scope = None if is_small else draw_scope(constrained, timing, constrained.deadline, round(size), random)
            outcome = solve_for(
                lambda built, *_: misses_in(built, limits),  # type: ignore[arg-type]
                terms,
                None,
                timing,
                lambda found: self.keep(constrained.schedule_of(found)),
                self.settings,
                progress if is_small else progress.stage(_PART_SECONDS),
                scope,
            )
            self.is_least, size = (
                is_small and outcome.optimal,
                min(constrained.size, max(5, size * (1.15 if outcome.settled else 0.8))),
            )
