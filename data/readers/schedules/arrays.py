"""One instance's schedule as numbers in Python: starts or an order of jobs, perhaps with the machines beside them."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from shopbound.checker import check
from shopbound.cyclic import CyclicShop
from shopbound.data.readers.schedules.matrices import schedule_from_lines, schedule_from_sequences
from shopbound.data.readers.text.lines import NumberLine
from shopbound.errors import InputError, InvalidSchedule
from shopbound.instance import Instance, jobs_of
from shopbound.orders import are_operation_ids, schedule_from_order
from shopbound.schedule import Row, Schedule, as_row, exact_start
from shopbound.shop import Shop
from shopbound.values.arrays import depth, is_number, is_padding, nested

# The keys under which a mapping or a .npz file may hold each array.
START_KEYS = ("starts", "start_times", "start")
ORDER_KEYS = ("orders", "order", "jobs", "actions")
MACHINE_KEYS = ("machines", "machine")


def under(keys: tuple[str, ...], document: Mapping[str, Any]) -> Any:
    """What the document holds under the first of these keys that it has, or None."""
    return next((document[key] for key in keys if document.get(key) is not None), None)


def are_numbers(data: Any) -> bool:
    """Whether ``nested`` data is a list or a matrix of numbers, or a pair of those, as its first entries show."""
    if not isinstance(data, list) or not data:
        return False
    if isinstance(data[0], list):
        return are_numbers(data[0])
    return is_number(data[0]) and not any(isinstance(entry, str) for entry in data)


def operation_count(instance: Instance) -> int:
    """How many operations the instance has."""
    return sum(len(job.operations) for job in instance.jobs)


def schedule_from_keys(document: Mapping[str, Any], instance: Instance) -> Schedule | None:
    """The schedule in a mapping that has numbers under "starts" or "order", or None."""
    machines = under(MACHINE_KEYS, document)
    starts = nested(under(START_KEYS, document))
    if are_numbers(starts):
        if depth(starts) == 1 or document.get("period") is not None:
            return Schedule.from_starts(instance, starts, machines, document.get("period"))
        return schedule_from_numbers(starts, instance, machines)
    order = nested(under(ORDER_KEYS, document))
    return schedule_from_order(instance, order, machines) if are_numbers(order) else None


def schedule_from_numbers(data: Any, instance: Instance, machines: Any = None, *, is_strict: bool = False) -> Schedule:
    """The schedule in a matrix of starts, an order or a list of starts, or in a pair of that and the machines.

    A matrix is by job and operation. Only if it is infeasible so, and not ``is_strict``, are other layouts tried.
    """
    is_tuple = isinstance(data, tuple)
    data = nested(data)
    if _is_pair(data, instance, is_tuple=is_tuple):
        if machines is not None:
            raise InputError("the machines are given twice: in the pair, and as machines=")
        data, machines = data
    if depth(data) == 1:
        schedule = _from_list(data, instance, machines)
    elif depth(data) != 2:
        raise InputError(f"one schedule is a matrix of starts or an order of jobs, not {depth(data)} dimensions")
    elif machines is not None or is_strict:
        schedule = Schedule.from_starts(instance, data, machines)
    else:
        schedule = _from_matrix(data, instance)
    _refuse_ends(schedule, instance)
    return schedule


def _refuse_ends(schedule: Schedule, instance: Instance) -> None:
    """If the starts are infeasible, and would be feasible as ends, raise their violations with that hint first."""
    if isinstance(instance, CyclicShop) or any(row.end is None or 2 * row.start < row.end for row in schedule):
        return
    try:
        check(instance, schedule)
    except InvalidSchedule as error:
        as_ends = Schedule([row._replace(start=2 * row.start - row.end, end=row.start) for row in schedule])
        if _values_of(instance, as_ends) is not None:
            hint = "the starts look like end times, and are feasible as those: subtract the processing times"
            raise InvalidSchedule([hint, *error.violations]) from None


def _is_pair(data: Any, instance: Instance, *, is_tuple: bool) -> bool:
    if not isinstance(data, list) or len(data) != 2 or depth(data[0]) == 0:
        return False
    if max(map(depth, data)) == 2:
        return True
    # Two lists could also be the starts of two jobs, but no job of two has all the operations.
    has_every_operation = sum(not is_padding(entry) for entry in data[0]) == operation_count(instance)
    return has_every_operation and (is_tuple or len(instance.jobs) != 2 or _is_flexible(instance))


def _is_flexible(instance: Instance) -> bool:
    return isinstance(instance, Shop) and instance.flexible


def is_only_an_order(data: Any, instance: Instance, machines: Any) -> bool:
    """Whether it names each job once for each of its operations, and is not also feasible as a list of starts."""
    if depth(data) != 1 or not _is_order(nested(data), instance):
        return False
    try:
        return _values_of(instance, Schedule.from_starts(instance, data, machines)) is None
    except InputError:
        return True


def _is_order(numbers: list[Any], instance: Instance) -> bool:
    if are_operation_ids(numbers, instance):
        return True
    counts = {position: len(job.operations) for position, job in enumerate(jobs_of(instance))}
    return Counter(number for number in numbers if is_number(number) and not is_padding(number)) == counts


def _from_list(numbers: list[Any], instance: Instance, machines: Any) -> Schedule:
    """From an order, or from the starts job by job. What cannot be told from an order is taken for a faulty one."""
    stated = [number for number in numbers if not is_padding(number)]
    if not all(map(is_number, stated)):
        return schedule_from_order(instance, numbers, machines)
    as_starts = None
    with suppress(InputError):
        as_starts = Schedule.from_starts(instance, numbers, machines)
    if as_starts is not None and _values_of(instance, as_starts) is not None:
        if _is_order(numbers, instance):
            _require_one_value(
                instance, as_starts, schedule_from_order(instance, numbers, machines), "an order of jobs"
            )
        return as_starts
    are_like_jobs = 2 * sum(number <= len(instance.jobs) for number in stated) > len(stated)
    are_ids = any(are_operation_ids(numbers, instance, first) for first in (0, 1))
    if as_starts is None or are_like_jobs or are_ids:
        return schedule_from_order(instance, numbers, machines)
    return as_starts


def _from_matrix(matrix: list[Any], instance: Instance) -> Schedule:
    has_shape_of_rows = (len(matrix), len(matrix[0])) == (operation_count(instance), len(Row._fields))
    has_one_layout = isinstance(instance, CyclicShop) or _is_flexible(instance)
    try:
        as_starts = Schedule.from_starts(instance, matrix)
    except InputError as error:
        if has_shape_of_rows:
            return Schedule([as_row(line.values) for line in _lines(matrix)])
        if has_one_layout or not all(isinstance(row, list) and row and not any(map(is_padding, row)) for row in matrix):
            raise
        try:
            return schedule_from_lines(_lines(matrix), instance)
        except InputError as other:
            raise InputError(f"{error.cause}. Nor is it the machines' sequences: {other.cause}") from None
    if has_one_layout or any(is_padding(entry) for row in matrix for entry in row):
        return as_starts
    if _values_of(instance, as_starts) is None:
        return _in_likeliest_layout(matrix, instance, as_starts)
    as_sequences = None
    with suppress(InputError, InvalidSchedule):
        as_sequences = schedule_from_sequences(_lines(matrix), instance)
    if as_sequences is not None:
        _require_one_value(instance, as_starts, as_sequences, "the machines' sequences")
    return as_starts


def _in_likeliest_layout(matrix: list[Any], instance: Instance, as_starts: Schedule) -> Schedule:
    """For a matrix that is infeasible as starts by job and operation."""
    try:
        return schedule_from_lines(_lines(matrix), instance, expected=as_starts)
    except InputError:
        return as_starts
    except InvalidSchedule:  # these faults are those of the machines' sequences
        are_like_sequences = all(2 * len(set(row)) > len(row) for row in matrix)
        if are_like_sequences:
            raise
        return as_starts


def _lines(matrix: list[Any]) -> list[NumberLine]:
    return [NumberLine(number, [exact_start(entry) for entry in row]) for number, row in enumerate(matrix, 1)]


def _values_of(instance: Instance, schedule: Schedule) -> Any:
    """The schedule's values, or None if it is infeasible."""
    try:
        return check(instance, schedule)
    except InvalidSchedule:
        return None


def _require_one_value(instance: Instance, as_starts: Schedule, rival: Schedule, reading: str) -> None:
    values = _values_of(instance, rival)
    if values is not None and values[instance.objective] != check(instance, as_starts)[instance.objective]:
        raise InputError(
            f"the numbers are feasible both as starts and as {reading}, with different values. "
            "Say which with Schedule.from_starts or Schedule.from_order"
        )
