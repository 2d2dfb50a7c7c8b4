"""A hybrid flow shop: annealing on the order of the jobs at the first stage, with first come, first served after it.

The mirrored shop, which begins at the last stage, has the same optimum. One of the two is often much easier.
"""

from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from shopbound.heuristics.budget import Search
from shopbound.runtime.kernels import (
    INFINITY,
    Array,
    below,
    copy,
    fill,
    inlined,
    kernel,
    random_state,
    signed,
    uniform,
    unsigned,
)
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

_ROUNDS, _SPREAD = 4, 0.5  # annealings in the budget; and the weight of the last machines' mean end
_FIRST_HEAT, _COOLING = 0.04, 0.1  # in mean times; and over one annealing


class Stages(NamedTuple):
    times: Array  # [job, machine]
    first: Array  # by stage, and one more: its first machine


class _State(NamedTuple):
    order: Array
    former: Array
    best: Array
    queue: Array  # the jobs as they come to a stage
    ready: Array  # in that order
    free: Array
    machine: Array  # [stage, job]
    end: Array
    values: Array  # the energy, and the best makespan
    random: Array


class HybridSearch(Search):
    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.shop, self.sides = shop, []
        for step in (1, -1):
            machines = [(n, name) for n, one in list(enumerate(shop.jobs[0].operations))[::step] for name in one]
            times = np.array([[job.operations[n][name] for n, name in machines] for job in shop.jobs], np.int64)
            counts = [len(operation) for operation in shop.jobs[0].operations[::step]]
            self.sides.append((Stages(times, np.cumsum([0, *counts])), machines))
        # Those that reach the later stages soonest go first.
        slopes = [stages.times @ np.linspace(1, -1, stages.times.shape[1]) for stages, _ in self.sides]
        self.best = [(INFINITY, np.argsort(slope, kind="stable")) for slope in slopes]
        self._rounds = count()
        for side in range(2):
            progress.offer(self._schedule(side, self.best[side][1]))

    def _state(self, order: Array, random: Array) -> _State:
        stages = self.sides[0][0]
        orders, tables = np.tile(order, (5, 1)), np.zeros((2, len(stages.first) - 1, len(order)), np.int64)
        return _State(*orders, np.zeros(stages.times.shape[1], np.int64), *tables, np.full(2, float(INFINITY)), random)  # type: ignore[call-arg]

    def _schedule(self, side: int, order: Array) -> Schedule:
        (stages, machines), state = self.sides[side], self._state(order, random_state(0))
        _anneal(stages, state, 0.0, 0)
        ends = state.end.T
        starts = ends - np.take_along_axis(stages.times, state.machine.T, axis=1)
        starts, ends = (ends.max() - ends, ends.max() - starts) if side else (starts, ends)
        placed = zip(self.shop.jobs, state.machine.T.tolist(), starts.tolist(), ends.tolist(), strict=True)
        rows = (
            Row(job.name, machines[k][0] + 1, machines[k][1], *times)
            for job, *own in placed
            for k, *times in zip(*own, strict=True)
        )
        return Schedule(Schedule(list(rows)).in_order(self.shop))

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        budget, random, mean = self.budget, random_state(*seeds), float(self.sides[0][0].times.mean())
        while not (stage.finished or budget.exhausted):
            turn, began = next(self._rounds), budget.spent
            side = turn % 2 if turn < 2 or turn % 4 == 3 else int(self.best[1][0] < self.best[0][0])
            state, share, cooled = (
                self._state(self.best[side][1], random),
                min(1 / _ROUNDS, 1 - began),
                0.0,
            )
            while cooled < 1 and not (stage.finished or budget.exhausted):
                heat = mean * _FIRST_HEAT * _COOLING**cooled
                for _ in budget.run(partial(_anneal, self.sides[side][0], state, heat), Stages, 2000):
                    if (value := int(state.values[1])) < self.best[side][0]:
                        self.best[side] = value, state.best.copy()
                        self.reporter.report(value, partial(self._schedule, side, self.best[side][1]))
                cooled = (budget.spent - began) / max(share, 1e-9)


@inlined
def _dispatch(stages: Stages, state: _State) -> float:
    """Each job takes the machine on which it ends first. Returns the energy."""
    queue, ready, free = state.queue, state.ready, state.free
    copy(state.order, queue)
    fill(ready, 0)
    fill(free, 0)
    for stage in range(len(stages.first) - 1):
        first, stop = unsigned(stages.first[stage]), unsigned(stages.first[stage + 1])
        for place in range(len(queue)):
            job, arrival, chosen, end = unsigned(queue[place]), ready[place], first, 4 * INFINITY
            for machine in range(first, stop):
                own = max(arrival, free[machine]) + stages.times[job, machine]
                chosen, end = (machine, own) if own < end else (chosen, end)
            free[chosen], state.machine[stage, job], state.end[stage, job] = end, chosen, end
            while place and ready[unsigned(place - 1)] > end:
                queue[unsigned(place)], ready[unsigned(place)] = queue[unsigned(place - 1)], ready[unsigned(place - 1)]
                place -= 1
            queue[unsigned(place)], ready[unsigned(place)] = job, end
    if ready[-1] < state.values[1]:
        state.values[1] = ready[-1]
        copy(state.order, state.best)
    total, last = 0.0, free[stages.first[-2] :]
    for end in last:
        total += end
    return (1 - _SPREAD) * ready[-1] + _SPREAD * total / len(last)


@kernel
def _anneal(stages: Stages, state: _State, temperature: float, count: int) -> int:
    order, random = state.order, state.random
    state.values[0] = _dispatch(stages, state)
    for _ in range(count):
        copy(order, state.former)
        one = below(random, len(order))
        other = (one + (1 + signed(len(order) * uniform(random) ** 3)) * (2 * below(random, 2) - 1)) % len(order)
        if below(random, 2):
            order[one], order[other] = order[other], order[one]
        else:
            step = 1 if other > one else -1
            for place in range(one, other, step):
                order[place], order[place + step] = order[place + step], order[place]
        energy = _dispatch(stages, state)
        if energy - state.values[0] <= -temperature * np.log(uniform(random)):
            state.values[0] = energy
        else:
            copy(state.former, order)
    return count
