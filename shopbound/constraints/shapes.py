"""The shape of a shop, which picks its search and its bounds. It does not depend on any name or order."""

from math import gcd

from shopbound.objectives import MIN_MAX_OBJECTIVES, REGULAR_OBJECTIVES
from shopbound.shop import Shop

JOB_SHOP, FLEXIBLE, LARGE_FLEXIBLE, CONSTRAINED = (
    "job shop",
    "flexible job shop",
    "large flexible job shop",
    "shop with rules",
)
NO_WAIT, BLOCKING, CREWS = "no-wait job shop", "blocking job shop", "job shop with resources"
NO_WAIT_FLOW, PERMUTATION_FLOW = "no-wait flow shop", "permutation flow shop"
FLOW, HYBRID_FLOW, PARALLEL, PROJECT = "flow shop", "hybrid flow shop", "parallel machines", "project"

_SETUPS = {"setups", "own-setups"}
_MOST_SETUPS = 20_000_000  # between all pairs of jobs, on all machines
_MOST_IN_A_TOUR, _MOST_IN_A_FLOW = 2000, 5000  # jobs
_LARGE = range(300, 4001)  # operations. Past that, a shop is searched window by window
_LONGEST_ACTIVITY, _MOST_ACTIVITIES, _MOST_CAPACITY = (
    300,
    5000,
    2**15 - 1,
)  # the first on average, in the times' own unit


def shape_of(shop: Shop) -> str:
    rules, jobs = set(shop.constraints), shop.jobs
    is_plain = shop.objective == "makespan" and not any(job.release for job in jobs)
    may_be_a_flow_shop = shop.objective in REGULAR_OBJECTIVES and rules <= {"no-wait", "permutation", *_SETUPS}
    stages = _stages_of(shop) if may_be_a_flow_shop else 0
    if not shop.is_plain:
        if stages > 1 and not shop.flexible and (shape := _flow_shape(shop, stages, is_plain)):
            return shape
        if (shop.no_wait or shop.blocking) and not shop.flexible and shop.objective in MIN_MAX_OBJECTIVES:
            return NO_WAIT if shop.no_wait else BLOCKING
        if shop.objective == "makespan" and rules - {"graphs", "after"} == {"resources"} and _has_short_times(shop):
            return PROJECT if is_plain and sum(len(job.operations) for job in jobs) == len(shop.machines) else CREWS
        return CONSTRAINED
    if is_plain and shop.flexible and all(len(job.operations) == 1 for job in jobs):
        return PARALLEL
    if shop.objective == "makespan" and stages > 1 and len(jobs) <= _MOST_IN_A_FLOW and (is_plain or not shop.flexible):
        return HYBRID_FLOW if shop.flexible else FLOW
    is_crowded = is_plain and len(jobs) >= 3 * len(shop.machines) and sum(len(job.operations) for job in jobs) in _LARGE
    return JOB_SHOP if not shop.flexible else LARGE_FLEXIBLE if is_crowded else FLEXIBLE


def _stages_of(shop: Shop) -> int:
    """If every job goes through the same ones, and no machine is in two. Otherwise 0."""
    route = [operation.keys() for operation in shop.jobs[0].operations]
    is_shared = all([operation.keys() for operation in job.operations] == route for job in shop.jobs)
    return len(route) if is_shared and sum(map(len, route)) == len(shop.machines) else 0


def _flow_shape(shop: Shop, stages: int, is_plain: bool) -> str | None:
    """An operation of no time needs no setup, and lets other jobs pass."""
    count, takes_time = len(shop.jobs), all(all(one.values()) for job in shop.jobs for one in job.operations)
    if shop.has_setups and (count**2 * stages > _MOST_SETUPS or not takes_time):
        return None
    if shop.no_wait:
        return NO_WAIT_FLOW if is_plain and takes_time and count <= _MOST_IN_A_TOUR else None
    return PERMUTATION_FLOW if shop.permutation and shop.objective in REGULAR_OBJECTIVES else None


def _has_short_times(shop: Shop) -> bool:
    """On fixed machines, and short enough to be counted one by one."""
    times = [time for job in shop.jobs for operation in job.operations for time in operation.values()]
    if shop.flexible or len(times) > _MOST_ACTIVITIES:
        return False
    times.append(max(job.release for job in shop.jobs))
    unit = gcd(*times, *(job.release for job in shop.jobs))
    return sum(times) <= _LONGEST_ACTIVITY * len(times) * unit and max(shop.resources.values()) <= _MOST_CAPACITY
