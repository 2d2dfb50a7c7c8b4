"""The text formats of shops with further rules: graphs, open shops, flow shops, and two with setups."""

from dataclasses import replace
from typing import Any

from shopbound.data.readers.cells.numbers import Times
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import Line
from shopbound.data.readers.text.shop_text import (
    StatedJob,
    flexible_route,
    header,
    numbered_shop,
    read_fjs_jobs,
    require_count,
    share_of,
)
from shopbound.errors import InputError, located, warn
from shopbound.jobs import OPEN, Job, require_no_cycle
from shopbound.operation import Operation
from shopbound.shop import Shop
from shopbound.values.limits import MAX_VALUE, check_operation_count, check_setup_count, whole


def _counts(line: Line, names: list[str]) -> list[int]:
    with located(line=line.number):
        if len(line.values) != len(names):
            raise InputError(f"the header must give the numbers of {', '.join(names)}")
        return [whole(n, f"the number of {name}", name != "arcs") for n, name in zip(line.values, names, strict=True)]


def matrix_of(rows: list[Line], width: int, options: ReadOptions) -> list[list[int]]:
    times = []
    with Times(options.time_scale) as scaled:
        for number, values in rows:
            with located(line=number):
                if len(values) != width:
                    raise InputError(f"expected {width} times, found {len(values)}")
                is_plain = (
                    options.time_scale == 1
                    and set(map(type, values)) == {int}
                    and 0 <= min(values) <= max(values) <= MAX_VALUE
                )
                times.append(values if is_plain else [whole(scaled(time, number), "a time") for time in values])
    return times


