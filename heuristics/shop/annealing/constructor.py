"""The first schedules: dispatching by a score whose weights are tuned to the shop at hand."""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop_arrays import ShopArrays, setup_time
from shopbound.heuristics.budget import Budget, Reporter
from shopbound.heuristics.shop.annealing.appending_sgs import AppendingState, new_appending_state, place, times_on
from shopbound.heuristics.shop.annealing.scoring import value_of, worst_rate
from shopbound.runtime.kernels import Array, inlined, kernel, random_state, uniform
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time

PLACED, CANDIDATES, BEGUN = range(3)
_PROMPT = 0.01  # a factor on all weights that leaves little but the start, so that nothing stands idle
_TUNING_SHARE, _MOST_TRIES = 0.04, 3000
_MOST_CANDIDATES = 200  # the others wait their turn, so that the work grows only linearly


class Weights(NamedTuple):
    """What is added to an operation's start, to give its score. The lowest goes next."""

    setup: float
    slowness: float  # of its machine, against the quickest
    length: float
    load: float  # the work that its machine has left, if the worst job counts
    urgency: float
    look_ahead: float  # the slack that makes it e times less urgent, in mean times
    limit: float  # per unit of time until it would miss a deadline or a pin
    noise: float


_FIRST_WEIGHTS = Weights(1.0, 1.0, 0.05, 0.05, 0.5, 6.0, 0.05, 0.02)


class Outlook(NamedTuple):
    """By operation."""

    shortest: Array
    remaining: Array  # its job's work from it on
    latest_start: Array
    mean_time: float


class Queue(NamedTuple):
    order: Array  # of those that are placed
    candidates: Array  # their predecessors are placed
    backlog: Array  # they have none
    counts: Array  # how many of the first two there are, and how many have left the third
    waits_for: Array
    load: Array  # by machine, of the operations that can go nowhere else
    holds: Array
    random: Array


class Built(NamedTuple):
    excess: float
    value: float
    order: Array
    timing: Timing
    weights: Weights


def first_holds(constrained: ConstrainedShop) -> Array:
    jobs = constrained.arrays.jobs
    return np.where(jobs["early_rate"] > jobs["end_rate"], np.clip(jobs["due"], 0, jobs["deadline"]), 0)


def holds_of(constrained: ConstrainedShop, timing: Timing) -> Array:
    ends = np.maximum.reduceat(timing.end, constrained.routes.job_start[:-1])
    return np.clip(constrained.due, 0, ends) * (constrained.arrays.jobs["early_rate"] > 0)


