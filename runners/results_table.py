"""A table of results, as people keep them and as papers print them."""

import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.data import catalogue
from shopbound.data.files import read_bytes
from shopbound.data.loading import fetch, load
from shopbound.data.readers.cells.account import accounted, report
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.grids import Cells, Grid, frame_grid
from shopbound.data.readers.cells.hidden import settling_hidden
from shopbound.data.readers.cells.kinds import BLANK
from shopbound.data.readers.cells.opening import open_content
from shopbound.data.readers.cells.titles import meaning_of, stated_columns, words_of
from shopbound.data.readers.tables.headers import Stated, require_stated_titles, table_in
from shopbound.data.readers.tables.reshaping import join_header_rows
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError, InvalidSchedule, located, warn
from shopbound.instance import Instance, with_objective
from shopbound.runners.solving import verify
from shopbound.schedule import Number, exact

_COLUMNS = {
    "instance": "inst name problem instancia model benchmark file filename testcase case dataset",
    "value": "makespan cmax result cost objectivevalue myvalue valor obj objval",
    "schedule": "solution schedulefile",
    "method": "algorithm heuristic label solver approach algo alg",
    "objective": "",
    "height": "",
    "due factor": "",
}
# A column is no method if one word of its title is among the first, or all are among the second or the third.
_MEASURES = set(
    "time times runtime cpu sec secs seconds ms gap dev deviation rpd arpd re error err % std stdev sd iterations iter "
    "nodes seed runs status memory bound lb lower bks known literature reference ref".split()
)
_SIZES = set(
    "n m x j o t s job jobs machine machines operations ops tasks size dim nxm no nr num number of id flex".split()
)
_REFERENCES = {"best", "ub", "upper", "bound", "upperbound", "opt", "optimum", "optimal", "value", "makespan"}
_SUMMARY = re.compile(r"(?i)(average|avg|mean|median|total|sum|arpd|mre|#.*)\W*")


class ReportedValue(NamedTuple):
    name: str
    instance: Instance | None  # None if its file is not to be had
    method: str
    value: Number | None
    remark: str = ""


def read_claims(source: Any, reading: dict[str, Any]) -> list[ReportedValue]:
    """The values that a table of results states, each with its instance."""
    return settling_hidden(partial(_read_claims, source, reading), reading.get("hidden"))


def _read_claims(source: Any, reading: dict[str, Any]) -> list[ReportedValue]:
    is_frame, reading = hasattr(source, "columns"), dict(reading)
    stated = stated_columns(reading.pop("columns")) if reading.get("columns") else None
    with located("the data frame" if is_frame else os.fspath(source)), accounted():
        opened = [frame_grid(source)] if is_frame else open_content(read_bytes(source), reading.get("encoding"))
        if (table := _table_of_results(opened, stated)) is None:
            cause = 'it needs an instance column, and a value or schedule column; --columns "TITLE=instance" names one'
            raise InputError(f"no header row was found: {cause}", line=1)
        require_stated_titles(stated, [table], _COLUMNS)
        methods = {title: table.take(index, "a method's values") for title, index in _method_columns(table).items()}
        claims: list[ReportedValue] = []
        for row in table.rows:
            try:
                claims += _claims_in(table, row, methods, Path() if is_frame else Path(source).parent, reading)
            except InputError as error:
                raise InputError(str(error) if error.source else error.cause, line=row.line) from None
    if absent := list(dict.fromkeys(claim.name for claim in claims if claim.instance is None)):
        warn(f"{len(absent)} instances, such as {absent[0]}, are not at hand; 'shopbound fetch' says why")
    return claims


def _table_of_results(opened: str | list[Grid], stated: Stated) -> Table | None:
    """A header may take two rows, and "Cmax (GA)" beside "Cmax (SA)" names two methods."""
    grids = [any_csv_grid(opened)] if isinstance(opened, str) else opened
    for grid in grids:
        join_header_rows(grid, {"instance": _COLUMNS["instance"]})
        for _, cells in grid.rows[:50]:
            values = [
                k for k, cell in enumerate(cells) if "(" in cell and meaning_of(cell, {"value": _COLUMNS["value"]})
            ]
            for index in values if len(values) > 1 and not stated else ():
                cells[index] = cells[index].partition("(")[2].rstrip(")")
    return table_in(grids, _COLUMNS, stated) or table_in(opened, _COLUMNS, stated)


