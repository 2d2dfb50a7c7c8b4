"""CP-SAT on a shop: its own search, and then a search for the bound."""

from functools import partial
from typing import Any

import numpy as np

from shopbound.bounds.shop.cpsat.plain_model import ShopModel
from shopbound.cpsat.gate import SOURCE, prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.cpsat.running import SAFE_WITH_LARGE_NUMBERS, run_cpsat
from shopbound.flat.shop import FlatShop, flatten
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop


def cpsat(shop: Shop, settings: Settings, progress: Progress) -> None:
    flat = flatten(shop)
    share = settings.parameters["bound_share"] if flat.costs.form == Form.MAX else 0
    if share < 1 and settings.workers > 1:
        _find_schedules(flat, settings, share_of_time(settings, progress, share_for_schedules(share)))
    elif 0 < share < 1:
        improve(flat, settings, share_of_time(settings, progress, 1 - share))
    if share == 0 or (share < 1 and progress.schedule is None):
        improve(flat, settings, progress)
    else:
        raise_bound(flat, settings, progress)


def share_for_schedules(bound_share: float) -> float:
    """The share of the time for a run that proves nothing. Some time is always left for one that does."""
    return 1 - bound_share if bound_share else 0.5


@until_time_is_up()
def _find_schedules(flat: FlatShop, settings: Settings, progress: Progress) -> None:
    """With several workers CP-SAT has a large neighbourhood search, which needs the presolve and so proves nothing."""
    built, _ = _build(flat, progress, hinted=True)
    if built:
        offer = partial(_offer, built, progress)
        run_cpsat(built.model, settings, lambda: progress.finished, offer, **SAFE_WITH_LARGE_NUMBERS)


def improve(flat: FlatShop, settings: Settings, progress: Progress) -> None:
    """CP-SAT's own search, from the best schedule so far."""
    _solve(flat, settings, progress, hinted=True)


def raise_bound(flat: FlatShop, settings: Settings, progress: Progress) -> None:
    """Refute one value after another from below. On few cores this proves far more than the default search."""
    _solve(flat, settings, progress, hinted=False, **tuned_for_bounds(settings))


def tuned_for_bounds(settings: Settings) -> dict[str, Any]:
    """CP-SAT's parameters for a run that is to raise the bound."""
    if settings.workers > 1:
        engines = ["objective_lb_search_no_lp", "no_lp", "quick_restart_no_lp", "probing_no_lp"]
        return {"subsolvers": engines}
    return {"use_objective_lb_search": True, "linearization_level": 0, "use_dynamic_precedence_in_disjunctive": True}


def _build(flat: FlatShop, progress: Progress, *, hinted: bool) -> tuple[ShopModel | None, int]:
    """The model, unless nothing is left to look for, and the highest value that it holds."""
    schedule, value = progress.schedule, progress.value
    lower = flat.costs.floor if progress.bound is None else int(progress.bound)
    worst = flat.value(np.full(len(flat.job_work), flat.shop.horizon))
    # Without a hint, only better schedules are looked for; if there is none, the best one is optimal.
    upper = worst if value is None else min(worst, int(value) - (not hinted))
    if progress.finished or upper < lower:
        return None, upper
    built = ShopModel(TimedCpModel(progress), flat, lower, upper)
    if hinted and schedule:
        built.hint(schedule)
    return built, upper


def _offer(built: ShopModel, progress: Progress, solution: Any) -> None:
    progress.offer(built.schedule(solution))


@until_time_is_up()
def _solve(flat: FlatShop, settings: Settings, progress: Progress, *, hinted: bool, **parameters: Any) -> None:
    built, upper = _build(flat, progress, hinted=hinted)
    if built is None:
        return
    outcome = prove_with_cpsat(
        built.model,
        settings,
        progress,
        partial(_offer, built, progress),
        lambda bound: progress.prove(min(bound, upper + 1), SOURCE),
        **parameters,
    )
    if outcome.infeasible:
        progress.prove(upper + 1, SOURCE)
