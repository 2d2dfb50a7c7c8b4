"""From a file or a folder to text, sheets or arrays."""

import os
from pathlib import Path
from typing import Any

from shopbound.data.encodings import decode
from shopbound.data.files import PathLike, decompress, is_zip, read_bytes, unzip
from shopbound.data.readers.arrays import numpy_data
from shopbound.data.readers.grids import Grid, any_csv_grid
from shopbound.data.readers.workbooks import workbook_grids
from shopbound.errors import InputError, located

_TABLE_SUFFIXES = (".csv", ".tsv")


def open_content(content: bytes, encoding: str | None = None) -> str | list[Grid]:
    """The sheets of a workbook or of a zipped folder, or else the text of a file, packed or not."""
    content = decompress(content)
    if is_zip(content):
        members = unzip(content)
        if "xl/workbook.xml" in members:
            return workbook_grids(members)
        if len(members) > 1 and all(name.lower().endswith(_TABLE_SUFFIXES) for name in members):
            return [_sheet(name, data, encoding) for name, data in members.items()]
        if len(members) != 1:
            raise InputError(f"a zip must hold one file, or a plant's CSV files, and this one holds {len(members)}")
        (content,) = members.values()
    return decode(content, encoding)


def arrays_in(content: bytes) -> Any:
    """The array of a .npy file, those of a .npz file by name, or None."""
    if content.startswith(b"\x93NUMPY"):
        return numpy_data(content)
    members = unzip(content) if is_zip(content) and b".npy" in content[:300] else {}
    if members and all(name.endswith(".npy") for name in members):
        arrays = {name.removesuffix(".npy"): numpy_data(data) for name, data in members.items()}
        return arrays if len(arrays) > 1 else next(iter(arrays.values()), None)
    return None


def open_folder(folder: PathLike, encoding: str | None) -> list[Grid]:
    paths = sorted(
        path for path in Path(folder).iterdir() if path.suffix.lower() in _TABLE_SUFFIXES and path.name[0] != "."
    )
    if not paths:
        raise InputError("the folder holds no CSV file; a plant's has operations.csv")
    return [_sheet(os.fspath(path), read_bytes(path), encoding) for path in paths]


def _sheet(path: str, content: bytes, encoding: str | None) -> Grid:
    with located(path):
        grid = any_csv_grid(decode(content, encoding)) if content.strip() else Grid([])
    grid.source, grid.name = path, Path(path).stem
    return grid
