"""Rows of the table of engines: the first schedules and the general searches of constrained shops."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from shopbound.objectives import MIN_MAX_OBJECTIVES
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.rows_families import has_own_first_schedule, has_own_search
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

if TYPE_CHECKING:
    from shopbound.heuristics.shop.annealing.constructor import Constructor

# The side constraints that the constrained disjunctive graph cannot express, besides those that couple operations.
_BEYOND_THE_GRAPH = {"resources", "resource-breaks", "choices", "open", "overlap", "no-wait"}
# Those that the temporal network cannot express.
_BEYOND_THE_NETWORK = {"resources", "resource-breaks", "choices", "open", "permutation"}
# Jobs on fixed machines are rigid if no wait can vary by more than this share of the mean processing time.
_RIGID_SLACK = 0.15
# The share of ruin and recreate on rigid jobs without dates, whose order is all that counts.
_ON_RIGID_JOBS = 0.1
# The share of the annealing on jobs beside ruin and recreate: with up to so many jobs, and with more.
_FEW_JOBS = 30
_ON_FEW_JOBS = 0.4
_ON_MANY_JOBS = 0.05
# The share of the tuning of the dispatching rule beside rerouting, whose first pass already beats the rule.
_BESIDE_REROUTING = 0.2

_CONSTRUCTORS: "WeakKeyDictionary[Features, Constructor]" = WeakKeyDictionary()


def constructor_of(f: Features) -> "Constructor":
    """The run's one constructor, for a shop that is not coupled."""
    if f not in _CONSTRUCTORS:
        with clock.held():
            from shopbound.heuristics.shop.annealing.constructor import Constructor
        _CONSTRUCTORS.setdefault(f, Constructor(f.constrained))
    return _CONSTRUCTORS[f]


def is_coupled(f: Features) -> bool:
    """Whether it is a shop in which a later operation can force an earlier one to move."""
    return f.is_constrained and f.constrained.is_coupled


def is_general(f: Features) -> bool:
    """Whether it is a constrained shop that the engines for flow shops and projects do not take."""
    return f.is_constrained and not has_own_first_schedule(f)


def can_reroute(f: Features) -> bool:
    """Whether it is a general constrained shop in which each operation can be fixed with no regard to later ones."""
    return is_general(f) and not is_coupled(f) and "open" not in f.constraints


def is_for_rerouting(f: Features) -> bool:
    """Whether it can be rerouted, and its objective has only sums, one of which is over the jobs."""
    if not can_reroute(f):
        return False
    terms = set(f.shop.terms)
    return bool(terms - {"total-setup"}) and terms.isdisjoint(MIN_MAX_OBJECTIVES)


def takes_time_throughout(f: Features) -> bool:
    """Whether every operation of a shop takes time on each of its machines."""
    return bool(f.constrained.routes.option_time.all())


def is_for_the_graph(f: Features) -> bool:
    """Whether the constrained disjunctive graph expresses the shop and its objective."""
    return can_reroute(f) and f.is_min_max and f.constraints.isdisjoint(_BEYOND_THE_GRAPH) and takes_time_throughout(f)


def is_for_a_list(f: Features) -> bool:
    """Whether it is a general constrained shop that is not coupled, and that no other search is made for."""
    return is_general(f) and not (is_coupled(f) or is_for_rerouting(f) or is_for_the_graph(f) or has_own_search(f))


def is_for_job_insertion(f: Features) -> bool:
    """Whether it is a general constrained shop that is coupled."""
    return is_general(f) and is_coupled(f)


def is_for_the_network(f: Features) -> bool:
    """Whether it is such a shop that the temporal network expresses, and that has no search of its own."""
    if not is_for_job_insertion(f) or has_own_search(f) or not f.constraints.isdisjoint(_BEYOND_THE_NETWORK):
        return False
    return not f.shop.blocking or takes_time_throughout(f)


def has_rigid_jobs(f: Features) -> bool:
    """Whether a coupled shop has no choice of machines, and next to none in how long a job waits."""
    arcs = f.constrained.arrays.inward
    slack = (arcs["most"] - arcs["least"])[arcs["carried"] == 1]
    return not f.constrained.flexible and bool((slack <= _RIGID_SLACK * f.constrained.shortest.mean()).all())


def _share_of_ruin_and_recreate(f: Features) -> float:
    has_dates = not f.constraints.isdisjoint({"deadlines", "pins"})
    return _ON_RIGID_JOBS if has_rigid_jobs(f) and not has_dates else 1


