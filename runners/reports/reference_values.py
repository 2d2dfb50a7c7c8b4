"""The reference of each instance, which is the user's, or else the published value, or else the best run."""

import pandas as pd

from shopbound.data.sets.instance_set import PUBLISHED, USERS
from shopbound.errors import counted
from shopbound.runners.reports.claims import beats
from shopbound.runners.reports.listing import listed, rounded

BEST_RUN = "best run"
BEST_UNCHECKED = "best unchecked value"
_NONE = "none"
_IN_WORDS = {
    USERS: "the user's",
    PUBLISHED: "the published value",
    BEST_RUN: "the best run in this comparison",
    BEST_UNCHECKED: "the best unchecked value, for want of a checked one",
    _NONE: "missing",
}
_MOST_NAMED_SETS = 12  # in one note


def add_references(runs: pd.DataFrame) -> None:
    """Add the columns ``reference`` and ``reference_source``."""
    candidates = [
        (runs.set_reference, runs.set_reference_source),
        (runs.published, PUBLISHED),
        (runs.best_found, BEST_RUN),
        (runs.best_unchecked, BEST_UNCHECKED),
    ]
    references = pd.Series(float("nan"), runs.index)
    sources = pd.Series(_NONE, runs.index, dtype=object)
    for values, source in reversed(candidates):
        references = references.mask(values.notna(), values)
        sources = sources.mask(values.notna(), source)
    runs["reference"] = references
    runs["reference_source"] = sources


def notes_on_references(runs: pd.DataFrame) -> list[str]:
    """Say which reference each set has, and if one cannot be right. ``runs`` has a row for each run and set."""
    members = runs.drop_duplicates(["problem", "set", "instance"])
    sets_by_words: dict[str, list[str]] = {}
    for (problem, name), sources in members.groupby(["problem", "set"], sort=False).reference_source:
        sets_by_words.setdefault(_in_words(sources), []).append(f"{name} [{problem}]" if problem else name)
    if len(sets_by_words) == 1 and members.reference_source.nunique() == 1:
        notes = [f"The reference is {words}." for words in sets_by_words]
    else:
        notes = [
            f"For {listed(names, _MOST_NAMED_SETS)}, the reference is {words}."
            for words, names in sets_by_words.items()
        ]
    if (members.groupby(["problem", "first_name"]).reference.nunique() > 1).any():
        notes.append("An instance with several references has that of its first set, in a row that spans sets.")
    for name, wrong in members[beats(members, members.reference, members.best_proven)].groupby("set", sort=False):
        first = wrong.iloc[0]
        notes.append(
            f"The reference of {name} is impossible on {counted(len(wrong), 'instance')}: on {first.instance} it is "
            f"{rounded(first.reference, first.best_proven)}, and the proven bound is "
            f"{rounded(first.best_proven, first.reference)}. Is it in the set's order?"
        )
    return notes


def _in_words(sources: pd.Series) -> str:
    counts = sources.value_counts()
    if len(counts) == 1:
        return _IN_WORDS[counts.index[0]]
    return ", and ".join(f"{_IN_WORDS[source]} on {counted(count, 'instance')}" for source, count in counts.items())
