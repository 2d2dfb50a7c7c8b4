"""A schedule as a temporal network: an order on each machine, and the earliest times that keep all time lags.

Maximum waits and blocking give the network cycles, so its times come from a label-correcting algorithm. Each operation
knows the *cause* of its start. After a change, the operations below it in that tree lose their times, and all that is
affected is timed again in the order of the old starts. A cycle of positive length means that the orders allow no
schedule. A journal lets the change be taken back.

An operation that would miss its latest start is timed as if it kept it, and the miss adds to the excess. This is the
*time warp* of vehicle routing, and it keeps a delay from spreading past a pin. Each date has a weight in the excess.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit, fit_before
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import ShopArrays, job_cost, ready_after, set_up_by, setup_time, transport_time
from shopbound.heuristics.shop.annealing.scoring import complete_job, copy_score, min_max_weight, new_score, value_of
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, signed, subroutine, unsigned

NONE = -1

_LONGEST_CYCLE = 40  # the search for a cycle follows so many causes
_MOST_DELAYS = 60  # of one operation in one change. More are taken for a cycle that is longer than that
_DELAYS_BY_BREAKS = 4  # a break may delay a whole cycle, so with breaks one counts only after so many delays

# An operation. After the operations there is one node for each machine, which closes its order to a ring.
_NODE = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("option", "i8"),
        ("machine", "i8"),  # or NONE while it is in no machine's order, as one that takes no time never is
        ("row", "i8"),  # of the setups that follow it
        ("before", "i8"),  # its neighbours on the machine
        ("after", "i8"),
        ("cause", "i8"),  # the operation that keeps it from starting earlier, or NONE
        ("excess", "i8"),  # by how much it misses its latest start
        ("min_end", "i8"),
        ("wall", "i8"),  # while its job is set aside, on no machine: the time at which it counts as ending. Else 0
        ("job_end", "i8"),  # only in a job's first operation
    ]
)
# What holds of a node only during one change.
_MARK = np.dtype(
    [
        ("change", "i8"),  # the number of the latest change whose journal has the node
        ("key", "i8"),  # its priority in the queue
        ("delays", "i4"),
        ("is_queued", "?"),
        ("is_reset", "?"),  # it is to be timed anew, and so may become earlier
        ("is_last", "?"),  # it has no successor in its job. This never changes
    ],
    align=True,
)
# The number of the change, and the lengths in use of the journal, the list of reset operations and the queue.
_COUNTS = np.dtype([("change", "i8"), ("saved", "i8"), ("reset", "i8"), ("queued", "i8")])
# The time that all machines spend on setups, and on options that are slower than an operation's quickest.
_WORKLOAD = np.dtype([("now", "f8"), ("saved", "f8")])

_NOW, _SAVED = range(2)


class Network(NamedTuple):
    """The nodes, their score, and the work space of one change."""

    shortest: Array  # by operation: its least processing time
    nodes: Array
    marks: Array
    counts: Array  # one record of ``_COUNTS``
    scores: Array  # ``_NOW``, and ``_SAVED`` from before the change
    workload: Array  # one record of ``_WORKLOAD``
    saved_numbers: Array  # the journal: the nodes that have changed,
    saved_nodes: Array  # and what they were
    reset: Array
    queue: Array  # a binary heap
    cursors: Array  # by machine: the node that was looked up last
    start_weights: Array  # by operation: of a miss of its latest start. Weights are whole, so that their sums are exact
    deadline_weights: Array  # by job


class Cutoff(NamedTuple):
    """When the timing of a change is given up."""

    energy: float  # once the value and the penalty on the excess pass this,
    penalty: float
    hope: float  # by more than this for each operation that may still become earlier


def new_network(constrained: ConstrainedShop, timing: Timing, min_ends: Array) -> Network | None:
    """The network with the machines and orders of ``timing``. None if they allow no times, even with time warps."""
    arrays = constrained.arrays
    size = constrained.size
    machine_count = len(arrays.first_rows)
    options = arrays.options[timing.option]
    nodes = np.zeros(size + machine_count, _NODE)
    nodes["start"] = np.append(timing.start, np.full(machine_count, INFINITY))
    nodes["end"][:size] = timing.end
    nodes["option"][:size] = timing.option
    nodes["machine"] = np.append(np.where(options["time"] > 0, options["machine"], NONE), np.arange(machine_count))
    nodes["row"] = np.append(options["row"], arrays.first_rows)
    nodes["min_end"][constrained.by_job[arrays.jobs["stop"] - 1]] = min_ends

    # In this order each machine's own node follows its operations.
    in_order = np.lexsort((nodes["start"], nodes["machine"]))
    in_order = in_order[nodes["machine"][in_order] != NONE]
    following = np.roll(in_order, -1)
    rings = np.flatnonzero(in_order >= size)
    following[rings] = in_order[np.append(0, rings[:-1] + 1)]
    nodes["after"][in_order] = following
    nodes["before"][following] = in_order

    marks = np.zeros(len(nodes), _MARK)
    marks["is_last"] = True
    marks["is_last"][arrays.inward["other"][arrays.inward["carried"] == 1]] = False
    network = Network(
        shortest=constrained.shortest,
        nodes=nodes,
        marks=marks,
        counts=np.zeros(1, _COUNTS),
        scores=np.repeat(new_score(), 2),
        workload=np.zeros(1, _WORKLOAD),
        saved_numbers=np.zeros(len(nodes), np.int64),
        saved_nodes=np.zeros_like(nodes),
        reset=np.zeros(size, np.int64),
        queue=np.zeros(size, np.int64),
        cursors=size + np.arange(machine_count),
        start_weights=np.ones(size),
        deadline_weights=np.ones(len(arrays.jobs)),
    )
    return network if _load(arrays, network) else None


@inlined
def is_operation(arrays: ShopArrays, number: int) -> bool:
    """Whether a node is an operation, and not a machine's own."""
    return number < len(arrays.operations)


