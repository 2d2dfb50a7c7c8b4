"""A shop whose machines all pause together, counted in working time, where its breaks vanish."""

from dataclasses import replace

import numpy as np

from shopbound.flat.calendars import Stops
from shopbound.flat.constrained import ConstrainedShop
from shopbound.schedule import Schedule
from shopbound.shop import Shop

_UNAFFECTED = {"breaks", "resumable", "graphs", "after", "open", "resources", "permutation", "deadlines"}
_UNAFFECTED |= {"choices", "overlap"}
_SETUPS = {"setups", "own-setups", "working-setups"}


def in_working_time(constrained: ConstrainedShop) -> Shop | None:
    """The same problem without breaks, where there is one: no time passes in a break that any rule counts."""
    shop, stops = constrained.shop, constrained.common_stops
    if stops is None or not shop.resumable or shop.objective != "makespan" or constrained.is_cut:
        return None
    unaffected = _UNAFFECTED | _SETUPS if shop.setups_in_working_time else _UNAFFECTED
    if set(shop.constraints) - unaffected or not constrained.routes.option_time.all():
        return None
    releases, deadlines = (
        stops.working(dates).tolist() for dates in (constrained.routes.release, constrained.deadline)
    )
    jobs = [
        replace(job, release=release, deadline=None if job.deadline is None else max(0, deadline))
        for job, release, deadline in zip(shop.jobs, releases, deadlines, strict=True)
    ]
    return replace(shop, jobs=jobs, breaks=(), resumable=False, setups_in_working_time=False)


def to_working_time(stops: Stops, schedule: Schedule) -> Schedule:
    return _retimed(schedule, stops.working(np.array([row[3:] for row in schedule])).tolist())


def to_real_time(stops: Stops, schedule: Schedule) -> Schedule:
    starts, ends = np.array([row[3:] for row in schedule]).T
    return _retimed(schedule, np.column_stack([stops.moment(starts, resuming=True), stops.moment(ends)]).tolist())


def _retimed(schedule: Schedule, times: list[list[int]]) -> Schedule:
    return Schedule([row._replace(start=start, end=end) for row, (start, end) in zip(schedule, times, strict=True)])
