"""The two clocks that methods are charged by: the true one, and one that counts work.

The true clock stands still while code is loaded or compiled. A run with an iteration limit plans by a ``WorkClock``
instead, which moves only when work is charged to it. The same code then takes the same steps on any computer.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# What one iteration counts for on a ``WorkClock``. It is a power of two, so that sums of it are exact.
SECONDS_PER_ITERATION = 2.0**-17


class Clock:
    """A clock that any thread can hold. It runs while nobody holds it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        # The true time at which the present hold began, if there is one, and the seconds of all earlier holds. The pair
        # is replaced as a whole, so that reading the time needs no lock.
        self._holds: tuple[float | None, float] = (None, 0.0)
        self.compilations = 0  # a display announces a compilation when this grows

    def now(self) -> float:
        """The time in seconds, from an arbitrary origin."""
        held_since, held_for = self._holds
        true_time = time.perf_counter() if held_since is None else held_since
        return true_time - held_for

    def charge(self, seconds: float) -> None:
        """Do nothing, since true time passes by itself."""

    @property
    def is_held(self) -> bool:
        """Whether the clock stands still."""
        return self._holders > 0

    def hold(self) -> None:
        """Stop the clock until a matching ``release``. Holds may overlap."""
        with self._lock:
            if not self._holders:
                self._holds = (time.perf_counter(), self._holds[1])
            self._holders += 1

    def release(self) -> None:
        """End one hold."""
        with self._lock:
            self._holders -= 1
            held_since, held_for = self._holds
            if not self._holders and held_since is not None:
                self._holds = (None, held_for + time.perf_counter() - held_since)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the clock for the length of a ``with`` block."""
        self.hold()
        try:
            yield
        finally:
            self.release()


class WorkClock:
    """A clock that starts at 0, and moves only by the work that is charged to it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seconds = 0.0

    def now(self) -> float:
        """The seconds that all the work so far counts for."""
        return self._seconds

    def charge(self, seconds: float) -> None:
        """Move on by so many seconds."""
        with self._lock:
            self._seconds += seconds


clock = Clock()
