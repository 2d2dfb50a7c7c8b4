"""Tell the formats apart by content, since all of them are called ``.txt``."""

from collections.abc import Callable
from os import fspath
from typing import Any, NamedTuple

from shopbound.data.files import PathLike, decode, is_zip, read_bytes, unzip
from shopbound.data.readers import machine_text, shop_text, wider_text
from shopbound.data.readers.grids import (
    Grid,
    Synonyms,
    Table,
    csv_grid,
    csv_table,
    find_table,
    frame_grid,
    workbook_grids,
)
from shopbound.data.readers.json_files import is_json, read_json
from shopbound.data.readers.numbers import Line, ReadOptions, number_lines
from shopbound.data.readers.tables import COLUMNS, is_job_table, read_table
from shopbound.errors import InputError, located, unknown
from shopbound.instance import Instance


class NumberFormat(NamedTuple):
    read: Callable[[list[Line], ReadOptions, str], Instance]
    likeness: Callable[[list[Line], str], float]


NUMBER_FORMATS = {
    "standard": NumberFormat(shop_text.read_standard, shop_text.standard_likeness),
    "taillard": NumberFormat(shop_text.read_taillard, shop_text.taillard_likeness),
    "fjs": NumberFormat(shop_text.read_fjs, shop_text.fjs_likeness),
    "fjs-setups": NumberFormat(wider_text.read_fjs_setups, wider_text.fjs_setups_likeness),
    "brucker-thiele": NumberFormat(wider_text.read_brucker_thiele, wider_text.brucker_thiele_likeness),
    "graph": NumberFormat(wider_text.read_graph, wider_text.graph_likeness),
    "open": NumberFormat(wider_text.read_open, lambda *_: 0),
    "flow": NumberFormat(wider_text.read_flow, lambda *_: 0),
    "orlib-wt": NumberFormat(machine_text.read_orlib_wt, machine_text.orlib_wt_likeness),
    "orlib-sch": NumberFormat(machine_text.read_orlib_sch, machine_text.orlib_sch_likeness),
}
TABLE_FORMATS = ("csv", "tsv", "xlsx")
FORMATS = ("json", "jsplib", *NUMBER_FORMATS, "wtsds", *TABLE_FORMATS)
_ALIASES = {"fjsplib": "fjs", "native": "json"}
_NO_HEADER = "no header row was found: it needs a job column, and columns for the machines and times"


def format_name(name: str) -> str:
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in FORMATS:
        raise unknown("format", name, FORMATS)
    return name


def open_content(content: bytes, encoding: str | None = None) -> str | list[Grid]:
    """The sheets of a workbook, or else the text of a file, zipped or not."""
    if is_zip(content):
        members = unzip(content)
        if "xl/workbook.xml" in members:
            return workbook_grids(content, members)
        if len(members) != 1:
            raise InputError(f"a zip must hold one file, and this one holds {len(members)}")
        (content,) = members.values()
    return decode(content, encoding)


def table_in(opened: str | list[Grid], synonyms: Synonyms) -> Table | None:
    if isinstance(opened, str):
        return csv_table(opened, synonyms)
    return next(filter(None, (find_table(grid, synonyms) for grid in opened)), None)


def read_instance(content: bytes, options: ReadOptions) -> Instance:
    opened, stated = open_content(content, options.encoding), options.format
    if isinstance(opened, list):
        return _from_sheets(opened, options)
    if stated in (None, *TABLE_FORMATS) and not is_json(opened) and (table := csv_table(opened, COLUMNS)):
        options.choose(1)
        return read_table(table, _setups(options), options.time_scale)
    if stated in TABLE_FORMATS:
        raise InputError(_NO_HEADER, line=1)
    if options.setups is not None:
        raise InputError("--setups goes with a table of jobs, and this file is not one")
    if stated in ("json", "jsplib") or (stated is None and is_json(opened)):
        return read_json(opened, options)
    if stated == "wtsds" or (stated is None and machine_text.is_wtsds(opened)):
        return machine_text.read_wtsds(opened, options)
    lines = number_lines(opened)
    return NUMBER_FORMATS[stated].read(lines, options, opened) if stated else _best_reading(lines, options, opened)


def read_frame(frame: Any, options: ReadOptions) -> Instance:
    return _from_sheets([frame_grid(frame)], options)


def _from_sheets(sheets: list[Grid], options: ReadOptions) -> Instance:
    table = table_in(sheets, COLUMNS)
    if table is None:
        raise InputError(_NO_HEADER, line=1)
    others = [sheet for sheet in sheets if sheet is not table.grid]
    setups = _setups(options)
    if is_job_table(table):
        options.choose(1)
        setups = setups or next(iter(others), None)
    else:
        tables = [table, *filter(None, (find_table(sheet, COLUMNS) for sheet in others))]
        table = tables[options.choose(len(tables))]
    return read_table(table, setups, options.time_scale)


def _setups(options: ReadOptions) -> Grid | None:
    given: Any = options.setups
    if given is None:
        return None
    if hasattr(given, "columns"):
        return frame_grid(given if given.index.dtype.kind == "i" else given.rename_axis("from"))
    return _matrix_file(given, options.encoding)


def _matrix_file(path: PathLike, encoding: str | None) -> Grid:
    with located(fspath(path)):
        opened = open_content(read_bytes(path), encoding)
        if isinstance(opened, str):
            last_line = opened.strip().rpartition("\n")[2]
            opened = [csv_grid(opened, next((mark for mark in "\t;,|" if mark in last_line), " "))]
        if not opened:
            raise InputError("the workbook is empty")
    opened[0].source = fspath(path)
    return opened[0]


def _best_reading(lines: list[Line], options: ReadOptions, text: str) -> Instance:
    likeness = {name: form.likeness(lines, text) for name, form in NUMBER_FORMATS.items()}
    readings: dict[str, Instance] = {}
    failures: dict[str, InputError] = {}
    for name in sorted(filter(likeness.get, likeness), key=likeness.__getitem__, reverse=True):
        try:
            readings[name] = NUMBER_FORMATS[name].read(lines, options, text)
        except InputError as error:
            failures[name] = error
    likeliest = next(iter(failures), None)
    if not readings and wider_text.is_time_matrix(lines) and likeness["standard"] < 0.5:
        raise InputError(
            "the file is a matrix of times, which may be an open shop or a permutation flow shop; "
            "choose with --format open or --format flow"
        )
    # A damaged file can parse by chance as something that it looks much less like.
    if likeliest and (not readings or likeness[likeliest] > max(0.8, *map(likeness.__getitem__, readings))):
        failures[likeliest].cause += f" (read as the {likeliest} format)"
        raise failures[likeliest]
    if not readings:
        raise InputError(f"the format was not recognised; --format takes {', '.join(FORMATS)}", line=lines[0].number)
    first, *others = readings
    for other in others:
        if readings[other] != readings[first]:
            raise InputError(
                f"the file reads both as {first} and as {other}, with different meanings; "
                f"choose with --format {first} or --format {other}"
            )
    return readings[first]
