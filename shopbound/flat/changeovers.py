"""What one machine's setups imply, also for operations that are not direct neighbours."""

from functools import cached_property

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Array
from shopbound.flat.shop_arrays import NEVER

_MOST_FAMILIES_FOR_PATHS, _MOST_FAMILIES_FOR_TOURS = 200, 11


class Changeovers:
    """Families are numbered among those that can come to this machine."""

    def __init__(self, constrained: ConstrainedShop, machine: int) -> None:
        arrays, options = constrained.arrays, constrained.options_on[machine]
        self.options = options[(arrays.options["time"][options] > 0) | arrays.blocking]  # those that can hold it
        there = arrays.options[self.options]
        columns, examples, self.family, self.counts = np.unique(there["column"], True, True, True)
        self.times = arrays.setups[there["row"][examples][:, None] + columns]
        self.initial = arrays.setups[arrays.first_rows[machine] + columns]
        self.shortest = np.full(len(columns), NEVER)
        np.minimum.at(self.shortest, self.family, np.maximum(there["time"], 1))
        is_fixed = np.diff(constrained.routes.option_start)[constrained.option_operation[self.options]] == 1
        self.is_certain = is_fixed & (there["time"] > 0)

    @cached_property
    def gaps(self) -> Array:
        """[before, after]: the least time between two, whatever else runs between. The last row is from time 0."""
        gaps = np.vstack([self.times, self.initial])
        if len(self.times) > _MOST_FAMILIES_FOR_PATHS:
            return np.minimum(gaps, gaps.min(axis=1)[:, None] + self.shortest.min() + self.times.min(axis=0))
        for family, time in enumerate(self.shortest):
            gaps = np.minimum(gaps, gaps[:, [family]] + time + gaps[family])
        return gaps

    @property
    def has_no_detour(self) -> bool:
        """The triangle inequality: no operation in between can make a change quicker."""
        return bool((self.gaps[:-1] == self.times).all() and (self.gaps[-1] == self.initial).all())

    @cached_property
    def entry(self) -> Array:
        """The least setup to each family from another."""
        others = np.where(np.eye(len(self.times), dtype=bool), NEVER, self.times).min(axis=0, initial=NEVER)
        return np.where(others < NEVER, others, self.times.diagonal())

    @cached_property
    def least(self) -> Array:
        """The least setup before any operation of a family but the machine's first."""
        return np.where(self.counts > 1, np.minimum(self.entry, self.times.diagonal()), self.entry)

    def least_total(self, families: Array, from_the_start: bool = False) -> int:
        """The least of all setups from the first to the last of operations with these families."""
        present, counts = np.unique(families, return_counts=True)
        if not len(present):
            return 0
        entry = self.entry[present]
        first = np.minimum(self.initial[present], self.initial.min() + entry) * from_the_start
        changes = entry.sum() - (entry - first).max()
        if len(present) <= _MOST_FAMILIES_FOR_TOURS and not (self.least[present].any() or from_the_start):
            changes = max(changes, _shortest_visit(self._cheapest[np.ix_(present, present)]))
        return int(changes + (counts - 1) @ self.least[present])

    @cached_property
    def _cheapest(self) -> Array:
        """The least setup time from one family to another, by way of any others."""
        if len(self.times) > _MOST_FAMILIES_FOR_PATHS:
            return np.zeros_like(self.times)
        times = self.times
        for family in range(len(times)):
            times = np.minimum(times, times[:, [family]] + times[family])
        return times


def _shortest_visit(times: Array) -> int:
    """The shortest path through all nodes (Held and Karp)."""
    nodes, sets = np.arange(len(times)), np.arange(1 << len(times))
    least, sizes = np.full((len(sets), len(nodes)), NEVER), np.bitwise_count(sets)
    least[1 << nodes, nodes] = 0
    for size in range(1, len(nodes)):
        known = sets[sizes == size]
        onward = (least[known][:, :, None] + times).min(axis=1)
        rows, added = np.nonzero(known[:, None] >> nodes & 1 == 0)
        least[known[rows] | 1 << added, added] = onward[rows, added]
    return int(least[-1].min())


def changeovers_of(constrained: ConstrainedShop) -> dict[int, Changeovers]:
    """For each machine that has setups and work."""
    found = {
        machine: Changeovers(constrained, machine) for machine in np.flatnonzero(constrained.arrays.first_rows).tolist()
    }
    return {machine: one for machine, one in found.items() if len(one.options)}
