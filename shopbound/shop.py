"""The job shop and the flexible job shop, with any of the rules of real shops."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from math import floor, lcm
from typing import Any, ClassVar

from shopbound.constraints.breaks import Break, Calendar
from shopbound.constraints.consistency import check_constraints
from shopbound.constraints.crews import Crew, ResourceBreak, Rota, crews_of
from shopbound.constraints.names import constraints_of
from shopbound.constraints.setups import Setups
from shopbound.errors import InputError, Refusal
from shopbound.jobs import Job, machines_of, named_jobs, with_places_of_their_own
from shopbound.objectives import mix_name, mix_terms, wider_objectives_in
from shopbound.operation import Operation, on_machine
from shopbound.values.dates import WallClock, start_named, unit_named
from shopbound.values.fields import ReadOnly, by_name, each_built, flag, freeze, label
from shopbound.values.labels import Labels, checked_labels
from shopbound.values.limits import MAX_VALUE, check_operation_count, check_worst_value, whole
from shopbound.values.shown import Shown

FLAGS = ("resumable", "no_wait", "blocking", "permutation", "setups_in_working_time")
CONSTRAINT_FIELDS = ("setups", "breaks", "resources", "resource_breaks", "transport", *FLAGS)


@dataclass(frozen=True)
class Shop(Shown):
    """Jobs that compete for machines. A job shop is the case of one machine per operation.

    ``objective`` is a name, or whole weights on several; a mix is stored by a name such as
    "10*weighted-tardiness+total-setup". The rules take the same lists and mappings as in JSON. With a ``start``
    for time 0 and a ``unit``, its charts and tables show dates. They also show ``labels``, such as
    ``{"A": {"product": "Frame", "step": ["10", "20"]}}``.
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
    setups_in_working_time: bool = field(default=False, repr=False)
    resource_breaks: Sequence[Any] = field(default=(), repr=False)
    labels: Labels = field(default=ReadOnly(), repr=False, compare=False)

    def __post_init__(self) -> None:
        def from_one(origin: str, row: Any) -> ReadOnly:
            what = f"the transport from {origin}"
            return by_name(row, what, lambda target, time: whole(time, f"{what} to {target}"))

        freeze(
            self,
            jobs=tuple(map(with_places_of_their_own, named_jobs(Job, self.jobs))),
            objective=mix_name(mix_terms(self.objective)),
            name=label(self.name, "the instance's name"),
            setups=each_built(Setups, self.setups or (), "setups"),
            breaks=each_built(Break, self.breaks or (), "breaks"),
            resources=by_name(self.resources or {}, "resources", lambda name, n: whole(n, f"the capacity of {name}")),
            resource_breaks=each_built(ResourceBreak, self.resource_breaks or (), "resource_breaks"),
            transport=by_name(self.transport or {}, "transport", from_one),
            start=None if self.start is None else start_named(self.start),
            unit=unit_named(self.unit or "min") if self.unit or self.start else None,
            **{key: flag(getattr(self, key), key) for key in FLAGS},
        )
        freeze(self, labels=checked_labels(self.labels, self.jobs))
        check_operation_count(sum(len(job.operations) for job in self.jobs))
        detailed = any(operation.needs for job in self.jobs for operation in job.operations)
        if not self.is_plain or detailed or any(getattr(self, key) for key in CONSTRAINT_FIELDS):
            check_constraints(self)
        check_worst_value((self.serial_time + max(abs(job.due or 0) for job in self.jobs)) * self.cost_of_time)

    def __hash__(self) -> int:
        return hash((self.objective, len(self.jobs), self.serial_time))  # not a pass over a million operations

    def __getstate__(self) -> dict[str, object]:
        state = dict(vars(self))  # a copy, as another thread may cache a property while this one is pickled
        return {key: value for key, value in state.items() if key not in ("_known", "calendars", "rotas")}

    @property
    def clock(self) -> WallClock | None:
        return WallClock(datetime.fromisoformat(self.start), self.unit or "min") if self.start else None

    @cached_property
    def machines(self) -> tuple[str, ...]:
        return machines_of(self.jobs)

    @cached_property
    def flexible(self) -> bool:
        return any(len(operation) > 1 for job in self.jobs for operation in job.operations)

    @cached_property
    def constraints(self) -> tuple[str, ...]:
        """The names of its side constraints."""
        return constraints_of(self)

    @cached_property
    def wider_objectives(self) -> tuple[str, ...]:
        """What its objective has that the engines for plain shops do not take."""
        return wider_objectives_in(self.objective)

    @property
    def extensions(self) -> tuple[str, ...]:
        """The names of its constraints and wider objectives. A method has to take them all."""
        return self.constraints + self.wider_objectives

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a textbook job shop or flexible job shop."""
        return not self.extensions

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
        return {machine: self._calendar(frozenset(breaks)) for machine, breaks in own.items() if breaks}

    @cached_property
    def rotas(self) -> dict[str, Rota]:
        """Of the resources that have breaks."""
        own: dict[str, list[ResourceBreak]] = {name: [] for name in self.resources}
        for one in self.resource_breaks:
            for name in one.resources or self.resources:
                own.get(name, []).append(one)
        return {name: Rota(self.resources[name], breaks) for name, breaks in own.items() if breaks}

    @cached_property
    def _known(self) -> dict[Any, Any]:
        """Calendars and crews, which many operations share."""
        return {}

    def _calendar(self, breaks: frozenset[Break]) -> Calendar:
        return self._known.get(breaks) or self._known.setdefault(breaks, Calendar(breaks))

    def calendar_for(self, machine: str, held: Mapping[str, int]) -> Calendar | None:
        """When work can go on there that holds these resources."""
        own = self.calendars.get(machine)
        if not (held and self.rotas):
            return own
        if (found := self._known.get(key := (own, held), self)) is self:
            away = [self.rotas[name].short_of(amount) for name, amount in held.items() if name in self.rotas]
            breaks = frozenset(own.breaks if own else ()).union(*away)
            found = self._known[key] = self._calendar(breaks) if breaks else None
        return found

    def crews(self, operation: Operation) -> list[Crew]:
        return self._known.get(needs := operation.needs) or self._known.setdefault(
            needs, crews_of(needs, self.resources)
        )

    def calendars_for(self, machine: str, operation: Operation) -> Collection[Calendar | None]:
        """With any of its crews."""
        if (key := (operation.needs, self.calendars.get(machine), "all")) not in self._known:
            self._known[key] = dict.fromkeys(self.calendar_for(machine, crew.held) for crew in self.crews(operation))
        return self._known[key]

    def finds_room(self, machine: str, operation: Operation) -> bool:
        """Whether it ever finds room there between the breaks."""
        time, calendars = operation[machine], self.calendars_for(machine, operation)
        return not time or any(not calendar or calendar.fits(time, self.resumable) for calendar in calendars)

    @cached_property
    def has_setups(self) -> bool:
        return bool(self.setups) or "own-setups" in self.constraints

    def setup_time(self, machine: str, before: str | None, job: Job, operation: Operation) -> int:
        """``before`` is the family that the machine had last, or None."""
        table = self.setup_tables.get(machine)
        change = table.between(before, job.family_of(operation)) if table else 0
        return max(0, change + on_machine(operation.setup, machine))

    def setup_end(self, machine: str, begins: Any, setup: int) -> Any:
        calendar = self.calendars.get(machine) if self.setups_in_working_time else None
        return calendar.after_work(begins, setup) if calendar else begins + setup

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
        if not self.is_plain:
            dates += [operation.earliest_start or 0 for operation in operations]
            dates += [on_machine(one.earliest_setup, name) for one in operations if one.earliest_setup for name in one]
            dates += [calendar.settled for calendar in self._all_calendars]
            dates += [job.due or 0 for job in self.jobs if "total-earliness" in self.terms]
            way = max([0, *(time for row in self.transport.values() for time in row.values())])
            lags = sum(one.min_wait + self._longest_setup(one) + way + self.blocking for one in operations)
        return max(dates) + lags + sum(max(operation.values()) for operation in operations)

    def _longest_setup(self, operation: Operation) -> int:
        own = max(0, *(on_machine(operation.setup, name) for name in operation)) if operation.setup else 0
        return own + self._longest_change

    @cached_property
    def _longest_change(self) -> int:
        return max([0, *(table.longest for table in self.setups)])

    @property
    def _all_calendars(self) -> list[Calendar]:
        return [*self.calendars.values(), *(rota.calendar(self.resources[name]) for name, rota in self.rotas.items())]

    @cached_property
    def horizon(self) -> int:
        """If there is a schedule, a best one ends by then.

        After the last date that holds anything back, a whole period of the breaks in which nothing is under way can
        be cut out of a schedule. Pauses stretch an operation by at most a period for each period's working time.
        """
        period = lcm(*(calendar.period for calendar in self._all_calendars))
        if period == 1:
            return self.serial_time

        def pauses(calendar: Calendar | None, work: int) -> int:
            return (
                -(-work // calendar.work_per_period) * calendar.period if calendar and calendar.work_per_period else 0
            )

        total = self.serial_time
        for operation in (operation for job in self.jobs for operation in job.operations):
            total += period
            if self.resumable:
                total += max(
                    pauses(one, time) for name, time in operation.items() for one in self.calendars_for(name, operation)
                )
            if self.setups_in_working_time:
                total += max(pauses(self.calendars.get(name), self._longest_setup(operation)) for name in operation)
        return total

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
