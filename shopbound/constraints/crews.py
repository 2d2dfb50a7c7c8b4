"""Resources: their own breaks, and the ways to meet an operation's needs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from shopbound.constraints.breaks import Break, Calendar
from shopbound.errors import InputError
from shopbound.values.fields import OftenHashed, ReadOnly, freeze, names
from shopbound.values.limits import MAX_CREWS, whole


@dataclass(frozen=True)
class ResourceBreak:
    """From ``start`` up to ``end``, and again ``every`` so often, only ``capacity`` of ``resources`` (or all) work."""

    start: int
    end: int
    every: int | None = None
    resources: Sequence[str] | None = None
    capacity: int = 0

    def __post_init__(self) -> None:
        span = self.span
        freeze(
            self,
            start=span.start,
            end=span.end,
            every=span.every,
            resources=None if self.resources is None else names(self.resources, "'resources'"),
            capacity=whole(self.capacity, "its capacity"),
        )
        if self.resources == ():
            raise InputError("'resources' is empty; leave it out to mean all resources")

    @property
    def span(self) -> Break:
        return Break(self.start, self.end, self.every)


class Rota:
    """One resource's capacity over time. Where its breaks meet, the least capacity holds."""

    def __init__(self, capacity: int, breaks: Iterable[ResourceBreak]) -> None:
        self._breaks = [(one.capacity, one.span) for one in breaks if one.capacity < capacity]
        self.levels = sorted({left for left, _ in self._breaks} - {0})  # at which only some of it is there
        self._calendars: dict[int, Calendar] = {}

    def short_of(self, amount: int) -> frozenset[Break]:
        """When less than this much of it is there."""
        return frozenset(span for left, span in self._breaks if left < amount)

    def calendar(self, amount: int) -> Calendar:
        if amount not in self._calendars:
            self._calendars[amount] = Calendar(self.short_of(amount))
        return self._calendars[amount]

    def at_level(self, level: int, start: Any, end: Any) -> Iterator[tuple[Any, Any]]:
        """The stretches within these times in which exactly so much of it is there."""
        for opens, closes in self.calendar(level + 1).breaks_within(start, end):
            yield from self.calendar(level).work_within(opens, closes)


class Crew(NamedTuple):
    taken: tuple[str, ...]  # for each choice in turn
    held: ReadOnly  # all resources, with their amounts


def choices_in(needs: Mapping[str, Any]) -> dict[str, Mapping[str, int]]:
    return {role: offered for role, offered in needs.items() if not isinstance(offered, int)}


def crew_of(needs: Mapping[str, Any], taken: Sequence[str] = ()) -> Crew:
    """Choices that ``taken`` does not settle are left out."""
    held = Counter({name: amount for name, amount in needs.items() if isinstance(amount, int) and amount})
    for offered, name in zip(choices_in(needs).values(), taken, strict=False):
        held[name] += offered.get(name, 0)
    return Crew(tuple(taken), OftenHashed(held))


def crews_of(needs: Mapping[str, Any], capacities: Mapping[str, int]) -> list[Crew]:
    """Those within the capacities. Of several that hold the same, one stands for all."""
    crews = [crew_of(needs)]
    for offered in choices_in(needs).values():
        longer = (crew_of(needs, (*crew.taken, name)) for crew in crews for name in offered)
        distinct: dict[ReadOnly, Crew] = {}
        for crew in longer:
            if all(amount <= capacities[name] for name, amount in crew.held.items()):
                distinct.setdefault(crew.held, crew)
            if len(distinct) > MAX_CREWS:
                raise InputError(
                    f"its needs can be met in more than the limit of {MAX_CREWS:,} ways. "
                    "Make people who are alike one resource, with a capacity"
                )
        crews = list(distinct.values())
    return crews
