"""Rows of the table of engines."""

from shopbound.bounds.shop.cp.limits import MOST_ON_A_MACHINE, fits_the_prover
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.rows_families import has_own_bound
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# Under a sum, the prover seldom passes the Lagrangian bound on a shop with more options.
_MOST_OPTIONS_TO_BRANCH_ON_A_SUM = 800
# It has this share there, and where the shop's shape has a bound of its own.
_SHARE_OF_A_SECOND_BEST = 0.05


def _fits_the_prover(f: Features) -> bool:
    return f.is_plain and (f.options <= MOST_ON_A_MACHINE or fits_the_prover(f.flat))


def _share_of_the_prover(f: Features) -> float:
    is_a_large_sum = not f.is_min_max and f.options > _MOST_OPTIONS_TO_BRANCH_ON_A_SUM
    return _SHARE_OF_A_SECOND_BEST if is_a_large_sum or has_own_bound(f) else 1.0


@engine(
    "prover",
    Role.BOUND,
    Span.RUN,
    takes=_fits_the_prover,
    first_turn=lambda f: 5e-6 * f.options + 2e-8 * f.options**2,
    share=_share_of_the_prover,
)
def _prover(f: Features, settings: Settings, progress: Progress) -> Work:
    """Refutes one value after another, by filtering and failure-directed search."""
    with clock.held():
        from shopbound.bounds.shop.cp.prover import Prover
    return Prover(f.shop, settings, progress)
