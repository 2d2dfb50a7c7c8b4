"""A shop whose machines all pause together, restated in working time, where its breaks vanish.

``in_working_time`` gives the equivalent shop without breaks. The other two functions carry schedules to it and back.
"""

from dataclasses import replace

import numpy as np

from shopbound.flat.calendars import Stops
from shopbound.flat.constrained import ConstrainedShop
from shopbound.schedule import Schedule
from shopbound.shop import Shop

# The side constraints that do not count the time which passes during a break.
_UNAFFECTED = {
    "breaks",
    "resumable",
    "graphs",
    "after",
    "open",
    "resources",
    "choices",
    "permutation",
    "deadlines",
    "overlap",
}
# Nor do these, if setups take place in working time.
_SETUPS = {"setups", "own-setups", "working-setups"}


def in_working_time(constrained: ConstrainedShop) -> Shop | None:
    """The same makespan problem without breaks, or None if there is no such problem."""
    shop = constrained.shop
    stops = constrained.common_stops
    if stops is None or not shop.resumable or shop.objective != "makespan" or constrained.is_cut:
        return None
    unaffected = _UNAFFECTED | _SETUPS if shop.setups_in_working_time else _UNAFFECTED
    if set(shop.constraints) - unaffected or not constrained.routes.option_time.all():
        return None
    releases = stops.working(constrained.routes.release).tolist()
    deadlines = stops.working(constrained.deadline).tolist()
    jobs = [
        replace(job, release=release, deadline=None if job.deadline is None else max(0, deadline))
        for job, release, deadline in zip(shop.jobs, releases, deadlines, strict=True)
    ]
    return replace(shop, jobs=jobs, breaks=(), resumable=False, setups_in_working_time=False)


def to_working_time(stops: Stops, schedule: Schedule) -> Schedule:
    """A schedule of the shop with these breaks, as a schedule of the shop without them."""
    times = np.array([(row.start, row.end) for row in schedule])
    return _retimed(schedule, stops.working(times).tolist())


def to_real_time(stops: Stops, schedule: Schedule) -> Schedule:
    """A schedule in working time, with the breaks put back in."""
    starts, ends = np.array([(row.start, row.end) for row in schedule]).T
    times = np.column_stack([stops.moment(starts, resuming=True), stops.moment(ends)])
    return _retimed(schedule, times.tolist())


def _retimed(schedule: Schedule, times: list[list[int]]) -> Schedule:
    return Schedule([row._replace(start=start, end=end) for row, (start, end) in zip(schedule, times, strict=True)])
