"""A tabu search with random neighbours (``ts``), as Stanković et al. (2020) use it for the flexible job shop.

Each step draws some neighbours of a sequence of job numbers (see ``sequences.py``), and goes to the best one that is
not tabu. The tabu list holds the schedules that were visited last. A plain shop goes in, and ``Progress`` gets the best
schedule that was decoded. The tuned tabu search is in ``heuristics/shop/tabu/``.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Costs, Routes, flatten
from shopbound.heuristics.shop.baselines.sequences import (
    Decoder,
    decode,
    drive,
    new_decoder,
    random_option,
    require_affordable,
)
from shopbound.runtime.kernels import INFINITY, Array, copy, exchange, inlined, kernel, random_below, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

# The two rows of a solution.
_SEQUENCE, _OPTIONS = range(2)
# The multiplier of the polynomial hash of a schedule.
_HASH_FACTOR = 1_000_003


class TabuWalk(NamedTuple):
    """The state of a run."""

    current: Array
    neighbour: Array  # the one that was drawn last
    chosen: Array  # the best neighbour of this step so far
    neighbours: int  # how many are drawn in each step
    visited: Array  # the tabu list: a ring of the latest schedules' hashes
    steps: Array  # one number
    random: Array


def textbook_tabu(shop: Shop, settings: Settings, progress: Progress) -> None:
    """Run the tabu search from a random solution for its number of iterations, or until the time ends."""
    flat = flatten(shop)
    routes = flat.routes
    parameters = settings.parameters
    require_affordable("ts", parameters["neighbours"] * (flat.size + parameters["tabu_size"]))
    random = np.random.default_rng(settings.seed)
    sequence = random.permutation(routes.job_of)
    options = random.integers(routes.option_start[:-1], routes.option_start[1:])
    start = np.array([sequence, options], routes.job_of.dtype)
    walk = TabuWalk(
        current=start,
        neighbour=start.copy(),
        chosen=start.copy(),
        neighbours=parameters["neighbours"],
        visited=np.zeros(parameters["tabu_size"], np.int64),
        steps=np.zeros(1, np.int64),
        random=random_state(settings.seed),
    )
    decoder = new_decoder(flat)
    _begin_walk(routes, flat.costs, decoder, walk)
    steps = partial(_steps, routes, flat.costs, decoder, walk)
    drive(flat, decoder, steps, settings.iterations or parameters["iterations"], progress)


@inlined
def _schedule_hash(decoder: Decoder) -> int:
    """Many sequences decode to one schedule, so it is the schedule that counts as visited."""
    code = 1
    for operation, end in enumerate(decoder.end):
        code = (code * _HASH_FACTOR + end) * _HASH_FACTOR + decoder.option[operation]
    return code


@inlined
def _is_visited(walk: TabuWalk, code: int) -> bool:
    for visited in walk.visited:  # noqa: SIM110
        if visited == code:
            return True
    return False


@inlined
def _copy_solution(source: Array, target: Array) -> None:
    copy(source[_SEQUENCE], target[_SEQUENCE])
    copy(source[_OPTIONS], target[_OPTIONS])


@inlined
def _draw_neighbour(routes: Routes, walk: TabuWalk) -> None:
    """Give one operation another machine, or move one entry of the sequence."""
    _copy_solution(walk.current, walk.neighbour)
    size = len(routes.job_of)
    source = random_below(walk.random, size)
    target = random_below(walk.random, size)
    is_flexible = len(routes.option_time) > size
    if is_flexible and random_below(walk.random, 2) == 0:
        walk.neighbour[_OPTIONS, source] = random_option(routes, source, walk.random)
    elif source < target:
        exchange(walk.neighbour[_SEQUENCE], source, source + 1, target + 1)
    else:
        exchange(walk.neighbour[_SEQUENCE], target, source, source + 1)


@kernel
def _begin_walk(routes: Routes, costs: Costs, decoder: Decoder, walk: TabuWalk) -> None:
    decode(routes, costs, decoder, walk.current[_SEQUENCE], walk.current[_OPTIONS])
    walk.visited[0] = _schedule_hash(decoder)


@kernel
def _steps(routes: Routes, costs: Costs, decoder: Decoder, walk: TabuWalk, count: int) -> int:
    """Take ``count`` steps. A step whose neighbours are all tabu stays where it is."""
    for _ in range(count):
        lowest = INFINITY
        chosen_hash = 0
        for _ in range(walk.neighbours):
            _draw_neighbour(routes, walk)
            value = decode(routes, costs, decoder, walk.neighbour[_SEQUENCE], walk.neighbour[_OPTIONS])
            if value < lowest and not _is_visited(walk, _schedule_hash(decoder)):
                lowest = value
                chosen_hash = _schedule_hash(decoder)
                _copy_solution(walk.neighbour, walk.chosen)
        if lowest < INFINITY:
            _copy_solution(walk.chosen, walk.current)
            walk.steps[0] += 1
            walk.visited[walk.steps[0] % len(walk.visited)] = chosen_hash
    return count
