"""Recognises a shop's shape, such as a flow shop or a project, by which ``auto`` picks its search and its bounds.

The shape does not depend on any name, or on the order of the jobs. How large a shop each engine takes is said in the
table of engines.
"""

from shopbound.objectives import MIN_MAX_OBJECTIVES, REGULAR_OBJECTIVES
from shopbound.shop import Shop

# The shapes of plain shops. These texts appear in a result's statistics.
JOB_SHOP = "job shop"
FLEXIBLE = "flexible job shop"
LARGE_FLEXIBLE = "large flexible job shop"
FLOW = "flow shop"
HYBRID_FLOW = "hybrid flow shop"
PARALLEL = "parallel machines"

# The shapes of constrained shops.
PERMUTATION_FLOW = "permutation flow shop"
NO_WAIT_FLOW = "no-wait flow shop"
NO_WAIT = "no-wait job shop"
BLOCKING = "blocking job shop"
PROJECT = "project"
CREWS = "job shop with resources"
CONSTRAINED = "constrained shop"  # any other

# Flow shops.
_FLOW_SHOP_CONSTRAINTS = {"no-wait", "permutation", "setups", "own-setups"}

# Large flexible shops.
_LARGE_SIZES = range(300, 4001)  # in operations. Past that, a shop is searched window by window
_CROWDED = 3  # the fewest jobs for each machine


def shape_of(shop: Shop) -> str:
    """One of the shapes above."""
    return _plain_shape(shop) if shop.is_plain else _constrained_shape(shop)


def _plain_shape(shop: Shop) -> str:
    if shop.flexible and _is_pure_makespan(shop) and all(len(job.operations) == 1 for job in shop.jobs):
        return PARALLEL
    if shop.objective == "makespan" and _stages_of(shop) > 1:
        if not shop.flexible:
            return FLOW
        if _is_pure_makespan(shop):
            return HYBRID_FLOW
    if not shop.flexible:
        return JOB_SHOP
    is_crowded = len(shop.jobs) >= _CROWDED * len(shop.machines)
    if _is_pure_makespan(shop) and is_crowded and _operation_count(shop) in _LARGE_SIZES:
        return LARGE_FLEXIBLE
    return FLEXIBLE


def _constrained_shape(shop: Shop) -> str:
    if shop.flexible:
        return CONSTRAINED
    flow_shape = _constrained_flow_shape(shop)
    if flow_shape:
        return flow_shape
    if shop.objective in MIN_MAX_OBJECTIVES:
        if shop.no_wait:
            return NO_WAIT
        if shop.blocking:
            return BLOCKING
    has_only_resources = set(shop.constraints) - {"graphs", "after"} == {"resources"}
    if shop.objective == "makespan" and has_only_resources:
        shares_no_machine = _operation_count(shop) == len(shop.machines)
        return PROJECT if _is_pure_makespan(shop) and shares_no_machine else CREWS
    return CONSTRAINED


def _constrained_flow_shape(shop: Shop) -> str | None:
    """The shape of a no-wait or permutation flow shop on fixed machines. None for any other shop."""
    if shop.objective not in REGULAR_OBJECTIVES or not set(shop.constraints) <= _FLOW_SHOP_CONSTRAINTS:
        return None
    stages = _stages_of(shop)
    if stages <= 1:
        return None

    # An operation of no time needs no setup, and lets other jobs pass.
    all_take_time = all(all(operation.values()) for job in shop.jobs for operation in job.operations)
    if shop.has_setups and not all_take_time:
        return None
    if shop.no_wait:
        is_tour = _is_pure_makespan(shop) and all_take_time
        return NO_WAIT_FLOW if is_tour else None
    return PERMUTATION_FLOW if shop.permutation else None


def _is_pure_makespan(shop: Shop) -> bool:
    """Whether the objective is the makespan, and no job has a release date."""
    return shop.objective == "makespan" and not any(job.release for job in shop.jobs)


def _operation_count(shop: Shop) -> int:
    return sum(len(job.operations) for job in shop.jobs)


def _stages_of(shop: Shop) -> int:
    """The number of stages, if every job goes through the same ones and no machine is in two. Otherwise 0."""
    route = [operation.keys() for operation in shop.jobs[0].operations]
    is_shared = all([operation.keys() for operation in job.operations] == route for job in shop.jobs)
    has_each_machine_once = sum(map(len, route)) == len(shop.machines)
    return len(route) if is_shared and has_each_machine_once else 0
