"""Rows of the table of engines: flow shops, projects, parallel machines, and blocking and no-wait job shops."""

from math import gcd
from typing import TYPE_CHECKING

from shopbound.constraints import shapes
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

if TYPE_CHECKING:
    from shopbound.flat.rigid_jobs import RigidJobs

# The engines of a flow shop have a table of the setups between all jobs on all machines, with at most so many cells.
_MOST_SETUPS = 20_000_000
# Its bounds have a matrix of all pairs of jobs, for at most so many jobs.
_MOST_JOBS_IN_A_MATRIX = 2500
# With more work than this, the prices of a tour's LP may be too coarse for a proof.
_MOST_WORK_FOR_EXACT_PRICES = 10_000_000
# The branch and bound on prefixes has a table of all sets of jobs, for at most so many.
_FEW_JOBS = 15
# Where jobs may pass each other, the search on whole jobs gets at most this part of each round.
_MOST_FOR_WHOLE_JOBS = 0.75
# Its part is the number of jobs divided by this.
_JOBS_PER_ROUND = {shapes.FLOW: 100, shapes.HYBRID_FLOW: 80}
# CP-SAT seldom gains on a hybrid flow shop with more operations,
_MOST_OPERATIONS_TO_ACCUMULATE = 150
# and so has only this share there.
_SHARE_OF_A_LONG_SHOT = 0.02

# The decoder of a project cannot be interrupted, and its time grows with the square of the activities.
_MOST_ACTIVITIES = 5000
# It counts time unit by unit, so the mean activity may take only so many of the times' greatest common divisor.
_LONGEST_MEAN_ACTIVITY = 300
# It keeps a resource's capacity in 15 bits.
_MOST_CAPACITY = 2**15 - 1
# The preemptive LP of more activities is not solved in any useful time.
_MOST_ACTIVITIES_IN_AN_LP = 400

# Job insertion with blocking has a table of the longest paths between all operations.
_MOST_BLOCKING_OPERATIONS = 2000
# The branch and bound on offsets takes so many jobs that never wait,
_MOST_RIGID_JOBS = 60
# with so many ranges of the offsets between them.
_MOST_RANGES = 60_000
# It takes jobs that may wait under these constraints and up to these sizes. Beyond them, the prover is stronger.
_OFFSET_CONSTRAINTS = {"blocking", "no-wait", "waits", "transport", "graphs", "after", "deadlines", "pins"}
_MOST_WAITING_JOBS = 12
_MOST_WAITING_OPERATIONS = 200
_MOST_WAITING_ON_A_MACHINE = 24


def _all_take_time(f: Features) -> bool:
    return bool(f.constrained.routes.option_time.all())


def _has_releases(f: Features) -> bool:
    return any(job.release for job in f.shop.jobs)


def _setups_fit(f: Features) -> bool:
    return not f.shop.has_setups or f.jobs * f.operations <= _MOST_SETUPS


def _is_for_permutations(f: Features) -> bool:
    return f.shape in (shapes.FLOW, shapes.PERMUTATION_FLOW) and _setups_fit(f)


def _is_a_tour(f: Features) -> bool:
    return f.shape == shapes.NO_WAIT_FLOW and _setups_fit(f)


def _is_hybrid(f: Features) -> bool:
    return f.shape == shapes.HYBRID_FLOW


def _has_identical_stages(f: Features) -> bool:
    return _is_hybrid(f) and all(len(set(times.values())) == 1 for job in f.shop.jobs for times in job.operations)


def _is_parallel(f: Features) -> bool:
    return f.shape == shapes.PARALLEL


def _can_bound_permutations(f: Features) -> bool:
    """An operation of no time takes no part in the order, so no bound on permutations holds with one."""
    is_small_enough = f.shape == shapes.PERMUTATION_FLOW and f.jobs <= _MOST_JOBS_IN_A_MATRIX and _setups_fit(f)
    return is_small_enough and _all_take_time(f)


def _can_branch_on_both_ends(f: Features) -> bool:
    return _can_bound_permutations(f) and f.shop.objective == "makespan" and not _has_releases(f)


def _can_branch_on_prefixes(f: Features) -> bool:
    return f.jobs <= _FEW_JOBS and _can_bound_permutations(f) and not _can_branch_on_both_ends(f)


def _can_assign_successors(f: Features) -> bool:
    return _can_bound_permutations(f) and f.shop.objective == "makespan" and f.shop.has_setups


def _can_assign_positions(f: Features) -> bool:
    if not _can_bound_permutations(f) or _can_branch_on_both_ends(f):
        return False
    return SHOP_OBJECTIVES[f.shop.objective].form != Form.COUNT


