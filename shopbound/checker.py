"""The checker, which judges every schedule. It is plain Python, and shares no code with any solver.

An instance and a schedule go in. The values of the objectives come out, or ``InvalidSchedule`` with every fault. The
checks for side constraints are in ``constraints/checks.py``. A chain is the rows of one job, in the order of its
operations.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

from shopbound.constraints.checks import CONSTRAINT_CHECKS
from shopbound.constraints.placed import PlacedSchedule
from shopbound.cyclic import CyclicShop
from shopbound.errors import InvalidSchedule
from shopbound.instance import Instance, jobs_of, labels_of
from shopbound.runtime.memory import collection_paused
from shopbound.schedule import Number, Row, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.labels import step_name


@collection_paused()
def check(instance: Instance, schedule: Schedule) -> dict[str, Number]:
    """Return the value of every objective that the instance has data for. Raises ``InvalidSchedule`` on any fault."""
    chains = _chains_of(instance, schedule)
    if isinstance(instance, CyclicShop):
        _require_none(_route_faults(instance, chains), _cyclic_faults(instance, chains, schedule))
        return {instance.objective: schedule.period or 0}

    ends = [chain[-1].end for chain in chains]
    if isinstance(instance, SingleMachine):
        _require_none(
            _route_faults(instance, chains),
            _timing_faults(instance, chains, schedule),
            _setup_faults(instance, chains),
        )
        return {instance.objective: sum(job_costs(instance, ends))}

    if not instance.is_plain:
        return _check_constrained_shop(instance, chains, schedule)
    _require_none(_route_faults(instance, chains), _timing_faults(instance, chains, schedule))
    return shop_values(instance, ends)


def name_of(instance: Instance, row: Row) -> str:
    """How messages name a row's operation."""
    return step_name(labels_of(instance), row.job, row.operation)


def job_costs(instance: SingleMachine, ends: Sequence[Number]) -> list[Number]:
    """What each job costs for ending before or after its window."""
    costs = []
    for job, end in zip(instance.jobs, ends, strict=True):
        opens, closes = job.window
        costs.append(job.earliness_cost * max(0, opens - end) + job.tardiness_cost * max(0, end - closes))
    return costs


def _require_none(*fault_lists: Iterable[str]) -> None:
    faults: list[str] = []
    for fault_list in fault_lists:
        faults += fault_list
    if faults:
        raise InvalidSchedule(faults)


def _check_constrained_shop(shop: Shop, chains: list[list[Row]], schedule: Schedule) -> dict[str, Number]:
    _require_none(_form_faults(shop, schedule), _machine_choice_faults(shop, chains))
    placed = PlacedSchedule(shop, chains)
    _require_none(*(faults_in(placed) for faults_in in CONSTRAINT_CHECKS))

    ends = [max(row.end for row in chain) for chain in chains]
    values = shop_values(shop, ends)
    jobs_with_ends = list(zip(shop.jobs, ends, strict=True))
    if "total-flow-time" in shop.terms:
        values["total-flow-time"] = sum(job.weight * (end - job.release) for job, end in jobs_with_ends)
    if "total-earliness" in shop.terms and shop.has_due_dates:
        values["total-earliness"] = sum(job.weight * max(0, (job.due or 0) - end) for job, end in jobs_with_ends)
    if shop.has_setups or "total-setup" in shop.terms:
        values["total-setup"] = placed.total_setup
    if set(shop.terms) <= set(values):
        values[shop.objective] = sum(weight * values[name] for name, weight in shop.terms.items())
    return values


def shop_values(shop: Shop, ends: list[Number]) -> dict[str, Number]:
    """The objectives of a plain shop. Each is written out here, so that no engine's idea of it is trusted."""
    weights = [job.weight for job in shop.jobs]
    values = {"makespan": max(ends)}
    if shop.has_due_dates:
        lateness = [end - (job.due or 0) for job, end in zip(shop.jobs, ends, strict=True)]
        tardiness = [max(0, late) for late in lateness]
        values["max-lateness"] = max(lateness)
        values["max-tardiness"] = max(tardiness)
        values["total-tardiness"] = sum(tardiness)
        values["weighted-tardiness"] = sum(weight * late for weight, late in zip(weights, tardiness, strict=True))
        values["tardy-jobs"] = sum(late > 0 for late in tardiness)
    values["total-completion"] = sum(weight * end for weight, end in zip(weights, ends, strict=True))
    return values


def _chains_of(instance: Instance, schedule: Schedule) -> list[list[Row]]:
    """Each job's rows. Raises ``InvalidSchedule`` unless every operation has exactly one, and there is no other."""
    slots: dict[str, list[Any]] = {job.name: [None] * len(job.operations) for job in instance.jobs}
    faults = []
    for row in schedule.rows:
        chain = slots.get(row.job, [])
        index = row.operation - 1
        if not 0 <= index < len(chain):
            faults.append(f"{name_of(instance, row)} is not in the instance")
        elif chain[index] is not None:
            faults.append(f"{name_of(instance, row)} is scheduled twice")
        else:
            chain[index] = row
    for job, chain in slots.items():
        if not all(chain):
            missing = [number for number, row in enumerate(chain, 1) if row is None]
            faults += [f"{step_name(labels_of(instance), job, number)} is missing" for number in missing]
    _require_none(faults)
    return list(slots.values())


