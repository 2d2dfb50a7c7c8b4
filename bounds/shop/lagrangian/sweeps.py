"""Sweeps through time that move each share to where its job and its machine find that start equally likely.

Minima are soft, so "likely" has a meaning. All of it is approximate, and only has to find good shares.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.lagrangian.exact import may_start
from shopbound.bounds.shop.lagrangian.network import Network
from shopbound.runtime.kernels import Array, fill, inlined, kernel, unsigned
from shopbound.runtime.lanes import aligned_zeros, greater, lanes_of, lesser, load, spread, store, where, width

BARRED = 1e30  # the share of a start that cannot be
_SOFT_REACH = 16 * np.log(2)  # in heats: beyond it, the greater of two costs has no weight
_RING = np.dtype([(name, "i8") for name in ("first", "turns", "size")])


class Jagged(NamedTuple):
    """Items by their owners, for vectors: row n holds the nth item of each owner that has so many."""

    rows: Array  # where each begins, and one more
    column: Array  # by item
    lane: Array  # by owner


def _ranks(owners: Array) -> Array:
    """Each item's number among those of its owner."""
    sizes, order, ranks = np.bincount(owners), np.argsort(owners, kind="stable"), np.zeros_like(owners)
    ranks[order] = np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners[order]]
    return ranks


