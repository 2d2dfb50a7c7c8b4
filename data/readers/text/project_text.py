"""Resource-constrained project scheduling (RCPSP) in Patterson's format and in PSPLIB's.

A project becomes a shop of one job, whose operations are the activities. They need resources and no machine.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.numbers import TimeScaler
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import TITLE_LENGTH, NumberLine, last_line, line_at
from shopbound.errors import InputError, located
from shopbound.shop import Shop
from shopbound.values.limits import check_operation_count, whole

_PSPLIB_HEADER_LENGTH = 5000  # characters in which its first section must begin
# The counts in a PSPLIB header that mark a variant we do not solve: the title, the largest allowed, and the variant.
_PSPLIB_LIMITS = (
    ("nonrenewable|doubly constrained", 0, "resources that are used up"),
    ("projects", 1, "several projects"),
)
_START_OF_RCPSP_MAX = re.compile(r"\s*\d+\s+\d+\s+\d+\s+\d+\s*\n\s*0\s+\d+[\d\s]*\[-?\d+\]")


class _Activity(NamedTuple):
    line: int
    time: Any
    needs: list[Any]  # of each resource
    successors: list[Any]  # by their numbers, from 1


def _project(capacities: list[Any], activities: list[_Activity], options: ReadOptions, release: Any = 0) -> Shop:
    options.choose(1)
    resources = {f"R{number}": capacity for number, capacity in enumerate(capacities, 1)}
    operations = []
    arcs = []
    with TimeScaler(options.time_scale) as scaled:
        for number, activity in enumerate(activities, 1):
            with located(line=activity.line):
                needs = _needs_of(activity, number, resources)
                _check_successors(activity, number, len(activities))
                duration = whole(scaled(activity.time, activity.line), f"the time of activity {number}")
            operations.append({"duration": duration, "needs": needs})
            arcs += [(number, successor) for successor in activity.successors]
        job: Any = {"name": "P", "operations": operations, "order": arcs, "release": scaled(release)}
    needed = {
        name: capacity
        for index, (name, capacity) in enumerate(resources.items())
        if any(activity.needs[index] for activity in activities)
    }
    with located(line=activities[0].line):
        return Shop([job], resources=needed)


def _needs_of(activity: _Activity, number: int, resources: dict[str, Any]) -> dict[str, int]:
    amounts = [whole(amount, f"a need of activity {number}") for amount in activity.needs]
    needs = {}
    for (name, capacity), amount in zip(resources.items(), amounts, strict=True):
        if amount > capacity:
            raise InputError(f"activity {number} needs {amount} of {name}, above the capacity of {capacity}")
        if amount:
            needs[name] = amount
    return needs


def _check_successors(activity: _Activity, number: int, count: int) -> None:
    for successor in activity.successors:
        if successor not in range(1, count + 1):
            raise InputError(f"activity {number} has the successor {successor}, and there are {count}")


def read_patterson(lines: list[NumberLine], options: ReadOptions, text: str) -> Shop:
    """Read a header "activities resources", the capacities, and each activity's time, needs and successors."""
    capacities, activities = _parse_patterson(lines)
    return _project(capacities, activities, options)


def is_patterson(lines: list[NumberLine]) -> bool:
    """Whether the numbers come out even in that format, the first activity has successors and the last none."""
    header = lines[0].values
    if len(header) != 2 or len(lines) <= 3 or len(lines[1].values) != header[1]:
        return False
    try:
        _, activities = _parse_patterson(lines)
    except InputError:
        return False
    later_activities = range(2, len(activities) + 1)
    are_activities = all(successor in later_activities for activity in activities for successor in activity.successors)
    return are_activities and bool(activities[0].successors) and not activities[-1].successors


def _parse_patterson(lines: list[NumberLine]) -> tuple[list[Any], list[_Activity]]:
    """The capacities and the activities. The numbers may wrap over lines anywhere."""
    values = [value for line in lines for value in line.values]
    line_of = [line.number for line in lines for _ in line.values]
    position = 0

    def take(count: int, what: str) -> list[Any]:
        nonlocal position
        position += count
        if position > len(values):
            cause = f"the file ends within {what}: it is truncated, or the header is wrong"
            raise InputError(cause, line=lines[-1].number)
        return values[position - count : position]

    activity_count, resource_count = take(2, "its header")
    with located(line=lines[0].number):
        activity_count = whole(activity_count, "a count in the header", 1)
        resource_count = whole(resource_count, "a count in the header", 0)
        check_operation_count(activity_count)
    capacities = take(resource_count, "the capacities")
    activities = []
    for number in range(1, activity_count + 1):
        first = position
        time, *needs, successor_count = take(resource_count + 2, f"activity {number}")
        with located(line=line_of[first]):
            successors = take(whole(successor_count, "the number of successors"), f"activity {number}")
        activities.append(_Activity(line_of[first], time, needs, successors))
    if position < len(values):
        cause = f"the header announces {activity_count} activities, and more numbers follow them"
        raise InputError(cause, line=line_of[position])
    return capacities, activities


