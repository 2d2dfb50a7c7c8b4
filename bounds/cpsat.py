"""Running CP-SAT under a ``Progress``, for any problem family."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

SOURCE = "CP-SAT"
# With an iteration limit CP-SAT stops by its own count of work, which is the same on every run.
_WORK_PER_ITERATION = 1e-5
_GRACE_SECONDS = 0.4


class Outcome(NamedTuple):
    infeasible: bool
    optimal: bool


class _Solutions(cp_model.CpSolverSolutionCallback):
    def __init__(self, on_solution: Callable[[Any], None]) -> None:
        super().__init__()
        self._on_solution = on_solution

    def on_solution_callback(self) -> None:
        self._on_solution(self)


def run_cpsat(
    model: cp_model.CpModel,
    settings: Settings,
    progress: Progress,
    on_solution: Callable[[Any], object],
    on_bound: Callable[[int], object] | None = None,
    **parameters: Any,
) -> Outcome:
    """Solve until ``progress`` is finished. ``on_solution`` gets an object with ``value(variable)``."""
    solver = cp_model.CpSolver()
    chosen = {
        "num_workers": settings.workers,
        "random_seed": settings.seed % 2**31,
        "catch_sigint_signal": False,
    }
    if settings.iterations is not None:
        chosen["max_deterministic_time"] = settings.iterations * _WORK_PER_ITERATION  # type: ignore[assignment]
    for name, value in (chosen | parameters).items():
        if isinstance(value, list):
            getattr(solver.parameters, name).extend(value)
        else:
            setattr(solver.parameters, name, value)
    statuses: list[Any] = []
    failures: list[BaseException] = []
    abandoned = threading.Event()

    def guarded(call: Callable[[Any], object]) -> Callable[[Any], None]:
        def run(argument: Any) -> None:
            try:
                if not abandoned.is_set():
                    call(argument)
            except BaseException as failure:  # it must not unwind through C++
                failures.append(failure)

        return run

    if on_bound:
        solver.best_bound_callback = guarded(lambda bound: on_bound(round(bound)))
    work = guarded(lambda _: statuses.append(solver.solve(model, _Solutions(guarded(on_solution)))))
    thread = threading.Thread(target=work, args=(None,), daemon=True)
    thread.start()
    while thread.is_alive() and not progress.finished and not failures:
        thread.join(0.01)
    # On a large model CP-SAT can be slow to notice; the run does not wait for it.
    for _ in range(int(_GRACE_SECONDS / 0.01)):
        if not thread.is_alive():
            break
        solver.stop_search()
        thread.join(0.01)
    abandoned.set()
    if failures:
        raise failures[0]
    status = statuses[0] if statuses else cp_model.UNKNOWN
    if status == cp_model.MODEL_INVALID:
        progress.note("the numbers in this instance are too large for CP-SAT")
    if on_bound and status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        on_bound(round(solver.best_objective_bound))
    return Outcome(status == cp_model.INFEASIBLE, status == cp_model.OPTIMAL)
