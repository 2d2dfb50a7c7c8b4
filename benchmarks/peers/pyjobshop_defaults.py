"""A shop and its constraints, stated to PyJobShop, which runs CP-SAT at its default settings."""

import math
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import pyjobshop

import shopbound as sb
from peers import Answer

STATED = {"setups", "breaks", "resumable", "resources", "graphs", "open", "no-wait", "blocking", "permutation"}


class Mode(NamedTuple):
    """An operation on one of its machines."""

    job: str
    operation: int
    machine: str
    duration: int


def breaks_until(shop: sb.Shop, machine: str, horizon: int) -> list[tuple[int, int]]:
    """The start and the end of each of the machine's breaks, up to the horizon."""
    if machine not in shop.calendars:
        return []
    stretches = [(0, 0)]
    for opens, closes in shop.calendars[machine].working_times(0):
        stretches.append((opens, closes))
        if opens > horizon:
            break
    return [(start, end) for (_, start), (end, _) in pairwise(stretches) if start < end]


class ShopModel:
    """PyJobShop's model of a shop, with what it takes to read a schedule from it."""

    def __init__(self, shop: sb.Shop) -> None:
        has_initial_setups = any(any(table.initial or ()) for table in shop.setups)
        if set(shop.extensions) - STATED or has_initial_setups:
            raise ValueError(f"not all of these can be stated to PyJobShop here: {', '.join(shop.extensions)}")
        self.shop = shop
        self.model = pyjobshop.Model()
        self.modes: list[Mode] = []
        self.users: dict[str, list[Any]] = {name: [] for name in shop.machines}  # the tasks, each with its family
        # PyJobShop's breaks are a finite list. This is long enough to run one operation after another.
        self.horizon = 2 * sum(min(times.values()) for job in shop.jobs for times in job.operations)
        self.machines = {name: self.model.add_machine(breaks_until(shop, name, self.horizon)) for name in shop.machines}
        self.resources = {name: self.model.add_renewable(capacity) for name, capacity in shop.resources.items()}
        for job in shop.jobs:
            self._add_job(job)
        self._add_setups()
        if shop.permutation:
            self._add_permutation()
        # Its total tardiness is weighted. Without releases, its flow time is the completion.
        objective = shop.objective.replace("weighted", "total").replace("completion", "flow-time")
        self.model.set_objective(**{f"weight_{objective.replace('-', '_')}": 1})

    def _add_job(self, stated: sb.Job) -> None:
        shop = self.shop
        model = self.model
        job = model.add_job(release_date=stated.release, due_date=stated.due, weight=stated.weight)
        own_machine = [model.add_machine()] if stated.order == "open" else []  # keeps an open job's operations apart
        limit = {"latest_end": self.horizon} if shop.breaks else {}
        tasks = []
        for number, operation in enumerate(stated.operations, 1):
            blocks = shop.blocking and number < len(stated.operations)
            task = model.add_task(job, allow_idle=blocks, allow_breaks=shop.resumable, **limit)
            tasks.append(task)
            needed = [self.resources[name] for name in operation.needs]
            for machine, duration in operation.items():
                machines = [self.machines[machine], *own_machine]
                demands = [0] * len(machines) + list(operation.needs.values())
                model.add_mode(task, machines + needed, duration, demands)
                self.modes.append(Mode(stated.name, number, machine, duration))
                self.users[machine].append((task, stated.family_of(operation)))
        link = model.add_end_at_start if shop.blocking or shop.no_wait else model.add_end_before_start
        for before, after in stated.arcs:
            link(tasks[before - 1], tasks[after - 1])

    def _add_setups(self) -> None:
        for name, table in self.shop.setup_tables.items():
            for (first, one), (second, other) in permutations(self.users[name], 2):
                self.model.add_setup_time(self.machines[name], first, second, table.between(one, other))

    def _add_permutation(self) -> None:
        tasks = {name: [task for task, _ in users] for name, users in self.users.items()}
        for one, other in pairwise(self.shop.machines):
            self.model.add_same_sequence(self.machines[one], self.machines[other], tasks[one], tasks[other])


def solve(shop: sb.Shop, seconds: float, workers: int) -> Answer:
    built = ShopModel(shop)
    result = built.model.solve("ortools", time_limit=seconds, display=False, num_workers=workers)
    bound = round(result.lower_bound)
    if not math.isfinite(result.objective):
        return Answer(None, bound)
    rows = []
    for task in result.best.tasks:
        mode = built.modes[task.mode]
        rows.append((mode.job, mode.operation, mode.machine, task.start, task.start + mode.duration + task.breaks))
    return Answer(rows, bound)
