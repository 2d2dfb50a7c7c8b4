"""The Lagrangian bound on the sum objectives: machine time gets a price, and each job then plans alone."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.bounds.ascent import Ascent, whole_bound
from shopbound.flat.calendars import NO_STOPS, Stops
from shopbound.flat.shop import FlatShop, Routes
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array, fill, inlined, kernel, signed
from shopbound.runtime.progress import Progress, incumbent, prove_with
from shopbound.runtime.proofs import Proof
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import timed_stage

_MOST_CELLS = 3 * 10**7  # options × instants in one evaluation
_MOST_INSTANTS = 20_000
_FINEST_SHARE = 100  # of the mean time. A finer grid loses more by its fewer rounds than it gains


class Plans(NamedTuple):
    """Time runs on a grid from 0 to the last column. A plan that ends later pays no price at all."""

    cost: Array  # [job, t]: of ending at t; the extra last column is that of ending later
    price_until: Array  # [machine, t]: of all time before t
    cheapest: Array  # [k, t]: the least price of the job's first k operations, if they have ended by t
    use_changes: Array  # [machine, t]: by how much the number of operations on it changes


class Hours(NamedTuple):
    """What a shop with rules knows about time."""

    closed: Sequence[Stops] = ()  # by machine: breaks that no operation spans
    pauses: Stops = NO_STOPS  # that the shop's times leave out
    soonest: Array | None = None  # each job's least end


class Prices(NamedTuple):
    by_machine: dict[str, Array]  # by instant
    grid: int


def lagrangian(flat: FlatShop, settings: Settings, progress: Progress, hours: Hours | None = None) -> Prices | None:
    """Raise the bound. It needs a schedule in ``progress`` to start."""
    hours = hours or Hours()
    horizon = int(1.05 * hours.pauses.working(max(row.end for row in incumbent(progress)))) + 1
    longest_job = int(np.diff(flat.routes.job_start).max())
    widest = max(len(flat.option_operation), 2 * (flat.size + len(flat.job_work)), 8 * flat.routes.machine_count)
    finest = max(-(-horizon * widest // _MOST_CELLS), -(-horizon // _MOST_INSTANTS))
    finest = max(finest, int(flat.shortest.mean()) // _FINEST_SHARE)
    unit = int(np.gcd.reduce(np.append(flat.routes.option_time, flat.routes.release))) or 1
    finest = -(-finest // unit) * unit  # at the unit itself, the grid rounds nothing
    if finest > max(1, flat.shortest.mean()):
        return None  # most operations would shrink to nothing
    # Prices found quickly on a coarse grid are a good start on a finer one.
    grids = [4 * finest, finest] if 8 * finest <= flat.shortest.mean() else [finest]
    prices, seconds = np.zeros((flat.routes.machine_count, horizon // grids[0] + 1)), progress.remaining
    rounds = 10**9 if settings.iterations is None else 1 + settings.iterations // 1000
    for coarser, grid in zip([grids[0], *grids], grids, strict=False):
        prices = np.repeat(prices, coarser // grid, axis=1) * grid / coarser
        stage = timed_stage(settings, progress, seconds * (0.25 if grid == finest else 0.06))
        prices = _settle(flat, hours, grid, prices, longest_job, rounds, stage)
    return Prices(dict(zip(flat.shop.machines, prices, strict=False)), finest)


def _settle(
    flat: FlatShop, hours: Hours, grid: int, prices: Array, longest_job: int, rounds: int, progress: Progress
) -> Array:
    # Rounding every time down to the grid turns any schedule into one for these routes, and none ends later.
    routes = flat.routes._replace(option_time=flat.routes.option_time // grid, release=flat.routes.release // grid)
    instants = prices.shape[1]
    plans = Plans(
        cost=_ending_costs(flat, hours, grid, instants),
        price_until=np.zeros((routes.machine_count, instants + 1)),
        cheapest=np.zeros((longest_job + 1, instants + 1)),
        use_changes=np.zeros((routes.machine_count, instants + 1)),
    )
    is_open = np.ones_like(prices)
    for machine, stops in enumerate(hours.closed):
        for start, end in zip(*stops.between(0, grid * instants), strict=True):
            is_open[machine, start // grid : end // grid] = 0
    barrier = (1 - is_open) * np.ptp(plans.cost, axis=1).max()  # a price that no job pays, and that earns nothing
    ascent = Ascent(prices * is_open, nonnegative=True)
    for _ in range(rounds):
        if progress.finished or ascent.settled:
            break
        np.cumsum(ascent.trial + barrier, axis=1, out=plans.price_until[:, 1:])
        paid, income = _plan_jobs(routes, plans), ascent.trial.sum()
        bound = whole_bound(paid - income, paid + plans.price_until[:, -1].sum() * flat.size)
        prove_with(progress, bound, "Lagrangian relaxation", partial(_whole_prices, flat, grid, ascent.trial))
        excess = (np.cumsum(plans.use_changes[:, :-1], axis=1) - 1) * is_open
        ascent.update(paid - income, excess, float(progress.value or 0))
    return ascent.best


def _whole_prices(flat: FlatShop, grid: int, prices: Array) -> Proof:
    most = 2**60 / (1 + float(prices.sum()) * max(len(job.operations) for job in flat.shop.jobs))
    scale = int(min(most, 1000 * prices.size))  # the rounding then costs a thousandth or so
    rows = np.floor(prices * scale).astype(np.int64).tolist()
    named = dict(zip(flat.shop.machines, rows, strict=False))
    return Proof({"proof": "prices", "grid": grid, "scale": max(scale, 1), "prices": named})


def _ending_costs(flat: FlatShop, hours: Hours, grid: int, instants: int) -> Array:
    soonest = flat.routes.release + flat.job_work if hours.soonest is None else hours.soonest
    ends = np.maximum(hours.pauses.moment(grid * np.arange(instants + 2)), soonest[:, None])
    late = np.maximum(ends - flat.costs.target[:, None], 0)
    return flat.costs.weight[:, None] * (late if flat.costs.form == Form.SUM else late > 0).astype(float)


@inlined
def _extend(before: Array, price_until: Array, time: int, after: Array) -> None:
    """Let ``after`` take this option wherever it is cheaper. Plain slices let the compiler use vectors."""
    reached, paid_until_end = after[time:], price_until[time:]
    for start in range(len(reached)):
        price = before[start] + (paid_until_end[start] - price_until[start])
        reached[start] = price if price < reached[start] else reached[start]


@inlined
def _price_job(routes: Routes, plans: Plans, job: int) -> None:
    first = signed(routes.job_start[job])
    fill(plans.cheapest[0], 0.0)
    fill(plans.cheapest[0, : routes.release[job]], np.inf)
    for operation in range(first, routes.job_start[job + 1]):
        before, after = plans.cheapest[operation - first], plans.cheapest[operation - first + 1]
        fill(after, np.inf)
        for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
            _extend(before, plans.price_until[routes.option_machine[option]], routes.option_time[option], after)
        least = np.inf
        for end in range(len(after)):
            least = after[end] if after[end] < least else least
            after[end] = least


@inlined
def _book_plan(routes: Routes, plans: Plans, job: int, end: int) -> None:
    first = signed(routes.job_start[job])
    for operation in range(signed(routes.job_start[job + 1]) - 1, first - 1, -1):
        before, after = plans.cheapest[operation - first], plans.cheapest[operation - first + 1]
        while end > 0 and after[end - 1] == after[end]:
            end -= 1
        for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
            machine, start = routes.option_machine[option], end - routes.option_time[option]
            if (
                start >= 0
                and before[start] + (plans.price_until[machine, end] - plans.price_until[machine, start]) == after[end]
            ):
                plans.use_changes[machine, start] += 1
                plans.use_changes[machine, end] -= 1
                end = start
                break


@kernel
def _plan_jobs(routes: Routes, plans: Plans) -> float:
    """The sum of each job's least cost and price, with the machines' use under those plans."""
    for machine in range(routes.machine_count):
        fill(plans.use_changes[machine], 0.0)
    total = 0.0
    for job in range(len(routes.release)):
        _price_job(routes, plans, job)
        prices = plans.cheapest[signed(routes.job_start[job + 1]) - routes.job_start[job]]
        least, best_end = plans.cost[job, -1], -1
        for end in range(len(prices)):
            if prices[end] + plans.cost[job, end] < least:
                least, best_end = prices[end] + plans.cost[job, end], end
        total += least
        if best_end >= 0:
            _book_plan(routes, plans, job, best_end)
    return total
