"""The checker's constraint model of a shop. Its times are counted on the problem's grid.

A *point* is the start of an operation or the end of a job, numbered job by job. An *option* is an operation on one of
its machines. Both are *variables*, with the options numbered after the points. A *node* of the search has a window
of starts for each variable x, from ``node[0, x]`` to ``node[1, x]``. An option's window holds if the operation runs
there, so an empty one means that it does not.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.certificates.disjunctive import new_workspace
from shopbound.bounds.certificates.problem import CheckedShop, quoted, whole_number
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array

# In place of the machine of a point, or of an operation that takes no time.
NONE = -1
# The most changes to windows along one path.
MOST_CHANGES = 2**22
# No sum of weighted times may pass this.
_MOST_WEIGHTED_WORK = 2**61

# What each entry of a model's ``counts`` counts.
ON_THE_STACK = 0  # the points that wait
TAKEN = 1  # the machines taken from the ring so far
PUT = 2  # the machines put into it so far
ON_THE_TRAIL = 3  # the changes along the path
ROUND = 4  # the rounds of changes so far

# A variable's window before a change.
_CHANGE = np.dtype([("variable", "i8"), ("least", "i8"), ("most", "i8")])
# The fields that each worker needs for itself, besides the trail.
_WORKING_SPACE = ("users", "waits", "stack", "ring", "counts", "tasks", "table", "saved_in")


class InferenceModel(NamedTuple):
    """The shop as the checker's kernels read it, and their working space."""

    options_from: Array  # by point: its options are those from here up to the next point's. A job's end has none
    owner: Array  # by variable: an option's point, or the point itself
    machine: Array  # by variable
    time: Array  # by variable
    users_from: Array  # by machine: its part of ``users``
    users: Array  # [forwards or backwards]: options, in the order in which they were last sorted
    machine_weight: Array  # empty if the certificate gives none
    jobs: Array  # [job]: the point of its end, its target and its weight
    form: int  # of the objective: a ``Form``
    origin: int  # the time of the grid's first line
    grid: int
    limit: int  # on the value
    # The points and the machines whose inferences may have something new to say wait in a queue.
    waits: Array  # by point, then by machine: whether it waits
    stack: Array  # of the points that wait
    ring: Array  # of the machines that wait, first in first out
    counts: Array
    tasks: Array  # see ``disjunctive.py``
    table: Array  # likewise
    trail: Array  # the windows as they were before each change, so that it can be undone
    saved_in: Array  # by variable: the last round of changes that put it on the trail


def build_model(problem: CheckedShop, limit: int, weights: dict[str, int]) -> tuple[InferenceModel, Array, list[str]]:
    """The model of the schedules whose value is at most ``limit``, its root node, and the names of its machines."""
    horizon = problem.horizon
    if problem.form == Form.MAX:
        horizon = min(horizon, max(problem.targets) + limit)
    last_time = (horizon - problem.origin) // problem.grid
    names = sorted({name for operation in problem.operations for name in operation.times})
    options_from, variables = _number_variables(problem, names)
    owner, machine, time = np.array(variables, np.int64).T.copy()
    points = len(options_from) - 1

    users = np.argsort(machine, kind="stable")[np.count_nonzero(machine == NONE) :]
    users_from = np.searchsorted(machine[users], np.arange(len(names) + 1))
    heaviest = _MOST_WEIGHTED_WORK // ((max(last_time, 0) + 1) * (len(users) + len(names) + 1))
    weight_of = [whole_number(weights.get(name, 0), f"the weight of {quoted(name)}", 0, heaviest) for name in names]
    points_by_job = [len(route) + 1 for route in problem.jobs]
    job_ends = np.cumsum(points_by_job) - 1
    most_users = int(np.diff(users_from).max(initial=0))
    tasks, table = new_workspace(most_users, (problem.horizon - problem.origin) // problem.grid)
    counts = np.zeros(ROUND + 1, np.int64)
    counts[ON_THE_STACK] = points  # at the root, everything waits
    counts[PUT] = len(names)
    model = InferenceModel(
        options_from=np.array(options_from),
        owner=owner,
        machine=machine,
        time=time,
        users_from=users_from,
        users=np.array([users, users]),
        machine_weight=np.array(weight_of if any(weight_of) else [], np.int64),
        jobs=np.array(list(zip(job_ends, problem.targets, problem.weights, strict=True)), np.int64),
        form=int(problem.form),
        origin=problem.origin,
        grid=problem.grid,
        limit=limit,
        waits=np.ones(points + len(names), np.bool_),
        stack=np.arange(points),
        ring=np.arange(1 << len(names).bit_length()),  # a power of 2, so that a mask wraps an index
        counts=counts,
        tasks=tasks,
        table=table,
        trail=np.zeros(0, _CHANGE),
        saved_in=np.zeros(len(variables), np.int64),
    )

    releases = [(release - problem.origin) // problem.grid for release in problem.releases]
    release_by_point = np.repeat(releases, points_by_job)
    root = np.array([release_by_point[owner], np.full(len(variables), last_time)])
    return model, root, names


def _number_variables(problem: CheckedShop, names: list[str]) -> tuple[list[int], list[tuple[int, int, int]]]:
    """The model's ``options_from``, and each variable's owner, machine and time."""
    machine_number = {name: number for number, name in enumerate(names)}
    points = len(problem.operations) + len(problem.jobs)
    variables = [(point, NONE, 0) for point in range(points)]
    options_from: list[int] = []
    for route in problem.jobs:
        for operation in route:
            point = len(options_from)
            options_from.append(len(variables))
            for name, time in operation.times.items():
                variables.append((point, machine_number[name], time // problem.grid))
            if not operation.times:
                variables.append((point, NONE, 0))
        options_from.append(len(variables))  # the job's end
    options_from.append(len(variables))
    return options_from, variables


def with_workspace(model: InferenceModel, literals: int) -> InferenceModel:
    """The model with a working space of its own, for one worker on paths of up to so many literals."""
    trail = np.empty(min(MOST_CHANGES, 2 * (literals + 1) * len(model.owner)), _CHANGE)
    copies = {name: getattr(model, name).copy() for name in _WORKING_SPACE}
    return model._replace(trail=trail, **copies)
