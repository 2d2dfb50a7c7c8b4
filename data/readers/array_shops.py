"""Batches of shops in NumPy arrays: the checks, which run on the arrays, and the building of one shop from its slice.

Machine k of a job shop is called Mk, and column c of a flexible shop M(c+1). A shop that counts its machines from 0
and lacks machine 0 is named from M1. So a machine's position always follows from the names.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from shopbound.jobs import Job
from shopbound.shop import Shop
from shopbound.values.arrays import PADDING
from shopbound.values.limits import MAX_OPERATIONS, MAX_VALUE

_NUMBERS_AT_A_TIME = 2**19  # of a batch that are checked together, which bounds the memory that the check takes
_MOST_NOISE = 0.01  # that is taken for the rounding error of a float, in units of the scaled time
_TRIED_SCALES = [10**digits for digits in range(1, 7)]

# What is wrong with a batch: the position of the first bad instance, and the cause.
Fault = tuple[int, str]
# Where in a batch something is wrong, the array to quote from, and the cause with {} for the quoted number.
_Finding = tuple[Any, Any, str]


@dataclass(frozen=True, eq=False)
class ShopArrays:
    """What all batches have. The first axis of each array runs over the instances."""

    times: Any
    time_scale: int

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, positions: slice) -> Self:
        return replace(self, **{name: array[positions] for name, array in self._arrays().items()})

    def copy(self) -> Self:
        """The batch in arrays of its own."""
        return replace(self, **{name: array.copy() for name, array in self._arrays().items()})

    def size_in_words(self) -> str:
        """The numbers of jobs and machines, such as "15x10"."""
        raise NotImplementedError

    def _arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def shop(self, position: int, name: str = "") -> Shop:
        """One instance of a batch that has no fault."""
        routes = [route for route in self._routes(position) if route]
        return Shop([Job(route, f"J{number}") for number, route in enumerate(routes, 1)], name=name)

    def _routes(self, position: int) -> list[list[dict[str, int]]]:
        raise NotImplementedError

    def _findings(self) -> Iterator[_Finding]:
        raise NotImplementedError

    def _place(self, index: tuple[int, ...]) -> str:
        """Such as "job J2, operation 3", for the index of an entry within its instance."""
        words = ("job J{}", "operation {}", "machine M{}")
        return ", ".join(word.format(position + 1) for word, position in zip(words, index, strict=False))

    def first_fault(self) -> Fault | None:
        """What is wrong with the first instance that cannot be built, if there is one."""
        step = max(1, _NUMBERS_AT_A_TIME // max(1, self.times[:1].size))
        for start in range(0, len(self), step):
            with np.errstate(invalid="ignore", over="ignore"):
                fault = self[start : start + step]._fault()
            if fault:
                return start + fault[0], fault[1]
        return None

    def _fault(self) -> Fault | None:
        faults = []
        for is_wrong, values, cause in self._findings():
            if is_wrong.any():
                position, *index = map(int, np.argwhere(is_wrong)[0])
                quoted = cause.format(values[(position, *index)])
                place = self[position : position + 1]._place(tuple(index))
                faults.append((position, f"{place}: {quoted}" if place else quoted))
        return min(faults, key=lambda fault: fault[0], default=None)

    def _findings_on_times(self, is_used: Any) -> Iterator[_Finding]:
        times = self.times
        is_finite = np.isfinite(times)
        yield np.isnan(times), times, "the time is NaN"
        yield np.isinf(times), times, "the time is {}, and not a finite number"
        yield is_used & (times < 0), times, "the time is negative ({})"
        is_fraction = is_finite & _is_fraction(times, self.time_scale)
        if is_fraction.any():
            advice = _advice_on_scale(times[is_finite])
            yield is_fraction, times, "the time {!s} is not whole, and times are never rounded; " + advice
        totals = times.reshape(len(times), -1).sum(axis=1, dtype=float) * self.time_scale
        yield totals > MAX_VALUE, totals, "the times are too large: they add up to {:.1e}, and the limit is 2^53"

    def whole_times(self, times: Any) -> Any:
        """Some of its times, scaled, as 64-bit integers."""
        if times.dtype.kind == "f":
            return np.rint(times.astype(float) * self.time_scale).astype(np.int64)
        return times.astype(np.int64) * self.time_scale


def _is_fraction(times: Any, scale: int) -> Any:
    """Which times are not whole once they are scaled, beyond the rounding error of their type."""
    if times.dtype.kind != "f":
        return np.zeros(times.shape, dtype=bool)
    scaled = times.astype(float) * scale
    precision = 4 * float(np.finfo(float).eps)
    if scale > 1:
        precision += float(np.finfo(times.dtype).eps)
    return np.abs(scaled - np.rint(scaled)) > np.minimum(precision * np.abs(scaled), _MOST_NOISE)


def _advice_on_scale(times: Any) -> str:
    for scale in _TRIED_SCALES:
        if not _is_fraction(times, scale).any():
            return f"--time-scale {scale} (time_scale={scale}) makes them whole"
    return "no --time-scale up to a million makes them whole, so round first: np.round(times, 2) with time_scale=100"


def _finding_on_marks(times: Any) -> _Finding:
    """Other tools mark a machine that cannot run an operation by −1 or infinity."""
    remedy = "where that means 'cannot run', write 0, as np.where(np.isfinite(times) & (times > 0), times, 0) does"
    return (times == -1) | np.isinf(times), times, "the time is {}; " + remedy


def _findings_on_padding(is_used: Any, cause: str) -> Iterator[_Finding]:
    """Only the end of a job may be padding, and only the last jobs may be nothing else."""
    is_followed = np.logical_or.accumulate(is_used[..., ::-1], axis=-1)[..., ::-1]
    yield is_followed & ~is_used, is_used, f"{cause}, and only the end of a job can be padding"
    has_operations = is_used.any(axis=2)
    yield ~has_operations[:, :-1] & has_operations[:, 1:], has_operations, "it has no operation, though later jobs do"
    yield from _findings_on_counts(is_used.sum(axis=(1, 2)))


def _findings_on_counts(counts: Any) -> Iterator[_Finding]:
    yield counts == 0, counts, "it has no operation"
    yield counts > MAX_OPERATIONS, counts, f"{{:,}} operations are more than the limit of {MAX_OPERATIONS:,}"


@dataclass(frozen=True, eq=False)
class JobShopArrays(ShopArrays):
    """Job shops as times and machines, each by instance, job and operation."""

    machines: Any
    first_machine: int  # 0 or 1, for the whole batch
    machine_count: int | None  # if the routes show it

    def size_in_words(self) -> str:
        is_machine = np.isfinite(self.machines[0]) & (self.machines[0] >= self.first_machine)
        return f"{self.times.shape[1]}x{self.machine_count or len(np.unique(self.machines[0][is_machine]))}"

    def _is_used(self) -> Any:
        """An operation is padding if it has neither a machine nor a time."""
        has_no_machine = (self.machines == PADDING) | ((self.machines == 0) & (self.first_machine == 1))
        return ~(has_no_machine & ((self.times == 0) | (self.times == PADDING)))

    def _findings(self) -> Iterator[_Finding]:
        machines = self.machines
        is_used = self._is_used()
        yield from self._findings_on_times(is_used)
        is_no_number = ~np.isfinite(machines) | (machines < 0) | (machines.astype(float) > MAX_VALUE)
        if machines.dtype.kind == "f":
            is_no_number |= machines != np.rint(machines)
        yield is_used & is_no_number, machines, "the machine is {!s}, and not a whole number from 0 up"
        if self.machine_count:
            last = self.first_machine + self.machine_count - 1
            is_outside = (machines < self.first_machine) | (machines.astype(float) > last)
            cause = f"there is no machine {{:g}}: the batch numbers its machines from {self.first_machine} to {last}"
            yield is_used & is_outside, machines, cause
        yield from _findings_on_padding(is_used, "it has no machine")

    def _routes(self, position: int) -> list[list[dict[str, int]]]:
        times = self.whole_times(self.times[position]).tolist()
        machines = self.machines[position].astype(np.int64).tolist()
        first = self.first_machine
        shift = int(first == 0 and not any(0 in route for route in machines))
        return [
            [{f"M{machine + shift}": time} for machine, time in zip(route, durations, strict=True) if machine >= first]
            for route, durations in zip(machines, times, strict=True)
        ]

    def matrices(self) -> tuple[Any, Any] | None:
        """The times, and the machines by position from 0, unless some operation is padding."""
        if not self._is_used().all():
            return None
        return self.whole_times(self.times), self.machines.astype(np.int64) - self.first_machine


@dataclass(frozen=True, eq=False)
class FlexibleArrays(ShopArrays):
    """Flexible shops as times by instance, job, operation and machine, with 0 where a machine cannot run it."""

    def size_in_words(self) -> str:
        return f"{self.times.shape[1]}x{self.times.shape[-1]}"

    def _findings(self) -> Iterator[_Finding]:
        yield _finding_on_marks(self.times)
        yield from self._findings_on_times(is_used=np.True_)
        yield from _findings_on_padding((self.times != 0).any(axis=-1), "no machine can run it")

    def _routes(self, position: int) -> list[list[dict[str, int]]]:
        return [_flexible_operations(job) for job in self.whole_times(self.times[position]).tolist()]


@dataclass(frozen=True, eq=False)
class FlatFlexibleArrays(ShopArrays):
    """Flexible shops whose operations are listed job after job: times by instance, operation and machine."""

    job_lengths: Any  # by instance and job

    def size_in_words(self) -> str:
        return f"{self.job_lengths.shape[1]}x{self.times.shape[-1]}"

    def _findings(self) -> Iterator[_Finding]:
        lengths = self.job_lengths
        is_no_length = ~(np.isfinite(lengths) & (lengths >= 0) & (lengths == np.rint(lengths)))
        is_no_length[:, :-1] |= (lengths[:, :-1] == 0) & (lengths[:, 1:] != 0)
        yield is_no_length.any(axis=1), lengths, "the job lengths {} are not all whole numbers from 1 up"
        counts = np.where(is_no_length, 0, lengths).sum(axis=1, dtype=float)
        rows = self.times.shape[1]
        is_used = (self.times != 0).any(axis=-1)
        is_counted = np.arange(rows) < counts[:, None]
        is_miscounted = (counts > rows) | (is_used & ~is_counted).any(axis=1)
        yield is_miscounted, counts, "the job lengths add up to {:.0f}, but its times are for more or fewer operations"
        yield _finding_on_marks(self.times)
        yield from self._findings_on_times(is_used=np.True_)
        yield is_counted & ~is_used, is_used, "no machine can run it"
        yield from _findings_on_counts(is_used.sum(axis=1))

    def _place(self, index: tuple[int, ...]) -> str:
        if not index:
            return ""
        row, *machine = index
        firsts = np.cumsum(np.nan_to_num(self.job_lengths[0])) - np.nan_to_num(self.job_lengths[0])
        job = int(np.searchsorted(firsts, row, side="right")) - 1
        return super()._place((job, int(row - firsts[job]), *machine))

    def _routes(self, position: int) -> list[list[dict[str, int]]]:
        ends = np.cumsum(self.job_lengths[position].astype(np.int64))
        jobs = np.split(self.whole_times(self.times[position]), ends)
        return [_flexible_operations(job.tolist()) for job in jobs]


def _flexible_operations(rows: list[list[int]]) -> list[dict[str, int]]:
    return [{f"M{number}": time for number, time in enumerate(row, 1) if time} for row in rows if any(row)]
