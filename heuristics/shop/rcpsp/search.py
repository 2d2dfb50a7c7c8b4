"""A genetic algorithm for the RCPSP, after Valls, Ballestín and Quintanilla (2008), and Debels and Vanhoucke.

The members are schedules. In the peak crossover, a child keeps a stretch of time in which one parent uses the resources
well, and takes the order of the other activities from the other parent. The child is mutated, decoded and justified
(see ``serial_sgs.py``), and then competes with the member that is most like it. A population that stalls is replaced
by a larger one. A shop on fixed machines goes in, and each improvement of its makespan goes to ``Progress``.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import Timing, flatten_constrained
from shopbound.flat.project import BACKWARD, ProjectArrays, project_of
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.rcpsp.serial_sgs import SerialSgs, justify, new_serial_sgs, sort_list
from shopbound.runtime.kernels import (
    INFINITY,
    Array,
    copy,
    inlined,
    kernel,
    random_below,
    random_state,
    signed,
    unsigned,
)
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.schedule import Number, Schedule
from shopbound.shop import Shop

# The size of the first population. Each later one is twice as large.
_FIRST_SIZE = 30
# No population is larger than this.
_MOST_SIZE = 240
# A population has stalled after so many children for each member without a new best.
_PATIENCE = 300
# Two schedules are alike if their starts differ, in sum, by at most this share of the activities' times.
_ALIKE_SHARE = 0.4
# A peak is the densest of so many random stretches of time.
_PEAK_TRIALS = 3
# It lasts at least the makespan divided by this.
_LEAST_PEAK_DIVISOR = 6
# It lasts longer by up to the makespan divided by this.
_PEAK_SPREAD_DIVISOR = 2
# A child has at most so many mutations.
_MOST_MUTATIONS = 3
# A mutation moves an activity by up to about the length of the list divided by this.
_MUTATION_REACH_DIVISOR = 4
# A child is charged as one iteration for each so many activities.
_ACTIVITIES_PER_ITERATION = 40

_STATUS = np.dtype(
    [
        ("filled", "i8"),  # the members so far
        ("best", "i8"),  # the least makespan
        ("stalled", "i8"),  # the children since that was found
    ]
)
# Where an activity starts in the father: before his peak, in it, or after it.
_BEFORE_PEAK, _IN_PEAK, _AFTER_PEAK = range(3)


class _Population(NamedTuple):
    starts: Array  # [member, activity]
    values: Array  # by member: its makespan
    child: Array  # the starts of the latest child
    keys: Array  # scratch space: what a list is sorted by
    child_list: Array  # scratch space: the activity list that the crossover builds
    best: Array  # the starts of the best schedule
    weight: Array  # by activity: the shares of the resources that it holds, each weighted by that resource's load
    status: Array  # one _STATUS
    random: Array


class ProjectSearch(Search):
    """The genetic algorithm. It offers a first schedule at once. Each core then breeds a population of its own."""

    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.constrained = flatten_constrained(shop)
        self.project, self.unit = project_of(self.constrained)
        needs, capacities = self.project.amounts()
        shares = needs / capacities
        self._weight = shares @ (self.project.time @ shares)
        self._size = _FIRST_SIZE
        self._first_value: Number = INFINITY
        if not self.keeps_to_the_start:
            first = self._new_population(1, random_state(settings.seed))
            _breed(self.project, new_serial_sgs(self.project), first, alike_distance=0, count=1)
            self._first_value = progress.offer(self._schedule(first.best))

    def _new_population(self, size: int, random: Array) -> _Population:
        activities = self.constrained.size
        return _Population(
            starts=np.zeros((size, activities), np.int32),
            values=np.zeros(size, np.int64),
            child=np.zeros(activities, np.int64),
            keys=np.zeros(activities, np.int64),
            child_list=np.zeros(activities, np.int64),
            best=np.zeros(activities, np.int64),
            weight=self._weight,
            status=np.array([(0, INFINITY, 0)], _STATUS),
            random=random,
        )

    def _schedule(self, starts: Array) -> Schedule:
        start = self.unit * starts[np.argsort(self.constrained.order)]
        return self.constrained.schedule_of(Timing(np.arange(len(start)), start, start + self.constrained.shortest))

    def _adopt_outside_incumbent(self, population: _Population) -> None:
        """Make the best schedule a member if it came from elsewhere, as a warm start does.

        One that this search has found would only lead it back to where it was.
        """
        if self.progress.whole_value < min(self._first_value, self.reporter.value):
            self._fill_with_the_incumbent(population, members=1)

    def _fill_with_the_incumbent(self, population: _Population, members: int) -> None:
        timing = self.constrained.timing_of(incumbent(self.progress))
        population.starts[:members] = timing.start[self.constrained.order] // self.unit
        population.values[:members] = (population.starts[0] + self.project.time).max()
        population.status["filled"] = members

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Breed one population after another, each until it stalls."""
        sgs = new_serial_sgs(self.project)
        random = random_state(*seeds)
        alike_distance = int(_ALIKE_SHARE * self.project.time.sum())
        cost = max(1, self.constrained.size / _ACTIVITIES_PER_ITERATION)
        while not self.budget.exhausted:
            size = self._size
            population = self._new_population(size, random)
            if self.keeps_to_the_start and size == _FIRST_SIZE:
                self._fill_with_the_incumbent(population, members=size)
            else:
                self._adopt_outside_incumbent(population)
            for _ in self.budget.run(partial(_breed, self.project, sgs, population, alike_distance), cost=cost):
                _, best, stalled = population.status[0].tolist()
                self.reporter.report(self.unit * best, partial(self._schedule, population.best.copy()))
                yield
                if stalled > _PATIENCE * size:
                    break
            self._size = min(max(self._size, 2 * size), _MOST_SIZE)


