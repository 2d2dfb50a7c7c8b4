"""Writers for the text formats of the benchmark collections. Each takes an instance and returns the file's text.

They drop in silence whatever their format cannot hold. ``writers.py`` finds that by reading the text back.
"""

import re
from collections.abc import Sequence
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.spreadsheets import Rows
from shopbound.errors import InputError
from shopbound.result import readable_json
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

# The most decimal places that are tried for a due ratio.
_MOST_RATIO_DIGITS = 14
# A ratio must stay so far below the one that would give the next due date.
_RATIO_MARGIN = 1e-9


def standard_text(shop: Shop | CyclicShop) -> str:
    """Write the OR-Library's job shop format: a line of (machine, time) pairs for each job."""
    routes, machine_count = _fixed_routes(shop, first_number=0)
    rows = [[number for pair in route for number in pair] for route in routes]
    return _lines([(len(routes), machine_count), *rows])


def taillard_text(shop: Shop | CyclicShop) -> str:
    """Write Taillard's job shop format: a matrix of times, and a matrix of machines."""
    routes, machine_count = _fixed_routes(shop, first_number=1)
    if any(len(route) != machine_count or len(dict(route)) != machine_count for route in routes):
        raise InputError("in Taillard's format every job visits every machine once, and here one does not")
    times = [[time for _, time in route] for route in routes]
    machines = [[machine for machine, _ in route] for route in routes]
    return _lines([(len(routes), machine_count), ["Times"], *times, ["Machines"], *machines])


def fjs_text(shop: Shop | CyclicShop) -> str:
    """Write the flexible job shop format: for each job a line of its operations, each with its choice of machines."""
    numbers, machine_count = _machine_numbers(shop, first_number=1)
    rows = []
    for job in shop.jobs:
        row = [len(job.operations)]
        for operation in job.operations:
            row.append(len(operation))
            for machine, time in operation.items():
                row += [numbers[machine], time]
        rows.append(row)
    choices = [len(operation) for job in shop.jobs for operation in job.operations]
    mean_choices = sum(choices) / len(choices)
    return _lines([(len(rows), machine_count, f"{mean_choices:.2f}"), *rows])


def jsplib_text(shop: Shop | CyclicShop) -> str:
    """Write JSPLib's JSON, which has a record for each machine of each operation."""
    numbers, machine_count = _machine_numbers(shop, first_number=0)
    records = []
    for job_number, job in enumerate(shop.jobs):
        for position, operation in enumerate(job.operations):
            for machine, time in operation.items():
                records.append(
                    {"job": job_number, "operation": position, "machine": numbers[machine], "duration": time}
                )
    return readable_json({"instance": shop.name, "machines": machine_count, "jobs": len(shop.jobs), "data": records})


def wtsds_text(instance: SingleMachine) -> str:
    """Write Cicirello's format for weighted tardiness with sequence-dependent setups."""
    count = len(instance.jobs)
    rows: list[Sequence[Any]] = [["Problem Instance: 1"], [f"Problem Size: {count}"], ["Begin Problem Specification"]]
    for title, column in zip(("Process Times:", "Weights:", "Duedates:"), _tardiness_columns(instance), strict=True):
        rows.append([title])
        rows += [[number] for number in column]
    rows.append(["Setup Times:"])
    rows += [(-1, job, instance.setup(None, job)) for job in range(count)]  # −1 stands for the machine's first state
    for before in range(count):
        rows += [(before, job, instance.setup(before, job)) for job in range(count) if job != before]
    rows.append(["End Problem Specification"])
    return _lines(rows)


def orlib_wt_text(instance: SingleMachine) -> str:
    """Write the OR-Library's weighted tardiness format: the times, the weights and the due dates."""
    return _lines(_tardiness_columns(instance))


def orlib_sch_text(instance: SingleMachine) -> str:
    """Write the OR-Library's common due date format, which leaves the due date to a ratio that the reader gives."""
    jobs = [(job.duration, job.earliness_cost, job.tardiness_cost) for job in instance.jobs]
    return _lines([[1], [len(jobs)], *jobs])


def due_ratio_of(instance: Any) -> float:
    """Return the ratio h with the fewest decimal places for which ⌊h × the total time⌋ is the first job's due date."""
    due = instance.jobs[0].window[1]
    work = sum(job.duration for job in instance.jobs)
    for digits in range(1, _MOST_RATIO_DIGITS + 1):
        rounded_up = -(-due * 10**digits // work) / 10**digits
        if rounded_up * work < due + 1 - _RATIO_MARGIN:
            return rounded_up
    return due / work


def _lines(rows: Rows) -> str:
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def _machine_numbers(shop: Shop | CyclicShop, first_number: int) -> tuple[dict[str, int], int]:
    """The machines' numbers and their count. If all have names such as M3, they keep those numbers."""
    if all(re.fullmatch(r"M(0|[1-9][0-9]{0,5})", name) for name in shop.machines):
        numbers = {name: int(name[1:]) for name in shop.machines}
        highest = max(numbers.values())
        return numbers, highest + 1 if "M0" in numbers else highest
    return {name: number for number, name in enumerate(shop.machines, first_number)}, len(shop.machines)


def _fixed_routes(shop: Shop | CyclicShop, first_number: int) -> tuple[list[list[tuple[int, int]]], int]:
    """Each job's (machine, time) pairs, and the count of machines."""
    if isinstance(shop, Shop) and shop.flexible:
        raise InputError("this format has one machine per operation, and the shop is flexible; use fjs or json")
    numbers, machine_count = _machine_numbers(shop, first_number)
    routes = []
    for job in shop.jobs:
        routes.append([(numbers[machine], time) for operation in job.operations for machine, time in operation.items()])
    return routes, machine_count


def _tardiness_columns(instance: SingleMachine) -> list[list[int]]:
    return [
        [job.duration for job in instance.jobs],
        [job.tardiness_cost for job in instance.jobs],
        [job.window[1] for job in instance.jobs],
    ]
