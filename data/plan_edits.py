"""Finding out whether somebody has typed into a plan's file since it was written.

The cache keeps a checksum of the cells of each plan that is written, by its path, and that settles the question. A plan
with no checksum, such as a copy or one from an earlier release, is searched for what shopbound never writes.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from shopbound.data.archives import is_zip, unzip
from shopbound.data.cache import entry_for
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.titles import LABEL
from shopbound.errors import InputError
from shopbound.values.labels import Labels, label_of, label_titles
from shopbound.values.limits import MAX_FILE_BYTES
from shopbound.values.protection import PathLike

# The columns that every plan has, and with which its CSV file begins.
PLAN_TITLES = ["job", "operation", "machine", "start", "end"]
PLAN_VIEWS = ("by machine", "by job")  # the sheets with a row for each operation
# All that a plan's CSV file can have, besides labels and actual times.
PLAN_CSV_TITLES = {*PLAN_TITLES, "period", "start date", "end date", "resources", "change", "softened"}
# By sheet, the columns that it has beside those of the other view. A title's unit, in brackets, is left out.
PLAN_SHEET_COLUMNS = {
    "by machine": {"period", "family", "setup before"},
    "by job": {"due", "lateness"},
    "softened": {"this plan does not keep", "missed by"},
    "why late": {"due", "late", "late even alone", "work", "waits", "release to end", "longest wait"},
    "load": {"work centre or resource", "count", "load", "work", "setups", "available", "waited for"},
}
HEADER_ROWS = 10  # a user may have put a few lines above the header
_COMMENTS = re.compile(r"xl/(threaded)?comments", re.IGNORECASE)  # the parts of a workbook that hold comments
_TIME = re.compile(r"-?\d+(/\d+)?")  # a whole number or a fraction
_HEADER_BYTES = 2**16  # so much of a file is searched for a plan's titles before it is parsed

Record = dict[str, str]  # a row's cells that are not empty, by their titles


class PlanFile(NamedTuple):
    """The cells of a file, by sheet. A CSV file has one sheet with no name."""

    sheets: dict[str, Grid]
    has_comments: bool = False

    def checksum(self) -> str:
        """Return a checksum of the cells, which stays the same if a spreadsheet program opens and saves them."""
        digest = hashlib.sha256(b"comments" if self.has_comments else b"")
        for name, grid in self.sheets.items():
            digest.update(ascii((name, grid.fault is None, grid.marks.strays)).encode())
            for row in grid.rows:
                digest.update(ascii([(column, cell) for column, cell in enumerate(row.cells) if cell]).encode())
        return digest.hexdigest()

    def is_plan(self) -> bool:
        """Tell whether a sheet has the header of a plan."""
        rows = (row for grid in self.sheets.values() for row in grid.rows[:HEADER_ROWS])
        return any(set(PLAN_TITLES) <= set(row.cells) for row in rows)


def cells_of(content: bytes) -> PlanFile:
    """Return the cells of an .xlsx workbook or of a CSV file. Other content has no sheets, or none that is a plan."""
    with suppress(InputError):
        if not is_zip(content):
            text = content.decode("utf-8-sig", errors="replace").replace("\r", "\n")
            return PlanFile({"": any_csv_grid(text)})
        members = unzip(content)
        if "xl/workbook.xml" in members:
            from shopbound.data.readers.cells.workbooks.zipped import excel_sheets

            sheets = {sheet.name: sheet.grid() for sheet in excel_sheets(members)}
            return PlanFile(sheets, has_comments=any(map(_COMMENTS.match, members)))
    return PlanFile({})


def is_plan_csv(content: bytes) -> bool:
    """Tell whether the content begins as the CSV file of a plan does."""
    return content.startswith(",".join(PLAN_TITLES).encode())


def remember(path: PathLike, plan: bytes | None) -> None:
    """Keep the checksum of the plan that has been written to ``path``, or forget it if something else has been."""
    entry = entry_for("plans", path)
    with suppress(OSError):  # without a cache, a plan is judged by its content alone
        entry.unlink(missing_ok=True)
        if plan is not None:
            entry.parent.mkdir(parents=True, exist_ok=True)
            entry.write_text(cells_of(plan).checksum())


def holds_plan(path: PathLike) -> bool:
    """Tell whether the file is a plan, edited or not."""
    return _opened(path).is_plan()


def find_edit(path: PathLike, labels: Labels | None = None) -> str | None:
    """Say what has been typed into the plan in this file. Return None if nothing has, or if the file is no plan.

    With the instance's ``labels``, the further columns of a CSV file that has no checksum are judged too.
    """
    plan = _opened(path)
    checksum = _remembered(path)
    if checksum == plan.checksum():
        return None
    if not plan.is_plan():
        was_a_plan = checksum and plan.sheets and os.path.getsize(path)
        return "changes" if was_a_plan else None
    edits = _edits_in_csv(plan.sheets[""], labels) if "" in plan.sheets else _edits_in_workbook(plan)
    return next(edits, "changes" if checksum else None)


def _remembered(path: PathLike) -> str | None:
    with suppress(OSError):
        return entry_for("plans", path).read_text()
    return None


def _opened(path: PathLike) -> PlanFile:
    if not os.path.isfile(path) or not os.access(path, os.R_OK) or os.path.getsize(path) > MAX_FILE_BYTES:
        return PlanFile({})
    content = Path(path).read_bytes()
    if not is_zip(content) and b"operation" not in content[:_HEADER_BYTES] and not _remembered(path):
        return PlanFile({})  # which saves parsing a large chart or model as CSV
    return cells_of(content)


def _records(grid: Grid) -> Iterator[Record]:
    """The rows below the header. A cell in a column that has no title goes under the empty title."""
    titles = dict(enumerate(grid.rows[0].cells)) if grid.rows else {}
    for row in grid.rows[1:]:
        yield {titles.get(column, ""): cell for column, cell in enumerate(row.cells) if cell}


def _additions(grid: Grid) -> Iterator[str]:
    """Actual times, and values that belong to no column."""
    if grid.fault or grid.marks.strays:
        yield "cells that were added"
    for record in _records(grid):
        if "actual start" in record or "actual end" in record:
            yield "actual times"
        if record.get("", "bottleneck") != "bottleneck":  # the one word that is written under no title
            yield f"the text {record[''][:40]!r}"


def _edits_in_csv(grid: Grid, labels: Labels | None) -> Iterator[str]:
    yield from _additions(grid)
    if grid.rows[0].cells[: len(PLAN_TITLES)] != PLAN_TITLES:
        yield "rows or columns that were added"
    known = label_titles(labels or {})
    for record in _records(grid):
        if not all(_TIME.fullmatch(record.get(title, "")) for title in ("operation", "start", "end")):
            yield "a row that was added or changed"
            continue
        if labels is None:
            continue
        job = record.get("job", "")
        for title in sorted(record.keys() - PLAN_CSV_TITLES):
            label = title.removesuffix(f" {LABEL}")
            if label not in known:
                yield f"the column {title!r}"
            elif job in labels and record[title] != label_of(labels, job, int(record["operation"]), label):
                yield f"other values in the column {title!r}"


def _edits_in_workbook(plan: PlanFile) -> Iterator[str]:
    """The two views repeat each other, so whatever is typed into one of them shows."""
    for name, grid in plan.sheets.items():
        yield from _additions(grid)
        if name not in PLAN_SHEET_COLUMNS and grid.rows:
            yield f"the sheet {name!r}"
    if plan.has_comments:
        yield "comments"
    if not all(name in plan.sheets and plan.sheets[name].rows for name in PLAN_VIEWS):
        yield "changes"
        return
    by_machine, by_job = (plan.sheets[name] for name in PLAN_VIEWS)
    shared = set(by_machine.rows[0].cells) & set(by_job.rows[0].cells)
    for name in PLAN_SHEET_COLUMNS:
        if name in plan.sheets:
            yield from _edits_in_sheet(name, plan.sheets[name], shared)
    if _cells_under(shared, by_machine) != _cells_under(shared, by_job):
        yield "cells that were changed"


def _edits_in_sheet(name: str, grid: Grid, shared: set[str]) -> Iterator[str]:
    """Columns and rows that shopbound does not write. ``shared`` are the titles that both views have."""
    for record in _records(grid):
        for title in record.keys() - shared - {""}:
            bare_title = re.sub(r" \(.*|: .*", "", title)
            if bare_title not in PLAN_SHEET_COLUMNS[name] and f"{title} {LABEL}" not in shared:
                yield f"the column {title!r}"
        if len(record) == 1:
            yield f"a row that was added to the sheet {name!r}"


def _cells_under(titles: set[str], grid: Grid) -> list[list[str]]:
    """The cells of these columns, in an order that does not depend on the sheet's."""
    columns = sorted(titles)
    return sorted([record.get(title, "") for title in columns] for record in _records(grid))
