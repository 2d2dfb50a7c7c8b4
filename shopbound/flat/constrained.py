"""A shop with rules as arrays. Unlike a ``FlatShop``, it keeps every operation, also those that take no time."""

import copy
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import Stops, pack
from shopbound.flat.crews import Crews, ResourcePool
from shopbound.flat.shop import INDEX, Array, FlatShop, Routes, costs_of
from shopbound.flat.shop_arrays import (
    ARC,
    JOB,
    NEVER,
    OPERATION,
    OPTION,
    Rates,
    ShopArrays,
    earliest_times,
    latest_times,
)
from shopbound.jobs import CHAIN, OPEN, in_precedence_order
from shopbound.objectives import Form
from shopbound.operation import on_machine
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

_LATEST_TIME = 2**56


class Timing(NamedTuple):
    """A solution: each operation's option, start and end."""

    option: Array
    start: Array
    end: Array

    def copy(self) -> "Timing":
        return Timing(self.option.copy(), self.start.copy(), self.end.copy())


class Scope(NamedTuple):
    """The schedules that a solver is to look among."""

    earliest: Array
    latest_start: Array
    latest_end: Array
    is_allowed: Array  # by option
    place: Array  # operations on one machine keep the order of these numbers, which have no gaps; −1 for a free one


class Former(NamedTuple):
    """By operation: its place in an earlier plan."""

    is_counted: Array  # whether it had one
    option: Array  # −1 if that is no longer possible
    before: Array  # the operation before it on its machine, or −1


def new_timing(size: int) -> Timing:
    return Timing(*np.zeros((3, size), np.int64))


def _parts(table: Array, name: str, owners: Any) -> None:
    """Give each record its part of an array that is sorted by these owners."""
    counts = np.bincount(np.array(owners, np.int64), minlength=len(table))
    table[f"{name}_stop"], table[name] = counts.cumsum(), counts.cumsum() - counts


