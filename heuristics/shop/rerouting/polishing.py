"""Polishing a schedule for a sum objective: simulated annealing that reinserts one operation at a time.

The operations stand in a list by time, so a move's effect stays near it and is evaluated incrementally. It takes every
constraint that rerouting takes but resources, overlap and earliness. A missed deadline or pin is one more cost.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit, fit_before
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import NEVER, ShopArrays, job_cost, set_up_by, transport_time
from shopbound.heuristics.shop.rerouting.grid import successor_counts
from shopbound.runtime.kernels import Array, copy, inlined, kernel, random_below, signed, subroutine, uniform, unsigned

_FURTHEST = 300  # the places in the list by which a move to another machine may reach
_FURTHER_DRAWS = 3  # once in so many draws, a move on the same machine passes one more operation
_LATE_TEMPERATURE = 0.05  # the share of the temperature at the end of the schedule, where a move shifts fewer jobs
_SORT_INTERVAL = 4  # the list is sorted after so many steps per operation
_TRACE_INTERVAL = 4  # the causes are traced anew after so many changed ends per operation

# The bits of a node's ``costs``.
_ENDS_JOB = 1
_IS_PINNED = 2

_NODE = np.dtype(
    [
        ("end", "i8"),
        ("saved_end", "i8"),  # before the move that is being evaluated
        ("time", "i8"),
        ("earliest", "i8"),
        ("lag", "i8"),  # after ``previous``
        ("before", "u4"),  # its neighbours on its machine
        ("after", "u4"),
        ("previous", "u4"),  # its neighbours in its job, if all jobs are chains
        ("next", "u4"),
        ("place", "u4"),  # in the list
        ("row", "u4"),  # of its setups
        ("column", "u4"),
        ("cause", "u4"),  # the node whose end decides its start
        ("rate", "f4"),  # what its delay costs per unit of time, with the operations that it causes to be later
        ("calendar", "u2"),
        ("costs", "u2"),  # why its own end has a cost, if it has one
    ]
)
_STATUS = np.dtype(
    [
        ("energy", "f8"),  # above that of the loaded solution
        ("best", "f8"),
        ("steps_to_sort", "i8"),
        ("changed_ends", "i8"),  # since the causes were traced
    ]
)


class PolishingParameters(NamedTuple):
    """The parameters of one epoch."""

    temperature: float
    cutoff_margin: float  # a move is given up once its forecast is this far past what would be accepted
    workload_weight: float  # the energy of a unit of machine time at the start of the schedule
    kept: int  # so many places of the list stay as they are


class PolishingState(NamedTuple):
    """The current and the best solution. Each machine's operations form a ring, a circular list through a head.

    The nodes are the operations, then one that stands for none, and then the heads.
    """

    nodes: Array
    head_of: Array  # by option: its machine's head, or one of its own if it takes no time
    order: Array
    option: Array
    best_order: Array
    best_option: Array
    changed: Array  # the operations whose ends a move has changed
    penalty: float  # for a unit of time past a deadline or a pin
    status: Array
    random: Array
    is_simple: bool  # the jobs are chains without transport, and setups may run at any time
    has_forks: bool  # whether a job has several last operations


def can_polish(constrained: ConstrainedShop) -> bool:
    """Whether this annealing takes a shop that can be rerouted."""
    has_resources = len(constrained.arrays.needs) > 0
    has_earliness = constrained.arrays.jobs["early_rate"].any()
    return not (has_resources or has_earliness or "overlap" in constrained.shop.constraints)


def new_polishing_state(constrained: ConstrainedShop, penalty: float, random: Array) -> PolishingState:
    """A state without a solution, which ``load_solution`` gives it."""
    arrays = constrained.arrays
    operations = arrays.operations
    size = constrained.size
    machines = constrained.routes.machine_count
    takes_no_time = arrays.options["time"] == 0
    first_head = size + 1
    nodes = np.zeros(first_head + machines + takes_no_time.sum(), _NODE)
    own_heads = machines + np.cumsum(takes_no_time) - 1
    nodes["row"][first_head : first_head + machines] = arrays.first_rows
    nodes["earliest"][:size] = operations["earliest"]
    nodes["previous"] = size
    nodes["next"] = size

    predecessors = operations["inward_stop"] - operations["inward"]
    successors = operations["outward_stop"] - operations["outward"]
    are_chains = max(predecessors.max(), successors.max()) <= 1
    has_setup_hours = arrays.options["hours"].any() or arrays.options["earliest_setup"].any()
    is_simple = bool(are_chains and len(arrays.transport) == 1 and not has_setup_hours)
    if is_simple:
        nodes["previous"][:size][predecessors > 0] = arrays.inward["other"]
        nodes["lag"][:size][predecessors > 0] = arrays.inward["least"]
        nodes["next"][:size][successors > 0] = arrays.outward["other"]

    ends_job = successor_counts(constrained) == 0
    is_pinned = operations["latest_start"] < NEVER
    nodes["costs"][:size] = np.where(ends_job, _ENDS_JOB, 0) | np.where(is_pinned, _IS_PINNED, 0)
    return PolishingState(
        nodes=nodes,
        head_of=first_head + np.where(takes_no_time, own_heads, arrays.options["machine"]),
        order=np.zeros(size, np.uint32),
        option=np.zeros(size, np.uint32),
        best_order=np.zeros(size, np.uint32),
        best_option=np.zeros(size, np.uint32),
        changed=np.zeros(size, np.uint32),
        penalty=penalty,
        status=np.zeros(1, _STATUS),
        random=random,
        is_simple=is_simple,
        has_forks=bool(ends_job.sum() > len(arrays.jobs)),
    )


@inlined
def _link(arrays: ShopArrays, state: PolishingState, number: int, choice: int, before: int) -> None:
    """Give an operation that option, and put it into its machine's ring after the node ``before``."""
    nodes = state.nodes
    option = arrays.options[unsigned(choice)]
    node = nodes[unsigned(number)]
    state.option[unsigned(number)] = choice
    node.time = option.time
    node.row = option.row
    node.column = option.column
    node.calendar = option.calendar
    node.before = before
    node.after = nodes[unsigned(before)].after
    nodes[node.after].before = number
    nodes[unsigned(before)].after = number


