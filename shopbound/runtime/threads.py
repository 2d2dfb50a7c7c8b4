"""Threads that outlast their task for a moment, so that many short runs in a row do not each start their own.

Where every core is busy, a new thread waits milliseconds for its first turn, which is longer than a small run takes. A
thread that is woken runs at once.
"""

import os
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue

_IDLE_SECONDS = 1.0  # a thread ends once it has had no task for so long

Task = Callable[[], object]


class _KeptThread(threading.Thread):
    """Runs one task after another, and is among ``_idle`` in between."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.cores = _allowed_cores()  # it inherits them from the thread that starts it
        self.inbox: SimpleQueue[tuple[Task, threading.Event] | None] = SimpleQueue()  # None ends it

    def run(self) -> None:
        while self._run_next_task():
            pass

    def _run_next_task(self) -> bool:
        """Wait for a task, and run it. False if the thread is to end."""
        try:
            order = self.inbox.get(timeout=_IDLE_SECONDS)
        except Empty:
            return not self._retire()
        if order is None:
            return False
        task, done = order
        try:
            task()
            _idle.append(self)  # before anyone hears of the end, so that the next task finds this thread
        finally:
            done.set()
        return True

    def _retire(self) -> bool:
        """Leave ``_idle``. False if another thread has just taken it from there, and is about to give it a task."""
        try:
            _idle.remove(self)
        except ValueError:
            return False
        return True


# Whoever takes a thread from this list owns it. Each change is one atomic step, so there is no lock for Ctrl-C to leave
# held.
_idle: list[_KeptThread] = []


def _allowed_cores() -> set[int] | None:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None


def _take_idle_thread() -> _KeptThread | None:
    try:
        return _idle.pop()
    except IndexError:
        return None


def run_on_kept_thread(task: Task, done: threading.Event) -> None:
    """Begin a task on another thread, which sets ``done`` at its end. The task has to catch its own exceptions.

    Later tasks share that thread, so the task must leave nothing behind that belongs to a thread.
    """
    thread = _take_idle_thread()
    if thread and thread.cores == _allowed_cores():
        thread.inbox.put((task, done))
        return
    if thread:
        thread.inbox.put(None)
    thread = _KeptThread()
    thread.inbox.put((task, done))
    thread.start()


def run_on_new_thread(task: Task, done: threading.Event) -> None:
    """Like ``run_on_kept_thread``, on a thread that has run nothing before and ends with the task."""

    def run() -> None:
        try:
            task()
        finally:
            done.set()

    threading.Thread(target=run, daemon=True).start()


def end_idle_threads() -> None:
    """End the threads that only wait for a task. Any thread that is left then is at work."""
    while thread := _take_idle_thread():
        thread.inbox.put(None)
        thread.join()


if hasattr(os, "register_at_fork"):  # a forked process has none of its parent's threads
    os.register_at_fork(before=end_idle_threads, after_in_child=_idle.clear)
