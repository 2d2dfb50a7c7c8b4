"""The Lagrangian dual on the time-indexed network, and reduced-cost fixing of its nodes.

The constraints "each job exactly once" are relaxed, with a multiplier each. The bounds go to ``Progress``. The network
shrinks as the multipliers and the upper bound rule nodes out, and its backward paths then guide the labelling.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from shopbound.bounds.ascent import RAlgorithm, loosened_limit, whole_bound
from shopbound.bounds.single_machine.labelling import CompletionBounds, GaveUp
from shopbound.bounds.single_machine.network import TimeIndexedNetwork, mirrored
from shopbound.bounds.single_machine.paths import (
    NO_JOB,
    BestTwo,
    ShortestPaths,
    count_visits,
    extend_paths,
    new_best_two,
    record_arrivals,
)
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress

SOURCE = "Lagrangian relaxation"
# A kernel looks at about so many arcs before the clock is asked again.
_ARCS_PER_CALL = 10**7
# The network is shrunk after every so many evaluations of the dual.
_ROUNDS_PER_SHRINK = 40


def _magnitude(multipliers: Array, upper: int) -> float:
    """The size of the terms in a path's value, which says how large its rounding errors can be."""
    return len(multipliers) * (np.abs(multipliers).max() + upper)


def report_bound(progress: Progress, value: float, multipliers: Array, upper: int) -> None:
    """Report a value of the dual. The network holds only what beats ``upper``, so no more than that is proven."""
    progress.prove(min(whole_bound(value, _magnitude(multipliers, upper)), upper), SOURCE)


class NetworkDual:
    """The dual function of one network. Its methods raise ``GaveUp`` once ``progress`` is finished.

    Without ``proves``, the network is only an approximation, and ``maximise`` reports no bounds.
    """

    def __init__(self, network: TimeIndexedNetwork, progress: Progress, *, proves: bool = True) -> None:
        self.network = network
        self._progress = progress
        self._proves = proves
        self._upper = progress.whole_value  # the network holds every schedule that costs less
        self._paths = ShortestPaths(new_best_two(network.cost.shape), np.zeros(len(network.cost)))

    def maximise(self, ascent: RAlgorithm, rounds: int, stage: Progress) -> None:
        """Improve the ascent's multipliers, for at most so many rounds and until ``stage`` is finished."""
        visits = np.zeros(len(ascent.trial))
        for number in range(1, rounds + 1):
            self._find_paths(self.network, ascent.trial)
            value = count_visits(self.network, self._paths, visits) + ascent.trial.sum()
            if self._proves:
                report_bound(self._progress, value, ascent.trial, self._upper)
            ascent.update(value, 1 - visits, float(self._progress.whole_value))
            if stage.finished or ascent.settled or value >= self._upper:
                return
            if self._proves and number % _ROUNDS_PER_SHRINK == 0:
                self.shrink(ascent.best)

    def shrink(self, multipliers: Array) -> CompletionBounds:
        """Drop the nodes that no better schedule passes, and return what the labelling needs to know of the rest."""
        self._upper = self._progress.whole_value
        forward = self._arrivals(self.network, multipliers)
        value = min(0, self._paths.least[-1]) + multipliers.sum()
        report_bound(self._progress, value, multipliers, self._upper)
        backward = self._arrivals(mirrored(self.network), multipliers)
        onward = BestTwo(*(table[::-1].copy() for table in backward))

        # The best path through each node. If the best way in and the best way on form a cycle i-j-i, one has to yield.
        forms_a_cycle = (forward.before == onward.before) & (forward.before != NO_JOB)
        without_the_cycle = np.minimum(forward.first + onward.second, forward.second + onward.first)
        both_ways = np.where(forms_a_cycle, without_the_cycle, forward.first + onward.first)
        cost = self.network.cost
        through = both_ways + cost - multipliers + multipliers.sum()
        limit = self._loosened(self._upper - 1, multipliers)
        cost[through > limit] = np.inf

        is_kept = np.isfinite(cost)
        least_from_then_on = np.minimum(np.minimum.accumulate(through[::-1])[::-1], 2 * self._upper)
        return CompletionBounds(
            multipliers=multipliers,
            onward=onward,
            cheap_from=cost.argmin(axis=0),
            earliest=is_kept.argmax(axis=0),
            latest=len(is_kept) - 1 - is_kept[::-1].argmax(axis=0),
            delay_cost=least_from_then_on - least_from_then_on[0],
            limit=limit,
        )

    def with_limit(self, bounds: CompletionBounds, limit: int) -> CompletionBounds:
        """The same bounds, for a labelling that keeps only the sequences that may cost ``limit`` or less."""
        return bounds._replace(limit=self._loosened(limit, bounds.multipliers))

    def _loosened(self, limit: int, multipliers: Array) -> float:
        """Rounding errors must never cut off a sequence that costs exactly the limit."""
        return loosened_limit(limit, _magnitude(multipliers, self._upper))

    def _in_slices(self, call: Callable[[int, int], None]) -> None:
        """Call a kernel on one range of instants after another."""
        instants, count = self.network.cost.shape
        step = max(1, _ARCS_PER_CALL // count**2)
        for start in range(0, instants, step):
            if self._progress.finished:
                raise GaveUp
            call(start, min(start + step, instants))

    def _find_paths(self, network: TimeIndexedNetwork, multipliers: Array) -> None:
        self._in_slices(partial(extend_paths, network, multipliers, self._paths))

    def _arrivals(self, network: TimeIndexedNetwork, multipliers: Array) -> BestTwo:
        self._find_paths(network, multipliers)
        arrivals = new_best_two(network.cost.shape)
        self._in_slices(partial(record_arrivals, network, self._paths, arrivals))
        return arrivals
