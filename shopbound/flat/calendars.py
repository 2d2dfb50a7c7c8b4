"""Breaks as arrays, and how work fits around them.

A shop's calendars may repeat for ever. ``written_out`` lists their breaks up to a horizon, as one ``Stops`` for each,
which numpy code reads. ``pack`` joins those into the ``BreakArrays`` that kernels read. *Working time* is time with the
breaks taken out. In a *resumable* shop an operation pauses for a break, and otherwise it must fit between two.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from shopbound.constraints.breaks import Calendar
from shopbound.runtime.kernels import INFINITY, Array, inlined, unsigned
from shopbound.values.limits import MAX_BREAKS

# The most breaks that are written out for all calendars together.
_MOST_IN_ALL = 10 * MAX_BREAKS
# Each calendar has a sentinel break at this time, and one at its negative.
_SENTINEL = 4 * INFINITY

_BREAK = np.dtype([("start", "i8"), ("end", "i8"), ("lost", "i8")])  # "lost" is the length of the breaks before it
# To find a break in constant time, a calendar's time is cut into buckets of equal length.
_CALENDAR = np.dtype(
    [
        ("origin", "i8"),  # the time at which its first bucket begins
        ("first", "i8"),  # the index of that bucket
        ("last", "i8"),  # its last bucket, counted from its first
        ("shift", "i8"),  # a bucket's length is 2 to this power
    ]
)


@dataclass(frozen=True, eq=False)
class Stops:
    """The breaks of one calendar, which are disjoint and in order. It unpacks as ``start, end``."""

    start: Array
    end: Array

    def __iter__(self) -> Iterator[Array]:
        return iter((self.start, self.end))

    @cached_property
    def _lost(self) -> Array:
        """Entry k is the total length of the first k breaks."""
        return np.append(0, np.cumsum(self.end - self.start))

    @cached_property
    def _next_start(self) -> Array:
        return np.append(self.start, INFINITY)

    @cached_property
    def _work_before(self) -> Array:
        return self.start - self._lost[:-1]

    def working(self, time: Any) -> Any:
        """The working time that has passed by ``time``, which may be an array."""
        ended = np.searchsorted(self.end, time, "right")
        return np.minimum(time, self._next_start[ended]) - self._lost[ended]

    def moment(self, work: Any, resuming: bool = False) -> Any:
        """The time by which so much working time has passed. This is the inverse of ``working``.

        If a break falls just there, it is the start of that break, or with ``resuming`` its end.
        """
        passed = np.searchsorted(self._work_before, work, "right" if resuming else "left")
        return work + self._lost[passed]

    def _covers(self, times: Array) -> Array:
        return np.searchsorted(self.start, times, "right") > np.searchsorted(self.end, times, "right")

    def without(self, other: "Stops") -> "Stops":
        """The parts of these breaks that lie outside the other's."""
        edges = np.unique(np.concatenate([*self, *other]))
        kept = np.flatnonzero(self._covers(edges) & ~other._covers(edges))
        return Stops(edges[kept], edges[kept + 1])

    def between(self, first: int, last: int) -> "Stops":
        """The breaks that lie at least in part between these times."""
        inside = slice(np.searchsorted(self.end, first, "right"), np.searchsorted(self.start, last))
        return Stops(self.start[inside], self.end[inside])


NO_STOPS = Stops(np.zeros(0, np.int64), np.zeros(0, np.int64))


class BreakArrays(NamedTuple):
    """All calendars, as the kernels read them. Calendar 0 has no breaks."""

    calendars: Array  # of _CALENDAR
    buckets: Array  # for each bucket, the first break that ends after it begins
    spans: Array  # of _BREAK: calendar after calendar, each between its two sentinels
    resumable: bool


