"""An end is no shorter than any mean of the paths that lead to it. That mean is linear in which job has which place,
or which follows which, so its least value is an assignment problem. What is left is to find good weights."""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.ascent import whole_bound
from shopbound.flat.flow import Flow
from shopbound.linear.assignment_problem import assign
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array, kernel
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_MOST_ROUNDS = 3000


def _rounds(flow: Flow, settings: Settings) -> range:
    return range(min(_MOST_ROUNDS, 30 * len(flow.times), 1 + (settings.iterations or 10**9) // 10))


def prove_by_changes(flow: Flow, settings: Settings, progress: Progress) -> None:
    """The makespan, by paths that reach a machine with the first job, stay on it, and leave it with the last."""
    times, setups, count = flow.times.astype(float), flow.setups.astype(float), len(flow.times)
    ends = np.zeros((count, times.shape[1] + 1))
    ends[:, 0] = flow.release
    for stage in range(times.shape[1]):
        ends[:, stage + 1] = np.maximum(ends[:, stage], setups[count, :, stage]) + times[:, stage]
    setups[count] = ends[:, 1:] - times
    tails, work = times[:, ::-1].cumsum(axis=1)[:, ::-1] - times, times.sum(axis=0)
    weights, prices, costs = np.full(len(work), 1 / len(work)), None, np.zeros((count + 1, count + 1))
    for turn in _rounds(flow, settings):
        if progress.finished:
            return
        costs[:, :count], costs[:count, count] = setups @ weights, tails @ weights
        np.fill_diagonal(costs, 0)
        np.fill_diagonal(costs, 1 + costs.max(axis=1).sum())
        found = assign(costs, prices)
        value, prices = found.bound + work @ weights, found.column_price
        progress.prove(whole_bound(value, 100 * (value + np.abs(prices).sum())), "setups on all machines")
        is_last = found.column == count
        paths = work + setups[~is_last, found.column[~is_last]].sum(axis=0) + tails[is_last[:count]].sum(axis=0)
        weights *= np.exp((paths - paths.max()) / (np.ptp(paths) + 1) / (1 + turn) ** 0.6)
        weights /= weights.sum()


class _Grid(NamedTuple):
    """[place, machine]"""

    ends: Array  # soft ones
    from_above: Array  # the share of the paths that come from the place before
    flow: Array


def prove_by_positions(flow: Flow, settings: Settings, progress: Progress) -> None:
    """The weights are those of the longest paths under a mean of the assignments so far, softened (Frank and Wolfe).

    A sum counts with its least weight.
    """
    times, target, count = flow.times.astype(float), flow.target.astype(float), len(flow.times)
    grid, mean, prices = _Grid(*np.zeros((3, *times.shape))), times.mean(), None
    order = np.argsort(target + times.sum(axis=1) / count, kind="stable")
    placed, dues, rate = times[order], target[order], 1 if flow.form == Form.MAX else int(flow.weight.min())
    flows, shares = np.zeros_like(times), np.zeros(count)
    for turn in _rounds(flow, settings):
        if progress.finished:
            return
        heat = mean * 0.7 / (1 + turn) ** 0.4
        _soft_ends(grid, placed, heat)
        late = (grid.ends[:, -1] - dues) / heat
        own = np.exp(late - late.max()) if flow.form == Form.MAX else 1 / (1 + np.exp(-np.clip(late, -50, 50)))
        own /= own.sum() if flow.form == Form.MAX else 1
        _send_back(grid, own)
        step = 2 / (turn + 2)
        flows, shares = flows + step * (grid.flow - flows), shares + step * (own - shares)
        for weights, ending in [(flows, shares)] * (turn % 10 == 9) + [(grid.flow, own)]:
            found = assign(weights @ times.T - np.outer(ending, target), prices)
            size = float(
                weights.sum() * times.max() + ending.sum() * np.abs(target).max() + np.abs(found.column_price).sum()
            )
            value = found.bound + ending.sum() * flow.release.min()
            progress.prove(rate * whole_bound(value, 100 * (size + abs(value))), "paths by position")
        prices, step = found.column_price, 1.3 / (turn + 4)
        placed, dues = placed + step * (times[found.column] - placed), dues + step * (target[found.column] - dues)


@kernel
def _soft_ends(grid: _Grid, times: Array, heat: float) -> None:
    """The later of two times is taken to be their mean, by weights that favour it."""
    for place in range(times.shape[0]):
        for machine in range(times.shape[1]):
            above, left = (
                grid.ends[place - 1, machine] if place else 0.0,
                grid.ends[place, machine - 1] if machine else 0.0,
            )
            share = 0.0 if not place else 1.0 if not machine else 1 / (1 + np.exp(min((left - above) / heat, 50.0)))
            grid.from_above[place, machine] = share
            grid.ends[place, machine] = share * above + (1 - share) * left + times[place, machine]


@kernel
def _send_back(grid: _Grid, ending: Array) -> None:
    places, machines = grid.flow.shape
    for place in range(places - 1, -1, -1):
        onward = ending[place]
        for machine in range(machines - 1, -1, -1):
            below = grid.flow[place + 1, machine] * grid.from_above[place + 1, machine] if place + 1 < places else 0.0
            grid.flow[place, machine] = onward + below
            onward = grid.flow[place, machine] * (1 - grid.from_above[place, machine])
