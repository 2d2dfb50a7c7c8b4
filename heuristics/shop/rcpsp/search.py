"""A population of justified schedules. A child keeps a dense stretch of one parent, and takes the order of the rest
from the other (after Valls, Ballestín and Quintanilla, and Debels and Vanhoucke)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import Timing, flatten_constrained
from shopbound.flat.project import Project, project_of
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.rcpsp.serial_sgs import Pass, justify, list_by, new_pass
from shopbound.runtime.kernels import INFINITY, Array, below, copy, inlined, kernel, random_state, signed, unsigned
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule
from shopbound.shop import Shop

_STATUS = np.dtype([(name, "i8") for name in ("filled", "best", "stalled")])
_FIRST_SIZE, _PATIENCE = 30, 300  # of a population, which doubles whenever so many children each have gained nothing
_MOST_SIZE, _MOST_MUTATIONS = 240, 3
_ALIKE = 0.4  # two members are, if their starts differ by less than this share of the activities' times


class _Population(NamedTuple):
    starts: Array  # [member, activity]
    values: Array
    child: Array
    keys: Array
    spare: Array
    best: Array
    weight: Array  # by activity: the share of the resources that it holds
    status: Array
    random: Array


class ProjectSearch(Search):
    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.constrained = flatten_constrained(shop)
        self.project, self.unit = project_of(self.constrained)
        amounts = np.divide(*self.project.amounts())
        self._weight, self._size = amounts @ (self.project.time @ amounts), _FIRST_SIZE
        first = self._new_population(1, random_state(settings.seed))
        _breed(self.project, new_pass(self.project), first, 0, 1)
        self._best = progress.offer(self._schedule(first.best))

    def _new_population(self, size: int, random: Array) -> _Population:
        count, status = self.constrained.size, np.array([(0, INFINITY, 0)], _STATUS)
        return _Population(
            np.zeros((size, count), np.int32),
            np.zeros(size, np.int64),
            *np.zeros((4, count), np.int64),
            self._weight,
            status,
            random,
        )  # type: ignore[call-arg]

    def _schedule(self, starts: Array) -> Schedule:
        start = self.unit * starts[np.argsort(self.constrained.order)]
        return self.constrained.schedule_of(Timing(np.arange(len(start)), start, start + self.constrained.shortest))

    def _adopt_a_better_one(self, population: _Population) -> None:
        """Such as a warm start. One of its own would only lead it back to where it was."""
        if (schedule := incumbent(self.progress)) and self.progress.whole_value < min(self._best, self.reporter.value):
            population.starts[0] = self.constrained.timing_of(schedule).start[self.constrained.order] // self.unit
            population.values[0], population.status["filled"] = (population.starts[0] + self.project.time).max(), 1

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        run, random = new_pass(self.project), random_state(*seeds)
        while not (stage.finished or self.budget.exhausted):
            size = self._size
            population, apart = self._new_population(size, random), int(_ALIKE * self.project.time.sum())
            self._adopt_a_better_one(population)
            for _ in self.budget.run(partial(_breed, self.project, run, population, apart)):
                _, best, stalled = population.status[0].tolist()
                self.reporter.report(self.unit * best, partial(self._schedule, population.best.copy()))
                if stage.finished:
                    return
                if stalled > _PATIENCE * size:
                    break
            self._size = min(max(self._size, 2 * size), _MOST_SIZE)


@inlined
def _draw_list(project: Project, run: Pass, population: _Population) -> None:
    """By the latest starts, under times that are drawn anew."""
    keys, first, most = population.keys, project.first[1], 0
    for number in range(len(keys) - 1, -1, -1):
        keys[number] = 0
        for other in project.others[1, first[number] : first[number + 1]]:
            keys[number] = max(keys[number], keys[other])
        keys[number] += below(population.random, project.time[number] + 1)
        most = max(most, keys[number])
    for number in range(len(keys)):
        keys[number] = most - keys[number]
    list_by(run, keys, most, most < 0)


@inlined
def _parent(population: _Population) -> int:
    one, other = below(population.random, len(population.values)), below(population.random, len(population.values))
    return one if population.values[one] <= population.values[other] else other


@inlined
def _dense_stretch(project: Project, population: _Population, member: int) -> tuple[int, int]:
    """The densest of a few."""
    starts, makespan, random = population.starts[member], population.values[member], population.random
    length, first, most = makespan // 6 + below(random, makespan // 2 + 1), 0, -1.0
    for _ in range(3):
        opens, work = min(max(below(random, makespan + 1) - length // 2, 0), makespan - length), 0.0
        for number, start in enumerate(starts):
            work += population.weight[number] * max(
                min(start + project.time[number], opens + length) - max(start, opens), 0
            )
        first, most = (opens, work) if work > most else (first, most)
    return first, first + length


@inlined
def _cross(project: Project, run: Pass, population: _Population) -> None:
    father, mother, keys, spare = (
        _parent(population),
        below(population.random, len(population.values)),
        population.keys,
        population.spare,
    )
    opens, closes = _dense_stretch(project, population, father)
    own, placed = population.starts[father], 0
    for part in range(3):
        source = father if part == 1 else mother
        copy(population.starts[source], keys)
        list_by(run, keys, population.values[source], placed < 0)
        for number in run.order:
            if (own[number] >= opens) + (own[number] > closes) == part:
                spare[placed] = number
                placed += 1
    copy(spare, run.order)


@inlined
def _mutate(project: Project, run: Pass, population: _Population) -> None:
    """An activity moves, up to its nearest predecessor or successor."""
    order, random = run.order, population.random
    place, side = below(random, len(order)), below(random, 2)
    number, step = order[place], 2 * side - 1
    for _ in range(1 + below(random, 1 + len(order) // 4)):
        if not 0 <= place + step < len(order):
            return
        for other in project.others[side, project.first[side, number] : project.first[side, number + 1]]:
            if other == order[place + step]:
                return
        order[place], order[place + step] = order[place + step], number
        place += step


@inlined
def _rival(population: _Population, apart: int) -> int:
    """The member nearest to the child if they are alike, and otherwise the worst."""
    worst, nearest, least, child = 0, -1, apart, population.child
    for member, value in enumerate(population.values):
        starts, distance = population.starts[member], np.int32(0)
        for number in range(unsigned(len(child))):
            distance += np.int32(abs(np.int32(starts[number] - np.int32(child[number]))))
        nearest, least = (member, signed(distance)) if distance <= least else (nearest, least)
        worst = member if value > population.values[worst] else worst
    return nearest if nearest >= 0 else worst


@kernel
def _breed(project: Project, run: Pass, population: _Population, apart: int, count: int) -> int:
    status, values = population.status[0], population.values
    for _ in range(count):
        if status.filled < len(values):
            _draw_list(project, run, population)
        else:
            _cross(project, run, population)
            for _ in range(below(population.random, _MOST_MUTATIONS + 1)):
                _mutate(project, run, population)
        value, worst = justify(project, run, population.child), 0
        for other in values:
            worst = max(worst, other)
        status.stalled += 1
        if status.filled == len(values) and value > worst:
            continue
        member = status.filled if status.filled < len(values) else _rival(population, apart)
        if member == status.filled or value <= values[member]:
            status.filled, values[member] = max(status.filled, member + 1), value
            copy(population.child, population.starts[member])
        if value < status.best:
            status.best, status.stalled = value, 0
            copy(population.child, population.best)
    return count
