"""The stopping rule, kept apart from the kernels, which know nothing of clocks."""

import itertools
import math
import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator

from shopbound.runtime.clock import clock
from shopbound.runtime.memory import collection_paused
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Schedule

_SLICE_SECONDS = 0.02
_SHORT_SECONDS = 0.2  # by so much, the last check may pass the limit
# With an iteration limit, a search looks at its state after a number of steps that is the lesser of these two.
_LOOKS_IN_A_RUN = 256  # that share of the limit
_LOOKS_SO_FAR = 16  # that share of the steps that it has taken
_OPERATIONS_FOR_A_LOOK = 500  # a check of a schedule waits for one more look for so many operations


class Budget:
    """Hands out iterations in slices of a few tens of milliseconds, until they or the time run out.

    A kernel resumes exactly where it stopped, so the slices' sizes do not change its steps. With an iteration limit
    the search does not see the slices either: it gets to look at its state only after fixed numbers of steps.
    """

    def __init__(self, progress: Progress, iterations: int | None) -> None:
        self.progress = progress
        self.iterations = iterations
        self.used = 0
        self._seconds = max(progress.remaining, 1e-9)
        self._lock = threading.Lock()
        self._slice_sizes: dict[object, int] = {}
        self._taken_by_kind: Counter[object] = Counter()

    @property
    def spent(self) -> float:
        """The share of the budget that is gone. With an iteration limit, it does not depend on the clock."""
        if self.iterations is not None:
            return min(1.0, self.used / self.iterations)
        return 1 - self.progress.remaining / self._seconds

    @property
    def expected_steps(self) -> float:
        """How many steps the whole budget will hold, at the pace so far."""
        return self.iterations or self.used / max(self.spent, 1e-9)

    @property
    def exhausted(self) -> bool:
        return self.progress.finished or self.used >= (self.iterations or math.inf)

    def run(self, steps: Callable[[int], int], kind: object = None, limit: float = math.inf) -> Iterator[None]:
        """Call ``steps(count)`` and yield, until it takes fewer steps than asked or ``limit`` are taken.

        Steps of one ``kind`` are expected to take about as long as each other.
        """
        while limit > 0 and not self.exhausted:
            count = max(1, int(min(self._steps_to_next_look(kind), limit)))
            taken = self._take(steps, kind, count)
            limit -= taken
            yield
            if taken < count:
                return

    def _steps_to_next_look(self, kind: object) -> int:
        if self.iterations is None:
            return self._slice_sizes.get(kind, 1)
        usual = min(self.iterations // _LOOKS_IN_A_RUN, self._taken_by_kind[kind] // _LOOKS_SO_FAR)
        return min(usual, self.iterations - self.used)

    def _take(self, steps: Callable[[int], int], kind: object, wanted: int) -> int:
        """So many steps, in slices. They are fewer if the kernel comes to its end, or the run does."""
        done = 0
        while True:
            size = self._slice_sizes.get(kind, 1)
            count = wanted if self.iterations is None else min(size, wanted - done)
            started = clock.now()
            taken = steps(count)
            pace = max(clock.now() - started, 1e-6) / max(taken, 1)
            self._slice_sizes[kind] = max(1, min(4 * size, int(_SLICE_SECONDS / pace)))
            with self._lock:
                self.used += taken + (taken < count)  # a search that can only stop must still run out
                self._taken_by_kind[kind] += taken
            self.progress.count("iterations", taken)
            done += taken
            if done >= wanted or taken < count or self.progress.finished:
                return done


class Reporter:
    """Passes a search's improvements to ``Progress``, but spends little of the time on checking them.

    A search may go on from the best schedule in ``Progress``. So with an iteration limit the pause between two checks
    is counted in the search's calls, and not in seconds.
    """

    def __init__(self, progress: Progress, iterations: int | None) -> None:
        self.value: Number | float = math.inf
        self._progress = progress
        self._lock = threading.Lock()
        self._pending: Callable[[], Schedule] | None = None
        self._next_offer = 0.0
        self._is_counted = iterations is not None
        self._polls = 0
        self._longest_pause = sum(len(job.operations) for job in progress.instance.jobs) // _OPERATIONS_FOR_A_LOOK

    def report(self, value: Number, build: Callable[[], Schedule]) -> None:
        """``build`` may be called later, so it must not depend on arrays that go on changing."""
        with self._lock:
            if value < self.value:
                self.value, self._pending = value, build
        self.poll()

    def poll(self) -> None:
        """Pass on what is waiting, if it meets the bound or the pause since the last check is over."""
        self._polls += 1
        bound = self._progress.bound
        now = self._polls if self._is_counted else clock.now()
        if (bound is not None and self.value <= bound) or now >= self._next_offer:
            self.flush()

    def flush(self) -> None:
        with self._lock:
            build, self._pending = self._pending, None
        if build:
            started = clock.now()
            with collection_paused():
                self._progress.offer(build())
            seconds = clock.now() - started
            if self._is_counted:
                self._next_offer = self._polls + min(self._polls, self._longest_pause)
            else:
                self._next_offer = clock.now() + 20 * seconds
            self._progress.record.closing_seconds = max(0.0, 1.5 * seconds - _SHORT_SECONDS)


class Search(ABC):
    """A search that several threads can work on, each for the whole run or for a stage of it.

    Building one gives ``progress`` a first schedule, however short the time.
    """

    is_skipped = False  # in a process that is only there to compile the bounds

    def __init__(self, settings: Settings, progress: Progress) -> None:
        self.settings, self.progress = settings, progress
        self.budget = Budget(progress, settings.iterations)
        self.reporter = Reporter(progress, settings.iterations)
        self._turns = itertools.count()

    def work(self, stage: Progress) -> None:
        if not (stage.finished or self.is_skipped):
            self.improve(stage, (self.settings.seed, next(self._turns)))
        self.reporter.flush()

    def run(self, stage: Progress, workers: int) -> None:
        side_by_side([lambda: self.work(stage)] * workers, self.progress)

    @abstractmethod
    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """Search until ``stage`` is finished or the budget is exhausted."""
