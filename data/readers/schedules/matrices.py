"""Schedules that are only lines of numbers: the jobs' order on each machine, or a matrix of starts."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from shopbound.checker import check
from shopbound.cyclic import CyclicShop
from shopbound.data.readers.schedules.names import without_noise
from shopbound.data.readers.text.lines import Line
from shopbound.errors import InputError, InvalidSchedule, warn
from shopbound.flat.timing import Step, best_timing, earliest_schedule
from shopbound.instance import Instance, jobs_of
from shopbound.schedule import Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine


def read_lines(lines: list[Line], instance: Instance) -> Schedule:
    if isinstance(instance, CyclicShop) or (isinstance(instance, Shop) and instance.flexible):
        raise InputError("lines of numbers do not settle a flexible or cyclic schedule; give a table of rows")
    try:
        return _from_orders(lines, instance)
    except (InputError, InvalidSchedule) as error:
        readings = {name: (_faults(instance, one), one) for name, one in _starts(lines, instance)}
        fewest = min((faults for faults, _ in readings.values()), default=None)
        is_orders = isinstance(error, InvalidSchedule) or max(max(line.values) for line in lines) <= 2 * len(
            instance.jobs
        )
        if fewest is None or (fewest and is_orders):
            raise
    (name, (_, schedule)), *rivals = ((name, reading) for name, reading in readings.items() if reading[0] == fewest)
    if not fewest and (other := next((other for other, (_, rival) in rivals if rival != schedule), None)):
        raise InputError(
            f"the starts are feasible both with {name} and with {other}; give a table of job, operation and start"
        )
    warn(f"the schedule was read as a matrix of starts, with {name}")
    return schedule


def _faults(instance: Instance, schedule: Schedule) -> int:
    try:
        check(instance, schedule)
    except InvalidSchedule as error:
        return len(error.violations)
    return 0


def _starts(lines: list[Line], instance: Instance) -> Iterator[tuple[str, Schedule]]:
    jobs, rows = jobs_of(instance), [list(map(without_noise, line.values)) for line in lines]
    place = {machine: index for index, machine in enumerate(instance.machines)}
    routes = [[place[machine] for (machine,) in job.operations] for job in jobs]
    tables: dict[str, Any] = {"a row per job and a column per": rows}
    if len(set(map(len, rows))) == 1:
        tables["a column per job and a row per"] = list(zip(*rows, strict=True))
    for name, table in tables.items():
        if list(map(len, table)) == list(map(len, routes)):
            yield f"{name} operation", Schedule.from_starts(instance, [start for row in table for start in row])
        if len(table) == len(jobs) and all(
            len(row) == len(place) and len(set(route)) == len(route) for row, route in zip(table, routes, strict=True)
        ):
            starts = [row[machine] for row, route in zip(table, routes, strict=True) for machine in route]
            yield f"{name} machine", Schedule.from_starts(instance, starts)


def _from_orders(lines: list[Line], instance: Shop | SingleMachine) -> Schedule:
    count = len(instance.jobs)
    if len(lines) != len(instance.machines):
        raise InputError(
            f"expected a line of job numbers for each of the {len(instance.machines)} machines, found {len(lines)}",
            line=lines[-1].number,
        )
    first = 0 if any(0 in line.values for line in lines) else 1
    for number, values in lines:
        for value in values:
            if type(value) is not int or not first <= value < first + count:
                raise InputError(f"there is no job {value}: they run from {first} to {first + count - 1}", line=number)

    visits: dict[str, dict[int, list[Step]]] = defaultdict(lambda: defaultdict(list))
    for index, job in enumerate(jobs_of(instance)):
        for position, (machine,) in enumerate(job.operations):
            visits[machine][index].append((index, position))
    orders = {}
    for machine, line in zip(instance.machines, lines, strict=True):
        listed = [value - first for value in line.values]
        expected = [index for index, steps in visits[machine].items() for _ in steps]
        if sorted(listed) != expected:
            odd = next(index for index in range(count) if listed.count(index) != expected.count(index))
            raise InvalidSchedule(
                [f"{machine} lists {instance.jobs[odd].name} {listed.count(odd)} times, not {expected.count(odd)}"]
            )
        orders[machine] = [visits[machine][index].pop(0) for index in listed]
    if isinstance(instance, SingleMachine):
        return best_timing(instance, listed)
    return earliest_schedule(instance, orders)
