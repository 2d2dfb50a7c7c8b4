"""``ga``: the textbook genetic algorithm on a machine assignment and an operation sequence."""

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
from shopbound.runtime.kernels import Array, below, copy, inlined, kernel, random_state, shuffle, subroutine, uniform
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop


class Population(NamedTuple):
    """A row per individual."""

    sequence: Array
    option: Array
    value: Array


class Breeding(NamedTuple):
    crossover: float
    mutation: float
    elite: int
    tournament: int
    kept_jobs: Array
    random: Array


def genetic(shop: Shop, settings: Settings, progress: Progress) -> None:
    flat, given = flatten(shop), settings.parameters
    size = given["population"]
    require_affordable("ga", 10 * size * (flat.size + given["elite"] + given["tournament"]))
    genes = np.tile(flat.routes.job_of, (size, 1))
    parents, children = (Population(genes.copy(), genes.copy(), np.zeros(size, np.int64)) for _ in range(2))
    kept_jobs = np.zeros(len(shop.jobs), np.bool_)
    breeding = Breeding(
        given["crossover"],
        given["mutation"],
        given["elite"],
        given["tournament"],
        kept_jobs,
        random_state(settings.seed),
    )
    decoder = new_decoder(flat)
    _populate(flat.routes, flat.costs, decoder, parents, breeding.random)
    steps = partial(_generations, flat.routes, flat.costs, decoder, parents, children, breeding)
    drive(flat, decoder, steps, settings.iterations or given["iterations"], progress)


@kernel
def _populate(routes: Routes, costs: Costs, decoder: Decoder, population: Population, random: Array) -> None:
    for member in range(len(population.value)):
        shuffle(population.sequence[member], random)
        for operation in range(len(routes.job_of)):
            population.option[member, operation] = random_option(routes, operation, random)
        population.value[member] = decode(
            routes, costs, decoder, population.sequence[member], population.option[member]
        )


@subroutine
def _copy_member(source: Population, member: int, target: Population, slot: int) -> None:
    copy(source.sequence[member], target.sequence[slot])
    copy(source.option[member], target.option[slot])
    target.value[slot] = source.value[member]


@inlined
def _select(population: Population, breeding: Breeding) -> int:
    winner = below(breeding.random, len(population.value))
    for _ in range(breeding.tournament - 1):
        rival = below(breeding.random, len(population.value))
        if population.value[rival] < population.value[winner]:
            winner = rival
    return winner


@inlined
def _cross(sequence: Array, options: Array, other_sequence: Array, other_options: Array, breeding: Breeding) -> None:
    """Precedence-preserving crossover: some jobs keep their places, and the rest take the other parent's order."""
    kept = breeding.kept_jobs
    for job in range(len(kept)):
        kept[job] = below(breeding.random, 2) == 0
    source = 0
    for position in range(len(sequence)):
        if not kept[sequence[position]]:
            while kept[other_sequence[source]]:
                source += 1
            sequence[position] = other_sequence[source]
            source += 1
    for operation in range(len(options)):
        if below(breeding.random, 2) == 0:
            options[operation] = other_options[operation]


@inlined
def _mutate(routes: Routes, sequence: Array, options: Array, random: Array) -> None:
    one, other, operation = (
        below(random, len(sequence)),
        below(random, len(sequence)),
        below(random, len(options)),
    )
    sequence[one], sequence[other] = sequence[other], sequence[one]
    options[operation] = random_option(routes, operation, random)


@inlined
def _next_best(values: Array, previous: int) -> int:
    """The member that ranks right after ``previous``, or the best of all after −1."""
    best = -1
    for member, value in enumerate(values):
        is_after = previous < 0 or (value, member) > (values[previous], previous)
        if is_after and (best < 0 or value < values[best]):
            best = member
    return best


@kernel
def _generations(
    routes: Routes,
    costs: Costs,
    decoder: Decoder,
    parents: Population,
    children: Population,
    breeding: Breeding,
    count: int,
) -> int:
    size = len(parents.value)
    for _ in range(count):
        survivor = -1
        for child in range(size):
            if child < breeding.elite:
                survivor = _next_best(parents.value, survivor)
                _copy_member(parents, survivor, children, child)
                continue
            _copy_member(parents, _select(parents, breeding), children, child)
            sequence, options = children.sequence[child], children.option[child]
            if uniform(breeding.random) < breeding.crossover:
                mate = _select(parents, breeding)
                _cross(sequence, options, parents.sequence[mate], parents.option[mate], breeding)
            if uniform(breeding.random) < breeding.mutation:
                _mutate(routes, sequence, options, breeding.random)
            children.value[child] = decode(routes, costs, decoder, sequence, options)
        for child in range(size):
            _copy_member(children, child, parents, child)
    return count
