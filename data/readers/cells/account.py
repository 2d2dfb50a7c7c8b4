"""The account of a file: what was read from it, and at the end, whatever no step has claimed.

Every sheet enters the account when it is opened, and nothing counts as used until it is claimed. So a reader that
forgets a sheet, a row or a column causes a report, and never a silent loss.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from shopbound.errors import warn

_log = logging.getLogger("shopbound.reading")


@dataclass
class Account:
    """A report is a warning. A note says how the file was read, and needs no action."""

    is_lenient: bool = False  # whether unused sheets and columns are only worth a note
    reports: dict[str, dict[str, None]] = field(default_factory=dict)  # by text: its places
    notes: dict[str, None] = field(default_factory=dict)
    tables: list[dict[str, Any]] = field(default_factory=list)  # how each one's columns were read
    closing: list[Callable[[], None]] = field(default_factory=list)  # run from the last to the first

    @property
    def warnings(self) -> list[str]:
        """One for each kind, however many places it has."""
        return [_with_places(text, list(places)) for text, places in self.reports.items()]


_open: ContextVar[Account | None] = ContextVar("account", default=None)
_collector: ContextVar[Account | None] = ContextVar("collector", default=None)


def _with_places(text: str, places: list[str]) -> str:
    if not places:
        return text
    more = "" if len(places) == 1 else f" and {places[1]}" if len(places) == 2 else f" and {len(places) - 1:,} more"
    return f"{places[0]}{more}: {text}"


@contextmanager
def accounted(is_lenient: bool = False) -> Iterator[None]:
    """For reading one file. If that succeeds, its notes are logged and its reports become warnings."""
    account = Account(is_lenient)
    token = _open.set(account)
    try:
        yield
        while account.closing:
            account.closing.pop()()
    finally:
        _open.reset(token)
    if collector := _collector.get():
        collector.reports |= account.reports
        collector.notes |= account.notes
        collector.tables += account.tables
        return
    for text in account.notes:
        _log.info(text)
    for text in account.warnings:
        warn(text)


@contextmanager
def collected() -> Iterator[Account]:
    """Take the accounts of all that is read inside, in place of the log and the warnings."""
    account = Account()
    token = _collector.set(account)
    try:
        yield account
    finally:
        _collector.reset(token)


def open_account() -> Account:
    """Outside of one, what is entered is dropped."""
    return _open.get() or Account()


def report(text: str, place: str = "") -> None:
    if account := _open.get() or _collector.get():
        account.reports.setdefault(text, {}).update({place: None} if place else {})
    else:
        warn(_with_places(text, [place] * bool(place)))


def report_unused(text: str, place: str = "") -> None:
    if open_account().is_lenient:
        note(f"{place} is not used" if place else text.partition(". --")[0])
    else:
        report(text, place)


def note(text: str) -> None:
    if account := _open.get() or _collector.get():
        account.notes[text] = None
    else:
        _log.info(text)
