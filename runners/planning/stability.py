"""Schedule stability: among the schedules whose value is good enough, one with the fewest changes to the old plan.

An operation has changed if it has another machine, another crew, or another predecessor on its machine. The changes
are minimised by simulated annealing, or by CP-SAT if the shop is tiny or its operations are coupled, as by blocking.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat.planning_objectives import changes_in, solve_for
from shopbound.bounds.shop.cpsat.solve import model_size
from shopbound.checker import check
from shopbound.errors import InputError, InvalidSchedule
from shopbound.flat.constrained import ConstrainedShop, FormerPlaces, Timing, flatten_constrained
from shopbound.flat.constrained_timing import earliest_under_constraints
from shopbound.heuristics.shop.annealing.minimal_perturbation import PerturbationParameters, changed_in, fewest_changes
from shopbound.heuristics.shop.annealing.repair import in_the_same_order, near_the_old_times
from shopbound.runners.planning.past import Key, RowsByKey, keys_of
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import random_state
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Schedule
from shopbound.shop import Shop

# A shop with at most so many options is tiny, and CP-SAT settles it at once.
_TINY = 60
# CP-SAT takes a model with at most so many terms for each second that is left.
_TERMS_A_SECOND = 1500
# For that, at least so many seconds count as left.
_LEAST_CPSAT_SECONDS = 3
# CP-SAT's share of the time for the fewest changes. The rest is for the best value with no more of them.
_CHANGES_SHARE = 0.8
# A coupled shop is timed exactly, which is slow, only if it has fewer operations than this.
_MOST_TO_TIME_EXACTLY = 2000

# The steps of one annealing run, for each operation.
_STEPS_AN_OPERATION = 800
# The search ends after so many runs that save no change.
_PATIENCE = 20
# The runs begin in turn from the repaired old plan, the best schedule and the steadiest one.
_START_COUNT = 3
# The first run from each is cool: its temperature, the least price of a value that is too high, and the price's ramp.
_COOL = PerturbationParameters(0.35, 0.02, 1)
# Later runs draw their temperature from this range, divided by log(operations + the offset).
_TEMPERATURES = (2.5, 7)
_SIZE_OFFSET = 20
# They draw their least price from this one up to so many times as much, and more often a high one.
_LOWEST_PRICE = 0.1
_PRICE_RATIO = 30
# And their ramp from this range.
_RAMPS = (0.7, 2)


class RepairedSchedule(NamedTuple):
    """A checked schedule that is close to a given plan."""

    value: Number
    schedule: Schedule


def best_of(repairs: list[RepairedSchedule]) -> Schedule | None:
    """Return the first schedule with the lowest value, or None if there is none."""
    return min(repairs, key=lambda repair: repair.value).schedule if repairs else None


def retimed(shop: Shop, rows: RowsByKey, old: RowsByKey) -> list[RepairedSchedule]:
    """Return schedules that keep the order of ``rows`` on each machine. Those nearer to the old times come first."""
    constrained = flatten_constrained(shop)
    attempts: list[Callable[[], Schedule]] = []
    if rows is old:
        attempts.append(partial(Schedule, list(rows.values())))
    attempts.append(partial(in_the_same_order, constrained, rows, old))
    attempts.append(partial(in_the_same_order, constrained, rows))
    if constrained.is_coupled and constrained.size < _MOST_TO_TIME_EXACTLY:
        attempts.append(partial(_timed_exactly, constrained, rows))
    repairs = []
    for attempt in attempts:
        with suppress(InvalidSchedule, InputError):
            repairs.append(_checked(shop, attempt()))
    return repairs


def repaired(shop: Shop, old: RowsByKey) -> list[RepairedSchedule]:
    """Return the old plan in its own order and, if that had to move anything, also reordered near its old times."""
    constrained = flatten_constrained(shop)
    repairs = retimed(shop, old, old)
    if repairs and set(repairs[0].schedule) == set(old.values()):
        return repairs
    if constrained.is_coupled or "open" in shop.constraints or _is_tiny(constrained):
        return repairs
    for schedule in near_the_old_times(constrained, old):
        with suppress(InvalidSchedule):
            repairs.append(_checked(shop, schedule))
    return repairs


def _checked(shop: Shop, schedule: Schedule) -> RepairedSchedule:
    return RepairedSchedule(check(shop, schedule)[shop.objective], schedule)


def _is_tiny(constrained: ConstrainedShop) -> bool:
    return len(constrained.option_operation) <= _TINY


def _timed_exactly(constrained: ConstrainedShop, rows: RowsByKey) -> Schedule:
    """The earliest schedule with these machine orders under all constraints, also blocking and maximum waits."""
    positions = {job.name: position for position, job in enumerate(constrained.shop.jobs)}
    orders: dict[str, list[tuple[int, int]]] = {}
    for row in sorted(in_the_same_order(constrained, rows), key=lambda row: (row.start, row.end)):
        orders.setdefault(row.machine, []).append((positions[row.job], row.operation - 1))
    return earliest_under_constraints(constrained.shop, orders)


def _former_places(constrained: ConstrainedShop, old: RowsByKey) -> FormerPlaces:
    """Each operation's option and machine predecessor in the old plan. Those that are gone were never there."""
    routes = constrained.routes
    rows = [old.get(key) for key in keys_of(constrained.shop)]
    options = constrained.options_in(rows)
    predecessors = np.full(constrained.size, -1)
    last_on_machine: dict[str, int] = {}
    for _, number, row in sorted((row.start, number, row) for number, row in enumerate(rows) if row):
        option = options[number]
        has_its_machine = constrained.shop.machines[routes.option_machine[option]] == row.machine
        takes_time = routes.option_time[option] > 0 if has_its_machine else row.end > row.start
        if takes_time:
            predecessors[number] = last_on_machine.get(row.machine, -1)
            last_on_machine[row.machine] = number
        crew = constrained.crews.all[constrained.option_crew[option]].taken
        has_lost_its_crew = bool(row.resources and crew) and sorted(crew) != sorted(row.resources)
        if not has_its_machine or has_lost_its_crew:
            options[number] = -1
    return FormerPlaces(np.array([row is not None for row in rows]), options, predecessors)


