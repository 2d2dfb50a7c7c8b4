"""Projects, in Patterson's layout and in PSPLIB's. A project is one job, whose operations need no machine."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.numbers import Times
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import Line
from shopbound.errors import InputError, located
from shopbound.shop import Shop
from shopbound.values.limits import check_operation_count, whole


class _Activity(NamedTuple):
    line: int
    time: Any
    needs: list[Any]
    successors: list[Any]


def _project(capacities: list[Any], activities: list[_Activity], options: ReadOptions, release: Any = 0) -> Shop:
    options.choose(1)
    names, operations = [f"R{number}" for number in range(1, len(capacities) + 1)], []
    with Times(options.time_scale) as scaled:
        for number, (line, time, needs, successors) in enumerate(activities, 1):
            with located(line=line):
                amounts = [whole(amount, f"a need of activity {number}") for amount in needs]
                for name, amount, capacity in zip(names, amounts, capacities, strict=True):
                    if amount > capacity:
                        raise InputError(
                            f"activity {number} needs {amount} of {name}, above the capacity of {capacity}"
                        )
                if strays := [one for one in successors if one not in range(1, len(activities) + 1)]:
                    raise InputError(
                        f"activity {number} has the successor {strays[0]}, and there are {len(activities)}"
                    )
                held = {name: amount for name, amount in zip(names, amounts, strict=True) if amount}
                operations.append(
                    {"duration": whole(scaled(time, line), f"the time of activity {number}"), "needs": held}
                )
        arcs = [(number, other) for number, one in enumerate(activities, 1) for other in one.successors]
        job: Any = {"name": "P", "operations": operations, "order": arcs, "release": scaled(release)}
    used = {name for one in operations for name in one["needs"]}  # type: ignore[attr-defined]
    with located(line=activities[0].line):
        return Shop([job], resources={name: most for name, most in zip(names, capacities, strict=True) if name in used})


def _patterson(lines: list[Line]) -> tuple[list[Any], list[_Activity]]:
    """Its numbers may wrap over lines."""
    numbers = ((line.number, value) for line in lines for value in line.values)

    def take(count: int, what: str) -> tuple[int, list[Any]]:
        found = [pair for _, pair in zip(range(count), numbers, strict=False)]
        if len(found) < count:
            raise InputError(
                f"the file ends within {what}: it is truncated, or the header is wrong", line=lines[-1].number
            )
        return found[0][0] if found else 0, [value for _, value in found]

    with located(line=lines[0].number):
        count, resources = (
            whole(n, "a count in the header", least) for n, least in zip(take(2, "its header")[1], (1, 0), strict=True)
        )
        check_operation_count(count)
    capacities, activities = take(resources, "the capacities")[1], []
    for number in range(1, count + 1):
        line, (time, *needs, followers) = take(resources + 2, f"activity {number}")
        with located(line=line):
            successors = take(whole(followers, "the number of successors"), f"activity {number}")[1]
        activities.append(_Activity(line, time, needs, successors))
    if extra := next(numbers, None):
        raise InputError(f"the header announces {count} activities, and more numbers follow them", line=extra[0])
    return capacities, activities


def is_patterson(lines: list[Line]) -> bool:
    """It comes out even, and the successors are activities, of which the last has none."""
    with suppress(InputError):
        if len(lines[0].values) == 2 and len(lines) > 3 and len(lines[1].values) == lines[0].values[1]:
            activities = _patterson(lines)[1]
            known = range(2, len(activities) + 1)
            are_known = all(other in known for one in activities for other in one.successors)
            return are_known and bool(activities[0].successors) and not activities[-1].successors
    return False


def read_patterson(lines: list[Line], options: ReadOptions, text: str) -> Shop:
    return _project(*_patterson(lines), options)


def is_psplib(text: str) -> bool:
    return "PRECEDENCE RELATIONS" in text[:5000].upper()


def refuse_time_lags(text: str) -> None:
    if found := re.match(r"\s*\d+\s+\d+\s+\d+\s+\d+\s*\n\s*0\s+\d+[\d\s]*\[-?\d+\]", text[:2000]):
        cause = "this is a project with time lags between starts (RCPSP/max), which shopbound does not solve"
        raise InputError(cause, line=found[0].count("\n") + 1)


def _section(text: str, title: str) -> Iterator[Line]:
    found = re.search(title, text, re.IGNORECASE)
    if found is None:
        raise InputError(f"the section {title.replace(' ?', '')} is missing", line=text.count("\n") + 1)
    has_begun = False
    for number, line in enumerate(text[found.start() :].split("\n"), text.count("\n", 0, found.start()) + 1):
        words = line.split()
        if words and words[0].isdigit():
            if stray := next((word for word in words if not re.fullmatch(r"[0-9]{1,18}", word)), None):
                raise InputError(f"{stray[:40]!r} is not a whole number", line=number)
            has_begun = True
            yield Line(number, list(map(int, words)))
        elif (has_begun and words) or line.startswith("**"):
            return


def read_psplib(text: str, options: ReadOptions) -> Shop:
    arcs, requests, supplies = (
        list(_section(text, title))
        for title in ("PRECEDENCE RELATIONS", "REQUESTS/DURATIONS", "RESOURCE ?AVAILABILITIES")
    )
    for what, variant in (
        ("nonrenewable|doubly constrained", "resources that are used up"),
        ("projects", "several projects"),
    ):
        for found in re.finditer(rf"(?im)^\W*(?:{what})\s*:\s*(\d{{1,9}})", text):
            if int(found[1]) > (what == "projects") and not any(line.values[1:2] > [1] for line in arcs):
                raise InputError(
                    f"the file has {variant}, which shopbound does not solve", line=text.count("\n", 0, found.end()) + 1
                )
    for place, (number, values) in enumerate(arcs, 1):
        if values[1:2] > [1]:
            raise InputError("this is a multi-mode project, which shopbound does not solve", line=number)
        if values[:3] != [place, 1, len(values) - 3]:
            raise InputError(f"expected {place}, its 1 mode, its number of successors, and those", line=number)
    if len(requests) != len(arcs) or len(supplies) != 1 or not arcs:
        counts = f"{len(arcs)} activities, {len(requests)} lines of requests and {len(supplies)} of capacities"
        raise InputError(f"the file has {counts}", line=text.count("\n") + 1)
    for place, (number, values) in enumerate(requests, 1):
        if values[0] != place or len(values) != 3 + len(supplies[0].values):
            raise InputError(f"expected {place}, its mode, its time and {len(supplies[0].values)} needs", line=number)
    facts = next(_section(text, "PROJECT INFORMATION"), None) if "PROJECT INFORMATION" in text.upper() else None
    if facts and len(facts.values) > 3:
        note("the project's due date and its cost are not read: the objective is the makespan, as in PSPLIB's lists")
    activities = [
        _Activity(line, own[2], own[3:], arc.values[3:]) for (line, own), arc in zip(requests, arcs, strict=True)
    ]
    return _project(supplies[0].values, activities, options, facts.values[2] if facts and len(facts.values) > 2 else 0)
