"""Progress bars in the notebook's cell. Anywhere else they do nothing."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

_FIRST_SECONDS, _PAUSE_SECONDS = 0.3, 0.2  # before a bar appears, and between updates


class _Board:
    """All the bars of a cell share one output, which is empty again once they are gone."""

    def __init__(self) -> None:
        self.bars: dict[object, tuple[float, str]] = {}
        self.due, self._cell = 0.0, 0
        self._handle: Any = None

    def draw(self, shell: Any) -> None:
        from IPython.display import DisplayHandle

        from shopbound.runners.reports.table import as_a_cell_output

        lines = (
            f'<div><progress value="{share:.3f}"></progress> {escape(text)}</div>' for share, text in self.bars.values()
        )
        plain = "\n".join(text for _, text in self.bars.values())
        content = {"text/html": as_a_cell_output("".join(lines)) if plain else "", "text/plain": plain}
        if self._handle and self._cell == shell.execution_count:
            self._handle.update(content, raw=True)
        elif plain:
            self._handle, self._cell = DisplayHandle(), shell.execution_count  # first, for a stop may come at once
            self._handle.display(content, raw=True)
        self.due = time.monotonic() + _PAUSE_SECONDS


_board = _Board()


def _notebook() -> Any:
    is_wanted = threading.current_thread() is threading.main_thread() and os.environ.get("SHOPBOUND_PROGRESS") != "0"
    shell = ipython.get_ipython() if is_wanted and (ipython := sys.modules.get("IPython")) else None
    return shell if hasattr(shell, "kernel") else None


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None] | None]:
    """A function of the share that is done and a line of text; or None outside a notebook."""
    if not (shell := _notebook()):
        yield None
        return

    def show(share: float, text: str) -> None:
        _board.bars[show] = share, text
        if time.monotonic() >= _board.due:
            _board.draw(shell)

    if not _board.bars:
        _board.due = time.monotonic() + _FIRST_SECONDS
    try:
        yield show
    finally:
        if _board.bars.pop(show, None):
            _board.draw(shell)


@contextmanager
def counting(report: Callable[[int, int, str], None] | None) -> Iterator[Callable[[int, int, str], None]]:
    """For many runs. It passes each report on."""
    with progress_bar() as show:

        def count(done: int, total: int, text: str) -> None:
            if show:
                _board.due *= done < 2  # the next may be a long time coming
                show(done / max(total, 1), f"{done} of {total}: {text}")
            if report:
                report(done, total, text)

        yield count
