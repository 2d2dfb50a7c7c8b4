"""Parts of a solution to set free. The other operations keep their machine and their order, but not their times."""

from bisect import bisect
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from shopbound.linear.program import Array, ColumnRoles

_FIRST_STEP, _LEAST_STEP = 0.4, 0.04  # of a size
_MEMORY, _LEAST_SHARE = 0.95, 0.3  # of a kind's gains, and of the best kind's chance


class Part(NamedTuple):
    fixed: Array  # by column
    chains: list[tuple[int, int, int]]  # an operation, its time, and the next one that is kept on its machine


@dataclass
class Kind:
    name: str
    size: float
    by_lp: bool  # a MIP solver takes it, and not CP-SAT
    gain: float = 1.0
    seconds: float = 0.1
    tries: int = 0


def part_of(layout: ColumnRoles, values: Array, free: Array, stay_free: Array) -> Part:
    """``free`` is by operation. The columns in ``stay_free`` are not fixed in any case."""
    concerns = layout.concerns
    is_kept = (np.diff(concerns.indptr) > 0) & (concerns @ free == 0)
    # A successor that is not taken stays open, so that the gap that a free operation leaves can close.
    fixed = is_kept & layout.is_choice & ~stay_free & ~(layout.is_successor & (values == 0))
    operation, machine, time, chosen = layout.stays.T
    kept = np.flatnonzero(~free[operation] & ((chosen < 0) | (values[chosen] == 1)))
    kept = kept[np.lexsort(((layout.starts @ values)[operation[kept]], machine[kept]))]
    links = np.column_stack([operation[kept[:-1]], time[kept[:-1]], operation[kept[1:]]])
    return Part(fixed, links[machine[kept[:-1]] == machine[kept[1:]]].tolist())


class Neighbourhoods:
    """Each kind grows while a solver settles it, and is drawn the more often the more it has gained of late."""

    def __init__(self, layout: ColumnRoles, solvers: list[bool], random: np.random.Generator) -> None:
        self.layout, self.random = layout, random
        self.count = len(layout.job_of)
        names = ["window"]
        names += ["jobs"] * bool(layout.job_of[-1] + 1 < self.count)
        names += ["machines"] * (len(set(layout.stays[:, 1].tolist())) > 1)
        names += ["scattered"] * (len(layout.stays) > self.count or len(names) == 1)
        first = 30 if self.count > layout.job_of[-1] + 1 else 6
        self.kinds = [Kind(name, min(self.count, first / (1 + by_lp)), by_lp) for name in names for by_lp in solvers]

    def draw(self, values: Array, wanted: Array | None = None) -> tuple[Kind, Part]:
        layout, random = self.layout, self.random
        taken, machines = (
            layout.stays[(layout.stays[:, 3] < 0) | (values[layout.stays[:, 3]] == 1)],
            np.full(self.count, -1),
        )
        machines[taken[:, 0]] = taken[:, 1]
        kind, free = self.draw_free(layout.starts @ values, machines, wanted)
        stay_free = layout.is_users & (random.random() < 0.3)
        # Without a few more openings, a free operation could only take the place of another.
        stay_free |= layout.is_successor & (random.random(len(values)) < 0.5 * kind.size / self.count)
        return kind, part_of(layout, values, free, stay_free)

    def draw_free(self, starts: Array, machines: Array, wanted: Array | None = None) -> tuple[Kind, Array]:
        """Around one of the ``wanted`` operations, if there are any."""
        random, gains = self.random, [(kind.gain + 0.05) / kind.seconds for kind in self.kinds]
        chances = list(accumulate(max(gain, _LEAST_SHARE * max(gains)) for gain in gains))
        kind = self.kinds[bisect(chances, random.random() * chances[-1])]
        centre = int(random.integers(self.count) if wanted is None or not len(wanted) else random.choice(wanted))
        distances = np.abs(starts - starts[centre]) / (np.ptp(starts) + 1e-9) + 1e-9 * random.random(self.count)
        if kind.name == "scattered":
            distances = random.random(self.count) * (distances + (0.1 if random.random() < 0.5 else 10))
        elif kind.name != "window":
            groups = self.layout.group_of if kind.name == "jobs" else machines + 1
            turns = random.permutation(groups.max() + 1)
            turns[groups[centre]] = -1
            # Now and then more of them are taken, but only near the centre.
            distances = turns[groups] / len(turns) + distances * (1e-3 if random.random() < 0.8 else 1)
        free = np.zeros(self.count, bool)
        free[np.argpartition(distances, round(kind.size) - 1)[: round(kind.size)]] = True
        return kind, free

    def learn(self, kind: Kind, is_settled: bool, has_gained: bool, seconds: float) -> None:
        """A size comes to rest where half of its parts are settled. It moves in large steps at first."""
        kind.tries += 1
        step = _LEAST_STEP + _FIRST_STEP / kind.tries
        kind.size = min(self.count, max(2.0, kind.size * (1 + step) ** (1 if is_settled else -1)))
        kind.gain, kind.seconds = _MEMORY * kind.gain + has_gained, _MEMORY * kind.seconds + seconds
