"""Rows of the table of engines."""

from shopbound.constraints import shapes
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


@engine(
    "rerouting", Role.SEARCH, Span.ROUND, takes=lambda f: f.is_plain and not f.is_min_max, first_turn=lambda f: 0.01
)
def _rerouting(f: Features, settings: Settings, progress: Progress) -> Work:
    """Price-based rerouting and annealing."""
    with clock.held():
        from shopbound.heuristics.shop.rerouting.search import ReroutingSearch
    assert progress.schedule
    return ReroutingSearch(f.constrained, f.constrained.timing_of(progress.schedule), settings, progress)
