"""What one machine's sequence-dependent setups imply, also for operations that are not direct neighbours.

The bounds and the models read the least gap between two families, and lower bounds on the total setup time. Gaps come
from the Floyd-Warshall algorithm, and the shortest order of a few families from the Held-Karp dynamic program.
"""

from functools import cached_property

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Array
from shopbound.flat.shop_arrays import NEVER

# With more families, a weaker bound takes the place of Floyd-Warshall, whose time is cubic.
_MOST_FAMILIES_FOR_PATHS = 200
# With more families, Held-Karp is left out, since its time is exponential.
_MOST_FAMILIES_FOR_TOURS = 11


class Changeovers:
    """The setups of one machine. Families are numbered among those that can come to this machine."""

    def __init__(self, constrained: ConstrainedShop, machine: int) -> None:
        arrays = constrained.arrays
        options = constrained.options_on[machine]
        can_occupy = (arrays.options["time"][options] > 0) | arrays.blocking
        self.options = options[can_occupy]
        records = arrays.options[self.options]
        # ``family`` has the family of each of the options, and ``counts`` the number of options in each family.
        columns, examples, self.family, self.counts = np.unique(
            records["column"], return_index=True, return_inverse=True, return_counts=True
        )
        self.times = arrays.setups[records["row"][examples][:, None] + columns]  # [family before, family after]
        self.initial = arrays.setups[arrays.first_rows[machine] + columns]  # by family
        self.shortest = np.full(len(columns), NEVER)  # by family: the least time for which it occupies the machine
        np.minimum.at(self.shortest, self.family, np.maximum(records["time"], 1))
        is_only_option = np.diff(constrained.routes.option_start)[constrained.option_operation[self.options]] == 1
        self.is_certain = is_only_option & (records["time"] > 0)  # whether it occupies the machine in every schedule

    @cached_property
    def gaps(self) -> Array:
        """[before, after]: the least time between two families, whatever runs between. The last row is from time 0."""
        gaps = np.vstack([self.times, self.initial])
        if len(self.times) > _MOST_FAMILIES_FOR_PATHS:
            least_detour = gaps.min(axis=1)[:, None] + self.shortest.min() + self.times.min(axis=0)
            return np.minimum(gaps, least_detour)
        for family, time in enumerate(self.shortest):
            gaps = np.minimum(gaps, gaps[:, [family]] + time + gaps[family])
        return gaps

    @property
    def obeys_triangle_inequality(self) -> bool:
        """Whether the triangle inequality holds: no operation in between can make a change of family quicker."""
        return bool((self.gaps[:-1] == self.times).all() and (self.gaps[-1] == self.initial).all())

    @cached_property
    def entry(self) -> Array:
        """By family: the least setup to it from another family, or from itself if there is no other."""
        is_diagonal = np.eye(len(self.times), dtype=bool)
        from_others = np.where(is_diagonal, NEVER, self.times).min(axis=0, initial=NEVER)
        return np.where(from_others < NEVER, from_others, self.times.diagonal())

    @cached_property
    def least(self) -> Array:
        """By family: the least setup before any of its operations that is not the machine's first."""
        return np.where(self.counts > 1, np.minimum(self.entry, self.times.diagonal()), self.entry)

    def least_total(self, families: Array, from_the_start: bool = False) -> int:
        """A lower bound on the setup time between the first and the last of some operations with these families.

        With ``from_the_start``, the setups before the first of them count too.
        """
        present, counts = np.unique(families, return_counts=True)
        if not len(present):
            return 0
        # Each family is entered once. The one that comes first saves its entry, or pays an initial setup instead.
        entry = self.entry[present]
        saving = entry
        if from_the_start:
            saving = entry - np.minimum(self.initial[present], self.initial.min() + entry)
        changes = entry.sum() - saving.max()
        if len(present) <= _MOST_FAMILIES_FOR_TOURS and not (self.least[present].any() or from_the_start):
            changes = max(changes, _shortest_hamiltonian_path(self._cheapest_changes[np.ix_(present, present)]))
        return int(changes + (counts - 1) @ self.least[present])

    @cached_property
    def _cheapest_changes(self) -> Array:
        """The least setup time from one family to another, by way of any others."""
        if len(self.times) > _MOST_FAMILIES_FOR_PATHS:
            return np.zeros_like(self.times)
        times = self.times
        for family in range(len(times)):
            times = np.minimum(times, times[:, [family]] + times[family])
        return times


def _shortest_hamiltonian_path(times: Array) -> int:
    """The length of the shortest path through all nodes, by the dynamic program of Held and Karp."""
    nodes = np.arange(len(times))
    subsets = np.arange(1 << len(times))  # as bit masks
    sizes = np.bitwise_count(subsets)
    shortest = np.full((len(subsets), len(nodes)), NEVER)  # [the nodes visited, the last of them]
    shortest[1 << nodes, nodes] = 0
    for size in range(1, len(nodes)):
        visited = subsets[sizes == size]
        extended = (shortest[visited][:, :, None] + times).min(axis=1)
        is_unvisited = ((visited[:, None] >> nodes) & 1) == 0
        rows, added = np.nonzero(is_unvisited)
        shortest[visited[rows] | (1 << added), added] = extended[rows, added]
    return int(shortest[-1].min())


def changeovers_of(constrained: ConstrainedShop) -> dict[int, Changeovers]:
    """The ``Changeovers`` of each machine that has both setups and work, by the machine's number."""
    found = {}
    for machine in np.flatnonzero(constrained.arrays.first_rows).tolist():
        changeovers = Changeovers(constrained, machine)
        if len(changeovers.options):
            found[machine] = changeovers
    return found
