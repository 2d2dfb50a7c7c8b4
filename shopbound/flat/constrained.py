"""A shop with side constraints as arrays.

``flatten_constrained`` turns any ``Shop`` into a ``ConstrainedShop``, whose ``arrays`` are what the kernels read. A
solution on it is a ``Timing``. Unlike a ``FlatShop``, it keeps every operation, also those that take no time.
"""

import copy
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import Stops, pack
from shopbound.flat.crews import CrewTable, ResourcePool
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

# The horizon is cut here, so that sums of times cannot overflow.
_LATEST_TIME = 2**56


class Timing(NamedTuple):
    """A solution: each operation's option, start and end."""

    option: Array
    start: Array
    end: Array

    def copy(self) -> "Timing":
        """The same solution in arrays of its own."""
        return Timing(self.option.copy(), self.start.copy(), self.end.copy())


class SearchScope(NamedTuple):
    """The schedules that a solver is to look among: time windows, the options that are left, and fixed orders."""

    earliest: Array  # by operation: its earliest start
    latest_start: Array
    latest_end: Array
    is_allowed: Array  # by option
    place: Array  # operations on one machine keep the order of these numbers, which have no gaps; −1 for a free one


class FormerPlaces(NamedTuple):
    """Where each operation stood in an earlier plan, from which a new plan should differ little."""

    is_counted: Array  # whether the earlier plan had the operation
    option: Array  # its option there, or −1 if that is no longer possible
    before: Array  # the operation before it on its machine, or −1


def new_timing(size: int) -> Timing:
    """A ``Timing`` of zeros for so many operations."""
    return Timing(*np.zeros((3, size), np.int64))


def _set_slices(records: Array, name: str, owners: Any) -> None:
    """Fill the fields ``name`` and ``name_stop``: each record's slice of an array that is sorted by these owners."""
    counts = np.bincount(np.array(owners, np.int64), minlength=len(records))
    stops = counts.cumsum()
    records[name] = stops - counts
    records[f"{name}_stop"] = stops


