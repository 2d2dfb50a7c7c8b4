"""Kernels know nothing of clocks. A ``Budget`` calls them for a slice at a time, and charges their steps."""

import math
import threading
from collections.abc import Callable, Iterator

from shopbound.runtime.clock import SECONDS_PER_ITERATION, clock
from shopbound.runtime.progress import Progress

_SLICE_GROWTH = 8  # a slice has at most this many times the steps of the one before
_BATCHES_IN_A_BUDGET = 256  # where work is counted, a batch is at most the budget divided by this

# A kernel with all but its last argument bound. It takes up to so many steps, and returns how many it took.
Steps = Callable[[int], int]


class Budget:
    """Hands out steps until ``progress`` is finished, or until ``iterations`` are taken.

    A *slice* is one call of a kernel, sized by the true clock. A kernel resumes exactly where it stopped, so the
    slices' sizes do not change its steps. A *batch* is the steps after which the caller gets control back. In a timed
    run a batch is one slice. Where work is counted, its size does not depend on the true clock, so that a seed fixes
    the result.
    """

    def __init__(self, progress: Progress, iterations: int | None = None) -> None:
        self.progress = progress.counted(iterations)
        self.used = 0  # steps
        self._seconds = max(self.progress.remaining, 1e-9)
        self._lock = threading.Lock()
        self._slice_sizes: dict[object, int] = {}

    @property
    def spent(self) -> float:
        """The share of the budget that is gone."""
        return 1 - self.progress.remaining / self._seconds

    @property
    def expected_steps(self) -> float:
        """How many steps the whole budget will hold, at the pace so far."""
        return self.used / max(self.spent, 1e-9)

    @property
    def exhausted(self) -> bool:
        """Whether the budget is gone, or the run is finished."""
        return self.progress.finished

    def run(self, steps: Steps, kind: object = None, limit: float = math.inf, cost: float = 1) -> Iterator[None]:
        """Call ``steps`` and yield after each batch, until it takes fewer steps than asked or ``limit`` are taken.

        ``kind`` is any key. Steps of one kind are expected to take about as long as each other. Each is charged as
        ``cost`` iterations.
        """
        while limit > 0 and not self.exhausted:
            count = max(1, int(min(self._batch_size(kind, cost), limit)))
            taken = self._run_batch(steps, kind, count)
            # A search whose kernel takes no step at all must still run out of iterations.
            self.progress.charge(cost * max(taken, 1))
            limit -= taken
            yield
            if taken < count:
                return

    def _batch_size(self, kind: object, cost: float) -> float:
        progress = self.progress
        if not progress.is_counted:
            return self._slice_sizes.get(kind, 1)
        seconds = min(progress.slice_seconds, self._seconds / _BATCHES_IN_A_BUDGET, progress.remaining)
        return seconds / SECONDS_PER_ITERATION / cost

    def _run_batch(self, steps: Steps, kind: object, wanted: int) -> int:
        """Take the wanted steps in slices. Returns their number, which is less if the kernel or the run has ended."""
        in_true_time = self.progress.uncounted()
        done = 0
        while True:
            size = self._slice_sizes.get(kind, 1)
            count = min(size, wanted - done) if self.progress.is_counted else wanted
            started = clock.now()
            taken = steps(count)
            seconds_per_step = max(clock.now() - started, 1e-6) / max(taken, 1)
            fitting = int(in_true_time.slice_seconds / seconds_per_step)
            self._slice_sizes[kind] = max(1, min(_SLICE_GROWTH * size, fitting))
            with self._lock:
                self.used += taken
            self.progress.count("iterations", taken)
            done += taken
            if done >= wanted or taken < count or self.progress.finished:
                return done
