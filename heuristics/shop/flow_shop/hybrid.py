"""The makespan of a hybrid flow shop, by simulated annealing on the order of the jobs at the first stage.

List scheduling decodes an order: the later stages are first come, first served, and each job takes the machine on
which it ends first. The mirrored shop, which begins at the last stage, has the same optimum. One of the two is often
much easier, so both are tried.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.heuristics.cooling import ContinuousCooling, annealing_round
from shopbound.heuristics.search import Reporter, Search
from shopbound.runtime.budget import Steps
from shopbound.runtime.kernels import (
    INFINITY,
    Array,
    copy,
    fill,
    inlined,
    kernel,
    random_below,
    random_state,
    signed,
    uniform,
    unsigned,
)
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

_ROUND = ContinuousCooling(share=1 / 4)
_FIRST_TEMPERATURE = 0.04  # in mean processing times
_COOLING = 0.1  # a round's last temperature over its first
_MEAN_END_WEIGHT = 0.5  # the energy has this share of the last machines' mean end, and the rest of the makespan

_ENERGY, _BEST = range(2)


class _Stages(NamedTuple):
    times: Array  # [job, machine], with the machines stage by stage
    first_machine: Array  # by stage, and one more


class _HybridState(NamedTuple):
    order: Array
    saved_order: Array  # the order before a move
    best: Array
    queue: Array  # the jobs as they come to a stage
    arrival: Array  # their times there, in that order
    machine_free: Array
    machine: Array  # [stage, job]
    end: Array  # [stage, job]
    values: Array  # the current ``_ENERGY``, and the ``_BEST`` makespan
    random: Array


class _Direction:
    """The shop or its mirror image, with the best order that is known for it."""

    def __init__(self, shop: Shop, *, is_mirrored: bool) -> None:
        self._shop = shop
        self._is_mirrored = is_mirrored
        route = list(enumerate(shop.jobs[0].operations))
        if is_mirrored:
            route.reverse()
        self._machines = [(index, name) for index, operation in route for name in operation]
        times = [[job.operations[index][name] for index, name in self._machines] for job in shop.jobs]
        counts = [len(operation) for _, operation in route]
        self.stages = _Stages(np.array(times, np.int64), np.cumsum([0, *counts]))
        # At first, the jobs that reach the later stages soonest go first.
        slope_index = self.stages.times @ np.linspace(1, -1, len(self._machines))
        self.best_order = np.argsort(slope_index, kind="stable")
        self.best_value = INFINITY

    def new_state(self, order: Array, random: Array) -> _HybridState:
        """The state of an annealing that starts from that order."""
        shape = (len(self.stages.first_machine) - 1, len(order))
        return _HybridState(
            order=order.copy(),
            saved_order=order.copy(),
            best=order.copy(),
            queue=order.copy(),
            arrival=np.zeros(len(order), np.int64),
            machine_free=np.zeros(len(self._machines), np.int64),
            machine=np.zeros(shape, np.int64),
            end=np.zeros(shape, np.int64),
            values=np.full(2, float(INFINITY)),
            random=random,
        )

    def decoded(self, order: Array) -> _HybridState:
        """The state that has the machines, the ends and the makespan of that order."""
        state = self.new_state(order, random_state(0))
        _annealing_steps(self.stages, state, temperature=0.0, count=0)
        return state

    def schedule_of(self, order: Array) -> Schedule:
        """The true shop's schedule for an order in this direction."""
        state = self.decoded(order)
        machines = state.machine.T
        ends = state.end.T
        starts = ends - np.take_along_axis(self.stages.times, machines, axis=1)
        if self._is_mirrored:
            mirrored_ends = ends.max() - starts
            starts = ends.max() - ends
            ends = mirrored_ends
        rows = []
        for job, *by_stage in zip(self._shop.jobs, machines.tolist(), starts.tolist(), ends.tolist(), strict=True):
            for machine, start, end in zip(*by_stage, strict=True):
                index, name = self._machines[machine]
                rows.append(Row(job.name, index + 1, name, start, end))
        return Schedule(Schedule(rows).in_order(self._shop))


def list_scheduling(shop: Shop, progress: Progress) -> Slices:
    """Offer the better of the schedules of the first order in each direction, however short the time."""
    directions = [_Direction(shop, is_mirrored=False), _Direction(shop, is_mirrored=True)]
    makespans = [int(direction.decoded(direction.best_order).values[_BEST]) for direction in directions]
    best = directions[makespans.index(min(makespans))]
    Reporter(progress).report(min(makespans), partial(best.schedule_of, best.best_order))
    yield from ()


