"""Lagrangian bounds for permutation flow shops, each of which is an assignment problem.

A completion time is the longest of the paths that lead to it, so it is no shorter than any weighted mean of them. That
mean is linear in which job has which position, or in which job follows which, so its least value is an assignment
problem. Any weights give a bound. Good ones are found by multiplicative updates, or by the method of Frank and Wolfe.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shopbound.bounds.ascent import whole_bound
from shopbound.flat.flow import FlowShopArrays
from shopbound.linear.assignment import assign
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array, kernel
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import CELLS_PER_ITERATION, Sliced, until_finished
from shopbound.runtime.work import Slices

_MOST_ROUNDS = 3000  # each solves an assignment problem
_ROUNDS_A_JOB = 30  # a small shop needs no more
_ITERATIONS_A_ROUND = 10  # are charged for each round, besides its matrices
_ROUNDING_SAFETY = 100  # a factor on the size of a bound's terms, from which its rounding error is estimated
_STEP_DECAY = 0.6  # the machines' weights move by less each round, with this power of the rounds
_FIRST_TEMPERATURE = 0.7  # of the soft maxima, in mean times
_COOLING = 0.4  # the temperature falls with this power of the rounds
_MEAN_EVERY = 10  # rounds. The mean of all weights so far is tried this often
_MIXING = 1.3  # a new assignment enters the mean with this weight, over the rounds
_MIXING_DELAY = 4  # added to those rounds, so that the first assignments do not swamp the mean
_MOST_EXPONENT = 50.0  # so that no exponential overflows


def _rounds(flow: FlowShopArrays, progress: Progress) -> Iterator[int]:
    """The numbers of the rounds. Each is charged for building its matrix of costs."""
    for round_number in range(min(_MOST_ROUNDS, _ROUNDS_A_JOB * len(flow.times))):
        progress.charge(_ITERATIONS_A_ROUND + len(flow.times) * flow.times.size / CELLS_PER_ITERATION)
        yield round_number


def prove_by_successors(flow: FlowShopArrays, progress: Progress) -> Slices:
    """Bound the makespan with setups, by assigning each job its successor.

    There is one path for each machine. It reaches it with the first job, stays on it, and leaves it with the last.
    """
    return until_finished(_weigh_machines(flow, progress), progress)


def _weigh_machines(flow: FlowShopArrays, progress: Progress) -> Slices:
    count, machines = flow.times.shape
    times = flow.times.astype(float)
    setups = flow.setups.astype(float)
    setups[count] = _starts_as_first_job(flow, times, setups[count])
    tails = times[:, ::-1].cumsum(axis=1)[:, ::-1] - times
    work = times.sum(axis=0)

    weights = np.full(machines, 1 / machines)
    costs = np.zeros((count + 1, count + 1))  # [before, after], where the last is no job
    prices = None
    for round_number in _rounds(flow, progress):
        costs[:, :count] = setups @ weights
        costs[:count, count] = tails @ weights
        np.fill_diagonal(costs, 0)
        np.fill_diagonal(costs, 1 + costs.max(axis=1).sum())  # no job follows itself
        assignment = yield from assign(costs, progress, prices)
        prices = assignment.column_price
        value = assignment.bound + work @ weights
        magnitude = _ROUNDING_SAFETY * (value + np.abs(prices).sum())
        progress.prove(whole_bound(value, magnitude), "setups on all machines")

        # The machines whose paths are longest under this assignment gain weight.
        is_last = assignment.column == count
        total_setups = setups[~is_last, assignment.column[~is_last]].sum(axis=0)
        paths = work + total_setups + tails[is_last[:count]].sum(axis=0)
        weights *= np.exp((paths - paths.max()) / (np.ptp(paths) + 1) / (1 + round_number) ** _STEP_DECAY)
        weights /= weights.sum()


def _starts_as_first_job(flow: FlowShopArrays, times: Array, initial_setups: Array) -> Array:
    """[job, machine]: when the job starts there, if it is the first."""
    count, machines = times.shape
    ends = np.zeros((count, machines + 1))
    ends[:, 0] = flow.release
    for machine in range(machines):
        ends[:, machine + 1] = np.maximum(ends[:, machine], initial_setups[:, machine]) + times[:, machine]
    return ends[:, 1:] - times


class _PathGrid(NamedTuple):
    """The paths through a sequence. Each array is [position, machine]."""

    ends: Array  # under soft maxima
    from_above: Array  # the share of the paths that come from the position before, and not from the machine before
    weights: Array  # of all the paths through there


def prove_by_positions(flow: FlowShopArrays, progress: Progress) -> Slices:
    """Bound a maximum or a sum, by assigning each job its position. A sum counts with its least weight.

    The weights are those of the longest paths under a mean of the assignments so far, with soft maxima.
    """
    return until_finished(_weigh_positions(flow, progress), progress)


def _weigh_positions(flow: FlowShopArrays, progress: Progress) -> Slices:
    times = flow.times.astype(float)
    target = flow.target.astype(float)
    mean_time = times.mean()
    grid = _PathGrid(*np.zeros((3, *times.shape)))

    # By position: the times and the target under the mean assignment. It begins in the order of the due dates.
    order = np.argsort(target + times.sum(axis=1) / len(times), kind="stable")
    placed_times = times[order]
    placed_target = target[order]

    mean_path_weights = np.zeros_like(times)
    mean_end_weights = np.zeros(len(times))
    prices = None
    for round_number in _rounds(flow, progress):
        temperature = mean_time * _FIRST_TEMPERATURE / (1 + round_number) ** _COOLING
        _soft_ends(grid, placed_times, temperature)
        end_weights = _end_weights(flow, (grid.ends[:, -1] - placed_target) / temperature)
        _weigh_paths(grid, end_weights)

        step = 2 / (round_number + 2)
        mean_path_weights = mean_path_weights + step * (grid.weights - mean_path_weights)
        mean_end_weights = mean_end_weights + step * (end_weights - mean_end_weights)
        if (round_number + 1) % _MEAN_EVERY == 0:
            yield from _assign_positions(flow, times, mean_path_weights, mean_end_weights, prices, progress)
        jobs, prices = yield from _assign_positions(flow, times, grid.weights, end_weights, prices, progress)

        step = _MIXING / (round_number + _MIXING_DELAY)
        placed_times = placed_times + step * (times[jobs] - placed_times)
        placed_target = placed_target + step * (target[jobs] - placed_target)


def _end_weights(flow: FlowShopArrays, lateness: Array) -> Array:
    """How much each position's end counts, given its lateness in temperatures: a softmax, or for a sum a logistic."""
    if flow.form == Form.MAX:
        weights = np.exp(lateness - lateness.max())
        return weights / weights.sum()
    return 1 / (1 + np.exp(-np.clip(lateness, -_MOST_EXPONENT, _MOST_EXPONENT)))


