"""What ``explain`` returns, and how that reads as text, as JSON and as the sheets of a workbook."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple

from shopbound.data.spreadsheets import Sheets
from shopbound.errors import unknown
from shopbound.runners.planning.waiting import CAUSES
from shopbound.runners.wording import TimeWording
from shopbound.shop import Shop
from shopbound.values.dates import SECONDS_IN
from shopbound.values.labels import CENTRE, STEP, label_of, label_titles

# How each cause completes "The job waits ...".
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
# A job's headline shows at most so many of its labels.
_MOST_LABELS = 3
# In these units, a workbook shows a length as hours and minutes.
_CLOCK_UNITS = ("min", "h")


class Wait(NamedTuple):
    """How long a job waited for one cause at one place, which is a work centre, a resource or another job."""

    cause: str
    where: str
    time: int


class JobAccount(NamedTuple):
    """Where a job's time goes. ``working`` and the ``waits`` add up to ``end`` − ``release``."""

    job: str
    release: int
    due: int | None
    end: int
    late: int  # by how much, or 0
    end_alone: int | None  # if it had the shop to itself. It is known only for a late job
    late_alone: bool | None  # whether even that is after its due date
    working: int
    waits: list[Wait]  # the longest first


class Load(NamedTuple):
    """How busy a work centre or a resource is, up to the end of the plan."""

    name: str
    kind: str  # "work centre" or "resource"
    units: int  # its machines, or its capacity
    available: int
    working: int
    setup: int
    waited: int  # how long jobs waited for it

    @property
    def load(self) -> float:
        """The share of its available time that goes to work and setups."""
        return (self.working + self.setup) / self.available if self.available else 0.0