@inlined
def option_of(arrays: ShopArrays, node: Any) -> Any:
    """The record of an operation's option."""
    return arrays.options[unsigned(node.option)]


@inlined
def score_of(network: Network) -> Any:
    """The score of the network as it is now."""
    return network.scores[_NOW]


@inlined
def begin_change(network: Network) -> None:
    """Open a new journal. The change before it is kept."""
    counts = network.counts[0]
    counts.change += 1
    counts.saved = 0
    counts.reset = 0
    counts.queued = 0
    copy_score(network.scores[_NOW], network.scores[_SAVED])
    network.workload[0].saved = network.workload[0].now


@inlined
def undo_change(network: Network) -> None:
    """Take back all that has changed since ``begin_change``."""
    for index in range(network.counts[0].saved):
        network.nodes[unsigned(network.saved_numbers[index])] = network.saved_nodes[index]
    copy_score(network.scores[_SAVED], network.scores[_NOW])
    network.workload[0].now = network.workload[0].saved


@inlined
def to_change(network: Network, number: int) -> Any:
    """A node that may now be written to, since the journal has it."""
    counts = network.counts[0]
    mark = network.marks[unsigned(number)]
    node = network.nodes[unsigned(number)]
    if mark.change != counts.change:
        mark.change = counts.change
        mark.key = node.start
        mark.delays = 0
        mark.is_queued = False
        mark.is_reset = False
        network.saved_numbers[unsigned(counts.saved)] = number
        network.saved_nodes[unsigned(counts.saved)] = node
        counts.saved += 1
    return node


@inlined
def _reset(network: Network, number: int) -> None:
    """Have an operation timed anew."""
    to_change(network, number)
    mark = network.marks[unsigned(number)]
    if not mark.is_reset:
        mark.is_reset = True
        network.reset[unsigned(network.counts[0].reset)] = number
        network.counts[0].reset += 1


