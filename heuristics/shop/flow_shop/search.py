"""Permutation flow shops under any objective: NEH (Nawaz, Enscore and Ham), beams, and then iterated greedy."""

import threading
from functools import partial

import numpy as np

from shopbound.flat.flow import Flow, flow_of, flow_schedule, sequence_in
from shopbound.heuristics.budget import Budget, Search
from shopbound.heuristics.shop.flow_shop.annealing import Chain, anneal, new_chain
from shopbound.heuristics.shop.flow_shop.beam import Beam, Guide
from shopbound.heuristics.shop.flow_shop.insertion import new_line
from shopbound.heuristics.shop.flow_shop.iterated_greedy import Tactics, greedy_steps, insert_next
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

_TUNING, _BEAMS = 0.1, 0.4  # shares of the budget, up to which the guide is tuned and the beams widen
_TRIALS, _MOST_CELLS = 60, 12_000_000  # guides, at least; and jobs times width
_SLICE = 20_000_000  # cells that are worked out between two looks at the clock
_FEWEST_JOBS, _MANY_JOBS = 25, 300  # for a beam. Iterated greedy finds the optimum of fewer, and gains little on more
_ANNEALING, _MOVES_A_STEP = 0.9, 100  # the share up to which it runs, for a sum with due dates
_FIRST_HEAT, _LAST_HEAT = 1.2, 0.3  # in mean times
_MOST_FOR_GREEDY = 60  # jobs, up to which half of the workers do not anneal


def neh(shop: Shop, settings: Settings, progress: Progress) -> None:
    flow = flow_of(shop)
    work = flow.times.sum(axis=1)
    keys = (
        -work
        if flow.is_makespan
        else flow.release + np.maximum(flow.target - flow.release, work) / np.maximum(flow.weight, 0.1)
    )
    line, order = new_line(flow, random_state(0)), np.argsort(keys, kind="stable")
    steps = partial(insert_next, flow, line, order)
    if steps(200) == 200:
        for _ in Budget(progress, None).run(steps):
            pass
    placed = line.status["length"][0]
    progress.offer(flow_schedule(shop, np.append(line.sequence[:placed], order[placed:])))


def iterated_greedy(shop: Shop, settings: Settings, progress: Progress) -> None:
    temperature = settings.parameters["temperature"] * float(flow_of(shop).times.mean()) / 10
    FlowSearch(shop, settings, progress, Tactics(settings.parameters["removed"], temperature, False, False)).run(
        progress, 1
    )


def _tactics_for(flow: Flow) -> Tactics:
    mean = float(flow.times.mean()) + (float(flow.setups.mean()) if len(flow.setups) else 0)
    if flow.form == Form.MAX:
        return Tactics(4, 0.04 * mean, True, False) if len(flow.setups) else Tactics(2, 0.07 * mean, True, True)
    unit = float(flow.weight.mean()) * (0.1 * mean * len(flow.times) ** 0.5 if flow.form == Form.SUM else 0.2)
    return Tactics(5, unit, True, False)


class FlowSearch(Search):
    def __init__(self, shop: Shop, settings: Settings, progress: Progress, tactics: Tactics | None = None) -> None:
        super().__init__(settings, progress)
        self.shop, self.flow, self._lock = shop, flow_of(shop), threading.Lock()
        flow, self.tactics = self.flow, tactics or _tactics_for(self.flow)
        neh(shop, settings, share_of_time(settings, progress, 0.5))
        is_guided = len(flow.setups) if flow.is_makespan else flow.form == Form.SUM and np.ptp(flow.weight) == 0
        self._beam = Beam(flow) if is_guided and len(flow.times) >= _FEWEST_JOBS else None
        self._anneals = flow.form == Form.SUM and not len(flow.setups) and (flow.target > flow.release).any()
        self._beams_until = _BEAMS / 2 if self._anneals else 2 * _BEAMS if len(flow.times) > _MANY_JOBS else _BEAMS
        self._guides, self._pace = (
            [(INFINITY, Guide())],
            0.0,
        )  # the best first; and the budget that a unit of width takes

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        if self._beam:
            self._run_beams(self._beam, stage, np.random.default_rng(seeds))
        self.reporter.flush()
        if self._anneals and (seeds[1] % 2 == 0 or len(self.flow.times) > _MOST_FOR_GREEDY):
            self._anneal(stage, seeds)
        self._iterate(stage, seeds)

    def _iterate(self, stage: Progress, seeds: tuple[int, int]) -> None:
        flow, line = self.flow, new_line(self.flow, random_state(*seeds))
        line.kept[:] = line.best[:] = sequence_in(self.shop, incumbent(self.progress))
        line.status["value"] = line.status["best"] = INFINITY
        moves = 1 + _SLICE // (flow.times.size * (1 if flow.is_makespan else 1 + len(flow.times) // 16))

        def report() -> None:
            self.reporter.report(int(line.status["best"][0]), partial(flow_schedule, self.shop, line.best.copy()))

        def steps(count: int) -> int:
            done = 0
            while done < count and not stage.finished:
                done += greedy_steps(flow, line, self.tactics, count - done, moves)
                if done < count and self.settings.iterations is None:  # one step on a large shop takes long
                    report()
            return done

        for _ in self.budget.run(steps):
            report()

    def _anneal(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """Every other worker begins cooler, and so keeps more of what the beams have built."""
        flow, budget, began = self.flow, self.budget, self.budget.spent
        chain = new_chain(flow, sequence_in(self.shop, incumbent(self.progress)), random_state(*seeds))
        unit = float(flow.times.mean() * flow.weight.mean())
        first = _FIRST_HEAT * flow.times.shape[1] ** 0.5 / (1 + seeds[1] % 2)
        temperature = unit * first

        def steps(count: int) -> int:
            return anneal(flow, chain, temperature, _MOVES_A_STEP * count) // _MOVES_A_STEP

        for _ in budget.run(steps, Chain) if began < _ANNEALING else ():
            cooled = (budget.spent - began) / (_ANNEALING - began)
            temperature = unit * first * (_LAST_HEAT / first) ** cooled
            self.reporter.report(int(chain.lowest[0]), partial(flow_schedule, self.shop, chain.best.copy()))
            if stage.finished or budget.spent >= _ANNEALING:
                break
        self.reporter.flush()

    def _run_beams(self, beam: Beam, stage: Progress, random: np.random.Generator) -> None:
        """Narrow ones find a guide that suits the shop. The best guides then get wider ones."""
        budget, width, most = self.budget, 1, _MOST_CELLS // len(self.flow.times)
        while (left := self._beams_until - budget.spent) > 0 and not (stage.finished or budget.exhausted):
            is_tuning, began = budget.spent < _TUNING, budget.spent
            with self._lock:
                guide = self._guides[random.integers(min(3, len(self._guides)))][1]
            if is_tuning:
                changes = np.exp(random.normal(0, [0.7, 0.7, 0.7, 0.3]) * (random.random(4) < 0.7))
                guide = Guide(*(changes * guide).tolist())
            if self._pace:
                share = _TUNING / _TRIALS if is_tuning else left if left < self._beams_until / 3 else left / 2
                width = max(1, min(int(share / self._pace), 8 * width, most))
            if (found := beam.run(guide, width, lambda: stage.finished)) is None:
                return
            budget.used += 1 + width // 20 if budget.iterations else 0
            self._pace = max(budget.spent - began, 1e-9) / width
            self.progress.offer(flow_schedule(self.shop, found[1])) if found[0] <= self._guides[0][0] else None
            with self._lock:
                self._guides = sorted([*self._guides, (found[0], guide)])[:3]
