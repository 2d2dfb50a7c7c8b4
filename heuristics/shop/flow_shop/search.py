"""The search for permutation flow shops under any objective, and the baselines ``neh`` and ``iterated-greedy``.

The search starts with NEH (Nawaz, Enscore and Ham, 1983). Where they pay, beam searches and simulated annealing follow.
The rest of the budget goes to iterated greedy (Ruiz and Stützle, 2007).
"""

import threading
from functools import partial

import numpy as np

from shopbound.flat.flow import FlowShopArrays, flow_of, flow_schedule, sequence_in
from shopbound.heuristics.cooling import ContinuousCooling, annealing_round
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.flow_shop.annealing import anneal, new_permutation_state
from shopbound.heuristics.shop.flow_shop.beam import Beam, BeamGuide
from shopbound.heuristics.shop.flow_shop.insertion import new_insertion_state
from shopbound.heuristics.shop.flow_shop.iterated_greedy import GreedyParameters, greedy_steps, insert_next
from shopbound.objectives import Form
from shopbound.runtime.budget import Budget, Steps
from shopbound.runtime.kernels import INFINITY, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

# NEH.
_NEH_SHARE = 0.5  # of the time, at most
_INSERTED_ANYWAY = 200  # so many jobs are inserted even if the time is up
_LEAST_WEIGHT = 0.1  # of a job, in the order of insertion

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
_WIDTH_PER_ITERATION = 20  # under an iteration limit, a beam counts as one iteration for each so many of its width

# Simulated annealing.
_ANNEALING_UNTIL = 0.9  # the share of the budget at which it ends
_MOVES_PER_ITERATION = 100
_FIRST_TEMPERATURE = 1.2  # in the cost of a mean processing time, times the square root of the number of machines
_LAST_TEMPERATURE = 0.3  # in the cost of a mean processing time
_MOST_JOBS_FOR_GREEDY = 60  # up to so many jobs, half of the workers skip the annealing

# Iterated greedy. The temperatures are in mean processing times, with the setups.
_FOR_MIN_MAX = GreedyParameters(removed=2, temperature=0.07, breaks_ties=True, improves_partial=True)
_FOR_MIN_MAX_WITH_SETUPS = GreedyParameters(removed=4, temperature=0.04, breaks_ties=True, improves_partial=False)
_FOR_SUMS = GreedyParameters(removed=5, temperature=0.1, breaks_ties=True, improves_partial=False)
_TARDY_JOBS_TEMPERATURE = 0.2  # in mean weights
_CELLS_PER_CALL = 20_000_000  # the completion times that are worked out between two looks at the clock
_JOBS_PER_LANE_PASS = 16  # without heads and tails, a move goes through the sequence once for so many jobs


def neh(shop: Shop, settings: Settings, progress: Progress) -> None:
    """The NEH heuristic: insert one job after another at its best place.

    For the makespan the longest jobs go first, and otherwise those with the earliest weighted due dates. If the time
    runs out, the jobs that are left follow in that order.
    """
    flow = flow_of(shop)
    work = flow.times.sum(axis=1)
    if flow.is_makespan:
        keys = -work
    else:
        keys = flow.release + np.maximum(flow.target - flow.release, work) / np.maximum(flow.weight, _LEAST_WEIGHT)
    order = np.argsort(keys, kind="stable")
    state = new_insertion_state(flow, random_state(0))
    steps = partial(insert_next, flow, state, order)
    if steps(_INSERTED_ANYWAY) == _INSERTED_ANYWAY:
        for _ in Budget(progress, None).run(steps):
            pass
    placed = state.status["length"][0]
    progress.offer(flow_schedule(shop, np.append(state.sequence[:placed], order[placed:])))


