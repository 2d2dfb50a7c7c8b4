"""``aco``: the textbook ant colony, in which only the best ant leaves pheromone."""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import INDEX, Costs, Routes, flatten
from shopbound.heuristics.shop.baselines.sequences import (
    Decoder,
    begin,
    conclude,
    drive,
    end_if_placed,
    new_decoder,
    place,
    require_affordable,
)
from shopbound.runtime.kernels import INFINITY, Array, copy, inlined, kernel, random_state, subroutine, uniform
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_LEAST_PHEROMONE = 1e-100


class Colony(NamedTuple):
    ants: int
    evaporation: float
    threshold: float
    visibility_power: float
    pheromone: Array  # on taking an option as the ant's k-th step
    job_of_option: Array
    candidates: Array
    appeal: Array
    trail: Array
    best_trail: Array
    random: Array


def ant_colony(shop: Shop, settings: Settings, progress: Progress) -> None:
    flat, given = flatten(shop), settings.parameters
    options = len(flat.option_operation)
    require_affordable("aco", flat.size * options * max(1, given["ants"] // 10))
    colony = Colony(
        ants=given["ants"],
        evaporation=given["evaporation"],
        threshold=given["threshold"],
        visibility_power=given["beta"],
        pheromone=np.ones((flat.size, options)),
        job_of_option=flat.routes.job_of[flat.option_operation],
        candidates=np.zeros(options, INDEX),
        appeal=np.zeros(options),
        trail=np.zeros(flat.size, INDEX),
        best_trail=np.zeros(flat.size, INDEX),
        random=random_state(settings.seed),
    )
    decoder = new_decoder(flat)
    steps = partial(_rounds, flat.routes, flat.costs, decoder, colony)
    drive(flat, decoder, steps, settings.iterations or given["iterations"], progress)


@subroutine
def _choose(routes: Routes, decoder: Decoder, colony: Colony, step: int) -> int:
    """Appeal is pheromone × visibility, which falls with the time by which an option would end after the soonest."""
    count, soonest = 0, INFINITY
    for job, operation in enumerate(decoder.next_operation):
        if operation < routes.job_start[job + 1]:
            for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
                colony.candidates[count] = option
                soonest = min(soonest, end_if_placed(routes, decoder, job, option))
                count += 1
    total, best = 0.0, 0
    for index, option in enumerate(colony.candidates[:count]):
        extra = end_if_placed(routes, decoder, colony.job_of_option[option], option) - soonest
        colony.appeal[index] = colony.pheromone[step, option] / (1.0 + extra) ** colony.visibility_power
        total += colony.appeal[index]
        if colony.appeal[index] > colony.appeal[best]:
            best = index
    if uniform(colony.random) < colony.threshold:
        return colony.candidates[best]
    draw, index = uniform(colony.random) * total - colony.appeal[0], 0
    while draw > 0 and index + 1 < count:
        index += 1
        draw -= colony.appeal[index]
    return colony.candidates[index]


@inlined
def _update_pheromone(colony: Colony, cost: int) -> None:
    for step, taken in enumerate(colony.best_trail):
        row = colony.pheromone[step]
        for option in range(len(row)):
            row[option] = max(row[option] * (1 - colony.evaporation), _LEAST_PHEROMONE)
        row[taken] += 1 / max(cost, 1)


@kernel
def _rounds(routes: Routes, costs: Costs, decoder: Decoder, colony: Colony, count: int) -> int:
    for _ in range(count):
        lowest = INFINITY
        for _ in range(colony.ants):
            begin(routes, decoder)
            for step in range(len(colony.trail)):
                option = colony.trail[step] = _choose(routes, decoder, colony, step)
                place(routes, decoder, colony.job_of_option[option], option)
            value = conclude(costs, decoder)
            if value < lowest:
                lowest = value
                copy(colony.trail, colony.best_trail)
        _update_pheromone(colony, lowest - costs.floor)  # a lateness may be negative
    return count
