"""The layouts of Naderi, Ruiz and Roshanaei's benchmark, one for each family of problems.

A file has a line with the number of jobs and one with the number of machines. A list with a number for each job or
stage may follow. Then comes a row of times for each job or operation, and perhaps a setup matrix for each machine.
"""

from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import NumberLine, jobs_and_machines, matrix_of_times, require_count
from shopbound.data.readers.text.matrix_text import flow_route
from shopbound.errors import InputError, located
from shopbound.jobs import Job
from shopbound.shop import Shop
from shopbound.values.limits import at_most, check_setup_count, whole

_MOST_AT_A_STAGE = 1000  # machines

# What the list before the rows holds. The values are its words in messages.
_DUE_DATES = "due date"
_MACHINES_PER_STAGE = "stage"
_OPERATIONS_PER_JOB = "job"


class _FileNumbers(NamedTuple):
    listed: list[Any]  # the list before the rows
    rows: list[list[int]]  # of times
    setups: list[list[int]]  # the rows of all matrices


class FamilyLayout(NamedTuple):
    """What the files of one family hold beside their rows of times, and how a shop is built from them."""

    build: Callable[[_FileNumbers], Shop]
    listed: str | None = None  # what the list before the rows holds, if there is one
    has_setups: bool = False

    def list_length(self, job_count: int, machine_count: int) -> int:
        """How many numbers the list before the rows has."""
        return machine_count if self.listed == _MACHINES_PER_STAGE else job_count


def _flow_jobs(numbers: _FileNumbers) -> list[Job]:
    return [Job(flow_route(times)) for times in numbers.rows]


def _flow_shop(numbers: _FileNumbers) -> Shop:
    return Shop(_flow_jobs(numbers))


def _no_wait_flow_shop(numbers: _FileNumbers) -> Shop:
    return Shop(_flow_jobs(numbers), no_wait=True)


def _total_completion_flow_shop(numbers: _FileNumbers) -> Shop:
    return Shop(_flow_jobs(numbers), "total-completion", permutation=True)


def _total_tardiness_flow_shop(numbers: _FileNumbers) -> Shop:
    jobs = [Job(flow_route(times), due=due) for times, due in zip(numbers.rows, numbers.listed, strict=True)]
    return Shop(jobs, "total-tardiness", permutation=True)


def _flow_shop_with_setups(numbers: _FileNumbers) -> Shop:
    count = len(numbers.rows)
    families = [f"J{number}" for number in range(1, count + 1)]
    tables = []
    for index in range(len(numbers.rows[0])):
        times = numbers.setups[index * count : (index + 1) * count]
        tables.append({"machines": [f"M{index + 1}"], "families": families, "times": times})
    return Shop(_flow_jobs(numbers), setups=tables, permutation=True)


def _parallel_machines(numbers: _FileNumbers) -> Shop:
    operations = ({f"M{machine}": time for machine, time in enumerate(times, 1)} for times in numbers.rows)
    return Shop([Job([operation]) for operation in operations])


def _hybrid_flow_shop(numbers: _FileNumbers) -> Shop:
    stages = []
    for stage, count in enumerate(numbers.listed, 1):
        count = at_most(_MOST_AT_A_STAGE, count, "the number of machines at a stage", 1)
        stages.append([f"M{stage}.{number}" for number in range(1, count + 1)])
    jobs = []
    for times in numbers.rows:
        jobs.append(Job([dict.fromkeys(machines, time) for machines, time in zip(stages, times, strict=True)]))
    return Shop(jobs)


def _flexible_job_shop(numbers: _FileNumbers) -> Shop:
    """A row for each operation, in which 0 marks a machine that cannot run it."""
    operations = ({f"M{machine}": time for machine, time in enumerate(times, 1) if time} for times in numbers.rows)
    jobs: list[Any] = [{"operations": list(islice(operations, count))} for count in numbers.listed]
    return Shop(jobs)


