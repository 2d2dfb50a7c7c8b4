"""Of the plans that are good enough, one with the fewest changes to the old."""

import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat.other_aims import changes_in, solve_for
from shopbound.bounds.shop.cpsat.solve import model_terms
from shopbound.checker import check
from shopbound.errors import InputError, InvalidSchedule
from shopbound.flat.constrained import ConstrainedShop, Former, Timing, flatten_constrained
from shopbound.flat.constrained_timing import earliest_under_constraints
from shopbound.heuristics.budget import Budget
from shopbound.heuristics.shop.annealing.repair import in_the_same_order, near_the_old_times
from shopbound.heuristics.shop.annealing.steadying import Temper, changed_in, steady
from shopbound.runners.planning.history import Key, Rows
from shopbound.runtime.kernels import random_state
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Schedule
from shopbound.shop import Shop

_TINY, _TERMS_A_SECOND = 60, 1500  # options, which CP-SAT settles at once; and the size of its model
_STEPS, _PATIENCE = 800, 20  # for each operation in one annealing; and annealings that gain nothing


def keys_of(shop: Shop) -> list[Key]:
    return [(job.name, number) for job in shop.jobs for number in range(1, len(job.operations) + 1)]


def former_of(constrained: ConstrainedShop, old: Rows) -> Former:
    """Operations that are gone count as never having been there."""
    shop, keys = constrained.shop, keys_of(constrained.shop)
    rows, before, last = [old.get(key) for key in keys], np.full(constrained.size, -1), {}  # type: ignore[var-annotated]
    option = constrained.options_in(rows)
    for _, number, row in sorted((row.start, number, row) for number, row in enumerate(rows) if row):
        crew = constrained.crews.all[constrained.option_crew[option[number]]]
        is_same = shop.machines[constrained.routes.option_machine[option[number]]] == row.machine
        if constrained.routes.option_time[option[number]] if is_same else row.end > row.start:
            before[number], last[row.machine] = last.get(row.machine, -1), number
        if not is_same or (row.resources and sorted(crew.taken) != sorted(row.resources) and crew.taken):
            option[number] = -1
    return Former(np.array([row is not None for row in rows]), option, before)


def retimed(shop: Shop, rows: Rows, old: Rows) -> list[tuple[Number, Schedule]]:
    """Checked schedules in the order of these rows, with their values. Those nearer to the old times come first."""
    constrained, found = flatten_constrained(shop), []

    def by_the_rules() -> Schedule:
        orders: dict[str, list[tuple[int, int]]] = {}
        places = {job.name: place for place, job in enumerate(shop.jobs)}
        for row in sorted(in_the_same_order(constrained, rows), key=lambda row: (row.start, row.end)):
            orders.setdefault(row.machine, []).append((places[row.job], row.operation - 1))
        return earliest_under_constraints(shop, orders)

    ways: list[Any] = [partial(Schedule, list(rows.values()))] * (rows is old)
    ways += [partial(in_the_same_order, constrained, rows, old), partial(in_the_same_order, constrained, rows)]
    for make in [*ways, *[by_the_rules] * (constrained.is_coupled and constrained.size < 2000)]:
        with suppress(InvalidSchedule, InputError):
            found.append((check(shop, schedule := make())[shop.objective], schedule))
    return found


def mended(shop: Shop, old: Rows) -> list[tuple[Number, Schedule]]:
    """The old plan in its order; and if that costs time, also near its old times."""
    constrained, found = flatten_constrained(shop), retimed(shop, old, old)
    is_as_it_was = found and set(found[0][1]) == set(old.values())
    if not (
        is_as_it_was
        or constrained.is_coupled
        or "open" in shop.constraints
        or len(constrained.option_operation) <= _TINY
    ):
        for schedule in near_the_old_times(constrained, old):
            with suppress(InvalidSchedule):
                found.append((check(shop, schedule)[shop.objective], schedule))
    return found


