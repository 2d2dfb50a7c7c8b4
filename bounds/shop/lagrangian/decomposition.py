"""Lagrangian decomposition into jobs and machines, for sum objectives with setups (Tanaka, Sadykov and Detienne 2015).

Each job and each machine chooses starts for its operations alone, and multipliers pay them to agree. Unlike the
relaxation of capacities, whose prices it starts from, a machine's subproblem knows its setups.

This file plans the stages, of which none depends on the time limit. The grid of time gets finer, and each grid starts
from the multipliers of the one before. On each, the temperature of the soft minima falls from stage to stage, and on
the last it goes on falling. Each stage on a fine grid sends its bound to the ``Progress``.
"""

import math

import numpy as np

from shopbound.bounds.shop.lagrangian.capacity_relaxation import CapacityRelaxation, InstantPrices
from shopbound.bounds.shop.lagrangian.chains import chain_relaxation
from shopbound.bounds.shop.lagrangian.multipliers import Multipliers
from shopbound.bounds.shop.lagrangian.network import NetworkBuilder
from shopbound.bounds.shop.lagrangian.rising_bound import RisingBound
from shopbound.flat.calendars import NO_STOPS
from shopbound.flat.constrained import ConstrainedShop
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.work import Slices

SOURCE = "agreement of jobs and machines"

_MOST_CELLS = 16_000_000  # of 12 bytes each. A cell is one option at one instant

# The length of an instant, in mean times.
_FINEST_GRID = 1 / 100
_COARSEST_FINE_GRID = 1 / 10  # rounding down to a coarser one loses all the gain, so that only gives a start
_COARSEST_GRID = 1 / 4
_GRID_OF_PRICES = 1 / 5  # the capacities' prices to start from are found on one as fine as this
_REFINEMENT = 4  # from one grid to the next. A finer grid first loses much, so there are few

# The horizon.
_SCARCE_PRICE_RATIO = 100  # machines count as scarce while their prices are within this factor of the highest
_SHARE_AFTER_SCARCITY = 0.25  # of the rest of the incumbent's makespan, so much is covered too

# The stages.
_STAGE_ROUNDS = 15  # in one of the first on a grid
_STAGE_SHARE = 0.15  # a later one has this share of the rounds before it
_GRID_ROUNDS = 60  # on each grid but the last
_LEVEL_ROUNDS = 150  # after so many on the last, the bound has levelled off
_IDLE_STAGES = 8  # it is over after so many stages in a row without a gain

# A stage's temperature is this over the rounds on its grid at its end, in the cost of delaying a job by a mean time.
_TEMPERATURE_BY_ROUNDS = 1.3
_HIGHEST_TEMPERATURE = 0.03
_LEAST_MEAN_WEIGHT = 1e-3  # so that no temperature is 0


class Decomposition(RisingBound):
    """The decomposition of a shop, given as its view for one sum. It needs a schedule in ``progress``.

    It is valid only for a shop with neither pauses nor overlap. Without setups it is no better than the relaxation of
    capacities.
    """

    def __init__(self, view: ConstrainedShop, progress: Progress) -> None:
        self._view = view
        self._progress = progress

    def slices(self) -> Slices:
        """Find prices of the capacities, and go on from them through all the grids."""
        view = self._view
        progress = self._progress
        mean_time = float(view.shortest.mean())
        flat, hours = chain_relaxation(view)
        relaxation = CapacityRelaxation(flat, progress, hours)
        yield from relaxation.refine(fine_enough=_GRID_OF_PRICES * mean_time)
        prices = relaxation.prices
        if prices is None or progress.finished:
            return

        builder = NetworkBuilder(view, _horizon(prices, progress))
        grids = _grids(builder)
        coarser = None
        for grid in grids:
            if progress.finished:
                return
            # A coarse grid rounds so as to lose as much on average as the last, and so is no relaxation.
            is_fine = grid == grids[-1] or grid <= _COARSEST_FINE_GRID * mean_time
            multipliers = Multipliers(builder.network(grid, 0 if is_fine else (grid - grids[-1]) // 2))
            yield
            if coarser is None:
                multipliers.price([prices.by_machine.get(machine) for machine in view.shop.machines], prices.grid)
            else:
                multipliers.take_over(coarser)
            coarser = multipliers
            yield from self._ascend(multipliers, math.inf if grid == grids[-1] else _GRID_ROUNDS, is_fine=is_fine)

    def _ascend(self, multipliers: Multipliers, most_rounds: float, *, is_fine: bool) -> Slices:
        """Run stages on one grid for so many rounds, or until they gain nothing more."""
        progress = self._progress
        cost_of_delay = _cost_of_delay(self._view)
        rounds = 0
        best = -math.inf
        idle_stages = 0
        while rounds < most_rounds and idle_stages < _IDLE_STAGES and not progress.finished:
            stage_rounds = max(_STAGE_ROUNDS, int(_STAGE_SHARE * rounds))
            rounds += stage_rounds
            temperature = cost_of_delay * min(_TEMPERATURE_BY_ROUNDS / rounds, _HIGHEST_TEMPERATURE)
            for _ in range(stage_rounds):
                yield from multipliers.improve(temperature, progress)
                if progress.finished:
                    return
            self.has_levelled_off = rounds >= _LEVEL_ROUNDS
            if not is_fine:
                continue
            bound = yield from multipliers.bound(progress)
            if bound is None:
                return
            progress.prove(bound, SOURCE)
            idle_stages = 0 if bound > best else idle_stages + 1
            best = max(best, bound)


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


def _grids(builder: NetworkBuilder) -> list[int]:
    """The lengths of an instant, the coarsest first. There is none if the memory allows none that is of use."""
    view = builder.view
    mean_time = float(view.shortest.mean())
    affordable = _cells_on_unit_grid(builder) / _MOST_CELLS
    finest = builder.unit * math.ceil(max(affordable, _FINEST_GRID * mean_time) / builder.unit)
    if finest > max(builder.unit, _COARSEST_FINE_GRID * mean_time):
        return []
    grids = [finest]
    while _REFINEMENT * grids[0] <= _COARSEST_GRID * mean_time:
        grids.insert(0, _REFINEMENT * grids[0])
    longest_time = max(view.shortest[chain].max() for chain in builder.chains)
    return [grid for grid in grids if grid <= longest_time]  # a coarser one would leave no operation


def _cost_of_delay(view: ConstrainedShop) -> float:
    """About what it costs to delay a job by a mean time."""
    cost = max(float(view.costs.weight.mean()), _LEAST_MEAN_WEIGHT) * float(view.shortest.mean())
    if view.costs.form == Form.SUM:
        return cost
    return cost / (2 * max(float(view.job_work.mean()), 1))  # a late job's fee is spread over twice a job's length