class Constructor:
    """Building one spends a little of the time on tuning the weights, and gives ``progress`` the best it finds."""

    def __init__(self, constrained: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        self.constrained, self.weights = constrained, _FIRST_WEIGHTS
        operations, jobs = constrained.arrays.operations, constrained.arrays.jobs
        latest = constrained.latest(jobs["deadline"])[0]
        tail = constrained.for_term("makespan").tail if constrained.arrays.rates.makespan else constrained.tail
        self.outlook = Outlook(
            constrained.shortest, tail + constrained.shortest, latest, max(1.0, float(constrained.shortest.mean()))
        )
        self.waits_for = operations["inward_stop"] - operations["inward"]
        is_fixed = (operations["options_stop"] == operations["options"] + 1)[constrained.option_operation]
        self.load = np.bincount(
            constrained.routes.option_machine,
            constrained.routes.option_time * is_fixed,
            constrained.routes.machine_count,
        )
        first = np.flatnonzero(self.waits_for == 0)
        soon = np.minimum(
            latest, constrained.head + np.maximum(jobs["due"][operations["job"]] - constrained.head, 0) // 2
        )
        self.first = first[np.lexsort((-self.outlook.remaining[first], soon[first]))]
        random = np.random.default_rng(settings.seed)
        reporter = Reporter(progress, settings.iterations)
        stage = share_of_time(settings, progress, _TUNING_SHARE)
        self.best = self._build(self.weights, random, share_of_time(settings, progress, 0.5))
        tries = 1 + int(
            min(_MOST_TRIES, 3 * constrained.size, (settings.iterations or np.inf) / (20 * constrained.size))
        )
        for left in range(tries, -1, -1):
            if not self.best.excess:
                reporter.report(round(self.best.value), partial(constrained.schedule_of, self.best.timing))
            if stage.finished or not left:
                break
            if (built := self.variant(random, stage))[:2] <= self.best[:2]:
                self.best, self.weights = built, built.weights
        reporter.flush()
        if not self.best.excess:
            progress.count("constructed", round(reporter.value))

    def variant(self, random: np.random.Generator, progress: Progress) -> Built:
        factors = np.exp(random.normal(0, 0.6, len(self.weights)) * (random.random(len(self.weights)) < 0.5))
        if random.random() < 0.1:
            factors[np.array(Weights._fields) != "look_ahead"] *= _PROMPT
        return self._build(Weights(*np.clip(factors * self.weights, 1e-5, 1e3).tolist()), random, progress)

    def _build(self, weights: Weights, random: np.random.Generator, progress: Progress) -> Built:
        """Once the time is up, the rest is placed without a choice."""
        constrained, (order, candidates) = self.constrained, np.zeros((2, self.constrained.size), np.int64)
        counts, waits_for = np.zeros(3, np.int64), self.waits_for.copy()
        queue = Queue(
            order,
            candidates,
            self.first,
            counts,
            waits_for,
            self.load.copy(),
            first_holds(constrained),
            random_state(int(random.integers(2**32))),
        )
        floor, timing = new_appending_state(constrained), new_timing(constrained.size)
        steps = partial(_dispatch, constrained.arrays, floor, timing, self.outlook, queue, weights)
        if steps(_MOST_CANDIDATES, 2000) == 2000:
            for _ in Budget(progress.stage(progress.remaining), None).run(partial(steps, _MOST_CANDIDATES)):
                pass
            steps(1, constrained.size)
        return Built(float(floor.score["excess"][0]), _value(constrained.arrays, floor), order, timing, weights)


@kernel
def _value(arrays: ShopArrays, floor: AppendingState) -> float:
    return value_of(arrays, floor.score[0])


@inlined
def _relief(arrays: ShopArrays, outlook: Outlook, weights: Weights, number: int, start: int) -> float:
    """How little it presses, in units of time. For the sums, the logarithm of the apparent tardiness cost."""
    job, remaining, rates = arrays.jobs[arrays.operations[number].job], outlook.remaining[number], arrays.rates
    slack, reach = job.due - start - remaining, weights.look_ahead * outlook.mean_time
    rate = job.late_rate + job.late_fee * (slack >= 0) / outlook.mean_time
    pressure = job.end_rate + rate * np.exp(-min(max(slack, 0) / (reach + 0.5 * remaining), 30.0))
    relief = -outlook.mean_time * np.log((pressure + 1e-12) / (remaining + outlook.mean_time))
    worst = (rates.lateness + rates.tardiness) * slack - rates.makespan * remaining
    of_job = job.end_rate + job.late_rate + job.late_fee
    return (of_job * relief + worst / weights.look_ahead) / (
        of_job + rates.makespan + rates.lateness + rates.tardiness + 1e-12
    )


@kernel
def _dispatch(
    arrays: ShopArrays,
    floor: AppendingState,
    timing: Timing,
    outlook: Outlook,
    queue: Queue,
    weights: Weights,
    most: int,
    count: int,
) -> int:
    """Place up to ``count`` operations, each the best of ``most``."""
    counts = queue.counts
    for step in range(count):
        while counts[CANDIDATES] < most and counts[BEGUN] < len(queue.backlog):
            _add_candidate(queue, queue.backlog[counts[BEGUN]])
            counts[BEGUN] += 1
        if counts[CANDIDATES] == 0:
            return step
        candidates = queue.candidates[: min(counts[CANDIDATES], most)]
        chosen, lowest, chosen_end = 0, np.inf, 0
        for index, number in enumerate(candidates):
            operation, own, own_start, own_end = arrays.operations[number], np.inf, 0, 0
            with_pauses = np.inf
            for choice in range(operation.options, operation.options_stop):
                option = arrays.options[choice]
                start, end = times_on(arrays, floor, timing, queue.holds, operation, option)
                setup = setup_time(arrays, floor.row[option.machine], option) * (option.time > 0)
                score = start + weights.setup * setup + weights.slowness * (option.time - outlook.shortest[number])
                score += 1e3 * max(0, start - outlook.latest_start[number])
                if score + end - start - option.time < with_pauses:
                    with_pauses = score + end - start - option.time
                    own, own_start, own_end, timing.option[number] = score, start, end, choice
            room = outlook.latest_start[number] - own_start
            own += 1e3 * min(0, room) + weights.length * outlook.shortest[number]
            own -= weights.load * (worst_rate(arrays) > 0) * queue.load[arrays.options[timing.option[number]].machine]
            own += weights.urgency * _relief(arrays, outlook, weights, number, own_start)
            own += weights.limit * min(max(room, 0) - 4 * (outlook.remaining[number] + outlook.mean_time), 0)
            own += weights.noise * outlook.mean_time * uniform(queue.random)
            if own < lowest:
                chosen, lowest, chosen_end = index, own, own_end
        _take(arrays, floor, timing, queue, _more_pressing(arrays, timing, outlook, candidates, chosen, chosen_end))
    return count


@inlined
def _more_pressing(
    arrays: ShopArrays, timing: Timing, outlook: Outlook, candidates: Array, chosen: int, end: int
) -> int:
    """In place of the chosen one, any that it would keep from starting in time."""
    option, latest = arrays.options[timing.option[candidates[chosen]]], outlook.latest_start[candidates[chosen]]
    for index, number in enumerate(candidates):
        if outlook.latest_start[number] < latest:
            other = arrays.options[timing.option[number]]
            if other.machine == option.machine:
                presses = outlook.latest_start[number] < end + setup_time(arrays, option.row, other)
            else:
                presses = outlook.latest_start[number] < end and len(arrays.needs) > 0
            if presses:
                chosen, latest = index, outlook.latest_start[number]
    return chosen


@inlined
def _add_candidate(queue: Queue, number: int) -> None:
    queue.candidates[queue.counts[CANDIDATES]] = number
    queue.counts[CANDIDATES] += 1


@inlined
def _take(arrays: ShopArrays, floor: AppendingState, timing: Timing, queue: Queue, index: int) -> None:
    number = queue.order[queue.counts[PLACED]] = queue.candidates[index]
    queue.counts[PLACED] += 1
    queue.counts[CANDIDATES] -= 1
    queue.candidates[index] = queue.candidates[queue.counts[CANDIDATES]]
    place(arrays, floor, timing, queue.holds, number)
    operation, option = arrays.operations[number], arrays.options[timing.option[number]]
    queue.load[option.machine] -= option.time * (operation.options_stop == operation.options + 1)
    for arc in arrays.outward[operation.outward : operation.outward_stop]:
        queue.waits_for[arc.other] -= 1
        if queue.waits_for[arc.other] == 0:
            _add_candidate(queue, arc.other)
