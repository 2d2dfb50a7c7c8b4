"""The situation at the time of a replan: the old plan, what has happened, and the shop that is left to plan."""

from collections.abc import Mapping

from shopbound.data.readers.schedules.actuals import Actual
from shopbound.errors import InputError
from shopbound.runners.planning.history import History
from shopbound.runners.planning.limits import DEADLINE, PIN, Limit, limits_of, without_limits
from shopbound.runners.planning.past import Key, RowsByKey, as_it_happened, begun_earlier, shifted
from shopbound.runners.planning.pinning import SetupsSoFar, conflicts_with_past, frozen, pinned
from shopbound.runners.planning.stability import best_of, retimed
from shopbound.shop import Shop
from shopbound.values.limits import whole


class ReplanSituation:
    """What a replan starts from. All its times count from ``lead`` before the instance's time 0, so none is below 0.

    ``shop`` is what is left to solve. In it, the operations in ``fixed`` are pinned: those that have started, and those
    that ``freeze`` adds. ``gone`` counts the operations of the old plan that the shop no longer has.
    """

    def __init__(
        self, shop: Shop, old: RowsByKey, actuals: Mapping[Key, Actual], now: int, gone: int, *, may_soften: bool
    ) -> None:
        starts = [*(row.start for row in old.values()), *(actual.start or 0 for actual in actuals.values())]
        self.lead = whole(max(0, -min(starts, default=0)), "a start in the old plan")
        self.old = {key: shifted(row, self.lead) for key, row in old.items()}
        self.actuals = {key: actual.later(self.lead) for key, actual in actuals.items()}
        self.now = now + self.lead
        self.gone = gone
        self.frozen_count = 0
        shop = begun_earlier(shop, self.lead)
        self.history = History(shop, self.old, self.actuals, self.now)
        facts = {key for key, row in self.started.items() if key in self.actuals or row.start < self.lead}
        is_off_plan = bool(facts or gone) or any(row != self.old[key] for key, row in self.started.items())
        self._unpinned, self.fixed = as_it_happened(shop, self.started, facts, self.now, is_lenient=is_off_plan)
        self._refuse_conflicts(may_miss_pins=may_soften)
        earliest_setup = SetupsSoFar(self._unpinned, self.old, self.fixed, self.now) if shop.has_setups else None
        self.shop = pinned(self._unpinned, self.fixed, self.now, earliest_setup)

    @property
    def started(self) -> RowsByKey:
        """The rows of the operations that have started, as they ran."""
        return self.history.past

    def freeze(self, length: int) -> None:
        """Also pin what the old plan starts within ``length`` from now, on the same machines and in the same order."""
        keys = {key for key, row in self.old.items() if key not in self.fixed and row.start < self.now + length}
        if not length or not keys:
            return
        rows = self.old | self.fixed
        deadlines = [limit for limit in self.open_limits() if limit.kind == DEADLINE]
        schedule = best_of(retimed(without_limits(self.shop, deadlines), rows, rows))
        if schedule is None:
            raise InputError("the old order cannot be kept under the shop's constraints; give a shorter --freeze")
        kept = {row[:2]: row for row in schedule if row[:2] in keys}
        self.shop = frozen(self.shop, kept)
        self.frozen_count = len(kept)
        self.fixed = self.fixed | kept

    def open_limits(self) -> list[Limit]:
        """List the limits that can still give way. No pin gives up its earliest start, which may be now."""
        limits = []
        for limit in limits_of(self._unpinned):
            is_settled = limit.kind == PIN and ((limit.job, limit.operation) in self.fixed or limit.time is None)
            if not is_settled:
                limits.append(limit._replace(earliest=None))
        return limits

    def offset(self, objective: str | None = None) -> int:
        """Return what the earlier time 0 adds to the value of an objective, which is the shop's unless one is named."""
        terms = self.shop.terms if objective in (None, self.shop.objective) else {objective: 1}
        total_weight = sum(job.weight for job in self.shop.jobs)
        return self.lead * (terms.get("makespan", 0) + terms.get("total-completion", 0) * total_weight)

    def _refuse_conflicts(self, *, may_miss_pins: bool) -> None:
        shop = self._unpinned
        faults = conflicts_with_past(shop, self.fixed, self.now, may_miss_pins=may_miss_pins)
        if not faults:
            return
        now = f"{self.now} ({shop.clock.text(self.now)})" if shop.clock else str(self.now)
        message = f"what has started by {now} conflicts with the instance: {faults[0]}"
        if len(faults) > 1:
            message += f" (and {len(faults) - 1} more)"
        raise InputError(message)
