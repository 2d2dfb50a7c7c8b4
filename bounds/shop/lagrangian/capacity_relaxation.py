"""The Lagrangian relaxation of the machines' capacities, for the sum objectives.

In a time-indexed model, each instant on each machine gets a price instead of a capacity. Each job then finds its
cheapest path through time alone, by dynamic programming. The jobs' costs, less the sum of all prices, are a bound, and
the volume algorithm (``ascent.py``) raises it. The bounds go to the ``Progress``, and the best prices are returned.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.bounds.ascent import VolumeAlgorithm, whole_bound
from shopbound.flat.calendars import NO_STOPS, Stops
from shopbound.flat.shop import FlatShop, Routes
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, Array, fill, inlined, kernel, signed
from shopbound.runtime.progress import Progress, incumbent, prove_with
from shopbound.runtime.proofs import Proof
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import timed_stage

# The grid of time.
_HORIZON_FACTOR = 1.05  # prices reach so much further than the incumbent's makespan
_MOST_INSTANTS = 20_000
_MOST_CELLS = 3 * 10**7  # in one evaluation: the instants, times the options or whatever else there is more of
_CELLS_AN_OPERATION = 2  # what an operation or a job counts for in that
_CELLS_A_MACHINE = 8
_MOST_INSTANTS_A_TIME = 100  # in the mean time. A finer grid loses more by its fewer rounds than it gains
_COARSENING = 4  # the first grid is so much coarser than the last

# The effort.
_COARSE_SHARE = 0.06  # of the time, on the first grid
_FINE_SHARE = 0.25  # and on the last
_MOST_ROUNDS = 10**9  # on each grid: as good as no limit
_ITERATIONS_A_ROUND = 1000  # what a round counts for under an iteration limit

_PROOF_FINENESS = 1000  # a certificate's whole prices lose about one part in so many of a unit of the objective


class ShopHours(NamedTuple):
    """What the relaxation is told about the breaks and the lags of a constrained shop."""

    closed: Sequence[Stops] = ()  # by machine: the breaks that no operation spans
    pauses: Stops = NO_STOPS  # the breaks in which all work pauses. The relaxed shop's times leave them out
    earliest_ends: Array | None = None  # by job


class InstantPrices(NamedTuple):
    """The multipliers of the machines' capacities."""

    by_machine: dict[str, Array]  # by instant
    grid: int  # the length of an instant


class _JobTables(NamedTuple):
    """The dynamic programme. Time runs in instants from 0, and a job that ends after the last pays no price at all."""

    cost: Array  # [job, t]: of ending at t; the extra last column is that of ending later
    price_until: Array  # [machine, t]: of all time before t
    cheapest: Array  # [k, t]: the least price of one job's first k operations, if they have ended by t
    use_changes: Array  # [machine, t]: by how much the number of operations on it changes


