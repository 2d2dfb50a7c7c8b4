"""The formats of job shops with sequence-dependent setup times: FJSPLIB with matrices, and Brucker and Thiele's."""

from collections.abc import Iterable
from dataclasses import replace

from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import (
    NumberLine,
    header_counts,
    jobs_and_machines,
    matrix_of_times,
    require_count,
    share_of,
)
from shopbound.data.readers.text.shop_text import NumberedJob, numbered_shop, read_fjs_jobs
from shopbound.errors import InputError
from shopbound.jobs import Job
from shopbound.operation import Operation
from shopbound.shop import Shop
from shopbound.values.limits import check_setup_count


def read_fjs_setups(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read FJSPLIB, then for each machine a matrix over all operations. Each operation is a family of its own."""
    shop, rest = read_fjs_jobs(lines, options)
    jobs = [_with_families(job, _own_families(job)) for job in shop.jobs]
    families = [family for job in jobs for family in _own_families(job)]
    operations = [operation for job in jobs for operation in job.operations]
    count = len(operations)
    check_setup_count(count)
    _, machine_count = jobs_and_machines(lines[0])
    require_count(rest, machine_count * count, "lines of setups", lines)
    first_machine = 0 if "M0" in shop.machines else 1
    tables = []
    for index in range(machine_count):
        machine = f"M{first_machine + index}"
        matrix = matrix_of_times(rest[index * count : (index + 1) * count], count, options)
        # The entries of operations that cannot run here are only fillers.
        eligible = [place for place, operation in enumerate(operations) if machine in operation]
        if eligible:
            times = [[matrix[before][after] for after in eligible] for before in eligible]
            tables.append({"machines": [machine], "families": [families[place] for place in eligible], "times": times})
    return Shop(jobs, setups=tables)


def _own_families(job: Job) -> list[str]:
    return [f"{job.name}.{number}" for number in range(1, len(job.operations) + 1)]


def _with_families(job: Job, families: Iterable[str]) -> Job:
    operations = [Operation(times, family) for times, family in zip(job.operations, families, strict=True)]
    return replace(job, operations=operations)


def fjs_setups_likeness(lines: list[NumberLine], text: str) -> float:
    """1 if the file ends in a square matrix for each machine, and otherwise 0."""
    header = lines[0].values
    if len(header) not in (2, 3) or not all(type(count) is int for count in header[:2]):
        return 0
    job_count, machine_count = header[:2]
    operation_count = len(lines[-1].values)
    matrix_lines = machine_count * operation_count
    if not (0 < job_count <= operation_count and 0 < matrix_lines <= len(lines) - job_count):
        return 0
    return float(all(len(line.values) == operation_count for line in lines[-matrix_lines:]))


def read_brucker_thiele(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read a header "machines jobs families", a line for each job, the initial setups, the matrix, and the chains.

    A job is its number of operations, and the time, the machine and the family of each.
    """
    machine_count, job_count, family_count = header_counts(lines[0], {"machines": 1, "jobs": 1, "families": 1})
    require_count(lines[1:], 2 * job_count + family_count + 1, "lines of jobs, setups and chains", lines)
    rows = lines[1 : 1 + job_count]
    _check_jobs_and_chains(rows, lines[-job_count:], family_count)
    numbered_jobs = []
    for line, values in rows:
        pairs = zip(values[2::3], values[1::3], strict=True)
        numbered_jobs.append(NumberedJob(line, [[pair] for pair in pairs]))
    initial, *times = matrix_of_times(lines[1 + job_count : -job_count], family_count, options)
    options.choose(1)
    shop = numbered_shop(numbered_jobs, machine_count, options)
    jobs = []
    for job, row in zip(shop.jobs, rows, strict=True):
        jobs.append(_with_families(job, [f"F{number}" for number in row.values[3::3]]))
    families = [f"F{number}" for number in range(1, family_count + 1)]
    return Shop(jobs, setups=[{"families": families, "times": times, "initial": initial}])


def _check_jobs_and_chains(rows: list[NumberLine], chains: list[NumberLine], family_count: int) -> None:
    """A chain gives each operation's number of successors and those, with the operations numbered across all jobs."""
    first_operation = 1
    for (line, values), chain in zip(rows, chains, strict=True):
        count = values[0]
        if len(values) != 1 + 3 * count:
            raise InputError("a job is its count of operations, then the time, machine and family of each", line=line)
        if any(family not in range(1, family_count + 1) for family in values[3::3]):
            raise InputError(f"a family has no row: the header announces {family_count}", line=line)
        expected = []
        for successor in range(first_operation + 1, first_operation + count):
            expected += [1, successor]
        if chain.values != [*expected, 0]:
            raise InputError("these successors are not the job's operations in their order", line=chain.number)
        first_operation += count


def brucker_thiele_likeness(lines: list[NumberLine], text: str) -> float:
    """The share of the lines for jobs that have three numbers for each operation."""
    header = lines[0].values
    if len(header) != 3 or type(header[1]) is not int:
        return 0
    job_count = header[1]
    if len(lines) < job_count + 3:
        return 0
    return share_of(lines[1 : 1 + job_count], lambda values: len(values) == 1 + 3 * values[0])
