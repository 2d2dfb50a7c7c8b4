"""The result of a replan as its user gets it: in the instance's own time, with its changes and its assumptions."""

from dataclasses import replace
from typing import Any

from shopbound.result import Result, TracePoint
from shopbound.runners.planning.past import Key, RowsByKey, shifted
from shopbound.runners.planning.situation import ReplanSituation
from shopbound.schedule import Number, Schedule

Moves = dict[str, list[dict[str, Any]]]  # by kind: a record for each operation


def result_without_schedule(result: Result, situation: ReplanSituation) -> Result:
    """Finish the result of a replan that has found no schedule."""
    kept = f"{_operations_have(len(situation.started))} started, and what has started is kept as it is"
    notes = (*result.notes, *_assumptions(situation), kept)
    return replace(result, notes=notes, bound=_less(result.bound, situation.offset()))


def result_with_changes(
    result: Result, situation: ReplanSituation, changed: set[Key], best_value: Number, *, is_least: bool
) -> Result:
    """Finish the result of a replan that has a schedule.

    ``best_value`` is the best that was found with any number of changes, in the instance's own time. ``is_least`` says
    whether it is proven that no fewer operations can change.
    """
    rows = {row[:2]: situation.started.get(row[:2], row) for row in result.schedule or ()}
    moves = _moves(situation, rows, changed)
    value = (result.value or 0) - situation.offset()
    notes = [*result.notes, *_assumptions(situation), _summary(situation, moves, is_least=is_least)]
    if value > best_value:
        notes.append(
            f"the best plan found has the value {best_value}; "
            f"the tolerance gave up {value - best_value} for fewer changes"
        )
    kept = "what has started"
    if situation.frozen_count:
        kept += " and the frozen operations, at these times"
    notes.append(f"the bound is for all plans that keep {kept}, with any number of changes")
    statistics = {**result.statistics, **moves, "best_value": best_value, "now": situation.now - situation.lead}
    actuals = [
        {"job": job, "operation": number, "has_ended": actual.end is not None}
        for (job, number), actual in situation.actuals.items()
        if (job, number) in situation.started
    ]
    if actuals:
        statistics["actuals"] = actuals
    return replace(_in_own_time(result, situation, rows), notes=tuple(notes), statistics=statistics)


def _in_own_time(result: Result, situation: ReplanSituation, rows: RowsByKey) -> Result:
    """Undo the earlier time 0, in every time and every value."""
    offset = situation.offset()
    trace = [
        TracePoint(point.seconds, _less(point.value, offset), _less(point.bound, offset)) for point in result.trace
    ]
    warm_start = result.warm_start
    if warm_start:
        warm_start = warm_start._replace(value=warm_start.value - offset)
    provenance = dict(result.provenance)
    if situation.shop.clock:
        provenance["start"] = situation.shop.clock.moment(situation.lead).isoformat()
    return replace(
        result,
        value=(result.value or 0) - offset,
        bound=_less(result.bound, offset),
        schedule=Schedule([shifted(row, -situation.lead) for row in rows.values()]),
        objectives={name: value - situation.offset(name) for name, value in result.objectives.items()},
        trace=tuple(trace),
        warm_start=warm_start,
        provenance=provenance,
    )


def _less(number: Number | None, offset: int) -> Number | None:
    return None if number is None else number - offset


def _moves(situation: ReplanSituation, rows: RowsByKey, changed: set[Key]) -> Moves:
    """An operation has moved if it has another machine or start, and has only shifted if it has not also changed."""
    moves: Moves = {"moved": [], "changed": [], "shifted": [], "new": []}
    for key, row in rows.items():
        if key in situation.started:
            continue
        move = {"job": row.job, "operation": row.operation, "machine": row.machine, "start": row.start - situation.lead}
        was = situation.old.get(key)
        if was is None:
            moves["new"].append(move)
            continue
        move |= {"old_machine": was.machine, "old_start": int(was.start) - situation.lead}
        has_moved = row.machine != was.machine or row.start != was.start
        if has_moved:
            moves["moved"].append(move)
        if key in changed:
            moves["changed"].append(move)
        elif has_moved:
            moves["shifted"].append(move)
    return moves


def _summary(situation: ReplanSituation, moves: Moves, *, is_least: bool) -> str:
    counts = {
        "had started": len(situation.started),
        "are frozen": situation.frozen_count,
        "changed": len(moves["changed"]),
        "only shifted": len(moves["shifted"]),
        "are new": len(moves["new"]),
        "are gone": situation.gone,
    }
    parts = []
    for phrase, count in counts.items():
        if count == 1:
            parts.append(f"1 {phrase.replace('are ', 'is ')}")
        elif count or phrase == "changed":
            parts.append(f"{count} {phrase}")
    summary = f"of the operations, {', '.join(parts)}"
    if is_least and moves["changed"]:
        summary += ". No fewer can change"
    return summary


def _assumptions(situation: ReplanSituation) -> list[str]:
    """What was assumed about the operations whose actual times are missing."""
    history = situation.history
    notes = []
    if situation.actuals:
        others = "not to have started" if history.is_complete else "to have gone as planned, unless held up"
        notes.append(f"{_operations_have(len(situation.actuals))} actual times, and the others are taken {others}")
    if len(history.overruns) == 1:
        notes.append("1 has no actual end though it should, and is taken to end now")
    elif history.overruns:
        notes.append(f"{len(history.overruns)} have no actual end though they should, and are taken to end now")
    return notes


def _operations_have(count: int) -> str:
    return "1 operation has" if count == 1 else f"{count} operations have"
