"""Job shops as other tools hold them in nested lists: (machine, time) pairs, or a matrix of times and one of machines.

The lists may come from JSON, MiniZinc, NumPy or Python, and may stand under keys. A batch holds several instances.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from shopbound.data.readers.cells.numbers import TimeScaler
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.options import (
    ARRAY_FORMATS,
    FLEXIBLE,
    MACHINES_TIMES,
    PAIRS,
    SWAPPED_PAIRS,
    TIMES_MACHINES,
    ReadOptions,
)
from shopbound.data.readers.tensors import as_array, dimensions, is_array
from shopbound.data.readers.text.shop_text import Pairs
from shopbound.data.readers.transposed import is_beyond_chance, transposed_error
from shopbound.errors import InputError, warn
from shopbound.shop import Shop
from shopbound.values.limits import check_operation_count

_KEYS = {
    "times": "time duration durationmatrix ptime processingtime processing proctime jobtaskduration d p dur timematrix "
    "processingtimematrix timesmatrix durationsmatrix optime oppt",
    "machines": "machine machinesmatrix machinematrix seq sequence route routing jobtaskmachine mc m machineorder "
    "order machinesequence machineseq ma",
    "jobs": "jobsdata data instance",
}
_LENGTHS_KEY = re.compile(r"(?i)(job_?)?lengths?(_list)?")
_DESCRIPTIVE_KEYS = {"name", "metadata", "instance", "description", "comment", "source", "reference"}
_COUNT_KEY = re.compile(r"(?i)(?:n|nb|no|num|number)?_?(?:of_)?(job|machine|task|mc)s?|n|m|size")
_PADDING = ([(-1, 0)], [(-1, -1)])  # operations that only fill a job up to the length of the longest
_BATCH_SAMPLE = 5  # members of a list that are looked at to see whether it is a batch


def plain_data(data: Any) -> Any:
    """The data as dictionaries and lists of exact numbers, where it has tuples, arrays and floats."""
    if is_array(data):
        data = as_array(data)
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: plain_data(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [item if type(item) is int else plain_data(item) for item in data]
    if isinstance(data, float) and math.isfinite(data):
        return int(data) if data.is_integer() else Fraction(f"{data:.15g}")
    return data


def is_foreign(document: Any) -> bool:
    """Whether the data has a shape that ``read_foreign`` knows."""
    if not isinstance(document, Mapping):
        return _depth(document) >= 2
    members = document.values()
    are_instances = bool(members) and all(isinstance(member, Mapping) and _matrix_keys(member) for member in members)
    return are_instances or bool(_matrix_keys(document)) or _are_named_jobs(document)


def read_foreign(document: Any, options: ReadOptions) -> Shop:
    """The job shop in bare lists, in lists under keys, in jobs by their names, or in one of several such instances."""
    if isinstance(document, list) and document and all(isinstance(member, Mapping) for member in document):
        document = {str(member.get("name", number)): member for number, member in enumerate(document, 1)}
    if not isinstance(document, Mapping):
        return _from_lists(document, options)
    if _are_named_jobs(document):
        jobs = _from_pairs(list(document.values()), options).jobs
        return Shop([replace(job, name=str(name)) for name, job in zip(document, jobs, strict=True)])
    if _matrix_keys(document):
        return _from_keys(document, options)
    names = list(document)
    name = names[options.choose(len(names), names)]
    return read_foreign({"name": name, **document[name]}, options.chosen())


def read_array(array: Any, options: ReadOptions) -> Shop:
    """The one job shop in a NumPy array."""
    if array.ndim < 2 and array.dtype.kind != "O":
        raise InputError(f"an array of the shape {array.shape} is no instance, which needs both times and machines")
    check_operation_count(array.size // 2)
    return _from_lists(plain_data(array), options)


def _depth(data: Any) -> int:
    """How deeply lists are nested, judged by their first items."""
    return 1 + _depth(data[0]) if isinstance(data, list) and data else 0


def _matrix_keys(document: Mapping[str, Any]) -> dict[str, str]:
    """The keys under which a matrix stands, by their meaning."""
    meanings = {key: meaning_of(str(key), _KEYS) for key, value in document.items() if dimensions(value) >= 2}
    return {meaning.name: key for key, meaning in meanings.items() if meaning}


def array_keys(document: Mapping[str, Any]) -> dict[str, str]:
    """The keys of the "times", the "machines", whole "jobs" and the jobs' "lengths", as far as it has those."""
    lengths = [key for key, value in document.items() if _LENGTHS_KEY.fullmatch(str(key)) and dimensions(value)]
    keys = _matrix_keys({key: value for key, value in document.items() if key not in lengths})
    return keys | {"lengths": lengths[0]} if lengths and "times" in keys and "machines" not in keys else keys


def _are_named_jobs(document: Mapping[str, Any]) -> bool:
    """Matrices under keys that we do not know look the same, so the machines need names, or the keys numbers."""
    if not document or _matrix_keys(document) or any(_depth(job) < 2 for job in document.values()):
        return False
    return all(isinstance(job[0][0], str) or re.search(r"\d", str(name)) for name, job in document.items())


