"""The rows of the table of engines for one machine and for cyclic shops."""

from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_MOST_OPERATIONS_FOR_CYCLIC_CPSAT = 1000
# The Lagrangian relaxation's first shortest paths take so many seconds for each cube of the number of jobs,
_SECONDS_PER_CUBED_JOB = 2e-7
# but no more than so many, since its grid then gets coarser.
_MOST_SECONDS_OF_A_PATH = 0.2


def _seconds_of_a_path(f: Features) -> float:
    return min(_SECONDS_PER_CUBED_JOB * f.jobs**3, _MOST_SECONDS_OF_A_PATH)


@engine("dispatching", Role.SEARCH, Span.RUN, takes=lambda f: f.is_single_machine, needs_a_schedule=False)
def _first_sequence(f: Features, settings: Settings, progress: Progress) -> Work:
    """The jobs by due date, or in a V shape around a common one, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.single_machine.search import first_schedule
    return first_schedule(f.single_machine, progress)


@engine("annealing", Role.SEARCH, Span.RUN, takes=lambda f: f.is_single_machine)
def _sequence_annealing(f: Features, settings: Settings, progress: Progress) -> Work:
    """Simulated annealing and iterated local search on the sequence, with the best timing for each."""
    with clock.held():
        from shopbound.heuristics.single_machine.search import SequenceSearch
    return SequenceSearch(f.single_machine, settings, progress)


@engine("lagrangian", Role.BOUND, Span.RUN, takes=lambda f: f.is_single_machine, first_turn=_seconds_of_a_path)
def _lagrangian(f: Features, settings: Settings, progress: Progress) -> Work:
    """Lagrangian relaxation on the time-indexed network, finished by labelling."""
    with clock.held():
        from shopbound.bounds.single_machine.lagrangian import prove
    return prove(f.single_machine, progress)


@engine("dispatching", Role.SEARCH, Span.RUN, takes=lambda f: f.is_cyclic, needs_a_schedule=False)
def _first_cycle(f: Features, settings: Settings, progress: Progress) -> Work:
    """One cycle from a single pass, repeated as quickly as its machine orders allow, for a first schedule."""
    with clock.held():
        from shopbound.flat.cyclic import flatten_cyclic
        from shopbound.heuristics.cyclic.search import first_schedule
    return first_schedule(flatten_cyclic(f.cyclic), progress)


@engine("tabu", Role.SEARCH, Span.RUN, takes=lambda f: f.is_cyclic)
def _cyclic_tabu(f: Features, settings: Settings, progress: Progress) -> Work:
    """Iterated tabu search on the blocks of the critical circuit."""
    with clock.held():
        from shopbound.heuristics.cyclic.search import CyclicSearch
    return CyclicSearch(f.cyclic, settings, progress)


@engine(
    "cpsat",
    Role.BOUND,
    Span.TURN,
    takes=lambda f: f.is_cyclic and f.operations <= _MOST_OPERATIONS_FOR_CYCLIC_CPSAT,
    first_turn=lambda f: 0.001 * f.operations,
)
def _cyclic_cpsat(f: Features, settings: Settings, progress: Progress) -> Work:
    """CP-SAT on whole periods, and then on the fractions in the last unit."""
    with clock.held():
        from shopbound.bounds.cyclic.cpsat import close_gap
        from shopbound.flat.cyclic import flatten_cyclic
    close_gap(flatten_cyclic(f.cyclic), settings, progress)
    return False
