"""A user's formulation that was changed after it was built, on a named solver.

It is a problem of its own, so solutions are ranked and bounds are stated in the model's objective. No schedule of the
instance can refute it, and a start that it refuses is only left out.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from shopbound.checker import check
from shopbound.errors import InvalidSchedule
from shopbound.linear.grids import as_fraction, grids_of, objective_step
from shopbound.linear.program import Array
from shopbound.models.formulation import variables
from shopbound.models.precision import Scale, is_as_good
from shopbound.models.solvers.request import Ending, is_a_rise
from shopbound.models.supervisor import Order
from shopbound.models.users_formulation import Formulation
from shopbound.result import ModelTracePoint, Result
from shopbound.runners.mips.own_model import solved
from shopbound.runners.mips.users_claims import UsersSupervisor
from shopbound.runners.mips.users_run import UsersRun
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, prove_infeasible, replace_best, withdraw
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule

_DECIMALS = 9  # of an objective. Beyond these it is noise
_FINEST_STEP = 10**6  # a bound on an objective that moves in no known steps is rounded down to this fraction of 1


class ChangedSolution(NamedTuple):
    """A solution of the changed model."""

    objective: Fraction  # to be minimised
    values: list[float | None]  # of the model's variables
    schedule: Schedule | None
    fault: str  # why there is no schedule


class ChangedUsersRun(UsersRun):
    """The child's side. It sends "scale", "solution", "model bound" and "no optimum"."""

    def find_scale(self) -> Scale:
        scale = super().find_scale().for_objective(self._step, self.reading.program.offset)
        self.send("scale", scale)
        return scale

    def load_start(self, start: Schedule) -> str | None:
        no_proof = self.no_proof
        reason = super().load_start(start)
        self.no_proof = no_proof
        self.value = None  # the start's is not in the model's objective
        return reason

    def test_the_start(self) -> None:
        self._take_solution()

    def on_solution(self) -> None:
        if is_as_good(self.objective(), self.start_objective):
            self.accepted = True
            self.send("accepted", True)
        self._take_solution()

    def _take_solution(self) -> None:
        values = self._exact(self.solvers_values())
        if values is None:
            self.send("note", "a solution held only within the solver's tolerances, and was dropped")
            return
        self.reading.write(values)
        objective = round(self.objective(), _DECIMALS)
        if objective >= self.best_objective:
            return
        self.best_objective = objective
        schedule = None
        fault = ""
        try:
            schedule = self.solution_at(values).schedule
        except InvalidSchedule as error:
            fault = str(error)
        held = [variable.value for variable in variables(self.formulation.model)]
        self.send("solution", ChangedSolution(Fraction(str(objective)), held, schedule, fault))

    def _exact(self, values: Array) -> Array | None:
        if self.reading.nonlinear or self.reading.program.holds(values):
            return values
        return self.with_exact_times(values)

    @cached_property
    def _step(self) -> Fraction | None:
        program = self.reading.program
        return objective_step(program, grids_of(program))

    def on_bound(self, proven: float) -> None:
        if self.no_proof or not is_a_rise(self.proven, proven):
            return
        self.proven = proven
        safe = Fraction(proven - self.scale.margin(self.tolerance, proven))
        if self._step:
            offset = self.reading.program.offset
            origin = as_fraction(offset) or Fraction(offset)
            bound = origin + self._step * math.ceil((safe - origin) / self._step)
        else:
            bound = Fraction(math.floor(safe * _FINEST_STEP), _FINEST_STEP)
        self.send("model bound", Fraction(str(round(float(bound), _DECIMALS))))

    def explain_no_optimum(self) -> None:
        """Any solution tells an unbounded model from an infeasible one."""
        program = self.reading.program.without_objective()
        ending, values = solved(program, Settings(), clock.now() + self.remaining())
        if self.no_proof or (values is None and ending != Ending.NO_OPTIMUM):
            self.send("note", f"{self.solver} calls the model infeasible or unbounded, and that is no proof")
        else:
            self.send("no optimum", "infeasible" if values is None else "unbounded")