def jagged(owners: Array, count: int) -> Jagged:
    sizes, lanes = np.bincount(owners, minlength=count), lanes_of(np.float32)
    lane = np.argsort(np.argsort(-sizes, kind="stable"))
    widths = -(-np.cumsum(np.bincount(sizes)[::-1])[::-1][1:] // lanes) * lanes
    rows = np.append(0, np.cumsum(widths))
    return Jagged(rows, rows[_ranks(owners)] + lane[owners], lane)


class Direction(NamedTuple):
    """How tasks lead from node to node and from group to group, with time running one way."""

    rows: Array  # of the tasks, by the node that they lead to
    arrival: Array  # by column: its place in those rows
    source: Array  # by column: the lane of the node that it leaves
    first_ways: Array  # by node's lane
    last_ways: Array
    lane: Array  # by node
    change_from: Array  # [n, group's lane]: where in the history the way from its machine's nth group is


class Tables(NamedTuple):
    """The first three are [instant, column], where a column is a task in the rows by group."""

    shares: Array
    former: Array
    leads: Array  # by how much more the machine's way costs than the job's, on the side that the last sweep came from
    rows: Array
    column: Array
    group_lane: Array
    lines: Array  # a ring for each length, of as many turns. A turn holds the two ways of every such task
    rings: Array
    ring: Array  # by column
    seat: Array  # its place in a turn
    turn: Array  # by ring: where the last turn and the present one begin
    moment: Array  # by instant, from the first
    due: Array  # by column: the moment after which a start costs ``fee``, and ``rate`` a unit of time
    rate: Array
    fee: Array
    offset: Array  # the machine's total less the job's
    machine_way: Array
    job_way: Array
    ended: Array  # the machine's way to after this task
    ended_before: Array  # and to after any in the rows before it
    arrived: Array
    nodes: Array
    history: Array  # [instant, group's lane]: the machine's way to after any task of the group
    changes: Array
    others: Array


def _floats(*shape: int) -> Array:
    return aligned_zeros(shape, np.float32)


def new_tables(network: Network) -> Tables:
    tasks, lanes = network.tasks, lanes_of(np.float32)
    rows, column, group_lane = jagged(tasks["group"], len(network.machine))
    size, groups, job = rows[-1], rows[1] + lanes, tasks["job"]
    lengths, is_last = np.ones(size, np.int64), tasks["rest"] >= 0
    lengths[column] = tasks["length"]
    turns, ring, counts = np.unique(lengths, return_inverse=True, return_counts=True)
    rings = np.zeros(len(turns), _RING)
    rings["turns"], rings["size"], rings["first"] = turns, 2 * counts, 2 * (np.cumsum(turns * counts) - turns * counts)
    by_column = _floats(8, size)
    by_column[0, column] = network.due[job] - tasks["rest"] - network.moment[0]
    by_column[1:3, column] = network.rate[job] * is_last, network.fee[job] * is_last
    return Tables(  # type: ignore[call-arg]
        *_floats(3, network.instants, size),
        rows,
        column,
        group_lane,
        _floats(2 * lengths.sum()),
        rings,
        ring.astype(np.uint32),
        2 * _ranks(ring).astype(np.uint32),
        np.zeros((len(rings), 2), np.uint32),
        (network.moment - network.moment[0]).astype(np.float32),
        *by_column,
        _floats(len(tasks) * 2 + lanes * (np.bincount(tasks["node"]).max() + 1)),
        _floats(len(network.escape) + 2 * lanes),
        _floats((max(network.setups.max(), 0) + 1) * groups),
        _floats(network.setups.shape[1], groups),
        _floats(groups),
    )


def new_direction(network: Network, tables: Tables, is_forward: bool) -> Direction:
    nodes, size, groups = len(network.escape), tables.rows[-1], len(tables.others)
    leaves, reaches = (network.tasks["node"] + step for step in (not is_forward, is_forward))
    rows, place, lane = jagged(reaches, nodes)
    arrival, source = np.full(size, rows[-1], np.uint32), np.zeros(size, np.uint32)
    arrival[tables.column], source[tables.column] = place, lane[leaves]
    starts, escapes = np.full((2, len(tables.nodes)), BARRED, np.float32)
    starts[lane[network.first_node[:-1]]], escapes[lane] = 0, network.escape
    change_from, (target, index) = np.full(tables.changes.shape, groups - 1), np.nonzero(network.setups >= 0)
    origin, back = network.first_group[target] + index, network.setups[target, index] * groups
    if is_forward:
        change_from[index, tables.group_lane[target]] = tables.group_lane[origin] - back
    else:
        change_from[target - network.first_group[target], tables.group_lane[origin]] = tables.group_lane[target] - back
    return Direction(
        rows, arrival, source, *((starts, escapes) if is_forward else (escapes, starts)), lane, change_from
    )


@kernel
def bar_starts(network: Network, column: Array, shares: Array) -> None:
    for instant in range(network.instants):
        for number, task in enumerate(network.tasks):
            if not may_start(network, task, instant):
                shares[instant, column[number]] = BARRED


@kernel
def clear(tables: Tables, direction: Direction, is_forward: bool) -> None:
    for ways in (tables.lines, tables.history, tables.ended, tables.arrived, tables.machine_way, tables.job_way):
        fill(ways, BARRED)
    for lane, way in enumerate(direction.first_ways):
        tables.nodes[lane] = way
    for column in range(0 if is_forward else len(tables.ring)):  # a task may end after the last instant
        ring = tables.rings[tables.ring[column]]
        for place in range(ring.first + tables.seat[column], ring.first + ring.turns * ring.size, ring.size):
            tables.lines[place], tables.lines[place + 1] = 0, tables.nodes[direction.source[column]]
        tables.machine_way[column], tables.job_way[column] = 0, tables.nodes[direction.source[column]]


@inlined
def _soft_least(tables: Tables, heat: float, one: Any, other: Any) -> Any:
    """Close to −heat · log(exp(−one / heat) + exp(−other / heat))."""
    kind, least = tables.others, lesser(one, other)
    near = greater(
        spread(kind, 1) - (greater(one, other) - least) * spread(kind, 1 / (_SOFT_REACH * heat)), spread(kind, 0)
    )
    near = near * near
    near = near * near
    return least - near * near * spread(kind, np.log(2) * heat)


@inlined
def _turn_lines(tables: Tables, step: int) -> None:
    """The ways that set out go into the rings, and those that set out a task's length ago come in their place."""
    lines, turn, machine_way, job_way = tables.lines, tables.turn, tables.machine_way, tables.job_way
    for index, ring in enumerate(tables.rings):
        turn[index, 0] = turn[index, 1] if step else ring.first
        is_last = turn[index, 0] + ring.size == ring.first + ring.turns * ring.size
        turn[index, 1] = ring.first if is_last else turn[index, 0] + ring.size
    for column in range(unsigned(len(machine_way))):
        last, present = (
            turn[tables.ring[column], 0] + tables.seat[column],
            turn[tables.ring[column], 1] + tables.seat[column],
        )
        lines[last], lines[last + unsigned(1)] = machine_way[column], job_way[column]
        machine_way[column], job_way[column] = lines[present], lines[present + unsigned(1)]


@inlined
def _pass_through_nodes(tables: Tables, direction: Direction, heat: float) -> None:
    """From the jobs' ways that arrive to those that set out."""
    nodes, job_way = tables.nodes, tables.job_way
    for column in range(unsigned(len(job_way))):
        tables.arrived[direction.arrival[column]] = job_way[column]
    for row in range(len(direction.rows) - 1):
        first = direction.rows[row]
        for lane in range(0, direction.rows[row + 1] - first, width(nodes)):
            store(nodes, lane, _soft_least(tables, heat, load(nodes, lane), load(tables.arrived, first + lane)))
    for column in range(unsigned(len(job_way))):
        job_way[column] = nodes[direction.source[column]]


@inlined
def _pass_through_groups(tables: Tables, direction: Direction, heat: float, step: int) -> None:
    """Likewise for the machines. A task follows any but itself, or comes first."""
    ended, others, history, changes = tables.ended, tables.others, tables.history, tables.changes
    groups, lanes = len(others), width(others)
    now = step * groups % len(history)
    for lane in range(0, groups, lanes):
        store(history, now + lane, spread(others, BARRED))
    for row in range(len(tables.rows) - 1):
        first = tables.rows[row]
        for lane in range(0, tables.rows[row + 1] - first, lanes):
            way = _soft_least(tables, heat, load(ended, first + lane), load(tables.machine_way, first + lane))
            store(ended, first + lane, way)
            store(tables.ended_before, first + lane, load(history, now + lane))
            store(history, now + lane, _soft_least(tables, heat, load(history, now + lane), way))
    for index in range(len(changes)):
        for lane in range(unsigned(groups)):
            place = now + direction.change_from[index, lane]
            changes[index, lane] = history[unsigned(place + len(history) * (place < 0))]
    for lane in range(0, groups, lanes):
        way = spread(others, 0)
        for index in range(len(changes)):
            way = _soft_least(tables, heat, way, load(changes, index * groups + lane))
        store(others, lane, way)
    for row in range(len(tables.rows) - 2, -1, -1):
        first = tables.rows[row]
        for lane in range(0, tables.rows[row + 1] - first, lanes):
            way = load(others, lane)
            store(
                tables.machine_way,
                first + lane,
                _soft_least(tables, heat, way, load(tables.ended_before, first + lane)),
            )
            store(others, lane, _soft_least(tables, heat, way, load(ended, first + lane)))


@inlined
def _pay_shares(tables: Tables, instant: int, step: float, momentum: float) -> None:
    """Move the shares by ``step`` times the way to agreement, or on by their momentum, and add them to the ways."""
    shares, size = tables.shares, len(tables.ring)
    zero, barred = spread(shares, 0), spread(shares, BARRED)
    for column in range(0, size, width(shares)):
        at, machine, job = instant * size + column, load(tables.machine_way, column), load(tables.job_way, column)
        share, late = load(shares, at), spread(shares, tables.moment[instant]) - load(tables.due, column)
        ending = where(zero < late, late * load(tables.rate, column) + load(tables.fee, column), zero)
        is_open, lead = share < barred, machine - job
        if step:
            agreed = (lead + load(tables.leads, at) - ending - load(tables.offset, column)) * spread(shares, 0.5)
            is_reached = is_open & (greater(agreed, zero - agreed) < spread(shares, BARRED / 1e6))
            share = where(is_reached, share + (agreed - share) * spread(shares, step), share)
        else:
            former = load(tables.former, at)
            store(tables.former, at, share)
            share = where(is_open, share + (share - former) * spread(shares, momentum), share)
        store(shares, at, share)
        store(tables.leads, at, lead)
        store(tables.machine_way, column, where(is_open, machine - share, barred))
        store(tables.job_way, column, lesser(job + share + ending, barred))


@kernel
def sweep(
    tables: Tables,
    direction: Direction,
    is_forward: bool,
    heat: float,
    step: float,
    momentum: float,
    first: int,
    stop: int,
) -> None:
    """The steps from ``first`` to ``stop``. Going forward, there are some more than instants, for all tasks to end."""
    instants = len(tables.shares)
    for count in range(first, stop):
        _turn_lines(tables, count)
        if not is_forward:
            _pay_shares(tables, instants - 1 - count, step, momentum)
        _pass_through_nodes(tables, direction, heat)
        _pass_through_groups(tables, direction, heat, count)
        if is_forward and count < instants:
            _pay_shares(tables, count, step, momentum)
        elif is_forward:
            fill(tables.machine_way, BARRED)
            fill(tables.job_way, BARRED)
