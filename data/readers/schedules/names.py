"""From the names and numbers in another tool's schedule to those of the instance."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from shopbound.errors import InputError, warn
from shopbound.instance import Instance, jobs_of
from shopbound.jobs import natural_key
from shopbound.schedule import Number, Row, end_of

_NOISE = Fraction(1, 10**4)  # solvers keep their constraints to a hundredth of this, but big-Ms multiply it


class StatedRow(NamedTuple):
    """The operation and the machine may be empty, and the end None."""

    line: int | None
    job: str
    operation: str
    machine: str
    start: Number
    end: Number | None
    resources: tuple[str, ...] = ()
    number: int | None = None  # where the instance's labels give it; 0 for a step that it does not have


def without_noise(time: Any, denominator: int = 1) -> Any:
    """The nearest fraction with such a denominator, if the time is within a solver's tolerance of it."""
    if not isinstance(time, Fraction) or time.denominator <= 1000:
        return time
    nearest = time.limit_denominator(denominator)
    if abs(time - nearest) > _NOISE / denominator:
        return time
    warn("some times are a solver's noise away from exact ones, and were rounded off")
    return nearest.numerator if nearest.denominator == 1 else nearest


def matched_rows(instance: Instance, stated: list[StatedRow], is_old: bool = False) -> list[Row]:
    """An old plan may have jobs that are gone, and lack new ones."""
    routes = {job.name: job.operations for job in jobs_of(instance)}
    theirs = list(dict.fromkeys(row.job for row in stated))
    jobs = {} if is_old and routes.keys() & theirs else _match_jobs(list(routes), theirs)
    stated = [row._replace(job=jobs.get(row.job, row.job)) for row in stated]
    numbers = [row.number for row in stated if row.number is not None]
    if len(numbers) < len(stated):
        numbers = _operation_numbers(routes, stated) or []
    machines = _match_machines(instance.machines, routes, stated, numbers)
    stated = [row._replace(machine=machines.get(row.machine, row.machine)) for row in stated]
    rows = []
    for row, number in zip(stated, numbers or _numbers_by_visit(routes, stated), strict=True):
        route = routes.get(row.job, ())
        times = route[number - 1] if 1 <= number <= len(route) else {}
        if not row.machine and len(times) > 1:
            raise InputError("the machine is missing, and this operation has several", line=row.line)
        machine = row.machine or next(iter(times), "")
        end = end_of(instance, times, machine, row.start, row.resources) if row.end is None else row.end
        rows.append(Row(row.job, number, machine, row.start, end).with_resources(row.resources))
    return rows


def _number_in(name: str) -> int | None:
    found = re.fullmatch(r"\D*(\d{1,18})\D*", name)
    return int(found[1]) if found else None


def _matchings(ours: Sequence[str], theirs: Sequence[str]) -> Iterable[dict[str, str]]:
    """The ways to give each of their names one of ours, the likeliest first."""
    plain = {"".join(name.casefold().split()): name for name in ours}
    numbered = {_number_in(name): name for name in ours}
    ways: list[dict[str, Any]] = [dict.fromkeys(ours) | {name: name for name in ours}]
    ways.append({name: plain.get("".join(name.casefold().split())) for name in theirs})
    if None not in (numbers := {name: _number_in(name) for name in theirs}).values():
        if len(numbered) == len(ours):
            ways.append({name: numbered.get(number) for name, number in numbers.items()})
        for first in (1, 0):
            by_place: dict[int | None, str] = dict(enumerate(ours, first))
            ways.append({name: by_place.get(number) for name, number in numbers.items()})
    for way in ways:
        found = {name: way.get(name) for name in theirs}
        if None not in found.values() and len(set(found.values())) == len(found):
            yield found  # type: ignore[misc]


def _said(what: str, matching: dict[str, str]) -> dict[str, str]:
    if changed := [name for name in sorted(matching, key=natural_key) if name != matching[name]]:
        pairs = ", ".join(f"{name} as {matching[name]}" for name in changed[:3])
        warn(f"the schedule's {what} were read under the instance's names: {pairs}{', ...' * (len(changed) > 3)}")
    return matching


def _mismatch(what: str, ours: Sequence[str], theirs: Sequence[str]) -> InputError:
    strange, known = [name for name in theirs if name not in ours], ", ".join(ours[:6]) + ", ..." * (len(ours) > 6)
    return InputError(
        f"the names do not match: the schedule has the {what} {', '.join(strange[:4])}, and the instance has {known}"
    )


