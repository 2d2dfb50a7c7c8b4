"""One run from start to ``Result``: the warm start, the method, Ctrl-C and the clock."""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

from shopbound.checker import check
from shopbound.data.catalogue import best_known
from shopbound.data.readers.schedules.files import load_schedule, schedule_from_data
from shopbound.data.readers.schedules.names import without_noise
from shopbound.errors import InputError, InternalError, InvalidSchedule, unknown
from shopbound.instance import Instance, fingerprint, is_constrained
from shopbound.result import Result, WarmStart
from shopbound.runners.compiling.beside import compiling_beside
from shopbound.runners.facts import progress_text
from shopbound.runners.method import Method
from shopbound.runners.notebooks.live import progress_bar
from shopbound.runners.provenance import provenance
from shopbound.runners.registry import find, method_names, takes_instance_only
from shopbound.runtime.claims import Claim, solver_behind
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, drop_instant_bounds, for_instant_bounds, is_closed, prove_infeasible
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule

Watcher = Callable[[Progress], None]

_GRACE_SECONDS = 1.0  # after Ctrl-C, for a method to hand in what it has
# The search that challenges a verdict of CP-SAT is counted in steps, so that the clock does not decide on the verdict.
_CHALLENGE_STEPS = 200  # for each operation
_CHALLENGE_WORK = 2_000_000  # steps times operations, at most
_CHALLENGE_SECONDS = 0.1  # that it may take even when the time is up


@dataclass(frozen=True)
class Start:
    """A warm start: a schedule that is known to be feasible, or the method that will find one."""

    source: str
    origin: Schedule | Method


def as_schedule(given: Any, instance: Instance) -> Schedule:
    """A schedule from itself, a result, a file, a list of rows, a data frame or an array of starts."""
    if isinstance(given, Result):
        if given.schedule is None:
            raise InputError("that result has no schedule")
        return given.schedule
    if isinstance(given, str | os.PathLike):
        return load_schedule(given, instance)
    if isinstance(given, Schedule):
        return given
    if hasattr(given, "ndim"):
        return schedule_from_data(given, instance)
    return Schedule(
        [row._replace(start=without_noise(row.start), end=without_noise(row.end)) for row in Schedule(given)]
    )


def find_start(given: Any, instance: Instance) -> Start | None:
    is_name = isinstance(given, str)
    if given is None or given is False or (is_name and given == "none"):
        return None
    if callable(given) or (is_name and given in method_names()):
        method = find(given, instance)
        return Start(method.name, method)
    is_file = isinstance(given, str | os.PathLike)
    if is_file and not os.path.exists(given):
        raise unknown("warm start (no such file or method)", os.fspath(given), ["none", *method_names()])
    source = os.fspath(given) if is_file else "schedule"
    try:
        schedule = as_schedule(given, instance)
        check(instance, schedule)
    except InvalidSchedule as error:
        raise InputError(f"the warm start is an {error}", source if is_file else None) from None
    return Start(source, schedule)


def instant_bounds(instance: Instance, progress: Progress) -> None:
    """Add the bounds that take milliseconds. They are marked as ours, and do not count as the method's."""
    family = instance.kind.replace("-", "_")
    name = "constrained_instant" if is_constrained(instance) else "instant"
    with clock.held():
        module = import_module(f"shopbound.bounds.{family}.{name}")
    module.prove_instant_bounds(instance, for_instant_bounds(progress))


