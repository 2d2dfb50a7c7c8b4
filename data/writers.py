"""``save``: writing an instance in any format.

Nothing is dropped without the user's word. What was written is read back and compared with the instance, which finds
whatever a format loses, with no list of cases to keep up.
"""

import io
import json
import os
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from shopbound.constraints.names import in_words
from shopbound.cyclic import CyclicShop
from shopbound.data import text_formats
from shopbound.data.archives import unzip
from shopbound.data.constraint_flags import without_constraints
from shopbound.data.files import PathLike, read_bytes, write_atomically, write_folder
from shopbound.data.names import ENCODED, encoded_names
from shopbound.data.plan_edits import cells_of
from shopbound.data.readers.cells.account import collected, note
from shopbound.data.readers.detect import TABLE_FORMATS, format_name, read_folder, read_instance
from shopbound.data.readers.options import ReadOptions
from shopbound.data.sheets import plant_sheets, sheets_of
from shopbound.data.spreadsheets import Rows, Sheets, csv_text, workbook_bytes
from shopbound.errors import InputError, located, warn
from shopbound.instance import Instance, as_document, labels_of
from shopbound.result import readable_json
from shopbound.shop import CONSTRAINT_FIELDS, Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.labels import label_titles
from shopbound.values.protection import is_input

_WOULD_DROP = (
    "the {} format would drop {}. json holds everything, and xlsx or a folder every constraint; "
    "--lossy writes it anyway"
)
# Names are left out of a comparison, because an instance with none is named after its file.
_NO_NAME = {"name": ""}
_FORMATS_WITH_CONSTRAINTS = ("json", "xlsx", "folder")
_FORMAT_BY_SUFFIX = {
    ".json": "json",
    ".txt": "standard",
    ".jsp": "standard",
    ".fjs": "fjs",
    ".csv": "csv",
    ".tsv": "tsv",
    ".xlsx": "xlsx",
    ".instance": "wtsds",
}
# What a message calls a field of the jobs, where that is not the plural of its name.
_JOB_FIELD_WORDS = {
    "name": "job names",
    "release": "release dates",
    "due": "due dates",
    "operations": "machine names or operations' details",
    "family": "families",
}


def save(
    instance: Instance, path: PathLike, format: str | None = None, *, lossy: bool = False, replace: bool = False
) -> None:
    """Write an instance, in the format that the file's name suggests unless one is given.

    A name with no suffix is a folder of CSV files. A format that cannot hold all of the instance is refused, or with
    ``lossy`` written with a warning. A file that somebody has made or changed is replaced only if that loses nothing,
    or with ``replace``.
    """
    with located(os.fspath(path)):
        format = format_name(format) if format else _format_by_name(path)
        content = instance_bytes(instance, format, lossy=lossy)
    targets = [Path(path, name) for name in unzip(content)] if format == "folder" else [path]
    if not replace and any(is_input(target, format) for target in targets):
        replace = _loses_nothing(path, format, content)
    if format == "folder":
        write_folder(path, unzip(content), format, replace=replace)
    else:
        write_atomically(path, content, format, replace=replace)


