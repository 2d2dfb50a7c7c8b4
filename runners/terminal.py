"""The progress of many runs as a line of text, and a line on standard error that is rewritten in place."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SAMPLE_SECONDS = 1  # at least, between two counts that the pace is taken from
_SAMPLES = 30  # the latest
_BAR_WIDTH = 20  # characters
_LIVE_SECONDS = 0.1  # between two updates of a bar
_SECONDS_IN_A_MINUTE = 60


class Pace:
    """How fast a count has grown lately."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, int]] = deque(maxlen=_SAMPLES)  # each a time and a count

    def in_words(self, done: int, total: int) -> str:
        """Take note of a count. Returns the pace and the time left, or nothing while those cannot be told."""
        now = time.monotonic()
        if not self._samples or now >= self._samples[-1][0] + _SAMPLE_SECONDS:
            self._samples.append((now, done))
        since, done_then = self._samples[0]
        if now < since + _SAMPLE_SECONDS or not done_then < done < total:
            return ""
        each_second = (done - done_then) / (now - since)
        pace = f"{each_second:,.0f} a second" if each_second >= 2 else f"{1 / each_second:,.1f} s each"
        minutes, seconds = divmod(round((total - done) / each_second), _SECONDS_IN_A_MINUTE)
        hours, minutes = divmod(minutes, _SECONDS_IN_A_MINUTE)
        return f"{pace}, {hours}:{minutes:02}:{seconds:02} left"


@contextmanager
def terminal_bar() -> Iterator[Callable[[int, int, str], None] | None]:
    """On a terminal, a function that shows how many runs are done, of how many, with a text. Elsewhere None."""
    pace = Pace()
    next_update_at = 0.0

    def show(done: int, total: int, text: str) -> None:
        nonlocal next_update_at
        if rewrite and (done == total or time.monotonic() >= next_update_at):
            next_update_at = time.monotonic() + _LIVE_SECONDS
            bar = ("#" * (_BAR_WIDTH * done // max(total, 1))).ljust(_BAR_WIDTH, "-")
            rewrite("  ".join(filter(None, [f"[{done}/{total}] {bar}", pace.in_words(done, total), text])))

    with status_line() as rewrite:
        yield show if rewrite else None


@contextmanager
def status_line(*, wraps: bool = False) -> Iterator[Callable[[str], None] | None]:
    """On a terminal, a function that rewrites one line of standard error; elsewhere None.

    A line that is too long for the terminal is cut, unless it ``wraps``.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda text: live.update(Text(text, no_wrap=not wraps), refresh=True)
