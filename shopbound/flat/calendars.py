"""Breaks as arrays, written out up to a limit, and how work fits around them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from shopbound.constraints.breaks import Calendar
from shopbound.runtime.kernels import INFINITY, Array, inlined, unsigned
from shopbound.values.limits import MAX_BREAKS

_MOST_IN_ALL = 10 * MAX_BREAKS
_BREAK = np.dtype([("start", "i8"), ("end", "i8"), ("lost", "i8")])  # to the breaks before it
# Time is cut into buckets of 2^shift, each of which knows the first break that ends after it begins.
_INDEX = np.dtype([("origin", "i8"), ("first", "i8"), ("last", "i8"), ("shift", "i8")])


@dataclass(frozen=True, eq=False)
class Stops:
    """One calendar's breaks, apart from each other and in order. Working time is time without them."""

    start: Array
    end: Array

    def __iter__(self) -> Iterator[Array]:
        return iter((self.start, self.end))

    @cached_property
    def _lost(self) -> Array:
        return np.append(0, np.cumsum(self.end - self.start))

    @cached_property
    def _next_start(self) -> Array:
        return np.append(self.start, INFINITY)

    @cached_property
    def _work_before(self) -> Array:
        return self.start - self._lost[:-1]

    def working(self, time: Any) -> Any:
        """The working time that has passed by ``time``."""
        over = np.searchsorted(self.end, time, "right")
        return np.minimum(time, self._next_start[over]) - self._lost[over]

    def moment(self, work: Any, resuming: bool = False) -> Any:
        """When so much working time has passed: at the start of a break that falls there, or at its end."""
        return work + self._lost[np.searchsorted(self._work_before, work, "right" if resuming else "left")]

    def without(self, other: "Stops") -> "Stops":
        edges = np.unique(np.concatenate([*self, *other]))
        inside, outside = (
            np.searchsorted(one.start, edges, "right") > np.searchsorted(one.end, edges, "right")
            for one in (self, other)
        )
        kept = np.flatnonzero(inside & ~outside)
        return Stops(edges[kept], edges[kept + 1])

    def between(self, first: int, last: int) -> "Stops":
        inside = slice(np.searchsorted(self.end, first, "right"), np.searchsorted(self.start, last))
        return Stops(self.start[inside], self.end[inside])


