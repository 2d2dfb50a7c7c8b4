"""From an order of jobs, as a policy emits it, to a schedule.

An order names each job once for each of its operations: the operation-based representation. It is decoded by the
appending or by the inserting schedule generation scheme.
"""

from bisect import insort
from collections import Counter
from itertools import accumulate
from typing import Any, NamedTuple

from shopbound.checker import check
from shopbound.constraints.names import in_words
from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError, Refusal, counted
from shopbound.flat.timing import best_timing, earliest_schedule
from shopbound.instance import Instance, jobs_of
from shopbound.positions import OperationPlaces, from_1, job_by_job, machine_positions, named_machines
from shopbound.schedule import Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.arrays import depth, is_number, is_padding, nested


class _Step(NamedTuple):
    job: int
    operation: int  # from 0 within its job
    machine: str


def schedule_from_order(instance: Instance, jobs: Any, machines: Any = None, *, insert: bool = False) -> Schedule:
    """What ``Schedule.from_order`` returns for one instance."""
    if isinstance(instance, CyclicShop):
        raise Refusal("an order of jobs does not settle a cyclic schedule; give its starts and its period")
    order = _checked_order(instance, nested(jobs))
    steps = _steps(instance, order, nested(machines))
    if isinstance(instance, SingleMachine):
        if insert:
            raise Refusal("insert=True is for shops, not for one machine with due windows")
        return best_timing(instance, order)
    if insert:
        steps = _after_insertion(instance, steps)
    sequences: dict[str, list[tuple[int, int]]] = {}
    for job, operation, machine in steps:
        sequences.setdefault(machine, []).append((job, operation))
    schedule = earliest_schedule(instance, sequences)
    if instance.constraints:
        check(instance, schedule)  # no timing mends a missed deadline, or an order that is no permutation
    return schedule


def _checked_order(instance: Instance, stated: Any) -> list[int]:
    """The order without its padding, once each job is known to be in it as often as it has operations."""
    if not isinstance(stated, list) or depth(stated) != 1:
        raise InputError(f"an order is one list of job positions, not {stated!r:.40}")
    counts = [len(job.operations) for job in instance.jobs]
    stated = _unpadded(stated, sum(counts))
    if are_operation_ids(stated, instance):
        return _jobs_of_operations(stated, counts)
    if are_operation_ids(stated, instance, first=1):
        raise InputError("the order seems to number the operations from 1; subtract 1, or give each step's job from 0")
    for step, job in enumerate(stated):
        if not is_number(job) or job % 1 != 0:
            raise InputError(f"step {step} of the order: a job's position is a whole number, not {job!r:.40}")
        if not 0 <= job < len(counts):
            last = len(counts) - 1
            cause = f"there is no job {job}; the positions run from 0 to {last}"
            raise InputError(f"step {step} of the order: {cause}{from_1(stated, last)}")
    order = list(map(int, stated))
    if isinstance(instance, Shop) and instance.permutation and sorted(order) == list(range(len(counts))):
        return [job for job in order for _ in range(counts[job])]
    if Counter(order) != dict(enumerate(counts)):
        raise _wrong_counts(instance, order, counts)
    return order


def are_operation_ids(numbers: list[Any], instance: Instance, first: int = 0) -> bool:
    """Whether each operation's number, counted job by job, comes once. No order of jobs is like that."""
    count = sum(len(job.operations) for job in instance.jobs)
    ids = _unpadded(numbers, count)
    return count > len(instance.jobs) and all(map(is_number, ids)) and sorted(ids) == list(range(first, first + count))


def _jobs_of_operations(ids: list[Any], counts: list[int]) -> list[int]:
    job_of = [job for job, count in enumerate(counts) for _ in range(count)]
    expected = [0, *accumulate(counts)]
    order = []
    for step, operation in enumerate(map(int, ids)):
        job = job_of[operation]
        if operation != expected[job]:
            cause = f"read as operations' numbers, it has {operation} before {expected[job]}, which precedes it"
            raise InputError(f"step {step} of the order: {cause} in job {job}")
        expected[job] += 1
        order.append(job)
    return order


