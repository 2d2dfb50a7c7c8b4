"""The gaps of a study's methods to proven bounds, which a further method supplies.

That method runs in a comparison of its own, so its schedules change no best value, deviation or profile of the study.
"""

import fnmatch
from typing import Any

import pandas as pd

from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.columns import table_of_means
from shopbound.runners.reports.run_figures import relative
from shopbound.runners.reports.table import Column, Table
from shopbound.runners.studies.published import column_of_means

_NOTES = (
    "A gap is (value - bound) / value, with the bound that {method} proved. "
    "No method is further from the optimum than that.",
    "The gap of {method} is how much of another's gap may be due to a weak bound.",
    "Shops that have a schedule with no tardiness are counted apart, since there every gap is 0 or 100%.",
)


def gap_tables(compared: Analysis, bounding: Analysis, stated_tables: list[dict[str, Any]]) -> list[Table]:
    """A study's ``gap_tables``. Each has a ``title``, what it is ``by``, and ``rows`` of a label and a glob."""
    pairs = pd.concat([compared.pairs, bounding.pairs], ignore_index=True)
    runs = pd.concat([compared.runs, bounding.runs])
    bounds = runs.groupby("instance").best_proven.max()
    pairs["gap"] = relative(pairs.value - pairs.instance.map(bounds), pairs.value)
    best_values = pairs.groupby("instance").best.min()
    methods = [*compared.methods, *bounding.methods]
    return [_gap_table(pairs, best_values, methods, stated) for stated in stated_tables]


def _gap_table(pairs: pd.DataFrame, best_values: pd.Series, methods: list[str], stated: dict[str, Any]) -> Table:
    """The last of the methods proved the bounds. Rows that were not run are left out."""
    labels = []
    without_tardiness = []
    with_tardiness = []
    for label, pattern in stated["rows"]:
        values = best_values[fnmatch.filter(best_values.index, pattern)]
        if len(values):
            labels.append(label)
            without_tardiness.append(values.index[values == 0])
            with_tardiness.append(values.index[values != 0])
    columns = [
        Column(stated["by"], labels),
        Column("no tardiness", list(map(len, without_tardiness)), "d"),
        Column("shops", list(map(len, with_tardiness)), "d"),
    ]
    for method in methods:
        of_method = pairs[pairs.method == method]
        groups = [of_method[of_method.instance.isin(names)] for names in with_tardiness]
        columns.append(column_of_means(method, groups, "gap"))
    return table_of_means(stated["title"], columns, *(note.format(method=methods[-1]) for note in _NOTES))
