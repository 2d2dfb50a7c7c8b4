"""The judge of every schedule: plain Python that shares no code with any solver."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import attrgetter

from shopbound.constraints.checks import RULE_CHECKS
from shopbound.constraints.placed import Placed
from shopbound.cyclic import CyclicShop
from shopbound.errors import InvalidSchedule
from shopbound.instance import Instance, jobs_of, labels_of
from shopbound.schedule import Number, Row, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.labels import step_name


def check(instance: Instance, schedule: Schedule) -> dict[str, Number]:
    """Every objective that the instance has data for. Raises ``InvalidSchedule`` on any fault."""
    chains, faults = _rows_by_job(instance, schedule)
    if not faults and isinstance(instance, Shop) and not instance.is_plain:
        return _check_rules(instance, chains, schedule)
    if not faults:
        faults += _route_faults(instance, chains)
        if isinstance(instance, CyclicShop):
            faults += _cyclic_faults(instance, chains, schedule)
        else:
            faults += _one_off_faults(instance, chains, schedule)
        if isinstance(instance, SingleMachine):
            faults += _setup_faults(instance, chains)
    if faults:
        raise InvalidSchedule(faults)

    ends = [chain[-1].end for chain in chains]
    if isinstance(instance, Shop):
        return _shop_values(instance, ends)
    if isinstance(instance, SingleMachine):
        return {instance.objective: sum(job_costs(instance, ends))}
    return {instance.objective: schedule.period or 0}


def name_of(instance: Instance, row: Row) -> str:
    return step_name(labels_of(instance), row.job, row.operation)


def _check_rules(shop: Shop, chains: list[list[Row]], schedule: Schedule) -> dict[str, Number]:
    faults = [*_form_faults(shop, schedule), *_machine_faults(shop, chains)]
    if faults:
        raise InvalidSchedule(faults)
    placed = Placed(shop, chains)
    if faults := [fault for faults_of in RULE_CHECKS for fault in faults_of(placed)]:
        raise InvalidSchedule(faults)
    ends = [max(row.end for row in chain) for chain in chains]
    values, jobs = _shop_values(shop, ends), list(zip(shop.jobs, ends, strict=True))
    if "total-flow-time" in shop.terms:
        values["total-flow-time"] = sum(job.weight * (end - job.release) for job, end in jobs)
    if "total-earliness" in shop.terms and shop.has_due_dates:
        values["total-earliness"] = sum(job.weight * max(0, (job.due or 0) - end) for job, end in jobs)
    if shop.has_setups or "total-setup" in shop.terms:
        values["total-setup"] = placed.total_setup
    if set(shop.terms) <= set(values):
        values[shop.objective] = sum(weight * values[name] for name, weight in shop.terms.items())
    return values


def job_costs(instance: SingleMachine, ends: Sequence[Number]) -> list[Number]:
    return [
        job.earliness_cost * max(0, job.window[0] - end) + job.tardiness_cost * max(0, end - job.window[1])
        for job, end in zip(instance.jobs, ends, strict=True)
    ]


def _shop_values(shop: Shop, ends: list[Number]) -> dict[str, Number]:
    weights = [job.weight for job in shop.jobs]
    values = {"makespan": max(ends)}
    if shop.has_due_dates:
        lateness = [end - (job.due or 0) for job, end in zip(shop.jobs, ends, strict=True)]
        tardiness = [max(0, late) for late in lateness]
        values["max-lateness"] = max(lateness)
        values["max-tardiness"] = max(tardiness)
        values["total-tardiness"] = sum(tardiness)
        values["weighted-tardiness"] = sum(w * late for w, late in zip(weights, tardiness, strict=True))
        values["tardy-jobs"] = sum(late > 0 for late in tardiness)
    values["total-completion"] = sum(w * end for w, end in zip(weights, ends, strict=True))
    return values


def _rows_by_job(instance: Instance, schedule: Schedule) -> tuple[list[list[Row]], list[str]]:
    slots: dict[str, list[Row | None]] = {job.name: [None] * len(job.operations) for job in instance.jobs}
    faults = []
    for row in schedule.rows:
        chain = slots.get(row.job)
        if chain is None or not 1 <= row.operation <= len(chain):
            faults.append(f"{name_of(instance, row)} is not in the instance")
        elif chain[row.operation - 1] is not None:
            faults.append(f"{name_of(instance, row)} is scheduled twice")
        else:
            chain[row.operation - 1] = row
    for job, chain in slots.items():
        faults += [
            f"{step_name(labels_of(instance), job, number)} is missing"
            for number, row in enumerate(chain, 1)
            if row is None
        ]
    return [[row for row in chain if row] for chain in slots.values()], faults


def _machine_faults(instance: Instance, chains: list[list[Row]]) -> Iterator[str]:
    for job, chain in zip(jobs_of(instance), chains, strict=True):
        for row, times in zip(chain, job.operations, strict=True):
            if row.machine not in times:
                yield f"{name_of(instance, row)} cannot run on {row.machine}, only on {', '.join(times)}"


def _route_faults(instance: Instance, chains: list[list[Row]]) -> Iterator[str]:
    yield from _machine_faults(instance, chains)
    for job, chain in zip(jobs_of(instance), chains, strict=True):
        for row, times in zip(chain, job.operations, strict=True):
            if row.machine in times and row.end - row.start != times[row.machine]:
                yield f"{name_of(instance, row)} takes {times[row.machine]} on {row.machine}, not {row.end - row.start}"
        for before, after in pairwise(chain):
            if after.start < before.end:
                starts = f"{name_of(instance, after)} starts at {after.start}"
                yield f"{starts}, before {name_of(instance, before)} ends at {before.end}"


def _rows_by_machine(schedule: Schedule) -> dict[str, list[Row]]:
    busy = defaultdict(list)
    for row in schedule.rows:
        if row.end > row.start:  # a zero-length operation occupies no machine
            busy[row.machine].append(row)
    return busy


def _form_faults(instance: Instance, schedule: Schedule) -> Iterator[str]:
    if schedule.period is not None:
        yield "the schedule has a period, but the instance is not cyclic (--height makes a job shop cyclic)"
        return
    for row in schedule.rows:
        if row.start.denominator != 1:
            yield f"{name_of(instance, row)} starts at {row.start}, which is not a whole time"


def _one_off_faults(instance: Instance, chains: list[list[Row]], schedule: Schedule) -> Iterator[str]:
    yield from _form_faults(instance, schedule)
    if schedule.period is not None:
        return
    for job, chain in zip(jobs_of(instance), chains, strict=True):
        if chain[0].start < job.release:
            yield f"{job.name} starts at {chain[0].start}, before its release at {job.release}"
    for machine, rows in _rows_by_machine(schedule).items():
        rows.sort(key=attrgetter("start"))
        running = rows[0]
        for row in rows[1:]:
            if row.start < running.end:
                until = min(row.end, running.end)
                both = f"{name_of(instance, running)} and {name_of(instance, row)}"
                yield f"{both} overlap on {machine} from {row.start} to {until}"
            if row.end > running.end:
                running = row


def _setup_faults(instance: SingleMachine, chains: list[list[Row]]) -> Iterator[str]:
    previous = None
    free: Number = 0
    for index in sorted(range(len(chains)), key=lambda index: chains[index][0].start):
        row, setup = chains[index][0], instance.setup(previous, index)
        if free <= row.start < free + setup:
            after = "the start" if previous is None else instance.jobs[previous].name
            yield f"{row.job} starts at {row.start}, but its setup of {setup} after {after} ends at {free + setup}"
        previous, free = index, row.end


def _cyclic_faults(instance: CyclicShop, chains: list[list[Row]], schedule: Schedule) -> Iterator[str]:
    period = schedule.period
    if period is None or period < 1:
        yield "a cyclic schedule needs a period of at least 1"
        return
    for chain in chains:
        span = chain[-1].end - chain[0].start
        if span > instance.height * period:
            yield f"{chain[0].job} spans {span}, more than the height of {instance.height} × {period}"
    launches = sorted((chain[0] for chain in chains), key=lambda row: row.start)
    first, last = launches[0], launches[-1]
    if last.start - first.start > period - 1:
        yield f"{first.job} and {last.job} are launched {last.start - first.start} apart, more than period − 1"
    for machine, rows in _rows_by_machine(schedule).items():
        # Wrapped onto one period, the operations must be disjoint arcs of a circle.
        rows.sort(key=lambda row: row.start % period)
        offsets = [row.start % period for row in rows]
        offsets.append(offsets[0] + period)
        for index, row in enumerate(rows):
            if offsets[index] + row.end - row.start > offsets[index + 1]:
                other = rows[(index + 1) % len(rows)]
                whom = "its own repeat" if other is row else name_of(instance, other)
                yield f"{name_of(instance, row)} overlaps {whom} on {machine} when the schedule repeats every {period}"