def _share_of_job_annealing(f: Features) -> float:
    if not is_for_the_network(f) or has_rigid_jobs(f):
        return 1
    return _ON_FEW_JOBS if f.jobs <= _FEW_JOBS else _ON_MANY_JOBS


@engine(
    "dispatching",
    Role.SEARCH,
    Span.RUN,
    takes=lambda f: is_general(f) and not is_coupled(f),
    first_turn=lambda f: 1e-6,
    needs_a_schedule=False,
)
def _composite_dispatching(f: Features, settings: Settings, progress: Progress) -> Work:
    """One pass of a composite dispatching rule, for a first schedule."""
    return constructor_of(f).first_schedule(progress)


@engine(
    "job-insertion",
    Role.SEARCH,
    Span.RUN,
    takes=is_for_job_insertion,
    first_turn=lambda f: 1e-6,
    needs_a_schedule=False,
)
def _job_insertion(f: Features, settings: Settings, progress: Progress) -> Work:
    """Inserts whole jobs by their dates, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.shop.annealing.job_insertion import first_schedule
    return first_schedule(f.constrained, progress)


@engine("tabu", Role.SEARCH, Span.ROUND, takes=is_for_the_graph, first_turn=lambda f: 2e-5 * f.operations)
def _constrained_tabu(f: Features, settings: Settings, progress: Progress) -> Work:
    """Tabu search with path relinking."""
    with clock.held():
        from shopbound.heuristics.shop.tabu.constrained_search import ConstrainedTabuSearch
    return ConstrainedTabuSearch(f.constrained.for_term(f.shop.objective), constructor_of(f), settings, progress)


# Where the shop can be rerouted, that is the quicker way to a schedule that keeps tight dates.
@engine(
    "list-annealing",
    Role.SEARCH,
    Span.ROUND,
    takes=lambda f: is_for_a_list(f) and can_reroute(f),
    first_turn=lambda f: 2e-5 * f.operations,
)
@engine(
    "list-annealing",
    Role.SEARCH,
    Span.ROUND,
    takes=lambda f: is_for_a_list(f) and not can_reroute(f),
    first_turn=lambda f: 2e-5 * f.operations,
    needs_a_schedule=False,
)
def _list_annealing(f: Features, settings: Settings, progress: Progress) -> Work:
    """Simulated annealing on a list of the operations."""
    with clock.held():
        from shopbound.heuristics.shop.annealing.search import ListSearch
    return ListSearch(constructor_of(f), settings, progress)


@engine(
    "ruin-and-recreate",
    Role.SEARCH,
    Span.ROUND,
    takes=is_for_the_network,
    first_turn=lambda f: 1e-5 * f.operations,
    share=_share_of_ruin_and_recreate,
    needs_a_schedule=False,
)
def _ruin_and_recreate(f: Features, settings: Settings, progress: Progress) -> Work:
    """Takes jobs out of a temporal network and inserts them again, with a rolling horizon in a long schedule."""
    with clock.held():
        from shopbound.heuristics.shop.annealing.network_search import NetworkSearch
    return NetworkSearch(f.constrained, settings, progress)


@engine(
    "job-annealing",
    Role.SEARCH,
    Span.ROUND,
    takes=lambda f: is_for_job_insertion(f) and not has_own_search(f),
    first_turn=lambda f: 2e-5 * f.operations,
    share=_share_of_job_annealing,
    needs_a_schedule=False,
)
def _job_annealing(f: Features, settings: Settings, progress: Progress) -> Work:
    """Simulated annealing on the order in which whole jobs are inserted."""
    with clock.held():
        from shopbound.heuristics.shop.annealing.search import JobSearch
    return JobSearch(f.constrained, settings, progress)


# This row belongs after all other searches, so that it is never taken for a shop's main search.
@engine(
    "rule-tuning",
    Role.SEARCH,
    Span.RUN,
    takes=lambda f: is_general(f) and not is_coupled(f),
    first_turn=lambda f: 1e-6,
    share=lambda f: _BESIDE_REROUTING if is_for_rerouting(f) else 1,
    needs_a_schedule=False,
)
def _rule_tuning(f: Features, settings: Settings, progress: Progress) -> Work:
    """A random search on the weights of the composite dispatching rule."""
    with clock.held():
        from shopbound.heuristics.shop.annealing.constructor import WeightTuning
    return WeightTuning(constructor_of(f), settings.seed, progress)
