"""Reading the values and the seconds that a user states for the instances of one set, in any of their forms.

An array, a list, a tensor, a Series, a mapping by name or a file goes in. Out come the numbers of each instance, one
for each seed, by the instance's position. ``runs.add`` and ``gaps`` both read them here.
"""

import io
import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from shopbound.data import catalogue
from shopbound.data.files import read_bytes
from shopbound.data.readers.tensors import as_numbers
from shopbound.errors import InputError, counted, located, unknown, warn
from shopbound.values.limits import MAX_VALUE

Figures = dict[int, list[float]]  # by the position of the instance, with one for each seed
# Two columns whose typical ratio is beyond this factor are not taken for two seeds of one method.
_WIDEST_RATIO_OF_SEEDS = 2
_FEWEST_IN_A_COUNT = 3  # rows, from which a column that counts them is taken for an index


@dataclass(frozen=True)
class SetNames:
    """The name of a set, and those of its instances in order. Instances that were only listed have no set's name."""

    name: str
    instances: Sequence[str]

    def __len__(self) -> int:
        return len(self.instances)

    @property
    def title(self) -> str:
        """What a message calls the set."""
        return f"the set {self.name}" if self.name else "the list of instances"

    def place(self, position: int) -> str:
        """What a message calls one of its instances."""
        return f"{self.instances[position]} (position {position})"

    @cached_property
    def by_name(self) -> Mapping[str, list[int]]:
        """The positions of the instances. Listed ones may share a name."""
        positions = defaultdict(list)
        for position, name in enumerate(self.instances):
            positions[name].append(position)
        return dict(positions)

    def positions_of(self, name: str) -> list[int]:
        """Those of the instances of that name. It may be a file's path, or a public name as a paper prints it."""
        if name in self.by_name:
            return self.by_name[name]
        for spelling in (Path(name).name, Path(name).stem, name.lower(), catalogue.name_like(name) or name):
            if spelling in self.by_name:
                return self.by_name[spelling]
        return []

    def position_of(self, name: str) -> int:
        """That of the one instance of that name."""
        positions = self.positions_of(name)
        if not positions:
            raise unknown(f"instance of {self.title}:", name, self.instances)
        if len(positions) > 1:
            raise InputError(f"{self.title} has {len(positions)} instances called {name}; give the values in order")
        return positions[0]


def is_a_table(stated: Any) -> bool:
    """Whether values are given as a table with titles, in a data frame or a file, and not as bare numbers."""
    if hasattr(stated, "columns"):
        return len(stated.columns) > 1 and any(isinstance(title, str) for title in stated.columns)
    if not isinstance(stated, str | os.PathLike) or Path(stated).suffix.lower() in (".json", ".npy", ".npz"):
        return False
    return _bare_numbers(read_bytes(stated)) is None


def read_values(stated: Any, names: SetNames) -> tuple[Figures, Figures]:
    """The values, and their seconds if they came with any. Values by name may leave instances out."""
    with located(_path_of(stated)):
        stated = _opened(stated, names)
        seconds: Figures = {}
        if isinstance(stated, Mapping):
            values = _by_name(stated, names, "value")
        else:
            values, seconds = _values_in_order(_in_order(stated, names, "value"))
        if not values:
            raise InputError(f"there are no values for {names.title}")
        _require_finite(values, names, "value")
    return values, seconds


def read_seconds(stated: Any, seeds: Mapping[int, int], names: SetNames) -> Figures:
    """The seconds of each run, from one number for all, one for each instance, or one for each run.

    ``seeds`` has the number of runs of each instance.
    """
    with located(_path_of(stated)):
        stated = _opened(stated, names)
        if isinstance(stated, Mapping):
            found = _by_name(stated, names, "time")
        else:
            numbers = _required_numbers(stated, names, "time")
            if numbers.ndim == 0:
                numbers = np.full(len(names), numbers)
            found = dict(enumerate(_in_order(numbers, names, "time").tolist()))
        _require_finite(found, names, "time")
        seconds = {}
        for position, count in seeds.items():
            times = found.get(position, [])
            if len(times) not in (1, count):
                counts = f"{counted(len(times), 'time')} for {counted(count, 'value')}"
                raise InputError(f"{names.place(position)} has {counts}")
            if min(times) < 0:
                raise InputError(f"the time of {names.place(position)} is negative: {min(times):g} seconds")
            seconds[position] = times * count if len(times) == 1 else times
    return seconds


