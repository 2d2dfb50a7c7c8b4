"""One run of CP-SAT, which can be stopped at any time.

What it says here is for finding schedules. A bound or a proof has to pass ``gate.py``.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from ortools.sat.python import cp_model

from shopbound.runtime.settings import Settings

_WORK_PER_ITERATION = 1e-5  # of CP-SAT's deterministic time, which is the same on every run
_POLL_SECONDS = 0.01  # between two looks at whether the run is over
_GRACE_SECONDS = 0.4  # for CP-SAT to notice that it is to stop
_STOP_EVERY_SECONDS = 0.002  # it is told so again and again, since it misses a request that comes before it has begun
_SEEDS = 2**31  # CP-SAT's seed is a signed 32-bit number
_SOLVED = (cp_model.OPTIMAL, cp_model.FEASIBLE)

# The newer propagation can creep through large numbers, deaf to a stop, until the memory is full.
SAFE_WITH_LARGE_NUMBERS: dict[str, Any] = {"new_linear_propagation": False}

WITHOUT_PRESOLVE: dict[str, Any] = {
    "cp_model_presolve": False,
    # These workers would presolve models of their own, and draw bounds or proofs from them.
    "use_lns": False,
    "ignore_subsolvers": ["*shaving*"],
    # These two crash on some models that were not presolved.
    "use_feasibility_jump": False,
    "num_violation_ls": 0,
    **SAFE_WITH_LARGE_NUMBERS,
}


class Timed(Protocol):
    """A ``Progress``, or anything else that says when to stop."""

    @property
    def finished(self) -> bool:
        """Whether it is time to stop."""


class CpsatOutcome(NamedTuple):
    """How a run ended. If it was merely stopped, all three are false."""

    infeasible: bool = False
    optimal: bool = False
    invalid: bool = False  # CP-SAT refused the model, since its numbers could overflow

    @property
    def settled(self) -> bool:
        """Whether the search was completed."""
        return self.infeasible or self.optimal


def run_cpsat(
    model: cp_model.CpModel,
    settings: Settings,
    is_over: Callable[[], bool],
    on_solution: Callable[[Any], object],
    on_bound: Callable[[int], object] | None = None,
    **parameters: Any,
) -> CpsatOutcome:
    """Solve on another thread until ``is_over()``. ``on_solution`` gets an object with ``value(variable)``."""
    solver = _new_solver(settings, parameters)
    run = _SolverThread(solver, settings, is_over)
    if on_bound:
        solver.best_bound_callback = run.guarded(lambda bound: on_bound(round(bound)))
    status = run.solve(model, _SolutionCallback(run.guarded(on_solution)))
    if on_bound and status in _SOLVED:
        on_bound(round(solver.best_objective_bound))
    return _outcome_of(status)


def solve_briefly(model: cp_model.CpModel, seconds: float, seed: int, **parameters: Any) -> tuple[Any, CpsatOutcome]:
    """Solve on this thread, for a fraction of a second. Returns the last solution, or None, and the outcome."""
    solver = _new_solver(Settings(seed=seed), parameters | {"max_time_in_seconds": seconds})
    status = solver.solve(model)
    solution = solver if status in _SOLVED else None
    return solution, _outcome_of(status)


def complete_hint(model: cp_model.CpModel, settings: Settings, timed: Timed) -> None:
    """Extend the model's hint to all its variables, since CP-SAT takes only such a hint as its first solution.

    The other values come from a run in which the hinted variables are fixed. If that finds none, the hint stays.
    """
    solutions: list[list[int]] = []
    run_cpsat(
        model,
        replace(settings, workers=1, iterations=None),
        lambda: timed.finished,
        lambda solution: solutions.append(list(solution.response_proto.solution)),
        fix_variables_to_their_hinted_value=True,
        stop_after_first_solution=True,
        linearization_level=0,
        cp_model_probing_level=0,
        symmetry_level=0,
        **WITHOUT_PRESOLVE,
    )
    if solutions:
        model.clear_hints()
        model.proto.solution_hint.vars.extend(range(len(solutions[0])))
        model.proto.solution_hint.values.extend(solutions[0])


class _SolutionCallback(cp_model.CpSolverSolutionCallback):
    def __init__(self, on_solution: Callable[[Any], None]) -> None:
        super().__init__()
        self._on_solution = on_solution

    def on_solution_callback(self) -> None:
        self._on_solution(self)


class _SolverThread:
    """Runs a solver on a thread of its own, so that the caller can mind the deadline and Ctrl-C."""

    def __init__(self, solver: cp_model.CpSolver, settings: Settings, is_over: Callable[[], bool]) -> None:
        self._solver = solver
        self._is_over = is_over
        self._is_repeatable = settings.iterations is not None
        self._status: Any = cp_model.UNKNOWN
        self._failures: list[BaseException] = []
        self._is_abandoned = False  # the caller has stopped waiting
        # CP-SAT goes on for a moment after it is told to stop. In a repeatable run, that moment must not count.
        self._is_cut_short = False

    def guarded(self, callback: Callable[[Any], object]) -> Callable[[Any], None]:
        """The callback as CP-SAT may call it: it raises nothing, and is silent once the run has ended."""

        def call(argument: Any) -> None:
            if self._is_abandoned or self._is_cut_short:
                return
            try:
                callback(argument)
                if self._is_repeatable and self._is_over():
                    self._is_cut_short = True
            except BaseException as failure:  # it must not unwind through C++
                self._failures.append(failure)

        return call

    def solve(self, model: cp_model.CpModel, callback: _SolutionCallback) -> Any:
        """Return CP-SAT's status, or raise what a callback has raised."""
        thread = threading.Thread(target=self._work, args=(model, callback), daemon=True)
        thread.start()
        try:
            while thread.is_alive() and not self._is_over() and not self._failures:
                thread.join(_POLL_SECONDS)
        finally:
            self._stop(thread)
        if self._failures:
            raise self._failures[0]
        return cp_model.UNKNOWN if self._is_cut_short else self._status

    def _work(self, model: cp_model.CpModel, callback: _SolutionCallback) -> None:
        try:
            if not self._is_abandoned:
                self._status = self._solver.solve(model, callback)
        except BaseException as failure:
            self._failures.append(failure)

    def _stop(self, thread: threading.Thread) -> None:
        """On a large model CP-SAT can be slow to notice, and the run does not wait for it."""
        for _ in range(int(_GRACE_SECONDS / _STOP_EVERY_SECONDS)):
            if not thread.is_alive():
                break
            self._solver.stop_search()
            thread.join(_STOP_EVERY_SECONDS)
        self._is_abandoned = True


def _outcome_of(status: Any) -> CpsatOutcome:
    return CpsatOutcome(
        infeasible=status == cp_model.INFEASIBLE,
        optimal=status == cp_model.OPTIMAL,
        invalid=status == cp_model.MODEL_INVALID,
    )


def _new_solver(settings: Settings, parameters: dict[str, Any]) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    defaults: dict[str, Any] = {
        "num_workers": settings.workers,
        "random_seed": settings.seed % _SEEDS,
        "catch_sigint_signal": False,  # its handler does not put Python's back
        "absolute_gap_limit": 0.0,
    }
    if settings.iterations is not None:
        defaults["max_deterministic_time"] = settings.iterations * _WORK_PER_ITERATION
    for name, value in (defaults | parameters).items():
        if isinstance(value, list):
            getattr(solver.parameters, name).extend(value)
        else:
            setattr(solver.parameters, name, value)
    return solver
