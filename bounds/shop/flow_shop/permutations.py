"""Chooses and runs the bounds for a permutation flow shop."""

from shopbound.bounds.shop.flow_shop.branching import branch_and_bound
from shopbound.bounds.shop.flow_shop.mean_paths import prove_by_positions, prove_by_successors
from shopbound.flat.flow import flow_of
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

_MOST_JOBS = 2000  # with more, the assignment problems and the tree are too large
_FEW_JOBS = 12  # CP-SAT may well prove the optimum of so few
_SHARE_BY_SUCCESSORS = 1 / 5  # of the time that is left, for each of the three bounds
_SHARE_BY_POSITIONS = 1 / 3
_SHARE_TO_BRANCH = 0.5  # or all of it, if the focus is on the bound


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    """Raise the bound, and return whether the general engines have nothing to add.

    An operation of no time takes no part in the order, so none of these bounds holds with one.
    """
    flow = flow_of(shop)
    job_count = len(flow.times)
    if job_count > _MOST_JOBS or not flow.times.all():
        return False
    has_releases = flow.release.any()

    if flow.is_makespan and len(flow.setups):
        prove_by_successors(flow, settings, share_of_time(settings, progress, _SHARE_BY_SUCCESSORS))
    if flow.is_makespan and not has_releases:
        share = 1 if settings.parameters["focus"] == "bound" else _SHARE_TO_BRANCH
        branch_and_bound(shop, settings, share_of_time(settings, progress, share))
        return True
    if flow.form == Form.COUNT:
        return False

    prove_by_positions(flow, settings, share_of_time(settings, progress, _SHARE_BY_POSITIONS))
    jobs_weigh_alike = flow.form == Form.MAX or flow.weight.min() == flow.weight.max()
    return jobs_weigh_alike and job_count > _FEW_JOBS and not has_releases and bool(progress.bound)
