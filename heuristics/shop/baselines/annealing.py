"""Simulated annealing with geometric cooling, in the three variants of the annealing monograph (2014).

``sa-random`` makes random changes to a sequence of job numbers (see ``sequences.py``). ``sa-guided`` rebuilds that
sequence by drawing late jobs first. ``sa-matrix`` works on an order of the jobs for each machine. Each takes a plain
shop and gives ``Progress`` the best schedule that it has decoded.
"""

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
    copy,
    exchange,
    inlined,
    kernel,
    random_below,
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
RANDOM, GUIDED, MATRIX = range(len(VARIANTS))

# The entries of ``BaselineAnnealer.counters``.
SAMPLED = 0  # the random solutions that have been drawn to set the first temperature
ENERGY = 1  # the value of the current solution
IMPROVING = 2  # the improving moves at this temperature
TRIALS = 3  # all moves that have been tried at this temperature
FROZEN = 4  # the temperatures that have passed without an improving move


class CoolingSchedule(NamedTuple):
    """The parameters of a run."""

    variant: int
    samples: int  # the pairs of random solutions that set the first temperature
    most_improving: int  # it cools after more improving moves than this
    most_trials: int  # or after more trials than this
    rate: float  # the factor on the temperature
    most_frozen: int  # it stops after so many temperatures without an improving move
    permutation_chance: float  # in ``sa-matrix``: of permuting all machines alike


class BaselineAnnealer(NamedTuple):
    """A solution is job numbers: one sequence, or in ``sa-matrix`` each machine's order after the other's."""

    current: Array
    trial: Array
    counters: Array
    temperature: Array  # one number
    machine_start: Array  # in ``sa-matrix``: where each machine's order begins
    cursor: Array  # in ``sa-matrix``: how far each machine's order has been read or written
    permutation: Array  # in ``sa-matrix``: scratch space
    unplaced: Array  # in ``sa-guided``: by job, the operations that are still to be drawn
    cumulative_weight: Array  # in ``sa-guided``: by job, for the roulette wheel
    random: Array


def anneal(shop: Shop, settings: Settings, progress: Progress, name: str) -> None:
    """Run the variant of that name until it freezes or the budget ends."""
    flat = flatten(shop)
    routes = flat.routes
    parameters = settings.parameters
    variant = VARIANTS.index(name)
    if variant == GUIDED:  # its move decodes the whole sequence once for each operation
        require_affordable(name, flat.size * len(routes.option_time))
    job_count = len(shop.jobs)
    size = job_count * len(shop.machines)
    cooling = CoolingSchedule(
        variant=variant,
        samples=parameters["samples"],
        most_improving=parameters["nt"] * size,
        most_trials=parameters["nr"] * size,
        rate=parameters["cooling"],
        most_frozen=parameters["stop"],
        permutation_chance=parameters.get("probability", 0.0),
    )
    operation_counts = np.bincount(routes.option_machine, minlength=routes.machine_count)
    annealer = BaselineAnnealer(
        current=routes.job_of.copy(),
        trial=routes.job_of.copy(),
        counters=np.zeros(FROZEN + 1, np.int64),
        temperature=np.zeros(1),
        machine_start=np.concatenate([[0], np.cumsum(operation_counts)]),
        cursor=np.zeros(routes.machine_count, np.int64),
        permutation=np.zeros(max(job_count, operation_counts.max()), INDEX),
        unplaced=np.zeros(job_count, np.int64),
        cumulative_weight=np.zeros(job_count),
        random=random_state(settings.seed),
    )
    decoder = new_decoder(flat)
    steps = partial(_steps, routes, flat.costs, decoder, cooling, annealer)
    drive(flat, decoder, steps, settings.iterations, progress)


@inlined
def _draw_range(random: Array, size: int) -> tuple[int, int]:
    """The start and the stop of the range between two random indexes, with both included."""
    one_end = random_below(random, size)
    other_end = random_below(random, size)
    return min(one_end, other_end), max(one_end, other_end) + 1


@subroutine
def _rearrange(sequence: Array, random: Array) -> None:
    """The move of ``sa-random``: reverse a segment, reverse the three parts around two cuts, or move a segment."""
    size = len(sequence)
    first, stop = _draw_range(random, size)
    move = random_below(random, 3)
    if move == 0:
        reverse(sequence, first, stop)
    elif move == 1:
        reverse(sequence, 0, first + 1)
        reverse(sequence, first + 1, stop)
        reverse(sequence, stop, size)
    else:
        target = random_below(random, size - (stop - first) + 1)
        if target < first:
            exchange(sequence, target, first, stop)
        else:
            exchange(sequence, first, stop, stop + target - first)


