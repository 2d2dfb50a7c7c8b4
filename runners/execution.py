"""One run, from its settings to its ``Result``.

``execute`` is the frame of every run. It makes the ``Progress`` in which the best schedule and bound collect, runs the
warm start and then the method on a second thread, answers Ctrl-C, and turns the ``Progress`` into a ``Result``.
``run_method`` calls one method of any role, and ``run_and_challenge`` also tests what CP-SAT claims to have proven.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from shopbound.data.catalogue import best_known
from shopbound.data.files import check_writable, write_atomically
from shopbound.errors import InternalError, InvalidSchedule
from shopbound.instance import Instance, fingerprint, is_constrained
from shopbound.result import Result, TracePoint, WarmStart
from shopbound.runners.compiling.beside import compiling_beside
from shopbound.runners.facts import progress_text
from shopbound.runners.method import Method
from shopbound.runners.notebooks.live import progress_bar
from shopbound.runners.provenance import provenance
from shopbound.runners.registry import find, takes_instance_only
from shopbound.runners.reports.best_known import with_records
from shopbound.runners.warm_starts import Start, as_schedule
from shopbound.runtime.claims import Claim, solver_behind
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import (
    Progress,
    drop_instant_bounds,
    for_instant_bounds,
    hand_in,
    is_closed,
    prove_infeasible,
)
from shopbound.runtime.settings import Settings
from shopbound.runtime.threads import run_on_kept_thread, run_on_new_thread
from shopbound.schedule import Schedule

Watcher = Callable[[Progress], None]

_UNWATCHED_SECONDS = 0.01  # a run that ends so soon is spared setting up the watch
_POLL_SECONDS = 0.1  # between two looks at the progress of a run
_GRACE_SECONDS = 1.0  # after Ctrl-C, for a method to hand in what it has
_GRACE_SECONDS_WHILE_COMPILING = 0.2  # shorter, since a method that is being compiled cannot answer

# The shares of the time limit that a method gets as a warm start.
_HEURISTIC_START_SHARE = 0.5  # for a heuristic that ends by itself
_SEARCH_START_SHARE = 0.1  # for any other method, which would take all the time that it is given
_START_OPERATIONS_PER_SECOND = 100  # and it gets at most a second for so many operations

# The search that challenges a verdict of CP-SAT is counted in steps, so that the clock does not decide on the verdict.
_CHALLENGE_STEPS = 200  # for each operation
_CHALLENGE_WORK = 2_000_000  # steps times operations, at most
_CHALLENGE_SECONDS = 0.1  # that it may take even when the time is up


def execute(
    instance: Instance,
    name: str,
    settings: Settings,
    body: Callable[[Progress], None],
    start: Start | None = None,
    watch: Watcher | None = None,
    *,
    is_built_in: bool = False,
) -> Result:
    """Run the warm start and then ``body``, and return what they found as the result of the method ``name``.

    They run on a second thread, so that this one can show progress, call ``watch`` and answer Ctrl-C at once. If
    ``body`` ``is_built_in``, that thread may have served an earlier run. A user's code always gets a new one, since
    libraries such as HiGHS tie their settings to the thread that first calls them.
    """
    if settings.log:
        check_writable(settings.log)
        write_atomically(settings.log, "")  # solvers append to it
    began = time.perf_counter()
    progress = Progress(instance, settings.time_limit)
    progress.record.wanted_gap = settings.gap
    done = threading.Event()
    warm_start: WarmStart | None = None
    failure: BaseException | None = None

    def work() -> None:
        nonlocal warm_start, failure
        try:
            if start:
                warm_start = find_warm_start(start, instance, settings, progress)
                progress.record.has_a_warm_start = warm_start is not None
            body(progress)
        except BaseException as error:  # it is raised again on the caller's thread
            failure = error

    starts_with_users_code = start is not None and isinstance(start.origin, Method) and start.origin.is_users
    run_on_thread = run_on_kept_thread if is_built_in and not starts_with_users_code else run_on_new_thread
    interrupted = False
    try:
        run_on_thread(work, done)
        _watch_until(done, name, settings, progress, watch)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        progress.stop()
        done.wait(_GRACE_SECONDS_WHILE_COMPILING if clock.is_held else _GRACE_SECONDS)
    if isinstance(failure, KeyboardInterrupt):
        interrupted = True
    elif failure is not None:
        raise failure
    result = _as_result(progress, name, settings, warm_start, began, interrupted=interrupted)
    return _in_the_place_of(result, *progress.record.handed_in) if progress.record.handed_in else result


def _watch_until(
    done: threading.Event, name: str, settings: Settings, progress: Progress, watch: Watcher | None
) -> None:
    """Wait for the run to end. Meanwhile call ``watch``, update a notebook's bar, and help with any compiling."""
    if done.wait(_UNWATCHED_SECONDS):
        return
    instance = progress.instance
    with progress_bar() as show, compiling_beside(instance, name, settings) as look_for_compiling:
        while not done.wait(_POLL_SECONDS):
            look_for_compiling()
            if watch:
                watch(progress)
            if show:
                state = "loading and compiling" if clock.is_held else progress_text(progress).replace("  ", ", ")
                show(progress.elapsed / settings.time_limit, f"{instance.name or name}: {state}")
            if progress.schedule:
                # The result needs this. On a huge instance it takes seconds, so it is cached before the limit.
                fingerprint(instance)


