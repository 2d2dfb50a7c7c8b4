"""A plant's sheet of sequence-dependent setup times between families, as tables for ``Shop``."""

from collections import defaultdict
from collections.abc import Collection
from functools import cache
from itertools import permutations
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import unit_in_heading, without_brackets, words_of
from shopbound.data.readers.plants.pairs import (
    INITIAL_LABELS,
    machines_in,
    machines_named_in,
    pair_times,
    without_setup_words,
)
from shopbound.data.readers.tables.matrices import FROM_WORDS, TO_WORDS
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError
from shopbound.values.dates import UNIT_OF
from shopbound.values.limits import check_setup_count

# The words that may stand in a matrix's corner without naming a machine.
_CORNER_WORDS = {
    *FROM_WORDS,
    *TO_WORDS,
    *UNIT_OF,
    *"setup setups set up changeover changeovers time times family families job jobs matrix all in".split(),
}

SetupEntries = dict[tuple[str, str], Any]  # by the family before and the one after. None for a blank cell


def read_setups(
    grid: Grid, table: InputTable | None, times: TimeReader, machines: Collection[str]
) -> list[dict[str, Any]]:
    """The fields of a table of setups for each set of machines that the sheet names.

    They are named in a column, in a title above a matrix, in its corner, or in the sheet's name. A table for which none
    are named has no key "machines".
    """
    sheet_name = without_setup_words(grid.name)

    @cache
    def machines_under(heading: str) -> str:
        return _machines_of_matrix(heading, sheet_name, machines)

    entries_on: dict[str, SetupEntries] = defaultdict(dict)  # by the text that names their machines
    last_lines = {}
    for entry in pair_times(grid, table, times, machines):
        where = entry.machines or machines_under(entry.heading)
        last_lines[where] = entry.line
        if entries_on[where].setdefault((entry.before, entry.after), entry.time) != entry.time:
            cause = f"the setup from {entry.before} to {entry.after} is another in a row above"
            raise InputError(cause, line=entry.line)
    tables = []
    for where, entries in entries_on.items():
        fields = _setup_fields(entries, last_lines[where], must_be_complete=table is None)
        if where:
            fields["machines"] = machines_in(where, machines)
        tables.append(fields)
    return tables


def _machines_of_matrix(corner: str, sheet_name: str, machines: Collection[str]) -> str:
    """The machines that a matrix names in its corner or in its sheet's name, or "all". Empty if it names none."""
    for text in (corner, without_brackets(corner).strip(), sheet_name, sheet_name.partition("(")[0].strip()):
        named = machines_named_in(text, machines)
        if named:
            return named
    if "all" in words_of(corner) and "all" not in machines and not unit_in_heading(corner):
        return "all"
    if set(words_of(f"{corner} {sheet_name}")) - _CORNER_WORDS:
        text = f"{corner or sheet_name!r} is no machine, so those setups were read as holding on all machines"
        report(f'{text}; write a machine there, or "from \\ to"')
    return ""


def _setup_fields(entries: SetupEntries, line: int, *, must_be_complete: bool) -> dict[str, Any]:
    """The families, their matrix and any initial setups. A list of pairs may leave some out, and a matrix may not."""
    befores = dict.fromkeys(before for before, _ in entries)
    afters = dict.fromkeys(after for _, after in entries)
    initial_labels = sorted(label for label in befores if label not in afters and label.lower() in INITIAL_LABELS)
    families = [family for family in afters | befores if family not in initial_labels]
    check_setup_count(len(families))
    missing = next((pair for pair in permutations(families, 2) if entries.get(pair) is None), None)
    if missing and must_be_complete:
        raise InputError(f"the setup from {missing[0]} to {missing[1]} is missing", line=line)
    if missing:
        report(f"setups that are not listed, such as from {missing[0]} to {missing[1]}, take no time")
    if len(initial_labels) > 1:
        raise InputError(f"both {' and '.join(map(repr, initial_labels))} look like initial setups", line=line)

    def row_of(before: str) -> list[Any]:
        return [entries.get((before, after)) or 0 for after in families]

    fields = {"families": families, "times": [row_of(before) for before in families]}
    if initial_labels:
        fields["initial"] = row_of(initial_labels[0])
    return fields
