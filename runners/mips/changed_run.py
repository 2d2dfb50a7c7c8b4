"""One run on a changed model. It works on arrays, and only its last step writes to the user's model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from shopbound.checker import check
from shopbound.models.changed.as_built import AsBuilt
from shopbound.models.solvers.dialects import HIGHS_NAMES
from shopbound.result import Result, WarmStart
from shopbound.runners.execution import Watcher, execute, instant_bounds
from shopbound.runners.mips.conflicts import conflict_of
from shopbound.runners.mips.engine.standings import Standings
from shopbound.runners.mips.engine.whole_times import prefer_whole_times
from shopbound.runners.mips.named import complete_on, require_linear, solve_on
from shopbound.runners.mips.portfolio import solve_changed
from shopbound.runners.mips.starts import Start, fit, fitted
from shopbound.runtime.blas import one_blas_thread
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_START_SHARE, _REPAIR_SHARE = 0.2, 0.5  # of a named solver's time, at most


class ChangedRun:
    def __init__(self, built: AsBuilt, name: str, settings: Settings) -> None:
        self.built, self.name, self.settings = built, name, settings
        self.standings: Standings | None = None
        self.start: Start | None = None

    def fit(self, start: Start, seconds: float) -> Result:
        """Make ``start`` a solution, and make the horizon long enough for a solver that gets the model as it is."""

        def body(standings: Standings) -> None:
            if start.schedule:
                fit(standings, start, self.settings, seconds, self.settings.time_limit)
                prefer_whole_times(standings)
            standings.move_on(may_guess=False)
            if standings.best is None:
                self._explain_no_solution(standings)

        result = self._execute(body, None, keeps_the_horizon=False)
        self.start = (fitted(self.standings, start) if self.standings else start) if start.schedule else None
        return result

    def solve(self, start: Start | None, notes: Sequence[str], watch: Watcher | None) -> Result:
        settings, instance = self.settings, self.built.formulation.instance
        warm_starts, accepted = [], []

        def body(standings: Standings) -> None:
            shown, problem, limit = standings.shown, standings.problem, settings.time_limit
            shown.record.notes[:0] = notes
            if settings.solver == "auto":
                solve_changed(standings, start, settings)
            else:
                if settings.solver in HIGHS_NAMES:
                    require_linear(problem.reading, problem.space.program.is_linear)
                if start and start.schedule and problem.reading.nonlinear:
                    complete_on(standings, start.schedule, settings, standings.stage(_START_SHARE * limit))
                if start and standings.best is None:
                    fit(standings, start, settings, min(start.seconds, _START_SHARE * limit), _REPAIR_SHARE * limit)
                warm_starts.append(shown.value)
                solve_on(standings, settings)
                self._add_own_bounds(standings)
            accepted.append(shown.record.warm_start_accepted)
            prefer_whole_times(standings)
            standings.explain()
            self._explain_no_solution(standings)

        result = self._execute(body, watch, keeps_the_horizon=True)
        if start and start.schedule:
            value = next(filter(lambda one: one is not None, warm_starts), None)
            value = check(instance, start.schedule)[instance.objective] if value is None else value
            result = replace(result, warm_start=WarmStart(start.source, value, bool(accepted and accepted[0])))
        return result

    def _add_own_bounds(self, standings: Standings) -> None:
        """Where a named solver's proof fell short: the instant bounds, and that of ``reduce``."""
        formulation, shown = self.built.formulation, standings.shown
        plain = Progress(formulation.instance, self.settings.time_limit)
        if formulation.reduction and formulation.reduction.bound is not None:
            plain.prove(formulation.reduction.bound, "the prover")
        if shown.bound is None and not shown.record.infeasible_by:
            instant_bounds(formulation.instance, plain)
        if standings.problem.reading.has_own_goal:
            standings.hear_of_the_plain_shop(plain)

    def _explain_no_solution(self, standings: Standings) -> None:
        is_proven = standings.progress.record.infeasible_by
        if standings.best or not (is_proven or standings.is_settled):
            return
        stage = Progress(standings.shown.instance, max(standings.progress.remaining, 0.5))
        stage.stop_with(standings.shown)
        names = conflict_of(standings.problem, stage)
        cause = f"these rows cannot all hold: {names}" if names else "it has no solution even without your rows"
        if not is_proven:
            cause += f". But {standings.horizons.beyond(standings.problem.horizon).cause}"
        standings.shown.note(f"the model is infeasible: {cause}")

    def _execute(self, body: Callable[[Standings], None], watch: Watcher | None, keeps_the_horizon: bool) -> Result:
        def work(shown: Progress) -> None:
            with one_blas_thread():
                self.standings = Standings(self.built, shown)
                body(self.standings)

        result = execute(self.built.formulation.instance, self.name, self.settings, work, watch=watch)
        if (standings := self.standings) is None:
            return result
        best, own = standings.close(), standings.as_it_stands
        horizon = standings.problem.horizon
        if keeps_the_horizon:  # as far as the solution lets it
            horizon = standings.found_at if best and not own.reading.program.holds(best.values) else own.horizon
        if horizon != own.horizon:
            self.built.lengthen(horizon)
            note = (
                f"the model's horizon is now {horizon}, not {own.horizon}, since your changes can make work end later"
            )
            result = replace(result, notes=(note, *result.notes))
        if best:
            own.reading.write(best.values)
            shown = {"value": best.objectives.get(result.objective), "objectives": best.objectives}
            result = replace(result, schedule=best.schedule, model_value=standings.in_the_model(best.value), **shown)  # type: ignore[arg-type]
        return result
