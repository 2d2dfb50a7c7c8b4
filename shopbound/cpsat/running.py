"""One run of CP-SAT. What it says here is for finding schedules: a verdict has to pass ``gate``."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from ortools.sat.python import cp_model

from shopbound.runtime.settings import Settings

# With an iteration limit CP-SAT stops by its own count of work, which is the same on every run.
_WORK_PER_ITERATION = 1e-5
_GRACE_SECONDS = 0.4
# The newer propagation can creep through large numbers, deaf to a stop, until the memory is full.
SAFE_WITH_LARGE_NUMBERS: dict[str, Any] = {"new_linear_propagation": False}


class Timed(Protocol):
    """A ``Progress``, or anything else that says when to stop."""

    @property
    def finished(self) -> bool: ...


class CpsatOutcome(NamedTuple):
    infeasible: bool = False
    optimal: bool = False
    invalid: bool = False  # its numbers could overflow

    @property
    def settled(self) -> bool:
        return self.infeasible or self.optimal


class _Solutions(cp_model.CpSolverSolutionCallback):
    def __init__(self, on_solution: Callable[[Any], None]) -> None:
        super().__init__()
        self._on_solution = on_solution

    def on_solution_callback(self) -> None:
        self._on_solution(self)


def run_cpsat(
    model: cp_model.CpModel,
    settings: Settings,
    is_over: Callable[[], bool],
    on_solution: Callable[[Any], object],
    on_bound: Callable[[int], object] | None = None,
    **parameters: Any,
) -> CpsatOutcome:
    """Solve until ``is_over()``. ``on_solution`` gets an object with ``value(variable)``."""
    solver = _solver(settings, parameters)
    statuses: list[Any] = []
    failures: list[BaseException] = []
    abandoned = threading.Event()
    cut_short = threading.Event()

    def guarded(call: Callable[[Any], object]) -> Callable[[Any], None]:
        def run(argument: Any) -> None:
            try:
                if not abandoned.is_set():
                    call(argument)
            except BaseException as failure:  # it must not unwind through C++
                failures.append(failure)

        return run

    def heard(call: Callable[[Any], object]) -> Callable[[Any], None]:
        """CP-SAT goes on for a moment after it is told to stop. With an iteration limit, that moment must not count."""

        def run(argument: Any) -> None:
            if not cut_short.is_set():
                call(argument)
            if settings.iterations is not None and is_over():
                cut_short.set()

        return guarded(run)

    if on_bound:
        solver.best_bound_callback = heard(lambda bound: on_bound(round(bound)))
    work = guarded(lambda _: statuses.append(solver.solve(model, _Solutions(heard(on_solution)))))
    thread = threading.Thread(target=work, args=(None,), daemon=True)
    thread.start()
    try:
        while thread.is_alive() and not is_over() and not failures:
            thread.join(0.01)
    finally:
        # On a large model CP-SAT can be slow to notice; the run does not wait for it.
        for _ in range(int(_GRACE_SECONDS / 0.002)):
            if not thread.is_alive():
                break
            solver.stop_search()
            thread.join(0.002)
        abandoned.set()
    if failures:
        raise failures[0]
    status = statuses[0] if statuses and not cut_short.is_set() else cp_model.UNKNOWN
    if on_bound and status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        on_bound(round(solver.best_objective_bound))
    return CpsatOutcome(status == cp_model.INFEASIBLE, status == cp_model.OPTIMAL, status == cp_model.MODEL_INVALID)


def solve_briefly(model: cp_model.CpModel, seconds: float, seed: int, **parameters: Any) -> tuple[Any, CpsatOutcome]:
    """On this thread, for a fraction of a second. Only the last solution comes back, if there is one."""
    solver = _solver(Settings(seed=seed), parameters | {"max_time_in_seconds": seconds})
    status = solver.solve(model)
    outcome = CpsatOutcome(status == cp_model.INFEASIBLE, status == cp_model.OPTIMAL, status == cp_model.MODEL_INVALID)
    return solver if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None, outcome


def _solver(settings: Settings, parameters: dict[str, Any]) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    chosen: dict[str, Any] = {
        "num_workers": settings.workers,
        "random_seed": settings.seed % 2**31,
        "catch_sigint_signal": False,  # its handler does not put Python's back
        "absolute_gap_limit": 0.0,
    }
    if settings.iterations is not None:
        chosen["max_deterministic_time"] = settings.iterations * _WORK_PER_ITERATION
    for name, value in (chosen | parameters).items():
        if isinstance(value, list):
            getattr(solver.parameters, name).extend(value)
        else:
            setattr(solver.parameters, name, value)
    return solver
