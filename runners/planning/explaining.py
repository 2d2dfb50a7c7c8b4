"""``explain``: why a job is late, and how busy each work centre is."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from shopbound.constraints.placed import Placed
from shopbound.data.spreadsheets import Sheets
from shopbound.errors import Refusal, unknown
from shopbound.runners.planning.alone import end_alone
from shopbound.runners.planning.limits import in_words
from shopbound.runners.planning.plans import Plan, plan_of
from shopbound.runners.planning.waiting import CAUSES, WORK, Times, Waiting
from shopbound.runners.wording import Words
from shopbound.shop import Shop
from shopbound.values.dates import SECONDS_IN
from shopbound.values.labels import CENTRE, STEP, label_of, label_titles

_SOLVING_SECONDS = 10  # for all jobs whose end alone takes a solver
_PHRASES = {
    "order": "for the order {}",
    "transport": "for transport to {}",
    "minimum wait": "in a minimum wait before {}",
    "earliest start": "for an earliest start at {}",
    "shift": "for a shift at {}",
    "machine": "behind other work at {}",
    "setup": "for setups at {}",
    "operator": "for {}",
    "idle": "though {} was free",
}


class Wait(NamedTuple):
    cause: str
    where: str
    time: int


class Account(NamedTuple):
    """``working`` and the ``waits`` add up to ``end`` − ``release``. ``end_alone`` is known only if it is late."""

    job: str
    release: int
    due: int | None
    end: int
    late: int
    end_alone: int | None
    late_alone: bool | None
    working: int
    waits: list[Wait]


class Load(NamedTuple):
    """Of a work centre or a resource, up to the end of the plan. ``waited`` is how long jobs waited for it."""

    name: str
    kind: str
    units: int
    available: int
    working: int
    setup: int
    waited: int

    @property
    def load(self) -> float:
        return (self.working + self.setup) / self.available if self.available else 0.0


@dataclass(frozen=True, repr=False)
class Explanation:
    """Where each job's time goes, by its name, and the load on each work centre and resource, the highest first."""

    jobs: dict[str, Account]
    loads: list[Load]
    missed: list[str]
    _shop: Shop = field(compare=False)
    _lead: int = 0

    @property
    def late(self) -> list[Account]:
        """The latest first."""
        return sorted((one for one in self.jobs.values() if one.late), key=lambda one: -one.late)

    @property
    def bottleneck(self) -> Load:
        return self.loads[0]

    def to_dict(self) -> dict[str, Any]:
        return {
            "unit": self._shop.unit,
            "jobs": [one._asdict() | {"waits": [wait._asdict() for wait in one.waits]} for one in self.jobs.values()],
            "loads": [one._asdict() | {"load": one.load} for one in self.loads],
            "bottleneck": self.bottleneck.name,
            "missed": self.missed,
        }

    def lines_on(self, job: str) -> list[str]:
        """A headline, and a line for each part of the job's time."""
        if job not in self.jobs:
            raise unknown("job", job, self.jobs)
        one, words = self.jobs[job], Words(self._shop)
        texts = [
            text
            for title, text in self._shop.labels.get(job, {}).items()
            if isinstance(text, str) and title not in (STEP, CENTRE)
        ]
        head = job + f" ({', '.join(texts[:3])})" * bool(texts) + f" ends {words.date(one.end + self._lead)}"
        head += f", {words.hours(one.late)} late" if one.late else ", on time" * (one.due is not None)
        lines = [f"{head}{self._alone(one)}", f"{words.hours(one.working)} of work"]
        lines += [f"{words.hours(wait.time)} waiting {_PHRASES[wait.cause].format(wait.where)}" for wait in one.waits]
        return [*lines, f"{words.hours(one.end - one.release)} in all, from its release"]

    def _alone(self, one: Account) -> str:
        if one.end_alone is None or one.due is None:
            return ""
        late = Words(self._shop).hours(one.end_alone - one.due)
        return f". Even alone it would be {late} late" if one.late_alone else ". Alone it would be on time"

    def summary(self, most: int = 3) -> list[str]:
        words, lines = Words(self._shop), []
        for one in self.late[:most]:
            waits = [wait for wait in one.waits if wait.cause != "shift"] if one.late_alone is False else []
            longest = "".join(
                f", but waits {words.hours(wait.time)} {_PHRASES[wait.cause].format(wait.where)}" for wait in waits[:1]
            )
            lines.append(f"{one.job} is {words.hours(one.late)} late{self._alone(one)}{longest}")
        return [*lines, f"{len(self.late)} of {len(self.jobs)} jobs are late. {self._busiest()}"]

    def _busiest(self) -> str:
        return f"The bottleneck is {self.bottleneck.name}, with a load of {self.bottleneck.load:.0%}"

    def __repr__(self) -> str:
        words, lines = Words(self._shop), [f"{len(self.late)} of {len(self.jobs)} jobs are late. {self._busiest()}."]
        lines += [f"It does not keep this: {text}." for text in self.missed]
        for one in self.late:
            head, *parts = self.lines_on(one.job)
            lines += ["", f"{head}.", *(f"  {part}" for part in parts)]
        table = [["", "count", "load", "work", "setups", "available", "waited for"]]
        for each in self.loads:
            times = map(words.hours, (each.working, each.setup, each.available, each.waited))
            table.append([each.name, str(each.units), f"{each.load:.0%}", *times])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join([*lines, "", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)])

    def to_sheets(self) -> Sheets:
        shop, words, clock = self._shop, Words(self._shop), self._shop.clock

        def length(time: int) -> Any:
            return timedelta(seconds=time * int(SECONDS_IN[shop.unit])) if shop.unit in ("min", "h") else time

        def when(time: int | None) -> Any:
            return clock.moment(time + self._lead) if clock and time is not None else time

        unit = " (h:mm)" if shop.unit in ("min", "h") else f" ({shop.unit})" * bool(shop.unit)
        causes = [
            cause for cause in CAUSES if any(wait.cause == cause for one in self.jobs.values() for wait in one.waits)
        ]
        titles = [
            title
            for title in label_titles(shop.labels)
            if all(isinstance(own.get(title, ""), str) for own in shop.labels.values())
        ]
        why: list[list[Any]] = [
            [
                "job",
                "due",
                "end",
                f"late{unit}",
                "late even alone",
                "work",
                *(f"waits: {cause}" for cause in causes),
                "release to end",
                "longest wait",
                *titles,
            ]
        ]
        for one in [*self.late, *(one for one in self.jobs.values() if not one.late)]:
            parts = [one.working, *(sum(wait.time for wait in one.waits if wait.cause == cause) for cause in causes)]
            waits = [wait for wait in one.waits if wait.cause != "shift"] or one.waits
            longest = "".join(
                f"{words.hours(wait.time)} {_PHRASES[wait.cause].format(wait.where)}" for wait in waits[:1]
            )
            alone = None if one.late_alone is None else "yes" if one.late_alone else "no"
            why.append(
                [
                    one.job,
                    when(one.due),
                    when(one.end),
                    length(one.late) if one.late else None,
                    alone,
                    *map(length, [*parts, one.end - one.release]),
                    longest,
                    *(label_of(shop.labels, one.job, 1, title) for title in titles),
                ]
            )
        load: list[list[Any]] = [
            ["work centre or resource", "count", "load (%)", f"work{unit}", "setups", "available", "waited for", ""]
        ]
        for each in self.loads:
            times = map(length, (each.working, each.setup, each.available, each.waited))
            load.append(
                [each.name, each.units, round(100 * each.load), *times, "bottleneck" * (each is self.bottleneck)]
            )
        return {"why late": why, "load": load}