def _positions_suffice(f: Features) -> bool:
    """That bound sees neither the release dates nor the differences between weights."""
    if not _can_assign_positions(f) or _has_releases(f):
        return False
    weights = f.constrained.for_term(f.shop.objective).costs.weight
    return f.is_min_max or weights.min() == weights.max()


def _can_cut_subtours(f: Features) -> bool:
    return _is_a_tour(f) and f.jobs <= _MOST_JOBS_IN_A_MATRIX


def _fits_the_serial_sgs(f: Features) -> bool:
    if f.shape not in (shapes.PROJECT, shapes.CREWS):
        return False
    if f.operations > _MOST_ACTIVITIES or max(f.shop.resources.values()) > _MOST_CAPACITY:
        return False
    times = f.constrained.shortest.tolist()
    releases = [job.release for job in f.shop.jobs]
    return sum(times) + max(releases) <= _LONGEST_MEAN_ACTIVITY * (len(times) + 1) * gcd(*times, *releases)


def is_project(f: Features) -> bool:
    """Whether it is a project that the engines for projects take."""
    return f.shape == shapes.PROJECT and _fits_the_serial_sgs(f)


def _can_insert_blocking_jobs(f: Features) -> bool:
    if not f.is_constrained or f.constraints != {"blocking"} or not f.is_min_max:
        return False
    return f.jobs > 1 and f.operations <= _MOST_BLOCKING_OPERATIONS and _all_take_time(f)


def _rigid_jobs(f: Features) -> "RigidJobs | None":
    if f.shape != shapes.NO_WAIT:
        return None
    from shopbound.flat.rigid_jobs import rigid_jobs_of  # no other shape needs this

    return rigid_jobs_of(f.constrained)


def _few_rigid_jobs(f: Features) -> "RigidJobs | None":
    return _rigid_jobs(f) if f.jobs <= _MOST_RIGID_JOBS else None


def _can_branch_on_offsets(f: Features) -> bool:
    if f.shape not in (shapes.NO_WAIT, shapes.BLOCKING):
        return False
    rigid_jobs = _few_rigid_jobs(f)
    if rigid_jobs:
        return len(rigid_jobs.low) <= _MOST_RANGES
    return (
        f.jobs <= _MOST_WAITING_JOBS
        and f.operations <= _MOST_WAITING_OPERATIONS
        and max(map(len, f.constrained.options_on)) <= _MOST_WAITING_ON_A_MACHINE
        and f.constraints <= _OFFSET_CONSTRAINTS
        and _all_take_time(f)
    )


def has_own_first_schedule(f: Features) -> bool:
    """Whether it is a flow shop or a project whose own engines give it a first schedule."""
    return _is_for_permutations(f) or _is_a_tour(f) or _is_hybrid(f) or _fits_the_serial_sgs(f)


def has_own_search(f: Features) -> bool:
    """Whether it is a constrained shop that has a search of its own shape, which the general ones cannot match."""
    if not f.is_constrained:
        return False
    return has_own_first_schedule(f) or _can_insert_blocking_jobs(f) or _rigid_jobs(f) is not None


def has_own_bound(f: Features) -> bool:
    """Whether the bounds of the shop's own shape leave nothing for the general ones to add."""
    return (
        _can_branch_on_both_ends(f)
        or _can_branch_on_prefixes(f)
        or _positions_suffice(f)
        or (_can_cut_subtours(f) and f.shop.serial_time <= _MOST_WORK_FOR_EXACT_PRICES)
        or _has_identical_stages(f)
        or _is_parallel(f)
        or _can_branch_on_offsets(f)
    )


def whole_jobs_share(f: Features) -> float:
    """In a flow shop whose jobs may pass each other, the first part of each round, which is for whole jobs. Else 0."""
    if f.shape not in _JOBS_PER_ROUND:
        return 0.0
    return min(_MOST_FOR_WHOLE_JOBS, f.jobs / _JOBS_PER_ROUND[f.shape])


def _part_for_whole_jobs(f: Features) -> tuple[float, float]:
    return 0.0, whole_jobs_share(f) or 1.0


def _at_once(_: Features) -> float:
    return 1e-6


