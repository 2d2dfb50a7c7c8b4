"""A hybrid flow shop with identical machines at each stage, as a CP-SAT model with one cumulative constraint a stage.

The model is exact, and has no symmetry between the machines.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from shopbound.bounds.shop.flow_shop.stages import shortest_times
from shopbound.cpsat.gate import SOURCE, is_withdrawn, prove_with_cpsat, tuned_for_bounds
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.flat.shop import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop


def prove_by_cumulative(shop: Shop, settings: Settings, progress: Progress) -> bool:
    """Run CP-SAT until ``progress`` is finished. Returns whether another start would gain nothing."""
    if progress.proofs.required:  # no certificate can hold its bounds
        return True
    _solve_cumulative(shop, shortest_times(shop), settings, progress)
    return is_withdrawn(progress)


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
