"""Rows of the table of engines: CP-SAT on shops, the assignment bound, and the prover on constrained shops."""

from shopbound.constraints.names import may_be_infeasible
from shopbound.objectives import MIN_MAX_OBJECTIVES
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.rows_constrained import is_coupled, is_for_a_list, is_general
from shopbound.runners.auto.rows_families import has_own_bound, has_own_search, is_project
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# In options, that is operations on each of their machines.
_TINY = 40  # CP-SAT mostly settles such a shop at once
_SMALL = 100  # and it may well settle this one in the end
_MOST_TO_DESCEND = 500
_MOST_TO_BRANCH_ON_A_SUM = 800
_MOST_TO_ASSIGN = 12_000
_MOST_FOR_THE_PROVER = 20_000  # its set-up cannot pause, and then takes half a second
# In operations.
_MOST_FOR_NEIGHBOURHOODS = 3000
# In the terms that ``model_size`` counts.
_MOST_TERMS = 1_000_000  # the largest CP-SAT model that is worth its memory
_TERMS_A_SECOND = 4500  # how large a model each second of a turn pays for,
_TERMS_A_SECOND_FOR_ANY_SCHEDULE = 22_500  # and while there is no schedule at all

# The side constraints that the prover's relaxation holds in full,
_HELD_IN_FULL = {"setups", "own-setups", "breaks", "graphs", "after", "open", "deadlines", "pins"}
# and those that it holds in full on fixed machines.
_HELD_ON_FIXED_MACHINES = {"blocking", "no-wait", "waits", "transport", "graphs", "after", "deadlines", "pins"}
# These side constraints are met by running one whole job after another.
_MET_JOB_BY_JOB = {"blocking", "no-wait", "permutation"}


def is_relaxed_exactly(f: Features) -> bool:
    """Whether it is a constrained shop under one min-max objective, and the prover knows all of its constraints."""
    if not f.is_constrained or f.shop.objective not in MIN_MAX_OBJECTIVES:
        return False
    if f.constraints <= _HELD_IN_FULL:
        return True
    return f.constraints <= _HELD_ON_FIXED_MACHINES and not f.shop.flexible and bool(f.constrained.shortest.all())


def is_for_cpsat_at_once(f: Features) -> bool:
    """Whether it is a tiny constrained shop, unless the engines of its shape settle it sooner."""
    return f.is_constrained and f.options <= _TINY and (may_have_no_schedule(f) or not has_own_bound(f))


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
    return f.options <= _SMALL or not is_relaxed_exactly(f)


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
    most = _MOST_FOR_THE_PROVER if f.is_min_max else _MOST_TO_BRANCH_ON_A_SUM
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


@engine("cpsat", Role.BOUND, Span.RUN, takes=is_for_cpsat_at_once, first_turn=lambda f: 1e-6, needs_a_schedule=False)
def _cpsat_at_once(f: Features, settings: Settings, progress: Progress) -> Work:
    """CP-SAT on the whole shop."""
    with clock.held():
        from shopbound.bounds.shop.cpsat.solve import try_to_settle
    return try_to_settle(f.terms, settings, progress)


@engine(
    "cpsat",
    Role.BOUND,
    Span.TURN,
    takes=lambda f: may_have_no_schedule(f) and fits_cpsat(f),
    first_turn=lambda f: 0.002 + cpsat_terms(f) / _TERMS_A_SECOND_FOR_ANY_SCHEDULE,
    share=lambda f: 1 if f.options <= _SMALL else 0.3,  # on a larger shop, a search is likelier to find one
    needs_a_schedule=False,
)
def _cpsat_for_any_schedule(f: Features, settings: Settings, progress: Progress) -> Work:
    """CP-SAT on the whole shop, for a first schedule or the proof that there is none."""
    if progress.schedule is not None:
        return True
    with clock.held():
        from shopbound.bounds.shop.cpsat.solve import solve_whole
    is_done = solve_whole(f.terms, settings, progress.until(lambda: progress.schedule is not None))
    return is_done or progress.schedule is not None


