"""The first schedules of a constrained shop: a composite dispatching rule whose weights are tuned to the shop.

Among the operations whose predecessors are placed, the one with the lowest priority index goes next, by the appending
schedule generation scheme. The index is its start plus weighted terms, one of which is the apparent tardiness cost
(Vepsalainen and Morton, 1987). A short random search tunes the weights.
"""

import threading
from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop_arrays import ShopArrays, setup_time
from shopbound.heuristics.search import Reporter
from shopbound.heuristics.shop.annealing.appending_sgs import AppendingState, new_appending_state, place, times_if_next
from shopbound.heuristics.shop.annealing.min_ends import first_min_ends
from shopbound.heuristics.shop.annealing.scoring import min_max_weight, value_of
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import Array, inlined, kernel, random_state, signed, uniform
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import SharedWork, Slices, run_to_the_end

# Tuning.
_MOST_TRIES = 3000  # sets of weights
_TRIES_PER_OPERATION = 3  # at most
_EAGER_PLACEMENTS = 10_000  # once the tuning has placed so many operations, its share of the time falls,
_LEAST_PROMISE = 0.02  # down to this part of it
_MUTATION_CHANCE = 0.5  # that a try changes a weight
_MUTATION_SPREAD = 0.6  # the standard deviation of the change in its logarithm
_NON_DELAY_CHANCE = 0.1  # that a try scales all weights down,
_NON_DELAY_FACTOR = 0.01  # by this factor, which leaves little but the start, so that no machine stands idle
_LEAST_WEIGHT = 1e-5
_MOST_WEIGHT = 1e3

# Dispatching.
_MOST_CANDIDATES = 200  # the others wait their turn, so that the work grows only linearly
_FIRST_PASS_INDICES = 2_000_000  # the first pass has fewer candidates, if it would work out more indices than this
_PLACED_AT_ONCE = 500  # so many operations are dispatched with no look at the clock
_MISS_WEIGHT = 1e3  # in the index, per unit of time past a latest start
_SAFE_SLACK = 4  # a latest start counts once it is nearer than this many times the job's remaining work
_WORK_IN_LOOK_AHEAD = 0.5  # the share of a job's remaining work that lengthens the look-ahead
_MOST_EXPONENT = 30.0  # keeps the urgency of a job with much slack above 0

_PLACED, _CANDIDATES, _ADMITTED = range(3)


class PriorityWeights(NamedTuple):
    """The weights of the terms that are added to an operation's start to give its priority index."""

    setup: float = 1.0
    slowness: float = 1.0  # the time on its machine, less that on its quickest
    length: float = 0.05  # its shortest processing time
    load: float = 0.05  # the work that its machine has left, under a min-max objective
    urgency: float = 0.5  # see ``_lack_of_urgency``
    look_ahead: float = 6.0  # the slack that makes it e times less urgent, in mean processing times
    limit: float = 0.05  # per unit of time until it would miss a deadline or a pin
    noise: float = 0.02  # in mean processing times


class _Estimates(NamedTuple):
    """What the priority index knows of each operation beforehand."""

    shortest: Array  # processing time
    remaining: Array  # its job's work from it on
    latest_start: Array
    mean_time: float


class _DispatchState(NamedTuple):
    order: Array  # of the operations that are placed
    candidates: Array  # operations whose predecessors are placed
    sources: Array  # operations without predecessors, in the order in which they are admitted as candidates
    counts: Array  # how many are ``_PLACED``, how many ``_CANDIDATES`` there are, how many sources are ``_ADMITTED``
    waits_for: Array  # by operation: its predecessors that are not placed yet
    load: Array  # by machine: the work left that can go nowhere else
    min_ends: Array
    random: Array


class Constructed(NamedTuple):
    """A schedule, which misses deadlines and pins by ``excess`` in all, and how it was dispatched."""

    excess: float
    value: float
    order: Array
    timing: Timing
    weights: PriorityWeights


