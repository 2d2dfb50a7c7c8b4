"""Rows of the table of engines."""

from shopbound.constraints import shapes
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


@engine(
    "tabu",
    Role.SEARCH,
    Span.ROUND,
    takes=lambda f: f.is_plain and f.is_min_max,
    first_turn=lambda f: 1e-6 * f.operations**2,
)
def _tabu(f: Features, settings: Settings, progress: Progress) -> Work:
    """Tabu search with path relinking."""
    with clock.held():
        from shopbound.heuristics.shop.tabu.search import MakespanSearch, best_solution
    return MakespanSearch(f.flat, best_solution(f.flat, progress), settings, progress)