class ConstrainedShop(FlatShop):
    """The arrays of a shop with side constraints, and the way from a ``Timing`` to a schedule and back.

    The attributes that it shares with a ``FlatShop`` describe a relaxation, so code for plain shops gives valid bounds
    on it. That needs ``costs``, which only the views from ``for_term`` have.

    Breaks are written out up to ``horizon``, so ``arrays`` makes all work end by then. That loses schedules only if
    ``is_cut``.
    """

    def __init__(self, shop: Shop, with_choices: bool = True) -> None:
        """Without ``with_choices``, the choices among resources are dropped, which leaves one option per machine."""
        self.shop = shop
        self._with_choices = with_choices
        self._jobs_and_operations = [(job, operation) for job in shop.jobs for operation in job.operations]
        self.size = len(self._jobs_and_operations)
        self.crews = CrewTable(shop, with_choices=with_choices)
        self._lay_out_routes()

        origin = 0 if "working-setups" in shop.constraints else int(self.routes.release.min())
        # ``stops`` has the breaks of each calendar, and ``calendar_of`` the calendar of each machine.
        self.stops, self.horizon = self.crews.stops(origin, min(shop.horizon, _LATEST_TIME))
        self.calendar_of = self.crews.calendar_of
        self.is_cut = self.horizon < shop.horizon
        self.due = np.array([job.due or 0 for job in shop.jobs], np.int64)
        latest = min(shop.horizon, NEVER)
        self.deadline = np.array([latest if job.deadline is None else min(job.deadline, latest) for job in shop.jobs])

        self.order = self._topological_order()
        self.arrays = self._build_arrays()
        self._measure_jobs()

    def _lay_out_routes(self) -> None:
        """Set ``routes`` and the other arrays that are indexed by option."""
        shop = self.shop
        modes = [self.crews.modes(operation) for _, operation in self._jobs_and_operations]
        self.option_operation = np.repeat(np.arange(self.size), list(map(len, modes)))
        self.flexible = len(self.option_operation) > self.size
        columns = np.fromiter(chain.from_iterable(chain(*modes)), np.int64).reshape(-1, 4).T.copy()
        machine, time, self.option_crew, self._option_calendar = columns
        lengths = [len(job.operations) for job in shop.jobs]
        self.routes = Routes(
            job_start=np.append(0, np.cumsum(lengths)).astype(INDEX),
            job_of=np.repeat(np.arange(len(lengths), dtype=INDEX), lengths),
            option_start=np.searchsorted(self.option_operation, np.arange(self.size + 1)).astype(INDEX),
            option_machine=machine.astype(INDEX),
            option_time=time,
            release=np.array([job.release for job in shop.jobs], np.int64),
            machine_count=len(shop.machines),
        )
        self.shortest = np.minimum.reduceat(time, self.routes.option_start[:-1])

    def _numbering(self) -> dict[str, int]:
        """By the name of a job: what to add to an operation's number in the job, from 1, to get its index."""
        return {job.name: int(start) - 1 for job, start in zip(self.shop.jobs, self.routes.job_start, strict=False)}

    def _topological_order(self) -> Array:
        """The operations job by job, each one after its predecessors."""
        base = self._numbering()
        jobs = {job.name: job for job in self.shop.jobs}
        job_arcs = [(other, job.name) for job in self.shop.jobs for other in job.after]
        order = []
        for name in in_precedence_order(jobs, job_arcs):
            job = jobs[name]
            numbers = range(1, len(job.operations) + 1)
            in_order = numbers if job.order == CHAIN else in_precedence_order(numbers, job.arcs)
            order += [base[name] + number for number in in_order]
        return np.array(order)

    def _build_arrays(self) -> ShopArrays:
        operations = self._operation_records()
        options = self._option_records()
        # Each of these also fills in its own fields of the records that it is given.
        inward, outward = self._arc_records(operations)
        needs, capacities, levels = self.crews.tables(self.option_operation, self.option_crew, options)
        setups, first_rows = self._setup_matrices(options)
        transport = self._transport_matrix(options)
        return ShopArrays(
            operations=operations,
            options=options,
            inward=inward,
            outward=outward,
            needs=needs,
            capacities=capacities,
            levels=levels,
            jobs=self._job_records(),
            setups=setups,
            first_rows=first_rows,
            transport=transport,
            breaks=pack(self.stops, resumable=self.shop.resumable),
            rates=self._rates(),
            blocking=self.shop.blocking,
            permutation=self.shop.permutation,
        )

    def _option_records(self) -> Array:
        shop = self.shop
        options = np.zeros(len(self.option_operation), OPTION)
        options["machine"] = self.routes.option_machine
        options["time"] = self.routes.option_time
        options["calendar"] = self._option_calendar
        if "working-setups" in shop.constraints:
            options["hours"] = self.calendar_of[options["machine"]]
        if "earliest-setups" in shop.constraints:
            dates = []
            for number, machine in zip(self.option_operation.tolist(), options["machine"].tolist(), strict=True):
                _, operation = self._jobs_and_operations[number]
                dates.append(on_machine(operation.earliest_setup, shop.machines[machine]))
            options["earliest_setup"] = np.where(options["time"] > 0, dates, 0)
        return options

    def _operation_records(self) -> Array:
        pairs = self._jobs_and_operations
        operations = np.zeros(self.size, OPERATION)
        operations["job"] = self.routes.job_of
        operations["earliest"] = [max(job.release, operation.earliest_start or 0) for job, operation in pairs]
        operations["latest_start"] = [
            NEVER if operation.latest_start is None else operation.latest_start for _, operation in pairs
        ]
        _set_slices(operations, "options", self.option_operation)
        return operations

    def _list_arcs(self) -> list[tuple[int, ...]]:
        """Each precedence: its two operations, and then the fields of an ``ARC`` from "least" to "quantity"."""
        shop = self.shop
        base = self._numbering()
        jobs = {job.name: job for job in shop.jobs}
        arcs: list[tuple[int, ...]] = []
        for job in shop.jobs:
            for before, after in job.arcs:
                successor = job.operations[after - 1]
                max_wait = 0 if shop.no_wait else successor.max_wait
                waits = (successor.min_wait, NEVER if max_wait is None else max_wait)
                batches = _transfer_batches(job.operations[before - 1].overlap)
                arcs.append((base[job.name] + before, base[job.name] + after, *waits, 1, *batches))
            for name in job.after:
                for before, after in product(jobs[name].lasts, job.firsts):
                    arcs.append((base[name] + before, base[job.name] + after, 0, NEVER, 0, 0, 0, 0))
        return arcs

    def _arc_records(self, operations: Array) -> tuple[Array, Array]:
        """The inward and the outward arcs."""
        source, target, least, most, carried, first, last, quantity = (
            np.array(self._list_arcs(), np.int64).reshape(-1, 8).T
        )
        # Two operations can overlap by the time of the first after its first batch, or of the second before its last.
        pieces = np.maximum(quantity, 1)
        overlap = np.minimum(self.shortest[source] * (1 - first / pieces), self.shortest[target] * (1 - last / pieces))
        arcs = np.zeros(len(source), ARC)
        arcs["least"] = least
        arcs["most"] = most
        arcs["carried"] = carried
        arcs["first"] = first
        arcs["last"] = last
        arcs["quantity"] = quantity
        arcs["lag"] = least - np.where(quantity > 0, overlap.astype(np.int64), 0)

        by_target = np.argsort(target, kind="stable")
        inward = arcs[by_target]
        inward["other"] = source[by_target]
        _set_slices(operations, "inward", target)
        by_source = np.lexsort((target, source))
        outward = arcs[by_source]
        outward["other"] = target[by_source]
        _set_slices(operations, "outward", source)
        return inward, outward

    def _setup_matrices(self, options: Array) -> tuple[Array, Array]:
        """All setup matrices in one flat array, and the row in it of each machine's initial setups.

        Entry 0 is for no setup. A matrix has a row for each family, and its initial setups as a last row. Where
        operations have setup times of their own, a column stands for a family together with one such time.
        """
        shop = self.shop
        matrices = [np.zeros(1, np.int64)]
        first_rows = np.zeros(len(shop.machines), np.int64)
        if not shop.has_setups:
            return matrices[0], first_rows
        stored: dict[Any, tuple[int, int, int]] = {}  # the offset, height and width of each matrix so far
        for machine, name in enumerate(shop.machines):
            on_it = self.options_on[machine]
            numbers, positions = np.unique(self.option_operation[on_it], return_inverse=True)
            table = shop.setup_tables.get(name)
            families, own_setups = self._families_and_own_setups(numbers, name)
            if not (table or own_setups.any()):
                continue
            key = name if own_setups.any() else id(table)  # machines with one table can share a matrix
            columns = families
            if key not in stored:
                times = np.array([*table.times, table.initial or [0] * len(table.times)] if table else [[0], [0]])
                if own_setups.any():
                    kinds, columns = np.unique(np.column_stack([families, own_setups]), axis=0, return_inverse=True)
                    times = np.maximum(times[:, kinds[:, 0]] + kinds[:, 1], 0)
                stored[key] = (sum(map(len, matrices)), times.shape[0], times.shape[1])
                matrices.append(times.ravel())
            offset, height, width = stored[key]
            options["row"][on_it] = offset + width * families[positions]
            options["column"][on_it] = columns[positions]
            first_rows[machine] = offset + width * (height - 1)
        return np.concatenate(matrices), first_rows

    def _families_and_own_setups(self, numbers: Array, machine: str) -> tuple[Array, Array]:
        """For these operations: the index of each one's family in the machine's table, and its own setup time there."""
        table = self.shop.setup_tables.get(machine)
        pairs = [self._jobs_and_operations[number] for number in numbers.tolist()]
        families = [table.index.get(job.family_of(operation), 0) if table else 0 for job, operation in pairs]
        own_setups = [on_machine(operation.setup, machine) for _, operation in pairs]
        return np.array(families, np.int64), np.array(own_setups, np.int64)

    def _transport_matrix(self, options: Array) -> Array:
        """The transport times between sites. Site 0 stands for all machines that have none."""
        transport = self.shop.transport
        named = dict.fromkeys(name for origin, row in transport.items() for name in (origin, *row))
        site = {name: number for number, name in enumerate(named, 1)}
        times = np.zeros((len(site) + 1, len(site) + 1), np.int64)
        for origin, row in transport.items():
            times[site[origin], [site[target] for target in row]] = list(row.values())
        site_of_machine = np.array([site.get(name, 0) for name in self.shop.machines])
        options["site"] = site_of_machine[options["machine"]]
        return times

    def _rate(self, term: str) -> float:
        """The weight of a term in the objective."""
        return float(self.shop.terms.get(term, 0))

    def _job_records(self) -> Array:
        rate = self._rate
        weight = np.array([job.weight for job in self.shop.jobs], float)
        jobs = np.zeros(len(self.shop.jobs), JOB)
        jobs["first"] = self.routes.job_start[:-1]
        jobs["stop"] = self.routes.job_start[1:]
        jobs["due"] = self.due
        jobs["deadline"] = np.minimum(self.deadline, self.horizon)
        jobs["is_open"] = [job.order == OPEN for job in self.shop.jobs]
        jobs["end_rate"] = weight * (rate("total-completion") + rate("total-flow-time"))
        jobs["late_rate"] = weight * rate("weighted-tardiness") + rate("total-tardiness")
        jobs["late_fee"] = rate("tardy-jobs")
        jobs["early_rate"] = weight * rate("total-earliness")
        return jobs

    def _rates(self) -> Rates:
        weight = np.array([job.weight for job in self.shop.jobs], float)
        return Rates(
            makespan=self._rate("makespan"),
            lateness=self._rate("max-lateness"),
            tardiness=self._rate("max-tardiness"),
            setup=self._rate("total-setup"),
            constant=-self._rate("total-flow-time") * float(weight @ self.routes.release),
        )

    def _measure_jobs(self) -> None:
        """Set the operations' heads, earliest ends and tails, and the jobs' earliest ends and least flow times."""
        self.head, self.first_end = np.zeros((2, self.size), np.int64)
        earliest_times(self.arrays, self.order, self.head, self.first_end)
        firsts = self.routes.job_start[:-1]
        # The operations of an open job have no arcs, but still run one after the other.
        serial_end = np.minimum.reduceat(self.head, firsts) + np.add.reduceat(self.shortest, firsts)
        open_end = np.where(self.arrays.jobs["is_open"], serial_end, 0)
        self.job_end = np.maximum(np.maximum.reduceat(self.first_end, firsts), open_end)
        self.job_work = self.job_end - self.routes.release

        outward = self.arrays.outward.copy()
        outward["least"][outward["carried"] == 0] = -NEVER  # so that no tail leads into another job
        within_jobs = self.arrays._replace(outward=outward)
        starts, ends = np.zeros((2, self.size), np.int64)
        latest_times(within_jobs, self.order, np.zeros_like(self.due), with_dates=False, starts=starts, ends=ends)
        self.tail = -ends

    def latest(self, limits: Array, with_dates: bool = True) -> tuple[Array, Array]:
        """Each operation's latest start and latest end, if the jobs end by these limits.

        Deadlines, pins and breaks count only ``with_dates``.
        """
        if with_dates:
            limits = np.minimum(limits, self.deadline)
        starts, ends = np.zeros((2, self.size), np.int64)
        latest_times(self.arrays, self.order, limits, with_dates, starts, ends)
        return starts, ends

    @property
    def _has_choices(self) -> bool:
        """Whether two options of an operation can differ in their crews alone."""
        return self._with_choices and "choices" in self.shop.constraints

    @cached_property
    def by_machine(self) -> "ConstrainedShop":
        """The relaxation that has one option for each machine of an operation, as the bounds assume."""
        if not self._has_choices:
            return self
        relaxed = ConstrainedShop(self.shop, with_choices=False)
        # Work also pauses for the breaks of a chosen resource, so the time windows must come from the full shop.
        for name in ("head", "first_end", "job_end", "job_work", "latest"):
            setattr(relaxed, name, getattr(self, name))
        return relaxed

    def for_term(self, term: str) -> "ConstrainedShop":
        """A view of ``by_machine`` with the ``costs`` of one regular objective, on which that term can be bounded."""
        view = copy.copy(self.by_machine)
        view.by_machine = view
        view.costs = costs_of(self.shop, term)
        if view.costs.form == Form.MAX:  # the tails then go on into the jobs that must come after
            _, latest_end = self.latest(view.costs.target, with_dates=False)
            view.tail = view.costs.target[self.routes.job_of] - latest_end
        return view

    @cached_property
    def by_job(self) -> Array:
        """The operations in the order of the jobs, and within each job in a topological order."""
        return self.order[np.argsort(self.routes.job_of[self.order], kind="stable")]

    @cached_property
    def options_on(self) -> list[Array]:
        """For each machine, the options that use it."""
        machines = self.routes.option_machine
        counts = np.bincount(machines, minlength=self.routes.machine_count)
        return np.split(np.argsort(machines, kind="stable"), counts.cumsum()[:-1])

    @cached_property
    def common_stops(self) -> Stops | None:
        """The machines' breaks if all machines have the same ones, and otherwise None."""
        return self.stops[1] if (self.calendar_of == 1).all() else None

    @cached_property
    def shared_stops(self) -> Stops:
        """The times at which no machine works."""
        shared, *others = (self.stops[calendar] for calendar in np.unique(self.calendar_of))
        for other in others:
            shared = shared.without(shared.without(other))  # the intersection
        return shared

    @cached_property
    def is_coupled(self) -> bool:
        """Whether a later operation can force an earlier one to move, as with blocking or maximum time lags."""
        has_maximum_lags = bool((self.arrays.inward["most"] < NEVER).any())
        return self.shop.blocking or self.shop.permutation or has_maximum_lags

    @cached_property
    def pools(self) -> list[ResourcePool]:
        """The cumulative constraints that hold whichever resources are chosen."""
        return self.crews.pools([operation for _, operation in self._jobs_and_operations])

    def schedule_of(self, timing: Timing) -> Schedule:
        """The schedule that a solution stands for."""
        job_names = (job.name for job, _ in self._jobs_and_operations)
        numbers = np.arange(1, self.size + 1) - self.routes.job_start[self.routes.job_of]
        machines = [self.shop.machines[machine] for machine in self.routes.option_machine[timing.option].tolist()]
        rows = list(map(Row, job_names, numbers.tolist(), machines, timing.start.tolist(), timing.end.tolist()))
        if "choices" in self.shop.constraints:
            chosen = (self.crews.all[crew].taken for crew in self.option_crew[timing.option].tolist())
            rows = [row.with_resources(names) if names else row for row, names in zip(rows, chosen, strict=True)]
        return Schedule(rows)

    def options_in(self, rows: Sequence[Row | None]) -> Array:
        """For each operation, the option of its row. Failing that, one on the row's machine, or else the quickest."""
        index = {name: number for number, name in enumerate(self.shop.machines)}
        machine = np.array([index.get(row.machine, -1) if row else -1 for row in rows])
        is_other_machine = self.routes.option_machine != machine[self.option_operation]
        keys = [self.routes.option_time]  # from the least significant to the most
        if self._has_choices:
            crews = [
                self.crews.number_of(operation, row.resources if row else ())
                for (_, operation), row in zip(self._jobs_and_operations, rows, strict=True)
            ]
            keys.append(self.option_crew != np.array(crews)[self.option_operation])
        keys += [is_other_machine, self.option_operation]
        return np.lexsort(keys)[self.routes.option_start[:-1]]

    def timing_of(self, schedule: Schedule) -> Timing:
        """The solution that stands for a schedule. This is the inverse of ``schedule_of``."""
        rows = schedule.in_order(self.shop)
        start, end = np.array([(row.start, row.end) for row in rows], np.int64).T.copy()
        return Timing(self.options_in(rows), start, end)


def _transfer_batches(overlap: tuple[int, int] | None) -> tuple[int, int, int]:
    """The pieces in an operation's first transfer batch, in its last one, and in all. Zeros if it has no overlap."""
    if not overlap:
        return 0, 0, 0
    transfer, quantity = overlap
    left_over = quantity % transfer
    return transfer, left_over if left_over else transfer, quantity


@lru_cache(maxsize=2)
def flatten_constrained(shop: Shop) -> ConstrainedShop:
    """The arrays of any shop, which are built once for all the parts of a run."""
    return ConstrainedShop(shop)
