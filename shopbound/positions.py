"""Machines by their positions from 0, and matrices with a row for each job and a column for each operation."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from shopbound.errors import InputError, counted
from shopbound.instance import Instance, jobs_of
from shopbound.values.arrays import is_number, is_padding

_NUMBERED_MACHINE = re.compile(r"M(0|[1-9][0-9]{0,4})")  # as the readers call a machine that has only a number


def machine_positions(instance: Instance) -> dict[str, int]:
    """Each machine's position from 0.

    Machines that are all called M and a number count from M0 if there is one, and otherwise from M1. A machine that no
    operation uses then leaves a gap, so that the others keep their places. Other machines count as in ``machines``.
    """
    return dict(_positions_of(instance.machines))


@lru_cache(maxsize=64)
def _positions_of(machines: tuple[str, ...]) -> dict[str, int]:
    if not all(map(_NUMBERED_MACHINE.fullmatch, machines)):
        return {machine: position for position, machine in enumerate(machines)}
    first = 0 if "M0" in machines else 1
    return {machine: int(machine[1:]) - first for machine in machines}


def machines_by_position(instance: Instance) -> dict[int, str]:
    """The inverse of ``machine_positions``."""
    return {position: machine for machine, position in _positions_of(instance.machines).items()}


def named_machines(instance: Instance, stated: list[Any], places: Sequence[str]) -> list[str]:
    """The names of machines that are given by position or by name. ``places`` says where each stands, for errors."""
    names = machines_by_position(instance)
    found = []
    for index, machine in enumerate(stated):
        name = names.get(machine) if is_number(machine) else machine
        if not isinstance(name, str):
            known = f"the positions run from 0 to {max(names)}"
            if is_number(machine) and machine in range(max(names)):
                known = "no operation can use that one"
            hint = from_1(stated, max(names))
            raise InputError(f"{places[index]}: there is no machine {machine!r:.40}; {known}{hint}")
        found.append(name)
    return found


def from_1(stated: list[Any], last: int) -> str:
    """A hint for an error, if these positions look as if they were counted from 1."""
    if all(map(is_number, stated)) and min(stated) >= 1 and max(stated) == last + 1:
        return ". These look counted from 1, but positions count from 0: subtract 1"
    return ""


class OperationPlaces(Sequence[str]):
    """How errors name each operation of an instance, job by job. The texts are made only when one is needed."""

    def __init__(self, instance: Instance) -> None:
        self.jobs = jobs_of(instance)

    def __len__(self) -> int:
        return sum(len(job.operations) for job in self.jobs)

    def __getitem__(self, index: Any) -> Any:
        for row, job in enumerate(self.jobs):
            if index < len(job.operations):
                return f"operation {index + 1} of {job.name}, at [{row}, {index}]"
            index -= len(job.operations)
        raise IndexError(index)


def job_by_job(instance: Instance, matrix: list[Any], what: str) -> list[Any]:
    """The entries of a matrix by job and operation, as one list. Any others must be padding, which may also be 0."""
    jobs = jobs_of(instance)
    if not all(isinstance(row, list) for row in matrix):
        raise InputError(f"the {what} mix rows with single entries")
    if len(matrix) < len(jobs) or not all(map(_is_blank, matrix[len(jobs) :])):
        raise InputError(f"the {what} have {counted(len(matrix), 'row')}, for {counted(len(jobs), 'job')}")
    entries = []
    for index, (job, row) in enumerate(zip(jobs, matrix, strict=False)):
        count = len(job.operations)
        if len(row) < count or not _is_blank(row[count:]):
            has = counted(count, "operation")
            raise InputError(f"row {index} of the {what} has {counted(len(row), 'column')}, but {job.name} has {has}")
        entries += row[:count]
    return entries


def _is_blank(entries: list[Any]) -> bool:
    return all(entry == 0 or is_padding(entry) for entry in entries)
