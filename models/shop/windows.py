"""The time windows of a shop's operations at one horizon, from which the models take their bounds and big-Ms."""

from importlib import import_module
from typing import NamedTuple

import numpy as np

from shopbound.flat.reduction import Key, Windows
from shopbound.shop import Shop


class TimeWindows(NamedTuple):
    """By operation, and the last by job."""

    earliest: dict[Key, int]  # start
    latest: dict[Key, int]  # end
    tail: dict[Key, int]  # the least time from its end to its job's
    soonest: dict[str, int]  # end


def time_windows(shop: Shop, deadlines: dict[str, int], proven: Windows, *, tighten: bool) -> TimeWindows:
    """From heads and tails, and from the prover's windows. As published, each is its job's release and deadline."""
    windows = TimeWindows({}, {}, {}, {})
    for job in shop.jobs:
        head = job.release
        tail = sum(min(times.values()) for times in job.operations)
        windows.soonest[job.name] = job.release + tail
        for number, times in enumerate(job.operations, 1):
            key = job.name, number
            tail -= min(times.values())
            earliest = head if tighten else job.release
            latest = deadlines[job.name] - tail if tighten else deadlines[job.name]
            if key in proven:
                starts, ends = zip(*proven[key].values(), strict=True)
                earliest = min(starts)
                latest = min(latest, max(ends))
            windows.earliest[key] = earliest
            windows.latest[key] = latest
            windows.tail[key] = tail
            head = max(head, earliest) + min(times.values())
    return windows if shop.is_plain else _under_constraints(shop, deadlines, windows, tighten=tighten)


def _under_constraints(shop: Shop, deadlines: dict[str, int], plain: TimeWindows, *, tighten: bool) -> TimeWindows:
    """A window never closes, so that it is the rows that show a shop to be infeasible."""
    # Loaded only here, since it brings in the compiler.
    constrained = import_module("shopbound.flat.constrained").flatten_constrained(shop)
    keys = list(plain.tail)
    windows = plain._replace(
        soonest=dict(zip(plain.soonest, constrained.job_end.tolist(), strict=True)),
        tail=dict(zip(keys, constrained.tail.tolist(), strict=True)),
    )
    if not tighten:
        return windows
    _, latest_ends = constrained.latest(np.array(list(deadlines.values())), with_dates=False)
    return windows._replace(
        earliest=dict(zip(keys, constrained.head.tolist(), strict=True)),
        latest=dict(zip(keys, np.maximum(latest_ends, constrained.first_end).tolist(), strict=True)),
    )
