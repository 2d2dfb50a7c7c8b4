"""One machine with due windows and setups, on CP-SAT, with a literal for the order of each pair of jobs.

At 12 jobs this proves optima sooner than a circuit or a time-indexed model. It keeps a setup between any two jobs,
whether they are neighbours or not, so it takes only setups that no detour through a third job shortens.
"""

from itertools import combinations, permutations
from typing import Any

from ortools.sat.python import cp_model

import shopbound as sb
from peers import Answer
from peers.cpsat import LEAN_PRESOLVE, NO_LP, run


def has_a_short_detour(machine: sb.SingleMachine) -> bool:
    """Whether some setup takes longer than running a third job in between."""
    positions = range(len(machine.jobs))
    for between, after in permutations(positions, 2):
        rest = machine.jobs[between].duration + machine.setup(between, after)
        for before in (None, *positions):
            if machine.setup(before, after) > machine.setup(before, between) + rest:
                return True
    return False


def add_cost(model: cp_model.CpModel, job: sb.WindowJob, end: cp_model.IntVar, horizon: int) -> Any:
    opens, closes = job.window
    earliness = model.new_int_var(0, opens, "")
    tardiness = model.new_int_var(0, horizon, "")
    model.add(earliness >= opens - end)
    model.add(tardiness >= end - closes)
    return job.earliness_cost * earliness + job.tardiness_cost * tardiness


def solve(machine: sb.SingleMachine, seconds: float, workers: int) -> Answer:
    if has_a_short_detour(machine):
        raise ValueError("this model needs setups that keep the triangle inequality")
    jobs = machine.jobs
    positions = range(len(jobs))
    horizon = max(job.window[0] for job in jobs)
    for after, job in enumerate(jobs):
        horizon += job.duration + max(machine.setup(before, after) for before in (None, *positions))

    model = cp_model.CpModel()
    ends = []
    intervals = []
    for after, job in enumerate(jobs):
        end = model.new_int_var(machine.setup(None, after) + job.duration, horizon, "")
        least_setup = min((machine.setup(before, after) for before in positions if before != after), default=0)
        length = least_setup + job.duration
        ends.append(end)
        intervals.append(model.new_fixed_size_interval_var(end - length, length, ""))
    model.add_no_overlap(intervals)  # redundant, but it brings edge finding
    for one, other in combinations(positions, 2):
        is_first = model.new_bool_var("")
        model.add(ends[other] >= ends[one] + machine.setup(one, other) + jobs[other].duration).only_enforce_if(is_first)
        model.add(ends[one] >= ends[other] + machine.setup(other, one) + jobs[one].duration).only_enforce_if(~is_first)
    model.minimize(sum(add_cost(model, job, end, horizon) for job, end in zip(jobs, ends, strict=True)))

    solution, bound = run(model, seconds, workers, LEAN_PRESOLVE | NO_LP)
    if not solution:
        return Answer(None, bound)
    starts = [solution.value(end) - job.duration for job, end in zip(jobs, ends, strict=True)]
    return Answer(sb.Schedule.from_starts(machine, starts), bound)
