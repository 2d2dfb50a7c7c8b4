"""A schedule for each instance of a set: built from a batch in any form, and checked.

Matrices of starts for plain shops go through ``batch_checker``. Whatever that does not pass goes to the checker, one
by one.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from shopbound.batch_checker import batch_of_matrices, batch_of_shops, check_starts, whole_numbers
from shopbound.checker import check, shop_values
from shopbound.data.loading import is_glob, load
from shopbound.data.readers.schedules.arrays import (
    are_numbers,
    is_only_an_order,
    operation_count,
    schedule_from_numbers,
)
from shopbound.data.readers.schedules.batches import Batch, one_each, split_batch
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.data.sets.loading import holds_many, load_all
from shopbound.data.sets.members import LazyMembers, about_member
from shopbound.errors import InputError, InputWarning, InvalidSchedule, InvalidSchedules, warn
from shopbound.instance import Instance, with_objective
from shopbound.orders import schedule_from_order
from shopbound.result import Result
from shopbound.runners.warm_starts import as_schedule
from shopbound.schedule import Number, Schedule
from shopbound.values.arrays import depth, is_padding, nested

_CELLS_AT_ONCE = 2**15  # operations that are checked together: few enough for the processor's cache
_PROBES = 3  # entries that are tried to see what a whole batch is
_NO_SCHEDULE = "there is no schedule for it"


@dataclass
class CheckedBatch:
    """The verdict on a schedule for each instance of a set."""

    shops: InstanceSet
    batch: Batch
    objective: Any  # in place of the instances' own, or None
    values: list[Number | None]  # None where the schedule is infeasible
    faults: dict[int, tuple[str, ...]] = field(default_factory=dict)  # the violations, by position
    is_strict: bool = True  # whether a matrix can only be starts by job and operation

    def schedule(self, position: int, instance: Instance | None = None) -> Schedule:
        """The schedule for one instance, which the caller may have built already."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the check has given them
            return self.read(position, self.shops[position] if instance is None else instance)

    def read(self, position: int, instance: Instance) -> Schedule:
        """Like ``schedule``, with the warnings of the reading."""
        entry, machines = self.batch.at(position)
        numbers = nested(entry)
        if _is_absent(numbers):
            raise InvalidSchedule([_NO_SCHEDULE])
        if self.batch.are_orders:
            return schedule_from_order(instance, numbers, machines)
        if are_numbers(numbers):
            stated = entry if isinstance(entry, tuple) else numbers
            return schedule_from_numbers(stated, instance, machines, is_strict=self.is_strict)
        if machines is not None:
            raise InputError(f"machines= goes with starts or an order as numbers, not with {entry!r:.40}")
        return as_schedule(entry, instance)

    def value_array(self) -> Any:
        """The values as int64. They are floats if one is missing, which is NaN, and objects if one is a fraction."""
        if self.faults:
            return np.array([np.nan if value is None else float(value) for value in self.values])
        return np.array(self.values) if self.values else np.zeros(0, np.int64)

    def require_feasible(self) -> None:
        """Raise ``InvalidSchedule``, with every instance that fails and why, unless all schedules are feasible."""
        if self.faults:
            names = self.shops.names
            raise InvalidSchedules(self.faults, {at: names[at] for at in self.faults}, self.value_array())


def check_batch(shops: InstanceSet, given: Any, machines: Any = None, objective: Any = None) -> CheckedBatch:
    """Check a batch in any form. What cannot be read as a schedule at all raises an ``InputError``."""
    if objective is None and isinstance(getattr(given, "objective", None), str):
        objective = given.objective
    checked = CheckedBatch(shops, split_batch(given, shops, machines), objective, [None] * len(shops))
    _pass_matrices(checked)
    left = [position for position, value in enumerate(checked.values) if value is None]
    if len(left) == len(shops):
        _settle_orders(checked)
        _settle_layout(checked)
    with _each_warning_once():
        for position in left:
            instance = shops[position]
            try:
                with _about(shops, position):
                    checked.values[position] = _value_of(checked, position, instance)
            except InvalidSchedule as error:
                checked.faults[position] = error.violations
    return checked


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Hold back the warnings that are raised inside, and then give one for each text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    for warning in {str(warning.message): warning for warning in caught}.values():
        if warning.category is InputWarning:
            warn(str(warning.message))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def _value_of(checked: CheckedBatch, position: int, instance: Instance) -> Number:
    objective = checked.objective
    if objective is None:
        entry, _ = checked.batch.at(position)
        objective = entry.objective if isinstance(entry, Result) else None
    problem = with_objective(instance, objective)
    return check(problem, checked.read(position, problem))[problem.objective]


def _is_absent(entry: Any) -> bool:
    """Whether it stands for no schedule: it is None, a result without one, or nothing but padding."""
    if isinstance(entry, list):
        return all(_is_absent(item) if isinstance(item, list) else is_padding(item) for item in entry)
    return entry is None or (isinstance(entry, Result) and entry.schedule is None)


def _settle_orders(checked: CheckedBatch) -> None:
    """If the entries are lists, and one of the first few can only be an order, then all are orders."""
    batch = checked.batch
    if not all(depth(entry) == 1 for entry in batch.entries):
        return
    for position in range(min(_PROBES, len(checked.shops))):
        entry, machines = batch.at(position)
        if is_only_an_order(entry, checked.shops[position], machines):
            checked.batch = batch._replace(are_orders=True)
            return


def _settle_layout(checked: CheckedBatch) -> None:
    """Allow the other layouts of a matrix, if most of the first few need one and none of them is feasible without."""
    probes = range(min(_PROBES, len(checked.shops)))
    if any(depth(checked.batch.entries[position]) != 2 for position in probes):
        return
    if not any(_is_feasible(checked, position) for position in probes):
        checked.is_strict = False
        feasible = sum(_is_feasible(checked, position) for position in probes)
        checked.is_strict = 2 * feasible <= len(probes)


