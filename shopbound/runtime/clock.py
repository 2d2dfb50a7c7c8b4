"""The clock that methods are charged by. It stands still while code is loaded or compiled."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """A clock that any thread can hold. It runs while nobody holds it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._held_since = 0.0  # the true time at which the present hold began
        self._held_for = 0.0  # the seconds of all earlier holds
        self.compilations = 0  # a display announces a compilation when this grows

    def now(self) -> float:
        """The time in seconds, from an arbitrary origin."""
        with self._lock:
            true_time = self._held_since if self._holders else time.perf_counter()
            return true_time - self._held_for

    @property
    def is_held(self) -> bool:
        """Whether the clock stands still."""
        return self._holders > 0

    def hold(self) -> None:
        """Stop the clock until a matching ``release``. Holds may overlap."""
        with self._lock:
            if not self._holders:
                self._held_since = time.perf_counter()
            self._holders += 1

    def release(self) -> None:
        """End one hold."""
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._held_for += time.perf_counter() - self._held_since

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the clock for the length of a ``with`` block."""
        self.hold()
        try:
            yield
        finally:
            self.release()


clock = Clock()
