"""The goal of ``prove=VALUE``: to show that no schedule is below that value. It ends a run once it is settled."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from shopbound.result import Result
from shopbound.runners.estimates import estimate_text, proof_under_way
from shopbound.runtime.progress import Progress
from shopbound.schedule import Number, exact


def checked_goal(prove: Any) -> Number | None:
    """The user's ``prove`` as an exact number, or None if there is no goal."""
    return None if prove is None else exact(prove, "the value to prove")


def until_settled(progress: Progress, goal: Number | None) -> Progress:
    """A stage that ends as soon as the bound reaches the goal, or a schedule is below it."""
    if goal is None:
        return progress

    def is_settled() -> bool:
        if progress.value is None:  # a run still owes its user a schedule
            return False
        return progress.value < goal or _reaches(progress.bound, goal)

    return progress.until(is_settled)


def with_notes_on_the_proof(result: Result, goal: Number | None, *, is_stored: bool) -> Result:
    """The result with a note on what has become of the goal, and one on the proof that is unfinished."""
    notes = list(result.notes)
    statistics = dict(result.statistics)
    if goal is not None and not result.softened:  # the numbers of a softened shop are for another problem
        notes.append(_verdict(result, goal))
        known = result.best_known.upper if result.best_known else None
        if known is not None and goal > known and not _is_settled(result, goal):
            notes.append(f"{_as_typed(goal)} is above the best known value, {known}, so no proof of it can succeed")
    proof = None if result.infeasible else proof_under_way(statistics, result.bound)
    if proof is None or _is_false(result, proof["bound"]) or _is_settled(result, goal):
        statistics.pop("proof", None)
    else:
        fate = "It goes on with the next run on this store" if is_stored else "A store would keep it for another run"
        notes.append(f"the proof of {proof['bound']} is unfinished: {estimate_text(proof)}. {fate}")
    return replace(result, notes=tuple(notes), statistics=statistics)


def _reaches(bound: Number | None, goal: Number) -> bool:
    return bound is not None and bound >= goal


def _is_false(result: Result, goal: Number) -> bool:
    return result.value is not None and result.value < goal


def _is_settled(result: Result, goal: Number | None) -> bool:
    return goal is not None and (_is_false(result, goal) or _reaches(result.bound, goal))


def _verdict(result: Result, goal: Number) -> str:
    if _is_false(result, goal):
        return f"{_as_typed(goal)} cannot be proven: it is false, since a checked schedule has the value {result.value}"
    if result.infeasible or _reaches(result.bound, goal):
        return f"{_as_typed(goal)} is proven: no schedule is below it"
    return f"{_as_typed(goal)} is not proven yet, and no schedule below it was found"


def _as_typed(goal: Number) -> str:
    """5.5 and not 11/2. A fraction that no decimal equals stays one."""
    decimal = Decimal(goal.numerator) / goal.denominator
    return f"{decimal:f}" if decimal == goal else str(goal)
