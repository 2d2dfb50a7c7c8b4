"""Why no schedule exists: a few limits that cannot all hold, or a few jobs that cannot be done whatever the limits.

Either is an irreducible infeasible subset, which the deletion filter of ``runners/deletion_filter.py`` finds. Each of
its questions is a run of ``auto`` on a smaller shop. The answer goes into the notes and the statistics of the run.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import TypeVar

from shopbound.constraints.names import may_be_infeasible
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import flatten_constrained
from shopbound.jobs import with_all_awaited
from shopbound.operation import Operation
from shopbound.runners.deletion_filter import deletion_filter
from shopbound.runners.execution import run_and_challenge
from shopbound.runners.planning.limits import WAIT, Limit, as_record, changed_shop, in_words, limits_of, without_limits
from shopbound.runners.registry import find
from shopbound.runners.wording import TimeWording
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop
from shopbound.values.labels import step_name

# The share of the time for one question of the filter.
_QUESTION_SHARE = 1 / 20
# A question that stays open is asked again, with so many times the time.
_RETRY_FACTOR = 3
# The share of the time for asking whether the limits matter at all.
_SHARE_WITHOUT_LIMITS = 1 / 2
# The least time limit of a run.
_LEAST_SECONDS = 1e-3
# A note names at most so many limits, jobs or operations.
_MOST_NAMED = 12

Suspect = TypeVar("Suspect")


class _ConflictSearch:
    """The questions about a shop with no schedule. Of its limits only ``limits`` are in doubt, and the others stay.

    An answer is None if the time does not tell.
    """

    def __init__(self, shop: Shop, limits: Sequence[Limit], settings: Settings, progress: Progress) -> None:
        self.shop = shop
        self.limits = limits
        self.settings = settings
        self.progress = progress
        in_doubt = {limit.key for limit in limits}
        self.jobs_with_fixed_limits = {
            limit.job for limit in limits_of(shop) if limit.key not in in_doubt and limit.time is not None
        }
        self.needs_all_jobs = _can_other_jobs_help(shop)

    def is_infeasible_without_limits(self, *, drops_earliest: bool) -> bool | None:
        """``drops_earliest`` also drops the earliest starts, which softening keeps."""
        shop = without_limits(self.shop, self.limits, drops_earliest=drops_earliest)
        if not may_be_infeasible(shop):
            return False
        names = {job.name for job in shop.jobs}
        return self._has_no_schedule(shop, names, _SHARE_WITHOUT_LIMITS * self.progress.remaining)

    def narrow_limits(self) -> tuple[list[Limit], bool]:
        """Limits that cannot all hold, and whether each is proven to be needed for that. The latest go first."""
        ordered = sorted(self.limits, key=lambda limit: (limit.kind != WAIT, limit.time or 0), reverse=True)
        kept, is_irreducible = self._filter(ordered, self._is_infeasible_with)
        in_conflict = set(kept)
        return [limit for limit in self.limits if limit in in_conflict], is_irreducible

    def narrow_jobs(self) -> tuple[list[str], bool]:
        """Jobs that cannot all be done without the limits either, and whether each is proven to be needed for that."""
        shop = without_limits(self.shop, self.limits, drops_earliest=True)
        names = [job.name for job in shop.jobs]
        if self.needs_all_jobs:
            return names, False

        def are_infeasible(kept: Sequence[str], seconds: float) -> bool | None:
            needed = with_all_awaited(shop.jobs, {*kept, *self.jobs_with_fixed_limits})
            return self._has_no_schedule(shop, needed, seconds) if needed else False

        suspects = [
            job.name for job in shop.jobs if any(_fits_only_at_first(shop, operation) for operation in job.operations)
        ]
        if are_infeasible(suspects, _SHARE_WITHOUT_LIMITS * self.progress.remaining):
            names = suspects
        return self._filter(names, are_infeasible)

    def _filter(
        self, suspects: list[Suspect], is_infeasible: Callable[[Sequence[Suspect], float], bool | None]
    ) -> tuple[list[Suspect], bool]:
        seconds = _QUESTION_SHARE * self.progress.remaining

        def give_more_time() -> None:
            nonlocal seconds
            seconds *= _RETRY_FACTOR

        return deletion_filter(
            suspects, lambda kept: is_infeasible(kept, seconds), lambda: self.progress.finished, give_more_time
        )

    def _is_infeasible_with(self, kept: Sequence[Limit], seconds: float) -> bool | None:
        shop = without_limits(self.shop, set(self.limits) - set(kept), drops_earliest=True)
        return self._has_no_schedule(shop, self._jobs_that_matter(kept), seconds)

    def _jobs_that_matter(self, kept: Sequence[Limit]) -> set[str]:
        """Those with limits, and all that they wait for. The others can be done afterwards."""
        names = with_all_awaited(self.shop.jobs, {limit.job for limit in kept} | self.jobs_with_fixed_limits)
        if self.needs_all_jobs or not names:
            return {job.name for job in self.shop.jobs}
        return names

    def _has_no_schedule(self, shop: Shop, names: set[str], seconds: float) -> bool | None:
        """Run ``auto`` on the jobs with these names, until it has a schedule or a proof that there is none."""
        shop = changed_shop(shop, jobs=[job for job in shop.jobs if job.name in names])
        trial = Progress(shop, max(min(seconds, self.progress.remaining), _LEAST_SECONDS))
        trial.stop_with(self.progress)
        method = find("auto", shop)
        settings = replace(
            self.settings,
            time_limit=trial.remaining + _LEAST_SECONDS,
            iterations=None,
            parameters=method.with_defaults({}),
        )
        run_and_challenge(method, shop, settings, trial.until(lambda: trial.schedule is not None))
        if trial.schedule:
            return False
        return True if trial.infeasible_by else None


def _can_other_jobs_help(shop: Shop) -> bool:
    """Further work can make a shop feasible only where it shortens a change of family, or lets a setup come sooner."""
    changeovers = changeovers_of(flatten_constrained(shop).by_machine).values()
    has_shortcuts = not all(changeover.obeys_triangle_inequality for changeover in changeovers)
    return has_shortcuts or (shop.blocking and shop.has_setups) or "earliest-setups" in shop.constraints


def _fits_only_at_first(shop: Shop, operation: Operation) -> bool:
    """Whether it finds no room on any of its machines, once the breaks have begun to repeat."""
    for machine, time in operation.items():
        for calendar in shop.calendars_for(machine, operation):
            if not time or not calendar:
                return False
            _, end = calendar.fit(calendar.settled, time, shop.resumable)
            if end != inf:
                return False
    return True


def name_conflict(shop: Shop, limits: Sequence[Limit], settings: Settings, progress: Progress) -> None:
    """Say in the notes and the statistics why a shop that is proven to have no schedule has none.

    Limits are blamed only if the shop is not infeasible without them, and softening is advised only if it can help.
    """
    search = _ConflictSearch(shop, limits, settings, progress)
    is_beyond_softening = search.is_infeasible_without_limits(drops_earliest=False) if limits else True
    if is_beyond_softening:
        earliest_starts = [limit._replace(time=None) for limit in limits if limit.earliest]
        search = _ConflictSearch(without_limits(shop, limits), earliest_starts, settings, progress)
        if not earliest_starts or search.is_infeasible_without_limits(drops_earliest=True):
            _name_jobs(search)
            return
    conflict, is_irreducible = search.narrow_limits()
    if not conflict:
        _name_jobs(search)
        return
    progress.statistics["conflict"] = [as_record(shop, limit) for limit in conflict]
    progress.statistics["conflict_is_least"] = is_irreducible
    demands = _listed([in_words(shop, limit) for limit in conflict], "; ")
    progress.note(f"this cannot hold: {demands}" if len(conflict) == 1 else f"these cannot all hold: {demands}")
    if not is_irreducible:
        progress.note("the time did not show that each of them is part of the conflict")
    if is_beyond_softening is None:
        progress.note("the time did not show whether there is a schedule without them")
    elif not is_beyond_softening:
        progress.note("--soften gives the plan that misses the deadlines, pins and waits least")


def _name_jobs(search: _ConflictSearch) -> None:
    progress = search.progress
    names, is_irreducible = search.narrow_jobs()
    progress.statistics.update({"conflict": [], "conflict_is_least": is_irreducible, "conflict_jobs": names})
    if len(names) == 1:
        progress.note(f"the job {names[0]} cannot be done, however late it may end")
    elif names and (is_irreducible or len(names) < len(search.shop.jobs)):
        progress.note(f"these jobs cannot all be done, however late they may end: {_listed(names, ', ')}")
    else:
        progress.note("there is no schedule, however late the jobs may end")
    misfits = _misfits(search.shop, set(names))
    if misfits:
        progress.note(f"this fits between no two breaks, once they repeat: {_listed(misfits, '; ')}")


def _misfits(shop: Shop, names: set[str]) -> list[str]:
    """Describe the operations of these jobs that are too long for the time between two breaks."""
    words = TimeWording(shop)
    misfits = []
    for job in shop.jobs:
        for number, operation in enumerate(job.operations, 1):
            if job.name in names and _fits_only_at_first(shop, operation):
                times = " or ".join(f"{words.length(time)} on {machine}" for machine, time in operation.items())
                misfits.append(f"{step_name(shop.labels, job.name, number)}, which takes {times}")
    return misfits


def _listed(texts: Sequence[str], separator: str) -> str:
    listing = separator.join(texts[:_MOST_NAMED])
    if len(texts) > _MOST_NAMED:
        listing += f"{separator}and {len(texts) - _MOST_NAMED:,} more"
    return listing
