"""A matrix of processing times, under a header "jobs machines" or with none: a flow shop or an open shop."""

from collections.abc import Iterable
from typing import Any

from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import NumberLine, jobs_and_machines, matrix_of_times, require_count
from shopbound.errors import warn
from shopbound.jobs import OPEN, Job
from shopbound.shop import Shop

LONGEST_HEADER = 5  # jobs, machines, a seed and two bounds


def read_open(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read an open shop, with a row of times for each job."""
    rows = _times_by_job(lines, options, rows_are_machines=False)
    return Shop([Job(flow_route(times), order=OPEN) for times in rows])


def read_flow(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read a permutation flow shop with a row for each machine, as Taillard has it, unless the header forbids that."""
    formats = matrix_formats(lines)
    rows_are_machines = "flow" in formats or not _has_header(lines)
    if rows_are_machines and "flow-by-job" in formats:
        warn("the matrix was read with a row per machine; --format flow-by-job reads a row per job")
    rows = _times_by_job(lines, options, rows_are_machines=rows_are_machines)
    return Shop([Job(flow_route(times)) for times in rows], permutation=True)


def read_flow_by_job(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read a permutation flow shop, with a row of times for each job."""
    rows = _times_by_job(lines, options, rows_are_machines=False)
    return Shop([Job(flow_route(times)) for times in rows], permutation=True)


def flow_route(times: Iterable[int]) -> list[Any]:
    """The operations with these times on M1, M2 and so on."""
    return [{f"M{machine}": time} for machine, time in enumerate(times, 1)]


def matrix_formats(lines: list[NumberLine]) -> list[str]:
    """The names of this module's formats that the lines fit."""
    has_header = _has_header(lines)
    body = lines[1:] if has_header else lines
    if len({len(line.values) for line in body}) != 1 or len(body) < 2 or len(body[0].values) < 2:
        return []
    if any(time < 0 for line in body for time in line.values):
        return []
    job_count, machine_count = lines[0].values[:2]
    formats = []
    if not has_header or len(body) == machine_count:
        formats.append("flow")
    if not has_header or len(body) == job_count:
        formats += ["flow-by-job", "open"]
    return formats


def _has_header(lines: list[NumberLine]) -> bool:
    """Whether the first line begins with the numbers of the other lines' rows and columns, in either order."""
    shape = [len(lines) - 1, len(lines[-1].values)]
    return lines[0].values[:2] in (shape, shape[::-1]) and len(lines[0].values) <= LONGEST_HEADER


def _times_by_job(lines: list[NumberLine], options: ReadOptions, *, rows_are_machines: bool) -> Iterable[Iterable[int]]:
    options.choose(1)
    is_bare_matrix = len({len(line.values) for line in lines}) == 1 and not _has_header(lines)
    if is_bare_matrix:
        matrix = matrix_of_times(lines, len(lines[0].values), options)
    elif rows_are_machines:
        job_count, machine_count = jobs_and_machines(lines[0])
        require_count(lines[1:], machine_count, "lines, one per machine,", lines)
        matrix = matrix_of_times(lines[1:], job_count, options)
    else:
        job_count, machine_count = jobs_and_machines(lines[0])
        require_count(lines[1:], job_count, "lines, one per job,", lines)
        matrix = matrix_of_times(lines[1:], machine_count, options)
    return zip(*matrix, strict=True) if rows_are_machines else matrix