def _as_result(
    progress: Progress, name: str, settings: Settings, warm_start: WarmStart | None, began: float, *, interrupted: bool
) -> Result:
    """The result of a run that began at the wall-clock time ``began``."""
    instance = progress.instance
    seconds = progress.elapsed  # the run's clock stands still while code is loaded and compiled
    compile_seconds = max(0.0, time.perf_counter() - began - seconds)
    published = best_known(instance)
    with progress.lock:  # after Ctrl-C the method may still be running
        if warm_start:
            warm_start = warm_start._replace(accepted=progress.warm_start_accepted)
        notes = list(progress.notes)
        if not is_closed(progress):
            notes += progress.withheld
        return Result(
            instance=instance.name,
            objective=instance.objective,
            method=name,
            value=progress.value,
            bound=None if progress.infeasible_by else progress.bound,
            seconds=round(seconds, 4),
            schedule=progress.schedule,
            trace=tuple(TracePoint(round(at, 4), value, bound) for at, value, bound in progress.trace),
            objectives=progress.objective_values,
            bound_source=bound_source_text(progress),
            bound_is_own=progress.bound_is_own,
            infeasible=progress.infeasible_by is not None,
            warm_start=warm_start,
            best_known=with_records(fingerprint(instance), published),
            published=published,
            compile_seconds=round(compile_seconds, 3),
            interrupted=interrupted,
            notes=tuple(notes),
            model_value=progress.model_value,
            model_bound=progress.model_bound,
            statistics=dict(progress.statistics),
            provenance=provenance(instance, settings),
        )


def _in_the_place_of(frame: Result, began: float, solved: Result) -> Result:
    """The result of a user's model, with the name, the times and the settings of the run in which it was ``solved``."""

    def on_the_runs_clock(trace: Any) -> Any:
        return tuple(point._replace(seconds=round(began + point.seconds, 4)) for point in trace)

    return replace(
        solved,
        instance=frame.instance,
        method=frame.method,
        seconds=frame.seconds,
        compile_seconds=frame.compile_seconds,
        trace=on_the_runs_clock(solved.trace),
        model_trace=on_the_runs_clock(solved.model_trace),
        interrupted=frame.interrupted or solved.interrupted,
        notes=(*frame.notes, *solved.notes),
        statistics={**frame.statistics, **solved.statistics},
        provenance={**solved.provenance, **frame.provenance, "formulation": solved.method},
    )


def bound_source_text(progress: Progress) -> str | None:
    """What gave the best bound, as plain text. Within a run it may be a ``Claim``, which is a kind of text."""
    return None if progress.bound_source is None else str(progress.bound_source)


def find_warm_start(start: Start, instance: Instance, settings: Settings, progress: Progress) -> WarmStart | None:
    """Put the warm start into ``progress``. Its time counts against the limit, and its bounds are dropped."""
    if isinstance(start.origin, Schedule):
        value = progress.offer(start.origin)
        return WarmStart(start.source, value, accepted=None)
    method = start.origin
    trial = progress.trial(warm_start_seconds(method, instance, settings))
    solver = settings.solver if settings.solver != "auto" else "highs"
    own_settings = replace(settings, solver=solver, parameters=method.with_defaults({}), solver_options={}, log=None)
    run_method(method, instance, own_settings, trial)
    if trial.record.handed_in:
        _, solved = trial.record.handed_in
        if solved.schedule:
            trial.offer(solved.schedule)
    if trial.value is None:
        return None
    return WarmStart(start.source, trial.value, accepted=None)