def explain(instance: Any, schedule: Any) -> Explanation:
    """Why each job of a schedule, a result or a plan's file is late, and where the bottleneck is. Print it to read."""
    return explanation_of(plan_of(instance, schedule, may_miss=True))


def explanation_of(plan: Plan, most_alone: int | None = None) -> Explanation:
    """``most_alone`` limits for how many of the latest jobs it is worked out when they would end alone."""
    shop, lead = plan.instance, plan.lead
    if not isinstance(shop, Shop):
        raise Refusal(f"explain is for job shops and flexible job shops, not for a {shop.kind} instance")
    placed = Placed.of(shop, plan.schedule)
    waiting, centres, accounts = Waiting(placed), _centres(shop), {}
    lateness = {job.name: 0 if job.due is None else max(0, int(waiting.ends[job.name]) - job.due) for job in shop.jobs}
    ends, began = {}, time.monotonic()
    for job in sorted((job for job in shop.jobs if lateness[job.name]), key=lambda job: -lateness[job.name])[
        :most_alone
    ]:
        ends[job.name] = end_alone(shop, job, time.monotonic() < began + _SOLVING_SECONDS)
    for job, chain in zip(shop.jobs, placed.chains, strict=True):
        parts, alone = Counter[tuple[str, str]](), ends.get(job.name)
        for (cause, where), length in waiting.account(job, chain).items():
            parts[cause, where if cause in ("order", "operator") else centres.get(where, where)] += length
        accounts[job.name] = Account(
            job.name,
            job.release - lead,
            None if job.due is None else job.due - lead,
            int(waiting.ends[job.name]) - lead,
            lateness[job.name],
            None if alone is None else alone - lead,
            None if alone is None else alone > (job.due or 0),
            parts.pop((WORK, ""), 0),
            [Wait(*key, length) for key, length in parts.most_common()],
        )
    waited = Counter[tuple[bool, str]]()
    for wait in (
        wait for one in accounts.values() for wait in one.waits if wait.cause in ("machine", "setup", "operator")
    ):
        waited[wait.cause == "operator", wait.where] += wait.time
    loads = sorted(_loads(waiting, centres, waited), key=lambda one: (-one.load, -one.waited))
    return Explanation(accounts, loads, [in_words(shop, limit) for limit in plan.missed], shop, lead)


