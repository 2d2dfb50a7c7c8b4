"""A worker process as its parent sees it: each of its runs is under a limit on time and on memory."""

import time
from collections import deque
from typing import Any

import cloudpickle

from shopbound.runners.experiments.ended_run import Delivery, TimedRun, ended_run
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.tasks import RunTask
from shopbound.runners.experiments.workers.chunks import Chunk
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
from shopbound.runtime.memory import available_bytes
from shopbound.runtime.processes import ENDED, Child

_USABLE_SHARE_OF_MEMORY = 0.9  # of what is free, for all the runs together
_OVERRUN_FACTOR = 1.1  # a run has hung if it takes this many times its limit,
_GRACE_SECONDS = 3.0  # and so many seconds more
_START_SECONDS = 120.0  # for a process to start a run, and to hand it in once it has ended
_POLL_SECONDS = 0.1  # between two looks at a run's time and memory
_READING_PAUSE = 0.02  # seconds for which a worker's messages gather, since waking for each costs more than a tiny run
_COMPILING_CREDIT = 2  # seconds added to the deadline for each one in which the worker is seen to compile
_BYTES_IN_A_MB = 2**20


def most_bytes(memory_limit: float | None, jobs: int) -> float:
    """The memory that a run may take: its limit in MB, or else its share of what is free."""
    if memory_limit:
        return memory_limit * _BYTES_IN_A_MB
    return _USABLE_SHARE_OF_MEMORY * available_bytes() / jobs


class WorkerProcess:
    """A worker process that makes the runs of one chunk after another. It is replaced after a run that went wrong."""

    def __init__(self) -> None:
        self.has_run_users_code = False
        self._child: Child | None = None
        self._chunks: deque[Chunk] = deque()  # the one under way, and those that wait in line
        self._done = 0  # runs of the first chunk
        self._delivery = Delivery(is_stored=False)
        self._most_bytes = 0.0
        self._ended: list[TimedRun] = []  # this and the next are what ``wait`` has not returned yet
        self._not_run: list[RunTask] = []
        self._await_next_run()

    @property
    def chunks_held(self) -> int:
        """The number of chunks that it has been given and has not ended."""
        return len(self._chunks)

    @property
    def is_idle(self) -> bool:
        """Whether there is a process, and it waits for a chunk."""
        return self._child is not None and self._child.is_alive and not self._chunks

    def begin(self, chunk: Chunk, delivery: Delivery, most_bytes: float) -> None:
        """Hand over a chunk, which is run after those that the process holds."""
        if not self._chunks:
            if not self.is_idle:
                self.close()
            self._await_next_run()
        if self._child is None:
            self._child = Child("shopbound.runners.experiments.workers.worker", reading_pause=_READING_PAUSE)
        self.has_run_users_code |= chunk.has_users_code
        self._delivery = delivery
        self._most_bytes = most_bytes
        self._chunks.append(chunk)
        self._child.send(cloudpickle.dumps((chunk, delivery)))

    def wait(self) -> tuple[list[TimedRun], list[RunTask]]:
        """Wait a moment. Returns the runs that have ended since the last call, and the tasks that will not be run."""
        assert self._child, "it holds a chunk"
        child = self._child
        waiting_since = time.monotonic()
        for topic, content in child.receive_all(_POLL_SECONDS):
            if topic == ENDED:
                self._fail(Outcome("crashed", f"its process died ({child.cause_of_death()})"))
            else:
                self._take(topic, content, time.monotonic() - waiting_since)
            if not self._child:
                break
        if self._chunks:
            self._enforce_limits(child)
        return self._hand_over()

    def interrupt(self) -> list[TimedRun]:
        """End the process now. Returns the runs that had ended in it, and that ``wait`` has not returned."""
        try:
            self._take_last_messages()
        finally:
            self.close()
        ended, _ = self._hand_over()
        return ended

    def close(self) -> None:
        """End the process. The next chunk starts a new one."""
        child = self._child
        self._child = None
        self._chunks.clear()
        self._done = 0
        self.has_run_users_code = False
        if child:
            child.close()

    def _hand_over(self) -> tuple[list[TimedRun], list[RunTask]]:
        handed = (self._ended, self._not_run)
        self._ended = []
        self._not_run = []
        return handed

    def _await_next_run(self) -> None:
        self._reports = Reports()
        self._since = time.monotonic()
        self._deadline = self._since + _START_SECONDS
        self._next_look_at = self._since + _POLL_SECONDS  # at the memory
        self._time_limit: float | None = None  # while the method runs

    def _take(self, topic: str, content: Any, waited_seconds: float) -> None:
        if topic == STARTED:
            self._time_limit = content
            self._deadline = time.monotonic() + _allowed_seconds(content)
        elif topic == FINISHED:
            self._time_limit = None
            self._deadline = time.monotonic() + _START_SECONDS
        elif topic == COMPILING:
            self._deadline += _COMPILING_CREDIT * max(_POLL_SECONDS, waited_seconds)
        elif topic in (RUN, LAST_RUN):
            self._count(content)
            if topic == LAST_RUN:
                self._start_afresh()
        elif topic == GIVES_BACK:
            self._give_up_chunk()
        elif topic == RAISES:
            self.close()
            raise content
        else:
            self._reports.send(topic, content)

    def _count(self, run: TimedRun) -> None:
        self._ended.append(run)
        self._done += 1
        if self._done == len(self._chunks[0]):
            self._chunks.popleft()
            self._done = 0
        self._await_next_run()

    def _give_up_chunk(self) -> None:
        self._not_run += self._chunks.popleft().after(self._done)
        self._done = 0

    def _start_afresh(self) -> None:
        while self._chunks:
            self._give_up_chunk()
        self.close()

    def _enforce_limits(self, child: Child) -> None:
        now = time.monotonic()
        if now > self._deadline:
            self._stop_run(Outcome("timeout", _how_it_hung(self._time_limit)))
        elif now > self._next_look_at:
            self._next_look_at = now + _POLL_SECONDS
            if child.resident_bytes() > self._most_bytes:
                self._stop_run(
                    Outcome("out of memory", f"it took more than {self._most_bytes / _BYTES_IN_A_MB:,.0f} MB")
                )

    def _stop_run(self, outcome: Outcome) -> None:
        """End the process for what its run has done. If that run has ended meanwhile, the next is not to blame."""
        ended_before = len(self._ended)
        self._take_last_messages()
        if len(self._ended) == ended_before:
            self._fail(outcome)
        else:
            self._start_afresh()

    def _take_last_messages(self) -> None:
        for topic, content in self._child.last_messages() if self._child else ():
            if self._chunks:
                self._take(topic, content, 0.0)

    def _fail(self, outcome: Outcome) -> None:
        """Record the outcome for the run that was under way. The runs after it are left to a new process."""
        if self._chunks:
            task = self._chunks[0].after(self._done)[0]
            ended = ended_run(task, self._reports.added_to(outcome), self._delivery)
            self._count((ended, time.monotonic() - self._since))
        self._start_afresh()


def _allowed_seconds(time_limit: float) -> float:
    return _OVERRUN_FACTOR * time_limit + _GRACE_SECONDS


def _how_it_hung(time_limit: float | None) -> str:
    if time_limit is None:
        return f"it hung: its process took more than {_START_SECONDS:g} s to start it or to hand it in"
    return f"it hung: still running after {_allowed_seconds(time_limit):.1f} s, on a limit of {time_limit:g} s"
