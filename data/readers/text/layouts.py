"""Telling the formats of plain numbers apart by their content, since all of them are called ``.txt``.

Every format that a file resembles is tried. If two of them read it with different meanings, the user is asked.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text import (
    family_text,
    graph_text,
    machine_text,
    matrix_text,
    project_text,
    setup_text,
    shop_text,
    solved_text,
)
from shopbound.data.readers.text.lines import TITLE_LENGTH, NumberLine, number_lines
from shopbound.errors import InputError, warn
from shopbound.instance import Instance
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

_PLAUSIBLE = 0.6  # above this likeness, a format's error is given as that of the file
_LIKELY = 0.8  # above this, its error counts for more than a less likely format's success
_SURELY_STANDARD = 0.9  # from this likeness on, a matrix that fails in the standard format is taken as damaged
_LONGEST_MATRIX = 50  # a longer file of even lines that looks most like the OR-Library's is no matrix of times
_JOBS_PER_PARALLEL_MACHINE = 4  # with more one-operation jobs for each machine, pairs are no chance pattern;
_FEWEST_TELLING_TIMES = 16  # nor with so many operations, where the times are well above the machines' numbers
_INSTANCE_LABEL = re.compile(r"(?im)^[ \t#]*instance[ \t:]+(\S+)[ \t]*$")  # as in the OR-Library's jobshop1.txt


class NumberFormat(NamedTuple):
    """A format's reader, and its measure from 0 to 1 of how much a file looks like it."""

    read: Callable[[list[NumberLine], ReadOptions, str], Instance]
    likeness: Callable[[list[NumberLine], str], float] = lambda *_: 0  # for a format that is recognised in another way


NUMBER_FORMATS = {
    "standard": NumberFormat(shop_text.read_standard, shop_text.standard_likeness),
    "taillard": NumberFormat(shop_text.read_taillard, shop_text.taillard_likeness),
    "fjs": NumberFormat(shop_text.read_fjs, shop_text.fjs_likeness),
    "fjs-setups": NumberFormat(setup_text.read_fjs_setups, setup_text.fjs_setups_likeness),
    "brucker-thiele": NumberFormat(setup_text.read_brucker_thiele, setup_text.brucker_thiele_likeness),
    "graph": NumberFormat(graph_text.read_graph, graph_text.graph_likeness),
    "open": NumberFormat(matrix_text.read_open),
    "flow": NumberFormat(matrix_text.read_flow),
    "flow-by-job": NumberFormat(matrix_text.read_flow_by_job),
    "orlib-wt": NumberFormat(machine_text.read_orlib_wt, machine_text.orlib_wt_likeness),
    "orlib-sch": NumberFormat(machine_text.read_orlib_sch, machine_text.orlib_sch_likeness),
    **{name: NumberFormat(partial(family_text.read_layout, name)) for name in family_text.LAYOUTS},
    "rcpsp": NumberFormat(project_text.read_patterson),
}


def read_numbers(text: str, options: ReadOptions) -> Instance:
    """The instance in a text of numbers, in the format that the options name or that its content shows."""
    labels = list(_INSTANCE_LABEL.finditer(text))
    if len(labels) < 2:
        return _read_unlabelled(text, options)
    position = options.choose(len(labels), [label[1] for label in labels])
    start = labels[position].end()
    stop = labels[position + 1].start() if position + 1 < len(labels) else len(text)
    blank_lines = "\n" * text.count("\n", 0, start)  # so that the lines keep their numbers
    instance = _read_unlabelled(blank_lines + text[start:stop], options.chosen())
    return replace(instance, name=labels[position][1])


