"""Several names in a sentence."""

from collections.abc import Iterable


def listed(items: Iterable[str], most: int | None = None) -> str:
    """Such as "a, b and c". Those after the first ``most`` are only counted."""
    names = list(items)
    if most is not None and len(names) > most:
        names[most:] = [f"{len(names) - most:,} more"]
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