@inlined
def last_before(arrays: ShopArrays, network: Network, machine: int, time: int) -> int:
    """The machine's last operation that starts before that time, or else the machine's own node."""
    nodes = network.nodes
    own = len(arrays.operations) + machine
    number = network.cursors[unsigned(machine)]
    if nodes[unsigned(number)].machine != machine:
        number = own
    while number != own and nodes[unsigned(number)].start >= time:
        number = nodes[unsigned(number)].before
    following = nodes[unsigned(number)].after
    while following != own and nodes[unsigned(following)].start < time:
        number = following
        following = nodes[unsigned(number)].after
    network.cursors[unsigned(machine)] = number
    return number


@inlined
def added_setup(arrays: ShopArrays, network: Network, option: Any, before: int, after: int) -> int:
    """The setup time that an option adds to its machine between these two nodes."""
    row = network.nodes[unsigned(before)].row
    added = setup_time(arrays, row, option)
    if is_operation(arrays, after):
        following = option_of(arrays, network.nodes[unsigned(after)])
        added += setup_time(arrays, option.row, following) - setup_time(arrays, row, following)
    return added


@inlined
def _count_work(arrays: ShopArrays, network: Network, number: int, sign: int) -> None:
    node = network.nodes[unsigned(number)]
    option = option_of(arrays, node)
    setup = added_setup(arrays, network, option, node.before, node.after)
    score_of(network).cost += sign * arrays.rates.setup * setup
    network.workload[0].now += sign * (setup + option.time - network.shortest[unsigned(number)])


@subroutine
def take_off(arrays: ShopArrays, network: Network, number: int) -> None:
    """Take an operation out of its machine's order. The others keep their times until ``retime``."""
    node = to_change(network, number)
    if node.machine == NONE:
        return
    _count_work(arrays, network, number, signed(-1))
    to_change(network, node.before).after = node.after
    to_change(network, node.after).before = node.before
    network.cursors[unsigned(node.machine)] = node.before
    node.machine = NONE
    if is_operation(arrays, node.after):
        _reset(network, node.after)


@subroutine
def put_on(arrays: ShopArrays, network: Network, number: int, choice: int, before: int, start: int) -> None:
    """Give an operation an option, and the place behind ``before`` if it takes time. ``start`` is an estimate."""
    _reset(network, number)
    option = arrays.options[unsigned(choice)]
    node = network.nodes[unsigned(number)]
    node.option = choice
    node.row = option.row
    node.wall = 0
    node.start = start
    node.end = start + option.time
    network.marks[unsigned(number)].key = start
    if not option.time:
        return
    node.machine = option.machine
    node.before = before
    node.after = network.nodes[unsigned(before)].after
    to_change(network, node.before).after = number
    to_change(network, node.after).before = number
    _count_work(arrays, network, number, signed(1))
    if is_operation(arrays, node.after):
        _reset(network, node.after)


@subroutine
def set_aside(arrays: ShopArrays, network: Network, job: Any, wall: int) -> None:
    """Take a job off its machines, and let it count as ending at the wall."""
    for number in range(job.first, job.stop):
        take_off(arrays, network, number)
        _reset(network, number)
        network.marks[unsigned(number)].key = wall - job.stop + number
        network.nodes[unsigned(number)].wall = wall


@inlined
def has_changed(network: Network) -> bool:
    """Whether the change is more than taking operations off and putting them back."""
    for index in range(network.counts[0].saved):
        node = network.nodes[unsigned(network.saved_numbers[index])]
        old = network.saved_nodes[index]
        if node.after != old.after or node.option != old.option or node.min_end != old.min_end or node.wall != old.wall:
            return True
    return False


@inlined
def _enqueue(network: Network, number: int) -> None:
    to_change(network, number)
    marks = network.marks
    mark = marks[unsigned(number)]
    if mark.is_queued:
        return
    mark.is_queued = True
    queue = network.queue
    place = network.counts[0].queued
    network.counts[0].queued += 1
    while place > 0:
        parent = (place - 1) >> 1
        if marks[unsigned(queue[unsigned(parent)])].key <= mark.key:
            break
        queue[unsigned(place)] = queue[unsigned(parent)]
        place = parent
    queue[unsigned(place)] = number


