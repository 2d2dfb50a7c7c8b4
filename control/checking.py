"""The checker of a recovery: it takes every operation of every cycle, and says what is wrong.

It shares no code with the controllers.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from shopbound.schedule import Number, Row

# A machine, and the start and the end of the time for which it is down.
Breakdown = tuple[str, Number, Number]


class _BusySpan(NamedTuple):
    start: Number
    end: Number
    cycle: int  # 0 for a breakdown
    description: str


def timeline_faults(
    cycles: Sequence[Sequence[Row]], disturbed: Collection[int], breakdowns: Sequence[Breakdown] = ()
) -> Iterator[str]:
    """Describe each fault of a timeline, whose cycles count from 1.

    What a ``disturbed`` cycle does to itself or to earlier ones is history, and is no fault.
    """
    for number in range(1, len(cycles) + 1):
        if number not in disturbed:
            yield from _order_faults(cycles, number)
    for machine, spans in _busy_spans(cycles, breakdowns).items():
        running: list[_BusySpan] = []
        for span in sorted(spans):
            running = [other for other in running if other.end > span.start]
            for other in running:
                if _was_avoidable(span, other, disturbed):
                    yield f"{other.description} and {span.description} overlap on {machine}"
            running.append(span)


def _order_faults(cycles: Sequence[Sequence[Row]], number: int) -> Iterator[str]:
    rows = cycles[number - 1]
    for before, after in pairwise(rows):
        if before.job == after.job and after.start < before.end:
            yield f"in cycle {number}, {after.job} operation {after.operation} overtakes the one before it"
    if number > 1 and min(_launches(rows)) < max(_launches(cycles[number - 2])):
        yield f"cycle {number} begins before all of cycle {number - 1} is launched"


def _launches(rows: Sequence[Row]) -> list[Number]:
    return [row.start for row in rows if row.operation == 1]


def _busy_spans(cycles: Sequence[Sequence[Row]], breakdowns: Sequence[Breakdown]) -> dict[str, list[_BusySpan]]:
    spans = defaultdict(list)
    for machine, start, end in breakdowns:
        spans[machine].append(_BusySpan(start, end, 0, "the breakdown"))
    for number, rows in enumerate(cycles, 1):
        for row in rows:
            if row.end > row.start:
                description = f"{row.job} operation {row.operation} of cycle {number}"
                spans[row.machine].append(_BusySpan(row.start, row.end, number, description))
    return spans


def _was_avoidable(first: _BusySpan, second: _BusySpan, disturbed: Collection[int]) -> bool:
    """Whether the controller is to blame if these two overlap."""
    earlier, later = sorted([first.cycle, second.cycle])
    if later == 0 or later in disturbed:
        return False
    if earlier == 0:  # a breakdown is surely known only to the cycles after the last disturbance
        return later > max(disturbed, default=0)
    return True
