"""Which bound a permutation flow shop gets."""

from shopbound.bounds.shop.flow_shop.branching import branch_and_bound
from shopbound.bounds.shop.flow_shop.mean_paths import prove_by_changes, prove_by_positions
from shopbound.flat.flow import flow_of
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

_MOST_JOBS, _FEW_JOBS = 2000, 12  # CP-SAT may well prove the optimum of few


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    """An operation of no time takes no part in the order, so none of these bounds holds with one."""
    flow = flow_of(shop)
    if len(flow.times) > _MOST_JOBS or not flow.times.all():
        return False
    if flow.is_makespan and len(flow.setups):
        prove_by_changes(flow, settings, share_of_time(settings, progress, 1 / 5))
    if flow.is_makespan and not flow.release.any():
        share = 1 if settings.parameters["focus"] == "bound" else 0.5
        branch_and_bound(shop, settings, share_of_time(settings, progress, share))
        return True
    if flow.form != Form.COUNT:
        prove_by_positions(flow, settings, share_of_time(settings, progress, 1 / 3))
    is_even = flow.form == Form.MAX or (flow.form == Form.SUM and flow.weight.min() == flow.weight.max())
    return is_even and len(flow.times) > _FEW_JOBS and not flow.release.any() and bool(progress.bound)
