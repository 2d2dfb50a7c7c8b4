"""A shop on a coarse grid of time, whose size follows from the shop alone and not from its unit of time."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import NEVER
from shopbound.runtime.kernels import Array, inlined, unsigned

FAR = 1 << 29  # the cost of what cannot be done. Three of them still fit into a lane
WHOLE = 16  # the use of a machine by one operation, and of a resource by a typical one
SPARE = 64  # cells past the end of each row, for whole vectors
_RATE = 1 << 16  # the cost of delaying all jobs by one cell
_PRESSING = 20  # a cell past a deadline costs as much as so many of the dearest job's delay
_FINENESS = 11  # cells to the mean operation
_PADDING = 1.3  # setups are made to look longer, which makes for longer runs of a family
_FAMILIES = 32  # more are folded onto these, so that a few pairs wrongly share their setups
_LONGEST = 512  # cells of one operation
_MOST_CELLS = 12_000_000  # in all rows of one worker

SLOT = np.dtype(
    [(name, "i4") for name in ("machine", "cells", "pad", "family", "calendar", "site", "needs", "needs_stop")]
)
STEP = np.dtype([(name, "i4") for name in ("earliest", "latest", "followers")])


class Grid(NamedTuple):
    """A row is a machine or a resource. Cell 0 is well before any work, so that no pad reaches below it."""

    moment: Array  # [cell]: when it begins
    origin: int  # the first cell in which work may lie
    cells: int
    length: float  # of a cell
    scale: float  # costs per unit of the objective
    pressing: int  # the cost of a cell past a deadline
    dearest: int  # what a cell costs at most, so that no operation costs FAR
    slots: Array  # by option
    steps: Array  # by operation. ``followers`` are those in its job
    sequence: Array  # each job's operations, after their predecessors
    weight: Array  # by job: what a delay costs it, per unit of time
    total_weight: float
    due: Array  # by job, as a cell
    sinks: Array  # by job: its operations without followers
    closed: Array  # [calendar, cell]: 1 in a break
    calendar: Array  # by row
    capacity: Array  # by row
    use: Array  # by need
    absent: Array  # [row, cell]: the load that stands for the part of a resource that is away
    families: int


def new_grid(constrained: ConstrainedShop, first: Timing) -> Grid | None:
    """Around the times that a first schedule uses.

    None if the shop is so large or so uneven that most operations would not fill a cell.
    """
    arrays, times = constrained.arrays, constrained.routes.option_time
    mean, (pads, family) = float(constrained.shortest.mean()), _setups(constrained)
    families, rows = int(family.max()) + 1, len(arrays.first_rows) + len(arrays.capacities)
    spans = _spans(constrained, first)
    all_rows = 2 * rows + len(constrained.stops) + families * len(arrays.first_rows) * bool(pads.any())
    length = max(mean / _FINENESS, float(np.gcd.reduce(times)), np.diff(spans).sum() * all_rows / _MOST_CELLS)
    length = max(length, float(constrained.shortest.max()) / _LONGEST, pads.max() / _LONGEST)
    if not mean or length > 2 * mean:
        return None
    slots = np.zeros(len(times), SLOT)
    for name in ("machine", "calendar", "site", "needs", "needs_stop"):
        slots[name] = arrays.options[name]
    slots["cells"] = np.clip(np.rint(times / length), times > 0, 2 * _LONGEST)
    slots["pad"], slots["family"] = np.rint(pads[slots["machine"]] / length) * (times > 0), family
    reach = int((slots["cells"] + 2 * slots["pad"]).max())
    moment, is_wall = _axis(constrained, spans, length, int(slots["pad"].max()))
    cells = len(moment)
    moment = np.append(moment, moment[-1] + length * np.arange(1, 2 * reach + SPARE))
    closed = np.zeros((len(constrained.stops), len(moment)), np.int32)
    for row, stops in zip(closed, constrained.stops, strict=True):
        middles = moment[:cells] + length / 2
        row[:cells] = is_wall | (np.searchsorted(stops.start, middles) > np.searchsorted(stops.end, middles))
    closed[0] = 0

    operations, jobs, steps = arrays.operations, arrays.jobs, np.zeros(constrained.size, STEP)
    steps["earliest"] = np.searchsorted(moment[:cells], np.maximum(operations["earliest"], spans[0, 0]) - length / 2)
    latest = np.searchsorted(moment, operations["latest_start"] + length / 2) - 1
    steps["latest"] = np.where(operations["latest_start"] < NEVER, latest, FAR)
    steps["followers"] = np.bincount(arrays.inward["other"][arrays.inward["carried"] == 1], minlength=constrained.size)
    weight = delay_rates(constrained)
    use, capacity = _uses(constrained)
    return Grid(
        moment,
        int(slots["pad"].max()) + 1,
        cells,
        length,
        _RATE / (length * weight.sum()),
        int(_PRESSING * _RATE * weight.max() / weight.sum()),
        FAR // (2 * reach),
        slots,
        steps,
        constrained.order[np.argsort(constrained.routes.job_of[constrained.order], kind="stable")],
        weight,
        float(weight.sum()),
        np.minimum(np.searchsorted(moment, jobs["due"]), cells) * (jobs["end_rate"] == 0),
        np.bincount(constrained.routes.job_of[steps["followers"] == 0]),
        closed,
        np.append(constrained.calendar_of, np.zeros(len(capacity), np.int64)),
        np.append(np.full(len(arrays.first_rows), WHOLE), capacity),
        use,
        _absences(constrained, closed, capacity),
        families if slots["pad"].any() else 0,
    )


def delay_rates(constrained: ConstrainedShop) -> Array:
    """About what a unit of time costs each job."""
    jobs = constrained.arrays.jobs
    rates = jobs["end_rate"] + np.maximum(jobs["late_rate"], jobs["early_rate"])
    rates = rates + jobs["late_fee"] / max(2 * float(constrained.job_work.mean()), 1)
    return rates if rates.any() else np.ones(len(rates))


def _setups(constrained: ConstrainedShop) -> tuple[Array, Array]:
    """Half of a usual setup on each machine, and each option's family. Those of one family share their pads."""
    arrays, pads, family = (
        constrained.arrays,
        np.zeros(len(constrained.shop.machines)),
        constrained.arrays.options["column"].copy(),
    )
    for machine in np.flatnonzero(arrays.first_rows):
        there = constrained.options_on[machine]
        _, examples = np.unique(family[there], return_index=True)
        options = arrays.options[there[examples[:200]]]
        times = arrays.setups[options["row"][:, None] + options["column"]]
        if not times.size:
            continue
        changes = times[~np.eye(len(times), dtype=bool)] if len(times) > 1 else times
        pads[machine] = _PADDING * changes.mean() / 2
        if 2 * times.diagonal().mean() > changes.mean():  # staying in the family saves little
            family[there] = np.arange(len(there))
    return pads, family % _FAMILIES


