"""What the rules of a shop add to its chart."""

from collections.abc import Iterator
from itertools import pairwise, takewhile

from shopbound.rules.checks import Placed, family, name_of
from shopbound.runners.charts.bars import Bar, Panel, work_bar
from shopbound.schedule import Number, Row
from shopbound.shop import Shop

_MOST_BREAKS = 5000  # on a machine. Each would be far thinner than a dot
_MOST_LEVELS, _LEVELS_IN_ALL = 10, 30


def work_bars(shop: Shop, row: Row, time: int, lane: int, label: str, colour: str) -> list[Bar]:
    """An operation in its stretches of work, joined across the pauses."""
    whole = work_bar(row, lane, label, colour)
    if row.end - row.start == time:
        return [whole]
    stretches = shop.calendars[row.machine].stretches_of(row.start, time)
    text = f"{name_of(row)} pauses"
    pauses = [Bar("paused", lane, a[1], b[0], f"{text} from {a[1]} to {b[0]}") for a, b in pairwise(stretches)]
    return [whole._replace(start=float(start), end=float(end)) for start, end in stretches] + pauses


def machine_extras(placed: Placed, until: Number) -> Iterator[Bar]:
    for lane, machine in enumerate(placed.shop.machines):
        if calendar := placed.shop.calendars.get(machine):
            working = list(takewhile(lambda stretch: stretch[0] < until, calendar.working_times(0)))
            for (_, start), (end, _) in pairwise(
                [(0, 0), *working, (until, until)] if len(working) < _MOST_BREAKS else ()
            ):
                if start < end:
                    yield Bar("break", lane, float(start), float(end), f"a break on {machine} from {start} to {end}")
        for stay in placed.by_machine.get(machine, ()):
            row = stay.row
            if stay.setup:
                text = f"a setup of {stay.setup} to {family(stay)}, for {name_of(row)}"
                yield Bar("setup", lane, float(row.start - stay.setup), float(row.start), text)
            if stay.leaves > row.end:
                text = f"{name_of(row)} blocks {machine} from {row.end} to {stay.leaves}"
                yield Bar("blocked", lane, float(row.end), float(stay.leaves), text)


def resource_panels(placed: Placed) -> Iterator[Panel]:
    """A lane for each unit, or for each equal share of a large capacity. They fill from the bottom."""
    resources = {name: capacity for name, capacity in placed.shop.resources.items() if capacity}
    for name, capacity in resources.items():
        count = min(capacity, _MOST_LEVELS, max(2, _LEVELS_IN_ALL // len(resources)))
        tops = [-(-capacity * share // count) for share in range(count, -1, -1)]
        bars = [
            Bar("use", lane, float(start), float(end), f"{level} of {capacity} in use from {start} to {end}")
            for start, end, level in placed.use_of(name)
            for lane in range(count)
            if level > tops[lane + 1]
        ]
        yield Panel(f"{name}: in use, of {capacity}", [str(top) for top in tops[:-1]], bars)
