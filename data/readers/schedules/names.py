"""From the names and numbers in another tool's schedule to those of the instance.

Another tool may count from 0, number its steps 10, 20, 30, spell a name otherwise, or leave a column out. Here "ours"
are the instance's names and "theirs" the schedule's, and a matching gives each of theirs one of ours.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from shopbound.errors import InputError, warn
from shopbound.instance import Instance, jobs_of
from shopbound.jobs import natural_key
from shopbound.schedule import Number, Row, end_of

_STEP_INTERVAL = 10  # between a planner's step numbers
_MOST_RENAMED = 3  # names that a warning lists
_MOST_OF_THEIRS = 4  # and that an error lists of the schedule,
_MOST_OF_OURS = 6  # and of the instance

Routes = Mapping[str, Sequence[Any]]  # the operations of each job
Matching = dict[str, str]


class StatedRow(NamedTuple):
    """A row of a schedule as its file has it. The operation and the machine may be empty, and the end None."""

    line: int | None
    job: str
    operation: str
    machine: str
    start: Number
    end: Number | None
    resources: tuple[str, ...] = ()
    number: int | None = None  # of the operation, where the instance's labels give it; 0 for a step that it lacks


def matched_rows(instance: Instance, stated: list[StatedRow], *, is_old: bool = False) -> list[Row]:
    """The rows in the instance's names and numbers, completed from it. An old plan may have other jobs than it."""
    routes = {job.name: job.operations for job in jobs_of(instance)}
    their_jobs = list(dict.fromkeys(row.job for row in stated))
    if not (is_old and routes.keys() & their_jobs):
        jobs = _match_jobs(list(routes), their_jobs)
        stated = [row._replace(job=jobs.get(row.job, row.job)) for row in stated]
    numbers = [row.number for row in stated if row.number is not None]
    if len(numbers) < len(stated):
        numbers = _operation_numbers(routes, stated)
    machines = _match_machines(instance.machines, routes, stated, numbers)
    stated = [row._replace(machine=machines.get(row.machine, row.machine)) for row in stated]
    if not numbers:
        numbers = _numbers_by_visit(routes, stated)
    return [_completed(instance, routes, row, number) for row, number in zip(stated, numbers, strict=True)]


def _completed(instance: Instance, routes: Routes, row: StatedRow, number: int) -> Row:
    route = routes.get(row.job, ())
    times = route[number - 1] if 1 <= number <= len(route) else {}
    if not row.machine and len(times) > 1:
        raise InputError("the machine is missing, and this operation has several", line=row.line)
    machine = row.machine or next(iter(times), "")
    end = end_of(instance, times, machine, row.start, row.resources) if row.end is None else row.end
    return Row(row.job, number, machine, row.start, end).with_resources(row.resources)


def _number_in(name: str) -> int | None:
    """The number in a name that has exactly one."""
    match = re.fullmatch(r"\D*(\d{1,18})\D*", name)
    return int(match[1]) if match else None


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def _matchings(ours: Sequence[str], theirs: Sequence[str]) -> Iterator[Matching]:
    """The one-to-one matchings, the likeliest first: by name, by name in any case, by number, and by position."""
    ways: list[tuple[Any, dict[Any, str]]] = [  # how to make a key of their name, and our names by that key
        (str, {name: name for name in ours}),
        (_folded, {_folded(name): name for name in ours}),
    ]
    if None not in map(_number_in, theirs):
        by_number = {_number_in(name): name for name in ours}
        if len(by_number) == len(ours):
            ways.append((_number_in, by_number))
        ways.append((_number_in, dict(enumerate(ours, 1))))
        ways.append((_number_in, dict(enumerate(ours, 0))))
    for key_of, ours_by_key in ways:
        matching = {name: ours_by_key[key_of(name)] for name in theirs if key_of(name) in ours_by_key}
        if len(set(matching.values())) == len(theirs):
            yield matching


def _warn_of_renaming(what: str, matching: Matching) -> None:
    renamed = [name for name in sorted(matching, key=natural_key) if name != matching[name]]
    if renamed:
        pairs = _first_few([f"{name} as {matching[name]}" for name in renamed], _MOST_RENAMED)
        warn(f"the schedule's {what} were read under the instance's names: {pairs}")


def _first_few(texts: Sequence[str], most: int) -> str:
    listed = ", ".join(texts[:most])
    return f"{listed}, ..." if len(texts) > most else listed


def _mismatch(what: str, ours: Sequence[str], theirs: Sequence[str]) -> InputError:
    strangers = [name for name in theirs if name not in ours]
    return InputError(
        f"the names do not match: the schedule has the {what} {', '.join(strangers[:_MOST_OF_THEIRS])}, "
        f"and the instance has {_first_few(ours, _MOST_OF_OURS)}"
    )


