"""Breaks, and one machine's working time. A repeating break is followed step by step, and never expanded."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, lcm
from typing import Any

from shopbound.constraints.setups import some_machines
from shopbound.errors import InputError
from shopbound.values.fields import freeze
from shopbound.values.limits import MAX_BREAKS, whole

_MOST_STEPS, _MOST_IN_A_TABLE = 20_000, 500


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
        if self.end <= self.start:
            raise InputError(f"it ends at {self.end}, which is not after its start at {self.start}")
        if self.end - self.start >= (self.every or inf):
            raise InputError(
                f"it lasts {self.end - self.start} and repeats every {self.every}: no working time is left"
            )


class Calendar:
    """After ``settled``, it repeats every ``period``."""

    def __init__(self, breaks: Iterable[Break]) -> None:
        self.breaks = frozenset(breaks)
        self.repeating: list[tuple[int, int, int]] = []
        self.starts: list[int] = []  # of the single breaks, merged
        self.ends: list[int] = []
        for one in sorted(self.breaks, key=lambda one: one.start):
            if one.every:
                self.repeating.append((one.start, one.end, one.every))
            elif self.ends and one.start <= self.ends[-1]:
                self.ends[-1] = max(self.ends[-1], one.end)
            else:
                self.starts.append(one.start)
                self.ends.append(one.end)
        self.settled = max([0, *self.ends[-1:], *(start for start, _, _ in self.repeating)])
        self._longest_found, self._too_long = 0, inf
        self.period = lcm(*(every for _, _, every in self.repeating))

    def next_break(self, time: Any) -> tuple[Any, Any]:
        """Of the breaks that end after ``time``, the one that starts first. Infinite if there is none."""
        if time >= self.settled and self._period_table:
            ends, spans = self._period_table
            shift = (time - self.settled) // self.period * self.period
            start, end = spans[bisect_right(ends, time - shift)]
            return start + shift, end + shift
        return self._search(time)

    @cached_property
    def _period_table(self) -> tuple[list[int], list[tuple[int, int]]] | None:
        """The answers for the first period, if they are few."""
        if not 0 < sum(self.period // every for _, _, every in self.repeating) <= _MOST_IN_A_TABLE:
            return None
        spans = [self._search(self.settled)]
        while spans[-1][1] < self.settled + self.period:
            spans.append(self._search(spans[-1][1]))
        return [end for _, end in spans], spans

    def _search(self, time: Any) -> tuple[Any, Any]:
        index = bisect_right(self.ends, time)
        found: tuple[Any, Any] = (self.starts[index], self.ends[index]) if index < len(self.ends) else (inf, inf)
        for start, end, every in self.repeating:
            shift = max((time - end) // every + 1, 0) * every
            found = min(found, (start + shift, end + shift))
        return found

    def working_times(self, time: Any) -> Iterator[tuple[Any, Any]]:
        """The stretches of work from ``time`` on, until ``MAX_BREAKS`` have passed."""
        for _ in range(MAX_BREAKS):
            start, end = self.next_break(time)
            if start > time:
                yield time, start
            if end == inf:
                return
            time = end

    def work_within(self, start: Any, end: Any) -> Iterator[tuple[Any, Any]]:
        while start < end:
            opens, closes = self.next_break(start)
            if opens > start:
                yield start, min(opens, end)
            start = closes

    def breaks_within(self, start: Any, end: Any) -> Iterator[tuple[Any, Any]]:
        while (span := self.next_break(start))[0] < end > start:
            yield max(span[0], start), min(span[1], end)
            start = span[1]

    def after_work(self, start: Any, work: int) -> Any:
        """When so much work is done that may pause. Infinite if the working time runs out before that."""
        if work and not self.work_per_period and sum(b - a for a, b in self.work_within(start, self.settled)) < work:
            return inf
        return self.stretches_of(start, work)[-1][1] if work else start

    def fit(self, ready: Any, work: int, resumable: bool) -> tuple[Any, Any]:
        """The earliest start from ``ready`` on, and the end. Infinite if there is none."""
        last = max(ready, self.settled) + 2 * self.period + work
        for opens, closes in self.work_within(ready, last):
            if resumable or closes - opens >= work:
                return opens, self.after_work(opens, work)
        return inf, inf

    def stretches_of(self, start: Any, work: int) -> list[tuple[Any, Any]]:
        """When an operation that pauses for breaks works, if it is put on the machine at ``start``."""
        stretches = []
        for opens, closes in self.working_times(start):
            stretches.append((opens, min(closes, opens + work)))
            work -= stretches[-1][1] - opens
            if not work:
                return stretches
        raise InputError(f"an operation would pause for more than the limit of {MAX_BREAKS:,} breaks")

    def fits(self, work: int, resumable: bool) -> bool:
        """Whether so much work can ever be done."""
        if resumable:
            return bool(self.work_per_period) or work <= self._early_work
        if self._longest_found < work < self._too_long:
            for opens, closes in self.working_times(0) if self.work_per_period else self.work_within(0, self.settled):
                self._longest_found = max(self._longest_found, closes - opens)
                if closes - opens >= work or opens > self.settled + self.period:
                    break
            if work > self._longest_found:
                self._too_long = self._longest_found + 1
        return work <= self._longest_found

    @cached_property
    def _early_work(self) -> int:
        return sum(closes - opens for opens, closes in self.work_within(0, self.settled))

    @cached_property
    def work_per_period(self) -> int:
        """Or less, if a period has very many breaks. It is 0 if no working time was found."""
        time, stop, work = self.settled, self.settled + self.period, 0
        for _ in range(_MOST_STEPS):
            if time >= stop:
                break
            start, end = self.next_break(time)
            time, work = end, work + max(min(start, stop) - time, 0)
        return work
