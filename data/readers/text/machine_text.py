"""The text formats of one machine: Cicirello's ``wtsds``, and the OR-Library's ``wt`` and ``sch`` files.

They hold weighted tardiness with setups, weighted tardiness, and earliness and tardiness against a common due date.
"""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise, product
from typing import Any

from shopbound.data.generators.single_machine import common_due_date
from shopbound.data.readers.cells.numbers import TimeScaler
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import NumberLine, last_line, line_at, number_lines
from shopbound.errors import InputError, located
from shopbound.single_machine import SingleMachine
from shopbound.values.limits import check_setup_count, whole

_WTSDS_SECTIONS = ("process times", "weights", "duedates", "setup times", "end problem specification")
_WTSDS_HEADER_LENGTH = 5000  # characters in which the format's first titles are looked for
_START = -1  # the job from which a ``wtsds`` file's initial setups lead
# The OR-Library's ``wt`` files.
_INSTANCES_PER_WT_FILE = 125
_LARGEST_WT_TIME = 100
LARGEST_WT_WEIGHT = 10
_MOST_LINES_OF_TIMES = 50  # over which one instance's times may be wrapped
_WT_LIKENESS_OF_LONG_LINE = 0.7  # where the first line is too long for the header of any other format
_WT_LIKENESS_OF_SHORT_LINE = 0.3  # where it is too long for most


def is_wtsds(text: str) -> bool:
    """Whether the text has the titles of Cicirello's format."""
    return re.search(r"(?im)^\W*(problem size|process times) *:", text[:_WTSDS_HEADER_LENGTH]) is not None


def read_wtsds(text: str, options: ReadOptions) -> SingleMachine:
    """Read the sections with each job's time, weight and due date, and with a line "from to time" for each setup."""
    options.choose(1)
    count = _problem_size(text)
    time_lines, weight_lines, due_lines, setup_lines = _sections(text)
    for title, lines in zip(_WTSDS_SECTIONS, (time_lines, weight_lines, due_lines), strict=False):
        if len(lines) != count or any(len(line.values) != 1 for line in lines):
            raise InputError(f"'{title}' must be {count} lines of one number each", line=lines[0].number)
    with TimeScaler(options.time_scale) as scaled:
        setup_of = _read_setups(setup_lines, count, scaled)
        durations = [scaled(line.values[0], line.number) for line in time_lines]
        dues = [scaled(line.values[0], line.number) for line in due_lines]
    for before, after in product(range(_START, count), range(count)):
        if before != after and (before, after) not in setup_of:
            raise InputError(f"the setup from {before} to {after} is missing", line=setup_lines[-1].number)
    weights = [line.values[0] for line in weight_lines]
    initial = [setup_of[_START, after] for after in range(count)]
    setups = [[setup_of.get((before, after), 0) for after in range(count)] for before in range(count)]
    with located(job_lines=[line.number for line in time_lines]):
        return SingleMachine(_tardiness_jobs(durations, weights, dues), setups, initial)


def _problem_size(text: str) -> int:
    size = re.search(r"(?i)problem size\W*([0-9]{1,18})", text)
    if size is None:
        raise InputError("the line 'Problem Size: N' is missing", line=1)
    with located(line=line_at(text, size.start())):
        check_setup_count(int(size[1]))
    return int(size[1])


def _sections(text: str) -> list[list[NumberLine]]:
    """The lines of numbers under each of the format's titles but the last."""
    headings = []
    position = 0
    for title in _WTSDS_SECTIONS:
        heading = re.compile(title, re.IGNORECASE).search(text, position)
        if heading is None:
            raise InputError(f"'{title}' is missing: the file is truncated or damaged", line=last_line(text))
        headings.append(heading)
        position = heading.end()
    sections = []
    for heading, following in pairwise(headings):
        line = line_at(text, heading.end())
        body = text[heading.end() : following.start()]
        if not any(map(str.isdigit, body)):
            raise InputError(f"'{heading[0]}' has no numbers", line=line)
        blank_lines = "\n" * (line - 1)  # so that the lines keep their numbers
        sections.append(number_lines(blank_lines + body))
    return sections


def _read_setups(lines: list[NumberLine], job_count: int, scaled: TimeScaler) -> dict[tuple[int, int], Any]:
    setup_of = {}
    for line, values in lines:
        if len(values) != 3 or values[0] not in range(_START, job_count) or values[1] not in range(job_count):
            raise InputError(f"a setup is 'from to time', with jobs from 0 to {job_count - 1}", line=line)
        before, after, time = values
        if (before, after) in setup_of:
            raise InputError(f"the setup from {before} to {after} is given twice", line=line)
        with located(line=line):
            setup_of[before, after] = whole(scaled(time, line), "the setup")
    return setup_of


