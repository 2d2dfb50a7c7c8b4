"""Telling the layouts of plain numbers apart by content, since all of them are called ``.txt``."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text import family_text, machine_text, project_text, shop_text, wider_text
from shopbound.data.readers.text.lines import Line, number_lines
from shopbound.errors import InputError, warn
from shopbound.instance import Instance
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine


class NumberFormat(NamedTuple):
    read: Callable[[list[Line], ReadOptions, str], Instance]
    likeness: Callable[[list[Line], str], float] = lambda *_: 0


NUMBER_FORMATS = {
    "standard": NumberFormat(shop_text.read_standard, shop_text.standard_likeness),
    "taillard": NumberFormat(shop_text.read_taillard, shop_text.taillard_likeness),
    "fjs": NumberFormat(shop_text.read_fjs, shop_text.fjs_likeness),
    "fjs-setups": NumberFormat(wider_text.read_fjs_setups, wider_text.fjs_setups_likeness),
    "brucker-thiele": NumberFormat(wider_text.read_brucker_thiele, wider_text.brucker_thiele_likeness),
    "graph": NumberFormat(wider_text.read_graph, wider_text.graph_likeness),
    "open": NumberFormat(wider_text.read_open),
    "flow": NumberFormat(wider_text.read_flow),
    "flow-by-job": NumberFormat(wider_text.read_flow_by_job),
    "orlib-wt": NumberFormat(machine_text.read_orlib_wt, machine_text.orlib_wt_likeness),
    "orlib-sch": NumberFormat(machine_text.read_orlib_sch, machine_text.orlib_sch_likeness),
    **{name: NumberFormat(partial(family_text.read_layout, name)) for name in family_text.LAYOUTS},
    "rcpsp": NumberFormat(project_text.read_patterson),
}
_LABEL = re.compile(r"(?im)^[ \t#]*instance[ \t:]+(\S+)[ \t]*$")


def read_numbers(text: str, options: ReadOptions) -> Instance:
    name = ""
    if len(labels := list(_LABEL.finditer(text))) > 1:
        position = options.choose(len(labels), [label[1] for label in labels])
        first, stop = labels[position].end(), labels[position + 1].start() if position + 1 < len(labels) else None
        text, name, options = (
            "\n" * text.count("\n", 0, first) + text[first:stop],
            labels[position][1],
            options.chosen(),
        )
    project_text.refuse_time_lags(text)
    lines = number_lines(text)
    if (
        family := options.format
        if options.format in family_text.FAMILY_FORMATS
        else None
        if options.format
        else _family(lines, options)
    ):
        return replace(NUMBER_FORMATS[family].read(lines, options, text), name=name)
    if options.format in ("flow", "flow-by-job", "open") and family_text.has_two_headers(lines):
        lines = family_text.with_one_header(lines)
    if not (options.format or "").startswith("orlib") and len(blocks := _blocks(lines, text)) > 1:
        lines, options = blocks[options.choose(len(blocks))], options.chosen()
    if (supplied := _supplied_header(lines, text)) and options.format in (None, supplied[0]):
        warn(f"the file has no header, and was read as the {supplied[0]} format; --format names another")
        lines, options = [supplied[1], *lines], replace(options, format=supplied[0])
    instance = (
        NUMBER_FORMATS[options.format].read(lines, options, text)
        if options.format
        else _best_reading(lines, options, text)
    )
    return replace(instance, name=name) if name else instance


def _family(lines: list[Line], options: ReadOptions) -> str | None:
    """The one of the standard benchmark's layouts that fits, if any does."""
    fitting = family_text.fitting_layouts(lines) or ["rcpsp"] * project_text.is_patterson(lines)
    if options.likely in fitting and len(fitting) > 1:
        note(f"read as the {options.likely} format; --format names another")
        return options.likely
    if len(fitting) > 1:
        raise _ambiguity([*fitting, *["flow-by-job", "open"] * ("npfsp" in fitting)])
    return next(iter(fitting), options.likely if family_text.has_two_headers(lines) else None)


def _blocks(lines: list[Line], text: str) -> list[list[Line]]:
    """Instances one after another, each a header and a line per job or per machine. None, unless all come out even."""
    width = len(lines[0].values)
    for side in (0, 1) if 2 <= width <= 5 and not re.search(r"(?im)^\W*machines\W*$", text) else ():
        starts = [0]
        while starts[-1] < len(lines) and len(values := lines[starts[-1]].values) == width:
            if not all(type(count) is int and count > 0 for count in values[:2]):
                break
            starts.append(starts[-1] + 1 + values[side])
        blocks = [lines[first:stop] for first, stop in pairwise(starts)]
        if starts[-1] == len(lines) and all(len(line.values) != width for block in blocks for line in block[1:]):
            return blocks
    return []


