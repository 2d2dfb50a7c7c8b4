"""``auto`` for a model in the user's hands: the plain shop's engines, a repair, and then a search beside the bounds."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

from shopbound.errors import SolverError
from shopbound.linear.program import LinearRow
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runners.execution import run_and_challenge
from shopbound.runners.mips.engine import bounding
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.lns import improve
from shopbound.runners.mips.engine.repair import Repair
from shopbound.runners.mips.starts import ModelStart, find_solution
from shopbound.runners.registry import find
from shopbound.runtime.claims import Claim, solver_behind
from shopbound.runtime.progress import Progress, is_closed, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

# Shares of the time limit.
_PLAIN, _QUICK, _PLAIN_BOUND, _PATIENCE = 0.06, 0.03, 0.45, 0.1
_ALL_PLAIN = 0.9  # where no row and no objective is the user's
_CHALLENGE_SECONDS = 0.2


def solve_changed(incumbent: ModelIncumbent, start: ModelStart | None, settings: Settings) -> None:
    if parts := incumbent.problem.reading.nonlinear:
        raise SolverError(
            f"{parts[0].name} is neither linear nor made of products, so auto cannot take it. State it in pieces with "
            "pyo.Piecewise, or name a solver that takes nonlinear models, such as scip or gurobi"
        )
    portfolio = _Portfolio(incumbent, settings)
    if start and start.schedule:
        portfolio.plain.offer(start.schedule)
    reading = incumbent.problem.reading
    is_plain = reading.has_own_goal and not (reading.loosened or reading.is_users.any())
    portfolio.solve_plain(_ALL_PLAIN if is_plain else _PLAIN, settings.workers, "gap")
    progress, plain = incumbent.progress, ModelStart("auto", portfolio.plain.schedule)
    if start:
        find_solution(incumbent, start, settings, progress.stage(_PLAIN * settings.time_limit))
        incumbent.shown.warm_start_accepted = incumbent.best is not None
    if incumbent.best is None or start is None or plain.schedule is not start.schedule:
        seconds = _PLAIN * settings.time_limit if incumbent.best else progress.remaining
        find_solution(incumbent, plain, settings, progress.stage(seconds), is_quiet=True)
    if incumbent.best and not incumbent.problem.reading.has_own_goal:  # the plain shop's routes were for another
        Repair(incumbent, None, settings).reroute(incumbent.stage())
    incumbent.lengthen_horizon(may_guess=False)
    while incumbent.best:
        portfolio.search_and_bound()
        if not (incumbent.is_settled and incumbent.lengthen_horizon()):
            break
    portfolio.challenge()


class _Portfolio:
    def __init__(self, incumbent: ModelIncumbent, settings: Settings) -> None:
        self.incumbent, self.settings = incumbent, settings
        self.plain = Progress(incumbent.formulation.instance, incumbent.progress.remaining)
        self.plain.stop_with(incumbent.progress)
        self._turns = itertools.count()

    def _stage(self, share: float, patience: float = 1.0) -> Progress:
        limit = self.settings.time_limit
        return self.incumbent.stage().stage(share * limit, patience * limit)

    def rows(self) -> list[LinearRow]:
        return self.incumbent.problem.row_for(self.plain.bound)

    def solve_plain(self, share: float, workers: int, focus: str) -> None:
        incumbent, seconds = self.incumbent, share * self.settings.time_limit
        own = replace(self.settings, time_limit=seconds, workers=workers, parameters={"focus": focus})

        def is_over() -> bool:
            if self.plain.proven_at > heard[0]:
                heard[0] = self.plain.proven_at
                incumbent.prove_by_the_plain_shop(self.plain)
            return incumbent.is_settled or is_closed(incumbent.progress)

        heard = [self.plain.proven_at]
        instance = self.plain.instance
        is_for_the_prover = focus == "bound" and isinstance(instance, Shop) and instance.is_plain
        is_for_the_prover = is_for_the_prover and SHOP_OBJECTIVES[instance.objective].form == Form.MAX
        run_and_challenge(
            find("prover" if is_for_the_prover else "auto", instance),
            instance,
            own,
            self.plain.stage(seconds).until(is_over),
        )
        incumbent.prove_by_the_plain_shop(self.plain)

    def search(self, stage: Progress) -> bool:
        return improve(self.incumbent, stage, (self.settings.seed, next(self._turns)), self.rows)

    def search_and_bound(self) -> None:
        incumbent, workers = self.incumbent, self.settings.workers
        bounding.solve_whole(incumbent, self.settings, self._stage(0.01), self.rows())  # small models end here
        if workers == 1:
            self.search(self._stage(0.25))
            self.bound(0.5)
        side_by_side([partial(self._to_the_end, worker == 1) for worker in range(workers)], incumbent.progress)

    def _to_the_end(self, bounds_first: bool) -> None:
        incumbent, alone = self.incumbent, replace(self.settings, workers=1)
        if bounds_first:
            self.bound(1.0)
        # Once a part can be the whole, nothing is left but the proof.
        while self.search(incumbent.stage()):
            bounding.solve_whole(
                incumbent, replace(alone, seed=alone.seed + next(self._turns)), incumbent.stage(), self.rows()
            )
            if not incumbent.problem.space.form(incumbent.progress) or incumbent.problem.step is None:
                return

    def bound(self, pace: float) -> None:
        """On one core. ``pace`` shortens all its stages."""
        incumbent, alone = self.incumbent, replace(self.settings, workers=1)
        problem, space = incumbent.problem, incumbent.problem.space
        bounding.without_orders(incumbent, alone, self._stage(pace * _QUICK), self.rows())
        if self._plain_bound_may_help():
            self.solve_plain(pace * _PLAIN_BOUND / (1 if problem.reading.has_own_goal else 4), 1, "bound")
            bounding.without_orders(incumbent, alone, self._stage(pace * _QUICK), self.rows())
        form = space.form(incumbent.progress)
        # Where the plain shop's bound is the best so far, CP-SAT is seldom able to pass it.
        patience = _PATIENCE * (2.5 if isinstance(incumbent.progress.bound_source, Claim) else 1)
        if form and form.is_exact:
            from_below: dict[str, Any] = {
                "use_objective_lb_search": True,
                "linearization_level": self._linearization_level(),
            }
            bounding.on_cpsat(incumbent, alone, self._stage(pace * 0.5, pace * patience), self.rows(), **from_below)
        else:
            bounding.on_highs(incumbent, alone, self._stage(pace, pace * 4 * _PATIENCE), self.rows())

    def _linearization_level(self) -> int:
        """For CP-SAT's bound. Its fullest LP pays where the objective prices times that the user has added."""
        problem = self.incumbent.problem
        program = problem.space.program
        if program.cost[problem.roles.is_users & ~program.is_binary].any():
            return 2
        return int(problem.space.lp_level or not problem.reading.has_own_goal)

    def _plain_bound_may_help(self) -> bool:
        incumbent, reading = self.incumbent, self.incumbent.problem.reading
        if reading.loosened or is_closed(self.plain) or self.plain.value is None or incumbent.stage().finished:
            return False
        if reading.has_own_goal:
            return incumbent.formulation.objective_at(self.plain.value) > (incumbent.progress.bound or -1e300)
        return any(reading.program.cost[column] > 0 for column in reading.own_goal if column >= 0)

    def challenge(self) -> None:
        """No run ends on CP-SAT's word before another solver has had a brief try at beating it."""
        incumbent, space = self.incumbent, self.incumbent.problem.space
        if solver_behind(incumbent.settled_by) != "CP-SAT" or incumbent.progress.stopped or not space.program.is_linear:
            return
        brief = Progress(self.plain.instance, _CHALLENGE_SECONDS)
        found = space.by_highs(space.program, brief, self.settings.seed, incumbent.values)
        if found.values is not None:
            incumbent.offer(found.values)
        if incumbent.best and not incumbent.stage().finished:
            self.search_and_bound()