def _format_by_name(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if Path(path).is_dir() or os.fspath(path).endswith(os.sep) or not suffix:
        return "folder"
    if suffix not in _FORMAT_BY_SUFFIX:
        raise InputError(f"the name does not tell the format: end it in {', '.join(_FORMAT_BY_SUFFIX)}, or give --to")
    return _FORMAT_BY_SUFFIX[suffix]


def _loses_nothing(path: PathLike, format: str, content: bytes) -> bool:
    """Whether the file is just as ``save`` writes its instance, or is JSON that holds the same as ``content``."""
    with suppress(InputError), warnings.catch_warnings(action="ignore"), collected():
        if format == "folder":
            rewritten_files = unzip(instance_bytes(read_folder(path, ReadOptions()), format))
            existing_files = {file.name: read_bytes(file, is_input=False) for file in Path(path).glob("*.csv")}
            return existing_files == rewritten_files
        existing = read_bytes(path, is_input=False)
        rewritten = instance_bytes(read_instance(existing, ReadOptions(format)), format)
        if format == "json" and json.loads(rewritten) | _NO_NAME == json.loads(content) | _NO_NAME:
            return True
        if format == "xlsx":
            return cells_of(existing).checksum() == cells_of(rewritten).checksum()
        return existing == rewritten
    return False


def instance_bytes(instance: Instance, format: str, *, lossy: bool = False) -> bytes:
    """Return the content of the instance's file. That of a folder is a zip of its CSV files.

    A format that cannot hold all of the instance is refused, or with ``lossy`` written with a warning.
    """
    if format not in _WRITERS:
        raise InputError(f"the {format} format is only read. These are written: {', '.join(_WRITERS)}")
    kinds, write = _WRITERS[format]
    if not isinstance(instance, kinds):
        raise InputError(f"the {format} format cannot hold a {instance.kind} instance; json can")
    if format not in _FORMATS_WITH_CONSTRAINTS and isinstance(instance, Shop) and not instance.is_plain:
        _accept_loss(in_words(instance.extensions), format, lossy=lossy)
        instance = without_constraints(instance)
    if labels_of(instance) and not _holds_labels(format, instance):
        note(f"this file does not hold the labels {', '.join(label_titles(labels_of(instance)))}; xlsx does")
    if format == "json":
        return str(write(instance)).encode()
    ratio = text_formats.due_ratio_of(instance) if format == "orlib-sch" else None
    content, lost = _most_faithful_writing(instance, format, ReadOptions(format, due_ratio=ratio))
    if lost:
        _accept_loss(f"the {lost}", format, lossy=lossy)
    if ratio is not None:
        warn(f"the file holds no due date: read it with --due-ratio {ratio}")
    return content


def _accept_loss(lost: str, format: str, *, lossy: bool) -> None:
    if not lossy:
        raise InputError(_WOULD_DROP.format(format, lost))
    warn(f"dropped: {lost}")


def _holds_labels(format: str, instance: Instance) -> bool:
    return format in TABLE_FORMATS or (format == "json" and "labels" in as_document(instance))


def _most_faithful_writing(instance: Instance, format: str, options: ReadOptions) -> tuple[bytes, str]:
    """The first writing that loses nothing. If there is none, the very first, with what it loses."""
    failures = []
    for written in _writings(instance, format):
        content = written.encode() if isinstance(written, str) else written
        lost = _lost(instance, content, options)
        if not lost:
            return content, ""
        failures.append((content, lost))
    return failures[0]


def _writings(instance: Instance, format: str) -> Iterator[str | bytes]:
    """A table is tried as it is, then with its odd names encoded, and then with all of them encoded."""
    _, write = _WRITERS[format]
    if format not in TABLE_FORMATS:
        yield write(instance)
        return
    tables: Callable[[Any], Sheets] = plant_sheets if format == "folder" and isinstance(instance, Shop) else sheets_of
    yield write(tables(instance))
    for keeps_words in (True, False):
        with warnings.catch_warnings(action="ignore"):  # those of the instance itself, once more
            sheets = tables(encoded_names(instance, keeps_words=keeps_words))
        header, *rows = next(iter(sheets.values()))
        header.append("name encoding")
        for row in rows:
            row.append(ENCODED)
        yield write(sheets)


def _lost(instance: Instance, content: bytes, options: ReadOptions) -> str:
    """Read the content back, and name the parts of the instance that are no longer the same."""
    try:
        with warnings.catch_warnings(action="ignore"), collected():
            return ", ".join(_differences(instance, read_instance(content, options)))
    except InputError as error:
        return f"meaning of a name ({error.cause})"


def _differences(original: Any, copy: Any) -> Iterator[str]:
    for key in ("objective", "height", "initial_setups", *CONSTRAINT_FIELDS, "start"):
        # A field that is empty is the same as one that is absent.
        before = getattr(original, key, None) or None
        after = getattr(copy, key, None) or None
        if before != after:
            yield key.replace("_", " ")
    for key in vars(original.jobs[0]):
        if [getattr(job, key) for job in original.jobs] != [getattr(job, key, None) for job in copy.jobs]:
            yield _JOB_FIELD_WORDS.get(key, f"{key.replace('_', ' ')}s")


def zipped_folder(sheets: Sheets) -> bytes:
    """Return a zip that holds each sheet as a CSV file."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        for name, rows in sheets.items():
            file.writestr(f"{name}.csv", csv_text(rows))
    return archive.getvalue()


def _first_sheet(sheets: Sheets) -> Rows:
    return next(iter(sheets.values()))


_SHOPS = Shop | CyclicShop
# By format: the kinds of instance that it holds, and its writer. The writers of tables take the instance's sheets.
_WRITERS: dict[str, tuple[Any, Callable[[Any], str | bytes]]] = {
    "json": (Instance, lambda instance: readable_json(as_document(instance))),
    "jsplib": (_SHOPS, text_formats.jsplib_text),
    "standard": (_SHOPS, text_formats.standard_text),
    "taillard": (_SHOPS, text_formats.taillard_text),
    "fjs": (_SHOPS, text_formats.fjs_text),
    "wtsds": (SingleMachine, text_formats.wtsds_text),
    "orlib-wt": (SingleMachine, text_formats.orlib_wt_text),
    "orlib-sch": (SingleMachine, text_formats.orlib_sch_text),
    "csv": (Instance, lambda sheets: csv_text(_first_sheet(sheets))),
    "tsv": (Instance, lambda sheets: csv_text(_first_sheet(sheets), "\t")),
    "xlsx": (Instance, workbook_bytes),
    "folder": (Instance, zipped_folder),
}