def _assign_positions(
    flow: FlowShopArrays,
    times: Array,
    path_weights: Array,
    end_weights: Array,
    prices: Array | None,
    progress: Progress,
) -> Sliced[tuple[Array, Array]]:
    """Prove the bound that these weights give. Returns each position's job and the assignment's prices."""
    target = flow.target.astype(float)
    assignment = yield from assign(path_weights @ times.T - np.outer(end_weights, target), progress, prices)
    value = assignment.bound + end_weights.sum() * flow.release.min()
    size = float(
        path_weights.sum() * times.max()
        + end_weights.sum() * np.abs(target).max()
        + np.abs(assignment.column_price).sum()
    )
    least_weight = 1 if flow.form == Form.MAX else int(flow.weight.min())
    progress.prove(least_weight * whole_bound(value, _ROUNDING_SAFETY * (size + abs(value))), "paths by position")
    return assignment.column, assignment.column_price


@kernel
def _soft_ends(grid: _PathGrid, times: Array, temperature: float) -> None:
    """The forward pass. The later of two times is taken to be their mean, by weights that favour it."""
    for position in range(times.shape[0]):
        for machine in range(times.shape[1]):
            above = grid.ends[position - 1, machine] if position else 0.0
            left = grid.ends[position, machine - 1] if machine else 0.0
            if position == 0:
                share = 0.0
            elif machine == 0:
                share = 1.0
            else:
                share = 1 / (1 + np.exp(min((left - above) / temperature, _MOST_EXPONENT)))
            grid.from_above[position, machine] = share
            grid.ends[position, machine] = share * above + (1 - share) * left + times[position, machine]


@kernel
def _weigh_paths(grid: _PathGrid, end_weights: Array) -> None:
    """The backward pass. The weight of each end flows back along the paths that lead to it."""
    positions, machines = grid.weights.shape
    for position in range(positions - 1, -1, -1):
        from_next_machine = end_weights[position]
        for machine in range(machines - 1, -1, -1):
            from_below = 0.0
            if position + 1 < positions:
                from_below = grid.weights[position + 1, machine] * grid.from_above[position + 1, machine]
            grid.weights[position, machine] = from_next_machine + from_below
            from_next_machine = grid.weights[position, machine] * (1 - grid.from_above[position, machine])