@inlined
def _reinsert(arrays: ShopArrays, state: PolishingState, number: int, choice: int, before: int, target: int) -> None:
    """Move an operation to that option, after the node ``before``, and to the place ``target`` in the list."""
    nodes = state.nodes
    order = state.order
    node = nodes[unsigned(number)]
    old_before = node.before
    old_after = node.after
    nodes[old_before].after = old_after
    nodes[old_after].before = old_before
    _link(arrays, state, number, choice, before)
    place = signed(node.place)
    step = 1 if target > place else -1
    while place != target:
        other = order[unsigned(place + step)]
        order[unsigned(place)] = other
        nodes[other].place = place
        place += step
    order[unsigned(target)] = number
    node.place = target


@inlined
def _setup(arrays: ShopArrays, before: Any, after: Any) -> int:
    return arrays.setups[unsigned(before.row + after.column)]


@inlined
def _added_setup(arrays: ShopArrays, state: PolishingState, node: Any) -> int:
    """The setup time that a node adds to its machine where it is."""
    if len(arrays.setups) == 1:
        return 0
    before = state.nodes[node.before]
    after = state.nodes[node.after]
    has_successor = node.after < len(state.order)
    onward = _setup(arrays, node, after) - _setup(arrays, before, after)
    return _setup(arrays, before, node) + onward * has_successor


@inlined
def _earliest_end(arrays: ShopArrays, state: PolishingState, number: int, node: Any) -> int:
    """An operation's end, given those of its predecessors in its job and on its machine."""
    nodes = state.nodes
    before = nodes[node.before]
    ready = max(node.earliest, nodes[node.previous].end + node.lag, before.end + _setup(arrays, before, node))
    if not state.is_simple:
        operation = arrays.operations[unsigned(number)]
        option = arrays.options[state.option[unsigned(number)]]
        if option.time:
            ready = max(ready, set_up_by(arrays, before.row, option, before.end))
        for index in range(unsigned(operation.inward), unsigned(operation.inward_stop)):
            arc = arrays.inward[index]
            transport = transport_time(arrays, arc, arrays.options[state.option[unsigned(arc.other)]], option)
            ready = max(ready, nodes[unsigned(arc.other)].end + arc.least + transport)
    return fit(arrays.breaks, node.calendar, ready, node.time)[1]