def _tardiness_jobs(durations: Sequence[Any], weights: Sequence[Any], dues: Sequence[Any]) -> list[Any]:
    return [
        {"duration": duration, "window": (0, due), "earliness_cost": 0, "tardiness_cost": weight}
        for duration, weight, due in zip(durations, weights, dues, strict=True)
    ]


def read_orlib_wt(lines: list[NumberLine], options: ReadOptions, text: str) -> SingleMachine:
    """Read the times, the weights and the due dates of one instance after another, with no header."""
    numbers = [(value, line.number) for line in lines for value in line.values]
    count = _wt_job_count(lines)
    if count is None:
        raise InputError(
            f"{len(numbers)} numbers do not divide into the times, weights and due dates of whole instances: "
            "the file is truncated, or is in no known format",
            line=lines[-1].number,
        )
    size = 3 * count
    position = options.choose(len(numbers) // size)
    chosen = numbers[position * size : (position + 1) * size]
    with TimeScaler(options.time_scale) as scaled:
        durations = [scaled(time, line) for time, line in chosen[:count]]
        weights = [weight for weight, _ in chosen[count : 2 * count]]
        dues = [scaled(due, line) for due, line in chosen[2 * count :]]
    with located(job_lines=[line for _, line in chosen[:count]]):
        return SingleMachine(_tardiness_jobs(durations, weights, dues))


def _wt_job_count(lines: list[NumberLine]) -> int | None:
    """The file does not state it, so take the only count that fits its layout and the library's ranges."""
    values = [value for line in lines for value in line.values]
    if len(lines) == 3 and len({len(line.values) for line in lines}) == 1:
        return len(values) // 3

    def fits(count: int) -> bool:
        if count == 0 or len(values) % (3 * count):
            return False
        for first in range(0, len(values), 3 * count):
            times = values[first : first + count]
            weights = values[first + count : first + 2 * count]
            if max(times) > _LARGEST_WT_TIME or max(weights) > LARGEST_WT_WEIGHT:
                return False
        return True

    line_ends = accumulate(len(line.values) for line in lines[:_MOST_LINES_OF_TIMES])
    count_in_library = len(values) // (3 * _INSTANCES_PER_WT_FILE)
    counts = set(filter(fits, {*line_ends, count_in_library}))
    return counts.pop() if len(counts) == 1 else None


def orlib_wt_likeness(lines: list[NumberLine], text: str) -> float:
    """The longer the first line, the less likely it is a header, which this format lacks."""
    length = len(lines[0].values)
    if length > 6:
        return _WT_LIKENESS_OF_LONG_LINE
    return _WT_LIKENESS_OF_SHORT_LINE if length > 3 else 0


def read_orlib_sch(lines: list[NumberLine], options: ReadOptions, text: str) -> SingleMachine:
    """Read the number of instances, and for each its number of jobs and a line "time earliness tardiness" per job."""
    instances = _sch_instances(lines)
    job_lines = instances[options.choose(len(instances))]
    if options.due_ratio is None:
        raise InputError("the common due date is h × the total time: give h with --due-ratio, such as 0.4")
    with TimeScaler(options.time_scale) as scaled:
        jobs = [(scaled(time, line), earliness, tardiness) for line, (time, earliness, tardiness) in job_lines]
    with located(job_lines=[line.number for line in job_lines]):
        return common_due_date(jobs, options.due_ratio)


def _sch_instances(lines: list[NumberLine]) -> list[list[NumberLine]]:
    """The lines of each instance's jobs."""
    instances = []
    position = 1
    for _ in range(_lone_count(lines[0], "instances")):
        if position >= len(lines):
            raise InputError("the file is truncated: it holds fewer instances than it announces", line=lines[-1].number)
        count = _lone_count(lines[position], "jobs")
        job_lines = lines[position + 1 : position + 1 + count]
        if len(job_lines) < count:
            raise InputError(f"the file is truncated: {count:,} jobs are announced", line=lines[position].number)
        for line, values in job_lines:
            if len(values) != 3:
                raise InputError("a job is 'time earliness-cost tardiness-cost'", line=line)
        instances.append(job_lines)
        position += 1 + count
    if position < len(lines):
        raise InputError(f"{len(instances)} instances are announced, but more follow", line=lines[position].number)
    return instances


def _lone_count(line: NumberLine, what: str) -> int:
    with located(line=line.number):
        if len(line.values) != 1:
            raise InputError(f"expected the number of {what}, alone on its line")
        return whole(line.values[0], f"the number of {what}", 1)


def orlib_sch_likeness(lines: list[NumberLine], text: str) -> float:
    """A half if the first line is one number, and 1 if the second is too."""
    if len(lines[0].values) != 1:
        return 0
    return sum(len(line.values) == 1 for line in lines[:2]) / 2
