"""The text formats of job shops: the standard one, Taillard's, and FJSPLIB for flexible job shops.

Each has a reader, and a measure from 0 to 1 of how much a file looks like it.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from shopbound.data.readers.cells.numbers import TimeScaler
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import TITLE_LENGTH, NumberLine, jobs_and_machines, require_count, share_of
from shopbound.errors import InputError, located
from shopbound.shop import Shop
from shopbound.values.limits import check_operation_count, whole

Pairs = list[tuple[Any, Any]]  # an operation as (machine number, time) for each machine that can run it

_END_OF_JOB = [-1, -1]
_LONGEST_TAILLARD_HEADER = 6  # jobs, machines, two seeds and two bounds
# Likenesses. Any above 0 lets the format be tried, and the highest one's error is shown if none reads the file.
_STANDARD_HEADER_LIKENESS = 0.02  # of a header of two numbers alone
_FJS_HEADER_LIKENESS = 0.01  # of the same as FJSPLIB,
_FJS_LONG_HEADER_LIKENESS = 0.75  # whose header usually has a third number
_SHORT_TAILLARD_FACTOR = 0.5  # for a file with too few lines to hold both matrices


class NumberedJob(NamedTuple):
    """A job as a file states it, with numbers for its machines."""

    line: int
    route: list[Pairs]


def read_standard(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read a header "jobs machines", then a line of "machine time" pairs for each job."""
    job_count, machine_count = jobs_and_machines(lines[0])
    rows = lines[1:]
    require_count(rows, job_count, "job lines", lines)
    end_marks = len(rows) if _has_end_mark(rows[0]) else 0
    check_operation_count(sum(len(row.values) // 2 for row in rows) - end_marks)
    jobs = [_standard_job(row) for row in rows]
    if not text.endswith("\n") and _last_job_stops_early(rows, jobs, machine_count):
        raise InputError(
            "the file looks truncated: its last job stops early, in mid-line. "
            "If that job is complete, end its line with -1 -1",
            line=rows[-1].number,
        )
    options.choose(1)
    return numbered_shop(jobs, machine_count, options)


def _has_end_mark(row: NumberLine) -> bool:
    return row.values[-2:] == _END_OF_JOB


def _standard_job(row: NumberLine) -> NumberedJob:
    line, values = row
    if len(values) % 2:
        raise InputError(f"a job is pairs of machine and time, but the line has {len(values)} numbers", line=line)
    pairs = list(zip(values[::2], values[1::2], strict=True))
    while pairs and list(pairs[-1]) == _END_OF_JOB:
        pairs.pop()
    return NumberedJob(line, [[pair] for pair in pairs])


def _last_job_stops_early(rows: list[NumberLine], jobs: list[NumberedJob], machine_count: int) -> bool:
    """Whether only the last job lacks the end mark, or only it does not visit every machine."""
    if len(rows) == 1 or _has_end_mark(rows[-1]):
        return False
    others_are_full = all(len(job.route) == machine_count for job in jobs[:-1])
    return all(map(_has_end_mark, rows[:-1])) or (others_are_full and len(jobs[-1].route) < machine_count)


def standard_likeness(lines: list[NumberLine], text: str) -> float:
    """Mostly the share of lines that are pairs, with no machine above the header's count."""
    if len(lines[0].values) != 2 or _has_taillard_labels(text):
        return 0
    machine_count = lines[0].values[1]
    share = share_of(lines[1:], lambda values: max(values[::2]) <= machine_count and len(values) % 2 == 0)
    return _STANDARD_HEADER_LIKENESS + (1 - _STANDARD_HEADER_LIKENESS) * share


def read_taillard(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read a matrix of times and a matrix of machines, both in route order. A file may hold several such pairs."""
    if _is_bare_matrices(lines):
        options.choose(1)
        matrices = lines
        machine_count = len(lines[0].values)
    else:
        instances = _taillard_instances(lines)
        header, *matrices = instances[options.choose(len(instances))]
        _, machine_count = jobs_and_machines(header)
    for line, values in matrices:
        if len(values) != machine_count:
            raise InputError(f"expected {machine_count} numbers, one per machine, found {len(values)}", line=line)
    job_count = len(matrices) // 2
    check_operation_count(job_count * machine_count)
    jobs = []
    for times, route in zip(matrices[:job_count], matrices[job_count:], strict=True):
        if len(set(route.values)) < machine_count:
            raise InputError("a route in Taillard's format names each machine once", line=route.number)
        _check_machines([route], machine_count)
        jobs.append(NumberedJob(times.number, [[pair] for pair in zip(route.values, times.values, strict=True)]))
    return numbered_shop(jobs, machine_count, options)


def _taillard_instances(lines: list[NumberLine]) -> list[list[NumberLine]]:
    """The lines of each instance, from its header on. Under a header of only two numbers, there is one instance."""
    instances = []
    rest = lines
    while rest:
        job_count, _ = jobs_and_machines(rest[0])
        length = 1 + 2 * job_count
        if len(rest) < length or len(lines[0].values) == 2:
            require_count(rest[1:], 2 * job_count, "lines of times and machines", rest)
        instances.append(rest[:length])
        rest = rest[length:]
    return instances


def taillard_likeness(lines: list[NumberLine], text: str) -> float:
    """1 with the format's labels or with two bare matrices, and otherwise the share of lines of the right length."""
    # Two lines alone are more likely the stump of another format than a shop of one job.
    if _has_taillard_labels(text) or (len(lines) > 2 and _is_bare_matrices(lines)):
        return 1
    if not 2 <= len(lines[0].values) <= _LONGEST_TAILLARD_HEADER or len(lines) == 2:
        return 0
    job_count, machine_count = lines[0].values[:2]
    share = share_of(lines[1:], lambda values: len(values) == machine_count)
    return share if len(lines) > job_count + 1 else _SHORT_TAILLARD_FACTOR * share


def _has_taillard_labels(text: str) -> bool:
    return any(line.strip(' \t:;,"').lower() == "times" for line in text[:TITLE_LENGTH].split("\n"))


def _is_bare_matrices(lines: list[NumberLine]) -> bool:
    """Whether the lines are all as long, and each in the second half names every machine once."""
    width = len(lines[0].values)
    if len(lines) % 2 or any(len(line.values) != width for line in lines):
        return False
    all_machines = (list(range(width)), list(range(1, width + 1)))
    return all(sorted(line.values) in all_machines for line in lines[len(lines) // 2 :])


def read_fjs(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read for each job its number of operations, and for each of those its number of machines and their pairs."""
    shop, rest = read_fjs_jobs(lines, options)
    if rest:
        raise InputError(f"the header announces {len(shop.jobs)} jobs, but more follow", line=rest[0].number)
    return shop


def read_fjs_jobs(lines: list[NumberLine], options: ReadOptions) -> tuple[Shop, list[NumberLine]]:
    """The shop in FJSPLIB's format with which the lines begin, and the lines after its last job."""
    job_count, machine_count = jobs_and_machines(lines[0])
    rows = iter(lines[1:])
    jobs = []
    operation_count = 0
    for row in islice(rows, job_count):
        with located(line=row.number):
            route = flexible_route(row.values, further_lines=rows)
            operation_count += len(route)
            check_operation_count(operation_count)
        jobs.append(NumberedJob(row.number, route))
    require_count(jobs, job_count, "jobs", lines)
    options.choose(1)
    return numbered_shop(jobs, machine_count, options), list(rows)


def flexible_route(first_line: list[Any], further_lines: Iterator[NumberLine] | None = None) -> list[Pairs]:
    """One job in FJSPLIB's format, which starts on a line of its own and may be wrapped over further ones."""
    values = list(first_line)
    position = 0

    def take(count: int) -> list[Any]:
        nonlocal position
        position += count
        while len(values) < position:
            line = next(further_lines, None) if further_lines else None
            if line is None:
                raise InputError("the file ends in the middle of this job: it is truncated, or a count is wrong")
            values.extend(line.values)
        return values[position - count : position]

    operation_count = whole(take(1)[0], "the job's number of operations", 1)
    route = []
    for number in range(1, operation_count + 1):
        machine_count = whole(take(1)[0], f"the number of machines for operation {number}", 1)
        numbers = take(2 * machine_count)
        route.append(list(zip(numbers[::2], numbers[1::2], strict=True)))
    if position < len(values):
        raise InputError(f"the job's counts disagree with its numbers: {len(values) - position} are left over")
    return route


def fjs_likeness(lines: list[NumberLine], text: str) -> float:
    """The share of lines that are a whole flexible job, or the likeness of the header alone if that is more."""
    header_length = len(lines[0].values)
    if header_length not in (2, 3) or _has_taillard_labels(text):
        return 0
    header_likeness = _FJS_LONG_HEADER_LIKENESS if header_length == 3 else _FJS_HEADER_LIKENESS
    return max(header_likeness, share_of(lines[1:], _is_flexible_job))


def _is_flexible_job(values: list[Any]) -> bool:
    try:
        flexible_route(values)
    except InputError:
        return False
    return True


def numbered_shop(jobs: list[NumberedJob], machine_count: int, options: ReadOptions) -> Shop:
    """The shop of these jobs, in which machine 3 is called M3. The machines may be numbered from 0 or from 1."""
    _check_machines(((job.line, _machines_of(job)) for job in jobs), machine_count)
    fields: list[Any] = []
    with TimeScaler(options.time_scale) as scaled:
        for line, route in jobs:
            operations = [{f"M{machine}": scaled(time, line) for machine, time in pairs} for pairs in route]
            if sum(map(len, operations)) < sum(map(len, route)):
                raise InputError("an operation lists the same machine twice", line=line)
            fields.append({"operations": operations})
    with located(job_lines=[job.line for job in jobs]):
        return Shop(fields)


def _machines_of(job: NumberedJob) -> list[Any]:
    return [machine for pairs in job.route for machine, _ in pairs]


def _check_machines(machines_by_line: Iterable[tuple[int, list[Any]]], machine_count: int) -> None:
    seen: set[int] = set()
    for line, machines in machines_by_line:
        for machine in set(machines) - seen:
            if type(machine) is not int or not 0 <= machine <= machine_count:
                raise InputError(f"there is no machine {machine}: the header announces {machine_count}", line=line)
            seen.add(machine)
        if 0 in seen and machine_count in seen:
            cause = f"machines 0 and {machine_count} both appear, but the header announces only {machine_count}"
            raise InputError(cause, line=line)
