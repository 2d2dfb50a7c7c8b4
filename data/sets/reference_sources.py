"""Which reference a set gets: the user's, the published one, or that which its files state."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shopbound.data.loading import expand, is_glob
from shopbound.data.readers.options import ARRAY_FORMATS, TIMES_MACHINES
from shopbound.data.readers.text.solved_text import stated_makespans
from shopbound.data.sets.folders import files_in, without_documents
from shopbound.data.sets.holding import is_folder
from shopbound.data.sets.instance_set import PUBLISHED, USERS, InstanceSet
from shopbound.data.sets.named_files import published_reference
from shopbound.errors import warn

Reading = Mapping[str, Any]

# The options that leave a reference true. Due dates and weights do so only for the makespan.
_HARMLESS = {"format", "encoding", "columns", "hidden", "start", "unit", "objective"}
_HARMLESS_TO_MAKESPAN = {"due_factor", "weights"}


def with_reference(found: InstanceSet, stated: Any, source: Any) -> InstanceSet:
    """The set with the user's reference. ``source`` is what the set was read from."""
    from shopbound.data.sets.references import read_reference, refuse_values

    names = found.names
    values, is_by_position = read_reference(stated, names)
    if (values < 0).any() and "lateness" not in found[0].objective:
        refuse_values(values < 0, "the reference is negative; for an instance that has none, give None", names)
    if is_by_position and isinstance(source, str | os.PathLike) and (is_folder(source) or is_glob(source)):
        _warn_of_two_orders(source)
    return replace(found, reference=values, reference_source=USERS)


def _warn_of_two_orders(source: Any) -> None:
    paths = files_in(source) if is_folder(source) else without_documents(list(map(Path, expand([source]))))
    for ours, plain in zip(paths, sorted(paths, key=os.fspath), strict=True):
        if ours != plain:
            warn(
                f"the reference was matched to the files in the order of their numbers, with {ours.name} before "
                f"{plain.name}. If it follows sorted(), give the sorted list of the files, or the reference by name"
            )
            return


def with_known_reference(found: InstanceSet, paths: Sequence[Any], reading: Reading) -> InstanceSet:
    """Add the values that were published for these very files, or else those that the files state."""
    import numpy as np

    if not leaves_reference_true(reading, "makespan", found[0].objective):
        return found
    values = published_reference(paths)
    source = PUBLISHED
    if values is None:
        values = stated_makespans(paths, reading.get("encoding"))
        source = USERS
    if values is None or len(values) != len(found):
        return found
    return replace(found, reference=np.array(values, dtype=float), reference_source=source)


def leaves_reference_true(reading: Reading, objective_before: str, objective: str) -> bool:
    """Whether the values for instances as they were are still theirs under these options."""
    if reading.get("format") in ARRAY_FORMATS and reading["format"] != TIMES_MACHINES:
        return False
    harmless = _HARMLESS | _HARMLESS_TO_MAKESPAN if objective == "makespan" else _HARMLESS
    return objective == objective_before and reading.keys() <= harmless


def with_references_of_parts(whole: InstanceSet, parts: list[tuple[int, InstanceSet]]) -> InstanceSet:
    """The set with the references of the sets that begin at these positions in it."""
    import numpy as np

    values = np.full(len(whole), np.nan)
    sources = set()
    for start, part in parts:
        if part.reference is not None:
            values[start : start + len(part)] = part.reference
            sources.add(part.reference_source)
    if not sources:
        return whole
    return replace(whole, reference=values, reference_source=USERS if USERS in sources else PUBLISHED)
