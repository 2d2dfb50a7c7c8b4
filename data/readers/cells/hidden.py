"""What a workbook hides: its hidden sheets, rows and columns. By default, none of it is read into a result.

A hidden row may be a cancelled order, or one that a filter has left out of view, and only its owner knows which. So a
workbook is read as it shows, and once more in full. If the two readings differ, the user is asked.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from shopbound.data.readers.cells.account import collected, note
from shopbound.errors import InputError, unknown

USE = "use"
SKIP = "skip"
_MOST_PLACES = 6  # that a message lists

Read = TypeVar("Read")


@dataclass
class HiddenCells:
    """What one reading of a workbook does with its hidden cells."""

    choice: str  # USE or SKIP
    places: list[str] = field(default_factory=list)  # those that were skipped. They never quote the content


_current: ContextVar[HiddenCells | None] = ContextVar("hidden_cells", default=None)


def current_reading() -> HiddenCells | None:
    """The reading that is under way. It is None for a schedule, which needs all its rows however they are filtered."""
    return _current.get()


def settling_hidden(read: Callable[[], Read], choice: str | None) -> Read:
    """Call ``read`` under the user's ``choice`` of USE or SKIP. With none, hidden cells must make no difference."""
    if choice not in (None, USE, SKIP):
        raise unknown("choice for --hidden", choice, (USE, SKIP))
    with _reading(choice or SKIP) as skipped:
        try:
            shown = read()
        except InputError as error:
            if choice is None and skipped.places:
                if _read_in_full(read) is not None:
                    raise _ask_for_choice(skipped.places) from None
                error.cause += f". Hidden cells were left out ({_listed(skipped.places)}); --hidden use reads them"
            raise
    if skipped.places:
        if choice is None and _comparable(_read_in_full(read)) != _comparable(shown):
            raise _ask_for_choice(skipped.places)
        note(f"hidden cells are left out: {_listed(skipped.places)}")
    return shown


@contextmanager
def _reading(choice: str) -> Iterator[HiddenCells]:
    hidden = HiddenCells(choice)
    token = _current.set(hidden)
    try:
        yield hidden
    finally:
        _current.reset(token)


def _read_in_full(read: Callable[[], Read]) -> Read | None:
    """The result with the hidden cells, or None if that fails. Messages are dropped, since they may quote them."""
    with _reading(USE), collected(), warnings.catch_warnings(action="ignore"), suppress(InputError):
        return read()
    return None


def _comparable(read: object) -> tuple[object, ...]:
    """What two readings must agree in. Shops compare equal whatever their start and unit, so those are added."""
    return read, getattr(read, "start", None), getattr(read, "unit", None)


def _ask_for_choice(places: list[str]) -> InputError:
    return InputError(
        f"the result depends on whether hidden cells count ({_listed(places)}). "
        "Unhide or delete them, or give --hidden use to count them, or --hidden skip to leave them out"
    )


def _listed(places: list[str]) -> str:
    distinct = list(dict.fromkeys(places))
    text = "; ".join(distinct[:_MOST_PLACES])
    if len(distinct) > _MOST_PLACES:
        text += f"; and {len(distinct) - _MOST_PLACES:,} more"
    return text
