"""Setup times between families."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from shopbound.errors import InputError
from shopbound.values.fields import freeze, listed, names
from shopbound.values.limits import MAX_VALUE, check_setup_count, whole


@dataclass(frozen=True)
class Setups:
    """``times[before][after]`` passes between direct neighbours on each of ``machines``, or on all."""

    families: Sequence[str]
    times: Sequence[Sequence[int]]
    machines: Sequence[str] | None = None
    initial: Sequence[int] | None = None

    def __post_init__(self) -> None:
        families = names(self.families, "'families'")
        check_setup_count(len(families))

        def row(given: object, what: str) -> tuple[int, ...]:
            times = tuple(listed(given, what))
            if set(map(type, times)) != {int} or not 0 <= min(times) <= max(times) <= MAX_VALUE:
                times = tuple(whole(time, f"a time in {what}") for time in times)
            if len(times) != len(families):
                raise InputError(f"{what} has {len(times)} times for {len(families)} families")
            return times

        rows = listed(self.times, "'times'")
        if len(rows) != len(families) or not rows:
            lacking = f": family {families[len(rows)]} has no row" if len(rows) < len(families) else ""
            raise InputError(f"'times' has {len(rows)} rows for {len(families)} families{lacking}")
        freeze(
            self,
            families=families,
            times=tuple(row(given, f"the row of {name}") for name, given in zip(families, rows, strict=True)),
            machines=some_machines(self.machines),
            initial=None if self.initial is None else row(self.initial, "'initial'"),
        )

    @cached_property
    def index(self) -> dict[str, int]:
        return {family: position for position, family in enumerate(self.families)}

    @cached_property
    def longest(self) -> int:
        return max(map(max, [*self.times, self.initial or [0]]))

    def between(self, before: str | None, after: str) -> int:
        """``before`` is None for the first operation on a machine."""
        if before is None:
            return self.initial[self.index[after]] if self.initial else 0
        return self.times[self.index[before]][self.index[after]]


def some_machines(given: object) -> tuple[str, ...] | None:
    """None stands for all."""
    machines = None if given is None else names(given, "'machines'")
    if machines == ():
        raise InputError("'machines' is empty; leave it out to mean all machines")
    return machines
