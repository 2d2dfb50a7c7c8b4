"""Reading a table of results, as people keep them and as papers print them.

A CSV, a workbook or a data frame goes in, with a row for each instance or set. It has a column of values or of
schedules, or else a column of values for each method. A ``StatedResult`` comes out for each figure.
"""

import io
import os
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.data import catalogue
from shopbound.data.files import read_bytes
from shopbound.data.readers.cells.account import accounted, report
from shopbound.data.readers.cells.contents import BLANK
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.grids import Cells, Grid, frame_grid
from shopbound.data.readers.cells.hidden import settling_hidden
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.opening import open_content
from shopbound.data.readers.cells.titles import meaning_of, stated_columns, unit_in, words_of
from shopbound.data.readers.tables.headers import Stated, require_stated_titles, table_in
from shopbound.data.readers.tables.reshaping import join_header_rows
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError, located
from shopbound.schedule import Number, exact

# The columns, each with the other titles that it is known by.
_COLUMNS = {
    "instance": "inst name problem instancia model benchmark file filename testcase case dataset set",
    "value": "makespan cmax result cost objectivevalue myvalue valor obj objval",
    "schedule": "solution schedulefile",
    "certificate": "cert certfile certificatefile",
    "method": "algorithm heuristic label solver approach algo alg",
    "objective": "",
    "height": "",
    "due factor": "",
}
_TITLES_OF_SECONDS = "time runtime cpu cputime sec secs"
# The words that make a title such as "L2D time (s)" that of a method's seconds.
_WORDS_OF_TIME = {*_TITLES_OF_SECONDS.split(), "times", "seconds"}
# A column is no method if any word of its title is one of these.
_MEASURES = set(
    "time times runtime cpu sec secs seconds ms gap dev deviation rpd arpd re error err % std stdev sd iterations iter "
    "nodes seed runs status memory bound lb lower bks known literature reference ref".split()
)
# A column whose title has only these words gives the size of the instance.
_SIZES = set(
    "n m x j o t s job jobs machine machines operations ops tasks size dim nxm no nr num number of id flex".split()
)
# A column whose title has only these words gives a value from the literature.
_REFERENCES = {"best", "ub", "upper", "bound", "upperbound", "opt", "optimum", "optimal", "value", "makespan"}
_SUMMARY = re.compile(r"(?i)(average|avg|mean|median|total|sum|arpd|mre|#.*)\W*")
# A number as it is printed: perhaps with stars or a dagger, as a range, or with a remark in brackets.
_PRINTED_VALUE = re.compile(r"[*\s]*[-−]?\d[\d.,/ ]*([eE][+-]?\d+|\s*[-–]\s*\d+)?[*†\s]*(\(.*\))?")
_HEADER_ROWS = 50  # at the top of a sheet, in which the header may stand


class StatedResult(NamedTuple):
    """One result in a table, as it is written there."""

    line: int
    name: str  # of the instance, or of the set if the table holds means
    set_name: str  # empty unless the table has a column for each of the two
    method: str
    value: Number | None  # None if it is left out
    seconds: float | None
    schedule: Path | None
    options: Mapping[str, Any]  # of ``load``, for this row's instance
    certificate: Path | None = None  # of a lower bound for that instance


def table_name(source: Any) -> str:
    """What a message calls the table."""
    return "the data frame" if hasattr(source, "columns") else os.fspath(source)


def table_folder(source: Any) -> Path:
    """The folder that the table's paths count from."""
    return Path() if hasattr(source, "columns") else Path(source).parent


def read_stated_results(source: Any, reading: Mapping[str, Any], *, needs_labels: bool = False) -> list[StatedResult]:
    """Read the results that a table states. Of the options of ``load``, it heeds columns, encoding and hidden.

    With ``needs_labels``, a column that the user says holds values is a method, unless another names the methods.
    """
    return settling_hidden(partial(_read_results, source, reading, needs_labels=needs_labels), reading.get("hidden"))


def _read_results(source: Any, reading: Mapping[str, Any], *, needs_labels: bool) -> list[StatedResult]:
    stated = stated_columns(reading["columns"]) if reading.get("columns") else None
    if stated and list(stated.values()).count("value") > 1:  # several columns of values are those of several methods
        stated = {title: "times" if meaning == "value" else meaning for title, meaning in stated.items()}
    results: list[StatedResult] = []
    with located(table_name(source)), accounted():
        if hasattr(source, "columns"):
            opened: str | list[Grid] = [frame_grid(_with_named_index(source))]
        else:
            opened = open_content(read_bytes(source), reading.get("encoding"))
        table = _table_of_results(opened, stated)
        require_stated_titles(stated, [table], _COLUMNS)
        _recognise_sets(table)
        if needs_labels and not table.has_any("method", "schedule"):
            _take_stated_values_for_methods(table)
        methods = {title: table.take(index, "a method's values") for title, index in _method_columns(table).items()}
        times = _columns_of_seconds(table, methods)
        if not methods:
            table.recognise("seconds", _TITLES_OF_SECONDS)
        for row in table.rows:
            try:
                results += _results_in(table, row, methods, times, table_folder(source))
            except InputError as error:
                raise InputError(str(error) if error.source else error.cause, line=row.line) from None
    return results