def call_users_function(function: Any, instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run a user's method, and take what it returns. A result for this very instance brings its own bound along."""
    returned = function(instance) if takes_instance_only(function) else function(instance, settings, progress)
    if isinstance(returned, Result) and _proves_a_bound_for(instance, returned):
        source = Claim(str(returned.bound_source), solver=f"the returned result of {returned.method}")
        if returned.infeasible:
            prove_infeasible(progress, source)
        elif returned.bound is not None:
            progress.prove(returned.bound, source)
        if returned.schedule is None:
            return
    if returned is not None:
        progress.offer(as_schedule(returned, instance))


def _proves_a_bound_for(instance: Instance, result: Result) -> bool:
    is_same_problem = result.provenance.get("instance_hash") == fingerprint(instance)
    is_same_problem &= result.objective == instance.objective and not (result.model_changed or result.softened)
    return is_same_problem and result.bound_is_own


def run_method(method: Method, instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run one method. A heuristic gets the instant bounds first, so that it can stop at a proven optimum.

    In a comparison they stop no method, since some would be stopped and others not. A search still steers by them.
    """
    with clock.held():
        code = method.load()
        mip = import_module("shopbound.models.supervisor") if method.role == "mip" else None
        reducing = (
            import_module("shopbound.runners.mips.reducing") if mip and settings.parameters.get("reduce") else None
        )
    is_compared = progress.is_compared
    if method.role == "search" or (method.role == "heuristic" and not is_compared):
        instant_bounds(instance, progress)
        if is_compared and is_closed(progress):
            drop_instant_bounds(progress)
    if mip:
        if reducing:
            reducing.prove_for_a_mip(instance, settings, progress)
        reduce = reducing and partial(reducing.reduction_for, code, settings.time_limit, progress)
        if mip.build_and_solve(code, instance, settings, progress, reduce) and not is_compared:
            instant_bounds(instance, progress)
    elif not callable(method.code):
        try:
            code(instance, settings, progress, *method.arguments)
        except InvalidSchedule as error:
            raise InternalError(f"{method.name} built an {error}") from error
    else:
        call_users_function(code, instance, settings, progress)


def run_and_challenge(method: Method, instance: Instance, settings: Settings, progress: Progress) -> None:
    """No run ends on CP-SAT's word before our own search has tried to beat it. If it does, the run goes on."""
    run_method(method, instance, settings, progress)
    if is_closed(progress) and solver_behind(progress.bound_source) == "CP-SAT" and not progress.stopped:
        operations = sum(len(job.operations) for job in instance.jobs)
        steps = min(_CHALLENGE_STEPS * operations, 1 + _CHALLENGE_WORK // operations)
        brief = Settings(max(progress.remaining, _CHALLENGE_SECONDS), steps, seed=settings.seed)
        trial = Progress(instance, brief.time_limit)
        trial.stop_with(progress)
        run_method(find("search", instance), instance, brief, trial)
        if trial.schedule:
            progress.offer(trial.schedule)
        if not progress.finished:
            run_method(method, instance, settings, progress)


def run_start(start: Start, instance: Instance, settings: Settings, progress: Progress) -> WarmStart | None:
    """Put the warm start into ``progress``. Its time counts against the limit, and its bounds are dropped."""
    if isinstance(start.origin, Schedule):
        return WarmStart(start.source, progress.offer(start.origin), None)
    method = start.origin
    operations = sum(len(job.operations) for job in instance.jobs)
    # A search would take all the time that it is given; the other heuristics end by themselves.
    seconds = settings.time_limit / 2 if method.role == "heuristic" else min(settings.time_limit / 10, operations / 100)
    trial = progress.trial(settings.time_limit if settings.iterations else seconds)
    run_method(method, instance, replace(settings, parameters=method.settle({})), trial)
    return None if trial.value is None else WarmStart(start.source, trial.value, None)


def execute(
    instance: Instance,
    name: str,
    settings: Settings,
    body: Callable[[Progress], None],
    start: Start | None = None,
    watch: Watcher | None = None,
) -> Result:
    """Run ``body`` on a thread, so that this one can show progress and answer Ctrl-C at once."""
    began = time.perf_counter()
    progress = Progress(instance, settings.time_limit)
    failures: list[BaseException] = []
    warm_starts: list[WarmStart | None] = [None]
    done = threading.Event()

    def work() -> None:
        try:
            if start:
                warm_starts[0] = run_start(start, instance, settings, progress)
            body(progress)
        except BaseException as failure:
            failures.append(failure)
        finally:
            done.set()

    interrupted = False
    try:
        threading.Thread(target=work, daemon=True).start()
        with progress_bar() as show, compiling_beside(instance, name, settings) as look_for_compiling:
            while not done.wait(0.1):
                look_for_compiling()
                if watch:
                    watch(progress)
                if show:
                    state = "loading and compiling" if clock.is_held else progress_text(progress).replace("  ", ", ")
                    show(progress.elapsed / settings.time_limit, f"{instance.name or name}: {state}")
                if progress.schedule:
                    fingerprint(instance)  # of a huge instance it takes seconds, which must not come after the limit
    except KeyboardInterrupt:
        interrupted = True
    finally:
        progress.stop()
        done.wait(_GRACE_SECONDS if not clock.is_held else 0.2)
    if failures and isinstance(failures[0], KeyboardInterrupt):
        interrupted = True
    elif failures:
        raise failures[0]

    record, seconds, warm_start = progress.record, progress.elapsed, warm_starts[0]
    uncharged = max(0.0, time.perf_counter() - began - seconds)
    with record.lock:
        return Result(
            instance=instance.name,
            objective=instance.objective,
            method=name,
            value=record.value,
            bound=None if record.infeasible_by else record.bound,
            seconds=round(seconds, 4),
            schedule=record.schedule,
            trace=tuple(point._replace(seconds=round(point.seconds, 4)) for point in record.trace),
            objectives=record.values,
            bound_source=record.bound_source and str(record.bound_source),
            bound_is_own=record.ledger.best_is_own(),
            infeasible=record.infeasible_by is not None,
            warm_start=warm_start and warm_start._replace(accepted=record.warm_start_accepted),
            best_known=best_known(instance),
            compile_seconds=round(uncharged, 3),
            interrupted=interrupted,
            notes=(*record.notes, *(() if is_closed(progress) else record.withheld)),
            model_value=record.model_value,
            model_bound=record.model_bound,
            statistics=dict(record.statistics),
            provenance=provenance(instance, settings),
        )
