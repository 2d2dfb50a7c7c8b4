"""One core's steps in the search for sums: a pass of price-based rerouting, an annealing, and a repair of dates.

Each takes a solution and returns another. They are generators that yield after each batch of steps, so that the
search can pause them. Their seconds are on the clock that the run plans by.
"""

import math
from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop import INDEX
from shopbound.flat.shop_arrays import NEVER
from shopbound.heuristics.cooling import StepwiseCooling, stepwise_round
from shopbound.heuristics.shop.annealing.acceptance import new_annealing_state
from shopbound.heuristics.shop.annealing.appending_sgs import new_appending_state, order_by_start, place_all
from shopbound.heuristics.shop.annealing.list_annealing import list_steps, new_operation_list
from shopbound.heuristics.shop.annealing.min_ends import min_ends_of
from shopbound.heuristics.shop.rerouting.grid import TimeGrid, delay_rates
from shopbound.heuristics.shop.rerouting.polishing import (
    PolishingParameters,
    PolishingState,
    can_polish,
    load_solution,
    new_polishing_state,
    polishing_steps,
)
from shopbound.heuristics.shop.rerouting.price_rounds import (
    ReroutingParameters,
    ReroutingState,
    begin_pass,
    emptied,
    new_rerouting_state,
    run_rounds,
)
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution
from shopbound.runtime.budget import Budget, Steps
from shopbound.runtime.clock import SECONDS_PER_ITERATION, clock
from shopbound.runtime.kernels import Array, random_state


class LogUniform(NamedTuple):
    """A parameter that is drawn anew for each use, from ``middle / factor`` to ``middle * factor``."""

    middle: float
    factor: float

    def draw(self, random: np.random.Generator) -> float:
        """A value whose logarithm is uniform in that range."""
        return float(self.middle * self.factor ** random.uniform(-1, 1))


# Rerouting. Lengths are in mean processing times. ``ReroutingParameters`` explains the names.
_ROUNDS_IN_FRONT_TRAVEL = 10  # the rounds before the front sets out are as many as it needs to move this far,
_MOST_ROUNDS = 80  # and at most so many. They are doubled while there are no prices to start from
_NEAR = 6
_REACH = 4
_BOOST = LogUniform(17, 1.8)  # it is multiplied by the square root of the overlap
_PRICE_STEP = LogUniform(0.17, 1.5)
_MOST_FLAT_SHARE = 0.4
_MARGIN_DECAY = 0.95  # of a job's margin, in a pass in which it keeps its dates
_LATER_ROUNDS_SPEED = 1.3  # over that of a front's rounds so far, since fewer and fewer jobs are open
_SPARE_ROUNDS = 4  # a front that has to hurry aims to arrive so many rounds before the budget ends
_OPTIONS_AN_ITERATION = 40  # a reroute counts as one iteration, or as one for so many options of its job

# Annealing.
_LEVELS = 16  # the temperatures of a round
_COOLING = 0.2  # its last temperature over its first
_CUTOFF_PER_UNIT = 10  # the cutoff margin is the cost of a mean delay divided by this
_WORKLOAD_WEIGHT = 1.5  # in the mean cost of delaying a job
_WORKLOAD_WEIGHT_WITH_SETUPS = 0.3
_LIST_STEP_COST = 10  # a step of the list annealing counts as so many of the polishing
_LIST_SECONDS_AN_OPERATION = 5e-8  # in one of its steps, which decodes much of the list
_LEAST_LIST_SWEEPS = 3  # with fewer steps per operation it gains next to nothing
_LIST_ACCEPTANCE = 0.04  # the share of worsening moves that the list annealing accepts at a temperature of 1
_RAMPS = (0, 1, 2)  # one is drawn for its ``break_smoothing``, in mean processing times

# The repair of dates. Lengths are in the mean work of a job.
_REPAIR_TEMPERATURE = 0.5  # of the annealing that stands in for the tabu search,
_REPAIR_ANNEALING_SHARE = 0.25  # and its share of the repair's seconds
_URGENT_LEAD = 2  # an operation that must start so long before the last date that counts is moved ahead too
_EARLY_MISS = 4  # a date is missed early if it is within so long of the schedule's start


class ListSolution(NamedTuple):
    """A schedule that may miss deadlines and pins, by ``excess`` in all. ``order`` lists it by its starts."""

    excess: float
    value: float
    order: Array
    timing: Timing

    @property
    def rank(self) -> tuple[float, float]:
        """The key by which solutions are compared. The lower is the better."""
        return self.excess, self.value


