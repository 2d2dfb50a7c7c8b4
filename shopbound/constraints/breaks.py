"""Breaks, and the calendar of working time that they leave.

A repeating break is followed step by step, and never written out. Times are whole, or ``inf`` for never.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, lcm
from operator import attrgetter
from typing import Any

from shopbound.constraints.setups import some_machines
from shopbound.errors import InputError
from shopbound.values.fields import freeze
from shopbound.values.limits import MAX_BREAKS, whole

_MOST_COUNTED = 20_000  # breaks of one period, in adding up its working time
_MOST_IN_A_TABLE = 500  # if a period has no more breaks than this, they are kept in a table

Span = tuple[Any, Any]  # from a start up to an end


@dataclass(frozen=True)
class Break:
    """No work from ``start`` up to ``end``, and again ``every`` so often, on ``machines`` or on all."""

    start: int
    end: int
    every: int | None = None
    machines: Sequence[str] | None = None

    def __post_init__(self) -> None:
        freeze(
            self,
            start=whole(self.start, "its start"),
            end=whole(self.end, "its end"),
            every=None if self.every is None else whole(self.every, "'every'", 1),
            machines=some_machines(self.machines),
        )
        length = self.end - self.start
        if length <= 0:
            raise InputError(f"it ends at {self.end}, which is not after its start at {self.start}")
        if self.every is not None and length >= self.every:
            raise InputError(f"it lasts {length} and repeats every {self.every}: no working time is left")


class Calendar:
    """The working time that some breaks leave. From the time ``settled`` on, it repeats every ``period``."""

    def __init__(self, breaks: Iterable[Break]) -> None:
        self.breaks = frozenset(breaks)
        self.repeating: list[tuple[int, int, int]] = []  # each one's start, end and interval
        self.starts: list[int] = []  # of the single breaks, merged where they meet
        self.ends: list[int] = []
        for pause in sorted(self.breaks, key=attrgetter("start")):
            if pause.every:
                self.repeating.append((pause.start, pause.end, pause.every))
            elif self.ends and pause.start <= self.ends[-1]:
                self.ends[-1] = max(self.ends[-1], pause.end)
            else:
                self.starts.append(pause.start)
                self.ends.append(pause.end)
        self.settled = max([0, *self.ends[-1:], *(start for start, _, _ in self.repeating)])
        self.period = lcm(*(every for _, _, every in self.repeating))

        # What ``fits`` has found out about the longest stretch of working time.
        self._longest_found = 0
        self._too_long = inf

    def next_break(self, time: Any) -> Span:
        """Of the breaks that end after ``time``, the one that starts first. It is infinite if there is none."""
        if time >= self.settled and self._period_table:
            ends, spans = self._period_table
            shift = (time - self.settled) // self.period * self.period
            start, end = spans[bisect_right(ends, time - shift)]
            return start + shift, end + shift
        return self._search_next_break(time)

    @cached_property
    def _period_table(self) -> tuple[list[int], list[Span]] | None:
        """The ends and the spans of the first period's breaks, if they are few."""
        breaks_a_period = sum(self.period // every for _, _, every in self.repeating)
        if not 0 < breaks_a_period <= _MOST_IN_A_TABLE:
            return None
        ends = []
        spans = []
        time = self.settled
        while time < self.settled + self.period:
            start, time = self._search_next_break(time)
            spans.append((start, time))
            ends.append(time)
        return ends, spans

    def _search_next_break(self, time: Any) -> Span:
        index = bisect_right(self.ends, time)
        first: Span = (self.starts[index], self.ends[index]) if index < len(self.ends) else (inf, inf)
        for start, end, every in self.repeating:
            repeats_over = max((time - end) // every + 1, 0)
            shift = repeats_over * every
            first = min(first, (start + shift, end + shift))
        return first

    def working_times(self, time: Any) -> Iterator[Span]:
        """The stretches of working time from ``time`` on, until ``MAX_BREAKS`` breaks have passed."""
        for _ in range(MAX_BREAKS):
            start, end = self.next_break(time)
            if start > time:
                yield time, start
            if end == inf:
                return
            time = end

    def work_within(self, start: Any, end: Any) -> Iterator[Span]:
        """The stretches of working time between two times."""
        while start < end:
            break_start, break_end = self.next_break(start)
            if break_start > start:
                yield start, min(break_start, end)
            start = break_end

    def breaks_within(self, start: Any, end: Any) -> Iterator[Span]:
        """The parts of the breaks that lie between two times."""
        while start < end:
            break_start, break_end = self.next_break(start)
            if break_start >= end:
                return
            yield max(break_start, start), min(break_end, end)
            start = break_end

    def after_work(self, start: Any, work: int) -> Any:
        """When so much work is done, if it pauses for the breaks. Infinite if the working time runs out first."""
        if not work:
            return start
        if not self.work_per_period and self._work_until_settled(start) < work:
            return inf
        _, end = self.stretches_of(start, work)[-1]
        return end

    def fit(self, ready: Any, work: int, resumable: bool) -> Span:
        """The earliest start of so much work from ``ready`` on, and its end. They are infinite if there is none."""
        all_seen_by = max(ready, self.settled) + 2 * self.period + work
        for opens, closes in self.work_within(ready, all_seen_by):
            if resumable or closes - opens >= work:
                return opens, self.after_work(opens, work)
        return inf, inf

    def stretches_of(self, start: Any, work: int) -> list[Span]:
        """When an operation that pauses for breaks works, if it is put on the machine at ``start``."""
        stretches = []
        for opens, closes in self.working_times(start):
            end = min(closes, opens + work)
            stretches.append((opens, end))
            work -= end - opens
            if not work:
                return stretches
        raise InputError(f"an operation would pause for more than the limit of {MAX_BREAKS:,} breaks")

    def fits(self, work: int, resumable: bool) -> bool:
        """Whether so much work can ever be done."""
        if resumable:
            return bool(self.work_per_period) or work <= self._early_work
        if self._longest_found < work < self._too_long:
            self._look_for_stretch(work)
        return work <= self._longest_found

    def _look_for_stretch(self, length: int) -> None:
        """Go through the working time until a stretch is this long, or until the stretches only repeat."""
        stretches = self.working_times(0) if self.work_per_period else self.work_within(0, self.settled)
        for opens, closes in stretches:
            self._longest_found = max(self._longest_found, closes - opens)
            if closes - opens >= length or opens > self.settled + self.period:
                break
        if length > self._longest_found:
            self._too_long = self._longest_found + 1

    def _work_until_settled(self, start: Any) -> int:
        return sum(closes - opens for opens, closes in self.work_within(start, self.settled))

    @cached_property
    def _early_work(self) -> int:
        return self._work_until_settled(0)

    @cached_property
    def work_per_period(self) -> int:
        """The working time in one period, or less if that has very many breaks. It is 0 if none was found."""
        time = self.settled
        period_end = self.settled + self.period
        work = 0
        for _ in range(_MOST_COUNTED):
            if time >= period_end:
                break
            break_start, break_end = self.next_break(time)
            work += max(min(break_start, period_end) - time, 0)
            time = break_end
        return work
