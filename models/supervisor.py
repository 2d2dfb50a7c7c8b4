"""Runs a MIP in a child process, and passes on what it finds. The build counts against the time limit."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import cloudpickle
import psutil

from shopbound.clock import clock
from shopbound.errors import SolverError
from shopbound.instance import Instance
from shopbound.models.formulation import Formulation, variables
from shopbound.models.solvers import HIGHS_NAMES
from shopbound.progress import Progress
from shopbound.schedule import Number, Schedule
from shopbound.settings import Settings

_GRACE_SECONDS = 0.6  # for a solver to hand over its last solution


class Order(NamedTuple):
    make: Callable[[], Formulation]
    settings: Settings
    start: Schedule | None
    may_reject_start: bool
    changed: bool = False
    wants_values: bool = False
    seconds: float = 0.0


def build_and_solve(
    kind: type[Formulation], instance: Instance, settings: Settings, progress: Progress
) -> None:
    """Solve a model as a method, from the schedule in ``progress`` if there is one."""
    make = partial(kind, instance, settings.parameters, progress.value, progress.schedule)
    restricted = bool(settings.parameters.get("horizon"))
    for topic, content in _messages(Order(make, settings, progress.schedule, restricted), progress):
        if topic == "schedule":
            progress.offer(content)
        elif topic == "bound":
            progress.prove(content, settings.solver)


def solve_built(
    formulation: Formulation,
    start: Schedule | None,
    changed: bool,
    new_objective: bool,
    settings: Settings,
    progress: Progress,
) -> None:
    """Solve a model that the user holds, and leave the solution in its variables."""
    make = partial(pickle.loads, cloudpickle.dumps(formulation))
    if start and not changed:
        progress.offer(start)
    latest: Schedule | None = None
    bound: Number | None = None
    for topic, content in _messages(Order(make, settings, start, True, changed, True), progress):
        if topic == "values":
            for variable, value in zip(variables(formulation.model), content, strict=True):
                variable.set_value(value, skip_validation=True)
        elif topic == "schedule":
            latest = content
            if not changed:
                progress.offer(content)
        elif topic == "bound":
            bound = content
            if not changed:
                progress.prove(content, settings.solver)
    # In a changed model the best solution is the solver's last, whatever the checker makes of its value.
    if changed and latest:
        progress.offer(latest)
    if changed and bound is not None:
        if new_objective or (progress.value is not None and bound > progress.value):
            progress.note(
                f"there is no bound, because the model's objective is no longer the {progress.instance.objective}"
            )
        else:
            progress.prove(bound, f"{settings.solver}, for the changed model")


def _messages(order: Order, progress: Progress) -> Iterator[tuple[str, Any]]:
    if progress.finished:
        return
    with _child() as (process, inbox, log):
        with clock.held():
            while inbox.empty() and not progress.stopped:
                time.sleep(0.01)
        payload = cloudpickle.dumps(order._replace(seconds=progress.remaining))
        threading.Thread(target=_write, args=(process.stdin, payload), daemon=True).start()
        give_up = None
        while give_up is None or time.perf_counter() < give_up:
            if give_up is None and (progress.stopped or progress.remaining == 0):
                if progress.stopped and order.settings.solver in HIGHS_NAMES:
                    return  # it has reported everything already
                give_up = time.perf_counter() + _GRACE_SECONDS
                _signal_solvers(process, signal.SIGINT)
            try:
                topic, content = inbox.get(timeout=0.02)
            except queue.Empty:
                continue
            if topic == "done":
                return
            if topic in ("error", "ended"):
                last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
                failure = content or SolverError(
                    f"the solver's process died ({last_line or 'out of memory?'})"
                )
                if progress.schedule is None and give_up is None:
                    raise failure
                progress.note(str(failure))
                return
            if topic == "note":
                progress.note(content)
            elif topic == "accepted":
                progress.record.warm_start_accepted = content
            else:
                yield topic, content
        if order.start and progress.record.warm_start_accepted is None:
            progress.record.warm_start_accepted = False
            progress.note("the time ran out while the model was being built")


@contextmanager
def _child() -> Iterator[tuple[subprocess.Popen[bytes], queue.Queue[Any], Path]]:
    with tempfile.TemporaryDirectory(prefix="shopbound-", ignore_cleanup_errors=True) as scratch:
        log = Path(scratch, "log")
        # The caller's import path lets the child unpickle rules from the user's own modules.
        environment = {**os.environ, "TMPDIR": scratch, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with log.open("wb") as errors:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "shopbound.models.child", scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the parent to act on
            )
        inbox: queue.Queue[Any] = queue.Queue()
        reader = threading.Thread(target=_read, args=(process.stdout, inbox), daemon=True)
        reader.start()
        try:
            yield process, inbox, log
        finally:
            _signal_solvers(process, getattr(signal, "SIGKILL", signal.SIGTERM))
            process.kill()
            reader.join(1)
            with suppress(OSError), process:
                pass


def _signal_solvers(process: subprocess.Popen[bytes], number: int) -> None:
    with suppress(psutil.Error, ValueError):
        for solver in psutil.Process(process.pid).children(recursive=True):
            solver.send_signal(number)


def _write(pipe: IO[bytes], payload: bytes) -> None:
    with suppress(OSError, ValueError):
        pipe.write(payload)
        pipe.flush()


def _read(pipe: IO[bytes], inbox: queue.Queue[Any]) -> None:
    with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    inbox.put(("ended", None))
