"""Where each job's time goes, from its release to its end. Every moment has exactly one cause."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate, islice
from typing import Any

from shopbound.constraints.placed import Placed, Stay, setup_stretches
from shopbound.jobs import Job
from shopbound.schedule import Row
from shopbound.values.limits import MAX_BREAKS

Span = tuple[Any, Any]
WORK = "work"
# In the order in which they take the blame for a moment.
CAUSES = ("order", "transport", "minimum wait", "earliest start", "shift", "machine", "setup", "operator", "idle")


class Times:
    """A set of moments."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self.starts: list[Any] = []
        self.ends: list[Any] = []
        for start, end in sorted(span for span in spans if span[0] < span[1]):
            if self.ends and start <= self.ends[-1]:
                self.ends[-1] = max(self.ends[-1], end)
            else:
                self.starts.append(start)
                self.ends.append(end)
        self._before = [0, *accumulate(end - start for start, end in self)]

    def __iter__(self) -> Iterator[Span]:
        return zip(self.starts, self.ends, strict=True)

    def length(self, start: Any, end: Any) -> Any:
        return self._up_to(end) - self._up_to(start)

    def _up_to(self, time: Any) -> Any:
        begun = bisect_left(self.starts, time)
        return self._before[begun] - max(self.ends[begun - 1] - time, 0) if begun else 0

    def gaps(self, start: Any, end: Any) -> Iterator[Span]:
        for index in range(bisect_right(self.ends, start), bisect_left(self.starts, end)):
            yield from [(start, self.starts[index])] * (start < self.starts[index])
            start = self.ends[index]
        yield from [(start, end)] * (start < end)


class Waiting:
    def __init__(self, placed: Placed) -> None:
        self.placed, self.shop = placed, placed.shop
        self.span = min(job.release for job in self.shop.jobs), max(stay.row.end for stay in placed.stays)
        self.ends = {chain[0].job: max(row.end for row in chain) for chain in placed.chains}
        self.closed, self.of_machine, self.lacking = cache(self._closed), cache(self._of_machine), cache(self._lacking)

    def _closed(self, calendar: Any) -> Times:
        return Times(islice(calendar.breaks_within(*self.span), MAX_BREAKS) if calendar else ())

    def _of_machine(self, machine: str) -> list[Times]:
        """When it is closed; that or taken; and that or being set up."""
        stays, closed = self.placed.by_machine.get(machine, []), self.closed(self.shop.calendars.get(machine))
        taken = Times([*closed, *((stay.row.start, stay.leaves) for stay in stays)])
        return [closed, taken, Times([*taken, *(span for stay in stays for span in setup_stretches(self.shop, stay))])]

    def _lacking(self, resource: str, amount: int) -> Times:
        """When less than so much of it is both there and free."""
        rota, capacity = self.shop.rotas.get(resource), self.shop.resources[resource]
        spans = [(start, end) for start, end, level in self.placed.use_of(resource) if level + amount > capacity]
        for left in (left for left in rota.levels if left >= amount) if rota else ():
            crowded = (use[:2] for use in self.placed.use_of(resource, left) if use[2] + amount > left)
            spans += [span for start, end in crowded for span in rota.at_level(left, start, end)]  # type: ignore[union-attr]
        return Times([*spans, *self.closed(rota and rota.calendar(amount))])

    def account(self, job: Job, chain: list[Row]) -> Counter[tuple[str, str]]:
        """The time by its cause, and by the machine, resource or job that goes with that."""
        placed, total = self.placed, Counter[tuple[str, str]]()
        stays = sorted(
            map(Stay, chain, [job] * len(chain), job.operations, [0] * len(chain)), key=lambda stay: stay.row.start
        )
        working = Times(span for stay in stays for span in placed.stretches_of(stay.operation, stay.row))
        total[WORK, ""], time = working.length(job.release, self.ends[job.name]), job.release
        for stay in stays:
            row = stay.row
            if time < row.start:
                self._before(stay, chain, time, total)
            for start, end in working.gaps(max(time, row.start), row.end):  # it pauses
                closed = self.of_machine(row.machine)[0].length(start, end)
                total["shift", row.machine] += closed
                total["operator", " and ".join(placed.held_by(stay.operation, row))] += end - start - closed
            time = max(time, int(row.end))
        return +total

    def _before(self, stay: Stay, chain: list[Row], time: Any, total: Counter[tuple[str, str]]) -> None:
        shop, (row, job, operation, *_) = self.shop, stay
        arrivals = [
            self.placed.passes_on(job.operations[one - 1], chain[one - 1])
            + shop.transport_time(chain[one - 1].machine, row.machine)
            for one, other in job.arcs
            if other == row.operation
        ]
        holds = [("order", name, self.ends[name]) for name in job.after]
        holds += [
            (cause, row.machine, max(arrivals) + more)
            for cause, more in (("transport", 0), ("minimum wait", operation.min_wait))
            if arrivals
        ]
        for cause, where, until in [*holds, ("earliest start", row.machine, operation.earliest_start or 0)]:
            total[cause, where] += max(min(until, row.start) - time, 0)
            time = max(time, min(until, row.start))
        layers, counted = self.of_machine(row.machine) if stay.time else [Times()] * 3, 0
        for cause, layer in zip(("shift", "machine", "setup"), layers, strict=True):
            total[cause, row.machine] += layer.length(time, row.start) - counted
            counted = layer.length(time, row.start)
        free = list(layers[2].gaps(time, row.start))
        for resource, amount in self.placed.held_by(operation, row).items() if stay.time else ():
            lacking = self.lacking(resource, amount)
            total["operator", resource] += sum(lacking.length(*span) for span in free)
            free = [gap for span in free for gap in lacking.gaps(*span)]
        calendar = None if shop.resumable else self.placed.calendar_of(operation, row)
        for start, end in free:  # work that cannot pause also waits while too little of the shift is left
            fitting = min(max(calendar.next_break(start)[0] - stay.time + 1, start), end) if calendar else end
            total["idle", row.machine] += fitting - start
            total["shift", row.machine] += end - fitting
