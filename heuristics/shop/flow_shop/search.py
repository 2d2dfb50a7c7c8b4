"""The search for permutation flow shops under any objective.

It goes on from the best schedule. Where they pay, beam searches and simulated annealing come first. The rest of the
budget goes to iterated greedy (Ruiz and Stützle, 2007), which is also here alone as the baseline ``iterated-greedy``.
A beam builds its order from nothing, so a search that keeps to a warm start has none.
"""

import threading
from functools import partial

import numpy as np

from shopbound.flat.flow import FlowShopArrays, flow_of, flow_schedule, sequence_cost, sequence_in
from shopbound.heuristics.cooling import ContinuousCooling, annealing_round
from shopbound.heuristics.search import Reporter, Search
from shopbound.heuristics.shop.flow_shop.annealing import anneal, new_permutation_state
from shopbound.heuristics.shop.flow_shop.beam import Beam, BeamGuide
from shopbound.heuristics.shop.flow_shop.insertion import InsertionState, insertion_seconds, new_insertion_state
from shopbound.heuristics.shop.flow_shop.iterated_greedy import GreedyParameters, greedy_steps
from shopbound.heuristics.shop.flow_shop.neh import LONGEST_REACH, neh
from shopbound.objectives import Form
from shopbound.runtime.budget import Budget, Steps
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.kernels import INFINITY, Array, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.slicing import until_finished
from shopbound.runtime.work import Slices, run_to_the_end
from shopbound.shop import Shop

# Beam search.
_FEWEST_JOBS = 25  # for a beam search. Iterated greedy finds the optimum of fewer
_MANY_JOBS = 300  # above this it gains little, so the beams get twice their share
_BEAMS_UNTIL = 0.4  # the share of the budget at which the beams end, or half of it if annealing follows
_TUNING_UNTIL = 0.1  # until this share, narrow beams tune the guide
_TUNING_TRIES = 60  # the guides that are tried in that time, at least
_MUTATION_SPREADS = (0.7, 0.7, 0.7, 0.3)  # of the logarithms of a guide's weights
_MUTATION_CHANCE = 0.7  # that a try changes a weight
_KEPT_GUIDES = 3
_MOST_WIDENING = 8  # from one beam to the next
_MOST_CELLS = 12_000_000  # the jobs times the width

# Simulated annealing.
_ANNEALING_UNTIL = 0.9  # the share of the budget at which it ends
_CELLS_PER_ITERATION = 20_000  # an iteration is about so many moves, divided by the operations of the shop
_FIRST_TEMPERATURE = 1.2  # in the cost of a mean processing time, times the square root of the number of machines
_LAST_TEMPERATURE = 0.3  # in the cost of a mean processing time
_MOST_JOBS_FOR_GREEDY = 60  # up to so many jobs, half of the workers skip the annealing

# Iterated greedy. The temperatures are in mean processing times, with the setups.
_FOR_MIN_MAX = GreedyParameters(removed=2, temperature=0.07, breaks_ties=True, improves_partial=True)
_FOR_MIN_MAX_WITH_SETUPS = GreedyParameters(removed=4, temperature=0.04, breaks_ties=True, improves_partial=False)
_FOR_SUMS = GreedyParameters(removed=5, temperature=0.1, breaks_ties=True, improves_partial=False)
_TARDY_JOBS_TEMPERATURE = 0.2  # in mean weights
_SHORT_REACH = 16  # of a move, in a shop with more jobs than ``LONGEST_REACH``
_SECONDS_PER_CALL = 0.02  # of the baseline's kernel, between two looks at the clock


