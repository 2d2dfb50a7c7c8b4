"""Schedules for every kind of instance, and the exact numbers that their times are."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import repeat
from math import inf, isfinite
from numbers import Rational
from operator import itemgetter
from typing import Any, NamedTuple

from shopbound.constraints.crews import crew_of
from shopbound.errors import InputError
from shopbound.instance import Instance, jobs_of
from shopbound.positions import OperationPlaces, job_by_job, named_machines
from shopbound.runtime.memory import collection_paused
from shopbound.schedule_arrays import Order, ScheduleArrays, arrays_of, order_of, sequences_of
from shopbound.shop import Shop
from shopbound.values.arrays import depth, is_array, is_padding, nested, without_noise
from shopbound.values.fields import freeze, label, listed
from shopbound.values.limits import MAX_VALUE, whole
from shopbound.values.shown import Shown, view

Number = int | Fraction  # only a cyclic schedule has fractions

_PLAIN_TYPES = (str, int, str, int, int)  # of a row's fields, if it needs no conversion


class Row(NamedTuple):
    """Where and when one operation runs. It unpacks into ``job, operation, machine, start, end``.

    ``job`` and ``machine`` are names, and ``operation`` counts from 1 within its job. If the operation pauses for a
    break, ``end`` includes the pause.
    """

    job: str
    operation: int
    machine: str
    start: Number
    end: Number

    @property
    def resources(self) -> tuple[str, ...]:
        """The resource that was taken for each choice in the operation's ``needs``. It is empty if there is none."""
        return ()

    def with_resources(self, taken: Iterable[str]) -> "Row":
        """Return the same row, with these resources taken for the choices in its operation's ``needs``."""
        names = tuple(taken)
        if not names:
            return Row(*self)
        row = _StaffedRow(*self)
        vars(row)["resources"] = names
        return row


class _StaffedRow(Row):
    """A row that has ``resources``. They are an attribute and no field, so that it still unpacks into five."""

    @property
    def resources(self) -> tuple[str, ...]:
        """The resource that was taken for each choice."""
        return vars(self)["resources"]

    def _replace(self, **changes: Any) -> Any:
        return Row(*self)._replace(**changes).with_resources(self.resources)

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and self.resources == getattr(other, "resources", ())

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = Row.__hash__

    def __repr__(self) -> str:
        return f"{Row(*self)!r}.with_resources({self.resources!r})"


