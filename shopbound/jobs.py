"""Jobs made of operations, as job shops, flexible job shops and cyclic shops have them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from typing import Any, TypeVar

from shopbound.errors import InputError
from shopbound.operation import NO_MACHINE, Operation, as_operation, changed
from shopbound.values.fields import freeze, from_mapping, label, listed, names
from shopbound.values.limits import MAX_VALUE, whole

JobType = TypeVar("JobType")

# The orders of a job's operations that have a name.
CHAIN = "chain"
OPEN = "open"

_NO_JOBS = ()

JOB_CONSTRAINT_FIELDS = ("family", "order", "after", "deadline")  # those that a job of a plain shop does not use


@dataclass(frozen=True)
class Job:
    """A job of a shop: some operations, each of which runs on one machine. All its times are whole numbers.

    :param operations: For each operation, a mapping from the machines that can run it to its duration there, such as
        ``{"M1": 3, "M2": 5}``. An operation that has side constraints of its own is an ``Operation``.
    :param name: Its name in schedules. A shop calls unnamed jobs J1, J2 and so on.
    :param release: The time before which none of its operations may start.
    :param due: The time by which it should end. Ending later is allowed, and counts in the objective.
    :param weight: How much it counts in the weighted objectives.
    :param family: The family that selects the setups of its operations. The default is the job's name.
    :param order: ``"chain"`` runs the operations one after the other, as they are listed. ``"open"`` runs them in any
        order, but never two at once. A list of ``(before, after)`` pairs of operation numbers, counted from 1, is a
        precedence graph.
    :param after: The names of the jobs that must be complete before this one starts.
    :param deadline: The time by which it must end. A schedule in which it ends later is infeasible.
    """

    operations: Sequence[Any]
    name: str = ""
    release: int = 0
    due: int | None = None
    weight: int = 1
    family: str | None = None
    order: str | Sequence[Sequence[int]] = CHAIN
    after: Sequence[str] = _NO_JOBS
    deadline: int | None = None

    def __post_init__(self) -> None:
        operations = listed(self.operations, "operations")
        if not operations:
            raise InputError("a job needs at least one operation")
        freeze(
            self,
            operations=tuple(map(as_operation, operations, range(1, len(operations) + 1))),
            name=label(self.name, "a job's name"),
            release=whole(self.release, "the release date"),
            due=None if self.due is None else whole(self.due, "the due date", -MAX_VALUE),
            weight=whole(self.weight, "the weight"),
            family=None if self.family is None else label(self.family, "the family"),
            order=_checked_order(self.order, len(operations)),
            after=() if self.after is _NO_JOBS else names(self.after, "'after'"),
            deadline=None if self.deadline is None else whole(self.deadline, "the deadline"),
        )

    @property
    def arcs(self) -> Iterable[Sequence[int]]:
        """The direct precedences, as pairs of operation numbers. An open job has none."""
        if self.order == CHAIN:
            return pairwise(self._numbers)
        return () if isinstance(self.order, str) else self.order

    @property
    def firsts(self) -> list[int]:
        """The numbers of the operations that have no predecessor."""
        return sorted(set(self._numbers) - {after for _, after in self.arcs})

    @property
    def lasts(self) -> list[int]:
        """The numbers of the operations that have no successor."""
        return sorted(set(self._numbers) - {before for before, _ in self.arcs})

    def family_of(self, operation: Operation) -> str:
        """The family of one of its operations: the operation's own, or else the job's, or else the job's name."""
        if operation.family is not None:
            return operation.family
        return self.name if self.family is None else self.family

    @property
    def _numbers(self) -> range:
        return range(1, len(self.operations) + 1)