@dataclass(frozen=True, repr=False)
class Explanation:
    """Where each job's time goes, by its name, and the load on each work centre and resource, the highest first."""

    jobs: dict[str, JobAccount]
    loads: list[Load]
    missed: list[str]  # the limits that the plan does not keep, in words
    _shop: Shop = field(compare=False)
    _lead: int = 0  # by how much that shop's time 0 is earlier than the one that these times count from

    @property
    def late(self) -> list[JobAccount]:
        """The jobs that are late, the latest first."""
        return sorted((account for account in self.jobs.values() if account.late), key=lambda account: -account.late)

    @property
    def bottleneck(self) -> Load:
        """The work centre or resource with the highest load."""
        return self.loads[0]

    def to_dict(self) -> dict[str, Any]:
        """Return the explanation as its JSON holds it."""
        jobs = []
        for account in self.jobs.values():
            jobs.append(account._asdict() | {"waits": [wait._asdict() for wait in account.waits]})
        return {
            "unit": self._shop.unit,
            "jobs": jobs,
            "loads": [load._asdict() | {"load": load.load} for load in self.loads],
            "bottleneck": self.bottleneck.name,
            "missed": self.missed,
        }

    def lines_on(self, job: str) -> list[str]:
        """Return a headline on one job, and a line for each part of its time."""
        if job not in self.jobs:
            raise unknown("job", job, self.jobs)
        account = self.jobs[job]
        return [
            self._headline(account),
            f"{self._hours(account.working)} of work",
            *(f"{self._hours(wait.time)} waiting {_phrase(wait)}" for wait in account.waits),
            f"{self._hours(account.end - account.release)} in all, from its release",
        ]

    def summary(self, most: int = 3) -> list[str]:
        """Return a line on each of the ``most`` latest jobs, and a last line on the whole plan."""
        lines = []
        for account in self.late[:most]:
            line = f"{account.job} is {self._hours(account.late)} late{self._if_alone(account)}"
            waits = _waits_in_working_time(account)
            if waits and account.late_alone is False:
                line += f", but waits {self._hours(waits[0].time)} {_phrase(waits[0])}"
            lines.append(line)
        return [*lines, self._overview()]

    def to_sheets(self) -> Sheets:
        """Return the sheets "why late" and "load" of a plan's workbook."""
        return {"why late": self._why_late_sheet(), "load": self._load_sheet()}

    def __repr__(self) -> str:
        lines = [f"{self._overview()}."]
        lines += [f"It does not keep this: {text}." for text in self.missed]
        for account in self.late:
            headline, *parts = self.lines_on(account.job)
            lines += ["", f"{headline}.", *(f"  {part}" for part in parts)]
        table = [["", "count", "load", "work", "setups", "available", "waited for"]]
        for load in self.loads:
            table.append([load.name, str(load.units), f"{load.load:.0%}", *map(self._hours, _times_of(load))])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        aligned = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([*lines, "", *aligned])

    def _hours(self, time: int) -> str:
        return TimeWording(self._shop).hours(time)

    def _overview(self) -> str:
        bottleneck = f"The bottleneck is {self.bottleneck.name}, with a load of {self.bottleneck.load:.0%}"
        return f"{len(self.late)} of {len(self.jobs)} jobs are late. {bottleneck}"

    def _headline(self, account: JobAccount) -> str:
        labels = self._shop.labels.get(account.job, {})
        texts = [text for title, text in labels.items() if isinstance(text, str) and title not in (STEP, CENTRE)]
        headline = account.job
        if texts:
            headline += f" ({', '.join(texts[:_MOST_LABELS])})"
        headline += f" ends {TimeWording(self._shop).date(account.end + self._lead)}"
        if account.late:
            headline += f", {self._hours(account.late)} late"
        elif account.due is not None:
            headline += ", on time"
        return headline + self._if_alone(account)

    def _if_alone(self, account: JobAccount) -> str:
        if account.end_alone is None or account.due is None:
            return ""
        if account.late_alone:
            return f". Even alone it would be {self._hours(account.end_alone - account.due)} late"
        return ". Alone it would be on time"

    def _why_late_sheet(self) -> list[list[Any]]:
        labels = self._shop.labels
        occurring = {wait.cause for account in self.jobs.values() for wait in account.waits}
        causes = [cause for cause in CAUSES if cause in occurring]
        # Labels that differ from step to step do not fit into a job's row.
        titles = [
            title
            for title in label_titles(labels)
            if all(isinstance(texts.get(title, ""), str) for texts in labels.values())
        ]
        header = ["job", "due", "end", self._with_unit("late"), "late even alone", "work"]
        header += [f"waits: {cause}" for cause in causes]
        header += ["release to end", "longest wait", *titles]
        table: list[list[Any]] = [header]
        on_time = [account for account in self.jobs.values() if not account.late]
        for account in self.late + on_time:
            texts = [label_of(labels, account.job, 1, title) for title in titles]
            table.append(self._why_late_row(account, causes) + texts)
        return table

    def _why_late_row(self, account: JobAccount, causes: list[str]) -> list[Any]:
        waited = [sum(wait.time for wait in account.waits if wait.cause == cause) for cause in causes]
        waits = _waits_in_working_time(account) or account.waits
        return [
            account.job,
            self._date_cell(account.due),
            self._date_cell(account.end),
            self._length_cell(account.late) if account.late else None,
            {None: None, True: "yes", False: "no"}[account.late_alone],
            *map(self._length_cell, [account.working, *waited, account.end - account.release]),
            f"{self._hours(waits[0].time)} {_phrase(waits[0])}" if waits else "",
        ]

    def _load_sheet(self) -> list[list[Any]]:
        times = [self._with_unit("work"), "setups", "available", "waited for"]
        table: list[list[Any]] = [["work centre or resource", "count", "load (%)", *times, ""]]
        for load in self.loads:
            lengths = map(self._length_cell, _times_of(load))
            remark = "bottleneck" if load is self.bottleneck else ""
            table.append([load.name, load.units, round(100 * load.load), *lengths, remark])
        return table

    def _with_unit(self, title: str) -> str:
        unit = "h:mm" if self._shop.unit in _CLOCK_UNITS else self._shop.unit
        return f"{title} ({unit})" if unit else title

    def _length_cell(self, time: int) -> Any:
        unit = self._shop.unit
        return timedelta(seconds=time * int(SECONDS_IN[unit])) if unit in _CLOCK_UNITS else time

    def _date_cell(self, time: int | None) -> Any:
        clock = self._shop.clock
        return clock.moment(time + self._lead) if clock and time is not None else time


def _phrase(wait: Wait) -> str:
    return _PHRASES[wait.cause].format(wait.where)


def _waits_in_working_time(account: JobAccount) -> list[Wait]:
    """Nights and weekends are often the longest waits, and say least."""
    return [wait for wait in account.waits if wait.cause != "shift"]


def _times_of(load: Load) -> list[int]:
    return [load.working, load.setup, load.available, load.waited]
