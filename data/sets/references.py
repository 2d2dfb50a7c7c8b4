"""A user's reference values for a set: by position or by the instances' names, in memory or in a file."""

import math
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shopbound.data.files import read_bytes
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.encodings import decode
from shopbound.data.readers.cells.numbers import is_number, parse_number
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.json_files import parse_json
from shopbound.data.readers.numpy_files import arrays_at
from shopbound.data.readers.several import about_member
from shopbound.data.readers.tensors import as_array, is_array
from shopbound.errors import InputError, counted, located

_TITLES = {
    "reference": "ref",
    "value": "makespan cmax objective obj best bestknown bks ub upperbound optimum optimal opt result cost ortools",
    "name": "instance file filename problem",
    "other": "seconds time runtime cpu index id position",
}
_NO_VALUE = ("", "-", "n/a", "na", "none", "null")  # cells that say that an instance has no reference
_FEWEST_IN_A_COUNT = 3  # rows, from which a column that counts them is taken for an index


class Reference(NamedTuple):
    """A value for each instance, which is NaN where there is none."""

    values: Any
    is_by_position: bool


def read_reference(stated: Any, names: Sequence[str]) -> Reference:
    """The values for the instances of these names.

    An instance has none if its name is left out, or if its value is None or an empty cell. Among values by position,
    a NaN is an error, since it is more often the trace of a failed run.
    """
    if isinstance(stated, str | os.PathLike):
        with located(os.fspath(stated)):
            found = read_reference(_in_file(stated), names)
            return _by_own_names(found, _names_in_file(stated), names)
    if hasattr(stated, "names") and hasattr(stated, "proven"):  # what ``solve_all`` returns
        return _by_own_names(read_reference(stated.values, names), list(stated.names), names)
    if hasattr(stated, "columns"):
        stated = _in_frame(stated)
    elif hasattr(stated, "index") and hasattr(stated, "to_numpy"):
        stated = _in_series(stated)
    if isinstance(stated, Mapping):
        reference = Reference(_by_name(stated, names), is_by_position=False)
    else:
        reference = Reference(_by_position(stated, names), is_by_position=True)
    refuse_values(np.isinf(reference.values), "the reference is not finite", names)
    reference.values.flags.writeable = False
    return reference


def _by_own_names(found: Reference, own_names: list[str], names: Sequence[str]) -> Reference:
    """Results that name the very instances of the set are matched to them by those names."""
    if not found.is_by_position or sorted(own_names) != sorted(names):
        return found
    if own_names == list(names):
        return found._replace(is_by_position=False)
    return read_reference(_named(own_names, found.values.tolist()), names)


def _names_in_file(path: Any) -> list[str]:
    """The instances' names in a .npz file of results, and none for any other file."""
    if not os.path.isfile(path) or not zipfile.is_zipfile(path):
        return []
    with open(path, "rb") as file, suppress(KeyError, ValueError), np.load(file) as arrays:
        return list(map(str, arrays["names"].ravel()))
    return []


def refuse_values(is_wrong: Any, cause: str, names: Sequence[str]) -> None:
    """Raise an error about the first instance that is marked, if any is."""
    if is_wrong.any():
        position = int(is_wrong.argmax())
        raise about_member(InputError(cause), names[position], position)


def _by_position(stated: Any, names: Sequence[str]) -> Any:
    if not is_array(stated) and not isinstance(stated, Iterable | Real):
        raise InputError(f"a reference is an array, a list, a mapping by name or a file, not {stated!r:.40}")
    if not is_array(stated) and isinstance(stated, Iterable):
        stated = np.array([as_array(item).tolist() if is_array(item) else item for item in stated], dtype=object)
    values = _column_of_values(np.atleast_1d(as_array(np.asarray(stated) if isinstance(stated, Real) else stated)))
    if len(values) != len(names):
        raise InputError(
            f"the reference has {counted(len(values), 'value')}, but the set has {counted(len(names), 'instance')}"
        )
    if values.dtype.kind in "iuf":
        numbers = values.astype(float)
        is_nan = np.isnan(numbers)
    else:
        listed = values.tolist()
        numbers = np.array([_number(value, names[position], position) for position, value in enumerate(listed)])
        is_nan = np.isnan(numbers) & np.array([value is not None for value in listed])
    refuse_values(is_nan, "the reference is NaN; for an instance that has none, give None in a list", names)
    return numbers


def _column_of_values(table: Any) -> Any:
    """Of two columns, the second holds seconds, unless the first counts the rows."""
    if table.ndim == 2 and table.shape[1] == 2:
        first, second = table.T
        if _counts_rows(first.tolist()):
            return second
        if not _are_whole(first) and _are_whole(second):
            raise InputError("of the reference's two columns, the first must hold the values, and the second seconds")
        return first
    if table.size != max(table.shape):
        raise InputError(f"the reference has the shape {table.shape}: give one value for each instance")
    return table.ravel()


def _are_whole(column: Any) -> bool:
    return all(value % 1 == 0 for value in column.tolist() if isinstance(value, Real) and math.isfinite(value))


def _counts_rows(column: Sequence[Any]) -> bool:
    counts = [list(range(first, first + len(column))) for first in (0, 1)]
    return len(column) >= _FEWEST_IN_A_COUNT and list(column) in counts


def _number(value: Any, name: str, position: int) -> float:
    if is_array(value) and as_array(value).size == 1:
        value = as_array(value).item()
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, Real):
        raise about_member(InputError(f"the reference is {value!r:.40}, not a number"), name, position)
    return float(value)


