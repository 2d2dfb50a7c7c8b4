"""Adding the simple rules to a shop, as the flags do, and taking all rules off."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.jobs import CHAIN, OPEN, Job
from shopbound.objectives import PLAIN_OBJECTIVES
from shopbound.operation import Operation, changed
from shopbound.shop import Shop
from shopbound.values.fields import flag
from shopbound.values.limits import whole

_OPERATORS = "operators"


def with_constraints(instance: Instance, flags: dict[str, bool], is_open: bool, operators: int | None) -> Instance:
    changes: dict[str, Any] = {key: True for key, value in flags.items() if flag(value, key)}
    given = [*changes, *["open"] * flag(is_open, "open"), *[_OPERATORS] * (operators is not None)]
    if not given:
        return instance
    if not isinstance(instance, Shop):
        raise InputError(f"--{given[0].replace('_', '-')} is for shops, not for a {instance.kind} instance")
    jobs = list(instance.jobs)
    if is_open:
        for job in jobs:
            if job.order not in (CHAIN, OPEN):
                raise InputError(f"--open cannot be combined with the precedence graph of job {job.name}")
        jobs = [replace(job, order=OPEN) for job in jobs]
    if operators is not None:
        changes["resources"] = {**instance.resources, _OPERATORS: whole(operators, "the number of operators", 1)}
        jobs = [replace(job, operations=[_attended(operation) for operation in job.operations]) for job in jobs]
    return replace(instance, jobs=jobs, **changes)


def _attended(operation: Operation) -> Operation:
    return changed(operation, needs={_OPERATORS: 1, **operation.needs})


def without_constraints(shop: Shop) -> Shop:
    """Each job is a chain of its operations as they are listed, so this is not always a relaxation."""
    jobs = [Job(list(map(dict, job.operations)), job.name, job.release, job.due, job.weight) for job in shop.jobs]
    return Shop(
        jobs, shop.objective if shop.objective in PLAIN_OBJECTIVES else "makespan", shop.name, labels=shop.labels
    )


def with_weights(instance: Instance, given: str | Sequence[int]) -> Shop:
    """The jobs are cut, in their order, into as many equal shares as there are weights."""
    if not isinstance(instance, Shop):
        raise InputError(f"--weights is for shops, not for a {instance.kind} instance")
    parts = [str(part).strip() for part in (given if isinstance(given, list | tuple) else str(given).split(","))]
    jobs = instance.jobs
    if not parts or not all(part.isascii() and part.isdigit() and len(part) < 20 for part in parts):
        raise InputError(f"--weights takes whole numbers from 0 up, such as 4,2,2,2,1, not {given!s:.40}")
    if len(parts) > len(jobs):
        raise InputError(f"--weights has {len(parts)} numbers, and there are only {len(jobs)} jobs")
    weights = (int(parts[place * len(parts) // len(jobs)]) for place in range(len(jobs)))
    return replace(instance, jobs=[replace(job, weight=weight) for job, weight in zip(jobs, weights, strict=True)])
