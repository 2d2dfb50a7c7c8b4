"""The relaxation on a grid of time. All times are rounded down, so every schedule has a plan on it that costs no more.

A job picks a machine and a start for each operation of its longest chain. A machine picks operations and starts, with
the setups between them, and may take one again, though not twice running. Past the last instant, jobs are alone.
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

# A task is one option. It leads from one of its job's nodes to the next, and belongs to a group: a machine's family.
# ``time`` and ``head`` are exact, and ``length`` is on the grid. The job ends at least ``rest`` after the task starts.
TASK = np.dtype([(name, "i8") for name in ("option", "job", "node", "group", "time", "length", "head", "rest")])


class Network(NamedTuple):
    grid: int
    instants: int
    moment: Array  # by instant: when it begins. Of a break of all machines, only as much is kept as a setup can use
    tasks: Array
    first_node: Array  # by job, and one more. A job's last node is the one before the next job's first
    escape: Array  # by node: the job's least cost if nothing more starts within the instants
    due: Array  # by job, which pays ``fee`` and ``rate`` a unit of time for ending after it
    rate: Array
    fee: Array
    machine: Array  # by group, in order
    setups: Array  # [group, n]: the instants from its machine's nth group to it, or −1
    first_group: Array  # by group: the first of its machine
    calendar: Array  # by group
    room: Array  # [calendar, instant]: the longest work that can start within it


class Parts:
    """What the networks of all grids share. Nothing starts on them after ``horizon``."""

    def __init__(self, view: ConstrainedShop, horizon: int) -> None:
        self.view, self.chains, self.origin = view, list(longest_chains(view)), int(view.head.min())
        self.horizon = max(horizon, self.origin)
        self.family, self.head = np.zeros(len(view.option_operation), np.int64), view.head[view.option_operation]
        # Operations are left out, so only what holds between any two, neighbours or not, may be used.
        self.gaps = {}
        for machine, one in changeovers_of(view).items():
            self.family[one.options], self.gaps[machine] = one.family, one.gaps
            self.head[one.options] = np.maximum(self.head[one.options], one.gaps[-1, one.family])
        times = [view.routes.option_time, self.head - self.origin, *(gaps.ravel() for gaps in self.gaps.values())]
        self.unit = int(np.gcd.reduce(np.concatenate(times))) or 1  # on a grid of it, little is rounded

    def network(self, grid: int, rounding: int) -> Network:
        """``rounding`` is added to each time first. Only without it is this a relaxation."""
        view, costs, is_sum = self.view, self.view.costs, self.view.costs.form == Form.SUM
        rate, fee = costs.weight * is_sum, costs.weight * (not is_sum)
        moment = np.arange(self.origin, self.horizon + 1, grid)
        tasks, first_node, ends = self._tasks(grid, rounding, int(moment[-1]) + grid)
        job_of = np.repeat(np.arange(len(rate)), np.diff(first_node))
        late = np.maximum(ends - costs.target[job_of], 0)
        pairs = np.column_stack([view.routes.option_machine[tasks["option"]], self.family[tasks["option"]]])
        groups, tasks["group"] = np.unique(pairs.astype(np.int64), axis=0, return_inverse=True)
        machine, family = groups.T.copy()
        setups = np.minimum(self._setups(machine, family, grid, rounding), len(moment))
        room, calendar, instants = self._room(moment, grid), view.calendar_of[machine], np.arange(len(moment))
        last_open = np.maximum.accumulate(instants * (room[np.unique(calendar)] > 0).any(axis=0))
        is_kept = instants <= last_open + setups.max(initial=0) + 1
        return Network(
            grid,
            int(is_kept.sum()),
            moment[is_kept],
            tasks,
            first_node,
            rate[job_of] * late + fee[job_of] * (late > 0),
            costs.target,
            rate,
            fee,
            machine,
            setups,
            np.searchsorted(machine, machine),
            calendar,
            np.ascontiguousarray(room[:, is_kept]) - rounding,
        )

    def _tasks(self, grid: int, rounding: int, beyond: int) -> tuple[Array, Array, Array]:
        """Also each job's first node, and by node the job's least end if it goes on only from ``beyond``."""
        view, routes, rows, first_node, ends = self.view, self.view.routes, [], [0], []
        for job, chain in enumerate(self.chains):
            kept = [number for number in chain if view.shortest[number] >= (1 if rounding else grid)]
            for node, number in enumerate(kept, first_node[-1]):
                for option in range(routes.option_start[number], routes.option_start[number + 1]):
                    time = routes.option_time[option]
                    rest = time + view.tail[number] if number == kept[-1] else -1
                    rows.append(
                        (option, job, node, 0, time, max(1, (time + rounding) // grid), self.head[option], rest)
                    )
            ends += [max(beyond + view.shortest[number] + view.tail[number], view.job_end[job]) for number in kept]
            ends.append(-NEVER if kept else view.job_end[job])
            first_node.append(len(ends))
        return np.sort(np.array(rows, TASK), order="option"), np.array(first_node), np.array(ends)

    def _setups(self, machine: Array, family: Array, grid: int, rounding: int) -> Array:
        setups = np.full((len(machine), np.bincount(machine, minlength=1).max()), -1)
        for first, stop in pairwise([*np.unique(machine, return_index=True)[1], len(machine)]):
            if machine[first] in self.gaps:
                between = self.gaps[machine[first]][np.ix_(family[first:stop], family[first:stop])].T
                setups[first:stop, : stop - first] = np.where(np.eye(stop - first), -1, (between + rounding) // grid)
        return setups

    def _room(self, moments: Array, grid: int) -> Array:
        room = np.full((len(self.view.stops), len(moments)), NEVER)
        for row, stops in zip(room, self.view.stops, strict=True) if not self.view.shop.resumable else ():
            starts, following = np.append(stops.start, NEVER), np.searchsorted(stops.end, moments, "right")
            row[:] = starts[following] - moments
            within = (stops.end > moments[0]) & (stops.end < moments[-1] + grid)
            np.maximum.at(row, (stops.end[within] - moments[0]) // grid, (starts[1:] - stops.end)[within])
        return room