@inlined
def _draw_list(project: ProjectArrays, sgs: SerialSgs, population: _Population) -> None:
    """A random activity list: by the latest start time rule, with each activity's time drawn up to its true one."""
    keys = population.keys
    first = project.first[BACKWARD]
    longest_tail = 0
    for activity in range(len(keys) - 1, -1, -1):
        keys[activity] = 0
        for successor in project.others[BACKWARD, first[activity] : first[activity + 1]]:
            keys[activity] = max(keys[activity], keys[successor])
        keys[activity] += random_below(population.random, project.time[activity] + 1)
        longest_tail = max(longest_tail, keys[activity])
    for activity in range(len(keys)):
        keys[activity] = longest_tail - keys[activity]
    sort_list(sgs, keys, longest_tail, descending=np.False_)


@inlined
def _binary_tournament(population: _Population) -> int:
    first = random_below(population.random, len(population.values))
    second = random_below(population.random, len(population.values))
    return first if population.values[first] <= population.values[second] else second


@inlined
def _draw_peak(project: ProjectArrays, population: _Population, member: int) -> tuple[int, int]:
    """The start and end of a stretch of time in which the member makes much use of the resources."""
    starts = population.starts[member]
    makespan = population.values[member]
    random = population.random
    length = makespan // _LEAST_PEAK_DIVISOR + random_below(random, makespan // _PEAK_SPREAD_DIVISOR + 1)
    peak_start = 0
    most_use = -1.0
    for _ in range(_PEAK_TRIALS):
        middle = random_below(random, makespan + 1)
        opens = min(max(middle - length // 2, 0), makespan - length)
        use = 0.0
        for activity, start in enumerate(starts):
            overlap = min(start + project.time[activity], opens + length) - max(start, opens)
            use += population.weight[activity] * max(overlap, 0)
        if use > most_use:
            peak_start = opens
            most_use = use
    return peak_start, peak_start + length


@inlined
def _peak_crossover(project: ProjectArrays, sgs: SerialSgs, population: _Population) -> None:
    """Build a child's list: the father's peak in his order, and what he runs before and after in the mother's."""
    father = _binary_tournament(population)
    mother = random_below(population.random, len(population.values))
    opens, closes = _draw_peak(project, population, father)
    father_starts = population.starts[father]
    listed = 0
    for part in range(_BEFORE_PEAK, _AFTER_PEAK + 1):
        parent = father if part == _IN_PEAK else mother
        copy(population.starts[parent], population.keys)
        sort_list(sgs, population.keys, population.values[parent], descending=np.False_)
        for activity in sgs.order:
            borders_passed = (father_starts[activity] >= opens) + (father_starts[activity] > closes)
            if borders_passed == part:
                population.child_list[listed] = activity
                listed += 1
    copy(population.child_list, sgs.order)


@inlined
def _mutate(project: ProjectArrays, sgs: SerialSgs, population: _Population) -> None:
    """Move a random activity in the list, but not past a predecessor or a successor."""
    order = sgs.order
    random = population.random
    place = random_below(random, len(order))
    activity = order[place]
    direction = random_below(random, 2)  # whose neighbours it moves towards: the predecessors, or the successors
    step = 2 * direction - 1
    first = project.first[direction]
    for _ in range(1 + random_below(random, 1 + len(order) // _MUTATION_REACH_DIVISOR)):
        if not 0 <= place + step < len(order):
            return
        for neighbour in project.others[direction, first[activity] : first[activity + 1]]:
            if neighbour == order[place + step]:
                return
        order[place] = order[place + step]
        order[place + step] = activity
        place += step


@inlined
def _rival(population: _Population, alike_distance: int) -> int:
    """The member that the child competes with: the nearest one if they are alike, and otherwise the worst."""
    child = population.child
    worst = 0
    nearest = -1
    least_distance = alike_distance
    for member, value in enumerate(population.values):
        starts = population.starts[member]
        distance = np.int32(0)  # 32 bits throughout, so that more activities fit into a vector
        for activity in range(unsigned(len(child))):
            distance += np.int32(abs(np.int32(starts[activity] - np.int32(child[activity]))))
        if distance <= least_distance:
            nearest = member
            least_distance = signed(distance)
        if value > population.values[worst]:
            worst = member
    return nearest if nearest >= 0 else worst


@kernel
def _breed(project: ProjectArrays, sgs: SerialSgs, population: _Population, alike_distance: int, count: int) -> int:
    """Make ``count`` children. Until the population is full, they are random."""
    status = population.status[0]
    values = population.values
    for _ in range(count):
        is_full = status.filled >= len(values)
        if is_full:
            _peak_crossover(project, sgs, population)
            for _ in range(random_below(population.random, _MOST_MUTATIONS + 1)):
                _mutate(project, sgs, population)
        else:
            _draw_list(project, sgs, population)
        value = justify(project, sgs, population.child)
        status.stalled += 1

        worst = 0
        for other in values:
            worst = max(worst, other)
        if is_full and value > worst:
            continue
        member = _rival(population, alike_distance) if is_full else status.filled
        if not is_full or value <= values[member]:
            status.filled = max(status.filled, member + 1)
            values[member] = value
            copy(population.child, population.starts[member])
        if value < status.best:
            status.best = value
            status.stalled = 0
            copy(population.child, population.best)
    return count