class _Rank(NamedTuple):
    """The order of preference among schedules. The least is the steadiest."""

    changes: int
    value: Any  # −∞ if nothing has moved, so that a plan that needs no repair at all comes first
    shifts: int  # the operations with another machine or start


class StabilitySearch:
    """The search for the steadiest schedule with a value of at most ``upper``. ``best`` is one that has such a value.

    After ``run``, ``schedule`` is the steadiest that was found, and ``is_least`` says whether it is proven that no
    fewer operations can change.
    """

    def __init__(self, shop: Shop, old: RowsByKey, best: Schedule, upper: int, settings: Settings) -> None:
        self.shop = shop
        self.old = old
        self.upper = upper
        self.settings = settings
        self.constrained = flatten_constrained(shop)
        self.former = _former_places(self.constrained, old)
        self.schedule = best
        self.is_least = False
        self._best_timing = self.constrained.timing_of(best)
        self._rank = _Rank(changes=self.constrained.size + 1, value=0, shifts=0)  # worse than any
        self._lock = threading.Lock()
        self._keep(best)

    @property
    def changed(self) -> set[Key]:
        """The operations that have changed in the steadiest schedule."""
        return set(compress(keys_of(self.shop), self._is_changed(self.schedule)))

    def run(self, repairs: list[RepairedSchedule], progress: Progress) -> None:
        """Search until nothing changes, the search stalls or the time is up. ``repairs`` are those of the old plan."""
        constrained = self.constrained
        progress.offer(self.schedule)
        for repair in repairs:
            if repair.value <= self.upper:
                self._keep(repair.schedule)
        stage = progress.until(lambda: self._rank.changes == 0)
        if not _is_tiny(constrained) and not constrained.is_coupled:
            starts = [constrained.timing_of(in_the_same_order(constrained, self.old)), self._best_timing]
            workers = 1 if self.settings.iterations else self.settings.workers
            side_by_side([partial(self._anneal, starts, worker, stage) for worker in range(workers)], progress)
        else:
            most_terms = _TERMS_A_SECOND * max(progress.remaining, _LEAST_CPSAT_SECONDS)
            if model_size(constrained) <= most_terms and not stage.finished:
                self._solve_with_cpsat(progress)
        if self._rank.changes == 0:
            self.is_least = True
        if self._rank.shifts:
            for repair in retimed(self.shop, {row[:2]: row for row in self.schedule}, self.old):
                self._keep(repair.schedule)

    def _is_changed(self, schedule: Schedule) -> Any:
        return changed_in(self.constrained, self.former, self.constrained.timing_of(schedule))

    def _keep(self, schedule: Schedule) -> None:
        with suppress(InvalidSchedule):
            value = check(self.shop, schedule)[self.shop.objective]
            pairs = [(row, self.old[row[:2]]) for row in schedule if row[:2] in self.old]
            shifts = sum(row.machine != was.machine or row.start != was.start for row, was in pairs)
            rank = _Rank(int(self._is_changed(schedule).sum()), value if shifts else -np.inf, shifts)
            with self._lock:
                if value <= self.upper and rank < self._rank:
                    self.schedule = schedule
                    self._rank = rank

    def _keep_timing(self, timing: Timing) -> None:
        self._keep(self.constrained.schedule_of(timing))

    def _anneal(self, starts: list[Timing], worker: int, stage: Progress) -> None:
        """One worker's annealing runs, from each of ``starts`` and from the steadiest schedule in turn."""
        constrained = self.constrained
        iterations = self.settings.iterations
        random = np.random.default_rng((self.settings.seed, worker))
        kernel_random = random_state(self.settings.seed, worker)
        steps = _STEPS_AN_OPERATION * constrained.size
        if iterations:
            steps = min(steps, iterations)
        turn = worker
        last_turn = _PATIENCE
        while turn < last_turn and not stage.finished:
            changes_before = self._rank.changes
            parameters = _COOL if turn < _START_COUNT else _random_parameters(random, constrained.size)
            if turn % _START_COUNT < len(starts):
                start = starts[turn % _START_COUNT]
            else:
                start = constrained.timing_of(self.schedule)
            this_run = stage if iterations else stage.stage(max(stage.remaining / 2, 1))
            budget = Budget(this_run, iterations)
            found = fewest_changes(
                constrained, self.former, start, self.upper, parameters, steps, budget, kernel_random
            )
            if found:
                self._keep_timing(found)
            if self._rank.changes < changes_before:
                last_turn = turn + _PATIENCE
            turn += 1

    def _solve_with_cpsat(self, progress: Progress) -> None:
        """Minimise lexicographically: first the changes, and then the value."""
        settings = replace(self.settings, workers=1) if self.constrained.size <= _TINY else self.settings
        terms = prove_instant_bounds(self.shop, Progress(self.shop, 1))

        def changes(built: Any, stays: Any, _value: Any) -> Any:
            return changes_in(built, stays, self.former)

        def value_with_no_more_changes(built: Any, stays: Any, value: Any) -> Any:
            built.model.add(changes_in(built, stays, self.former) <= self._rank.changes)
            return value

        def minimise(objective: Any, stage: Progress) -> bool:
            hint = self.constrained.timing_of(self.schedule)
            return solve_for(objective, terms, self.upper, hint, self._keep_timing, settings, stage).optimal

        self.is_least = minimise(changes, progress.stage(_CHANGES_SHARE * progress.remaining))
        if self.upper > progress.whole_value:
            minimise(value_with_no_more_changes, progress)


def _random_parameters(random: np.random.Generator, size: int) -> PerturbationParameters:
    temperature = random.uniform(*_TEMPERATURES) / np.log(size + _SIZE_OFFSET)
    least_price = _LOWEST_PRICE * _PRICE_RATIO ** (random.random() ** 0.5)
    return PerturbationParameters(temperature, least_price, random.uniform(*_RAMPS))
