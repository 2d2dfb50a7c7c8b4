"""Annealing on a network: a step sets some operations free, and takes the best that a short search makes of them."""

import math

import numpy as np

from shopbound.heuristics.linear.branching import new_tree, rearrange
from shopbound.heuristics.linear.neighbourhoods import Neighbourhoods
from shopbound.heuristics.linear.network import Lags
from shopbound.linear.program import Array

_FAILURES = (25, 150, 900)  # that a step may take. Each effort gets about the same share of the time
_HEAT, _HEAT_FOR_JOBS = 0.07, 0.25  # what a step may lose at first, in mean times
_MEMORY = 0.9  # of the failures that a switch has caused


class Annealer:
    """``best`` is the best solution that it has seen, by column."""

    def __init__(self, lags: Lags, values: Array, random: np.random.Generator) -> None:
        self.lags, self.random, self.network, self.best = lags, random, lags.network(values), values
        self.tree = new_tree(self.network)
        self._efforts = {failures: Neighbourhoods(lags.layout, [False], random) for failures in _FAILURES}
        self._spent = dict.fromkeys(_FAILURES, 0)
        self._step = float(self.network.cost.min()) / 2
        self._unit = float(lags.layout.stays[:, 2].mean() * lags.ticks * self.network.cost.mean())
        self.restart(values)

    def restart(self, values: Array) -> None:
        if (values != self.best)[self.lags.is_held].any():
            self.network = self.lags.network(values)
            self.tree = new_tree(self.network)
        self.best, (self.times, self.switches) = values, self.lags.state_of(self.network, values)
        self.cost = self._least = float(self.network.cost @ self.times[self.network.paid])

    def step(self, heat: float) -> bool:
        """``heat`` runs from 1 down to 0. Returns whether there is a new best."""
        network, random, failures = self.network, self.random, min(_FAILURES, key=self._spent.__getitem__)
        self._spent[failures] += failures + _FAILURES[0]
        kind, free = self._efforts[failures].draw_free(self.times[network.start_node], network.machine)
        # Whole jobs move in wider steps, so those may lose more.
        loss = self._unit * heat * random.exponential() * (_HEAT_FOR_JOBS if kind.name == "jobs" else _HEAT)
        limit, is_guided = self.cost + self._step + loss, random.random() < 0.5
        self.tree.weights[:] = 1 + _MEMORY * (self.tree.weights - 1)
        state = self.times, self.switches, np.argsort(self.times)
        cost, is_settled = rearrange(network, self.tree, *state, free, limit, self._step, failures, is_guided)
        self._efforts[failures].learn(kind, is_settled, cost < self._least, 1)
        self.cost = self.cost if cost == math.inf else cost
        if self.cost >= self._least:
            return False
        self._least, self.best = self.cost, self.lags.values_of(network, self.times, self.switches, self.best)
        return True


def put_back(lags: Lags, values: Array, free: Array) -> Array | None:
    """Mend the lags that ``values`` breaks, all of which are among the free operations. It may lose ever more."""
    network = lags.network(values)
    tree, (times, switches) = new_tree(network), lags.state_of(network, values)
    cost = float(network.cost @ times[network.paid])
    loss = float(lags.layout.stays[:, 2].mean() * lags.ticks * network.cost.sum())

    def is_found(limit: float, is_guided: bool) -> bool:
        state, step = (times, switches, np.argsort(times)), network.cost.min() / 2
        return rearrange(network, tree, *state, free, limit, step, _FAILURES[1], is_guided)[0] < math.inf

    if not any(is_found(cost + factor * loss, False) for factor in (2, 5, 10)):
        # After all the others, and job after job, there is most room.
        later = values.copy()
        later[lags.layout.starts.indices] += free * (1 + lags.layout.job_of) * (times.max() + 1)
        switches[:] = lags.state_of(network, later)[1]
        if not is_found(cost + 2 * loss * free.sum(), True):
            return None
    return lags.values_of(network, times, switches, values)
