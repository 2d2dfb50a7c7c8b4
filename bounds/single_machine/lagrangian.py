"""``lagrangian``: relax "each job exactly once" on the (job, end time) network, then close the gap exactly."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from shopbound.bounds.ascent import Ascent, DilatedAscent
from shopbound.bounds.single_machine.labelling import GaveUp, Guide, cheapest_sequence
from shopbound.bounds.single_machine.network import Grid, build_network, choose_grid, long_enough, node_costs, sketch
from shopbound.bounds.single_machine.paths import plain_path
from shopbound.bounds.single_machine.pieces import cheapest_true_sequence
from shopbound.bounds.single_machine.relaxation import SOURCE, Relaxation, report_bound
from shopbound.flat.machine import Jobs, job_arrays, sequence_of
from shopbound.flat.timing import best_timing
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import counted_stage, share_of_time
from shopbound.single_machine import SingleMachine

_MOST_PLAIN_NODES = 2 * 10**7
_MOST_NODES = 2 * 10**6
_MOST_ARCS = 4 * 10**8
_MOST_INSTANTS = 50_000
_SKETCHED_LENGTHS = (12, 60, 200)  # instants per arc, on average
_ITERATIONS_A_SLICE = 5  # of labelling
_LEAST_SLICES_A_JOB = 2  # enough for one pass in which few labels survive

Finish = Callable[[Guide, Progress], tuple[list[int], int] | None]


def prove(instance: SingleMachine, settings: Settings, progress: Progress) -> None:
    """It needs a schedule in ``progress``: the better that is, the more of the network falls away."""
    jobs, count = job_arrays(instance), len(instance.jobs)
    rounds = 10**9 if settings.iterations is None else 1 + settings.iterations // 100
    grid = choose_grid(jobs, min(_MOST_NODES // count, _MOST_ARCS // count**2, _MOST_INSTANTS))
    plain_grid = choose_grid(jobs, min(_MOST_PLAIN_NODES // count, _MOST_INSTANTS))
    multipliers = _first_multipliers(instance, jobs, progress)
    # On a grid much coarser than the plain path's, the setups and the cycles that it forbids gain less than it loses.
    if grid.step > plain_grid.step and grid.step > jobs.duration.mean() / 10:
        _climb_plain(jobs, plain_grid, multipliers, rounds, progress)
        return
    kept = long_enough(jobs, grid)
    if progress.finished or len(kept) == 0:
        return
    with suppress(GaveUp):
        relaxation = Relaxation(build_network(jobs, kept, grid, _upper(progress)), progress)
        finish: Finish = partial(cheapest_sequence, relaxation.network)
        if grid.slack and len(kept) == count:
            finish = partial(cheapest_true_sequence, jobs, grid.step, relaxation.network.cost)
        _climb_and_finish(instance, relaxation, finish, DilatedAscent(multipliers[kept]), rounds, settings, progress)
    if grid.slack and progress.value != progress.bound:
        progress.note(f"the horizon is long, so the Lagrangian bound counts time in steps of {grid.step}")


def _climb_and_finish(
    instance: SingleMachine,
    relaxation: Relaxation,
    finish: Finish,
    ascent: DilatedAscent,
    rounds: int,
    settings: Settings,
    progress: Progress,
) -> None:
    def for_labelling(stage: Progress) -> Progress:
        return counted_stage(settings, stage, _ITERATIONS_A_SLICE, _LEAST_SLICES_A_JOB * len(instance.jobs))

    def look_for_schedules(guide: Guide, *widths: int, stage: Progress = progress) -> None:
        for width in widths:
            limited = relaxation.limited(guide, _upper(progress) - 1)
            _offer(instance, cheapest_sequence(relaxation.network, limited, stage, width), progress)

    for level, length in enumerate(_SKETCHED_LENGTHS):
        factor = int(relaxation.network.length.mean() // length)
        if factor > (2 if level else 1):
            rough = Relaxation(sketch(relaxation.network, factor), progress, proves=False)
            rough.climb(ascent, rounds, share_of_time(settings, progress, 0.2))
            ascent.carry_on()
            look_for_schedules(relaxation.shrink(ascent.best), 20)
    relaxation.climb(ascent, rounds, share_of_time(settings, progress, 0.4))
    look_for_schedules(relaxation.shrink(ascent.best), 100, 1000)
    guide = relaxation.shrink(ascent.best)
    try:
        _raise_limit(instance, relaxation, finish, guide, for_labelling(share_of_time(settings, progress, 0.7)))
    except GaveUp:
        look_for_schedules(guide, 4000, 16000, stage=for_labelling(progress))


def _raise_limit(
    instance: SingleMachine, relaxation: Relaxation, finish: Finish, guide: Guide, progress: Progress
) -> None:
    """Rule out ever higher costs, so that a labelling that gives up has still raised the bound."""
    step = max(1, (_upper(progress) - progress.whole_bound) // 16)
    while progress.value != progress.bound:
        limit = min(progress.whole_bound + step, _upper(progress)) - 1
        found = finish(relaxation.limited(guide, limit), progress)
        _offer(instance, found, progress)
        progress.prove(min(found[1], limit + 1) if found else limit + 1, f"{SOURCE} and labelling")
        if found and found[1] <= limit:
            return  # the optimum, or only a bound if the grid has left jobs out
        step = max(step + 1, int(1.3 * step))


def _offer(instance: SingleMachine, found: tuple[list[int], int] | None, progress: Progress) -> None:
    if found and len(found[0]) == len(instance.jobs):
        progress.offer(best_timing(instance, found[0]))


def _upper(progress: Progress) -> int:
    return progress.whole_value


def _first_multipliers(instance: SingleMachine, jobs: Jobs, progress: Progress) -> Array:
    """Each job's cost in the best schedule, plus the cost of the pushing that its time causes there."""
    schedule = incumbent(progress)
    sequence = sequence_of(instance, schedule)
    ends = np.array([row.end for row in schedule.in_order(instance)])[sequence]
    setups = np.concatenate([jobs.initial_setup[sequence[:1]], jobs.matrix()[sequence[:-1], sequence[1:]]])
    taken = setups + jobs.duration[sequence]
    early, late = np.maximum(jobs.opens[sequence] - ends, 0), np.maximum(ends - jobs.closes[sequence], 0)
    slope = jobs.tardiness_cost[sequence] * (late > 0) - jobs.earliness_cost[sequence] * (early > 0)
    idle = np.diff(ends, prepend=0) - taken
    price, pressure = np.zeros(len(sequence)), 0.0
    for position in reversed(range(len(sequence))):
        price[position] = max(0.0, pressure + slope[position] / 2)
        pressure = 0.0 if idle[position] else max(0.0, pressure + slope[position])
    multipliers = np.zeros(len(sequence))
    multipliers[sequence] = jobs.earliness_cost[sequence] * early + jobs.tardiness_cost[sequence] * late + price * taken
    return multipliers


def _climb_plain(jobs: Jobs, grid: Grid, multipliers: Array, rounds: int, progress: Progress) -> None:
    kept, upper = long_enough(jobs, grid), _upper(progress)
    if len(kept) == 0:
        return
    cost, length = node_costs(jobs, kept, grid, upper), (jobs.duration + jobs.least_setups())[kept] // grid.step
    best, last, visits = np.zeros(grid.instants), np.zeros(grid.instants, np.int64), np.zeros(len(kept))
    ascent = Ascent(multipliers[kept])
    for _ in range(rounds):
        if progress.finished or ascent.settled:
            return
        value = plain_path(cost, length, ascent.trial, best, last, visits) + ascent.trial.sum()
        report_bound(progress, value, ascent.trial, upper)
        ascent.update(value, 1 - visits, upper)
