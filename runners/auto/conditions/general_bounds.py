"""The conditions of the prover, of CP-SAT and of the assignment bound."""

from shopbound.bounds.shop.cp.limits import MOST_ON_A_MACHINE, fits_the_prover
from shopbound.constraints.names import may_be_infeasible
from shopbound.objectives import MIN_MAX_OBJECTIVES
from shopbound.runners.auto.conditions.constrained import is_coupled, is_for_a_list, is_general
from shopbound.runners.auto.conditions.special_shapes import has_own_bound, has_own_search, is_project
from shopbound.runners.auto.features import Features
from shopbound.runtime.clock import clock

# Under a sum, the prover seldom passes the Lagrangian bound on a shop with more options.
_MOST_OPTIONS_TO_BRANCH_ON_A_SUM = 800
# It has this share there, and where the shop's shape has a bound of its own.
_SHARE_OF_A_SECOND_BEST = 0.05

# In options, that is operations on each of their machines.
TINY = 40  # CP-SAT mostly settles such a shop at once
SMALL = 100  # and it may well settle this one in the end
_MOST_TO_DESCEND = 500
_MOST_TO_ASSIGN = 12_000
_MOST_FOR_THE_PROVER = 20_000  # its set-up cannot pause, and then takes half a second
# In operations.
_MOST_FOR_NEIGHBOURHOODS = 3000
# In the terms that ``model_size`` counts.
_MOST_TERMS = 1_000_000  # the largest CP-SAT model that is worth its memory
TERMS_A_SECOND = 4500  # how large a model each second of a turn pays for,
TERMS_A_SECOND_FOR_ANY_SCHEDULE = 22_500  # and while there is no schedule at all

# The side constraints that the prover's relaxation holds in full,
_HELD_IN_FULL = {"setups", "own-setups", "breaks", "graphs", "after", "open", "deadlines", "pins"}
# and those that it holds in full on fixed machines.
_HELD_ON_FIXED_MACHINES = {"blocking", "no-wait", "waits", "transport", "graphs", "after", "deadlines", "pins"}
# These side constraints are met by running one whole job after another.
_MET_JOB_BY_JOB = {"blocking", "no-wait", "permutation"}


def suits_the_prover(f: Features) -> bool:
    """Whether it is a plain shop with no more on a machine than the prover can filter."""
    return f.is_plain and (f.options <= MOST_ON_A_MACHINE or fits_the_prover(f.flat))


def share_of_the_prover(f: Features) -> float:
    """Its share on a plain shop, which is small where another bound is likely to be better."""
    is_a_large_sum = not f.is_min_max and f.options > _MOST_OPTIONS_TO_BRANCH_ON_A_SUM
    return _SHARE_OF_A_SECOND_BEST if is_a_large_sum or has_own_bound(f) else 1.0


def is_relaxed_exactly(f: Features) -> bool:
    """Whether it is a constrained shop under one min-max objective, and the prover knows all of its constraints."""
    if not f.is_constrained or f.shop.objective not in MIN_MAX_OBJECTIVES:
        return False
    if f.constraints <= _HELD_IN_FULL:
        return True
    return f.constraints <= _HELD_ON_FIXED_MACHINES and not f.shop.flexible and bool(f.constrained.shortest.all())


def is_for_cpsat_at_once(f: Features) -> bool:
    """Whether it is a tiny constrained shop, unless the engines of its shape settle it sooner."""
    return f.is_constrained and f.options <= TINY and (may_have_no_schedule(f) or not has_own_bound(f))


def cpsat_terms(f: Features) -> int:
    """The size of a constrained shop's CP-SAT model."""
    with clock.held():
        from shopbound.bounds.shop.cpsat.size import model_size
    return model_size(f.constrained)


def fits_cpsat(f: Features) -> bool:
    """Whether it is a constrained shop whose CP-SAT model is worth its memory."""
    return f.is_constrained and cpsat_terms(f) <= _MOST_TERMS


def needs_cpsat(f: Features) -> bool:
    """Whether it is a constrained shop on which CP-SAT can add to the other bounds."""
    if not fits_cpsat(f) or has_own_bound(f):
        return False
    return f.options <= SMALL or not is_relaxed_exactly(f)


def may_have_no_schedule(f: Features) -> bool:
    """Whether it is a constrained shop in which one quick pass may find no schedule."""
    return f.is_constrained and may_be_infeasible(f.shop) and not f.constraints <= _MET_JOB_BY_JOB


def suits_the_assignment_bound(f: Features) -> bool:
    """Whether it is a flexible shop under a min-max objective."""
    if not (f.is_plain or f.is_constrained) or not f.shop.flexible or not f.is_min_max:
        return False
    return f.options <= _MOST_TO_ASSIGN and not has_own_bound(f)


def suits_the_constrained_prover(f: Features) -> bool:
    """Whether a term of a constrained shop is within the prover's reach."""
    most = _MOST_FOR_THE_PROVER if f.is_min_max else _MOST_OPTIONS_TO_BRANCH_ON_A_SUM
    return f.options <= most and not has_own_bound(f) and not is_project(f)


def is_a_packing_puzzle(f: Features) -> bool:
    """Whether the prover knows all of a small shop's constraints, and work must fit between breaks or in open jobs."""
    return is_relaxed_exactly(f) and not f.constraints.isdisjoint({"breaks", "open"}) and f.options <= _MOST_TO_DESCEND


def suits_neighbourhoods(f: Features) -> bool:
    """Whether it is a constrained shop that only a general search takes."""
    has_a_general_search = is_for_a_list(f) or (is_general(f) and is_coupled(f))
    if not has_a_general_search or f.operations > _MOST_FOR_NEIGHBOURHOODS:
        return False
    return not has_own_search(f) and not is_a_packing_puzzle(f)
