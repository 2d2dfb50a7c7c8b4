"""The monograph's three simulated annealers: ``sa-random``, ``sa-guided`` and ``sa-matrix``."""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import INDEX, Costs, Routes, flatten
from shopbound.heuristics.shop.baselines.sequences import (
    Decoder,
    begin,
    conclude,
    decode_greedily,
    drive,
    new_decoder,
    place,
    require_affordable,
)
from shopbound.runtime.kernels import (
    INFINITY,
    Array,
    below,
    copy,
    exchange,
    inlined,
    kernel,
    random_state,
    reverse,
    shuffle,
    signed,
    subroutine,
    uniform,
)
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

VARIANTS = ("sa-random", "sa-guided", "sa-matrix")
RANDOM, GUIDED, MATRIX = range(3)
SAMPLED, ENERGY, IMPROVING, TRIALS, FROZEN = range(5)


class Cooling(NamedTuple):
    variant: int
    samples: int
    most_improving: int
    most_trials: int
    rate: float
    most_frozen: int
    permutation_chance: float


class Annealer(NamedTuple):
    """A solution is job numbers: one sequence, or in ``sa-matrix`` each machine's order after the other's."""

    current: Array
    trial: Array
    counters: Array
    temperature: Array
    machine_start: Array
    cursor: Array
    permutation: Array
    unplaced: Array
    weight: Array
    random: Array


def anneal(shop: Shop, settings: Settings, progress: Progress, name: str) -> None:
    flat, given, variant = flatten(shop), settings.parameters, VARIANTS.index(name)
    routes, jobs = flat.routes, len(shop.jobs)
    require_affordable(name, flat.size * len(routes.option_time) if variant == GUIDED else 0)
    size = jobs * len(shop.machines)
    cooling = Cooling(
        variant,
        given["samples"],
        given["nt"] * size,
        given["nr"] * size,
        given["cooling"],
        given["stop"],
        given.get("probability", 0.0),
    )
    loads = np.bincount(routes.option_machine, minlength=routes.machine_count)
    annealer = Annealer(
        current=routes.job_of.copy(),
        trial=routes.job_of.copy(),
        counters=np.zeros(5, np.int64),
        temperature=np.zeros(1),
        machine_start=np.concatenate([[0], np.cumsum(loads)]),
        cursor=np.zeros(routes.machine_count, np.int64),
        permutation=np.zeros(max(jobs, loads.max()), INDEX),
        unplaced=np.zeros(jobs, np.int64),
        weight=np.zeros(jobs),
        random=random_state(settings.seed),
    )
    decoder = new_decoder(flat)
    steps = partial(_steps, routes, flat.costs, decoder, cooling, annealer)
    drive(flat, decoder, steps, settings.iterations, progress)


@subroutine
def _rearrange(sequence: Array, random: Array) -> None:
    """Reverse a segment, reverse the three parts around two cuts, or cut a segment out and reinsert it."""
    size = len(sequence)
    one, other = below(random, size), below(random, size)
    first, stop = min(one, other), max(one, other) + 1
    move = below(random, 3)
    if move == 0:
        reverse(sequence, first, stop)
    elif move == 1:
        reverse(sequence, 0, first + 1)
        reverse(sequence, first + 1, stop)
        reverse(sequence, stop, size)
    else:
        target = below(random, size - (stop - first) + 1)
        if target < first:
            exchange(sequence, target, first, stop)
        else:
            exchange(sequence, first, stop, stop + target - first)


@inlined
def urgency(lateness: int) -> float:
    """A job's weight in the draw: 1 when it is just on time, rising with tardiness and falling with slack."""
    return 1.0 + lateness if lateness >= 0 else 1 / (1.0 - lateness)


@subroutine
def _rebuild_by_lateness(routes: Routes, costs: Costs, decoder: Decoder, annealer: Annealer) -> None:
    sequence, unplaced, weight = annealer.trial, annealer.unplaced, annealer.weight
    for job in range(len(unplaced)):
        unplaced[job] = signed(routes.job_start[job + 1]) - routes.job_start[job]
    for position in range(len(sequence)):
        decode_greedily(routes, costs, decoder, sequence)
        total = 0.0
        for job in range(len(unplaced)):
            total += urgency(decoder.job_end[job] - costs.target[job]) if unplaced[job] else 0.0
            weight[job] = total
        draw, drawn = uniform(annealer.random) * total, 0
        while weight[drawn] < draw:
            drawn += 1
        found = position
        while sequence[found] != drawn:
            found += 1
        exchange(sequence, position, found, found + 1)
        unplaced[drawn] -= 1