def _read_unlabelled(text: str, options: ReadOptions) -> Instance:
    project_text.refuse_time_lags(text)
    lines = number_lines(text)
    stated = options.format
    if stated in family_text.FAMILY_FORMATS:
        return NUMBER_FORMATS[stated].read(lines, options, text)
    if stated in (None, "standard") and solved_text.has_solution(lines):
        return solved_text.read_solved(lines, options)
    family = None if stated else _family_format(lines, options)
    if family:
        return NUMBER_FORMATS[family].read(lines, options, text)
    if stated in ("flow", "flow-by-job", "open") and family_text.has_two_headers(lines):
        lines = family_text.with_one_header(lines)
    blocks = [] if stated in ("orlib-wt", "orlib-sch") else _instance_blocks(lines, text)
    if len(blocks) > 1:
        lines = blocks[options.choose(len(blocks))]
        options = options.chosen()
    missing = _missing_header(lines, text)
    if missing and stated in (None, missing.format):
        warn(f"the file has no header, and was read as the {missing.format} format; --format names another")
        return NUMBER_FORMATS[missing.format].read([missing.line, *lines], options, text)
    if stated:
        return NUMBER_FORMATS[stated].read(lines, options, text)
    return _best_reading(lines, options, text)


def _family_format(lines: list[NumberLine], options: ReadOptions) -> str | None:
    """The one of the benchmark families' layouts that fits the lines, if any does."""
    fitting = family_text.fitting_layouts(lines)
    if len(fitting) == 1:
        return fitting[0]
    if options.likely in fitting:
        note(f"read as the {options.likely} format; --format names another")
        return options.likely
    if "npfsp" in fitting:
        raise _ambiguity([*fitting, "flow-by-job", "open"])
    if fitting:
        raise _ambiguity(fitting)
    if project_text.is_patterson(lines):
        return "rcpsp"
    return options.likely if family_text.has_two_headers(lines) else None


def _instance_blocks(lines: list[NumberLine], text: str) -> list[list[NumberLine]]:
    """Instances one after another, each a header and a line per job or per machine. Empty unless they come out even."""
    header_length = len(lines[0].values)
    if not 2 <= header_length <= matrix_text.LONGEST_HEADER or re.search(r"(?im)^\W*machines\W*$", text):
        return []
    return _blocks_counted_by(lines, count_position=0) or _blocks_counted_by(lines, count_position=1)


def _blocks_counted_by(lines: list[NumberLine], count_position: int) -> list[list[NumberLine]]:
    """The blocks if that number of each header counts its lines, and only the headers have the first one's length."""
    header_length = len(lines[0].values)
    blocks = []
    start = 0
    while start < len(lines):
        header = lines[start].values
        if len(header) != header_length or not all(type(count) is int and count > 0 for count in header[:2]):
            return []
        stop = start + 1 + header[count_position]
        if stop > len(lines) or any(len(line.values) == header_length for line in lines[start + 1 : stop]):
            return []
        blocks.append(lines[start:stop])
        start = stop
    return blocks


class _MissingHeader(NamedTuple):
    format: str
    line: NumberLine


def _missing_header(lines: list[NumberLine], text: str) -> _MissingHeader | None:
    """The header to supply if every line is a job: one that visits each machine once, or a whole flexible job."""
    width = len(lines[0].values)
    if width < 4 or len(lines) < 2 or shop_text.taillard_likeness(lines, text) == 1:
        return None
    machine_count = width // 2
    for first_machine in (0, 1):
        all_machines = list(range(first_machine, first_machine + machine_count))
        if all(len(line.values) == width and sorted(line.values[::2]) == all_machines for line in lines):
            return _MissingHeader("standard", NumberLine(lines[0].number, [len(lines), machine_count]))
    try:
        operations = [pairs for line in lines for pairs in shop_text.flexible_route(line.values)]
    except InputError:
        return None
    machine_count = 1 + max(machine for pairs in operations for machine, _ in pairs)
    return _MissingHeader("fjs", NumberLine(lines[0].number, [len(lines), machine_count]))


