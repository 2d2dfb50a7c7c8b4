"""A hybrid flow shop with each stage as one pool, in which no machine differs from another."""

from itertools import pairwise
from typing import Any

import numpy as np

from shopbound.bounds.shop.cpsat.plain_solve import tuned_for_bounds
from shopbound.cpsat.gate import SOURCE, prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.flat.shop import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

_MOST_EDGES, _MOST_CELLS = 60, 20_000_000  # of the stretches that are tried, at each end; and times the jobs
_MOST_FOR_CPSAT = 150  # operations


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    times = np.array([[min(operation.values()) for operation in job.operations] for job in shop.jobs])
    heads, tails = times.cumsum(axis=1) - times, times[:, ::-1].cumsum(axis=1)[:, ::-1] - times
    for stage, operation in enumerate(shop.jobs[0].operations):
        if progress.finished:
            return True
        progress.prove(
            energy_bound(heads[:, stage], times[:, stage], tails[:, stage], len(operation)), "work at a stage"
        )
    are_alike = all(len(set(operation.values())) == 1 for job in shop.jobs for operation in job.operations)
    if not are_alike or progress.proofs.wanted:
        return False
    if times.size <= _MOST_FOR_CPSAT or settings.parameters["focus"] == "bound":
        share = 1 if settings.parameters["focus"] == "bound" else 0.5
        _solve_pooled(shop, times, settings, share_of_time(settings, progress, share))
    return True


def energy_bound(heads: Array, times: Array, tails: Array, machines: int) -> int:
    """Whatever of the work can be done neither before a time nor in the last so many units must fit in between."""
    most = min(_MOST_EDGES, int((_MOST_CELLS / len(times)) ** 0.5))
    opens, closes = (np.unique([margins, margins + times])[:most, None] for margins in (heads, tails))
    best = 0
    for begins in opens[:, 0].tolist():
        work = np.maximum(times - np.maximum(np.maximum(begins - heads, closes - tails), 0), 0)
        length = (work.sum(axis=1) - 1) // machines
        is_overfull = (length > 0) & (np.minimum(work, length[:, None]).sum(axis=1) > machines * length)
        best = max(best, int((begins + closes[:, 0] + length + 1)[is_overfull].max(initial=0)))
    return best


@until_time_is_up()
def _solve_pooled(shop: Shop, times: Array, settings: Settings, progress: Progress) -> None:
    if progress.finished:
        return
    model, upper = TimedCpModel(progress), progress.whole_value
    makespan = model.new_int_var(progress.whole_bound, upper - 1, "makespan")
    steps = [[(model.new_int_var(0, upper, ""), time) for time in row] for row in times.tolist()]
    for row in steps:
        for (start, time), (following, _) in pairwise([*row, (makespan, 0)]):
            model.add(start + time <= following)
    for operation, column in zip(shop.jobs[0].operations, zip(*steps, strict=True), strict=True):
        intervals = [model.new_fixed_size_interval_var(start, time, "") for start, time in column if time]
        model.add_cumulative(intervals, [1] * len(intervals), len(operation))
    model.minimize(makespan)

    def offer(solution: Any) -> None:
        progress.offer(
            _on_machines(shop, np.array([[solution.value(start) for start, _ in row] for row in steps]), times)
        )

    def prove_up_to(bound: int) -> None:
        progress.prove(min(bound, upper), SOURCE)

    if prove_with_cpsat(model, settings, progress, offer, prove_up_to, **tuned_for_bounds(settings)).infeasible:
        prove_up_to(upper)


def _on_machines(shop: Shop, starts: Array, times: Array) -> Schedule:
    """In the order of their starts, each operation takes the machine that has been free longest."""
    rows = []
    for stage, operation in enumerate(shop.jobs[0].operations):
        free = dict.fromkeys(operation, 0)
        for job in np.argsort(starts[:, stage]).tolist():
            machine, start, time = min(free, key=free.__getitem__), int(starts[job, stage]), int(times[job, stage])
            free[machine] = start + time if time else free[machine]
            rows.append(Row(shop.jobs[job].name, stage + 1, machine, start, start + time))
    return Schedule(Schedule(rows).in_order(shop))
