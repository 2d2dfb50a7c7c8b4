"""The conditions of the first schedules and the general searches for constrained shops."""

from shopbound.objectives import MIN_MAX_OBJECTIVES
from shopbound.runners.auto.conditions.special_shapes import (
    has_own_first_schedule,
    has_own_search,
    takes_time_throughout,
)
from shopbound.runners.auto.features import Features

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
BESIDE_REROUTING = 0.2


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


def share_of_ruin_and_recreate(f: Features) -> float:
    """Its share beside the annealing of whole jobs."""
    has_dates = not f.constraints.isdisjoint({"deadlines", "pins"})
    return _ON_RIGID_JOBS if has_rigid_jobs(f) and not has_dates else 1


def share_of_job_annealing(f: Features) -> float:
    """Its share beside ruin and recreate."""
    if not is_for_the_network(f) or has_rigid_jobs(f):
        return 1
    return _ON_FEW_JOBS if f.jobs <= _FEW_JOBS else _ON_MANY_JOBS
