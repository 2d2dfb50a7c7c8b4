"""The checker's part for side constraints.

Each check takes a ``PlacedSchedule`` schedule, and yields a sentence for each fault.
"""

from collections.abc import Callable, Iterator
from graphlib import CycleError
from itertools import pairwise
from math import inf
from operator import attrgetter

from shopbound.constraints.crews import choices_in
from shopbound.constraints.placed import PlacedSchedule, Stay
from shopbound.jobs import OPEN, in_precedence_order
from shopbound.operation import Operation, last_transfer
from shopbound.schedule import Number, Row

_MOST_EXPLAINED = 100  # overloads of one resource, since naming who holds it takes a pass over all that ever do


def _on(placed: PlacedSchedule, row: Row) -> str:
    return f"{placed.name(row)} on {row.machine}"


def _starts(placed: PlacedSchedule, row: Row) -> str:
    return f"{_on(placed, row)} starts at {row.start}"


def _choices(placed: PlacedSchedule) -> Iterator[str]:
    """For each choice in an operation's needs, its row names one of the resources on offer."""
    for row, _, operation, _, _ in placed.stays:
        choices = choices_in(operation.needs) if operation.needs else {}
        if not choices and not row.resources:
            continue
        if len(row.resources) != len(choices):
            said = f"takes {', '.join(row.resources)}" if row.resources else "does not say who is taken"
            roles = ", ".join(choices) or "nothing"
            yield f"{placed.name(row)} {said}, and its needs offer a choice for {roles}"
        for (role, offered), name in zip(choices.items(), row.resources, strict=False):
            if name not in offered:
                yield f"{placed.name(row)} takes {name} for {role}, and may only take {', '.join(offered)}"


def _durations_and_breaks(placed: PlacedSchedule) -> Iterator[str]:
    """An operation takes its time. It starts in no break, and meets one only if it may pause for it."""
    for row, _, operation, _, _ in placed.stays:
        time = operation[row.machine]
        calendar = placed.calendar_of(operation, row)
        break_start, break_end = calendar.next_break(row.start) if calendar else (inf, inf)
        if calendar is None or break_start >= row.start + time:
            if row.end - row.start != time:
                yield f"{placed.name(row)} takes {time} on {row.machine}, not {row.end - row.start}"
        elif break_start <= row.start:
            yield f"{_starts(placed, row)}, inside {_break_name(placed, operation, row, break_start, break_end)}"
        elif not placed.shop.resumable:
            met = _break_name(placed, operation, row, break_start, break_end)
            yield f"{_starts(placed, row)} and takes {time}, so it runs into {met}"
        else:
            end = calendar.after_work(row.start, time)
            if row.end != end:
                pauses = f"pauses for the break at {break_start}"
                yield f"{_starts(placed, row)} and {pauses}, so it ends at {end}, not {row.end}"


def _break_name(
    placed: PlacedSchedule, operation: Operation, row: Row, start: Number | float, end: Number | float
) -> str:
    """The next break that an operation meets, with the resource whose break it is, if it is one's."""
    rotas = placed.shop.rotas
    for name, amount in placed.held_by(operation, row).items():
        if name in rotas and rotas[name].calendar(amount).next_break(row.start)[0] == start:
            return f"the break of {name} from {start} to {end}"
    return f"the break from {start} to {end}"


def _precedences_and_waits(placed: PlacedSchedule) -> Iterator[str]:
    """An operation follows each of its predecessors, after the transport and within the limits on its wait."""
    for job, chain in zip(placed.shop.jobs, placed.chains, strict=True):
        for before, after in job.arcs:
            row = chain[after - 1]
            fault = _precedence_fault(
                placed, job.operations[before - 1], chain[before - 1], job.operations[after - 1], row
            )
            if fault:
                yield f"{_starts(placed, row)}, {fault}"