# A step of the search. It returns None if it finds no solution.
SearchStep = Generator[None, None, ListSolution | None]


def decode_list(constrained: ConstrainedShop, order: Array, option: Array, min_ends: Array) -> ListSolution:
    """Decode a list: the solution with these options, and every operation as early as the order and min ends allow."""
    order = order.astype(np.int64)
    placed = new_appending_state(constrained)
    timing = new_timing(constrained.size)
    timing.option[:] = option
    value = place_all(constrained.arrays, placed, timing, min_ends, order)
    by_start = order[np.argsort(timing.start[order], kind="stable")]
    return ListSolution(float(placed.score["excess"][0]), value, by_start, timing)


def solution_from(constrained: ConstrainedShop, timing: Timing) -> ListSolution:
    """The solution with the order and the options of a schedule."""
    order = order_by_start(constrained, timing.start)
    return decode_list(constrained, order, timing.option, min_ends_of(constrained, timing))


def first_missed(constrained: ConstrainedShop, timing: Timing) -> int:
    """The earliest deadline or pin that a schedule does not keep, or ``NEVER``."""
    pins = constrained.arrays.operations["latest_start"]
    deadlines = constrained.arrays.jobs["deadline"][constrained.routes.job_of]
    first_pin = pins[timing.start > pins].min(initial=NEVER)
    first_deadline = deadlines[timing.end > deadlines].min(initial=NEVER)
    return int(min(first_pin, first_deadline))


def _worst_misses(constrained: ConstrainedShop, timing: Timing) -> Array:
    """By job: how far it is past its deadline or a pin, at worst."""
    operations = constrained.arrays.operations
    jobs = constrained.arrays.jobs
    past_pin = timing.start - operations["latest_start"]
    past_deadline = timing.end - jobs["deadline"][operations["job"]]
    return np.maximum.reduceat(np.maximum(past_pin, past_deadline), jobs["first"])


