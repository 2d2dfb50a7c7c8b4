"""The layouts of Naderi, Ruiz and Roshanaei's benchmark: a line with the jobs, one with the machines, and the rest."""

from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.lines import Line
from shopbound.data.readers.text.shop_text import header, require_count
from shopbound.data.readers.text.wider_text import matrix_of
from shopbound.errors import InputError, located
from shopbound.jobs import Job
from shopbound.shop import Shop
from shopbound.values.limits import at_most, check_setup_count, whole

_MOST_AT_A_STAGE = 1000


class Layout(NamedTuple):
    """``first`` says what a line before the rows has a number for. With ``matrices``, setups follow the rows."""

    build: Callable[[list[Any], list[list[int]], list[list[int]]], Shop]
    first: str = ""
    matrices: bool = False


def _flow_jobs(rows: list[list[int]], dues: Any = None) -> list[Job]:
    routes = ([{f"M{machine}": time} for machine, time in enumerate(row, 1)] for row in rows)
    return [Job(route, due=due) for route, due in zip(routes, dues or [None] * len(rows), strict=True)]


def _with_setups(_: Any, rows: list[list[int]], setups: list[list[int]]) -> Shop:
    names, count = [f"J{number}" for number in range(1, len(rows) + 1)], len(rows)
    tables = [
        {"machines": [f"M{machine + 1}"], "families": names, "times": setups[machine * count : (machine + 1) * count]}
        for machine in range(len(rows[0]))
    ]
    return Shop(_flow_jobs(rows), setups=tables, permutation=True)


def _hybrid(counts: list[int], rows: list[list[int]], _: Any) -> Shop:
    counts = [at_most(_MOST_AT_A_STAGE, count, "the number of machines at a stage", 1) for count in counts]
    stages = [[f"M{stage}.{number + 1}" for number in range(count)] for stage, count in enumerate(counts, 1)]
    return Shop([Job(list(map(dict.fromkeys, stages, row))) for row in rows])


def _flexible(counts: list[int], rows: list[list[int]], _: Any) -> Shop:
    options = ({f"M{machine}": time for machine, time in enumerate(row, 1) if time} for row in rows)
    return Shop([{"operations": list(islice(options, count))} for count in counts])  # type: ignore[misc]


LAYOUTS = {
    "npfsp": Layout(lambda _, rows, __: Shop(_flow_jobs(rows))),
    "nw-pfsp": Layout(lambda _, rows, __: Shop(_flow_jobs(rows), no_wait=True)),
    "tct-pfsp": Layout(lambda _, rows, __: Shop(_flow_jobs(rows), "total-completion", permutation=True)),
    "pmp": Layout(lambda _, rows, __: Shop([Job([{f"M{k}": time for k, time in enumerate(row, 1)}]) for row in rows])),
    "tt-pfsp": Layout(
        lambda dues, rows, _: Shop(_flow_jobs(rows, dues), "total-tardiness", permutation=True), "due date"
    ),
    "sdst-pfsp": Layout(_with_setups, matrices=True),
    "hfsp": Layout(_hybrid, "stage"),
    "fjsp": Layout(_flexible, "job"),
}
FAMILY_FORMATS = (*LAYOUTS, "rcpsp")


def has_two_headers(lines: list[Line]) -> bool:
    return len(lines) > 2 and all(len(line.values) == 1 and type(line.values[0]) is int for line in lines[:2])


def with_one_header(lines: list[Line]) -> list[Line]:
    return [Line(lines[0].number, [*lines[0].values, *lines[1].values]), *lines[2:]]


def _row_count(layout: Layout, jobs: int, first: Line) -> int:
    with located(line=first.number):
        return (
            sum(whole(count, "a job's number of operations", 1) for count in first.values)
            if layout.first == "job"
            else jobs
        )


def fitting_layouts(lines: list[Line]) -> list[str]:
    """By the lengths of the lines."""
    if not has_two_headers(lines):
        return []
    (jobs,), (machines,), lengths = lines[0].values, lines[1].values, [len(line.values) for line in lines[2:]]
    if lengths[0] == 1 < machines and lengths[1:] == [machines] * min(jobs, len(lengths)):
        cause = "a third count, as for the factories of a distributed flow shop. shopbound does not solve those"
        raise InputError(f"this line has {cause}", line=lines[2].number)

    def fits(layout: Layout) -> bool:
        head = [machines if layout.first == "stage" else jobs] * bool(layout.first)
        rows, setups = sum(lines[2].values) if layout.first == "job" else jobs, jobs * machines * layout.matrices
        is_as_long = type(rows) is int and len(lengths) == len(head) + rows + setups
        return is_as_long and lengths == head + [machines] * rows + [jobs] * setups

    return [name for name, layout in LAYOUTS.items() if fits(layout)]


def read_layout(name: str, lines: list[Line], options: ReadOptions, text: str) -> Shop:
    options.choose(1)
    layout, lines = LAYOUTS[name], with_one_header(lines) if has_two_headers(lines) else lines
    (jobs, machines), first, body = header(lines[0]), list[Any](), lines[1:]
    if layout.first and body:
        count = machines if layout.first == "stage" else jobs
        if len(first := body[0].values) != count:
            raise InputError(
                f"expected {count} numbers, one for each {layout.first}, found {len(first)}", line=body[0].number
            )
        first = matrix_of(body[:1], jobs, options)[0] if layout.first == "due date" else first
        jobs, body = _row_count(layout, jobs, body[0]), body[1:]
    check_setup_count(jobs * layout.matrices)
    require_count(body, jobs + jobs * machines * layout.matrices, "lines of times", lines)
    rows, setups = matrix_of(body[:jobs], machines, options), matrix_of(body[jobs:], jobs, options)
    with located(line=lines[1].number):
        return layout.build(first, rows, setups)