class ChangedUsersSupervisor(UsersSupervisor):
    """The parent's side. ``has_own_goal`` says that the objective is the one that ``build`` gave the model."""

    advice = "Use the least big-Ms that hold"
    run_kind = ChangedUsersRun

    def __init__(
        self, formulation: Formulation, order: Order, progress: Progress, sense: int, *, has_own_goal: bool
    ) -> None:
        super().__init__(formulation, order, progress)
        self._sense = sense
        self._has_own_goal = has_own_goal
        self._best: ChangedSolution | None = None
        self._verdict: str | None = None  # "infeasible" or "unbounded"
        self._scale: Scale | None = None
        self._has_ended_as_optimal = False
        self._in_the_model = Progress(progress.instance, math.inf)  # it minimises the model's objective
        self._in_the_model.link_to(progress)
        self._in_the_model.record.wanted_gap = progress.record.wanted_gap
        self._began = progress.elapsed

    def run(self) -> None:
        self.progress.note("the model was changed, so the bound is for the changed model")
        for topic, content in self.messages(self.order, self.progress):
            self.hear(topic, content)
        if self._best and self._best.fault:
            fault = self._best.fault
            self.progress.note(f"the best solution is in the model's variables, but it is no schedule: {fault}")

    def hear(self, topic: str, content: Any) -> None:
        if topic == "solution":
            self._take(content)
        elif topic == "model bound":
            self._in_the_model.prove(content, self.source)
        elif topic == "no optimum":
            self._conclude(content)
        elif topic == "scale":
            self._scale = content
        elif topic == "solved":
            self._has_ended_as_optimal = content == Ending.OPTIMAL
            if not (self.explained or self._in_the_model.finished):
                self.explain(f"{self.source.solver} has ended, but a margin for its tolerances is taken off its bound")
        elif topic in ("withheld", "no bound"):
            super().hear(topic, content)
        self._show()

    def _take(self, solution: ChangedSolution) -> None:
        self._best = solution
        self.values = solution.values
        replace_best(self._in_the_model, solution.objective, None, {})
        instance = self.progress.instance
        objectives = check(instance, solution.schedule) if solution.schedule else {}
        replace_best(self.progress, objectives.get(instance.objective), solution.schedule, objectives)

    def _conclude(self, verdict: str) -> None:
        if verdict == "infeasible" and self._best:
            withdraw(self.progress, self.source, f"{self.source.solver} calls a model infeasible that has a solution")
            return
        self._verdict = verdict
        self.progress.note(f"the model is {verdict}")
        if verdict == "infeasible":
            prove_infeasible(self.progress, self.source)

    def _show(self) -> None:
        """The model's bound is also one on the instance's objective, as long as the two objectives agree."""
        progress = self.progress
        bound = self._in_the_model.bound
        progress.model_value = self._as_stated(self._in_the_model.value)
        progress.model_bound = None if self._verdict else self._as_stated(bound)
        if bound is not None and self._has_own_goal and self._best and self._best.objective == progress.value:
            progress.prove(bound, self.source)

    def _as_stated(self, number: Any) -> Any:
        if number is None:
            return None
        stated = Fraction(self._sense * number)
        return int(stated) if stated.denominator == 1 else float(stated)

    def _is_solved(self) -> bool:
        own = self._in_the_model
        if own.value is None or own.bound is None:
            return False
        if self._has_ended_as_optimal and self._scale:
            return self._scale.counts_as_solved(float(own.value), float(own.bound))
        return own.value == own.bound

    def with_the_models_figures(self, result: Result) -> Result:
        """The result of the run, as that of a changed model."""
        own = self._in_the_model
        status = self._verdict or "unknown"
        if self._best and not self._verdict:
            status = "optimal" if self._is_solved() else "feasible"
        trace = [
            ModelTracePoint(round(self._began + seconds, 4), self._as_stated(value), self._as_stated(bound))
            for seconds, value, bound in own.trace
        ]
        return replace(
            result,
            model_changed=True,
            best_known=None,
            published=None,
            model_status=status,
            model_trace=tuple(trace),
            model_bound_is_own=own.bound is not None or self._verdict is not None,
            model_is_maximised=self._sense < 0,
        )
