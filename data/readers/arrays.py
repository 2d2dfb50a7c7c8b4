"""Job shops as other tools hold them: lists of pairs, two matrices, MiniZinc data and NumPy arrays."""

import io
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from tokenize import TokenError
from typing import Any

from shopbound.data.archives import is_zip, unzip
from shopbound.data.readers.cells.numbers import Times, parse_number
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError, warn
from shopbound.shop import Shop
from shopbound.values.limits import check_operation_count

_KEYS = {
    "times": "time duration durationmatrix ptime processingtime processing proctime jobtaskduration d p dur timematrix "
    "processingtimematrix timesmatrix durationsmatrix",
    "machines": "machine machinesmatrix machinematrix seq sequence route routing jobtaskmachine mc m machineorder "
    "order machinesequence machineseq ma",
    "jobs": "jobsdata data instance",
}
_HARMLESS = {"name", "metadata", "instance", "description", "comment", "source", "reference"}


def plain_data(given: Any) -> Any:
    """Nested lists of exact numbers, from tuples, arrays and floats."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, Mapping):
        return {key: plain_data(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [item if type(item) is int else plain_data(item) for item in given]
    if isinstance(given, float) and math.isfinite(given):
        return int(given) if given.is_integer() else Fraction(f"{given:.15g}")
    return given


def _depth(data: Any) -> int:
    return 1 + _depth(data[0]) if isinstance(data, list) and data else 0


def _lists_in(document: Mapping[str, Any]) -> dict[str, str]:
    meanings = {key: meaning_of(str(key), _KEYS) for key, value in document.items() if _depth(value) >= 2}
    return {meaning.name: key for key, meaning in meanings.items() if meaning}


def is_foreign(document: Any) -> bool:
    if not isinstance(document, Mapping):
        return _depth(document) >= 2
    members = list(document.values())
    are_instances = bool(members) and all(isinstance(member, Mapping) and _lists_in(member) for member in members)
    return bool(_lists_in(document)) or are_instances or _are_named_jobs(document)


def _are_named_jobs(document: Mapping[str, Any]) -> bool:
    """Matrices under titles that we do not know look the same, so the machines or the jobs must show it."""
    if not document or _lists_in(document) or any(_depth(job) < 2 for job in document.values()):
        return False
    return all(isinstance(job[0][0], str) or re.search(r"\d", str(name)) for name, job in document.items())


def read_foreign(document: Any, options: ReadOptions) -> Shop:
    if isinstance(document, list) and document and all(isinstance(member, Mapping) for member in document):
        document = {str(member.get("name", number)): member for number, member in enumerate(document, 1)}
    if not isinstance(document, Mapping):
        return _from_lists(document, options)
    if _are_named_jobs(document):
        jobs = _from_pairs(list(document.values()), options).jobs
        return Shop([replace(job, name=str(name)) for name, job in zip(document, jobs, strict=True)])
    keys = _lists_in(document)
    if not keys:
        name = list(document)[options.choose(len(document), list(document))]
        return read_foreign({"name": name, **document[name]}, options.chosen())
    if "jobs" in keys:
        used, shop = [keys["jobs"]], _from_lists(document[keys["jobs"]], options)
    elif {"times", "machines"} <= set(keys):
        used = [keys["times"], keys["machines"]]
        times, machines = (document[key] for key in used)
        if _depth(times) == 3 and _depth(machines) == 3 and _is_routes(machines[0]):  # a batch
            times, machines, options = (
                times[position := options.choose(len(times))],
                machines[position],
                options.chosen(),
            )
        shop = _from_matrices(times, machines, options)
    else:
        raise InputError(
            f"there is the matrix {next(iter(keys.values()))!r}, but a job shop needs both times and machines"
        )
    _check_the_rest({key: value for key, value in document.items() if key not in used}, shop)
    return Shop(shop.jobs, name=document["name"]) if isinstance(document.get("name"), str) else shop


def _check_the_rest(rest: dict[str, Any], shop: Shop) -> None:
    def is_set(value: Any) -> bool:
        return any(map(is_set, value)) if isinstance(value, list) else bool(value)

    for key, value in list(rest.items()):
        if match := re.fullmatch(r"(?i)(?:n|nb|no|num|number)?_?(?:of_)?(job|machine|task|mc)s?|n|m|size", str(key)):
            if type(value) is int and (match[1] or "").lower() == "job" and value != len(shop.jobs):
                raise InputError(f"{key!r} announces {value} jobs, but there are {len(shop.jobs)}")
            if type(value) is int:
                del rest[key]
    if unused := [str(key) for key, value in rest.items() if key not in _HARMLESS and is_set(value)]:
        warn(f"these keys are not used: {', '.join(unused)}")


def _is_routes(matrix: Any) -> bool:
    """Whether each row has each of the same few machines once."""
    if _depth(matrix) != 2 or not all(isinstance(row, list) and all(type(k) is int for k in row) for row in matrix):
        return False
    return any(all(sorted(row) == list(range(first, first + len(row))) for row in matrix) for first in (0, 1))


def _from_lists(data: Any, options: ReadOptions) -> Shop:
    """Jobs of (machine, time) pairs, or of lists of those; the two matrices; or a batch of either."""
    if _depth(data) == 4 and all(
        _depth(one) == 3 and (len(one) == 2 and any(map(_is_routes, one))) for one in data[:5]
    ):
        data, options = data[options.choose(len(data))], options.chosen()
    if _depth(data) == 3 and len(data) == 2:
        is_pairs = all(
            isinstance(job, list) and all(_depth(pair) == 1 and len(pair) == 2 for pair in job) for job in data
        )
        if not is_pairs or (_is_routes(data[1]) and not _is_routes([[pair[0] for pair in job] for job in data])):
            times, machines = data[::-1] if _is_routes(data[0]) and not _is_routes(data[1]) else data
            return _from_matrices(times, machines, options)
    if _depth(data) == 2 and not isinstance(data[0][0], Mapping):
        raise InputError("one matrix is no job shop: give (times, machines), or for each job its (machine, time) pairs")
    return _from_pairs(data, options)


def _from_pairs(data: Any, options: ReadOptions) -> Shop:
    try:
        routes = [[_pairs(operation) for operation in job] for job in data]
    except (TypeError, ValueError, KeyError):
        raise InputError(
            "expected for each job a list of operations, each (machine, time) or a list of those"
        ) from None
    firsts, seconds = ({pair[side] for route in routes for pairs in route for pair in pairs} for side in (0, 1))
    if _are_machines(seconds) and not _are_machines(firsts):
        warn("the pairs were read as (time, machine), since only the second numbers run like machines")
        routes = [[[(machine, time) for time, machine in pairs] for pairs in route] for route in routes]
    return _shop(routes, options)


def _are_machines(values: set[Any]) -> bool:
    return all(isinstance(value, str) for value in values) or all(
        type(k) is int and 0 <= k <= len(values) for k in values
    )


def _pairs(operation: Any) -> list[tuple[Any, Any]]:
    if isinstance(operation, Mapping):
        keys = {meaning.name: key for key in operation if (meaning := meaning_of(str(key), _KEYS))}
        if not {"machines", "times"} <= set(keys):
            return list(operation.items())
        if len(operation) > 2:
            warn(f"these keys are not used: {', '.join(k for k in operation if k not in keys.values())}")
        operation = [operation[keys["machines"]], operation[keys["times"]]]
    if isinstance(operation[0], list | Mapping) and isinstance(operation[-1], list | Mapping):
        return [pair for option in operation for pair in _pairs(option)]
    machines, time = operation
    return [(machine, time) for machine in (machines if isinstance(machines, list) else [machines])]


def _from_matrices(times: Any, machines: Any, options: ReadOptions) -> Shop:
    routes = []
    if len(times) != len(machines):
        raise InputError(f"there are times for {len(times)} jobs, and machines for {len(machines)}")
    for number, (row, route) in enumerate(zip(times, machines, strict=True), 1):
        if not (isinstance(row, list) and isinstance(route, list)) or len(row) != len(route):
            raise InputError(f"job {number} must have a list of times, and as many machines")
        steps = [(able if isinstance(able, list) else [able], time) for able, time in zip(route, row, strict=True)]
        if any(isinstance(time, list) and len(time) != len(able) for able, time in steps):
            raise InputError(f"job {number} has an operation with more or fewer times than machines")
        routes.append(
            [
                list(zip(able, time if isinstance(time, list) else [time] * len(able), strict=True))
                for able, time in steps
            ]
        )
    return _shop(routes, options)


def _shop(routes: list[list[list[tuple[Any, Any]]]], options: ReadOptions) -> Shop:
    options.choose(1)
    check_operation_count(sum(map(len, routes)))
    jobs: list[Any] = []
    with Times(options.time_scale) as scaled:
        for number, route in enumerate(routes, 1):
            if any(not isinstance(k, str) and (type(k) is not int or k < 0) for pairs in route for k, _ in pairs):
                raise InputError(f"job {number} has a machine that is neither a name nor a number from 0 up")
            operations = [{k if isinstance(k, str) else f"M{k}": scaled(time) for k, time in pairs} for pairs in route]
            if list(map(len, operations)) != list(map(len, route)):
                raise InputError(f"job {number} has an operation that lists the same machine twice")
            jobs.append({"operations": operations})
    return Shop(jobs)


def is_minizinc(text: str) -> bool:
    return re.search(r"(?m)^\s*\w+\s*=\s*(array2d\s*\(|\[\s*\|)", text[:100_000]) is not None


def minizinc_data(text: str) -> dict[str, Any]:
    def numbers(part: str) -> list[Any]:
        found = [parse_number(word, "") for word in part.replace(",", " ").split()]
        if None in found or not found:
            raise InputError(f"expected numbers in {name}, not {part.strip()[:40]!r}")
        return found

    data: dict[str, Any] = {}
    *statements, rest = re.sub(r"%.*|/\*[\s\S]*?\*/", "", text).split(";")
    for statement in [*statements, *[rest] * bool(rest.strip())]:
        name, _, value = (part.strip() for part in statement.partition("="))
        if rows := re.fullmatch(r"\[\s*\|([\s\S]*)\|\s*\]", value):
            data[name] = list(map(numbers, rows[1].split("|")))
        elif flat := re.fullmatch(r"array2d\s*\(([^,]*),([^,]*),\s*\[([^\]]*)\]\s*\)", value):
            cells, span = numbers(flat[3]), re.fullmatch(r"\s*(\d+)\s*\.\.\s*(\w+)\s*", flat[1])
            last = span and (int(span[2]) if span[2].isdigit() else data.get(span[2]))
            counts = (n for key, n in data.items() if type(n) is int and re.search(r"(?i)job|^n$", key))
            count = last - int(span[1]) + 1 if span and type(last) is int else next(counts, 0)
            if count < 1 or len(cells) % count:
                raise InputError(f"the {len(cells)} numbers of {name} do not make a row for each of {count} jobs")
            data[name] = [cells[k : k + len(cells) // count] for k in range(0, len(cells), len(cells) // count)]
        elif value.startswith(("array2d", "[|")) or not value:
            raise InputError(f"the statement for {name[:40]} is cut short or damaged")
        else:
            data[name] = int(value) if value.isascii() and value.isdigit() and len(value) < 20 else value
    return data


def numpy_data(content: bytes) -> Any:
    """Only numbers are read. An array of objects would have to be unpickled, which can run any code."""
    import numpy as np

    file = io.BytesIO(content)
    try:
        read_header = (
            np.lib.format.read_array_header_1_0
            if np.lib.format.read_magic(file)[0] == 1
            else np.lib.format.read_array_header_2_0
        )
        shape, is_fortran, dtype = read_header(file)
        if dtype.kind not in "iuf":
            raise InputError("the array holds objects or text, and is never unpickled; save it as an array of numbers")
        return np.frombuffer(content, dtype, offset=file.tell()).reshape(shape, order="F" if is_fortran else "C")
    except InputError:
        raise
    except (ValueError, SyntaxError, TokenError, RecursionError) as error:  # its header is parsed as Python source
        raise InputError(f"the NumPy file is damaged or truncated ({error})") from None
    except TypeError as error:  # some odd headers cause it, but so would a fault of the library
        raise InputError(f"NumPy {np.__version__} failed on this file (TypeError: {error})") from None


def read_array(array: Any, options: ReadOptions) -> Shop:
    """Of a batch, only the chosen instance is turned into lists."""
    if array.ndim == 4:
        array, options = array[options.choose(len(array))], options.chosen()
    check_operation_count(array.size // 2)
    return _from_lists(plain_data(array), options)


def arrays_in(content: bytes) -> Any:
    """The array of a .npy file, those of a .npz file by name, or None."""
    if content.startswith(b"\x93NUMPY"):
        return numpy_data(content)
    members = unzip(content) if is_zip(content) and b".npy" in content[:300] else {}
    if members and all(name.endswith(".npy") for name in members):
        arrays = {name.removesuffix(".npy"): numpy_data(data) for name, data in members.items()}
        return arrays if len(arrays) > 1 else next(iter(arrays.values()), None)
    return None