def _match_jobs(ours: list[str], theirs: list[str]) -> Matching:
    """A few strangers among known jobs are left to the checker: the instance may have lost them since."""
    known = set(ours)
    for matching in _matchings(ours, theirs):
        renames_a_known_job = any(name in known and name != other for name, other in matching.items())
        if not renames_a_known_job or len(theirs) == len(ours):
            _warn_of_renaming("jobs", matching)
            return matching
    shared = len(known.intersection(theirs))
    knows_most_of_theirs = 2 * shared > len(theirs)
    has_half_of_ours = len(theirs) > len(ours) and 2 * shared >= len(ours)
    if not (knows_most_of_theirs or has_half_of_ours):
        raise _mismatch("jobs", ours, theirs)
    return {}


def _operation_numbers(routes: Routes, rows: list[StatedRow]) -> list[int]:
    """Each row's position in its job, from 1. The list is empty if the rows have no numbers, or only words."""
    labels: dict[str, set[str]] = defaultdict(set)  # by job
    for row in rows:
        labels[row.job].add(row.operation)
    all_labels = set().union(*labels.values())
    if not all(re.search(r"\d", label) for label in all_labels):
        return []
    lengths = {job: len(routes[job]) for job in labels if job in routes}
    are_plain_numbers = all(re.fullmatch("[0-9]{1,18}", label) for label in all_labels)
    if are_plain_numbers and all(1 <= int(label) <= lengths[job] for job in lengths for label in labels[job]):
        return [int(row.operation) for row in rows]
    if all(len(labels[job]) == length for job, length in lengths.items()):
        numbers = _numbers_by_rank(labels, rows)
    else:
        numbers = _numbers_by_value(rows)
    for row, number in zip(rows, numbers, strict=False):
        if row.operation != str(number):
            warn(f"the operations were renumbered from 1: {row.job}'s {row.operation} is its operation {number}")
            break
    return numbers


def _numbers_by_rank(labels: dict[str, set[str]], rows: list[StatedRow]) -> list[int]:
    """Where every job has a label for each of its operations, the labels only need sorting."""
    rank_of = {}
    for job, its_labels in labels.items():
        for rank, label in enumerate(sorted(its_labels, key=natural_key), 1):
            rank_of[job, label] = rank
    return [rank_of[row.job, row.operation] for row in rows]


def _numbers_by_value(rows: list[StatedRow]) -> list[int]:
    """Where some are missing, the number in a label is taken to count in ones or in tens, from 0 or from the first."""
    values = [value for row in rows if (value := _number_in(row.operation)) is not None]
    if len(values) < len(rows):
        return []
    interval = _STEP_INTERVAL if all(value % _STEP_INTERVAL == 0 for value in values) else 1
    offset = 1 if 0 in values else 0
    return [value // interval + offset for value in values]


def _match_machines(ours: Sequence[str], routes: Routes, rows: list[StatedRow], numbers: list[int]) -> Matching:
    """Their names stand unless some are unknown, or most rows are then on a machine that cannot run them."""
    theirs = list(dict.fromkeys(row.machine for row in rows if row.machine))
    uses = _machine_uses(routes, rows, numbers)

    def misfits(matching: Matching) -> int:
        return sum(count for (name, eligible), count in uses.items() if matching.get(name) not in eligible)

    matchings = list(_matchings(ours, theirs))
    shared = len(set(theirs) & set(ours))
    implied_by_routes = {name: min(eligible) for name, eligible in uses if len(eligible) == 1}
    if shared == 0 and len(set(implied_by_routes.values())) == len(theirs):
        matchings.append(implied_by_routes)
    if not matchings:
        if 2 * shared < len(theirs):
            raise _mismatch("machines", ours, theirs)
        return {}
    if shared == len(theirs) and 2 * misfits(matchings[0]) <= len(rows):
        return {}
    matching = next((matching for matching in matchings if misfits(matching) == 0), matchings[0])
    _warn_of_renaming("machines", matching)
    return matching


def _machine_uses(routes: Routes, rows: list[StatedRow], numbers: list[int]) -> Counter[tuple[str, frozenset[str]]]:
    """How many rows put each of their machines where each set of ours could stand."""
    uses: Counter[tuple[str, frozenset[str]]] = Counter()
    if numbers:
        for row, number in zip(rows, numbers, strict=True):
            if row.machine and row.job in routes and number <= len(routes[row.job]):
                uses[row.machine, frozenset(routes[row.job][number - 1])] += 1
        return uses
    machines_of_job = {job: frozenset().union(*route) for job, route in routes.items()}
    for row in rows:
        if row.machine and row.job in routes:
            uses[row.machine, machines_of_job[row.job]] += 1
    return uses


def _numbers_by_visit(routes: Routes, rows: list[StatedRow]) -> list[int]:
    """In order of time, each row is the first operation of its job that is left and that its machine can run."""
    left_of_job = {job: list(range(1, len(route) + 1)) for job, route in routes.items()}
    numbers = [0] * len(rows)
    for index in sorted(range(len(rows)), key=lambda index: (rows[index].start, rows[index].end or 0)):
        row = rows[index]
        route = routes.get(row.job, ())
        left = left_of_job.get(row.job)
        if left:
            numbers[index] = next((number for number in left if row.machine in route[number - 1]), left[0])
            left.remove(numbers[index])
        else:
            numbers[index] = len(route) + 1  # which the checker will refuse
    return numbers
