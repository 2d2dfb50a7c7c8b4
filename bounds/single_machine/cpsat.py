"""``cpsat`` for one machine: a circuit over the jobs carries the setups."""

from itertools import pairwise, permutations
from typing import Any

from ortools.sat.python import cp_model

from shopbound.checker import job_costs
from shopbound.cpsat.gate import SOURCE, prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.errors import InputError
from shopbound.flat.machine import job_arrays, sequence_of
from shopbound.flat.timing import best_timing
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.single_machine import SingleMachine

_MOST_JOBS_IN_A_CIRCUIT = 300
_START = -1


@until_time_is_up()
def cpsat(instance: SingleMachine, settings: Settings, progress: Progress) -> None:
    count, jobs, model = len(instance.jobs), job_arrays(instance), TimedCpModel(progress)
    needs_circuit = bool(instance.setups or instance.initial_setups)
    if needs_circuit and count > _MOST_JOBS_IN_A_CIRCUIT:
        raise InputError(f"a circuit over {count} jobs has {count**2:,} arcs, too many for cpsat. Use --method auto")
    horizon = jobs.horizon()
    earliest, latest = jobs.end_limits(None if progress.value is None else int(progress.value), horizon)
    ends = [model.new_int_var(low, high, "") for low, high in zip(earliest.tolist(), latest.tolist(), strict=True)]
    costs, intervals = [], []
    for job, end in zip(instance.jobs, ends, strict=True):
        intervals.append(model.new_fixed_size_interval_var(end - job.duration, job.duration, ""))
        costs.append(model.new_int_var(0, max(job.earliness_cost * job.window[0], job.tardiness_cost * horizon), ""))
        model.add(costs[-1] >= job.earliness_cost * (job.window[0] - end))
        model.add(costs[-1] >= job.tardiness_cost * (end - job.window[1]))
    model.add_no_overlap(intervals)
    arcs = _add_circuit(model, instance, ends) if needs_circuit else {}
    model.minimize(cp_model.LinearExpr.sum(costs))

    if progress.schedule:
        sequence = sequence_of(instance, progress.schedule).tolist()
        hinted = [int(row.end) for row in best_timing(instance, sequence).in_order(instance)]
        taken = set(pairwise([_START, *sequence, _START]))
        values = [*hinted, *job_costs(instance, hinted), *(arc in taken for arc in arcs)]
        for variable, value in zip([*ends, *costs, *arcs.values()], values, strict=True):
            model.add_hint(variable, int(value))

    def offer(solution: Any) -> None:
        progress.offer(best_timing(instance, sorted(range(count), key=lambda job: solution.value(ends[job]))))

    prove_with_cpsat(model, settings, progress, offer, lambda bound: progress.prove(bound, SOURCE))


def _add_circuit(model: cp_model.CpModel, instance: SingleMachine, ends: list[Any]) -> dict[tuple[int, int], Any]:
    arcs = {arc: model.new_bool_var("") for arc in permutations(range(_START, len(ends)), 2)}
    for (before, after), taken in arcs.items():
        if after != _START:
            free = instance.setup(None, after) if before == _START else ends[before] + instance.setup(before, after)
            model.add(ends[after] >= free + instance.jobs[after].duration).only_enforce_if(taken)
    model.add_circuit([(before + 1, after + 1, taken) for (before, after), taken in arcs.items()])
    return arcs
