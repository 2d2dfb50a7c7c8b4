"""What a file holds that an output is about to replace, and whether shopbound wrote it.

A file is judged by its looks and is not loaded, so an instance is recognised even if it has a typing error or needs
reading options. The cache keeps a checksum of the instances, tables and results that shopbound writes. Plans are the
subject of ``plan_edits``.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from shopbound.data.archives import is_zip
from shopbound.data.cache import entry_for
from shopbound.data.plan_edits import HEADER_ROWS, cells_of
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.values.limits import MAX_FILE_BYTES
from shopbound.values.protection import OTHER, PLAN, PathLike, kind_written

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_CSV_SUFFIXES = (".csv", ".tsv")
# A JSON file with one of these keys is what solve, inspect, explain, recover or verify writes.
_RESULT_KEYS = frozenset({"schedule", "summary", "loads", "launches", "feasible", "valid"})
# A table that begins with one of these titles is a report, though it may have a column of jobs.
_REPORT_TITLES = ("instance", "method")
# So much of a CSV file is searched for a header.
_HEADER_BYTES = 2**16


def remember_written(path: PathLike, content: bytes, kind: str) -> None:
    """Keep the kind and the checksum of a file that has just been written, if it could be taken for an instance."""
    if kind == PLAN or (kind == OTHER and _suffix_of(path) not in (".json", *_CSV_SUFFIXES)):
        return
    entry = entry_for("written", path)
    with suppress(OSError):  # without a cache, a file is judged by its content alone
        entry.parent.mkdir(parents=True, exist_ok=True)
        entry.write_text(f"{kind} {hashlib.sha256(content).hexdigest()}")


def loss_by_output(path: PathLike) -> str | None:
    """Say what a plan, a result, a chart or a table would destroy at ``path``. Return None if it may be written."""
    suffix = _suffix_of(path)
    if suffix not in (".json", *_CSV_SUFFIXES, *_WORKBOOK_SUFFIXES):
        return None
    existing = _content_of(path)
    if not existing:
        return None
    if suffix in _WORKBOOK_SUFFIXES:
        return None if cells_of(existing).is_plan() else "a workbook that is no plan"
    if _kind_as_written(path, existing) == OTHER:
        return None
    is_instance = _is_json_instance(existing) if suffix == ".json" else _is_csv_instance(existing)
    return "a file that looks like an instance" if is_instance else None


def loss_by_instance(path: PathLike, content: bytes) -> str | None:
    """Say what an instance with this content would destroy at ``path``. Return None if it may be written."""
    existing = _content_of(path)
    if not existing or existing == content or _kind_as_written(path, existing):
        return None
    if _suffix_of(path) == ".json" and not _is_json_instance(existing):
        return None
    cells = cells_of(existing)
    if cells.is_plan():
        return None
    # Two writings of one workbook differ in their time stamps.
    if is_zip(existing) and cells.sheets and cells.checksum() == cells_of(content).checksum():
        return None
    return "other data, which shopbound did not write or which has been changed since"


def _suffix_of(path: PathLike) -> str:
    return Path(os.path.realpath(path)).suffix.lower()


def _content_of(path: PathLike) -> bytes:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return b""
    with open(path, "rb") as file:
        return file.read(MAX_FILE_BYTES)


def _kind_as_written(path: PathLike, existing: bytes) -> str | None:
    """The kind of content that shopbound wrote to the file, or None unless the file is still just as it was then."""
    with suppress(OSError):
        kind, _, checksum = entry_for("written", path).read_text().partition(" ")
        if checksum == hashlib.sha256(existing).hexdigest():
            return kind
    return kind_written(path)


def _is_json_instance(content: bytes) -> bool:
    """Other tools' instances have many shapes, so any JSON with lists counts that is no result of ours."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return b'"jobs"' in content
    if not isinstance(document, dict):
        return isinstance(document, list) and bool(document)
    has_lists = any(isinstance(value, list | dict) for value in document.values())
    return has_lists and _RESULT_KEYS.isdisjoint(document)


def _is_csv_instance(content: bytes) -> bool:
    """Whether it is no plan, and has a header that names jobs, or both machines and their times."""
    text = content[:_HEADER_BYTES].replace(b"\0", b"")  # which leaves the Latin letters of UTF-16
    first_lines = b"\n".join(text.splitlines()[: 2 * HEADER_ROWS])
    cells = cells_of(first_lines)
    if cells.is_plan():
        return False
    for grid in cells.sheets.values():
        for row in grid.rows[:HEADER_ROWS]:
            if row.cells[0] in _REPORT_TITLES:
                return False
            meanings = [meaning_of(title, COLUMNS) for title in row.cells]
            names = {meaning.name for meaning in meanings if meaning}
            if "job" in names or {"machine", "duration"} <= names:
                return True
    return False