def _by_name(stated: Mapping[Any, Any], names: Sequence[str]) -> Any:
    """A name may be that of the instance's file. Other instances may be named too, if none of the set is left out."""
    positions = {name: position for position, name in enumerate(names)}
    values = np.full(len(names), np.nan)
    found: set[str] = set()
    strangers = []
    for key, value in stated.items():
        name = next((name for name in (str(key), Path(str(key)).name, Path(str(key)).stem) if name in positions), None)
        if name is None:
            strangers.append(key)
        elif name in found:
            raise about_member(InputError("the reference has two values for it"), name, positions[name])
        else:
            found.add(name)
            values[positions[name]] = _number(value, name, positions[name])
    if len(found) < len(names) and (strangers or not found):
        missing = next(name for name in names if name not in found)
        cause = "the reference has no value for it"
        if strangers:
            cause += f", and has one for {strangers[0]!r}, which is not in the set"
        raise about_member(InputError(cause), missing, positions[missing])
    return values


def _named(names: Sequence[Any], values: Sequence[Any]) -> dict[Any, Any]:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the reference has {count} values for {name!r}")
    return dict(zip(names, values, strict=True))


def _in_series(series: Any) -> Any:
    """A Series goes by name if its index is text, and by position if it is numbers in rising order."""
    if series.index.dtype.kind not in "iu":
        return _named(series.index.tolist(), series.to_numpy(dtype=object, na_value=None).tolist())
    if not series.index.is_monotonic_increasing:
        raise InputError("the reference's index is out of order; give sort_index() of it, or its to_numpy()")
    return series.to_numpy()


def _in_frame(frame: Any) -> Any:
    if frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis("name").reset_index()
    columns = [list(_in_series(frame.iloc[:, column])) for column in range(frame.shape[1])]
    return _in_columns([str(title) for title in frame.columns], columns)


def _in_file(path: Any) -> Any:
    arrays = arrays_at(path)
    if isinstance(arrays, dict):
        columns = {name: array.tolist() for name, array in arrays.items() if array.ndim == 1}
        return _in_columns(list(columns), list(columns.values()))
    if arrays is not None:
        return arrays
    text = decode(read_bytes(path))
    if text.lstrip().startswith(("[", "{")):
        return parse_json(text, exact_decimals=False)
    return _in_text(re.sub(r"(?m)^#.*$", "", text))


def _in_text(text: str) -> Any:
    grid = any_csv_grid(text)
    rows = [(row.line, [cell.strip() for cell in row.cells]) for row in grid.rows]
    if not rows:
        raise InputError("the file holds no reference")
    titles: list[str] = []
    while len(rows) > 1 and _is_header(rows[0][1]):
        _, titles = rows.pop(0)
    values = []
    for line, cells in rows:
        with located(line=line):
            values.append([_cell_value(cell, grid.doubtful_marks) for cell in cells])
    if len(values) == 1 and not titles and not isinstance(values[0][0], str):
        return values[0]
    width = max(map(len, values))
    columns = [[row[column] if column < len(row) else None for row in values] for column in range(width)]
    return _in_columns((titles + [""] * width)[:width], columns)


def _is_header(cells: list[str]) -> bool:
    """Titles, or the numbers that pandas gives to columns that have none. A name with no value is neither."""
    filled = [cell for cell in cells if cell]
    if not cells[0] and filled == [str(number) for number in range(len(filled))]:
        return True
    is_text = not any(is_number(cell) or cell.lower() in ("nan", "inf", *_NO_VALUE) for cell in filled)
    return is_text and (len(filled) > 1 or not any(map(str.isdigit, "".join(filled))))


def _cell_value(cell: str, doubtful_marks: str) -> Any:
    if cell.lower() in _NO_VALUE:
        return None
    if cell.lower() in ("nan", "inf", "-inf"):
        return float(cell)
    number = parse_number(cell, doubtful_marks)
    return cell if number is None else number


def _in_columns(titles: list[str], columns: list[list[Any]]) -> Any:
    """The values in a table: by name if its first column of text names them, and otherwise by position."""
    meanings = [meaning.name if (meaning := meaning_of(title, _TITLES)) else "" for title in titles]
    is_text = [all(isinstance(cell, str) for cell in column) for column in columns]
    numeric = [index for index, column in enumerate(columns) if not is_text[index] and set(column) != {None}]
    names = [column for column, has_text in zip(columns, is_text, strict=True) if has_text]
    for index in numeric:
        if meanings[index] == "name" and not _counts_rows(columns[index]):
            names.insert(0, columns[index])
    chosen = [index for index in numeric if meanings[index] == "reference"]
    chosen = chosen or [index for index in numeric if meanings[index] == "value"]
    if not chosen:
        chosen = [index for index in numeric if not meanings[index]]
        if len(chosen) > 1 and _counts_rows(columns[chosen[0]]):
            chosen.pop(0)
    has_titles = any(titles[index] and not titles[index].isdigit() for index in chosen)
    if len(chosen) == 2 and not has_titles:
        values = _column_of_values(np.array([columns[index] for index in chosen], dtype=object).T).tolist()
    elif len(chosen) == 1:
        values = columns[chosen[0]]
    else:
        raise InputError("it is not clear which column holds the reference; call that one 'reference'")
    if not names:
        _check_order(columns[: chosen[-1]])
    return _named(names[0], values) if names else values


def _check_order(columns_before: list[list[Any]]) -> None:
    """Values by position must not stand behind row numbers that put them in another order."""
    for column in columns_before:
        are_numbers = all(isinstance(cell, Real) for cell in column)
        if are_numbers and _counts_rows(sorted(column)) and not _counts_rows(column):
            raise InputError("the reference's rows are numbered, but out of order; sort them")
