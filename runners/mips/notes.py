"""The notes at the end of a run on a changed model: what a reader of its numbers has to know."""

from shopbound.runners.mips.conflicts import conflict_of
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runtime.progress import Progress, is_closed

_UNRESOLVED_SPREAD = 1e15  # of a row's factors: HiGHS refuses it, and a float can hardly hold both ends
_LEAST_CONFLICT_SECONDS = 0.5


def note_what_is_claimed(incumbent: ModelIncumbent) -> None:
    """Say what the user's changes mean for the solution and for the bound."""
    shown = incumbent.shown
    reading = incumbent.problem.reading
    best = incumbent.best
    if reading.loosened:
        shown.note(f"{reading.loosened}, so no bound of the plain shop is used")
    name, spread = reading.widest_row()
    if spread >= _UNRESOLVED_SPREAD:
        shown.note(
            f"the factors of {name} differ {spread:.3g} times, which is too much for a solver to resolve. "
            "Use the least big-M that holds, such as the shop's horizon"
        )
    if best and best.fault:
        shown.note(f"the best solution is in the model's variables, but it is no schedule of the shop: {best.fault}")
    if not reading.has_own_goal:
        objective = shown.instance.objective
        shown.note(f"the model's objective is no longer the {objective}: see model_value, model_bound and model_gap")
    if incumbent.is_unbounded:
        shown.note(
            "the model is unbounded: nothing limits its objective, unless it is our horizon. "
            "The variables hold one of its solutions"
        )
    elif best and _is_capped(incumbent):
        shown.note(f"the bound stops at what the model leaves out: {incumbent.beyond.cause}")
    if is_closed(incumbent.progress):
        shown.withheld.clear()


def _is_capped(incumbent: ModelIncumbent) -> bool:
    """Whether it is the horizon that keeps the gap open."""
    least_beyond = incumbent.beyond.least
    bound = incumbent.progress.bound
    if is_closed(incumbent.progress) or least_beyond >= incumbent.value:
        return False
    return incumbent.is_settled or bound is None or least_beyond <= bound


def note_why_there_is_no_solution(incumbent: ModelIncumbent) -> None:
    """If the model has been shown to have none, name rows that cannot all hold."""
    is_proven = incumbent.progress.infeasible_by
    if incumbent.best or not (is_proven or incumbent.is_settled):
        return
    stage = Progress(incumbent.shown.instance, max(incumbent.progress.remaining, _LEAST_CONFLICT_SECONDS))
    stage.stop_with(incumbent.shown)
    names = conflict_of(incumbent.problem, stage)
    cause = f"these rows cannot all hold: {names}" if names else "it has no solution even without your rows"
    if not is_proven:
        cause += f". But {incumbent.beyond.cause}"
    incumbent.shown.note(f"the model is infeasible: {cause}")
