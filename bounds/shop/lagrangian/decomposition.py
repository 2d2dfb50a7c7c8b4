"""Lagrangian decomposition into jobs and machines, for sum objectives with setups (Tanaka, Sadykov and Detienne 2015).

Each job and each machine chooses starts for its operations alone, and multipliers pay them to agree. Unlike the
relaxation of capacities, whose prices it starts from, a machine's subproblem knows its setups.

This file plans the stages. The grid of time gets finer, and the temperature of the soft minima falls. Each stage on
the last grid sends its bound to the ``Progress``.
"""

import math

import numpy as np

from shopbound.bounds.shop.lagrangian.capacity_relaxation import InstantPrices
from shopbound.bounds.shop.lagrangian.multipliers import Multipliers
from shopbound.bounds.shop.lagrangian.network import NetworkBuilder
from shopbound.flat.calendars import NO_STOPS
from shopbound.flat.constrained import ConstrainedShop
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import timed_stage

SOURCE = "agreement of jobs and machines"

_MOST_FAMILIES = 64  # on a machine

# The effort. A cell is one option at one instant.
_SHARE = 0.75  # of the time, at most
_MOST_CELLS = 16_000_000  # of 12 bytes each
_CELLS_A_SECOND = 7e7  # over all rounds
_CELLS_AN_ITERATION = 300
_FEWEST_ROUNDS = 55  # the last grid is so coarse that the time would hold so many rounds on it
_MANY_ROUNDS = 200  # if it would hold more, the run counts as long
_MOST_ROUNDS = 300
_ROUNDS_AN_OPERATION = 10  # a small shop needs no more

# The length of an instant, in mean times.
_FINEST_GRID = 1 / 100  # for the last grid
_COARSEST_LAST_GRID = 1 / 10  # rounding down to a coarser one loses all the gain
_COARSEST_FIRST_GRID = 1 / 4

# The horizon.
_SCARCE_PRICE_RATIO = 100  # machines count as scarce while their prices are within this factor of the highest
_SHARE_AFTER_SCARCITY = 0.25  # of the rest of the incumbent's makespan, so much is covered too

# The stages. A finer grid first loses much, so a short run spends nearly all its rounds on one.
_STAGES = 8
_LONG_RUN_COARSENING = (4, 4, 4, 2, 2)  # of the first stages' grids, over the last grid
_SHORT_RUN_COARSENING = (4,)

# The temperatures, in the cost of delaying a job by a mean time.
_LONG_RUN_FIRST_TEMPERATURE = 0.06
_SHORT_RUN_FIRST_TEMPERATURE = 0.03
_LAST_TEMPERATURE_BY_ROUNDS = 1.3  # the last one is this over the rounds
_HIGHEST_LAST_TEMPERATURE = 0.015
_LEAST_MEAN_WEIGHT = 1e-3  # so that no temperature is 0


def gains_from_decomposition(view: ConstrainedShop) -> bool:
    """Whether the decomposition is worth running on a shop, and valid for it.

    Without setups it is no better than the relaxation of capacities, and it knows neither pauses nor overlap.
    """
    if not {"resumable", "overlap"}.isdisjoint(view.shop.constraints):
        return False
    return bool(view.arrays.setups.any() and view.arrays.options["column"].max() <= _MOST_FAMILIES)


