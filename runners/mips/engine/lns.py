"""Large neighbourhood search (LNS) on a MIP that a user has edited.

One part of the solution after another is set free, and arranged anew. A solver arranges any part. Where the model is a
network of lags, annealing with our own branching does it faster, and where there are machines to choose, the plain
shop's search orders the work on them. Each of the three is an engine of ``table.py``, and they share one ``Walk``.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from shopbound.heuristics.large_neighbourhood_search import Neighbourhoods
from shopbound.linear.program import Array, LinearRow
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.problem import ROUNDING
from shopbound.runners.mips.engine.routes import ordered_anew, other_routes
from shopbound.runners.mips.engine.space import Space, in_order
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices
from shopbound.schedule import Schedule

# A solver on one neighbourhood.
_CPSAT_SECONDS = 0.08
_HIGHS_SECONDS = 0.3
_USUAL_OPERATIONS = 400  # a larger shop gets more seconds, in proportion
_HINTED_SHARE = 0.2  # of CP-SAT's runs
_MOST_EFFORT = 8.0  # times the usual seconds
_EFFORT_AFTER_A_GAIN = 0.85
_EFFORT_AFTER_NONE = 1.03

# The annealing.
_SHORTEST_COOLING = 0.1  # seconds
_OFFER_SECONDS = 0.25  # between two checks of its best, since one takes longer than many steps

# The plain shop's search.
_ROUTING_SECONDS = 0.16
_OTHER_ROUTES_SHARE = 0.7  # of its tries
_PROMISING = 0.005  # routes that come so near the best value get a longer search

Seeds = tuple[int, ...]


def _rounding_at(value: float) -> float:
    return ROUNDING * (1 + abs(value))


class SolverLns:
    """One worker's LNS with a solver, from ``values``. It also takes steps that gain nothing."""

    def __init__(self, space: Space, values: Array, progress: Progress, seeds: Seeds) -> None:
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


class Walk:
    """The searches' present solution at one horizon. It is as good as the incumbent, but drifts among equals."""

    def __init__(self, incumbent: ModelIncumbent) -> None:
        assert incumbent.best is not None
        self.incumbent = incumbent
        self.problem = incumbent.problem
        self.has_seen_all = False  # a solver has settled a neighbourhood that was the whole, so only the proof is left
        self._values = incumbent.best.values

    @property
    def values(self) -> Array:
        """Where it stands, unless the incumbent has become better than that."""
        best = self.incumbent.best
        assert best is not None
        values = self._values
        value = self.problem.space.program.value(values)
        return best.values if best.value < value - _rounding_at(value) else values

    def drift_to(self, values: Array) -> None:
        """Move to a solver's solution that is no better. It is not checked, since it is never reported."""
        self._values = values

    def offer(self, values: Array, stage: Progress) -> None:
        """Hand a solution to the incumbent, and move there unless it is worse."""
        before = self.incumbent.value
        solution = self.incumbent.offer(values, stage)
        if solution is None:
            assert self.incumbent.best is not None
            self._values = self.incumbent.best.values
        elif solution.value <= before:
            self._values = values

    def offer_orders_of(self, schedule: Schedule, seconds: float, stage: Progress) -> float:
        """Offer the best solution with a schedule's machines and orders. Returns its value, or ∞ if none is found.

        It gets its seconds even if they reach beyond the stage, since the schedule would otherwise be lost.
        """
        space = self.problem.space
        given = self.problem.values_for(schedule)
        brief = self.incumbent.stage(seconds)
        found = space.solve(in_order(space, given), given, brief, uses_mip_solver=space.solvers(brief)[-1])
        if found.values is None:
            return math.inf
        self.offer(found.values, stage)
        return space.program.value(found.values)


class OnEachCore(SharedWork):
    """A search of which each core runs a copy, with seeds of its own."""

    def __init__(self, search: Callable[[Seeds], Slices], seed: int) -> None:
        self._search = search
        self._seed = seed
        self._numbers = itertools.count()

    def slices(self) -> Slices:
        """One more copy."""
        return self._search((self._seed, next(self._numbers)))


def solve_neighbourhoods(
    walk: Walk, rows: Callable[[], list[LinearRow]], stage: Progress, seeds: Seeds, *, is_alone: bool
) -> Slices:
    """Let a solver arrange one neighbourhood after another. ``rows`` hold for every solution, and may help it.

    If it ``is_alone``, no other search can get it out of a local optimum, so its neighbourhoods grow.
    """
    lns = SolverLns(walk.problem.space, walk.values, stage, seeds)
    while not stage.finished:
        lns.values = walk.values
        has_gained = lns.step(stage, rows=rows())
        if has_gained:
            walk.offer(lns.values, stage)
        else:
            walk.drift_to(lns.values)
        if lns.has_seen_all:
            walk.has_seen_all = True
            return
        if is_alone:
            change = _EFFORT_AFTER_A_GAIN if has_gained else _EFFORT_AFTER_NONE
            lns.effort = min(_MOST_EFFORT, max(1.0, lns.effort * change))
        yield


def anneal(walk: Walk, longest_cooling: float, stage: Progress, seeds: Seeds) -> Slices:
    """Cool again and again, each time for as long as the run has lasted, but for at most ``longest_cooling`` seconds.

    Those are seconds of its own work. The last cooling is quicker if the run would end before it.
    """
    if stage.finished:  # a small model is settled before any kernel is loaded
        return
    with clock.held():
        from shopbound.heuristics.linear.annealing import NetworkSearch

    assert walk.problem.lags is not None
    annealer = NetworkSearch(walk.problem.lags, walk.values, np.random.default_rng(seeds))
    while not stage.finished:
        annealer.restart(walk.values)
        seconds = min(max(stage.time_used, _SHORTEST_COOLING), longest_cooling)
        until_the_end = max(stage.remaining, _SHORTEST_COOLING)
        worked = 0.0
        next_offer = 0.0
        has_new_best = False
        while worked < seconds and not stage.finished:
            began = stage.time_used
            has_new_best |= annealer.step(min(1 - worked / seconds, stage.remaining / until_the_end))
            if has_new_best and worked >= next_offer:
                walk.offer(annealer.best, stage)
                has_new_best = False
                next_offer = worked + _OFFER_SECONDS
            worked += stage.time_used - began
            yield
        if has_new_best:
            walk.offer(annealer.best, stage)


def reroute(walk: Walk, stage: Progress, seeds: Seeds) -> Slices:
    """The plain shop's search, on the walk's routes or on others that the model likes as well."""
    random = np.random.default_rng(seeds)

    def order(routed: Array, seconds: float) -> float:
        settings = Settings(seed=int(random.integers(2**31)))
        schedule = ordered_anew(walk.problem, routed, settings, stage.stage(seconds))
        if schedule is None:
            return math.inf
        return walk.offer_orders_of(schedule, _HIGHS_SECONDS, stage)

    while not stage.finished:
        values = walk.values
        if random.random() < _OTHER_ROUTES_SHARE:
            values = other_routes(walk.problem, values, random, stage.stage(_ROUTING_SECONDS))
        best = walk.incumbent.value
        reached = order(values, _ROUTING_SECONDS / 2)
        if best <= reached <= best + _PROMISING * abs(best):
            order(values, 3 * _ROUTING_SECONDS)
        yield
