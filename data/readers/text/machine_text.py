"""The text formats of one machine: Cicirello's ``wtsds`` and the OR-Library's ``wt`` and ``sch`` files."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

from shopbound.data.generators.single_machine import common_due_date
from shopbound.data.readers.cells.numbers import Times
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import Line, number_lines
from shopbound.errors import InputError, located
from shopbound.single_machine import SingleMachine
from shopbound.values.limits import check_setup_count, whole

_SECTIONS = ("process times", "weights", "duedates", "setup times", "end problem specification")
_INSTANCES_PER_WT_FILE = 125


def is_wtsds(text: str) -> bool:
    return re.search(r"^\W*(problem size|process times) *:", text[:5000], re.IGNORECASE | re.MULTILINE) is not None


def read_wtsds(text: str, options: ReadOptions) -> SingleMachine:
    options.choose(1)
    size = re.search(r"problem size\W*([0-9]{1,18})", text, re.IGNORECASE)
    if size is None:
        raise InputError("the line 'Problem Size: N' is missing", line=1)
    count = int(size[1])
    with located(line=text.count("\n", 0, size.start()) + 1):
        check_setup_count(count)
    *vectors, setup_lines = _sections(text)
    for title, lines in zip(_SECTIONS, vectors, strict=False):
        if len(lines) != count or any(len(line.values) != 1 for line in lines):
            raise InputError(f"'{title}' must be {count} lines of one number each", line=lines[0].number)
    stated: dict[tuple[int, int], Any] = {}
    with Times(options.time_scale) as scaled:
        for number, values in setup_lines:
            if len(values) != 3 or values[0] not in range(-1, count) or values[1] not in range(count):
                raise InputError(f"a setup is 'from to time', with jobs from 0 to {count - 1}", line=number)
            if (values[0], values[1]) in stated:
                raise InputError(f"the setup from {values[0]} to {values[1]} is given twice", line=number)
            with located(line=number):
                stated[values[0], values[1]] = whole(scaled(values[2], number), "the setup")
        durations, dues = ([scaled(line.values[0], line.number) for line in vectors[k]] for k in (0, 2))
    for before in range(-1, count):
        for after in range(count):
            if before != after and (before, after) not in stated:
                raise InputError(f"the setup from {before} to {after} is missing", line=setup_lines[-1].number)
    initial, *setups = ([stated.get((i, j), 0) for j in range(count)] for i in range(-1, count))
    with located(job_lines=[line.number for line in vectors[0]]):
        return SingleMachine(_tardiness_jobs(durations, [line.values[0] for line in vectors[1]], dues), setups, initial)


def _sections(text: str) -> list[list[Line]]:
    headings, position = [], 0
    for title in _SECTIONS:
        heading = re.compile(title, re.IGNORECASE).search(text, position)
        if heading is None:
            raise InputError(f"'{title}' is missing: the file is truncated or damaged", line=text.count("\n") + 1)
        headings.append(heading)
        position = heading.end()
    sections = []
    for heading, following in pairwise(headings):
        skipped = text.count("\n", 0, heading.end())
        body = text[heading.end() : following.start()]
        if not any(map(str.isdigit, body)):
            raise InputError(f"'{heading[0]}' has no numbers", line=skipped + 1)
        sections.append(number_lines("\n" * skipped + body))
    return sections


def _tardiness_jobs(durations: Sequence[Any], weights: Sequence[Any], dues: Sequence[Any]) -> list[Any]:
    return [
        {"duration": duration, "window": (0, due), "earliness_cost": 0, "tardiness_cost": weight}
        for duration, weight, due in zip(durations, weights, dues, strict=True)
    ]


def read_orlib_wt(lines: list[Line], options: ReadOptions, text: str) -> SingleMachine:
    """Times, weights and due dates of one instance after another, with no header."""
    values = [(value, line.number) for line in lines for value in line.values]
    count = _wt_job_count(lines)
    if count is None:
        raise InputError(
            f"{len(values)} numbers do not divide into the times, weights and due dates of whole instances: "
            "the file is truncated, or is in no known format",
            line=lines[-1].number,
        )
    first = 3 * count * options.choose(len(values) // (3 * count))
    times, weights, dues = (values[first + k * count : first + (k + 1) * count] for k in range(3))
    with Times(options.time_scale) as scaled:
        jobs = _tardiness_jobs([scaled(*p) for p in times], [w for w, _ in weights], [scaled(*d) for d in dues])
    with located(job_lines=[line for _, line in times]):
        return SingleMachine(jobs)


def _wt_job_count(lines: list[Line]) -> int | None:
    """The file does not state it, so take the only count that fits its layout and the library's ranges."""
    values = [value for line in lines for value in line.values]
    if len(lines) == 3 and len({len(line.values) for line in lines}) == 1:
        return len(values) // 3

    def fits(count: int) -> bool:
        return len(values) % (3 * count) == 0 and all(
            max(values[first : first + count]) <= 100 and max(values[first + count : first + 2 * count]) <= 10
            for first in range(0, len(values), 3 * count)
        )

    line_ends = accumulate(len(line.values) for line in lines[:50])
    counts = {count for count in (*line_ends, len(values) // (3 * _INSTANCES_PER_WT_FILE)) if count and fits(count)}
    return counts.pop() if len(counts) == 1 else None


def orlib_wt_likeness(lines: list[Line], text: str) -> float:
    if len(lines[0].values) > 6:
        return 0.7
    return 0.3 if len(lines[0].values) > 3 else 0


def read_orlib_sch(lines: list[Line], options: ReadOptions, text: str) -> SingleMachine:
    """The number of instances; then for each its number of jobs, and "time earliness tardiness" per job."""

    def count_on(position: int, what: str) -> int:
        if position >= len(lines):
            raise InputError("the file is truncated: it holds fewer instances than it announces", line=lines[-1].number)
        with located(line=lines[position].number):
            if len(lines[position].values) != 1:
                raise InputError(f"expected the number of {what}, alone on its line")
            return whole(lines[position].values[0], f"the number of {what}", 1)

    blocks, position = [], 1
    for _ in range(count_on(0, "instances")):
        count = count_on(position, "jobs")
        blocks.append(lines[position + 1 : position + 1 + count])
        if len(blocks[-1]) < count:
            raise InputError(f"the file is truncated: {count:,} jobs are announced", line=lines[position].number)
        for number, values in blocks[-1]:
            if len(values) != 3:
                raise InputError("a job is 'time earliness-cost tardiness-cost'", line=number)
        position += 1 + count
    if position < len(lines):
        raise InputError(f"{len(blocks)} instances are announced, but more follow", line=lines[position].number)
    block = blocks[options.choose(len(blocks))]
    if options.due_ratio is None:
        raise InputError("the common due date is h × the total time: give h with --due-ratio, such as 0.4")
    with Times(options.time_scale) as scaled:
        jobs = [(scaled(values[0], number), values[1], values[2]) for number, values in block]
    with located(job_lines=[line.number for line in block]):
        return common_due_date(jobs, options.due_ratio)


def orlib_sch_likeness(lines: list[Line], text: str) -> float:
    return sum(len(line.values) == 1 for line in lines[:2]) / 2 if len(lines[0].values) == 1 else 0
