"""What has happened by now: the old plan is simulated up to now, with right-shift repair around the actual times.

In go the old plan's rows and the actual times that were reported. Out come the rows of what has started.
"""

from collections.abc import Mapping
from typing import Any

from shopbound.constraints.crews import crew_of
from shopbound.data.readers.schedules.actuals import Actual
from shopbound.errors import InputError
from shopbound.operation import Operation
from shopbound.runners.planning.past import Key, RowsByKey
from shopbound.schedule import Number, Row, end_of
from shopbound.shop import Shop
from shopbound.values.labels import step_name


class History:
    """The old plan, run up to now. An operation with no actual times goes as planned, unless it is held up.

    ``past`` holds the operations that have started. ``overruns`` are those of them that should have ended, have no
    actual end, and are taken to end now. The report ``is_complete`` if most of the operations that were to start have
    an actual start, and then the others are taken not to have begun.
    """

    def __init__(self, shop: Shop, old: RowsByKey, actuals: Mapping[Key, Actual], now: int) -> None:
        self.shop = shop
        self.old = old
        self.actuals = actuals
        self.now = now
        self.jobs = {job.name: job for job in shop.jobs}
        were_to_start = [key for key, row in old.items() if row.start < now]
        reported = [key for key in were_to_start if key in actuals and actuals[key].start is not None]
        self.is_complete = 2 * len(reported) > len(were_to_start)
        self.past: RowsByKey = {}
        self.overruns: list[Key] = []
        self._last_on_machine: dict[str, Row] = {}
        self._held_up_machines: set[str] = set()  # their next operation has not started
        self._is_any_late = False
        self._are_ends_reported = any(actual.end is not None for actual in actuals.values())
        self._followed = self._keys_with_started_followers()
        for key in sorted(old, key=lambda key: (self._known_start(key), old[key].end, key[1])):
            self._simulate(key)

    def _known_start(self, key: Key) -> Number:
        """The actual start, or else the planned one."""
        actual = self.actuals.get(key)
        return self.old[key].start if actual is None or actual.start is None else actual.start

    def _operation_of(self, row: Row) -> Operation:
        return self.jobs[row.job].operations[row.operation - 1]

    def _keys_with_started_followers(self) -> set[Key]:
        """The started operations after which another has started, in the same job or on the same machine."""
        begun = [(self.old[key], self._known_start(key)) for key, actual in self.actuals.items() if actual.has_started]
        last_in_job: dict[str, Number] = {}
        last_on_machine: dict[str, Number] = {}
        for row, start in begun:
            last_in_job[row.job] = max(start, last_in_job.get(row.job, start))
            last_on_machine[row.machine] = max(start, last_on_machine.get(row.machine, start))
        return {row[:2] for row, start in begun if start < max(last_in_job[row.job], last_on_machine[row.machine])}

    def _simulate(self, key: Key) -> None:
        planned = self.old[key]
        actual = self.actuals.get(key)
        start = self._unreported_start(planned) if actual is None else self._reported_start(planned, actual)
        if start is None:
            if self._operation_of(planned).get(planned.machine):
                self._held_up_machines.add(planned.machine)
            return
        end = end_of(self.shop, self._operation_of(planned), planned.machine, start, planned.resources)
        if actual and actual.end is not None:
            end = actual.end
        elif actual and end < self.now and self._would_have_an_end(key):
            end = self.now
            self.overruns.append(key)
        if end > planned.end:
            self._is_any_late = True
        self.past[key] = planned._replace(start=start, end=end)
        if end > start:
            self._last_on_machine[planned.machine] = self.past[key]

    def _would_have_an_end(self, key: Key) -> bool:
        """Whether the lack of an actual end means that the operation is still running."""
        return self.is_complete and self._are_ends_reported and key not in self._followed

    def _unreported_start(self, planned: Row) -> Any:
        """None if the operation has not started."""
        if planned.start >= self.now or self.is_complete:
            return None
        start = self._right_shifted_start(planned)
        return None if start is None or start >= self.now else start

    def _reported_start(self, planned: Row, actual: Actual) -> Any:
        """None if the operation has not started."""
        if not actual.has_started:
            return None
        if actual.start is None:
            return min(self._right_shifted_start(planned) or planned.start, actual.end or 0, self.now)
        if actual.start > self.now:
            raise InputError(f"the actual start of {step_name(self.shop.labels, *planned[:2])} is after --now")
        return actual.start

    def _right_shifted_start(self, planned: Row) -> Any:
        """The planned start, delayed by whatever ran late. None if it waits for something that has not started."""
        start = self._start_after_predecessors(planned)
        operation = self._operation_of(planned)
        time = operation.get(planned.machine, 0)
        if start is None or not time:
            return start
        if planned.machine in self._held_up_machines:
            return None
        start = self._start_after_machine(planned, start)
        held = crew_of(operation.needs, planned.resources).held
        if self._is_any_late:
            start = self._start_after_resources(held, start)
        calendar = self.shop.calendar_for(planned.machine, held)
        if calendar and (start > planned.start or calendar.next_break(start)[0] <= start):
            start = calendar.fit(start, time, self.shop.resumable)[0]
        return start

    def _start_after_predecessors(self, planned: Row) -> Any:
        """A late predecessor delays it by no more than its own delay, since the two may be planned to overlap."""
        job = self.jobs[planned.job]
        awaited = [(job.name, before) for before, after in job.arcs if after == planned.operation]
        awaited += [(name, last) for name in job.after for last in self.jobs[name].lasts]
        start = planned.start
        for key in awaited:
            before = self.old.get(key)
            if before is None or before.start > planned.start:
                continue
            ran = self.past.get(key)
            if ran is None:
                if before.end <= planned.start or before.start < planned.start:
                    return None
            elif ran.end > before.end:
                arrival = ran.end
                if ran.job == job.name:
                    arrival += self.shop.transport_time(ran.machine, planned.machine)
                    arrival += self._operation_of(planned).min_wait
                start = max(start, min(arrival, planned.start + ran.end - before.end))
        return start

    def _start_after_machine(self, planned: Row, start: Number) -> Number:
        before = self._last_on_machine.get(planned.machine)
        if before is None or before.end <= self.old[before[:2]].end:
            return start
        family = self.jobs[before.job].family_of(self._operation_of(before))
        setup = self.shop.setup_time(planned.machine, family, self.jobs[planned.job], self._operation_of(planned))
        return max(start, self.shop.setup_end(planned.machine, before.end, setup))

    def _start_after_resources(self, held: Mapping[str, int], start: Number) -> Number:
        latest_first = sorted(self._last_on_machine.values(), key=lambda row: row.end, reverse=True)
        for name, amount in held.items():
            in_use = amount
            for row in latest_first:
                in_use += crew_of(self._operation_of(row).needs, row.resources).held.get(name, 0)
                if in_use > self.shop.resources[name]:
                    start = max(start, row.end)
                    break
        return start
