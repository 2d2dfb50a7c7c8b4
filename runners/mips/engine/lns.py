"""The search on a changed model: one part after another is set free, and a solver arranges it anew."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shopbound.heuristics.linear.neighbourhoods import Neighbourhoods
from shopbound.linear.program import Array, LinearRow
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.routes import has_routes, ordered_anew, other_routes
from shopbound.runners.mips.engine.space import Space, in_order
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_SECONDS, _SECONDS_ON_AN_LP = 0.08, 0.3  # for a part
_ROUND_SECONDS, _OFFER_SECONDS, _MEMORY_SECONDS = 4.0, 0.25, 5.0
_MOST_EFFORT, _PROMISING = 8.0, 0.005


class Walk:
    """One worker's way through a space, from ``values``. It also takes steps that gain nothing."""

    def __init__(self, space: Space, values: Array, progress: Progress, seeds: tuple[int, ...]) -> None:
        self.space, self.values, self.random = space, values, np.random.default_rng(seeds)
        self.neighbourhoods = Neighbourhoods(space.layout, space.solvers(progress), self.random)
        self.effort = 1.0  # times the usual seconds for a part, and so larger parts
        self.has_seen_all = False  # a solver has settled a part that was the whole

    @property
    def value(self) -> float:
        return self.space.program.value(self.values)

    def step(self, stage: Progress, wanted: Array | None = None, rows: list[LinearRow] | None = None) -> bool:
        """Returns whether it gained."""
        space, value, began = self.space, self.value, stage.elapsed
        kind, part = self.neighbourhoods.draw(self.values, wanted)
        seconds = (
            self.effort * (_SECONDS_ON_AN_LP if kind.by_lp else _SECONDS) * max(1.0, len(space.layout.job_of) / 400)
        )
        seed, hinted = int(self.random.integers(2**31)), bool(self.random.random() < 0.2) or kind.by_lp
        found = space.solve(
            part,
            self.values,
            stage.stage(seconds),
            by_lp=kind.by_lp,
            seed=seed,
            at_most=value,
            hinted=hinted,
            rows=rows or (),
        )
        room = 1e-9 * (1 + abs(value))
        if found.values is not None and space.program.value(found.values) <= value + room:
            self.values = found.values
        has_gained = self.value < value - room
        self.has_seen_all = found.is_settled and not part.chains and not part.fixed.any()
        self.neighbourhoods.learn(kind, found.is_settled, has_gained, stage.elapsed - began)
        stage.count("neighbourhoods", 1)
        return has_gained


@dataclass
class _Engine:
    """``run`` takes one turn. The time goes to the engines by what they have gained of late."""

    run: Callable[[], object]
    least_share: float
    seconds: float = 0.0
    recent_seconds: float = 1e-3
    recent_gain: float = 0.0


