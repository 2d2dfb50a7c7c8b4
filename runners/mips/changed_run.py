"""One run on a changed model. It works on arrays, and only its last step writes to the user's model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from shopbound.checker import check
from shopbound.models.changed.as_built import AsBuilt
from shopbound.models.solvers.dialects import HIGHS_NAMES
from shopbound.result import Result, WarmStart
from shopbound.runners.execution import Watcher, execute, instant_bounds
from shopbound.runners.mips.conflicts import conflict_of
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.whole_times import prefer_whole_times
from shopbound.runners.mips.named import complete_on, require_linear, solve_on
from shopbound.runners.mips.portfolio import solve_changed
from shopbound.runners.mips.starts import ModelStart, fit, fitted
from shopbound.runtime.blas import one_blas_thread
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_START_SHARE, _REPAIR_SHARE = 0.2, 0.5  # of a named solver's time, at most


class ChangedRun:
    def __init__(self, built: AsBuilt, name: str, settings: Settings) -> None:
        self.built, self.name, self.settings = built, name, settings
        self.incumbent: ModelIncumbent | None = None
        self.start: ModelStart | None = None

    def fit(self, start: ModelStart, seconds: float) -> Result:
        """Make ``start`` a solution, and make the horizon long enough for a solver that gets the model as it is."""

        def body(incumbent: ModelIncumbent) -> None:
            if start.schedule:
                fit(incumbent, start, self.settings, seconds, self.settings.time_limit)
                prefer_whole_times(incumbent)
            incumbent.move_on(may_guess=False)
            if incumbent.best is None:
                self._explain_no_solution(incumbent)

        result = self._execute(body, None, keeps_the_horizon=False)
        self.start = (fitted(self.incumbent, start) if self.incumbent else start) if start.schedule else None
        return result

    def solve(self, start: ModelStart | None, notes: Sequence[str], watch: Watcher | None) -> Result:
        settings, instance = self.settings, self.built.formulation.instance
        warm_starts, accepted = [], []

        def body(incumbent: ModelIncumbent) -> None:
            shown, problem, limit = incumbent.shown, incumbent.problem, settings.time_limit
            shown.notes[:0] = notes
            if settings.solver == "auto":
                solve_changed(incumbent, start, settings)
            else:
                if settings.solver in HIGHS_NAMES:
                    require_linear(problem.reading, problem.space.program.is_linear)
                if start and start.schedule and problem.reading.nonlinear:
                    complete_on(incumbent, start.schedule, settings, incumbent.stage(_START_SHARE * limit))
                if start and incumbent.best is None:
                    fit(incumbent, start, settings, min(start.seconds, _START_SHARE * limit), _REPAIR_SHARE * limit)
                warm_starts.append(shown.value)
                solve_on(incumbent, settings)
                self._add_own_bounds(incumbent)
            accepted.append(shown.warm_start_accepted)
            prefer_whole_times(incumbent)
            incumbent.explain()
            self._explain_no_solution(incumbent)

        result = self._execute(body, watch, keeps_the_horizon=True)
        if start and start.schedule:
            value = next(filter(lambda one: one is not None, warm_starts), None)
            value = check(instance, start.schedule)[instance.objective] if value is None else value
            result = replace(result, warm_start=WarmStart(start.source, value, bool(accepted and accepted[0])))
        return result

    def _add_own_bounds(self, incumbent: ModelIncumbent) -> None:
        """Where a named solver's proof fell short: the instant bounds, and that of ``reduce``."""
        formulation, shown = self.built.formulation, incumbent.shown
        plain = Progress(formulation.instance, self.settings.time_limit)
        if formulation.reduction and formulation.reduction.bound is not None:
            plain.prove(formulation.reduction.bound, "the prover")
        if shown.bound is None and not shown.infeasible_by:
            instant_bounds(formulation.instance, plain)
        if incumbent.problem.reading.has_own_goal:
            incumbent.hear_of_the_plain_shop(plain)

    def _explain_no_solution(self, incumbent: ModelIncumbent) -> None:
        is_proven = incumbent.progress.infeasible_by
        if incumbent.best or not (is_proven or incumbent.is_settled):
            return
        stage = Progress(incumbent.shown.instance, max(incumbent.progress.remaining, 0.5))
        stage.stop_with(incumbent.shown)
        names = conflict_of(incumbent.problem, stage)
        cause = f"these rows cannot all hold: {names}" if names else "it has no solution even without your rows"
        if not is_proven:
            cause += f". But {incumbent.horizons.beyond(incumbent.problem.horizon).cause}"
        incumbent.shown.note(f"the model is infeasible: {cause}")

    def _execute(
        self, body: Callable[[ModelIncumbent], None], watch: Watcher | None, keeps_the_horizon: bool
    ) -> Result:
        def work(shown: Progress) -> None:
            with one_blas_thread():
                self.incumbent = ModelIncumbent(self.built, shown)
                body(self.incumbent)

        result = execute(self.built.formulation.instance, self.name, self.settings, work, watch=watch)
        if (incumbent := self.incumbent) is None:
            return result
        best, own = incumbent.close(), incumbent.as_it_stands
        horizon = incumbent.problem.horizon
        if keeps_the_horizon:  # as far as the solution lets it
            horizon = incumbent.found_at if best and not own.reading.program.holds(best.values) else own.horizon
        if horizon != own.horizon:
            self.built.lengthen(horizon)
            note = (
                f"the model's horizon is now {horizon}, not {own.horizon}, since your changes can make work end later"
            )
            result = replace(result, notes=(note, *result.notes))
        if best:
            own.reading.write(best.values)
            shown = {"value": best.objectives.get(result.objective), "objectives": best.objectives}
            result = replace(result, schedule=best.schedule, model_value=incumbent.in_the_model(best.value), **shown)  # type: ignore[arg-type]
        return result
