"""Names that a table would misread, such as "-" or one that ends in a space, in a form that it cannot."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

from shopbound.instance import Instance
from shopbound.operation import Operation
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

ENCODED = "percent"  # as in a URL


def encoded_names(instance: Instance, keeps_words: bool) -> Instance:
    """With ``keeps_words``, a name of letters and digits stays as it is."""

    def encoded(name: str) -> str:
        if keeps_words and re.fullmatch(r"[^\W\d_][^\W_]+", name):
            return name
        return re.sub(r"(?s)^.|[\W_]", lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), name)

    return _renamed(instance, encoded)


def decoded_names(instance: Instance) -> Instance:
    return _renamed(instance, unquote)


def _renamed(instance: Instance, rename: Callable[[str], str]) -> Instance:
    def each(names: Iterable[str] | None) -> Any:
        return None if names is None else list(map(rename, names))

    def keyed(values: Any) -> dict[str, Any]:
        return {rename(name): value for name, value in values.items()}

    def operation(one: Operation) -> Operation:
        needs = {name: need if isinstance(need, int) else keyed(need) for name, need in keyed(one.needs).items()}
        names = {
            key: keyed(value) for key in ("setup", "earliest_setup") if isinstance(value := getattr(one, key), dict)
        }
        names |= {"family": one.family and rename(one.family), "needs": needs}  # type: ignore[dict-item]
        return Operation(keyed(one), **{**one.details, **names})

    if isinstance(instance, SingleMachine):
        return replace(instance, jobs=[replace(job, name=rename(job.name)) for job in instance.jobs])
    jobs = [
        replace(
            job,
            name=rename(job.name),
            operations=list(map(operation, job.operations)),
            family=job.family and rename(job.family),
            after=each(job.after),
        )
        for job in instance.jobs
    ]
    if not isinstance(instance, Shop):
        return replace(instance, jobs=jobs)
    return replace(
        instance,
        jobs=jobs,
        name=rename(instance.name),
        setups=[replace(one, families=each(one.families), machines=each(one.machines)) for one in instance.setups],
        breaks=[replace(one, machines=each(one.machines)) for one in instance.breaks],
        resources=keyed(instance.resources),
        resource_breaks=[replace(one, resources=each(one.resources)) for one in instance.resource_breaks],
        labels=keyed(instance.labels),
        transport={rename(origin): keyed(row) for origin, row in instance.transport.items()},
    )
