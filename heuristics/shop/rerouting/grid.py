"""The time grid of price-based rerouting: a constrained shop goes in, and comes out with its times in coarse cells.

The grid's size follows from the shop alone, and not from its unit of time. Long stretches without work are left out.
A setup is approximated by a *pad* of half a usual setup on each side of an operation. Operations of one family share
their pads, so only a change of family takes time.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import NEVER
from shopbound.runtime.kernels import Array, inlined, unsigned

FORBIDDEN = 1 << 29  # the cost of what cannot be done. Three of them still fit into 32 bits
FULL_USE = 16  # the load that one operation puts on a machine, and a typical one on a resource
SPARE_CELLS = 64  # past the end of each row, so that whole vectors can be read and written

_DELAY_COST = 1 << 16  # of delaying all jobs by one cell
_DEADLINE_WEIGHT = 20  # a cell past a deadline costs as much as delaying the dearest job by so many
_CELLS_PER_OPERATION = 11  # for one of the mean processing time
_COARSEST_CELL = 2  # in mean processing times. A shop that needs longer cells gets no grid
_LONGEST = 512  # the cells of an operation's quickest option, a pad or a wall, at most
_MOST_CELLS = 12_000_000  # in all rows of one worker
_SETUP_INFLATION = 1.3  # setups are made to look longer, which makes for longer runs of a family
_MOST_FAMILIES = 32  # more are folded onto these, so that a few pairs wrongly share their pads
_SAMPLED_FAMILIES = 200  # from which a machine's usual setup is estimated
_MOST_USE = 16 * FULL_USE  # of a resource by one operation
_MOST_CAPACITY = 1 << 20  # of a resource
_MARGIN_BEFORE = 4  # the grid begins so many job lengths before the work of the first schedule
_WORK_PER_MARGIN = 6  # and ends one job length after it, plus its length divided by this

_GRID_OPTION = np.dtype(
    [
        ("machine", "i4"),
        ("cells", "i4"),  # its processing time
        ("pad", "i4"),  # the cells on each side of it
        ("family", "i4"),
        ("calendar", "i4"),
        ("site", "i4"),
        ("needs", "i4"),
        ("needs_stop", "i4"),
    ]
)
_GRID_OPERATION = np.dtype(
    [
        ("earliest", "i4"),  # the first cell in which it may start
        ("latest", "i4"),  # the last, or ``FORBIDDEN`` if there is no limit
        ("successors", "i4"),  # how many it has in its own job
    ]
)


class TimeGrid(NamedTuple):
    """A shop in cells. A *row* is a machine or a resource. Cell 0 is well before any work, so no pad is below it."""

    moment: Array  # by cell: the time at which it begins
    origin: int  # the first cell in which work may lie
    cells: int  # their number, without the spare ones
    length: float  # of a cell
    scale: float  # the cost of one unit of the objective
    deadline_cost: int  # of a cell past a deadline
    most_cell_cost: int  # so that no operation costs ``FORBIDDEN``
    options: Array  # records of ``_GRID_OPTION``
    operations: Array  # records of ``_GRID_OPERATION``
    sequence: Array  # each job's operations, after their predecessors
    weight: Array  # by job: what a delay costs it, per unit of time
    total_weight: float
    due: Array  # by job: the cell from which a delay costs something
    sinks: Array  # by job: the number of its operations without successors
    closed: Array  # [calendar, cell]: 1 in a break
    calendar: Array  # by row
    capacity: Array  # by row
    use: Array  # by need: the load that it puts on its resource
    absent: Array  # [row, cell]: the load that stands for the part of a resource that is away
    families: int  # 0 if there are no pads


def new_grid(constrained: ConstrainedShop, first: Timing) -> TimeGrid | None:
    """The grid around the times that a first schedule uses.

    None if the shop is so large or so uneven that most operations would not fill a cell.
    """
    arrays = constrained.arrays
    pad_times, family = _pads_and_families(constrained)
    families = int(family.max()) + 1
    spans = _spans(constrained, first)
    length = _cell_length(constrained, spans, pad_times, families)
    mean_time = float(constrained.shortest.mean())
    if not mean_time or length > _COARSEST_CELL * mean_time:
        return None

    options = _grid_options(constrained, length, pad_times, family)
    longest_pad = int(options["pad"].max())
    longest_option = int((options["cells"] + 2 * options["pad"]).max())
    moment, is_wall = _time_axis(constrained, spans, length, longest_pad)
    cells = len(moment)
    moment = np.append(moment, moment[-1] + length * np.arange(1, 2 * longest_option + SPARE_CELLS))
    closed = _closed_cells(constrained, moment, is_wall, length)
    operations = _grid_operations(constrained, moment, cells, length, spans[0, 0])
    weight = delay_rates(constrained)
    use, capacity = _resource_units(constrained)
    due = np.minimum(np.searchsorted(moment, arrays.jobs["due"]), cells)
    return TimeGrid(
        moment=moment,
        origin=longest_pad + 1,
        cells=cells,
        length=length,
        scale=_DELAY_COST / (length * weight.sum()),
        deadline_cost=int(_DEADLINE_WEIGHT * _DELAY_COST * weight.max() / weight.sum()),
        most_cell_cost=FORBIDDEN // (2 * longest_option),
        options=options,
        operations=operations,
        sequence=constrained.order[np.argsort(constrained.routes.job_of[constrained.order], kind="stable")],
        weight=weight,
        total_weight=float(weight.sum()),
        due=np.where(arrays.jobs["end_rate"] == 0, due, 0),
        sinks=np.bincount(constrained.routes.job_of[operations["successors"] == 0]),
        closed=closed,
        calendar=np.append(constrained.calendar_of, np.zeros(len(capacity), np.int64)),
        capacity=np.append(np.full(len(arrays.first_rows), FULL_USE), capacity),
        use=use,
        absent=_absences(constrained, closed, capacity),
        families=families if longest_pad else 0,
    )


def delay_rates(constrained: ConstrainedShop) -> Array:
    """By job: about what a delay costs it, per unit of time."""
    jobs = constrained.arrays.jobs
    rates = jobs["end_rate"] + np.maximum(jobs["late_rate"], jobs["early_rate"])
    rates = rates + jobs["late_fee"] / max(2 * float(constrained.job_work.mean()), 1)
    return rates if rates.any() else np.ones(len(rates))


def successor_counts(constrained: ConstrainedShop) -> Array:
    """By operation: the number of its successors in its own job."""
    arcs = constrained.arrays.inward
    return np.bincount(arcs["other"][arcs["carried"] == 1], minlength=constrained.size)


def _cell_length(constrained: ConstrainedShop, spans: Array, pad_times: Array, families: int) -> float:
    """The usual length, unless the processing times have a coarser unit or the tables would grow too large."""
    machines = len(constrained.arrays.first_rows)
    rows = machines + len(constrained.arrays.capacities)
    table_rows = 2 * rows + len(constrained.stops)
    if pad_times.any():
        table_rows += families * machines
    return max(
        float(constrained.shortest.mean()) / _CELLS_PER_OPERATION,
        float(np.gcd.reduce(constrained.routes.option_time)),
        np.diff(spans).sum() * table_rows / _MOST_CELLS,
        float(constrained.shortest.max()) / _LONGEST,
        pad_times.max() / _LONGEST,
    )


def _grid_options(constrained: ConstrainedShop, length: float, pad_times: Array, family: Array) -> Array:
    times = constrained.routes.option_time
    takes_time = times > 0
    options = np.zeros(len(times), _GRID_OPTION)
    for name in ("machine", "calendar", "site", "needs", "needs_stop"):
        options[name] = constrained.arrays.options[name]
    options["cells"] = np.clip(np.rint(times / length), takes_time, 2 * _LONGEST)
    options["pad"] = np.where(takes_time, np.rint(pad_times[options["machine"]] / length), 0)
    options["family"] = family
    return options


def _grid_operations(constrained: ConstrainedShop, moment: Array, cells: int, length: float, opens: int) -> Array:
    earliest = np.maximum(constrained.arrays.operations["earliest"], opens)
    latest_start = constrained.arrays.operations["latest_start"]
    latest_cell = np.searchsorted(moment, latest_start + length / 2) - 1
    operations = np.zeros(constrained.size, _GRID_OPERATION)
    operations["earliest"] = np.searchsorted(moment[:cells], earliest - length / 2)
    operations["latest"] = np.where(latest_start < NEVER, latest_cell, FORBIDDEN)
    operations["successors"] = successor_counts(constrained)
    return operations


def _closed_cells(constrained: ConstrainedShop, moment: Array, is_wall: Array, length: float) -> Array:
    """[calendar, cell]: 1 in a wall, or if the cell's middle is in a break. Calendar 0 is always open."""
    cells = len(is_wall)
    middles = moment[:cells] + length / 2
    closed = np.zeros((len(constrained.stops), len(moment)), np.int32)
    for row, stops in zip(closed, constrained.stops, strict=True):
        is_in_break = np.searchsorted(stops.start, middles) > np.searchsorted(stops.end, middles)
        row[:cells] = is_wall | is_in_break
    closed[0] = 0
    return closed


