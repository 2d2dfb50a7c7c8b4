"""Jobs made of operations, as job shops, flexible shops and cyclic shops have them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, NoReturn, TypeVar

from shopbound.errors import InputError, unknown
from shopbound.limits import MAX_VALUE, whole

JobType = TypeVar("JobType")


class Operation(dict[str, int]):
    """A read-only mapping from each machine that can run an operation to its duration there."""

    __slots__ = ()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("an operation cannot be changed; build a new Job")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Operation, (dict(self),)


@dataclass(frozen=True)
class Job:
    """A chain of operations, each a ``{machine name: duration}`` mapping. Unnamed jobs become J1, J2, ..."""

    operations: Sequence[Mapping[str, int]]
    name: str = ""
    release: int = 0
    due: int | None = None
    weight: int = 1

    def __post_init__(self) -> None:
        chain = listed(self.operations, "operations")
        if not chain:
            raise InputError("a job needs at least one operation")
        freeze(
            self,
            operations=tuple(_operation(times, number) for number, times in enumerate(chain, 1)),
            name=label(self.name, "a job's name"),
            release=whole(self.release, "the release date"),
            due=None if self.due is None else whole(self.due, "the due date", -MAX_VALUE),
            weight=whole(self.weight, "the weight"),
        )


def _operation(times: Any, number: int) -> Operation:
    if type(times) is Operation:
        return times
    if not isinstance(times, dict | Mapping) or not times:
        raise InputError(f"operation {number} must map at least one machine name to a duration")
    checked = Operation(
        (label(machine, "a machine's name"), whole(time, f"the duration of operation {number}"))
        for machine, time in times.items()
    )
    if "" in checked or len(checked) < len(times):
        raise InputError(f"operation {number} has a machine with no name, or the same machine twice")
    return checked


def freeze(frozen: object, **values: Any) -> None:
    """Store validated values on a frozen dataclass, from its ``__post_init__``."""
    frozen.__dict__.update(values)


def label(name: Any, what: str) -> str:
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise InputError(f"{what} must be text, not {name!r:.40}")
    text = str(name)
    if not text.isprintable() and re.search("[\0\ud800-\udfff]", text):
        raise InputError(f"{what} has a character that is not text: {text!a:.40}")
    return text


def listed(items: Any, what: str) -> list[Any]:
    if isinstance(items, str | bytes | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"{what} must be a list, not {items!r:.40}")
    return list(items)


def from_mapping(kind: Callable[..., JobType], values: Mapping[str, Any]) -> JobType:
    """Build a dataclass from its fields by name, with our errors for unknown and missing ones."""
    known = {field.name: field for field in fields(kind)}  # type: ignore[arg-type]
    for key in values:
        if key not in known:
            raise unknown("key", key, known)
    for name, field in known.items():
        if name not in values and field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{name!r} is missing")
    return kind(**values)


def named_jobs(kind: type[JobType], jobs: Any) -> tuple[JobType, ...]:
    """The jobs, given as objects or as mappings of their fields, each with a name of its own."""
    by_name: dict[str, JobType] = {}
    for position, given in enumerate(listed(jobs, "jobs")):
        values = vars(given) if isinstance(given, kind) else given
        name = f"J{position + 1}"
        try:
            if not isinstance(values, Mapping):
                raise InputError(f"expected a {kind.__name__} or a mapping of its fields, not {given!r:.40}")
            if values.get("name") not in (None, ""):
                name = label(values["name"], "a job's name")
            if name in by_name:
                raise InputError("another job has the same name")
            ready = isinstance(given, kind) and values["name"]
            by_name[name] = given if ready else from_mapping(kind, {**values, "name": name})
        except InputError as error:
            raise InputError(f"job {name}: {error.cause}", job=position) from None
    if not by_name:
        raise InputError("an instance needs at least one job")
    return tuple(by_name.values())


def natural_key(name: str) -> list[Any]:
    """A sort key that puts M2 before M10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [[int(part) if index % 2 else part for index, part in enumerate(parts)], name]


def machines_of(jobs: Iterable[Job]) -> tuple[str, ...]:
    used = {machine for job in jobs for operation in job.operations for machine in operation}
    return tuple(sorted(used, key=natural_key))