@inlined
def _first_successor_place(arrays: ShopArrays, state: PolishingState, number: int) -> int:
    """The first place of an operation that waits for this one, or else the length of the list."""
    operation = arrays.operations[unsigned(number)]
    first = len(state.order)
    for index in range(unsigned(operation.outward), unsigned(operation.outward_stop)):
        first = min(first, signed(state.nodes[unsigned(arrays.outward[index].other)].place))
    return first


@inlined
def _last_place(state: PolishingState, arcs: Array, first: int, stop: int) -> int:
    """The last place of an operation at the other end of these arcs, or else −1."""
    last = -1
    for index in range(unsigned(first), unsigned(stop)):
        last = max(last, signed(state.nodes[unsigned(arcs[index].other)].place))
    return last


@inlined
def _last_dependent_place(arrays: ShopArrays, state: PolishingState, number: int, node: Any) -> int:
    """The last place of an operation whose time depends directly on this one."""
    last = signed(max(state.nodes[node.next].place, state.nodes[node.after].place))
    if state.is_simple:
        return last
    operation = arrays.operations[unsigned(number)]
    return max(last, _last_place(state, arrays.outward, operation.outward, operation.outward_stop))


@inlined
def _energy(arrays: ShopArrays, state: PolishingState, number: int, end: int, choice: int) -> float:
    """The part of the energy that depends on this operation, if it has that option and ends then."""
    operation = arrays.operations[unsigned(number)]
    cost = 0.0
    excess = 0
    if operation.latest_start < NEVER:
        option = arrays.options[unsigned(choice)]
        start = fit_before(arrays.breaks, option.calendar, end, option.time)[0]
        excess = max(0, start - operation.latest_start)
    if state.nodes[unsigned(number)].costs & _ENDS_JOB:
        job = arrays.jobs[unsigned(operation.job)]
        if state.has_forks:
            for other in range(job.first, job.stop):
                if other != number and state.nodes[unsigned(other)].costs & _ENDS_JOB:
                    end = max(end, state.nodes[unsigned(other)].end)
        cost = job_cost(job, end)
        excess += max(0, end - job.deadline)
    return cost + state.penalty * excess


@kernel
def load_solution(arrays: ShopArrays, state: PolishingState, order: Array, option: Array) -> None:
    """Make the operations in that order, with these options, the current and the best solution."""
    nodes = state.nodes
    for head in range(len(order) + 1, len(nodes)):
        nodes[head].before = head
        nodes[head].after = head
    for place, number in enumerate(order):
        node = nodes[number]
        state.order[place] = number
        node.place = place
        last_on_machine = signed(nodes[state.head_of[option[number]]].before)
        _link(arrays, state, number, option[number], last_on_machine)
        node.end = _earliest_end(arrays, state, number, node)
        node.saved_end = node.end
    status = state.status[0]
    status.energy = 0.0
    status.best = 0.0
    status.steps_to_sort = 0
    copy(state.order, state.best_order)
    copy(state.option, state.best_option)


@subroutine
def _sort_by_time(state: PolishingState) -> None:
    """Insertion sort of the list by the operations' midpoints."""
    nodes = state.nodes
    order = state.order
    for place in range(len(order)):
        number = order[place]
        twice_midpoint = 2 * nodes[number].end - nodes[number].time
        while place and 2 * nodes[order[place - 1]].end - nodes[order[place - 1]].time > twice_midpoint:
            order[place] = order[place - 1]
            nodes[order[place]].place = place
            place -= 1
        order[place] = number
        nodes[number].place = place


