"""The judge of an unrolled timeline. It shares no code with the controllers."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from shopbound.schedule import Number, Row

Breakdown = tuple[str, Number, Number]


def timeline_faults(
    cycles: Sequence[Sequence[Row]], disturbed: Collection[int], breakdowns: Sequence[Breakdown] = ()
) -> Iterator[str]:
    """Cycles count from 1. What a ``disturbed`` cycle does to itself or to earlier ones is history."""
    busy = defaultdict(list)
    for machine, start, end in breakdowns:
        busy[machine].append((start, end, 0, "the breakdown"))
    for number, rows in enumerate(cycles, 1):
        for row in rows:
            if row.end > row.start:
                busy[row.machine].append(
                    (row.start, row.end, number, f"{row.job} operation {row.operation} of cycle {number}")
                )
        if number not in disturbed:
            for before, after in pairwise(rows):
                if before.job == after.job and after.start < before.end:
                    yield f"in cycle {number}, {after.job} operation {after.operation} overtakes the one before it"
            launches = [
                [row.start for row in cycle if row.operation == 1] for cycle in cycles[max(0, number - 2) : number]
            ]
            if number > 1 and min(launches[1]) < max(launches[0]):
                yield f"cycle {number} begins before all of cycle {number - 1} is launched"
    for machine, spans in busy.items():
        running: list[tuple[Number, Number, int, str]] = []
        for span in sorted(spans):
            running = [other for other in running if other[1] > span[0]]
            for other in running:
                # A breakdown is known only to the cycles after the last disturbance before it.
                later = max(span[2], other[2])
                if later and later not in disturbed and (min(span[2], other[2]) or later > max(disturbed, default=0)):
                    yield f"{other[3]} and {span[3]} overlap on {machine}"
            running.append(span)
