"""Any solver through its Pyomo plug-in. These report only when they end."""

import math
import re
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from shopbound.errors import SolverError
from shopbound.models.formulation import goal_of, is_satisfied
from shopbound.models.solvers.dialects import dialect_of, require_solver
from shopbound.models.solvers.request import INFINITE_BOUND, Ending, Request

_ENDINGS = pyo.TerminationCondition
_NO_OPTIMUM = (_ENDINGS.infeasible, _ENDINGS.unbounded, _ENDINGS.infeasibleOrUnbounded)
_LIMITS = (_ENDINGS.maxTimeLimit, _ENDINGS.maxIterations, _ENDINGS.maxEvaluations, _ENDINGS.intermediateNonInteger)
_START_SETTINGS = ("warmstart_discrete_vars", "warmstart")  # of the newer plug-ins
_CBC_DIGITS = 1e-7  # it writes a solution with 8
_UNKNOWN_PRECISION = 1e-5  # the loosest default that we know of stands for that of an unknown solver
_RELAXATION_MISS = 1e-2  # values that miss the model by more are a relaxation's, and no solution
_LARGEST_SEED = 2**30

# The answer comes only at the end, so time is left for the files to be written and read.
_SOLVING_SHARE = 0.95
_FILE_SECONDS = 0.2
_SECONDS_A_ROW = 4e-5


class Plugin:
    """A solver by its name in Pyomo."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.dialect = dialect_of(name)
        self._solver = pyo.SolverFactory(require_solver(name))
        self._start_setting = next((key for key in _START_SETTINGS if key in getattr(self._solver, "config", ())), None)

    @property
    def takes_start(self) -> bool:
        """Whether Pyomo can pass it a warm start."""
        return bool(self._start_setting or getattr(self._solver, "warm_start_capable", bool)())

    @property
    def own_tolerance(self) -> float | None:
        """Its tolerance, or None if that can be set."""
        return self.dialect.own_tolerance if self.dialect else _UNKNOWN_PRECISION

    def run(self, request: Request) -> Ending:
        """Solve the model, and report its solution and its bound."""
        model = request.model
        try:
            if isinstance(self._solver, PersistentSolver):
                self._solver.set_instance(model)
            results = self._solver.solve(model, **self._arguments(request))
        except Exception as error:  # each plug-in fails in a way of its own
            raise SolverError(f"{self.name} failed: {error}") from None
        condition = results.solver.termination_condition
        if condition in _NO_OPTIMUM or re.search("HAS (NO .*FEASIBLE|UNBOUNDED .*) SOLUTION", self._glpk_log()):
            return Ending.NO_OPTIMUM
        objective = self._load_solution(model, results)
        # Out of time, some solvers hand back their relaxation.
        solved = objective is not None and (condition == _ENDINGS.optimal or is_satisfied(model, _RELAXATION_MISS))
        if solved:
            request.on_solution()
        # Without a dialect the solver's default gap applies, and "optimal" is no proof.
        optimal = solved and condition == _ENDINGS.optimal and self.dialect is not None
        bound = self._bound(results, objective if optimal else None)
        if bound is not None:
            request.on_bound(bound)
        return Ending.OPTIMAL if optimal else Ending.STOPPED

    def _arguments(self, request: Request) -> dict[str, Any]:
        settings = request.settings
        for_files = _FILE_SECONDS + _SECONDS_A_ROW * request.model.nconstraints()
        seconds = max(1.0, _SOLVING_SHARE * request.remaining() - for_files)
        arguments: dict[str, Any] = {"load_solutions": False}
        if self.dialect:
            seed = settings.seed % _LARGEST_SEED + 1
            arguments["options"] = self.dialect.options(seconds, settings.workers, seed, request.tolerance)
        else:
            arguments["timelimit"] = seconds
        if isinstance(self._solver, PersistentSolver):
            arguments["save_results"] = True
        if self._start_setting:
            self._solver.config[self._start_setting] = request.warm
        elif request.warm:
            arguments["warmstart"] = True
        return arguments

    def _load_solution(self, model: Any, results: Any) -> float | None:
        """Returns its objective."""
        if not len(results.solution) or not results.solution(0).variable:
            return None
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
        return pyo.value(goal_of(model), exception=False)

    def _glpk_log(self) -> str:
        if self.name != "glpk":
            return ""
        return getattr(self._solver, "_log", None) or ""

    def _bound(self, results: Any, optimum: float | None) -> float | None:
        """The solver's lower bound, less what the digits in which it came may hide."""
        stated = results.problem.lower_bound
        if optimum is not None:
            if "cbc" in self.name:  # what it states is then some earlier line of its log
                return optimum - _CBC_DIGITS * abs(optimum)
            return min(optimum, stated) if _is_finite(stated) else optimum
        in_log = re.findall(r"^\+ *\d+: .* >= +(-?\d\S+)", self._glpk_log(), re.MULTILINE)
        if in_log:
            stated = float(in_log[-1])
        elif not _ended_at_a_limit(results, self.name):
            return None
        if not _is_finite(stated):
            stated = getattr(results.solver, "dual_bound", None)  # where the SCIP program's is kept
        if not _is_finite(stated):
            return None
        return stated - abs(stated) * (self.dialect.printed_to if self.dialect else _UNKNOWN_PRECISION)


def _ended_at_a_limit(results: Any, name: str) -> bool:
    condition = results.solver.termination_condition
    if "xpress" in name and condition in (_ENDINGS.other, _ENDINGS.error):
        return re.search("sub-optimal solution|no solution information", results.solver.termination_message) is not None
    return condition in (*_LIMITS, _ENDINGS.optimal)


def _is_finite(number: Any) -> bool:
    return isinstance(number, Real) and math.isfinite(number) and abs(float(number)) < INFINITE_BOUND
