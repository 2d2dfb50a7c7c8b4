"""Sequence-dependent setup times between families."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from shopbound.errors import InputError
from shopbound.values.fields import freeze, listed, names
from shopbound.values.limits import MAX_VALUE, check_setup_count, whole


@dataclass(frozen=True)
class Setups:
    """A table of setups: ``times[before][after]`` has to pass between direct neighbours of those families."""

    families: Sequence[str]
    times: Sequence[Sequence[int]]
    machines: Sequence[str] | None = None  # on which it applies. None stands for all
    initial: Sequence[int] | None = None  # by family: the setup before a machine's first operation

    def __post_init__(self) -> None:
        families = names(self.families, "'families'")
        count = len(families)
        check_setup_count(count)
        rows = listed(self.times, "'times'")
        if len(rows) != count or not rows:
            message = f"'times' has {len(rows)} rows for {count} families"
            if len(rows) < count:
                message += f": family {families[len(rows)]} has no row"
            raise InputError(message)

        times = [_checked_row(row, count, f"the row of {name}") for name, row in zip(families, rows, strict=True)]
        freeze(
            self,
            families=families,
            times=tuple(times),
            machines=some_machines(self.machines),
            initial=None if self.initial is None else _checked_row(self.initial, count, "'initial'"),
        )

    @cached_property
    def index(self) -> dict[str, int]:
        """Each family's position in the table."""
        return {family: position for position, family in enumerate(self.families)}

    @cached_property
    def longest(self) -> int:
        """The longest of its times, the initial ones included."""
        return max(map(max, [*self.times, self.initial or [0]]))

    def between(self, before: str | None, after: str) -> int:
        """The setup from one family to another. ``before`` is None for the first operation on a machine."""
        if before is None:
            return self.initial[self.index[after]] if self.initial else 0
        return self.times[self.index[before]][self.index[after]]


def _checked_row(row: object, count: int, what: str) -> tuple[int, ...]:
    times = tuple(listed(row, what))
    # This is the usual case, and much quicker to check than each time alone.
    are_valid = set(map(type, times)) == {int} and min(times) >= 0 and max(times) <= MAX_VALUE
    if not are_valid:
        times = tuple(whole(time, f"a time in {what}") for time in times)
    if len(times) != count:
        raise InputError(f"{what} has {len(times)} times for {count} families")
    return times


def some_machines(stated: object) -> tuple[str, ...] | None:
    """The checked names of the machines that a constraint applies to. None stands for all."""
    if stated is None:
        return None
    machines = names(stated, "'machines'")
    if not machines:
        raise InputError("'machines' is empty; leave it out to mean all machines")
    return machines