def warm_start_seconds(method: Method, instance: Instance, settings: Settings) -> float:
    """The part of the time limit that a method gets as a warm start."""
    if settings.iterations:
        return settings.time_limit  # the iterations end it, so that a seed fixes the result
    if method.role == "heuristic":
        return _HEURISTIC_START_SHARE * settings.time_limit
    return min(_SEARCH_START_SHARE * settings.time_limit, _operation_count(instance) / _START_OPERATIONS_PER_SECOND)


def run_and_challenge(method: Method, instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run a method. If it ends on a proof by CP-SAT, let our own search try briefly to beat that.

    A better schedule would show the proof to be wrong. Its bound is then withdrawn, and the method runs again.
    """
    run_method(method, instance, settings, progress)
    rests_on_cpsat = is_closed(progress) and solver_behind(progress.bound_source) == "CP-SAT"
    if not rests_on_cpsat or progress.stopped:
        return
    trial = search_briefly(instance, settings.seed, progress)
    if trial.schedule:
        progress.offer(trial.schedule)
    if not progress.finished:
        run_method(method, instance, settings, progress)


def search_briefly(
    instance: Instance, seed: int, progress: Progress, is_over: Callable[[Progress], bool] = lambda _: False
) -> Progress:
    """Search from scratch, knowing nothing of the bounds in ``progress``. Returns the search's own progress."""
    operations = _operation_count(instance)
    steps = min(_CHALLENGE_STEPS * operations, 1 + _CHALLENGE_WORK // operations)
    settings = Settings(time_limit=max(progress.remaining, _CHALLENGE_SECONDS), iterations=steps, seed=seed)
    trial = Progress(instance, settings.time_limit)
    trial.stop_with(progress)
    run_method(find("search", instance), instance, settings, trial.until(lambda: is_over(trial)))
    return trial


def run_method(method: Method, instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run one method on this thread. Its schedules and bounds go to ``progress``."""
    with clock.held():
        code = method.load()
    _prove_bounds_for_a_heuristic(method, instance, progress)
    if method.role == "mip":
        with clock.held():  # Pyomo takes long to import, so only a MIP does it
            running = import_module("shopbound.runners.mips.running")
        running.run_mip(code, instance, settings, progress)
    elif method.role == "variant":
        run_variant(method, instance, settings, None, progress)
    elif method.is_users:
        call_users_function(code, instance, settings, progress)
    else:
        try:
            code(instance, settings, progress, *method.arguments)
        except InvalidSchedule as error:
            raise InternalError(f"{method.name} built an {error}") from error


def _prove_bounds_for_a_heuristic(method: Method, instance: Instance, progress: Progress) -> None:
    """A heuristic gets the instant bounds first, so that it can stop at a proven optimum.

    In a comparison they stop no method, since some would be stopped and others not. A search still steers by them.
    """
    if method.role == "search" or (method.role == "heuristic" and not progress.is_compared):
        instant_bounds(instance, progress)
        if progress.is_compared and is_closed(progress):
            drop_instant_bounds(progress)


def run_variant(
    method: Method, instance: Instance, settings: Settings, start: Start | None, progress: Progress
) -> None:
    """Run a variant. It takes its warm start itself, since a schedule need not be a solution of its model."""
    with clock.held():  # Pyomo takes long to import
        variant_run = import_module("shopbound.runners.mips.variant_run")
    variant_run.run_variant(method.code, instance, settings, start, progress)


def call_users_function(function: Any, instance: Instance, settings: Settings, progress: Progress) -> None:
    """Run a user's method, and take what it returns. A result for this very instance brings its own bound along.

    The result of a changed model is for another problem, so it becomes the run's result as a whole.
    """
    returned = function(instance) if takes_instance_only(function) else function(instance, settings, progress)
    if isinstance(returned, Result) and returned.model_changed:
        hand_in(progress, returned)
        return
    if isinstance(returned, Result):
        progress.statistics.update(returned.statistics)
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
    """Whether the result's method proved its bound, and did so for this very problem."""
    is_same_instance = result.provenance.get("instance_hash") == fingerprint(instance)
    is_same_objective = result.objective == instance.objective
    return is_same_instance and is_same_objective and not result.softened and result.bound_is_own


def instant_bounds(instance: Instance, progress: Progress) -> None:
    """Add the bounds that take milliseconds. They are marked as ours, and do not count as the method's."""
    family = instance.kind.replace("-", "_")
    name = "constrained_instant" if is_constrained(instance) else "instant"
    with clock.held():
        module = import_module(f"shopbound.bounds.{family}.{name}")
    module.prove_instant_bounds(instance, for_instant_bounds(progress))


def _operation_count(instance: Instance) -> int:
    return sum(len(job.operations) for job in instance.jobs)