class Improver:
    """One worker's search from the best solution. ``rows`` are valid for every solution, and may help a solver."""

    def __init__(
        self,
        incumbent: ModelIncumbent,
        stage: Progress,
        seeds: tuple[int, ...],
        rows: Callable[[], list[LinearRow]] = list,
    ) -> None:
        self.incumbent, self.stage, self.rows, self.problem = incumbent, stage, rows, incumbent.problem
        self.walk = Walk(self.problem.space, self._best(), stage, seeds)
        self._annealer: Any = None
        self._gained = 0.0
        lags, program = self.problem.lags, self.problem.program
        # Where orders are all that there is to choose, a solver can add little to the annealing.
        self._has_only_orders = lags is not None and not (lags.is_held & (program.low < program.high)).any()
        self._engines = [_Engine(self._step, 0.05 if self._has_only_orders else 0.3)]
        self._engines += [_Engine(self._anneal, 1.0 if self._has_only_orders else 0.15)] * (lags is not None)
        self._engines += [_Engine(self._order_anew, 0.2)] * (
            has_routes(self.problem) and not self.problem.reading.loosened
        )

    def run(self) -> bool:
        """Until the stage is finished. Returns whether it ended sooner, having seen all that there is."""
        stage, engines = self.stage, self._engines
        for _ in range(3):  # which settles a small model before any kernel is compiled
            self._step()
        while not (stage.finished or self.walk.has_seen_all):
            rates = [engine.recent_gain / engine.recent_seconds for engine in engines]
            shares = [max(rate / (sum(rates) or 1), one.least_share) for rate, one in zip(rates, engines, strict=True)]
            engine = min(zip(engines, shares, strict=True), key=lambda pair: pair[0].seconds / pair[1])[0]
            began, self._gained = stage.elapsed, 0.0
            engine.run()
            seconds = stage.elapsed - began
            for each in engines:
                kept = math.exp(-seconds / _MEMORY_SECONDS)
                each.seconds = kept * each.seconds + seconds * (each is engine)
            engine.recent_seconds = kept * engine.recent_seconds + seconds
            engine.recent_gain = kept * engine.recent_gain + self._gained
        return self.walk.has_seen_all

    def _best(self) -> Array:
        """Its own solution, unless another worker has a better one."""
        best, walk = self.incumbent.best, getattr(self, "walk", None)
        assert best is not None
        return best.values if walk is None or best.value < walk.value - 1e-9 * (1 + abs(walk.value)) else walk.values

    def _take(self, values: Array) -> None:
        before = self.incumbent.value
        solution = self.incumbent.offer(values)
        if solution and solution.value <= before:
            self.walk.values, self._gained = values, self._gained + float(before - solution.value)
        elif solution is None and values is self.walk.values:
            self.walk.values = self.incumbent.best.values  # type: ignore[union-attr]

    def _step(self) -> None:
        walk = self.walk
        walk.values = self._best()
        has_gained = not walk.has_seen_all and walk.step(self.stage, rows=self.rows())
        if has_gained:
            self._take(walk.values)
        if len(self._engines) == 1:  # nothing else can get it out of a local optimum
            walk.effort = min(_MOST_EFFORT, max(1.0, walk.effort * (0.85 if has_gained else 1.03)))

    def _anneal(self) -> None:
        with clock.held():
            from shopbound.heuristics.linear.annealing import Annealer

        assert self.problem.lags is not None
        annealer = self._annealer = self._annealer or Annealer(self.problem.lags, self._best(), self.walk.random)
        annealer.restart(self._best())
        seconds = min(self.stage.remaining, _ROUND_SECONDS if self._has_only_orders else _ROUND_SECONDS / 10)
        turn, is_due, offered_at = self.stage.stage(seconds), False, -math.inf
        while not turn.finished:
            is_due |= annealer.step(turn.remaining / seconds)
            if is_due and turn.elapsed > offered_at + _OFFER_SECONDS:  # checking takes longer than many steps
                self._take(annealer.best)
                is_due, offered_at = False, turn.elapsed
        if is_due:
            self._take(annealer.best)

    def _order_anew(self) -> None:
        """The plain shop's search, on these routes or on others that the model likes as well."""
        problem, random, values = self.problem, self.walk.random, self._best()
        seconds = _ROUND_SECONDS / 25
        if random.random() < 0.7:
            values = other_routes(problem, values, random, self.stage.stage(seconds))
        best = self.incumbent.value
        if best <= self._order(values, seconds / 2) <= best + _PROMISING * abs(best):
            self._order(values, 3 * seconds)

    def _order(self, routed: Array, seconds: float) -> float:
        """Returns the value that it has reached."""
        problem, space, stage = self.problem, self.problem.space, self.stage
        settings = Settings(seed=int(self.walk.random.integers(2**31)))
        if (schedule := ordered_anew(problem, routed, settings, stage.stage(seconds))) is None:
            return math.inf
        given, by_lp = problem.values_for(schedule), space.solvers(stage)[-1]
        found = space.solve(in_order(space, given), given, stage.stage(_SECONDS_ON_AN_LP), by_lp=by_lp)
        if found.values is None:
            return math.inf
        self._take(found.values)
        return space.program.value(found.values)


def improve(
    incumbent: ModelIncumbent, stage: Progress, seeds: tuple[int, ...], rows: Callable[[], list[LinearRow]] = list
) -> bool:
    """Returns whether it has seen all that there is."""
    return incumbent.best is not None and not stage.finished and Improver(incumbent, stage, seeds, rows).run()
