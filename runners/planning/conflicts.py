"""Why no schedule exists: a few limits that cannot all hold, or a few jobs that cannot be done whatever the limits.

Both are found by a deletion filter, which drops whatever leaves the rest proven impossible.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from math import inf
from typing import TypeVar

from shopbound.constraints.names import may_be_infeasible
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import flatten_constrained
from shopbound.jobs import with_all_awaited
from shopbound.operation import Operation
from shopbound.runners.execution import run_and_challenge
from shopbound.runners.planning.limits import Limit, as_record, in_words, limits_of, moved, varied
from shopbound.runners.registry import find
from shopbound.runners.wording import Words
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop
from shopbound.values.labels import step_name

_FIRST_SHARE = 1 / 20  # of the time, for one question. One that stays open is asked again, with more
_SHARE_WITHOUT_LIMITS = 1 / 2  # of the time, for asking whether the limits matter at all
_MOST_TOLD = 12

Suspect = TypeVar("Suspect", bound=Hashable)


class _Inquiry:
    def __init__(self, shop: Shop, limits: Sequence[Limit], settings: Settings, progress: Progress) -> None:
        self.shop, self.limits, self.settings, self.progress = shop, limits, settings, progress
        doubted = {limit[:3] for limit in limits}
        self.bound_jobs = {one.job for one in limits_of(shop) if one[:3] not in doubted and one.time is not None}
        changeovers = changeovers_of(flatten_constrained(shop).by_machine).values()
        # Other work can only help where it shortens a change of family, or lets its setup come sooner.
        self.needs_all_jobs = not all(one.has_no_detour for one in changeovers) or (shop.blocking and shop.has_setups)
        self.needs_all_jobs |= "earliest-setups" in shop.constraints

    def _jobs_for(self, kept: Sequence[Limit]) -> set[str]:
        """Those with limits, and all that they wait for. The others can be done afterwards."""
        names = with_all_awaited(self.shop.jobs, {limit.job for limit in kept} | self.bound_jobs)
        return {job.name for job in self.shop.jobs} if self.needs_all_jobs or not names else names

    def is_impossible(self, kept: Sequence[Limit], seconds: float) -> bool | None:
        """With only these of the limits. None if the time does not tell."""
        shop = moved(self.shop, dict.fromkeys(set(self.limits) - set(kept)), with_earliest=True)
        return self._has_no_schedule(shop, self._jobs_for(kept), seconds)

    def is_impossible_without_limits(self, *, with_earliest: bool) -> bool | None:
        """``with_earliest`` also drops the earliest starts, which softening keeps."""
        shop = moved(self.shop, dict.fromkeys(self.limits), with_earliest=with_earliest)
        if not may_be_infeasible(shop):
            return False
        names = {job.name for job in shop.jobs}
        return self._has_no_schedule(shop, names, _SHARE_WITHOUT_LIMITS * self.progress.remaining)

    def _has_no_schedule(self, shop: Shop, names: set[str], seconds: float) -> bool | None:
        shop = varied(shop, jobs=[job for job in shop.jobs if job.name in names])
        trial = Progress(shop, max(min(seconds, self.progress.remaining), 1e-3))
        trial.stop_with(self.progress)
        method = find("auto", shop)
        settings = replace(
            self.settings, time_limit=trial.remaining + 1e-3, iterations=None, parameters=method.settle({})
        )
        run_and_challenge(method, shop, settings, trial.until(lambda: trial.schedule is not None))
        return None if not (trial.schedule or trial.infeasible_by) else trial.schedule is None

    def narrow_limits(self) -> tuple[list[Limit], bool]:
        """Limits that cannot all hold, and whether each is proven to be needed for that. The latest go first."""
        ordered = sorted(self.limits, key=lambda limit: (limit.rule != "wait", limit.time or 0), reverse=True)
        kept, is_least = self._narrow(ordered, self.is_impossible)
        return sorted(kept, key={limit: place for place, limit in enumerate(self.limits)}.__getitem__), is_least

    def narrow_jobs(self) -> tuple[list[str], bool]:
        """The same for the jobs of a shop that is impossible without any of the limits."""
        shop = moved(self.shop, dict.fromkeys(self.limits), with_earliest=True)
        names = [job.name for job in shop.jobs]
        if self.needs_all_jobs:
            return names, False

        def are_impossible(kept: Sequence[str], seconds: float) -> bool | None:
            needed = with_all_awaited(shop.jobs, {*kept, *self.bound_jobs})
            return self._has_no_schedule(shop, needed, seconds) if needed else False

        suspects = [job.name for job in shop.jobs if any(_fits_only_at_first(shop, one) for one in job.operations)]
        if are_impossible(suspects, _SHARE_WITHOUT_LIMITS * self.progress.remaining):
            names = suspects
        return self._narrow(names, are_impossible)

    def _narrow(
        self, kept: list[Suspect], is_impossible: Callable[[Sequence[Suspect], float], bool | None]
    ) -> tuple[list[Suspect], bool]:
        """Ever smaller parts are dropped, while what is left is proven impossible."""
        needed: set[Suspect] = set()
        size = len(kept)
        seconds = _FIRST_SHARE * self.progress.remaining
        while (doubtful := [one for one in kept if one not in needed]) and not self.progress.finished:
            if size == 1:
                seconds *= 3
            size = max(1, min(size, len(doubtful)) // 2)
            for first in range(0, len(doubtful), size):
                part = set(doubtful[first : first + size])
                rest = [one for one in kept if one not in part]
                if self.progress.finished:
                    break
                verdict = is_impossible(rest, seconds)
                if verdict:
                    kept = rest
                elif verdict is False and len(part) == 1:
                    needed |= part
        return kept, needed >= set(kept)


def _fits_only_at_first(shop: Shop, operation: Operation) -> bool:
    """Whether it finds no room on any of its machines, once the breaks have begun to repeat."""
    return all(
        time and calendar and calendar.fit(calendar.settled, time, shop.resumable)[1] == inf
        for machine, time in operation.items()
        for calendar in shop.calendars_for(machine, operation)
    )


def name_conflict(shop: Shop, limits: Sequence[Limit], settings: Settings, progress: Progress) -> None:
    """Say in the notes and the statistics why a shop that is proven to have no schedule has none.

    Limits are blamed only if the shop is not impossible without them, and softening is advised only if it can help.
    """
    inquiry = _Inquiry(shop, limits, settings, progress)
    is_beyond_softening = inquiry.is_impossible_without_limits(with_earliest=False) if limits else True
    if is_beyond_softening:
        earliest_starts = [limit._replace(time=None) for limit in limits if limit.earliest]
        inquiry = _Inquiry(moved(shop, dict.fromkeys(limits)), earliest_starts, settings, progress)
        if not earliest_starts or inquiry.is_impossible_without_limits(with_earliest=True):
            _name_jobs(inquiry)
            return
    conflict, is_least = inquiry.narrow_limits()
    if not conflict:
        _name_jobs(inquiry)
        return
    progress.statistics.update(
        {
            "conflict": [as_record(shop, one) for one in conflict],
            "conflict_is_least": is_least,
        }
    )
    told = _listed([in_words(shop, limit) for limit in conflict], "; ")
    progress.note(f"this cannot hold: {told}" if len(conflict) == 1 else f"these cannot all hold: {told}")
    if not is_least:
        progress.note("the time did not show that each of them is part of the conflict")
    if is_beyond_softening is None:
        progress.note("the time did not show whether there is a schedule without them")
    elif not is_beyond_softening:
        progress.note("--soften gives the plan that misses the deadlines, pins and waits least")


def _name_jobs(inquiry: _Inquiry) -> None:
    shop, progress = inquiry.shop, inquiry.progress
    names, is_least = inquiry.narrow_jobs()
    progress.statistics.update({"conflict": [], "conflict_is_least": is_least, "conflict_jobs": names})
    if len(names) == 1:
        progress.note(f"the job {names[0]} cannot be done, however late it may end")
    elif names and (is_least or len(names) < len(shop.jobs)):
        progress.note(f"these jobs cannot all be done, however late they may end: {_listed(names, ', ')}")
    else:
        progress.note("there is no schedule, however late the jobs may end")
    words = Words(shop)
    blamed = set(names)
    misfits = []
    for job in (job for job in shop.jobs if job.name in blamed):
        for number, operation in enumerate(job.operations, 1):
            if _fits_only_at_first(shop, operation):
                times = " or ".join(f"{words.length(time)} on {machine}" for machine, time in operation.items())
                misfits.append(f"{step_name(shop.labels, job.name, number)}, which takes {times}")
    if misfits:
        progress.note(f"this fits between no two breaks, once they repeat: {_listed(misfits, '; ')}")


def _listed(texts: Sequence[str], separator: str) -> str:
    told = separator.join(texts[:_MOST_TOLD])
    if len(texts) > _MOST_TOLD:
        told += f"{separator}and {len(texts) - _MOST_TOLD:,} more"
    return told