@inlined
def _dequeue(network: Network) -> int:
    """The queued operation with the least key."""
    marks = network.marks
    queue = network.queue
    first = queue[0]
    marks[unsigned(first)].is_queued = False
    network.counts[0].queued -= 1
    length = network.counts[0].queued
    last = queue[unsigned(length)]
    key = marks[unsigned(last)].key
    place = signed(0)
    while 2 * place + 1 < length:
        child = 2 * place + 1
        child += marks[unsigned(queue[unsigned(child + 1)])].key < marks[unsigned(queue[unsigned(child)])].key
        if marks[unsigned(queue[unsigned(child)])].key >= key:
            break
        queue[unsigned(place)] = queue[unsigned(child)]
        place = child
    queue[unsigned(place)] = last
    return first


@inlined
def _machine_ready(arrays: ShopArrays, network: Network, node: Any, option: Any) -> tuple[int, int]:
    """When an operation's machine is free and set up for it, and the operation that decides that."""
    cause = node.before
    before = network.nodes[unsigned(cause)]
    free = before.end
    if not is_operation(arrays, cause):
        cause = NONE
    elif arrays.blocking and not network.marks[unsigned(cause)].is_last:
        onward = network.nodes[unsigned(cause + 1)]
        leaves = onward.start - arrays.transport[option_of(arrays, before).site, option_of(arrays, onward).site]
        if leaves > free:
            free = leaves
            cause += 1
    return set_up_by(arrays, before.row, option, free), cause


@inlined
def _ready(arrays: ShopArrays, network: Network, number: int) -> tuple[int, int]:
    """From when all its neighbours let an operation start, and the one that decides that."""
    nodes = network.nodes
    node = nodes[unsigned(number)]
    operation = arrays.operations[unsigned(number)]
    option = option_of(arrays, node)
    ready = max(operation.earliest, node.min_end - option.time)
    cause = signed(NONE)
    if node.wall and network.marks[unsigned(number)].is_last:
        ready = max(ready, node.wall - option.time)
    if node.machine != NONE:
        set_up, holder = _machine_ready(arrays, network, node, option)
        if set_up > ready:
            ready = set_up
            cause = holder
    for index in range(operation.inward, operation.inward_stop):
        arc = arrays.inward[unsigned(index)]
        other = nodes[unsigned(arc.other)]
        arrives = ready_after(arrays, arc, option_of(arrays, other), option, other.start, other.end)
        if arrives > ready:
            ready = arrives
            cause = arc.other
    for index in range(operation.outward, operation.outward_stop):
        arc = arrays.outward[unsigned(index)]
        other = nodes[unsigned(arc.other)]
        least_end = other.start - transport_time(arrays, arc, option, option_of(arrays, other)) - arc.most
        if least_end > ready + option.time:
            late_enough = fit_before(arrays.breaks, option.calendar, least_end - 1, option.time)[0] + 1
            if late_enough > ready:
                ready = late_enough
                cause = arc.other
    return ready, cause


@inlined
def _blocked_by(arrays: ShopArrays, network: Network, number: int) -> int:
    """The operation that waits for the machine which this one's job leaves for it, or NONE."""
    if not arrays.blocking or number == 0 or network.marks[unsigned(number - 1)].is_last:
        return NONE
    previous = network.nodes[unsigned(number - 1)]
    return previous.after if previous.machine != NONE and is_operation(arrays, previous.after) else NONE


@inlined
def _reset_if_caused(network: Network, number: int, cause: int) -> None:
    if network.nodes[unsigned(number)].cause == cause:
        _reset(network, number)


