"""The (job, end time) network, on a grid of time that is as fine as the size allows."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import Jobs
from shopbound.runtime.kernels import Array


class Grid(NamedTuple):
    """Instant t stands for the ends from t × ``step`` to t × ``step`` + ``slack``."""

    step: int
    slack: int
    instants: int


class Network(NamedTuple):
    """Every schedule that beats the upper bound has a path here that costs no more."""

    cost: Array  # [t, job]; infinite where the job cannot end
    length: Array  # [before, after]: the least number of instants between their ends
    first_end: Array  # of a job that opens the schedule
    nearest: Array  # [after]: the other jobs, by rising length of their arc to it


def choose_grid(jobs: Jobs, most_instants: int) -> Grid:
    """With no slack the grid loses nothing: an optimal timing is then made of multiples of the step."""
    horizon = jobs.horizon()
    opens = jobs.opens[jobs.earliness_cost > 0]
    unit = int(
        np.gcd.reduce(np.concatenate([jobs.duration, opens, jobs.closes, jobs.initial_setup, jobs.setups.ravel()]))
    )
    step = unit * -(-(horizon // unit + 1) // max(most_instants, 1))
    return Grid(step, step - unit, horizon // step + 1)


def node_costs(jobs: Jobs, kept: Array, grid: Grid, upper: int) -> Array:
    ends = grid.step * np.arange(grid.instants)[:, None]
    cost = (jobs.earliness_cost[kept] * np.maximum(jobs.opens[kept] - ends - grid.slack, 0)).astype(float)
    cost += jobs.tardiness_cost[kept] * np.maximum(ends - jobs.closes[kept], 0)
    cost[cost >= upper] = np.inf
    return cost


def long_enough(jobs: Jobs, grid: Grid) -> Array:
    """The jobs that take at least one instant. The others are left out, which can only lower the cost."""
    return np.flatnonzero(jobs.duration + jobs.least_setups() >= grid.step)


def build_network(jobs: Jobs, kept: Array, grid: Grid, upper: int) -> Network:
    length = np.vstack([jobs.matrix(), jobs.initial_setup]) + jobs.duration
    for dropped in np.setdiff1d(np.arange(len(jobs.duration)), kept):
        # A detour through a job that is left out may be shorter than the direct setup.
        length = np.minimum(length, length[:, [dropped]] + length[dropped])
    return _network(
        node_costs(jobs, kept, grid, upper), length[np.ix_(kept, kept)] // grid.step, length[-1, kept] // grid.step
    )


def sketch(network: Network, factor: int) -> Network:
    """A copy with ``factor`` times fewer instants. It is rounded either way, so it gives multipliers and no bound."""
    length, first_end = (
        np.maximum(1, (times + factor // 2) // factor) for times in (network.length, network.first_end)
    )
    sampled = network.cost[::factor]
    nearby = np.minimum.reduceat(network.cost, np.arange(0, len(network.cost), factor))
    return _network(np.where(np.isfinite(sampled), sampled, nearby), length, first_end)


def mirrored(network: Network) -> Network:
    """The same network with time running backwards, in which a path may start anywhere."""
    return _network(network.cost[::-1].copy(), network.length.T, np.zeros_like(network.first_end))


def _network(cost: Array, length: Array, first_end: Array) -> Network:
    own_last = np.where(np.eye(len(length), dtype=bool), np.inf, length)
    nearest = np.argsort(own_last.T, axis=1, kind="stable")[:, :-1].astype(np.uint16)
    return Network(cost, np.ascontiguousarray(length), first_end, np.ascontiguousarray(nearest))