def _is_value(text: str) -> bool:
    return re.fullmatch(r"[*\s]*[-−]?\d[\d.,/ ]*([eE][+-]?\d+|\s*[-–]\s*\d+)?[*†\s]*(\(.*\))?", text) is not None


def _method_columns(table: Table) -> dict[str, int]:
    """A column for each method, unless one column holds all the values. They leave ``table.others``."""
    for name, instead in (("objective", "value"), ("schedule", "value")):
        if table.is_guess(name) and instead not in table.columns and table.is_numeric(table.columns[name]):
            table.columns[instead] = table.columns.pop(name)
    if table.is_guess("schedule") and table.is_numeric(table.columns["schedule"]):
        table.disown(["schedule"])
    if {"value", "schedule"} & set(table.columns):
        return {}
    methods, references = {table.titles[index]: index for index, name in table.stated.items() if name == "times"}, []
    for title, index in table.others.items():
        words = {word for word in words_of(title) if not word.isdigit()}
        if not any(map(_is_value, table.values(index))) or words <= _SIZES:
            continue
        if words <= _REFERENCES:
            references.append(title)
        elif not words & _MEASURES:
            methods[title] = index
    if not methods and references:
        table.adopt(min(references, key=lambda title: "best" not in title.lower()), "value")
    elif not methods:
        table.require("value")
    table.others = {title: index for title, index in table.others.items() if title not in methods}
    return methods


def _claims_in(
    table: Table, row: Cells, methods: dict[str, int], folder: Path, reading: dict[str, Any]
) -> Iterator[ReportedValue]:
    def number(text: str, what: str) -> Number:
        """Without the marks of print. Of a range, the upper end is the value that was reached."""
        text = re.sub(r"\(.*\)$|[*†]", "", text).strip()
        text = re.sub(r"^\d+\s*(\.\.|[-–])\s*(?=\d)", "", text)
        return exact(text, what) if "/" in text else table.grid.number(text, what, row.line)

    if not (name := table.text(row, "instance")):
        raise InputError("the instance is missing")
    source = (
        folder / name
        if (folder / name).is_file()
        else name
        if os.path.exists(name)
        else catalogue.name_like(name) or name
    )
    if source == name and _SUMMARY.fullmatch(name):
        report("a summary is not read as an instance", table.grid.place(row.line))
        return
    own: dict[str, Any] = {"objective": table.text(row, "objective").lower()}
    own |= {
        key.replace(" ", "_"): float(table.number(row, key)) for key in ("height", "due factor") if table.text(row, key)
    }
    options = reading | {key: value for key, value in own.items() if value != ""}
    method, stated, schedule = (table.text(row, column) for column in ("method", "value", "schedule"))
    instance = (
        None
        if not (options or schedule) and _is_out_of_reach(source)
        else with_objective(load(source, **options), None)
    )
    name, remark = (instance.name, "") if instance else (str(source), "not at hand")
    if schedule:
        try:
            value = verify(instance, folder / schedule if (folder / schedule).is_file() else schedule)
        except InvalidSchedule as error:
            yield ReportedValue(name, instance, method, None, str(error))
        else:
            differs = stated and number(stated, "the value") != value
            yield ReportedValue(
                name,
                instance,
                method,
                value,
                f"checked, and its value is not the stated {stated}" if differs else "checked",
            )
    elif not methods:
        is_given = stated.lower() not in BLANK - {""}
        yield ReportedValue(name, instance, method, number(stated, "the value") if is_given else None, remark)
    for title, index in methods.items():
        if row.cells[index].lower() not in BLANK:
            label = f"{method} {title}".strip()
            yield ReportedValue(name, instance, label, number(row.cells[index], f"the value of {title}"), remark)


def _is_out_of_reach(source: Any) -> bool:
    if str(source) not in catalogue.entries() or os.path.exists(source):
        return False
    try:
        fetch(source)
    except InputError:
        return True
    return False
