"""Destructive lower bounds on the makespan of unrelated parallel machines.

After two bounds by counting, knapsacks refute one target after another.
"""

import numpy as np

from shopbound.bounds.shop.loads import level_loads, useful_options, weighted_load_bound, whole_weights
from shopbound.bounds.shop.parallel.knapsacks import KnapsackOutcome, try_target
from shopbound.flat.shop import FlatShop
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import Sliced
from shopbound.runtime.work import Slices

_STEPS_OF_ROOM = 4  # the climb doubles its step while the incumbent is more than so many steps away


def prove_by_knapsacks(flat: FlatShop, progress: Progress) -> Slices:
    """Refute targets from below, in steps that grow while they succeed."""
    knapsacks = KnapsackRelaxation(flat)
    progress.prove(weighted_load_bound(flat, knapsacks.weights, knapsacks.no_margins), "assignment LP")
    progress.prove(_time_for_all_jobs(flat), "jobs that a machine can hold")
    yield
    step = 1
    while step and not progress.finished:
        target = min(progress.whole_bound + step, progress.whole_value) - 1
        outcome = yield from knapsacks.refute(target, progress)
        if outcome is None or not outcome.is_refuted:
            step //= 2
        elif progress.whole_value - target > _STEPS_OF_ROOM * step:
            step *= 2
        else:
            step = max(1, step // 2)


def _time_for_all_jobs(flat: FlatShop) -> int:
    """When the machines have ended as many jobs as there are, if each could take its own shortest ones."""
    machine = flat.routes.option_machine
    time = flat.routes.option_time
    order = np.lexsort((time, machine))
    times_by_machine = np.split(time[order].astype(object), np.flatnonzero(np.diff(machine[order])) + 1)
    ends = np.concatenate([times.cumsum() for times in times_by_machine])
    return int(np.sort(ends)[flat.size - 1])


class KnapsackRelaxation:
    """Tries to refute makespans, and carries the jobs' prices from one to the next."""

    def __init__(self, flat: FlatShop) -> None:
        self.flat = flat
        self.weights = whole_weights(level_loads(flat)[0])
        self.no_margins = np.zeros(flat.routes.machine_count, np.int64)
        weighted_times = self.weights[flat.routes.option_machine] * flat.routes.option_time.astype(float)
        self._lp_prices = np.minimum.reduceat(weighted_times, flat.routes.option_start[:-1])
        self._prices = self._lp_prices  # those that refuted the last target

    def refute(self, target: int, progress: Progress) -> Sliced[KnapsackOutcome | None]:
        """Try to refute a makespan, and prove the bound if that succeeds. None if its knapsacks are too large."""
        is_useful = useful_options(self.flat, self.weights, self.no_margins, target)
        outcome = yield from try_target(self.flat, is_useful, target, self._prices, progress)
        if outcome and not outcome.is_refuted and self._prices is not self._lp_prices:
            # The ascent may have stalled, so it gets another start.
            outcome = yield from try_target(self.flat, is_useful, target, self._lp_prices, progress)
        if outcome and outcome.is_refuted:
            progress.prove(target + 1, "knapsacks")
            self._prices = outcome.prices
        return outcome
