"""List scheduling with dispatching rules (priority rules), after Melo and Ronconi.

The machine that first stands idle takes the operation with the lowest priority value. That gives a non-delay schedule,
except under ``prtta`` and ``cr``, which may wait for an operation and fill the gap with others. A rule whose name ends
in "af" also weighs an operation's affinity to the machine. A shop and the name of a rule go in, and ``place_next``
fills a ``DispatchState`` with one schedule.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit
from shopbound.flat.shop import INDEX, FlatShop, Routes
from shopbound.flat.shop_arrays import ShopArrays, setup_time
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, subroutine

RULES = ("spt", "edd", "mst", "scr", "mdd", "mod", "prtta", "cr", "fifo", "mwkr", "mopnr", "fdd-mwkr", "atc")
SPT, EDD, MST, SCR, MDD, MOD, PRTTA, CR, FIFO, MWKR, MOPNR, FDD_MWKR, ATC = range(len(RULES))

# Machines whose expected loads differ by less than this count as equally loaded.
_LOAD_TOLERANCE = 1e-6
# It stands in for 0 in a divisor or a logarithm.
_TINY = 1e-9
# Sums of mean times are rounded to so many decimals, so that equal ones tie.
_DECIMALS = 6


class DispatchingRule(NamedTuple):
    """A rule with its parameters, and the numbers that it needs about a shop. p is a processing time."""

    code: int  # its index in RULES
    waiting_weight: float  # α, in prtta and cr
    affinity_weight: float  # β
    look_ahead: float  # in atc: k × the mean processing time
    due: Array  # by job
    weight: Array  # by job
    operation_due: Array  # mod shares the job's time out by the mean times; prtta takes off those that follow
    remaining: Array  # the job's work from an operation on, at the shortest times
    job_priority: Array  # by operation, under the rules of ``job_priorities``
    affinity: Array  # by option: p / the sum of the operation's times − 1 / its number of machines
    expected_work: Array  # by option: p / the operation's number of machines


class DispatchState(NamedTuple):
    """The state of the shop while it is being scheduled."""

    queue_start: Array  # by machine: where its part of ``queue`` begins
    queue_length: Array  # by machine
    queue: Array  # the options of each job's next operation
    slot: Array  # by option: where it stands in ``queue``
    operation_of: Array  # by option
    first_ready: Array  # by machine: the earliest ready time in its queue
    free: Array  # by machine
    load: Array  # by machine: the work that it can expect from the operations still to be placed
    ready: Array  # by operation, once its predecessor is placed
    option: Array  # these three are the schedule, by operation
    start: Array
    end: Array
    setup_row: Array  # by machine, in a shop with setups: the row of its last operation


def new_rule(flat: FlatShop, name: str, parameters: Mapping[str, Any]) -> DispatchingRule:
    """The rule of that name, prepared for a shop. ``parameters`` may have "alpha", "beta" and "k"."""
    code = RULES.index(name.removesuffix("af"))
    routes = flat.routes
    option_counts = flat.option_counts
    total_time = np.add.reduceat(routes.option_time, routes.option_start[:-1])
    mean_time = total_time / option_counts
    machine_counts = option_counts[flat.option_operation]  # by option: the number of options of its operation

    # What the rule does not read is not worked out.
    look_ahead = 0.0
    if code == ATC:
        look_ahead = float(parameters.get("k", 1) * max(mean_time.mean(), _TINY))
    operation_due = np.zeros(0)
    if code in (MOD, PRTTA):
        operation_due = _operation_due_dates(flat, name, mean_time)
    job_priority = np.zeros(0)
    if code in (MWKR, MOPNR, FDD_MWKR):
        job_priority = job_priorities(flat, code, mean_time)
    affinity_weight = float(parameters.get("beta", 0))
    affinity = np.zeros(len(machine_counts))
    if affinity_weight:
        shares = routes.option_time / np.maximum(total_time, 1)[flat.option_operation]
        affinity = np.where(machine_counts > 1, shares - 1 / machine_counts, 0)
    return DispatchingRule(
        code=code,
        waiting_weight=float(parameters.get("alpha", 0)),
        affinity_weight=affinity_weight,
        look_ahead=look_ahead,
        due=flat.due,
        weight=flat.costs.weight,
        operation_due=operation_due,
        remaining=flat.tail + flat.shortest,
        job_priority=job_priority,
        affinity=affinity,
        expected_work=routes.option_time / machine_counts,
    )


def job_priorities(flat: FlatShop, code: int, mean_time: Array) -> Array:
    """By operation: its job's priority value while it is the next, under mwkr, mopnr or fdd-mwkr.

    Work is counted at the mean times. An operation that can take no time counts neither as work nor as an operation.
    """
    takes_time = flat.shortest > 0
    if code == MOPNR:
        return -_sum_of_the_rest(flat, takes_time.astype(float))
    work = mean_time * takes_time
    work_left = _sum_of_the_rest(flat, work)
    if code == MWKR:
        return -work_left
    job_of = flat.routes.job_of
    job_work = work_left[flat.routes.job_start[:-1]]
    flow_due_date = (flat.routes.release + job_work)[job_of] - work_left + work
    ratio: Array = flow_due_date / np.maximum(work_left, _TINY)
    return ratio


def _sum_of_the_rest(flat: FlatShop, amounts: Array) -> Array:
    """By operation: the sum of its own amount and those that follow in its job."""
    totals = amounts.cumsum()
    sums: Array = totals[flat.routes.job_start[1:] - 1][flat.routes.job_of] - totals + amounts
    return sums.round(_DECIMALS)


def _operation_due_dates(flat: FlatShop, name: str, mean_time: Array) -> Array:
    job_of = flat.routes.job_of
    firsts = flat.routes.job_start[:-1]
    job_work = np.add.reduceat(mean_time, firsts)[job_of]
    work_done = np.cumsum(mean_time)  # in the operation's job, with its own
    work_done -= (work_done - mean_time)[firsts][job_of]
    due = flat.due[job_of]
    # The paper does not say how prtta derives its due dates. This reading comes nearest to its mean of 18,704, with
    # 19,255. Summing the mean times forward from the release gives about 19,900, and mod's shares give 20,700.
    if name == "prtta":
        return due - (job_work - work_done)
    release = flat.routes.release[job_of]
    share_done = np.divide(work_done, job_work, out=np.ones(flat.size), where=job_work > 0)
    return release + (due - release) * share_done


def new_dispatch_state(flat: FlatShop) -> DispatchState:
    """The empty schedule, with each job's first operation in the queues of its machines."""
    routes = flat.routes
    machines = routes.machine_count
    capacity = np.bincount(routes.option_machine, minlength=machines)
    choices = flat.option_counts[flat.option_operation]
    state = DispatchState(
        queue_start=capacity.cumsum() - capacity,
        queue_length=np.zeros(machines, np.int64),
        queue=np.zeros(len(routes.option_time), INDEX),
        slot=np.zeros(len(routes.option_time), INDEX),
        operation_of=flat.option_operation.astype(INDEX),
        first_ready=np.full(machines, INFINITY),
        free=np.zeros(machines, np.int64),
        load=np.bincount(routes.option_machine, routes.option_time / choices, machines),
        ready=np.zeros(flat.size, np.int64),
        option=np.zeros(flat.size, INDEX),
        start=np.zeros(flat.size, np.int64),
        end=np.zeros(flat.size, np.int64),
        setup_row=np.zeros(machines, np.int64),
    )
    _release_jobs(routes, state)
    return state


