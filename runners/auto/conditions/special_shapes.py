"""The conditions of the engines for flow shops, projects, parallel machines, and blocking and no-wait job shops."""

from math import gcd
from typing import TYPE_CHECKING

from shopbound.constraints import shapes
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runners.auto.features import Features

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
MOST_OPERATIONS_TO_ACCUMULATE = 150
# and so has only this share there.
SHARE_OF_A_LONG_SHOT = 0.02

# The decoder of a project cannot be interrupted, and its time grows with the square of the activities.
_MOST_ACTIVITIES = 5000
# It counts time unit by unit, so the mean activity may take only so many of the times' greatest common divisor.
_LONGEST_MEAN_ACTIVITY = 300
# It keeps a resource's capacity in 15 bits.
_MOST_CAPACITY = 2**15 - 1
# The preemptive LP of more activities is not solved in any useful time.
MOST_ACTIVITIES_IN_AN_LP = 400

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


def takes_time_throughout(f: Features) -> bool:
    """Whether every operation of a shop takes time on each of its machines."""
    return bool(f.constrained.routes.option_time.all())


def _has_releases(f: Features) -> bool:
    return any(job.release for job in f.shop.jobs)


def _setups_fit(f: Features) -> bool:
    return not f.shop.has_setups or f.jobs * f.operations <= _MOST_SETUPS


def is_for_permutations(f: Features) -> bool:
    """Whether it is a flow shop to be searched for one order of the jobs on all machines."""
    return f.shape in (shapes.FLOW, shapes.PERMUTATION_FLOW) and _setups_fit(f)


def is_a_tour(f: Features) -> bool:
    """Whether it is a no-wait flow shop, which is a travelling salesman problem."""
    return f.shape == shapes.NO_WAIT_FLOW and _setups_fit(f)


def is_hybrid(f: Features) -> bool:
    """Whether it is a flow shop with several machines at a stage."""
    return f.shape == shapes.HYBRID_FLOW


def has_identical_stages(f: Features) -> bool:
    """Whether it is a hybrid flow shop in which the machines of a stage are alike."""
    return is_hybrid(f) and all(len(set(times.values())) == 1 for job in f.shop.jobs for times in job.operations)


def is_parallel(f: Features) -> bool:
    """Whether each job is one operation, on any of several machines."""
    return f.shape == shapes.PARALLEL


def _can_bound_permutations(f: Features) -> bool:
    """An operation of no time takes no part in the order, so no bound on permutations holds with one."""
    is_small_enough = f.shape == shapes.PERMUTATION_FLOW and f.jobs <= _MOST_JOBS_IN_A_MATRIX and _setups_fit(f)
    return is_small_enough and takes_time_throughout(f)


def can_branch_on_both_ends(f: Features) -> bool:
    """Whether it is a permutation flow shop under the makespan, with no release dates."""
    return _can_bound_permutations(f) and f.shop.objective == "makespan" and not _has_releases(f)


def can_branch_on_prefixes(f: Features) -> bool:
    """Whether it is any other permutation flow shop with few jobs."""
    return f.jobs <= _FEW_JOBS and _can_bound_permutations(f) and not can_branch_on_both_ends(f)


def can_assign_successors(f: Features) -> bool:
    """Whether it is a permutation flow shop with setups, under the makespan."""
    return _can_bound_permutations(f) and f.shop.objective == "makespan" and f.shop.has_setups


def can_assign_positions(f: Features) -> bool:
    """Whether it is a permutation flow shop whose objective a job's position can bound."""
    if not _can_bound_permutations(f) or can_branch_on_both_ends(f):
        return False
    return SHOP_OBJECTIVES[f.shop.objective].form != Form.COUNT


def _positions_suffice(f: Features) -> bool:
    """That bound sees neither the release dates nor the differences between weights."""
    if not can_assign_positions(f) or _has_releases(f):
        return False
    weights = f.constrained.for_term(f.shop.objective).costs.weight
    return f.is_min_max or weights.min() == weights.max()


def can_cut_subtours(f: Features) -> bool:
    """Whether it is a no-wait flow shop that is small enough for branch and cut."""
    return is_a_tour(f) and f.jobs <= _MOST_JOBS_IN_A_MATRIX