def _with_named_index(frame: Any) -> Any:
    """An index of texts without a title holds the instances, unless a column does."""
    has_column = any(meaning_of(str(title), {"instance": _COLUMNS["instance"]}) for title in frame.columns)
    if has_column or any(frame.index.names) or not all(isinstance(label, str) for label in frame.index):
        return frame
    return frame.rename_axis("instance")


def _recognise_sets(table: InputTable) -> None:
    """Beside the column of instances, another may say which set each is in."""
    for title, index in table.spare().items():
        if title.lower() in ("set", "dataset"):
            table.use(index, "set")
            return


def _table_of_results(opened: str | list[Grid], stated: Stated) -> InputTable:
    """Find the table in a text or among some sheets. Its header may take two rows."""
    grids = [any_csv_grid(opened)] if isinstance(opened, str) else opened
    for grid in grids:
        join_header_rows(grid, {"instance": _COLUMNS["instance"]})
        if not stated:
            _title_by_methods_in_brackets(grid)
    table = table_in(grids, _COLUMNS, stated) or table_in(opened, _COLUMNS, stated)
    if table is None and not stated:
        table = _table_with_untitled_index(grids[0]) if grids else None
    if table is None:
        cause = 'it needs an instance column, and a value or schedule column; --columns "TITLE=instance" names one'
        raise InputError(f"no header row was found: {cause}", line=1)
    return table


def _table_with_untitled_index(grid: Grid) -> InputTable | None:
    """The table as pandas writes one whose index holds the instances' names: its first title is blank."""
    if len(grid.rows) < 2 or grid.rows[0].cells[0] or any(is_number(row.cells[0]) for row in grid.rows[1:]):
        return None
    grid.rows[0].cells[0] = "instance"
    return table_in([grid], _COLUMNS)


def columns_by_position(source: Any) -> tuple[Any, Any] | None:
    """The values and the seconds of a data frame or a CSV that names no instances, and has one column of values."""
    import pandas as pd

    frame = source
    if not hasattr(source, "columns"):
        if Path(source).suffix.lower() != ".csv":
            return None
        try:
            frame = pd.read_csv(io.BytesIO(read_bytes(source)))
        except ValueError:  # the reader of tables says what is wrong
            return None
        if str(frame.columns[0]).startswith("Unnamed"):
            frame = frame.set_index(frame.columns[0])
    meanings = [meaning_of(str(title), _COLUMNS | {"seconds": _TITLES_OF_SECONDS}) for title in frame.columns]
    titles = {meaning.name: title for meaning, title in zip(meanings, frame.columns, strict=True) if meaning}
    if len(frame.columns) == 1 and frame.dtypes.iloc[0].kind in "iuf":
        return frame.iloc[:, 0], None
    if len(frame.columns) == 2 and set(titles) == {"value", "seconds"}:
        is_in_seconds = unit_in(str(titles["seconds"])) in (None, "s")
        return frame[titles["value"]], frame[titles["seconds"]] if is_in_seconds else None
    return None


def _title_by_methods_in_brackets(grid: Grid) -> None:
    """Turn the titles "Cmax (GA)" and "Cmax (SA)" into "GA" and "SA". One such title alone stays as it is."""
    value_titles = {"value": _COLUMNS["value"]}
    for _, cells in grid.rows[:_HEADER_ROWS]:
        indexes = [index for index, cell in enumerate(cells) if "(" in cell and meaning_of(cell, value_titles)]
        if len(indexes) > 1:
            for index in indexes:
                cells[index] = cells[index].partition("(")[2].rstrip(")")


def _correct_guessed_columns(table: InputTable) -> None:
    """A column of numbers under a title such as "objective" or "solution" holds values."""
    for name in ("objective", "schedule"):
        if table.is_guess(name) and "value" not in table.columns and table.is_numeric(table.columns[name]):
            table.columns["value"] = table.columns.pop(name)
    if table.is_guess("schedule") and table.is_numeric(table.columns["schedule"]):
        table.unrecognise(["schedule"])


def _take_stated_values_for_methods(table: InputTable) -> None:
    for index in table.stated_as("value"):
        table.stated[index] = "times"
        table.runners_up.pop(index, None)
        table.columns.pop("value", None)


def _is_a_size(title: str) -> bool:
    """Whether the title is one such as "n", "n x m" or "10 x 5". "N5" and "X" are names."""
    words = words_of(title)
    if words == ["x"] or re.fullmatch(r"[^\W\d]+-?\d+", title):
        return False
    return all(word.isdigit() or word in _SIZES for word in words)