def _centres(shop: Shop) -> dict[str, str]:
    """By machine. It is the largest work centre under whose name a step can go there, or else the machine itself."""
    groups = {
        label_of(shop.labels, job.name, n, CENTRE): tuple(one)
        for job in shop.jobs
        for n, one in enumerate(job.operations, 1)
        if len(one) > 1
    }
    named = sorted(((len(machines), name) for name, machines in groups.items() if name and ", " not in name))
    return {machine: machine for machine in shop.machines} | {
        machine: name for _, name in named for machine in groups[name]
    }


def _loads(waiting: Waiting, centres: dict[str, str], waited: Counter[tuple[bool, str]]) -> Iterator[Load]:
    placed, shop, (first, last) = waiting.placed, waiting.shop, waiting.span
    members = defaultdict(list)
    for machine, name in centres.items():
        members[name].append(machine)
    for name, machines in members.items():
        layers = [[layer.length(first, last) for layer in waiting.of_machine(machine)] for machine in machines]
        closed, taken, all_three = map(sum, zip(*layers, strict=True))
        work = sum(stay.time for machine in machines for stay in placed.by_machine.get(machine, ()))
        yield Load(
            name,
            CENTRE,
            len(machines),
            int(len(machines) * (last - first) - closed),
            work,
            all_three - taken,
            waited[False, name],
        )
    works = {stay.row[:2]: stay.time for stay in placed.stays} if placed.holders else {}
    for name, holders in placed.holders.items():
        rota, capacity = shop.rotas.get(name), shop.resources[name]
        shut = [waiting.of_machine(machine)[0] for machine in {row.machine for row, _ in holders}]
        any_open = Times(gap for closed in shut for gap in closed.gaps(first, last))
        available = sum(
            (amount - less) * any_open.length(*gap)
            for less, amount in pairwise([0, *(rota.levels if rota else ()), capacity])
            for gap in waiting.closed(rota and rota.calendar(amount)).gaps(first, last)
        )
        yield Load(
            name,
            "resource",
            capacity,
            available,
            sum(amount * works[row[:2]] for row, amount in holders),
            0,
            waited[True, name],
        )
