"""``auto`` for a model in the user's hands: the plain shop's engines, a repair, and then a search beside the bounds."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

from shopbound.errors import SolverError
from shopbound.linear.program import Limit
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runners.execution import run_and_challenge
from shopbound.runners.mips.engine import bounding
from shopbound.runners.mips.engine.repair import Repair
from shopbound.runners.mips.engine.search import improve
from shopbound.runners.mips.engine.standings import Standings
from shopbound.runners.mips.starts import Start, find_solution
from shopbound.runners.registry import find
from shopbound.runtime.claims import Claim, solver_behind
from shopbound.runtime.progress import Progress, is_closed, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

# Shares of the time limit.
_PLAIN, _QUICK, _PLAIN_BOUND, _PATIENCE = 0.06, 0.03, 0.45, 0.1
_ALL_PLAIN = 0.9  # where no row and no objective is the user's
_CHALLENGE_SECONDS = 0.2


def solve_changed(standings: Standings, start: Start | None, settings: Settings) -> None:
    if parts := standings.problem.reading.nonlinear:
        raise SolverError(
            f"{parts[0].name} is neither linear nor made of products, so auto cannot take it. State it in pieces with "
            "pyo.Piecewise, or name a solver that takes nonlinear models, such as scip or gurobi"
        )
    portfolio = _Portfolio(standings, settings)
    if start and start.schedule:
        portfolio.plain.offer(start.schedule)
    reading = standings.problem.reading
    is_plain = reading.has_own_goal and not (reading.loosened or reading.is_users.any())
    portfolio.solve_plain(_ALL_PLAIN if is_plain else _PLAIN, settings.workers, "gap")
    progress, plain = standings.progress, Start("auto", portfolio.plain.schedule)
    if start:
        find_solution(standings, start, settings, progress.stage(_PLAIN * settings.time_limit))
        standings.shown.record.warm_start_accepted = standings.best is not None
    if standings.best is None or start is None or plain.schedule is not start.schedule:
        seconds = _PLAIN * settings.time_limit if standings.best else progress.remaining
        find_solution(standings, plain, settings, progress.stage(seconds), is_quiet=True)
    if standings.best and not standings.problem.reading.has_own_goal:  # the plain shop's routes were for another
        Repair(standings, None, settings).reroute(standings.stage())
    standings.move_on(may_guess=False)
    while standings.best:
        portfolio.search_and_bound()
        if not (standings.is_settled and standings.move_on()):
            break
    portfolio.challenge()


class _Portfolio:
    def __init__(self, standings: Standings, settings: Settings) -> None:
        self.standings, self.settings = standings, settings
        self.plain = Progress(standings.formulation.instance, standings.progress.remaining)
        self.plain.stop_with(standings.progress)
        self._turns = itertools.count()

    def _stage(self, share: float, patience: float = 1.0) -> Progress:
        limit = self.settings.time_limit
        return self.standings.stage().stage(share * limit, patience * limit)

    def rows(self) -> list[Limit]:
        return self.standings.problem.row_for(self.plain.bound)

    def solve_plain(self, share: float, workers: int, focus: str) -> None:
        standings, seconds = self.standings, share * self.settings.time_limit
        own = replace(self.settings, time_limit=seconds, workers=workers, parameters={"focus": focus})

        def is_over() -> bool:
            if self.plain.record.proven_at > heard[0]:
                heard[0] = self.plain.record.proven_at
                standings.hear_of_the_plain_shop(self.plain)
            return standings.is_settled or is_closed(standings.progress)

        heard = [self.plain.record.proven_at]
        instance = self.plain.instance
        is_for_the_prover = focus == "bound" and isinstance(instance, Shop) and not instance.rules
        is_for_the_prover = is_for_the_prover and SHOP_OBJECTIVES[instance.objective].form == Form.MAX
        run_and_challenge(
            find("prover" if is_for_the_prover else "auto", instance),
            instance,
            own,
            self.plain.stage(seconds).until(is_over),
        )
        standings.hear_of_the_plain_shop(self.plain)

    def search(self, stage: Progress) -> bool:
        return improve(self.standings, stage, (self.settings.seed, next(self._turns)), self.rows)

    def search_and_bound(self) -> None:
        standings, workers = self.standings, self.settings.workers
        bounding.solve_whole(standings, self.settings, self._stage(0.01), self.rows())  # small models end here
        if workers == 1:
            self.search(self._stage(0.25))
            self.bound(0.5)
        side_by_side([partial(self._to_the_end, worker == 1) for worker in range(workers)], standings.progress)

    def _to_the_end(self, bounds_first: bool) -> None:
        standings, alone = self.standings, replace(self.settings, workers=1)
        if bounds_first:
            self.bound(1.0)
        # Once a part can be the whole, nothing is left but the proof.
        while self.search(standings.stage()):
            bounding.solve_whole(
                standings, replace(alone, seed=alone.seed + next(self._turns)), standings.stage(), self.rows()
            )
            if not standings.problem.space.form(standings.progress) or standings.problem.step is None:
                return

    def bound(self, pace: float) -> None:
        """On one core. ``pace`` shortens all its stages."""
        standings, alone = self.standings, replace(self.settings, workers=1)
        problem, space = standings.problem, standings.problem.space
        bounding.without_orders(standings, alone, self._stage(pace * _QUICK), self.rows())
        if self._plain_bound_may_help():
            self.solve_plain(pace * _PLAIN_BOUND / (1 if problem.reading.has_own_goal else 4), 1, "bound")
            bounding.without_orders(standings, alone, self._stage(pace * _QUICK), self.rows())
        form = space.form(standings.progress)
        # Where the plain shop's bound is the best so far, CP-SAT is seldom able to pass it.
        patience = _PATIENCE * (2.5 if isinstance(standings.progress.record.bound_source, Claim) else 1)
        if form and form.is_exact:
            from_below: dict[str, Any] = {
                "use_objective_lb_search": True,
                "linearization_level": int(space.lp_level or not problem.reading.has_own_goal),
            }
            bounding.on_cpsat(standings, alone, self._stage(pace * 0.5, pace * patience), self.rows(), **from_below)
        else:
            bounding.on_highs(standings, alone, self._stage(pace, pace * 4 * _PATIENCE), self.rows())

    def _plain_bound_may_help(self) -> bool:
        standings, reading = self.standings, self.standings.problem.reading
        if reading.loosened or is_closed(self.plain) or self.plain.value is None or standings.stage().finished:
            return False
        if reading.has_own_goal:
            return standings.formulation.objective_at(self.plain.value) > (standings.progress.bound or -1e300)
        return any(reading.program.cost[column] > 0 for column in reading.own_goal if column >= 0)

    def challenge(self) -> None:
        """No run ends on CP-SAT's word before another solver has had a brief try at beating it."""
        standings, space = self.standings, self.standings.problem.space
        if solver_behind(standings.settled_by) != "CP-SAT" or standings.progress.stopped or not space.program.is_linear:
            return
        brief = Progress(self.plain.instance, _CHALLENGE_SECONDS)
        found = space.by_highs(space.program, brief, self.settings.seed, standings.best and standings.best.values)
        if found.values is not None:
            standings.offer(found.values)
        if standings.best and not standings.stage().finished:
            self.search_and_bound()