def _precedence_fault(
    placed: PlacedSchedule, predecessor: Operation, predecessor_row: Row, operation: Operation, row: Row
) -> str | None:
    """What is wrong with an operation's times, given those of one predecessor."""
    transport = placed.shop.transport_time(predecessor_row.machine, row.machine)
    first_done = placed.passes_on(predecessor, predecessor_row) if predecessor.overlap else predecessor_row.end
    first_arrival = first_done + transport
    last_arrival = predecessor_row.end + transport  # without overlap, the two are the same

    if row.start < first_done:
        does = "has its first transfer quantity done" if predecessor.overlap else "ends"
        return f"before {placed.name(predecessor_row)} {does} at {first_done}"
    if row.start < first_arrival:
        return f"but its transport of {transport} from {predecessor_row.machine} ends at {first_arrival}"
    if row.start < first_arrival + operation.min_wait:
        return f"but it is ready at {first_arrival} and has a minimum wait of {operation.min_wait}"
    if placed.shop.no_wait and row.start > last_arrival:
        return f"but it is ready at {last_arrival} and may not wait (no-wait)"
    if operation.max_wait is not None and row.start > last_arrival + operation.max_wait:
        return f"but it is ready at {last_arrival} and has a maximum wait of {operation.max_wait}"
    if predecessor.overlap:
        return _last_pieces_fault(placed, predecessor, operation, row, last_arrival + operation.min_wait)
    return None


def _last_pieces_fault(
    placed: PlacedSchedule, predecessor: Operation, operation: Operation, row: Row, arrival: Number
) -> str | None:
    """With overlap, the work on the last pieces is done after they arrive."""
    if row.start >= arrival:
        return None
    work = last_transfer(predecessor, operation[row.machine])
    calendar = placed.calendar_of(operation, row)
    earliest_end = calendar.after_work(arrival, work) if calendar else arrival + work
    if row.end >= earliest_end:
        return None
    return f"and ends at {row.end}, but its last transfer quantity arrives at {arrival} and takes {work}"


def _job_dates(placed: PlacedSchedule) -> Iterator[str]:
    """A job starts after its release and after the jobs that it waits for, and ends by its deadline."""
    last_row_of = {chain[0].job: max(chain, key=attrgetter("end")) for chain in placed.chains}
    for job, chain in zip(placed.shop.jobs, placed.chains, strict=True):
        first = min(chain, key=attrgetter("start"))
        last = last_row_of[job.name]
        if first.start < job.release:
            yield f"{_starts(placed, first)}, before its job's release at {job.release}"
        for name in job.after:
            if first.start < last_row_of[name].end:
                yield f"{_starts(placed, first)}, but comes after {name}, which ends at {last_row_of[name].end}"
        if job.deadline is not None and last.end > job.deadline:
            yield f"{_on(placed, last)} ends at {last.end}, after its job's deadline of {job.deadline}"


def _pins(placed: PlacedSchedule) -> Iterator[str]:
    """An operation starts from its earliest to its latest start."""
    for row, _, operation, _, _ in placed.stays:
        earliest = operation.earliest_start
        latest = operation.latest_start
        if earliest is not None and earliest == latest and row.start != earliest:
            yield f"{_starts(placed, row)}, but is pinned to {earliest}"
        elif earliest is not None and row.start < earliest:
            yield f"{_starts(placed, row)}, before its earliest start of {earliest}"
        elif latest is not None and row.start > latest:
            yield f"{_starts(placed, row)}, after its latest start of {latest}"


def _machines(placed: PlacedSchedule) -> Iterator[str]:
    """A machine takes an operation only once the one before has left it, and its setup is done."""
    for machine, stays in placed.by_machine.items():
        holder = None  # of the stays so far, the one that leaves last
        free: Number = 0  # when it does
        for stay in stays:
            row = stay.row
            if holder and row.start < holder.row.end:
                both = f"{placed.name(holder.row)} and {placed.name(row)}"
                yield f"{both} overlap on {machine} from {row.start} to {min(stay.leaves, holder.row.end)}"
            elif holder and row.start < free:
                yield f"{_starts(placed, row)}, but {placed.name(holder.row)} is blocking the machine until {free}"
            elif stay.setup or stay.operation.earliest_setup:
                yield from _setup_faults(placed, stay, holder, free)
            if stay.leaves > free:
                holder = stay
                free = stay.leaves


