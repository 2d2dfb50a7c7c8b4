"""Which sets the runs of a comparison belong to. A store has a row for each run and each set of its instance."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from shopbound.runners.reports.instance_sets import sets_of

Row = tuple[Any, ...]  # of a store


def in_order_of_sets(rows: list[Row], columns: Sequence[str], sets: Mapping[str, int]) -> list[Row]:
    """The rows set by set, and within a set by position. Results from elsewhere come last, method by method.

    An instance that is in none of the ``sets`` stays behind the set that it followed.
    """
    if not sets:
        return rows
    name, position, method, is_added = map(columns.index, ("set_name", "set_position", "method", "is_added"))
    place_of_set = {set_name: place for place, set_name in enumerate(sets)}
    place_of_added: dict[str, int] = {}
    latest_set = -1
    places = []
    for row in rows:
        block = place_of_added.setdefault(row[method], len(place_of_added)) if row[is_added] else -1
        if row[name] is None:
            places.append((block, latest_set + 1, -1))
        else:
            latest_set = max(latest_set, place_of_set[row[name]])
            places.append((block, place_of_set[row[name]], row[position]))
    return [rows[index] for index in sorted(range(len(rows)), key=places.__getitem__)]


def set_labels(runs: pd.DataFrame) -> pd.Series:
    """Each row's set: the stored one, or else what the instance's name tells. A guess never joins a stored set."""
    stored = set(runs.set_name.dropna().unique())
    guesses = sets_of(runs.stored_name[runs.set_name.isna()].unique())
    guesses = {name: f"{guess} (in no set)" if guess in stored else guess for name, guess in guesses.items()}
    return runs.set_name.astype(object).where(runs.set_name.notna(), runs.stored_name.map(guesses))


def first_names(runs: pd.DataFrame) -> pd.Series:
    """The name under which each row's instance first occurs, since two sets may call one instance differently.

    Equal instances within one set stay apart. The second of them is the same as the second in another set.
    """
    if runs.set_name.nunique() <= 1:
        return runs.instance
    members = runs[runs.set_name.notna()].drop_duplicates(["set_name", "instance"])
    copy_number = members.groupby(["set_name", "instance_hash"]).cumcount()
    firsts = members.groupby([members.instance_hash, copy_number]).instance.transform("first")
    return runs.instance.map(firsts.groupby(members.instance).first()).fillna(runs.instance)


def without_repeats(runs: pd.DataFrame, within: Sequence[str] = ()) -> pd.DataFrame:
    """The rows, less those that repeat a run for a further set, among rows that agree in the columns ``within``."""
    if runs.set_name.nunique() <= 1:
        return runs
    is_repeat = runs.set_name.notna() & runs.duplicated([*within, "case", "method", "seed"])
    return runs[~is_repeat].reset_index(drop=True)
