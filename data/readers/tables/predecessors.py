"""The columns "predecessor" and "after" of a table of operations, as precedences within and between jobs.

A predecessor is an operation of the same job, another job, or the last operation of another job.
"""

from collections import defaultdict
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import split_list
from shopbound.data.readers.cells.numbers import number_or_none
from shopbound.data.readers.tables.steps import StatedJobs, steps_of
from shopbound.errors import InputError, located

_JOINERS = ".:/-_ "  # between a job and a step, as in "A.10"
_NO_PREDECESSOR = ("none", "n/a", "nan", "start")


class _Predecessor(NamedTuple):
    job: str
    number: int = 0  # of the operation, from 1. With 0 it is the whole job


def resolve_predecessors(jobs: StatedJobs) -> None:
    """Give the jobs the fields ``order`` and ``after`` that their steps' cells call for."""
    index = _PredecessorIndex(jobs)
    orders = {name: _read_predecessors(name, jobs, index) for name in jobs}
    for name, arcs in orders.items():
        if arcs and "order" in jobs[name].fields:
            raise InputError(f"job {name} has both predecessors and an order", line=jobs[name].line)
        if arcs:
            jobs[name].fields["order"] = arcs
    chains = [name for name, job in jobs.items() if "order" not in job.fields and len(job.steps) > 1]
    if chains and any(orders.values()):
        text = f"job {chains[0]} lists no predecessors, so its operations were read as a chain"
        report(f"{text}; a jobs sheet can give its order")


def _read_predecessors(name: str, jobs: StatedJobs, index: "_PredecessorIndex") -> list[tuple[int, int]]:
    """Return the arcs within a job, and add the other jobs that it waits for to its ``after``."""
    job = jobs[name]
    arcs = []
    first_to_wait: dict[str, int] = {}  # by the other job, the number of an operation of this one
    for number, step in enumerate(job.steps, 1):
        for column in ("after", "predecessor"):
            for text in split_list(step.details.get(column, ""), index.names):
                with located(line=step.line):
                    predecessor = index.find(text, name, prefers_jobs=column == "after")
                if predecessor is None:
                    continue
                if predecessor.job == name:
                    arcs.append((predecessor.number, number))
                else:
                    first_to_wait.setdefault(predecessor.job, number)
    awaited_later = [other for other, number in first_to_wait.items() if number > 1]
    if awaited_later:
        text = "the whole job waits for its predecessor, not only the operation that names it"
        report(f"{text}; split the job to let the rest go ahead", f"job {name}, after {awaited_later[0]}")
    if first_to_wait:
        job.fields["after"] = list(dict.fromkeys([*job.fields.get("after", ()), *first_to_wait]))
    return arcs


class _PredecessorIndex:
    """The jobs and operations by every name that a cell may call them."""

    def __init__(self, jobs: StatedJobs) -> None:
        self._jobs = jobs
        self._operations: dict[Any, list[_Predecessor]] = defaultdict(list)
        if any("predecessor" in step.details for step in steps_of(jobs)):
            self._index_operations()
        self.names = {*map(str, self._operations), *jobs}

    def _index_operations(self) -> None:
        for name, job in self._jobs.items():
            for number, step in enumerate(job.steps, 1):
                keys = {step.label, step.name, *(f"{name}{joiner}{step.label}" for joiner in _JOINERS)}
                operation = _Predecessor(name, number)
                for key in keys - {""}:
                    self._operations[key].append(operation)

    def find(self, text: str, job: str, *, prefers_jobs: bool) -> _Predecessor | None:
        """What a name in a row of ``job`` stands for. None if it says that there is no predecessor."""
        number = number_or_none(text)
        operations = self._operations.get(number) or self._operations.get(text, [])
        in_same_job = [operation for operation in operations if operation.job == job]
        names_another_job = text in self._jobs and text != job
        if names_another_job and (prefers_jobs or not in_same_job):
            return _Predecessor(text)
        if len(in_same_job) == 1:
            if names_another_job:
                report("predecessors were read as operations of the same job; for jobs, title the column 'after'")
            return in_same_job[0]
        if len(operations) == 1:
            other, position = operations[0]
            if position < len(self._jobs[other].steps):
                cause = f"the predecessor {text!r} is in the middle of job {other}"
                raise InputError(f"{cause}, and a job can only wait for all of another")
            return _Predecessor(other)
        if operations:
            raise InputError(f"the predecessor {text[:40]!r} is more than one operation")
        if number == 0 or text.lower() in _NO_PREDECESSOR:
            return None
        raise InputError(f"the predecessor {text[:40]!r} is no job and no operation")
