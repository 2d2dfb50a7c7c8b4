"""The Lagrangian dual on the network, which shrinks as the multipliers and the upper bound rule nodes out."""

from collections.abc import Callable

import numpy as np

from shopbound.bounds.ascent import DilatedAscent, whole_bound
from shopbound.bounds.single_machine.labelling import GaveUp, Guide
from shopbound.bounds.single_machine.network import Network, mirrored
from shopbound.bounds.single_machine.paths import (
    NOBODY,
    BestTwo,
    Paths,
    count_visits,
    new_best_two,
    record_arrivals,
    sweep,
)
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress

SOURCE = "Lagrangian relaxation"
_ARCS_PER_CALL = 10**7
_ROUNDS_PER_SHRINK = 40


def _magnitude(multipliers: Array, upper: int) -> float:
    return len(multipliers) * (np.abs(multipliers).max() + upper)


def report_bound(progress: Progress, value: float, multipliers: Array, upper: int) -> None:
    """The network holds only what beats ``upper``, so no more than that is proven."""
    progress.prove(min(whole_bound(value, _magnitude(multipliers, upper)), upper), SOURCE)


class Relaxation:
    def __init__(self, network: Network, progress: Progress, proves: bool = True) -> None:
        self.network, self.progress, self.proves = network, progress, proves
        self.upper = progress.whole_value
        self.paths = Paths(new_best_two(network.cost.shape), np.zeros(len(network.cost)))

    def climb(self, ascent: DilatedAscent, rounds: int, stage: Progress) -> None:
        visits = np.zeros(len(ascent.trial))
        for number in range(1, rounds + 1):
            self._sweep(self.network, ascent.trial)
            value = count_visits(self.network, self.paths, visits) + ascent.trial.sum()
            if self.proves:
                report_bound(self.progress, value, ascent.trial, self.upper)
            ascent.update(value, 1 - visits, float(self.progress.value or 0))
            if stage.finished or ascent.settled or value >= self.upper:
                return
            if self.proves and number % _ROUNDS_PER_SHRINK == 0:
                self.shrink(ascent.best)

    def shrink(self, multipliers: Array) -> Guide:
        """Drop the nodes that no better schedule passes, and return what the labelling needs to know of the rest."""
        cost, self.upper = self.network.cost, self.progress.whole_value
        back = self._arrivals(self.network, multipliers)
        report_bound(self.progress, min(0, self.paths.least[-1]) + multipliers.sum(), multipliers, self.upper)
        onward = BestTwo(*(table[::-1].copy() for table in self._arrivals(mirrored(self.network), multipliers)))
        turns_back = (back.before == onward.before) & (back.before != NOBODY)
        detour = np.minimum(back.first + onward.second, back.second + onward.first)
        through = np.where(turns_back, detour, back.first + onward.first) + cost - multipliers + multipliers.sum()
        limit = self._loosened(self.upper - 1, multipliers)
        cost[through > limit] = np.inf
        alive = np.isfinite(cost)
        later = np.minimum(np.minimum.accumulate(through[::-1])[::-1], 2 * self.upper)
        earliest, latest = alive.argmax(axis=0), len(alive) - 1 - alive[::-1].argmax(axis=0)
        return Guide(multipliers, onward, cost.argmin(axis=0), earliest, latest, later - later[0], limit)

    def limited(self, guide: Guide, limit: int) -> Guide:
        return guide._replace(limit=self._loosened(limit, guide.multipliers))

    def _loosened(self, limit: int, multipliers: Array) -> float:
        """Rounding errors must never cut off a sequence that costs exactly the limit."""
        return limit + 1e-6 + 1e-11 * _magnitude(multipliers, self.upper)

    def _in_slices(self, call: Callable[[int, int], None]) -> None:
        instants, count = self.network.cost.shape
        step = max(1, _ARCS_PER_CALL // count**2)
        for start in range(0, instants, step):
            if self.progress.finished:
                raise GaveUp
            call(start, min(start + step, instants))

    def _sweep(self, network: Network, multipliers: Array) -> None:
        self._in_slices(lambda *span: sweep(network, multipliers, self.paths, *span))

    def _arrivals(self, network: Network, multipliers: Array) -> BestTwo:
        self._sweep(network, multipliers)
        arrivals = new_best_two(network.cost.shape)
        self._in_slices(lambda *span: record_arrivals(network, self.paths, arrivals, *span))
        return arrivals