NO_STOPS = Stops(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Breaks(NamedTuple):
    """All calendars for the kernels. Each has a break before all time and one after. Calendar 0 has no other."""

    calendars: Array
    buckets: Array
    spans: Array
    resumable: bool


def written_out(calendars: Sequence[Calendar], origin: int, horizon: int) -> tuple[list[Stops], int]:
    """Each one's breaks from ``origin`` on, and up to when they are complete: the horizon, unless too many."""
    most = min(MAX_BREAKS, _MOST_IN_ALL // max(len(calendars), 1))
    for calendar in calendars:
        if calendar.repeating:
            first = max(origin, min(start for start, _, _ in calendar.repeating))
            horizon = min(horizon, first + int(most / sum(1 / every for _, _, every in calendar.repeating)))
    return [_merged(calendar, origin, horizon) for calendar in calendars], horizon


def _merged(calendar: Calendar, origin: int, horizon: int) -> Stops:
    parts = [np.array([calendar.starts, calendar.ends], np.int64)]
    for start, end, every in calendar.repeating:
        repeats = np.arange(max(0, (origin - start) // every), (horizon - start) // every + 1)
        parts.append(np.array([[start], [end]]) + every * repeats)
    spans = np.concatenate(parts, axis=1)
    if not spans.size:
        return NO_STOPS
    starts, ends = spans[:, np.argsort(spans[0])]
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] > ends[:-1]
    return Stops(starts[np.append(True, apart)], ends[np.append(apart, True)])


def pack(stops: Sequence[Stops], resumable: bool) -> Breaks:
    calendars, buckets, spans, count, filled = np.zeros(len(stops), _INDEX), [], [], 0, 0
    for number, (starts, ends) in enumerate(stops):
        origin = int(starts[0]) if len(starts) else 0
        last = int(ends.max(initial=0)) - origin
        shift = (last // (2 * len(ends) + 1)).bit_length()
        buckets.append(count + 1 + np.searchsorted(ends, origin + (np.arange((last >> shift) + 1) << shift), "right"))
        calendars[number] = origin, filled, last >> shift, shift
        spans.append(np.zeros(len(ends) + 2, _BREAK))
        for field, times in (("start", starts), ("end", ends)):
            spans[-1][field] = np.concatenate([[-4 * INFINITY], times, [4 * INFINITY]])
        spans[-1]["lost"][2:] = np.cumsum(ends - starts)
        count, filled = count + len(spans[-1]), filled + len(buckets[-1])
    return Breaks(calendars, np.concatenate(buckets), np.concatenate(spans), resumable)


@inlined
def _next_break(breaks: Breaks, calendar: int, time: int) -> int:
    """The first that ends after ``time``."""
    index = breaks.calendars[unsigned(calendar)]
    found = breaks.buckets[unsigned(index.first + min(max(time - index.origin, 0) >> index.shift, index.last))]
    while breaks.spans[unsigned(found)].end <= time:
        found += 1
    return found


@inlined
def fit(breaks: Breaks, calendar: int, ready: int, time: int) -> tuple[int, int]:
    """The earliest start from ``ready`` on, and the end that goes with it."""
    start, end = ready, ready + time
    if calendar:
        index = _next_break(breaks, calendar, ready)
        while breaks.spans[unsigned(index)].start < end:
            span = breaks.spans[unsigned(index)]
            if breaks.resumable and span.start > start:
                end += span.end - span.start
            else:
                start, end = span.end, span.end + time
            index += 1
    return start, end


@inlined
def fit_before(breaks: Breaks, calendar: int, limit: int, time: int) -> tuple[int, int]:
    """The latest start that ends by ``limit``, and the end that goes with it."""
    start, end = limit - time, limit
    if calendar:
        index = _next_break(breaks, calendar, limit)
        index -= breaks.spans[unsigned(index)].start >= limit
        while breaks.spans[unsigned(index)].end > start:
            span = breaks.spans[unsigned(index)]
            if breaks.resumable and span.end < end:
                start -= span.end - span.start
            else:
                start, end = span.start - time, span.start
            index -= 1
    return start, end


@inlined
def after_work(breaks: Breaks, calendar: int, start: int, work: int) -> int:
    """When so much work is done that may pause."""
    end = start + work
    if calendar and work:
        index = _next_break(breaks, calendar, start)
        while breaks.spans[unsigned(index)].start < end:
            span = breaks.spans[unsigned(index)]
            end += span.end - max(span.start, start)
            index += 1
    return end


@inlined
def before_work(breaks: Breaks, calendar: int, end: int, work: int) -> int:
    """When so much work that may pause has to begin."""
    start = end - work
    if calendar and work:
        index = _next_break(breaks, calendar, end)
        index -= breaks.spans[unsigned(index)].start >= end
        while breaks.spans[unsigned(index)].end > start:
            span = breaks.spans[unsigned(index)]
            start -= min(span.end, end) - span.start
            index -= 1
    return start


@inlined
def last_break(breaks: Breaks, calendar: int, start: int, end: int) -> int:
    """The end of the last break that lies in part between these times, or else ``start``."""
    index, later = _next_break(breaks, calendar, start), start
    while breaks.spans[unsigned(index)].start < end > start:
        later = breaks.spans[unsigned(index)].end
        index += 1
    return later


@inlined
def break_before(breaks: Breaks, calendar: int, time: int) -> tuple[int, int]:
    """The last that ends by that time."""
    span = breaks.spans[unsigned(_next_break(breaks, calendar, time) - 1)]
    return span.start, span.end


@inlined
def _working(breaks: Breaks, calendar: int, time: int) -> int:
    span = breaks.spans[unsigned(_next_break(breaks, calendar, time))]
    return min(time, span.start) - span.lost


@inlined
def overshoot(breaks: Breaks, calendar: int, time: int, limit: int) -> int:
    """By how much working time ``time`` is past the limit."""
    return _working(breaks, calendar, time) - _working(breaks, calendar, limit) if calendar else time - limit


def up_to(breaks: Breaks, time: int) -> Breaks:
    """Without the breaks that start at that time or later."""
    spans = breaks.spans.copy()
    is_later = spans["start"] >= time
    spans["start"][is_later] = spans["end"][is_later] = 4 * INFINITY
    return breaks._replace(spans=spans)