def fits_the_serial_sgs(f: Features) -> bool:
    """Whether it is a project, or a job shop with resources, whose time can be counted unit by unit."""
    if f.shape not in (shapes.PROJECT, shapes.CREWS):
        return False
    if f.operations > _MOST_ACTIVITIES or max(f.shop.resources.values()) > _MOST_CAPACITY:
        return False
    times = f.constrained.shortest.tolist()
    releases = [job.release for job in f.shop.jobs]
    return sum(times) + max(releases) <= _LONGEST_MEAN_ACTIVITY * (len(times) + 1) * gcd(*times, *releases)


def is_project(f: Features) -> bool:
    """Whether it is a project that the engines for projects take."""
    return f.shape == shapes.PROJECT and fits_the_serial_sgs(f)


def can_insert_blocking_jobs(f: Features) -> bool:
    """Whether blocking is its only side constraint, and its table of longest paths fits."""
    if not f.is_constrained or f.constraints != {"blocking"} or not f.is_min_max:
        return False
    return f.jobs > 1 and f.operations <= _MOST_BLOCKING_OPERATIONS and takes_time_throughout(f)


def as_rigid_jobs(f: Features) -> "RigidJobs | None":
    """The jobs of a no-wait job shop as rigid shapes. None for any other shop."""
    if f.shape != shapes.NO_WAIT:
        return None
    from shopbound.flat.rigid_jobs import rigid_jobs_of  # no other shape needs this

    return rigid_jobs_of(f.constrained)


def few_rigid_jobs(f: Features) -> "RigidJobs | None":
    """The same, if they are few enough to branch on."""
    return as_rigid_jobs(f) if f.jobs <= _MOST_RIGID_JOBS else None


def can_branch_on_offsets(f: Features) -> bool:
    """Whether it is a blocking or no-wait job shop that is small enough for the branch and bound on offsets."""
    if f.shape not in (shapes.NO_WAIT, shapes.BLOCKING):
        return False
    rigid_jobs = few_rigid_jobs(f)
    if rigid_jobs:
        return len(rigid_jobs.low) <= _MOST_RANGES
    return (
        f.jobs <= _MOST_WAITING_JOBS
        and f.operations <= _MOST_WAITING_OPERATIONS
        and max(map(len, f.constrained.options_on)) <= _MOST_WAITING_ON_A_MACHINE
        and f.constraints <= _OFFSET_CONSTRAINTS
        and takes_time_throughout(f)
    )


def has_own_first_schedule(f: Features) -> bool:
    """Whether it is a flow shop or a project whose own engines give it a first schedule."""
    return is_for_permutations(f) or is_a_tour(f) or is_hybrid(f) or fits_the_serial_sgs(f)


def has_own_search(f: Features) -> bool:
    """Whether it is a constrained shop that has a search of its own shape, which the general ones cannot match."""
    if not f.is_constrained:
        return False
    return has_own_first_schedule(f) or can_insert_blocking_jobs(f) or as_rigid_jobs(f) is not None


def has_own_bound(f: Features) -> bool:
    """Whether the bounds of the shop's own shape leave nothing for the general ones to add."""
    return (
        can_branch_on_both_ends(f)
        or can_branch_on_prefixes(f)
        or _positions_suffice(f)
        or (can_cut_subtours(f) and f.shop.serial_time <= _MOST_WORK_FOR_EXACT_PRICES)
        or has_identical_stages(f)
        or is_parallel(f)
        or can_branch_on_offsets(f)
    )


def whole_jobs_share(f: Features) -> float:
    """In a flow shop whose jobs may pass each other, the first part of each round, which is for whole jobs. Else 0."""
    if f.shape not in _JOBS_PER_ROUND:
        return 0.0
    return min(_MOST_FOR_WHOLE_JOBS, f.jobs / _JOBS_PER_ROUND[f.shape])


def part_for_whole_jobs(f: Features) -> tuple[float, float]:
    """The part of each round for the search on whole jobs. It is all of it if jobs may not pass each other."""
    return 0.0, whole_jobs_share(f) or 1.0


def at_once(_: Features) -> float:
    """The first turn of an engine that is to start before all others."""
    return 1e-6
