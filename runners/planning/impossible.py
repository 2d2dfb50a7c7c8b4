"""A run on a shop that may have no schedule. It then says why, or softens the limits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from shopbound.result import Result
from shopbound.runners.execution import Start, Watcher, execute
from shopbound.runners.planning.limits import Limit, as_far_as_missed, as_record, in_words, misses
from shopbound.runners.wording import Words
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

Run = Callable[[Shop, Settings, Start | None, Watcher | None], Result]
_LEAST_SECONDS = 0.3
_PATIENCE, _SOFTENING = 0.3, 0.6  # shares of the time, and of what is left
_MOST_TOLD = 12


def solve_or_say_why(
    run: Run,
    shop: Shop,
    limits: Sequence[Limit],
    settings: Settings,
    start: Start | None,
    watch: Watcher | None,
    soften: bool,
) -> Result:
    def impatiently(progress: Progress) -> None:
        if watch:
            watch(progress)
        if progress.schedule is None and progress.elapsed > _PATIENCE * settings.time_limit:
            progress.stop()

    result = run(shop, settings, start, impatiently if soften and limits else watch)
    if result.schedule or result.interrupted or not (result.infeasible or (soften and limits)):
        return result
    with clock.held():
        from shopbound.runners.planning.conflicts import name_conflict
        from shopbound.runners.planning.softening import Softening

    def with_the_cause(result: Result) -> Result:
        rest = what_is_left(settings, result)
        return followed_by(
            result, execute(shop, result.method, rest, partial(name_conflict, shop, limits, rest), None, watch)
        )

    if not (soften and limits):
        return with_the_cause(result)
    rest = what_is_left(settings, result, _SOFTENING)
    softening = Softening(shop, limits, rest)
    result = followed_by(result, execute(shop, result.method, rest, softening.run, None, watch))
    if softening.best is None:
        result = replace(
            result, notes=(*result.notes, "no schedule was found without the deadlines, pins and waits either")
        )
        if not result.infeasible or result.interrupted:
            return result
        result = with_the_cause(result)
        return replace(result, notes=tuple(note for note in result.notes if not note.startswith("--soften")))
    rest = what_is_left(settings, result, 0 if result.interrupted else 1)
    soft = run(as_far_as_missed(shop, softening.missed), rest, Start("the softened plan", softening.best), watch)
    soft = replace(
        soft, seconds=round(soft.seconds + result.seconds, 4), interrupted=soft.interrupted or result.interrupted
    )
    return _marked(soft, shop, limits, result.infeasible, softening.is_least)


def what_is_left(settings: Settings, result: Result, share: float = 1) -> Settings:
    return replace(
        settings,
        time_limit=max(share * (settings.time_limit - result.seconds), min(_LEAST_SECONDS, settings.time_limit)),
    )


def followed_by(result: Result, later: Result) -> Result:
    return replace(
        result,
        seconds=round(result.seconds + later.seconds, 4),
        compile_seconds=round(result.compile_seconds + later.compile_seconds, 3),
        interrupted=result.interrupted or later.interrupted,
        notes=(*result.notes, *later.notes),
        statistics={**later.statistics, **result.statistics},
    )


def _marked(result: Result, shop: Shop, limits: Sequence[Limit], is_impossible: bool, is_least: bool) -> Result:
    missed = misses(shop, result.schedule, limits) if result.schedule else {}
    if not missed:  # then its bound, which is for looser limits, holds too
        return result
    words, total = Words(shop), sum(missed.values())
    why = "no schedule keeps all the limits" if is_impossible else "no schedule was found that keeps all the limits"
    least = "the least that is possible" if is_least else "the least that was found"
    notes = [f"softened: {why}. This one misses {len(missed):,} by {words.hours(total)} in all, {least}"]
    notes += [f"missed by {words.hours(by)}: {in_words(shop, limit)}" for limit, by in missed.items()][:_MOST_TOLD]
    notes.append("the bound is for plans that miss no limit by more than this one")
    records = [as_record(shop, limit, by=by) for limit, by in missed.items()]
    statistics = {**result.statistics, "missed": records, "missed_is_least": is_least}
    return replace(result, softened=True, warm_start=None, notes=(*result.notes, *notes), statistics=statistics)
