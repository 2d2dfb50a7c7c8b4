"""Large neighbourhood search (LNS) on a MIP that a user has edited.

One part of the solution after another is set free, and arranged anew.
A solver arranges any part. Where the model is a network of lags, annealing with our own branching does it faster, and
where there are machines to choose, the plain shop's search orders the work on them. The three share the time by what
they have gained of late.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shopbound.heuristics.large_neighbourhood_search import Neighbourhoods
from shopbound.linear.program import Array, LinearRow
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.problem import ROUNDING
from shopbound.runners.mips.engine.routes import has_routes, ordered_anew, other_routes
from shopbound.runners.mips.engine.space import Space, in_order
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# A solver on one neighbourhood.
_CPSAT_SECONDS = 0.08
_HIGHS_SECONDS = 0.3
_USUAL_OPERATIONS = 400  # a larger shop gets more seconds, in proportion
_HINTED_SHARE = 0.2  # of CP-SAT's runs
_FIRST_STEPS = 3  # which settle a small model before any kernel is compiled
_MOST_EFFORT = 8.0  # times the usual seconds
_EFFORT_AFTER_A_GAIN = 0.85
_EFFORT_AFTER_NONE = 1.03

# The annealing.
_LONG_ROUND_SECONDS = 4.0  # where orders are all that there is to choose
_SHORT_ROUND_SECONDS = 0.4
_OFFER_SECONDS = 0.25  # between two checks of its best, since one takes longer than many steps

# The plain shop's search.
_ROUTING_SECONDS = 0.16
_OTHER_ROUTES_SHARE = 0.7  # of its turns
_PROMISING = 0.005  # routes that come so near the best value get a longer search

# Each engine's least share of the time, where orders are all that there is to choose, and elsewhere.
_SOLVER_SHARES = (0.05, 0.3)
_ANNEALING_SHARES = (1.0, 0.15)
_ROUTING_SHARE = 0.2
_MEMORY_SECONDS = 5.0  # for which a gain counts


def _rounding_at(value: float) -> float:
    return ROUNDING * (1 + abs(value))


class SolverLns:
    """One worker's LNS with a solver, from ``values``. It also takes steps that gain nothing."""

    def __init__(self, space: Space, values: Array, progress: Progress, seeds: tuple[int, ...]) -> None:
        self.space = space
        self.values = values
        self.random = np.random.default_rng(seeds)
        self.neighbourhoods = Neighbourhoods(space.roles, space.solvers(progress), self.random)
        self.effort = 1.0  # times the usual seconds for a part, and so larger parts
        self.has_seen_all = False  # a solver has settled a part that was the whole

    @property
    def value(self) -> float:
        """The objective at its present solution."""
        return self.space.program.value(self.values)

    def new_seed(self) -> int:
        """For a solver."""
        return int(self.random.integers(2**31))

    def step(self, stage: Progress, wanted: Array | None = None, rows: list[LinearRow] | None = None) -> bool:
        """Solve one neighbourhood, around one of the ``wanted`` operations if any are. Returns whether it gained."""
        space = self.space
        before = self.value
        began = stage.elapsed
        kind, part = self.neighbourhoods.draw(self.values, wanted)
        usual = _HIGHS_SECONDS if kind.uses_mip_solver else _CPSAT_SECONDS
        seconds = self.effort * usual * max(1.0, len(space.roles.job_of) / _USUAL_OPERATIONS)
        seed = self.new_seed()
        hinted = bool(self.random.random() < _HINTED_SHARE) or kind.uses_mip_solver
        found = space.solve(
            part,
            self.values,
            stage.stage(seconds),
            uses_mip_solver=kind.uses_mip_solver,
            seed=seed,
            at_most=before,
            hinted=hinted,
            rows=rows or (),
        )
        if found.values is not None and space.program.value(found.values) <= before + _rounding_at(before):
            self.values = found.values
        has_gained = self.value < before - _rounding_at(before)
        self.has_seen_all = found.is_settled and not part.chains and not part.fixed.any()
        self.neighbourhoods.learn(kind, found.is_settled, has_gained, stage.elapsed - began)
        stage.count("neighbourhoods", 1)
        return has_gained


@dataclass
class _LnsEngine:
    """One way to improve a solution. ``run`` takes one turn, and the other fields fade with time."""

    run: Callable[[], object]
    least_share: float
    seconds: float = 0.0
    recent_seconds: float = 1e-3
    recent_gain: float = 0.0


