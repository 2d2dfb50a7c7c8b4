"""What all searches share: the base class ``Search``, and the ``Reporter`` that passes on what they find."""

import itertools
import math
import threading
from abc import abstractmethod
from collections.abc import Callable

from shopbound.runtime.budget import Budget
from shopbound.runtime.clock import clock
from shopbound.runtime.memory import collection_paused
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices
from shopbound.schedule import Number, Schedule

_OPERATIONS_PER_POLL = 500  # under an iteration limit, checks are one more poll apart for so many operations
_PAUSE_PER_CHECK = 20  # without one, the pause after a check is this many times as long as the check


class Reporter:
    """Passes a search's improvements to ``Progress``, but spends little of the time on checking them.

    A search may go on from the best schedule in ``Progress``. So with an iteration limit the pause between two checks
    is counted in calls of ``poll``, and not in seconds.
    """

    def __init__(self, progress: Progress, iterations: int | None = None) -> None:
        self.value: Number | float = math.inf  # the best that has been reported
        self._progress = progress
        self._lock = threading.Lock()
        self._pending: Callable[[], Schedule] | None = None
        self._next_offer = 0.0  # in polls or on the clock
        self._counts_polls = progress.is_counted or iterations is not None
        self._polls = 0
        self._check_seconds = 0.0  # that the latest check took
        operations = sum(len(job.operations) for job in progress.instance.jobs)
        self._longest_pause = operations // _OPERATIONS_PER_POLL

    def report(self, value: Number, build: Callable[[], Schedule]) -> None:
        """Take note of a solution of that value, if it is the best so far.

        ``build`` gives its schedule. It may be called later, so it must not depend on arrays that go on changing.
        """
        with self._lock:
            if value < self.value:
                self.value = value
                self._pending = build
        self.poll()

    def poll(self) -> None:
        """Pass on the schedule that is waiting, if it meets the bound or the pause since the last check is over."""
        self._polls += 1
        bound = self._progress.bound
        meets_bound = bound is not None and self.value <= bound
        now = self._polls if self._counts_polls else clock.now()
        if meets_bound or now >= self._next_offer:
            self.flush()

    def flush_if_quick(self) -> None:
        """Pass on the schedule that is waiting, unless a check takes longer than a slice of search."""
        if not self._counts_polls and self._check_seconds < self._progress.slice_seconds:
            self.flush()

    def flush(self) -> None:
        """Pass on the schedule that is waiting, if there is one and no other engine has done better meanwhile."""
        with self._lock:
            build = self._pending
            value = self.value
            self._pending = None
        best = self._progress.value
        if build is None or (best is not None and best < value):
            return
        started = clock.now()
        with collection_paused():
            self._progress.offer(build())
        seconds = clock.now() - started
        self._check_seconds = seconds
        if self._counts_polls:
            self._next_offer = self._polls + min(self._polls, self._longest_pause)
        else:
            self._next_offer = clock.now() + _PAUSE_PER_CHECK * seconds
        self._progress.keep_back_for(seconds)


class Search(SharedWork):
    """A search that any number of cores can work on, until ``progress`` is finished. A subclass defines ``improve``.

    Its ``budget`` is all the time that ``progress`` has left, so it can plan for that, as a cooling schedule must.
    """

    def __init__(self, settings: Settings, progress: Progress) -> None:
        self.settings = settings
        self.progress = progress
        self.budget = Budget(progress, settings.iterations)
        self.reporter = Reporter(progress, settings.iterations)
        # Whether it must go on from the run's best schedule, where it would otherwise build a first one of its own.
        self.keeps_to_the_start = bool(settings.parameters.get("keeps_to_the_start"))
        self._calls = itertools.count()

    def slices(self) -> Slices:
        """One core's part of the search. At its end, the best schedule is handed in."""
        if not self.progress.finished:
            yield from self.improve((self.settings.seed, next(self._calls)))
        self.reporter.flush()

    def pause(self) -> None:
        """Let the other engines see the best schedule."""
        self.reporter.flush_if_quick()

    @abstractmethod
    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Search until the budget is exhausted, and yield after each batch of steps.

        ``seeds`` are the search's seed and the number of this call, so no two cores have the same.
        """
