"""Rows of the table of engines."""

from shopbound.constraints import shapes
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


@engine(
    "old", Role.SEARCH, Span.ROUND, takes=lambda f: f.is_constrained, first_turn=lambda f: 0.1, needs_a_schedule=False
)
def _old(f: Features, settings: Settings, progress: Progress) -> Work:
    """NOT PORTED YET."""
    with clock.held():
        from shopbound.heuristics.shop.constrained_search import new_search
    return new_search(f.shop, settings, progress)
