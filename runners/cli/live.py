"""The progress of a command on standard error: one live line on a terminal, and a plain line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from shopbound.runners.cli.printing import say
from shopbound.runners.facts import progress_text
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress

# The plain lines of one run are at least so many seconds apart.
_PLAIN_LINE_SECONDS = 5.0
# And at least this share of the time so far, so that a long run prints few.
_PLAIN_LINE_SHARE = 1 / 4
# The seconds between two counts of many runs, on a terminal.
_LIVE_COUNT_SECONDS = 0.1
# And elsewhere.
_PLAIN_COUNT_SECONDS = 1


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    """Yield a watcher for ``solve``, which shows the run's value and bound."""
    has_announced_compiling = False
    next_plain_line = _PLAIN_LINE_SECONDS

    def watch(progress: Progress) -> None:
        nonlocal has_announced_compiling, next_plain_line
        if clock.compilations and not has_announced_compiling:
            has_announced_compiling = True
            say("Compiling kernels. This is done once, and does not count against the time limit.")
        text = progress_text(progress)
        if rewrite:
            rewrite(text)
        elif progress.elapsed >= next_plain_line:
            next_plain_line = progress.elapsed + max(_PLAIN_LINE_SECONDS, _PLAIN_LINE_SHARE * progress.elapsed)
            say(text)

    with _status_line() as rewrite:
        yield watch


@contextmanager
def counted_progress() -> Iterator[Callable[[int, int, str], None]]:
    """Yield a function that shows how many of a number of runs are done, with a text on the last."""
    last_line = 0.0

    def report(done: int, total: int, text: str) -> None:
        nonlocal last_line
        pause = _LIVE_COUNT_SECONDS if rewrite else _PLAIN_COUNT_SECONDS
        if done == total or time.monotonic() > last_line + pause:
            last_line = time.monotonic()
            show = rewrite if rewrite else say
            show(f"[{done}/{total}] {text}")

    with _status_line() as rewrite:
        yield report


@contextmanager
def _status_line() -> Iterator[Callable[[str], None] | None]:
    """On a terminal, a function that rewrites one line of standard error; elsewhere None."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda text: live.update(Text(text, no_wrap=True), refresh=True)