@inlined
def _priority(routes: Routes, rule: DispatchingRule, state: DispatchState, option: int, now: int) -> float:
    """An option's priority value when its machine falls idle at ``now``. The lowest goes first."""
    operation = state.operation_of[option]
    job = routes.job_of[operation]
    time = routes.option_time[option]
    remaining = rule.remaining[operation]
    due = rule.due[job]
    start = max(now, state.ready[operation])
    if rule.code == SPT:  # shortest processing time
        value = float(time)
    elif rule.code == EDD:  # earliest due date
        value = due
    elif rule.code == MST:  # minimum slack
        value = due - now - remaining
    elif rule.code == SCR:  # smallest critical ratio
        value = (due - now) / max(remaining, 1)
    elif rule.code == MDD:  # modified due date
        value = max(due, now + remaining)
    elif rule.code == MOD:  # modified operation due date
        value = max(rule.operation_due[operation], now + time)
    elif rule.code == PRTTA:  # earliest start and operation due date
        value = rule.waiting_weight * start + max(start + time, rule.operation_due[operation])
    elif rule.code == CR:  # earliest start and modified due date
        value = rule.waiting_weight * start + max(start + time, due, now + remaining)
    elif rule.code == FIFO:  # first in, first out
        value = state.ready[operation]
    elif rule.code == MWKR:  # most work remaining
        value = -remaining
    elif rule.code in (MOPNR, FDD_MWKR):  # most operations remaining; flow due date over work remaining
        value = rule.job_priority[operation]
    else:  # apparent tardiness cost (Vepsalainen and Morton 1987)
        # This is −log of the index (w / p) exp(−slack / (k p̄)), which would itself underflow on a long slack.
        slack = max(0, due - now - remaining)
        value = slack / rule.look_ahead - np.log(max(rule.weight[job], _TINY) / max(time, 1))
    return value * (1 + rule.affinity_weight * rule.affinity[option])


@inlined
def queue_end(state: DispatchState, machine: int) -> int:
    return state.queue_start[machine] + state.queue_length[machine]


