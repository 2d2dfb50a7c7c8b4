"""The process in which the runs of a comparison are made, so that a crash or a hang costs one run only.

It takes the runs in chunks, and tells ``supervision.WorkerProcess`` how each is getting on.
"""

import gc
import inspect
import os
import pickle
import threading
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle

from shopbound.errors import InputError, InvalidSchedule, SolverError
from shopbound.models.failures import ModelFailure
from shopbound.models.idle import keep_child_between_runs
from shopbound.runners import solving
from shopbound.runners.experiments.ended_run import ended_run
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.tasks import PreparedRun, RunTask
from shopbound.runners.experiments.tracking.dependencies import files_among
from shopbound.runners.experiments.tracking.recorder import DEPENDS, DependencyRecorder
from shopbound.runners.experiments.tracking.users_code import (
    CANNOT_TRAVEL,
    GENERATORS,
    UsersCode,
    changed_after_import,
    digest_of_importable,
    unpickled,
)
from shopbound.runners.experiments.tracking.watching import loading, watching
from shopbound.runners.experiments.workers.chunks import OVERDUE_SECONDS
from shopbound.runners.experiments.workers.messages import (
    COMPILING,
    FINISHED,
    GIVES_BACK,
    LAST_RUN,
    RAISES,
    RUN,
    STARTED,
    Reports,
)
from shopbound.runners.lasting.continuation import Continuation
from shopbound.runners.method import Method
from shopbound.runtime.clock import clock
from shopbound.runtime.processes import Send, serve
from shopbound.runtime.progress import Progress

_STATUSES_THAT_SPOIL_A_PROCESS = ("crashed", "timeout", "out of memory")
_OBJECTS_BETWEEN_FIRST_COLLECTIONS = 100_000  # while the first run loads its code
_USUAL_THRESHOLDS = gc.get_threshold()
_IMPORTS_TO_TRY = 2  # the second shows whether a module leaves its random generators unseeded
_NONE_FOUND = {True: "there is no solution", False: "no solution was found"}  # by whether the run proved that
_FILES_OF_THE_HOOKS = (inspect.getfile(loading), inspect.getfile(DependencyRecorder))


def carry_out(payload: bytes, send: Send) -> None:
    """Make the runs of a chunk, and send each as it ends. If they take much longer than was thought, stop early."""
    chunk, delivery = pickle.loads(payload)
    began = clock.now()
    last_end = began
    previous_case = None
    try:
        for done, task in enumerate(chunk.tasks(), 1):
            reports = Reports(send)
            outcome = reports.added_to(_outcome_with_log(task, reports.send))
            ended = ended_run(task, outcome, delivery, with_instance=task.case is not previous_case)
            previous_case = task.case
            now = clock.now()
            spoils = reports.needs_new_process or outcome.status in _STATUSES_THAT_SPOIL_A_PROCESS
            send(LAST_RUN if spoils else RUN, (ended, now - last_end))
            last_end = now
            _settle_after(task)
            if spoils:
                threading.Event().wait()  # until the parent ends this process
            if done < len(chunk) and now - began > OVERDUE_SECONDS:
                send(GIVES_BACK, None)
                return
    except InputError as error:  # about an instance that was built here
        send(RAISES, error)


def _settle_after(task: RunTask) -> None:
    """After the process's first run, spare the garbage collector the modules and compiled code that were loaded."""
    if gc.get_threshold()[0] == _OBJECTS_BETWEEN_FIRST_COLLECTIONS:
        gc.set_threshold(*_USUAL_THRESHOLDS)
        if task.code is None:  # what the user's code has left must still be freed
            gc.freeze()


def _outcome_with_log(task: RunTask, send: Send) -> Outcome:
    if not task.prepared:
        return Outcome("refused", task.refusal)
    if not task.has_a_log:
        return _outcome_of(task, task.prepared, send)
    with TemporaryDirectory(prefix="shopbound-") as folder:  # this machine may not have the user's folder
        log = Path(folder, "solver.log")
        log.touch()
        prepared = task.prepared._replace(settings=replace(task.prepared.settings, log=str(log)))
        return _outcome_of(task, prepared, send)._replace(log=log.read_bytes())


def _outcome_of(task: RunTask, prepared: PreparedRun, send: Send) -> Outcome:
    """The result of a run, or how it failed."""
    try:
        if task.code is None:
            return _run(task, prepared, send)
        run = partial(_run_with, task, prepared, send)
        return _run_users_code(task.code, task.case.instance.name, run, send)
    except MemoryError:
        return Outcome("out of memory", "MemoryError")
    except InvalidSchedule as error:
        return Outcome("invalid", str(error))
    except InputError as error:
        return Outcome("refused", str(error))
    except ModelFailure as error:
        return Outcome(error.status, str(error))
    except SolverError as error:  # its message says where it came from
        return Outcome("crashed", str(error))
    except BaseException as error:  # a user's method may raise anything, SystemExit too
        frames = traceback.extract_tb(error.__traceback__)
        frame = next(frame for frame in reversed(frames) if frame.filename not in _FILES_OF_THE_HOOKS)
        return Outcome("crashed", f"{type(error).__name__}: {error} (in {frame.name}, line {frame.lineno})")


