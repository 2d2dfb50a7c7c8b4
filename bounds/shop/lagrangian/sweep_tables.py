"""The arrays on which the sweeps of the Lagrangian decomposition run, laid out for vector instructions.

A sweep goes through time in one direction. A path cost is the soft minimum, over all that a job or a machine can have
done on the side that the sweep comes from, of what that costs. Each task has a column, and each node and group a lane.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.lagrangian.network import JobMachineNetwork
from shopbound.runtime.aligned import aligned_zeros
from shopbound.runtime.kernels import Array
from shopbound.runtime.lanes import lanes_of

BARRED = 1e30  # the multiplier of a start that cannot be, and the cost of a path that does not exist

# A ring buffer for the tasks of one length, with as many slots. A slot holds the two path costs of every such task.
_RING = np.dtype([(name, "i8") for name in ("first", "slots", "slot_size")])


class SweepTables(NamedTuple):
    """What the sweeps in both directions share."""

    # These are [instant, column].
    multipliers: Array
    former: Array  # the multipliers at the last move by momentum
    leads: Array  # the machine's path cost less the job's, on the side that the last sweep came from

    # The tasks in jagged diagonals by group.
    rows: Array  # where each begins, and one more
    column: Array  # by task
    group_lane: Array  # by group

    # The ring buffers, which delay a path cost for as long as its task runs.
    delayed: Array  # all of them
    rings: Array
    ring: Array  # by column
    seat: Array  # by column: its place in a slot
    slot: Array  # by ring: where the last slot and the present one begin

    moment: Array  # by instant, counted from the first

    # These are by column.
    due: Array  # the moment after which a start costs ``fee``, and ``rate`` for each unit of time
    rate: Array
    fee: Array
    offset: Array  # the machine's least cost less the job's, in the last sweep
    machine_path: Array  # the path costs at the present instant
    job_path: Array
    ended: Array  # the machine's path cost to after this task
    ended_before: Array  # and to after any task of its group in the rows before it

    arrived: Array  # the jobs' path costs, in the rows of a ``SweepDirection``
    nodes: Array  # by node's lane: the job's path cost to it
    history: Array  # [instant, group's lane], as a flat ring: the machine's path cost to after any task of the group
    changes: Array  # [n, group's lane]: its path cost by a setup from its nth group
    others: Array  # by group's lane: its path cost if it comes from another group, or from being idle


class SweepDirection(NamedTuple):
    """How tasks lead from node to node and from group to group, with time running one way."""

    rows: Array  # of the tasks, in jagged diagonals by the node that they lead to
    arrival: Array  # by column: its place in those rows
    source: Array  # by column: the lane of the node that it leaves
    first_costs: Array  # by node's lane: the cost of beginning there
    last_costs: Array  # and of ending there
    lane: Array  # by node
    change_from: Array  # [n, group's lane]: where in the history the path from its machine's nth group is


def new_tables(network: JobMachineNetwork) -> SweepTables:
    """The tables for a network. The multipliers are not set yet."""
    tasks = network.tasks
    lanes = lanes_of(np.float32)
    rows, column, group_lane = _jagged_diagonals(tasks["group"], len(network.machine))
    columns = rows[-1]
    group_lanes = rows[1] + lanes  # the last is no group's

    lengths = np.ones(columns, np.int64)
    lengths[column] = tasks["length"]
    rings, ring = _rings_for(lengths)

    multipliers, former, leads = _floats(3, network.instants, columns)
    due, rate, fee, offset, machine_path, job_path, ended, ended_before = _floats(8, columns)
    is_last = tasks["rest"] >= 0
    due[column] = network.due[tasks["job"]] - tasks["rest"] - network.moment[0]
    rate[column] = np.where(is_last, network.rate[tasks["job"]], 0)
    fee[column] = np.where(is_last, network.fee[tasks["job"]], 0)

    most_options = np.bincount(tasks["node"]).max()
    longest_setup = max(network.setups.max(), 0)
    return SweepTables(
        multipliers=multipliers,
        former=former,
        leads=leads,
        rows=rows,
        column=column,
        group_lane=group_lane,
        delayed=_floats(2 * lengths.sum()),
        rings=rings,
        ring=ring.astype(np.uint32),
        seat=2 * _ranks(ring).astype(np.uint32),
        slot=np.zeros((len(rings), 2), np.uint32),
        moment=(network.moment - network.moment[0]).astype(np.float32),
        due=due,
        rate=rate,
        fee=fee,
        offset=offset,
        machine_path=machine_path,
        job_path=job_path,
        ended=ended,
        ended_before=ended_before,
        arrived=_floats(len(tasks) * 2 + lanes * (most_options + 1)),
        nodes=_floats(len(network.escape) + 2 * lanes),
        history=_floats((longest_setup + 1) * group_lanes),
        changes=_floats(network.setups.shape[1], group_lanes),
        others=_floats(group_lanes),
    )


def new_direction(network: JobMachineNetwork, tables: SweepTables, is_forward: bool) -> SweepDirection:
    """The network's arcs for a sweep forward in time, or backward."""
    node_before = network.tasks["node"]
    node_after = node_before + 1
    leaves = node_before if is_forward else node_after
    reaches = node_after if is_forward else node_before
    rows, place, lane = _jagged_diagonals(reaches, len(network.escape))

    columns = tables.rows[-1]
    arrival = np.full(columns, rows[-1], np.uint32)  # a column without a task arrives past all rows
    arrival[tables.column] = place
    source = np.zeros(columns, np.uint32)
    source[tables.column] = lane[leaves]

    start_costs, escape_costs = np.full((2, len(tables.nodes)), BARRED, np.float32)
    start_costs[lane[network.first_node[:-1]]] = 0
    escape_costs[lane] = network.escape
    return SweepDirection(
        rows=rows,
        arrival=arrival,
        source=source,
        first_costs=start_costs if is_forward else escape_costs,
        last_costs=escape_costs if is_forward else start_costs,
        lane=lane,
        change_from=_changes_from(network, tables, is_forward),
    )