def written_out(calendars: Sequence[Calendar], origin: int, horizon: int) -> tuple[list[Stops], int]:
    """Each calendar's breaks from ``origin`` on, and the time up to which they are complete.

    That time is ``horizon``, unless there would be too many breaks.
    """
    most = min(MAX_BREAKS, _MOST_IN_ALL // max(len(calendars), 1))
    for calendar in calendars:
        if calendar.repeating:
            first = max(origin, min(start for start, _, _ in calendar.repeating))
            breaks_per_unit = sum(1 / every for _, _, every in calendar.repeating)
            horizon = min(horizon, first + int(most / breaks_per_unit))
    return [_merged(calendar, origin, horizon) for calendar in calendars], horizon


def _merged(calendar: Calendar, origin: int, horizon: int) -> Stops:
    """A calendar's single and repeating breaks, with those that touch or overlap made one."""
    parts = [np.array([calendar.starts, calendar.ends], np.int64)]
    for start, end, every in calendar.repeating:
        repeats = np.arange(max(0, (origin - start) // every), (horizon - start) // every + 1)
        parts.append(np.array([[start], [end]]) + every * repeats)
    spans = np.concatenate(parts, axis=1)
    if not spans.size:
        return NO_STOPS
    starts, ends = spans[:, np.argsort(spans[0])]
    ends = np.maximum.accumulate(ends)
    is_apart = starts[1:] > ends[:-1]
    return Stops(starts[np.append(True, is_apart)], ends[np.append(is_apart, True)])


def pack(stops: Sequence[Stops], *, resumable: bool) -> BreakArrays:
    """Join the calendars for the kernels. Each gets at most about two buckets for each of its breaks."""
    calendars = np.zeros(len(stops), _CALENDAR)
    buckets = []
    spans = []
    span_count = 0
    bucket_count = 0
    for number, (starts, ends) in enumerate(stops):
        origin = int(starts[0]) if len(starts) else 0
        length = int(ends.max(initial=0)) - origin
        shift = (length // (2 * len(ends) + 1)).bit_length()
        last_bucket = length >> shift
        calendars[number] = (origin, bucket_count, last_bucket, shift)
        bucket_starts = origin + (np.arange(last_bucket + 1) << shift)
        buckets.append(span_count + 1 + np.searchsorted(ends, bucket_starts, "right"))
        spans.append(_with_sentinels(starts, ends))
        span_count += len(spans[-1])
        bucket_count += len(buckets[-1])
    return BreakArrays(calendars, np.concatenate(buckets), np.concatenate(spans), resumable)


def _with_sentinels(starts: Array, ends: Array) -> Array:
    spans = np.zeros(len(ends) + 2, _BREAK)
    spans["start"] = np.concatenate([[-_SENTINEL], starts, [_SENTINEL]])
    spans["end"] = np.concatenate([[-_SENTINEL], ends, [_SENTINEL]])
    spans["lost"][2:] = np.cumsum(ends - starts)
    return spans


@inlined
def _next_break(breaks: BreakArrays, calendar: int, time: int) -> int:
    """The index of the calendar's first break that ends after ``time``."""
    record = breaks.calendars[unsigned(calendar)]
    bucket = min(max(time - record.origin, 0) >> record.shift, record.last)
    found = breaks.buckets[unsigned(record.first + bucket)]
    while breaks.spans[unsigned(found)].end <= time:
        found += 1
    return found


@inlined
def fit(breaks: BreakArrays, calendar: int, ready: int, time: int) -> tuple[int, int]:
    """The earliest start and end of an operation that takes ``time``, and is ready from ``ready`` on."""
    start = ready
    end = ready + time
    if calendar:
        index = _next_break(breaks, calendar, ready)
        while breaks.spans[unsigned(index)].start < end:
            span = breaks.spans[unsigned(index)]
            if breaks.resumable and span.start > start:
                end += span.end - span.start
            else:
                start = span.end
                end = span.end + time
            index += 1
    return start, end


@inlined
def fit_before(breaks: BreakArrays, calendar: int, limit: int, time: int) -> tuple[int, int]:
    """The latest start and end of an operation that takes ``time``, and must end by ``limit``."""
    start = limit - time
    end = limit
    if calendar:
        index = _next_break(breaks, calendar, limit)
        index -= breaks.spans[unsigned(index)].start >= limit  # now the last that starts before the limit
        while breaks.spans[unsigned(index)].end > start:
            span = breaks.spans[unsigned(index)]
            if breaks.resumable and span.end < end:
                start -= span.end - span.start
            else:
                start = span.start - time
                end = span.start
            index -= 1
    return start, end


@inlined
def after_work(breaks: BreakArrays, calendar: int, start: int, work: int) -> int:
    """The time that lies ``work`` units of working time after ``start``."""
    end = start + work
    if calendar and work:
        index = _next_break(breaks, calendar, start)
        while breaks.spans[unsigned(index)].start < end:
            span = breaks.spans[unsigned(index)]
            end += span.end - max(span.start, start)
            index += 1
    return end


@inlined
def before_work(breaks: BreakArrays, calendar: int, end: int, work: int) -> int:
    """The time that lies ``work`` units of working time before ``end``."""
    start = end - work
    if calendar and work:
        index = _next_break(breaks, calendar, end)
        index -= breaks.spans[unsigned(index)].start >= end  # now the last that starts before the end
        while breaks.spans[unsigned(index)].end > start:
            span = breaks.spans[unsigned(index)]
            start -= min(span.end, end) - span.start
            index -= 1
    return start


@inlined
def last_break(breaks: BreakArrays, calendar: int, start: int, end: int) -> int:
    """The end of the last break that lies at least in part between these times, or ``start`` if none does."""
    index = _next_break(breaks, calendar, start)
    found = start
    while breaks.spans[unsigned(index)].start < end and start < end:
        found = breaks.spans[unsigned(index)].end
        index += 1
    return found


@inlined
def break_before(breaks: BreakArrays, calendar: int, time: int) -> tuple[int, int]:
    """The start and end of the last break that has ended by ``time``. That may be the sentinel before all time."""
    span = breaks.spans[unsigned(_next_break(breaks, calendar, time) - 1)]
    return span.start, span.end


@inlined
def _working_time(breaks: BreakArrays, calendar: int, time: int) -> int:
    span = breaks.spans[unsigned(_next_break(breaks, calendar, time))]
    return min(time, span.start) - span.lost


@inlined
def overshoot(breaks: BreakArrays, calendar: int, time: int, limit: int) -> int:
    """By how much working time ``time`` lies after ``limit``. It is negative if ``time`` is the earlier."""
    if calendar:
        return _working_time(breaks, calendar, time) - _working_time(breaks, calendar, limit)
    return time - limit


def breaks_up_to(breaks: BreakArrays, time: int) -> BreakArrays:
    """The same calendars without the breaks that start at ``time`` or later."""
    spans = breaks.spans.copy()
    is_later = spans["start"] >= time
    spans["start"][is_later] = _SENTINEL
    spans["end"][is_later] = _SENTINEL
    return breaks._replace(spans=spans)
