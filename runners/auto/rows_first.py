"""Rows of the table of engines: a plain shop's first schedule."""

from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.rows_families import has_own_first_schedule
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# Under a min-max objective, a shop with more operations is searched window by window.
LARGE = 4000


def is_large(f: Features) -> bool:
    """Whether it is a plain shop with a min-max objective, and too large for a tabu search of its whole graph."""
    return f.is_plain and f.is_min_max and f.operations > LARGE


def _needs_dispatching(f: Features) -> bool:
    return f.is_plain and not is_large(f) and not has_own_first_schedule(f)


@engine("dispatching", Role.SEARCH, Span.RUN, takes=_needs_dispatching, needs_a_schedule=False)
def _dispatching(f: Features, settings: Settings, progress: Progress) -> Work:
    """The best of a few dispatching rules, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.shop.first_schedule import first_schedule
    return first_schedule(f.flat, progress)


@engine("dispatching", Role.SEARCH, Span.RUN, takes=is_large, share=lambda f: 8.0, needs_a_schedule=False)
def _forwards_and_backwards(f: Features, settings: Settings, progress: Progress) -> Work:
    """Non-delay dispatching forwards and backwards in turn, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.shop.large.start import forwards_and_backwards
    return forwards_and_backwards(f.flat, progress)
