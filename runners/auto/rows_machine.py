"""The rows of the table of engines for one machine and for cyclic shops."""

from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# An exact engine waits for at least so many seconds, in which the search finds it a good value to work against.
_LEAST_WAIT = 0.0015
# The Lagrangian relaxation's first shortest paths take so many seconds for each cube of the number of jobs,
_SECONDS_PER_CUBED_JOB = 2e-7
# but no more than so many, since its grid then gets coarser.
_MOST_SECONDS_OF_A_PATH = 0.2
# With fewer jobs than this, the search has the optimum long before the bound has the proof.
_JOBS_FOR_EQUAL_SHARES = 60
# The cyclic branch and bound keeps a matrix over the operations for each level of its tree.
_MOST_OPERATIONS_FOR_THE_MATRICES = 500


def _seconds_of_a_path(f: Features) -> float:
    return _LEAST_WAIT + min(_SECONDS_PER_CUBED_JOB * f.jobs**3, _MOST_SECONDS_OF_A_PATH)


@engine("dispatching", Role.SEARCH, Span.RUN, takes=lambda f: f.is_single_machine, needs_a_schedule=False)
def _first_sequence(f: Features, settings: Settings, progress: Progress) -> Work:
    """The jobs by due date, or in a V shape around a common one, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.single_machine.search import first_schedule
    return first_schedule(f.single_machine, progress)


@engine("annealing", Role.SEARCH, Span.RUN, takes=lambda f: f.is_single_machine, first_turn=lambda f: 1e-5 * f.jobs)
def _sequence_annealing(f: Features, settings: Settings, progress: Progress) -> Work:
    """Simulated annealing and iterated local search on the sequence, with the best timing for each."""
    with clock.held():
        from shopbound.heuristics.single_machine.search import SequenceSearch
    return SequenceSearch(f.single_machine, settings, progress)


@engine(
    "lagrangian",
    Role.BOUND,
    Span.RUN,
    takes=lambda f: f.is_single_machine,
    first_turn=_seconds_of_a_path,
    share=lambda f: max(1, _JOBS_FOR_EQUAL_SHARES / f.jobs),
)
def _sequence_relaxation(f: Features, settings: Settings, progress: Progress) -> Work:
    """Lagrangian relaxation on the time-indexed network, finished by labelling."""
    with clock.held():
        from shopbound.bounds.single_machine.lagrangian import prove
    return prove(f.single_machine, progress)


@engine("dispatching", Role.SEARCH, Span.RUN, takes=lambda f: f.is_cyclic, needs_a_schedule=False)
def _first_cycle(f: Features, settings: Settings, progress: Progress) -> Work:
    """One cycle from a single pass, repeated as soon as the machines are through with it, for a first schedule."""
    with clock.held():
        from shopbound.flat.cyclic import flatten_cyclic
        from shopbound.heuristics.cyclic.start import first_schedule
    return first_schedule(flatten_cyclic(f.cyclic), progress)


@engine("tabu", Role.SEARCH, Span.RUN, takes=lambda f: f.is_cyclic, first_turn=lambda f: 1e-5 * f.operations)
def _cyclic_tabu(f: Features, settings: Settings, progress: Progress) -> Work:
    """Iterated tabu search on the blocks of the critical circuit."""
    with clock.held():
        from shopbound.heuristics.cyclic.search import CyclicSearch
    return CyclicSearch(f.cyclic, settings, progress)


@engine("short-cycle", Role.SEARCH, Span.RUN, takes=lambda f: f.is_cyclic, first_turn=lambda f: 0.02)
def _short_cycle(f: Features, settings: Settings, progress: Progress) -> Work:
    """One cycle with a short makespan, from a brief tabu search, as a start for the search of the period."""
    with clock.held():
        from shopbound.flat.cyclic import flatten_cyclic
        from shopbound.heuristics.cyclic.makespan import repeat_a_short_cycle
    return repeat_a_short_cycle(flatten_cyclic(f.cyclic), settings, progress)


@engine(
    "branch-and-bound",
    Role.BOUND,
    Span.RUN,
    takes=lambda f: f.is_cyclic and f.operations <= _MOST_OPERATIONS_FOR_THE_MATRICES,
    first_turn=lambda f: max(_LEAST_WAIT, 1e-6 * f.operations**2),
)
def _cyclic_branch_and_bound(f: Features, settings: Settings, progress: Progress) -> Work:
    """Tests one period after another, by branching on the shifts of cycles between operations."""
    with clock.held():
        from shopbound.bounds.cyclic.branching import prove
        from shopbound.flat.cyclic import flatten_cyclic
    return prove(flatten_cyclic(f.cyclic), progress)
