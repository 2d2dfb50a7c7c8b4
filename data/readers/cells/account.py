"""The account of a file: what was read from it, and at the end, whatever no reader has claimed.

Every sheet enters the account when it is opened, and nothing counts as used until it is claimed. So a reader that
forgets a sheet, a row or a column causes a warning, and never a silent loss.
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
    """What there is to say about one file. A report becomes a warning, and a note only says how the file was read."""

    is_lenient: bool = False  # whether unused sheets and columns are only worth a note
    reports: dict[str, dict[str, None]] = field(default_factory=dict)  # by text: its places, as an ordered set
    notes: dict[str, None] = field(default_factory=dict)  # an ordered set
    tables: list[dict[str, Any]] = field(default_factory=list)  # how each table's columns were read
    final_checks: list[Callable[[], None]] = field(default_factory=list)  # run from the last to the first

    @property
    def warnings(self) -> list[str]:
        """One warning for each text that was reported, however many places it has."""
        return [_with_places(text, list(places)) for text, places in self.reports.items()]


_open: ContextVar[Account | None] = ContextVar("account", default=None)
_collector: ContextVar[Account | None] = ContextVar("collector", default=None)


def _with_places(text: str, places: list[str]) -> str:
    if not places:
        return text
    if len(places) <= 2:
        return f"{' and '.join(places)}: {text}"
    return f"{places[0]} and {len(places) - 1:,} more: {text}"


@contextmanager
def accounted(is_lenient: bool = False) -> Iterator[None]:
    """Keep an account while one file is read. If that succeeds, log its notes and warn of its reports."""
    account = Account(is_lenient)
    token = _open.set(account)
    try:
        yield
        while account.final_checks:
            check = account.final_checks.pop()
            check()
    finally:
        _open.reset(token)
    _publish(account)


def _publish(account: Account) -> None:
    collector = _collector.get()
    if collector:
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
    """Gather the accounts of all files that are read inside into one, in place of the log and the warnings."""
    account = Account()
    token = _collector.set(account)
    try:
        yield account
    finally:
        _collector.reset(token)


def open_account() -> Account:
    """The account of the file that is being read. If there is none, an account that nobody will look at."""
    return _open.get() or Account()


def report(text: str, place: str = "") -> None:
    """Warn the user of something in the file, at a place such as "orders, cell B3"."""
    places = [place] if place else []
    account = _open.get() or _collector.get()
    if account:
        account.reports.setdefault(text, {}).update(dict.fromkeys(places))
    else:
        warn(_with_places(text, places))


def report_unused(text: str, place: str = "") -> None:
    """Warn of an unused sheet or column. A lenient account takes a note of it instead, without the remedy."""
    if not open_account().is_lenient:
        report(text, place)
    elif place:
        note(f"{place} is not used")
    else:
        note(text.partition(". --")[0])


def note(text: str) -> None:
    """Tell the user how the file was read, where that needs no action."""
    account = _open.get() or _collector.get()
    if account:
        account.notes[text] = None
    else:
        _log.info(text)
