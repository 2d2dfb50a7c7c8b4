"""A run on a helper instance, such as a relaxation, that passes on what it finds."""

from collections.abc import Callable
from typing import Self

from shopbound.instance import Instance
from shopbound.runtime.claims import Instant
from shopbound.runtime.progress import Progress
from shopbound.runtime.record import EngineAccount
from shopbound.schedule import Number, Schedule


class Relay(Progress):
    """The ``Progress`` of a run on a helper instance. It keeps the time of ``parent``, and ends when that does.

    ``on_schedule`` gets the parent and each new best schedule, and ``on_bound`` the parent and each bound. They
    translate these, and hand them to the parent.
    """

    def __init__(
        self,
        instance: Instance,
        parent: Progress,
        on_schedule: Callable[[Progress, Schedule], object],
        on_bound: Callable[[Progress, Number, str], object],
        objective: str | None = None,
    ) -> None:
        super().__init__(instance, parent.remaining)
        if objective:
            self._objective = objective
        self.stop_with(parent)
        self.link_to(parent)
        self._started = parent._started
        self._run_deadline = parent._run_deadline
        self._planning_clock = parent._planning_clock
        self._origin = parent._origin
        self._deadline = parent._deadline
        self._endings = (lambda: parent.finished,)
        self._parent = parent
        self._on_schedule = on_schedule
        self._on_bound = on_bound

    def credited_to(self, account: EngineAccount) -> Self:
        """A view whose gains are credited as the parent sees them."""
        view = self._copy()
        view._parent = self._parent.credited_to(account)
        return view

    def offer(self, schedule: Schedule) -> Number:
        """Check a schedule and return its value. If it is the best so far, keep it and pass it on."""
        value = super().offer(schedule)
        if self.schedule is schedule:
            self._on_schedule(self._parent, schedule)
        return value

    def prove(self, bound: Number, source: str = "the method") -> None:
        """Record a bound, and pass it on."""
        super().prove(bound, source)
        self._on_bound(self._parent, bound, Instant(source) if self._marks_as_instant else source)