class _Trials:
    """What came of reading a file in each format that it resembles. Each dictionary has the likeliest format first."""

    def __init__(self, lines: list[NumberLine], options: ReadOptions, text: str) -> None:
        self.likeness = {name: format.likeness(lines, text) for name, format in NUMBER_FORMATS.items()}
        self.readings: dict[str, Instance] = {}
        self.failures: dict[str, InputError] = {}
        resembled = [name for name in NUMBER_FORMATS if self.likeness[name]]
        for name in sorted(resembled, key=self.likeness.__getitem__, reverse=True):
            try:
                self.readings[name] = NUMBER_FORMATS[name].read(lines, options, text)
            except InputError as error:
                self.failures[name] = error
        self.likeliest_failure = next(iter(self.failures), None)

    def raise_if_damaged(self) -> None:
        """A damaged file can parse by chance as something that it looks much less like."""
        name = self.likeliest_failure
        if name is None:
            return
        if self.readings and self.likeness[name] <= max(_LIKELY, *map(self.likeness.__getitem__, self.readings)):
            return
        error = self.failures[name]
        if self.likeness[name] > _PLAUSIBLE:
            error.cause += f" (read as the {name} format)"
        else:
            error.cause = f"no layout fits. As the {name} format: {error.cause}"
        raise error


def _best_reading(lines: list[NumberLine], options: ReadOptions, text: str) -> Instance:
    trials = _Trials(lines, options, text)
    readings = trials.readings
    matrix_formats = _plausible_matrix_formats(lines, text, trials)
    if matrix_formats == ["flow"] and not readings:
        warn("the matrix was read as a permutation flow shop, with a row of times per machine")
        return matrix_text.read_flow(lines, options, text)
    is_damaged_standard = not readings and trials.likeness["standard"] >= _SURELY_STANDARD
    if matrix_formats and (not is_damaged_standard or trials.likeness["taillard"] == 1):
        raise _ambiguity([*readings, *matrix_formats])
    trials.raise_if_damaged()
    if not readings:
        cause = f"no layout fits these numbers. Those known are {', '.join(NUMBER_FORMATS)}; or add a header row"
        raise InputError(cause, line=lines[0].number)
    first, *others = readings
    rivals = [other for other in others if readings[other] != readings[first]]
    if rivals:
        raise _ambiguity([first, *rivals])
    return readings[first]


def _plausible_matrix_formats(lines: list[NumberLine], text: str, trials: _Trials) -> list[str]:
    """Any rectangle of numbers could be a matrix of times, so those formats count only if nothing else is evident."""
    formats = matrix_text.matrix_formats(lines)
    if not formats or "taillard" in trials.readings or _is_evident(trials.readings.get("orlib-wt")):
        return []
    if trials.likeliest_failure == "orlib-wt" and len(lines) > _LONGEST_MATRIX:
        return []
    if _is_evident(trials.readings.get("standard")):
        if len(lines[1].values) > 2:
            warn("the numbers were read as (machine, time) pairs; if they are all times, give --format flow or open")
        return []
    has_taillards_flow_shop_title = re.search(r"(?i)processing times", text[:TITLE_LENGTH])
    return formats[:1] if has_taillards_flow_shop_title else formats


def _is_evident(reading: Instance | None) -> bool:
    """Whether a reading has a pattern that a matrix of times would not have by chance."""
    if isinstance(reading, SingleMachine):  # the middle third of the numbers are small weights
        has_small_weights = max(job.tardiness_cost for job in reading.jobs) <= machine_text.LARGEST_WT_WEIGHT
        return has_small_weights and max(job.window[1] for job in reading.jobs) > 2 * machine_text.LARGEST_WT_WEIGHT
    if not isinstance(reading, Shop):
        return False
    machine_count = len(reading.machines)
    if "M0" in reading.machines or machine_count == 1:
        return True
    times = [time for job in reading.jobs for operation in job.operations for time in operation.values()]
    if len(times) == len(reading.jobs) > _JOBS_PER_PARALLEL_MACHINE * machine_count:
        return True
    return len(times) >= _FEWEST_TELLING_TIMES and max(times) > 2 * machine_count


def _ambiguity(formats: list[str]) -> InputError:
    choices = " or ".join(f"--format {name}" for name in formats)
    ways = f"both as {formats[0]} and as {formats[1]}" if len(formats) == 2 else f"as each of {', '.join(formats)}"
    return InputError(f"the file reads {ways}, with different meanings; choose with {choices}")