def _match_jobs(ours: list[str], theirs: list[str]) -> dict[str, str]:
    """A few strangers among known jobs are left to the checker: the instance may have lost them since."""
    known = set(ours)
    for matching in _matchings(ours, theirs):
        is_shifted = any(name in known and name != other for name, other in matching.items())
        if not is_shifted or len(theirs) == len(ours):
            return _said("jobs", matching)
    if 2 * len(known.intersection(theirs)) < min(len(ours), len(theirs)) + (len(theirs) <= len(ours)):
        raise _mismatch("jobs", ours, theirs)
    return {}


def _operation_numbers(routes: Mapping[str, Sequence[Any]], rows: list[StatedRow]) -> list[int] | None:
    """None if the rows have no numbers, or only words."""
    labels: dict[str, set[str]] = defaultdict(set)
    for row in rows:
        labels[row.job].add(row.operation)
    texts = set().union(*labels.values())
    if not all(re.search(r"\d", text) for text in texts):
        return None
    own = {text: int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None for text in texts}
    known = {job: len(routes[job]) for job in labels if job in routes}
    if (
        all(own[text] and (own[text] or 0) <= count for job, count in known.items() for text in labels[job])
        and None not in own.values()
    ):
        return [own[row.operation] or 0 for row in rows]
    ranks = {
        job: {text: k for k, text in enumerate(sorted(found, key=natural_key), 1)} for job, found in labels.items()
    }
    if all(len(labels[job]) == count for job, count in known.items()):
        numbers = [ranks[row.job][row.operation] for row in rows]
    elif None in (plain := [_number_in(row.operation) for row in rows]):
        return None
    elif all((number or 0) % 10 == 0 for number in plain):
        numbers = [(number or 0) // 10 + (0 in plain) for number in plain]
    else:
        numbers = [(number or 0) + (0 in plain) for number in plain]
    if changed := [(row, number) for row, number in zip(rows, numbers, strict=True) if row.operation != str(number)]:
        row, number = changed[0]
        warn(f"the operations were renumbered from 1: {row.job}'s {row.operation} is its operation {number}")
    return numbers


def _match_machines(
    ours: Sequence[str], routes: Mapping[str, Sequence[Any]], rows: list[StatedRow], numbers: list[int] | None
) -> dict[str, str]:
    theirs = list(dict.fromkeys(row.machine for row in rows if row.machine))
    uses: Counter[tuple[str, frozenset[str]]] = Counter()
    anywhere = {} if numbers else {job: frozenset().union(*route) for job, route in routes.items()}
    for row, number in zip(rows, numbers or [0] * len(rows), strict=True):
        if row.machine and number <= len(routes.get(row.job, ())) and row.job in routes:
            uses[row.machine, frozenset(routes[row.job][number - 1]) if numbers else anywhere[row.job]] += 1

    def misfits(matching: dict[str, str]) -> int:
        return sum(count for (name, able), count in uses.items() if matching.get(name) not in able)

    implied = {name: min(able) for name, able in uses if len(able) == 1}
    ways = list(_matchings(ours, theirs))
    if not set(theirs) & set(ours) and len(set(implied.values())) == len(theirs):
        ways.append(implied)
    if ways and (set(theirs) - set(ours) or 2 * misfits(ways[0]) > len(rows)):
        best = min(ways, key=misfits)
        return _said("machines", best if misfits(best) == 0 else ways[0])
    if not ways and 2 * len(set(theirs) & set(ours)) < len(theirs):
        raise _mismatch("machines", ours, theirs)
    return {}


def _numbers_by_visit(routes: Mapping[str, Sequence[Any]], rows: list[StatedRow]) -> list[int]:
    """In order of time, each row is the first operation of its job that is left and that its machine can run."""
    left = {job: list(range(1, len(route) + 1)) for job, route in routes.items()}
    numbers = [0] * len(rows)
    for index in sorted(range(len(rows)), key=lambda index: (rows[index].start, rows[index].end or 0)):
        row = rows[index]
        route, free = routes.get(row.job, ()), left.get(row.job, [])
        numbers[index] = next((n for n in free if row.machine in route[n - 1]), free[0] if free else len(route) + 1)
        if free:
            free.remove(numbers[index])
    return numbers
