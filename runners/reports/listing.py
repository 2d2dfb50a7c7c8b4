"""Several names in a sentence."""

from collections.abc import Iterable

_MOST_DECIMALS = 10


def listed(items: Iterable[str], most: int | None = None) -> str:
    """Such as "a, b and c". Those after the first ``most`` are only counted."""
    names = list(items)
    if most is not None and len(names) > most:
        names[most:] = [f"{len(names) - most:,} more"]
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def rounded(number: float, beside: float | None = None) -> str:
    """A number for a note. It has two decimals, or as many more as tell it from 0 and from the number ``beside`` it."""
    others = [other for other in (0, beside) if other is not None and other != number]
    for decimals in range(2, _MOST_DECIMALS + 1):
        if all(round(number, decimals) != round(other, decimals) for other in others):
            break
    return f"{number:.{decimals}f}".rstrip("0").rstrip(".")
