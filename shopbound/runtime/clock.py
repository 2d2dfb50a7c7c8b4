"""The clock that methods are charged by. It stands still while code is loaded or compiled."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._held_since = 0.0
        self._held_for = 0.0
        self.compilations = 0  # a display announces a compilation when this grows

    def now(self) -> float:
        with self._lock:
            return (self._held_since if self._holders else time.perf_counter()) - self._held_for

    @property
    def is_held(self) -> bool:
        return self._holders > 0

    def hold(self) -> None:
        with self._lock:
            if not self._holders:
                self._held_since = time.perf_counter()
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._held_for += time.perf_counter() - self._held_since

    @contextmanager
    def held(self) -> Iterator[None]:
        self.hold()
        try:
            yield
        finally:
            self.release()


clock = Clock()
