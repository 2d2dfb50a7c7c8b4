"""The job shop and the flexible job shop, with any side constraints, as an instance."""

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
from shopbound.objectives import SHOP_OBJECTIVES, mix_name, mix_terms, wider_objectives_in
from shopbound.operation import Operation, on_machine
from shopbound.values.dates import WallClock, start_named, unit_named
from shopbound.values.fields import ReadOnly, by_name, each_built, flag, freeze, label
from shopbound.values.labels import Labels, checked_labels
from shopbound.values.limits import MAX_VALUE, check_operation_count, check_worst_value, whole
from shopbound.values.shown import Shown

# The fields of a shop that state side constraints.
FLAGS = ("resumable", "no_wait", "blocking", "permutation", "setups_in_working_time")
CONSTRAINT_FIELDS = ("setups", "breaks", "resources", "resource_breaks", "transport", *FLAGS)

_DEFAULT_UNIT = "min"
_NOT_PICKLED = ("_cache", "calendars", "rotas")  # they are large, and are computed again when needed


@dataclass(frozen=True)
class Shop(Shown):
    """A job shop or a flexible job shop, with any side constraints. All its times are whole numbers.

    A machine runs one operation at a time. In a job shop each operation has one machine, and in a flexible one it may
    have a choice. Flow shops, open shops, parallel machines and projects are special cases. A shop cannot be changed,
    but ``dataclasses.replace`` makes a changed copy. Invalid data raise an ``InputError``.

    :param jobs: ``Job`` objects, or mappings of their fields.
    :param objective: What to minimise: a name such as ``"makespan"`` or ``"total-tardiness"``, or a mapping from
        several names to whole weights. A mix is stored as text, such as ``"10*weighted-tardiness+total-setup"``, and
        may be given so too.
    :param name: A name for results and charts.
    :param setups: Tables of setup times. Each is a mapping with ``families`` and a matrix of ``times[before][after]``.
        It may have ``initial`` times for a machine's first operation, and ``machines`` if it is not for all.
    :param breaks: Times at which machines do not work. Each is a mapping with a ``start`` and an ``end``. It may have
        ``every`` if it repeats, and ``machines`` if it is not for all.
    :param resumable: Whether an operation pauses for a break and goes on after it. Otherwise it has to fit between
        two breaks.
    :param resources: The capacity of each resource, such as ``{"crew": 3}``. Operations ask for them in ``needs``.
    :param transport: The time that a job takes from one machine to another, as ``transport[origin][target]``. It is 0
        where none is given.
    :param no_wait: Whether each operation has to start as soon as its job arrives from the one before.
    :param blocking: Whether a job holds its machine until it can move on to the next, as if there were no buffers.
    :param permutation: Whether all machines of a flow shop have to take the jobs in the same order.
    :param start: The date and time that time 0 stands for. With it, charts and tables show dates.
    :param unit: What one unit of time stands for. With a ``start``, the default is ``"min"``.
    :param setups_in_working_time: Whether a setup pauses for its machine's breaks. Otherwise it can go on in them.
    :param resource_breaks: Times at which resources are away. Each is a mapping like a break, with ``resources`` in
        place of ``machines``, and with the ``capacity`` that is left if that is not 0.
    :param labels: Texts that charts and tables show with each job and its operations, such as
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
        freeze(
            self,
            jobs=tuple(map(with_places_of_their_own, named_jobs(Job, self.jobs))),
            objective=mix_name(mix_terms(self.objective)),
            name=label(self.name, "the instance's name"),
            setups=each_built(Setups, self.setups or (), "setups"),
            breaks=each_built(Break, self.breaks or (), "breaks"),
            resources=by_name(self.resources or {}, "resources", _checked_capacity),
            resource_breaks=each_built(ResourceBreak, self.resource_breaks or (), "resource_breaks"),
            transport=by_name(self.transport or {}, "transport", _checked_transport),
            start=None if self.start is None else start_named(self.start),
            unit=unit_named(self.unit or _DEFAULT_UNIT) if self.unit or self.start else None,
            **{key: flag(getattr(self, key), key) for key in FLAGS},
        )
        freeze(self, labels=checked_labels(self.labels, self.jobs))
        check_operation_count(sum(len(job.operations) for job in self.jobs))
        has_needs = any(operation.needs for job in self.jobs for operation in job.operations)
        if not self.is_plain or has_needs or any(getattr(self, key) for key in CONSTRAINT_FIELDS):
            check_constraints(self)
        furthest_due = max(abs(job.due or 0) for job in self.jobs)
        check_worst_value((self.serial_time + furthest_due) * self.cost_of_time)

    def __hash__(self) -> int:
        return hash((self.objective, len(self.jobs), self.serial_time))  # not a pass over a million operations

    def __getstate__(self) -> dict[str, object]:
        state = dict(vars(self))  # a copy, as another thread may cache a property while this one is pickled
        return {key: value for key, value in state.items() if key not in _NOT_PICKLED}

    @property
    def clock(self) -> WallClock | None:
        """What turns its times into dates, if it has a ``start``."""
        if not self.start:
            return None
        return WallClock(datetime.fromisoformat(self.start), self.unit or _DEFAULT_UNIT)

    @cached_property
    def machines(self) -> tuple[str, ...]:
        """The names of the machines that its operations can use, with M2 before M10."""
        return machines_of(self.jobs)

    @cached_property
    def flexible(self) -> bool:
        """Whether any operation has a choice of machines."""
        return any(max(map(len, job.operations)) > 1 for job in self.jobs)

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
        """Whether it is a textbook job shop or flexible job shop, with no side constraint and no wider objective."""
        return not self.extensions

    @cached_property
    def terms(self) -> dict[str, int]:
        """The objectives that its value adds up, with their weights."""
        return mix_terms(self.objective)

    @property
    def has_due_dates(self) -> bool:
        """Whether every job has a due date."""
        return all(job.due is not None for job in self.jobs)

    @cached_property
    def has_setups(self) -> bool:
        """Whether it has setups between families, or operations with setups of their own."""
        return bool(self.setups) or "own-setups" in self.constraints

    @cached_property
    def setup_tables(self) -> dict[str, Setups]:
        """The table of setups of each machine that has one."""
        return {machine: table for table in self.setups for machine in table.machines or self.machines}

    def setup_time(self, machine: str, before: str | None, job: Job, operation: Operation) -> int:
        """The setup before a job's operation on a machine. ``before`` is the family that it had last, or None."""
        table = self.setup_tables.get(machine)
        change = table.between(before, job.family_of(operation)) if table else 0
        return max(0, change + on_machine(operation.setup, machine))

    def setup_end(self, machine: str, begins: Any, setup: int) -> Any:
        """When a setup of this length ends, with any pauses for the machine's breaks."""
        calendar = self.calendars.get(machine) if self.setups_in_working_time else None
        return calendar.after_work(begins, setup) if calendar else begins + setup

    def transport_time(self, origin: str, target: str) -> int:
        """The time that a job takes from one machine to another."""
        return self.transport.get(origin, {}).get(target, 0)

    @cached_property
    def calendars(self) -> dict[str, Calendar]:
        """The calendar of each machine that has breaks. Machines with the same breaks share one."""
        if not self.breaks:
            return {}
        breaks_on: dict[str, set[Break]] = {machine: set() for machine in self.machines}
        for stated in self.breaks:
            times = replace(stated, machines=None) if stated.machines else stated
            for machine in stated.machines or self.machines:
                if machine in breaks_on:
                    breaks_on[machine].add(times)
        return {machine: self._calendar(frozenset(breaks)) for machine, breaks in breaks_on.items() if breaks}

    @cached_property
    def rotas(self) -> dict[str, Rota]:
        """The capacity over time of each resource that has breaks."""
        breaks_of: dict[str, list[ResourceBreak]] = {name: [] for name in self.resources}
        for stated in self.resource_breaks:
            for name in stated.resources or self.resources:
                if name in breaks_of:
                    breaks_of[name].append(stated)
        return {name: Rota(self.resources[name], breaks) for name, breaks in breaks_of.items() if breaks}

    def calendar_for(self, machine: str, held: Mapping[str, int]) -> Calendar | None:
        """When work can go on that holds this machine and these amounts of resources. None if it always can."""
        of_machine = self.calendars.get(machine)
        if not held or not self.rotas:
            return of_machine
        key = of_machine, held
        if key not in self._cache:
            breaks = of_machine.breaks if of_machine else frozenset()
            for name, amount in held.items():
                if name in self.rotas:
                    breaks |= self.rotas[name].short_of(amount)
            self._cache[key] = self._calendar(breaks) if breaks else None
        return self._cache[key]

    def crews(self, operation: Operation) -> list[Crew]:
        """The ways to meet an operation's needs within the capacities."""
        if operation.needs not in self._cache:
            self._cache.setdefault(operation.needs, crews_of(operation.needs, self.resources))
        return self._cache[operation.needs]

    def calendars_for(self, machine: str, operation: Operation) -> Collection[Calendar | None]:
        """The distinct calendars that an operation can have on a machine, with any of its crews."""
        key = operation.needs, self.calendars.get(machine), "all crews"
        if key not in self._cache:
            self._cache[key] = dict.fromkeys(self.calendar_for(machine, crew.held) for crew in self.crews(operation))
        return self._cache[key]

    def finds_room(self, machine: str, operation: Operation) -> bool:
        """Whether the breaks ever leave an operation enough time on a machine."""
        time = operation[machine]
        if not time:
            return True
        calendars = self.calendars_for(machine, operation)
        return any(calendar is None or calendar.fits(time, self.resumable) for calendar in calendars)

    @cached_property
    def _cache(self) -> dict[Any, Any]:
        """Calendars and crews, which many operations share."""
        return {}

    def _calendar(self, breaks: frozenset[Break]) -> Calendar:
        """The one calendar with these breaks, even if two threads ask at once."""
        if breaks not in self._cache:
            self._cache.setdefault(breaks, Calendar(breaks))
        return self._cache[breaks]

    @cached_property
    def cost_of_time(self) -> int:
        """An upper limit on what one unit of time can add to the value."""
        return sum(self.terms.values()) * sum(max(job.weight, 1) for job in self.jobs)

    @cached_property
    def serial_time(self) -> int:
        """The last date that holds anything back, plus all the work, each piece with its longest setup and wait."""
        operations = [operation for job in self.jobs for operation in job.operations]
        work = sum(max(operation.values()) for operation in operations)
        if self.is_plain:
            return max(job.release for job in self.jobs) + work

        longest_transport = max((time for row in self.transport.values() for time in row.values()), default=0)
        # With blocking, even an operation without work can hold its machine for a unit.
        lag = longest_transport + 1 if self.blocking else longest_transport
        lags = sum(operation.min_wait + self._longest_setup(operation) + lag for operation in operations)
        return self._last_date(operations) + lags + work

    def _last_date(self, operations: list[Operation]) -> int:
        """The last date that holds anything back, or after which the breaks only repeat."""
        dates = [job.release for job in self.jobs]
        dates += [calendar.settled for calendar in self._all_calendars]
        for operation in operations:
            dates.append(operation.earliest_start or 0)
            if operation.earliest_setup:
                dates += [on_machine(operation.earliest_setup, machine) for machine in operation]
        if any(SHOP_OBJECTIVES[term].counts_earliness for term in self.terms):
            dates += [job.due or 0 for job in self.jobs]
        return max(dates)

    def _longest_setup(self, operation: Operation) -> int:
        if not operation.setup:
            return self._longest_change
        return self._longest_change + max(0, *(on_machine(operation.setup, machine) for machine in operation))

    @cached_property
    def _longest_change(self) -> int:
        return max((table.longest for table in self.setups), default=0)

    @property
    def _all_calendars(self) -> list[Calendar]:
        of_resources = [rota.calendar(self.resources[name]) for name, rota in self.rotas.items()]
        return [*self.calendars.values(), *of_resources]

    @cached_property
    def horizon(self) -> int:
        """A time by which some best schedule ends, if there is any schedule.

        After the last date that holds anything back, a whole period of the breaks in which nothing is under way can
        be cut out of a schedule. Pauses stretch an operation by at most a period for each period's working time.
        """
        period = lcm(*(calendar.period for calendar in self._all_calendars))
        horizon = self.serial_time
        if period > 1:
            for job in self.jobs:
                horizon += sum(period + self._longest_pauses(operation) for operation in job.operations)
        return horizon

    def _longest_pauses(self, operation: Operation) -> int:
        """The most time that an operation and its setup can lose to repeating breaks."""
        pauses = 0
        if self.resumable:
            pauses += max(
                _periods_for(time, calendar)
                for machine, time in operation.items()
                for calendar in self.calendars_for(machine, operation)
            )
        if self.setups_in_working_time:
            setup = self._longest_setup(operation)
            pauses += max(_periods_for(setup, self.calendars.get(machine)) for machine in operation)
        return pauses

    def with_due_factor(self, factor: float) -> "Shop":
        """Return a copy in which every job has a due date.

        A job that has none becomes due at its release plus ``factor`` times its work, rounded down. An operation that
        has a choice of machines counts with its mean duration.
        """
        if not 0 <= factor <= MAX_VALUE:
            raise InputError(f"the due factor must be a number from 0 up to 2^53, not {factor!s:.40}")
        exact_factor = Fraction(str(factor))

        def with_due_date(job: Job) -> Job:
            if job.due is not None:
                return job
            work = sum(Fraction(sum(times.values()), len(times)) for times in job.operations)
            return replace(job, due=job.release + floor(exact_factor * work))

        return replace(self, jobs=[with_due_date(job) for job in self.jobs])


def _checked_capacity(resource: str, capacity: Any) -> int:
    return whole(capacity, f"the capacity of {resource}")


def _checked_transport(origin: str, times: Any) -> ReadOnly:
    what = f"the transport from {origin}"
    return by_name(times, what, lambda target, time: whole(time, f"{what} to {target}"))


def _periods_for(work: int, calendar: Calendar | None) -> int:
    """The length of as many of the calendar's periods as hold so much work."""
    if calendar is None or not calendar.work_per_period:
        return 0
    return -(-work // calendar.work_per_period) * calendar.period


def require_due_dates(shop: Shop, who: str) -> None:
    """Raise a ``Refusal`` unless every job has a due date. ``who`` is what needs them, for the message."""
    missing = [job.name for job in shop.jobs if job.due is None]
    if missing:
        lacking = "this instance has none" if len(missing) == len(shop.jobs) else f"job {missing[0]} has none"
        raise Refusal(
            f"{who} needs due dates, and {lacking}. Give each job a 'due' (a JSON key or a table column), "
            "or derive them with --due-factor, such as --due-factor 1.3"
        )
