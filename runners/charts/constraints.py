"""What the rules of a shop add to its chart."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

from shopbound.constraints.breaks import Calendar
from shopbound.constraints.placed import Placed, setup_stretches
from shopbound.runners.charts.bars import Bar, Panel
from shopbound.runners.planning.waiting import Times
from shopbound.runners.wording import Words
from shopbound.schedule import Number

_MOST_BREAKS = 5000  # on a machine. Each would be far thinner than a dot
_MOST_LEVELS, _LEVELS_IN_ALL = 10, 30


def in_stretches(whole: Bar, stretches: list[tuple[Number, Number]]) -> list[Bar]:
    """An operation in its stretches of work, joined across the pauses."""
    pauses = [
        Bar("paused", whole.lane, float(a[1]), float(b[0]), f"{whole.label} pauses") for a, b in pairwise(stretches)
    ]
    return [whole._replace(start=float(start), end=float(end)) for start, end in stretches] + pauses


def _breaks(calendar: Calendar | None, until: Number) -> list[tuple[float, float]]:
    spans = list(islice(calendar.breaks_within(0, until), _MOST_BREAKS)) if calendar else []
    return [(float(start), float(end)) for start, end in Times(spans)] if len(spans) < _MOST_BREAKS else []


def machine_extras(placed: Placed, until: Number) -> Iterator[Bar]:
    shop, words = placed.shop, Words(placed.shop)
    breaks: dict[Calendar | None, Any] = {
        calendar: _breaks(calendar, until) for calendar in set(shop.calendars.values())
    }
    for lane, machine in enumerate(shop.machines):
        yield from (
            Bar("break", lane, start, end, f"a break on {machine}")
            for start, end in breaks.get(shop.calendars.get(machine), ())
        )
        for stay in placed.by_machine.get(machine, ()):
            change = f" to {stay.family}" * (machine in shop.setup_tables)
            for start, end in setup_stretches(shop, stay):
                text = f"a setup of {words.length(stay.setup)}{change}, for {placed.name(stay.row)}"
                yield Bar("setup", lane, float(start), float(end), text)
            if stay.leaves > stay.row.end:
                yield Bar(
                    "blocked",
                    lane,
                    float(stay.row.end),
                    float(stay.leaves),
                    f"{placed.name(stay.row)} blocks {machine}",
                )


def closed_times(machines: Panel) -> list[tuple[float, float]]:
    """When every machine has a break, and no setup runs."""
    lanes: list[list[tuple[float, float]]] = [[] for _ in machines.lanes]
    for bar in machines.bars:
        lanes[bar.lane] += [(bar.start, bar.end)] * (bar.style == "break")
    until = max(bar.end for bar in machines.bars)
    busy = [(bar.start, bar.end) for bar in machines.bars if bar.style == "setup"]
    return list(
        Times([*busy, *(gap for spans in set(map(tuple, lanes)) for gap in Times(spans).gaps(0, until))]).gaps(0, until)
    )


def resource_panels(placed: Placed, work: dict[tuple[str, int], list[Bar]], until: Number) -> Iterator[Panel]:
    """Single people share a panel, with their work. A pool has a lane for each unit or equal share, from the bottom."""
    shop = placed.shop
    single = [name for name, capacity in shop.resources.items() if capacity == 1]
    pools = {name: capacity for name, capacity in shop.resources.items() if capacity > 1}

    def away(name: str, amount: int, lane: int) -> list[Bar]:
        spans = _breaks(shop.rotas[name].calendar(amount), until) if name in shop.rotas else ()
        return [
            Bar("break", lane, *span, f"{name} is away" if amount == 1 else f"fewer than {amount} of {name} are there")
            for span in spans
        ]

    if single:
        bars = [
            bar._replace(lane=lane)
            for lane, name in enumerate(single)
            for row, _ in placed.holders.get(name, ())
            for bar in work[row[:2]]
        ]
        yield Panel(
            "Resources", single, bars + [bar for lane, name in enumerate(single) for bar in away(name, 1, lane)]
        )
    for name, capacity in pools.items():
        count = min(capacity, _MOST_LEVELS, max(2, _LEVELS_IN_ALL // len(pools)))
        tops, gone = [-(-capacity * share // count) for share in range(count, -1, -1)], shop.rotas.get(name)
        bars = [bar for lane in range(count) for bar in away(name, tops[lane + 1] + 1, lane)]
        for start, end, level in placed.use_of(name):
            for lane in (lane for lane in range(count) if level > tops[lane + 1]):
                spans = gone.calendar(tops[lane + 1] + 1).work_within(start, end) if gone else [(start, end)]
                bars += [Bar("use", lane, float(a), float(b), f"{level} of {capacity} in use") for a, b in spans]
        yield Panel(f"{name}: in use, of {capacity}", [str(top) for top in tops[:-1]], bars)
