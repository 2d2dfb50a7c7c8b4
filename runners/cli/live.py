"""The progress of a command on standard error: one live line on a terminal, and a plain line now and then elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from shopbound.runners.cli.printing import say
from shopbound.runners.facts import progress_text
from shopbound.runners.terminal import Pace, status_line, terminal_bar
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress

# The plain lines of one run are at least so many seconds apart.
_PLAIN_LINE_SECONDS = 5.0
# And at least this share of the time so far, so that a long run prints few.
_PLAIN_LINE_SHARE = 1 / 4
# The same for the plain lines that count many runs.
_PLAIN_COUNT_SECONDS = 1
_PLAIN_COUNT_SHARE = 1 / 10


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    """Yield a watcher for ``solve``, which shows the run's value and bound, and the proof under way."""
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

    with status_line(wraps=True) as rewrite:
        yield watch


@contextmanager
def counted_progress() -> Iterator[Callable[[int, int, str], None]]:
    """Yield a function that shows how many of a number of runs are done, with a text on the last."""
    pace = Pace()
    began = time.monotonic()
    next_line_at = began

    def say_now_and_then(done: int, total: int, text: str) -> None:
        nonlocal next_line_at
        now = time.monotonic()
        if done == total or now >= next_line_at:
            next_line_at = now + max(_PLAIN_COUNT_SECONDS, _PLAIN_COUNT_SHARE * (now - began))
            in_words = pace.in_words(done, total)
            say(f"[{done}/{total}] {text} ({in_words})" if in_words else f"[{done}/{total}] {text}")

    with terminal_bar() as show:
        yield show or say_now_and_then
