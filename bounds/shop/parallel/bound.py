"""Destructive lower bounds on the makespan of unrelated parallel machines.

After two bounds by counting, knapsacks refute one target after another. Where they cannot, their contents show which
options a better schedule may use, and HiGHS looks for one among those. CP-SAT gets the time that is left.
"""

import numpy as np

from shopbound.bounds.shop.loads import level_loads, useful_options, weighted_load_bound, whole_weights
from shopbound.bounds.shop.parallel.knapsacks import KnapsackOutcome, try_target
from shopbound.bounds.shop.parallel.solvers import look_with_highs, settle_with_cpsat
from shopbound.flat.shop import FlatShop, flatten
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

_STAGE_SHARE = 1 / 3  # of the time that is left, for the climb and then for each target of the bisection
_STEPS_OF_ROOM = 4  # the climb doubles its step while the incumbent is more than so many steps away
_LEAST_USE = 1e-3  # HiGHS gets the options that the knapsacks held more often than this


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    """Raise the bound, and offer the schedules that turn up. Returns True: no other engine is needed."""
    flat = flatten(shop)
    search = _TargetSearch(flat, settings, progress)
    progress.prove(weighted_load_bound(flat, search.weights, search.no_margins), "assignment LP")
    progress.prove(_time_for_all_jobs(flat), "jobs that a machine can hold")
    search.climb()
    search.bisect()
    settle_with_cpsat(flat, search.weights, settings, progress)
    return True


def _time_for_all_jobs(flat: FlatShop) -> int:
    """When the machines have ended as many jobs as there are, if each could take its own shortest ones."""
    machine = flat.routes.option_machine
    time = flat.routes.option_time
    order = np.lexsort((time, machine))
    times_by_machine = np.split(time[order].astype(object), np.flatnonzero(np.diff(machine[order])) + 1)
    ends = np.concatenate([times.cumsum() for times in times_by_machine])
    return int(np.sort(ends)[flat.size - 1])


class _TargetSearch:
    """Chooses the makespans to try, and carries the jobs' prices from one to the next."""

    def __init__(self, flat: FlatShop, settings: Settings, progress: Progress) -> None:
        self.flat = flat
        self.settings = settings
        self.progress = progress
        self.weights = whole_weights(level_loads(flat)[0])
        self.no_margins = np.zeros(flat.routes.machine_count, np.int64)
        weighted_times = self.weights[flat.routes.option_machine] * flat.routes.option_time.astype(float)
        self._lp_prices = np.minimum.reduceat(weighted_times, flat.routes.option_start[:-1])
        self._prices = self._lp_prices  # those that refuted the last target

    def climb(self) -> None:
        """Refute targets from below, in steps that grow while they succeed."""
        progress = self.progress
        stage = share_of_time(self.settings, progress, _STAGE_SHARE)
        step = 1
        while step and not stage.finished:
            target = min(progress.whole_bound + step, progress.whole_value) - 1
            outcome = self._try(target, stage)
            if outcome is None or not outcome.is_refuted:
                step //= 2
            elif progress.whole_value - target > _STEPS_OF_ROOM * step:
                step *= 2
            else:
                step = max(1, step // 2)

    def bisect(self) -> None:
        """Look for a schedule halfway between the incumbent and the highest target for which none was found."""
        progress = self.progress
        highest_failure = progress.whole_bound - 1
        while not progress.finished and highest_failure + 1 < progress.whole_value:
            target = (highest_failure + progress.whole_value) // 2
            stage = self._until_reached(target)
            outcome = self._try(target, stage)
            if outcome is None:
                return
            if not outcome.is_refuted and not stage.finished:
                options = np.flatnonzero(outcome.use > _LEAST_USE)
                look_with_highs(self.flat, options, self.weights, target, self.settings, stage)
            if progress.whole_value > target:
                highest_failure = target

    def _until_reached(self, target: int) -> Progress:
        stage = share_of_time(self.settings, self.progress, _STAGE_SHARE)
        return stage.until(lambda: self.progress.whole_value <= target)

    def _try(self, target: int, stage: Progress) -> KnapsackOutcome | None:
        """Try to refute a makespan. None if its knapsacks are too large."""
        is_useful = useful_options(self.flat, self.weights, self.no_margins, target)
        outcome = try_target(self.flat, is_useful, target, self._prices, self.settings, stage)
        if outcome and not outcome.is_refuted and self._prices is not self._lp_prices:
            # The ascent may have stalled, so it gets another start.
            outcome = try_target(self.flat, is_useful, target, self._lp_prices, self.settings, stage)
        if outcome and outcome.is_refuted:
            self.progress.prove(target + 1, "knapsacks")
            self._prices = outcome.prices
        return outcome
