"""What a source holds: one instance, a batch in arrays, or items that are each an instance."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from shopbound.data import catalogue
from shopbound.data.files import read_bytes
from shopbound.data.readers.arrays import array_keys
from shopbound.data.readers.cells.encodings import decode
from shopbound.data.readers.detect import format_name
from shopbound.data.readers.json_files import parse_json
from shopbound.data.readers.numpy_files import arrays_at
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.several import SeveralInstances
from shopbound.data.readers.tensors import as_array, is_array
from shopbound.data.readers.wheatley import from_wheatley
from shopbound.data.sets.folders import is_plant
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.data.sets.listings import is_collection, unzipped
from shopbound.data.sets.named_files import public_sets
from shopbound.data.sets.probing import attempt, quietly
from shopbound.errors import InputError, located
from shopbound.instance import Instance

if TYPE_CHECKING:
    from shopbound.data.readers.batches import Batch

# A table or a workbook with several instances is more often a mistake than a set.
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*[\[{]")
_OUR_JSON_START = re.compile(rb'\s*\{\s*"(format|kind)"')
_START_LENGTH = 200  # bytes that tell whether a file is JSON


def holds_many(source: Any, **reading: Any) -> bool:
    """Whether the source is a set, where it could also be one instance. A glob is not: it only lists instances."""
    if isinstance(source, InstanceSet | Iterator):
        return True
    if isinstance(source, Instance) or hasattr(source, "columns") or reading.get("index") is not None:
        return False
    with quietly():
        if isinstance(source, str | os.PathLike):
            return _is_a_set(os.fspath(source), reading)
        return _are_many(source, reading)


def is_one_batch(data: Any, reading: Mapping[str, Any]) -> bool:
    """Whether the parts of a list or a mapping belong together, as times and machines do, and are not sources each."""
    if isinstance(data, Mapping):
        return len(array_keys(data)) > 1 or "op_times" in data
    if len(data) != 2:
        return False
    with quietly():
        try:
            batch = batch_of(data, reading)
            return batch.is_pair if batch else unzipped(data) is not None
        except InputError:
            return isinstance(data, tuple) and not any(holds_many(part) for part in data)


def _is_a_set(path: str, reading: Mapping[str, Any]) -> bool:
    if is_folder(path):
        return not is_plant(path, reading)
    if not os.path.isfile(path):  # a pipe is left alone, since it can be read only once
        entry = catalogue.entries().maps[0].get(path)
        return path in public_sets() or (entry is not None and entry.format.startswith("orlib"))
    if path.lower().endswith(_TABLE_SUFFIXES) or _OUR_JSON_START.match(_start_of(path)):
        return False
    try:
        data = data_in_file(path, reading)
    except InputError:
        return False
    if data is not None:
        return _are_many(data, reading)
    # No file has an index 0. Its reader says so before it builds an instance, which keeps this quick for a large one.
    if not isinstance(attempt(path, {**reading, "index": 0}), SeveralInstances):
        return False
    return isinstance(attempt(path, reading), SeveralInstances)


def _are_many(data: Any, reading: Mapping[str, Any]) -> bool:
    try:
        batch = batch_of(data, reading)
        return not batch.is_one if batch else items_of(data, reading) is not None
    except InputError:  # it is a batch with a fault, which ``load_all`` names
        return True


def is_folder(source: Any) -> bool:
    """Whether it names a folder. The name of a public instance comes first."""
    return os.path.isdir(source) and source not in catalogue.names()


def _start_of(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(_START_LENGTH)
    except OSError:  # its reader will say why
        return b""


def data_in_file(path: str, reading: Mapping[str, Any]) -> Any:
    """The arrays of a NumPy file or the data of a JSON file, or None for anything else."""
    if not os.path.isfile(path):
        return None
    with located(path):
        arrays = arrays_at(path)
        if arrays is not None or not _JSON_START.match(_start_of(path)):
            return arrays
        data = parse_json(decode(read_bytes(path), reading.get("encoding")))
    items = list(data.values()) if isinstance(data, dict) else data
    return None if all(isinstance(item, str) for item in items) else data  # a file does not point to other files


def batch_of(data: Any, reading: Mapping[str, Any]) -> "Batch | None":
    """The batch of shops of one size that the data are, if they are one."""
    from shopbound.data.readers.batches import batch_in

    return batch_in(from_wheatley(data), ReadOptions(_format(reading), time_scale=reading.get("time_scale", 1)))


def _format(reading: Mapping[str, Any]) -> str | None:
    return format_name(reading["format"]) if reading.get("format") else None


def items_of(data: Any, reading: Mapping[str, Any]) -> list[tuple[str | None, Any]] | None:
    """The instances that a list or a mapping is made of, each with its name if it has one there."""
    if is_array(data) and as_array(data).dtype.kind in "OU":  # of ragged arrays, of instances or of paths
        data = as_array(data).tolist()
    if not isinstance(data, list | tuple | Mapping):
        return None
    items = unzipped(data)
    if items is not None:
        return [(None, item) for item in items]
    if isinstance(data, Mapping) and array_keys(data).keys() == {"jobs"}:
        return items_of(data[array_keys(data)["jobs"]], reading)
    if not is_collection(data, _format(reading)):
        return None
    if isinstance(data, Mapping):
        return [(str(key), item) for key, item in data.items()]
    return [(None, item) for item in data]