LAYOUTS = {
    "npfsp": FamilyLayout(_flow_shop),
    "nw-pfsp": FamilyLayout(_no_wait_flow_shop),
    "tct-pfsp": FamilyLayout(_total_completion_flow_shop),
    "pmp": FamilyLayout(_parallel_machines),
    "tt-pfsp": FamilyLayout(_total_tardiness_flow_shop, listed=_DUE_DATES),
    "sdst-pfsp": FamilyLayout(_flow_shop_with_setups, has_setups=True),
    "hfsp": FamilyLayout(_hybrid_flow_shop, listed=_MACHINES_PER_STAGE),
    "fjsp": FamilyLayout(_flexible_job_shop, listed=_OPERATIONS_PER_JOB),
}
FAMILY_FORMATS = (*LAYOUTS, "rcpsp")


def has_two_headers(lines: list[NumberLine]) -> bool:
    """Whether the first two lines are one whole number each, as in this benchmark."""
    return len(lines) > 2 and all(len(line.values) == 1 and type(line.values[0]) is int for line in lines[:2])


def with_one_header(lines: list[NumberLine]) -> list[NumberLine]:
    """The lines with the first two joined, as other formats have them."""
    return [NumberLine(lines[0].number, [*lines[0].values, *lines[1].values]), *lines[2:]]


def fitting_layouts(lines: list[NumberLine]) -> list[str]:
    """The names of the layouts whose lines have exactly these lengths."""
    if not has_two_headers(lines):
        return []
    (job_count,) = lines[0].values
    (machine_count,) = lines[1].values
    body = lines[2:]
    lengths = [len(line.values) for line in body]
    if lengths[0] == 1 < machine_count and lengths[1:] == [machine_count] * min(job_count, len(lengths)):
        cause = "a third count, as for the factories of a distributed flow shop. shopbound does not solve those"
        raise InputError(f"this line has {cause}", line=body[0].number)

    def fits(layout: FamilyLayout) -> bool:
        list_lengths = [layout.list_length(job_count, machine_count)] if layout.listed else []
        row_count = sum(body[0].values) if layout.listed == _OPERATIONS_PER_JOB else job_count
        setup_count = job_count * machine_count if layout.has_setups else 0
        if type(row_count) is not int or len(lengths) != len(list_lengths) + row_count + setup_count:
            return False
        return lengths == list_lengths + [machine_count] * row_count + [job_count] * setup_count

    return [name for name, layout in LAYOUTS.items() if fits(layout)]


def read_layout(name: str, lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read the lines in the layout of that name. The two counts may also share the first line."""
    options.choose(1)
    layout = LAYOUTS[name]
    if has_two_headers(lines):
        lines = with_one_header(lines)
    job_count, machine_count = jobs_and_machines(lines[0])
    body = lines[1:]
    listed = []
    if layout.listed and body:
        listed = _read_list(layout, body.pop(0), layout.list_length(job_count, machine_count), options)
    row_count = sum(listed) if listed and layout.listed == _OPERATIONS_PER_JOB else job_count
    setup_count = 0
    if layout.has_setups:
        check_setup_count(job_count)
        setup_count = job_count * machine_count
    require_count(body, row_count + setup_count, "lines of times", lines)
    rows = matrix_of_times(body[:row_count], machine_count, options)
    setups = matrix_of_times(body[row_count:], job_count, options)
    with located(line=lines[1].number):
        return layout.build(_FileNumbers(listed, rows, setups))


def _read_list(layout: FamilyLayout, line: NumberLine, length: int, options: ReadOptions) -> list[Any]:
    if len(line.values) != length:
        cause = f"expected {length} numbers, one for each {layout.listed}, found {len(line.values)}"
        raise InputError(cause, line=line.number)
    if layout.listed == _DUE_DATES:
        return matrix_of_times([line], length, options)[0]
    if layout.listed == _OPERATIONS_PER_JOB:
        with located(line=line.number):
            return [whole(count, "a job's number of operations", 1) for count in line.values]
    return line.values
