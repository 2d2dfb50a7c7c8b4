"""The Lagrangian relaxation of the machines' capacities, for the sum objectives.

In a time-indexed model, each instant on each machine gets a price instead of a capacity. Each job then finds its
cheapest path through time alone, by dynamic programming. The jobs' costs, less the sum of all prices, are a bound, and
the volume algorithm (``ascent.py``) raises it. The grid of time gets finer step by step, since prices that are found
quickly on a coarse grid are a good start on a finer one. Every bound goes to the ``Progress`` as it is found.
"""

import math
from collections.abc import Generator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.bounds.ascent import VolumeAlgorithm, whole_bound
from shopbound.bounds.shop.lagrangian.rising_bound import RisingBound
from shopbound.flat.calendars import NO_STOPS, Stops
from shopbound.flat.shop import FlatShop, Routes
from shopbound.objectives import Form
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.kernels import INFINITY, Array, fill, inlined, kernel, signed
from shopbound.runtime.progress import Progress, incumbent, prove_with
from shopbound.runtime.proofs import Proof
from shopbound.runtime.work import Slices

# The grid of time.
_HORIZON_FACTOR = 1.05  # prices reach so much further than the incumbent's makespan
_MOST_INSTANTS = 20_000
_MOST_ENTRIES = 6_000_000  # in the tables: the instants, times the rows of the jobs and the machines
_ROWS_A_MACHINE = 4
_MOST_INSTANTS_A_TIME = 100  # in the mean time. A finer grid loses more by its fewer evaluations than it gains
_LEAST_INSTANTS_A_TIME = 1.5  # on the first grid, unless even the last has fewer
_REFINEMENT = 3  # from one grid to the next

# The steps of the volume algorithm, as shares of Polyak's step.
_WARM_STEP = 0.06  # the first from prices that are nearly right
_COARSE_LAST_STEP = 2e-3  # at this one the next grid takes over,
_FINE_LAST_STEP = 5e-4  # and at this one the last grid has levelled off
_LEAST_STEP = 1e-5  # from then on, it starts again at this one
_LEAST_GAIN = 1e-4  # of the gap. If a new start gains no more, the ascent is over

# The work. A cell is one option at one instant.
_CELLS_AN_ITERATION = 6000
_CELLS_A_PRICE = 30  # what the step of one price counts for,
_ITERATIONS_A_STEP = 10  # and the calls of numpy in a step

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
    paid: Array  # by job: its least cost and price


