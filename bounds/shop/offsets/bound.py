"""A shop on fixed machines as offsets: between whole jobs if none may wait, and otherwise between operations."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.targets import FEASIBLE, REFUTED, refute_in_turn
from shopbound.bounds.shop.offsets.tree import ARC, explore, new_tree, plant_root
from shopbound.flat.constrained import ConstrainedShop, Timing, flatten_constrained
from shopbound.flat.rigid_jobs import RigidJobs, rigid_jobs_of, rigid_timing
from shopbound.flat.shop_arrays import NEVER
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

SOURCE = "branch and bound on the offsets"
_RULES = {"blocking", "no-wait", "waits", "transport", "graphs", "after", "deadlines", "pins"}
_MOST_JOBS, _MOST_RANGES = 60, 60_000
_FEW_JOBS, _MOST_OPERATIONS = 12, 200  # if they may wait. With more, the prover's rules for a machine are stronger
_CROWDING, _MARGIN = 0.8, 1.1  # a value grows with this power of the work; and how far over a target to guess
_STAY = np.dtype([(name, "i8") for name in ("start", "leaves", "lag", "time")])


class _Model(NamedTuple):
    least: Array  # the offsets that hold anyway. The last start is the origin
    lateness: Array  # by start: the least value, less that start
    choices: Array
    machines: Array
    timing: Callable[[Array], Timing] | None  # from the starts; None if some jobs are left out


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    view = flatten_constrained(shop).for_term(shop.objective)
    shapes = rigid_jobs_of(flatten_constrained(shop)) if len(shop.jobs) <= _MOST_JOBS else None
    is_small = (
        len(shop.jobs) <= _FEW_JOBS
        and view.size <= _MOST_OPERATIONS
        and max(map(len, view.options_on)) <= 2 * _FEW_JOBS
    )
    if not (
        len(shapes.low) <= _MOST_RANGES
        if shapes
        else is_small and set(shop.constraints) <= _RULES and view.shortest.all()
    ):
        return False
    search = _Search(view, shapes, progress)
    refute_in_turn(search.begin, search.explore, SOURCE, settings, progress)
    return True


def _from_the_origin(earliest: Array, reach: int) -> Array:
    least = np.full((len(earliest) + 1,) * 2, -reach)
    least[-1, :-1] = earliest
    np.fill_diagonal(least, 0)
    return least


def _of_jobs(view: ConstrainedShop, shapes: RigidJobs, jobs: Array, reach: int) -> _Model:
    choices = [
        [(b, a, -shapes.high[one]), (a, b, shapes.low[one + 1])]
        for (a, first), (b, second) in combinations(enumerate(jobs), 2)
        for one in range(shapes.first[second, first], shapes.last[second, first])
    ]

    def timing(starts: Array) -> Timing:
        return rigid_timing(view, shapes, starts[np.argsort(jobs)])

    least, lateness = _from_the_origin(view.routes.release[jobs], reach), (shapes.length - view.costs.target)[jobs]
    is_whole = len(jobs) == len(shapes.length)
    return _Model(
        least, lateness, np.array(choices, ARC).reshape(-1, 2), np.zeros((0, 0), _STAY), timing if is_whole else None
    )


def _of_operations(view: ConstrainedShop, reach: int) -> _Model:
    arrays, time, least = view.arrays, view.shortest, _from_the_origin(view.head, reach)
    least[:-1, -1] = np.maximum(-view.latest(view.deadline)[0], -reach)
    stays = np.array([(number, number, own, own) for number, own in enumerate(time)], _STAY)
    for b, operation in enumerate(arrays.operations):
        for a, soonest, most, carried, *_ in arrays.inward[operation["inward"] : operation["inward_stop"]].tolist():
            way = carried * int(arrays.transport[arrays.options["site"][a], arrays.options["site"][b]])
            least[a, b] = max(least[a, b], time[a] + way + soonest)
            least[b, a] = max(least[b, a], -time[a] - way - most if most < NEVER else -reach)
            stays[a] = (a, b, -way, time[a]) if arrays.blocking and carried else stays[a]
    for middle in range(len(least)):
        np.maximum(least, least[:, middle, None] + least[middle], out=least)
    machines = np.full((len(view.options_on), max(map(len, view.options_on))), -1, _STAY)
    for row, there in zip(machines, view.options_on, strict=True):
        row[: len(there)] = stays[there]
    pairs = (pair for there in view.options_on for pair in combinations(stays[there].tolist(), 2))
    choices = np.array([[(one[1], other[0], one[2]), (other[1], one[0], other[2])] for one, other in pairs], ARC)

    def timing(starts: Array) -> Timing:
        return Timing(np.arange(view.size), starts, starts + time)

    return _Model(least, time - view.costs.target[view.routes.job_of], choices.reshape(-1, 2), machines, timing)


class _Search:
    """Without waits, a target far below the value is already too little for some of the jobs, whose tree is smaller."""

    def __init__(self, view: ConstrainedShop, shapes: RigidJobs | None, progress: Progress) -> None:
        self.view, self.shapes, self.progress = view, shapes, progress
        self.latest_due = int(view.costs.target.max())
        self.reach = progress.whole_value + self.latest_due
        self.jobs = np.argsort(-np.bincount(view.routes.job_of, view.shortest.astype(float) ** 2), kind="stable")
        self.count, self.target, self.is_hopeless = 0, 0, False

    def _jobs_for(self, target: int) -> int:
        work = self.view.job_work[self.jobs].cumsum()
        guesses = (self.progress.whole_value + self.latest_due) * (work / work[-1]) ** _CROWDING
        return 1 + int(np.searchsorted(guesses, _MARGIN * (target + self.latest_due))) if self.shapes else len(work)

    def begin(self, target: int, fewest: int = 0) -> None:
        view, reach, self.target = self.view, self.reach, target
        if (count := min(max(self._jobs_for(target), fewest), len(self.jobs))) > self.count:
            self.model = (
                _of_jobs(view, self.shapes, self.jobs[:count], reach) if self.shapes else _of_operations(view, reach)
            )
            self.count, self.tree = (
                count,
                new_tree(len(self.model.least), self.model.choices, self.model.machines, reach),
            )
        least = self.model.least
        back = np.maximum(least[:, -1], (least[:, :-1] + self.model.lateness - target).max(axis=1))
        self.is_hopeless = back[-1] > 0 or (back + least[-1] > 0).any()
        plant_root(self.tree, np.maximum(least, back[:, None] + least[-1]), reach)

    def explore(self, target: int, work: int) -> tuple[int, int]:
        if target != self.target:
            self.begin(target)
        if self.is_hopeless:
            return REFUTED, 0
        status = self.tree.status[0]
        status["work"] = 0
        outcome, done = explore(self.tree, work), int(status["work"])
        if outcome == FEASIBLE and self.model.timing:
            starts = self.tree.stack[status["depth"], 0, -1, : len(self.model.lateness)].astype(np.int64)
            self.progress.offer(self.view.schedule_of(self.model.timing(starts)))
        elif outcome == FEASIBLE:
            self.begin(target, self.count + 1)
        return outcome, done
