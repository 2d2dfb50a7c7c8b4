"""Reading what a user chooses for a table: its rows, its columns, its methods and its shifts.

Each may be given as Python's lists and mappings, or as the command line's text, such as "lp_bound=LP,nodes".
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from shopbound.errors import InputError, unknown
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.details import DetailColumn, detail_columns
from shopbound.runners.reports.groups import ALL, Groups
from shopbound.runners.reports.measures import MEASURES, SHIFTS, Measure, Unit

ROWS = ("method", "instance", "size", "set", ALL)
Names = str | Iterable[str] | Mapping[str, str]  # as a user gives them
Shift = float | str | Mapping[str, float]

_MEASURE_BY_NAME = {name: measure for measure in MEASURES for name in measure.names}
# The names that no parameter and no statistic may take.
_TAKEN = {"instance", "problem", "method", "set", "set_position", "maximised", "added", "checked"}
_TAKEN |= {name.replace(" ", "_") for name in _MEASURE_BY_NAME}


class Choice(NamedTuple):
    """A column or a method that was asked for."""

    name: str
    title: str | None = None  # if the user gave it one


class Layout(NamedTuple):
    """What was chosen for a table. Where nothing was, the table has its default."""

    rows: Sequence[str] = ()
    columns: Sequence[Choice] = ()
    shifts: Mapping[str, float] = SHIFTS


def read_layout(rows: Names | None, columns: Names | None, shift: Shift | None) -> Layout:
    """Check the arguments of ``Runs.table``. Which columns there are depends on the table, which checks their names."""
    kinds = [] if rows is None else [_kind_of_rows(choice.name) for choice in read_choices(rows, "rows")]
    choices = [] if columns is None else read_choices(columns, "columns")
    return Layout(kinds, choices, SHIFTS | _read_shifts(shift))


def _kind_of_rows(name: str) -> str:
    kind = spelling_of(name, ROWS) or spelling_of(name.removesuffix("s"), ROWS)
    if not kind:
        raise unknown("kind of rows", name, ROWS)
    return kind


def read_choices(stated: Any, what: str, whole_names: Collection[str] = ()) -> list[Choice]:
    """Names, each of which may have a title. Text is not split within the ``whole_names``, which may hold = and ,."""
    if isinstance(stated, str):
        choices = _choices_in_text(stated, whole_names)
    elif isinstance(stated, Mapping):
        choices = [Choice(name, title) for name, title in stated.items()]
    elif isinstance(stated, Iterable):
        choices = [Choice(name) for name in stated]
    else:
        raise InputError(f"{what} takes a list of names, or a mapping from names to titles, not {stated!r:.40}")
    if not choices:
        raise InputError(f"{what} needs at least one name")
    for name, title in choices:
        if not isinstance(name, str):
            raise InputError(f"{what} are chosen by their names, not by {name!r:.40}")
        if not isinstance(title, str | None):
            raise InputError(f"the title of {name} must be text, not {title!r:.40}")
    return choices


def _choices_in_text(text: str, whole_names: Collection[str]) -> list[Choice]:
    longest_first = sorted(filter(None, whole_names), key=len, reverse=True)
    name = "|".join([*map(re.escape, longest_first), "[^,=]*[^,= ]"])
    found = re.finditer(rf" *({name}) *(?:=([^,]*))?(?:,|$)", text)
    return [Choice(match[1], match[2].strip() if match[2] else None) for match in found]


def _read_shifts(stated: Shift | None) -> dict[str, float]:
    """A single number is the shift of every geometric mean."""
    if stated is None:
        return {}
    by_name: Mapping[str, Any] = dict.fromkeys(SHIFTS, stated)
    if isinstance(stated, Mapping):
        by_name = stated
    elif isinstance(stated, str) and "=" in stated:
        by_name = dict(_choices_in_text(stated, ()))
    shifts = {}
    for name, shift in by_name.items():
        key = "time" if name == "seconds" else name
        if key not in SHIFTS:
            raise unknown("shift", name, SHIFTS)
        try:
            shifts[key] = float(shift)
        except (TypeError, ValueError):
            shifts[key] = math.nan
        if not 0 <= shifts[key] < math.inf:
            raise InputError(f"a shift is a number from 0 up, not {shift!r:.40}")
    return shifts


def titles_of_methods(stated: Names, labels: Sequence[str]) -> dict[str, str]:
    """The chosen methods' labels, in the chosen order, each with the name under which it is shown."""
    titles: dict[str, str] = {}
    for name, title in read_choices(stated, "methods", labels):
        if name not in labels:
            raise unknown("method", name, labels)
        shown = title or name
        if name in titles or shown in titles.values():
            raise InputError(f"two of the chosen methods are called {(name if name in titles else shown)!r}")
        titles[name] = shown
    return titles


def spelling_of(name: str, known: Iterable[str]) -> str | None:
    """The known name that is meant, whatever its case, spaces, hyphens and underscores. None if there is none."""
    names = list(known)
    if name in names:
        return name
    return next((candidate for candidate in names if _bare(candidate) == _bare(name)), None)


def _bare(name: str) -> str:
    return re.sub(r"[\s_-]|\bof\b", "", name.lower().replace("_", " "))


def details_of(runs: pd.DataFrame) -> dict[str, DetailColumn]:
    """The settings, parameters and statistics that are no measure, under names that no measure has."""
    return detail_columns(runs, _TAKEN)


def measure_named(analysis: Analysis, name: str, other_names: Sequence[str] = ()) -> Measure:
    """One of ``MEASURES``, or a setting, parameter or statistic of these runs, with that name as its title.

    An error also lists the ``other_names``.
    """
    spelling = spelling_of(name, _MEASURE_BY_NAME)
    if spelling:
        return _MEASURE_BY_NAME[spelling]._replace(names=(spelling,))
    details = details_of(analysis.runs)
    spelling = spelling_of(name, details)
    if not spelling:
        raise _unknown_column(name, other_names, list(details))
    return _measure_of_detail(spelling, details[spelling])


def _unknown_column(name: str, other_names: Sequence[str], details: list[str]) -> InputError:
    """It suggests any name, and lists one for each measure. The parts of a statistic would be too many."""
    suggestion = unknown("column", name, [*other_names, *_MEASURE_BY_NAME, *details]).cause
    if not suggestion.endswith("?"):
        suggestion += "."
    listed = [*other_names, *(measure.title for measure in MEASURES)]
    listed += [detail for detail in details if detail.count(".") < 2]
    return InputError(f"{suggestion} The choices are {', '.join(dict.fromkeys(listed))}")


def _measure_of_detail(name: str, detail: DetailColumn) -> Measure:
    """A statistic that is a number is averaged. Anything else is shown where a row's runs agree in it."""
    figures = detail.figures
    if not pd.api.types.is_numeric_dtype(figures) or pd.api.types.is_bool_dtype(figures):
        return Measure((name,), Unit.TEXT, lambda _: figures, Groups.common)
    if detail.is_statistic:
        return Measure((name,), Unit.NUMBER, lambda _: figures)
    return Measure((name,), Unit.SETTING, lambda _: figures, Groups.common)