def _rows_by_machine(schedule: Schedule) -> dict[str, list[Row]]:
    by_machine = defaultdict(list)
    for row in schedule.rows:
        if row.end > row.start:  # a zero-length operation occupies no machine
            by_machine[row.machine].append(row)
    return by_machine


def _wrong_machine(instance: Instance, row: Row, times: Mapping[str, int]) -> str:
    return f"{name_of(instance, row)} cannot run on {row.machine}, only on {', '.join(times)}"


def _machine_choice_faults(instance: Instance, chains: list[list[Row]]) -> Iterator[str]:
    """Each operation is on one of its machines."""
    for job, chain in zip(jobs_of(instance), chains, strict=True):
        for row, times in zip(chain, job.operations, strict=True):
            if row.machine not in times:
                yield _wrong_machine(instance, row, times)


def _route_faults(instance: Instance, chains: list[list[Row]]) -> Iterator[str]:
    """Each operation is on one of its machines, takes its time there, and follows the one before it in its job."""
    for job, chain in zip(jobs_of(instance), chains, strict=True):
        before = None
        for row, times in zip(chain, job.operations, strict=True):
            time = times.get(row.machine)
            if time is None:
                yield _wrong_machine(instance, row, times)
            elif row.end - row.start != time:
                yield f"{name_of(instance, row)} takes {time} on {row.machine}, not {row.end - row.start}"
            if before is not None and row.start < before.end:
                starts = f"{name_of(instance, row)} starts at {row.start}"
                yield f"{starts}, before {name_of(instance, before)} ends at {before.end}"
            before = row


def _form_faults(instance: Instance, schedule: Schedule) -> Iterator[str]:
    """A schedule that does not repeat has no period, and whole times."""
    if schedule.period is not None:
        yield "the schedule has a period, but the instance is not cyclic (--height makes a job shop cyclic)"
        return
    for row in schedule.rows:
        if row.start.denominator != 1:
            yield f"{name_of(instance, row)} starts at {row.start}, which is not a whole time"


def _timing_faults(instance: Instance, chains: list[list[Row]], schedule: Schedule) -> Iterator[str]:
    """In a schedule that does not repeat, jobs wait for their releases and a machine runs one operation at a time."""
    yield from _form_faults(instance, schedule)
    if schedule.period is not None:
        return
    for job, chain in zip(jobs_of(instance), chains, strict=True):
        if chain[0].start < job.release:
            yield f"{job.name} starts at {chain[0].start}, before its release at {job.release}"
    for machine, rows in _rows_by_machine(schedule).items():
        rows.sort(key=attrgetter("start"))
        running = rows[0]  # of those that have started, the one that ends last
        for row in rows[1:]:
            if row.start < running.end:
                until = min(row.end, running.end)
                both = f"{name_of(instance, running)} and {name_of(instance, row)}"
                yield f"{both} overlap on {machine} from {row.start} to {until}"
            if row.end > running.end:
                running = row


def _setup_faults(instance: SingleMachine, chains: list[list[Row]]) -> Iterator[str]:
    """On a single machine, each job's setup passes before it."""
    previous = None
    free: Number = 0
    for index in sorted(range(len(chains)), key=lambda index: chains[index][0].start):
        row = chains[index][0]
        setup = instance.setup(previous, index)
        if free <= row.start < free + setup:  # an earlier start is an overlap, and is reported as that
            after = "the start" if previous is None else instance.jobs[previous].name
            yield f"{row.job} starts at {row.start}, but its setup of {setup} after {after} ends at {free + setup}"
        previous = index
        free = row.end


def _cyclic_faults(instance: CyclicShop, chains: list[list[Row]], schedule: Schedule) -> Iterator[str]:
    """Jobs keep within the height and are launched within one period, and the repeats do not collide."""
    period = schedule.period
    if period is None or period < 1:
        yield "a cyclic schedule needs a period of at least 1"
        return
    for chain in chains:
        span = chain[-1].end - chain[0].start
        if span > instance.height * period:
            yield f"{chain[0].job} spans {span}, more than the height of {instance.height} × {period}"

    launches = sorted((chain[0] for chain in chains), key=attrgetter("start"))
    first = launches[0]
    last = launches[-1]
    if last.start - first.start > period - 1:
        yield f"{first.job} and {last.job} are launched {last.start - first.start} apart, more than period − 1"

    for machine, rows in _rows_by_machine(schedule).items():
        # Wrapped onto one period, the operations must be disjoint arcs of a circle.
        rows.sort(key=lambda row: row.start % period)
        offsets = [row.start % period for row in rows]
        offsets.append(offsets[0] + period)
        for index, row in enumerate(rows):
            if offsets[index] + row.end - row.start > offsets[index + 1]:
                following = rows[(index + 1) % len(rows)]
                whom = "its own repeat" if following is row else name_of(instance, following)
                yield f"{name_of(instance, row)} overlaps {whom} on {machine} when the schedule repeats every {period}"
