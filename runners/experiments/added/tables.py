"""A table of results from elsewhere, matched with the instances or the sets that its rows name."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from shopbound.checker import check
from shopbound.data.readers.cells.account import collected, note
from shopbound.data.readers.schedules.files import load_schedule
from shopbound.errors import InputError, InvalidSchedule, located, warn
from shopbound.instance import Instance, with_objective
from shopbound.runners.experiments.added.results import (
    AddedRun,
    Addition,
    Stated,
    Target,
    additions_of,
    set_seconds,
    target_called,
    target_with,
)
from shopbound.runners.experiments.added.values import is_a_table
from shopbound.runners.results_table import StatedResult, columns_by_position, read_stated_results, table_name

# From a row, the position of its instance and a function that builds that instance, to the row's run.
RowReader = Callable[[StatedResult, int, Callable[[], Instance]], AddedRun]


def read_additions(label: Any, stated: Stated, targets: Sequence[Target], **reading: Any) -> list[Addition]:
    """From a label with its results, or from a table alone. ``reading`` has the options for a table."""
    if all(part is None for part in stated):
        is_a_path = isinstance(label, os.PathLike) or (isinstance(label, str) and os.path.isfile(label))
        if is_a_path or hasattr(label, "columns"):
            return additions_in_table(label, targets, reading)
        raise InputError(f"{label!r:.60} is no table's file, and as a label it needs values or schedules")
    if not isinstance(label, str):
        raise InputError(f"the label must be a text, not {label!r:.60}. A table is given alone")
    if not is_a_table(stated.values):
        if reading:
            raise InputError(f"only a table with titles takes {' and '.join(reading)}, and there is none")
        return additions_of(label, stated, targets)
    columns = None if "columns" in reading else columns_by_position(stated.values)
    if columns:
        values, seconds = columns
        seconds = seconds if stated.seconds is None else stated.seconds
        return additions_of(label, stated._replace(values=values, seconds=seconds), targets)
    if stated.schedules is not None or stated.machines is not None:
        raise InputError("a table names its schedules in a column of its own, so give no others beside it")
    additions = additions_in_table(stated.values, targets, reading, label)
    if stated.seconds is not None:
        for addition in additions:
            set_seconds(addition, stated.seconds, targets)
    return additions


def additions_in_table(
    table: Any, targets: Sequence[Target], reading: Mapping[str, Any], label: str = ""
) -> list[Addition]:
    """Read a table with a row for each instance, or with a row of means for each set.

    With a ``label`` the table must hold one method, which gets that label.
    """
    rows = read_stated_results(table, reading, needs_labels=not label)
    additions: dict[tuple[str, Target], Addition] = {}
    with located(table_name(table)), reading_rows() as run_of:
        methods = list(dict.fromkeys(row.method for row in rows))
        if label and len(methods) > 1:
            raise InputError(f"it has several methods ({', '.join(methods)}), so give it alone, without a label")
        for row in rows:
            if row.value is None and row.schedule is None:
                continue
            with located(table_name(table), row.line):
                target, position = _place_of(row, targets)
                method = label or row.method
                addition = additions.setdefault((method, target), Addition(method, target))
                if addition.mean is not None or (position is None and addition.runs):
                    raise InputError(f"{method} has a mean for {target.names.title}, and another result in it")
                if position is None:
                    addition.mean = float(row.value or 0)
                    addition.mean_seconds = row.seconds
                else:
                    addition.runs.append(run_of(row, position, partial(target.shops.__getitem__, position)))
        if not additions:
            raise InputError("the table has no values")
    return list(additions.values())


def _place_of(row: StatedResult, targets: Sequence[Target]) -> tuple[Target, int | None]:
    """The row's set, and the position of its instance. That is None if the row is for the whole set."""
    is_a_set = any(target.names.name == row.name for target in targets)
    is_an_instance = any(row.name in target.names.by_name for target in targets)
    if is_a_set and not is_an_instance:
        if row.schedule or row.certificate:
            raise InputError(f"{row.name} is a set, and a schedule or a certificate is for one instance")
        return target_called(row.name, targets), None
    has_sets = any(target.names.name for target in targets)
    target = target_called(row.set_name, targets) if row.set_name and has_sets else target_with(row.name, targets)
    if not row.options:
        return target, target.names.position_of(row.name)
    if set(row.options) != {"objective"}:
        raise InputError("a row cannot change its instance here, so leave out the height and the due factor")
    for position in target.names.positions_of(row.name):
        instance = target.shops[position]
        if with_objective(instance, row.options["objective"]) == with_objective(instance, None):
            return target, position
    raise InputError(f"{target.names.title} has no instance {row.name} with the objective {row.options['objective']}")


@contextmanager
def reading_rows() -> Iterator[RowReader]:
    """Yield a function that makes a row's run, and checks its schedule. Files that are read alike share one note."""
    files_by_note: defaultdict[str, list[str]] = defaultdict(list)

    def run_of(row: StatedResult, position: int, build: Callable[[], Instance]) -> AddedRun:
        run = AddedRun(position, row.value, row.seconds, certificate=row.certificate)
        if row.schedule is None:
            return run
        instance = with_objective(build(), None)
        try:
            with collected() as account:
                schedule = load_schedule(row.schedule, instance)
            for text in account.notes:
                files_by_note[text].append(str(row.schedule))
            for text in account.warnings:
                warn(f"{row.schedule}: {text}")
            return run._replace(schedule=schedule, checked=check(instance, schedule)[instance.objective])
        except InvalidSchedule as error:
            return run._replace(violations=error.violations)

    yield run_of
    for text, files in files_by_note.items():
        others = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
        note(f"{files[0]}{others}: {text}")
