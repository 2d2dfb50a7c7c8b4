"""The hours that are worked in a week, and the recurring breaks that they leave. All times are seconds from Monday."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from shopbound.data.readers.cells.times import DAY, WEEK, TimeReader
from shopbound.errors import InputError
from shopbound.values.dates import SECONDS_IN

Hours = frozenset[tuple[Any, Any]]  # the start and the end of each period of work
ALWAYS: Hours = frozenset([(0, WEEK)])


class ShiftCrew(NamedTuple):
    """So many people who work the same hours."""

    hours: Hours
    people: int


class Stretch(NamedTuple):
    """A part of the week in which the same number of people work. It may reach into the next week."""

    start: Any
    end: Any
    people: int


def united(hours: Iterable[Hours]) -> Hours:
    """The hours that are in any of these."""
    return frozenset().union(*hours)


def within_the_week(periods: Iterable[tuple[Any, Any]]) -> Hours:
    """These periods of work, with whatever lies after Sunday moved to Monday."""
    hours = set()
    for start, end in periods:
        if start < WEEK and end > 0:
            hours.add((start, min(end, WEEK)))
        if end > WEEK:
            hours.add((max(start - WEEK, 0), end - WEEK))
    return frozenset(hours)


def head_counts(crews: Sequence[ShiftCrew]) -> list[Stretch]:
    """The whole week in the longest stretches in which the number of people at work does not change."""
    edges = {0, WEEK}
    for crew in crews:
        edges.update(*crew.hours)
    stretches: list[Stretch] = []
    for start, end in pairwise(sorted(edges)):
        people = sum(crew.people for crew in crews if _is_at_work(crew.hours, start))
        if stretches and stretches[-1].people == people:
            stretches[-1] = stretches[-1]._replace(end=end)
        else:
            stretches.append(Stretch(start, end, people))
    if len(stretches) > 1 and stretches[0].people == stretches[-1].people:
        monday = stretches.pop(0)
        stretches[-1] = stretches[-1]._replace(end=WEEK + monday.end)
    return stretches


def _is_at_work(hours: Hours, time: Any) -> bool:
    return any(start <= time < end for start, end in hours)


def weekly_breaks(stretches: Sequence[Stretch], times: TimeReader) -> Iterator[dict[str, int]]:
    """The fields of the breaks that cover these stretches in every week. Seven that are alike become a daily one."""
    if times.clock is None:
        raise InputError(
            "shifts need the date on which the plan starts; give release dates, a setting 'start' or --start"
        )
    unit = SECONDS_IN[times.clock.unit]

    def in_units(seconds: Any) -> int:
        return times.whole(Fraction(seconds) / unit, "a shift's time")

    days_with = Counter((start % DAY, end - start) for start, end, _ in stretches)  # by time of day and length
    for start, end, _ in stretches:
        period = DAY if days_with[start % DAY, end - start] == 7 else WEEK
        if start >= period:
            continue  # Monday's stretch stands for all seven
        offset = (start - times.seconds_into_week()) % period
        first_start = in_units(offset)
        first_end = in_units(offset + end - start)
        every = in_units(period)
        if first_end > every:  # the repetition before it reaches past time 0
            yield {"start": 0, "end": first_end - every}
        yield {"start": first_start, "end": first_end, "every": every}
