"""The reading options that change a shop, such as ``--no-wait`` and ``--weights``, and the way back to a plain shop."""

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

# The name of the resource that --operators adds.
_OPERATORS = "operators"
# A longer number is beyond every limit, and is not converted.
_MOST_DIGITS = 19


def with_constraints(instance: Instance, flags: dict[str, bool], *, is_open: bool, operators: int | None) -> Instance:
    """Add side constraints to a shop. ``flags`` are Boolean fields of ``Shop``, and a false one changes nothing."""
    changes: dict[str, Any] = {key: True for key, value in flags.items() if flag(value, key)}
    wanted = list(changes)
    if flag(is_open, "open"):
        wanted.append("open")
    if operators is not None:
        wanted.append(_OPERATORS)
    if not wanted:
        return instance
    if not isinstance(instance, Shop):
        raise InputError(f"--{wanted[0].replace('_', '-')} is for shops, not for a {instance.kind} instance")
    jobs = list(instance.jobs)
    if is_open:
        for job in jobs:
            if job.order not in (CHAIN, OPEN):
                raise InputError(f"--open cannot be combined with the precedence graph of job {job.name}")
        jobs = [replace(job, order=OPEN) for job in jobs]
    if operators is not None:
        changes["resources"] = {**instance.resources, _OPERATORS: whole(operators, "the number of operators", 1)}
        jobs = [replace(job, operations=list(map(_needing_an_operator, job.operations))) for job in jobs]
    return replace(instance, jobs=jobs, **changes)


def _needing_an_operator(operation: Operation) -> Operation:
    return changed(operation, needs={_OPERATORS: 1, **operation.needs})


def without_constraints(shop: Shop) -> Shop:
    """Return the shop without its side constraints.

    Each job becomes a chain of its operations as they are listed, so this is not always a relaxation.
    """
    jobs = [Job(list(map(dict, job.operations)), job.name, job.release, job.due, job.weight) for job in shop.jobs]
    objective = shop.objective if shop.objective in PLAIN_OBJECTIVES else "makespan"
    return Shop(jobs, objective, shop.name, labels=shop.labels)


def with_weights(instance: Instance, weights: str | Sequence[int]) -> Shop:
    """Cut the jobs, in their order, into as many equal shares as there are weights, and give each share its weight."""
    if not isinstance(instance, Shop):
        raise InputError(f"--weights is for shops, not for a {instance.kind} instance")
    listed = weights if isinstance(weights, list | tuple) else str(weights).split(",")
    texts = [str(weight).strip() for weight in listed]
    if not texts or not all(text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS for text in texts):
        raise InputError(f"--weights takes whole numbers from 0 up, such as 4,2,2,2,1, not {weights!s:.40}")
    if len(texts) > len(instance.jobs):
        raise InputError(f"--weights has {len(texts)} numbers, and there are only {len(instance.jobs)} jobs")
    jobs = []
    for position, job in enumerate(instance.jobs):
        share = position * len(texts) // len(instance.jobs)
        jobs.append(replace(job, weight=int(texts[share])))
    return replace(instance, jobs=jobs)