def are_routes(matrix: Any) -> bool:
    """Whether every row names each machine once, with the machines numbered from 0 or from 1."""
    if _depth(matrix) != 2 or not all(map(_is_list_of_integers, matrix)):
        return False
    return any(all(sorted(row) == list(range(first, first + len(row))) for row in matrix) for first in (0, 1))


def _refuse_transposed(machines_by_format: dict[str, Any], options: ReadOptions) -> None:
    """Raise an error if the routes run down the columns of what could be the machines, unless a format is stated."""
    if options.format in ARRAY_FORMATS or any(map(are_routes, machines_by_format.values())):
        return
    for format, matrix in machines_by_format.items():
        if _depth(matrix) == 2 and all(map(_is_list_of_integers, matrix)) and len(set(map(len, matrix))) == 1:
            columns = [list(column) for column in zip(*matrix, strict=True)]
            if are_routes(columns) and is_beyond_chance(len(columns), len(matrix)):
                raise transposed_error(format)


def _is_list_of_integers(row: Any) -> bool:
    return isinstance(row, list) and all(type(value) is int for value in row)


def _from_keys(document: Mapping[str, Any], options: ReadOptions) -> Shop:
    keys = _matrix_keys(document)
    if "jobs" in keys:
        used = [keys["jobs"]]
        shop = _from_lists(document[keys["jobs"]], options)
    elif "times" in keys and "machines" in keys:
        used = [keys["times"], keys["machines"]]
        shop = _from_matrices_or_batch(document[keys["times"]], document[keys["machines"]], options)
    else:
        (key,) = keys.values()
        raise InputError(f"there is the matrix {key!r}, but a job shop needs both times and machines")
    check_other_keys({key: value for key, value in document.items() if key not in used}, shop)
    return Shop(shop.jobs, name=document["name"]) if isinstance(document.get("name"), str) else shop


def check_other_keys(others: dict[str, Any], shop: Shop | None = None) -> None:
    """A count of the jobs must be right. Keys that neither count nor describe get a warning, unless they are empty."""
    unused = []
    for key, value in others.items():
        count_key = _COUNT_KEY.fullmatch(str(key))
        if count_key and type(value) is int:
            counts_jobs = (count_key[1] or "").lower() == "job"
            if counts_jobs and shop and value != len(shop.jobs):
                raise InputError(f"{key!r} announces {value} jobs, but there are {len(shop.jobs)}")
        elif key not in _DESCRIPTIVE_KEYS and _holds_something(value):
            unused.append(str(key))
    if unused:
        warn(f"these keys are not used: {', '.join(unused)}")


def _holds_something(value: Any) -> bool:
    value = plain_data(value)
    return any(map(_holds_something, value)) if isinstance(value, list) else bool(value)


def _from_lists(data: Any, options: ReadOptions) -> Shop:
    """From jobs of (machine, time) pairs or of lists of those, from the two matrices, or from a batch of the latter."""
    if _depth(data) == 4 and all(map(_are_two_matrices, data[:_BATCH_SAMPLE])):
        data = data[options.choose(len(data))]
        options = options.chosen()
    if options.format in (TIMES_MACHINES, MACHINES_TIMES):
        if _depth(data) < 3 or len(data) != 2:
            raise InputError(f"the format {options.format} is for two matrices")
        times, machines = data if options.format == TIMES_MACHINES else reversed(data)
        return _from_matrices(times, machines, options)
    if options.format in (PAIRS, SWAPPED_PAIRS):
        return _from_pairs(data, options)
    if options.format == FLEXIBLE:
        return _from_dense(data, options)
    if _depth(data) == 3 and len(data) == 2 and not _are_two_jobs_of_pairs(data):
        times, machines = data
        if are_routes(times) and not are_routes(machines):
            times, machines = machines, times
        return _from_matrices(times, machines, options)
    if _depth(data) == 2 and not isinstance(data[0][0], Mapping):
        raise InputError("one matrix is no job shop: give (times, machines), or for each job its (machine, time) pairs")
    return _from_pairs(data, options)


def _are_two_matrices(data: Any) -> bool:
    return _depth(data) == 3 and len(data) == 2 and any(map(are_routes, data))


def _are_two_jobs_of_pairs(data: list[Any]) -> bool:
    """Two matrices for two machines have the same shape. They are meant if only that reading gives routes."""
    for job in data:
        if not isinstance(job, list) or not all(_depth(pair) == 1 and len(pair) == 2 for pair in job):
            return False
    machines_of_pairs = [[pair[0] for pair in job] for job in data]
    return are_routes(machines_of_pairs) or not are_routes(data[1])


