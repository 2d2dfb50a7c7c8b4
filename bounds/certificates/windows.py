"""What is known at one node of a search, and the rules that narrow it. Times are counted on the problem's grid.

A *point* is the start of an operation or the end of a job, numbered job by job. An *option* is an operation on one
of its machines. Each has a window of starts, ``node[0, x]`` to ``node[1, x]``, the options' after the points'. An
option's window holds if the operation runs there, so an empty one means that it does not.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.certificates.one_machine import NEVER, apply_rules, new_workspace
from shopbound.bounds.certificates.problem import Problem, number, quoted
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array, inlined

NONE = -1
MOST_CHANGES = 2**22  # along one path
_CHANGE = np.dtype([(name, "i8") for name in ("x", "least", "most")])
_ON_THE_STACK, _TAKEN, _PUT, _ON_THE_TRAIL, _ROUND = range(5)
_MAX, _SUM = int(Form.MAX), int(Form.SUM)


class Model(NamedTuple):
    options_from: Array  # by point: its options are those from here up to the next point's. A job's end has none
    owner: Array  # by point or option, as are the following two
    machine: Array
    time: Array
    users_from: Array  # by machine: its part of ``users``
    users: Array  # [forwards or backwards]: options, in the order in which they were last sorted
    machine_weight: Array
    jobs: Array  # [job]: its end, its target and its weight
    form: int
    origin: int
    grid: int
    limit: int  # on the value
    # Working space. The rules that may have something new to say wait on a stack (points) or in a ring (machines).
    waits: Array  # by point, then by machine
    stack: Array
    ring: Array
    counts: Array  # of the stack, the ring and the trail
    tasks: Array
    sheet: Array
    trail: Array  # the windows as they were before each change, so that it can be undone
    saved_in: Array  # by point or option: the last round of changes that put it on the trail


def build_model(problem: Problem, limit: int, weights: dict[str, int]) -> tuple[Model, Array, list[str]]:
    """Also returns the root node, and the machines' names."""
    origin, grid, horizon = problem.origin, problem.grid, problem.horizon
    horizon = (min(horizon, max(problem.targets) + limit) if problem.form == Form.MAX else horizon) - origin
    names = sorted({name for step in problem.steps for name in step.times})
    index = {name: position for position, name in enumerate(names)}
    points = len(problem.steps) + len(problem.jobs)
    options_from: list[int] = []
    rows, jobs, releases = [(point, NONE, 0) for point in range(points)], [], []
    for steps, release, target, weight in zip(
        problem.jobs, problem.releases, problem.targets, problem.weights, strict=True
    ):
        for step in steps:
            point = len(options_from)
            options_from.append(len(rows))
            rows += [(point, index[name], time // grid) for name, time in step.times.items()] or [(point, NONE, 0)]
        jobs.append((len(options_from), target, weight))
        options_from.append(len(rows))
        releases += [(release - origin) // grid] * (len(steps) + 1)
    owner, machine, time = np.array(rows, np.int64).T.copy()
    users = np.argsort(machine, kind="stable")[np.count_nonzero(machine == NONE) :]
    users_from = np.searchsorted(machine[users], np.arange(len(names) + 1))
    heaviest = 2**61 // ((max(horizon, 0) // grid + 1) * (len(users) + len(names) + 1))  # so that no sum overflows
    weight_of = [number(weights.get(name, 0), f"the weight of {quoted(name)}", 0, heaviest) for name in names]
    model = Model(
        np.array([*options_from, len(rows)]),
        owner,
        machine,
        time,
        users_from,
        np.array([users, users]),
        np.array(weight_of if any(weight_of) else [], np.int64),
        np.array(jobs, np.int64),
        int(problem.form),
        origin,
        grid,
        limit,
        np.ones(points + len(names), np.bool_),
        np.arange(points),
        np.arange(1 << len(names).bit_length()),
        np.array([points, 0, len(names), 0, 0]),
        *new_workspace(int(np.diff(users_from).max(initial=0)), (problem.horizon - origin) // grid),
        np.zeros(0, _CHANGE),
        np.zeros(len(rows), np.int64),
    )
    return model, np.array([np.array(releases)[owner], np.full(len(rows), horizon // grid)]), names


def with_workspace(model: Model, literals: int) -> Model:
    """For one worker, on paths of up to so many literals."""
    own = ("users", "waits", "stack", "ring", "counts", "tasks", "sheet", "saved_in")
    trail = np.empty(min(MOST_CHANGES, 2 * (literals + 1) * len(model.owner)), _CHANGE)
    return model._replace(trail=trail, **{name: getattr(model, name).copy() for name in own})


@inlined
def begin_changes(model: Model) -> None:
    model.counts[_ROUND] += 1


@inlined
def trail_length(model: Model) -> int:
    return model.counts[_ON_THE_TRAIL]


@inlined
def has_lost_changes(model: Model) -> bool:
    return model.counts[_ON_THE_TRAIL] > len(model.trail)


@inlined
def undo(model: Model, node: Array, length: int) -> None:
    for place in range(trail_length(model) - 1, length - 1, -1):
        change = model.trail[place]
        node[0, change.x], node[1, change.x] = change.least, change.most
    model.counts[_ON_THE_TRAIL] = length


@inlined
def is_open(node: Array, x: int) -> bool:
    return node[0, x] <= node[1, x]


@inlined
def is_sure(model: Model, node: Array, option: int) -> bool:
    """Whether its operation can run nowhere else."""
    point = model.owner[option]
    for other in range(model.options_from[point], model.options_from[point + 1]):
        if other != option and is_open(node, other):
            return False
    return True


@inlined
def _wake_point(model: Model, point: int) -> None:
    if point >= 0 and not model.waits[point]:
        model.waits[point], model.stack[model.counts[_ON_THE_STACK]] = True, point
        model.counts[_ON_THE_STACK] += 1


@inlined
def _wake_machine(model: Model, machine: int) -> None:
    if machine != NONE and not model.waits[len(model.stack) + machine]:
        model.waits[len(model.stack) + machine], model.ring[model.counts[_PUT] & (len(model.ring) - 1)] = True, machine
        model.counts[_PUT] += 1


@inlined
def narrow(model: Model, node: Array, x: int, least: int, most: int) -> bool:
    """The only place where a window changes. Returns whether it did."""
    if not is_open(node, x) or (least <= node[0, x] and node[1, x] <= most):
        return False
    if model.saved_in[x] != model.counts[_ROUND]:
        model.saved_in[x] = model.counts[_ROUND]
        if trail_length(model) < len(model.trail):
            change = model.trail[trail_length(model)]
            change.x, change.least, change.most = x, node[0, x], node[1, x]
        model.counts[_ON_THE_TRAIL] += 1
    node[0, x], node[1, x] = max(node[0, x], least), min(node[1, x], most)
    point = model.owner[x]
    _wake_point(model, point)
    if x == point:
        _wake_point(model, point - 1)
    elif is_open(node, x):
        _wake_machine(model, model.machine[x])
    else:
        for option in range(model.options_from[point], model.options_from[point + 1]):
            _wake_machine(model, model.machine[option])
    return True


@inlined
def _operation_rule(model: Model, node: Array, point: int) -> bool:
    """An operation runs on one of its machines, and ends before the next point of its job."""
    first_start, last_start, first_end = NEVER, -NEVER, NEVER
    for option in range(model.options_from[point], model.options_from[point + 1]):
        time = model.time[option]
        narrow(model, node, option, node[0, point], min(node[1, point], node[1, point + 1] - time))
        if is_open(node, option):
            first_start, last_start = min(first_start, node[0, option]), max(last_start, node[1, option])
            first_end = min(first_end, node[0, option] + time)
    if model.options_from[point] < model.options_from[point + 1]:
        narrow(model, node, point, first_start, last_start)
        narrow(model, node, point + 1, first_end, NEVER)
    return is_open(node, point)


@inlined
def _window(model: Model, node: Array, option: int, backwards: int) -> tuple[int, int]:
    """Its earliest start and latest end. Backwards, time is negated, which gives the mirror image of each rule."""
    first_start, last_end = node[0, option], node[1, option] + model.time[option]
    return (-last_end, -first_start) if backwards else (first_start, last_end)


@inlined
def _machine_rule(model: Model, node: Array, machine: int, backwards: int) -> bool:
    users, count = model.users[backwards, model.users_from[machine] : model.users_from[machine + 1]], 0
    for place in range(1, len(users)):  # insertion sort, since the order changes little
        moved = users[place]
        start = _window(model, node, moved, backwards)[0]
        while place > 0 and _window(model, node, users[place - 1], backwards)[0] > start:
            users[place] = users[place - 1]
            place -= 1
        users[place] = moved
    for option in users:
        if is_open(node, option):
            task: Any = model.tasks[count]
            (start, end), time = _window(model, node, option, backwards), model.time[option]
            task.option, task.time, task.first_start, task.last_end = option, time, start, end
            task.new_first_start, task.new_last_end = start, end
            task.sure_start, task.sure_end = (end - time, end) if is_sure(model, node, option) else (NEVER, NEVER)
            count += 1
    if not apply_rules(model.tasks[:count], model.sheet):
        return False
    for task in model.tasks[:count]:
        start, end = task.new_first_start, task.new_last_end
        if start > task.first_start or end < task.last_end:
            start, end = (-end, -start) if backwards else (start, end)
            narrow(model, node, task.option, start, end - model.time[task.option])
    return True


@inlined
def objective_rule(model: Model, node: Array) -> bool:
    """Each job's earliest end costs something already. What is left of the limit gives each a latest end."""
    left = model.limit
    if model.form != _MAX:
        for job in model.jobs:
            late = model.origin + model.grid * node[0, job[0]] - job[1]
            left -= job[2] * max(late, 0) if model.form == _SUM else late > 0
        if left < 0:
            return False
    for job in model.jobs:
        point, target, weight = job[0], job[1], job[2]
        end, deadline = model.origin + model.grid * node[0, point], NEVER
        if model.form == _MAX:
            deadline = target + left
        elif model.form == _SUM and weight > 0:
            deadline = max(end, target) + left // weight
        elif model.form != _SUM and left == 0 and end <= target:
            deadline = target
        narrow(model, node, point, 0, (deadline - model.origin) // model.grid)
    return True


@inlined
def _least_load(model: Model, node: Array, point: int) -> int:
    least = NEVER * 4
    for option in range(model.options_from[point], model.options_from[point + 1]):
        if is_open(node, option) and model.machine[option] != NONE:
            least = min(least, model.machine_weight[model.machine[option]] * model.time[option])
    return 0 if least == NEVER * 4 else least


@inlined
def load_rule(model: Model, node: Array) -> bool:
    """Weighted by machine, all the work fits between each machine's earliest start and latest end."""
    left = 0
    for machine, weight in enumerate(model.machine_weight):
        first_start, last_end = NEVER, -NEVER
        for option in model.users[0, model.users_from[machine] : model.users_from[machine + 1]]:
            if is_open(node, option):
                first_start = min(first_start, node[0, option])
                last_end = max(last_end, node[1, option] + model.time[option])
        left += weight * max(last_end - first_start, 0)
    for point in range(len(model.stack)):
        left -= _least_load(model, node, point)
    for point in range(len(model.stack) if left >= 0 else 0):
        affordable = left + _least_load(model, node, point)
        for option in range(model.options_from[point], model.options_from[point + 1]):
            machine = model.machine[option]
            if (
                machine != NONE
                and is_open(node, option)
                and model.machine_weight[machine] * model.time[option] > affordable
            ):
                narrow(model, node, option, NEVER, NEVER)
    return left >= 0


@inlined
def has_waiting_rules(model: Model) -> bool:
    return model.counts[_ON_THE_STACK] > 0 or model.counts[_TAKEN] < model.counts[_PUT]


@inlined
def apply_waiting_rules(model: Model, node: Array, holds: bool) -> bool:
    """Until none waits. Once one has found that the node holds no schedule, the rest are only cleared away."""
    while has_waiting_rules(model):
        if model.counts[_ON_THE_STACK] > 0:
            model.counts[_ON_THE_STACK] -= 1
            point = model.stack[model.counts[_ON_THE_STACK]]
            holds = holds and _operation_rule(model, node, point)
            model.waits[point] = False  # only now, since it has nothing to learn from itself
        else:
            machine = model.ring[model.counts[_TAKEN] & (len(model.ring) - 1)]
            model.counts[_TAKEN] += 1
            model.waits[len(model.stack) + machine] = False
            for backwards in range(2):
                holds = holds and _machine_rule(model, node, machine, backwards)
    return holds