def iterated_greedy(shop: Shop, settings: Settings, progress: Progress) -> None:
    """The method ``iterated-greedy``: one worker, with the published formula for the temperature."""
    parameters = GreedyParameters(
        removed=settings.parameters["removed"],
        temperature=settings.parameters["temperature"] * float(flow_of(shop).times.mean()) / 10,
        breaks_ties=False,
        improves_partial=False,
    )
    FlowSearch(shop, settings, progress, parameters).run(progress, workers=1)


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
    """The search for the best order of whole jobs. ``parameters`` replace the tuned ones of its iterated greedy."""

    def __init__(
        self, shop: Shop, settings: Settings, progress: Progress, parameters: GreedyParameters | None = None
    ) -> None:
        super().__init__(settings, progress)
        self.shop = shop
        self.flow = flow_of(shop)
        self._parameters = _tuned_parameters(self.flow) if parameters is None else parameters
        self._lock = threading.Lock()
        neh(shop, settings, share_of_time(settings, progress, _NEH_SHARE))
        self._beam = Beam(self.flow) if _suits_beam_search(self.flow) else None
        self._anneals = _suits_annealing(self.flow)
        if self._anneals:
            self._beams_until = _BEAMS_UNTIL / 2
        elif len(self.flow.times) > _MANY_JOBS:
            self._beams_until = 2 * _BEAMS_UNTIL
        else:
            self._beams_until = _BEAMS_UNTIL
        self._guides = [(INFINITY, BeamGuide())]  # each after the value that it has reached, the best first
        self._share_per_width = 0.0  # of the budget, as the last beam took it

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """Run beam searches, annealing and iterated greedy in turn, as far as they suit the shop."""
        if self._beam:
            self._run_beams(self._beam, stage, np.random.default_rng(seeds))
        self.reporter.flush()
        is_odd_worker = seeds[1] % 2 == 1
        if self._anneals and (not is_odd_worker or len(self.flow.times) > _MOST_JOBS_FOR_GREEDY):
            self._run_annealing(stage, seeds, starts_cooler=is_odd_worker)
        self._run_iterated_greedy(stage, seeds)

    def _run_beams(self, beam: Beam, stage: Progress, random: np.random.Generator) -> None:
        """Narrow beams find a guide that suits the shop. The best guides then get wider ones."""
        budget = self.budget
        width = 1
        while budget.spent < self._beams_until and not (stage.finished or budget.exhausted):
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
            found = beam.run(guide, width, lambda: stage.finished)
            if found is None:
                return
            value, sequence = found
            if budget.iterations:
                budget.used += 1 + width // _WIDTH_PER_ITERATION
            self._share_per_width = max(budget.spent - began, 1e-9) / width
            if value <= self._guides[0][0]:
                self.progress.offer(flow_schedule(self.shop, sequence))
            with self._lock:
                self._guides = sorted([*self._guides, (value, guide)])[:_KEPT_GUIDES]

    def _share_for_a_wide_beam(self, spent: float) -> float:
        """Half of what is left for the beams, or all of it in their last third."""
        left = self._beams_until - spent
        return left if left < self._beams_until / 3 else left / 2

    def _run_annealing(self, stage: Progress, seeds: tuple[int, int], starts_cooler: bool) -> None:
        """A worker that starts cooler keeps more of what the beams have built."""
        flow = self.flow
        share = _ANNEALING_UNTIL - self.budget.spent
        if share <= 0:
            return
        state = new_permutation_state(flow, sequence_in(self.shop, incumbent(self.progress)), random_state(*seeds))
        unit = float(flow.times.mean() * flow.weight.mean())
        first = _FIRST_TEMPERATURE * flow.times.shape[1] ** 0.5
        if starts_cooler:
            first /= 2

        def steps_at(cooled: float) -> Steps:
            temperature = unit * first * (_LAST_TEMPERATURE / first) ** cooled
            return lambda count: anneal(flow, state, temperature, _MOVES_PER_ITERATION * count) // _MOVES_PER_ITERATION

        for _ in annealing_round(self.budget, stage, ContinuousCooling(share), steps_at, "annealing"):
            self.reporter.report(int(state.lowest[0]), partial(flow_schedule, self.shop, state.best.copy()))
        self.reporter.flush()

    def _run_iterated_greedy(self, stage: Progress, seeds: tuple[int, int]) -> None:
        flow = self.flow
        state = new_insertion_state(flow, random_state(*seeds))
        state.current[:] = state.best[:] = sequence_in(self.shop, incumbent(self.progress))
        state.status["value"] = state.status["best"] = INFINITY
        passes_per_move = 1 if flow.is_makespan else 1 + len(flow.times) // _JOBS_PER_LANE_PASS
        moves = 1 + _CELLS_PER_CALL // (flow.times.size * passes_per_move)

        def report() -> None:
            self.reporter.report(int(state.status["best"][0]), partial(flow_schedule, self.shop, state.best.copy()))

        def steps(count: int) -> int:
            done = 0
            while done < count and not stage.finished:
                done += greedy_steps(flow, state, self._parameters, count - done, moves)
                if done < count and self.settings.iterations is None:  # one iteration on a large shop takes long
                    report()
            return done

        for _ in self.budget.run(steps):
            report()


def _mutated(guide: BeamGuide, random: np.random.Generator) -> BeamGuide:
    changes = random.normal(0, _MUTATION_SPREADS)
    is_changed = random.random(len(guide)) < _MUTATION_CHANCE
    return BeamGuide(*(np.exp(changes * is_changed) * guide).tolist())
