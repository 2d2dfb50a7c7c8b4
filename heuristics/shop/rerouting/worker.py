"""One thread's tools for the sums: a negotiation and an annealing. Both yield every few tens of milliseconds."""

import math
from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop import INDEX
from shopbound.flat.shop_arrays import NEVER
from shopbound.heuristics.budget import Budget
from shopbound.heuristics.shop.annealing.appending_sgs import new_appending_state, place_all
from shopbound.heuristics.shop.annealing.constructor import holds_of
from shopbound.heuristics.shop.annealing.list_annealing import list_steps, new_listing
from shopbound.heuristics.shop.annealing.scoring import new_annealer
from shopbound.heuristics.shop.rerouting.grid import Grid, delay_rates
from shopbound.heuristics.shop.rerouting.polishing import Heat, load_walk, new_walk, walk_steps
from shopbound.heuristics.shop.rerouting.price_rounds import ReroutingParameters, begin, negotiate, new_talks
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution
from shopbound.runtime.clock import clock
from shopbound.runtime.kernels import Array, random_state

_STAGES, _COOLING = 16, 0.2  # of an annealing, and its last temperature over its first


class Plan(NamedTuple):
    """A schedule that may miss deadlines and pins, by ``excess`` in all. ``order`` lists it by its starts."""

    excess: float
    value: float
    order: Array
    timing: Timing

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.value


Work = Generator[None, None, Plan | None]


def plan_of(constrained: ConstrainedShop, order: Array, option: Array, holds: Array) -> Plan:
    """With every operation as early as that order and the jobs' holds allow."""
    floor, timing, order = new_appending_state(constrained), new_timing(constrained.size), order.astype(np.int64)
    timing.option[:] = option
    value = place_all(constrained.arrays, floor, timing, holds, order)
    return Plan(float(floor.score["excess"][0]), value, order[np.argsort(timing.start[order], kind="stable")], timing)


def _misses(constrained: ConstrainedShop, timing: Timing) -> Array:
    """By job: how far it is past its deadline or a pin, at worst."""
    operations, jobs = constrained.arrays.operations, constrained.arrays.jobs
    late = np.maximum(timing.start - operations["latest_start"], timing.end - jobs["deadline"][operations["job"]])
    return np.maximum.reduceat(late, jobs["first"])


def first_missed(constrained: ConstrainedShop, timing: Timing) -> int:
    """The earliest deadline or pin that is not kept."""
    pins, deadlines = (
        constrained.arrays.operations["latest_start"],
        constrained.arrays.jobs["deadline"][constrained.routes.job_of],
    )
    return int(min(pins[timing.start > pins].min(initial=NEVER), deadlines[timing.end > deadlines].min(initial=NEVER)))