def _supplied_header(lines: list[Line], text: str) -> tuple[str, Line] | None:
    """Where the first line is already a job: each visits every machine once, or each is a whole flexible job."""
    width = len(lines[0].values)
    if width < 4 or len(lines) < 2 or shop_text.taillard_likeness(lines, text) == 1:
        return None
    routes = [list(range(first, first + width // 2)) for first in (0, 1)]
    if any(all(len(line.values) == width and sorted(line.values[::2]) == route for line in lines) for route in routes):
        return "standard", Line(lines[0].number, [len(lines), width // 2])
    try:
        jobs = [shop_text.flexible_route(line.values, iter(())) for line in lines]
    except InputError:
        return None
    return "fjs", Line(lines[0].number, [len(lines), 1 + max(k for job in jobs for pairs in job for k, _ in pairs)])


def _best_reading(lines: list[Line], options: ReadOptions, text: str) -> Instance:
    likeness = {name: form.likeness(lines, text) for name, form in NUMBER_FORMATS.items()}
    readings: dict[str, Instance] = {}
    failures: dict[str, InputError] = {}
    for name in sorted(filter(likeness.get, likeness), key=likeness.__getitem__, reverse=True):
        try:
            readings[name] = NUMBER_FORMATS[name].read(lines, options, text)
        except InputError as error:
            failures[name] = error
    matrices, likeliest = wider_text.matrix_readings(lines), next(iter(failures), None)
    if "taillard" in readings or _is_evident(readings.get("orlib-wt")) or (likeliest == "orlib-wt" and len(lines) > 50):
        matrices = []
    elif matrices and _is_evident(readings.get("standard")):
        if len(lines[1].values) > 2:
            warn("the numbers were read as (machine, time) pairs; if they are all times, give --format flow or open")
        matrices = []
    elif matrices and re.search(r"(?i)processing times", text[:2000]):
        matrices = matrices[:1]
    if matrices == ["flow"] and not readings:
        warn("the matrix was read as a permutation flow shop, with a row of times per machine")
        return wider_text.read_flow(lines, options, text)
    if matrices and (readings or likeness["standard"] < 0.9 or likeness["taillard"] == 1):
        raise _ambiguity([*readings, *matrices])
    # A damaged file can parse by chance as something that it looks much less like.
    if likeliest and (not readings or likeness[likeliest] > max(0.8, *map(likeness.__getitem__, readings))):
        if likeness[likeliest] > 0.6:
            failures[likeliest].cause += f" (read as the {likeliest} format)"
        else:
            failures[likeliest].cause = f"no layout fits. As the {likeliest} format: {failures[likeliest].cause}"
        raise failures[likeliest]
    if not readings:
        formats = ", ".join(NUMBER_FORMATS)
        raise InputError(
            f"no layout fits these numbers. Those known are {formats}; or add a header row", line=lines[0].number
        )
    first, *others = readings
    if rivals := [other for other in others if readings[other] != readings[first]]:
        raise _ambiguity([first, *rivals])
    return readings[first]


def _is_evident(reading: Instance | None) -> bool:
    """Whether it has a pattern that a matrix of times would not have by chance."""
    if isinstance(reading, SingleMachine):  # the middle third are small weights
        return max(job.tardiness_cost for job in reading.jobs) <= 10 < max(job.window[1] for job in reading.jobs) / 2
    if not isinstance(reading, Shop):
        return False
    times = [time for job in reading.jobs for operation in job.operations for time in operation.values()]
    is_single = len(reading.machines) == 1 or (len(times) == len(reading.jobs) > 4 * len(reading.machines))
    return "M0" in reading.machines or is_single or (len(times) >= 16 and max(times) > 2 * len(reading.machines))


def _ambiguity(formats: list[str]) -> InputError:
    choices = " or ".join(f"--format {name}" for name in formats)
    ways = f"both as {formats[0]} and as {formats[1]}" if len(formats) == 2 else f"as each of {', '.join(formats)}"
    return InputError(f"the file reads {ways}, with different meanings; choose with {choices}")