@inlined
def _reset_descendants(arrays: ShopArrays, network: Network) -> None:
    """Reset all that a reset operation has caused, and queue them without their times. A pin shields what it causes."""
    index = 0
    while index < network.counts[0].reset:
        number = network.reset[index]
        index += 1
        node = network.nodes[unsigned(number)]
        operation = arrays.operations[unsigned(number)]
        _enqueue(network, number)
        if operation.earliest == operation.latest_start and operation.options_stop == operation.options + 1:
            node.start = operation.earliest
            node.end = node.start + option_of(arrays, node).time
            continue
        node.start = 0
        node.end = 0
        if node.machine != NONE and is_operation(arrays, node.after):
            _reset_if_caused(network, node.after, number)
        for arc in range(operation.outward, operation.outward_stop):
            _reset_if_caused(network, arrays.outward[unsigned(arc)].other, number)
        for arc in range(operation.inward, operation.inward_stop):
            _reset_if_caused(network, arrays.inward[unsigned(arc)].other, number)
        blocked = _blocked_by(arrays, network, number)
        if blocked != NONE:
            _reset_if_caused(network, blocked, number)


@inlined
def _enqueue_neighbours(arrays: ShopArrays, network: Network, number: int) -> None:
    """Queue the operations that this one's new times may delay."""
    node = network.nodes[unsigned(number)]
    operation = arrays.operations[unsigned(number)]
    if node.machine != NONE and is_operation(arrays, node.after):
        _enqueue(network, node.after)
    for index in range(operation.outward, operation.outward_stop):
        _enqueue(network, arrays.outward[unsigned(index)].other)
    for index in range(operation.inward, operation.inward_stop):
        arc = arrays.inward[unsigned(index)]
        if node.start - arc.most > network.nodes[unsigned(arc.other)].end:
            _enqueue(network, arc.other)
    blocked = _blocked_by(arrays, network, number)
    if blocked != NONE:
        _enqueue(network, blocked)


@inlined
def _delays_itself(arrays: ShopArrays, network: Network, number: int) -> bool:
    """Whether an operation that has just been delayed is on a cycle of positive length."""
    mark = network.marks[unsigned(number)]
    mark.delays += 1
    if mark.delays > _MOST_DELAYS:
        return True
    has_breaks = len(arrays.breaks.calendars) > 1
    if mark.delays < (_DELAYS_BY_BREAKS if has_breaks else 2):
        return False
    cause = network.nodes[unsigned(number)].cause
    for _ in range(_LONGEST_CYCLE):
        if cause in (NONE, number):
            break
        cause = network.nodes[unsigned(cause)].cause
    return cause == number


@inlined
def _end_of(network: Network, job: Any) -> int:
    """The end of a job's last operations. After a time warp, another may end later."""
    end = 0
    for number in range(job.first, job.stop):
        if network.marks[unsigned(number)].is_last:
            end = max(end, network.nodes[unsigned(number)].end)
    return end


@inlined
def _add_job(arrays: ShopArrays, network: Network, job_number: int) -> None:
    """Add a job to the score, with the end that it has now."""
    job = arrays.jobs[unsigned(job_number)]
    end = _end_of(network, job)
    network.nodes[unsigned(job.first)].job_end = end
    complete_job(score_of(network), job, end)
    score_of(network).excess += (network.deadline_weights[unsigned(job_number)] - 1) * max(0, end - job.deadline)


@inlined
def _score_job(arrays: ShopArrays, network: Network, job_number: int) -> None:
    """Bring a job's end up to date in the score. The makespan and the lateness can only rise by it."""
    score = score_of(network)
    job = arrays.jobs[unsigned(job_number)]
    old_end = to_change(network, job.first).job_end
    score.cost -= job_cost(job, old_end)
    score.excess -= network.deadline_weights[unsigned(job_number)] * max(0, old_end - job.deadline)
    score.total_completion -= old_end
    _add_job(arrays, network, job_number)


