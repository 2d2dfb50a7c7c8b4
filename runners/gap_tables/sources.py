"""What ``gaps`` is given, as sets of instances with results from elsewhere: a table, or sets with their results."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.data import catalogue
from shopbound.data.loading import fetch, load
from shopbound.data.readers.schedules.arrays import ORDER_KEYS, START_KEYS
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.errors import InputError, located, warn
from shopbound.instance import Instance, with_objective
from shopbound.runners.experiments.added.results import AddedRun, Stated, Target, is_by_set
from shopbound.runners.experiments.added.tables import read_additions, reading_rows
from shopbound.runners.experiments.stated_sets import read_sets
from shopbound.runners.results_table import StatedResult, read_stated_results, source_of, table_folder, table_name

# An instance: the number of its set and its position there, or else its name if its file is not to be had.
Place = tuple[int, int] | str


class Entry(NamedTuple):
    """One result from elsewhere."""

    set_number: int | None  # among the sets; None if the instance's file is not to be had
    name: str  # of the instance
    set_name: str
    method: str
    run: AddedRun

    @property
    def place(self) -> Place:
        """Its instance."""
        return self.name if self.set_number is None else (self.set_number, self.run.position)


class Given(NamedTuple):
    """The instances that need a bound, and the results on them."""

    sets: Sequence[InstanceSet]
    entries: Sequence[Entry]
    is_a_table: bool  # whose rows are then shown as they are

    def instance_at(self, place: tuple[int, int]) -> Instance:
        """One instance of one set, with its objective."""
        set_number, position = place
        return with_objective(self.sets[set_number][position], None)


def given_in_table(table: Any, reading: Mapping[str, Any]) -> Given:
    """Load the instances that a table of results names. ``reading`` holds options of ``load``."""
    positions: dict[Instance, int] = {}
    entries = []
    rows = read_stated_results(table, reading)
    options = {name: value for name, value in reading.items() if name != "columns"}
    with reading_rows() as run_of:
        for row in rows:
            with located(table_name(table), row.line):
                try:
                    source = source_of(row.name, table_folder(table))
                    instance = _instance_of(row, source, options)
                    if instance is None:
                        run = AddedRun(0, row.value, certificate=row.certificate)
                        entries.append(Entry(None, str(source), row.set_name, row.method, run))
                        continue
                    position = positions.setdefault(instance, len(positions))
                    run = run_of(row, position, partial(load, instance))
                except InputError as error:  # one that names another file keeps that, behind the table's line
                    raise InputError(str(error) if error.source else error.cause) from None
            entries.append(Entry(0, instance.name, row.set_name, row.method, run))
    absent = list(dict.fromkeys(entry.name for entry in entries if entry.set_number is None))
    if absent:
        warn(f"{len(absent)} instances, such as {absent[0]}, are not at hand; 'shopbound fetch' says why")
    return Given([InstanceSet("", list(positions))], entries, is_a_table=True)


def _instance_of(row: StatedResult, source: Any, reading: Mapping[str, Any]) -> Instance | None:
    """None for a public instance whose file cannot be fetched, if its published bounds still fit the row."""
    options = {**reading, **row.options}
    is_public = str(source) in catalogue.entries() and not os.path.exists(source)
    if is_public and not options and not row.schedule:
        try:
            fetch(source)
        except InputError:
            return None
    return with_objective(load(source, **options), None)


def given_for_sets(instances: Any, stated: Stated, reading: Mapping[str, Any]) -> Given:
    """Read whatever ``compare`` takes as instances, and the results of one method or of several."""
    sets = read_sets(instances, reading, Path())
    listed = [instance for shops in sets if not shops.name for instance in shops] if len(sets) > 1 else []
    if listed:
        sets = [*(shops for shops in sets if shops.name), InstanceSet("", listed)]
    targets = [Target(shops) for shops in sets]
    additions = []
    for label, results in _by_method(stated, targets).items():
        additions += read_additions(label, results, targets)
    entries = []
    for addition in additions:
        names = addition.target.names
        if addition.mean is not None:
            raise InputError(f"there is only a mean for {names.title}, and a gap needs each instance's value")
        number = targets.index(addition.target)
        entries += [
            Entry(number, names.instances[run.position], names.name, addition.label, run) for run in addition.runs
        ]
    return Given(sets, entries, is_a_table=False)


def _by_method(stated: Stated, targets: Sequence[Target]) -> dict[str, Stated]:
    """The results of each method. A mapping is by method if no key names a set, an instance or an array."""
    parts = {name: part for name, part in stated._asdict().items() if part is not None}
    are_by_method = [_is_by_method(part, targets) for part in parts.values()]
    if not any(are_by_method):
        return {"": stated}
    if not all(are_by_method):
        raise InputError(f"of the {' and the '.join(parts)}, all or none must be a mapping by method")
    labels = dict.fromkeys(label for part in parts.values() for label in part)
    return {str(label): Stated(**{name: part.get(label) for name, part in parts.items()}) for label in labels}


def _is_by_method(part: Any, targets: Sequence[Target]) -> bool:
    if not isinstance(part, Mapping) or not part or is_by_set(part, targets):
        return False
    if any(str(key).lower() in (*START_KEYS, *ORDER_KEYS, "schedules") for key in part):
        return False
    return not any(target.names.positions_of(str(key)) for key in part for target in targets)