class Worker:
    def __init__(self, constrained: ConstrainedShop, grid: Grid | None, budget: Budget, seeds: tuple[int, int]) -> None:
        self.constrained, self.grid, self.budget = constrained, grid, budget
        self.random, self._state = np.random.default_rng(seeds), random_state(*seeds)
        self._mean, rates = max(float(constrained.shortest.mean()), 1e-9), delay_rates(constrained)
        self._rate, self._penalty = float(rates.mean()), 2 * float(rates.sum()) + constrained.arrays.rates.setup
        is_walkable = not (
            len(constrained.arrays.needs)
            or constrained.arrays.jobs["early_rate"].any()
            or "overlap" in constrained.shop.constraints
        )
        self._walk = new_walk(constrained, self._penalty, self._state) if is_walkable else None
        self._talks = new_talks(constrained, grid, self._state) if grid else None
        self._warm: tuple[Array, float] | None = None

    def around(self, middle: float, factor: float) -> float:
        return float(middle * factor ** self.random.uniform(-1, 1))

    def negotiate(self, base: Plan, kept: int, pace: float, overlap: float) -> Work:
        """Anew, but for the first ``kept`` operations. The front moves by ``pace`` mean times in a round."""
        constrained, grid, talks = self.constrained, self.grid, self._talks
        if grid is None or talks is None:
            return None
        talks = talks._replace(past=talks.past._replace(floor=new_appending_state(constrained)))
        talks.market.load[:], talks.market.claims[:], talks.past.free[:] = grid.absent, 0, 0
        if self._warm:
            talks.market.price[:], talks.status["strictness"] = self._warm
        is_free = (constrained.arrays.operations["earliest"] != constrained.arrays.operations["latest_start"])[
            base.order
        ]
        past = int(is_free.argmax()) * (not base.excess)  # what a replan has pinned
        begin(constrained.arrays, grid, talks, base.order, base.timing, max(kept, past))
        cells = self._mean / grid.length
        manner = ReroutingParameters(
            rounds=round(min(80, 10 / pace) * (1 if self._warm else 2)),
            pace=pace * cells,
            near=1 + round(6 * cells),
            reach=1 + round(4 * cells),
            overlap=overlap,
            boost=self.around(17, 1.8) * math.sqrt(overlap),
            step=self.around(0.17, 1.5),
            level=self.random.uniform(0, 0.4),
        )
        steps = partial(negotiate, constrained.arrays, grid, talks, manner)
        yield from self.budget.run(steps, ReroutingParameters, manner.rounds * len(constrained.due) // 2)
        if not kept:
            self._warm = talks.market.price.copy(), float(talks.status["strictness"][0])
        yield from self.budget.run(steps, ReroutingParameters)
        if talks.status["candidates"][0]:
            return None
        plan = plan_of(constrained, talks.order, talks.market.option, talks.holds)
        self._learn_margins(plan, talks.routes.margin, grid.length)
        return plan

    def _learn_margins(self, plan: Plan, margin: Array, cell: float) -> None:
        """A job that missed a date aims earlier next time."""
        missed = _misses(self.constrained, plan.timing)
        margin[:] = np.where(missed > 0, margin + np.minimum(missed, self._mean) + cell, 0.95 * margin)
        np.minimum(margin, self._mean / 2, out=margin)

    def mend(self, plan: Plan, share: float, last: int | None = None) -> Work:
        """Move what makes it miss dates, for that share of the budget at most.

        With ``last``, only the dates up to then count, and all other work is first put out of the way.
        """
        constrained, budget, began = self.constrained, self.budget, self.budget.spent
        with clock.held():  # a shop without dates loads none of this
            from shopbound.heuristics.shop.tabu.constrained_search import is_on_the_graph, towards_the_dates
        if not is_on_the_graph(constrained):
            return None if last else (yield from self.anneal(plan, math.inf, 0.5, share / 4))
        order, deadlines = plan.order, constrained.arrays.jobs["deadline"]
        if last:
            latest = constrained.latest(deadlines)[0]
            pressed = constrained.latest(np.where(deadlines <= last, deadlines, NEVER), False)[0] <= last
            pressed |= latest <= last - 2 * constrained.job_work.mean()
            # Between the plan's order and that of the dates, so that no two tries are caught in the same trap.
            blend = self.random.random() * (
                first_missed(constrained, plan.timing) < constrained.head.min() + 4 * constrained.job_work.mean()
            )
            times = (1 - blend) * plan.timing.start + blend * np.minimum(latest, last)
            order = order[np.lexsort((times[order], ~pressed[order]))]
        best = Solution(order.astype(INDEX), plan.timing.option.astype(INDEX))
        for _ in towards_the_dates(constrained, best, last or NEVER, budget, self.random):
            yield
            if budget.spent - began > share:
                break
        return plan_of(constrained, best.order, best.option, holds_of(constrained, plan.timing))

    def anneal(self, plan: Plan, sweeps: float, heat: float, share: float, kept: int = 0) -> Work:
        """For so many steps an operation, or that share of the budget. ``heat`` is about 1 for a polish."""
        constrained, budget, walk, holds = (
            self.constrained,
            self.budget,
            self._walk,
            holds_of(self.constrained, plan.timing),
        )
        unit = self._mean * self._rate
        if walk:
            load_walk(constrained.arrays, walk, plan.order, plan.timing.option, 0.0)
        else:
            annealer = new_annealer(constrained, self._state)
            steps = partial(
                list_steps, constrained.arrays, new_listing(constrained, plan.order, plan.timing, holds), annealer
            )
            sweeps /= 10
            if "resumable" in constrained.shop.constraints:
                annealer.status["ramp"] = self._mean * self.random.choice([0, 1, 2])
        thrift = self._rate * (0.3 if constrained.shop.has_setups else 1.5)
        began, share = budget.spent, max(min(share, 1 - budget.spent), 1e-9)
        for stage in range(_STAGES):
            cooled = heat * _COOLING ** (stage / (_STAGES - 1))
            if walk:
                steps = partial(
                    walk_steps,
                    constrained.arrays,
                    walk,
                    Heat(unit * cooled, unit / 10, thrift, min(kept, constrained.size - 1)),
                )
            else:
                annealer.status["acceptance"] = 0.04 * cooled**2
            for _ in budget.run(steps, Heat, 1 + sweeps * constrained.size / _STAGES):
                yield
                if budget.spent - began > 0.98 * share * (stage + 1) / _STAGES:
                    break
        if walk:
            return plan_of(constrained, walk.best_order, walk.best_option, holds)
        if annealer.status["best"][0] == np.inf:
            return None
        best = annealer.best
        return plan_of(
            constrained,
            constrained.order[np.argsort(best.start[constrained.order], kind="stable")],
            best.option,
            holds_of(constrained, best),
        )
