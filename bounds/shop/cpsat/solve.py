"""CP-SAT on a shop with rules: on the whole for bounds and proofs, or on a part for a better schedule."""

from functools import partial
from typing import Any

import numpy as np

from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat.machines import add_machines
from shopbound.bounds.shop.cpsat.model import ShopCpModel
from shopbound.bounds.shop.cpsat.plain_solve import share_for_schedules, tuned_for_bounds
from shopbound.bounds.shop.terms import Terms
from shopbound.cpsat.gate import SOURCE, prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, TimeIsUp, until_time_is_up
from shopbound.cpsat.running import SAFE_WITH_LARGE_NUMBERS, CpsatOutcome, run_cpsat
from shopbound.flat.constrained import ConstrainedShop, Scope, Timing
from shopbound.flat.shop import Array
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress, prove_infeasible
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import seconds_to_plan_for, share_of_time
from shopbound.shop import Shop

_MOST_BREAKS, _MOST_RANGES = 400, 300_000  # on a machine, and times the options
_TERMS_A_SECOND, _MOST_TERMS = 15_000, 1_000_000  # to build the model, and to hold it


def counts_working_time(constrained: ConstrainedShop) -> bool:
    """Then each break adds to the model of each operation."""
    return "working-setups" in constrained.shop.constraints or {"overlap", "resumable"} <= set(
        constrained.shop.constraints
    )


def model_terms(constrained: ConstrainedShop) -> int:
    """About how large the model of the whole is."""
    has_pairs = (constrained.arrays.first_rows > 0) | constrained.shop.permutation
    breaks = min(_MOST_BREAKS, max(len(stops.start) for stops in constrained.stops)) * counts_working_time(constrained)
    return int(
        3 * len(constrained.option_operation)
        + constrained.size * breaks
        + (np.bincount(constrained.routes.option_machine, minlength=len(has_pairs)) ** 2 // 2) @ has_pairs
    )


def cpsat(shop: Shop, settings: Settings, progress: Progress) -> None:
    terms = prove_instant_bounds(shop, progress)
    seconds = seconds_to_plan_for(settings, max(progress.remaining, 1))
    if model_terms(terms.constrained) > min(_MOST_TERMS, _TERMS_A_SECOND * seconds):
        progress.note("the CP-SAT model is too large for the time or the memory. Use --method auto")
        return
    share = settings.parameters["bound_share"] * is_worst_job(terms)
    if share < 1 and settings.workers > 1:
        _find_schedules(terms, settings, share_of_time(settings, progress, share_for_schedules(share)))
    if share == 0 or (share < 1 and settings.workers == 1):
        solve_whole(terms, settings, share_of_time(settings, progress, 1 - share))
    solve_whole(terms, settings, progress, for_the_bound=share == 1 or progress.schedule is not None)


def _find_schedules(terms: Terms, settings: Settings, progress: Progress) -> None:
    """With several workers CP-SAT has a large neighbourhood search, which needs the presolve and so proves nothing."""
    constrained = terms.constrained
    upper = None if progress.value is None else int(progress.value) - 1
    scope = whole_scope(constrained, np.minimum(terms.job_limits(upper), affordable_horizon(constrained)))
    guide = constrained.timing_of(progress.schedule) if progress.schedule else None
    if not progress.finished:
        solve_within(constrained, scope, upper, guide, settings, progress, **SAFE_WITH_LARGE_NUMBERS)


def is_worst_job(terms: Terms) -> bool:
    return len(terms.weights) == 1 and [view.costs.form for view in terms.views.values()] == [Form.MAX]


@until_time_is_up()
def solve_whole(terms: Terms, settings: Settings, progress: Progress, for_the_bound: bool = False) -> None:
    """Only better schedules are looked for. If there is none, the best is optimal, or else the shop is infeasible."""
    if progress.finished:
        return
    constrained, schedule = terms.constrained, progress.schedule
    upper = None if progress.value is None else int(progress.value) - 1
    limits, horizon = terms.job_limits(upper), affordable_horizon(constrained)
    is_whole = limits.max() <= horizon
    scope = whole_scope(constrained, np.minimum(limits, horizon))
    guide = constrained.timing_of(schedule) if schedule and not for_the_bound else None
    if not is_whole:
        if solve_within(constrained, scope, upper, guide, settings, progress).infeasible and upper is None:
            progress.note(f"CP-SAT looked only up to time {horizon:,}, since there are too many breaks after that")
        return
    built = _build(constrained, scope, upper, guide, progress)
    if (
        built is None
        or prove_with_cpsat(
            built.model,
            settings,
            progress,
            partial(_offer, built, progress),
            lambda bound: progress.prove(bound if upper is None else min(bound, upper + 1), SOURCE),
            **tuned_for_bounds(settings) if for_the_bound else {},
        ).infeasible
    ):
        if upper is None:
            prove_infeasible(progress, SOURCE)
        else:
            progress.prove(upper + 1, SOURCE)


def whole_scope(constrained: ConstrainedShop, limits: Array) -> Scope:
    return Scope(
        constrained.head,
        *constrained.latest(limits),
        np.ones(len(constrained.option_operation), bool),
        np.full(constrained.size, -1),
    )


def affordable_horizon(constrained: ConstrainedShop) -> int:
    most = min(
        max(_MOST_RANGES // (len(constrained.option_operation) << 4 * counts_working_time(constrained)), 10),
        _MOST_BREAKS,
    )
    ahead = (stops.between(int(constrained.head.min()), constrained.horizon).start for stops in constrained.stops)
    return min([constrained.horizon, *(int(starts[most]) for starts in ahead if len(starts) > most)])


def solve_within(
    constrained: ConstrainedShop,
    scope: Scope,
    upper: int | None,
    guide: Timing | None,
    settings: Settings,
    progress: Progress,
    **parameters: Any,
) -> CpsatOutcome:
    """For schedules alone. The outcome is no verdict, and only tells how hard the scope was."""
    try:
        built = _build(constrained, scope, upper, guide, progress)
    except TimeIsUp:
        return CpsatOutcome()
    if built is None:
        return CpsatOutcome(infeasible=True)
    return run_cpsat(built.model, settings, lambda: progress.finished, partial(_offer, built, progress), **parameters)


def _build(
    constrained: ConstrainedShop, scope: Scope, upper: int | None, guide: Timing | None, progress: Progress
) -> ShopCpModel | None:
    """None if it plainly holds no schedule."""
    lower, built = progress.whole_bound, ShopCpModel(TimedCpModel(progress), constrained, scope)
    if built.is_empty or (upper is not None and upper < lower):
        return None
    add_machines(built)
    built.model.minimize(built.value(lower, upper))
    if guide:
        built.hint(guide)
    return built


def _offer(built: ShopCpModel, progress: Progress, solution: Any) -> None:
    progress.offer(built.constrained.schedule_of(built.timing(solution)))
