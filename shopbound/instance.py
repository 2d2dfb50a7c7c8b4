"""What the three problem families have in common."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError
from shopbound.jobs import Job
from shopbound.objectives import SHOP_OBJECTIVES
from shopbound.shop import Shop, require_due_dates
from shopbound.single_machine import SingleMachine, WindowJob

Instance = Shop | SingleMachine | CyclicShop
KINDS: dict[str, type[Instance]] = {"shop": Shop, "single-machine": SingleMachine, "cyclic": CyclicShop}
INSTANCE_FORMAT = 1


def jobs_of(instance: Instance) -> Sequence[Job | WindowJob]:
    """For code that treats the families alike."""
    return instance.jobs


def with_objective(instance: Instance, objective: str | None) -> Instance:
    """The instance under ``objective`` (or its own), once it is known to have the data for it."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an instance, such as load() returns, not {instance!r:.60}")
    if objective not in (None, instance.objective):
        if not isinstance(instance, Shop):
            raise InputError(f"a {instance.kind} instance has one objective, {instance.objective}, not {objective}")
        if objective == "period":
            raise InputError("the objective period needs a cyclic shop: add --height")
        instance = replace(instance, objective=str(objective))
    if isinstance(instance, Shop) and SHOP_OBJECTIVES[instance.objective].needs_due_dates:
        require_due_dates(instance, f"the objective {instance.objective}")
    return instance


def as_document(instance: Instance) -> dict[str, Any]:
    """The instance in the native JSON format, without the fields that hold their default."""

    def stated(item: Any) -> dict[str, Any]:
        ordered = sorted(fields(item), key=lambda field: (field.name != "name", field.name in ("jobs", "operations")))
        return {f.name: getattr(item, f.name) for f in ordered if getattr(item, f.name) != f.default}

    jobs = [stated(job) for job in instance.jobs]
    return {"format": INSTANCE_FORMAT, "kind": instance.kind, **stated(instance), "jobs": jobs}


def fingerprint(instance: Instance) -> str:
    """A SHA-256 of everything but the instance's name."""
    content = {**as_document(instance), "name": None}
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def describe(instance: Instance) -> str:
    """The family and the size, in a few words."""
    jobs, machines = len(instance.jobs), len(instance.machines)
    if isinstance(instance, SingleMachine):
        return f"one machine, {jobs} jobs" + (", setups" if instance.setups else "")
    size = f"{jobs} jobs, {machines} machines, {sum(len(job.operations) for job in instance.jobs)} operations"
    if isinstance(instance, CyclicShop):
        return f"cyclic shop, {size}, height {instance.height}"
    return f"{'flexible ' if instance.flexible else ''}job shop, {size}"
