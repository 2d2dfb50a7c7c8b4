"""The time-indexed network of the Lagrangian decomposition.

A job picks a machine and a start for each operation of its longest chain. A machine picks operations and starts, with
the setups between them, and may take one again, though not twice running. Past the last instant, jobs are alone.

All times are rounded down to a grid, so every schedule has a solution here that costs no more.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.lagrangian.chains import longest_chains
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import NEVER
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array

# A task is one option of an operation in a job's chain.
TASK = np.dtype(
    [
        ("option", "i8"),
        ("job", "i8"),
        ("node", "i8"),  # it leads from this node of its job to the next
        ("group", "i8"),  # a group is one family on one machine
        ("time", "i8"),
        ("length", "i8"),  # its time in instants
        ("head", "i8"),
        ("rest", "i8"),  # the job ends at least so long after the task starts. −1 unless it is the job's last
    ]
)


class JobMachineNetwork(NamedTuple):
    """The subproblems of all jobs and all machines, on one grid."""

    grid: int  # the length of an instant
    instants: int
    moment: Array  # by instant: when it begins. Of a break of all machines, only as much is kept as a setup can use
    tasks: Array
    first_node: Array  # by job, and one more. A job's last node is the one before the next job's first
    escape: Array  # by node: the job's least cost if nothing more starts within the instants
    due: Array  # by job, which pays its ``fee``, and its ``rate`` for each unit of time, for ending after it
    rate: Array
    fee: Array
    machine: Array  # by group, in order
    setups: Array  # [group, n]: the instants from its machine's nth group to it, or −1
    first_group: Array  # by group: the first of its machine
    calendar: Array  # by group
    room: Array  # [calendar, instant]: the longest work that can start within it


class NetworkBuilder:
    """Builds a shop's network on any grid. Nothing starts in it after ``horizon``."""

    def __init__(self, view: ConstrainedShop, horizon: int) -> None:
        self.view = view
        self.chains = list(longest_chains(view))
        self.origin = int(view.head.min())
        self.horizon = max(horizon, self.origin)

        # Operations are left out, so only those gaps may be used that hold between any two, neighbours or not.
        self._gaps = {}  # by machine
        self._family = np.zeros(len(view.option_operation), np.int64)  # by option
        self._head = view.head[view.option_operation]
        for machine, changeovers in changeovers_of(view).items():
            options = changeovers.options
            self._gaps[machine] = changeovers.gaps
            self._family[options] = changeovers.family
            self._head[options] = np.maximum(self._head[options], changeovers.gaps[-1, changeovers.family])

        times = [view.routes.option_time, self._head - self.origin, *(gaps.ravel() for gaps in self._gaps.values())]
        self.unit = int(np.gcd.reduce(np.concatenate(times))) or 1  # on a grid of this length, little is rounded

    def network(self, grid: int, rounding: int) -> JobMachineNetwork:
        """The network on a grid. ``rounding`` is added to each time first, and only without it is this a relaxation."""
        view = self.view
        costs = view.costs
        nothing = np.zeros_like(costs.weight)
        rate = costs.weight if costs.form == Form.SUM else nothing
        fee = nothing if costs.form == Form.SUM else costs.weight

        moment = np.arange(self.origin, self.horizon + 1, grid)
        tasks, first_node, escape_ends = self._tasks(grid, rounding, int(moment[-1]) + grid)
        job_of_node = np.repeat(np.arange(len(rate)), np.diff(first_node))
        tardiness = np.maximum(escape_ends - costs.target[job_of_node], 0)

        pairs = np.column_stack([view.routes.option_machine[tasks["option"]], self._family[tasks["option"]]])
        groups, tasks["group"] = np.unique(pairs.astype(np.int64), axis=0, return_inverse=True)
        machine, family = groups.T.copy()
        setups = np.minimum(self._setups(machine, family, grid, rounding), len(moment))

        # Where all machines have a break, the instants after the longest setup are left out.
        calendar = view.calendar_of[machine]
        room = self._room(moment, grid)
        instants = np.arange(len(moment))
        is_open = (room[np.unique(calendar)] > 0).any(axis=0)
        last_open = np.maximum.accumulate(np.where(is_open, instants, 0))
        is_kept = instants <= last_open + setups.max(initial=0) + 1

        return JobMachineNetwork(
            grid=grid,
            instants=int(is_kept.sum()),
            moment=moment[is_kept],
            tasks=tasks,
            first_node=first_node,
            escape=rate[job_of_node] * tardiness + fee[job_of_node] * (tardiness > 0),
            due=costs.target,
            rate=rate,
            fee=fee,
            machine=machine,
            setups=setups,
            first_group=np.searchsorted(machine, machine),
            calendar=calendar,
            room=np.ascontiguousarray(room[:, is_kept]) - rounding,
        )

    def _tasks(self, grid: int, rounding: int, beyond: int) -> tuple[Array, Array, Array]:
        """The tasks, each job's first node, and by node the job's least end if it goes on only from ``beyond``."""
        view = self.view
        routes = view.routes
        shortest_kept = 1 if rounding else grid  # a relaxation leaves out what is shorter than an instant
        tasks = []
        first_node = [0]
        escape_ends = []
        for job, chain in enumerate(self.chains):
            kept = [number for number in chain if view.shortest[number] >= shortest_kept]
            for node, number in enumerate(kept, first_node[-1]):
                for option in range(routes.option_start[number], routes.option_start[number + 1]):
                    time = routes.option_time[option]
                    length = max(1, (time + rounding) // grid)
                    rest = time + view.tail[number] if number == kept[-1] else -1
                    tasks.append((option, job, node, 0, time, length, self._head[option], rest))
                escape_ends.append(max(beyond + view.shortest[number] + view.tail[number], view.job_end[job]))
            # At its last node a job has paid already, with its last task if it has one.
            escape_ends.append(-NEVER if kept else view.job_end[job])
            first_node.append(len(escape_ends))
        return np.sort(np.array(tasks, TASK), order="option"), np.array(first_node), np.array(escape_ends)

    def _setups(self, machine: Array, family: Array, grid: int, rounding: int) -> Array:
        """The network's ``setups``, from each group's machine and family."""
        most_groups = np.bincount(machine, minlength=1).max()
        setups = np.full((len(machine), most_groups), -1)
        _, first_groups = np.unique(machine, return_index=True)
        for first, stop in pairwise([*first_groups, len(machine)]):
            if machine[first] in self._gaps:
                families = family[first:stop]
                gaps = self._gaps[machine[first]][np.ix_(families, families)].T
                setups[first:stop, : len(families)] = np.where(np.eye(len(families)), -1, (gaps + rounding) // grid)
        return setups

    def _room(self, moments: Array, grid: int) -> Array:
        """[calendar, instant]: the longest work that can start within the instant and end before a break."""
        room = np.full((len(self.view.stops), len(moments)), NEVER)
        if self.view.shop.resumable:
            return room
        for row, stops in zip(room, self.view.stops, strict=True):
            break_starts = np.append(stops.start, NEVER)
            next_break = np.searchsorted(stops.end, moments, "right")
            row[:] = break_starts[next_break] - moments
            # Work can also start where a break ends within an instant.
            is_covered = (stops.end > moments[0]) & (stops.end < moments[-1] + grid)
            instants = (stops.end[is_covered] - moments[0]) // grid
            np.maximum.at(row, instants, (break_starts[1:] - stops.end)[is_covered])
        return room
