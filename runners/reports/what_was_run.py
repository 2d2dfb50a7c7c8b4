"""What a comparison ran, for the head of its HTML report: the software, the methods and the instances."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from shopbound.result import Result
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.paragraph import paragraph_of_method, seeds_in_words
from shopbound.runners.reports.table import Table, columns_from_rows

_MOST_NAMES = 100  # of the instances of one size
_MOST_NAMES_IN_A_SET = 3


def paragraphs_on(results: Iterable[Result | None]) -> list[str]:
    """The paragraph of method without its citations, unless every run failed."""
    words = "".join(phrase.words for phrase in paragraph_of_method(results))
    return [words] if words else []


def setup_tables(analysis: Analysis) -> list[Table]:
    """The tables of the methods and of the instances."""
    return [_methods(analysis), _instances(analysis)]


def _methods(analysis: Analysis) -> Table:
    rows = []
    for method in analysis.methods:
        runs = analysis.runs[analysis.runs.method == method]
        settings = dict.fromkeys(text for stored in runs.settings for text in _in_words(stored))
        settings.pop("gap=0.0", None)  # which is no limit
        settings.pop(f"method={method}", None)
        if runs.is_added.any():
            settings.pop("method=added", None)
            settings["results from elsewhere"] = None
        seeds = seeds_in_words(set(runs.seed.tolist())).removeprefix("the seed").lstrip("s ")
        rows.append([method, len(runs), seeds, ", ".join(settings)])
    return Table("Methods", columns_from_rows({"method": "", "runs": "d", "seeds": "", "settings": ""}, rows))


def _in_words(settings: Mapping[str, Any]) -> Iterator[str]:
    """Each setting that has a value as "key=value", with the method's parameters and the solver's options."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _in_words(value)
        elif value is not None and value != "":
            yield f"{key}={value}"


def _instances(analysis: Analysis) -> Table:
    """A row for each size and objective, within each set if there are sets."""
    keys = ["set", "size", "objective"] if analysis.has_sets else ["size", "objective"]
    most = _MOST_NAMES_IN_A_SET if analysis.has_sets else _MOST_NAMES
    rows = []
    for labels, runs in analysis.memberships.groupby(keys, sort=False):
        names = runs.bare_instance.unique().tolist()
        listed = ", ".join(names[:most])
        if len(names) > most:
            listed += f" and {len(names) - most:,} more"
        rows.append([*labels, len(names), listed])
    return Table("Instances", columns_from_rows(dict.fromkeys(keys, "") | {"count": "d", "names": ""}, rows))
