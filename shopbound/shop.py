"""The job shop and the flexible job shop, with any of the rules of real shops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import cache, cached_property
from math import floor, lcm
from typing import Any, ClassVar

from shopbound.errors import InputError, Refusal
from shopbound.jobs import Job, machines_of, named_jobs
from shopbound.objectives import mix_name, mix_terms
from shopbound.rules.breaks import Break, Calendar
from shopbound.rules.consistency import check_rules
from shopbound.rules.names import rules_of
from shopbound.rules.setups import Setups
from shopbound.values.dates import Clock, start_named, unit_named
from shopbound.values.fields import ReadOnly, by_name, each_built, flag, freeze, label
from shopbound.values.limits import MAX_VALUE, check_operation_count, check_worst_value, whole

FLAGS = ("resumable", "no_wait", "blocking", "permutation")
RULE_FIELDS = ("setups", "breaks", "resources", "transport", *FLAGS)


@dataclass(frozen=True)
class Shop:
    """Jobs that compete for machines. A job shop is the case of one machine per operation.

    ``objective`` is a name, or whole weights on several; a mix is stored by a name such as
    "10*weighted-tardiness+total-setup". The rules take the same lists and mappings as in JSON. With a ``start``
    for time 0 and a ``unit``, its charts and tables show dates.
    """

    kind: ClassVar[str] = "shop"

    jobs: Sequence[Job] = field(repr=False)
    objective: Any = "makespan"
    name: str = field(default="", compare=False)
    setups: Sequence[Any] = field(default=(), repr=False)
    breaks: Sequence[Any] = field(default=(), repr=False)
    resumable: bool = field(default=False, repr=False)
    resources: Mapping[str, int] = field(default=ReadOnly(), repr=False)
    transport: Mapping[str, Mapping[str, int]] = field(default=ReadOnly(), repr=False)
    no_wait: bool = field(default=False, repr=False)
    blocking: bool = field(default=False, repr=False)
    permutation: bool = field(default=False, repr=False)
    start: Any = field(default=None, repr=False, compare=False)
    unit: str | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        def from_one(origin: str, row: Any) -> ReadOnly:
            what = f"the transport from {origin}"
            return by_name(row, what, lambda target, time: whole(time, f"{what} to {target}"))

        freeze(
            self,
            jobs=named_jobs(Job, self.jobs),
            objective=mix_name(mix_terms(self.objective)),
            name=label(self.name, "the instance's name"),
            setups=each_built(Setups, self.setups or (), "setups"),
            breaks=each_built(Break, self.breaks or (), "breaks"),
            resources=by_name(self.resources or {}, "resources", lambda name, n: whole(n, f"the capacity of {name}")),
            transport=by_name(self.transport or {}, "transport", from_one),
            start=None if self.start is None else start_named(self.start),
            unit=unit_named(self.unit or "min") if self.unit or self.start else None,
            **{key: flag(getattr(self, key), key) for key in FLAGS},
        )
        check_operation_count(sum(len(job.operations) for job in self.jobs))
        detailed = any(operation.needs for job in self.jobs for operation in job.operations)
        if self.rules or detailed or any(getattr(self, key) for key in RULE_FIELDS):
            check_rules(self)
        check_worst_value((self.serial_time + max(abs(job.due or 0) for job in self.jobs)) * self.cost_of_time)

    def __hash__(self) -> int:
        return hash((self.objective, len(self.jobs), self.serial_time))  # not a pass over a million operations

    def __getstate__(self) -> dict[str, object]:
        return dict(vars(self))  # a copy, as another thread may cache a property while this one is pickled

    @property
    def clock(self) -> Clock | None:
        return Clock(datetime.fromisoformat(self.start), self.unit or "min") if self.start else None

    @cached_property
    def machines(self) -> tuple[str, ...]:
        return machines_of(self.jobs)

    @cached_property
    def flexible(self) -> bool:
        return any(len(operation) > 1 for job in self.jobs for operation in job.operations)

    @cached_property
    def rules(self) -> tuple[str, ...]:
        """The names of the rules that it has beyond the textbook's."""
        return rules_of(self)

    @cached_property
    def terms(self) -> dict[str, int]:
        """The objectives that its value adds up, with their weights."""
        return mix_terms(self.objective)

    @cached_property
    def setup_tables(self) -> dict[str, Setups]:
        return {machine: table for table in self.setups for machine in table.machines or self.machines}

    @cached_property
    def calendars(self) -> dict[str, Calendar]:
        """Of the machines that have breaks. Those with the same breaks share one."""
        own: dict[str, list[Break]] = {machine: [] for machine in self.machines if self.breaks}
        for one in self.breaks:
            for machine in one.machines or self.machines:
                own.get(machine, []).append(replace(one, machines=None) if one.machines else one)
        calendar = cache(Calendar)
        return {machine: calendar(frozenset(breaks)) for machine, breaks in own.items() if breaks}

    def can_run(self, machine: str, time: int) -> bool:
        """Whether work of this length ever finds room between the machine's breaks."""
        return self.resumable or not time or machine not in self.calendars or self.calendars[machine].fits(time)

    def transport_time(self, origin: str, target: str) -> int:
        return self.transport.get(origin, {}).get(target, 0)

    @cached_property
    def cost_of_time(self) -> int:
        """No less than one unit of time can add to the value."""
        return sum(self.terms.values()) * sum(max(job.weight, 1) for job in self.jobs)

    @cached_property
    def serial_time(self) -> int:
        """The last date that holds anything back, plus all the work, each piece with its longest setup and wait."""
        operations = [operation for job in self.jobs for operation in job.operations]
        dates, lags = [job.release for job in self.jobs], 0
        if self.rules:
            dates += [operation.earliest_start or 0 for operation in operations]
            dates += [calendar.settled for calendar in self.calendars.values()]
            dates += [job.due or 0 for job in self.jobs if "total-earliness" in self.terms]
            setup = max([0, *(table.longest for table in self.setups)])
            way = max([0, *(time for row in self.transport.values() for time in row.values())])
            lags = sum(operation.min_wait + setup + way + self.blocking for operation in operations)
        return max(dates) + lags + sum(max(operation.values()) for operation in operations)

    @cached_property
    def horizon(self) -> int:
        """If there is a schedule, a best one ends by then.

        After the last date that holds anything back, a whole period of the breaks in which nothing is under way can
        be cut out of a schedule. Pauses stretch an operation by at most a period for each period's working time.
        """
        period = lcm(*(calendar.period for calendar in self.calendars.values()))
        if period == 1:
            return self.serial_time
        operations = [operation for job in self.jobs for operation in job.operations]
        pauses = sum(
            max(
                -(-time // days.work_per_period) * days.period if (days := self.calendars.get(machine)) else 0
                for machine, time in operation.items()
            )
            for operation in (operations if self.resumable else ())
        )
        return self.serial_time + pauses + period * len(operations)

    @property
    def has_due_dates(self) -> bool:
        return all(job.due is not None for job in self.jobs)

    def with_due_factor(self, factor: float) -> "Shop":
        """A copy in which each job without a due date is due at release + ⌊factor × its mean work⌋."""
        if not 0 <= factor <= MAX_VALUE:
            raise InputError(f"the due factor must be a number from 0 up to 2^53, not {factor!s:.40}")
        exact = Fraction(str(factor))

        def due(job: Job) -> int:
            work = sum(Fraction(sum(times.values()), len(times)) for times in job.operations)
            return job.release + floor(exact * work)

        return replace(self, jobs=[replace(job, due=due(job)) if job.due is None else job for job in self.jobs])


def require_due_dates(shop: Shop, who: str) -> None:
    missing = [job.name for job in shop.jobs if job.due is None]
    if missing:
        lacking = "this instance has none" if len(missing) == len(shop.jobs) else f"job {missing[0]} has none"
        raise Refusal(
            f"{who} needs due dates, and {lacking}. Give each job a 'due' (a JSON key or a table column), "
            "or derive them with --due-factor, such as --due-factor 1.3"
        )