class HybridSearch(Search):
    """Rounds of annealing, each in one direction and from its best order. The first two are the best schedule's."""

    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self._forward = _Direction(shop, is_mirrored=False)
        self._mirrored = _Direction(shop, is_mirrored=True)
        self._rounds = itertools.count()
        self.reporter.value = progress.whole_value  # a worse schedule is not worth its check
        rows = incumbent(progress).in_order(shop)
        stages = len(shop.jobs[0].operations)
        self._forward.best_order = np.argsort([int(row.start) for row in rows[::stages]], kind="stable")
        self._mirrored.best_order = np.argsort([-int(row.end) for row in rows[stages - 1 :: stages]], kind="stable")

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one round after another."""
        random = random_state(*seeds)
        while not self.budget.exhausted:
            yield from self._run_round(self._next_direction(), random)

    def _next_direction(self) -> _Direction:
        """Each gets one of the first two rounds. Then the better goes on, but every fourth round is mirrored."""
        number = next(self._rounds)
        if number == 0:
            return self._forward
        if number == 1 or number % 4 == 3 or self._mirrored.best_value < self._forward.best_value:
            return self._mirrored
        return self._forward

    def _run_round(self, direction: _Direction, random: Array) -> Slices:
        state = direction.new_state(direction.best_order, random)
        first_temperature = float(self._forward.stages.times.mean()) * _FIRST_TEMPERATURE

        def steps_at(cooled: float) -> Steps:
            return partial(_annealing_steps, direction.stages, state, first_temperature * _COOLING**cooled)

        for _ in annealing_round(self.budget, self.progress, _ROUND, steps_at):
            value = int(state.values[_BEST])
            if value < direction.best_value:
                order = state.best.copy()
                direction.best_value = value
                direction.best_order = order
                self.reporter.report(value, partial(direction.schedule_of, order))
            else:
                self.reporter.poll()
            yield


@inlined
def _decode(stages: _Stages, state: _HybridState) -> float:
    """Schedule the order, keep it if its makespan is the best, and return its energy."""
    queue = state.queue
    arrival = state.arrival
    free = state.machine_free
    copy(state.order, queue)
    fill(arrival, 0)
    fill(free, 0)
    for stage in range(len(stages.first_machine) - 1):
        first = unsigned(stages.first_machine[stage])
        stop = unsigned(stages.first_machine[stage + 1])
        for place in range(len(queue)):
            job = unsigned(queue[place])
            ready = arrival[place]
            chosen = first
            end = 4 * INFINITY
            for machine in range(first, stop):
                end_there = max(ready, free[machine]) + stages.times[job, machine]
                if end_there < end:
                    chosen = machine
                    end = end_there
            free[chosen] = end
            state.machine[stage, job] = chosen
            state.end[stage, job] = end
            # The front of the queue becomes that of the next stage, by insertion sort.
            while place and arrival[unsigned(place - 1)] > end:
                queue[unsigned(place)] = queue[unsigned(place - 1)]
                arrival[unsigned(place)] = arrival[unsigned(place - 1)]
                place -= 1
            queue[unsigned(place)] = job
            arrival[unsigned(place)] = end
    makespan = arrival[-1]
    if makespan < state.values[_BEST]:
        state.values[_BEST] = makespan
        copy(state.order, state.best)
    last_machines = free[stages.first_machine[-2] :]
    total = 0.0
    for end in last_machines:
        total += end
    return (1 - _MEAN_END_WEIGHT) * makespan + _MEAN_END_WEIGHT * total / len(last_machines)


@kernel
def _annealing_steps(stages: _Stages, state: _HybridState, temperature: float, count: int) -> int:
    """Try ``count`` moves. Each swaps a job with another, mostly a near one, or inserts it at that one's place."""
    order = state.order
    random = state.random
    state.values[_ENERGY] = _decode(stages, state)
    for _ in range(count):
        copy(order, state.saved_order)
        origin = random_below(random, len(order))
        distance = 1 + signed(len(order) * uniform(random) ** 3)
        sign = 2 * random_below(random, 2) - 1
        target = (origin + sign * distance) % len(order)
        if random_below(random, 2):
            order[origin], order[target] = order[target], order[origin]
        else:
            step = 1 if target > origin else -1
            for place in range(origin, target, step):
                order[place], order[place + step] = order[place + step], order[place]
        energy = _decode(stages, state)
        if energy - state.values[_ENERGY] <= -temperature * np.log(uniform(random)):
            state.values[_ENERGY] = energy
        else:
            copy(state.saved_order, order)
    return count
