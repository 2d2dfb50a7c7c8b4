"""A plant's sheet of settings, which has a row with the name and the value of each."""

import re
from datetime import timedelta
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import seconds_in
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.times import DAY
from shopbound.data.readers.cells.titles import words_of
from shopbound.errors import InputError, located, unknown
from shopbound.shop import FLAGS

_SETTINGS = ("name", "objective", "start", "unit", "due_time", *FLAGS)
_TRUTH = {"true": True, "yes": True, "1": True, "x": True, "false": False, "no": False, "0": False}
_ENDS_OF_A_DAY = {"start": 0, "end": DAY}


def read_settings(grid: Grid) -> dict[str, Any]:
    """The settings that have a value, by the names of ``Shop``'s fields, and perhaps ``due_time``."""
    settings: dict[str, Any] = {}
    has_values_first = bool(grid.rows) and grid.rows[0].cells[0].lower() == "value"
    for row in grid.rows:
        cells = row.filled()
        if has_values_first:
            cells.reverse()
        title = cells[0]
        text = cells[1] if len(cells) > 1 else ""
        name = "_".join(words_of(title))
        if name not in _SETTINGS and not text:
            continue  # a title or a remark
        if name not in _SETTINGS and (text.lower() == "value" or len(grid.rows) == 1):
            grid.claim([row], columns=())  # the header
            continue
        with located(line=row.line):
            if name in settings:
                raise InputError(f"the setting {title} is given twice")
            value = _value_of(name, title, text)
            grid.claim([row], name_columns=range(len(row.cells)))
        if len(cells) > 2:
            report("what follows a setting's value is not used; delete it", grid.place(row.line))
        if text:
            settings[name] = value
    return settings


def _value_of(name: str, title: str, text: str) -> str | bool:
    if name not in _SETTINGS:
        raise unknown("setting", title, _SETTINGS)
    if name not in FLAGS or not text:
        return text
    if text.lower() not in _TRUTH:
        raise InputError(f"{title} must be yes or no, not {text[:40]!r}")
    return _TRUTH[text.lower()]


def due_time_in(text: str) -> timedelta:
    """The setting ``due time``: the time of day at which a due date with no clock time falls."""
    word = re.sub(r" of (the )?day$", "", text.lower())
    seconds = seconds_in(text) if ":" in text else _ENDS_OF_A_DAY.get(word)
    if seconds is None or seconds > DAY:
        raise InputError(f"the due time is a time of day up to 24:00, or 'end of day', not {text[:40]!r}")
    return timedelta(seconds=float(seconds))