def _uses(constrained: ConstrainedShop) -> tuple[Array, Array]:
    needs, count = constrained.arrays.needs, len(constrained.arrays.capacities)
    totals = np.bincount(needs["resource"], needs["amount"], count)
    unit = np.maximum(totals, 1) / np.maximum(np.bincount(needs["resource"], minlength=count), 1) / WHOLE
    use = np.clip(np.floor(needs["amount"] / unit[needs["resource"]]), 1, 16 * WHOLE)
    return use.astype(np.int64), np.minimum(np.ceil(constrained.arrays.capacities / unit), 1 << 20).astype(np.int64)


def _absences(constrained: ConstrainedShop, closed: Array, capacity: Array) -> Array:
    arrays = constrained.arrays
    absent = np.zeros((len(arrays.first_rows) + len(capacity), closed.shape[1]), np.int32)
    for resource, first, stop in {(need[0], *need[2:]) for need in arrays.needs.tolist()} if len(arrays.levels) else ():
        for left, calendar in arrays.levels[first:stop].tolist():
            away = capacity[resource] * (1 - left / arrays.capacities[resource])
            absent[len(arrays.first_rows) + resource, closed[calendar] > 0] = away
    return absent


def _spans(constrained: ConstrainedShop, first: Timing) -> Array:
    """The stretches of time in which work may lie: not in breaks of all machines, nor in a long wait for a date."""
    stops = constrained.shared_stops
    order = np.argsort(first.start)
    starts, ends = stops.working(first.start[order]), np.maximum.accumulate(stops.working(first.end[order]))
    margin = int(np.add.reduceat(constrained.shortest, constrained.routes.job_start[:-1]).max()) + 1
    apart = starts[1:] > ends[:-1] + 8 * margin
    starts, ends = starts[np.append(True, apart)], ends[np.append(apart, True)]
    ends = np.minimum(ends + margin + (ends - starts) // 6, np.append(starts[1:] - 4 * margin, NEVER))
    starts = np.maximum(starts - 4 * margin, stops.working(constrained.head.min()))
    spans = []
    for start, end in zip(stops.moment(starts, resuming=True), stops.moment(ends), strict=True):
        inside = stops.between(start, end)
        spans.append(np.column_stack([np.append(start, inside.end), np.append(inside.start, end)]))
    return np.concatenate(spans)


def _axis(constrained: ConstrainedShop, spans: Array, length: float, pad: int) -> tuple[Array, Array]:
    """Each cell's moment, and whether it is part of a wall, which stands for the time between two spans."""
    opens, closes = spans.T.astype(float)
    lag = constrained.arrays.inward["least"].max(initial=0) + constrained.arrays.transport.max()
    widest = 0 if constrained.shop.resumable else max(1, 2 * pad, min(round(lag / length), _LONGEST))
    walls = np.append(np.minimum(np.ceil((opens[1:] - closes[:-1]) / length), widest), 0)
    counts = np.diff(np.rint(np.append(0, np.cumsum(closes - opens)) / length))
    sizes = np.column_stack([counts, walls]).ravel().astype(np.int64)
    part = np.repeat(np.arange(len(sizes)), sizes)
    offsets = length * (np.arange(len(part)) - (np.cumsum(sizes) - sizes)[part])
    moment = np.maximum.accumulate(
        np.append(opens[0] - length * np.arange(pad + 1, 0, -1), spans.ravel()[part] + offsets)
    )
    return moment, np.append(np.zeros(pad + 1, bool), part % 2 == 1)


@inlined
def cell_at(grid: Grid, time: int) -> int:
    """The one that begins nearest to that time."""
    low, size, wanted = 0, grid.cells, time + grid.length / 2
    while size > 1:
        half = size >> 1
        low += half * (grid.moment[unsigned(low + half)] <= wanted)
        size -= half
    return max(low, grid.origin)