class ConstrainedShop(FlatShop):
    """What it has in common with a ``FlatShop`` describes a relaxation, once ``for_term`` has given it ``costs``.

    Breaks are known up to ``horizon``, so ``arrays`` has all work end by then. Only if ``is_cut`` is that a loss.
    """

    def __init__(self, shop: Shop, with_choices: bool = True) -> None:
        """Without the choices in its needs, it is a relaxation that has one option for each machine."""
        self.shop, self._with_choices = shop, with_choices
        self._steps = [(job, operation) for job in shop.jobs for operation in job.operations]
        self.size = len(self._steps)
        self.crews = Crews(shop, with_choices)
        self._lay_out_routes()
        origin = 0 if "working-setups" in shop.constraints else int(self.routes.release.min())
        self.stops, self.horizon = self.crews.stops(origin, min(shop.horizon, _LATEST_TIME))
        self.is_cut, self.calendar_of = self.horizon < shop.horizon, self.crews.calendar_of
        self.due = np.array([job.due or 0 for job in shop.jobs], np.int64)
        latest = min(shop.horizon, NEVER)
        self.deadline = np.array([latest if job.deadline is None else min(job.deadline, latest) for job in shop.jobs])

        operations, options = self._operations(), self._options()
        jobs, rates = self._jobs()
        self.arrays = ShopArrays(  # type: ignore[call-arg]
            operations,
            options,
            *self._arcs(operations),
            *self.crews.tables(self.option_operation, self.option_crew, options),
            jobs,
            *self._setups(options),
            self._transport(options),
            pack(self.stops, shop.resumable),
            rates,
            shop.blocking,
            shop.permutation,
        )
        self._measure_jobs()

    def _lay_out_routes(self) -> None:
        shop, ways = self.shop, [self.crews.ways(operation) for _, operation in self._steps]
        owner = np.repeat(np.arange(self.size), list(map(len, ways)))
        machine, time, self.option_crew, self._option_calendar = (
            np.fromiter(chain.from_iterable(chain(*ways)), np.int64).reshape(-1, 4).T.copy()
        )
        lengths = [len(job.operations) for job in shop.jobs]
        self.routes = Routes(
            job_start=np.append(0, np.cumsum(lengths)).astype(INDEX),
            job_of=np.repeat(np.arange(len(lengths), dtype=INDEX), lengths),
            option_start=np.searchsorted(owner, np.arange(self.size + 1)).astype(INDEX),
            option_machine=machine.astype(INDEX),
            option_time=time,
            release=np.array([job.release for job in shop.jobs], np.int64),
            machine_count=len(shop.machines),
        )
        self.option_operation, self.flexible = owner, len(owner) > self.size
        self.shortest = np.minimum.reduceat(time, self.routes.option_start[:-1])

    def _options(self) -> Array:
        options = np.zeros(len(self.option_operation), OPTION)
        options["machine"], options["time"] = self.routes.option_machine, self.routes.option_time
        options["calendar"] = self._option_calendar
        options["hours"] = self.calendar_of[options["machine"]] * ("working-setups" in self.shop.constraints)
        if "earliest-setups" in self.shop.constraints:
            pairs = zip(self.option_operation.tolist(), options["machine"].tolist(), strict=True)
            dates = [on_machine(self._steps[n][1].earliest_setup, self.shop.machines[k]) for n, k in pairs]
            options["earliest_setup"] = dates * (options["time"] > 0)
        return options

    def _operations(self) -> Array:
        operations = np.zeros(self.size, OPERATION)
        operations["job"] = self.routes.job_of
        operations["earliest"] = [max(job.release, one.earliest_start or 0) for job, one in self._steps]
        operations["latest_start"] = [NEVER if one.latest_start is None else one.latest_start for _, one in self._steps]
        _parts(operations, "options", self.option_operation)
        return operations

    def _arcs(self, operations: Array) -> tuple[Array, Array]:
        """Also finds ``order``, which lists job after job, and puts every operation after its predecessors."""
        shop, arcs = self.shop, []
        first = {job.name: int(start) - 1 for job, start in zip(shop.jobs, self.routes.job_start, strict=False)}
        jobs = {job.name: job for job in shop.jobs}

        for job in shop.jobs:
            for before, after in job.arcs:
                waits, (transfer, quantity) = job.operations[after - 1], job.operations[before - 1].overlap or (0, 0)
                pieces = transfer, quantity and (quantity % transfer or transfer), quantity
                most = 0 if shop.no_wait else NEVER if waits.max_wait is None else waits.max_wait
                arcs.append((first[job.name] + before, first[job.name] + after, waits.min_wait, most, 1, *pieces))
            for name in job.after:
                pairs = product(jobs[name].lasts, job.firsts)
                arcs += [
                    (first[name] + before, first[job.name] + after, 0, NEVER, 0, 0, 0, 0) for before, after in pairs
                ]
        order = []
        for name in in_precedence_order(jobs, [(other, job.name) for job in shop.jobs for other in job.after]):
            job, numbers = jobs[name], range(1, len(jobs[name].operations) + 1)
            order += [
                first[name] + n for n in (numbers if job.order == CHAIN else in_precedence_order(numbers, job.arcs))
            ]
        self.order = np.array(order)

        table, sides = np.array(arcs, np.int64).reshape(-1, 8), []
        rests = self.shortest[table[:, :2]] * (1 - table[:, 5:7] / np.maximum(table[:, 7:], 1))
        table = np.column_stack([table, table[:, 2] - rests.min(axis=1).astype(np.int64) * (table[:, 7] > 0)])
        for name, owner, other in (("inward", 1, 0), ("outward", 0, 1)):
            table = table[np.argsort(table[:, owner], kind="stable")]
            sides.append(np.ascontiguousarray(table[:, [other, *range(2, 9)]]).view(ARC).ravel())
            _parts(operations, name, table[:, owner])
        return sides[0], sides[1]

    def _setups(self, options: Array) -> tuple[Array, Array]:
        """The tables one after the other, each with its initial setups as a last row. Entry 0 is for no setup.

        Where operations have setups of their own, a column stands for a family with one of those.
        """
        shop, tables, offsets = self.shop, [np.zeros(1, np.int64)], {}
        first_rows = np.zeros(len(shop.machines), np.int64)
        for machine, name in enumerate(shop.machines if shop.has_setups else ()):
            there, table = self.options_on[machine], shop.setup_tables.get(name)
            numbers, positions = np.unique(self.option_operation[there], return_inverse=True)
            steps = [self._steps[number] for number in numbers.tolist()]
            rows = np.array([table.index.get(job.family_of(one), 0) if table else 0 for job, one in steps], np.int64)
            own = np.array([on_machine(one.setup, name) for _, one in steps], np.int64)
            if not (table or own.any()):
                continue
            key, columns = name if own.any() else id(table), rows
            if key not in offsets:
                times = np.array([*table.times, table.initial or [0] * len(table.times)] if table else [[0], [0]])
                if own.any():
                    kinds, columns = np.unique(np.column_stack([rows, own]), axis=0, return_inverse=True)
                    times = np.maximum(times[:, kinds[:, 0]] + kinds[:, 1], 0)
                offsets[key] = sum(map(len, tables)), *times.shape
                tables.append(times.ravel())
            offset, height, width = offsets[key]
            options["column"][there], options["row"][there] = columns[positions], offset + width * rows[positions]
            first_rows[machine] = offset + width * (height - 1)
        return np.concatenate(tables), first_rows

    def _transport(self, options: Array) -> Array:
        transport = self.shop.transport
        named = dict.fromkeys(name for origin, row in transport.items() for name in (origin, *row))
        site = {name: number for number, name in enumerate(named, 1)}
        times = np.zeros((len(site) + 1, len(site) + 1), np.int64)
        for origin, row in transport.items():
            times[site[origin], [site[target] for target in row]] = list(row.values())
        options["site"] = np.array([site.get(name, 0) for name in self.shop.machines])[options["machine"]]
        return times

    def _jobs(self) -> tuple[Array, Rates]:
        shop, jobs = self.shop, np.zeros(len(self.shop.jobs), JOB)
        weight = np.array([job.weight for job in shop.jobs], float)

        def rate(term: str) -> float:
            return float(shop.terms.get(term, 0))

        jobs["first"], jobs["stop"], jobs["due"] = self.routes.job_start[:-1], self.routes.job_start[1:], self.due
        jobs["deadline"] = np.minimum(self.deadline, self.horizon)
        jobs["is_open"] = [job.order == OPEN for job in shop.jobs]
        jobs["end_rate"] = weight * (rate("total-completion") + rate("total-flow-time"))
        jobs["late_rate"] = weight * rate("weighted-tardiness") + rate("total-tardiness")
        jobs["late_fee"], jobs["early_rate"] = rate("tardy-jobs"), weight * rate("total-earliness")
        constant = -rate("total-flow-time") * float(weight @ self.routes.release)
        return jobs, Rates(rate("makespan"), rate("max-lateness"), rate("max-tardiness"), rate("total-setup"), constant)

    def _measure_jobs(self) -> None:
        self.head, self.first_end = np.zeros((2, self.size), np.int64)
        earliest_times(self.arrays, self.order, self.head, self.first_end)
        firsts = self.routes.job_start[:-1]
        in_turn = np.minimum.reduceat(self.head, firsts) + np.add.reduceat(self.shortest, firsts)
        self.job_end = np.maximum(np.maximum.reduceat(self.first_end, firsts), in_turn * self.arrays.jobs["is_open"])
        self.job_work = self.job_end - self.routes.release
        outward = self.arrays.outward.copy()
        outward["least"][outward["carried"] == 0] = -NEVER  # so that no tail leads into another job
        starts, ends = np.zeros((2, self.size), np.int64)
        latest_times(self.arrays._replace(outward=outward), self.order, np.zeros_like(self.due), False, starts, ends)
        self.tail = -ends

    def latest(self, limits: Array, with_dates: bool = True) -> tuple[Array, Array]:
        """Each operation's latest start and end, if the jobs end by these limits and, with dates, their deadlines."""
        starts, ends = np.zeros((2, self.size), np.int64)
        limits = np.minimum(limits, self.deadline) if with_dates else limits
        latest_times(self.arrays, self.order, limits, with_dates, starts, ends)
        return starts, ends

    @cached_property
    def by_machine(self) -> "ConstrainedShop":
        """For the bounds, which take an option for a machine."""
        if not (self._with_choices and "choices" in self.shop.constraints):
            return self
        relaxed = ConstrainedShop(self.shop, with_choices=False)
        # Work also pauses for those who are chosen, so only the whole tells how late it can end.
        for name in ("head", "first_end", "job_end", "job_work", "latest"):
            setattr(relaxed, name, getattr(self, name))
        return relaxed

    def for_term(self, term: str) -> "ConstrainedShop":
        """The view for bounding one objective that has a ``Form``."""
        view = copy.copy(self.by_machine)
        view.by_machine = view
        view.costs = costs_of(self.shop, term)
        if view.costs.form == Form.MAX:  # the jobs that come after count too
            view.tail = view.costs.target[self.routes.job_of] - self.latest(view.costs.target, False)[1]
        return view

    @cached_property
    def options_on(self) -> list[Array]:
        machines = self.routes.option_machine
        counts = np.bincount(machines, minlength=self.routes.machine_count)
        return np.split(np.argsort(machines, kind="stable"), counts.cumsum()[:-1])

    @cached_property
    def common_stops(self) -> Stops | None:
        """The breaks, if all machines have the same."""
        return self.stops[1] if (self.calendar_of == 1).all() else None

    @cached_property
    def shared_stops(self) -> Stops:
        """The times at which no machine works."""
        return reduce(
            lambda one, other: one.without(one.without(other)), (self.stops[k] for k in np.unique(self.calendar_of))
        )

    @cached_property
    def is_coupled(self) -> bool:
        """Whether a later operation can force an earlier one to move."""
        return self.shop.blocking or self.shop.permutation or bool((self.arrays.inward["most"] < NEVER).any())

    @cached_property
    def pools(self) -> list[ResourcePool]:
        return self.crews.pools([operation for _, operation in self._steps])

    def schedule_of(self, timing: Timing) -> Schedule:
        machines = [self.shop.machines[machine] for machine in self.routes.option_machine[timing.option].tolist()]
        numbers = np.arange(1, self.size + 1) - self.routes.job_start[self.routes.job_of]
        names = (job.name for job, _ in self._steps)
        rows = list(map(Row, names, numbers.tolist(), machines, timing.start.tolist(), timing.end.tolist()))
        if "choices" in self.shop.constraints:
            taken = (self.crews.all[crew].taken for crew in self.option_crew[timing.option].tolist())
            rows = [row.with_resources(who) if who else row for row, who in zip(rows, taken, strict=True)]
        return Schedule(rows)

    def options_in(self, rows: Sequence[Row | None]) -> Array:
        """For each operation, the option of its row; else one on its machine, or else the quickest."""
        index = {name: number for number, name in enumerate(self.shop.machines)}
        machine = np.array([index.get(row.machine, -1) if row else -1 for row in rows])
        is_other = self.routes.option_machine != machine[self.option_operation]
        ranks = [self.routes.option_time, is_other, self.option_operation]
        if self._with_choices and "choices" in self.shop.constraints:
            crew = [
                self.crews.number_of(one, row.resources if row else ())
                for (_, one), row in zip(self._steps, rows, strict=True)
            ]
            ranks.insert(1, self.option_crew != np.array(crew)[self.option_operation])
        return np.lexsort(ranks)[self.routes.option_start[:-1]]

    def timing_of(self, schedule: Schedule) -> Timing:
        rows = schedule.in_order(self.shop)
        start, end = np.array([row[3:] for row in rows], np.int64).T.copy()
        return Timing(self.options_in(rows), start, end)


@lru_cache(maxsize=2)
def flatten_constrained(shop: Shop) -> ConstrainedShop:
    return ConstrainedShop(shop)