class CapacityRelaxation(RisingBound):
    """The relaxation of a plain shop, which may stand for a constrained one. It needs a schedule in ``progress``."""

    def __init__(self, flat: FlatShop, progress: Progress, hours: ShopHours | None = None) -> None:
        self._flat = flat
        self._progress = progress
        self._hours = hours or ShopHours()
        self._dual: _DualFunction | None = None  # on the present grid
        self._prices = np.zeros((flat.routes.machine_count, 0))  # the best on that grid
        self._value = -math.inf  # of those prices

    @property
    def prices(self) -> InstantPrices | None:
        """The best prices on the finest grid so far, if there has been one."""
        if self._dual is None:
            return None
        return InstantPrices(dict(zip(self._flat.shop.machines, self._prices, strict=False)), self._dual.grid)

    def slices(self) -> Slices:
        """Go through all the grids, and then on with ever shorter steps for as long as that gains."""
        yield from self.refine()
        self.has_levelled_off = True
        while self._dual and not self._progress.finished:
            before = self._value
            yield from self._ascend(self._dual, _LEAST_STEP)
            if self._value - before <= _LEAST_GAIN * (self._progress.whole_value - before):
                return

    def refine(self, fine_enough: float = 0) -> Slices:
        """Ascend on finer and finer grids, up to the finest, or to the first whose instants are ``fine_enough``."""
        grids = _grids(self._flat, self._horizon())
        for grid in grids:
            if self._progress.finished:
                return
            instants = min(self._horizon() // grid + 1, _most_instants(self._flat))
            if self._dual:
                self._prices = _on_another_grid(self._prices, self._dual.grid, grid, instants)
            else:
                self._prices = np.zeros((len(self._prices), instants))
            self._dual = _DualFunction(self._flat, self._hours, grid, instants)
            yield from self._ascend(self._dual, _FINE_LAST_STEP if grid == grids[-1] else _COARSE_LAST_STEP)
            if grid <= fine_enough:
                return

    def _horizon(self) -> int:
        makespan = max(row.end for row in incumbent(self._progress))
        return int(_HORIZON_FACTOR * self._hours.pauses.working(makespan)) + 1

    def _ascend(self, dual: "_DualFunction", last_step: float) -> Slices:
        """Run the volume algorithm from the best prices, until its step has become so short."""
        progress = self._progress
        ascent = VolumeAlgorithm(self._prices * dual.is_open, nonnegative=True)
        if self._prices.any():
            ascent.step = _WARM_STEP
        while ascent.step >= last_step:
            evaluation = yield from dual.evaluate(ascent.trial, progress)
            if evaluation is None:
                return
            if evaluation.value > ascent.value:
                proof = partial(_proof_by_prices, self._flat, dual.grid, ascent.trial)
                prove_with(progress, evaluation.bound, "Lagrangian relaxation", proof)
            ascent.update(evaluation.value, evaluation.overuse, float(progress.whole_value))
            self._prices = ascent.best
            self._value = ascent.value
            progress.charge(_ITERATIONS_A_STEP + _CELLS_A_PRICE * self._prices.size / _CELLS_AN_ITERATION)


class _Evaluation(NamedTuple):
    """The dual function at some prices."""

    value: float
    bound: int  # what that proves, in spite of rounding errors
    overuse: Array  # [machine, t]: a subgradient


class _DualFunction:
    """The dual function on one grid."""

    def __init__(self, flat: FlatShop, hours: ShopHours, grid: int, instants: int) -> None:
        self.grid = grid
        self._operations = flat.size
        # Rounding every time down to the grid turns any schedule into one for these routes, and no job ends later.
        routes = flat.routes
        self._routes = routes._replace(option_time=routes.option_time // grid, release=routes.release // grid)
        jobs = len(routes.release)
        longest_job = int(np.diff(routes.job_start).max())
        self._tables = _JobTables(
            cost=_ending_costs(flat, hours, grid, instants),
            price_until=np.zeros((routes.machine_count, instants + 1)),
            cheapest=np.zeros((longest_job + 1, instants + 1)),
            use_changes=np.zeros((routes.machine_count, instants + 1)),
            paid=np.zeros(jobs),
        )
        self.is_open = np.ones((routes.machine_count, instants))
        for machine, stops in enumerate(hours.closed):
            for start, end in zip(*stops.between(0, grid * instants), strict=True):
                self.is_open[machine, start // grid : end // grid] = 0
        # A price that no job pays, and that earns nothing.
        self._barrier = (1 - self.is_open) * (self._tables.cost[:, -1] - self._tables.cost[:, 0]).max()
        cells = (len(flat.option_operation) + flat.size + jobs) * instants
        self._iterations_a_job = cells / jobs / _CELLS_AN_ITERATION

    def evaluate(self, prices: Array, progress: Progress) -> Generator[None, None, _Evaluation | None]:
        """Let each job find its cheapest path at these prices. Returns None if ``progress`` finishes first."""
        tables = self._tables
        np.cumsum(prices + self._barrier, axis=1, out=tables.price_until[:, 1:])
        tables.use_changes[:] = 0
        jobs = len(tables.paid)
        jobs_a_slice = 1 + int(progress.slice_seconds / SECONDS_PER_ITERATION / self._iterations_a_job)
        for first in range(0, jobs, jobs_a_slice):
            if progress.finished:
                return None
            stop = min(first + jobs_a_slice, jobs)
            _solve_jobs(self._routes, tables, first, stop)
            progress.charge((stop - first) * self._iterations_a_job)
            yield
        paid = float(tables.paid.sum())
        value = paid - float(prices.sum())
        bound = whole_bound(value, paid + tables.price_until[:, -1].sum() * self._operations)
        overuse = (np.cumsum(tables.use_changes[:, :-1], axis=1) - 1) * self.is_open
        return _Evaluation(value, bound, overuse)


def _most_instants(flat: FlatShop) -> int:
    """As many as the memory allows."""
    longest_job = int(np.diff(flat.routes.job_start).max())
    rows = len(flat.job_work) + longest_job + _ROWS_A_MACHINE * flat.routes.machine_count
    return max(1, min(_MOST_INSTANTS, _MOST_ENTRIES // rows))


def _grids(flat: FlatShop, horizon: int) -> list[int]:
    """The lengths of an instant, the coarsest first. There is none if most operations would shrink to nothing."""
    mean_time = float(flat.shortest.mean())
    finest = max(-(-horizon // _most_instants(flat)), int(mean_time) // _MOST_INSTANTS_A_TIME)
    # It is a multiple of the times' common divisor, on which nothing is rounded at all.
    unit = int(np.gcd.reduce(np.append(flat.routes.option_time, flat.routes.release))) or 1
    grids = [-(-finest // unit) * unit]
    if grids[0] > max(1, mean_time):
        return []
    while _REFINEMENT * grids[0] * _LEAST_INSTANTS_A_TIME <= mean_time:
        grids.insert(0, _REFINEMENT * grids[0])
    return grids


def _on_another_grid(prices: Array, grid: int, finer_grid: int, instants: int) -> Array:
    """The same prices for each unit of time, in so many instants of a grid that divides theirs."""
    factor = grid // finer_grid
    repeated = np.repeat(prices / factor, factor, axis=1)[:, :instants]
    return np.pad(repeated, ((0, 0), (0, instants - repeated.shape[1])))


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
    ends -= flat.costs.target[:, None]  # in place, since the table is large
    tardiness = np.maximum(ends, 0, out=ends)
    counted = tardiness if flat.costs.form == Form.SUM else tardiness > 0
    return flat.costs.weight[:, None].astype(float) * counted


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
def _solve_jobs(routes: Routes, tables: _JobTables, first: int, stop: int) -> None:
    """Find what each of these jobs has ``paid``, and add its use of the machines to ``use_changes``."""
    for job in range(first, stop):
        _fill_cheapest(routes, tables, job)
        prices = tables.cheapest[signed(routes.job_start[job + 1]) - routes.job_start[job]]
        least = tables.cost[job, -1]  # for ending after the last instant
        best_end = -1
        for end in range(len(prices)):
            if prices[end] + tables.cost[job, end] < least:
                least = prices[end] + tables.cost[job, end]
                best_end = end
        tables.paid[job] = least
        if best_end >= 0:
            _trace_back(routes, tables, job, best_end)
