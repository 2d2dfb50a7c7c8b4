"""Reinsertion of a run of one job's operations into a temporal network, by a beam search over the machines' gaps.

An operation may take a gap that is too short, and so push those behind it. The beam search weighs such pushes, the work
and setups that it adds, and the job's own delay, all by the times from before the change. Its rating is in units of
time. The true times come afterwards, from ``retime``.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import NEVER, ShopArrays, set_up_by, setup_time
from shopbound.heuristics.shop.annealing.temporal_network import (
    NONE,
    Network,
    added_setup,
    is_operation,
    last_before,
    option_of,
    put_on,
)
from shopbound.runtime.kernels import Array, inlined, signed, subroutine, uniform, unsigned

_WIDTH = 7  # of the beam
_MOST_GAPS = 12  # that are tried on one machine
_MISS_WEIGHT = 3  # in the rating, per unit of time past a latest start

# An operation, as one step along its job. A job whose operations form a graph is taken as a chain.
_STEP = np.dtype(
    [
        ("number", "i8"),
        ("lag", "i8"),  # the least time since the end of the step before, without transport
        ("most", "i8"),  # the most such time. It is the least if the job would block a machine meanwhile
        ("latest_start", "i8"),  # that keeps the job's deadline and pins
    ]
)
# One way to place the operations up to some step.
_LABEL = np.dtype(
    [
        ("rating", "f8"),  # without the job's own delay
        ("rank", "f8"),  # with it
        ("option", "i8"),
        ("before", "i8"),  # the node that it follows on its machine
        ("start", "i8"),
        ("end", "i8"),
        ("room", "i8"),  # how much later it could be without pushing anything
        ("parent", "i8"),  # its label at the step before
    ]
)


class Beam(NamedTuple):
    """The jobs as chains, and the labels of one search."""

    steps: Array  # job by job
    step_of: Array  # by operation
    labels: Array  # [steps taken, label]
    widths: Array  # by steps taken: the labels in use
    random: Array


class Preferences(NamedTuple):
    """The weights in the rating, in which a push and the workload count 1 for each unit of time."""

    delay: float
    noise: float  # the most that is added to a gap's rating at random
    reach: int  # how long an operation may wait for a better gap


def new_beam(constrained: ConstrainedShop, random: Array) -> Beam:
    """The work space for a shop."""
    arrays = constrained.arrays
    numbers = constrained.by_job
    steps = np.zeros(constrained.size, _STEP)
    steps["number"] = numbers
    steps["most"] = NEVER
    steps["latest_start"] = constrained.latest(arrays.jobs["deadline"])[0][numbers]

    step_of = np.argsort(numbers)
    arc_counts = arrays.operations["inward_stop"] - arrays.operations["inward"]
    targets = np.repeat(step_of, arc_counts)
    is_between_steps = (arrays.inward["carried"] == 1) & (step_of[arrays.inward["other"]] == targets - 1)
    arcs = arrays.inward[is_between_steps]
    steps["lag"][targets[is_between_steps]] = arcs["lag"]
    steps["most"][targets[is_between_steps]] = arcs["least"] if arrays.blocking else arcs["most"]
    longest = int((arrays.jobs["stop"] - arrays.jobs["first"]).max())
    return Beam(steps, step_of, np.zeros((longest + 1, _WIDTH), _LABEL), np.zeros(longest + 1, np.int64), random)


@inlined
def _label_to_overwrite(beam: Beam, depth: int, rank: float) -> int:
    """A free label at that depth, or else the worst one. NONE if even that is better than ``rank``."""
    labels = beam.labels[depth]
    if beam.widths[depth] < len(labels):
        beam.widths[depth] += 1
        return beam.widths[depth] - 1
    worst = 0
    for index in range(1, len(labels)):
        if labels[index].rank > labels[unsigned(worst)].rank:
            worst = index
    return worst if rank < labels[unsigned(worst)].rank else NONE


@inlined
def _try_gap(
    arrays: ShopArrays,
    network: Network,
    beam: Beam,
    preferences: Preferences,
    step: Any,
    depth: int,
    choice: int,
    before: int,
) -> None:
    """Extend the best of the labels at ``depth`` by the step, with that option and behind that node."""
    option = arrays.options[unsigned(choice)]
    earliest = arrays.operations[unsigned(step.number)].earliest
    earliest = max(earliest, network.nodes[unsigned(step.number)].min_end - option.time)
    latest_end = NEVER
    workload = option.time
    if option.time:
        node = network.nodes[unsigned(before)]
        earliest = max(earliest, set_up_by(arrays, node.row, option, node.end))
        workload += added_setup(arrays, network, option, before, node.after)
        if is_operation(arrays, node.after):
            following = network.nodes[unsigned(node.after)]
            latest_end = following.start - setup_time(arrays, option.row, option_of(arrays, following))
    of_gap = workload + preferences.noise * uniform(beam.random)

    best_rank = np.inf
    best_parent = best_start = best_end = best_room = signed(0)
    for parent in range(beam.widths[depth]):
        label = beam.labels[depth, parent]
        arrives = label.end
        longest_wait = NEVER
        if label.option != NONE:
            arrives += arrays.transport[unsigned(arrays.options[unsigned(label.option)].site), unsigned(option.site)]
            longest_wait = step.most
        start, end = fit(arrays.breaks, option.calendar, max(earliest, arrives + step.lag), option.time)
        room_behind = label.room + longest_wait - (start - arrives)  # a longer wait pulls the steps before along
        pushes = max(0, -room_behind) + max(0, end - latest_end)
        rank = label.rating + pushes + _MISS_WEIGHT * max(0, start - step.latest_start) + preferences.delay * end
        if rank < best_rank:
            best_rank = rank
            best_parent = parent
            best_start = start
            best_end = end
            best_room = max(0, min(room_behind, latest_end - end))

    index = _label_to_overwrite(beam, depth + 1, best_rank + of_gap)
    if index != NONE:
        label = beam.labels[depth + 1, index]
        label.rank = best_rank + of_gap
        label.rating = label.rank - preferences.delay * best_end
        label.option = choice
        label.before = before
        label.start = best_start
        label.end = best_end
        label.room = best_room
        label.parent = best_parent


@inlined
def _take_step(
    arrays: ShopArrays, network: Network, beam: Beam, preferences: Preferences, step: Any, depth: int
) -> None:
    """Fill the labels at ``depth`` + 1, from the gaps that those at ``depth`` can reach."""
    operation = arrays.operations[unsigned(step.number)]
    first_end = NEVER
    last_end = 0
    for label in beam.labels[depth, : beam.widths[depth]]:
        first_end = min(first_end, label.end)
        last_end = max(last_end, label.end)
    opens = max(first_end + step.lag, operation.earliest)
    closes = max(last_end + min(step.most, step.lag + preferences.reach), operation.earliest)

    beam.widths[depth + 1] = 0
    for choice in range(operation.options, operation.options_stop):
        option = arrays.options[unsigned(choice)]
        before = last_before(arrays, network, option.machine, opens - option.time // 2)
        for _ in range(_MOST_GAPS):
            _try_gap(arrays, network, beam, preferences, step, depth, choice, before)
            before = network.nodes[unsigned(before)].after
            if not option.time or not is_operation(arrays, before) or network.nodes[unsigned(before)].start > closes:
                break


@inlined
def _best_last_label(arrays: ShopArrays, network: Network, beam: Beam, job: Any, stop: int, depth: int) -> int:
    """The best label at the last depth, with regard to the job's operation at the step ``stop``, if it has one."""
    best = 0
    lowest = np.inf
    for index in range(beam.widths[depth]):
        label = beam.labels[depth, index]
        rank = label.rank
        if stop < job.stop:
            step = beam.steps[stop]
            wait = network.nodes[step.number].start - label.end
            rank = label.rating + max(0, step.lag - wait) + max(0, wait - step.most - label.room)
        if rank < lowest:
            lowest = rank
            best = index
    return best


@subroutine
def reinsert(
    arrays: ShopArrays, network: Network, beam: Beam, preferences: Preferences, first: int, stop: int, opens: int
) -> None:
    """Put on the operations of the steps from ``first`` to before ``stop``, which have been taken off.

    If they begin their job, it is looked to start from the time ``opens`` on.
    """
    job = arrays.jobs[arrays.operations[beam.steps[first].number].job]
    root = beam.labels[0, 0]
    root.option = NONE
    root.end = opens
    if first > job.first:
        previous = network.nodes[beam.steps[first - 1].number]
        root.option = previous.option
        root.end = previous.end
    beam.widths[0] = 1
    for depth in range(stop - first):
        _take_step(arrays, network, beam, preferences, beam.steps[first + depth], depth)

    # The last comes first, so that two operations in one gap get their right order.
    index = _best_last_label(arrays, network, beam, job, stop, stop - first)
    for depth in range(stop - first, 0, -1):
        label = beam.labels[depth, index]
        put_on(arrays, network, beam.steps[first + depth - 1].number, label.option, label.before, label.start)
        index = label.parent
