"""Making runs in worker processes on this machine, each under a limit on its time and its memory."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import NamedTuple

import cloudpickle

from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.recorder import DEPENDS, NEEDS_NEW_PROCESS, NOT_REUSABLE
from shopbound.runners.experiments.tasks import RunTask
from shopbound.runners.method import Method
from shopbound.runtime.memory import available_bytes
from shopbound.runtime.processes import ENDED, Child

USABLE_SHARE_OF_MEMORY = 0.9  # of what is free, for all the runs together
_OVERRUN_FACTOR = 1.1  # a run has hung if it takes this many times its limit,
_GRACE_SECONDS = 3.0  # and so many seconds more
_START_SECONDS = 120.0  # for a process to start a run, and to hand it in once it has ended
_POLL_SECONDS = 0.1  # between two looks at a run's time and memory
_COMPILING_CREDIT = 2  # seconds added to the deadline for each one in which the worker is seen to compile
_BYTES_IN_A_MB = 2**20
_STATUSES_THAT_SPOIL_A_PROCESS = ("crashed", "timeout", "out of memory")


class PackedRun(NamedTuple):
    """A run in a form that can be sent to another process or machine."""

    payload: bytes  # for ``worker.carry_out``
    time_limit: float
    workers: int
    memory_limit: float | None  # in MB


def pack(task: RunTask, memory_limit: float | None) -> PackedRun:
    """Pickle a task. The user's callables are pickled already, so their places in it are left empty."""
    assert task.prepared, "a refused task is never run"
    method, settings, start = task.prepared
    if method.is_users:
        method = replace(method, code="")
    if start and isinstance(start.origin, Method) and start.origin.is_users:
        start = replace(start, origin=replace(start.origin, code=""))
    payload = cloudpickle.dumps((task.case.instance, method, settings, start, task.code))
    return PackedRun(payload, settings.time_limit, settings.workers, memory_limit)


class WorkerProcess:
    """A worker process that makes one run after another. It is replaced after any run that went wrong."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self.cancelled = threading.Event()  # another thread sets it to give up the run

    def run(self, packed: PackedRun, default_bytes: float) -> Outcome:
        """Make a run, and wait for its outcome. It may use ``default_bytes`` unless it has its own memory limit."""
        if self._child is None:
            self._child = Child("shopbound.runners.experiments.worker")
        child = self._child
        most_bytes = packed.memory_limit * _BYTES_IN_A_MB if packed.memory_limit else default_bytes
        allowed_seconds = _OVERRUN_FACTOR * packed.time_limit + _GRACE_SECONDS
        child.send(packed.payload)

        deadline = time.monotonic() + _START_SECONDS
        outcome = None
        states: dict[str, str | None] = {}  # None for a dependency that the worker has taken back
        why_not_reusable = ""
        needs_new_process = False
        while outcome is None:
            waiting_since = time.monotonic()
            topic, content = child.receive(_POLL_SECONDS)
            if topic == "outcome":
                outcome = content
            elif topic == "started":
                deadline = time.monotonic() + allowed_seconds
            elif topic == "finished":
                deadline = time.monotonic() + _START_SECONDS
            elif topic == DEPENDS and time.monotonic() <= deadline:  # endless reports must not hide a hang
                dependency, state = content
                states[dependency] = state
            elif topic == NOT_REUSABLE:
                why_not_reusable = why_not_reusable or content
            elif topic == NEEDS_NEW_PROCESS:
                needs_new_process = True
            elif topic == "compiling":
                deadline += _COMPILING_CREDIT * max(_POLL_SECONDS, time.monotonic() - waiting_since)
            elif topic == ENDED:
                outcome = Outcome("crashed", f"its process died ({child.cause_of_death()})")
            elif self.cancelled.is_set() or time.monotonic() > deadline:
                error = f"it hung: still running after {allowed_seconds:.1f} s, on a limit of {packed.time_limit:g} s"
                outcome = Outcome("timeout", error)
            elif child.resident_bytes() > most_bytes:
                outcome = Outcome("out of memory", f"it took more than {most_bytes / _BYTES_IN_A_MB:,.0f} MB")

        if needs_new_process or outcome.status in _STATUSES_THAT_SPOIL_A_PROCESS:
            self.close()
        dependencies = {name: state for name, state in states.items() if state is not None}
        return outcome._replace(dependencies=dependencies, why_not_reusable=why_not_reusable)

    def close(self) -> None:
        """End the process. The next run starts a new one."""
        child = self._child
        self._child = None
        if child:
            child.close()


def run_locally(tasks: Sequence[RunTask], jobs: int, memory_limit: float | None) -> Iterator[tuple[RunTask, Outcome]]:
    """Make the runs in ``jobs`` processes, and yield each task with its outcome as it ends."""
    processes = [WorkerProcess() for _ in range(jobs)]
    default_bytes = USABLE_SHARE_OF_MEMORY * available_bytes() / jobs
    idle: queue.LifoQueue[WorkerProcess] = queue.LifoQueue()  # the one that ran last has its code loaded
    for process in processes:
        idle.put(process)

    def run(task: RunTask) -> tuple[RunTask, Outcome]:
        process = idle.get()
        try:
            return task, process.run(pack(task, memory_limit), default_bytes)
        finally:
            idle.put(process)

    pool = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed(pool.submit(run, task) for task in tasks):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.cancelled.set()
        pool.shutdown()
        for process in processes:
            process.close()
