"""The checker's part for the rules of real shops. Each function yields the faults against one rule."""

from collections.abc import Callable, Iterator
from graphlib import CycleError
from itertools import pairwise

from shopbound.constraints.crews import choices_in
from shopbound.constraints.placed import Placed
from shopbound.jobs import OPEN, in_precedence_order
from shopbound.operation import Operation, last_transfer
from shopbound.schedule import Number, Row

_MOST_EXPLAINED = 100  # naming who holds a resource takes a pass over all that ever do


def _on(placed: Placed, row: Row) -> str:
    return f"{placed.name(row)} on {row.machine}"


def _starts(placed: Placed, row: Row) -> str:
    return f"{_on(placed, row)} starts at {row.start}"


def _choices(placed: Placed) -> Iterator[str]:
    for row, _, operation, _, _ in placed.stays:
        choices = choices_in(operation.needs) if operation.needs else {}
        if len(row.resources) != len(choices):
            said = f"takes {', '.join(row.resources)}" if row.resources else "does not say who is taken"
            yield f"{placed.name(row)} {said}, and its needs offer a choice for {', '.join(choices) or 'nothing'}"
        for (role, offered), name in zip(choices.items(), row.resources, strict=False):
            if name not in offered:
                yield f"{placed.name(row)} takes {name} for {role}, and may only take {', '.join(offered)}"


def _durations_and_breaks(placed: Placed) -> Iterator[str]:
    shop = placed.shop
    for row, _, operation, _, _ in placed.stays:
        time, calendar = operation[row.machine], placed.calendar_of(operation, row)
        opens, closes = calendar.next_break(row.start) if calendar else (row.start + time, None)
        if not calendar or opens >= row.start + time:
            if row.end - row.start != time:
                yield f"{placed.name(row)} takes {time} on {row.machine}, not {row.end - row.start}"
        elif opens <= row.start or not shop.resumable:
            rotas = ((name, amount) for name, amount in placed.held_by(operation, row).items() if name in shop.rotas)
            away = (
                name for name, amount in rotas if shop.rotas[name].calendar(amount).next_break(row.start)[0] == opens
            )
            met = f"the break{''.join(f' of {name}' for name in list(away)[:1])} from {opens} to {closes}"
            how = ", inside" if opens <= row.start else f" and takes {time}, so it runs into"
            yield f"{_starts(placed, row)}{how} {met}"
        elif row.end != (end := calendar.after_work(row.start, time)):
            yield f"{_starts(placed, row)} and pauses for the break at {opens}, so it ends at {end}, not {row.end}"


def _precedences_and_waits(placed: Placed) -> Iterator[str]:
    shop = placed.shop
    for job, chain in zip(shop.jobs, placed.chains, strict=True):
        for one, other in job.arcs:
            before, row, operation = chain[one - 1], chain[other - 1], job.operations[other - 1]
            first, way = job.operations[one - 1], shop.transport_time(before.machine, row.machine)
            done = placed.passes_on(first, before) if first.overlap else before.end
            ready, fault = before.end + way, ""
            if row.start < done:
                does = "has its first transfer quantity done" if first.overlap else "ends"
                fault = f"before {placed.name(before)} {does} at {done}"
            elif row.start < done + way:
                fault = f"but its transport of {way} from {before.machine} ends at {done + way}"
            elif row.start < done + way + operation.min_wait:
                fault = f"but it is ready at {done + way} and has a minimum wait of {operation.min_wait}"
            elif shop.no_wait and row.start > ready:
                fault = f"but it is ready at {ready} and may not wait (no-wait)"
            elif operation.max_wait is not None and row.start > ready + operation.max_wait:
                fault = f"but it is ready at {ready} and has a maximum wait of {operation.max_wait}"
            elif first.overlap:
                fault = _last_pieces(placed, first, operation, row, ready + operation.min_wait)
            if fault:
                yield f"{_starts(placed, row)}, {fault}"


def _last_pieces(placed: Placed, first: Operation, operation: Operation, row: Row, arrival: Number) -> str:
    work, calendar = last_transfer(first, operation[row.machine]), placed.calendar_of(operation, row)
    if row.start >= arrival or row.end >= (calendar.after_work(arrival, work) if calendar else arrival + work):
        return ""
    return f"and ends at {row.end}, but its last transfer quantity arrives at {arrival} and takes {work}"


