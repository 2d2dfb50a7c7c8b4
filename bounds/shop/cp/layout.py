"""A shop as the prover's variables.

A *slot* is one variable, with two *cells* that only ever rise: its head, the least value that it can take, and its
tail, the least distance from the far end. So exchanging them turns time around. The slots are, in this order:

- a lane for each operation on each of its machines, machine by machine, padded to whole vectors;
- in a flexible shop, for each lane whether the operation runs there: a head of 1 is yes, and a tail of 1 is no;
- the start of each operation that has a choice of machines (any other's is its lane), and the end of each job.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.loads import MOST_LP_OPTIONS, load_weights, margins
from shopbound.flat.shop import Costs, FlatShop
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array
from shopbound.runtime.lanes import aligned_zeros, lanes_of
from shopbound.schedule import Schedule

NONE = -1
_MACHINE = np.dtype([("first", "i8"), ("count", "i8"), ("weight", "i8")])
_OPTION = np.dtype([("lane", "i8"), ("load", "i8")])  # the load is its time, weighted by its machine
# An operation with a choice of machines: its start's slot, the next one in its job, and its part of ``options``.
_ALTERNATIVE = np.dtype([("start", "u4"), ("following", "u4"), ("first", "u4"), ("stop", "u4")])
_JOB = np.dtype([("end", "u8"), ("target", "i8"), ("weight", "i8")])


def _link(dtype: Any) -> Any:
    fields = [
        ("span", dtype),  # this cell and its mirror may add up to no more
        ("time", dtype),
        ("mirror", "u4"),
        ("onward", "i4"),  # the cell along the job that is at least this one plus the time
        ("machine", "i4"),  # to filter when the cell rises
        ("alternative", "i4"),  # likewise
        ("absence", "i4"),  # the cell to set, in place of failing, when the window closes
    ]
    return np.dtype(fields, align=True)


class Network(NamedTuple):
    """What the kernels read. Slot s has its head in cell s, and its tail in cell ``slots`` + s."""

    links: Array  # by cell
    time: Array  # by slot
    span: Array
    machines: Array
    alternatives: Array
    options: Array
    jobs: Array
    lanes: int
    slots: int
    horizon: int
    form: int
    fixed_load: int  # of the operations that have no choice of machine; ``NONE`` if the machines have no weights
    arcs: Any = None  # these three are for a shop with rules. Without them, their code is not compiled
    setups: Any = None
    holds: Any = None


def narrowest_type(largest: int) -> Any:
    return next(dtype for dtype in (np.int16, np.int32, np.int64) if largest < np.iinfo(dtype).max)


class Layout:
    """Holds a best one among the schedules whose value is at most ``ceiling``, if there are any."""

    is_exact = True  # whether a solution is sure to be a schedule

    def __init__(self, flat: FlatShop, ceiling: int, horizon: int | None = None, extra: int = 0) -> None:
        """``extra`` is how much the filtering may add to a machine's work."""
        self.flat, routes = flat, flat.routes
        self.deadlines = np.maximum(flat.deadlines(ceiling, horizon), routes.release + flat.job_work)
        horizon = int(self.deadlines.max())
        times = np.minimum(routes.option_time, horizon + 1)
        load = np.zeros(routes.machine_count, np.int64)
        np.add.at(load, routes.option_machine, times)
        # No number in the filtering passes a head plus a whole machine's work. Lanes also count ranks and rows.
        self.dtype = narrowest_type(max(horizon + 1 + int(load.max()) + extra, len(times) + 3 * len(load)))
        machines, lanes = self._place_lanes()
        self.flexible = np.flatnonzero(np.diff(routes.option_start) > 1)
        first_start = 2 * lanes if flat.flexible else lanes
        self.start = self.lane[routes.option_start[:-1]]
        self.start[self.flexible] = first_start + np.arange(len(self.flexible))
        self.end = first_start + len(self.flexible) + np.arange(len(flat.job_work))
        slots = self._padded(int(self.end[-1]) + 1)
        self.is_branched = np.ones(flat.size, bool)
        self.following = np.append(self.start[1:], 0)
        self.following[routes.job_start[1:] - 1] = self.end

        time = aligned_zeros(slots, self.dtype)
        time[self.lane], time[self.start] = times, flat.shortest
        span = aligned_zeros(slots, self.dtype)
        span[:] = horizon - time
        span[lanes:first_start] = 1
        alternatives = np.zeros(len(self.flexible), _ALTERNATIVE)
        alternatives["start"], alternatives["following"] = self.start[self.flexible], self.following[self.flexible]
        alternatives["first"], alternatives["stop"] = (routes.option_start[self.flexible + by] for by in (0, 1))
        links = np.zeros(2 * slots, _link(self.dtype))
        jobs = self._jobs(flat.costs)
        options, fixed_load = self._weigh(machines, times, horizon)
        self.network = Network(
            links,
            time,
            span,
            machines,
            alternatives,
            options,
            jobs,
            lanes,
            slots,
            horizon,
            flat.costs.form,
            fixed_load,
        )
        self.root = aligned_zeros(2 * slots, self.dtype)
        self._link_jobs()
        if flat.flexible:
            self._link_options()

    def _padded(self, count: Any) -> Any:
        return -(-count // lanes_of(self.dtype)) * lanes_of(self.dtype)

    def _place_lanes(self) -> tuple[Array, int]:
        routes = self.flat.routes
        machines = np.zeros(routes.machine_count, _MACHINE)
        count = machines["count"] = np.bincount(routes.option_machine, minlength=len(machines))
        machines["first"] = np.cumsum(self._padded(count)) - self._padded(count)
        by_machine = np.argsort(routes.option_machine, kind="stable")
        self.lane = np.empty(len(by_machine), np.int64)  # of each option
        self.lane[by_machine] = np.arange(len(by_machine)) + np.repeat(
            machines["first"] - count.cumsum() + count, count
        )
        return machines, int(self._padded(count).sum())

    def _weigh(self, machines: Array, times: Array, horizon: int) -> tuple[Array, int]:
        flat, options = self.flat, np.zeros(len(times), _OPTION)
        options["lane"] = self.lane
        if not (flat.flexible and flat.costs.form == Form.MAX and len(times) <= MOST_LP_OPTIONS):
            return options, NONE
        weights = self.machine_weights()
        scale = min(720720, 2**59 // ((horizon + 1) * (len(times) + len(machines))))
        if len(weights) != len(machines) or not weights.any():
            return options, NONE
        machines["weight"] = np.rint(weights / weights.max() * scale)
        options["load"] = machines["weight"][flat.routes.option_machine] * times
        return options, int(options["load"][np.diff(flat.routes.option_start)[flat.option_operation] == 1].sum())

    def machine_weights(self) -> Array:
        return load_weights(self.flat, margins(self.flat, self.flat.value(self.deadlines)))

    def _jobs(self, costs: Costs) -> Array:
        jobs = np.zeros(len(self.end), _JOB)
        jobs["end"], jobs["target"], jobs["weight"] = self.end, costs.target, costs.weight
        return jobs

    def _link_jobs(self) -> None:
        flat, network, slots = self.flat, self.network, self.network.slots
        links, (heads, tails) = network.links.reshape(2, slots), self.root.reshape(2, slots)
        links["time"], links["span"] = network.time, network.span
        links["mirror"] = np.arange(2 * slots).reshape(2, slots)[::-1]
        for field in ("onward", "machine", "alternative", "absence"):
            links[field] = NONE
        links["onward"][0, self.start], links["onward"][1, self.following] = self.following, slots + self.start
        links["machine"][:, self.lane] = flat.routes.option_machine
        heads[self.start], tails[self.start] = flat.head, flat.tail
        heads[self.end] = flat.routes.release + flat.job_work

    def _link_options(self) -> None:
        flat, network, slots = self.flat, self.network, self.network.slots
        links, (heads, tails) = network.links.reshape(2, slots), self.root.reshape(2, slots)
        presence, numbers = network.lanes + self.lane, np.arange(len(self.flexible))
        alternative = np.full(flat.size, NONE)
        alternative[self.flexible] = numbers
        of_option = alternative[flat.option_operation]
        links["alternative"][:, self.lane] = links["alternative"][:, presence] = of_option
        links["alternative"][:, self.start[self.flexible]] = numbers
        links["machine"][0, presence] = flat.routes.option_machine
        links["absence"][:, self.lane] = slots + presence
        tails[network.lanes : 2 * network.lanes] = 1  # the padding
        heads[presence], tails[presence] = of_option == NONE, 0

    def decisions(self, cells: Array) -> tuple[Array, Array]:
        """The options and the ends, once every operation has its machine and can start at its head."""
        flat = self.flat
        chosen = cells[self.network.lanes + self.lane] if flat.flexible else np.ones(flat.size)
        options = np.flatnonzero(chosen)
        return options, cells[self.start] + flat.routes.option_time[options]

    def schedule(self, cells: Array) -> Schedule:
        return self.flat.schedule(*self.decisions(cells))