@engine("neh", Role.SEARCH, Span.RUN, takes=_is_for_permutations, first_turn=_at_once, needs_a_schedule=False)
def _neh(f: Features, settings: Settings, progress: Progress) -> Work:
    """NEH: inserts each job at its best place, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.shop.flow_shop.neh import neh_in_passes
    return neh_in_passes(f.shop, progress)


@engine(
    "iterated-greedy",
    Role.SEARCH,
    Span.ROUND,
    takes=_is_for_permutations,
    first_turn=lambda f: 1e-5 * f.operations,
    part=_part_for_whole_jobs,
)
def _iterated_greedy(f: Features, settings: Settings, progress: Progress) -> Work:
    """Iterated greedy on the order of the jobs, after beam search and annealing where they pay."""
    with clock.held():
        from shopbound.heuristics.shop.flow_shop.search import FlowSearch
    return FlowSearch(f.shop, settings, progress)


@engine("nearest-neighbour", Role.SEARCH, Span.RUN, takes=_is_a_tour, first_turn=_at_once, needs_a_schedule=False)
def _nearest_neighbour(f: Features, settings: Settings, progress: Progress) -> Work:
    """Follows each job by the one that leaves least idle time, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.shop.flow_shop.nearest_neighbour import nearest_neighbour
    return nearest_neighbour(f.shop, progress)


@engine("or-opt", Role.SEARCH, Span.RUN, takes=_is_a_tour, first_turn=lambda f: 2e-6 * f.operations)
def _or_opt(f: Features, settings: Settings, progress: Progress) -> Work:
    """Iterated local search on the travelling salesman's tour."""
    with clock.held():
        from shopbound.heuristics.shop.flow_shop.tours import TourSearch
    return TourSearch(f.shop, settings, progress)


@engine("list-scheduling", Role.SEARCH, Span.RUN, takes=_is_hybrid, first_turn=_at_once, needs_a_schedule=False)
def _list_scheduling(f: Features, settings: Settings, progress: Progress) -> Work:
    """List scheduling of the jobs by their slope index, for a first schedule."""
    with clock.held():
        from shopbound.heuristics.shop.flow_shop.hybrid import list_scheduling
    return list_scheduling(f.shop, progress)


@engine(
    "order-annealing",
    Role.SEARCH,
    Span.ROUND,
    takes=_is_hybrid,
    first_turn=lambda f: 1e-5 * f.operations,
    part=_part_for_whole_jobs,
)
def _order_annealing(f: Features, settings: Settings, progress: Progress) -> Work:
    """Simulated annealing on the order of the jobs at the first stage, or at the last."""
    with clock.held():
        from shopbound.heuristics.shop.flow_shop.hybrid import HybridSearch
    return HybridSearch(f.shop, settings, progress)


@engine("genetic", Role.SEARCH, Span.RUN, takes=_fits_the_serial_sgs, needs_a_schedule=False)
def _genetic(f: Features, settings: Settings, progress: Progress) -> Work:
    """A genetic algorithm on activity lists, with double justification."""
    with clock.held():
        from shopbound.heuristics.shop.rcpsp.search import ProjectSearch
    return ProjectSearch(f.shop, settings, progress)


@engine("reinsertion", Role.SEARCH, Span.ROUND, takes=_can_insert_blocking_jobs, first_turn=lambda f: 2e-5 * f.options)
def _blocking_reinsertion(f: Features, settings: Settings, progress: Progress) -> Work:
    """Simulated annealing that removes a few jobs and inserts each at its best."""
    with clock.held():
        from shopbound.heuristics.shop.blocking.blocking import BlockingSearch
    return BlockingSearch(f.constrained.for_term(f.shop.objective), settings, progress)


@engine(
    "reinsertion",
    Role.SEARCH,
    Span.ROUND,
    takes=lambda f: _rigid_jobs(f) is not None,
    first_turn=lambda f: 2e-5 * f.options,
)
def _no_wait_reinsertion(f: Features, settings: Settings, progress: Progress) -> Work:
    """Simulated annealing that removes a few jobs and inserts each at its best."""
    with clock.held():
        from shopbound.heuristics.shop.blocking.no_wait import NoWaitSearch
    rigid_jobs = _rigid_jobs(f)
    assert rigid_jobs is not None
    return NoWaitSearch(f.constrained.for_term(f.shop.objective), rigid_jobs, settings, progress)


@engine(
    "branch-and-bound",
    Role.BOUND,
    Span.RUN,
    takes=_can_branch_on_both_ends,
    first_turn=lambda f: 1e-5 * f.operations,
)
def _permutation_branching(f: Features, settings: Settings, progress: Progress) -> Work:
    """Branch and bound from both ends of the sequence, with the one-machine bound."""
    with clock.held():
        from shopbound.bounds.shop.flow_shop.branching import branch_and_bound
    return branch_and_bound(f.shop, progress)


@engine("branch-and-bound", Role.BOUND, Span.RUN, takes=_can_branch_on_prefixes, first_turn=lambda f: 5e-8 * 2**f.jobs)
def _prefix_branching(f: Features, settings: Settings, progress: Progress) -> Work:
    """Branch and bound from the front of the sequence, with a memory of the best prefixes."""
    with clock.held():
        from shopbound.bounds.shop.flow_shop.prefixes import branch_on_prefixes
    return branch_on_prefixes(f.shop, progress)


