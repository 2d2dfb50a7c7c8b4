"""Schedules that are only lines of numbers: the jobs' sequence on each machine, or a matrix of start times.

Sequences are tried first. A matrix may lie in four ways, and the checker shows which of them is meant.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from shopbound.checker import check
from shopbound.cyclic import CyclicShop
from shopbound.data.readers.text.lines import NumberLine
from shopbound.errors import InputError, InvalidSchedule, warn
from shopbound.flat.timing import Step, best_timing, earliest_schedule
from shopbound.instance import Instance, jobs_of
from shopbound.schedule import Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.arrays import without_noise


class _MatrixReading(NamedTuple):
    layout: str  # in words
    schedule: Schedule
    violations: int


def schedule_from_lines(lines: list[NumberLine], instance: Instance, expected: Schedule | None = None) -> Schedule:
    """The schedule that the lines state, as sequences or else as start times. The ``expected`` one needs no warning."""
    if isinstance(instance, CyclicShop) or (isinstance(instance, Shop) and instance.flexible):
        raise InputError("lines of numbers do not settle a flexible or cyclic schedule; give a table of rows")
    try:
        return schedule_from_sequences(lines, instance)
    except (InputError, InvalidSchedule) as error:
        readings = list(_matrix_readings(lines, instance))
        if not readings:
            raise
        best = min(readings, key=lambda reading: reading.violations)
        are_like_job_numbers = max(max(line.values) for line in lines) <= 2 * len(instance.jobs)
        if best.violations and (isinstance(error, InvalidSchedule) or are_like_job_numbers):
            raise  # it is more likely wrong sequences than wrong starts
    for rival in readings:
        if rival.violations == 0 and rival.schedule != best.schedule:
            cause = f"the starts are feasible both with {best.layout} and with {rival.layout}"
            raise InputError(f"{cause}; give a table of job, operation and start")
    if best.schedule != expected:
        warn(f"the schedule was read as a matrix of starts, with {best.layout}")
    return best.schedule


def _matrix_readings(lines: list[NumberLine], instance: Instance) -> Iterator[_MatrixReading]:
    """Each way in which the lines have the shape of a matrix of starts."""
    rows = [list(map(without_noise, line.values)) for line in lines]
    by_job: dict[str, Sequence[Sequence[Any]]] = {"a row per job and a column per": rows}
    if len(set(map(len, rows))) == 1:
        by_job["a column per job and a row per"] = list(zip(*rows, strict=True))
    for layout, matrix in by_job.items():
        for kind, starts in _starts_in(matrix, instance):
            schedule = Schedule.from_starts(instance, starts)
            yield _MatrixReading(f"{layout} {kind}", schedule, _count_violations(instance, schedule))


def _starts_in(matrix: Sequence[Sequence[Any]], instance: Instance) -> Iterator[tuple[str, list[Any]]]:
    """The starts of all operations, if each job's row can be by "operation", and if it can be by "machine"."""
    column_of = {machine: index for index, machine in enumerate(instance.machines)}
    routes = [[column_of[machine] for (machine,) in job.operations] for job in jobs_of(instance)]
    if list(map(len, matrix)) == list(map(len, routes)):
        yield "operation", [start for row in matrix for start in row]
    has_a_column_per_machine = len(matrix) == len(routes) and all(len(row) == len(column_of) for row in matrix)
    visits_machines_once = all(len(set(route)) == len(route) for route in routes)
    if has_a_column_per_machine and visits_machines_once:
        yield "machine", [row[column] for row, route in zip(matrix, routes, strict=True) for column in route]


def _count_violations(instance: Instance, schedule: Schedule) -> int:
    try:
        check(instance, schedule)
    except InvalidSchedule as error:
        return len(error.violations)
    return 0


def schedule_from_sequences(lines: list[NumberLine], instance: Instance) -> Schedule:
    """The best timing of a line of job numbers for each machine."""
    assert not isinstance(instance, CyclicShop)
    sequences = _job_indices(lines, instance)
    visits: dict[str, dict[int, list[Step]]] = defaultdict(lambda: defaultdict(list))  # by machine and job
    for index, job in enumerate(jobs_of(instance)):
        for position, (machine,) in enumerate(job.operations):
            visits[machine][index].append((index, position))
    orders = {}
    for machine, sequence in zip(instance.machines, sequences, strict=True):
        expected = [index for index, steps in visits[machine].items() for _ in steps]
        if sorted(sequence) != expected:
            raise _wrong_visits(instance, machine, sequence, expected)
        orders[machine] = [visits[machine][index].pop(0) for index in sequence]
    if isinstance(instance, SingleMachine):
        return best_timing(instance, sequences[0])
    return earliest_schedule(instance, orders)


def _job_indices(lines: list[NumberLine], instance: Shop | SingleMachine) -> list[list[int]]:
    """The jobs on each line, counted from 0. The file may count them from 0 or from 1."""
    if len(lines) != len(instance.machines):
        raise InputError(
            f"expected a line of job numbers for each of the {len(instance.machines)} machines, found {len(lines)}",
            line=lines[-1].number,
        )
    first = 0 if any(0 in line.values for line in lines) else 1
    last = first + len(instance.jobs) - 1
    for line, values in lines:
        for value in values:
            if type(value) is not int or not first <= value <= last:
                raise InputError(f"there is no job {value}: they run from {first} to {last}", line=line)
    return [[value - first for value in line.values] for line in lines]


def _wrong_visits(instance: Instance, machine: str, sequence: list[int], expected: list[int]) -> InvalidSchedule:
    job = next(index for index in range(len(instance.jobs)) if sequence.count(index) != expected.count(index))
    name = instance.jobs[job].name
    return InvalidSchedule([f"{machine} lists {name} {sequence.count(job)} times, not {expected.count(job)}"])
