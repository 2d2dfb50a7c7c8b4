"""Whether a shop's rules fit its jobs and machines, and each other."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from shopbound.constraints.crews import choices_in
from shopbound.errors import InputError, unknown, warn
from shopbound.jobs import CHAIN, Job, require_no_cycle
from shopbound.operation import Operation
from shopbound.values.fields import within

Shop = Any  # it is still being built, and its module imports this one


def check_constraints(shop: Shop) -> None:
    _check_machines(shop)
    _check_resource_breaks(shop)
    names = dict.fromkeys(job.name for job in shop.jobs)
    for position, job in enumerate(shop.jobs):
        with within(f"job {job.name}", position):
            for name in job.after:
                if name not in names:
                    raise unknown("job in 'after'", name, names)
            _check_order(shop, job)
            firsts = set(job.firsts)
            for number, operation in enumerate(job.operations, 1):
                with within(f"operation {number}"):
                    _check_operation(shop, job, operation, number not in firsts)
    require_no_cycle([(name, job.name) for job in shop.jobs for name in job.after], "'after' forms a cycle: jobs")
    for text in _idle_rules(shop):
        warn(text)


def _named_machines(shop: Shop) -> dict[str, Iterable[str]]:
    return {
        "setups": [machine for table in shop.setups for machine in table.machines or ()],
        "breaks": [machine for one in shop.breaks for machine in one.machines or ()],
        "transport": [machine for origin, row in shop.transport.items() for machine in (origin, *row)],
    }


def _check_machines(shop: Shop) -> None:
    used, spellings = set(shop.machines), {machine.strip().casefold(): machine for machine in shop.machines}
    for rule, machines in _named_machines(shop).items():
        for machine in machines:
            if machine not in used and (meant := spellings.get(machine.strip().casefold())):
                raise InputError(f"{rule}: unknown machine {machine!r}; did you mean {meant!r}?")
    tables = Counter(machine for table in shop.setups for machine in table.machines or shop.machines)
    for machine, count in tables.items():
        if count > 1:
            raise InputError(f"setups: machine {machine} has {count} tables. One without 'machines' is for all")
    for machine, calendar in shop.calendars.items():
        if not calendar.work_per_period:
            raise InputError(f"breaks: together they leave {machine} no working time after {calendar.settled}")


def _check_resource_breaks(shop: Shop) -> None:
    for name in (name for one in shop.resource_breaks for name in one.resources or ()):
        if name not in shop.resources:
            raise InputError(f"resource_breaks: {unknown('resource', name, shop.resources)}")


def _check_order(shop: Shop, job: Job) -> None:
    for rule in ("blocking", "permutation"):
        if getattr(shop, rule) and job.order != CHAIN:
            raise InputError(f"{rule} cannot be combined with an 'order' that is open or a graph: it needs chains")
    if shop.permutation:
        route, first = ([list(operation) for operation in one.operations] for one in (job, shop.jobs[0]))
        if route != first or len(route) != len(shop.machines) or any(len(machines) > 1 for machines in route):
            raise InputError(
                "permutation needs a flow shop, where every job visits every machine once, on the same route. "
                f"This one goes {' → '.join(' or '.join(machines) for machines in route):.120}"
            )


def _check_operation(shop: Shop, job: Job, operation: Operation, has_predecessor: bool) -> None:
    for resource in _resources_in(operation):
        if resource not in shop.resources:
            raise InputError(f"{unknown('resource', resource, shop.resources)}. 'resources' gives the capacities")
    for resource, amount in operation.needs.items():
        if isinstance(amount, int) and amount > shop.resources[resource]:
            raise InputError(f"it needs {amount} of {resource}, above the capacity of {shop.resources[resource]}")
    if operation.needs and not shop.crews(operation):
        raise InputError(f"no choice for {' and '.join(choices_in(operation.needs))} is within the capacities")
    if shop.no_wait and operation.min_wait and has_predecessor:
        raise InputError(f"its 'min_wait' of {operation.min_wait} cannot be combined with no_wait")
    for machine, time in operation.items() if shop.setups else ():
        table, family = shop.setup_tables.get(machine), job.family_of(operation)
        if table and family not in table.index and (time or shop.blocking):
            raise InputError(f"its family {family!r} has no row in the setups of {machine}")
    if (shop.breaks or shop.resource_breaks) and not any(shop.finds_room(machine, operation) for machine in operation):
        times = " or ".join(f"{time} on {machine}" for machine, time in operation.items())
        if shop.resumable:
            raise InputError(f"it takes {times}, which does not work when its {' and '.join(operation.needs)} does")
        raise InputError(f"it takes {times}, which fits between no two breaks. With 'resumable' it would pause")


def _resources_in(operation: Operation) -> Iterator[str]:
    for name, need in operation.needs.items():
        yield from [name] if isinstance(need, int) else need


def _idle_rules(shop: Shop) -> Iterator[str]:
    """What is stated but can have no effect. A plant may well list a machine that no job uses this week."""
    for rule, machines in _named_machines(shop).items():
        if unused := sorted(set(machines) - set(shop.machines)):
            yield f"{rule}: no operation can run on {', '.join(unused)}, so this has no effect there"
    if shop.resumable and not (shop.breaks or shop.resource_breaks):
        yield "resumable has no effect, since the shop has no breaks"
    needed = {resource for job in shop.jobs for operation in job.operations for resource in _resources_in(operation)}
    if unused := [resource for resource in shop.resources if resource not in needed]:
        yield f"resources: no operation needs {', '.join(unused)}"
    if shop.setups_in_working_time and "working-setups" not in shop.constraints:
        yield "setups_in_working_time has no effect, since the shop has no setups or no breaks"
    if "total-setup" in shop.terms and not shop.has_setups:
        yield "total-setup is always 0, since the shop has no setups"
    if (shop.no_wait or shop.transport) and not any(True for job in shop.jobs for _ in job.arcs):
        yield "no_wait and transport have no effect, since no operation has a predecessor in its job"
    for job in shop.jobs if "overlap" in shop.constraints else ():
        if idle := [number for number in job.lasts if job.operations[number - 1].overlap]:
            yield f"job {job.name}: operation {idle[0]} has no successor in its job, so its overlap has no effect"
            break
    for job in shop.jobs:
        for number in job.firsts:
            if job.operations[number - 1].min_wait or job.operations[number - 1].max_wait is not None:
                yield f"job {job.name}: operation {number} has no predecessor in its job, so its wait has no effect"
                return
