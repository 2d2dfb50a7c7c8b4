"""CP-SAT on a shop: its own search, and then a search for the bound."""

from typing import Any

import numpy as np

from shopbound.bounds.shop.cp_model import ShopModel
from shopbound.cpsat.gate import SOURCE, prove_with_cpsat
from shopbound.cpsat.model import Model, until_time_is_up
from shopbound.flat.shop import FlatShop, flatten
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop


def cpsat(shop: Shop, settings: Settings, progress: Progress) -> None:
    flat = flatten(shop)
    share = settings.parameters["bound_share"] if flat.costs.form == Form.MAX else 0
    if share < 1:
        improve(flat, settings, progress.stage((1 - share) * progress.remaining))
    if progress.schedule is None and share < 1:
        improve(flat, settings, progress)
    elif share > 0:
        raise_bound(flat, settings, progress)


def improve(flat: FlatShop, settings: Settings, progress: Progress) -> None:
    """CP-SAT's own search, from the best schedule so far."""
    _solve(flat, settings, progress, hinted=True)


def raise_bound(flat: FlatShop, settings: Settings, progress: Progress) -> None:
    """Refute one value after another from below. On few cores this proves far more than the default search."""
    _solve(flat, settings, progress, hinted=False, **tuned_for_bounds(settings))


def tuned_for_bounds(settings: Settings) -> dict[str, Any]:
    if settings.workers > 1:
        engines = ["objective_lb_search_no_lp", "objective_shaving_no_lp", "no_lp", "quick_restart_no_lp"]
        return {"subsolvers": engines, "num_full_subsolvers": min(settings.workers, len(engines))}
    return {"use_objective_lb_search": True, "linearization_level": 0, "use_dynamic_precedence_in_disjunctive": True}


@until_time_is_up()
def _solve(flat: FlatShop, settings: Settings, progress: Progress, hinted: bool, **parameters: Any) -> None:
    if progress.finished:
        return
    schedule, value = progress.schedule, progress.value
    lower = flat.costs.floor if progress.bound is None else int(progress.bound)
    worst = flat.value(np.full(len(flat.job_work), flat.shop.horizon))
    # Without a hint, only better schedules are looked for; if there is none, the best one is optimal.
    upper = worst if value is None else min(worst, int(value) - (not hinted))
    if upper < lower:
        return
    built = ShopModel(Model(progress), flat, lower, upper)
    if hinted and schedule:
        built.hint(schedule)
    outcome = prove_with_cpsat(
        built.model,
        settings,
        progress,
        lambda solution: progress.offer(built.schedule(solution)),
        lambda bound: progress.prove(min(bound, upper + 1), SOURCE),
        **parameters,
    )
    if outcome.infeasible:
        progress.prove(upper + 1, SOURCE)
