"""The chain relaxation: a constrained shop as the prover sees it, which is close to a plain job shop.

A constrained shop goes in, and a flat shop with a few lists of further constraints comes out. Its jobs are *chains*,
runs of operations that follow each other with no lag, and precedence arcs join them.

- An open job, or a resource that no two operations can share, is one more machine, with a *twin* of each operation.
- A break is an operation that cannot move.
- A maximum wait is an arc backwards in time.

Pauses, other resources and the arcs of operations that overlap are left out, and so is blocking beside breaks or on a
choice of machines.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import INDEX, Array, Costs, FlatShop, Routes
from shopbound.flat.shop_arrays import NEVER
from shopbound.objectives import Form

# Only so many of each machine's breaks are kept, the earliest ones.
_MOST_BREAKS = 64
# In place of the job of a chain whose end costs nothing.
_NO_JOB = -1


class _ChainOperation(NamedTuple):
    options: list[tuple[int, int]]  # machine and time
    head: int
    latest_end: int


class ChainRelaxation(FlatShop):
    """The relaxation as a flat shop. Its first operations are those of the constrained shop, in the same order.

    ``limits`` are when the jobs must end, ``cliques`` are sets of operations of which no two can run at once, and
    ``reach`` is a time after which breaks are of little interest.
    """

    def __init__(self, constrained: ConstrainedShop, limits: Array, cliques: Iterable[Array], reach: int) -> None:
        self.constrained = constrained
        self.shop = constrained.shop
        # Each of these three has an operation, a later one, and a time.
        self.arcs: list[tuple[int, int, int]] = []  # the least lag from the first one's end to the second one's start
        self.waits: list[tuple[int, int, int]] = []  # the most from start to start
        self.blocks: list[tuple[int, int, int]] = []  # the first keeps its machine until so long before the second
        self.twins: list[tuple[int, int]] = []  # pairs of operations that start together

        self._operations: list[_ChainOperation] = []
        self._chain_starts: list[int] = []  # by chain: its first operation
        self._chain_jobs: list[int] = []  # by chain: the job whose cost its end sets, or ``_NO_JOB``
        self._machine_count = constrained.routes.machine_count
        self._latest_ends = np.maximum(constrained.latest(limits)[1], constrained.head + constrained.shortest)

        self._add_operations()
        for clique in cliques:
            self._add_twins(clique[constrained.shortest[clique] > 0])
        if not self.shop.resumable:
            self._add_breaks(min(reach, int(self._latest_ends.max())))
        self._flatten()

    def _new_machine(self) -> int:
        self._machine_count += 1
        return self._machine_count - 1

    def _begin_chain(self, operation: _ChainOperation, job: int = _NO_JOB) -> int:
        """Add an operation as the first of a new chain, and return its number."""
        number = len(self._operations)
        self._chain_starts.append(number)
        self._chain_jobs.append(job)
        self._operations.append(operation)
        return number

    def _add_operations(self) -> None:
        constrained = self.constrained
        arrays = constrained.arrays
        all_options = arrays.options[["machine", "time"]].tolist()
        is_maximum = constrained.costs.form == Form.MAX
        last_operations: list[list[int]] = [[] for _ in arrays.jobs]
        for number, record in enumerate(arrays.operations):
            if constrained.shortest[number]:
                options = all_options[record["options"] : record["options_stop"]]
            else:  # an operation that can take no time gets a machine to itself
                options = [(self._new_machine(), 0)]
            operation = _ChainOperation(options, int(constrained.head[number]), int(self._latest_ends[number]))

            arcs = self._link_to_predecessors(number)
            chain_arc = (number - 1, number, 0)
            if chain_arc in arcs and self._may_extend_chain(number):
                arcs.remove(chain_arc)
                self._operations.append(operation)
            else:
                self._begin_chain(operation)
            self.arcs += arcs

            job = int(record["job"])
            if not arrays.outward["carried"][record["outward"] : record["outward_stop"]].any():
                last_operations[job].append(number)
                if is_maximum or len(self.shop.jobs[job].lasts) == 1:
                    self._chain_jobs[-1] = job
        for job, numbers in enumerate(last_operations):
            if not is_maximum and len(numbers) > 1:
                self._add_job_end(job, numbers)

    def _link_to_predecessors(self, number: int) -> list[tuple[int, int, int]]:
        """Record the maximum waits and the blocking before an operation, and return the arcs that lead to it."""
        constrained = self.constrained
        arrays = constrained.arrays
        record = arrays.operations[number]
        sites = self._options_of(number)["site"]
        inward = arrays.inward[record["inward"] : record["inward_stop"]]
        arcs = []
        for before, least_wait, most_wait, is_carried, *_ in inward[inward["quantity"] == 0].tolist():
            options_before = self._options_of(before)
            transports = is_carried * arrays.transport[options_before["site"]][:, sites]
            arcs.append((before, number, least_wait + int(transports.min())))
            if most_wait < NEVER and not self.shop.resumable:
                longest_way = int((options_before["time"][:, None] + transports).max())
                self.waits.append((before, number, most_wait + longest_way))
            if arrays.blocking and is_carried and len(options_before) == 1 and constrained.shortest[before]:
                has_breaks = constrained.calendar_of[options_before["machine"][0]]
                if not has_breaks and transports.min() == transports.max():
                    self.blocks.append((before, number, int(transports.min())))
        return arcs

    def _options_of(self, number: int) -> Array:
        arrays = self.constrained.arrays
        return arrays.options[arrays.operations["options"][number] : arrays.operations["options_stop"][number]]

    def _may_extend_chain(self, number: int) -> bool:
        """Whether the operation before this one is of the same job, and has only one successor."""
        operations = self.constrained.arrays.operations
        previous = operations[number - 1]
        return previous["outward_stop"] == previous["outward"] + 1 and previous["job"] == operations[number]["job"]

    def _add_job_end(self, job: int, last_operations: list[int]) -> None:
        """In a sum, a job must count once. So one with several last operations gets an end of no time after them."""
        earliest = int(self.constrained.job_end[job])
        latest = max(earliest, int(self._latest_ends[last_operations].max()))
        end = self._begin_chain(_ChainOperation([(self._new_machine(), 0)], earliest, latest), job)
        self.arcs += [(number, end, 0) for number in last_operations]

    def _add_twins(self, clique: Array) -> None:
        if len(clique) < 2:
            return
        machine = self._new_machine()
        for number in clique.tolist():
            time = int(self.constrained.shortest[number])
            twin = self._begin_chain(self._operations[number]._replace(options=[(machine, time)]))
            self.twins.append((number, twin))

    def _add_breaks(self, until: int) -> None:
        constrained = self.constrained
        since = int(constrained.head.min())
        horizon = int(self._latest_ends.max())
        for machine, calendar in enumerate(constrained.calendar_of.tolist()):
            starts, ends = constrained.stops[calendar].between(since, until)
            for start, end in zip(starts[:_MOST_BREAKS].tolist(), ends[:_MOST_BREAKS].tolist(), strict=True):
                end = min(end, horizon)
                self._begin_chain(_ChainOperation([(machine, end - start)], start, end))

    def _flatten(self) -> None:
        """Set the arrays of a ``FlatShop``, with a job for each chain."""
        self.size = len(self._operations)
        self.head = np.array([operation.head for operation in self._operations])
        self.latest_end = np.array([operation.latest_end for operation in self._operations])
        option_counts = [len(operation.options) for operation in self._operations]
        machines, times = np.array([option for operation in self._operations for option in operation.options]).T
        firsts = np.array(self._chain_starts)
        job_start = np.append(firsts, self.size)
        self.routes = Routes(
            job_start=job_start.astype(INDEX),
            job_of=np.repeat(np.arange(len(firsts), dtype=INDEX), np.diff(job_start)),
            option_start=np.append(0, np.cumsum(option_counts)).astype(INDEX),
            option_machine=machines.astype(INDEX),
            option_time=times.copy(),
            release=self.head[firsts],
            machine_count=self._machine_count,
        )
        self.flexible = len(times) > self.size
        self.option_operation = np.repeat(np.arange(self.size), option_counts)
        self.shortest = np.minimum.reduceat(times, self.routes.option_start[:-1])
        lasts = job_start[1:] - 1
        self.job_work = (self.head + self.shortest)[lasts] - self.routes.release
        self.tail = self.latest_end[lasts][self.routes.job_of] - self.latest_end
        self.costs = self._chain_costs()

    def _chain_costs(self) -> Costs:
        """A chain that ends a job has that job's cost. Any other has no weight, and a due date that it cannot miss."""
        costs = self.constrained.costs
        jobs = np.array(self._chain_jobs)
        ends_a_job = jobs != _NO_JOB
        never = int(self.latest_end.max()) + 1 - min(costs.floor, 0)
        targets = np.where(ends_a_job, costs.target[jobs], never)
        weights = np.where(ends_a_job, costs.weight[jobs], 0)
        return Costs(costs.form, targets, weights, costs.floor)

    def deadlines(self, upper: int, horizon: int | None = None) -> Array:
        """When each chain must end. The limits that the relaxation was built with have settled that."""
        return self.latest_end[self.routes.job_start[1:] - 1]
