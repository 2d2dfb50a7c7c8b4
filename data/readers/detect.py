"""The ways into the readers, from bytes, a folder or Python data, and the choice of a reader by the content."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, wraps
from os import fspath
from typing import Any, TypeVar

from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.arrays import plain_data, read_array
from shopbound.data.readers.cells.account import accounted
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.grids import Grid, frame_grid
from shopbound.data.readers.cells.hidden import settling_hidden
from shopbound.data.readers.cells.opening import enter_grids, open_content, open_folder
from shopbound.data.readers.cells.times import TooCoarse
from shopbound.data.readers.json_files import is_json, read_document, read_json
from shopbound.data.readers.minizinc import is_minizinc, minizinc_data
from shopbound.data.readers.numpy_files import arrays_in
from shopbound.data.readers.options import ARRAY_FORMATS, ReadOptions
from shopbound.data.readers.plants.choosing import NO_HEADER, read_sheets, read_table
from shopbound.data.readers.schedules.own_plans import refuse_plans
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.headers import csv_table
from shopbound.data.readers.tensors import as_array, is_array
from shopbound.data.readers.text.layouts import NUMBER_FORMATS, read_numbers
from shopbound.data.readers.text.machine_text import is_wtsds, read_wtsds
from shopbound.data.readers.text.project_text import is_psplib, read_psplib
from shopbound.data.readers.wheatley import from_wheatley
from shopbound.errors import InputError, located, unknown
from shopbound.instance import Instance

Source = TypeVar("Source")
TABLE_FORMATS = ("csv", "tsv", "xlsx", "folder")
FORMATS = ("json", "jsplib", *NUMBER_FORMATS, "psplib", "wtsds", "dzn", "npy", *ARRAY_FORMATS, *TABLE_FORMATS)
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
    """The one of ``FORMATS`` that a user's word stands for."""
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in FORMATS:
        raise unknown("format", name, FORMATS)
    return name


def _whole_reading(read: Callable[[Source, ReadOptions], Instance]) -> Callable[[Source, ReadOptions], Instance]:
    """Give a reader an account, a new start in a finer unit if its times need one, and the check of hidden cells."""

    def read_in_a_fitting_unit(source: Source, options: ReadOptions) -> Instance:
        while True:
            try:
                with accounted():
                    return read(source, options)
            except TooCoarse as error:
                options = replace(options, finer=error.finer)

    @wraps(read)
    def read_what_shows(source: Source, options: ReadOptions) -> Instance:
        return settling_hidden(partial(read_in_a_fitting_unit, source, options), options.hidden)

    return read_what_shows


@_whole_reading
def read_instance(content: bytes, options: ReadOptions) -> Instance:
    """The instance in the bytes of a file of any format."""
    arrays = arrays_in(content)
    if arrays is not None:
        return _read_arrays(arrays, options)
    opened = open_content(content, options.encoding)
    if isinstance(opened, list):
        return read_sheets(opened, _setups_grid(options), options)
    return _read_text(opened, options)


@_whole_reading
def read_folder(folder: PathLike, options: ReadOptions) -> Instance:
    """The instance in a folder of CSV files, which are read like the sheets of a workbook."""
    return read_sheets(open_folder(folder, options.encoding), _setups_grid(options), options)


@_whole_reading
def read_data(data: Any, options: ReadOptions) -> Instance:
    """The instance in a data frame, in data frames by the name of their sheet, in an array, or in what JSON holds."""
    frames = {"": data} if _is_frame(data) else data
    if isinstance(frames, Mapping) and frames and all(map(_is_frame, frames.values())):
        grids = [replace(frame_grid(frame), name=str(name)) for name, frame in frames.items()]
        return read_sheets(enter_grids(grids), _setups_grid(options), options)
    return _read_arrays(data, options)


def _read_arrays(data: Any, options: ReadOptions) -> Instance:
    """The instance in arrays, lists and mappings. Of a batch, only the chosen one is turned into lists."""
    from shopbound.data.readers.batches import batch_in, read_batch

    data = from_wheatley(data)
    batch = batch_in(data, options)
    if batch:
        return read_batch(batch, options)
    if is_array(data):
        return read_array(as_array(data), options)
    return read_document(plain_data(data), options)


def _is_frame(data: Any) -> bool:
    return hasattr(data, "columns")


def _read_text(text: str, options: ReadOptions) -> Instance:
    stated = options.format
    if stated == "psplib" or (stated is None and not is_json(text) and is_psplib(text)):
        return read_psplib(text, options)
    if stated in (None, *TABLE_FORMATS) and not is_json(text):
        table = csv_table(text, COLUMNS, options.columns)
        if table:
            options.choose(1)
            refuse_plans([table])
            return read_table(table, [], _setups_grid(options), options)
    if stated in TABLE_FORMATS or options.columns:
        raise InputError(NO_HEADER, line=1)
    if options.setups is not None:
        raise InputError("--setups goes with a table of jobs or operations, and this file is not one")
    if stated in ("json", "jsplib", *ARRAY_FORMATS) or (stated is None and is_json(text)):
        return read_json(text, options)
    if stated == "wtsds" or (stated is None and is_wtsds(text)):
        return read_wtsds(text, options)
    if stated == "dzn" or (stated is None and is_minizinc(text)):
        return read_document(minizinc_data(text), options)
    if stated == "npy":
        raise InputError("this is not a NumPy file")
    return read_numbers(text, options)


def _setups_grid(options: ReadOptions) -> Grid | None:
    """The sheet that ``--setups`` names, if it is given."""
    source: Any = options.setups
    if source is None:
        return None
    if _is_frame(source):
        has_labels = source.index.dtype.kind != "i"
        return frame_grid(source.rename_axis("from") if has_labels else source)
    with located(fspath(source)):
        opened = open_content(read_bytes(source), options.encoding)
        grid = any_csv_grid(opened) if isinstance(opened, str) else opened[0]
    grid.source = fspath(source)
    return grid