def read_graph(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    """A header "operations arcs machines", the arcs, then each operation's options. A job is a connected part."""
    count, arc_count, machine_count = _counts(lines[0], ["operations", "arcs", "machines"])
    check_operation_count(count)
    require_count(lines[1:], arc_count + count, "lines of arcs and operations", lines)
    arcs, rows = lines[1 : 1 + arc_count], lines[1 + arc_count :]
    for number, pair in arcs:
        if len(pair) != 2 or not all(type(end) is int and 0 <= end < count for end in pair):
            raise InputError(f"an arc is two operations from 0 to {count - 1}", line=number)
    operations = []
    for number, values in rows:
        with located(line=number):
            operations.append((number, flexible_route([1, *values], iter(()))[0]))
    return graph_shop(operations, [pair for _, pair in arcs], machine_count, options)


def graph_shop(
    operations: list[tuple[int, Any]], arcs: list[list[int]], machine_count: int, options: ReadOptions
) -> Shop:
    """From each operation's line and (machine, time) pairs, and arcs between their places in that list."""
    leader = list(range(len(operations)))

    def find(operation: int) -> int:
        while leader[operation] != operation:
            leader[operation] = leader[leader[operation]]
            operation = leader[operation]
        return operation

    for before, after in arcs:
        leader[find(before)] = find(after)
    require_no_cycle(arcs, "the arcs form a cycle: operations")
    jobs: dict[int, StatedJob] = {}
    place = []
    for operation, (number, pairs) in enumerate(operations):
        route = jobs.setdefault(find(operation), (number, []))[1]
        route.append(pairs)
        place.append(len(route))
    orders: dict[int, list[Any]] = {part: [] for part in jobs}
    for before, after in arcs:
        orders[find(before)].append((place[before], place[after]))
    options.choose(1)
    shop = numbered_shop(list(jobs.values()), machine_count, options)
    return Shop([replace(job, order=order) for job, order in zip(shop.jobs, orders.values(), strict=True)])


def graph_likeness(lines: list[Line], text: str) -> float:
    if len(lines[0].values) != 3 or type(arcs := lines[0].values[1]) is not int or len(lines) < 2:
        return 0
    return share_of(lines[1 : 1 + arcs], lambda row: len(row) == 2) * (1 if len(lines) > 1 + arcs else 0.9)


def matrix_readings(lines: list[Line]) -> list[str]:
    """The formats that a matrix of times fits, under a header "jobs machines" or with none."""
    body = lines[_has_header(lines) :]
    if len({len(line.values) for line in body}) != 1 or min(len(body), len(body[0].values)) < 2:
        return []
    if any(time < 0 for line in body for time in line.values):
        return []
    jobs, machines = lines[0].values[:2]
    by_machine = ["flow"] * (not _has_header(lines) or len(body) == machines)
    return by_machine + ["flow-by-job", "open"] * (not _has_header(lines) or len(body) == jobs)


def _has_header(lines: list[Line]) -> bool:
    shape = [len(lines) - 1, len(lines[-1].values)]
    return lines[0].values[:2] in (shape, shape[::-1]) and len(lines[0].values) <= 5


def _routes(lines: list[Line], options: ReadOptions, by_machine: bool) -> list[list[dict[str, int]]]:
    options.choose(1)
    rows, width = lines, len(lines[0].values)
    if len({len(line.values) for line in lines}) > 1 or _has_header(lines):
        count, width = header(lines[0])[:: -1 if by_machine else 1]
        rows = lines[1:]
        require_count(rows, count, f"lines, one per {'machine' if by_machine else 'job'},", lines)
    times: Any = matrix_of(rows, width, options)
    times = zip(*times, strict=True) if by_machine else times
    return [[{f"M{machine}": time} for machine, time in enumerate(row, 1)] for row in times]


def read_open(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    """A row of times per job."""
    return Shop([Job(route, order=OPEN) for route in _routes(lines, options, False)])


def read_flow(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    """A row of times per machine, as Taillard has it, unless the header allows only a row per job."""
    by_machine = "flow" in matrix_readings(lines) or not _has_header(lines)
    if by_machine and "flow-by-job" in matrix_readings(lines):
        warn("the matrix was read with a row per machine; --format flow-by-job reads a row per job")
    return Shop([Job(route) for route in _routes(lines, options, by_machine)], permutation=True)


def read_flow_by_job(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    return Shop([Job(route) for route in _routes(lines, options, False)], permutation=True)


def read_fjs_setups(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    """FJSPLIB, then for each machine a matrix over all operations. Each operation is a family of its own."""
    shop, rest = read_fjs_jobs(lines, options)
    operations = {f"{job.name}.{n}": times for job in shop.jobs for n, times in enumerate(job.operations, 1)}
    check_setup_count(count := len(operations))
    machine_count, names, tables = header(lines[0])[1], list(operations), []
    require_count(rest, machine_count * count, "lines of setups", lines)
    for index, machine in enumerate(f"M{k + ('M0' not in shop.machines)}" for k in range(machine_count)):
        matrix = matrix_of(rest[index * count : (index + 1) * count], count, options)
        # The entries of operations that cannot run here are only fillers.
        if users := [n for n, times in enumerate(operations.values()) if machine in times]:
            times = [[matrix[before][after] for after in users] for before in users]
            tables.append({"machines": [machine], "families": [names[n] for n in users], "times": times})
    jobs = [
        replace(job, operations=[Operation(times, f"{job.name}.{n}") for n, times in enumerate(job.operations, 1)])
        for job in shop.jobs
    ]
    return Shop(jobs, setups=tables)


def fjs_setups_likeness(lines: list[Line], text: str) -> float:
    width = len(lines[-1].values)
    if len(lines[0].values) not in (2, 3) or not all(type(count) is int for count in lines[0].values[:2]):
        return 0
    jobs, machines = lines[0].values[:2]
    has_matrices = 0 < jobs <= width and 0 < machines * width < len(lines) - jobs + 1
    return float(has_matrices and all(len(line.values) == width for line in lines[-machines * width :]))


def read_brucker_thiele(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    """ "machines jobs families", each job's (time, machine, family), the initial setups, the matrix, the chains."""
    machine_count, job_count, family_count = _counts(lines[0], ["machines", "jobs", "families"])
    require_count(lines[1:], 2 * job_count + family_count + 1, "lines of jobs, setups and chains", lines)
    rows, chains, first = lines[1 : 1 + job_count], lines[-job_count:], 1
    for (number, values), chain in zip(rows, chains, strict=True):
        if len(values) != 1 + 3 * values[0]:
            raise InputError("a job is its count of operations, then the time, machine and family of each", line=number)
        if any(family not in range(1, family_count + 1) for family in values[3::3]):
            raise InputError(f"a family has no row: the header announces {family_count}", line=number)
        if chain.values != [n for following in range(first + 1, first + values[0]) for n in (1, following)] + [0]:
            raise InputError("these successors are not the job's operations in their order", line=chain.number)
        first += values[0]
    stated: list[StatedJob] = [(n, [[pair] for pair in zip(row[2::3], row[1::3], strict=True)]) for n, row in rows]
    initial, *times = matrix_of(lines[1 + job_count : -job_count], family_count, options)
    options.choose(1)
    jobs = [
        replace(job, operations=[Operation(times, f"F{k}") for times, k in zip(job.operations, row[3::3], strict=True)])
        for job, (_, row) in zip(numbered_shop(stated, machine_count, options).jobs, rows, strict=True)
    ]
    families = [f"F{number}" for number in range(1, family_count + 1)]
    return Shop(jobs, setups=[{"families": families, "times": times, "initial": initial}])


def brucker_thiele_likeness(lines: list[Line], text: str) -> float:
    if len(lines[0].values) != 3 or type(jobs := lines[0].values[1]) is not int or len(lines) < jobs + 3:
        return 0
    return share_of(lines[1 : 1 + jobs], lambda row: len(row) == 1 + 3 * row[0])
