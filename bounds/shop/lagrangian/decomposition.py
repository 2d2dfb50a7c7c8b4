"""From the Lagrangian's prices to a bound: rounds of sweeps on ever finer grids, under a falling heat."""

import math
from collections.abc import Iterator

import numpy as np

from shopbound.bounds.shop.lagrangian.capacity_relaxation import Prices
from shopbound.bounds.shop.lagrangian.multipliers import Shares
from shopbound.bounds.shop.lagrangian.network import Parts
from shopbound.flat.calendars import NO_STOPS
from shopbound.flat.constrained import ConstrainedShop
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import timed_stage

_MOST_FAMILIES = 64
_MOST_CELLS = 16_000_000  # options × instants, of 12 bytes each
_CELLS_A_SECOND, _CELLS_AN_ITERATION = 7e7, 300  # over all rounds
_SHARE = 0.75  # of the time, at most
_FEWEST_ROUNDS, _MANY_ROUNDS, _MOST_ROUNDS = 55, 200, 300  # that the time would hold on the last grid
_FINEST, _COARSEST = 1 / 100, 1 / 10  # the last grid, in mean times. Rounding down to a coarser one loses all the gain
_STAGES = 8


def gains_from_agreement(view: ConstrainedShop) -> bool:
    """Without setups it is no better than the Lagrangian bound, and it knows neither pauses nor overlap."""
    arrays, pauses = view.arrays, {"resumable", "overlap"} & set(view.shop.constraints)
    return bool(arrays.setups.any() and arrays.options["column"].max() <= _MOST_FAMILIES and not pauses)


def agreement(view: ConstrainedShop, prices: Prices, settings: Settings, progress: Progress) -> None:
    """It needs a schedule in ``progress``."""
    parts, mean = Parts(view, _horizon(prices, progress)), float(view.shortest.mean())
    working = np.diff((view.common_stops or NO_STOPS).working(np.array([parts.origin, parts.horizon])))
    area, seconds = (float(working[0]) + 1) * len(view.option_operation), _SHARE * progress.remaining
    work = _CELLS_A_SECOND * seconds if settings.iterations is None else _CELLS_AN_ITERATION * settings.iterations
    affordable = area / min(_MOST_CELLS, work / _FEWEST_ROUNDS + 1)
    finest = parts.unit * math.ceil(max(affordable, _FINEST * mean) / parts.unit)
    if finest > max(parts.unit, _COARSEST * mean) or all(view.shortest[chain].max() < finest for chain in parts.chains):
        return
    rounds = min(work * finest / area, _MOST_ROUNDS, 10 * view.size)
    stage = timed_stage(settings, progress, seconds)
    began, shares = stage.elapsed, None
    for number, (grid, heat) in enumerate(_stages(view, finest, rounds), 1):
        if not shares or shares.network.grid != grid:
            # A coarser grid rounds so as to lose as much on average as the last.
            former, shares = shares, Shares(parts.network(grid, (grid - finest) // 2), rounds > _MANY_ROUNDS)
            if former:
                shares.take_over(former)
            else:
                shares.price([prices.by_machine.get(machine) for machine in view.shop.machines], prices.grid)
            del former
        turn = timed_stage(settings, stage, began + seconds * number / _STAGES - stage.elapsed)
        for _ in range(1 + int(rounds * grid / finest / _STAGES)):
            if turn.finished or not shares.improve(heat, stage):
                break
        if grid == finest and (bound := shares.bound(progress)) is not None:
            progress.prove(bound, "agreement of jobs and machines")
        if stage.finished:
            return


def _horizon(prices: Prices, progress: Progress) -> int:
    """Setups keep machines scarce for longer than the prices say, but the end of a schedule adds little."""
    totals, makespan = np.sum(list(prices.by_machine.values()), axis=0), max(row.end for row in incumbent(progress))
    priced = np.flatnonzero(totals > totals.max() / 100)
    scarce = min(prices.grid * (priced[-1] + 1), makespan) if len(priced) else makespan
    return int(scarce + 0.25 * (makespan - scarce))


def _stages(view: ConstrainedShop, finest: int, rounds: float) -> Iterator[tuple[int, float]]:
    """Each one's grid and heat. A finer grid first loses much, so few rounds are better spent on one."""
    mean, rate = float(view.shortest.mean()), float(view.costs.weight.mean())
    delay = max(rate, 1e-3) * mean / (1 if view.costs.form == Form.SUM else 2 * max(view.job_work.mean(), 1))
    factors, hottest = ([4, 4, 4, 2, 2], 0.06) if rounds > _MANY_ROUNDS else ([4], 0.03)
    grids = [finest * (factor if factor * finest <= mean / 4 else 1) for factor in factors] + [finest] * _STAGES
    return zip(grids, (delay * np.geomspace(hottest, min(1.3 / rounds, 0.015), _STAGES)).tolist(), strict=False)
