"""Bounds on the makespan of a hybrid flow shop, with each stage as one cumulative resource.

Energetic reasoning bounds each stage alone. If the machines of each stage are identical, CP-SAT then solves the whole
shop with a cumulative constraint for each stage, which is exact and has no symmetry between the machines.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from shopbound.cpsat.gate import SOURCE, prove_with_cpsat, tuned_for_bounds
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.flat.shop import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

_MOST_EDGES = 60  # energetic reasoning tries so many beginnings of an interval, with so many ends each
_MOST_CELLS = 20_000_000  # the intervals that it tries, times the jobs
_MOST_OPERATIONS_FOR_CPSAT = 150  # unless the focus is on the bound
_CPSAT_SHARE = 0.5  # of the time that is left, or all of it if the focus is on the bound


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    """Raise the bound, and return whether the general engines have nothing to add."""
    times = np.array([[min(operation.values()) for operation in job.operations] for job in shop.jobs])
    heads = times.cumsum(axis=1) - times
    tails = times[:, ::-1].cumsum(axis=1)[:, ::-1] - times
    for stage, machines in enumerate(shop.jobs[0].operations):
        if progress.finished:
            return True
        bound = energy_bound(heads[:, stage], times[:, stage], tails[:, stage], len(machines))
        progress.prove(bound, "work at a stage")

    are_identical = all(len(set(operation.values())) == 1 for job in shop.jobs for operation in job.operations)
    if not are_identical or progress.proofs.wanted:
        return False
    if settings.parameters["focus"] == "bound":
        _solve_cumulative(shop, times, settings, share_of_time(settings, progress, 1))
    elif times.size <= _MOST_OPERATIONS_FOR_CPSAT:
        _solve_cumulative(shop, times, settings, share_of_time(settings, progress, _CPSAT_SHARE))
    return True


def energy_bound(heads: Array, times: Array, tails: Array, machines: int) -> int:
    """Energetic reasoning on parallel machines, as a bound on the makespan.

    The work that can be done neither before some time, nor within some time of the end, has to fit in between.
    """
    most_edges = min(_MOST_EDGES, int((_MOST_CELLS / len(times)) ** 0.5))
    times_before = np.unique([heads, heads + times])[:most_edges]
    times_after = np.unique([tails, tails + times])[:most_edges]
    best = 0
    for before in times_before.tolist():
        done_outside = np.maximum(np.maximum(before - heads, times_after[:, None] - tails), 0)
        work = np.maximum(times - done_outside, 0)  # [time after, job]
        length = (work.sum(axis=1) - 1) // machines  # the longest interval that could be too short
        work_inside = np.minimum(work, length[:, None]).sum(axis=1)
        is_overloaded = (length > 0) & (work_inside > machines * length)
        bounds = before + times_after + length + 1
        best = max(best, int(bounds[is_overloaded].max(initial=0)))
    return best


@until_time_is_up()
def _solve_cumulative(shop: Shop, times: Array, settings: Settings, progress: Progress) -> None:
    """Look for a makespan below the incumbent's, from the bound upwards."""
    if progress.finished:
        return
    upper = progress.whole_value
    model = TimedCpModel(progress)
    makespan = model.new_int_var(progress.whole_bound, upper - 1, "makespan")
    starts = [[model.new_int_var(0, upper, "") for _ in job.operations] for job in shop.jobs]
    for job_starts, job_times in zip(starts, times.tolist(), strict=True):
        for (start, following), time in zip(pairwise([*job_starts, makespan]), job_times, strict=True):
            model.add(start + time <= following)
    for stage, machines in enumerate(shop.jobs[0].operations):
        intervals = [
            model.new_fixed_size_interval_var(starts[job][stage], time, "")
            for job, time in enumerate(times[:, stage].tolist())
            if time
        ]
        model.add_cumulative(intervals, [1] * len(intervals), len(machines))
    model.minimize(makespan)

    def on_solution(solution: Any) -> None:
        values = np.array([[solution.value(start) for start in job_starts] for job_starts in starts])
        progress.offer(_on_machines(shop, values, times))

    def on_bound(bound: int) -> None:
        progress.prove(min(bound, upper), SOURCE)

    if prove_with_cpsat(model, settings, progress, on_solution, on_bound, **tuned_for_bounds(settings)).infeasible:
        on_bound(upper)


def _on_machines(shop: Shop, starts: Array, times: Array) -> Schedule:
    """In the order of their starts, each operation takes the machine that has been free longest."""
    rows = []
    for stage, machines in enumerate(shop.jobs[0].operations):
        free_from = dict.fromkeys(machines, 0)
        for job in np.argsort(starts[:, stage]).tolist():
            machine = min(free_from, key=free_from.__getitem__)
            start = int(starts[job, stage])
            end = start + int(times[job, stage])
            if end > start:
                free_from[machine] = end
            rows.append(Row(shop.jobs[job].name, stage + 1, machine, start, end))
    return Schedule(Schedule(rows).in_order(shop))