def iterated_greedy(shop: Shop, settings: Settings, progress: Progress) -> None:
    """The method ``iterated-greedy``: one worker, from NEH, with the published formula for the temperature."""
    flow = flow_of(shop)
    parameters = GreedyParameters(
        removed=settings.parameters["removed"],
        temperature=settings.parameters["temperature"] * float(flow.times.mean()) / 10,
        breaks_ties=False,
        improves_partial=False,
    )
    neh(shop, settings, progress)
    state = _greedy_state(flow, sequence_in(shop, incumbent(progress)), random_state(settings.seed, 0))
    moves = 1 + int(_SECONDS_PER_CALL / insertion_seconds(flow, len(flow.times)))
    counted = progress.counted(settings.iterations)
    reporter = Reporter(counted)

    def steps(count: int) -> int:
        done = 0
        while done < count and not counted.finished:  # one iteration on a large shop takes many calls
            done += greedy_steps(flow, state, parameters, count - done, moves)
            reporter.report(int(state.status["best"][0]), partial(flow_schedule, shop, state.best.copy()))
        return done

    run_to_the_end(Budget(counted).run(steps))
    reporter.flush()


def _greedy_state(flow: FlowShopArrays, sequence: Array, random: Array, reach: int = INFINITY) -> InsertionState:
    state = new_insertion_state(flow, random, reach)
    state.current[:] = state.best[:] = sequence
    state.status["value"] = state.status["best"] = INFINITY
    return state


def _tuned_parameters(flow: FlowShopArrays) -> GreedyParameters:
    has_setups = len(flow.setups) > 0
    mean_time = float(flow.times.mean())
    if has_setups:
        mean_time += float(flow.setups.mean())
    if flow.form == Form.MAX:
        parameters = _FOR_MIN_MAX_WITH_SETUPS if has_setups else _FOR_MIN_MAX
        return parameters._replace(temperature=parameters.temperature * mean_time)
    if flow.form == Form.SUM:
        temperature = _FOR_SUMS.temperature * mean_time * len(flow.times) ** 0.5
    else:
        temperature = _TARDY_JOBS_TEMPERATURE
    return _FOR_SUMS._replace(temperature=float(flow.weight.mean()) * temperature)


def _suits_beam_search(flow: FlowShopArrays) -> bool:
    """Its guide is good for the makespan with setups, and for sums with equal weights."""
    if len(flow.times) < _FEWEST_JOBS:
        return False
    if flow.is_makespan:
        return len(flow.setups) > 0
    return flow.form == Form.SUM and np.ptp(flow.weight) == 0


def _suits_annealing(flow: FlowShopArrays) -> bool:
    """It is for sums with due dates, and takes no setups."""
    return flow.form == Form.SUM and not len(flow.setups) and bool((flow.target > flow.release).any())


