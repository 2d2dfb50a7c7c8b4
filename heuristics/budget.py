"""What all searches share: the stopping criterion, the way to report schedules, and the base class ``Search``.

Kernels know nothing of clocks. ``Budget`` calls them for a few tens of milliseconds at a time, and ``Reporter`` passes
what they find to ``Progress``.
"""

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

_SLICE_SECONDS = 0.02  # how long one call of a kernel should take
_SLICE_GROWTH = 4  # a slice has at most this many times the steps of the one before
_BATCHES_IN_A_RUN = 256  # under an iteration limit, a batch is at most the limit divided by this,
_BATCHES_SO_FAR = 16  # and at most the steps taken so far divided by this
_OPERATIONS_PER_POLL = 500  # under an iteration limit, checks are one more poll apart for so many operations
_PAUSE_PER_CHECK = 20  # without one, the pause after a check is this many times as long as the check
_CLOSING_MARGIN = 1.5  # the time kept back for the last check, as a multiple of what the latest one took
_ALLOWED_OVERRUN = 0.2  # the seconds by which the last check may pass the time limit

# A kernel with all but its last argument bound. It takes up to so many steps, and returns how many it took.
Steps = Callable[[int], int]


class Budget:
    """Hands out iterations until they or the time run out.

    A *slice* is one call of a kernel, sized to take a few tens of milliseconds. A kernel resumes exactly where it
    stopped, so the slices' sizes do not change its steps. A *batch* is the steps after which the search gets control
    back. Without an iteration limit a batch is one slice. With one, its size does not depend on the clock, so that a
    seed fixes the result.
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
        if self.iterations:
            return self.iterations
        return self.used / max(self.spent, 1e-9)

    @property
    def exhausted(self) -> bool:
        """Whether the run is finished or the iterations are used up."""
        if self.progress.finished:
            return True
        return bool(self.iterations and self.used >= self.iterations)

    def run(self, steps: Steps, kind: object = None, limit: float = math.inf) -> Iterator[None]:
        """Call ``steps`` and yield after each batch, until it takes fewer steps than asked or ``limit`` are taken.

        ``kind`` is any key. Steps of one kind are expected to take about as long as each other.
        """
        while limit > 0 and not self.exhausted:
            count = max(1, int(min(self._batch_size(kind), limit)))
            taken = self._run_batch(steps, kind, count)
            limit -= taken
            yield
            if taken < count:
                return

    def _batch_size(self, kind: object) -> int:
        if self.iterations is None:
            return self._slice_sizes.get(kind, 1)
        usual = min(self.iterations // _BATCHES_IN_A_RUN, self._taken_by_kind[kind] // _BATCHES_SO_FAR)
        return min(usual, self.iterations - self.used)

    def _run_batch(self, steps: Steps, kind: object, wanted: int) -> int:
        """Take the wanted steps in slices. Returns their number, which is less if the kernel or the run has ended."""
        done = 0
        while True:
            size = self._slice_sizes.get(kind, 1)
            count = wanted if self.iterations is None else min(size, wanted - done)
            started = clock.now()
            taken = steps(count)
            seconds_per_step = max(clock.now() - started, 1e-6) / max(taken, 1)
            self._slice_sizes[kind] = max(1, min(_SLICE_GROWTH * size, int(_SLICE_SECONDS / seconds_per_step)))
            has_ended = taken < count
            with self._lock:
                self.used += taken
                if has_ended:  # a search whose kernel takes no step at all must still run out of iterations
                    self.used += 1
                self._taken_by_kind[kind] += taken
            self.progress.count("iterations", taken)
            done += taken
            if done >= wanted or has_ended or self.progress.finished:
                return done


class Reporter:
    """Passes a search's improvements to ``Progress``, but spends little of the time on checking them.

    A search may go on from the best schedule in ``Progress``. So with an iteration limit the pause between two checks
    is counted in calls of ``poll``, and not in seconds.
    """

    def __init__(self, progress: Progress, iterations: int | None) -> None:
        self.value: Number | float = math.inf  # the best that has been reported
        self._progress = progress
        self._lock = threading.Lock()
        self._pending: Callable[[], Schedule] | None = None
        self._next_offer = 0.0  # in polls or on the clock
        self._counts_polls = iterations is not None
        self._polls = 0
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

    def flush(self) -> None:
        """Pass on the schedule that is waiting, if there is one."""
        with self._lock:
            build = self._pending
            self._pending = None
        if build is None:
            return
        started = clock.now()
        with collection_paused():
            self._progress.offer(build())
        seconds = clock.now() - started
        if self._counts_polls:
            self._next_offer = self._polls + min(self._polls, self._longest_pause)
        else:
            self._next_offer = clock.now() + _PAUSE_PER_CHECK * seconds
        self._progress.keep_back(max(0.0, _CLOSING_MARGIN * seconds - _ALLOWED_OVERRUN))


class Search(ABC):
    """A search that several threads can work on, each for the whole run or for a stage of it.

    Whoever builds one also gives ``progress`` a first schedule, however short the time. A subclass defines ``improve``.
    """

    is_skipped = False  # true in a process that is only there to compile the bounds

    def __init__(self, settings: Settings, progress: Progress) -> None:
        self.settings = settings
        self.progress = progress
        self.budget = Budget(progress, settings.iterations)
        self.reporter = Reporter(progress, settings.iterations)
        self._calls = itertools.count()

    def work(self, stage: Progress) -> None:
        """Search on this thread until ``stage`` is finished, and hand in the best schedule."""
        if not (stage.finished or self.is_skipped):
            self.improve(stage, (self.settings.seed, next(self._calls)))
        self.reporter.flush()

    def run(self, stage: Progress, workers: int) -> None:
        """Search on so many threads until ``stage`` is finished."""
        side_by_side([lambda: self.work(stage)] * workers, self.progress)

    @abstractmethod
    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """Search until ``stage`` is finished or the budget is exhausted.

        ``seeds`` are the run's seed and the number of this call, so no two calls have the same.
        """
