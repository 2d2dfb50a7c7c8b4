"""Narrowing a node's windows, with the trail that undoes it and the queue of the inferences that it wakes."""

from shopbound.bounds.certificates.model import NONE, ON_THE_STACK, ON_THE_TRAIL, PUT, ROUND, InferenceModel
from shopbound.runtime.kernels import Array, inlined


@inlined
def begin_changes(model: InferenceModel) -> None:
    """Begin a new round of changes. Each variable goes on the trail once in a round."""
    model.counts[ROUND] += 1


@inlined
def trail_length(model: InferenceModel) -> int:
    """The number of changes along the path."""
    return model.counts[ON_THE_TRAIL]


@inlined
def has_lost_changes(model: InferenceModel) -> bool:
    """Whether the trail has overflowed, so that some change can no longer be undone."""
    return model.counts[ON_THE_TRAIL] > len(model.trail)


@inlined
def undo(model: InferenceModel, node: Array, length: int) -> None:
    """Restore the windows as they were when the trail had this length."""
    for place in range(trail_length(model) - 1, length - 1, -1):
        change = model.trail[place]
        node[0, change.variable] = change.least
        node[1, change.variable] = change.most
    model.counts[ON_THE_TRAIL] = length


@inlined
def is_open(node: Array, variable: int) -> bool:
    """Whether the variable's window holds any time."""
    return node[0, variable] <= node[1, variable]


@inlined
def is_sure(model: InferenceModel, node: Array, option: int) -> bool:
    """Whether the option's operation can run nowhere else."""
    point = model.owner[option]
    for other in range(model.options_from[point], model.options_from[point + 1]):
        if other != option and is_open(node, other):
            return False
    return True


@inlined
def _enqueue_point(model: InferenceModel, point: int) -> None:
    if point >= 0 and not model.waits[point]:
        model.waits[point] = True
        model.stack[model.counts[ON_THE_STACK]] = point
        model.counts[ON_THE_STACK] += 1


@inlined
def _enqueue_machine(model: InferenceModel, machine: int) -> None:
    if machine != NONE and not model.waits[len(model.stack) + machine]:
        model.waits[len(model.stack) + machine] = True
        model.ring[model.counts[PUT] & (len(model.ring) - 1)] = machine
        model.counts[PUT] += 1


@inlined
def narrow(model: InferenceModel, node: Array, variable: int, least: int, most: int) -> bool:
    """Keep a window within these limits, and return whether that changed it. Nothing else narrows a window."""
    if not is_open(node, variable) or (least <= node[0, variable] and node[1, variable] <= most):
        return False
    if model.saved_in[variable] != model.counts[ROUND]:
        model.saved_in[variable] = model.counts[ROUND]
        if trail_length(model) < len(model.trail):
            change = model.trail[trail_length(model)]
            change.variable = variable
            change.least = node[0, variable]
            change.most = node[1, variable]
        model.counts[ON_THE_TRAIL] += 1
    node[0, variable] = max(node[0, variable], least)
    node[1, variable] = min(node[1, variable], most)

    point = model.owner[variable]
    _enqueue_point(model, point)
    if variable == point:  # the operation before it has to end by this point
        _enqueue_point(model, point - 1)
    elif is_open(node, variable):
        _enqueue_machine(model, model.machine[variable])
    else:  # another of the operation's options may now be sure
        for option in range(model.options_from[point], model.options_from[point + 1]):
            _enqueue_machine(model, model.machine[option])
    return True
