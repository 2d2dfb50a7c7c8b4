"""Checks that a shop's side constraints fit its jobs, its machines and each other.

What cannot work raises an ``InputError``. What is stated but can have no effect gives a warning.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from shopbound.constraints.crews import choices_in
from shopbound.errors import InputError, unknown, warn
from shopbound.jobs import CHAIN, Job, require_no_cycle
from shopbound.operation import Operation
from shopbound.values.fields import within

Shop = Any  # it is still being built, and its module imports this one


def check_constraints(shop: Shop) -> None:
    """Raise an ``InputError`` for the first constraint that does not fit, and warn of those that have no effect."""
    _check_machine_names(shop)
    _check_setup_tables(shop)
    _check_breaks(shop)
    job_names = dict.fromkeys(job.name for job in shop.jobs)
    for position, job in enumerate(shop.jobs):
        with within(f"job {job.name}", position):
            _check_job(shop, job, job_names)
    require_no_cycle([(name, job.name) for job in shop.jobs for name in job.after], "'after' forms a cycle: jobs")
    for text in _without_effect(shop):
        warn(text)


def _named_machines(shop: Shop) -> dict[str, Iterable[str]]:
    """By constraint, the machines that it names."""
    return {
        "setups": [machine for table in shop.setups for machine in table.machines or ()],
        "breaks": [machine for pause in shop.breaks for machine in pause.machines or ()],
        "transport": [machine for origin, targets in shop.transport.items() for machine in (origin, *targets)],
    }


def _check_machine_names(shop: Shop) -> None:
    """A machine that no job uses is allowed, unless its name looks like a misspelling of one that is used."""
    used = set(shop.machines)
    spellings = {machine.strip().casefold(): machine for machine in shop.machines}
    for constraint, machines in _named_machines(shop).items():
        for machine in machines:
            meant = None if machine in used else spellings.get(machine.strip().casefold())
            if meant:
                raise InputError(f"{constraint}: unknown machine {machine!r}; did you mean {meant!r}?")


def _check_setup_tables(shop: Shop) -> None:
    tables = Counter(machine for table in shop.setups for machine in table.machines or shop.machines)
    for machine, count in tables.items():
        if count > 1:
            raise InputError(f"setups: machine {machine} has {count} tables. One without 'machines' is for all")


def _check_breaks(shop: Shop) -> None:
    for machine, calendar in shop.calendars.items():
        if not calendar.work_per_period:
            raise InputError(f"breaks: together they leave {machine} no working time after {calendar.settled}")
    for absence in shop.resource_breaks:
        for name in absence.resources or ():
            if name not in shop.resources:
                raise InputError(f"resource_breaks: {unknown('resource', name, shop.resources)}")


def _check_job(shop: Shop, job: Job, job_names: dict[str, None]) -> None:
    for name in job.after:
        if name not in job_names:
            raise unknown("job in 'after'", name, job_names)
    for constraint in ("blocking", "permutation"):
        if getattr(shop, constraint) and job.order != CHAIN:
            raise InputError(
                f"{constraint} cannot be combined with an 'order' that is open or a graph: it needs chains"
            )
    if shop.permutation:
        _check_flow_shop_route(shop, job)

    firsts = set(job.firsts)
    for number, operation in enumerate(job.operations, 1):
        with within(f"operation {number}"):
            _check_needs(shop, operation)
            if shop.no_wait and operation.min_wait and number not in firsts:
                raise InputError(f"its 'min_wait' of {operation.min_wait} cannot be combined with no_wait")
            if shop.setups:
                _check_family(shop, job, operation)
            if shop.breaks or shop.resource_breaks:
                _check_room(shop, operation)


def _check_flow_shop_route(shop: Shop, job: Job) -> None:
    route = [list(operation) for operation in job.operations]
    first_route = [list(operation) for operation in shop.jobs[0].operations]
    has_choice = any(len(machines) > 1 for machines in route)
    if route != first_route or len(route) != len(shop.machines) or has_choice:
        shown = " → ".join(" or ".join(machines) for machines in route)
        raise InputError(
            "permutation needs a flow shop, where every job visits every machine once, on the same route. "
            f"This one goes {shown:.120}"
        )


def _check_needs(shop: Shop, operation: Operation) -> None:
    for resource in _resources_in(operation):
        if resource not in shop.resources:
            raise InputError(f"{unknown('resource', resource, shop.resources)}. 'resources' gives the capacities")
    for resource, amount in operation.needs.items():
        if isinstance(amount, int) and amount > shop.resources[resource]:
            raise InputError(f"it needs {amount} of {resource}, above the capacity of {shop.resources[resource]}")
    if operation.needs and not shop.crews(operation):
        raise InputError(f"no choice for {' and '.join(choices_in(operation.needs))} is within the capacities")


def _check_family(shop: Shop, job: Job, operation: Operation) -> None:
    family = job.family_of(operation)
    for machine, time in operation.items():
        table = shop.setup_tables.get(machine)
        can_hold_the_machine = time or shop.blocking
        if table and family not in table.index and can_hold_the_machine:
            raise InputError(f"its family {family!r} has no row in the setups of {machine}")


def _check_room(shop: Shop, operation: Operation) -> None:
    if any(shop.finds_room(machine, operation) for machine in operation):
        return
    times = " or ".join(f"{time} on {machine}" for machine, time in operation.items())
    if shop.resumable:
        raise InputError(f"it takes {times}, which does not work when its {' and '.join(operation.needs)} does")
    raise InputError(f"it takes {times}, which fits between no two breaks. With 'resumable' it would pause")


def _resources_in(operation: Operation) -> Iterator[str]:
    """All that it needs, or can choose from."""
    for name, need in operation.needs.items():
        if isinstance(need, int):
            yield name
        else:
            yield from need


def _without_effect(shop: Shop) -> Iterator[str]:
    """What is stated but can have no effect. A plant may well list a machine that no job uses this week."""
    for constraint, machines in _named_machines(shop).items():
        unused = sorted(set(machines) - set(shop.machines))
        if unused:
            yield f"{constraint}: no operation can run on {', '.join(unused)}, so this has no effect there"
    if shop.resumable and not (shop.breaks or shop.resource_breaks):
        yield "resumable has no effect, since the shop has no breaks"

    needed = {resource for job in shop.jobs for operation in job.operations for resource in _resources_in(operation)}
    unused = [resource for resource in shop.resources if resource not in needed]
    if unused:
        yield f"resources: no operation needs {', '.join(unused)}"

    if shop.setups_in_working_time and "working-setups" not in shop.constraints:
        yield "setups_in_working_time has no effect, since the shop has no setups or no breaks"
    if "total-setup" in shop.terms and not shop.has_setups:
        yield "total-setup is always 0, since the shop has no setups"
    if (shop.no_wait or shop.transport) and not any(list(job.arcs) for job in shop.jobs):
        yield "no_wait and transport have no effect, since no operation has a predecessor in its job"

    # Of these, the first is enough.
    if "overlap" in shop.constraints:
        yield from islice(_overlaps_without_effect(shop), 1)
    yield from islice(_waits_without_effect(shop), 1)


def _overlaps_without_effect(shop: Shop) -> Iterator[str]:
    for job in shop.jobs:
        for number in job.lasts:
            if job.operations[number - 1].overlap:
                yield f"job {job.name}: operation {number} has no successor in its job, so its overlap has no effect"


def _waits_without_effect(shop: Shop) -> Iterator[str]:
    for job in shop.jobs:
        for number in job.firsts:
            operation = job.operations[number - 1]
            if operation.min_wait or operation.max_wait is not None:
                yield f"job {job.name}: operation {number} has no predecessor in its job, so its wait has no effect"