def _checked_order(order: Any, count: int) -> str | tuple[tuple[int, ...], ...]:
    """The order of ``count`` operations, without repeated arcs. A graph that is just the chain becomes "chain"."""
    if isinstance(order, str):
        if order not in (CHAIN, OPEN):
            raise InputError(f"'order' is 'chain', 'open' or a list of [before, after] numbers, not {order!r:.40}")
        return order

    arcs = []
    for pair in listed(order, "'order'"):
        arcs.append(tuple(whole(number, "a number in 'order'", 1) for number in listed(pair, "a pair in 'order'")))
    for arc in arcs:
        if len(arc) != 2 or max(arc) > count:
            raise InputError(f"'order' has {list(arc)}, which is not two operation numbers from 1 to {count}")
    require_no_cycle(arcs, "the precedences in 'order' form a cycle: operations")
    if set(arcs) == set(pairwise(range(1, count + 1))):
        return CHAIN
    return tuple(dict.fromkeys(arcs))


def in_precedence_order(nodes: Iterable[Any], arcs: Iterable[Sequence[Any]]) -> list[Any]:
    """A topological order of these nodes and of those in the arcs. Raises ``CycleError`` if there is none."""
    sorter: TopologicalSorter[Any] = TopologicalSorter(dict.fromkeys(nodes, ()))
    for before, after in arcs:
        sorter.add(after, before)
    return list(sorter.static_order())


def require_no_cycle(arcs: Iterable[Sequence[Any]], complaint: str) -> None:
    """If the arcs form a cycle, raise an ``InputError`` with the complaint and then that cycle."""
    try:
        in_precedence_order((), arcs)
    except CycleError as error:
        cycle = " → ".join(map(str, error.args[1]))
        raise InputError(f"{complaint} {cycle}") from None


def with_all_awaited(jobs: Iterable[Job], names: Iterable[str]) -> set[str]:
    """These names, and those of all jobs that have to be complete before one of them."""
    awaited_by = {job.name: job.after for job in jobs}
    found: set[str] = set()
    new = set(names)
    while new:
        found |= new
        new = {awaited for name in new for awaited in awaited_by[name]} - found
    return found


def named_jobs(kind: type[JobType], jobs: Any) -> tuple[JobType, ...]:
    """The jobs, given as objects or as mappings of their fields, as objects that each have a name of their own."""
    by_name: dict[str, JobType] = {}
    for position, job in enumerate(listed(jobs, "jobs")):
        values = vars(job) if isinstance(job, kind) else job
        name = f"J{position + 1}"
        try:
            if not isinstance(values, Mapping):
                raise InputError(f"expected a {kind.__name__} or a mapping of its fields, not {job!r:.40}")
            if values.get("name") not in (None, ""):
                name = label(values["name"], "a job's name")
            if name in by_name:
                raise InputError("another job has the same name")
            by_name[name] = (
                _called(job, name) if isinstance(job, kind) else from_mapping(kind, {**values, "name": name})
            )
        except InputError as error:
            raise InputError(f"job {name}: {error.cause}", job=position) from None
    if not by_name:
        raise InputError("an instance needs at least one job")
    return tuple(by_name.values())


def _called(job: JobType, name: str) -> JobType:
    """A job under this name. Its other fields have been checked already."""
    if vars(job)["name"] == name:
        return job
    renamed = object.__new__(type(job))
    freeze(renamed, **vars(job) | {"name": name})
    return renamed


def with_places_of_their_own(job: Job) -> Job:
    """The job, in which each operation that needs no machine has been given one that no other uses."""
    if NO_MACHINE not in chain.from_iterable(job.operations):
        return job
    operations = list(job.operations)
    for index, operation in enumerate(operations):
        if operation.keys() == {NO_MACHINE}:
            operations[index] = changed(operation, {f"{job.name}.{index + 1}": operation[NO_MACHINE]})
    return replace(job, operations=operations)


@lru_cache(maxsize=1024)  # the shops of a set have the same few names
def natural_key(name: str) -> tuple[Any, ...]:
    """A sort key that puts M2 before M10."""
    parts = re.split(r"([0-9]{1,18})", name)  # text and numbers in turn
    return tuple(int(part) if index % 2 else part for index, part in enumerate(parts)), name


def machines_of(jobs: Iterable[Job]) -> tuple[str, ...]:
    """The names of the machines that these jobs can use, with M2 before M10."""
    used = {machine for job in jobs for operation in job.operations for machine in operation}
    return tuple(sorted(used, key=natural_key))
