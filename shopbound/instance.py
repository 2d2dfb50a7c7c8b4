"""What the three problem families have in common."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from shopbound.constraints.names import FORMAT_3_CONSTRAINTS
from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError, counted
from shopbound.jobs import JOB_CONSTRAINT_FIELDS, Job
from shopbound.objectives import MIXES, PLAIN_OBJECTIVES, SHOP_OBJECTIVES
from shopbound.shop import CONSTRAINT_FIELDS, Shop, require_due_dates
from shopbound.single_machine import SingleMachine, WindowJob
from shopbound.values.dates import WallClock
from shopbound.values.fields import freeze
from shopbound.values.labels import Labels

Instance = Shop | SingleMachine | CyclicShop
KINDS: dict[str, type[Instance]] = {"shop": Shop, "single-machine": SingleMachine, "cyclic": CyclicShop}
_CLOCK_FIELDS = ("start", "unit")
INSTANCE_FORMAT = 3  # a shop is written in the first format that holds all its rules


def jobs_of(instance: Instance) -> Sequence[Job | WindowJob]:
    """For code that treats the families alike."""
    return instance.jobs


def clock_of(instance: Instance) -> WallClock | None:
    return instance.clock if isinstance(instance, Shop) else None


def labels_of(instance: Instance) -> Labels:
    return instance.labels if isinstance(instance, Shop) else {}


def is_constrained(instance: Instance) -> bool:
    return isinstance(instance, Shop) and not instance.is_plain


def _as_shop(machine: SingleMachine) -> Shop:
    """Where being early costs nothing, a window is a due date."""
    jobs = [Job(job.operations, job.name, due=job.window[1], weight=job.tardiness_cost) for job in machine.jobs]
    times = machine.setups or [[0] * len(jobs)] * len(jobs) if machine.setups or machine.initial_setups else None
    table = {"families": [job.name for job in jobs], "times": times, "initial": machine.initial_setups}
    return Shop(jobs, name=machine.name, setups=[table] * bool(times))


def with_objective(instance: Instance, objective: Any) -> Instance:
    """The instance under ``objective`` (or its own), once it is known to have the data for it."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an instance, such as load() returns, not {instance!r:.60}")
    if objective not in (None, instance.objective):
        if isinstance(instance, SingleMachine) and not any(job.earliness_cost for job in instance.jobs):
            instance = _as_shop(instance)
        if not isinstance(instance, Shop):
            raise InputError(f"a {instance.kind} instance has one objective, {instance.objective}, not {objective}")
        if objective == "period":
            raise InputError("the objective period needs a cyclic shop: add --height")
        instance = replace(instance, objective=objective)
    if isinstance(instance, Shop) and any(SHOP_OBJECTIVES[term].needs_due_dates for term in instance.terms):
        require_due_dates(instance, f"the objective {instance.objective}")
    return instance


def needs_format_3(shop: Shop) -> bool:
    return shop.setups_in_working_time or not FORMAT_3_CONSTRAINTS.isdisjoint(shop.constraints)


def as_document(instance: Instance, with_clock: bool = True) -> dict[str, Any]:
    """The instance in the native JSON format, without the fields that hold their default."""

    def stated(item: Any) -> dict[str, Any]:
        ordered = sorted(fields(item), key=lambda field: (field.name != "name", field.name in ("jobs", "operations")))
        return {f.name: getattr(item, f.name) for f in ordered if getattr(item, f.name) != f.default}

    document = {"format": 1, "kind": instance.kind, **stated(instance), "jobs": [stated(job) for job in instance.jobs]}
    if isinstance(instance, SingleMachine):
        return document
    for job in document["jobs"]:
        if any(operation.details for operation in job["operations"]):
            job["operations"] = [{"machines": dict(o), **o.details} if o.details else o for o in job["operations"]]
            document["format"] = 2
    is_new = isinstance(instance, Shop) and needs_format_3(instance)
    left_out = [*_CLOCK_FIELDS * (not with_clock), *["labels"] * (not (with_clock and is_new))]
    document = {key: value for key, value in document.items() if key not in left_out}
    keys = {key for job in document["jobs"] for key in job}.union(document)
    if keys & {*CONSTRAINT_FIELDS, *JOB_CONSTRAINT_FIELDS, *_CLOCK_FIELDS} or (
        instance.kind == "shop" and instance.objective not in PLAIN_OBJECTIVES
    ):
        document["format"] = 2
    if isinstance(instance, Shop):
        lists = (key for key in ("setups", "breaks", "resource_breaks") if key in document)
        document |= {key: [stated(item) for item in document[key]] for key in lists} | ({"format": 3} if is_new else {})
        document |= {"objective": instance.terms} if MIXES in instance.wider_objectives else {}
    return document


def fingerprint(instance: Instance) -> str:
    """A SHA-256 of everything but the instance's name, its labels and its clock."""
    if "_fingerprint" not in vars(instance):
        content = {**as_document(instance, with_clock=False), "name": None}
        text = json.dumps(content, sort_keys=True, separators=(",", ":"))
        freeze(instance, _fingerprint=hashlib.sha256(text.encode()).hexdigest())
    return vars(instance)["_fingerprint"]


def describe(instance: Instance) -> str:
    """The family and the size, in a few words."""
    jobs, machines = counted(len(instance.jobs), "job"), counted(len(instance.machines), "machine")
    if isinstance(instance, SingleMachine):
        return f"one machine, {jobs}" + (", setups" if instance.setups else "")
    size = f"{jobs}, {machines}, {counted(sum(len(job.operations) for job in instance.jobs), 'operation')}"
    if isinstance(instance, CyclicShop):
        return f"cyclic shop, {size}, height {instance.height}"
    rules = "" if instance.is_plain else f"; constraints: {', '.join(instance.extensions)}"
    return f"{'flexible ' if instance.flexible else ''}job shop, {size}{rules}"
