"""Parallel machines: counting, then knapsacks, whose contents also show where a better schedule may lie."""

import numpy as np

from shopbound.bounds.shop.loads import level_loads, useful_options, weighted_load_bound, whole_weights
from shopbound.bounds.shop.parallel.knapsacks import Verdict, try_target
from shopbound.bounds.shop.parallel.solvers import look_with_highs, settle_with_cpsat
from shopbound.flat.shop import FlatShop, flatten
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

_RARE = 1e-3  # the use of an option


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    flat = flatten(shop)
    weights, none = whole_weights(level_loads(flat)[0]), np.zeros(flat.routes.machine_count, np.int64)
    progress.prove(weighted_load_bound(flat, weights, none), "assignment LP")
    progress.prove(_time_for_all_jobs(flat), "jobs that a machine can hold")
    costs = weights[flat.routes.option_machine] * flat.routes.option_time.astype(float)
    first_prices = prices = np.minimum.reduceat(costs, flat.routes.option_start[:-1])

    def tried(target: int, stage: Progress) -> Verdict | None:
        nonlocal prices
        for start in (prices, first_prices)[: 1 + (prices is not first_prices)]:  # an ascent may stall
            found = try_target(flat, useful_options(flat, weights, none, target), target, start, settings, stage)
            if found and found.is_refuted:
                progress.prove(target + 1, "knapsacks")
                prices = found.prices
                break
        return found

    stage = share_of_time(settings, progress, 1 / 3)
    step = 1
    while step and not stage.finished:
        target = min(progress.whole_bound + step, progress.whole_value) - 1
        is_refuted, is_far = (
            (found := tried(target, stage)) and found.is_refuted,
            progress.whole_value - target > 4 * step,
        )
        step = step // 2 if not is_refuted else 2 * step if is_far else max(1, step // 2)
    failed = progress.whole_bound - 1
    while not progress.finished and failed + 1 < (progress.value or 0):
        target = (failed + progress.whole_value) // 2
        stage = share_of_time(settings, progress, 1 / 3).until(lambda: (progress.value or 0) <= target)  # noqa: B023
        if not (found := tried(target, stage)):
            break
        if not (found.is_refuted or stage.finished):
            look_with_highs(flat, np.flatnonzero(found.use > _RARE), weights, target, settings, stage)
        failed = target if (progress.value or 0) > target else failed
    settle_with_cpsat(flat, weights, settings, progress)
    return True


def _time_for_all_jobs(flat: FlatShop) -> int:
    """By then the machines have ended as many jobs as there are, if each could take its own shortest ones."""
    machine, time = flat.routes.option_machine, flat.routes.option_time
    order = np.lexsort((time, machine))
    parts = np.split(time[order].astype(object), np.flatnonzero(np.diff(machine[order])) + 1)
    return int(np.sort(np.concatenate([part.cumsum() for part in parts]))[flat.size - 1])
