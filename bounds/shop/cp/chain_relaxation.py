"""A shop with rules as the prover sees it: a relaxation that is close to a textbook shop.

Its jobs are *strands*, runs of operations that follow each other with no lag, and arcs join them. An open job, or a
resource that no two can share, is one more machine, with a twin of each operation. A break is an operation that
cannot move, and a maximum wait an arc backwards. Pauses, other resources and the arcs of operations that overlap are
left out, and so is blocking beside breaks or on a choice of machines.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import INDEX, Array, Costs, FlatShop, Routes
from shopbound.flat.shop_arrays import NEVER
from shopbound.objectives import Form

_MOST_BREAKS = 64  # on a machine


class Step(NamedTuple):
    options: list[tuple[int, int]]  # machine and time
    head: int
    latest_end: int
    original: int = -1  # the operation that it is, or is the twin of


class ChainRelaxation(FlatShop):
    """``limits`` are when the jobs must end, and ``reach`` a time after which breaks are of little interest."""

    def __init__(self, view: ConstrainedShop, limits: Array, cliques: Iterable[Array], reach: int) -> None:
        self.view, self.shop = view, view.shop
        self.arcs: list[tuple[int, int, int]] = []  # from the end of an operation's strand, to a start, with a lag
        self.waits: list[tuple[int, int, int]] = []  # the most from the start of one operation to that of the next
        self.holds: list[tuple[int, int, int]] = []  # one keeps its machine until so long before the next starts
        self.twins: list[tuple[int, int]] = []
        self._steps: list[Step] = []
        self._strands: list[tuple[int, int]] = []  # the first step, and the job whose cost its end sets, or −1
        self._machines = view.routes.machine_count
        self._latest = np.maximum(view.latest(limits)[1], view.head + view.shortest)
        self._add_operations()
        for clique in cliques:
            self._add_twins(clique[view.shortest[clique] > 0])
        if not view.shop.resumable:
            self._add_breaks(min(reach, int(self._latest.max())))
        self._flatten()

    def _new_machine(self) -> int:
        self._machines += 1
        return self._machines - 1

    def _add(self, step: Step, job: int = -1) -> int:
        self._strands.append((len(self._steps), job))
        self._steps.append(step)
        return len(self._steps) - 1

    def _add_operations(self) -> None:
        view, arrays = self.view, self.view.arrays
        sites, options = arrays.options["site"], arrays.options[["machine", "time"]].tolist()
        lasts: list[list[int]] = [[] for _ in arrays.jobs]
        for number, operation in enumerate(arrays.operations):
            own = slice(operation["options"], operation["options_stop"])
            choices = options[own] if view.shortest[number] else [(self._new_machine(), 0)]
            step, arcs = Step(choices, int(view.head[number]), int(self._latest[number]), number), []
            inward = arrays.inward[operation["inward"] : operation["inward_stop"]]
            for before, least, most, carried, *_ in inward[inward["quantity"] == 0].tolist():
                former = arrays.options[
                    arrays.operations["options"][before] : arrays.operations["options_stop"][before]
                ]
                ways = carried * arrays.transport[former["site"]][:, sites[own]]
                arcs.append((before, number, least + int(ways.min())))
                if most < NEVER and not view.shop.resumable:
                    self.waits.append((before, number, most + int((former["time"][:, None] + ways).max())))
                if arrays.blocking and carried and len(former) == 1 and view.shortest[before] and not np.ptp(ways):
                    self.holds += [(before, number, int(ways.min()))] * (not view.calendar_of[former["machine"][0]])
            previous = arrays.operations[number - 1]
            if (
                (number - 1, number, 0) in arcs
                and previous["outward_stop"] == previous["outward"] + 1
                and previous["job"] == operation["job"]
            ):
                arcs.remove((number - 1, number, 0))
                self._steps.append(step)
            else:
                self._add(step)
            self.arcs += arcs
            if not arrays.outward["carried"][operation["outward"] : operation["outward_stop"]].any():
                lasts[operation["job"]].append(number)
                if view.costs.form == Form.MAX or len(view.shop.jobs[operation["job"]].lasts) == 1:
                    self._strands[-1] = self._strands[-1][0], int(operation["job"])
        for job, numbers in enumerate(lasts):
            if view.costs.form != Form.MAX and len(numbers) > 1:
                join = Step(
                    [(self._new_machine(), 0)],
                    int(view.job_end[job]),
                    int(max(view.job_end[job], *self._latest[numbers])),
                )
                self.arcs += [(number, len(self._steps), 0) for number in numbers]
                self._add(join, job)

    def _add_twins(self, operations: Array) -> None:
        machine = self._new_machine() if len(operations) > 1 else None
        for number in operations.tolist() if machine is not None else ():
            twin = self._steps[number]._replace(options=[(machine or 0, int(self.view.shortest[number]))])
            self.twins.append((number, self._add(twin)))

    def _add_breaks(self, until: int) -> None:
        view = self.view
        for machine, calendar in enumerate(view.calendar_of.tolist()):
            stops = view.stops[calendar].between(int(view.head.min()), until)
            for start, end in zip(*(times[:_MOST_BREAKS].tolist() for times in stops), strict=True):
                end = min(end, int(self._latest.max()))
                self._add(Step([(machine, end - start)], start, end))

    def _flatten(self) -> None:
        costs, (firsts, jobs) = self.view.costs, np.array(self._strands).T
        self.size, counts = len(self._steps), [len(step.options) for step in self._steps]
        self.head, self.latest_end = np.array([step[1:3] for step in self._steps]).T
        table, job_start = (
            np.array([option for step in self._steps for option in step.options]),
            np.append(firsts, self.size),
        )
        self.routes = Routes(
            job_start=job_start.astype(INDEX),
            job_of=np.repeat(np.arange(len(firsts), dtype=INDEX), np.diff(job_start)),
            option_start=np.append(0, np.cumsum(counts)).astype(INDEX),
            option_machine=table[:, 0].astype(INDEX),
            option_time=table[:, 1].copy(),
            release=self.head[firsts],
            machine_count=self._machines,
        )
        self.flexible, self.option_operation = len(table) > self.size, np.repeat(np.arange(self.size), counts)
        self.shortest = np.minimum.reduceat(table[:, 1], self.routes.option_start[:-1])
        lasts = job_start[1:] - 1
        self.job_work = (self.head + self.shortest)[lasts] - self.routes.release
        self.tail = self.latest_end[lasts][self.routes.job_of] - self.latest_end
        never = int(self.latest_end.max()) + 1 - min(costs.floor, 0)
        self.costs = Costs(
            costs.form, np.where(jobs < 0, never, costs.target[jobs]), costs.weight[jobs] * (jobs >= 0), costs.floor
        )

    def deadlines(self, upper: int, horizon: int | None = None) -> Array:
        return self.latest_end[self.routes.job_start[1:] - 1]
