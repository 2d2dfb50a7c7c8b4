"""Finding the stored runs whose files have changed since, for the notes under their tables.

This only reads files, and never imports or runs the user's code. A file that does not exist here counts as unchanged,
so that a store opens without remarks on another machine. Which runs must really be made again is decided in ``reuse``.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from shopbound.runners.experiments.store import Store
from shopbound.runners.experiments.tracking.dependencies import MISSING, PATH_KINDS, in_words, shortened, state_of

_MOST_NAMED = 3  # files or methods in one note


def outdated_notes(store: Store) -> list[str]:
    """Sentences that name once each file that is here and has changed, with the methods whose runs depended on it."""
    describe = cache(_describe_change)
    labels_of_change: defaultdict[str, set[str]] = defaultdict(set)
    for label, states in store.recorded_states():
        for dependency, state in states.items():
            change = describe(dependency, state, store.folder)
            if change:
                labels_of_change[change].add(label)
    changes_of_labels = defaultdict(list)
    for change, labels in sorted(labels_of_change.items()):
        changes_of_labels[tuple(sorted(labels))].append(change)
    return [_note(labels, changes) for labels, changes in changes_of_labels.items()]


def _describe_change(dependency: str, recorded_state: str, store_folder: Path) -> str | None:
    """The dependency in words, if it is a path that exists here in another state.

    A relative path counts from the working directory. What existed then is also looked for from the store's folder, and
    a match in either place is enough.
    """
    kind, _, name = dependency.partition(":")
    if kind not in PATH_KINDS:
        return None
    places = [os.path.abspath(name)]
    if recorded_state != MISSING:
        places.append(os.path.join(store_folder, name))
    states = {place: state_of(f"{kind}:{place}") for place in places}
    existing = [place for place in places if states[place] != MISSING]
    if not existing or recorded_state in states.values():
        return None
    return in_words(f"{kind}:{shortened(existing[0], Path.cwd())}")


def _note(labels: Sequence[str], changes: Sequence[str]) -> str:
    verb = "has" if len(changes) == 1 else "have"
    cause = f"{_listed(changes)} {verb} changed since they were made"
    return f"The runs of {_listed(_methods(labels))} may be out of date: {cause}. Run compare again."


def _methods(labels: Sequence[str]) -> list[str]:
    """The labels of a grid, which differ after a colon, are counted under their method."""
    counts = Counter(label.partition(":")[0] for label in labels)
    label_of = {label.partition(":")[0]: label for label in labels}
    return [label_of[name] if count == 1 else f"{name} ({count:,} settings)" for name, count in counts.items()]


def _listed(names: Sequence[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more"
    return listed
