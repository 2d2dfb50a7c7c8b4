"""Rows of the table of engines: the searches for plain shops with a min-max objective."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from shopbound.constraints import shapes
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.rows_families import whole_jobs_share
from shopbound.runners.auto.rows_first import is_large
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

if TYPE_CHECKING:
    from shopbound.heuristics.shop.tabu.search import SharedPool

# Load balancing has a table of all operations on all machines, with at most so many cells.
_MOST_CELLS_TO_BALANCE = 50_000_000
# The share of the tabu search beside load balancing, which does most of the work on its shapes.
_SHARE_BESIDE_BALANCING = 0.05
# By run, which has features of its own: where two of its engines meet.
_SHARED_POOLS: "WeakKeyDictionary[Features, SharedPool]" = WeakKeyDictionary()


def _shared_pool(f: Features) -> "SharedPool":
    from shopbound.heuristics.shop.tabu.search import SharedPool

    return _SHARED_POOLS.setdefault(f, SharedPool())


def _can_balance(f: Features) -> bool:
    return f.shape == shapes.PARALLEL and f.operations * len(f.shop.machines) <= _MOST_CELLS_TO_BALANCE


def _share_of_tabu(f: Features) -> float:
    return _SHARE_BESIDE_BALANCING if f.shape == shapes.LARGE_FLEXIBLE else 1.0


def _after_whole_jobs(f: Features) -> tuple[float, float]:
    return whole_jobs_share(f), 1.0


def _first_turn_of_rerouted_starts(f: Features) -> float:
    """An easy shop is proven before then. The smaller the shop, the longer the tabu search alone does as well."""
    return max(400 / f.operations, 5e-4 * f.options)


@engine("balancing", Role.SEARCH, Span.RUN, takes=_can_balance, first_turn=lambda f: 2e-6 * f.options)
def _balancing(f: Features, settings: Settings, progress: Progress) -> Work:
    """Levels the loads of parallel machines, by annealing with ejection chains."""
    with clock.held():
        from shopbound.bounds.shop.loads import level_loads
        from shopbound.heuristics.shop.balancing import ParallelBalancing
    return ParallelBalancing(f.flat, *level_loads(f.flat), settings, progress)


@engine(
    "balancing",
    Role.SEARCH,
    Span.ROUND,
    takes=lambda f: f.shape == shapes.LARGE_FLEXIBLE,
    first_turn=lambda f: 1e-4 * f.operations,
)
def _loads_first(f: Features, settings: Settings, progress: Progress) -> Work:
    """Levels the machines' loads, orders the operations on those machines, and then sets them free."""
    with clock.held():
        from shopbound.bounds.shop.loads import level_loads, margins
        from shopbound.heuristics.shop.loads_first import LoadsFirst
    return LoadsFirst(f.flat, *level_loads(f.flat), margins(f.flat, progress.whole_bound), settings, progress)


@engine(
    "tabu",
    Role.SEARCH,
    Span.ROUND,
    takes=lambda f: f.is_plain and f.is_min_max and not is_large(f) and not _can_balance(f),
    first_turn=lambda f: 2e-8 * f.operations**2 + 5e-6 * f.operations,
    share=_share_of_tabu,
    part=_after_whole_jobs,
)
def _tabu(f: Features, settings: Settings, progress: Progress) -> Work:
    """Tabu search with path relinking."""
    with clock.held():
        from shopbound.heuristics.shop.tabu.search import FromOneStart, MakespanSearch, best_solution
    follows_another = f.shape in (shapes.FLOW, shapes.HYBRID_FLOW, shapes.LARGE_FLEXIBLE)
    search = FromOneStart if follows_another else MakespanSearch
    return search(f.flat, best_solution(f.flat, progress), settings, progress, _shared_pool(f))


@engine(
    "rerouted-starts",
    Role.SEARCH,
    Span.RUN,
    takes=lambda f: f.shape in (shapes.JOB_SHOP, shapes.FLEXIBLE) and f.is_min_max and not is_large(f),
    first_turn=_first_turn_of_rerouted_starts,
)
def _rerouted_starts(f: Features, settings: Settings, progress: Progress) -> Work:
    """Starts for the pool of the tabu search, from price-based rerouting under a common due date."""
    with clock.held():
        from shopbound.heuristics.shop.tabu.rerouted_starts import ReroutedStarts
    return ReroutedStarts(f.flat, _shared_pool(f), settings, progress)


@engine("no-idle", Role.SEARCH, Span.RUN, takes=is_large, first_turn=lambda f: 2e-6 * f.operations, share=lambda f: 1.5)
def _no_idle(f: Features, settings: Settings, progress: Progress) -> Work:
    """Dispatching with backtracking, for a very large shop whose machines are all full at the bound."""
    with clock.held():
        from shopbound.heuristics.shop.large.start import NoIdleSearch
    return NoIdleSearch(f.flat, settings, progress)


@engine(
    "windows",
    Role.SEARCH,
    Span.ROUND,
    takes=lambda f: is_large(f) and not _can_balance(f),
    first_turn=lambda f: 2e-5 * f.operations,
    part=_after_whole_jobs,
)
def _windows(f: Features, settings: Settings, progress: Progress) -> Work:
    """Tabu search on one time window of a very large shop after another."""
    with clock.held():
        from shopbound.heuristics.shop.large.windows import WindowSearch
    return WindowSearch(f.flat, settings, progress)