def _path_of(stated: Any) -> str | None:
    return os.fspath(stated) if isinstance(stated, str | os.PathLike) else None


def _opened(stated: Any, names: SetNames) -> Any:
    """A file, a Series or a data frame, as numbers in order or as a mapping by name."""
    if isinstance(stated, str | os.PathLike):
        return _in_file(stated)
    if isinstance(stated, Iterator | range | ValuesView):
        return list(stated)
    if is_a_table(stated):
        raise InputError("a table with titles cannot stand here; give one of its columns")
    if hasattr(stated, "iloc"):
        return _by_its_index(stated, names)
    return stated


def _in_file(path: Any) -> Any:
    """What a NumPy file, a JSON file or a text of bare numbers holds."""
    content = read_bytes(path)
    suffix = Path(path).suffix.lower()
    try:
        if suffix == ".json":
            return json.loads(content)
        if suffix in (".npy", ".npz"):
            return _only_array(np.load(io.BytesIO(content), allow_pickle=False))
    except InputError:
        raise
    except Exception as error:  # NumPy has no one error for a damaged file
        raise InputError(f"cannot be read as a {suffix} file of numbers: {error}") from None
    rows = _bare_numbers(content)
    if rows is None:
        raise InputError("it must hold only numbers, with a line for each instance")
    return rows


def _bare_numbers(content: bytes) -> list[list[float]] | None:
    """The rows of a text that has only numbers, and perhaps the title of its only column. None for any other."""
    lines = [line.strip() for line in content.decode("utf-8-sig", errors="replace").splitlines()]
    rows = [re.split(r"\s*[,;]\s*|\s+", line) for line in lines if line and not line.startswith("#")]
    if rows and len(rows[0]) == 1 and not _is_a_number(rows[0][0]):
        rows = rows[1:]
    if not all(_is_a_number(cell) for row in rows for cell in row):
        return None
    return [[float(cell) for cell in row] for row in rows]


def _is_a_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _only_array(loaded: Any) -> Any:
    if isinstance(loaded, np.ndarray):
        return loaded
    if len(loaded.files) == 1:
        return loaded[loaded.files[0]]
    if "values" in loaded.files:
        return loaded["values"]
    raise InputError(f"it holds the arrays {', '.join(loaded.files)}, and none is called values")


def _by_its_index(series: Any, names: SetNames) -> Any:
    """A Series or a frame goes by name if its index holds names. An index of rising numbers only counts the rows."""
    index = series.index
    rows = series.to_numpy()
    is_numbered = index.dtype.kind in "iu"
    are_names = not is_numbered or all(names.positions_of(str(label)) for label in index)
    if are_names:
        by_name: defaultdict[str, list[Any]] = defaultdict(list)  # a name that comes again is another seed
        for label, row in zip(index, rows, strict=True):
            by_name[str(label)] += np.atleast_1d(row).tolist()
        return by_name
    if not index.is_monotonic_increasing:
        raise InputError(
            "the index has numbers that are out of order, so it is not clear which instance a row is for; "
            "pass .sort_index() to go by the index, or .to_numpy() to go by the rows"
        )
    return rows


def _by_name(stated: Mapping[Any, Any], names: SetNames, what: str) -> Figures:
    figures: Figures = {}
    for name, given in stated.items():
        position = names.position_of(str(name))
        if position in figures:
            raise InputError(f"{names.place(position)} is named twice")
        numbers = _numbers_or_none(given)
        if numbers is None or numbers.ndim > 1 or numbers.size == 0:
            cause = f"must be a number, or one for each seed, not {given!r:.40}"
            raise InputError(f"the {what} of {names.place(position)} {cause}")
        figures[position] = np.atleast_1d(numbers).tolist()
    return dict(sorted(figures.items()))