def _pads_and_families(constrained: ConstrainedShop) -> tuple[Array, Array]:
    """The time of a pad on each machine, and each option's family."""
    arrays = constrained.arrays
    pad_times = np.zeros(len(constrained.shop.machines))
    family = arrays.options["column"].copy()
    for machine in np.flatnonzero(arrays.first_rows):
        on_machine = constrained.options_on[machine]
        _, one_per_family = np.unique(family[on_machine], return_index=True)
        sample = arrays.options[on_machine[one_per_family[:_SAMPLED_FAMILIES]]]
        setups = arrays.setups[sample["row"][:, None] + sample["column"]]
        if not setups.size:
            continue
        changeovers = setups[~np.eye(len(setups), dtype=bool)] if len(setups) > 1 else setups
        pad_times[machine] = _SETUP_INFLATION * changeovers.mean() / 2
        if 2 * setups.diagonal().mean() > changeovers.mean():  # staying in the family saves little
            family[on_machine] = np.arange(len(on_machine))
    return pad_times, family % _MOST_FAMILIES


def _resource_units(constrained: ConstrainedShop) -> tuple[Array, Array]:
    """Each need and each resource's capacity, in a unit in which the resource's mean need is ``FULL_USE``."""
    needs = constrained.arrays.needs
    capacities = constrained.arrays.capacities
    totals = np.bincount(needs["resource"], needs["amount"], len(capacities))
    users = np.bincount(needs["resource"], minlength=len(capacities))
    unit = np.maximum(totals, 1) / np.maximum(users, 1) / FULL_USE
    use = np.clip(np.floor(needs["amount"] / unit[needs["resource"]]), 1, _MOST_USE)
    capacity = np.minimum(np.ceil(capacities / unit), _MOST_CAPACITY)
    return use.astype(np.int64), capacity.astype(np.int64)


