"""A run on a helper instance, such as a relaxation, that passes on what it finds."""

from collections.abc import Callable

from shopbound.instance import Instance
from shopbound.runtime.progress import Progress
from shopbound.schedule import Number, Schedule


class Relay(Progress):
    """The ``Progress`` of a run on a helper instance. It ends when ``parent`` does.

    ``on_schedule`` gets each new best schedule and ``on_bound`` each bound, to translate them for the parent.
    """

    def __init__(
        self,
        instance: Instance,
        parent: Progress,
        on_schedule: Callable[[Schedule], object],
        on_bound: Callable[[Number, str], object],
        objective: str | None = None,
    ) -> None:
        super().__init__(instance, parent.remaining)
        if objective:
            self._objective = objective
        self.stop_with(parent)
        self.link_to(parent)
        self._started = parent._started
        self._endings = (lambda: parent.finished,)
        self._on_schedule = on_schedule
        self._on_bound = on_bound

    def offer(self, schedule: Schedule) -> Number:
        """Check a schedule and return its value. If it is the best so far, keep it and pass it on."""
        value = super().offer(schedule)
        if self.schedule is schedule:
            self._on_schedule(schedule)
        return value

    def prove(self, bound: Number, source: str = "the method") -> None:
        """Record a bound, and pass it on."""
        super().prove(bound, source)
        self._on_bound(bound, source)
