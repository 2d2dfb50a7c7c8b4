"""``explain``: why each job of a plan is late, and how busy each work centre and resource is.

``waiting.py`` splits each job's time by cause, and ``alone.py`` says when a late job would end in an empty shop. The
outcome is the ``Explanation`` of ``explanation.py``.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from shopbound.constraints.placed import PlacedSchedule
from shopbound.errors import Refusal
from shopbound.jobs import Job
from shopbound.runners.planning.alone import end_alone
from shopbound.runners.planning.explanation import Explanation, JobAccount, Load, Wait
from shopbound.runners.planning.limits import in_words
from shopbound.runners.planning.plans import Plan, plan_of
from shopbound.runners.planning.time_sets import TimeSet
from shopbound.runners.planning.waiting import WORK, TimeByCause, Waiting
from shopbound.shop import Shop
from shopbound.values.labels import CENTRE, label_of

# The time for all the jobs whose end alone takes a solver.
_SOLVING_SECONDS = 10


def explain(instance: Any, schedule: Any) -> Explanation:
    """Why each job of a schedule, a result or a plan's file is late, and where the bottleneck is. Print it to read."""
    return explanation_of(plan_of(instance, schedule, may_miss=True))


def explanation_of(plan: Plan, most_alone: int | None = None) -> Explanation:
    """Explain a plan. ``most_alone`` limits for how many of the latest jobs it works out when they would end alone."""
    shop = plan.instance
    if not isinstance(shop, Shop):
        raise Refusal(f"explain is for job shops and flexible job shops, not for a {shop.kind} instance")
    placed = PlacedSchedule.of(shop, plan.schedule)
    waiting = Waiting(placed)
    centres = _centres(shop)
    ends_alone = _ends_alone(waiting, most_alone)
    accounts = {}
    for job, chain in zip(shop.jobs, placed.chains, strict=True):
        times = _by_centre(waiting.time_by_cause(job, chain), centres)
        accounts[job.name] = _account(job, int(waiting.ends[job.name]), ends_alone.get(job.name), times, plan.lead)
    loads = _centre_loads(waiting, centres, _time_waited(accounts.values(), "machine", "setup"))
    loads += _resource_loads(waiting, _time_waited(accounts.values(), "operator"))
    loads.sort(key=lambda load: (-load.load, -load.waited))
    return Explanation(accounts, loads, [in_words(shop, limit) for limit in plan.missed], shop, plan.lead)


def _tardiness(job: Job, end: Any) -> int:
    return 0 if job.due is None else max(0, int(end) - job.due)


def _ends_alone(waiting: Waiting, most: int | None) -> dict[str, int | None]:
    shop = waiting.shop
    tardiness = {job.name: _tardiness(job, waiting.ends[job.name]) for job in shop.jobs}
    latest_first = sorted((job for job in shop.jobs if tardiness[job.name]), key=lambda job: -tardiness[job.name])
    deadline = time.monotonic() + _SOLVING_SECONDS
    return {job.name: end_alone(shop, job, may_solve=time.monotonic() < deadline) for job in latest_first[:most]}


def _account(job: Job, end: int, alone: int | None, times: TimeByCause, lead: int) -> JobAccount:
    """Its times count from the instance's own time 0 again."""
    working = times.pop((WORK, ""), 0)
    return JobAccount(
        job=job.name,
        release=job.release - lead,
        due=None if job.due is None else job.due - lead,
        end=end - lead,
        late=_tardiness(job, end),
        end_alone=None if alone is None else alone - lead,
        late_alone=None if alone is None else _tardiness(job, alone) > 0,
        working=working,
        waits=[Wait(cause, where, length) for (cause, where), length in times.most_common()],
    )


def _centres(shop: Shop) -> dict[str, str]:
    """Each machine's work centre: the largest under whose name a step can go there, or else the machine itself."""
    machines_of = {}
    for job in shop.jobs:
        for number, operation in enumerate(job.operations, 1):
            name = label_of(shop.labels, job.name, number, CENTRE)
            if len(operation) > 1 and name and ", " not in name:  # a list of machines is no centre's name
                machines_of[name] = tuple(operation)
    centres = {machine: machine for machine in shop.machines}
    for name in sorted(machines_of, key=lambda name: (len(machines_of[name]), name)):
        centres |= dict.fromkeys(machines_of[name], name)
    return centres


def _by_centre(times: TimeByCause, centres: dict[str, str]) -> TimeByCause:
    """Merge the waits at the machines of one work centre."""
    merged: TimeByCause = Counter()
    for (cause, where), length in times.items():
        is_a_machine = cause not in ("order", "operator")
        merged[cause, centres.get(where, where) if is_a_machine else where] += length
    return merged


def _time_waited(accounts: Iterable[JobAccount], *causes: str) -> Counter[str]:
    """How long all jobs waited for these causes, by the place."""
    waited: Counter[str] = Counter()
    for account in accounts:
        for wait in account.waits:
            if wait.cause in causes:
                waited[wait.where] += wait.time
    return waited


def _centre_loads(waiting: Waiting, centres: dict[str, str], waited: Counter[str]) -> list[Load]:
    first, last = waiting.span
    members = defaultdict(list)
    for machine, name in centres.items():
        members[name].append(machine)
    loads = []
    for name, machines in members.items():
        available = working = setup = 0
        for machine in machines:
            times = waiting.machine_times(machine)
            available += int(last - first - times.closed.length(first, last))
            working += sum(stay.time for stay in waiting.placed.by_machine.get(machine, ()))
            setup += times.unavailable.length(first, last) - times.closed_or_taken.length(first, last)
        loads.append(Load(name, CENTRE, len(machines), available, working, setup, waited[name]))
    return loads


def _resource_loads(waiting: Waiting, waited: Counter[str]) -> list[Load]:
    placed = waiting.placed
    if not placed.holders:
        return []
    durations = {stay.row[:2]: stay.time for stay in placed.stays}
    loads = []
    for name, holders in placed.holders.items():
        available = _available_time(waiting, name, {row.machine for row, _ in holders})
        working = sum(amount * durations[row[:2]] for row, amount in holders)
        loads.append(Load(name, "resource", waiting.shop.resources[name], available, working, 0, waited[name]))
    return loads


def _available_time(waiting: Waiting, resource: str, machines: set[str]) -> int:
    """The time of all its units that are there, while any of the machines that it serves is open."""
    span = waiting.span
    any_open = TimeSet(gap for machine in machines for gap in waiting.machine_times(machine).closed.gaps(*span))
    rota = waiting.shop.rotas.get(resource)
    levels = [0, *(rota.levels if rota else ()), waiting.shop.resources[resource]]
    available = 0
    for lower, level in pairwise(levels):
        below_level = waiting.breaks_of(rota.calendar(level) if rota else None)
        available += (level - lower) * sum(any_open.length(start, end) for start, end in below_level.gaps(*span))
    return available