def _unpadded(stated: list[Any], length: int) -> list[Any]:
    return stated[:length] if all(map(is_padding, stated[length:])) else stated


def _wrong_counts(instance: Instance, order: list[int], counts: list[int]) -> InputError:
    def described(job: int) -> str:
        times = counted(order.count(job), "time")
        return f"job {job} ({instance.jobs[job].name}) is named {times}, but has {counted(counts[job], 'operation')}"

    lengths = f"the order has {counted(len(order), 'step')} for {counted(sum(counts), 'operation')}"
    left = list(counts)
    for step, job in enumerate(order):
        left[job] -= 1
        if left[job] < 0:
            cause = f"step {step} of the order names a job too often: {described(job)}"
            return InputError(cause if len(order) == sum(counts) else f"{cause}; {lengths}")
    job = next(job for job, count in enumerate(left) if count)
    return InputError(f"{lengths}, and names a job too seldom: {described(job)}")


def _steps(instance: Instance, order: list[int], machines: Any) -> list[_Step]:
    """Each step's operation, and a machine that can run it."""
    jobs = jobs_of(instance)
    done = [0] * len(jobs)
    operations = []
    for job in order:
        operations.append((job, done[job]))
        done[job] += 1
    if machines is None:
        if isinstance(instance, Shop) and instance.flexible:
            raise InputError("a flexible shop's order needs machines=, with the machine's position at each step")
        return [_Step(job, index, *jobs[job].operations[index]) for job, index in operations]

    names = _machine_of_each_step(instance, operations, machines)
    for step, ((job, index), name) in enumerate(zip(operations, names, strict=True)):
        if name not in jobs[job].operations[index]:
            positions = machine_positions(instance)
            eligible = ", ".join(f"{positions[machine]} ({machine})" for machine in jobs[job].operations[index])
            chosen = f"{positions[name]} ({name})" if name in positions else name
            operation = f"operation {index + 1} of job {job} ({jobs[job].name})"
            cause = f"{operation} cannot run on machine {chosen}, only on {eligible}"
            raise InputError(f"step {step} of the order: {cause}")
    return [_Step(job, index, name) for (job, index), name in zip(operations, names, strict=True)]


def _machine_of_each_step(instance: Instance, operations: list[tuple[int, int]], machines: Any) -> list[str]:
    """From a list with a machine for each step, or from a matrix by job and operation."""
    if depth(machines) == 2:
        names = named_machines(instance, job_by_job(instance, machines, "machines"), OperationPlaces(instance))
        name_of = dict(zip(sorted(operations), names, strict=True))
        return [name_of[operation] for operation in operations]
    if depth(machines) != 1:
        raise InputError(f"the machines are a list by step, or a matrix by job and operation, not {machines!r:.40}")
    machines = _unpadded(machines, len(operations))
    if len(machines) != len(operations):
        raise InputError(f"the order has {counted(len(operations), 'step')}, but {counted(len(machines), 'machine')}")
    return named_machines(instance, machines, [f"step {step} of the order" for step in range(len(machines))])


def _after_insertion(shop: Shop, steps: list[_Step]) -> list[_Step]:
    """The steps in the order of their starts, if each takes the first gap on its machine that it fits into."""
    if shop.constraints:
        raise Refusal(f"insert=True does not take {in_words(shop.constraints)}")
    ready = [job.release for job in shop.jobs]
    busy: dict[str, list[tuple[int, int]]] = {machine: [] for machine in shop.machines}
    starts = {}
    for step in steps:
        time = shop.jobs[step.job].operations[step.operation][step.machine]
        start = ready[step.job]
        if time:
            for begins, ends in busy[step.machine]:
                if start + time <= begins:
                    break
                start = max(start, ends)
            insort(busy[step.machine], (start, start + time))
        starts[step] = start
        ready[step.job] = start + time
    return sorted(steps, key=starts.__getitem__)
