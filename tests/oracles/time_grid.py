"""The optimum of a tiny constrained shop, by trying every whole start up to a horizon.

It shares only the checker with shopbound, and nothing with ``brute_force.py``, which enumerates orders instead.
"""

import math
from itertools import product

import numpy as np

import shopbound as sb

_MOST_CHECKED = 6000


def _ends(shop, machine, time, horizon):
    """For each start, when the work ends; past the horizon if it cannot start then."""

    def is_closed(at):
        return any(
            machine in (one.machines or [machine])
            and at >= one.start
            and (at - one.start) % (one.every or math.inf) < one.end - one.start
            for one in shop.breaks
        )

    working = [at for at in range(horizon) if not is_closed(at)]
    ends = np.arange(horizon + 1) if time == 0 else np.full(horizon + 1, horizon + 1)
    for start, last in zip(working, working[time - 1 :] if time else (), strict=False):
        if shop.resumable or last == start + time - 1:
            ends[start] = last + 1
    return ends


def _candidates(shop, steps, machines, horizon):
    """All starts and ends that pass some plain tests."""
    starts = ends = np.zeros((1, 0), np.int16)
    for new, ((job, number, operation), machine) in enumerate(zip(steps, machines, strict=True)):
        end = _ends(shop, machine, operation[machine], horizon)
        start = np.flatnonzero(end <= min(horizon, math.inf if job.deadline is None else job.deadline))
        start = start[start >= max(job.release, operation.earliest_start or 0)]
        start = start[start <= (horizon if operation.latest_start is None else operation.latest_start)]
        keep, end = np.ones((len(starts), len(start)), bool), end[start]
        for old, (other, other_number, other_operation) in enumerate(steps[:new]):
            later, sooner = start - ends[:, [old]], starts[:, [old]] - end
            shares = machines[old] == machine or (other is job and job.order == "open")
            if shares and operation[machine] and other_operation[machines[old]]:
                keep &= (later >= 0) | (sooner >= 0)
            if other.name in job.after:
                keep &= later >= 0
            for arc, wait, way, second in (
                ((other_number, number), later, (machines[old], machine), operation),
                ((number, other_number), sooner, (machine, machines[old]), other_operation),
            ):
                if other is job and arc in list(job.arcs):
                    most = 0 if shop.no_wait else horizon if second.max_wait is None else second.max_wait
                    wait = wait - shop.transport.get(way[0], {}).get(way[1], 0)
                    keep &= (second.min_wait <= wait) & (wait <= most)
        rows, columns = np.nonzero(keep)
        starts = np.column_stack([starts[rows], start[columns].astype(np.int16)])
        ends = np.column_stack([ends[rows], end[columns].astype(np.int16)])
    return starts, ends


def _values_without_setups(shop, ends):
    done = np.maximum.reduceat(ends, np.cumsum([0] + [len(job.operations) for job in shop.jobs[:-1]]), axis=1)
    release, due, weight = np.array([(job.release, job.due, job.weight) for job in shop.jobs]).T
    late = done - due
    terms = {
        "makespan": lambda: done.max(axis=1),
        "max-lateness": lambda: late.max(axis=1),
        "max-tardiness": lambda: late.max(axis=1).clip(0),
        "total-tardiness": lambda: late.clip(0).sum(axis=1),
        "weighted-tardiness": lambda: late.clip(0) @ weight,
        "tardy-jobs": lambda: (late > 0).sum(axis=1),
        "total-completion": lambda: done @ weight,
        "total-flow-time": lambda: (done - release) @ weight,
        "total-earliness": lambda: (-late).clip(0) @ weight,
        "total-setup": lambda: np.zeros(len(done), int),
    }
    return sum(factor * terms[name]() for name, factor in shop.terms.items())


class TooManyTimings(Exception):
    """The checker has refused so many timings that the enumeration was given up."""


def optimum_on_the_grid(shop, horizon, known=math.inf):
    """The least value over all machines and whole starts up to the horizon, or ``known`` if none is below that."""
    steps = [(job, n, operation) for job in shop.jobs for n, operation in enumerate(job.operations, 1)]
    best = known
    checked = 0
    for machines in product(*(operation for _, _, operation in steps)):
        starts, ends = _candidates(shop, steps, machines, horizon)
        values = _values_without_setups(shop, ends)
        for row in np.argsort(values, kind="stable"):
            if values[row] >= best:
                break
            checked += 1
            if checked > _MOST_CHECKED:
                raise TooManyTimings
            times = zip(steps, machines, starts[row].tolist(), ends[row].tolist(), strict=True)
            try:
                best = min(best, sb.verify(shop, [(job.name, n, *rest) for (job, n, _), *rest in times]))
            except sb.InvalidSchedule:
                continue
    return best