@inlined
def _urgency(lateness: int) -> float:
    """A job's weight in the draw: 1 when it is just on time, rising with tardiness and falling with slack."""
    return 1.0 + lateness if lateness >= 0 else 1 / (1.0 - lateness)


@subroutine
def _rebuild_by_lateness(routes: Routes, costs: Costs, decoder: Decoder, annealer: BaselineAnnealer) -> None:
    """The move of ``sa-guided``: fill each position by a roulette wheel on the jobs' lateness as it then stands."""
    sequence = annealer.trial
    unplaced = annealer.unplaced
    cumulative_weight = annealer.cumulative_weight
    for job in range(len(unplaced)):
        unplaced[job] = signed(routes.job_start[job + 1]) - routes.job_start[job]
    for position in range(len(sequence)):
        decode_greedily(routes, costs, decoder, sequence)
        total = 0.0
        for job in range(len(unplaced)):
            if unplaced[job]:
                total += _urgency(decoder.job_end[job] - costs.target[job])
            cumulative_weight[job] = total
        draw = uniform(annealer.random) * total
        drawn = 0
        while cumulative_weight[drawn] < draw:
            drawn += 1
        found = position
        while sequence[found] != drawn:
            found += 1
        exchange(sequence, position, found, found + 1)
        unplaced[drawn] -= 1


@inlined
def _draw_permutation(annealer: BaselineAnnealer, size: int) -> None:
    for index in range(size):
        annealer.permutation[index] = index
    shuffle(annealer.permutation[:size], annealer.random)


@subroutine
def _change_matrix(cooling: CoolingSchedule, annealer: BaselineAnnealer) -> None:
    """The move of ``sa-matrix``: permute all machines' orders alike, or shuffle each in a range of machines."""
    starts = annealer.machine_start
    machines = len(annealer.cursor)
    if uniform(annealer.random) < cooling.permutation_chance:
        _draw_permutation(annealer, len(annealer.permutation))
        for machine in range(machines):
            target = starts[machine]
            for position in annealer.permutation:
                if starts[machine] + position < starts[machine + 1]:  # a shorter order skips the positions it lacks
                    annealer.trial[target] = annealer.current[starts[machine] + position]
                    target += 1
    else:
        first, stop = _draw_range(annealer.random, machines)
        for machine in range(first, stop):
            shuffle(annealer.trial[starts[machine] : starts[machine + 1]], annealer.random)


@subroutine
def _decode_matrix(routes: Routes, costs: Costs, decoder: Decoder, annealer: BaselineAnnealer) -> int:
    """The value of the trial's machine orders, which is infinite if they deadlock."""
    begin(routes, decoder)
    copy(annealer.machine_start, annealer.cursor)
    placed = 0
    placed_before = -1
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
def _energy(
    routes: Routes, costs: Costs, decoder: Decoder, cooling: CoolingSchedule, annealer: BaselineAnnealer
) -> int:
    if cooling.variant == MATRIX:
        return _decode_matrix(routes, costs, decoder, annealer)
    return decode_greedily(routes, costs, decoder, annealer.trial)


@subroutine
def _randomise(routes: Routes, cooling: CoolingSchedule, annealer: BaselineAnnealer) -> None:
    """Make the trial a random solution."""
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
def _steps(
    routes: Routes, costs: Costs, decoder: Decoder, cooling: CoolingSchedule, annealer: BaselineAnnealer, count: int
) -> int:
    """Take up to ``count`` steps, and return how many there were before the run froze.

    The first steps draw pairs of random solutions, whose largest difference is the first temperature.
    """
    counters = annealer.counters
    temperature = annealer.temperature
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
        if rise < 0:
            counters[IMPROVING] += 1
        counters[TRIALS] += 1
        if energy < INFINITY and rise <= -temperature[0] * np.log(uniform(annealer.random)):  # the Metropolis test
            counters[ENERGY] = energy
            copy(annealer.trial, annealer.current)
        if counters[IMPROVING] > cooling.most_improving or counters[TRIALS] > cooling.most_trials:
            temperature[0] *= cooling.rate
            if counters[IMPROVING] == 0:
                counters[FROZEN] += 1
            counters[IMPROVING] = counters[TRIALS] = 0
    return count
