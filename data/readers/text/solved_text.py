"""Job shops in the standard format that are followed by a solution, as in the .jsp files of SelfLabelingJobShop.

After the jobs comes a line with a makespan. Then there may be a line for each machine, with its operations in order.
Operations are numbered from 0, job after job.
"""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.opening import open_content
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import NumberLine, number_lines
from shopbound.data.readers.text.shop_text import read_standard
from shopbound.errors import InputError, counted, located
from shopbound.shop import Shop


class StatedSolution(NamedTuple):
    """What follows the jobs."""

    makespan: Any
    sequences: list[NumberLine]  # for each machine its jobs from 0, in order. Empty if the file gives only the makespan


def has_solution(lines: list[NumberLine]) -> bool:
    """Whether the header's jobs, each with a pair for every machine, are followed by a line with one number."""
    header = lines[0].values
    if len(header) != 2 or not all(type(count) is int and count > 0 for count in header):
        return False
    job_count, machine_count = header
    if len(lines) <= job_count + 1 or len(lines[job_count + 1].values) != 1:
        return False
    return all(len(line.values) == 2 * machine_count for line in lines[1 : job_count + 1])


def read_solved(lines: list[NumberLine], options: ReadOptions) -> Shop:
    """The shop in lines that ``has_solution``, once the rest has been found to be a solution of it."""
    job_count = lines[0].values[0]
    shop = read_standard(lines[: job_count + 1], options, "\n")  # its last job is whole, since more follows
    solution = stated_solution(lines)
    note(f"after its jobs, the file states a makespan of {solution.makespan}")
    return shop


def stated_solution(lines: list[NumberLine]) -> StatedSolution:
    """The solution in lines that ``has_solution``. A makespan or a sequence that cannot be this shop's is refused."""
    job_count, machine_count = lines[0].values
    jobs = [line.values for line in lines[1 : job_count + 1]]
    makespan_line, *orders = lines[job_count + 1 :]
    _check_makespan(makespan_line, jobs)
    if orders:
        _check_orders(orders, jobs)
    sequences = []
    for number, operations in orders:
        sequences.append(NumberLine(number, [int(operation) // machine_count for operation in operations]))
    return StatedSolution(makespan_line.values[0], sequences)


def _check_makespan(line: NumberLine, jobs: list[list[Any]]) -> None:
    loads: dict[int, Any] = defaultdict(int)
    for job in jobs:
        for machine, time in zip(job[::2], job[1::2], strict=True):
            loads[machine] += time
    least = max(*loads.values(), *(sum(job[1::2]) for job in jobs))
    if line.values[0] < least:
        cause = f"the number after the jobs should be a makespan, but no schedule is shorter than {least}"
        raise InputError(cause, line=line.number)


def _check_orders(orders: list[NumberLine], jobs: list[list[Any]]) -> None:
    operations_on = defaultdict(list)
    for operation, machine in enumerate(machine for job in jobs for machine in job[::2]):
        operations_on[machine].append(operation)
    if len(orders) != len(operations_on):
        expected = counted(len(operations_on), "line")
        cause = f"after the makespan, expected {expected} with each machine's operations, but found {len(orders)}"
        raise InputError(cause, line=orders[-1].number)
    for machine, (number, operations) in zip(sorted(operations_on), orders, strict=True):
        if sorted(operations) != operations_on[machine]:
            cause = f"expected the operations of machine {machine}, each once, numbered from 0 and job after job"
            raise InputError(cause, line=number)


def stated_makespans(paths: Sequence[PathLike], encoding: str | None = None) -> list[float] | None:
    """The makespan that each .jsp file states, and NaN for any other file. If none states one, the result is None."""
    makespans = [_stated_makespan(path, encoding) for path in paths]
    if all(makespan is None for makespan in makespans):
        return None
    return [float("nan" if makespan is None else makespan) for makespan in makespans]


def _stated_makespan(path: PathLike, encoding: str | None) -> Any:
    if not os.fspath(path).lower().endswith((".jsp", ".jsp.gz")):
        return None
    with located(os.fspath(path)):
        text = open_content(read_bytes(path), encoding)
        if not isinstance(text, str):
            return None
        lines = number_lines(text)
        return stated_solution(lines).makespan if has_solution(lines) else None
