"""Jobs made of operations, as job shops, flexible shops and cyclic shops have them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, TypeVar

from shopbound.errors import InputError
from shopbound.operation import NO_MACHINE, Operation, as_operation, changed
from shopbound.values.fields import freeze, from_mapping, label, listed, names
from shopbound.values.limits import MAX_VALUE, whole

JobType = TypeVar("JobType")
CHAIN, OPEN = "chain", "open"
JOB_CONSTRAINT_FIELDS = ("family", "order", "after", "deadline")


@dataclass(frozen=True)
class Job:
    """Operations, each a ``{machine name: duration}`` mapping or an ``Operation``. Unnamed jobs become J1, J2, ...

    ``order`` is "chain", "open" (any order, never two at once), or a list of (before, after) operation numbers.
    ``after`` names the jobs that must be complete first. ``deadline`` is hard, and ``due`` is soft.
    """

    operations: Sequence[Any]
    name: str = ""
    release: int = 0
    due: int | None = None
    weight: int = 1
    family: str | None = None
    order: str | Sequence[Sequence[int]] = CHAIN
    after: Sequence[str] = ()
    deadline: int | None = None

    def __post_init__(self) -> None:
        chain = listed(self.operations, "operations")
        if not chain:
            raise InputError("a job needs at least one operation")
        freeze(
            self,
            operations=tuple(as_operation(times, number) for number, times in enumerate(chain, 1)),
            name=label(self.name, "a job's name"),
            release=whole(self.release, "the release date"),
            due=None if self.due is None else whole(self.due, "the due date", -MAX_VALUE),
            weight=whole(self.weight, "the weight"),
            family=None if self.family is None else label(self.family, "the family"),
            order=_order(self.order, len(chain)),
            after=names(self.after, "'after'"),
            deadline=None if self.deadline is None else whole(self.deadline, "the deadline"),
        )

    @property
    def arcs(self) -> Iterable[Sequence[int]]:
        """Each operation's number with that of each direct successor."""
        if isinstance(self.order, str):
            return pairwise(range(1, len(self.operations) + 1)) if self.order == CHAIN else ()
        return self.order

    @property
    def firsts(self) -> list[int]:
        """The numbers of the operations that have no predecessor."""
        return sorted(set(range(1, len(self.operations) + 1)) - {after for _, after in self.arcs})

    @property
    def lasts(self) -> list[int]:
        return sorted(set(range(1, len(self.operations) + 1)) - {before for before, _ in self.arcs})

    def family_of(self, operation: Operation) -> str:
        return next(name for name in (operation.family, self.family, self.name) if name is not None)


def _order(given: Any, count: int) -> str | tuple[tuple[int, ...], ...]:
    if isinstance(given, str):
        if given not in (CHAIN, OPEN):
            raise InputError(f"'order' is 'chain', 'open' or a list of [before, after] numbers, not {given!r:.40}")
        return given
    arcs = [
        tuple(whole(n, "a number in 'order'", 1) for n in listed(arc, "a pair in 'order'"))
        for arc in listed(given, "'order'")
    ]
    for arc in arcs:
        if len(arc) != 2 or max(arc) > count:
            raise InputError(f"'order' has {list(arc)}, which is not two operation numbers from 1 to {count}")
    require_no_cycle(arcs, "the precedences in 'order' form a cycle: operations")
    return CHAIN if set(arcs) == set(pairwise(range(1, count + 1))) else tuple(dict.fromkeys(arcs))


def in_precedence_order(nodes: Iterable[Any], arcs: Iterable[Sequence[Any]]) -> list[Any]:
    sorter: TopologicalSorter[Any] = TopologicalSorter(dict.fromkeys(nodes, ()))
    for before, after in arcs:
        sorter.add(after, before)
    return list(sorter.static_order())


def require_no_cycle(arcs: Iterable[Sequence[Any]], complaint: str) -> None:
    try:
        in_precedence_order((), arcs)
    except CycleError as error:
        raise InputError(f"{complaint} {' → '.join(map(str, error.args[1]))}") from None


def with_all_awaited(jobs: Iterable[Job], names: Iterable[str]) -> set[str]:
    """These jobs, and all that have to be complete before one of them."""
    after, found, fresh = {job.name: job.after for job in jobs}, set[str](), set(names)
    while fresh := fresh - found:
        found |= fresh
        fresh = {other for name in fresh for other in after[name]}
    return found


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


def with_places_of_their_own(job: Job) -> Job:
    """An operation that needs no machine is given one that no other uses."""
    if not any(NO_MACHINE in operation for operation in job.operations):
        return job
    operations = [
        changed(one, {f"{job.name}.{number}": one[NO_MACHINE]}) if one.keys() == {NO_MACHINE} else one
        for number, one in enumerate(job.operations, 1)
    ]
    return replace(job, operations=operations)


def natural_key(name: str) -> list[Any]:
    """A sort key that puts M2 before M10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [[int(part) if index % 2 else part for index, part in enumerate(parts)], name]


def machines_of(jobs: Iterable[Job]) -> tuple[str, ...]:
    used = {machine for job in jobs for operation in job.operations for machine in operation}
    return tuple(sorted(used, key=natural_key))
