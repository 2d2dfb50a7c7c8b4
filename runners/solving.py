"""``solve``, ``bound`` and ``verify``."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from shopbound.bounds.certificates.files import check_certificate
from shopbound.checker import check
from shopbound.constraints.names import may_be_infeasible
from shopbound.data.files import PathLike
from shopbound.data.loading import load
from shopbound.errors import InputError
from shopbound.instance import Instance, with_objective
from shopbound.result import Result
from shopbound.runners.certificates import ask_for_proofs, certifiable, write_certificate
from shopbound.runners.execution import (
    Start,
    Watcher,
    as_schedule,
    execute,
    find_start,
    instant_bounds,
    run_and_challenge,
)
from shopbound.runners.method import Method
from shopbound.runners.planning.impossible import solve_or_say_why
from shopbound.runners.planning.limits import limits_of
from shopbound.runners.registry import find
from shopbound.runtime.progress import Progress, drop_instant_bounds
from shopbound.runtime.proofs import Proofs
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Number, exact
from shopbound.shop import Shop


def prepare(
    instance: Instance, method: Any, parameters: Mapping[str, Any] | None, warm_start: Any, **options: Any
) -> tuple[Method, Settings, Start | None]:
    """Everything that can be checked before any time is spent."""
    found = find(method, instance)
    settings = Settings(parameters=found.settle(parameters), **options)
    if isinstance(warm_start, str) and warm_start == "default":
        warm_start = "search" if found.role == "mip" else None
    start = find_start(warm_start, instance)
    if start and found.role == "heuristic" and not callable(found.code):
        raise InputError(f"{found.name} makes its own start, so it takes no warm start")
    if found.role == "mip":
        from shopbound.models.solvers.dialects import require_solver

        require_solver(settings.solver)
        found.load().check(instance, settings.parameters)
        if settings.parameters.get("reduce") and not start:
            raise InputError("reduce=true keeps the schedules that are as good as the warm start, so it needs one")
    elif settings.solver != "highs":
        raise InputError(f"--solver is for the MIP methods, and {found.name} is not one")
    return found, settings, start


def solve(
    instance: Any,
    method: str | Callable[..., Any] = "auto",
    *,
    objective: str | None = None,
    time_limit: float = 30,
    iterations: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    solver: str = "highs",
    warm_start: Any = "default",
    watch: Watcher | None = None,
    certificate: PathLike | None = None,
    soften: bool = False,
) -> Result:
    """Find a checked schedule, a proven lower bound and the gap. Ctrl-C returns the best so far.

    Parameters
    ----------
    instance
        An instance, or anything that ``load`` takes.
    method
        A name from ``shopbound list methods``, or your own function (see ``register``).
    time_limit
        Seconds, without the time that loading and compiling code takes.
    iterations
        Stop the method after so many steps. With one worker, a seed then always gives the same schedule.
    workers
        The cores to use; all of them by default.
    parameters
        The method's own settings.
    solver
        For a MIP: any solver that Pyomo knows.
    warm_start
        A method, a file, a schedule or a result to start from, or None. A MIP's default is ``search``.
    watch
        Called with the ``Progress`` ten times a second.
    certificate
        A file to write a proof of the bound to. The result's ``certified_bound`` is what it proves.
    soften
        If no schedule keeps the deadlines, pins and maximum waits, return the one that misses them least.
        Without it, the notes and ``statistics["conflict"]`` name some that cannot all hold.
    """
    problem = with_objective(load(instance), objective)
    found, settings, start = prepare(
        problem,
        method,
        parameters,
        warm_start,
        time_limit=time_limit,
        iterations=iterations,
        workers=available_cores() if workers is None else workers,
        seed=seed,
        solver=solver,
    )
    if certificate is None and isinstance(problem, Shop) and may_be_infeasible(problem):
        return solve_or_say_why(partial(run_with, found), problem, limits_of(problem), settings, start, watch, soften)
    if certificate is None:
        return run_prepared(problem, found, settings, start, watch)
    proofs = ask_for_proofs(problem, certificate)
    return write_certificate(problem, run_prepared(problem, found, settings, start, watch, proofs), proofs, certificate)


def run_prepared(
    instance: Instance,
    method: Method,
    settings: Settings,
    start: Start | None,
    watch: Watcher | None,
    proofs: Proofs | None = None,
) -> Result:
    def body(progress: Progress) -> None:
        progress.proofs = proofs or Proofs()
        run_and_challenge(method, instance, settings, progress)
        if (progress.bound is None and not progress.infeasible_by) or (proofs and proofs.best is None):
            instant_bounds(instance, progress)

    return execute(instance, method.name, settings, body, start, watch)


def run_compared(
    instance: Instance, method: Method, settings: Settings, start: Start | None, watch: Watcher | None
) -> Result:
    """A run of a comparison. Its bound, its status and its trace hold only what the method itself proved."""

    def body(progress: Progress) -> None:
        progress.is_compared = True
        run_and_challenge(method, instance, settings, progress)
        drop_instant_bounds(progress)

    return execute(instance, method.name, settings, body, start, watch)


def with_instant_bound(result: Result, instance: Instance, time_limit: float) -> Result:
    """A result that has no bound gets our instant one, under its own name and outside the run's time."""
    if result.bound is not None or result.infeasible:
        return result
    progress = Progress(instance, time_limit)
    instant_bounds(instance, progress)
    record = progress.record
    if result.value is not None:
        record.require_no_bound_above(result.value)
    if record.infeasible_by:
        return replace(result, infeasible=True, bound_source=str(record.infeasible_by))
    return replace(result, bound=record.bound, bound_source=record.bound_source and str(record.bound_source))