class _Improver:
    """One worker's search from the best solution. ``rows`` are valid for every solution, and may help a solver."""

    def __init__(
        self, incumbent: ModelIncumbent, stage: Progress, seeds: tuple[int, ...], rows: Callable[[], list[LinearRow]]
    ) -> None:
        assert incumbent.best is not None
        self.incumbent = incumbent
        self.stage = stage
        self.rows = rows
        self.problem = incumbent.problem
        self.lns = SolverLns(self.problem.space, incumbent.best.values, stage, seeds)
        self._annealer: Any = None
        self._gained = 0.0

        lags = self.problem.lags
        is_free = self.problem.program.low < self.problem.program.high
        # Where orders are all that there is to choose, a solver can add little to the annealing.
        self._has_only_orders = lags is not None and not (lags.is_held & is_free).any()
        case = 0 if self._has_only_orders else 1
        self._engines = [_LnsEngine(self._solve_a_part, _SOLVER_SHARES[case])]
        if lags is not None:
            self._engines.append(_LnsEngine(self._anneal, _ANNEALING_SHARES[case]))
        if has_routes(self.problem) and not self.problem.reading.loosened:
            self._engines.append(_LnsEngine(self._order_anew, _ROUTING_SHARE))

    def run(self) -> bool:
        """Until the stage is finished. Returns whether it ended sooner, having seen all that there is."""
        for _ in range(_FIRST_STEPS):
            self._solve_a_part()
        while not (self.stage.finished or self.lns.has_seen_all):
            self._take_a_turn(self._next_engine())
        return self.lns.has_seen_all

    def _next_engine(self) -> _LnsEngine:
        """The one that has had the least time for its share."""
        total_rate = sum(engine.recent_gain / engine.recent_seconds for engine in self._engines) or 1

        def time_for_its_share(engine: _LnsEngine) -> float:
            share = max(engine.recent_gain / engine.recent_seconds / total_rate, engine.least_share)
            return engine.seconds / share

        return min(self._engines, key=time_for_its_share)

    def _take_a_turn(self, engine: _LnsEngine) -> None:
        began = self.stage.elapsed
        self._gained = 0.0
        engine.run()
        seconds = self.stage.elapsed - began
        kept = math.exp(-seconds / _MEMORY_SECONDS)
        for each in self._engines:
            each.seconds *= kept
        engine.seconds += seconds
        engine.recent_seconds = kept * engine.recent_seconds + seconds
        engine.recent_gain = kept * engine.recent_gain + self._gained

    def _best(self) -> Array:
        """Its own solution, unless another worker has a better one."""
        best = self.incumbent.best
        assert best is not None
        if best.value < self.lns.value - _rounding_at(self.lns.value):
            return best.values
        return self.lns.values

    def _offer(self, values: Array) -> None:
        before = self.incumbent.value
        solution = self.incumbent.offer(values)
        if solution and solution.value <= before:
            self.lns.values = values
            self._gained += float(before - solution.value)
        elif solution is None and values is self.lns.values:
            assert self.incumbent.best is not None
            self.lns.values = self.incumbent.best.values

    def _solve_a_part(self) -> None:
        lns = self.lns
        lns.values = self._best()
        has_gained = not lns.has_seen_all and lns.step(self.stage, rows=self.rows())
        if has_gained:
            self._offer(lns.values)
        if len(self._engines) == 1:  # nothing else can get it out of a local optimum
            change = _EFFORT_AFTER_A_GAIN if has_gained else _EFFORT_AFTER_NONE
            lns.effort = min(_MOST_EFFORT, max(1.0, lns.effort * change))

    def _anneal(self) -> None:
        """One round of cooling."""
        with clock.held():
            from shopbound.heuristics.linear.annealing import NetworkSearch

        assert self.problem.lags is not None
        if self._annealer is None:
            self._annealer = NetworkSearch(self.problem.lags, self._best(), self.lns.random)
        annealer = self._annealer
        annealer.restart(self._best())
        seconds = min(self.stage.remaining, _LONG_ROUND_SECONDS if self._has_only_orders else _SHORT_ROUND_SECONDS)
        turn = self.stage.stage(seconds)
        has_new_best = False
        offered_at = -math.inf
        while not turn.finished:
            has_new_best |= annealer.step(turn.remaining / seconds)
            if has_new_best and turn.elapsed > offered_at + _OFFER_SECONDS:
                self._offer(annealer.best)
                has_new_best = False
                offered_at = turn.elapsed
        if has_new_best:
            self._offer(annealer.best)

    def _order_anew(self) -> None:
        """The plain shop's search, on these routes or on others that the model likes as well."""
        values = self._best()
        if self.lns.random.random() < _OTHER_ROUTES_SHARE:
            values = other_routes(self.problem, values, self.lns.random, self.stage.stage(_ROUTING_SECONDS))
        best = self.incumbent.value
        reached = self._order(values, _ROUTING_SECONDS / 2)
        if best <= reached <= best + _PROMISING * abs(best):
            self._order(values, 3 * _ROUTING_SECONDS)

    def _order(self, routed: Array, seconds: float) -> float:
        """Returns the value that it has reached."""
        space = self.problem.space
        schedule = ordered_anew(self.problem, routed, Settings(seed=self.lns.new_seed()), self.stage.stage(seconds))
        if schedule is None:
            return math.inf
        given = self.problem.values_for(schedule)
        uses_mip_solver = space.solvers(self.stage)[-1]
        found = space.solve(
            in_order(space, given), given, self.stage.stage(_HIGHS_SECONDS), uses_mip_solver=uses_mip_solver
        )
        if found.values is None:
            return math.inf
        self._offer(found.values)
        return space.program.value(found.values)


def improve(
    incumbent: ModelIncumbent, stage: Progress, seeds: tuple[int, ...], rows: Callable[[], list[LinearRow]] = list
) -> bool:
    """Search from the incumbent until the stage is finished. Returns whether it has seen all that there is."""
    if incumbent.best is None or stage.finished:
        return False
    return _Improver(incumbent, stage, seeds, rows).run()
