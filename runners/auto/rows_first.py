"""Rows of the table of engines."""

from shopbound.constraints import shapes
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


@engine("dispatching", Role.SEARCH, Span.RUN, takes=lambda f: f.is_plain, needs_a_schedule=False)
def _dispatching(f: Features, settings: Settings, progress: Progress) -> Work:
    """The best of a few dispatching rules, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.shop.first_schedule import first_schedule
    return first_schedule(f.flat, progress)