def run_with(method: Method, shop: Shop, settings: Settings, start: Start | None, watch: Watcher | None) -> Result:
    """For a shop that has changed since the method was found."""
    found = method if callable(method.code) else find(method.name, shop)
    return run_prepared(
        shop, found, settings, None if found.role == "heuristic" and not callable(found.code) else start, watch
    )


def bound(
    instance: Any,
    *,
    upper: Number | None = None,
    objective: str | None = None,
    time_limit: float = 30,
    workers: int | None = None,
    seed: int = 0,
    watch: Watcher | None = None,
    certificate: PathLike | None = None,
) -> Result:
    """Spend the time on the lower bound; the result's ``bound_source`` says what gave it.

    ``upper`` is a value that you have reached elsewhere. No proof relies on it, but the run ends soon
    after the bound gets there. ``certificate`` is a file to write a proof to.
    """
    target = None if upper is None else exact(upper, "the upper bound")

    def stop_at_upper(progress: Progress) -> None:
        if watch:
            watch(progress)
        if target is not None:
            reached = [at for at, _, proven in progress.trace if proven is not None and proven >= target]
            # Going on a little shows up a value that is impossible, where stopping would call it optimal.
            if reached and progress.elapsed > 2 * reached[0] + 1:
                progress.stop()

    options: dict[str, Any] = {
        "objective": objective,
        "time_limit": time_limit,
        "workers": workers,
        "seed": seed,
        "certificate": certificate,
    }
    return solve(instance, parameters={"focus": "bound"}, watch=stop_at_upper, **options)


def verify(
    instance: Any,
    schedule: Any = None,
    *,
    objective: str | None = None,
    certificate: PathLike | None = None,
    workers: int | None = None,
) -> Number:
    """The value of a schedule (or of a result, a file or rows). Raises ``InvalidSchedule`` with every fault.

    Given a ``certificate`` in its place: the bound that this file proves, or else ``InvalidCertificate``.
    It is checked on ``workers`` cores, by default all.
    """
    if (schedule is None) == (certificate is None):
        raise InputError("verify takes either a schedule or a certificate")
    if certificate is not None:
        cores = Settings(workers=available_cores() if workers is None else workers).workers
        return check_certificate(certifiable(with_objective(load(instance), objective)), certificate, cores)
    if objective is None and isinstance(schedule, Result):
        objective = schedule.objective
    problem = with_objective(load(instance), objective)
    return check(problem, as_schedule(schedule, problem))[problem.objective]
