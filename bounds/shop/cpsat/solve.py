"""CP-SAT on a shop (Perron and Didier): on the whole shop for bounds and proofs, or on a part for a better schedule.

``cpsat`` is the method of that name. ``auto`` calls ``take_a_turn``, and ``solve_within`` for each step of its
large neighbourhood search. Schedules and bounds go to the ``Progress``.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat.machines import add_machines
from shopbound.bounds.shop.cpsat.model import ShopCpModel
from shopbound.bounds.shop.cpsat.objective import add_value
from shopbound.bounds.shop.cpsat.size import affordable_horizon, model_size
from shopbound.bounds.shop.terms import TermBounds
from shopbound.cpsat.gate import SOURCE, is_withdrawn, prove_with_cpsat, tuned_for_bounds
from shopbound.cpsat.model import TimedCpModel, TimeIsUp
from shopbound.cpsat.running import SAFE_WITH_LARGE_NUMBERS, CpsatOutcome, complete_hint, run_cpsat
from shopbound.flat.constrained import ConstrainedShop, SearchScope, Timing, flatten_constrained
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress, prove_infeasible
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.shop import Shop

_MOST_TERMS = 1_000_000  # the size of the largest model that is worth its memory
_TERMS_A_SECOND = 15_000  # how large a model each second of the time limit pays for
_SECONDS_OF_A_COUNTED_RUN = 30  # the time limit that this is reckoned with under an iteration limit
_SHARE_WITH_PRESOLVE = 0.5  # of the time, if none is set aside for the bound. Only the rest can prove anything
_SECONDS_TO_SETTLE = 0.05  # that a tiny shop gets at once,
_ITERATIONS_TO_SETTLE = 4000  # or so many iterations where work is counted
_PATIENCE = 1 / 3  # the share of a turn for which the bound may stand still
_STAGES = 2  # of the method: one for schedules and one for the bound. An iteration limit holds for each


def cpsat(shop: Shop, settings: Settings, progress: Progress) -> None:
    """Look for schedules with CP-SAT's own search, and raise the bound in the last ``bound_share`` of the time."""
    # On a plain shop CP-SAT is the peer of our own methods, so it gets no head start from our bounds.
    terms = TermBounds(flatten_constrained(shop), progress) if shop.is_plain else prove_instant_bounds(shop, progress)
    seconds = max(progress.remaining, 1)
    if settings.iterations is not None:
        seconds = _SECONDS_OF_A_COUNTED_RUN
        progress = progress.counted(_STAGES * settings.iterations)
        settings = replace(settings, iterations=None)
    if model_size(terms.constrained) > min(_MOST_TERMS, _TERMS_A_SECOND * seconds):
        progress.note("the CP-SAT model is too large for the time or the memory. Use --method auto")
        return

    bound_share = settings.parameters["bound_share"] if is_min_max(terms) else 0
    if bound_share < 1:
        if settings.workers > 1:
            share = 1 - bound_share if bound_share else _SHARE_WITH_PRESOLVE
            _find_schedules(terms, settings, progress.stage(share * progress.remaining))
        if settings.workers == 1 or bound_share == 0:
            improve(terms, settings, progress.stage((1 - bound_share) * progress.remaining))
    solve_whole(terms, settings, progress, for_the_bound=bound_share == 1 or progress.schedule is not None)


def try_to_settle(terms: TermBounds, settings: Settings, progress: Progress) -> Slices:
    """A short try on a tiny shop, which CP-SAT mostly settles. No iteration limit cuts it short."""
    stage = progress.stage(_SECONDS_TO_SETTLE)
    if progress.is_counted:
        stage = progress.uncounted().counted(_ITERATIONS_TO_SETTLE)
    is_done = is_withdrawn(progress)
    while not is_done and not stage.finished:
        is_done = solve_whole(terms, settings, stage)
    yield


def take_a_turn(terms: TermBounds, settings: Settings, progress: Progress, *, is_patient: bool) -> bool:
    """Run ``solve_whole`` as suits the objective, and return whether another turn could gain nothing.

    Unless it ``is_patient``, it gives the rest of its turn back once the bound has stood still for a good part of it.
    """
    if is_withdrawn(progress):
        return True
    stage = progress if is_patient else progress.until(_Standstill(progress).has_lasted)
    return solve_whole(terms, settings, stage, for_the_bound=is_min_max(terms))


class _Standstill:
    """Watches the bound during a stage."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._patience = _PATIENCE * progress.remaining
        self._bound = progress.bound
        self._risen_at = progress.time_used

    def has_lasted(self) -> bool:
        now = self._progress.time_used
        if self._progress.bound != self._bound:
            self._bound = self._progress.bound
            self._risen_at = now
        return now - self._risen_at > self._patience


def is_min_max(terms: TermBounds) -> bool:
    """Whether the shop has one objective, and that is a maximum over the jobs, such as the makespan."""
    return len(terms.weights) == 1 and [view.costs.form for view in terms.views.values()] == [Form.MAX]


def improve(terms: TermBounds, settings: Settings, progress: Progress) -> None:
    """Run CP-SAT's own search on the whole shop, with the incumbent as its first solution."""
    upper = None if progress.value is None else progress.whole_value
    _solve_up_to(upper, _incumbent_timing(terms, progress), terms, settings, progress, is_warm_start=True)


