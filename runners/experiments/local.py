"""Running tasks in local processes, each watched for time and memory."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import NamedTuple

import cloudpickle

from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.plan import Task
from shopbound.runners.experiments.watching import DEPENDS, SPENT, UNTOLD
from shopbound.runners.method import Method
from shopbound.runtime.memory import available_bytes
from shopbound.runtime.processes import ENDED, Child

_GRACE_SECONDS = 3.0
_START_SECONDS = 120.0
_POLL_SECONDS = 0.1


class Parcel(NamedTuple):
    """A run in a form that can travel."""

    payload: bytes
    time_limit: float
    workers: int
    memory_limit: float | None  # in MB


def pack(task: Task, memory_limit: float | None) -> Parcel:
    """The user's callables are pickled already, so their places in the method and the warm start are left empty."""
    method, settings, start = task.order  # type: ignore[misc]
    if callable(method.code):
        method = replace(method, code="")
    if start and isinstance(start.origin, Method) and callable(start.origin.code):
        start = replace(start, origin=replace(start.origin, code=""))
    payload = cloudpickle.dumps((task.case.instance, method, settings, start, task.code))
    return Parcel(payload, settings.time_limit, settings.workers, memory_limit)


class Seat:
    """One worker process, which is replaced after any run that went wrong."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self.cancelled = threading.Event()

    def run(self, parcel: Parcel, share_of_memory: float) -> Outcome:
        child = self._child = self._child or Child("shopbound.runners.experiments.worker")
        most_bytes = parcel.memory_limit * 2**20 if parcel.memory_limit else share_of_memory
        allowed = 1.1 * parcel.time_limit + _GRACE_SECONDS
        child.send(parcel.payload)
        deadline, outcome = time.monotonic() + _START_SECONDS, None
        states: dict[str, str | None] = {}
        untold = ""
        is_spent = False
        while outcome is None:
            waiting_since = time.monotonic()
            topic, content = child.receive(_POLL_SECONDS)
            if topic == "outcome":
                outcome = content
            elif topic == "started":
                deadline = time.monotonic() + allowed
            elif topic == "finished":
                deadline = time.monotonic() + _START_SECONDS
            elif topic == DEPENDS and time.monotonic() <= deadline:
                states[content[0]] = content[1]
            elif topic == UNTOLD:
                untold = untold or content
            elif topic == SPENT:
                is_spent = True
            elif topic == "uncharged":
                deadline += max(_POLL_SECONDS, time.monotonic() - waiting_since) * 2
            elif topic == ENDED:
                outcome = Outcome("crashed", f"its process died ({child.cause_of_death()})")
            elif self.cancelled.is_set() or time.monotonic() > deadline:
                outcome = Outcome(
                    "timeout", f"it hung: still running after {allowed:.1f} s, on a limit of {parcel.time_limit:g} s"
                )
            elif child.resident_bytes() > most_bytes:
                outcome = Outcome("out of memory", f"it took more than {most_bytes / 2**20:,.0f} MB")
        if is_spent or outcome.status in ("crashed", "timeout", "out of memory"):
            self.close()
        dependencies = {name: state for name, state in states.items() if state is not None}
        return outcome._replace(dependencies=dependencies, untold=untold)

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()


def run_locally(tasks: Sequence[Task], jobs: int, memory_limit: float | None) -> Iterator[tuple[Task, Outcome]]:
    seats, share = [Seat() for _ in range(jobs)], 0.9 * available_bytes() / jobs
    free: queue.LifoQueue[Seat] = queue.LifoQueue()
    for seat in seats:
        free.put(seat)

    def run(task: Task) -> tuple[Task, Outcome]:
        seat = free.get()
        try:
            return task, seat.run(pack(task, memory_limit), share)
        finally:
            free.put(seat)

    pool = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed(pool.submit(run, task) for task in tasks):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for seat in seats:
            seat.cancelled.set()
        pool.shutdown()
        for seat in seats:
            seat.close()
