"""What the two Lagrangian bounds share as engines: they rise quickly at first, and then ever more slowly."""

from shopbound.runtime.work import SharedWork

_PROMISE_WHEN_LEVEL = 0.1


class RisingBound(SharedWork):
    """Work for one core. Once it ``has_levelled_off``, its small gains no longer earn it a full share of the time."""

    most_cores = 1
    has_levelled_off = False

    @property
    def promise(self) -> float | None:
        """Its gains decide until it has levelled off."""
        return _PROMISE_WHEN_LEVEL if self.has_levelled_off else None