@inlined
def _draw_permutation(annealer: Annealer, size: int) -> None:
    for index in range(size):
        annealer.permutation[index] = index
    shuffle(annealer.permutation[:size], annealer.random)


@subroutine
def _change_matrix(cooling: Cooling, annealer: Annealer) -> None:
    starts, machines = annealer.machine_start, len(annealer.cursor)
    if uniform(annealer.random) < cooling.permutation_chance:
        _draw_permutation(annealer, len(annealer.permutation))
        for machine in range(machines):
            target = starts[machine]
            for position in annealer.permutation:
                if starts[machine] + position < starts[machine + 1]:  # a shorter order skips the positions it lacks
                    annealer.trial[target] = annealer.current[starts[machine] + position]
                    target += 1
    else:
        one, other = below(annealer.random, machines), below(annealer.random, machines)
        for machine in range(min(one, other), max(one, other) + 1):
            shuffle(annealer.trial[starts[machine] : starts[machine + 1]], annealer.random)


@subroutine
def _decode_matrix(routes: Routes, costs: Costs, decoder: Decoder, annealer: Annealer) -> int:
    """The value of the trial's machine orders; infinite if they deadlock."""
    begin(routes, decoder)
    copy(annealer.machine_start, annealer.cursor)
    placed, placed_before = 0, -1
    while placed > placed_before:
        placed_before = placed
        for machine in range(len(annealer.cursor)):
            while annealer.cursor[machine] < annealer.machine_start[machine + 1]:
                job = annealer.trial[annealer.cursor[machine]]
                option = routes.option_start[decoder.next_operation[job]]
                if routes.option_machine[option] != machine:
                    break
                place(routes, decoder, job, option)
                annealer.cursor[machine] += 1
                placed += 1
    return conclude(costs, decoder) if placed == len(annealer.trial) else INFINITY


@subroutine
def _energy(routes: Routes, costs: Costs, decoder: Decoder, cooling: Cooling, annealer: Annealer) -> int:
    if cooling.variant == MATRIX:
        return _decode_matrix(routes, costs, decoder, annealer)
    return decode_greedily(routes, costs, decoder, annealer.trial)


@subroutine
def _randomise(routes: Routes, cooling: Cooling, annealer: Annealer) -> None:
    if cooling.variant != MATRIX:
        shuffle(annealer.trial, annealer.random)
        return
    # Independent orders would nearly always deadlock, so all machines get the same one.
    _draw_permutation(annealer, len(routes.release))
    copy(annealer.machine_start, annealer.cursor)
    for job in annealer.permutation[: len(routes.release)]:
        for operation in range(routes.job_start[job], routes.job_start[job + 1]):
            machine = routes.option_machine[routes.option_start[operation]]
            annealer.trial[annealer.cursor[machine]] = job
            annealer.cursor[machine] += 1


@kernel
def _steps(routes: Routes, costs: Costs, decoder: Decoder, cooling: Cooling, annealer: Annealer, count: int) -> int:
    """The first steps draw pairs of random solutions, whose largest difference is the first temperature."""
    counters, temperature = annealer.counters, annealer.temperature
    for step in range(count):
        if counters[SAMPLED] <= 2 * cooling.samples:
            _randomise(routes, cooling, annealer)
            energy = _energy(routes, costs, decoder, cooling, annealer)
            if counters[SAMPLED] % 2 == 1:
                temperature[0] = max(temperature[0], abs(energy - counters[ENERGY]))
            counters[SAMPLED] += 1
            counters[ENERGY] = energy
            copy(annealer.trial, annealer.current)
            continue
        if counters[FROZEN] >= cooling.most_frozen:
            return step
        copy(annealer.current, annealer.trial)
        if cooling.variant == RANDOM:
            _rearrange(annealer.trial, annealer.random)
        elif cooling.variant == GUIDED:
            _rebuild_by_lateness(routes, costs, decoder, annealer)
        else:
            _change_matrix(cooling, annealer)
        energy = _energy(routes, costs, decoder, cooling, annealer)
        rise = energy - counters[ENERGY]
        counters[IMPROVING] += rise < 0
        counters[TRIALS] += 1
        if energy < INFINITY and rise <= -temperature[0] * np.log(uniform(annealer.random)):
            counters[ENERGY] = energy
            copy(annealer.trial, annealer.current)
        if counters[IMPROVING] > cooling.most_improving or counters[TRIALS] > cooling.most_trials:
            temperature[0] *= cooling.rate
            counters[FROZEN] += counters[IMPROVING] == 0
            counters[IMPROVING] = counters[TRIALS] = 0
    return count
