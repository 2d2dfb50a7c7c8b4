"""``load_all``: from an array, a file, a folder, a glob or a name to a set of instances."""

from dataclasses import replace
from typing import Any

from shopbound.data.loading import expand, load
from shopbound.data.sets.instance_set import USERS, InstanceSet

_DIMENSIONS_OF_A_BATCH = 4


def holds_many(source: Any, *, is_listing: bool = False, **reading: Any) -> bool:
    """Whether the source is a set, where it could also be one instance."""
    return isinstance(source, InstanceSet) or getattr(source, "ndim", 0) == _DIMENSIONS_OF_A_BATCH


def load_all(source: Any, *, name: str | None = None, reference: Any = None, **reading: Any) -> InstanceSet:
    """Read a set of instances. ``reading`` holds options of ``load``."""
    import numpy as np

    if not isinstance(source, InstanceSet):
        items = expand([source]) if isinstance(source, str) else source
        loaded = [load(item, **reading) for item in items]
        stem = name or "instance"
        members = [replace(one, name=one.name or f"{stem}-{number}") for number, one in enumerate(loaded, 1)]
        source = InstanceSet("", members)
    if reference is not None:
        source = replace(source, reference=np.asarray(reference, dtype=float), reference_source=USERS)
    return replace(source, name=name or source.name)
