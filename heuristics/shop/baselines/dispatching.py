"""List scheduling with priority rules, after Melo and Ronconi. The lowest priority value goes first."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit
from shopbound.flat.constrained import Timing, flatten_constrained
from shopbound.flat.shop import INDEX, FlatShop, Routes, flatten
from shopbound.flat.shop_arrays import ShopArrays, setup_time
from shopbound.heuristics.budget import Budget
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, subroutine
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

RULES = ("spt", "edd", "mst", "scr", "mdd", "mod", "prtta", "cr", "fifo", "mwkr", "atc")
SPT, EDD, MST, SCR, MDD, MOD, PRTTA, CR, FIFO, MWKR, ATC = range(len(RULES))


class Rule(NamedTuple):
    code: int
    waiting_weight: float  # α, in prtta and cr
    affinity_weight: float  # β
    look_ahead: float  # in atc, k × the mean time
    due: Array
    weight: Array
    operation_due: Array  # mod shares the job's time out by the mean times; prtta takes off those that follow
    remaining: Array  # the job's work from an operation on, at the shortest times
    affinity: Array  # per option: p / Σ times − 1 / the number of machines
    expected_work: Array  # per option: p / the number of machines


class Floor(NamedTuple):
    """The shop floor while it is being scheduled."""

    queue_start: Array  # per machine, its part of ``queue``
    queue_length: Array
    queue: Array  # the options of each job's next operation
    slot: Array  # where an option stands in ``queue``
    operation_of: Array
    first_ready: Array  # per machine, the earliest ready time in its queue
    free: Array
    load: Array  # the work that a machine can expect from the operations still to be placed
    ready: Array  # per operation, once its predecessor is placed
    option: Array
    start: Array
    end: Array
    setup_row: Array  # per machine, in a shop with setups


def run_rule(shop: Shop, settings: Settings, progress: Progress, rule: str) -> None:
    if not shop.is_plain:
        _run_under_rules(shop, settings, progress, rule)
        return
    flat = flatten(shop)
    if placed := dispatch(flat, rule, settings.parameters, progress):
        progress.offer(flat.schedule(*placed))


def _run_under_rules(shop: Shop, settings: Settings, progress: Progress, rule: str) -> None:
    """The priorities stay as published. The chosen operation then waits for its setup, and for room between breaks."""
    constrained = flatten_constrained(shop)
    weighted = [term for term in ("weighted-tardiness", "total-completion", "total-flow-time") if term in shop.terms]
    floor = _work_through(
        constrained.for_term([*weighted, "makespan"][0]), rule, settings.parameters, progress, constrained.arrays
    )
    if floor and floor.end.max() <= constrained.horizon:
        progress.offer(constrained.schedule_of(Timing(floor.option, floor.start, floor.end)))


def dispatch(
    flat: FlatShop, name: str, parameters: Mapping[str, Any], progress: Progress
) -> tuple[Array, Array] | None:
    """Each operation's option and end under a rule; None if the time runs out first."""
    floor = _work_through(flat, name, parameters, progress, None)
    return floor and (floor.option, floor.end)


def _work_through(
    flat: FlatShop, name: str, parameters: Mapping[str, Any], progress: Progress, arrays: ShopArrays | None
) -> Floor | None:
    rule, floor = new_rule(flat, name, parameters), new_floor(flat)
    floor.setup_row[:] = arrays.first_rows if arrays else 0
    steps = partial(place_next, flat.routes, arrays, rule, floor)
    # A small shop takes less time than the look at the clock, and so always gets its schedule.
    if steps(2000) == 2000:
        for _ in Budget(progress, None).run(steps):
            pass
    return None if floor.queue_length.any() else floor


def new_rule(flat: FlatShop, name: str, parameters: Mapping[str, Any]) -> Rule:
    routes, owner = flat.routes, flat.option_operation
    choices = np.diff(routes.option_start)
    total = np.add.reduceat(routes.option_time, routes.option_start[:-1])
    mean = total / choices
    firsts = routes.job_start[:-1]
    job_mean = np.add.reduceat(mean, firsts)[routes.job_of]
    done = np.cumsum(mean)
    done -= (done - mean)[firsts][routes.job_of]
    share = np.divide(done, job_mean, out=np.ones(flat.size), where=job_mean > 0)
    release, due = routes.release[routes.job_of], flat.due[routes.job_of]
    return Rule(
        code=RULES.index(name.removesuffix("af")),
        waiting_weight=float(parameters.get("alpha", 0)),
        affinity_weight=float(parameters.get("beta", 0)),
        look_ahead=float(parameters.get("k", 1) * max(mean.mean(), 1e-9)),
        due=flat.due,
        weight=flat.costs.weight,
        operation_due=due - (job_mean - done) if name == "prtta" else release + (due - release) * share,
        remaining=flat.tail + flat.shortest,
        affinity=np.where(choices[owner] > 1, routes.option_time / np.maximum(total, 1)[owner] - 1 / choices[owner], 0),
        expected_work=routes.option_time / choices[owner],
    )