def lagrangian_relaxation(
    flat: FlatShop, settings: Settings, progress: Progress, hours: ShopHours | None = None
) -> InstantPrices | None:
    """Raise the bound, and return the best prices. It needs a schedule in ``progress``.

    Returns None if the shop is so long that no useful grid is affordable.
    """
    hours = hours or ShopHours()
    makespan = max(row.end for row in incumbent(progress))
    horizon = int(_HORIZON_FACTOR * hours.pauses.working(makespan)) + 1
    grid = _finest_grid(flat, horizon)
    mean_time = flat.shortest.mean()
    if grid > max(1, mean_time):
        return None  # most operations would shrink to nothing

    seconds = progress.remaining
    machine_count = flat.routes.machine_count
    coarse_grid = _COARSENING * grid
    if 2 * coarse_grid <= mean_time:
        # Prices that are found quickly on a coarse grid are a good start on a finer one.
        prices = np.zeros((machine_count, horizon // coarse_grid + 1))
        stage = timed_stage(settings, progress, seconds * _COARSE_SHARE)
        prices = _ascend(flat, hours, coarse_grid, prices, settings, stage)
        prices = np.repeat(prices, _COARSENING, axis=1) * grid / coarse_grid
    else:
        prices = np.zeros((machine_count, horizon // grid + 1))
    stage = timed_stage(settings, progress, seconds * _FINE_SHARE)
    prices = _ascend(flat, hours, grid, prices, settings, stage)
    return InstantPrices(dict(zip(flat.shop.machines, prices, strict=False)), grid)


def _finest_grid(flat: FlatShop, horizon: int) -> int:
    """The shortest instant that is affordable and worth while."""
    cells_an_instant = max(
        len(flat.option_operation),
        _CELLS_AN_OPERATION * (flat.size + len(flat.job_work)),
        _CELLS_A_MACHINE * flat.routes.machine_count,
    )
    grid = max(
        -(-horizon * cells_an_instant // _MOST_CELLS),
        -(-horizon // _MOST_INSTANTS),
        int(flat.shortest.mean()) // _MOST_INSTANTS_A_TIME,
    )
    # It is a multiple of the times' common divisor, on which nothing is rounded at all.
    unit = int(np.gcd.reduce(np.append(flat.routes.option_time, flat.routes.release))) or 1
    return -(-grid // unit) * unit


def _ascend(
    flat: FlatShop, hours: ShopHours, grid: int, prices: Array, settings: Settings, progress: Progress
) -> Array:
    """Run the volume algorithm on one grid from these prices, and return the best ones."""
    # Rounding every time down to the grid turns any schedule into one for these routes, and no job ends later.
    routes = flat.routes._replace(option_time=flat.routes.option_time // grid, release=flat.routes.release // grid)
    instants = prices.shape[1]
    longest_job = int(np.diff(routes.job_start).max())
    tables = _JobTables(
        cost=_ending_costs(flat, hours, grid, instants),
        price_until=np.zeros((routes.machine_count, instants + 1)),
        cheapest=np.zeros((longest_job + 1, instants + 1)),
        use_changes=np.zeros((routes.machine_count, instants + 1)),
    )
    is_open = np.ones_like(prices)
    for machine, stops in enumerate(hours.closed):
        for start, end in zip(*stops.between(0, grid * instants), strict=True):
            is_open[machine, start // grid : end // grid] = 0
    barrier = (1 - is_open) * np.ptp(tables.cost, axis=1).max()  # a price that no job pays, and that earns nothing

    rounds = _MOST_ROUNDS if settings.iterations is None else 1 + settings.iterations // _ITERATIONS_A_ROUND
    ascent = VolumeAlgorithm(prices * is_open, nonnegative=True)
    for _ in range(rounds):
        if progress.finished or ascent.settled:
            break
        np.cumsum(ascent.trial + barrier, axis=1, out=tables.price_until[:, 1:])
        paid = _solve_jobs(routes, tables)
        value = paid - ascent.trial.sum()
        bound = whole_bound(value, paid + tables.price_until[:, -1].sum() * flat.size)
        prove_with(progress, bound, "Lagrangian relaxation", partial(_proof_by_prices, flat, grid, ascent.trial))
        overuse = (np.cumsum(tables.use_changes[:, :-1], axis=1) - 1) * is_open
        ascent.update(value, overuse, float(progress.whole_value))
    return ascent.best


def _proof_by_prices(flat: FlatShop, grid: int, prices: Array) -> Proof:
    """The prices for a certificate, in whole numbers that cannot overflow."""
    longest_job = max(len(job.operations) for job in flat.shop.jobs)
    most_scale = INFINITY / (1 + float(prices.sum()) * longest_job)
    scale = int(min(most_scale, _PROOF_FINENESS * prices.size))
    rows = np.floor(prices * scale).astype(np.int64).tolist()
    by_machine = dict(zip(flat.shop.machines, rows, strict=False))
    return Proof({"proof": "prices", "grid": grid, "scale": max(scale, 1), "prices": by_machine})


def _ending_costs(flat: FlatShop, hours: ShopHours, grid: int, instants: int) -> Array:
    """[job, t]: the least that the job costs if it ends at that instant."""
    earliest_ends = flat.routes.release + flat.job_work if hours.earliest_ends is None else hours.earliest_ends
    ends = np.maximum(hours.pauses.moment(grid * np.arange(instants + 2)), earliest_ends[:, None])
    tardiness = np.maximum(ends - flat.costs.target[:, None], 0)
    counted = tardiness if flat.costs.form == Form.SUM else tardiness > 0
    return flat.costs.weight[:, None] * counted.astype(float)


@inlined
def _try_option(before: Array, price_until: Array, time: int, after: Array) -> None:
    """Let ``after`` take this option wherever it is cheaper. Plain slices let the compiler use vectors."""
    at_end = after[time:]
    price_until_end = price_until[time:]
    for start in range(len(at_end)):
        price = before[start] + (price_until_end[start] - price_until[start])
        at_end[start] = price if price < at_end[start] else at_end[start]


@inlined
def _fill_cheapest(routes: Routes, tables: _JobTables, job: int) -> None:
    """The forward pass for one job."""
    first = signed(routes.job_start[job])
    fill(tables.cheapest[0], 0.0)
    fill(tables.cheapest[0, : routes.release[job]], np.inf)
    for operation in range(first, routes.job_start[job + 1]):
        before = tables.cheapest[operation - first]
        after = tables.cheapest[operation - first + 1]
        fill(after, np.inf)
        for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
            _try_option(before, tables.price_until[routes.option_machine[option]], routes.option_time[option], after)
        least = np.inf  # the job may wait
        for end in range(len(after)):
            least = after[end] if after[end] < least else least
            after[end] = least


@inlined
def _trace_back(routes: Routes, tables: _JobTables, job: int, end: int) -> None:
    """Follow the job's cheapest path back from this end, and count its use of the machines."""
    first = signed(routes.job_start[job])
    for operation in range(signed(routes.job_start[job + 1]) - 1, first - 1, -1):
        before = tables.cheapest[operation - first]
        after = tables.cheapest[operation - first + 1]
        while end > 0 and after[end - 1] == after[end]:
            end -= 1
        for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
            machine = routes.option_machine[option]
            start = end - routes.option_time[option]
            if start < 0:
                continue
            price = tables.price_until[machine, end] - tables.price_until[machine, start]
            if before[start] + price == after[end]:
                tables.use_changes[machine, start] += 1
                tables.use_changes[machine, end] -= 1
                end = start
                break


@kernel
def _solve_jobs(routes: Routes, tables: _JobTables) -> float:
    """Return the sum of each job's least cost and price, and leave the machines' use in ``use_changes``."""
    for machine in range(routes.machine_count):
        fill(tables.use_changes[machine], 0.0)
    total = 0.0
    for job in range(len(routes.release)):
        _fill_cheapest(routes, tables, job)
        prices = tables.cheapest[signed(routes.job_start[job + 1]) - routes.job_start[job]]
        least = tables.cost[job, -1]  # for ending after the last instant
        best_end = -1
        for end in range(len(prices)):
            if prices[end] + tables.cost[job, end] < least:
                least = prices[end] + tables.cost[job, end]
                best_end = end
        total += least
        if best_end >= 0:
            _trace_back(routes, tables, job, best_end)
    return total
