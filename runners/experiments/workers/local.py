"""Making runs in worker processes on this machine, and keeping those for a while for the next comparison."""

import atexit
import os
import sys
import threading
from typing import Any, NamedTuple

from shopbound.runners.experiments.ended_run import Delivery
from shopbound.runners.experiments.workers.run_queue import RunQueue
from shopbound.runners.experiments.workers.supervision import WorkerProcess

_CHUNK_SECONDS = 0.1  # of runs
_WAIT_SECONDS = 0.1  # between two looks at a queue that has no chunk to give
_KEPT_SECONDS = 10  # for which an idle process waits for another comparison


def feed_process(queue: RunQueue, delivery: Delivery, most_bytes: float) -> None:
    """Give the queue's chunks to one process, and deliver their runs, until it is over.

    Behind a short chunk waits another, so that the process never waits for this one.
    """
    surroundings = _surroundings()
    process = _kept_process(surroundings) or WorkerProcess()
    is_short = False  # of the chunk that it was given last
    try:
        while not queue.is_over:
            held = process.chunks_held
            has_room = not held or (held == 1 and is_short)
            chunk = queue.take(_CHUNK_SECONDS, only_if_short=bool(held)) if has_room else None
            if chunk:
                is_short = queue.is_short(chunk, _CHUNK_SECONDS)
                process.begin(chunk, delivery, most_bytes)
            elif held:
                ended, not_run = process.wait()
                queue.give_back(not_run)
                queue.deliver(ended)
            else:
                queue.wait(_WAIT_SECONDS)
    finally:
        if process.is_idle and not process.has_run_users_code:
            _keep(process, surroundings)
        else:
            queue.deliver(process.interrupt())


class _Kept(NamedTuple):
    """An idle process that has run only built-in methods. Starting one takes as long as hundreds of tiny runs."""

    surroundings: tuple[Any, ...]
    timer: threading.Timer  # which ends it


_kept: dict[WorkerProcess, _Kept] = {}  # whoever pops a process from here has it


def _surroundings() -> tuple[Any, ...]:
    """What a process that started now would inherit."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return dict(os.environ), list(sys.path), os.getcwd(), cores


def _keep(process: WorkerProcess, surroundings: tuple[Any, ...]) -> None:
    timer = threading.Timer(_KEPT_SECONDS, _end, [process])
    timer.daemon = True
    _kept[process] = _Kept(surroundings, timer)
    timer.start()


def _kept_process(surroundings: tuple[Any, ...]) -> WorkerProcess | None:
    for process in list(_kept):
        kept = _kept.pop(process, None)
        if kept:
            kept.timer.cancel()
            if kept.surroundings == surroundings:
                return process
            process.close()
    return None


def _end(process: WorkerProcess) -> None:
    kept = _kept.pop(process, None)
    if kept:
        kept.timer.cancel()
        process.close()


@atexit.register
def end_idle_processes() -> None:
    """End the processes that wait for another comparison."""
    for process in list(_kept):
        _end(process)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_kept.clear)  # they are the parent's