def new_floor(flat: FlatShop) -> Floor:
    routes, machines = flat.routes, flat.routes.machine_count
    capacity = np.bincount(routes.option_machine, minlength=machines)
    choices = np.diff(routes.option_start)[flat.option_operation]
    floor = Floor(
        queue_start=np.cumsum(capacity) - capacity,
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
    _release_jobs(routes, floor)
    return floor


@inlined
def _priority(routes: Routes, rule: Rule, floor: Floor, option: int, now: int) -> float:
    operation = floor.operation_of[option]
    job, time, remaining = routes.job_of[operation], routes.option_time[option], rule.remaining[operation]
    due, start = rule.due[job], max(now, floor.ready[operation])
    if rule.code == SPT:
        value = float(time)
    elif rule.code == EDD:
        value = due
    elif rule.code == MST:
        value = due - now - remaining
    elif rule.code == SCR:
        value = (due - now) / max(remaining, 1)
    elif rule.code == MDD:
        value = max(due, now + remaining)
    elif rule.code == MOD:
        value = max(rule.operation_due[operation], now + time)
    elif rule.code == PRTTA:
        value = rule.waiting_weight * start + max(start + time, rule.operation_due[operation])
    elif rule.code == CR:
        value = rule.waiting_weight * start + max(start + time, due, now + remaining)
    elif rule.code == FIFO:
        value = floor.ready[operation]
    elif rule.code == MWKR:
        value = -remaining
    else:
        # −log of the index (w / p) exp(−slack / (k p̄)), which would itself underflow on a long slack.
        value = max(0, due - now - remaining) / rule.look_ahead - np.log(max(rule.weight[job], 1e-9) / max(time, 1))
    return value * (1 + rule.affinity_weight * rule.affinity[option])


@inlined
def _queue_end(floor: Floor, machine: int) -> int:
    return floor.queue_start[machine] + floor.queue_length[machine]


@inlined
def _enqueue(routes: Routes, floor: Floor, operation: int, ready: int) -> None:
    floor.ready[operation] = ready
    for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
        machine = routes.option_machine[option]
        floor.slot[option] = _queue_end(floor, machine)
        floor.queue[floor.slot[option]] = option
        floor.queue_length[machine] += 1
        floor.first_ready[machine] = min(floor.first_ready[machine], ready)


@kernel
def _release_jobs(routes: Routes, floor: Floor) -> None:
    for job, release in enumerate(routes.release):
        _enqueue(routes, floor, routes.job_start[job], release)


@inlined
def _times(routes: Routes, arrays: ShopArrays | None, floor: Floor, chosen: int) -> tuple[int, int]:
    machine, ready = routes.option_machine[chosen], floor.ready[floor.operation_of[chosen]]
    if arrays is None:
        start = max(ready, floor.free[machine])
        return start, start + routes.option_time[chosen]
    option = arrays.options[chosen]
    if option.time:
        ready = max(ready, floor.free[machine] + setup_time(arrays, floor.setup_row[machine], option))
    return fit(arrays.breaks, option.calendar, ready, option.time)


@subroutine
def _place(routes: Routes, arrays: ShopArrays | None, rule: Rule, floor: Floor, chosen: int) -> None:
    operation = floor.operation_of[chosen]
    floor.option[operation] = chosen
    floor.start[operation], floor.end[operation] = _times(routes, arrays, floor, chosen)
    if routes.option_time[chosen]:
        floor.free[routes.option_machine[chosen]] = floor.end[operation]
        if arrays is not None:
            floor.setup_row[routes.option_machine[chosen]] = arrays.options[chosen].row
    for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
        machine = routes.option_machine[option]
        last = floor.queue[_queue_end(floor, machine) - 1]
        floor.queue[floor.slot[option]], floor.slot[last] = last, floor.slot[option]
        floor.queue_length[machine] -= 1
        floor.load[machine] -= rule.expected_work[option]
        if floor.ready[operation] == floor.first_ready[machine]:
            floor.first_ready[machine] = INFINITY
            for waiting in floor.queue[floor.queue_start[machine] : _queue_end(floor, machine)]:
                floor.first_ready[machine] = min(floor.first_ready[machine], floor.ready[floor.operation_of[waiting]])
    if operation + 1 < routes.job_start[routes.job_of[operation] + 1]:
        _enqueue(routes, floor, operation + 1, floor.end[operation])


@inlined
def _next_machine(floor: Floor) -> tuple[int, int]:
    """The machine that first stands idle with work ready, and when. The least loaded wins a tie."""
    chosen, earliest = -1, INFINITY
    for machine in range(len(floor.free)):
        now = max(floor.free[machine], floor.first_ready[machine])
        if now < earliest or (now == earliest and chosen >= 0 and floor.load[machine] < floor.load[chosen] - 1e-6):
            chosen, earliest = machine, now
    return chosen, earliest


@inlined
def _fill_idle_time(
    routes: Routes, arrays: ShopArrays | None, rule: Rule, floor: Floor, machine: int, until: int
) -> None:
    while True:
        chosen, chosen_ready = -1, INFINITY
        for option in floor.queue[floor.queue_start[machine] : _queue_end(floor, machine)]:
            ready = floor.ready[floor.operation_of[option]]
            fits = ready < until and _times(routes, arrays, floor, option)[1] <= until
            if fits and (ready < chosen_ready or (ready == chosen_ready and option < chosen)):
                chosen, chosen_ready = option, ready
        if chosen < 0:
            return
        _place(routes, arrays, rule, floor, chosen)


@kernel
def place_next(routes: Routes, arrays: ShopArrays | None, rule: Rule, floor: Floor, decisions: int) -> int:
    """Make up to ``decisions`` decisions, and return how many there were. The earlier job wins a tie."""
    looks_ahead = rule.code == PRTTA or rule.code == CR
    for decision in range(decisions):
        machine, now = _next_machine(floor)
        if machine < 0:
            return decision
        chosen, lowest = -1, np.inf
        for option in floor.queue[floor.queue_start[machine] : _queue_end(floor, machine)]:
            if looks_ahead or floor.ready[floor.operation_of[option]] <= now:
                value = _priority(routes, rule, floor, option, now)
                if chosen < 0 or value < lowest or (value == lowest and option < chosen):
                    chosen, lowest = option, value
        start = max(now, floor.ready[floor.operation_of[chosen]])
        if start > now:
            _fill_idle_time(routes, arrays, rule, floor, machine, start)
        _place(routes, arrays, rule, floor, chosen)
    return decisions
