"""Where to branch: on a start or a machine about which the mean plan is undecided, ranked by pseudo-costs.

A *variable* is an operation's start, or in a flexible shop an option's presence. Its *spread* says how undecided the
mean plan is about it, and counts for more if its operation pays much. Its *pseudo-cost* is how much branching on it has
gained for each unit of spread.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.priced.ascent import Ascent
from shopbound.runtime.kernels import Array

# A start has a spread of 1 if its standard deviation is this share of the mean processing time.
_DEVIATION_A_SPREAD = 0.3
# An option's spread is the variance of its presence, times this.
_OPTION_SPREAD = 6.0
# A gain is divided by at least this spread.
_LEAST_SPREAD = 0.1
# Every variable counts as tried once, with this gain.
_FIRST_GAIN = 0.065
# A spread grows with the price that its operation pays, to this power. One that pays nothing is in nobody's way.
_PRICE_POWER = 0.8


class Split(NamedTuple):
    """A variable is below the cut in the first child, and at least the cut in the second."""

    variable: int
    cut: int
    spread: float = 0.0


class Branching:
    """The variables and their pseudo-costs. All workers share it, and an update that a race loses does no harm."""

    def __init__(self, layout: VariableLayout, grid: int) -> None:
        flat = layout.flat
        self._network = layout.network
        self._grid = grid
        self._operations = flat.size
        presences = layout.network.lanes + layout.lane if flat.flexible else layout.lane[:0]
        self._slots = np.concatenate([layout.start, presences])
        self._spans = layout.network.span[self._slots].astype(np.int64)
        self._unit_deviation = _DEVIATION_A_SPREAD * max(float(flat.shortest.mean()) / grid, 1)
        self._operation_of = np.concatenate([np.arange(flat.size), flat.option_operation])[: len(self._slots)]
        self._gains = np.zeros(len(self._slots))
        self._tries = np.ones(len(self._slots))

    def candidates(self, cells: Array, plan: Ascent, count: int) -> list[Split]:
        """At most so many splits of a node's windows at its mean plan, the most promising first."""
        deviations = np.sqrt(np.maximum(plan.mean_square - plan.mean_start**2, 0))
        spreads = np.concatenate([deviations / self._unit_deviation, _OPTION_SPREAD * plan.share * (1 - plan.share)])
        spreads = spreads[: len(self._slots)]
        dearness = (plan.mean_price + 1) / (plan.mean_price.mean() + 1)
        spreads *= (dearness**_PRICE_POWER)[self._operation_of]
        cuts = np.ones(len(self._slots), np.int64)
        cuts[: self._operations] = (plan.mean_start.astype(np.int64) + 1) * self._grid
        lowest, highest = self._windows(cells)
        spreads *= (lowest < cuts) & (cuts <= highest)
        promise = spreads * (self._gains + _FIRST_GAIN) / self._tries
        best = np.argsort(-promise, kind="stable")[:count].tolist()
        return [Split(variable, int(cuts[variable]), spreads[variable]) for variable in best if spreads[variable] > 0]

    def _windows(self, cells: Array) -> tuple[Array, Array]:
        """Each variable's least and greatest value."""
        return cells[self._slots], self._spans - cells[self._network.slots + self._slots]

    def open_option(self, cells: Array) -> Split | None:
        """The split on the first option that is neither taken nor dropped, if there is one."""
        lowest, highest = self._windows(cells)
        (options,) = (lowest < highest)[self._operations :].nonzero()
        return Split(self._operations + int(options[0]), 1) if len(options) else None

    def at_slot(self, slot: int, cut: int) -> Split:
        """The split of the variable that has this slot."""
        return Split(int((self._slots == slot).argmax()), cut)

    def literals(self, split: Split) -> list[tuple[int, int]]:
        """For each child, the cell that rises and its least value."""
        slot = int(self._slots[split.variable])
        below = self._network.slots + slot, int(self._spans[split.variable]) - split.cut + 1
        return [below, (slot, split.cut)]

    def pseudo_costs(self) -> Array:
        """Two rows by variable: the sum of its gains, and the number of its tries."""
        return np.stack([self._gains, self._tries])

    def take_pseudo_costs(self, pseudo_costs: Array) -> None:
        """The reverse of ``pseudo_costs``."""
        gains, tries = np.nan_to_num(pseudo_costs, posinf=0)
        self._gains[:] = np.maximum(gains, 0)
        self._tries[:] = np.maximum(tries, 1)

    def learn(self, split: Split, gain: float) -> None:
        """Note the split's gain: the share of the gap to the target that it has closed."""
        self._gains[split.variable] += gain / max(split.spread, _LEAST_SPREAD)
        self._tries[split.variable] += 1