# CP-SAT knows every constraint, so it has the last word where the other bounds leave some out.
@engine(
    "cpsat",
    Role.BOUND,
    Span.TURN,
    takes=needs_cpsat,
    first_turn=lambda f: 0.01 + cpsat_terms(f) / _TERMS_A_SECOND,
    share=lambda f: 0.1 if is_relaxed_exactly(f) and f.options > _TINY else 1,
)
def _cpsat(f: Features, settings: Settings, progress: Progress) -> Work:
    """CP-SAT on the whole shop."""
    with clock.held():
        from shopbound.bounds.shop.cpsat.solve import take_a_turn
    return take_a_turn(f.terms, settings, progress, is_patient=f.options <= _SMALL or is_project(f))


@engine(
    "prover",
    Role.BOUND,
    Span.RUN,
    takes=suits_the_constrained_prover,
    first_turn=lambda f: 0.001 + 4e-5 * f.options,
    share=lambda f: 1 if is_relaxed_exactly(f) else 0.4,
    is_per_term=True,
)
def _constrained_prover(f: Features, settings: Settings, progress: Progress) -> Work:
    """Refutes one value after another, by filtering and failure-directed search on a relaxation."""
    with clock.held():
        from shopbound.bounds.shop.cp.constrained_prover import ConstrainedProver
    return ConstrainedProver(f.constrained, settings, progress)


@engine(
    "assignment",
    Role.BOUND,
    Span.TURN,
    takes=lambda f: f.is_plain and suits_the_assignment_bound(f),
    first_turn=lambda f: 0.1 + 1e-4 * f.options,
    share=lambda f: 0.08,
)
def _assignment(f: Features, settings: Settings, progress: Progress) -> Work:
    """CP-SAT on the machines' loads, with each operation on one machine."""
    with clock.held():
        from shopbound.bounds.shop.assignment import assignment_bound
    return assignment_bound(f.flat, settings, progress)


@engine(
    "assignment",
    Role.BOUND,
    Span.TURN,
    takes=suits_the_assignment_bound,
    first_turn=lambda f: 0.1 + 1e-4 * f.options,
    share=lambda f: 0.35 if f.shop.has_setups else 0.08,
    is_per_term=True,
)
def _assignment_with_setups(f: Features, settings: Settings, progress: Progress) -> Work:
    """CP-SAT on the machines' loads and least setups, with each operation on one machine."""
    with clock.held():
        from shopbound.bounds.shop.assignment import assignment_bound
        from shopbound.flat.changeovers import changeovers_of
    return assignment_bound(f.constrained, settings, progress, changeovers_of(f.constrained))


@engine(
    "descent",
    Role.SEARCH,
    Span.RUN,
    takes=is_a_packing_puzzle,
    first_turn=lambda f: 0.02 + 2e-4 * f.options,
    share=lambda f: 2,
    needs_a_solver=True,
)
def _descent(f: Features, settings: Settings, progress: Progress) -> Work:
    """The prover as a search, which always asks for a better schedule than the best."""
    with clock.held():
        from shopbound.bounds.shop.cp.constrained_prover import Descent
    return Descent(f.constrained.for_term(f.shop.objective), settings, progress)


@engine(
    "neighbourhoods",
    Role.SEARCH,
    Span.RUN,
    takes=suits_neighbourhoods,
    first_turn=lambda f: 0.3 + 1e-3 * f.operations,
    share=lambda f: 0.3,
    needs_a_solver=True,
)
def _neighbourhoods(f: Features, settings: Settings, progress: Progress) -> Work:
    """Large neighbourhood search with CP-SAT."""
    with clock.held():
        from shopbound.bounds.shop.terms import TermBounds
        from shopbound.runners.auto.cpsat_neighbourhoods import search_neighbourhoods
    return search_neighbourhoods(TermBounds(f.constrained, progress), settings, progress)