def _columns_of_seconds(table: InputTable, methods: Mapping[str, int]) -> dict[str, int]:
    """The index of each method's seconds, under "L2D time" or "time (L2D)". An only method's may be just "time"."""
    of_values = {"value", *_COLUMNS["value"].split()}
    times = {}
    for title, index in table.spare().items():
        timed = _timed_in(title)
        if timed is None or (unit_in(title) or table.shared_unit) not in (None, "s"):
            continue
        owners = [name for name in methods if [word for word in words_of(name) if word not in of_values] == timed]
        if not timed:
            owners = list(methods)
        if len(owners) == 1 and owners[0] not in times:
            times[owners[0]] = table.take(index, f"the seconds of {owners[0]}")
    return times


def _timed_in(title: str) -> list[str] | None:
    """The words before or after those of time, which say whose time it is. None if the title is not of a time."""
    words = words_of(re.sub(r"(?:[(\[]s[)\]]|[_/]s|\bin (?:s|seconds))$", "", title))
    timed = [word for word in words if word not in _WORDS_OF_TIME]
    return timed if len(timed) < len(words) else None


def _method_columns(table: InputTable) -> dict[str, int]:
    """The index of each method's column, unless one column holds all the values. They leave ``table.others``."""
    _correct_guessed_columns(table)
    if "value" in table.columns or "schedule" in table.columns:
        return {}
    methods = {table.titles[index]: index for index, name in table.stated.items() if name == "times"}
    references = []
    for title, index in table.others.items():
        words = {word for word in words_of(title) if not word.isdigit()}
        has_values = any(_PRINTED_VALUE.fullmatch(text) for text in table.values(index))
        if not has_values or _is_a_size(title):
            continue
        if words <= _REFERENCES:
            references.append(title)
        elif not words & _MEASURES:
            methods[title] = index
    if not methods and references:
        best = next((title for title in references if "best" in title.lower()), references[0])
        table.adopt(best, "value")
    elif not methods:
        table.require("value")
    table.others = {title: index for title, index in table.others.items() if title not in methods}
    return methods


def _results_in(
    table: InputTable, row: Cells, methods: dict[str, int], times: dict[str, int], folder: Path
) -> Iterator[StatedResult]:
    """The results in one row. ``methods`` and ``times`` have the indices of each method's values and seconds."""
    name = table.text(row, "instance")
    if not name:
        raise InputError("the instance is missing")
    if _SUMMARY.fullmatch(name) and source_of(name, folder) == name:
        report("a summary is not read as an instance", table.grid.place(row.line))
        return
    method = table.text(row, "method")
    options = _reading_options_in(table, row)
    result = StatedResult(row.line, name, table.text(row, "set"), method, None, _seconds_in(table, row), None, options)
    certificate = table.text(row, "certificate")
    if certificate.lower() not in BLANK:
        result = result._replace(certificate=folder / certificate)
    stated = table.text(row, "value")
    schedule = table.text(row, "schedule")
    if schedule:
        path = folder / schedule if (folder / schedule).is_file() else Path(schedule)
        value = _number(table, row, stated, "the value") if stated else None
        yield result._replace(value=value, schedule=path)
    elif not methods:
        is_left_out = stated != "" and stated.lower() in BLANK  # such as "n/a"; an empty cell is an error
        yield result if is_left_out else result._replace(value=_number(table, row, stated, "the value"))
    for title, index in methods.items():
        if row.cells[index].lower() not in BLANK:
            value = _number(table, row, row.cells[index], f"the value of {title}")
            seconds = _plain_seconds(row.cells[times[title]]) if title in times else None
            yield result._replace(method=f"{method} {title}".strip(), value=value, seconds=seconds)


def _seconds_in(table: InputTable, row: Cells) -> float | None:
    """A time counts only as a plain number, under a title that names no other unit."""
    text = table.text(row, "seconds")
    return _plain_seconds(text) if table.unit("seconds") in (None, "s") else None


def _plain_seconds(text: str) -> float | None:
    number = re.fullmatch(r"(\d+(\.\d*)?([eE]-?\d{1,2})?) ?s?", text)
    return float(number[1]) if number else None


def source_of(name: str, folder: Path) -> Path | str:
    """A file beside the table comes first, then one from the working directory, then the catalogue."""
    if (folder / name).is_file():
        return folder / name
    if os.path.exists(name):
        return name
    return catalogue.name_like(name) or name


def _reading_options_in(table: InputTable, row: Cells) -> dict[str, Any]:
    """The options of ``load`` that a row states for its own instance."""
    options: dict[str, Any] = {}
    objective = table.text(row, "objective")
    if objective:
        options["objective"] = objective.lower()
    for column, option in (("height", "height"), ("due factor", "due_factor")):
        if table.text(row, column):
            options[option] = float(table.number(row, column))
    return options


def _number(table: InputTable, row: Cells, text: str, what: str) -> Number:
    """Read a number without the marks of print. Of a range, the upper end is the value that was reached."""
    without_marks = re.sub(r"\(.*\)$|[*†]", "", text).strip()
    upper_end = re.sub(r"^\d+\s*(\.\.|[-–])\s*(?=\d)", "", without_marks)
    if "/" in upper_end:
        return exact(upper_end, what)
    return table.grid.number(upper_end, what, row.line)
