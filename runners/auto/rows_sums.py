"""The rows of the table of engines for objectives that are sums: price-based rerouting, and the Lagrangian bounds."""

from shopbound.constraints.names import may_be_infeasible
from shopbound.objectives import SHOP_OBJECTIVES
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.rows_constrained import can_reroute, constructor_of, is_for_rerouting
from shopbound.runners.auto.rows_families import has_own_bound
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings

# The prover is likely to settle a sum on a shop that is as small as this.
_FEW_JOBS = 10
_FEW_OPERATIONS = 100
# The share of the capacities' relaxation, where another bound is likely to pass it.
_BESIDE_A_LIKELY_PROOF = 0.01
_BESIDE_THE_DECOMPOSITION = 0.25
# In ``cells_per_mean_time``. The decomposition needs ten times as many at least, and memory for each.
_MOST_CELLS_TO_DECOMPOSE = 2_000_000
_MOST_FAMILIES_TO_DECOMPOSE = 64  # on a machine


def is_plain_sum(f: Features) -> bool:
    """Whether it is a plain shop whose objective is a sum over the jobs."""
    return f.is_plain and not f.is_min_max


def _seconds_to_reroute(f: Features) -> float:
    """To lay out the arrays and the grid, and to anneal the first schedule, which already gains."""
    to_flatten = 1e-5 * f.operations if f.is_plain else 0
    return 0.001 + 5e-6 * f.options + to_flatten


@engine("rerouting", Role.SEARCH, Span.RUN, takes=is_plain_sum, first_turn=_seconds_to_reroute)
@engine(
    "rerouting", Role.SEARCH, Span.RUN, takes=is_for_rerouting, first_turn=_seconds_to_reroute, needs_a_schedule=False
)
def _rerouting(f: Features, settings: Settings, progress: Progress) -> Work:
    """Reroutes one job after another at prices on the machines' time, and anneals the result."""
    with clock.held():
        from shopbound.heuristics.shop.rerouting.search import ReroutingSearch
    first = f.constrained.timing_of(incumbent(progress)) if f.is_plain else constructor_of(f).start(progress)
    return ReroutingSearch(f.constrained, first, settings, progress)


@engine(
    "dates-first",
    Role.SEARCH,
    Span.RUN,
    takes=lambda f: can_reroute(f) and not is_for_rerouting(f) and may_be_infeasible(f.instance),
    first_turn=_seconds_to_reroute,
    needs_a_schedule=False,
)
def _dates_first(f: Features, settings: Settings, progress: Progress) -> Work:
    """Rerouting against the deadlines and pins, until there is a schedule that keeps them."""
    if progress.schedule is not None:
        return iter(())
    with clock.held():
        from shopbound.heuristics.shop.rerouting.dates_first import dates_first
    return dates_first(f.constrained, constructor_of(f).start(progress), settings, progress)


def is_regular_sum(f: Features) -> bool:
    """Whether a shop's objective, or its ``term``, is one sum over the jobs that a sooner end never makes worse."""
    objective = SHOP_OBJECTIVES.get(f.term or f.shop.objective)
    return objective is not None and objective.is_regular and not f.is_min_max


def cells_per_mean_time(f: Features) -> float:
    """About the size of a time-indexed model whose instants last a mean processing time: options times instants."""
    instants = f.operations / len(f.shop.machines) + f.operations / f.jobs
    return f.options * instants


def is_for_the_decomposition(f: Features) -> bool:
    """Whether it is a sum with setups, on a shop that has neither pauses nor overlap, and whose network may fit."""
    if not (f.is_constrained and is_regular_sum(f)):
        return False
    if not f.constraints.isdisjoint({"resumable", "overlap"}) or cells_per_mean_time(f) > _MOST_CELLS_TO_DECOMPOSE:
        return False
    arrays = f.constrained.arrays
    return bool(arrays.setups.any() and arrays.options["column"].max() <= _MOST_FAMILIES_TO_DECOMPOSE)


def _seconds_to_relax(f: Features) -> float:
    """To ascend on the coarsest grid."""
    return 0.01 + 2e-5 * f.operations + 3e-7 * cells_per_mean_time(f)


def _share_of_the_relaxation(f: Features) -> float:
    is_likely_to_be_proven = f.jobs <= _FEW_JOBS and f.operations <= _FEW_OPERATIONS
    if is_likely_to_be_proven:
        return _BESIDE_A_LIKELY_PROOF
    return _BESIDE_THE_DECOMPOSITION if is_for_the_decomposition(f) else 1


@engine(
    "lagrangian", Role.BOUND, Span.RUN, takes=is_plain_sum, first_turn=_seconds_to_relax, share=_share_of_the_relaxation
)
@engine(
    "lagrangian",
    Role.BOUND,
    Span.RUN,
    takes=lambda f: is_regular_sum(f) and not has_own_bound(f),
    first_turn=_seconds_to_relax,
    share=_share_of_the_relaxation,
    is_per_term=True,
)
def _capacity_relaxation(f: Features, settings: Settings, progress: Progress) -> Work:
    """Lagrangian relaxation of the machines' capacities, on a grid of time that gets finer."""
    with clock.held():
        from shopbound.bounds.shop.lagrangian.capacity_relaxation import CapacityRelaxation
    if f.is_plain:
        return CapacityRelaxation(f.flat, progress)
    with clock.held():
        from shopbound.bounds.shop.lagrangian.chains import chain_relaxation
    flat, hours = chain_relaxation(f.constrained)
    return CapacityRelaxation(flat, progress, hours)


@engine(
    "decomposition",
    Role.BOUND,
    Span.RUN,
    takes=lambda f: is_for_the_decomposition(f) and not has_own_bound(f),
    first_turn=lambda f: 0.05 + 5e-6 * cells_per_mean_time(f),
    is_per_term=True,
)
def _decomposition(f: Features, settings: Settings, progress: Progress) -> Work:
    """Lagrangian decomposition into jobs and machines, which knows the setups."""
    with clock.held():
        from shopbound.bounds.shop.lagrangian.decomposition import Decomposition
    return Decomposition(f.constrained, progress)