class FlowSearch(Search):
    """The search for the best order of whole jobs. It plans for the time that ``progress`` has left."""

    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.shop = shop
        self.flow = flow_of(shop)
        self.reporter.value = progress.whole_value  # a worse schedule is not worth its check
        self._lock = threading.Lock()
        self._beam = Beam(self.flow) if _suits_beam_search(self.flow) and not self.keeps_to_the_start else None
        self._anneals = _suits_annealing(self.flow)
        if self._anneals:
            self._beams_until = _BEAMS_UNTIL / 2
        elif len(self.flow.times) > _MANY_JOBS:
            self._beams_until = 2 * _BEAMS_UNTIL
        else:
            self._beams_until = _BEAMS_UNTIL
        self._guides = [(INFINITY, BeamGuide())]  # each after the value that it has reached, the best first
        self._share_per_width = 0.0  # of the budget, as the last beam took it

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run beam searches, annealing and iterated greedy in turn, as far as they suit the shop."""
        if self.keeps_to_the_start:
            self._move_one_job(seeds)
        if self._beam:
            yield from until_finished(self._run_beams(self._beam, np.random.default_rng(seeds)), self.progress)
        is_odd_worker = seeds[1] % 2 == 1
        if self._anneals and (not is_odd_worker or len(self.flow.times) > _MOST_JOBS_FOR_GREEDY):
            yield from until_finished(self._run_annealing(seeds, starts_cooler=is_odd_worker), self.progress)
        yield from until_finished(self._run_iterated_greedy(seeds), self.progress)

    def _move_one_job(self, seeds: tuple[int, int]) -> None:
        """The first iteration from a warm start gives a neighbour of it. Any later one may move many jobs."""
        state = _greedy_state(self.flow, self._best_sequence(), random_state(*seeds), LONGEST_REACH)
        greedy_steps(self.flow, state, _tuned_parameters(self.flow), count=INFINITY, moves=1)
        self._report(int(state.status["best"][0]), state.best)
        self.progress.charge(1)

    def _best_sequence(self) -> Array:
        self.reporter.flush()
        return sequence_in(self.shop, incumbent(self.progress))

    def _report(self, value: int, sequence: Array) -> None:
        self.reporter.report(value, partial(flow_schedule, self.shop, sequence.copy()))

    def _run_beams(self, beam: Beam, random: np.random.Generator) -> Slices:
        """Narrow beams find a guide that suits the shop. The best guides then get wider ones."""
        budget = self.budget
        width = 1
        while budget.spent < self._beams_until:
            began = budget.spent
            is_tuning = began < _TUNING_UNTIL
            with self._lock:
                _, guide = self._guides[random.integers(len(self._guides))]
            if is_tuning:
                guide = _mutated(guide, random)
            if self._share_per_width:
                share = _TUNING_UNTIL / _TUNING_TRIES if is_tuning else self._share_for_a_wide_beam(began)
                widest = min(_MOST_WIDENING * width, _MOST_CELLS // len(self.flow.times))
                width = max(1, min(int(share / self._share_per_width), widest))
            sequence = yield from beam.run(guide, width, self.progress)
            value = sequence_cost(self.flow, sequence)
            self._share_per_width = max(budget.spent - began, 1e-9) / width
            self._report(value, sequence)
            with self._lock:
                self._guides = sorted([*self._guides, (value, guide)])[:_KEPT_GUIDES]

    def _share_for_a_wide_beam(self, spent: float) -> float:
        """Half of what is left for the beams, or all of it in their last third."""
        left = self._beams_until - spent
        return left if left < self._beams_until / 3 else left / 2

    def _run_annealing(self, seeds: tuple[int, int], *, starts_cooler: bool) -> Slices:
        """A worker that starts cooler keeps more of what the beams have built."""
        flow = self.flow
        share = _ANNEALING_UNTIL - self.budget.spent
        if share <= 0:
            return
        state = new_permutation_state(flow, self._best_sequence(), random_state(*seeds))
        moves = 1 + _CELLS_PER_ITERATION // flow.times.size
        unit = float(flow.times.mean() * flow.weight.mean())
        first = _FIRST_TEMPERATURE * flow.times.shape[1] ** 0.5
        if starts_cooler:
            first /= 2

        def steps_at(cooled: float) -> Steps:
            temperature = unit * first * (_LAST_TEMPERATURE / first) ** cooled
            return lambda count: anneal(flow, state, temperature, moves * count) // moves

        for _ in annealing_round(self.budget, self.progress, ContinuousCooling(share), steps_at, "annealing"):
            self._report(int(state.lowest[0]), state.best)
            yield

    def _run_iterated_greedy(self, seeds: tuple[int, int]) -> Slices:
        """A step is one insertion. Where that would take too long, jobs move only nearby, and none is removed."""
        flow = self.flow
        jobs = len(flow.times)
        parameters = _tuned_parameters(flow)
        reach = jobs
        if jobs > LONGEST_REACH and not flow.is_makespan:
            parameters = parameters._replace(removed=0)
            reach = _SHORT_REACH
        state = _greedy_state(flow, self._best_sequence(), random_state(*seeds), reach)

        def steps(count: int) -> int:
            greedy_steps(flow, state, parameters, count=INFINITY, moves=count)
            return count

        cost = insertion_seconds(flow, min(jobs, LONGEST_REACH)) / SECONDS_PER_ITERATION
        for _ in self.budget.run(steps, cost=cost):
            self._report(int(state.status["best"][0]), state.best)
            yield


def _mutated(guide: BeamGuide, random: np.random.Generator) -> BeamGuide:
    changes = random.normal(0, _MUTATION_SPREADS)
    is_changed = random.random(len(guide)) < _MUTATION_CHANCE
    return BeamGuide(*(np.exp(changes * is_changed) * guide).tolist())