def _absences(constrained: ConstrainedShop, closed: Array, capacity: Array) -> Array:
    """[row, cell]: the load that stands for the part of a resource that is away."""
    arrays = constrained.arrays
    machines = len(arrays.first_rows)
    absent = np.zeros((machines + len(capacity), closed.shape[1]), np.int32)
    if not len(arrays.levels):
        return absent
    for resource, first, stop in set(arrays.needs[["resource", "levels", "levels_stop"]].tolist()):
        for present, calendar in arrays.levels[first:stop].tolist():
            away = capacity[resource] * (1 - present / arrays.capacities[resource])
            absent[machines + resource, closed[calendar] > 0] = away
    return absent


def _spans(constrained: ConstrainedShop, first: Timing) -> Array:
    """The stretches of time in which work may lie: not in breaks of all machines, nor in a long wait for a date."""
    stops = constrained.shared_stops
    job_length = int(np.add.reduceat(constrained.shortest, constrained.routes.job_start[:-1]).max()) + 1
    lead = _MARGIN_BEFORE * job_length

    # In working time: the stretches in which the first schedule is busy, with a margin on each side.
    order = np.argsort(first.start)
    starts = stops.working(first.start[order])
    ends = np.maximum.accumulate(stops.working(first.end[order]))
    is_gap = starts[1:] > ends[:-1] + 2 * lead
    starts = starts[np.append(True, is_gap)]
    ends = ends[np.append(is_gap, True)]
    ends = np.minimum(ends + job_length + (ends - starts) // _WORK_PER_MARGIN, np.append(starts[1:] - lead, NEVER))
    starts = np.maximum(starts - lead, stops.working(constrained.head.min()))

    spans = []
    for start, end in zip(stops.moment(starts, resuming=True), stops.moment(ends), strict=True):
        breaks = stops.between(start, end)
        spans.append(np.column_stack([np.append(start, breaks.end), np.append(breaks.start, end)]))
    return np.concatenate(spans)


def _time_axis(constrained: ConstrainedShop, spans: Array, length: float, pad: int) -> tuple[Array, Array]:
    """Each cell's moment, and whether it is in a *wall*: a few closed cells for the time between two spans."""
    opens, closes = spans.T.astype(float)
    longest_lag = constrained.arrays.inward["least"].max(initial=0) + constrained.arrays.transport.max()
    widest_wall = 0 if constrained.shop.resumable else max(1, 2 * pad, min(round(longest_lag / length), _LONGEST))
    wall_cells = np.append(np.minimum(np.ceil((opens[1:] - closes[:-1]) / length), widest_wall), 0)
    span_cells = np.diff(np.rint(np.append(0, np.cumsum(closes - opens)) / length))

    # Spans and walls alternate, and each is a part of the axis.
    part_cells = np.column_stack([span_cells, wall_cells]).ravel().astype(np.int64)
    part_of_cell = np.repeat(np.arange(len(part_cells)), part_cells)
    first_cell = np.cumsum(part_cells) - part_cells
    offsets = length * (np.arange(len(part_of_cell)) - first_cell[part_of_cell])
    before_origin = opens[0] - length * np.arange(pad + 1, 0, -1)
    moment = np.maximum.accumulate(np.append(before_origin, spans.ravel()[part_of_cell] + offsets))
    is_wall = np.append(np.zeros(pad + 1, bool), part_of_cell % 2 == 1)
    return moment, is_wall


@inlined
def cell_at(grid: TimeGrid, time: int) -> int:
    """The cell that begins nearest to that time, by a binary search without branches."""
    wanted = time + grid.length / 2
    low = 0
    size = grid.cells
    while size > 1:
        half = size >> 1
        low += half * (grid.moment[unsigned(low + half)] <= wanted)
        size -= half
    return max(low, grid.origin)
