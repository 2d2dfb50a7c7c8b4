"""Rows of the table of engines."""

from shopbound.constraints import shapes
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_MOST_OPTIONS_FOR_THE_PROVER = 30_000


@engine(
    "prover",
    Role.BOUND,
    Span.RUN,
    takes=lambda f: f.is_plain and f.options <= _MOST_OPTIONS_FOR_THE_PROVER,
    first_turn=lambda f: 1e-5 * f.options,
)
def _prover(f: Features, settings: Settings, progress: Progress) -> Work:
    """Refutes one value after another, by filtering and failure-directed search."""
    with clock.held():
        from shopbound.bounds.shop.cp.prover import Prover
    return Prover(f.shop, settings, progress)
