"""The queue between a comparison and its workers: chunks go out, and ended runs come in.

A chunk holds about as many runs as take a given time, by what earlier runs of their methods took. So a long run travels
alone, and so does the first of each method.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from shopbound.runners.experiments.agenda import Agenda
from shopbound.runners.experiments.ended_run import EndedRun, TimedRun
from shopbound.runners.experiments.tasks import RunTask
from shopbound.runners.experiments.workers.chunks import OVERDUE_SECONDS, Chunk, TaskChunk

MOST_WAITING = 4000  # ended runs. With more, no chunk goes out until the caller has caught up
_WEIGHT_OF_A_RUN = 0.2  # in the moving mean of a method's seconds
_LEAST_SECONDS = 1e-4  # that any run is taken to need
_CHUNKS_AT_THE_END = 2  # for each process, at least, that the remaining runs are cut into
_STOP_SECONDS = 5  # to wait for a thread that has been told to stop


class RunQueue:
    """Any thread may call its methods."""

    def __init__(self, agenda: Agenda, processes: int) -> None:
        self.processes = processes  # that take chunks
        self.most_workers = agenda.most_workers
        self.is_cancelled = False
        self.failure: BaseException | None = None  # of a thread that serves it
        self._agenda = agenda
        self._changed = threading.Condition()
        self._set_number = 0  # this and the next say which instance is the first that has not been planned
        self._offset = 0
        self._planned: deque[RunTask] = deque()
        self._unsent = agenda.count_to_make()
        self._unended = self._unsent
        self._seconds: dict[str, float] = {}  # that a run takes, for each label that has been measured
        self._ended: deque[EndedRun] = deque()
        self._awaited = 1  # the number of ended runs that the caller waits for

    @property
    def is_over(self) -> bool:
        """Whether no more runs will be made."""
        return self.is_cancelled or not self._unended

    @property
    def has_long_runs(self) -> bool:
        """Whether all the methods have been measured, and the runs of one take so long that they travel alone."""
        seconds = list(self._seconds.values())
        return len(seconds) == len(self._agenda.time_limits) and max(seconds) > OVERDUE_SECONDS

    def take(self, seconds: float, *, only_if_short: bool = False) -> Chunk | None:
        """The next chunk, of about so many seconds. None if there is none now, or if it is too long to wait in line."""
        with self._changed:
            if self.is_over or not self._unsent or len(self._ended) > MOST_WAITING:
                return None
            most_runs = math.ceil(self._unsent / (_CHUNKS_AT_THE_END * self.processes))
            chunk = self._next_slice(seconds, most_runs) or self._next_tasks(seconds, most_runs, only_if_short)
            self._unsent -= len(chunk or ())
            return chunk

    def _seconds_for(self, label: str) -> float:
        return max(_LEAST_SECONDS, self._seconds.get(label, math.inf))

    def _find_next_instance(self) -> bool:
        """Move on to the first instance that has a run to make, and say whether there is one."""
        while self._set_number < len(self._agenda.sets):
            slots = self._agenda.to_make[self._set_number]
            if self._offset == len(slots):
                self._set_number += 1
                self._offset = 0
            elif slots[self._offset].any():
                return True
            else:
                self._offset += 1
        return False

    def _next_slice(self, seconds: float, most_runs: int) -> Chunk | None:
        if self._planned or not self._find_next_instance():
            return None
        task_maker = self._agenda.task_maker
        for_an_instance = len(task_maker.seeds) * sum(self._seconds_for(entry.label) for entry in task_maker.entries)
        most = min(int(seconds / for_an_instance), most_runs // task_maker.slots)
        chunk = self._agenda.slice_from(self._set_number, self._offset, most)
        if chunk:
            self._offset += len(chunk.instances)
        return chunk

    def _next_tasks(self, seconds: float, most_runs: int, only_if_short: bool) -> Chunk | None:
        tasks: list[RunTask] = []
        while len(tasks) < most_runs:
            if not self._planned:
                if not self._find_next_instance() or (tasks and self._agenda.slice_from(*self._next_instance, 1)):
                    break
                planned = self._agenda.tasks_at(*self._next_instance)
                self._planned += [task.without_callables() for task in planned if self._agenda.is_to_make(task)]
                self._offset += 1
            task = self._planned[0]
            seconds -= self._seconds_for(task.label) if task.prepared else _LEAST_SECONDS
            if seconds < 0 and (tasks or only_if_short):
                break
            tasks.append(self._planned.popleft())
        return TaskChunk(tasks) if tasks else None

    @property
    def _next_instance(self) -> tuple[int, int]:
        return self._set_number, self._offset

    def is_short(self, chunk: Chunk, seconds: float) -> bool:
        """Whether a chunk is known to take at most about so long."""
        return len(chunk) > 1 or all(self._seconds_for(task.label) <= seconds for task in chunk.tasks())

    def give_back(self, tasks: Sequence[RunTask]) -> None:
        """Take back tasks that were not run. They go out next."""
        if tasks:
            with self._changed:
                self._planned.extendleft(reversed(tasks))
                self._unsent += len(tasks)
                self._changed.notify_all()

    def abandon(self, chunk: Chunk) -> None:
        """Do without the runs of a chunk."""
        with self._changed:
            self._unended -= len(chunk)
            self._changed.notify_all()

    def deliver(self, runs: Sequence[TimedRun]) -> None:
        """Take runs that have ended."""
        if not runs:
            return
        with self._changed:
            for run, seconds in runs:
                if run.status != "refused":
                    mean = self._seconds.get(run.label, seconds)
                    self._seconds[run.label] = mean + _WEIGHT_OF_A_RUN * (seconds - mean)
                self._ended.append(run)
            self._unended -= len(runs)
            if self.is_over or len(self._ended) >= self._awaited:
                self._changed.notify_all()

    def wait(self, seconds: float) -> None:
        """Wait for a change, or for so long."""
        with self._changed:
            if not self.is_over:
                self._changed.wait(seconds)

    def ended(self, count: int, seconds: float) -> list[EndedRun]:
        """The first ``count`` ended runs, or those that there are after so long. They stay until they are dropped."""
        with self._changed:
            self._awaited = count
            self._changed.wait_for(lambda: self.is_over or len(self._ended) >= count, seconds)
            return list(islice(self._ended, count))

    def drop(self, count: int) -> None:
        """Forget the first ended runs, which the caller has dealt with."""
        with self._changed:
            for _ in range(count):
                self._ended.popleft()
            self._changed.notify_all()

    def cancel(self, failure: BaseException | None = None) -> None:
        """Have no more runs made."""
        self.failure = self.failure or failure
        self.is_cancelled = True
        with self._changed:
            self._changed.notify_all()

    @contextmanager
    def served_by(self, servers: Sequence[Callable[[], None]]) -> Iterator[None]:
        """Run each server on a thread of its own, where Ctrl-C cannot make it lose a run. They stop with the block."""

        def serve(server: Callable[[], None]) -> None:
            try:
                server()
            except BaseException as error:  # the caller raises it, once it has kept the runs that have ended
                self.cancel(error)

        threads = [threading.Thread(target=serve, args=(server,), daemon=True) for server in servers]
        try:
            for thread in threads:
                thread.start()
            yield
        finally:
            self.cancel()
            for thread in threads:
                if thread.is_alive():
                    thread.join(_STOP_SECONDS)
