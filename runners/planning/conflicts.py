"""Why no schedule exists: a few limits that cannot all hold, and none of which is innocent."""

from collections.abc import Sequence
from dataclasses import replace

from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.ruled import flatten_rules
from shopbound.jobs import with_all_awaited
from shopbound.runners.execution import run_and_challenge
from shopbound.runners.planning.limits import Limit, as_record, in_words, limits_of, moved, varied
from shopbound.runners.registry import find
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_FIRST_SHARE = 1 / 20  # of the time, for one question. One that stays open is asked again, with more
_MOST_TOLD = 12


class _Inquiry:
    def __init__(self, shop: Shop, limits: Sequence[Limit], settings: Settings, progress: Progress) -> None:
        self.shop, self.limits, self.settings, self.progress = shop, limits, settings, progress
        doubted = {limit[:3] for limit in limits}
        self.bound_jobs = {one.job for one in limits_of(shop) if one[:3] not in doubted and one.time is not None}
        changeovers = changeovers_of(flatten_rules(shop).by_machine).values()
        # Other work can only help where it shortens a change of family, or lets its setup come sooner.
        self.needs_all_jobs = not all(one.has_no_detour for one in changeovers) or (shop.blocking and shop.has_setups)
        self.needs_all_jobs |= "earliest-setups" in shop.rules

    def _jobs_for(self, kept: Sequence[Limit]) -> set[str]:
        """Those with limits, and all that they wait for. The others can be done afterwards."""
        names = with_all_awaited(self.shop.jobs, {limit.job for limit in kept} | self.bound_jobs)
        return {job.name for job in self.shop.jobs} if self.needs_all_jobs or not names else names

    def is_impossible(self, kept: Sequence[Limit], seconds: float) -> bool | None:
        """None if the time does not tell."""
        shop = moved(self.shop, dict.fromkeys(set(self.limits) - set(kept)), with_earliest=True)
        names = self._jobs_for(kept)
        shop = varied(shop, jobs=[job for job in shop.jobs if job.name in names])
        trial = Progress(shop, max(min(seconds, self.progress.remaining), 1e-3))
        trial.stop_with(self.progress)
        method = find("auto", shop)
        settings = replace(
            self.settings, time_limit=trial.remaining + 1e-3, iterations=None, parameters=method.settle({})
        )
        run_and_challenge(method, shop, settings, trial.until(lambda: trial.schedule is not None))
        return None if not (trial.schedule or trial.record.infeasible_by) else trial.schedule is None

    def narrow(self) -> tuple[list[Limit], bool]:
        """Ever smaller parts are dropped, the latest first, while what is left is proven impossible."""
        kept = sorted(self.limits, key=lambda limit: (limit.rule != "wait", limit.time or 0), reverse=True)
        needed: set[Limit] = set()
        size, seconds = len(kept), _FIRST_SHARE * self.progress.remaining
        while (doubtful := [limit for limit in kept if limit not in needed]) and not self.progress.finished:
            seconds *= 1 + 2 * (size == 1)
            size = max(1, min(size, len(doubtful)) // 2)
            for first in range(0, len(doubtful), size):
                part = set(doubtful[first : first + size])
                rest = [limit for limit in kept if limit not in part]
                if self.progress.finished:
                    break
                if verdict := self.is_impossible(rest, seconds):
                    kept = rest
                elif verdict is False and len(part) == 1:
                    needed |= part
        return sorted(kept, key={limit: place for place, limit in enumerate(self.limits)}.__getitem__), needed >= set(
            kept
        )


def name_conflict(shop: Shop, limits: Sequence[Limit], settings: Settings, progress: Progress) -> None:
    """Among these limits of a shop that is proven to have no schedule. It goes into the notes and the statistics."""
    conflict, is_least = _Inquiry(shop, limits, settings, progress).narrow() if limits else ([], True)
    progress.record.statistics |= {
        "conflict": [as_record(shop, one) for one in conflict],
        "conflict_is_least": is_least,
    }
    told = "; ".join(in_words(shop, limit) for limit in conflict[:_MOST_TOLD])
    told += f"; and {len(conflict) - _MOST_TOLD:,} more" * (len(conflict) > _MOST_TOLD)
    if not conflict:
        progress.note("no deadline, pin or maximum wait is to blame: the other rules leave no schedule")
        return
    progress.note(f"this cannot hold: {told}" if len(conflict) == 1 else f"these cannot all hold: {told}")
    if not is_least:
        progress.note("the time did not show that each of them is part of the conflict")
    progress.note("--soften gives the plan that misses the deadlines, pins and waits least")
