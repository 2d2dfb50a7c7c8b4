"""``ts``: the textbook tabu search, whose list holds the solutions that it has visited."""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Costs, Routes, flatten
from shopbound.heuristics.shop.baselines.sequences import (
    Decoder,
    decode,
    drive,
    new_decoder,
    require_affordable,
)
from shopbound.heuristics.shop.tabu.moves import random_option
from shopbound.runtime.kernels import INFINITY, Array, below, copy, exchange, inlined, kernel, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop


class Walk(NamedTuple):
    """Each solution is two rows: the sequence, and the options."""

    current: Array
    neighbour: Array
    chosen: Array
    neighbours: int
    visited: Array  # a ring of the latest schedules' hashes
    steps: Array
    random: Array


def textbook_tabu(shop: Shop, settings: Settings, progress: Progress) -> None:
    flat, given = flatten(shop), settings.parameters
    require_affordable("ts", given["neighbours"] * (flat.size + given["tabu_size"]))
    routes, draw = flat.routes, np.random.default_rng(settings.seed)
    start = np.array(
        [draw.permutation(routes.job_of), draw.integers(routes.option_start[:-1], routes.option_start[1:])],
        routes.job_of.dtype,
    )
    visited = np.zeros(given["tabu_size"], np.int64)
    walk = Walk(
        start,
        start.copy(),
        start.copy(),
        given["neighbours"],
        visited,
        np.zeros(1, np.int64),
        random_state(settings.seed),
    )
    decoder = new_decoder(flat)
    _begin_walk(routes, flat.costs, decoder, walk)
    drive(
        flat,
        decoder,
        partial(_steps, routes, flat.costs, decoder, walk),
        settings.iterations or given["iterations"],
        progress,
    )


@inlined
def _schedule_hash(decoder: Decoder) -> int:
    """Many sequences decode to one schedule, so it is the schedule that counts as visited."""
    code = 1
    for operation, end in enumerate(decoder.end):
        code = (code * 1000003 + end) * 1000003 + decoder.option[operation]
    return code


@inlined
def _is_visited(walk: Walk, code: int) -> bool:
    for visited in walk.visited:  # noqa: SIM110
        if visited == code:
            return True
    return False


@inlined
def _copy_solution(source: Array, target: Array) -> None:
    copy(source[0], target[0])
    copy(source[1], target[1])


@inlined
def _draw_neighbour(routes: Routes, walk: Walk) -> None:
    """Give one operation another machine, or move one entry of the sequence."""
    _copy_solution(walk.current, walk.neighbour)
    size = len(routes.job_of)
    one, other = below(walk.random, size), below(walk.random, size)
    if len(routes.option_time) > size and below(walk.random, 2) == 0:
        walk.neighbour[1, one] = random_option(routes, one, walk.random)
    elif one < other:
        exchange(walk.neighbour[0], one, one + 1, other + 1)
    else:
        exchange(walk.neighbour[0], other, one, one + 1)


@kernel
def _begin_walk(routes: Routes, costs: Costs, decoder: Decoder, walk: Walk) -> None:
    decode(routes, costs, decoder, walk.current[0], walk.current[1])
    walk.visited[0] = _schedule_hash(decoder)


@kernel
def _steps(routes: Routes, costs: Costs, decoder: Decoder, walk: Walk, count: int) -> int:
    for _ in range(count):
        lowest, chosen_hash = INFINITY, 0
        for _ in range(walk.neighbours):
            _draw_neighbour(routes, walk)
            value = decode(routes, costs, decoder, walk.neighbour[0], walk.neighbour[1])
            if value < lowest and not _is_visited(walk, _schedule_hash(decoder)):
                lowest, chosen_hash = value, _schedule_hash(decoder)
                _copy_solution(walk.neighbour, walk.chosen)
        if lowest < INFINITY:
            _copy_solution(walk.chosen, walk.current)
            walk.steps[0] += 1
            walk.visited[walk.steps[0] % len(walk.visited)] = chosen_hash
    return count
