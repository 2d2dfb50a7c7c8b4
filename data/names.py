"""Percent-encoding for the names that a table would misread, such as "-" or one that ends in a space."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

from shopbound.instance import Instance
from shopbound.jobs import Job
from shopbound.operation import Operation
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

# What a table's column "name encoding" holds if its names are encoded as in a URL.
ENCODED = "percent"
# A letter, and then letters and digits.
_WORD = re.compile(r"[^\W\d_][^\W_]+")
# What is encoded: the first character, and every other that is no letter or digit.
_UNSAFE = re.compile(r"(?s)^.|[\W_]")

Rename = Callable[[str], str]


def encoded_names(instance: Instance, *, keeps_words: bool) -> Instance:
    """Return the instance with its names encoded. With ``keeps_words``, a name of letters and digits stays as it is."""

    def encoded(name: str) -> str:
        if keeps_words and _WORD.fullmatch(name):
            return name
        return _UNSAFE.sub(_as_percents, name)

    return _renamed(instance, encoded)


def decoded_names(instance: Instance) -> Instance:
    """Undo ``encoded_names``."""
    return _renamed(instance, unquote)


def _as_percents(character: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in character[0].encode())


def _renamed(instance: Instance, rename: Rename) -> Instance:
    if isinstance(instance, SingleMachine):
        return replace(instance, jobs=[replace(job, name=rename(job.name)) for job in instance.jobs])
    jobs = [_renamed_job(job, rename) for job in instance.jobs]
    if not isinstance(instance, Shop):
        return replace(instance, jobs=jobs)
    setups = [
        replace(table, families=_renamed_list(table.families, rename), machines=_renamed_list(table.machines, rename))
        for table in instance.setups
    ]
    breaks = [replace(pause, machines=_renamed_list(pause.machines, rename)) for pause in instance.breaks]
    absences = [replace(pause, resources=_renamed_list(pause.resources, rename)) for pause in instance.resource_breaks]
    return replace(
        instance,
        jobs=jobs,
        name=rename(instance.name),
        setups=setups,
        breaks=breaks,
        resources=_renamed_keys(instance.resources, rename),
        resource_breaks=absences,
        labels=_renamed_keys(instance.labels, rename),
        transport={rename(origin): _renamed_keys(row, rename) for origin, row in instance.transport.items()},
    )


def _renamed_job(job: Job, rename: Rename) -> Job:
    return replace(
        job,
        name=rename(job.name),
        operations=[_renamed_operation(operation, rename) for operation in job.operations],
        family=rename(job.family) if job.family else job.family,
        after=_renamed_list(job.after, rename),
    )


def _renamed_operation(operation: Operation, rename: Rename) -> Operation:
    details = dict(operation.details)
    for key in ("setup", "earliest_setup"):
        times = getattr(operation, key)
        if isinstance(times, dict):  # by machine
            details[key] = _renamed_keys(times, rename)
    details["family"] = rename(operation.family) if operation.family else operation.family
    details["needs"] = {
        rename(name): need if isinstance(need, int) else _renamed_keys(need, rename)
        for name, need in operation.needs.items()
    }
    return Operation(_renamed_keys(operation, rename), **details)


def _renamed_list(names: Iterable[str] | None, rename: Rename) -> Any:
    return None if names is None else list(map(rename, names))


def _renamed_keys(values: Mapping[str, Any], rename: Rename) -> dict[str, Any]:
    return {rename(name): value for name, value in values.items()}