@dataclass(frozen=True, repr=False)
class Schedule(Shown):
    """A machine and a time for every operation. Iterating over it gives its rows.

    Making a schedule does not check that it is feasible: ``verify`` does that.

    :param rows: One ``Row`` for each operation, in any order. A tuple of a row's five fields, or a mapping of their
        names, will also do.
    :param period: For a cyclic shop, the time after which the schedule repeats. It may be a fraction.
    """

    rows: Sequence[Row]
    period: Number | None = None

    def __post_init__(self) -> None:
        rows = listed(self.rows, "a schedule's rows")
        freeze(
            self,
            rows=tuple(rows if _are_plain(rows) else map(as_row, rows)),
            period=None if self.period is None else exact(self.period, "the period"),
        )

    @classmethod
    def from_starts(
        cls,
        instance: Instance,
        starts: Any,
        machines: Any = None,
        period: Number | None = None,
    ) -> "Schedule":
        """Build a schedule from start times. The ends follow from the instance.

        :param instance: The instance that the schedule is for. For a set, ``starts`` and ``machines`` have an entry
            for each instance, and a list of schedules is returned.
        :param starts: A matrix by job and operation, which may be padded. Or one list: first the starts of the first
            job, then those of the second, and so on.
        :param machines: The machine of each operation in the same way, by name or by position from 0. Only a flexible
            shop needs them.
        :param period: For a cyclic shop, the time after which the schedule repeats.
        """
        if not isinstance(instance, Instance):
            return view("batches:built_from_starts")(instance, starts, machines, period)
        steps = []
        for job in instance.jobs:
            steps += [(job.name, number, times) for number, times in enumerate(job.operations, 1)]
        starts = _for_each_operation(instance, starts, "starts", len(steps))
        places = OperationPlaces(instance)
        for index, start in enumerate(starts):
            if type(start) is not int:
                try:
                    starts[index] = exact_start(start)
                except InputError as error:
                    raise InputError(f"{places[index]}: {error.cause}") from None
        if machines is not None:
            machines = named_machines(instance, _for_each_operation(instance, machines, "machines", len(steps)), places)
        elif any(len(times) > 1 for _, _, times in steps):
            raise InputError(
                "a flexible shop's schedule needs a machine for each operation. "
                "Pass machines= in the same shape as the starts"
            )
        else:
            machines = [next(iter(times)) for _, _, times in steps]
        rows = [
            Row(job, number, machine, start, end_of(instance, times, machine, start))
            for (job, number, times), machine, start in zip(steps, machines, starts, strict=True)
        ]
        return cls(rows, period)

    @classmethod
    def from_order(cls, shop: Any, jobs: Any, machines: Any = None, *, insert: bool = False) -> Any:
        """Build a schedule from what a policy emits. Each operation starts as early as it can after those before it.

        Side constraints are kept, or refused by name. One machine with due windows gets its cheapest timing.

        :param shop: An instance. For a set, ``jobs`` and ``machines`` have an entry for each instance, and a list of
            schedules is returned. So it is for one instance with several orders.
        :param jobs: Job positions from 0, each job once for each of its operations. In a permutation flow shop, once
            in all will do.
        :param machines: For a flexible shop, the machine's position from 0 at each step, or a matrix of them by job
            and operation.
        :param insert: Put each operation into the first gap on its machine that it fits into, as L2D does, and not
            always after the last one there.
        """
        return view("batches:built_from_orders")(shop, jobs, machines, insert=insert)

    def to_arrays(self, instance: Instance) -> ScheduleArrays:
        """The ``starts`` and the ``machines``' positions by job and operation, with −1 after a job's last."""
        return arrays_of(instance, self.rows)

    def to_order(self, instance: Instance) -> Order:
        """The ``jobs`` and the ``machines`` in the order of the starts, as ``from_order`` takes them."""
        return order_of(instance, self.rows)

    def to_sequences(self, instance: Instance) -> list[list[int]]:
        """For each machine's position, the positions of the jobs in the order in which they start there."""
        return sequences_of(instance, self.rows)

    def in_order(self, instance: Instance) -> list[Row]:
        """The rows of a complete schedule in the instance's order: job by job, operation by operation."""
        position = {job.name: index for index, job in enumerate(jobs_of(instance))}
        return sorted(self.rows, key=lambda row: (position[row.job], row.operation))

    def to_list(self) -> list[dict[str, Any]]:
        """The rows as a list of dicts, as JSON holds them. A fraction becomes text, such as "7/2"."""
        records = []
        for row in self.rows:
            job, operation, machine, start, end = row
            record: dict[str, Any] = {
                "job": job,
                "operation": operation,
                "machine": machine,
                "start": plain(start),
                "end": plain(end),
            }
            if row.resources:
                record["resources"] = list(row.resources)
            records.append(record)
        return records

    def to_dataframe(self) -> Any:
        """The rows as a pandas DataFrame, with a column for each field. Fractions stay exact.

        A cyclic schedule also gets the column ``period``, and one with a choice of resources ``resources``.
        """
        import pandas as pd

        frame = pd.DataFrame(list(map(tuple, self.rows)), columns=list(Row._fields))
        if any(row.resources for row in self.rows):
            frame["resources"] = [", ".join(row.resources) for row in self.rows]
        if self.period is not None:
            frame["period"] = [self.period] * len(frame)
        return frame

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        if self.period is None:
            return f"Schedule({len(self)} rows)"
        return f"Schedule({len(self)} rows, period={self.period})"


@collection_paused()
def schedule_from_columns(
    jobs: list[str], operations: list[int], machines: list[str], starts: list[int], ends: list[int]
) -> Schedule:
    """A schedule from the fields of its rows. They must have exactly these types, since nothing is converted."""
    fields = zip(jobs, operations, machines, starts, ends, strict=True)
    rows = tuple(map(tuple.__new__, repeat(Row), fields))  # this is Row(*fields), without a call in Python for each
    schedule = object.__new__(Schedule)
    freeze(schedule, rows=rows, period=None)
    return schedule


def _for_each_operation(instance: Instance, stated: Any, what: str, count: int) -> list[Any]:
    """An entry for each of the ``count`` operations, job by job, from such a list or from a matrix."""
    entries = nested(stated if is_array(stated) else listed(stated, f"the {what}"))
    if depth(entries) == 2:
        return job_by_job(instance, entries, what)
    if depth(entries) != 1:
        raise InputError(f"the {what} are a matrix by job and operation, or one list, not {depth(entries)} dimensions")
    if len(entries) < count or not all(map(is_padding, entries[count:])):
        raise InputError(f"{count} operations need as many starts and machines, and there are {len(entries)} {what}")
    return entries[:count]


