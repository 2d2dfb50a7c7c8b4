"""Schedules, for every problem family."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import inf
from numbers import Rational
from operator import itemgetter
from typing import Any, NamedTuple

from shopbound.constraints.crews import crew_of
from shopbound.errors import InputError
from shopbound.instance import Instance, jobs_of
from shopbound.shop import Shop
from shopbound.values.fields import freeze, label, listed
from shopbound.values.limits import MAX_VALUE, whole
from shopbound.values.shown import Shown

Number = int | Fraction


class Row(NamedTuple):
    """Where and when one operation runs. Operations count from 1 within their job.

    Beside these five, ``resources`` names who was taken for each choice in the operation's needs.
    """

    job: str
    operation: int
    machine: str
    start: Number
    end: Number

    @property
    def resources(self) -> tuple[str, ...]:
        return ()

    def with_resources(self, taken: Iterable[str]) -> "Row":
        """The same row, with these resources taken."""
        if not (names := tuple(taken)):
            return Row(*self)
        row = _StaffedRow(*self)
        vars(row)["resources"] = names
        return row


class _StaffedRow(Row):
    """It still unpacks into five."""

    @property
    def resources(self) -> tuple[str, ...]:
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
    """One row per operation. A cyclic schedule repeats every ``period``."""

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
        starts: Iterable[Number],
        machines: Iterable[str] | None = None,
        period: Number | None = None,
    ) -> "Schedule":
        """Build a schedule from a start (and in a flexible shop a machine) per operation, job by job."""
        steps = [(job.name, n, times) for job in instance.jobs for n, times in enumerate(job.operations, 1)]
        begins = list(starts)
        if machines is None and any(len(times) > 1 for _, _, times in steps):
            raise InputError("a flexible shop's schedule needs a machine for each operation")
        chosen = [next(iter(times)) for _, _, times in steps] if machines is None else list(machines)
        if not len(steps) == len(begins) == len(chosen):
            raise InputError(f"{len(steps)} operations need as many starts and machines")
        rows = [
            Row(job, number, machine, start, end_of(instance, times, machine, start))
            for (job, number, times), machine, start in zip(steps, chosen, begins, strict=True)
        ]
        return cls(rows, period)

    def in_order(self, instance: Instance) -> list[Row]:
        """The rows of a complete schedule in the instance's order: job by job, operation by operation."""
        position = {job.name: index for index, job in enumerate(jobs_of(instance))}
        return sorted(self.rows, key=lambda row: (position[row.job], row.operation))

    def to_list(self) -> list[dict[str, Any]]:
        """The rows as JSON holds them."""
        return [
            {"job": row[0], "operation": row[1], "machine": row[2], "start": plain(row[3]), "end": plain(row[4])}
            | ({"resources": list(row.resources)} if row.resources else {})
            for row in self.rows
        ]

    def to_dataframe(self) -> Any:
        """A row per operation. A cyclic schedule also has its ``period``, and a choice of resources its ``resources``.

        Fractions stay exact.
        """
        import pandas as pd

        frame = pd.DataFrame(list(map(tuple, self.rows)), columns=list(Row._fields))
        if any(row.resources for row in self.rows):
            frame["resources"] = [", ".join(row.resources) for row in self.rows]
        return frame if self.period is None else frame.assign(period=[self.period] * len(frame))

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"Schedule({len(self)} rows{'' if self.period is None else f', period={self.period}'})"


def end_of(instance: Instance, operation: Any, machine: str, start: Number, taken: Sequence[str] = ()) -> Number:
    """When an operation ends, with its pauses if the shop lets it pause."""
    time = operation.get(machine, 0)
    if isinstance(instance, Shop) and instance.resumable and time:
        calendar = instance.calendar_for(machine, crew_of(operation.needs, taken).held)
        if calendar and (end := calendar.after_work(start, time)) < inf:
            return end
    return start + time


def _are_plain(rows: list[Any]) -> bool:
    """Column by column, which is several times faster than row by row."""
    columns = zip(map(itemgetter, range(len(Row._fields))), (str, int, str, int, int), strict=True)
    return set(map(type, rows)) <= {Row, _StaffedRow} and all(
        set(map(type, map(get, rows))) == {kind} for get, kind in columns
    )


def as_row(given: Any) -> Row:
    taken = given.resources if isinstance(given, Row) else ()
    if isinstance(given, Mapping):
        taken = tuple(label(name, "a resource") for name in listed(given.get("resources") or (), "a row's resources"))
        if missing := [key for key in Row._fields if key not in given]:
            raise InputError(f"a schedule row has no {missing[0]!r}: {given!r:.80}")
        given = [given[key] for key in Row._fields]
    values = listed(given, "a schedule row")
    if len(values) != len(Row._fields):
        raise InputError(f"a schedule row is ({', '.join(Row._fields)}), not {given!r:.80}")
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
    """A value that a user says can be reached. None lies outside the limit, so one beyond it is put there."""
    return max(-MAX_VALUE, min(exact(value, what), MAX_VALUE))


def exact_time(value: Any, what: str) -> Number:
    number = exact(value, what)
    if max(abs(number.numerator), number.denominator) > MAX_VALUE:
        raise InputError(f"{what} is too large, or too fine a fraction: the limit is 2^53")
    return number


def plain(value: Number | None) -> int | str | None:
    """A number as JSON holds it: a fraction becomes text, so that it stays exact."""
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else str(value)
    return value
