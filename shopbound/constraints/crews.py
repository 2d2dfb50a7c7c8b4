"""Renewable resources: their breaks, and the crews, which are the ways to meet an operation's needs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from shopbound.constraints.breaks import Break, Calendar, Span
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
        """Its times alone."""
        return Break(self.start, self.end, self.every)


class Rota:
    """One resource's capacity over time. Where its breaks meet, the least capacity holds."""

    def __init__(self, capacity: int, breaks: Iterable[ResourceBreak]) -> None:
        self._breaks = [(absence.capacity, absence.span) for absence in breaks if absence.capacity < capacity]
        self.levels = sorted({left for left, _ in self._breaks} - {0})  # the capacities between none and all
        self._calendars: dict[int, Calendar] = {}

    def short_of(self, amount: int) -> frozenset[Break]:
        """The breaks in which less than this amount is there."""
        return frozenset(span for left, span in self._breaks if left < amount)

    def calendar(self, amount: int) -> Calendar:
        """The calendar of when at least this amount is there."""
        if amount not in self._calendars:
            self._calendars[amount] = Calendar(self.short_of(amount))
        return self._calendars[amount]

    def at_level(self, level: int, start: Any, end: Any) -> Iterator[Span]:
        """The stretches within these times in which exactly this amount is there."""
        for opens, closes in self.calendar(level + 1).breaks_within(start, end):
            yield from self.calendar(level).work_within(opens, closes)


class Crew(NamedTuple):
    """One way to meet an operation's needs."""

    taken: tuple[str, ...]  # the resource for each choice in turn
    held: ReadOnly  # all its resources, chosen or fixed, with their amounts


def choices_in(needs: Mapping[str, Any]) -> dict[str, Mapping[str, int]]:
    """Those needs that offer a choice: for each role, the resources on offer with their amounts."""
    return {role: offered for role, offered in needs.items() if not isinstance(offered, int)}


def crew_of(needs: Mapping[str, Any], taken: Sequence[str] = ()) -> Crew:
    """The crew that takes these resources for the choices. Choices that ``taken`` does not settle are left out."""
    held = Counter({name: amount for name, amount in needs.items() if isinstance(amount, int) and amount})
    for offered, name in zip(choices_in(needs).values(), taken, strict=False):
        held[name] += offered.get(name, 0)
    return Crew(tuple(taken), OftenHashed(held))


def crews_of(needs: Mapping[str, Any], capacities: Mapping[str, int]) -> list[Crew]:
    """All crews that are within the capacities. Of several that hold the same, the first stands for all."""
    crews = [crew_of(needs)]
    for offered in choices_in(needs).values():
        extended = (crew_of(needs, (*crew.taken, name)) for crew in crews for name in offered)
        distinct: dict[ReadOnly, Crew] = {}
        for crew in extended:
            if all(amount <= capacities[name] for name, amount in crew.held.items()):
                distinct.setdefault(crew.held, crew)
            if len(distinct) > MAX_CREWS:
                raise InputError(
                    f"its needs can be met in more than the limit of {MAX_CREWS:,} ways. "
                    "Make people who are alike one resource, with a capacity"
                )
        crews = list(distinct.values())
    return crews