def lagrangian_decomposition(
    view: ConstrainedShop, prices: InstantPrices, settings: Settings, progress: Progress
) -> None:
    """Raise the bound by Lagrangian decomposition, from the prices of the capacities. It needs an incumbent."""
    builder = NetworkBuilder(view, _horizon(prices, progress))
    seconds = _SHARE * progress.remaining
    work = _CELLS_A_SECOND * seconds if settings.iterations is None else _CELLS_AN_ITERATION * settings.iterations
    cells = _cells_on_unit_grid(builder)
    last_grid = _last_grid(builder, cells, work)
    if last_grid is None:
        return
    rounds = min(work * last_grid / cells, _MOST_ROUNDS, _ROUNDS_AN_OPERATION * view.size)
    is_long_run = rounds > _MANY_ROUNDS

    run = timed_stage(settings, progress, seconds)
    began = run.elapsed
    multipliers = None
    stages = zip(_grids(view, last_grid, is_long_run), _temperatures(view, rounds, is_long_run), strict=True)
    for number, (grid, temperature) in enumerate(stages, 1):
        if multipliers is None or multipliers.network.grid != grid:
            # A coarser grid rounds so as to lose as much on average as the last.
            finer = Multipliers(builder.network(grid, (grid - last_grid) // 2), is_long_run)
            if multipliers is None:
                finer.price([prices.by_machine.get(machine) for machine in view.shop.machines], prices.grid)
            else:
                finer.take_over(multipliers)
            multipliers = finer

        stage = timed_stage(settings, run, began + seconds * number / _STAGES - run.elapsed)
        for _ in range(1 + int(rounds * grid / last_grid / _STAGES)):
            if stage.finished or not multipliers.improve(temperature, run):
                break
        if grid == last_grid:  # only that one is a relaxation
            bound = multipliers.bound(progress)
            if bound is not None:
                progress.prove(bound, SOURCE)
        if run.finished:
            return


def _horizon(prices: InstantPrices, progress: Progress) -> int:
    """Setups keep machines scarce for longer than the prices say, but the end of a schedule adds little."""
    makespan = max(row.end for row in incumbent(progress))
    total_prices = np.sum(list(prices.by_machine.values()), axis=0)
    scarce_instants = np.flatnonzero(total_prices > total_prices.max() / _SCARCE_PRICE_RATIO)
    scarce_until = min(prices.grid * (scarce_instants[-1] + 1), makespan) if len(scarce_instants) else makespan
    return int(scarce_until + _SHARE_AFTER_SCARCITY * (makespan - scarce_until))


def _cells_on_unit_grid(builder: NetworkBuilder) -> float:
    """The options, times the working time that the network covers."""
    stops = builder.view.common_stops or NO_STOPS
    working_time = stops.working(builder.horizon) - stops.working(builder.origin)
    return (float(working_time) + 1) * len(builder.view.option_operation)


def _last_grid(builder: NetworkBuilder, cells: float, work: float) -> int | None:
    """The finest grid that the memory and the work allow. None if that is too coarse to be of use."""
    view = builder.view
    mean_time = float(view.shortest.mean())
    affordable = cells / min(_MOST_CELLS, work / _FEWEST_ROUNDS + 1)
    grid = builder.unit * math.ceil(max(affordable, _FINEST_GRID * mean_time) / builder.unit)
    is_too_coarse = grid > max(builder.unit, _COARSEST_LAST_GRID * mean_time)
    leaves_no_operation = all(view.shortest[chain].max() < grid for chain in builder.chains)
    return None if is_too_coarse or leaves_no_operation else grid


def _grids(view: ConstrainedShop, last_grid: int, is_long_run: bool) -> list[int]:
    """Each stage's grid."""
    coarsest = _COARSEST_FIRST_GRID * float(view.shortest.mean())
    grids = [last_grid] * _STAGES
    for stage, factor in enumerate(_LONG_RUN_COARSENING if is_long_run else _SHORT_RUN_COARSENING):
        if factor * last_grid <= coarsest:
            grids[stage] = factor * last_grid
    return grids


def _temperatures(view: ConstrainedShop, rounds: float, is_long_run: bool) -> list[float]:
    """Each stage's temperature. They fall geometrically."""
    cost_of_delay = max(float(view.costs.weight.mean()), _LEAST_MEAN_WEIGHT) * float(view.shortest.mean())
    if view.costs.form != Form.SUM:
        cost_of_delay /= 2 * max(view.job_work.mean(), 1)  # a late job's fee is spread over twice a job's length
    first = _LONG_RUN_FIRST_TEMPERATURE if is_long_run else _SHORT_RUN_FIRST_TEMPERATURE
    last = min(_LAST_TEMPERATURE_BY_ROUNDS / rounds, _HIGHEST_LAST_TEMPERATURE)
    return (cost_of_delay * np.geomspace(first, last, _STAGES)).tolist()