def _from_pairs(data: Any, options: ReadOptions) -> Shop:
    try:
        routes = [[_pairs_of(operation) for operation in job] for job in data]
    except (TypeError, ValueError, KeyError):
        raise InputError(
            "expected for each job a list of operations, each (machine, time) or a list of those"
        ) from None
    all_pairs = [pair for route in routes for pairs in route for pair in pairs]
    if all(len(pairs) == 1 for route in routes for pairs in route):
        first_numbers = [[pairs[0][0] for pairs in route] for route in routes]
        second_numbers = [[pairs[0][1] for pairs in route] for route in routes]
        _refuse_transposed({PAIRS: first_numbers, SWAPPED_PAIRS: second_numbers}, options)
    firsts = {first for first, _ in all_pairs}
    seconds = {second for _, second in all_pairs}
    if options.format == SWAPPED_PAIRS:
        routes = [list(map(_swapped, route)) for route in routes]
    elif options.format != PAIRS and _run_like_machines(seconds) and not _run_like_machines(firsts):
        warn("the pairs were read as (time, machine), since only the second numbers run like machines")
        routes = [list(map(_swapped, route)) for route in routes]
    return _shop(routes, options)


def _from_dense(data: Any, options: ReadOptions) -> Shop:
    """From each operation's time on every machine, with 0 where it cannot run. The jobs may differ in length."""
    if _depth(data) != 3 or not all(isinstance(job, list) and all(map(_depth, job)) for job in data):
        raise InputError("the format flexible has for each job and operation a list of the times on all machines")
    routes = [[[pair for pair in enumerate(times, 1) if pair[1] != 0] for times in job] for job in data]
    return _shop(routes, options)


def _swapped(pairs: Pairs) -> Pairs:
    return [(second, first) for first, second in pairs]


def _run_like_machines(values: set[Any]) -> bool:
    """Whether they are all names, or all numbers from 0 or 1 up with no gap to speak of."""
    are_names = all(isinstance(value, str) for value in values)
    return are_names or all(type(value) is int and 0 <= value <= len(values) for value in values)


def _pairs_of(operation: Any) -> Pairs:
    """From (machine, time), (machines, time), {machine: time}, an object with those two keys, or a list of these."""
    if isinstance(operation, Mapping):
        keys = {meaning.name: key for key in operation if (meaning := meaning_of(str(key), _KEYS))}
        if "machines" not in keys or "times" not in keys:
            return list(operation.items())
        if len(operation) > 2:
            warn(f"these keys are not used: {', '.join(key for key in operation if key not in keys.values())}")
        operation = [operation[keys["machines"]], operation[keys["times"]]]
    if isinstance(operation[0], list | Mapping) and isinstance(operation[-1], list | Mapping):
        return [pair for option in operation for pair in _pairs_of(option)]
    machines, time = operation
    return [(machine, time) for machine in _as_list(machines)]


def _as_list(machines: Any) -> list[Any]:
    return machines if isinstance(machines, list) else [machines]


def _from_matrices_or_batch(times: Any, machines: Any, options: ReadOptions) -> Shop:
    is_batch = _depth(times) == 3 and _depth(machines) == 3 and are_routes(machines[0])
    if not is_batch:
        return _from_matrices(times, machines, options)
    position = options.choose(len(times))
    return _from_matrices(times[position], machines[position], options.chosen())


def _from_matrices(times: Any, machines: Any, options: ReadOptions) -> Shop:
    """An entry of ``machines`` may be a list of them, and that of ``times`` then one time or a list as long."""
    if len(times) != len(machines):
        raise InputError(f"there are times for {len(times)} jobs, and machines for {len(machines)}")
    _refuse_transposed({TIMES_MACHINES: machines, MACHINES_TIMES: times}, options)
    routes = []
    for number, (job_times, job_machines) in enumerate(zip(times, machines, strict=True), 1):
        are_lists = isinstance(job_times, list) and isinstance(job_machines, list)
        if not are_lists or len(job_times) != len(job_machines):
            raise InputError(f"job {number} must have a list of times, and as many machines")
        route = []
        for eligible, time in zip(map(_as_list, job_machines), job_times, strict=True):
            operation_times = time if isinstance(time, list) else [time] * len(eligible)
            if len(operation_times) != len(eligible):
                raise InputError(f"job {number} has an operation with more or fewer times than machines")
            route.append(list(zip(eligible, operation_times, strict=True)))
        routes.append(route)
    return _shop(routes, options)


def _shop(routes: list[list[Pairs]], options: ReadOptions) -> Shop:
    options.choose(1)
    for route in routes:
        while route and route[-1] in _PADDING:
            route.pop()
    while routes and not routes[-1]:
        routes.pop()
    check_operation_count(sum(map(len, routes)))
    jobs: list[Any] = []
    with TimeScaler(options.time_scale) as scaled:
        for number, route in enumerate(routes, 1):
            operations = [{_machine_name(machine, number): scaled(time) for machine, time in pairs} for pairs in route]
            if list(map(len, operations)) != list(map(len, route)):
                raise InputError(f"job {number} has an operation that lists the same machine twice")
            jobs.append({"operations": operations})
    return Shop(jobs)


def _machine_name(machine: Any, job_number: int) -> str:
    if isinstance(machine, str):
        return machine
    if type(machine) is not int or machine < 0:
        raise InputError(f"job {job_number} has a machine that is neither a name nor a number from 0 up")
    return f"M{machine}"
