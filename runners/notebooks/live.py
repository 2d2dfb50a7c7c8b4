"""Progress bars in the notebook's cell. Anywhere else they do nothing, but for the count of many runs."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from shopbound.runners.terminal import Pace, terminal_bar

_FIRST_SECONDS = 0.3  # before a bar appears
_PAUSE_SECONDS = 0.2  # between updates


class _ProgressBars:
    """All the bars of a cell. They share one output, which is empty again once they are gone."""

    def __init__(self) -> None:
        self.bars: dict[object, tuple[float, str]] = {}  # the share that is done and the text of each
        self.next_draw_at = 0.0
        self._cell = 0  # the execution count of the cell that has the output
        self._output: Any = None

    def draw(self, shell: Any) -> None:
        """Show the bars in the output of the cell that is running."""
        from IPython.display import DisplayHandle

        from shopbound.runners.reports.markup import render

        plain = "\n".join(text for _, text in self.bars.values())
        html = render("notebooks/cell.html", progress_bars=self.bars.values()) if plain else ""
        content = {"text/html": html, "text/plain": plain}
        if self._output and self._cell == shell.execution_count:
            self._output.update(content, raw=True)
        elif plain:
            # These are set before anything is shown, since the user may interrupt as soon as it is.
            self._output = DisplayHandle()
            self._cell = shell.execution_count
            self._output.display(content, raw=True)
        self.next_draw_at = time.monotonic() + _PAUSE_SECONDS


_display = _ProgressBars()


def _is_wanted() -> bool:
    """Whether this is the main thread, and progress is not turned off."""
    return threading.current_thread() is threading.main_thread() and os.environ.get("SHOPBOUND_PROGRESS") != "0"


def _notebook_shell() -> Any:
    """IPython's shell, if this is a notebook and progress is wanted. Otherwise None."""
    if not _is_wanted():
        return None
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return shell if hasattr(shell, "kernel") else None


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None] | None]:
    """Yield a function that shows the share that is done and a line of text. Outside a notebook, yield None."""
    shell = _notebook_shell()
    if not shell:
        yield None
        return

    def show(share: float, text: str) -> None:
        _display.bars[show] = (share, text)
        if time.monotonic() >= _display.next_draw_at:
            _display.draw(shell)

    if not _display.bars:
        _display.next_draw_at = time.monotonic() + _FIRST_SECONDS
    try:
        yield show
    finally:
        if _display.bars.pop(show, None):
            _display.draw(shell)


@contextmanager
def counting(report: Callable[[int, int, str], None] | None) -> Iterator[Callable[[int, int, str], None]]:
    """Yield a function of the runs done, the runs in all and a line of text. It shows a bar, and calls ``report``.

    Without a ``report``, a terminal gets a bar too.
    """
    pace = Pace()
    with ExitStack() as stack:
        show = stack.enter_context(progress_bar())
        if not show and not report and _is_wanted():
            report = stack.enter_context(terminal_bar())

        def count(done: int, total: int, text: str) -> None:
            if show:
                if done <= 1:  # draw at once, since the next report may be a long time coming
                    _display.next_draw_at = 0.0
                counts = ", ".join(filter(None, [f"{done} of {total}", pace.in_words(done, total)]))
                show(done / max(total, 1), f"{counts}: {text}")
            if report:
                report(done, total, text)

        yield count
