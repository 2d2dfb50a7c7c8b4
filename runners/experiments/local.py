"""Running tasks in local processes, each watched for time and memory."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import NamedTuple

import cloudpickle

from shopbound.errors import InputError
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.plan import Task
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
    method, settings, start = task.order  # type: ignore[misc]
    try:
        payload = cloudpickle.dumps((task.case.instance, method, settings, start))
    except Exception as error:  # whatever the function holds decides the error's type
        raise InputError(f"the method {task.label} cannot be sent to another process: {error}") from None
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
        while outcome is None:
            waiting_since = time.monotonic()
            topic, content = child.receive(_POLL_SECONDS)
            if topic == "outcome":
                outcome = content
            elif topic == "started":
                deadline = time.monotonic() + allowed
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
        if outcome.status in ("crashed", "timeout", "out of memory"):
            self.close()
        return outcome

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