def _changes_from(network: JobMachineNetwork, tables: SweepTables, is_forward: bool) -> Array:
    """For each setup, the place in the history of the group that it comes from, as many instants ago as it takes."""
    group_lanes = len(tables.others)
    change_from = np.full(tables.changes.shape, group_lanes - 1)
    target, index = np.nonzero(network.setups >= 0)
    origin = network.first_group[target] + index
    ago = network.setups[target, index] * group_lanes
    if is_forward:
        change_from[index, tables.group_lane[target]] = tables.group_lane[origin] - ago
    else:
        change_from[target - network.first_group[target], tables.group_lane[origin]] = tables.group_lane[target] - ago
    return change_from


def _rings_for(lengths: Array) -> tuple[Array, Array]:
    """A ring for each distinct length, and each column's ring."""
    slots, ring, counts = np.unique(lengths, return_inverse=True, return_counts=True)
    rings = np.zeros(len(slots), _RING)
    rings["slots"] = slots
    rings["slot_size"] = 2 * counts
    sizes = slots * rings["slot_size"]
    rings["first"] = np.cumsum(sizes) - sizes
    return rings, ring


def _jagged_diagonals(owners: Array, owner_count: int) -> tuple[Array, Array, Array]:
    """Lay items out so that row n holds the nth item of each owner that has so many, in that owner's lane.

    Returns where each row begins and where the last one ends, each item's place, and each owner's lane.
    """
    lanes = lanes_of(np.float32)
    sizes = np.bincount(owners, minlength=owner_count)
    lane = np.argsort(np.argsort(-sizes, kind="stable"))
    owners_with_at_least = np.cumsum(np.bincount(sizes)[::-1])[::-1]
    widths = -(-owners_with_at_least[1:] // lanes) * lanes
    rows = np.append(0, np.cumsum(widths))
    return rows, rows[_ranks(owners)] + lane[owners], lane


def _ranks(owners: Array) -> Array:
    """Each item's number among those of its owner."""
    sizes = np.bincount(owners)
    firsts = np.cumsum(sizes) - sizes
    order = np.argsort(owners, kind="stable")
    ranks = np.zeros_like(owners)
    ranks[order] = np.arange(len(owners)) - firsts[owners[order]]
    return ranks


def _floats(*shape: int) -> Array:
    return aligned_zeros(shape, np.float32)