@inlined
def _score_worst_job(arrays: ShopArrays, network: Network) -> None:
    makespan = 0
    lateness = -INFINITY
    for job in arrays.jobs:
        end = network.nodes[unsigned(job.first)].job_end
        makespan = max(makespan, end)
        lateness = max(lateness, end - job.due)
    score_of(network).makespan = makespan
    score_of(network).lateness = lateness


@inlined
def _time_operation(arrays: ShopArrays, network: Network, number: int) -> bool:
    """Bring an operation's times and its excess up to date. Returns whether it has new times."""
    node = network.nodes[unsigned(number)]
    mark = network.marks[unsigned(number)]
    option = option_of(arrays, node)
    latest_start = arrays.operations[unsigned(number)].latest_start
    ready, cause = _ready(arrays, network, number)
    start, end = fit(arrays.breaks, option.calendar, ready, option.time)
    excess = max(0, start - latest_start)
    if excess:
        start, end = fit(arrays.breaks, option.calendar, min(ready, latest_start), option.time)
    has_new_times = mark.is_reset or start > node.start
    if has_new_times or excess > node.excess:
        node.cause = cause
        score_of(network).excess += network.start_weights[unsigned(number)] * (excess - node.excess)
        node.excess = excess
    if has_new_times:
        node.start = start
        node.end = end
    return has_new_times


@subroutine
def retime(arrays: ShopArrays, network: Network, cutoff: Cutoff) -> float:
    """Time a change, and return the value with the penalty on the excess.

    That is infinite if the change passes the cutoff, and NaN if the orders allow no times. It must then be undone.
    """
    counts = network.counts[0]
    score = score_of(network)
    _reset_descendants(arrays, network)
    untimed = counts.reset
    while counts.queued:
        number = _dequeue(network)
        mark = network.marks[unsigned(number)]
        if _time_operation(arrays, network, number):
            untimed -= mark.is_reset
            mark.is_reset = False
            if _delays_itself(arrays, network, number):
                return np.nan
            _enqueue_neighbours(arrays, network, number)
            if mark.is_last:
                _score_job(arrays, network, arrays.operations[unsigned(number)].job)
        energy = value_of(arrays, score) + cutoff.penalty * score.excess
        if counts.queued and energy > cutoff.energy + cutoff.hope * (untimed + 1):
            return np.inf
    if min_max_weight(arrays):
        _score_worst_job(arrays, network)
    return value_of(arrays, score) + cutoff.penalty * score.excess


@kernel
def rescore(arrays: ShopArrays, network: Network) -> None:
    """Work the score out anew, as is needed once the weights or the objective have changed."""
    score = score_of(network)
    score.cost = score.excess = score.total_completion = 0
    for job_number in range(len(arrays.jobs)):
        _add_job(arrays, network, job_number)
    _score_worst_job(arrays, network)
    for number in range(len(arrays.operations)):
        node = network.nodes[number]
        score.excess += network.start_weights[number] * node.excess
        if node.machine != NONE:
            row = network.nodes[node.before].row
            score.cost += arrays.rates.setup * setup_time(arrays, row, option_of(arrays, node))


@kernel
def move_wall(arrays: ShopArrays, network: Network, job_numbers: Array, wall: int) -> bool:
    """Set these jobs aside, or move their wall if they are. Nothing changes if that allows no times."""
    begin_change(network)
    for job_number in job_numbers:
        set_aside(arrays, network, arrays.jobs[job_number], wall)
    if retime(arrays, network, Cutoff(np.inf, 0.0, 0.0)) < np.inf:
        return True
    undo_change(network)
    return False


@kernel
def _load(arrays: ShopArrays, network: Network) -> bool:
    """Find the causes and the score of the given times, and mend the times that break a constraint, if that can be."""
    rescore(arrays, network)
    begin_change(network)
    for number, operation in enumerate(arrays.operations):
        node = network.nodes[number]
        ready, node.cause = _ready(arrays, network, number)
        if ready > node.start or node.start > operation.latest_start:
            _reset(network, number)
    return retime(arrays, network, Cutoff(np.inf, 0.0, 0.0)) < np.inf