class Constructor:
    """Dispatches schedules, and keeps the best. All the engines of a run share one.

    The best schedule may miss deadlines and pins. The searches that mend such misses start from it.
    """

    def __init__(self, constrained: ConstrainedShop) -> None:
        self.constrained = constrained
        operations = constrained.arrays.operations
        self.estimates = _estimates_of(constrained)
        self._waits_for = operations["inward_stop"] - operations["inward"]
        self._load = _fixed_loads(constrained)
        self._sources = _by_urgency(constrained, self.estimates, np.flatnonzero(self._waits_for == 0))
        self._lock = threading.Lock()
        self._best: Constructed | None = None

    def best(self, progress: Progress) -> Constructed:
        """The best schedule so far. The first call dispatches one in a quick pass, however short the time."""
        with self._lock:
            if self._best is None:
                options = len(self.constrained.option_operation)
                candidates = min(max(_FIRST_PASS_INDICES // options, 1), _MOST_CANDIDATES)
                dispatching = _Dispatching(self, PriorityWeights(), seed=0)
                run_to_the_end(dispatching.slices(candidates, progress.uncounted()))
                self._best = dispatching.result()
            return self._best

    def start(self, progress: Progress) -> Timing:
        """Where a search starts: the run's best schedule, or else the best here, which misses some dates."""
        schedule = progress.schedule
        return self.constrained.timing_of(schedule) if schedule else self.best(progress).timing

    def first_schedule(self, progress: Progress) -> Slices:
        """Offer the schedule of the quick pass, if it is feasible. It does not pause, since others wait for it."""
        self.report(self.best(progress), Reporter(progress), progress)
        yield from ()

    def report(self, built: Constructed, reporter: Reporter, progress: Progress) -> None:
        """Keep a schedule that is no worse than the best, and pass it on if it is feasible."""
        best = self.best(progress)
        if (built.excess, built.value) > (best.excess, best.value):
            return
        self._best = built
        if not built.excess:
            progress.statistics["constructed"] = round(built.value)
            if progress.value is None or built.value < progress.value:
                reporter.report(round(built.value), partial(self.constrained.schedule_of, built.timing))

    def variant(self, random: np.random.Generator, progress: Progress) -> Generator[None, None, Constructed]:
        """Dispatch a schedule with weights that differ at random from those of the best, a slice at a time."""
        weights = self.best(progress).weights
        changes = random.normal(0, _MUTATION_SPREAD, len(weights))
        is_changed = random.random(len(weights)) < _MUTATION_CHANCE
        factors = np.exp(changes * is_changed)
        if random.random() < _NON_DELAY_CHANCE:
            factors[np.array(PriorityWeights._fields) != "look_ahead"] *= _NON_DELAY_FACTOR
        changed = np.clip(factors * weights, _LEAST_WEIGHT, _MOST_WEIGHT)
        dispatching = _Dispatching(self, PriorityWeights(*changed.tolist()), int(random.integers(2**32)))
        yield from dispatching.slices(_MOST_CANDIDATES, progress)
        return dispatching.result()

    def new_state(self, seed: int) -> _DispatchState:
        """The state of a pass that has placed nothing yet."""
        size = self.constrained.size
        return _DispatchState(
            order=np.zeros(size, np.int64),
            candidates=np.zeros(size, np.int64),
            sources=self._sources,
            counts=np.zeros(3, np.int64),
            waits_for=self._waits_for.copy(),
            load=self._load.copy(),
            min_ends=first_min_ends(self.constrained),
            random=random_state(seed),
        )


class _Dispatching:
    """One pass of the dispatching rule."""

    def __init__(self, constructor: Constructor, weights: PriorityWeights, seed: int) -> None:
        self._constrained = constrained = constructor.constrained
        self._weights = weights
        self._state = constructor.new_state(seed)
        self._placed = new_appending_state(constrained)
        self._timing = new_timing(constrained.size)
        self._dispatch = partial(
            _dispatch, constrained.arrays, self._placed, self._timing, constructor.estimates, self._state, weights
        )

    def slices(self, most_candidates: int, progress: Progress) -> Slices:
        """Place the operations, each the best of so many candidates, until all are placed or the time is up."""
        placed = self._dispatch(most_candidates, _PLACED_AT_ONCE)
        progress.charge(placed)
        if placed < self._constrained.size:
            yield from Budget(progress).run(partial(self._dispatch, most_candidates))

    def result(self) -> Constructed:
        """The schedule. Any operations that are left are placed without a choice."""
        self._dispatch(1, self._constrained.size)
        excess = float(self._placed.score["excess"][0])
        value = _value(self._constrained.arrays, self._placed)
        return Constructed(excess, value, self._state.order, self._timing, self._weights)


class WeightTuning(SharedWork):
    """A random search on the weights of the constructor's rule. It gains most in its first tries."""

    most_cores = 1

    def __init__(self, constructor: Constructor, seed: int, progress: Progress) -> None:
        self._constructor = constructor
        self._random = np.random.default_rng(seed)
        self._progress = progress
        self._reporter = Reporter(progress)
        self._placements = 0

    @property
    def promise(self) -> float:
        """It falls with the work done, and not with the gains, since other searches soon pass the rule."""
        return max(_EAGER_PLACEMENTS / max(self._placements, _EAGER_PLACEMENTS), _LEAST_PROMISE)

    def slices(self) -> Slices:
        """Try one set of weights after another."""
        constructor = self._constructor
        size = constructor.constrained.size
        for _ in range(min(_MOST_TRIES, _TRIES_PER_OPERATION * size)):
            if self._progress.finished:
                break
            self._placements += size
            built = yield from constructor.variant(self._random, self._progress)
            constructor.report(built, self._reporter, self._progress)
            self._reporter.poll()
            yield
        self._reporter.flush()

    def pause(self) -> None:
        """Let the other engines see the best schedule."""
        self._reporter.flush_if_quick()


def _estimates_of(constrained: ConstrainedShop) -> _Estimates:
    tail = constrained.for_term("makespan").tail if constrained.arrays.rates.makespan else constrained.tail
    return _Estimates(
        shortest=constrained.shortest,
        remaining=tail + constrained.shortest,
        latest_start=constrained.latest(constrained.arrays.jobs["deadline"])[0],
        mean_time=max(1.0, float(constrained.shortest.mean())),
    )


def _fixed_loads(constrained: ConstrainedShop) -> Array:
    """By machine: the work of the operations that have no other option."""
    operations = constrained.arrays.operations
    routes = constrained.routes
    has_one_option = operations["options_stop"] == operations["options"] + 1
    fixed_times = np.where(has_one_option[constrained.option_operation], routes.option_time, 0)
    return np.bincount(routes.option_machine, fixed_times, routes.machine_count)


def _by_urgency(constrained: ConstrainedShop, estimates: _Estimates, numbers: Array) -> Array:
    """These operations by the time halfway to their due date, or by their latest start. Longer jobs win a tie."""
    due = constrained.arrays.jobs["due"][constrained.arrays.operations["job"]]
    halfway = constrained.head + np.maximum(due - constrained.head, 0) // 2
    wanted = np.minimum(estimates.latest_start, halfway)
    return numbers[np.lexsort((-estimates.remaining[numbers], wanted[numbers]))]


@kernel
def _value(arrays: ShopArrays, placed: AppendingState) -> float:
    return value_of(arrays, placed.score[0])


@inlined
def _lack_of_urgency(
    arrays: ShopArrays, estimates: _Estimates, weights: PriorityWeights, number: int, start: int
) -> float:
    """How little an operation presses, in units of time: a mean over the objective's terms.

    For the sums it is minus the logarithm of the apparent tardiness cost. For the min-max terms it is the slack.
    """
    job = arrays.jobs[arrays.operations[number].job]
    rates = arrays.rates
    remaining = estimates.remaining[number]
    slack = job.due - start - remaining
    look_ahead = weights.look_ahead * estimates.mean_time + _WORK_IN_LOOK_AHEAD * remaining
    can_be_on_time = slack >= 0
    late_rate = job.late_rate + job.late_fee * can_be_on_time / estimates.mean_time
    apparent_cost = job.end_rate + late_rate * np.exp(-min(max(slack, 0) / look_ahead, _MOST_EXPONENT))
    for_sums = -estimates.mean_time * np.log((apparent_cost + 1e-12) / (remaining + estimates.mean_time))
    for_min_max = (rates.lateness + rates.tardiness) * slack - rates.makespan * remaining
    sum_weight = job.end_rate + job.late_rate + job.late_fee
    total_weight = sum_weight + rates.makespan + rates.lateness + rates.tardiness + 1e-12
    return (sum_weight * for_sums + for_min_max / weights.look_ahead) / total_weight


@inlined
def _priority_index(
    arrays: ShopArrays,
    placed: AppendingState,
    timing: Timing,
    estimates: _Estimates,
    state: _DispatchState,
    weights: PriorityWeights,
    number: int,
) -> tuple[float, int]:
    """Give a candidate its best option in ``timing``. Returns its priority index, and its end with that option."""
    operation = arrays.operations[number]
    index = np.inf
    best_start = 0
    best_end = 0
    lowest_with_pauses = np.inf
    for choice in range(operation.options, operation.options_stop):
        option = arrays.options[choice]
        start, end = times_if_next(arrays, placed, timing, state.min_ends, operation, option)
        takes_time = option.time > 0
        setup = setup_time(arrays, placed.setup_row[option.machine], option) * takes_time
        rating = start + weights.setup * setup + weights.slowness * (option.time - estimates.shortest[number])
        rating += _MISS_WEIGHT * max(0, start - estimates.latest_start[number])
        with_pauses = rating + end - start - option.time
        if with_pauses < lowest_with_pauses:
            lowest_with_pauses = with_pauses
            index = rating
            best_start = start
            best_end = end
            timing.option[number] = choice

    slack = estimates.latest_start[number] - best_start
    safe_slack = _SAFE_SLACK * (estimates.remaining[number] + estimates.mean_time)
    is_min_max = min_max_weight(arrays) > 0
    index += _MISS_WEIGHT * min(0, slack) + weights.length * estimates.shortest[number]
    index -= weights.load * is_min_max * state.load[arrays.options[timing.option[number]].machine]
    index += weights.urgency * _lack_of_urgency(arrays, estimates, weights, number, best_start)
    index += weights.limit * min(max(slack, 0) - safe_slack, 0)
    index += weights.noise * estimates.mean_time * uniform(state.random)
    return index, best_end


@kernel
def _dispatch(
    arrays: ShopArrays,
    placed: AppendingState,
    timing: Timing,
    estimates: _Estimates,
    state: _DispatchState,
    weights: PriorityWeights,
    most_candidates: int,
    count: int,
) -> int:
    """Place up to ``count`` operations, each the best of ``most_candidates``. Returns how many it placed."""
    counts = state.counts
    for step in range(count):
        while counts[_CANDIDATES] < most_candidates and counts[_ADMITTED] < len(state.sources):
            _add_candidate(state, state.sources[counts[_ADMITTED]])
            counts[_ADMITTED] += 1
        if counts[_CANDIDATES] == 0:
            return step
        candidates = state.candidates[: min(counts[_CANDIDATES], most_candidates)]
        chosen = signed(0)
        chosen_end = signed(0)
        lowest = np.inf
        for position, number in enumerate(candidates):
            index, end = _priority_index(arrays, placed, timing, estimates, state, weights, number)
            if index < lowest:
                chosen = position
                chosen_end = end
                lowest = index
        chosen = _more_urgent(arrays, timing, estimates, candidates, chosen, chosen_end)
        _place_candidate(arrays, placed, timing, state, chosen)
    return count


@inlined
def _more_urgent(
    arrays: ShopArrays, timing: Timing, estimates: _Estimates, candidates: Array, chosen: int, end: int
) -> int:
    """The most urgent candidate that the chosen one would keep from starting in time, or else the chosen one."""
    option = arrays.options[timing.option[candidates[chosen]]]
    latest = estimates.latest_start[candidates[chosen]]
    for position, number in enumerate(candidates):
        if estimates.latest_start[number] < latest:
            other = arrays.options[timing.option[number]]
            if other.machine == option.machine:
                would_miss = estimates.latest_start[number] < end + setup_time(arrays, option.row, other)
            else:
                would_miss = estimates.latest_start[number] < end and len(arrays.needs) > 0
            if would_miss:
                chosen = position
                latest = estimates.latest_start[number]
    return chosen


@inlined
def _add_candidate(state: _DispatchState, number: int) -> None:
    state.candidates[state.counts[_CANDIDATES]] = number
    state.counts[_CANDIDATES] += 1


@inlined
def _place_candidate(
    arrays: ShopArrays, placed: AppendingState, timing: Timing, state: _DispatchState, position: int
) -> None:
    """Place the candidate at that position, and add the successors that waited only for it."""
    number = state.candidates[position]
    state.order[state.counts[_PLACED]] = number
    state.counts[_PLACED] += 1
    state.counts[_CANDIDATES] -= 1
    state.candidates[position] = state.candidates[state.counts[_CANDIDATES]]
    place(arrays, placed, timing, state.min_ends, number)
    operation = arrays.operations[number]
    option = arrays.options[timing.option[number]]
    if operation.options_stop == operation.options + 1:
        state.load[option.machine] -= option.time
    for arc in arrays.outward[operation.outward : operation.outward_stop]:
        state.waits_for[arc.other] -= 1
        if state.waits_for[arc.other] == 0:
            _add_candidate(state, arc.other)
