"""The rows of the table of engines for objectives that are sums: price-based rerouting, and the Lagrangian bounds."""

from shopbound.constraints.names import may_be_infeasible
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.rows_constrained import can_reroute, constructor_of, is_for_rerouting
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings


def is_plain_sum(f: Features) -> bool:
    """Whether it is a plain shop whose objective is a sum over the jobs."""
    return f.is_plain and not f.is_min_max


def _seconds_to_reroute(f: Features) -> float:
    """To lay out the grid and anneal the first schedule, which already gains. The first pass follows."""
    return 0.001 + 5e-6 * f.options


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
