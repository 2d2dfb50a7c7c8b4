"""The exact finish: dynamic programming over sets of jobs, pruned by the backward Lagrangian costs."""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.single_machine.network import Network
from shopbound.bounds.single_machine.paths import BestTwo
from shopbound.runtime.kernels import Array, copy, inlined, kernel, signed, subroutine, unsigned
from shopbound.runtime.progress import Progress

MOST_BYTES = 700 * 2**20
_STATE_COLUMNS = 7
WORK_PER_CALL = 20_000  # pairs of a state and a job


class GaveUp(Exception):
    """The time, the iterations or the memory ran out."""


class Guide(NamedTuple):
    """What prunes a partial sequence: its cost, the multipliers of the jobs left and the best way on."""

    multipliers: Array
    onward: BestTwo  # [t, job]: after the job has ended at t; ``before`` is here the job that follows
    cheap_from: Array  # per job, the instant from which its cost no longer falls
    earliest: Array
    latest: Array
    neglect: Array  # [t, job]: how much the bound rises if the job has to end after t
    limit: float  # sequences that cannot cost this or less are dropped


class Layer(NamedTuple):
    """The states with equally many jobs. A state is a set of jobs and the last of them.

    Its cells hold its least cost if it has ended by each instant from ``low`` to ``high``.
    """

    members: Array  # a bit per job
    last: Array
    unpaid: Array  # the multipliers of the jobs outside the set
    outlook: Array  # a lower bound on any sequence that begins so
    best_end: Array  # the instant that gives the outlook
    low: Array
    high: Array
    first_cell: Array
    cost: Array
    parent: Array  # per cell, a state of the layer before


class Links(NamedTuple):
    """The extensions that survive, and the hash table that merges those with the same state."""

    source: Array
    target: Array
    table: Array
    counts: Array  # of links and of states


def _new_layer(states: int, words: int) -> Layer:
    last, best_end, low, high = np.zeros((4, states), np.int32)
    empty = np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int32)
    return Layer(
        np.zeros((states, words), np.int64), last, np.zeros(states), np.zeros(states), best_end, low, high, *empty
    )


