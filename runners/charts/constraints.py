"""What a shop's side constraints add to its Gantt chart: breaks, pauses, setups, blocking and resources."""

from collections.abc import Iterator
from itertools import islice, pairwise

from shopbound.constraints.breaks import Calendar
from shopbound.constraints.placed import PlacedSchedule, Stay, setup_stretches
from shopbound.runners.charts.bars import Bar, Panel
from shopbound.runners.planning.past import Key
from shopbound.runners.planning.time_sets import TimeSet
from shopbound.runners.wording import TimeWording
from shopbound.schedule import Number
from shopbound.shop import Shop

WorkBars = dict[Key, list[Bar]]  # those of each operation, in its machine's lane

# A lane with so many breaks shows none, since each would be far thinner than a dot.
_MOST_BREAKS = 5000
# The most lanes of one pool of resources.
_MOST_POOL_LANES = 10
# The lanes that all pools share. Each has at least two.
_POOL_LANES_IN_ALL = 30


def in_stretches(bar: Bar, stretches: list[tuple[Number, Number]]) -> list[Bar]:
    """Cut an operation's bar into its stretches of work, and join those by thin bars across the pauses."""
    bars = [bar._replace(start=float(start), end=float(end)) for start, end in stretches]
    for (_, stops), (resumes, _) in pairwise(stretches):
        bars.append(Bar("paused", bar.lane, float(stops), float(resumes), f"{bar.label} pauses"))
    return bars


def machine_extras(placed: PlacedSchedule, until: Number) -> Iterator[Bar]:
    """Yield the bars of the breaks, the setups and the blocking in the machines' lanes."""
    shop = placed.shop
    words = TimeWording(shop)
    breaks = {calendar: _breaks(calendar, until) for calendar in set(shop.calendars.values())}
    for lane, machine in enumerate(shop.machines):
        if machine in shop.calendars:
            for start, end in breaks[shop.calendars[machine]]:
                yield Bar("break", lane, start, end, f"a break on {machine}")
        for stay in placed.by_machine.get(machine, ()):
            yield from _setup_and_blocking(placed, stay, lane, words)


def _breaks(calendar: Calendar | None, until: Number) -> list[tuple[float, float]]:
    breaks = list(islice(calendar.breaks_within(0, until), _MOST_BREAKS)) if calendar else []
    if len(breaks) == _MOST_BREAKS:
        return []
    return [(float(start), float(end)) for start, end in TimeSet(breaks)]


def _setup_and_blocking(placed: PlacedSchedule, stay: Stay, lane: int, words: TimeWording) -> Iterator[Bar]:
    row = stay.row
    to_family = f" to {stay.family}" if row.machine in placed.shop.setup_tables else ""
    for start, end in setup_stretches(placed.shop, stay):
        details = f"a setup of {words.length(stay.setup)}{to_family}, for {placed.name(row)}"
        yield Bar("setup", lane, float(start), float(end), details)
    if stay.leaves > row.end:
        yield Bar("blocked", lane, float(row.end), float(stay.leaves), f"{placed.name(row)} blocks {row.machine}")


def closed_times(machines: Panel) -> list[tuple[float, float]]:
    """Return the times at which every machine has a break, and no setup runs."""
    until = max(bar.end for bar in machines.bars)
    breaks_by_lane: list[list[tuple[float, float]]] = [[] for _ in machines.lanes]
    active = []
    for bar in machines.bars:
        if bar.style == "break":
            breaks_by_lane[bar.lane].append((bar.start, bar.end))
        elif bar.style == "setup":
            active.append((bar.start, bar.end))
    for breaks in set(map(tuple, breaks_by_lane)):
        active += TimeSet(breaks).gaps(0, until)
    return list(TimeSet(active).gaps(0, until))


def resource_panels(placed: PlacedSchedule, work: WorkBars, until: Number) -> Iterator[Panel]:
    """Yield one panel for all resources of capacity 1, with their work, and one for the use of each larger pool."""
    resources = placed.shop.resources
    singles = [name for name, capacity in resources.items() if capacity == 1]
    pools = [name for name, capacity in resources.items() if capacity > 1]
    if singles:
        yield _singles_panel(placed, singles, work, until)
    for name in pools:
        lane_count = min(resources[name], _MOST_POOL_LANES, max(2, _POOL_LANES_IN_ALL // len(pools)))
        yield _pool_panel(placed, name, lane_count, until)


def _singles_panel(placed: PlacedSchedule, names: list[str], work: WorkBars, until: Number) -> Panel:
    bars = []
    for lane, name in enumerate(names):
        for row, _ in placed.holders.get(name, ()):
            bars += [bar._replace(lane=lane) for bar in work[row[:2]]]
        bars += _absence_bars(placed.shop, name, 1, lane, until)
    return Panel("Resources", names, bars)


def _pool_panel(placed: PlacedSchedule, name: str, lane_count: int, until: Number) -> Panel:
    """A histogram of the pool's use. Each lane is one unit or an equal share of them, and they fill from the bottom."""
    capacity = placed.shop.resources[name]
    rota = placed.shop.rotas.get(name)
    # From the top lane down, the highest and the lowest unit that each stands for.
    highest = [-(-capacity * share // lane_count) for share in range(lane_count, 0, -1)]
    lowest = [below + 1 for below in [*highest[1:], 0]]
    bars = []
    for lane, unit in enumerate(lowest):
        bars += _absence_bars(placed.shop, name, unit, lane, until)
    for start, end, in_use in placed.use_of(name):
        details = f"{in_use} of {capacity} in use"
        for lane, unit in enumerate(lowest):
            if in_use >= unit:
                stretches = rota.calendar(unit).work_within(start, end) if rota else [(start, end)]
                bars += [Bar("use", lane, float(first), float(last), details) for first, last in stretches]
    return Panel(f"{name}: in use, of {capacity}", [str(unit) for unit in highest], bars)


def _absence_bars(shop: Shop, name: str, amount: int, lane: int, until: Number) -> list[Bar]:
    """When fewer than ``amount`` units of a resource are there."""
    if name not in shop.rotas:
        return []
    details = f"{name} is away" if amount == 1 else f"fewer than {amount} of {name} are there"
    return [Bar("break", lane, start, end, details) for start, end in _breaks(shop.rotas[name].calendar(amount), until)]