def _is_feasible(checked: CheckedBatch, position: int) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # they are for the reading that is kept
            _value_of(checked, position, checked.shops[position])
    except (InputError, InvalidSchedule):
        return False
    return True


def _pass_matrices(checked: CheckedBatch) -> None:
    """Enter the values of the schedules that the batch checker passes."""
    starts = _as_matrices(checked.batch.entries)
    machines = _as_matrices(checked.batch.machines)
    if starts is None or checked.batch.are_orders:
        return
    if checked.batch.machines is not None and (machines is None or machines.shape != starts.shape):
        return
    if machines is not None and machines.dtype.kind == "f" and (np.abs(np.modf(machines)[0]) > 0).any():
        return  # a position has no noise to be rounded off
    step = max(1, _CELLS_AT_ONCE // starts[0].size)
    for first in range(0, len(starts), step):
        part = slice(first, first + step)
        chosen = None if machines is None else whole_numbers(machines[part])
        checked.values[part] = _passed_values(
            checked.shops[part], whole_numbers(starts[part]), chosen, checked.objective
        )


def _as_matrices(entries: Any) -> Any:
    """The entries as one array of numbers by instance, job and operation, or None if they are anything else."""
    if entries is None or not len(entries) or depth(entries[0]) != 2:
        return None
    try:
        array = np.asarray(entries)
    except (ValueError, TypeError, RuntimeError):  # they are ragged, or tensors that NumPy cannot reach
        return None
    is_masked = isinstance(entries, list) and any(map(np.ma.isMaskedArray, entries))
    return array if array.ndim == 3 and array.size and array.dtype.kind in "iuf" and not is_masked else None


def _passed_values(shops: InstanceSet, starts: Any, chosen: Any, objective: Any) -> list[Number | None]:
    """The value of each schedule that passes, and None for the others."""
    matrices = shops.matrices() if objective in (None, "makespan") else None
    if matrices is not None and matrices[0].shape == starts.shape:
        times, routes = matrices
        passes, ends = check_starts(batch_of_matrices(times, routes, chosen), starts)
        makespans = ends.max(axis=1).astype(object)
        makespans[~passes] = None
        return makespans.tolist()
    try:
        problems: list[Any] = [with_objective(shop, objective) for shop in shops]
    except InputError:  # it comes again for the one instance, with its position
        return [None] * len(shops)
    passes, ends = check_starts(batch_of_shops(problems, starts.shape, chosen), starts)
    values: list[Number | None] = []
    for shop, has_passed, job_ends in zip(problems, passes.tolist(), ends.tolist(), strict=True):
        values.append(shop_values(shop, job_ends[: len(shop.jobs)])[shop.objective] if has_passed else None)
    return values


@contextmanager
def _about(shops: InstanceSet, position: int) -> Iterator[None]:
    """Make the input errors that are raised inside say which instance they are about."""
    try:
        yield
    except InputError as error:
        raise about_member(error, shops.names[position], position) from None


class _Listed(LazyMembers):
    """Instances that are built already, and may come more than once."""

    def build(self, position: int) -> Instance:
        return self.items[position]


def is_a_set(source: Any, **reading: Any) -> bool:
    """Whether the source asks for a batch of schedules. Here a glob does too."""
    return _are_instances(source) or is_glob(source) or holds_many(source, **reading)


def _are_instances(source: Any) -> bool:
    return isinstance(source, list | tuple) and bool(source) and all(isinstance(item, Instance) for item in source)


def set_of(source: Any) -> InstanceSet:
    """Like ``load_all``, but a list of instances is used as it is. To copy them would take longer than the check."""
    if _are_instances(source):
        names = [instance.name or f"instance-{number}" for number, instance in enumerate(source, 1)]
        return InstanceSet("", _Listed(source, names))
    return load_all(source)


def built_from_orders(source: Any, jobs: Any, machines: Any, *, insert: bool) -> Schedule | list[Schedule]:
    """What ``Schedule.from_order`` returns."""
    build = partial(schedule_from_order, insert=insert)
    if is_a_set(source):
        return _built_each(set_of(source), jobs, machines, build, "order")
    instance = source if isinstance(source, Instance) else load(source)
    jobs = nested(jobs)
    if depth(jobs) == 2 and len(jobs[0]) >= operation_count(instance):
        return _built_each(set_of([instance] * len(jobs)), jobs, machines, build, "order")
    return build(instance, jobs, machines)


def built_from_starts(source: Any, starts: Any, machines: Any, period: Number | None) -> Any:
    """What ``Schedule.from_starts`` returns for a set, or for an instance that has yet to be loaded."""
    build = partial(Schedule.from_starts, period=period)
    if is_a_set(source):
        return _built_each(set_of(source), starts, machines, build, "matrix of starts")
    return build(load(source), starts, machines)


def _built_each(
    shops: InstanceSet, given: Any, machines: Any, build: Callable[..., Schedule], what: str
) -> list[Schedule]:
    entries: Sequence[Any] = one_each(given, len(shops), what)
    batch = Batch(entries, None if machines is None else one_each(machines, len(shops), "array of machines"))
    schedules = []
    for position, instance in enumerate(shops):
        try:
            with _about(shops, position):
                schedules.append(build(instance, *batch.at(position)))
        except InvalidSchedule as error:
            which = f"{shops.names[position]} (position {position})"
            raise InvalidSchedule([f"{which}: {violation}" for violation in error.violations]) from None
    return schedules