def refuse_time_lags(text: str) -> None:
    """Refuse a project in the format of RCPSP/max, whose time lags stand in brackets."""
    match = _START_OF_RCPSP_MAX.match(text[:TITLE_LENGTH])
    if match:
        cause = "this is a project with time lags between starts (RCPSP/max), which shopbound does not solve"
        raise InputError(cause, line=line_at(text, match.end()))


def is_psplib(text: str) -> bool:
    """Whether the text has the first section of PSPLIB's format."""
    return "PRECEDENCE RELATIONS" in text[:_PSPLIB_HEADER_LENGTH].upper()


def read_psplib(text: str, options: ReadOptions) -> Shop:
    """Read a single-mode project from the sections of a PSPLIB file."""
    precedences = list(_section(text, "PRECEDENCE RELATIONS"))  # number, modes, count of successors, successors
    requests = list(_section(text, "REQUESTS/DURATIONS"))  # number, mode, time, needs
    availabilities = list(_section(text, "RESOURCE ?AVAILABILITIES"))
    if not any(map(_has_several_modes, precedences)):  # otherwise those are the better reason to give
        _refuse_other_variants(text)
    _check_precedences(precedences)
    if len(requests) != len(precedences) or len(availabilities) != 1 or not precedences:
        raise InputError(
            f"the file has {len(precedences)} activities, {len(requests)} lines of requests "
            f"and {len(availabilities)} of capacities",
            line=last_line(text),
        )
    capacities = availabilities[0].values
    activities = []
    for number, (precedence, (line, values)) in enumerate(zip(precedences, requests, strict=True), 1):
        if values[0] != number or len(values) != 3 + len(capacities):
            raise InputError(f"expected {number}, its mode, its time and {len(capacities)} needs", line=line)
        activities.append(_Activity(line, time=values[2], needs=values[3:], successors=precedence.values[3:]))
    return _project(capacities, activities, options, _release(text))


def _section(text: str, title: str) -> Iterator[NumberLine]:
    """The lines of numbers under a title, which is a regular expression."""
    match = re.search(title, text, re.IGNORECASE)
    if match is None:
        raise InputError(f"the section {title.replace(' ?', '')} is missing", line=last_line(text))
    has_begun = False
    for number, line in enumerate(text[match.start() :].split("\n"), line_at(text, match.start())):
        words = line.split()
        if words and words[0].isdigit():
            for word in words:
                if not re.fullmatch(r"[0-9]{1,18}", word):
                    raise InputError(f"{word[:40]!r} is not a whole number", line=number)
            has_begun = True
            yield NumberLine(number, list(map(int, words)))
        elif (has_begun and words) or line.startswith("**"):
            return


def _has_several_modes(precedence: NumberLine) -> bool:
    return len(precedence.values) > 1 and precedence.values[1] > 1


def _refuse_other_variants(text: str) -> None:
    for title, largest, variant in _PSPLIB_LIMITS:
        for match in re.finditer(rf"(?im)^\W*(?:{title})\s*:\s*(\d{{1,9}})", text):
            if int(match[1]) > largest:
                cause = f"the file has {variant}, which shopbound does not solve"
                raise InputError(cause, line=line_at(text, match.end()))


def _check_precedences(precedences: list[NumberLine]) -> None:
    for number, line in enumerate(precedences, 1):
        if _has_several_modes(line):
            raise InputError("this is a multi-mode project, which shopbound does not solve", line=line.number)
        if line.values[:3] != [number, 1, len(line.values) - 3]:
            raise InputError(f"expected {number}, its 1 mode, its number of successors, and those", line=line.number)


def _release(text: str) -> int:
    """From the line "number, activities, release, due date, cost", if the file has it."""
    if "PROJECT INFORMATION" not in text.upper():
        return 0
    line = next(_section(text, "PROJECT INFORMATION"), None)
    values = line.values if line else []
    if len(values) > 3:
        note("the project's due date and its cost are not read: the objective is the makespan, as in PSPLIB's lists")
    return values[2] if len(values) > 2 else 0
