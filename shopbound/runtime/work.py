"""How an engine pauses: its work is a generator that yields after each slice, and so goes on where it stopped.

A slice should take about ``progress.slice_seconds``. No lock may be held across a ``yield``, since the next slice may
come much later and on another thread. Once its ``progress`` is finished, it hands in what it has and returns.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

# Work for one core at a time.
Slices = Iterator[None]


class SharedWork(ABC):
    """Work that several cores can do at once, each through ``slices`` of its own."""

    # How many cores it can use.
    most_cores = 2**31

    @abstractmethod
    def slices(self) -> Slices:
        """One more core's part of the work. It may be left paused for long, so no other part may wait for it."""

    def pause(self) -> None:  # noqa: B027 (most engines have nothing to do here)
        """Called at the end of each turn, before other engines get the core."""

    @property
    def promise(self) -> float | None:
        """A factor on its share of the time. From 1 up it holds whatever the engine gains, and below it is a cap."""
        return None


def run_to_the_end(slices: Slices) -> None:
    """Do all of the work, with no pause."""
    for _ in slices:
        pass
