"""One run of CP-SAT, which can be stopped at any time.

What it says here is for finding schedules. A bound or a proof has to pass ``gate.py``.

Under a counted ``Progress``, a run gets what is left of that as CP-SAT's deterministic time, and charges what it used.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

from ortools.sat.python import cp_model

from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.threads import run_on_kept_thread

_WORK_PER_ITERATION = 1e-5  # of CP-SAT's deterministic time, which is the same on every run
_ITERATIONS_TO_START = 100  # are charged for each run, besides one for each variable and constraint of its model
_POLL_SECONDS = 0.01  # between two looks at whether the run is over, at the most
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
    timed: Timed,
    on_solution: Callable[[Any], object],
    on_bound: Callable[[int], object] | None = None,
    **parameters: Any,
) -> CpsatOutcome:
    """Solve on another thread until ``timed`` is finished. ``on_solution`` gets an object with ``value(variable)``."""
    counted = _counted_view(timed, settings)
    solver = _new_solver(settings, _work_limit(counted) | parameters)
    run = _SolverThread(solver, timed, is_repeatable=counted is not None)
    if on_bound:
        solver.best_bound_callback = run.guarded(lambda bound: on_bound(round(bound)))
    status = run.solve(model, on_solution)
    if on_bound and status in _SOLVED:
        on_bound(round(solver.best_objective_bound))
    _charge(counted, model, run.work)
    return _outcome_of(status)


def solve_briefly(model: cp_model.CpModel, stage: Progress, seed: int, **parameters: Any) -> tuple[Any, CpsatOutcome]:
    """Solve on this thread, for a very short stage. Returns the last solution or None, and the outcome."""
    settings = Settings(seed=seed)
    counted = _counted_view(stage, settings)
    limits = {"max_time_in_seconds": stage.uncounted().remaining} | _work_limit(counted)
    solver = _new_solver(settings, parameters | limits)
    status = solver.solve(model)
    _charge(counted, model, solver.deterministic_time)
    solution = solver if status in _SOLVED else None
    return solution, _outcome_of(status)


def complete_hint(model: cp_model.CpModel, settings: Settings, timed: Timed) -> None:
    """Extend the model's hint to all its variables, since CP-SAT takes only such a hint as its first solution.

    The other values come from a run in which the hinted variables are fixed. If that finds none, the hint stays.
    """
    solutions: list[list[int]] = []
    uncounted = timed.uncounted() if isinstance(timed, Progress) else timed
    run_cpsat(
        model,
        replace(settings, workers=1, iterations=None),
        uncounted,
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


def _counted_view(timed: Timed, settings: Settings) -> Progress | None:
    """The view that a run's work is charged to, or None if it goes by the true clock."""
    if not isinstance(timed, Progress):
        return None
    view = timed.counted(settings.iterations)
    return view if view.is_counted else None


def _work_limit(counted: Progress | None) -> dict[str, Any]:
    if counted is None:
        return {}
    return {"max_deterministic_time": counted.remaining / SECONDS_PER_ITERATION * _WORK_PER_ITERATION}


def _charge(counted: Progress | None, model: cp_model.CpModel, work: float) -> None:
    """Charge a run's deterministic time, and the building and loading of its model, which that leaves out."""
    if counted is not None:
        size = len(model.proto.variables) + len(model.proto.constraints)
        counted.charge(_ITERATIONS_TO_START + size + round(work / _WORK_PER_ITERATION))


class _SolutionCallback(cp_model.CpSolverSolutionCallback):
    def __init__(self, on_solution: Callable[[Any], None]) -> None:
        super().__init__()
        self._on_solution = on_solution

    def on_solution_callback(self) -> None:
        self._on_solution(self)


class _SolverThread:
    """Runs a solver on a thread of its own, so that the caller can mind the deadline and Ctrl-C."""

    def __init__(self, solver: cp_model.CpSolver, timed: Timed, *, is_repeatable: bool) -> None:
        self.work = 0.0  # CP-SAT's deterministic time. If the run is cut short, that of its last solution
        self._solver = solver
        self._timed = timed
        self._is_repeatable = is_repeatable
        self._wake = threading.Event()  # set once there is no need to wait for the solver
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
                if self._timed.finished:
                    self._is_cut_short = self._is_repeatable
                    self._wake.set()
            except BaseException as failure:  # it must not unwind through C++
                self._failures.append(failure)
                self._wake.set()

        return call

    def solve(self, model: cp_model.CpModel, on_solution: Callable[[Any], object]) -> Any:
        """Return CP-SAT's status, or raise what a callback has raised."""

        def take(solution: Any) -> None:
            self.work = solution.deterministic_time
            on_solution(solution)

        callback = _SolutionCallback(self.guarded(take))
        done = threading.Event()
        run_on_kept_thread(partial(self._work, model, callback), done)
        try:
            while not self._wake.is_set() and not self._timed.finished:
                self._wake.wait(self._seconds_to_wait())
        finally:
            self._stop(done)
        if self._failures:
            raise self._failures[0]
        return cp_model.UNKNOWN if self._is_cut_short else self._status

    def _seconds_to_wait(self) -> float:
        if isinstance(self._timed, Progress) and not self._is_repeatable:
            return min(self._timed.remaining, _POLL_SECONDS)
        return _POLL_SECONDS

    def _work(self, model: cp_model.CpModel, callback: _SolutionCallback) -> None:
        try:
            if not self._is_abandoned:
                self._status = self._solver.solve(model, callback)
                if self._is_repeatable and not self._is_cut_short:
                    self.work = self._solver.deterministic_time
        except BaseException as failure:
            self._failures.append(failure)
        self._wake.set()

    def _stop(self, done: threading.Event) -> None:
        """On a large model CP-SAT can be slow to notice, and the run does not wait for it."""
        for _ in range(int(_GRACE_SECONDS / _STOP_EVERY_SECONDS)):
            if done.is_set():
                break
            self._solver.stop_search()
            done.wait(_STOP_EVERY_SECONDS)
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
    for name, value in (defaults | parameters).items():
        if isinstance(value, list):
            getattr(solver.parameters, name).extend(value)
        else:
            setattr(solver.parameters, name, value)
    return solver
