"""Large neighbourhood search on a changed model's temporal network, with the acceptance of simulated annealing.

A step sets some operations free, and takes the best that a short branch and bound makes of them, even if that is a
little worse. A solution of the model goes in, by column, and better ones come out.
"""

import math

import numpy as np

from shopbound.heuristics.large_neighbourhood_search import Neighbourhoods
from shopbound.heuristics.linear.branching import new_branching_state, solve_neighbourhood
from shopbound.heuristics.linear.network import Lags
from shopbound.linear.program import Array

_FAILURE_LIMITS = (25, 150, 900)  # of a step's branch and bound. Each limit gets about the same share of the time
_OVERHEAD = 25  # a step takes as long as so many more failures
_TEMPERATURE = 0.07  # the mean loss that a step may cause at first, in the cost of a mean processing time
_TEMPERATURE_FOR_JOBS = 0.25  # the same if whole jobs are free, since they move in wider steps
_GUIDED_CHANCE = 0.5  # that a step's search is guided by the current solution
_WEIGHT_DECAY = 0.9  # at each step, of the failures that a switch has caused

_REPAIR_FAILURES = 150  # the limit for each search of a repair
_REPAIR_LOSSES = (2, 5, 10)  # that it allows in turn, in the cost of delaying everything by a mean processing time
_LOSS_PER_OPERATION = 2  # that it allows last, for each free operation


class NetworkSearch:
    """The search, from the solution ``values``. ``best`` is the best solution that it has seen, by column."""

    def __init__(self, lags: Lags, values: Array, random: np.random.Generator) -> None:
        self.best = values
        self._lags = lags
        self._random = random
        self._network = lags.network(values)
        self._branching = new_branching_state(self._network)
        self._neighbourhoods = {limit: Neighbourhoods(lags.layout, [False], random) for limit in _FAILURE_LIMITS}
        self._effort = dict.fromkeys(_FAILURE_LIMITS, 0)
        self._least_gain = float(self._network.cost.min()) / 2
        self._unit = float(_mean_ticks(lags) * self._network.cost.mean())
        self.restart(values)

    def restart(self, values: Array) -> None:
        """Make a solution the current and the best one."""
        if (values != self.best)[self._lags.is_held].any():
            self._network = self._lags.network(values)
            self._branching = new_branching_state(self._network)
        self.best = values
        self._times, self._switches = self._lags.state_of(self._network, values)
        self._cost = float(self._network.cost @ self._times[self._network.costly_nodes])
        self._best_cost = self._cost

    def step(self, temperature: float) -> bool:
        """Search one neighbourhood, at a temperature that runs from 1 down to 0. Returns whether ``best`` is new."""
        network = self._network
        failures = min(_FAILURE_LIMITS, key=lambda limit: self._effort[limit])
        self._effort[failures] += failures + _OVERHEAD
        neighbourhoods = self._neighbourhoods[failures]
        kind, is_free = neighbourhoods.draw_free(self._times[network.start_node], network.machine)
        factor = _TEMPERATURE_FOR_JOBS if kind.name == "jobs" else _TEMPERATURE
        allowed_loss = self._unit * temperature * self._random.exponential() * factor
        is_guided = self._random.random() < _GUIDED_CHANCE
        self._branching.weights[:] = 1 + _WEIGHT_DECAY * (self._branching.weights - 1)
        limit = self._cost + self._least_gain + allowed_loss
        by_time = np.argsort(self._times)
        cost, is_settled = solve_neighbourhood(
            network,
            self._branching,
            self._times,
            self._switches,
            by_time,
            is_free,
            limit,
            self._least_gain,
            failures,
            is_guided,
        )
        neighbourhoods.learn(kind, is_settled, has_gained=cost < self._best_cost, seconds=1)
        if cost < math.inf:
            self._cost = cost
        if self._cost >= self._best_cost:
            return False
        self._best_cost = self._cost
        self.best = self._lags.values_of(network, self._times, self._switches, self.best)
        return True


def repair_lags(lags: Lags, values: Array, free: Array) -> Array | None:
    """Repair the lags that ``values`` breaks, all of which are among the operations marked in ``free``.

    It allows an ever greater loss, and returns the first solution that it finds, or None.
    """
    network = lags.network(values)
    branching = new_branching_state(network)
    times, switches = lags.state_of(network, values)
    cost = float(network.cost @ times[network.costly_nodes])
    unit = float(_mean_ticks(lags) * network.cost.sum())
    least_gain = network.cost.min() / 2

    def finds_solution(limit: float, is_guided: bool) -> bool:
        found, _ = solve_neighbourhood(
            network, branching, times, switches, np.argsort(times), free, limit, least_gain, _REPAIR_FAILURES, is_guided
        )
        return found < math.inf

    for loss in _REPAIR_LOSSES:
        if finds_solution(cost + loss * unit, is_guided=False):
            return lags.values_of(network, times, switches, values)

    # There is most room after all the others, and job after job. That order guides the last search.
    at_the_end = values.copy()
    at_the_end[lags.layout.starts.indices] += np.where(free, (1 + lags.layout.job_of) * (times.max() + 1), 0)
    switches[:] = lags.state_of(network, at_the_end)[1]
    if finds_solution(cost + _LOSS_PER_OPERATION * unit * free.sum(), is_guided=True):
        return lags.values_of(network, times, switches, values)
    return None


def _mean_ticks(lags: Lags) -> float:
    """The mean processing time, in ticks."""
    return lags.layout.stays[:, 2].mean() * lags.ticks