def _setup_faults(placed: PlacedSchedule, stay: Stay, holder: Stay | None, free: Number) -> Iterator[str]:
    """A stay's setup fits between when the machine is free and its start."""
    shop = placed.shop
    machine = stay.row.machine
    begins = max(free, stay.earliest_setup)
    if not stay.setup and begins == free:
        return
    ends = shop.setup_end(machine, begins, stay.setup)
    if stay.row.start >= ends:
        return

    setup = f"the setup of {stay.setup}"
    if machine in shop.setup_tables and holder:
        setup += f" from {holder.family} ({placed.name(holder.row)}) to {stay.family}"
    elif machine in shop.setup_tables:
        setup += f" at the start, for {stay.family}"
    if begins > free:
        setup += f" cannot begin before {begins}, and"
    if ends > begins + stay.setup:
        setup += " pauses for a break, and"
    yield f"{_starts(placed, stay.row)}, but {setup} ends at {ends}"


def _open_jobs(placed: PlacedSchedule) -> Iterator[str]:
    """An open job runs one operation at a time."""
    for job, chain in zip(placed.shop.jobs, placed.chains, strict=True):
        if job.order != OPEN:
            continue
        working = sorted((row for row in chain if row.end > row.start), key=attrgetter("start"))
        for earlier, later in pairwise(working):
            if later.start < earlier.end:
                both = f"{_on(placed, earlier)} and {_on(placed, later)}"
                yield f"{both} both run at {later.start}, but an open job does one at a time"


def _resources(placed: PlacedSchedule) -> Iterator[str]:
    """No more of a resource is held at any time than is there."""
    for resource in placed.shop.resources:
        for count, (start, end, needed, there) in enumerate(_overloads(placed, resource)):
            fault = f"from {start} to {end}, {needed} of the resource {resource} are needed, and there are {there}"
            if count < _MOST_EXPLAINED:
                running = [row for row, _ in placed.holders[resource] if row.start <= start < row.end]
                fault += f": {', '.join(_on(placed, row) for row in running)}"
            yield fault


def _overloads(placed: PlacedSchedule, resource: str) -> Iterator[tuple[Number, Number, int, int]]:
    """The stretches of time in which a resource is short, each with how much is needed and how much is there."""
    capacity = placed.shop.resources[resource]
    for start, end, needed in placed.use_of(resource):
        if needed > capacity:
            yield start, end, needed, capacity

    rota = placed.shop.rotas.get(resource)
    if rota is None:
        return
    for level in rota.levels:
        # Where only some of it is there, an operation that needs more than that pauses, and does not count.
        for start, end, needed in placed.use_of(resource, level):
            shortage = next(rota.at_level(level, start, end), None) if needed > level else None
            if shortage:
                yield *shortage, needed, level


def _permutation(placed: PlacedSchedule) -> Iterator[str]:
    """There is one order of the jobs that all machines keep."""
    if not placed.shop.permutation:
        return
    neighbours = {}  # by two jobs: the rows in which the second directly follows the first on a machine
    for stays in placed.by_machine.values():
        for before, after in pairwise(stays):
            neighbours[before.row.job, after.row.job] = before.row, after.row
    try:
        in_precedence_order((), neighbours)
    except CycleError as error:
        cycle = [neighbours[jobs] for jobs in pairwise(error.args[1])]
        orders = ", ".join(f"{a.machine} takes {a.job} at {a.start} before {b.job} at {b.start}" for a, b in cycle)
        yield f"the machines do not take the jobs in one order (permutation): {orders}"


CONSTRAINT_CHECKS: list[Callable[[PlacedSchedule], Iterator[str]]] = [
    _choices,
    _durations_and_breaks,
    _precedences_and_waits,
    _job_dates,
    _pins,
    _machines,
    _open_jobs,
    _resources,
    _permutation,
]