@engine("successors", Role.BOUND, Span.RUN, takes=_can_assign_successors, first_turn=lambda f: 0.002 + 1e-6 * f.jobs**2)
def _successors(f: Features, settings: Settings, progress: Progress) -> Work:
    """A Lagrangian bound on the setups of all machines, which assigns each job its successor."""
    with clock.held():
        from shopbound.bounds.shop.flow_shop.mean_paths import prove_by_successors
        from shopbound.flat.flow import flow_of
    return prove_by_successors(flow_of(f.shop), progress)


@engine("positions", Role.BOUND, Span.RUN, takes=_can_assign_positions, first_turn=lambda f: 0.002 + 2e-6 * f.jobs**2)
def _positions(f: Features, settings: Settings, progress: Progress) -> Work:
    """A Lagrangian bound on the paths through the sequence, which assigns each job its position."""
    with clock.held():
        from shopbound.bounds.shop.flow_shop.mean_paths import prove_by_positions
        from shopbound.flat.flow import flow_of
    return prove_by_positions(flow_of(f.shop), progress)


@engine("branch-and-cut", Role.BOUND, Span.RUN, takes=_can_cut_subtours, first_turn=lambda f: 5e-7 * f.jobs**2 + 0.001)
def _branch_and_cut(f: Features, settings: Settings, progress: Progress) -> Work:
    """Branch and cut on the travelling salesman's tour."""
    with clock.held():
        from shopbound.bounds.shop.flow_shop.tours import branch_and_cut
    return branch_and_cut(f.shop, progress)


@engine("energy", Role.BOUND, Span.RUN, takes=_is_hybrid, first_turn=lambda f: 1e-5 * f.operations)
def _energy(f: Features, settings: Settings, progress: Progress) -> Work:
    """Energetic reasoning on each stage."""
    with clock.held():
        from shopbound.bounds.shop.flow_shop.stages import prove_by_stages
    return prove_by_stages(f.shop, progress)


@engine(
    "cpsat",
    Role.BOUND,
    Span.TURN,
    takes=_has_identical_stages,
    first_turn=lambda f: 0.005 + 5e-4 * f.operations,
    share=lambda f: 1.0 if f.operations <= _MOST_OPERATIONS_TO_ACCUMULATE else _SHARE_OF_A_LONG_SHOT,
)
def _cumulative(f: Features, settings: Settings, progress: Progress) -> Work:
    """CP-SAT, with each stage as one cumulative resource."""
    with clock.held():
        from shopbound.bounds.shop.flow_shop.cumulative import prove_by_cumulative
    return prove_by_cumulative(f.shop, settings, progress)


@engine(
    "preemptive-lp",
    Role.BOUND,
    Span.RUN,
    takes=lambda f: is_project(f) and f.operations <= _MOST_ACTIVITIES_IN_AN_LP,
    first_turn=lambda f: 0.002 + 5e-6 * f.operations**2,
)
def _preemptive_lp(f: Features, settings: Settings, progress: Progress) -> Work:
    """The LP over the sets of activities that can run together, by column generation."""
    with clock.held():
        from shopbound.bounds.shop.rcpsp.preemption import prove_by_preemption
    return prove_by_preemption(f.constrained, progress)


@engine("knapsacks", Role.BOUND, Span.RUN, takes=_is_parallel, first_turn=lambda f: 2e-6 * f.options)
def _knapsacks(f: Features, settings: Settings, progress: Progress) -> Work:
    """A Lagrangian relaxation into one knapsack for each machine."""
    with clock.held():
        from shopbound.bounds.shop.parallel.bound import prove_by_knapsacks
    return prove_by_knapsacks(f.flat, progress)


@engine("assignment", Role.BOUND, Span.TURN, takes=_is_parallel, first_turn=lambda f: 0.02 + 5e-5 * f.options)
def _parallel_assignment(f: Features, settings: Settings, progress: Progress) -> Work:
    """The assignment of jobs to machines, by HiGHS and CP-SAT."""
    with clock.held():
        from shopbound.bounds.shop.parallel.solvers import solve_assignment
    return solve_assignment(f.flat, settings, progress)


@engine("offsets", Role.BOUND, Span.RUN, takes=_can_branch_on_offsets, first_turn=lambda f: 5e-5 * f.operations)
def _offsets(f: Features, settings: Settings, progress: Progress) -> Work:
    """Branch and bound on the offsets between starts, in the alternative graph."""
    with clock.held():
        from shopbound.bounds.shop.offsets.bound import prove_by_offsets
    return prove_by_offsets(f.constrained.for_term(f.shop.objective), _few_rigid_jobs(f), progress)