@inlined
def _draw_place(arrays: ShopArrays, state: PolishingState, number: int, choice: int) -> tuple[int, int]:
    """A place in the list between the operation's predecessors and successors, and the node that it then follows.

    The place is −1 if the operation keeps its option and can pass no neighbour.
    """
    nodes = state.nodes
    node = nodes[unsigned(number)]
    operation = arrays.operations[unsigned(number)]
    low = _last_place(state, arrays.inward, operation.inward, operation.inward_stop) + 1
    high = _first_successor_place(arrays, state, number) - 1
    if choice == state.option[unsigned(number)]:
        is_backwards = random_below(state.random, 2) == 0
        target = -1
        passed = signed(number)
        while target < 0 or random_below(state.random, _FURTHER_DRAWS) == 0:
            other = nodes[unsigned(passed)].before if is_backwards else nodes[unsigned(passed)].after
            if other >= len(state.order) or not low <= nodes[other].place <= high:
                break
            passed = signed(other)
            target = signed(nodes[other].place)
        before = signed(nodes[unsigned(passed)].before) if is_backwards else passed
        return target, before

    low = max(low, node.place - _FURTHEST)
    high = min(high, node.place + _FURTHEST)
    target = low + random_below(state.random, high - low + 1)
    head = state.head_of[unsigned(choice)]
    last_before = target - 1 if target <= node.place else target
    for place in range(last_before, -1, -1):
        other = state.order[unsigned(place)]
        if state.head_of[state.option[other]] == head:
            return target, signed(other)
    return target, head


@inlined
def _trace_causes(arrays: ShopArrays, state: PolishingState) -> None:
    """Give each operation its ``cause`` and its ``rate``. The causes form the tree of the critical paths."""
    nodes = state.nodes
    size = len(state.order)
    for place in range(size - 1, -1, -1):
        number = state.order[unsigned(place)]
        node = nodes[number]
        start = node.end - node.time
        waits_for_machine = nodes[node.before].end + _setup(arrays, nodes[node.before], node) >= start
        waits_for_job = nodes[node.previous].end + node.lag >= start
        cause_in_job = node.previous if waits_for_job else size
        node.cause = node.before if waits_for_machine else cause_in_job
        node.rate = 0
        if not (state.is_simple or waits_for_machine):
            operation = arrays.operations[number]
            latest = node.earliest
            for index in range(unsigned(operation.inward), unsigned(operation.inward_stop)):
                arc = arrays.inward[index]
                ready = nodes[unsigned(arc.other)].end + arc.least
                if ready > latest:
                    node.cause = arc.other
                    latest = ready
    for place in range(size - 1, -1, -1):
        number = state.order[unsigned(place)]
        node = nodes[number]
        if node.costs:
            operation = arrays.operations[number]
            job = arrays.jobs[unsigned(operation.job)]
            misses_pin = node.end - node.time > operation.latest_start
            node.rate += state.penalty * misses_pin
            if node.costs & _ENDS_JOB:
                is_late = node.end > job.due
                misses_deadline = node.end > job.deadline
                node.rate += job.end_rate + job.late_rate * is_late + state.penalty * misses_deadline
        nodes[node.cause].rate += node.rate
    state.status[0].changed_ends = 0


