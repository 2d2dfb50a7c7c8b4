"""The prover's constraint programming model of a shop: its variables, and the arrays that link them.

A flat shop and a ceiling on its value go in. The network that the kernels read, and the root node's windows, come out.

A *slot* is one variable. Its window is held in two *cells* that only ever rise: its *head*, the least value that it can
take, and its *tail*, the least distance from the far end. So exchanging them turns time around. An *option* is an
operation on one of its machines, and an *alternative* is an operation that has several options. The slots are, in this
order:

- a *lane* for the start of each option, machine by machine, padded to whole vectors;
- in a flexible shop, for each lane its *presence*: a head of 1 says that it runs there, and a tail of 1 says not;
- the start of each alternative (any other operation's start is its lane), and the end of each job.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.loads import MOST_LP_OPTIONS, load_weights, margins
from shopbound.flat.shop import FlatShop
from shopbound.objectives import Form
from shopbound.runtime.aligned import aligned_zeros
from shopbound.runtime.kernels import Array
from shopbound.runtime.lanes import lanes_of
from shopbound.schedule import Schedule

# In place of a cell, a machine, an alternative or a choice.
NONE = -1
# The whole number to which the largest machine weight is scaled. All numbers up to 16 divide it.
_WEIGHT_SCALE = 720720
# No sum of weighted times may pass this.
_MOST_WEIGHTED_WORK = 2**59

# The types that a cell can have, from the narrowest on, each with its largest value.
LARGEST_OF_TYPE = {dtype: np.iinfo(dtype).max for dtype in (np.int16, np.int32, np.int64)}
# A machine's first lane, its number of lanes, and its weight in the capacity propagator.
_MACHINE = np.dtype([("first", "i8"), ("count", "i8"), ("weight", "i8")])
# An option's load is its time, weighted by its machine.
_OPTION = np.dtype([("lane", "i8"), ("load", "i8")])
# An alternative's start slot, the next slot in its job, and its part of ``options``.
_ALTERNATIVE = np.dtype([("start", "u4"), ("following", "u4"), ("first", "u4"), ("stop", "u4")])
# A job's end slot, the time from which its cost counts (its due date, or 0), and its weight.
_JOB = np.dtype([("end", "u8"), ("target", "i8"), ("weight", "i8")])


@cache
def _link_type(dtype: Any) -> Any:
    """The record that holds all that is needed when one cell rises."""
    fields = [
        ("span", dtype),  # this cell and its mirror may add up to no more
        ("time", dtype),
        ("mirror", "u4"),  # the other cell of the same slot
        ("onward", "i4"),  # the cell along the job that is at least this one plus the time
        ("machine", "i4"),  # to filter when the cell rises
        ("alternative", "i4"),  # likewise
        ("absence", "i4"),  # the cell to set, in place of failing, when the window closes
    ]
    return np.dtype(fields, align=True)


class ConstraintNetwork(NamedTuple):
    """The model as the kernels read it. Slot s has its head in cell s, and its tail in cell ``slots`` + s."""

    links: Array  # by cell: see ``_link_type``
    time: Array  # by slot: the processing time, which for an alternative is the shortest
    span: Array  # by slot: its greatest value if its tail is 0
    machines: Array
    alternatives: Array
    options: Array
    jobs: Array
    lanes: int  # their number, with the padding. The presence of lane l is slot ``lanes`` + l
    slots: int
    horizon: int
    form: int  # of the objective: a ``Form``
    fixed_load: int  # of the operations that have no choice of machine; ``NONE`` if the machines have no weights
    # These three are for a constrained shop. Where one is None, its code is not compiled.
    arcs: Any = None
    setups: Any = None
    blocking: Any = None


def narrowest_type(largest: int) -> Any:
    """The narrowest signed integer type that holds ``largest``. The narrower it is, the more lanes a vector has."""
    return next(dtype for dtype, most in LARGEST_OF_TYPE.items() if largest < most)


class VariableLayout:
    """The variables of a shop, with the ``network`` over them and the cells of the ``root`` node.

    The root's windows hold a best one among the schedules whose value is at most ``ceiling``, if there are any.
    """

    is_exact = True  # whether a solution is sure to be a schedule

    lane: Array  # by option: its slot
    flexible: Array  # the operations that are alternatives
    start: Array  # by operation: the slot of its start
    following: Array  # by operation: the slot of the next start in its job, or of the job's end
    end: Array  # by job: the slot of its end

    def __init__(self, flat: FlatShop, ceiling: int, horizon: int | None = None, extra: int = 0) -> None:
        """``extra`` is how much the filtering may add to a machine's work."""
        self.flat = flat
        self.deadlines = np.maximum(flat.deadlines(ceiling, horizon), flat.routes.release + flat.job_work)
        self.is_branched = np.ones(flat.size, bool)  # by operation: whether the search has choices on its start
        horizon = int(self.deadlines.max())
        times = np.minimum(flat.routes.option_time, horizon + 1)
        self.dtype = self._choose_type(times, horizon, extra)
        self.network = self._build_network(times, horizon)
        self.root = aligned_zeros(2 * self.network.slots, self.dtype)
        self._link_jobs()
        if flat.flexible:
            self._link_options()

    def _choose_type(self, times: Array, horizon: int, extra: int) -> Any:
        routes = self.flat.routes
        machine_work = np.zeros(routes.machine_count, np.int64)
        np.add.at(machine_work, routes.option_machine, times)
        # No number in the filtering passes a head plus a whole machine's work. Lanes also count ranks and rows.
        largest_time = horizon + 1 + int(machine_work.max()) + extra
        largest_count = len(times) + 3 * routes.machine_count
        return narrowest_type(max(largest_time, largest_count))

    def _build_network(self, times: Array, horizon: int) -> ConstraintNetwork:
        flat = self.flat
        machines, lanes = self._place_lanes()
        slots = self._place_starts_and_ends(lanes)

        time = aligned_zeros(slots, self.dtype)
        time[self.lane] = times
        time[self.start] = flat.shortest
        span = aligned_zeros(slots, self.dtype)
        span[:] = horizon - time
        if flat.flexible:
            span[lanes : 2 * lanes] = 1  # a presence is 0 or 1

        options = np.zeros(len(times), _OPTION)
        options["lane"] = self.lane
        fixed_load = self._weigh_machines(machines, options, times, horizon)
        return ConstraintNetwork(
            links=np.zeros(2 * slots, _link_type(self.dtype)),
            time=time,
            span=span,
            machines=machines,
            alternatives=self._alternatives(),
            options=options,
            jobs=self._jobs(),
            lanes=lanes,
            slots=slots,
            horizon=horizon,
            form=flat.costs.form,
            fixed_load=fixed_load,
        )

    def _padded(self, count: Any) -> Any:
        """Round a number of lanes up to whole vectors."""
        vector_lanes = lanes_of(self.dtype)
        return -(-count // vector_lanes) * vector_lanes

    def _place_lanes(self) -> tuple[Array, int]:
        """Give each option its lane. Returns the machines' records, and the number of lanes."""
        routes = self.flat.routes
        counts = np.bincount(routes.option_machine, minlength=routes.machine_count)
        padded_counts = self._padded(counts)
        machines = np.zeros(routes.machine_count, _MACHINE)
        machines["count"] = counts
        stops = padded_counts.cumsum()
        firsts = stops - padded_counts
        machines["first"] = firsts
        padding_before = firsts - (counts.cumsum() - counts)
        by_machine = routes.option_machine.argsort(kind="stable")
        self.lane = np.empty(len(by_machine), np.int64)
        self.lane[by_machine] = np.arange(len(by_machine)) + padding_before.repeat(counts)
        return machines, int(stops[-1])

    def _place_starts_and_ends(self, lanes: int) -> int:
        """Give each operation's start and each job's end its slot. Returns the number of slots."""
        flat = self.flat
        routes = flat.routes
        (self.flexible,) = (flat.option_counts > 1).nonzero()
        first_start = 2 * lanes if flat.flexible else lanes
        self.start = self.lane[routes.option_start[:-1]]
        first_end = first_start + len(self.flexible)
        self.start[self.flexible] = np.arange(first_start, first_end)
        self.end = np.arange(first_end, first_end + len(flat.job_work))
        self.following = np.zeros(flat.size, np.int64)
        self.following[:-1] = self.start[1:]
        self.following[routes.job_start[1:] - 1] = self.end
        return self._padded(int(self.end[-1]) + 1)

    def _weigh_machines(self, machines: Array, options: Array, times: Array, horizon: int) -> int:
        """Fill in the weights and the loads for ``capacity.py``. Returns the network's ``fixed_load``."""
        flat = self.flat
        if not (flat.flexible and flat.costs.form == Form.MAX and len(times) <= MOST_LP_OPTIONS):
            return NONE
        weights = self.machine_weights()
        if len(weights) != len(machines) or not weights.any():
            return NONE
        scale = min(_WEIGHT_SCALE, _MOST_WEIGHTED_WORK // ((horizon + 1) * (len(times) + len(machines))))
        machines["weight"] = np.rint(weights / weights.max() * scale)
        options["load"] = machines["weight"][flat.routes.option_machine] * times
        is_only_option = flat.option_counts[flat.option_operation] == 1
        return int(options["load"][is_only_option].sum())

    def machine_weights(self) -> Array:
        """The machines' weights in the LP that assigns the operations to them."""
        return load_weights(self.flat, margins(self.flat, self.flat.value(self.deadlines)))

    def _alternatives(self) -> Array:
        option_start = self.flat.routes.option_start
        alternatives = np.zeros(len(self.flexible), _ALTERNATIVE)
        if not len(alternatives):
            return alternatives
        alternatives["start"] = self.start[self.flexible]
        alternatives["following"] = self.following[self.flexible]
        alternatives["first"] = option_start[self.flexible]
        alternatives["stop"] = option_start[self.flexible + 1]
        return alternatives

    def _jobs(self) -> Array:
        jobs = np.zeros(len(self.end), _JOB)
        jobs["end"] = self.end
        jobs["target"] = self.flat.costs.target
        jobs["weight"] = self.flat.costs.weight
        return jobs

    def _link_jobs(self) -> None:
        """Link the cells along each job and to their machines, and give them their first heads and tails."""
        flat = self.flat
        network = self.network
        slots = network.slots
        links = network.links.reshape(2, slots)  # row 0 has the heads, and row 1 the tails
        links["time"] = network.time
        links["span"] = network.span
        links["mirror"] = np.arange(2 * slots).reshape(2, slots)[::-1]
        for field in ("onward", "machine", "alternative", "absence"):
            links[field] = NONE
        links["onward"][0, self.start] = self.following
        links["onward"][1, self.following] = slots + self.start
        links["machine"][:, self.lane] = flat.routes.option_machine

        heads, tails = self.root.reshape(2, slots)
        heads[self.start] = flat.head
        tails[self.start] = flat.tail
        heads[self.end] = flat.routes.release + flat.job_work

    def _link_options(self) -> None:
        """Link each option's lane and presence to its alternative, and settle the presences that are no choice."""
        flat = self.flat
        network = self.network
        slots = network.slots
        presence = network.lanes + self.lane
        numbers = np.arange(len(self.flexible))
        alternative_of_operation = np.full(flat.size, NONE)
        alternative_of_operation[self.flexible] = numbers
        alternative_of_option = alternative_of_operation[flat.option_operation]

        links = network.links.reshape(2, slots)
        links["alternative"][:, self.lane] = alternative_of_option
        links["alternative"][:, presence] = alternative_of_option
        links["alternative"][:, self.start[self.flexible]] = numbers
        links["machine"][0, presence] = flat.routes.option_machine
        links["absence"][:, self.lane] = slots + presence

        heads, tails = self.root.reshape(2, slots)
        tails[network.lanes : 2 * network.lanes] = 1  # the padding is absent
        tails[presence] = 0
        heads[presence] = alternative_of_option == NONE  # an operation's only option is present

    def decisions(self, cells: Array) -> tuple[Array, Array]:
        """The options and the ends at a node where every operation has its machine and can start at its head."""
        flat = self.flat
        options = np.arange(flat.size)
        if flat.flexible:
            (options,) = cells[self.network.lanes + self.lane].nonzero()
        return options, cells[self.start] + flat.routes.option_time[options]

    def schedule(self, cells: Array) -> Schedule:
        """The schedule at such a node."""
        return self.flat.schedule(*self.decisions(cells))