@inlined
def _enqueue(routes: Routes, state: DispatchState, operation: int, ready: int) -> None:
    """Put an operation into the queue of each of its machines."""
    state.ready[operation] = ready
    for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
        machine = routes.option_machine[option]
        state.slot[option] = queue_end(state, machine)
        state.queue[state.slot[option]] = option
        state.queue_length[machine] += 1
        state.first_ready[machine] = min(state.first_ready[machine], ready)


@kernel
def _release_jobs(routes: Routes, state: DispatchState) -> None:
    for job, release in enumerate(routes.release):
        _enqueue(routes, state, routes.job_start[job], release)


@inlined
def _times(routes: Routes, arrays: ShopArrays | None, state: DispatchState, chosen: int) -> tuple[int, int]:
    """The start and the end that an option would get if it were placed next."""
    machine = routes.option_machine[chosen]
    ready = state.ready[state.operation_of[chosen]]
    if arrays is None:
        start = max(ready, state.free[machine])
        return start, start + routes.option_time[chosen]
    option = arrays.options[chosen]
    if option.time:
        ready = max(ready, state.free[machine] + setup_time(arrays, state.setup_row[machine], option))
    return fit(arrays.breaks, option.calendar, ready, option.time)


@subroutine
def place(routes: Routes, arrays: ShopArrays | None, rule: DispatchingRule, state: DispatchState, chosen: int) -> None:
    """Schedule an option, take its operation out of all queues, and queue the next operation of its job."""
    operation = state.operation_of[chosen]
    state.option[operation] = chosen
    state.start[operation], state.end[operation] = _times(routes, arrays, state, chosen)
    if routes.option_time[chosen]:
        state.free[routes.option_machine[chosen]] = state.end[operation]
        if arrays is not None:
            state.setup_row[routes.option_machine[chosen]] = arrays.options[chosen].row
    for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
        machine = routes.option_machine[option]
        last = state.queue[queue_end(state, machine) - 1]
        state.queue[state.slot[option]] = last
        state.slot[last] = state.slot[option]
        state.queue_length[machine] -= 1
        state.load[machine] -= rule.expected_work[option]
        if state.ready[operation] == state.first_ready[machine]:
            state.first_ready[machine] = INFINITY
            for waiting in state.queue[state.queue_start[machine] : queue_end(state, machine)]:
                state.first_ready[machine] = min(state.first_ready[machine], state.ready[state.operation_of[waiting]])
    if operation + 1 < routes.job_start[routes.job_of[operation] + 1]:
        _enqueue(routes, state, operation + 1, state.end[operation])


@inlined
def next_machine(state: DispatchState) -> tuple[int, int]:
    """The machine that first stands idle with work ready, and when. The least loaded wins a tie. −1 if none has."""
    chosen = -1
    earliest = INFINITY
    for machine in range(len(state.free)):
        now = max(state.free[machine], state.first_ready[machine])
        is_tie = now == earliest and chosen >= 0
        if now < earliest or (is_tie and state.load[machine] < state.load[chosen] - _LOAD_TOLERANCE):
            chosen = machine
            earliest = now
    return chosen, earliest


@inlined
def _fill_idle_time(
    routes: Routes, arrays: ShopArrays | None, rule: DispatchingRule, state: DispatchState, machine: int, until: int
) -> None:
    """Place on the machine whatever can end by ``until``, first come, first served."""
    while True:
        chosen = -1
        chosen_ready = INFINITY
        for option in state.queue[state.queue_start[machine] : queue_end(state, machine)]:
            ready = state.ready[state.operation_of[option]]
            fits = ready < until and _times(routes, arrays, state, option)[1] <= until
            if fits and (ready < chosen_ready or (ready == chosen_ready and option < chosen)):
                chosen = option
                chosen_ready = ready
        if chosen < 0:
            return
        place(routes, arrays, rule, state, chosen)


@kernel
def place_next(
    routes: Routes, arrays: ShopArrays | None, rule: DispatchingRule, state: DispatchState, decisions: int
) -> int:
    """Make up to ``decisions`` decisions, and return how many there were. The earlier job wins a tie."""
    may_wait = rule.code == PRTTA or rule.code == CR
    for decision in range(decisions):
        machine, now = next_machine(state)
        if machine < 0:
            return decision
        chosen = -1
        lowest = np.inf
        for option in state.queue[state.queue_start[machine] : queue_end(state, machine)]:
            if may_wait or state.ready[state.operation_of[option]] <= now:
                value = _priority(routes, rule, state, option, now)
                if chosen < 0 or value < lowest or (value == lowest and option < chosen):
                    chosen = option
                    lowest = value
        start = max(now, state.ready[state.operation_of[chosen]])
        if start > now:
            _fill_idle_time(routes, arrays, rule, state, machine, start)
        place(routes, arrays, rule, state, chosen)
    return decisions
