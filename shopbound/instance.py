"""What the three kinds of instance have in common: their objective, their JSON document and their fingerprint."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import Field, fields, replace
from functools import cache
from operator import attrgetter
from typing import Any

from shopbound.constraints.names import FORMAT_3_CONSTRAINTS
from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError, counted
from shopbound.jobs import JOB_CONSTRAINT_FIELDS, Job
from shopbound.objectives import MIXES, PLAIN_OBJECTIVES, SHOP_OBJECTIVES
from shopbound.operation import Operation
from shopbound.runtime.memory import collection_paused
from shopbound.shop import CONSTRAINT_FIELDS, Shop, require_due_dates
from shopbound.single_machine import SingleMachine, WindowJob
from shopbound.values.dates import WallClock
from shopbound.values.fields import freeze
from shopbound.values.labels import Labels

Instance = Shop | SingleMachine | CyclicShop
KINDS: dict[str, type[Instance]] = {"shop": Shop, "single-machine": SingleMachine, "cyclic": CyclicShop}

INSTANCE_FORMAT = 3  # the newest. A shop is written in the first format that holds all its constraints
_CLOCK_FIELDS = ("start", "unit")
_FORMAT_2_FIELDS = frozenset({*CONSTRAINT_FIELDS, *JOB_CONSTRAINT_FIELDS, *_CLOCK_FIELDS})
_LISTS_OF_RECORDS = ("setups", "breaks", "resource_breaks")
# It writes the text that a fingerprint is taken of. Stores hold fingerprints, so that text must never change.
_CANONICAL_JSON = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False)


def jobs_of(instance: Instance) -> Sequence[Job | WindowJob]:
    """The instance's jobs, typed for code that treats all kinds alike."""
    return instance.jobs


def clock_of(instance: Instance) -> WallClock | None:
    """What turns the instance's times into dates, if it has a start."""
    return instance.clock if isinstance(instance, Shop) else None


def labels_of(instance: Instance) -> Labels:
    """The texts that charts and messages show with its jobs. Only a shop has any."""
    return instance.labels if isinstance(instance, Shop) else {}


def is_constrained(instance: Instance) -> bool:
    """Whether it is a shop with side constraints, or with a wider objective."""
    return isinstance(instance, Shop) and not instance.is_plain


def with_objective(instance: Instance, objective: Any) -> Instance:
    """The instance under ``objective``, or under its own if that is None, once it is known to have the data for it."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an instance, such as load() returns, not {instance!r:.60}")
    if objective not in (None, instance.objective):
        if isinstance(instance, SingleMachine) and not any(job.earliness_cost for job in instance.jobs):
            instance = _as_shop(instance)
        if not isinstance(instance, Shop):
            raise InputError(f"a {instance.kind} instance has one objective, {instance.objective}, not {objective}")
        if objective == CyclicShop.objective:
            raise InputError("the objective period needs a cyclic shop: add --height")
        instance = replace(instance, objective=objective)
    if isinstance(instance, Shop) and any(SHOP_OBJECTIVES[term].needs_due_dates for term in instance.terms):
        require_due_dates(instance, f"the objective {instance.objective}")
    return instance


def _as_shop(machine: SingleMachine) -> Shop:
    """Where being early costs nothing, a window is a due date."""
    jobs = [Job(job.operations, job.name, due=job.window[1], weight=job.tardiness_cost) for job in machine.jobs]
    if not machine.setups and not machine.initial_setups:
        return Shop(jobs, name=machine.name)
    times = machine.setups or [[0] * len(jobs) for _ in jobs]
    table = {"families": [job.name for job in jobs], "times": times, "initial": machine.initial_setups}
    return Shop(jobs, name=machine.name, setups=[table])


def needs_format_3(shop: Shop) -> bool:
    """Whether the shop has anything that the formats before the third cannot hold."""
    return shop.setups_in_working_time or not FORMAT_3_CONSTRAINTS.isdisjoint(shop.constraints)


def as_document(instance: Instance, with_clock: bool = True) -> dict[str, Any]:
    """The instance in the native JSON format, without the fields that hold their default.

    Without the clock, it also has no labels: nothing is left that only changes how the instance is shown.
    """
    document = {"format": 1, "kind": instance.kind, **_stated_fields(instance)}
    document["jobs"] = [_stated_fields(job) for job in instance.jobs]
    if isinstance(instance, Shop):
        _complete_shop_document(document, instance, with_clock)
    return document


def _complete_shop_document(document: dict[str, Any], shop: Shop, with_clock: bool) -> None:
    """Write out the shop's nested records, and set the format to the first that holds them."""
    has_details = False
    for job in document["jobs"]:
        if any(map(attrgetter("details"), job["operations"])):
            job["operations"] = [_operation_document(operation) for operation in job["operations"]]
            has_details = True
    for key in _LISTS_OF_RECORDS:
        if key in document:
            document[key] = [_stated_fields(record) for record in document[key]]
    if MIXES in shop.wider_objectives:
        document["objective"] = shop.terms

    if not with_clock:
        for key in _CLOCK_FIELDS:
            document.pop(key, None)
    if not (with_clock and needs_format_3(shop)):
        document.pop("labels", None)

    keys = set(document).union(*document["jobs"])
    if needs_format_3(shop):
        document["format"] = 3
    elif has_details or keys & _FORMAT_2_FIELDS or shop.objective not in PLAIN_OBJECTIVES:
        document["format"] = 2


def _operation_document(operation: Operation) -> dict[str, Any]:
    return {"machines": dict(operation), **operation.details} if operation.details else operation


def _stated_fields(record: Any) -> dict[str, Any]:
    """A dataclass's fields that do not hold their default."""
    kind: type = type(record)
    stated = {}
    for name, default in _defaults_in_order(kind):
        value = getattr(record, name)
        if value != default:
            stated[name] = value
    return stated


@cache
def _defaults_in_order(kind: type) -> list[tuple[str, Any]]:
    """The name and the default of each field of a dataclass. Its own name comes first, and the long list last."""

    def rank(field: Field[Any]) -> tuple[bool, bool]:
        return field.name != "name", field.name in ("jobs", "operations")

    return [(field.name, field.default) for field in sorted(fields(kind), key=rank)]


def fingerprint(instance: Instance) -> str:
    """A SHA-256 of everything but the instance's name, its labels and its clock."""
    if "_fingerprint" not in vars(instance):
        with collection_paused():
            text = _CANONICAL_JSON.encode({**as_document(instance, with_clock=False), "name": None})
        freeze(instance, _fingerprint=hashlib.sha256(text.encode()).hexdigest())
    return vars(instance)["_fingerprint"]


def describe(instance: Instance) -> str:
    """The instance's kind and size, in a few words."""
    jobs = counted(len(instance.jobs), "job")
    if isinstance(instance, SingleMachine):
        return f"one machine, {jobs}, setups" if instance.setups else f"one machine, {jobs}"

    machines = counted(len(instance.machines), "machine")
    operations = counted(sum(len(job.operations) for job in instance.jobs), "operation")
    size = f"{jobs}, {machines}, {operations}"
    if isinstance(instance, CyclicShop):
        return f"cyclic shop, {size}, height {instance.height}"

    description = f"flexible job shop, {size}" if instance.flexible else f"job shop, {size}"
    if not instance.is_plain:
        description += f"; constraints: {', '.join(instance.extensions)}"
    return description