def exact_start(value: Any) -> Number:
    """Like ``exact``, for a start that may be a float with noise on it."""
    if not isinstance(value, float) or not isfinite(value):
        return exact(value, "a start")
    return int(value) if value.is_integer() else exact(without_noise(Fraction(f"{value:.15g}")))


def end_of(instance: Instance, operation: Any, machine: str, start: Number, taken: Sequence[str] = ()) -> Number:
    """When an operation ends, with its pauses if the shop lets it pause."""
    time = operation.get(machine, 0)
    if isinstance(instance, Shop) and instance.resumable and time:
        calendar = instance.calendar_for(machine, crew_of(operation.needs, taken).held)
        end: Any = calendar.after_work(start, time) if calendar else inf
        if end < inf:
            return end
    return start + time


def _are_plain(rows: list[Any]) -> bool:
    """Whether all are rows that need no conversion. It looks column by column, which is several times faster."""
    if not set(map(type, rows)) <= {Row, _StaffedRow}:
        return False
    for index, plain_type in enumerate(_PLAIN_TYPES):
        column = map(itemgetter(index), rows)
        if set(map(type, column)) != {plain_type}:
            return False
    return True


def as_row(stated: Any) -> Row:
    """A row with checked types, from a row, a sequence of its five fields, or a mapping of their names."""
    if type(stated) is Row and tuple(map(type, stated[:3])) == _PLAIN_TYPES[:3]:  # as in a cyclic schedule
        job, operation, machine, start, end = stated
        if {type(start), type(end)} <= {int, Fraction}:
            return Row(job, operation, machine, exact(start), exact(end))
    taken = stated.resources if isinstance(stated, Row) else ()
    if isinstance(stated, Mapping):
        resources = listed(stated.get("resources") or (), "a row's resources")
        taken = tuple(label(name, "a resource") for name in resources)
        for key in Row._fields:
            if key not in stated:
                raise InputError(f"a schedule row has no {key!r}: {stated!r:.80}")
        stated = [stated[key] for key in Row._fields]
    values = listed(stated, "a schedule row")
    if len(values) != len(Row._fields):
        raise InputError(f"a schedule row is ({', '.join(Row._fields)}), not {stated!r:.80}")
    job = label(values[0], "a row's job")
    return Row(
        job,
        whole(values[1], f"an operation number of job {job}"),
        label(values[2], f"a machine of job {job}"),
        exact(values[3], f"a start of job {job}"),
        exact(values[4], f"an end of job {job}"),
    ).with_resources(taken)


def exact(value: Any, what: str = "a time") -> Number:
    """A number, or text such as "1353/2", as an int where it is whole and otherwise as a fraction."""
    if type(value) is int:
        return value
    if type(value) is Fraction and type(value.numerator) is type(value.denominator) is int:
        return value.numerator if value.denominator == 1 else value
    try:
        # An exponent in text could ask for a number that fills the memory.
        if isinstance(value, bool) or (isinstance(value, str) and "e" in value.lower()):
            raise ValueError
        if isinstance(value, Rational):
            number = Fraction(int(value.numerator), int(value.denominator))
        else:
            number = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{what} must be a number or a fraction such as 7/2, not {value!r:.40}") from None
    return number.numerator if number.denominator == 1 else number


def stated_upper(value: Any, what: str) -> Number:
    """A value that a user says can be reached, moved within ``MAX_VALUE``, since no schedule's lies beyond that."""
    return max(-MAX_VALUE, min(exact(value, what), MAX_VALUE))


def exact_time(value: Any, what: str) -> Number:
    """Like ``exact``, for a time, whose numerator and denominator have to be within ``MAX_VALUE``."""
    number = exact(value, what)
    if max(abs(number.numerator), number.denominator) > MAX_VALUE:
        raise InputError(f"{what} is too large, or too fine a fraction: the limit is 2^53")
    return number


def plain(value: Number | None) -> int | str | None:
    """A number as JSON holds it: a fraction becomes text, so that it stays exact."""
    if type(value) is int:  # the test for a fraction is slow
        return value
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else str(value)
    return value
