"""Reading the instances that ``compare`` is given, in any of their forms, as sets."""

import fnmatch
import glob
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from shopbound.data import catalogue
from shopbound.data.generators.recipes import generate, generate_set
from shopbound.data.loading import READING_OPTIONS, expand, is_glob, load
from shopbound.data.sets.holding import holds_many, is_one_batch
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.data.sets.loading import load_all
from shopbound.data.sets.named_files import public_sets
from shopbound.errors import InputError, unknown
from shopbound.instance import Instance, fingerprint, with_objective
from shopbound.values.limits import whole

# The keys of a recipe's table that go to ``load``, and not to the generator.
_READING_OPTIONS_OF_A_RECIPE = ("objective", "due_factor", "weights")


@dataclass(frozen=True)
class _Entry:
    """One item of what was stated: a set, or else instances that are only listed."""

    source: Any
    reading: Mapping[str, Any]
    name: str | None
    reference: Any
    is_set: bool
    suggested_name: str | None = None  # which gives way if another set has it


def read_sets(stated: Any, reading: Mapping[str, Any], folder: Path) -> list[InstanceSet]:
    """Read one item, several, or a mapping of names to sets. Paths count from ``folder``.

    An item is what ``load`` or ``load_all`` takes, or a table with a ``source`` or a ``recipe``. Each set that is
    returned has instances, and a name that no other has. Instances that were only listed, or matched by a glob, make
    sets whose name is empty. Of those, one that comes twice is kept once, and one without a name is "instance-N".
    """
    entries = [_entry(item, dict(reading), folder) for item in _items(stated, reading)]
    listed: set[tuple[str, str]] = set()
    taken = Counter(entry.name for entry in entries if entry.name)
    for name, count in taken.items():
        if count > 1:
            raise InputError(f"two sets have the name {name!r}")
    sets = []
    for is_set, neighbours in groupby(entries, key=lambda entry: entry.is_set):
        if is_set:
            sets += [_set_of(entry, taken) for entry in neighbours]
        else:
            sets.append(_only_listed(neighbours, listed))
    sets = [found for found in sets if len(found)]
    if not sets:
        raise InputError("there are no instances to compare on")
    return sets


def _is_table(item: Any) -> bool:
    return isinstance(item, Mapping) and ("source" in item or "recipe" in item)


def _items(stated: Any, reading: Mapping[str, Any]) -> list[Any]:
    if _is_table(stated) or (isinstance(stated, list | tuple | Mapping) and is_one_batch(stated, reading)):
        return [stated]
    if isinstance(stated, Mapping):
        return [_named_table(str(name), source) for name, source in stated.items()]
    items = stated if isinstance(stated, list | tuple | Iterator) else [stated]
    return [found for item in items for found in _sets_matching(item) or [item]]


def _sets_matching(item: Any) -> list[str]:
    """The named sets that a glob such as "sd2-*" stands for, if it matches no instance's name and no file."""
    if not is_glob(item) or fnmatch.filter(catalogue.names(), item) or any(map(os.path.isfile, glob.glob(item))):
        return []
    return fnmatch.filter(public_sets(), item)


def _named_table(name: str, source: Any) -> dict[str, Any]:
    if name.replace("-", "_") in READING_OPTIONS and isinstance(source, str | int | float):
        raise InputError("an instance's table needs a 'source' or a 'recipe'")
    if not name:
        raise InputError("a set's name cannot be empty")
    table = source if _is_table(source) else {"source": source}
    return {**table, "name": name}


def _entry(item: Any, reading: dict[str, Any], folder: Path) -> _Entry:
    if isinstance(item, Mapping) and not _is_table(item) and not is_one_batch(item, reading):
        raise InputError("an instance's table needs a 'source' or a 'recipe'")
    values = {key.replace("-", "_"): value for key, value in item.items()} if _is_table(item) else {"source": item}
    name = values.pop("name", None)
    if name is not None and not isinstance(name, str):
        raise InputError(f"a set's name is text, not {name!r:.40}")
    reference = values.pop("reference", None)
    if isinstance(reference, str):
        reference = folder / reference
    if "recipe" in values:
        reading |= {key: values.pop(key) for key in _READING_OPTIONS_OF_A_RECIPE if key in values}
        if "count" in values:
            return _Entry(generate(values.pop("recipe"), **values), reading, name, reference, is_set=True)
        return _Entry(
            _generated(values, reading), {}, name, reference, is_set=True, suggested_name=_recipe_name(values)
        )

    source = _counted_from(folder, values.pop("source"))
    for key in values:
        if key not in READING_OPTIONS:
            raise unknown("key of an instance", key, [*READING_OPTIONS, "name", "reference"])
    reading |= values
    if isinstance(reading.get("setups"), str):
        reading["setups"] = folder / reading["setups"]
    is_set = bool(name) or reference is not None or holds_many(source, **reading)
    return _Entry(source, reading, name, reference, is_set=is_set)


def _counted_from(folder: Path, source: Any) -> Any:
    """The source, with each path that exists in the folder pointing there."""
    if folder == Path():
        return source
    if isinstance(source, list) and all(isinstance(item, str) for item in source):
        return [_counted_from(folder, item) for item in source]
    if isinstance(source, str) and (
        Path(source).is_absolute() or (folder / source).exists() or any(folder.glob(source))
    ):
        return str(folder / source)
    return source


def _generated(table: Mapping[str, Any], reading: Mapping[str, Any]) -> list[Instance]:
    """The instances of a recipe's table. With ``keep``, only so many of them."""
    options = dict(table)
    count = whole(options.pop("keep"), "keep", 1) if "keep" in options else None
    instances = generate_set(options.pop("recipe"), **options)
    return [load(instance, **reading) for instance in islice(instances, count)]


def _recipe_name(table: Mapping[str, Any]) -> str:
    """Such as "taillard jobs=15". How many instances are drawn is no part of it."""
    options = [f"{key}={value}" for key, value in table.items() if key not in ("recipe", "keep", "repeats")]
    return " ".join([str(table["recipe"]), *options])


def _set_of(entry: _Entry, taken: Counter[str]) -> InstanceSet:
    """Load a set. Unless its name was stated, it gets one that is not yet ``taken``."""
    found = load_all(entry.source, name=entry.name or entry.suggested_name, reference=entry.reference, **entry.reading)
    if entry.name:
        return found
    name = found.name or "set"
    if name in taken and isinstance(entry.source, str | os.PathLike) and os.path.exists(entry.source):
        name = f"{Path(entry.source).resolve().parent.name}/{name}"
    stem = name
    while name in taken:
        taken[stem] += 1
        name = f"{stem} ({taken[stem]})"
    taken[name] += 1
    if name != found.name and not isinstance(entry.source, str | os.PathLike | InstanceSet | Iterator):
        return load_all(entry.source, name=name, reference=entry.reference, **entry.reading)  # so its instances differ
    return replace(found, name=name)


def _only_listed(entries: Iterator[_Entry], seen: set[tuple[str, str]]) -> InstanceSet:
    """The instances that are not yet among those ``seen``, by their names and fingerprints."""
    members = []
    for entry in entries:
        for source in expand([entry.source]):
            instance = with_objective(load(source, **entry.reading), None)
            if not instance.name:
                instance = replace(instance, name=f"instance-{len(seen) + 1}")
            key = (instance.name, fingerprint(instance))
            if key not in seen:
                seen.add(key)
                members.append(instance)
    return InstanceSet("", members)