class Steadiest:
    """``upper`` is the highest value that will do."""

    def __init__(self, shop: Shop, old: Rows, best: Schedule, upper: int, settings: Settings) -> None:
        self.shop, self.old, self.upper, self.settings = shop, old, upper, settings
        self.constrained, self._lock = flatten_constrained(shop), threading.Lock()
        self.former, self._best_value = former_of(self.constrained, old), self.constrained.timing_of(best)
        self.schedule, self._rank = best, (self.constrained.size + 1, 0, 0)
        self.is_least = False
        self.keep(best)

    def keep(self, schedule: Schedule) -> None:
        """By the changes, then the value, then the shifts. A plan that needs no repair at all comes first."""
        with suppress(InvalidSchedule):
            value = check(self.shop, schedule)[self.shop.objective]
            shifts = sum(row[2:4] != self.old[row[:2]][2:4] for row in schedule if row[:2] in self.old)
            changes = int(changed_in(self.constrained, self.former, self.constrained.timing_of(schedule)).sum())
            with self._lock:
                rank: Any = (changes, value if shifts else -np.inf, shifts)
                if value <= self.upper and rank < self._rank:
                    self.schedule, self._rank = schedule, rank

    @property
    def changed(self) -> set[Key]:
        return set(
            compress(
                keys_of(self.shop), changed_in(self.constrained, self.former, self.constrained.timing_of(self.schedule))
            )
        )

    def run(self, plans: list[tuple[Number, Schedule]], progress: Progress) -> None:
        """``plans`` are the old one, mended, with their values."""
        constrained = self.constrained
        progress.offer(self.schedule)
        for schedule in (schedule for value, schedule in plans if value <= self.upper):
            self.keep(schedule)
        stage = progress.until(lambda: self._rank[0] == 0)
        if len(constrained.option_operation) > _TINY and not constrained.is_coupled:
            firsts = [constrained.timing_of(in_the_same_order(constrained, self.old)), self._best_value]
            workers = 1 if self.settings.iterations else self.settings.workers
            side_by_side([partial(self._anneal, firsts, worker, stage) for worker in range(workers)], progress)
        elif model_terms(constrained) <= _TERMS_A_SECOND * max(progress.remaining, 3) and not stage.finished:
            self._with_cpsat(progress)
        self.is_least |= self._rank[0] == 0
        for _, schedule in (
            retimed(self.shop, {row[:2]: row for row in self.schedule}, self.old) if self._rank[2] else ()
        ):
            self.keep(schedule)

    def _anneal(self, firsts: list[Timing], worker: int, stage: Progress) -> None:
        """From the old plan, the best and the steadiest in turn: at first coolly, and then in all tempers."""
        seeds, size, iterations = (self.settings.seed, worker), self.constrained.size, self.settings.iterations
        random, state = np.random.default_rng(seeds), random_state(*seeds)
        steps, turn, last = min(_STEPS * size, iterations or 10**12), worker, _PATIENCE
        while turn < last and not stage.finished:
            temper, rank = Temper(0.35, 0.02, 1), self._rank
            if turn > 2:
                temper = Temper(
                    random.uniform(2.5, 7) / np.log(size + 20),
                    0.1 * 30 ** random.random() ** 0.5,
                    random.uniform(0.7, 2),
                )
            first = firsts[turn % 3] if turn % 3 < 2 else self.constrained.timing_of(self.schedule)
            budget = Budget(stage if iterations else stage.stage(max(stage.remaining / 2, 1)), iterations)
            if found := steady(self.constrained, self.former, first, self.upper, temper, steps, budget, state):
                self.keep(self.constrained.schedule_of(found))
            turn, last = turn + 1, turn + _PATIENCE if self._rank[0] < rank[0] else last

    def _with_cpsat(self, progress: Progress) -> None:
        constrained, settings = (
            self.constrained,
            replace(self.settings, workers=1) if self.constrained.size <= _TINY else self.settings,
        )
        terms = prove_instant_bounds(self.shop, Progress(self.shop, 1))

        def least_value(built: Any, stays: Any, value: Any) -> Any:
            built.model.add(changes_in(built, stays, self.former) <= self._rank[0])
            return value

        def solve(aim: Any, stage: Progress) -> bool:
            guide, keep = constrained.timing_of(self.schedule), lambda found: self.keep(constrained.schedule_of(found))
            return solve_for(aim, terms, self.upper, guide, keep, settings, stage).optimal

        self.is_least = solve(
            lambda built, stays, _: changes_in(built, stays, self.former), progress.stage(0.8 * progress.remaining)
        )
        if self.upper > (progress.value or 0):
            solve(least_value, progress)
