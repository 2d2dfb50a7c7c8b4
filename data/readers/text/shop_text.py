"""The text formats of shops: standard, Taillard and FJSPLIB.

Each has a reader, and a measure from 0 to 1 of how much a file looks like it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from shopbound.data.readers.cells.numbers import Times
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import Line
from shopbound.errors import InputError, located
from shopbound.shop import Shop
from shopbound.values.limits import MAX_OPERATIONS, check_operation_count, whole

# A job as a file states it: its line, and for each operation the (machine number, time) pairs.
StatedJob = tuple[int, list[list[tuple[Any, Any]]]]

_END_OF_JOB = [-1, -1]


def read_standard(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    """A header "jobs machines", then a line of "machine time" pairs for each job."""
    job_count, machine_count = header(lines[0])
    rows = lines[1:]
    require_count(rows, job_count, "job lines", lines)
    marked = rows[0].values[-2:] == _END_OF_JOB
    check_operation_count(sum(len(row.values) // 2 - marked for row in rows))
    jobs: list[StatedJob] = []
    for number, values in rows:
        if len(values) % 2:
            raise InputError(f"a job is pairs of machine and time, but the line has {len(values)} numbers", line=number)
        pairs = list(zip(values[::2], values[1::2], strict=True))
        while pairs and pairs[-1] == (-1, -1):
            pairs.pop()
        jobs.append((number, [[pair] for pair in pairs]))
    if len(rows) > 1 and rows[-1].values[-2:] != _END_OF_JOB:
        all_marked = all(row.values[-2:] == _END_OF_JOB for row in rows[:-1])
        all_full = all(len(route) == machine_count for _, route in jobs[:-1])
        if not text.endswith("\n") and (all_marked or (all_full and len(jobs[-1][1]) < machine_count)):
            raise InputError(
                "the file looks truncated: its last job stops early, in mid-line. "
                "If that job is complete, end its line with -1 -1",
                line=rows[-1].number,
            )
    options.choose(1)
    return numbered_shop(jobs, machine_count, options)


def standard_likeness(lines: list[Line], text: str) -> float:
    if len(lines[0].values) != 2 or _has_taillard_labels(text):
        return 0
    machines = lines[0].values[1]
    return 0.02 + 0.98 * share_of(lines[1:], lambda row: max(row[::2]) <= machines and len(row) % 2 == 0)


def read_taillard(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    """A matrix of times and a matrix of machines, both in route order. A file may hold several."""
    if _is_bare_matrices(lines):
        options.choose(1)
        times, routes = lines[: len(lines) // 2], lines[len(lines) // 2 :]
        machine_count = len(lines[0].values)
    else:
        starts = [0]
        while starts[-1] < len(lines):
            starts.append(starts[-1] + 1 + 2 * header(lines[starts[-1]])[0])
            if starts[-1] > len(lines) or len(lines[0].values) == 2:
                body = lines[starts[-2] :]
                require_count(body[1:], starts[-1] - starts[-2] - 1, "lines of times and machines", body)
        first = starts[options.choose(len(starts) - 1)]
        job_count, machine_count = header(lines[first])
        times = lines[first + 1 : first + 1 + job_count]
        routes = lines[first + 1 + job_count : first + 1 + 2 * job_count]
    for number, values in (*times, *routes):
        if len(values) != machine_count:
            raise InputError(f"expected {machine_count} numbers, one per machine, found {len(values)}", line=number)
    check_operation_count(len(times) * machine_count)
    for route in routes:
        if len(set(route.values)) < machine_count:
            raise InputError("a route in Taillard's format names each machine once", line=route.number)
        _check_machines([(route.number, route.values)], machine_count)
    jobs = [
        (row.number, [[pair] for pair in zip(route.values, row.values, strict=True)])
        for row, route in zip(times, routes, strict=True)
    ]
    return numbered_shop(jobs, machine_count, options)


def taillard_likeness(lines: list[Line], text: str) -> float:
    # Two lines alone are more likely the stump of another format than a shop of one job.
    if _has_taillard_labels(text) or (len(lines) > 2 and _is_bare_matrices(lines)):
        return 1
    if not 2 <= len(lines[0].values) <= 6 or len(lines) == 2:
        return 0
    jobs, machines = lines[0].values[:2]
    return (1 if len(lines) > jobs + 1 else 0.5) * share_of(lines[1:], lambda row: len(row) == machines)


def _has_taillard_labels(text: str) -> bool:
    return any(line.strip(' \t:;,"').lower() == "times" for line in text[:2000].split("\n"))


def _is_bare_matrices(lines: list[Line]) -> bool:
    width = len(lines[0].values)
    if len(lines) % 2 or any(len(line.values) != width for line in lines):
        return False
    routes = (list(range(width)), list(range(1, width + 1)))
    return all(sorted(line.values) in routes for line in lines[len(lines) // 2 :])


def read_fjs(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    """Per job its operation count, and per operation its machine count and "machine time" pairs."""
    shop, rest = read_fjs_jobs(lines, options)
    if rest:
        raise InputError(f"the header announces {len(shop.jobs)} jobs, but more follow", line=rest[0].number)
    return shop


def read_fjs_jobs(lines: list[Line], options: ReadOptions) -> tuple[Shop, list[Line]]:
    """Also returns the lines after the last job."""
    job_count, machine_count = header(lines[0])
    rows = iter(lines[1:])
    jobs: list[StatedJob] = []
    operations = 0
    for row in islice(rows, job_count):
        with located(line=row.number):
            jobs.append((row.number, flexible_route(row.values, rows)))
            operations += len(jobs[-1][1])
            check_operation_count(operations)
    require_count(jobs, job_count, "jobs", lines)
    options.choose(1)
    return numbered_shop(jobs, machine_count, options), list(rows)


def flexible_route(first_line: list[Any], further: Iterator[Line]) -> list[list[tuple[Any, Any]]]:
    """One job, which starts on a line of its own and may be wrapped over further ones."""
    values, position = list(first_line), 0

    def take(count: int) -> list[Any]:
        nonlocal position
        position += count
        while len(values) < position:
            line = next(further, None)
            if line is None:
                raise InputError("the file ends in the middle of this job: it is truncated, or a count is wrong")
            values.extend(line.values)
        return values[position - count : position]

    route = []
    for number in range(1, whole(take(1)[0], "the job's number of operations", 1) + 1):
        pairs = take(2 * whole(take(1)[0], f"the number of machines for operation {number}", 1))
        route.append(list(zip(pairs[::2], pairs[1::2], strict=True)))
    if position < len(values):
        raise InputError(f"the job's counts disagree with its numbers: {len(values) - position} are left over")
    return route


def fjs_likeness(lines: list[Line], text: str) -> float:
    def is_whole_job(values: list[Any]) -> bool:
        try:
            return bool(flexible_route(values, iter(())))
        except InputError:
            return False

    if len(lines[0].values) not in (2, 3) or _has_taillard_labels(text):
        return 0
    return max(0.75 if len(lines[0].values) == 3 else 0.01, share_of(lines[1:], is_whole_job))


def share_of(rows: list[Line], fits: Callable[[list[Any]], bool]) -> float:
    sample = rows[:20]
    return sum(fits(row.values) for row in sample) / max(len(sample), 1)


def header(line: Line) -> tuple[int, int]:
    with located(line=line.number):
        if len(line.values) < 2:
            raise InputError("the header must give the numbers of jobs and of machines")
        jobs = whole(line.values[0], "the number of jobs", 1)
        if jobs > MAX_OPERATIONS:
            raise InputError(f"the header claims {jobs:,} jobs, past the limit of {MAX_OPERATIONS:,} operations")
        return jobs, whole(line.values[1], "the number of machines", 1)


def require_count(found: Sequence[tuple[int, Any]], expected: int, what: str, lines: list[Line]) -> None:
    if len(found) != expected:
        short = len(found) < expected
        raise InputError(
            f"the header on line {lines[0].number} calls for {expected} {what}, but the file has {len(found)}"
            + (": it is truncated, or the header is wrong" if short else ""),
            line=lines[-1].number if short else found[expected][0],
        )


def _check_machines(routes: Iterable[tuple[int, Iterable[Any]]], machine_count: int) -> None:
    seen: set[int] = set()
    for line, machines in routes:
        for machine in set(machines) - seen:
            if type(machine) is not int or not 0 <= machine <= machine_count:
                raise InputError(f"there is no machine {machine}: the header announces {machine_count}", line=line)
            seen.add(machine)
        if 0 in seen and machine_count in seen:
            raise InputError(
                f"machines 0 and {machine_count} both appear, but the header announces only {machine_count}",
                line=line,
            )


def numbered_shop(jobs: list[StatedJob], machine_count: int, options: ReadOptions) -> Shop:
    _check_machines(((line, (m for pairs in route for m, _ in pairs)) for line, route in jobs), machine_count)
    built: list[Any] = []
    with Times(options.time_scale) as scaled:
        for line, route in jobs:
            operations = [{f"M{machine}": scaled(time, line) for machine, time in pairs} for pairs in route]
            if sum(map(len, operations)) < sum(map(len, route)):
                raise InputError("an operation lists the same machine twice", line=line)
            built.append({"operations": operations})
    with located(job_lines=[line for line, _ in jobs]):
        return Shop(built)
