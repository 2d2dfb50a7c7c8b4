"""Ant colony optimisation (``aco``), as Stanković et al. (2020) use it for the flexible job shop.

Each ant builds a schedule by choosing one operation and its machine after another. Only the best ant of an iteration
leaves pheromone. A plain shop goes in, and ``Progress`` gets the best schedule of any ant.
"""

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

# Evaporation stops here, so that no option's chance becomes 0.
_LEAST_PHEROMONE = 1e-100
# An ant's step looks at about one option in so many, since most operations are not next in their jobs.
_OPTIONS_PER_CANDIDATE = 10


class Colony(NamedTuple):
    """The parameters of a run, the pheromone, and the ants' scratch space."""

    ants: int
    evaporation: float  # the share of the pheromone that is lost in each iteration
    threshold: float  # the chance that an ant takes the most attractive option, and draws none
    visibility_power: float  # β
    pheromone: Array  # [step, option]
    job_of_option: Array
    candidates: Array  # the options that the ant can take next
    attraction: Array  # by candidate
    trail: Array  # by step: the option that the ant has taken
    best_trail: Array  # that of the iteration's best ant
    random: Array


def ant_colony(shop: Shop, settings: Settings, progress: Progress) -> None:
    """Run the colony for its number of iterations, or until the time ends."""
    flat = flatten(shop)
    parameters = settings.parameters
    options = len(flat.option_operation)
    require_affordable("aco", flat.size * options * max(1, parameters["ants"] // _OPTIONS_PER_CANDIDATE))
    colony = Colony(
        ants=parameters["ants"],
        evaporation=parameters["evaporation"],
        threshold=parameters["threshold"],
        visibility_power=parameters["beta"],
        pheromone=np.ones((flat.size, options)),
        job_of_option=flat.routes.job_of[flat.option_operation],
        candidates=np.zeros(options, INDEX),
        attraction=np.zeros(options),
        trail=np.zeros(flat.size, INDEX),
        best_trail=np.zeros(flat.size, INDEX),
        random=random_state(settings.seed),
    )
    decoder = new_decoder(flat)
    steps = partial(_iterations, flat.routes, flat.costs, decoder, colony)
    drive(flat, decoder, steps, settings.iterations or parameters["iterations"], progress)


@subroutine
def _choose(routes: Routes, decoder: Decoder, colony: Colony, step: int) -> int:
    """The option that an ant takes next, by the pseudo-random proportional rule.

    An option's attraction is its pheromone times its visibility, which falls with the time by which it would end after
    the soonest.
    """
    count = 0
    soonest = INFINITY
    for job, operation in enumerate(decoder.next_operation):
        if operation < routes.job_start[job + 1]:
            for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
                colony.candidates[count] = option
                soonest = min(soonest, end_if_placed(routes, decoder, job, option))
                count += 1
    total = 0.0
    best = 0
    for index, option in enumerate(colony.candidates[:count]):
        extra = end_if_placed(routes, decoder, colony.job_of_option[option], option) - soonest
        colony.attraction[index] = colony.pheromone[step, option] / (1.0 + extra) ** colony.visibility_power
        total += colony.attraction[index]
        if colony.attraction[index] > colony.attraction[best]:
            best = index
    if uniform(colony.random) < colony.threshold:
        return colony.candidates[best]
    draw = uniform(colony.random) * total - colony.attraction[0]
    index = 0
    while draw > 0 and index + 1 < count:
        index += 1
        draw -= colony.attraction[index]
    return colony.candidates[index]


@inlined
def _update_pheromone(colony: Colony, cost: int) -> None:
    """Let all pheromone evaporate, and add some along the best ant's trail."""
    for step, taken in enumerate(colony.best_trail):
        row = colony.pheromone[step]
        for option in range(len(row)):
            row[option] = max(row[option] * (1 - colony.evaporation), _LEAST_PHEROMONE)
        row[taken] += 1 / max(cost, 1)


@kernel
def _iterations(routes: Routes, costs: Costs, decoder: Decoder, colony: Colony, count: int) -> int:
    """Run ``count`` iterations, in each of which every ant builds a schedule."""
    for _ in range(count):
        lowest = INFINITY
        for _ in range(colony.ants):
            begin(routes, decoder)
            for step in range(len(colony.trail)):
                option = _choose(routes, decoder, colony, step)
                colony.trail[step] = option
                place(routes, decoder, colony.job_of_option[option], option)
            value = conclude(costs, decoder)
            if value < lowest:
                lowest = value
                copy(colony.trail, colony.best_trail)
        _update_pheromone(colony, lowest - costs.floor)  # a lateness may be negative
    return count
