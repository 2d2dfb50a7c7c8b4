"""Which reader a file goes to."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, wraps
from os import fspath
from typing import Any, TypeVar

from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.arrays import arrays_in, is_minizinc, minizinc_data, plain_data, read_array
from shopbound.data.readers.cells.account import accounted
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.grids import Grid, frame_grid
from shopbound.data.readers.cells.hidden import settling_hidden
from shopbound.data.readers.cells.opening import entered, open_content, open_folder
from shopbound.data.readers.cells.times import TooCoarse
from shopbound.data.readers.json_files import is_json, read_document, read_json
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.choosing import NO_HEADER, read_sheets, read_table
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.headers import csv_table
from shopbound.data.readers.text import machine_text, project_text
from shopbound.data.readers.text.layouts import NUMBER_FORMATS, read_numbers
from shopbound.errors import InputError, located, unknown
from shopbound.instance import Instance

Source = TypeVar("Source")
TABLE_FORMATS = ("csv", "tsv", "xlsx", "folder")
FORMATS = ("json", "jsplib", *NUMBER_FORMATS, "psplib", "wtsds", "dzn", "npy", *TABLE_FORMATS)
_ALIASES = {
    "patterson": "rcpsp",
    "rcp": "rcpsp",
    "sm": "psplib",
    "fjsplib": "fjs",
    "native": "json",
    "minizinc": "dzn",
    **dict.fromkeys(("xlsm", "xls", "ods"), "xlsx"),
}


def format_name(name: str) -> str:
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in FORMATS:
        raise unknown("format", name, FORMATS)
    return name


def _accounted(read: Callable[[Source, ReadOptions], Instance]) -> Callable[[Source, ReadOptions], Instance]:
    """Every reading has an account, and begins again in a finer unit if its times need one."""

    def read_with_account(source: Source, options: ReadOptions) -> Instance:
        while True:
            try:
                with accounted():
                    return read(source, options)
            except TooCoarse as error:
                options = replace(options, finer=error.finer)

    @wraps(read)
    def read_what_shows(source: Source, options: ReadOptions) -> Instance:
        return settling_hidden(partial(read_with_account, source, options), options.hidden)

    return read_what_shows


@_accounted
def read_instance(content: bytes, options: ReadOptions) -> Instance:
    if (arrays := arrays_in(content)) is not None:
        return read_array(arrays, options) if hasattr(arrays, "ndim") else read_document(plain_data(arrays), options)
    opened, stated = open_content(content, options.encoding), options.format
    if isinstance(opened, list):
        return read_sheets(opened, _setups(options), options)
    if stated == "psplib" or (stated is None and not is_json(opened) and project_text.is_psplib(opened)):
        return project_text.read_psplib(opened, options)
    if (
        stated in (None, *TABLE_FORMATS)
        and not is_json(opened)
        and (table := csv_table(opened, COLUMNS, options.columns))
    ):
        options.choose(1)
        return read_table(table, [], _setups(options), options)
    if stated in TABLE_FORMATS or options.columns:
        raise InputError(NO_HEADER, line=1)
    if options.setups is not None:
        raise InputError("--setups goes with a table of jobs or operations, and this file is not one")
    if stated in ("json", "jsplib") or (stated is None and is_json(opened)):
        return read_json(opened, options)
    if stated == "wtsds" or (stated is None and machine_text.is_wtsds(opened)):
        return machine_text.read_wtsds(opened, options)
    if stated == "dzn" or (stated is None and is_minizinc(opened)):
        data = minizinc_data(opened)
        if not any(isinstance(value, list) for value in data.values()):
            raise InputError("the MiniZinc data has no matrix of times and none of machines")
        return read_document(data, options)
    if stated == "npy":
        raise InputError("this is not a NumPy file")
    return read_numbers(opened, options)


@_accounted
def read_folder(folder: PathLike, options: ReadOptions) -> Instance:
    return read_sheets(open_folder(folder, options.encoding), _setups(options), options)


@_accounted
def read_data(data: Any, options: ReadOptions) -> Instance:
    """A data frame, data frames by the name of their sheet, an array, or what a JSON file could hold."""
    frames = {"": data} if hasattr(data, "columns") else data if isinstance(data, Mapping) else {}
    if frames and all(hasattr(frame, "columns") for frame in frames.values()):
        grids = [frame_grid(frame) for frame in frames.values()]
        for grid, name in zip(grids, frames, strict=True):
            grid.name = str(name)
        return read_sheets(entered(grids), _setups(options), options)
    if hasattr(data, "ndim"):
        return read_array(data, options)
    return read_document(plain_data(data), options)


def _setups(options: ReadOptions) -> Grid | None:
    given: Any = options.setups
    if given is None:
        return None
    if hasattr(given, "columns"):
        return frame_grid(given if given.index.dtype.kind == "i" else given.rename_axis("from"))
    with located(fspath(given)):
        opened = open_content(read_bytes(given), options.encoding)
        grids = [any_csv_grid(opened)] if isinstance(opened, str) else opened
    grids[0].source = fspath(given)
    return grids[0]