def _dates(placed: Placed) -> Iterator[str]:
    last = {chain[0].job: max(chain, key=lambda row: row.end) for chain in placed.chains}
    for job, chain in zip(placed.shop.jobs, placed.chains, strict=True):
        first, end = min(chain, key=lambda row: row.start), last[job.name].end
        if first.start < job.release:
            yield f"{_starts(placed, first)}, before its job's release at {job.release}"
        for name in job.after:
            if first.start < last[name].end:
                yield f"{_starts(placed, first)}, but comes after {name}, which ends at {last[name].end}"
        if job.deadline is not None and end > job.deadline:
            yield f"{_on(placed, last[job.name])} ends at {end}, after its job's deadline of {job.deadline}"
    for row, _, operation, _, _ in placed.stays:
        earliest, latest = operation.earliest_start, operation.latest_start
        if earliest == latest and earliest not in (None, row.start):
            yield f"{_starts(placed, row)}, but is pinned to {earliest}"
        elif earliest is not None and row.start < earliest:
            yield f"{_starts(placed, row)}, before its earliest start of {earliest}"
        elif latest is not None and row.start > latest:
            yield f"{_starts(placed, row)}, after its latest start of {latest}"


def _machines(placed: Placed) -> Iterator[str]:
    name, shop = placed.name, placed.shop
    for machine, stays in placed.by_machine.items():
        holder = None
        for stay in stays:
            row, free = stay.row, holder.leaves if holder else 0
            begins = max(free, stay.earliest_setup) if stay.operation.earliest_setup else free
            if holder and row.start < holder.row.end:
                until = min(stay.leaves, holder.row.end)
                yield f"{name(holder.row)} and {name(row)} overlap on {machine} from {row.start} to {until}"
            elif holder and row.start < free:
                yield f"{_starts(placed, row)}, but {name(holder.row)} is blocking the machine until {free}"
            elif (stay.setup or begins > free) and row.start < (ends := shop.setup_end(machine, begins, stay.setup)):
                change = f"from {holder.family} ({name(holder.row)}) to" if holder else "at the start, for"
                change = f" {change} {stay.family}" * (machine in shop.setup_tables)
                change += f" cannot begin before {begins}, and" * (begins > free)
                change += " pauses for a break, and" * (ends > begins + stay.setup)
                yield f"{_starts(placed, row)}, but the setup of {stay.setup}{change} ends at {ends}"
            if stay.leaves > free:
                holder = stay


def _open_jobs(placed: Placed) -> Iterator[str]:
    for job, chain in zip(placed.shop.jobs, placed.chains, strict=True):
        working = sorted((row for row in chain if row.end > row.start and job.order == OPEN), key=lambda row: row.start)
        for one, other in pairwise(working):
            if other.start < one.end:
                both = f"{_on(placed, one)} and {_on(placed, other)}"
                yield f"{both} both run at {other.start}, but an open job does one at a time"


def _resources(placed: Placed) -> Iterator[str]:
    """Where only some of a resource is there, an operation that needs more than that pauses, and does not count."""
    for resource, capacity in placed.shop.resources.items():
        excesses = [(*use, capacity) for use in placed.use_of(resource) if use[2] > capacity]
        rota = placed.shop.rotas.get(resource)
        for left in rota.levels if rota else ():
            for start, end, level in placed.use_of(resource, left):
                if rota and left < level and (short := next(rota.at_level(left, start, end), None)):
                    excesses.append((*short, level, left))
        for count, (start, end, level, left) in enumerate(excesses):
            text = f"from {start} to {end}, {level} of the resource {resource} are needed, and there are {left}"
            if count < _MOST_EXPLAINED:
                running = (row for row, _ in placed.holders[resource] if row.start <= start < row.end)
                text += f": {', '.join(_on(placed, row) for row in running)}"
            yield text


def _permutation(placed: Placed) -> Iterator[str]:
    if not placed.shop.permutation:
        return
    arcs = {(a.row.job, b.row.job): (a.row, b.row) for stays in placed.by_machine.values() for a, b in pairwise(stays)}
    try:
        in_precedence_order((), arcs)
    except CycleError as error:
        turns = (arcs[pair] for pair in pairwise(error.args[1]))
        told = ", ".join(f"{a.machine} takes {a.job} at {a.start} before {b.job} at {b.start}" for a, b in turns)
        yield f"the machines do not take the jobs in one order (permutation): {told}"


RULE_CHECKS: list[Callable[[Placed], Iterator[str]]] = [
    _choices,
    _durations_and_breaks,
    _precedences_and_waits,
    _dates,
    _machines,
    _open_jobs,
    _resources,
    _permutation,
]