def solve_whole(terms: TermBounds, settings: Settings, progress: Progress, *, for_the_bound: bool = False) -> bool:
    """Look for schedules that beat the incumbent. If there is none, it is optimal, or else the shop is infeasible.

    The search is guided by the incumbent. If it is ``for_the_bound``, it refutes one value after another instead.
    Returns whether another start could gain nothing.
    """
    upper = None if progress.value is None else progress.whole_value - 1
    guide = None if for_the_bound else _incumbent_timing(terms, progress)
    parameters = tuned_for_bounds(settings) if for_the_bound else {}
    outcome = _solve_up_to(upper, guide, terms, settings, progress, **parameters)
    return outcome.settled or outcome.invalid or is_withdrawn(progress)


def solve_within(
    constrained: ConstrainedShop,
    scope: SearchScope,
    upper: int | None,
    guide: Timing | None,
    settings: Settings,
    progress: Progress,
    *,
    is_warm_start: bool = False,
    **parameters: Any,
) -> CpsatOutcome:
    """Look for schedules within a scope, with a value of at most ``upper``.

    The outcome is no verdict, and only tells how hard the scope was.
    """
    try:
        built = build_model(constrained, scope, upper, guide, settings, progress, is_warm_start=is_warm_start)
    except TimeIsUp:
        return CpsatOutcome()
    if built is None:
        return CpsatOutcome(infeasible=True)
    return run_cpsat(built.model, settings, progress, partial(_offer, built, progress), **parameters)


def _find_schedules(terms: TermBounds, settings: Settings, progress: Progress) -> None:
    """With several workers CP-SAT has a large neighbourhood search, which needs the presolve and so proves nothing."""
    if progress.finished:
        return
    upper = None if progress.value is None else progress.whole_value
    scope, _ = affordable_scope(terms, upper)
    guide = _incumbent_timing(terms, progress)
    solve_within(
        terms.constrained, scope, upper, guide, settings, progress, is_warm_start=True, **SAFE_WITH_LARGE_NUMBERS
    )


def _solve_up_to(
    upper: int | None,
    guide: Timing | None,
    terms: TermBounds,
    settings: Settings,
    progress: Progress,
    *,
    is_warm_start: bool = False,
    **parameters: Any,
) -> CpsatOutcome:
    """Minimise among all schedules with a value of at most ``upper``, and record what CP-SAT proves."""
    if progress.finished:
        return CpsatOutcome()
    scope, is_cut_off = affordable_scope(terms, upper)
    if is_cut_off:
        outcome = solve_within(terms.constrained, scope, upper, guide, settings, progress, is_warm_start=is_warm_start)
        if outcome.infeasible and upper is None:
            horizon = affordable_horizon(terms.constrained)
            progress.note(f"CP-SAT looked only up to time {horizon:,}, since there are too many breaks after that")
        return outcome._replace(optimal=False)  # below the new value, the windows may no longer be cut off

    def on_bound(bound: int) -> None:
        progress.prove(bound if upper is None else min(bound, upper + 1), SOURCE)

    try:
        built = build_model(terms.constrained, scope, upper, guide, settings, progress, is_warm_start=is_warm_start)
    except TimeIsUp:
        return CpsatOutcome()
    if built is None:
        outcome = CpsatOutcome(infeasible=True)
    else:
        on_solution = partial(_offer, built, progress)
        outcome = prove_with_cpsat(built.model, settings, progress, on_solution, on_bound, **parameters)
    if outcome.infeasible and upper is None:
        prove_infeasible(progress, SOURCE)
    elif outcome.infeasible and upper is not None:
        progress.prove(upper + 1, SOURCE)
    return outcome


def build_model(
    constrained: ConstrainedShop,
    scope: SearchScope,
    upper: int | None,
    guide: Timing | None,
    settings: Settings,
    progress: Progress,
    *,
    is_warm_start: bool = False,
) -> ShopCpModel | None:
    """The model of the schedules in a scope whose value is at most ``upper``. None if it plainly holds none.

    The ``guide`` becomes a hint. If it is a warm start, it is one of those schedules, and the hint is made complete.
    """
    lower = TermBounds(constrained, progress).least_value() if progress.bound is None else progress.whole_bound
    built = ShopCpModel(TimedCpModel(progress), constrained, scope)
    if built.is_empty or (upper is not None and upper < lower):
        return None
    add_machines(built)
    built.model.minimize(add_value(built, lower, upper))
    if guide:
        built.hint(guide)
        if is_warm_start:
            complete_hint(built.model, settings, progress)
    return built


def _incumbent_timing(terms: TermBounds, progress: Progress) -> Timing | None:
    schedule = progress.schedule
    return terms.constrained.timing_of(schedule) if schedule else None


def _offer(built: ShopCpModel, progress: Progress, solution: Any) -> None:
    progress.offer(built.constrained.schedule_of(built.timing(solution)))


def affordable_scope(terms: TermBounds, upper: int | None) -> tuple[SearchScope, bool]:
    """The time windows of the schedules with a value of at most ``upper``, up to the affordable horizon.

    Also returns whether that horizon cuts the windows off. A model of them then proves nothing.
    """
    constrained = terms.constrained
    limits = terms.job_limits(upper)
    horizon = affordable_horizon(constrained)
    latest_start, latest_end = constrained.latest(np.minimum(limits, horizon))
    is_allowed = np.ones(len(constrained.option_operation), bool)
    no_places = np.full(constrained.size, -1)
    return SearchScope(constrained.head, latest_start, latest_end, is_allowed, no_places), bool(limits.max() > horizon)
