"""The method ``cpsat`` for one machine: a CP-SAT model with a no-overlap constraint, and a circuit for the setups.

The best schedule so far is its hint. The schedules and the bounds that CP-SAT finds go to ``Progress``.
"""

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
from shopbound.schedule import Schedule
from shopbound.single_machine import SingleMachine

# A circuit has an arc for each pair of jobs, so a larger instance with setups is refused.
_MOST_JOBS_IN_A_CIRCUIT = 300
# The circuit's node before the first job and after the last.
_START = -1

# By pair of nodes, the literal that the second directly follows the first.
_Arcs = dict[tuple[int, int], Any]


@until_time_is_up()
def cpsat(instance: SingleMachine, settings: Settings, progress: Progress) -> None:
    """Solve a single-machine instance with CP-SAT."""
    count = len(instance.jobs)
    needs_circuit = bool(instance.setups or instance.initial_setups)
    if needs_circuit and count > _MOST_JOBS_IN_A_CIRCUIT:
        raise InputError(f"a circuit over {count} jobs has {count**2:,} arcs, too many for cpsat. Use --method auto")
    model = TimedCpModel(progress)
    ends, costs = _add_jobs(model, instance, None if progress.value is None else progress.whole_value)
    arcs = _add_circuit(model, instance, ends) if needs_circuit else {}
    model.minimize(cp_model.LinearExpr.sum(costs))
    if progress.schedule:
        values = _hint_values(instance, progress.schedule, arcs)
        for variable, value in zip([*ends, *costs, *arcs.values()], values, strict=True):
            model.add_hint(variable, int(value))

    def offer(solution: Any) -> None:
        sequence = sorted(range(count), key=lambda job: solution.value(ends[job]))
        progress.offer(best_timing(instance, sequence))

    prove_with_cpsat(model, settings, progress, offer, lambda bound: progress.prove(bound, SOURCE))


def _add_jobs(model: cp_model.CpModel, instance: SingleMachine, upper: int | None) -> tuple[list[Any], list[Any]]:
    """Add each job's end and its cost, and keep the jobs from overlapping. ``upper`` is a known value."""
    jobs = job_arrays(instance)
    horizon = jobs.horizon()
    earliest, latest = jobs.end_limits(upper, horizon)
    ends = [model.new_int_var(low, high, "") for low, high in zip(earliest.tolist(), latest.tolist(), strict=True)]
    costs = []
    intervals = []
    for job, end in zip(instance.jobs, ends, strict=True):
        opens, closes = job.window
        intervals.append(model.new_fixed_size_interval_var(end - job.duration, job.duration, ""))
        cost = model.new_int_var(0, max(job.earliness_cost * opens, job.tardiness_cost * horizon), "")
        model.add(cost >= job.earliness_cost * (opens - end))
        model.add(cost >= job.tardiness_cost * (end - closes))
        costs.append(cost)
    model.add_no_overlap(intervals)
    return ends, costs


def _add_circuit(model: cp_model.CpModel, instance: SingleMachine, ends: list[Any]) -> _Arcs:
    """Add a circuit over the jobs. A job ends no sooner than its setup and its duration after the one before it."""
    arcs = {arc: model.new_bool_var("") for arc in permutations(range(_START, len(ends)), 2)}
    for (before, after), is_taken in arcs.items():
        if after == _START:
            continue
        ready = instance.setup(None, after) if before == _START else ends[before] + instance.setup(before, after)
        model.add(ends[after] >= ready + instance.jobs[after].duration).only_enforce_if(is_taken)
    model.add_circuit([(before + 1, after + 1, is_taken) for (before, after), is_taken in arcs.items()])
    return arcs


def _hint_values(instance: SingleMachine, schedule: Schedule, arcs: _Arcs) -> list[Any]:
    """The values of the ends, the costs and the arcs, for the best timing of a schedule's sequence."""
    sequence = sequence_of(instance, schedule).tolist()
    ends = [int(row.end) for row in best_timing(instance, sequence).in_order(instance)]
    taken = set(pairwise([_START, *sequence, _START]))
    return [*ends, *job_costs(instance, ends), *(arc in taken for arc in arcs)]
