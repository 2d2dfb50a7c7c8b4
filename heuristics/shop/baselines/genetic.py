"""A genetic algorithm (``ga``), as Stanković et al. (2020) use it for the flexible job shop.

An individual is a sequence of job numbers (see ``sequences.py``) and an option for each operation. It has tournament
selection, elitism, precedence-preserving order-based crossover (POX) on the sequences, and uniform crossover on the
options. A plain shop goes in, and ``Progress`` gets the best schedule of any individual.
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
from shopbound.runtime.kernels import (
    Array,
    copy,
    inlined,
    kernel,
    random_below,
    random_state,
    shuffle,
    subroutine,
    uniform,
)
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

# Breeding takes about so many elementary operations for each gene.
_WORK_PER_GENE = 10


class Population(NamedTuple):
    """One generation. Each array has a row for each individual."""

    sequence: Array
    option: Array
    value: Array


class Breeding(NamedTuple):
    """The parameters of a run, and its scratch space."""

    crossover: float  # the chance that a child has two parents
    mutation: float  # the chance that it is mutated
    elite: int  # so many of the best survive unchanged
    tournament: int  # a parent is the best of so many
    kept_jobs: Array  # by job: whether it keeps its places in a crossover
    random: Array


def genetic(shop: Shop, settings: Settings, progress: Progress) -> None:
    """Run the genetic algorithm for its number of generations, or until the time ends."""
    flat = flatten(shop)
    parameters = settings.parameters
    size = parameters["population"]
    require_affordable("ga", _WORK_PER_GENE * size * (flat.size + parameters["elite"] + parameters["tournament"]))
    genes = np.tile(flat.routes.job_of, (size, 1))
    parents = Population(genes.copy(), genes.copy(), np.zeros(size, np.int64))
    children = Population(genes.copy(), genes.copy(), np.zeros(size, np.int64))
    breeding = Breeding(
        crossover=parameters["crossover"],
        mutation=parameters["mutation"],
        elite=parameters["elite"],
        tournament=parameters["tournament"],
        kept_jobs=np.zeros(len(shop.jobs), np.bool_),
        random=random_state(settings.seed),
    )
    decoder = new_decoder(flat)
    _populate(flat.routes, flat.costs, decoder, parents, breeding.random)
    steps = partial(_generations, flat.routes, flat.costs, decoder, parents, children, breeding)
    drive(flat, decoder, steps, settings.iterations or parameters["iterations"], progress)


@kernel
def _populate(routes: Routes, costs: Costs, decoder: Decoder, population: Population, random: Array) -> None:
    """Make every individual a random one."""
    for member in range(len(population.value)):
        sequence = population.sequence[member]
        options = population.option[member]
        shuffle(sequence, random)
        for operation in range(len(options)):
            options[operation] = random_option(routes, operation, random)
        population.value[member] = decode(routes, costs, decoder, sequence, options)


@subroutine
def _copy_member(source: Population, member: int, target: Population, slot: int) -> None:
    copy(source.sequence[member], target.sequence[slot])
    copy(source.option[member], target.option[slot])
    target.value[slot] = source.value[member]


@inlined
def _tournament_winner(population: Population, breeding: Breeding) -> int:
    winner = random_below(breeding.random, len(population.value))
    for _ in range(breeding.tournament - 1):
        rival = random_below(breeding.random, len(population.value))
        if population.value[rival] < population.value[winner]:
            winner = rival
    return winner


@inlined
def _cross(sequence: Array, options: Array, other_sequence: Array, other_options: Array, breeding: Breeding) -> None:
    """Cross a copy of one parent with the other, in place.

    Some jobs keep their places, and the rest take the other parent's order. Each option comes from either parent.
    """
    kept = breeding.kept_jobs
    for job in range(len(kept)):
        kept[job] = random_below(breeding.random, 2) == 0
    source = 0
    for position in range(len(sequence)):
        if not kept[sequence[position]]:
            while kept[other_sequence[source]]:
                source += 1
            sequence[position] = other_sequence[source]
            source += 1
    for operation in range(len(options)):
        if random_below(breeding.random, 2) == 0:
            options[operation] = other_options[operation]


@inlined
def _mutate(routes: Routes, sequence: Array, options: Array, random: Array) -> None:
    """Swap two entries of the sequence, and draw one operation's option anew."""
    first = random_below(random, len(sequence))
    second = random_below(random, len(sequence))
    operation = random_below(random, len(options))
    sequence[first], sequence[second] = sequence[second], sequence[first]
    options[operation] = random_option(routes, operation, random)


@inlined
def _next_best(values: Array, previous: int) -> int:
    """The member that ranks right after ``previous``, or the best of all if that is −1."""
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
    """Breed ``count`` generations, and leave the last in ``parents``."""
    size = len(parents.value)
    for _ in range(count):
        survivor = -1
        for child in range(size):
            if child < breeding.elite:
                survivor = _next_best(parents.value, survivor)
                _copy_member(parents, survivor, children, child)
                continue
            _copy_member(parents, _tournament_winner(parents, breeding), children, child)
            sequence = children.sequence[child]
            options = children.option[child]
            if uniform(breeding.random) < breeding.crossover:
                mate = _tournament_winner(parents, breeding)
                _cross(sequence, options, parents.sequence[mate], parents.option[mate], breeding)
            if uniform(breeding.random) < breeding.mutation:
                _mutate(routes, sequence, options, breeding.random)
            children.value[child] = decode(routes, costs, decoder, sequence, options)
        for child in range(size):
            _copy_member(children, child, parents, child)
    return count
