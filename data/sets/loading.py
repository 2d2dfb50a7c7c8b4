"""``load_all``: from an array, a file, a folder, a glob or a name to a set of instances."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from shopbound.data import catalogue
from shopbound.data.loading import READING_OPTIONS, choice_suffix, expand, is_glob, load, stem_of
from shopbound.data.readers.arrays import array_keys
from shopbound.data.readers.several import SeveralInstances, about_member
from shopbound.data.readers.tensors import as_array, as_numbers, dimensions, innermost, is_array
from shopbound.data.sets.folders import files_in, instances_in, is_plant, without_documents
from shopbound.data.sets.holding import batch_of, data_in_file, holds_many, is_folder, items_of
from shopbound.data.sets.instance_set import PUBLISHED, InstanceSet
from shopbound.data.sets.members import ArrayMembers, LoadedMembers, NumberedNames, gathered
from shopbound.data.sets.named_files import public_sets
from shopbound.data.sets.reference_sources import (
    leaves_reference_true,
    with_known_reference,
    with_reference,
    with_references_of_parts,
)
from shopbound.errors import InputError, located, unknown, warn
from shopbound.instance import Instance
from shopbound.shop import Shop

__all__ = ["holds_many", "load_all"]

Reading = Mapping[str, Any]

# The options that say how data are read. All others change an instance once it is read.
_ON_DATA = {"format", "time_scale", "index", "due_ratio", "setups", "encoding", "columns", "hidden"}
_MOST_BYTES_COPIED = 32 * 2**20  # up to here a set has arrays of its own, which no later change of the source reaches
_NAME_OF_A_LIST = "set"


def load_all(source: Any, *, name: str | None = None, reference: Any = None, **reading: Any) -> InstanceSet:
    """Read a set of instances, and check them all.

    Parameters
    ----------
    source
        A batch, as an array, a tensor or a .npy, .npz or JSON file: of the shape (instances, 2, jobs, operations) or
        (instances, jobs, operations, 2), or a pair (times, machines). Flexible shops are (instances, jobs, operations,
        machines) or a pair (job lengths, times), with 0 where a machine cannot run an operation. Or a folder or a
        glob, whose files are taken with 2 before 10; any file of several instances; a set's name, such as
        ``"sd2-20x10"``; or a list, a generator or a mapping by name of whatever ``load`` takes.
    name
        What tables call the set. The default comes from the file or the folder, or is the size.
    reference
        A value for each instance, in place of any published one: an array, a list, a Series, a mapping by name, or a
        file. Of two columns, the second is taken for seconds.
    **reading
        Options of ``load`` for every instance. Where an array is ambiguous, ``format`` is "times-machines",
        "machines-times", "machine-time-pairs", "time-machine-pairs" or "flexible".
    """
    for key in reading:
        if key not in READING_OPTIONS:
            raise unknown("argument", key, ["name", "reference", *READING_OPTIONS])
    if name is not None and not (isinstance(name, str) and name):
        raise InputError(f"a set's name is text that is not empty, not {name!r:.40}")
    reading = {key: value for key, value in reading.items() if value is not None and value is not False}
    if reading.get("time_scale") == 1:
        del reading["time_scale"]
    found = _set_in(source, name, reading)
    found = replace(found, name=name or found.name)
    return found if reference is None else with_reference(found, reference, source)


def _set_in(source: Any, name: str | None, reading: Reading) -> InstanceSet:
    if isinstance(source, InstanceSet):
        return _adjusted(source, reading)
    if isinstance(source, str | os.PathLike):
        return _at_path(os.fspath(source), reading)
    if isinstance(source, Instance) or hasattr(source, "columns"):
        return _of_one(load(source, **reading), name)
    if isinstance(source, Iterable) and not isinstance(source, list | tuple | Mapping | bytes) and not is_array(source):
        return _of_stream(iter(source), name, reading)
    return _in_data(source, name, reading) or _of_data_for_one(source, name, reading)


def _of_one(instance: Instance, name: str | None) -> InstanceSet:
    return InstanceSet(instance.name or _NAME_OF_A_LIST, gathered([(instance, f"{name or 'instance'}-1")]))


def _of_stream(items: Iterator[Any], name: str | None, reading: Reading) -> InstanceSet:
    """Arrays are collected, so that their layout is decided once. Instances are packed as they come."""
    first = list(islice(items, 1))
    if first and isinstance(first[0], Instance):
        return _of_items(((None, item) for item in chain(first, items)), name, reading)
    return _set_in([_own_copy(item) for item in chain(first, items)], name, reading)


def _own_copy(item: Any) -> Any:
    """A generator may fill one buffer again and again."""
    if isinstance(item, tuple):
        return tuple(map(_own_copy, item))
    return as_array(item).copy() if is_array(item) else item


def _in_data(data: Any, name: str | None, reading: Reading) -> InstanceSet | None:
    """The set in arrays, lists or mappings, or None if they are one instance."""
    if isinstance(data, list | tuple | Mapping) and not data:
        raise InputError("there are no instances in it")
    batch = None if "index" in reading else batch_of(data, reading)
    if batch and not batch.is_one:
        return _of_arrays(batch.shops, name, reading)
    items = None if batch else items_of(data, reading)
    if items is None or ("index" in reading and not isinstance(items[0][1], str | os.PathLike)):
        return None
    return _of_items(items, name, reading)


def _of_arrays(shops: Any, name: str | None, reading: Reading) -> InstanceSet:
    name = name or shops.size_in_words()
    names = NumberedNames(name, range(len(shops)))
    fault = shops.first_fault()
    if fault:
        position, cause = fault
        raise about_member(InputError(cause), names[position], position)
    if shops.times.nbytes <= _MOST_BYTES_COPIED:
        shops = shops.copy()
    changes = {key: value for key, value in reading.items() if key not in _ON_DATA}
    return _adjusted(InstanceSet(name, ArrayMembers(shops, names)), changes)


def _of_data_for_one(data: Any, name: str | None, reading: Reading) -> InstanceSet:
    """Lists for several job shops can be nested like those for one flexible shop."""
    are_lists = not is_array(innermost(data)[0]) and "index" not in reading
    is_deep_list = are_lists and isinstance(data, list | tuple) and dimensions(data) == 4
    try:
        instance = load(data, **reading)
    except InputError:
        if not is_deep_list:
            raise
        array = as_numbers(data)
        if array is None:
            return _of_items(((None, item) for item in data), name, reading)
        return _set_in(array, name, reading)
    keys = array_keys(data) if isinstance(data, Mapping) else {}
    is_deep_mapping = are_lists and "machines" in keys and dimensions(data[keys["machines"]]) == 3
    if (is_deep_list or is_deep_mapping) and _has_even_options(instance):
        layout = "machine-time-pairs" if is_deep_list else "times-machines"
        raise InputError(
            f"these lists are ambiguous. For several job shops, give format={layout!r}; "
            "for one flexible shop, give what load() makes of them"
        )
    return _of_one(instance, name)


def _has_even_options(instance: Instance) -> bool:
    """Whether it is flexible, and in each job all operations have the same number of machines."""
    if not isinstance(instance, Shop) or not instance.flexible:
        return False
    return all(len(set(map(len, job.operations))) == 1 for job in instance.jobs)


def _of_items(items: Iterable[tuple[str | None, Any]], name: str | None, reading: Reading) -> InstanceSet:
    """Load each item, under its name if it is given one. An item that holds many adds them all."""
    paths = []
    parts = []

    def loaded() -> Iterator[tuple[Instance, str]]:
        position = 0
        for key, item in items:
            is_path = isinstance(item, str | os.PathLike)
            fallback = key or (stem_of(item) if is_path else f"{name or 'instance'}-{position + 1}")
            own_name = item.name if isinstance(item, Instance) else ""
            try:
                found = _one_or_many(item, reading)
            except InputError as error:
                raise about_member(error, own_name or fallback, position) from None
            paths.append(item if is_path and os.path.isfile(item) else None)
            if isinstance(found, InstanceSet):
                parts.append((position, found))
            for instance in found:
                position += 1
                if key and len(found) == 1:
                    instance = replace(instance, name=key)
                yield instance, "" if instance.name else fallback

    whole = InstanceSet(_NAME_OF_A_LIST, gathered(loaded()))
    if parts:
        return with_references_of_parts(whole, parts)
    return with_known_reference(whole, paths, reading) if all(paths) else whole


def _one_or_many(item: Any, reading: Reading) -> Sequence[Instance]:
    if isinstance(item, InstanceSet) or is_glob(item):
        return _set_in(item, None, reading)
    try:
        return [load(item, **reading)]
    except InputError:
        if not holds_many(item, **reading):
            raise
    return _set_in(item, None, reading)


def _at_path(path: str, reading: Reading) -> InstanceSet:
    """The set in a file or a folder, of a glob, or of a name."""
    if is_folder(path) and not is_plant(path, reading):
        return _of_files(files_in(path), Path(path).resolve().name, reading)
    if is_glob(path):
        return _of_glob(path, reading)
    if path in public_sets() and not os.path.isfile(path) and "index" not in reading:
        from shopbound.data.sets.named import named_set

        if "time_scale" in reading:
            raise InputError("a named set's times are whole already, so it takes no --time-scale", path)
        return _adjusted(named_set(path), reading)
    data = None if "index" in reading else data_in_file(path, reading)
    with located(path):
        found = None if data is None else _in_data(data, stem_of(path), reading)
    found = replace(found, name=stem_of(path)) if found else _in_any_file(path, reading)
    is_small_file = os.path.isfile(path) and os.path.getsize(path) <= _MOST_BYTES_COPIED
    return with_known_reference(found, [path], reading) if is_small_file else found


def _in_any_file(path: str, reading: Reading) -> InstanceSet:
    try:
        return _of_one(load(path, **reading), None)
    except SeveralInstances as several:
        if "index" in reading:
            raise
        count = several.count

    def loaded() -> Iterator[tuple[Instance, str]]:
        for position in range(count):
            name = stem_of(path) + choice_suffix(position + 1, reading.get("due_ratio"))
            try:
                yield load(path, **reading, index=position + 1), name
            except InputError as error:
                raise about_member(error, name, position) from None

    return InstanceSet(stem_of(path), gathered(loaded()))


def _of_glob(pattern: str, reading: Reading) -> InstanceSet:
    matches = expand([pattern])
    name = Path(pattern).name
    if name.partition(".")[0] == "*":
        name = Path(pattern).resolve().parent.name
    if matches[0] in catalogue.names():
        return replace(_of_items(((None, match) for match in matches), None, reading), name=pattern)
    paths = list(map(Path, matches))
    return _of_files(without_documents(paths) or paths, name, reading)


def _of_files(paths: list[Path], name: str, reading: Reading) -> InstanceSet:
    kept = []
    is_one_folder = len({path.parent for path in paths}) == 1
    are_stems_distinct = len({(path.parent, path.stem) for path in paths}) == len(paths)

    def loaded() -> Iterator[tuple[Instance, str]]:
        for path, instance in instances_in(paths, reading):
            kept.append(path)
            file_name = stem_of(path) if are_stems_distinct else path.name
            yield instance, file_name if is_one_folder else f"{path.parent.name}/{file_name}"

    found = InstanceSet(name, gathered(loaded()))
    return with_known_reference(found, kept, reading)


def _adjusted(found: InstanceSet, reading: Reading) -> InstanceSet:
    """The set with the options applied to each instance when it is built, and at once to the first as a check."""
    changes = {key: value for key, value in reading.items() if key not in _ON_DATA}
    if not changes or not found:
        return found
    changed = replace(found, members=LoadedMembers(found.members, found.names, changes, positions=found.positions))
    first = changed[0]
    if found.reference is None or leaves_reference_true(changes, found[0].objective, first.objective):
        return changed
    if found.reference_source == PUBLISHED:
        return replace(changed, reference=None, reference_source="")
    warn(f"the reference of {found.name} is kept, though its instances are now changed by {', '.join(changes)}")
    return changed