def cheapest_sequence(
    network: Network, guide: Guide, progress: Progress, width: int = 0
) -> tuple[list[int], int] | None:
    """The best sequence and its cost; None if every sequence costs more than the guide's limit.

    With a ``width``, only so many states are kept in each layer: a beam search, which proves nothing.
    """
    count = len(guide.multipliers)
    root = _new_layer(1, count // 63 + 1)
    root.last[0], root.unpaid[0] = -1, guide.multipliers.sum()
    layers, room = [root], MOST_BYTES
    for _ in range(count):
        following, links = (
            _beam(network, guide, layers[-1], width, progress)
            if width
            else _extend(network, guide, layers[-1], room, progress)
        )
        layers.append(_with_cells(network, layers[-1], following, links, room, progress))
        if len(layers[-1].last) == 0:
            return None
        room -= sum(array.nbytes for array in layers[-1])
    final = layers[-1]
    costs = final.cost[final.first_cell + final.high - final.low]
    state, sequence = int(costs.argmin()), []
    instant = int(final.high[state])
    for layer, before in zip(layers[:0:-1], layers[-2::-1], strict=True):
        cells = layer.cost[layer.first_cell[state] :][: min(instant, layer.high[state]) - layer.low[state] + 1]
        offset = int(cells.argmin())
        job, parent = int(layer.last[state]), int(layer.parent[layer.first_cell[state] + offset])
        instant, state = layer.low[state] + offset - network.length[before.last[parent], job], parent
        sequence.append(job)
    return sequence[::-1], round(costs.min())


def _beam(network: Network, guide: Guide, layer: Layer, width: int, progress: Progress) -> tuple[Layer, Links]:
    """Finding all extensions to keep a few is wasteful, so begin with a limit near the last layer's worst."""
    worst = layer.outlook.max()
    margin = max((worst - layer.outlook.min()) / 4, (guide.limit - worst) / 200, 1)
    while True:
        limit = min(guide.limit, worst + margin) if len(layer.last) >= width else guide.limit
        following, links = _extend(network, guide._replace(limit=limit), layer, MOST_BYTES, progress)
        if len(following.last) >= width or limit == guide.limit:
            break
        margin *= 3
    jobs = np.arange(len(guide.multipliers))
    is_left = (following.members[:, jobs // 63] >> (jobs % 63)) & 1 == 0
    # The outlook alone does not see a job that has been passed over until it is too late.
    ranking = following.outlook + np.where(is_left, guide.neglect[following.best_end], 0).sum(axis=1)
    kept = np.argsort(ranking, kind="stable")[:width]
    renumbered = np.full(len(following.last), -1, np.int32)
    renumbered[kept] = np.arange(len(kept))
    targets = renumbered[links.target]
    links = links._replace(source=links.source[targets >= 0], target=targets[targets >= 0])
    return Layer(*(column[kept] for column in following[:_STATE_COLUMNS]), *following[_STATE_COLUMNS:]), links


def _extend(network: Network, guide: Guide, layer: Layer, room: int, progress: Progress) -> tuple[Layer, Links]:
    """The next layer's states, still without cells, and the links that lead to them."""
    states, words = layer.members.shape
    batch = max(1, WORK_PER_CALL // len(guide.multipliers))
    capacity = min(states * len(guide.multipliers), max(room, 0) // (60 + 8 * words))
    following = _new_layer(capacity, words)
    table = np.zeros(1 << min(capacity, 8 * states + 1000).bit_length(), np.int32)
    links = Links(np.zeros(capacity, np.int32), np.zeros(capacity, np.int32), table, np.zeros(2, np.int64))
    for start in range(0, states, batch):
        stop = min(start + batch, states)
        most = (stop - start) * len(guide.multipliers)
        if progress.finished or links.counts[0] + most > capacity:
            raise GaveUp
        if 2 * (links.counts[1] + most) > len(links.table):
            links = links._replace(table=np.zeros(1 << int(4 * (links.counts[1] + most)).bit_length(), np.int32))
            _rehash(following, links)
        _find_states(network, guide, layer, following, links, start, stop)
    found = Layer(
        *(column[: links.counts[1]].copy() for column in following[:_STATE_COLUMNS]), *following[_STATE_COLUMNS:]
    )
    return found, links._replace(source=links.source[: links.counts[0]], target=links.target[: links.counts[0]])


def _with_cells(network: Network, layer: Layer, following: Layer, links: Links, room: int, progress: Progress) -> Layer:
    widths = (following.high - following.low + 1).astype(np.int64)
    if 12 * widths.sum() + 60 * len(links.source) > room:
        raise GaveUp
    following = following._replace(
        first_cell=np.cumsum(widths) - widths,
        cost=np.full(widths.sum(), np.inf),
        parent=np.zeros(widths.sum(), np.int32),
    )
    for start in range(0, len(links.source), WORK_PER_CALL):
        if progress.finished:
            raise GaveUp
        _fill_cells(network, layer, following, links, start, min(start + WORK_PER_CALL, len(links.source)))
    _allow_idle_time(following)
    return following


@inlined
def has_job(members: Array, job: int) -> bool:
    return (members[job // 63] >> (job % 63)) & 1 == 1


@inlined
def _arc_length(network: Network, layer: Layer, state: int, job: int) -> int:
    return network.first_end[job] if layer.last[state] < 0 else network.length[layer.last[state], job]


@inlined
def _cost_by(layer: Layer, state: int, instant: int) -> float:
    return layer.cost[unsigned(layer.first_cell[state] + min(instant, layer.high[state]) - layer.low[state])]


@inlined
def _surviving_ends(
    network: Network, guide: Guide, layer: Layer, state: int, job: int, deadline: int
) -> tuple[int, int, float, int]:
    """The first and last instant at which ``job`` can usefully end after a state, and the outlook then."""
    length, unpaid = _arc_length(network, layer, state, job), layer.unpaid[state] - guide.multipliers[job]
    stop = min(max(layer.high[state] + length, guide.cheap_from[job]), guide.latest[job], deadline) + 1
    low, high, lowest, best_outlook, best_end = stop, -1, np.inf, np.inf, 0
    for instant in range(max(layer.low[state] + length, guide.earliest[job]), stop):
        cost = _cost_by(layer, state, instant - length) + network.cost[instant, job]
        outlook = cost + unpaid + guide.onward.first[instant, job]
        # An end that is later and no cheaper than another is of no use.
        if cost < lowest and outlook <= guide.limit:
            successor = guide.onward.before[instant, job]
            if successor >= 0 and has_job(layer.members[state], successor):
                outlook = cost + unpaid + guide.onward.second[instant, job]
            if outlook <= guide.limit:
                low, high, lowest = min(low, instant), instant, cost
                if outlook < best_outlook:
                    best_outlook, best_end = outlook, instant
    return low, high, best_outlook, best_end


@subroutine
def _slot(layer: Layer, table: Array, state: int) -> int:
    """Where the table holds a state with the same jobs as this one, or else where it has room for it."""
    code = signed(layer.last[state])
    for word in layer.members[state]:
        code = (code ^ (code >> 31) ^ word) * -7046029254386353131 + 1
    slot = (code >> 32) & (len(table) - 1)
    while table[slot] > 0:
        other, differences = table[slot] - 1, 0
        for word in range(layer.members.shape[1]):
            differences |= layer.members[other, word] ^ layer.members[state, word]
        if differences == 0 and layer.last[other] == layer.last[state]:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _rehash(layer: Layer, links: Links) -> None:
    for state in range(links.counts[1]):
        links.table[_slot(layer, links.table, state)] = state + 1


@kernel
def _find_states(
    network: Network, guide: Guide, layer: Layer, following: Layer, links: Links, start: int, stop: int
) -> None:
    for state in range(start, stop):
        # Whichever job goes next, it must end by the time that each of those left must have.
        deadline = len(network.cost)
        for job, latest in enumerate(guide.latest):
            if latest < deadline and not has_job(layer.members[state], job):
                deadline = latest
        for job in range(len(guide.multipliers)):
            if has_job(layer.members[state], job):
                continue
            low, high, outlook, best_end = _surviving_ends(network, guide, layer, state, job, deadline)
            if low > high:
                continue
            new = links.counts[1]
            copy(layer.members[state], following.members[new])
            following.members[new, job // 63] |= 1 << (job % 63)
            following.last[new], following.unpaid[new] = job, layer.unpaid[state] - guide.multipliers[job]
            following.low[new], following.high[new], following.outlook[new] = low, high, np.inf
            slot = _slot(following, links.table, new)
            if links.table[slot] == 0:
                links.table[slot] = links.counts[1] = new + 1
            target = links.table[slot] - 1
            following.low[target], following.high[target] = (
                min(following.low[target], low),
                max(following.high[target], high),
            )
            if outlook < following.outlook[target]:
                following.outlook[target], following.best_end[target] = outlook, best_end
            links.source[links.counts[0]], links.target[links.counts[0]] = state, target
            links.counts[0] += 1


@kernel
def _fill_cells(network: Network, layer: Layer, following: Layer, links: Links, start: int, stop: int) -> None:
    for link in range(start, stop):
        state, target = links.source[link], links.target[link]
        job = following.last[target]
        length = _arc_length(network, layer, state, job)
        for instant in range(max(following.low[target], layer.low[state] + length), following.high[target] + 1):
            cost = _cost_by(layer, state, instant - length) + network.cost[instant, job]
            cell = following.first_cell[target] + instant - following.low[target]
            if cost < following.cost[cell]:
                following.cost[cell], following.parent[cell] = cost, state


@kernel
def _allow_idle_time(layer: Layer) -> None:
    for state, first in enumerate(layer.first_cell):
        for cell in range(first + 1, first + layer.high[state] - layer.low[state] + 1):
            layer.cost[cell] = min(layer.cost[cell], layer.cost[cell - 1])