@inlined
def _propagate(
    arrays: ShopArrays,
    state: PolishingState,
    moved: int,
    old_choice: int,
    first: int,
    last: int,
    allowed: float,
    cutoff_margin: float,
) -> float:
    """Pass down the list the effect of a move that has touched the places from ``first`` to ``last``.

    Returns the rise in energy if it is allowed. Otherwise it returns infinity, and leaves the ends as they were.
    ``forecast`` is what the shifts so far would cost if all causes stayed. Past the move it can only grow, and it
    ends near the rise, so most bad moves are given up after a few operations.
    """
    nodes = state.nodes
    rise = 0.0
    forecast = 0.0
    count = 0
    place = first
    last_affected = last
    while place <= last_affected and (place <= last or forecast <= allowed + cutoff_margin):
        number = state.order[unsigned(place)]
        node = nodes[number]
        place += 1
        end = _earliest_end(arrays, state, number, node)
        forecast += node.rate * (end - node.end)
        if end != node.end or number == moved:
            if node.costs:
                choice = signed(state.option[number])
                rise += _energy(arrays, state, number, end, choice)
                rise -= _energy(arrays, state, number, node.end, old_choice if number == moved else choice)
            state.changed[unsigned(count)] = number
            node.end = end
            count += 1
            last_affected = max(last_affected, _last_dependent_place(arrays, state, number, node))
        # A cause's rate has counted its effects. Within the move a cause may come after its effect, so that part of
        # the list is corrected all at once.
        if place > last:
            first_uncorrected = first if place == last + 1 else place - 1
            for index in range(first_uncorrected, place):
                effect = nodes[state.order[unsigned(index)]]
                forecast -= effect.rate * (nodes[effect.cause].end - nodes[effect.cause].saved_end)
    is_accepted = place > last_affected and rise <= allowed
    for index in range(unsigned(count)):
        node = nodes[state.changed[index]]
        kept_end = node.end if is_accepted else node.saved_end
        node.end = kept_end
        node.saved_end = kept_end
    state.status[0].changed_ends += count * is_accepted
    return rise if is_accepted else np.inf


@inlined
def _draw_option(arrays: ShopArrays, state: PolishingState, number: int) -> int:
    """Half of the time the operation's own option, and otherwise the quicker of two random ones."""
    operation = arrays.operations[unsigned(number)]
    choices = operation.options_stop - operation.options
    if choices > 1 and random_below(state.random, 2):
        first = operation.options + random_below(state.random, choices)
        second = operation.options + random_below(state.random, choices)
        return first if arrays.options[unsigned(first)].time < arrays.options[unsigned(second)].time else second
    return signed(state.option[unsigned(number)])


@kernel
def polishing_steps(arrays: ShopArrays, state: PolishingState, parameters: PolishingParameters, count: int) -> int:
    """Try ``count`` moves, each of which reinserts a random operation."""
    nodes = state.nodes
    size = len(state.order)
    status = state.status[0]
    for _ in range(count):
        if status.steps_to_sort == 0:
            _sort_by_time(state)
            status.steps_to_sort = _SORT_INTERVAL * size
            status.changed_ends = NEVER
        if status.changed_ends > _TRACE_INTERVAL * size:
            _trace_causes(arrays, state)
        status.steps_to_sort -= 1

        number = signed(state.order[unsigned(parameters.kept + random_below(state.random, size - parameters.kept))])
        choice = _draw_option(arrays, state, number)
        target, before = _draw_place(arrays, state, number, choice)
        if target < parameters.kept:
            continue
        node = nodes[unsigned(number)]
        origin = signed(node.place)
        old_choice = signed(state.option[unsigned(number)])
        old_before = signed(node.before)
        old_after = node.after
        old_time = node.time
        added_setup = -_added_setup(arrays, state, node)
        _reinsert(arrays, state, number, choice, before, target)
        added_setup += _added_setup(arrays, state, node)
        first = min(origin, target)
        last = max(origin, target, signed(nodes[old_after].place), signed(nodes[node.after].place))

        # The earlier a move is, the more jobs it shifts. So it gets a higher temperature, and its workload counts more.
        share_ahead = 1 - first / size
        temperature = parameters.temperature * (_LATE_TEMPERATURE + (1 - _LATE_TEMPERATURE) * share_ahead)
        added_workload = node.time - old_time + added_setup
        allowed = -temperature * np.log(uniform(state.random))
        allowed -= arrays.rates.setup * added_setup + parameters.workload_weight * share_ahead * added_workload
        rise = _propagate(arrays, state, number, old_choice, first, last, allowed, parameters.cutoff_margin)
        if rise == np.inf:
            _reinsert(arrays, state, number, old_choice, old_before, origin)
            continue
        status.energy += rise + arrays.rates.setup * added_setup
        if status.energy < status.best:
            status.best = status.energy
            copy(state.order, state.best_order)
            copy(state.option, state.best_option)
    return count