def _numbers_or_none(stated: Any) -> Any:
    """An array of floats, or None if these are not numbers of one shape."""
    numbers = as_numbers(stated)
    return None if numbers is None else numbers.astype(float)


def _required_numbers(stated: Any, names: SetNames, what: str) -> Any:
    numbers = _numbers_or_none(stated)
    if numbers is not None:
        return numbers
    if isinstance(stated, list | tuple | np.ndarray) and np.iterable(stated) and len(stated) == len(names):
        rows = [_numbers_or_none(item) for item in stated]
        for position, row in enumerate(rows):
            if row is None:
                raise InputError(f"the {what} of {names.place(position)} is no number: {stated[position]!r:.40}")
            if row.shape != rows[0].shape:
                counts = f"{counted(row.size, what)}, and {names.place(0)} has {rows[0].size}"
                raise InputError(f"{names.place(position)} has {counts}")
    raise InputError(f"the {what}s must be numbers, one for each instance of {names.title}, not {stated!r:.60}")


def _in_order(stated: Any, names: SetNames, what: str) -> Any:
    """An array of (instances, seeds)."""
    numbers = _required_numbers(stated, names, what)
    count = len(names)
    if numbers.shape in ((count,), (1, count)) or (numbers.ndim == 0 and count == 1):
        return numbers.reshape(count, -1)
    if numbers.ndim == 2 and len(numbers) == count and numbers.size:
        return numbers
    has = f"{names.title} has {counted(count, 'instance')}"
    if numbers.ndim == 0:
        raise InputError(f"{has}, and there is only one {what}. A set's mean goes in a table with a row for each set")
    if numbers.ndim == 1 or (numbers.ndim == 2 and numbers.shape[1] == 1):
        cause = f"{has}, and there are {len(numbers)} {what}s"
        if len(numbers) < count:
            cause += f": those from {names.place(len(numbers))} on have none"
        raise InputError(cause)
    cause = f"{has}, so the {what}s must have the shape ({count},) or ({count}, seeds), not {numbers.shape}"
    if numbers.ndim == 2 and numbers.shape[1] == count:
        cause += ". If each row is a seed, transpose them"
    raise InputError(cause)


def _values_in_order(numbers: Any) -> tuple[Figures, Figures]:
    """Published files of results have two columns, the value and the seconds, which must not pass for two seeds."""
    if numbers.shape[1] == 2 and np.isfinite(numbers).all():
        first, second = numbers.T
        if len(first) >= _FEWEST_IN_A_COUNT and first[0] in (0, 1) and (np.diff(first) == 1).all():
            raise InputError("the first of the two columns seems to number the instances; give only the values")
        sizes = np.median(np.abs(numbers), axis=0)
        are_far_apart = sizes.max() > _WIDEST_RATIO_OF_SEEDS * sizes.min()
        if (second % 1).any() and (second >= 0).all() and (are_far_apart or not (first % 1).any()):
            warn("the two columns were read as values and seconds, since the second does not look like another seed")
            return dict(enumerate(numbers[:, :1].tolist())), dict(enumerate(numbers[:, 1:].tolist()))
        if are_far_apart:
            raise InputError(
                f"the two columns, of about {sizes[0]:g} and {sizes[1]:g}, may be two seeds, or values and seconds. "
                "Give only the column of values; or for two seeds, a mapping from each instance's name to its values"
            )
    return dict(enumerate(numbers.tolist())), {}


def _require_finite(figures: Figures, names: SetNames, what: str) -> None:
    for position, of_seeds in figures.items():
        for seed, number in enumerate(of_seeds):
            if abs(number) <= MAX_VALUE:
                continue
            place = names.place(position)
            if len(of_seeds) > 1:
                place += f", seed {seed},"
            shown = "NaN" if math.isnan(number) else f"{number:g}"
            raise InputError(f"the {what} of {place} is {shown}, and must be a finite number below 2^53")
