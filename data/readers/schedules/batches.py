"""A batch of schedules in any form, taken apart into an entry for each instance. The entries are not read here."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.cells.opening import open_content
from shopbound.data.readers.json_files import is_json, parse_json
from shopbound.data.readers.numpy_files import arrays_in
from shopbound.data.readers.schedules.arrays import MACHINE_KEYS, ORDER_KEYS, START_KEYS, operation_count, under
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.errors import InputError, counted, located, warn
from shopbound.jobs import natural_key
from shopbound.result import Result
from shopbound.schedule import Schedule
from shopbound.values.arrays import as_numpy, depth, is_array


class Batch(NamedTuple):
    """An entry for each instance of a set, and perhaps another with its machines. Each is a list or a NumPy array."""

    entries: Any
    machines: Any = None
    are_orders: bool = False  # whether that is known. Otherwise each entry has to show what it is
    results: Any = None  # that the arrays were laid out from. They also hold what arrays cannot, such as resources

    def at(self, position: int) -> tuple[Any, Any]:
        """All that is stated for one instance: its entry, and the machines that go with that or None."""
        if self.results is not None:
            return self.results[position], None
        return self.entries[position], None if self.machines is None else self.machines[position]


def split_batch(given: Any, shops: InstanceSet, machines: Any = None) -> Batch:
    """From an array, a list, a pair of those, a mapping, what ``solve_all`` returns, a file or a folder."""
    if isinstance(machines, str | os.PathLike):
        with located(os.fspath(machines)):
            machines = _content_of(machines)
        if isinstance(machines, Mapping) and "machines" in machines:
            machines = machines["machines"]
    if isinstance(given, str | os.PathLike):
        with located(os.fspath(given)):
            found = _files_in(Path(given), shops.names) if os.path.isdir(given) else _content_of(given)
            return split_batch(found, shops, machines)
    if isinstance(given, Sequence) and hasattr(type(given), "starts") and machines is None:
        return _of_results(given, shops)
    are_orders = False
    if isinstance(given, Mapping):
        are_orders = under(START_KEYS, given) is None and under(ORDER_KEYS, given) is not None
    given, own_machines = _without_machines(given, shops)
    if own_machines is not None and machines is not None:
        raise InputError("the machines are given twice: with the schedules, and as machines=")
    if machines is None:
        machines = own_machines
    entries = one_each(given, len(shops), "schedule")
    if machines is not None:
        machines = one_each(machines, len(shops), "array of machines")
    return Batch(entries, machines, are_orders)


def _of_results(results: Any, shops: InstanceSet) -> Batch:
    """From what ``solve_all`` returns."""
    if len(results) != len(shops):
        raise InputError(
            f"the set has {counted(len(shops), 'instance')}, but there are {counted(len(results), 'result')}"
        )
    try:
        return Batch(results.starts, results.machines, results=results)
    except InputError:  # no array holds a cyclic schedule
        return Batch(list(results))


def one_each(given: Any, count: int, what: str) -> Any:
    """The entries of a batch as an array or a list, if there is one for each of ``count`` instances."""
    if is_array(given):
        given = as_numpy(given)
    is_one = isinstance(given, Schedule | Result | str | Mapping) or hasattr(given, "columns")
    if is_one or not isinstance(given, Iterable) or getattr(given, "ndim", None) == 0:
        raise InputError(f"a set needs one {what} for each instance, as a list or an array, not {given!r:.60}")
    entries: Any = given if is_array(given) else list(given)
    if len(entries) != count:
        found = f"the array's shape is {entries.shape}" if is_array(entries) else f"the list has {len(entries)}"
        raise InputError(f"the set has {counted(count, 'instance')}, and each needs one {what}, but {found}")
    return entries


def _without_machines(given: Any, shops: InstanceSet) -> tuple[Any, Any]:
    """The schedules, and the machines if they stand beside them."""
    if isinstance(given, Mapping):
        arrays = under((*START_KEYS, *ORDER_KEYS, "schedules", "results"), given)
        if arrays is not None:
            return arrays, under(MACHINE_KEYS, given)
        missing = next((name for name in shops.names if name not in given), None)
        if missing is not None:
            keys = ", ".join(map(str, given))
            raise InputError(f"expected the key 'starts' or 'orders', or one for {missing!r}, among: {keys:.80}")
        return [given[name] for name in shops.names], None
    if hasattr(given, "starts") and hasattr(given, "machines") and not hasattr(given, "columns"):
        return given.starts, given.machines
    return (given[0], given[1]) if _is_pair(given, shops) else (given, None)


def _is_pair(given: Any, shops: InstanceSet) -> bool:
    """Whether it is a batch and its machines, where it could also be the schedules of two instances."""
    if not isinstance(given, list | tuple) or len(given) != 2:
        return False
    first = given[0]
    if depth(first) < 2 or len(as_numpy(first) if is_array(first) else first) != len(shops):
        return False
    if len(shops) != 2:
        return True
    if isinstance(first, tuple) and isinstance(given, list):  # it is a pair for each instance
        return False
    if depth(first) > 2:
        return True
    rows = as_numpy(first) if is_array(first) else first
    are_whole_orders = all(len(row) >= operation_count(shop) for row, shop in zip(rows, shops, strict=True))
    return are_whole_orders and isinstance(given, tuple)


def _content_of(path: PathLike) -> Any:
    content = read_bytes(path)
    arrays = arrays_in(content)
    if arrays is not None:
        return arrays
    text = open_content(content)
    if isinstance(text, str) and is_json(text):
        return parse_json(text, exact_decimals=False)
    raise InputError("a set's schedules are a .npy, .npz or JSON file, or a folder with a file for each instance")


def _files_in(folder: Path, names: Sequence[str]) -> list[Path]:
    """Each instance's file: the one with its name. If no file has such a name, they go by the order of theirs."""
    files = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
    files.sort(key=lambda path: natural_key(path.name))
    named: dict[str, list[Path]] = {name: [] for name in names}
    for path in files:
        stem = path.name
        while stem not in named and "." in stem:
            stem = stem.rpartition(".")[0]
        if stem in named:
            named[stem].append(path)
    if not any(named.values()) and len(files) == len(names):
        warn(f"no file has an instance's name, so they are taken in order: {files[0].name} is for {names[0]}")
        return files
    for position, name in enumerate(names):
        if len(named[name]) != 1:
            found = " and ".join(path.name for path in named[name]) or "none"
            raise InputError(f"{name} (position {position}) needs one file of its name, and the folder has {found}")
    return [named[name][0] for name in names]