class ReroutingWorker:
    """One core's random state and work space. Without a grid it can only anneal and repair."""

    def __init__(
        self, constrained: ConstrainedShop, grid: TimeGrid | None, budget: Budget, seeds: tuple[int, int]
    ) -> None:
        self.constrained = constrained
        self.grid = grid
        self.budget = budget
        self.random = np.random.default_rng(seeds)
        self._kernel_random = random_state(*seeds)
        self._mean_time = max(float(constrained.shortest.mean()), 1e-9)
        rates = delay_rates(constrained)
        self._mean_rate = float(rates.mean())
        options_a_job = len(constrained.option_operation) / len(constrained.due)
        self._reroute_cost = max(1.0, options_a_job / _OPTIONS_AN_ITERATION)
        self._polishing = None
        if can_polish(constrained):
            penalty = 2 * float(rates.sum()) + constrained.arrays.rates.setup
            self._polishing = new_polishing_state(constrained, penalty, self._kernel_random)
        self._rerouting = new_rerouting_state(constrained, grid, self._kernel_random) if grid else None
        self._warm_start: tuple[Array, float] | None = None  # the prices and the penalty factor of an earlier pass
        self._list_step_seconds = _LIST_SECONDS_AN_OPERATION * constrained.size

    def reroute_jobs(self, base: ListSolution, kept: int, pace: float, overlap: float) -> SearchStep:
        """One pass of price-based rerouting, which schedules anew all but the first ``kept`` operations of ``base``.

        The front moves by ``pace`` mean processing times in a round. ``overlap`` is as in ``ReroutingParameters``.
        It moves faster if the budget would end before it has arrived. Returns None if there is no grid, or if the
        budget ends all the same.
        """
        constrained = self.constrained
        grid = self.grid
        if grid is None or self._rerouting is None or self.budget.exhausted:
            return None
        state = emptied(constrained, grid, self._rerouting)
        if self._warm_start:
            state.prices.price[:], state.status["penalty_factor"] = self._warm_start
        begin_pass(constrained.arrays, grid, state, base.order, base.timing, max(kept, self._pinned_prefix(base)))
        parameters = self._draw_parameters(grid, pace, overlap)

        # The prices halfway to the front's setting out are the start for later passes.
        steps = partial(run_rounds, constrained.arrays, grid, state, parameters)
        reroutes = parameters.rounds * len(constrained.due) // 2
        yield from self.budget.run(steps, "rerouting", reroutes, self._reroute_cost)
        if not kept:
            self._warm_start = (state.prices.price.copy(), float(state.status["penalty_factor"][0]))
        yield from self._finish_pass(grid, state, parameters)
        if state.status["candidates"][0]:
            return None
        solution = decode_list(constrained, state.order, state.prices.option, state.min_ends)
        self._learn_margins(solution, state.tables.margin, grid.length)
        return solution

    def _finish_pass(self, grid: TimeGrid, state: ReroutingState, planned: ReroutingParameters) -> Generator[None]:
        """Run rounds until all is fixed. The front hurries if it would not arrive before the budget ends."""
        progress = self.budget.progress
        status = state.status[0]
        parameters = planned

        def steps(count: int) -> int:
            return run_rounds(self.constrained.arrays, grid, state, parameters, count)

        # The front's speed is measured from its setting out, since the rounds before that take much longer.
        first_round = int(status["round"])
        began = progress.time_used
        for _ in self.budget.run(steps, "rerouting", cost=self._reroute_cost):
            yield
            if first_round < planned.rounds:
                first_round = int(status["round"])
                began = progress.time_used
                continue
            rounds_a_second = (status["round"] - first_round) / max(progress.time_used - began, 1e-9)
            rounds_left = _LATER_ROUNDS_SPEED * rounds_a_second * progress.remaining - _SPARE_ROUNDS
            cells_left = state.prices.start.max() - status["front"]
            parameters = planned._replace(pace=max(planned.pace, float(cells_left / max(rounds_left, 1))))

    def _pinned_prefix(self, solution: ListSolution) -> int:
        """The number of pinned operations with which a feasible solution begins, as after replanning."""
        if solution.excess:
            return 0
        operations = self.constrained.arrays.operations
        is_free = operations["earliest"] != operations["latest_start"]
        return int(is_free[solution.order].argmax())

    def _draw_parameters(self, grid: TimeGrid, pace: float, overlap: float) -> ReroutingParameters:
        cells_per_operation = self._mean_time / grid.length
        rounds = min(_MOST_ROUNDS, _ROUNDS_IN_FRONT_TRAVEL / pace)
        if not self._warm_start:
            rounds *= 2
        return ReroutingParameters(
            rounds=round(rounds),
            pace=pace * cells_per_operation,
            near=1 + round(_NEAR * cells_per_operation),
            reach=1 + round(_REACH * cells_per_operation),
            overlap=overlap,
            boost=_BOOST.draw(self.random) * math.sqrt(overlap),
            step=_PRICE_STEP.draw(self.random),
            flat_share=self.random.uniform(0, _MOST_FLAT_SHARE),
        )

    def _learn_margins(self, solution: ListSolution, margin: Array, cell_length: float) -> None:
        """A job that has missed a date tries to be earlier in the next pass."""
        missed = _worst_misses(self.constrained, solution.timing)
        widened = margin + np.minimum(missed, self._mean_time) + cell_length
        margin[:] = np.minimum(np.where(missed > 0, widened, _MARGIN_DECAY * margin), self._mean_time / 2)

    def repair_dates(self, solution: ListSolution, seconds: float, last_date: int | None = None) -> SearchStep:
        """Repair the deadlines and pins that a solution misses by tabu search, for so many seconds at most.

        With ``last_date``, only the dates up to then count, and all other work is first put out of the way.
        """
        constrained = self.constrained
        progress = self.budget.progress
        if progress.finished:
            return None
        began = progress.time_used
        with clock.held():  # a shop without dates loads none of this
            from shopbound.heuristics.shop.tabu.constrained_search import fits_the_graph, search_for_feasible_dates
        if not fits_the_graph(constrained):
            if last_date:
                return None
            return (yield from self.anneal(solution, math.inf, _REPAIR_TEMPERATURE, _REPAIR_ANNEALING_SHARE * seconds))
        order = self._urgent_first(solution, last_date) if last_date else solution.order
        best = Solution(order.astype(INDEX), solution.timing.option.astype(INDEX))
        for _ in search_for_feasible_dates(constrained, best, last_date or NEVER, self.budget, self.random):
            yield
            if progress.time_used - began > seconds:
                break
        return decode_list(constrained, best.order, best.option, min_ends_of(constrained, solution.timing))

    def _urgent_first(self, solution: ListSolution, last_date: int) -> Array:
        """An order that begins with the operations on which the dates up to ``last_date`` depend."""
        constrained = self.constrained
        job_length = constrained.job_work.mean()
        deadlines = constrained.arrays.jobs["deadline"]
        latest_start = constrained.latest(deadlines)[0]
        counted_deadlines = np.where(deadlines <= last_date, deadlines, NEVER)
        is_urgent = constrained.latest(counted_deadlines, with_dates=False)[0] <= last_date
        is_urgent |= latest_start <= last_date - _URGENT_LEAD * job_length

        # After an early miss the order is between the solution's and that of the dates, so that the tries differ.
        blend = self.random.random()
        if first_missed(constrained, solution.timing) >= constrained.head.min() + _EARLY_MISS * job_length:
            blend = 0.0
        times = (1 - blend) * solution.timing.start + blend * np.minimum(latest_start, last_date)
        order = solution.order
        return order[np.lexsort((times[order], ~is_urgent[order]))]

    def can_anneal_in(self, seconds: float) -> bool:
        """Whether an annealing of so many seconds is worth its time. The list annealing of a large shop is not."""
        if self._polishing:
            return True
        return seconds >= _LEAST_LIST_SWEEPS * self.constrained.size * self._list_step_seconds

    def anneal(
        self, solution: ListSolution, sweeps: float, temperature: float, seconds: float, kept: int = 0
    ) -> SearchStep:
        """One round of simulated annealing, for ``sweeps`` steps per operation or so many seconds.

        The first ``temperature`` is relative: 1 is the cost of delaying a job by a mean processing time. Where the
        polishing takes the shop, the first ``kept`` operations stay. Elsewhere the slower list annealing runs.
        """
        if self.budget.exhausted:
            return None
        if self._polishing:
            cooling = self._cooling(sweeps, seconds)
            return (yield from self._polish(self._polishing, solution, cooling, temperature, kept))
        return (yield from self._anneal_list(solution, self._cooling(sweeps / _LIST_STEP_COST, seconds), temperature))

    def _cooling(self, sweeps: float, seconds: float) -> StepwiseCooling:
        return StepwiseCooling(seconds, epoch_steps=1 + sweeps * self.constrained.size / _LEVELS, levels=_LEVELS)

    def _polish(
        self, state: PolishingState, solution: ListSolution, cooling: StepwiseCooling, temperature: float, kept: int
    ) -> SearchStep:
        constrained = self.constrained
        unit = self._mean_time * self._mean_rate
        workload_weight = _WORKLOAD_WEIGHT_WITH_SETUPS if constrained.shop.has_setups else _WORKLOAD_WEIGHT
        load_solution(constrained.arrays, state, solution.order, solution.timing.option)

        def steps_at(cooled: float) -> Steps:
            parameters = PolishingParameters(
                temperature=unit * (temperature * _COOLING**cooled),
                cutoff_margin=unit / _CUTOFF_PER_UNIT,
                workload_weight=self._mean_rate * workload_weight,
                kept=min(kept, constrained.size - 1),
            )
            return partial(polishing_steps, constrained.arrays, state, parameters)

        yield from stepwise_round(self.budget, cooling, steps_at, "annealing")
        return decode_list(constrained, state.best_order, state.best_option, min_ends_of(constrained, solution.timing))

    def _anneal_list(self, solution: ListSolution, cooling: StepwiseCooling, temperature: float) -> SearchStep:
        constrained = self.constrained
        annealing = new_annealing_state(constrained, self._kernel_random)
        min_ends = min_ends_of(constrained, solution.timing)
        operations = new_operation_list(constrained, solution.order, solution.timing, min_ends)
        if "resumable" in constrained.shop.constraints:
            annealing.status["ramp"] = self._mean_time * self.random.choice(_RAMPS)

        def steps_at(cooled: float) -> Steps:
            annealing.status["acceptance"] = _LIST_ACCEPTANCE * (temperature * _COOLING**cooled) ** 2
            return partial(list_steps, constrained.arrays, operations, annealing)

        cost = max(1.0, self._list_step_seconds / SECONDS_PER_ITERATION)
        yield from stepwise_round(self.budget, cooling, steps_at, "annealing", cost)
        if annealing.status["best"][0] == np.inf:
            return None
        return solution_from(constrained, annealing.best)
