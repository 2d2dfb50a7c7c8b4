"""Where each job's time goes, from its release to its end. Every moment is work, or a wait with exactly one cause."""

from collections import Counter
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from shopbound.constraints.placed import PlacedSchedule, setup_stretches
from shopbound.jobs import Job
from shopbound.operation import Operation
from shopbound.runners.planning.time_sets import TimeSet
from shopbound.schedule import Row
from shopbound.values.limits import MAX_BREAKS

# What a job's time is filed under while it does not wait.
WORK = "work"
# The causes of waiting, in the order in which they take the blame for a moment.
CAUSES = ("order", "transport", "minimum wait", "earliest start", "shift", "machine", "setup", "operator", "idle")

TimeByCause = Counter[tuple[str, str]]  # by the cause, and by the machine, resource or job that goes with it


class MachineTimes(NamedTuple):
    """When a machine is not free. Each set includes the one before it."""

    closed: TimeSet
    closed_or_taken: TimeSet
    unavailable: TimeSet  # closed, taken or being set up


_ALWAYS_FREE = MachineTimes(TimeSet(), TimeSet(), TimeSet())


class Waiting:
    """The waits in one schedule. ``span`` runs from its first release to its last end, and ``ends`` are the jobs'."""

    def __init__(self, placed: PlacedSchedule) -> None:
        self.placed = placed
        self.shop = placed.shop
        self.span = (min(job.release for job in self.shop.jobs), max(stay.row.end for stay in placed.stays))
        self.ends = {chain[0].job: max(row.end for row in chain) for chain in placed.chains}
        # Many operations ask for the same sets.
        self.breaks_of = cache(self._breaks_of)
        self.machine_times = cache(self._machine_times)
        self._shortages = cache(self._find_shortages)

    def time_by_cause(self, job: Job, chain: list[Row]) -> TimeByCause:
        """Split a job's time from its release to its end into work and the causes of its waits."""
        steps = sorted(zip(chain, job.operations, strict=True), key=lambda step: step[0].start)
        working = TimeSet(stretch for row, operation in steps for stretch in self.placed.stretches_of(operation, row))
        total: TimeByCause = Counter()
        total[WORK, ""] = working.length(job.release, self.ends[job.name])
        time = job.release
        for row, operation in steps:
            if time < row.start:
                ready = self._blame_the_job(job, chain, row, time, total)
                self._blame_the_shop(operation, row, ready, total)
            for start, end in working.gaps(max(time, row.start), row.end):  # the operation pauses
                closed = self.machine_times(row.machine).closed.length(start, end)
                total["shift", row.machine] += closed
                total["operator", " and ".join(self.placed.held_by(operation, row))] += end - start - closed
            time = max(time, int(row.end))
        return +total  # without the causes that took no time

    def _blame_the_job(self, job: Job, chain: list[Row], row: Row, time: Any, total: TimeByCause) -> Any:
        """Count the waits from ``time`` on that the job's own constraints cause, and return when they are over."""
        operation = job.operations[row.operation - 1]
        arrivals = []
        for before, after in job.arcs:
            if after == row.operation:
                passed_on = self.placed.passes_on(job.operations[before - 1], chain[before - 1])
                arrivals.append(passed_on + self.shop.transport_time(chain[before - 1].machine, row.machine))
        holds = [("order", name, self.ends[name]) for name in job.after]
        if arrivals:
            holds.append(("transport", row.machine, max(arrivals)))
            holds.append(("minimum wait", row.machine, max(arrivals) + operation.min_wait))
        holds.append(("earliest start", row.machine, operation.earliest_start or 0))
        for cause, where, until in holds:
            over = max(time, min(until, row.start))
            total[cause, where] += over - time
            time = over
        return time

    def _blame_the_shop(self, operation: Operation, row: Row, ready: Any, total: TimeByCause) -> None:
        """Count the wait from ``ready`` to the operation's start: for its machine, its resources, or nothing."""
        duration = operation[row.machine]
        machine = self.machine_times(row.machine) if duration else _ALWAYS_FREE
        closed, closed_or_taken, unavailable = (times.length(ready, row.start) for times in machine)
        total["shift", row.machine] += closed
        total["machine", row.machine] += closed_or_taken - closed
        total["setup", row.machine] += unavailable - closed_or_taken
        free = list(machine.unavailable.gaps(ready, row.start))
        held = self.placed.held_by(operation, row) if duration else {}
        for resource, amount in held.items():
            shortages = self._shortages(resource, amount)
            total["operator", resource] += sum(shortages.length(start, end) for start, end in free)
            free = [gap for start, end in free for gap in shortages.gaps(start, end)]
        calendar = None if self.shop.resumable else self.placed.calendar_of(operation, row)
        for start, end in free:
            too_late = end
            if calendar:  # work that cannot pause also waits while too little of the shift is left
                break_start, _ = calendar.next_break(start)
                too_late = min(max(break_start - duration + 1, start), end)
            total["idle", row.machine] += too_late - start
            total["shift", row.machine] += end - too_late

    def _breaks_of(self, calendar: Any) -> TimeSet:
        return TimeSet(islice(calendar.breaks_within(*self.span), MAX_BREAKS) if calendar else ())

    def _machine_times(self, machine: str) -> MachineTimes:
        stays = self.placed.by_machine.get(machine, [])
        closed = self.breaks_of(self.shop.calendars.get(machine))
        closed_or_taken = TimeSet([*closed, *((stay.row.start, stay.leaves) for stay in stays)])
        setups = [stretch for stay in stays for stretch in setup_stretches(self.shop, stay)]
        return MachineTimes(closed, closed_or_taken, TimeSet([*closed_or_taken, *setups]))

    def _find_shortages(self, resource: str, amount: int) -> TimeSet:
        """When less than so much of a resource is both there and free."""
        capacity = self.shop.resources[resource]
        shortages = [(start, end) for start, end, in_use in self.placed.use_of(resource) if in_use + amount > capacity]
        rota = self.shop.rotas.get(resource)
        if rota is None:
            return TimeSet(shortages)
        for present in rota.levels:
            if present < amount:
                continue
            for start, end, in_use in self.placed.use_of(resource, present):
                if in_use + amount > present:
                    shortages += rota.at_level(present, start, end)
        return TimeSet([*shortages, *self.breaks_of(rota.calendar(amount))])
