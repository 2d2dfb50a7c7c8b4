"""The conditions of the searches for plain shops."""

from shopbound.constraints import shapes
from shopbound.runners.auto.conditions.special_shapes import has_own_first_schedule, whole_jobs_share
from shopbound.runners.auto.features import Features

# Under a min-max objective, a shop with more operations is searched window by window.
LARGE = 4000

# Load balancing has a table of all operations on all machines, with at most so many cells.
_MOST_CELLS_TO_BALANCE = 50_000_000
# The share of the tabu search beside load balancing, which does most of the work on its shapes.
_SHARE_BESIDE_BALANCING = 0.05


def is_large(f: Features) -> bool:
    """Whether it is a plain shop with a min-max objective, and too large for a tabu search of its whole graph."""
    return f.is_plain and f.is_min_max and f.operations > LARGE


def needs_dispatching(f: Features) -> bool:
    """Whether it is a plain shop whose first schedule comes from the dispatching rules."""
    return f.is_plain and not is_large(f) and not has_own_first_schedule(f)


def can_balance(f: Features) -> bool:
    """Whether it is a shop of parallel machines that is small enough for load balancing."""
    return f.shape == shapes.PARALLEL and f.operations * len(f.shop.machines) <= _MOST_CELLS_TO_BALANCE


def share_of_tabu(f: Features) -> float:
    """The share of the tabu search on a plain shop."""
    return _SHARE_BESIDE_BALANCING if f.shape == shapes.LARGE_FLEXIBLE else 1.0


def after_whole_jobs(f: Features) -> tuple[float, float]:
    """The part of each round that the search on whole jobs leaves. It is all of it outside flow shops."""
    return whole_jobs_share(f), 1.0


def first_turn_of_rerouted_starts(f: Features) -> float:
    """An easy shop is proven before then. The smaller the shop, the longer the tabu search alone does as well."""
    return max(400 / f.operations, 5e-4 * f.options)
