"""The checker's constraint propagation: the inferences on an operation, a machine, the objective and the loads.

Each narrows the windows of a node, and returns False if it finds that the node holds no schedule.
``docs/certificates.md`` states them under the same names.
"""

from typing import Any

from shopbound.bounds.certificates.disjunctive import NEVER, narrow_tasks
from shopbound.bounds.certificates.model import NONE, ON_THE_STACK, PUT, TAKEN, InferenceModel
from shopbound.bounds.certificates.windows import is_open, is_sure, narrow
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array, inlined

# The forms of an objective as plain numbers, for the kernels. The third form counts the late jobs.
_MAX = int(Form.MAX)
_SUM = int(Form.SUM)
# More than any weighted time.
_NO_LOAD = 4 * NEVER


@inlined
def _infer_from_operation(model: InferenceModel, node: Array, point: int) -> bool:
    """An operation runs on one of its machines, and ends before the next point of its job."""
    first_start = NEVER
    last_start = -NEVER
    first_end = NEVER
    for option in range(model.options_from[point], model.options_from[point + 1]):
        time = model.time[option]
        narrow(model, node, option, node[0, point], min(node[1, point], node[1, point + 1] - time))
        if is_open(node, option):
            first_start = min(first_start, node[0, option])
            last_start = max(last_start, node[1, option])
            first_end = min(first_end, node[0, option] + time)
    if model.options_from[point] < model.options_from[point + 1]:  # it is not a job's end
        narrow(model, node, point, first_start, last_start)
        narrow(model, node, point + 1, first_end, NEVER)
    return is_open(node, point)


@inlined
def _window(model: InferenceModel, node: Array, option: int, backwards: int) -> tuple[int, int]:
    """An option's earliest start and latest end. Backwards, time is negated, which mirrors each inference."""
    first_start = node[0, option]
    last_end = node[1, option] + model.time[option]
    if backwards:
        return -last_end, -first_start
    return first_start, last_end


@inlined
def _infer_from_machine(model: InferenceModel, node: Array, machine: int, backwards: int) -> bool:
    """A machine runs one operation at a time. This sorts its open options, and hands them to ``disjunctive.py``."""
    users = model.users[backwards, model.users_from[machine] : model.users_from[machine + 1]]
    for place in range(1, len(users)):  # insertion sort, since the order changes little
        moved = users[place]
        start = _window(model, node, moved, backwards)[0]
        while place > 0 and _window(model, node, users[place - 1], backwards)[0] > start:
            users[place] = users[place - 1]
            place -= 1
        users[place] = moved

    count = 0
    for option in users:
        if is_open(node, option):
            start, end = _window(model, node, option, backwards)
            time = model.time[option]
            task: Any = model.tasks[count]
            task.option = option
            task.time = time
            task.first_start = task.new_first_start = start
            task.last_end = task.new_last_end = end
            if is_sure(model, node, option):
                task.sure_start = end - time
                task.sure_end = end
            else:
                task.sure_start = task.sure_end = NEVER
            count += 1
    if not narrow_tasks(model.tasks[:count], model.table):
        return False

    for task in model.tasks[:count]:
        start = task.new_first_start
        end = task.new_last_end
        if start > task.first_start or end < task.last_end:
            if backwards:
                start = -task.new_last_end
                end = -task.new_first_start
            narrow(model, node, task.option, start, end - model.time[task.option])
    return True


@inlined
def infer_from_objective(model: InferenceModel, node: Array) -> bool:
    """The value is at most the limit, which gives each job a latest end.

    In a sum or a count, each job's earliest end costs something already. A job can cost more only by the slack that
    these costs leave of the limit.
    """
    slack = model.limit
    if model.form != _MAX:
        for job in model.jobs:
            point, target, weight = _job_fields(job)
            lateness = model.origin + model.grid * node[0, point] - target
            if model.form == _SUM:
                slack -= weight * max(lateness, 0)
            elif lateness > 0:
                slack -= 1
        if slack < 0:
            return False
    for job in model.jobs:
        point, target, weight = _job_fields(job)
        end = model.origin + model.grid * node[0, point]
        deadline = NEVER
        if model.form == _MAX:
            deadline = target + slack
        elif model.form == _SUM and weight > 0:
            deadline = max(end, target) + slack // weight
        elif model.form != _SUM and slack == 0 and end <= target:
            deadline = target  # no further job may be late
        narrow(model, node, point, 0, (deadline - model.origin) // model.grid)
    return True


@inlined
def _job_fields(job: Array) -> tuple[int, int, int]:
    return job[0], job[1], job[2]


@inlined
def _least_load(model: InferenceModel, node: Array, point: int) -> int:
    """The least weighted time among a point's open options, or 0 if none of them has a machine."""
    least = _NO_LOAD
    for option in range(model.options_from[point], model.options_from[point + 1]):
        if is_open(node, option) and model.machine[option] != NONE:
            least = min(least, model.machine_weight[model.machine[option]] * model.time[option])
    return 0 if least == _NO_LOAD else least


@inlined
def infer_from_loads(model: InferenceModel, node: Array) -> bool:
    """Weighted by machine, all the work fits between each machine's earliest start and latest end."""
    spare = 0
    for machine, weight in enumerate(model.machine_weight):
        first_start = NEVER
        last_end = -NEVER
        for option in model.users[0, model.users_from[machine] : model.users_from[machine + 1]]:
            if is_open(node, option):
                first_start = min(first_start, node[0, option])
                last_end = max(last_end, node[1, option] + model.time[option])
        spare += weight * max(last_end - first_start, 0)
    points = len(model.stack)
    for point in range(points):
        spare -= _least_load(model, node, point)
    if spare < 0:
        return False
    for point in range(points):
        affordable = spare + _least_load(model, node, point)
        for option in range(model.options_from[point], model.options_from[point + 1]):
            machine = model.machine[option]
            if machine == NONE or not is_open(node, option):
                continue
            if model.machine_weight[machine] * model.time[option] > affordable:
                narrow(model, node, option, NEVER, NEVER)
    return True


@inlined
def has_waiting_inferences(model: InferenceModel) -> bool:
    """Whether any point or machine is in the queue."""
    return model.counts[ON_THE_STACK] > 0 or model.counts[TAKEN] < model.counts[PUT]


@inlined
def make_waiting_inferences(model: InferenceModel, node: Array, is_consistent: bool) -> bool:
    """Empty the queue, the points first. Once the node is known to hold no schedule, the rest are only cleared away."""
    while has_waiting_inferences(model):
        if model.counts[ON_THE_STACK] > 0:
            model.counts[ON_THE_STACK] -= 1
            point = model.stack[model.counts[ON_THE_STACK]]
            if is_consistent:
                is_consistent = _infer_from_operation(model, node, point)
            model.waits[point] = False  # only now, since it has nothing to learn from itself
        else:
            machine = model.ring[model.counts[TAKEN] & (len(model.ring) - 1)]
            model.counts[TAKEN] += 1
            model.waits[len(model.stack) + machine] = False
            for backwards in range(2):
                if is_consistent:
                    is_consistent = _infer_from_machine(model, node, machine, backwards)
    return is_consistent
