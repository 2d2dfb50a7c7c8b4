"""A run on a helper instance, such as a relaxation, that passes on what it finds."""

from collections.abc import Callable

from shopbound.instance import Instance
from shopbound.runtime.progress import Progress
from shopbound.schedule import Number, Schedule


class Relay(Progress):
    """It ends when ``parent`` does. ``on_schedule`` and ``on_bound`` translate for that one."""

    def __init__(
        self,
        instance: Instance,
        parent: Progress,
        on_schedule: Callable[[Schedule], object],
        on_bound: Callable[[Number, str], object],
        objective: str | None = None,
    ) -> None:
        super().__init__(instance, parent.remaining)
        self._objective = objective or instance.objective
        self.stop_with(parent)
        self._started, self._endings = parent._started, (lambda: parent.finished,)
        self.record = parent.record.new_kin()
        self._on_schedule, self._on_bound = on_schedule, on_bound

    def offer(self, schedule: Schedule) -> Number:
        value = super().offer(schedule)
        if self.schedule is schedule:
            self._on_schedule(schedule)
        return value

    def prove(self, bound: Number, source: str = "the method") -> None:
        super().prove(bound, source)
        self._on_bound(bound, source)
