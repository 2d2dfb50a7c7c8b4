"""Finding the stored runs whose files have changed since, for the notes under their tables.

This only reads files, and never imports or runs the user's code. A file that does not exist here counts as unchanged,
so that a store opens without remarks on another machine. Which runs must really be made again is decided in ``reuse``.
"""

import os
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from shopbound.runners.experiments.dependencies import MISSING, PATH_KINDS, in_words, shortened, state_of
from shopbound.runners.experiments.store import Store

_MOST_NAMED = 3  # changed files in the note on one method


def outdated_notes(store: Store) -> list[str]:
    """A sentence for each method whose current runs depended on a file that is here and has changed."""
    describe = cache(_describe_change)
    changes: defaultdict[str, set[str]] = defaultdict(set)
    for label, states in store.recorded_states():
        for dependency, state in states.items():
            change = describe(dependency, state, store.folder)
            if change:
                changes[label].add(change)
    return [_note(label, changed) for label, changed in changes.items()]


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


def _note(label: str, changed: Iterable[str]) -> str:
    names = sorted(changed)
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more"
    verb = "has" if len(names) == 1 else "have"
    return f"The runs of {label} may be out of date: {listed} {verb} changed since they were made. Run compare again."
