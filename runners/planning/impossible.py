"""A run on a shop that may have no schedule. If it has none, the rest of the time says why, or softens the limits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from shopbound.result import Result
from shopbound.runners.execution import Watcher, execute
from shopbound.runners.planning.limits import Limit, as_record, in_words, misses, relaxed_by
from shopbound.runners.warm_starts import Start
from shopbound.runners.wording import TimeWording
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

RunMethod = Callable[[Shop, Settings, Start | None, Watcher | None], Result]

# A later phase gets at least this long, even if the time is up.
_LEAST_SECONDS = 0.3
# Where softening is allowed, the search for a schedule that keeps all limits is given up after this share of the time.
_STRICT_SHARE = 0.3
# The share of the time left that goes to missing the limits by little. The rest is for the objective.
_SOFTENING_SHARE = 0.6
# The notes name at most so many missed limits.
_MOST_NAMED = 12


def solve_or_say_why(
    run: RunMethod,
    shop: Shop,
    limits: Sequence[Limit],
    settings: Settings,
    start: Start | None,
    watch: Watcher | None,
    soften: bool,
) -> Result:
    """Run a method. If it proves that there is no schedule, add to its result which limits or jobs are in conflict.

    With ``soften``, a run that finds no schedule is followed by one that misses ``limits`` as little as it can.
    """

    def watch_and_give_up(progress: Progress) -> None:
        if watch:
            watch(progress)
        if progress.schedule is None and progress.elapsed > _STRICT_SHARE * settings.time_limit:
            progress.stop()

    may_soften = soften and bool(limits)
    result = run(shop, settings, start, watch_and_give_up if may_soften else watch)
    if result.schedule or result.interrupted:
        return result
    if may_soften:
        return _softened(result, run, shop, limits, settings, watch)
    if result.infeasible:
        return _with_conflict(result, shop, limits, settings, watch)
    return result


def _with_conflict(
    result: Result, shop: Shop, limits: Sequence[Limit], settings: Settings, watch: Watcher | None
) -> Result:
    with clock.held():
        from shopbound.runners.planning.conflicts import name_conflict

    rest = with_time_left(settings, result)
    inquiry = execute(shop, result.method, rest, partial(name_conflict, shop, limits, rest), None, watch)
    return followed_by(result, inquiry)


def _softened(
    result: Result, run: RunMethod, shop: Shop, limits: Sequence[Limit], settings: Settings, watch: Watcher | None
) -> Result:
    """First miss the limits as little as possible. Then run the method, with each limit relaxed by just that much."""
    with clock.held():
        from shopbound.runners.planning.softening import Softening

    rest = with_time_left(settings, result, _SOFTENING_SHARE)
    softening = Softening(shop, limits, rest)
    result = followed_by(result, execute(shop, result.method, rest, softening.run, None, watch))
    if softening.best is None:
        note = "no schedule was found without the deadlines, pins and waits either"
        result = replace(result, notes=(*result.notes, note))
        if not result.infeasible or result.interrupted:
            return result
        result = _with_conflict(result, shop, limits, settings, watch)
        return replace(result, notes=tuple(note for note in result.notes if not note.startswith("--soften")))
    rest = with_time_left(settings, result, share=0 if result.interrupted else 1)
    relaxed = run(relaxed_by(shop, softening.missed), rest, Start("the softened plan", softening.best), watch)
    relaxed = replace(
        relaxed,
        seconds=round(relaxed.seconds + result.seconds, 4),
        interrupted=relaxed.interrupted or result.interrupted,
    )
    return _with_misses(relaxed, shop, limits, is_infeasible=result.infeasible, is_least=softening.is_least)


def with_time_left(settings: Settings, result: Result, share: float = 1) -> Settings:
    """Return the settings for a later phase, which gets a share of the time that ``result`` has left over."""
    seconds = share * (settings.time_limit - result.seconds)
    return replace(settings, time_limit=max(seconds, min(_LEAST_SECONDS, settings.time_limit)))


def followed_by(result: Result, later: Result) -> Result:
    """Add the time, the notes and the statistics of a later phase to a result."""
    return replace(
        result,
        seconds=round(result.seconds + later.seconds, 4),
        compile_seconds=round(result.compile_seconds + later.compile_seconds, 3),
        interrupted=result.interrupted or later.interrupted,
        notes=(*result.notes, *later.notes),
        statistics={**later.statistics, **result.statistics},
    )


def _with_misses(result: Result, shop: Shop, limits: Sequence[Limit], *, is_infeasible: bool, is_least: bool) -> Result:
    """Mark the result as softened, and say which limits it misses."""
    missed = misses(shop, result.schedule, limits) if result.schedule else {}
    if not missed:  # then its bound, which is for looser limits, holds too
        return result
    words = TimeWording(shop)
    total = words.hours(sum(missed.values()))
    why = "no schedule keeps all the limits" if is_infeasible else "no schedule was found that keeps all the limits"
    least = "the least that is possible" if is_least else "the least that was found"
    notes = [f"softened: {why}. This one misses {len(missed):,} by {total} in all, {least}"]
    for limit in list(missed)[:_MOST_NAMED]:
        notes.append(f"missed by {words.hours(missed[limit])}: {in_words(shop, limit)}")
    notes.append("the bound is for plans that miss no limit by more than this one")
    records = [as_record(shop, limit, by=excess) for limit, excess in missed.items()]
    statistics = {**result.statistics, "missed": records, "missed_is_least": is_least}
    return replace(result, softened=True, warm_start=None, notes=(*result.notes, *notes), statistics=statistics)