def _run(task: RunTask, prepared: PreparedRun, send: Send) -> Outcome:
    """Make one run. If it had several threads and some code had to be compiled, make it again."""
    instance = task.case.instance
    method, settings, start = prepared
    stop_at_upper = None if task.upper is None else solving.stop_soon_after(task.upper)

    def watch(progress: Progress) -> None:
        if clock.is_held:
            send(COMPILING, None)
        if stop_at_upper:
            stop_at_upper(progress)

    later_statistics: Mapping[str, Callable[[], Any]] = {}
    while True:
        send(STARTED, settings.time_limit)
        compilations = clock.compilations
        if task.as_in_solve:
            continuation = Continuation(store=task.proof_store)
            result = solving.run_continued(instance, method, settings, start, watch, continuation)
        else:
            result, later_statistics = solving.run_compared(instance, method, settings, start, watch)
        # While one thread compiles the clock stands still, and the others would have had that time for free.
        if clock.compilations == compilations or settings.workers == 1 or method.is_users:
            break
    send(FINISHED, None)
    if later_statistics:
        measured = {name: measure() for name, measure in later_statistics.items()}
        statistics = {name: figure for name, figure in measured.items() if figure is not None}
        result = replace(result, statistics={**result.statistics, **statistics})
    with_a_bound = solving.with_instant_bound(result, instance, settings.time_limit)
    has_a_solution = result.value is not None or result.model_value is not None
    why_none = "" if has_a_solution else "; ".join(result.notes) or _NONE_FOUND[result.infeasible]
    return Outcome(result.model_status or result.status, why_none, with_a_bound)


def _run_with(task: RunTask, prepared: PreparedRun, send: Send, functions: list[Any]) -> Outcome:
    """The user's callables take the places that were left empty for them: the method's, then the warm start's."""
    method, settings, start = prepared
    if method.code == "":
        method = replace(method, code=functions[0])
    if start and isinstance(start.origin, Method) and start.origin.code == "":
        start = replace(start, origin=replace(start.origin, code=functions[-1]))
    return _run(task, PreparedRun(method, settings, start), send)


def _run_users_code(code: UsersCode, instance: str, run: Callable[[list[Any]], Outcome], send: Send) -> Outcome:
    """Load the user's callables and pass them to ``run``, recording what both steps read.

    Their modules are imported here if that gives what the caller holds. Otherwise the caller's own copies are used.
    """

    def run_watched(recorder: DependencyRecorder, functions: list[Any]) -> Outcome:
        for library in sorted(code.libraries):
            recorder.add_module(library)
        recorder.add_named_files(code.texts, instance)
        return run(functions)

    import_module("shopbound.runtime.kernels")  # the clock then stands still while numba compiles the user's code too
    earlier_digests: list[str] = []
    for _ in range(_IMPORTS_TO_TRY):
        with watching(send) as recorder:
            functions = _imported(code, recorder, earlier_digests)
            if functions is not None:
                return run_watched(recorder, functions)
        for dependency in recorder.states:  # take back what the import read
            send(DEPENDS, (dependency, None))
        if not earlier_digests:
            break
    with watching(send) as recorder:
        return run_watched(recorder, loading(partial(unpickled, code.by_value or code.by_name)))


def _imported(code: UsersCode, recorder: DependencyRecorder, earlier_digests: list[str]) -> list[Any] | None:
    """The callables, with their modules imported here. None if that does not give what the caller holds.

    If only random generators differ, the digest is added to ``earlier_digests``. Should the next import give yet
    another, the module leaves them unseeded, and each run must have its own and no copy of the caller's.
    """
    try:
        for module, _ in code.importable:
            recorder.add_module(module)
        functions = loading(partial(unpickled, code.by_name))
        digest = loading(partial(digest_of_importable, code.importable))
    except Exception:  # the module is not on this machine, or it fails here in its own way
        if code.by_value is None:
            raise
        return None
    if digest == code.importable_digest or (earlier_digests and digest not in earlier_digests):
        return functions
    for path in files_among(recorder.states):
        if os.path.isfile(path) and os.path.getctime(path) > code.imported_before:
            recorder.mark_not_reusable(changed_after_import(path))
            return functions
    if code.by_value is None:
        recorder.mark_not_reusable(CANNOT_TRAVEL)
        return functions
    if digest_of_importable(code.importable, GENERATORS) == code.digest_without_generators:
        earlier_digests.append(digest)
    return None


def _pickled(message: Any) -> bytes:
    """Plain pickle is the quicker. Only a result in which a user's method has put something odd needs more."""
    try:
        return pickle.dumps(message)
    except (pickle.PicklingError, AttributeError):
        return cloudpickle.dumps(message)


if __name__ == "__main__":
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_FIRST_COLLECTIONS)
    keep_child_between_runs()
    serve(carry_out, _pickled)
