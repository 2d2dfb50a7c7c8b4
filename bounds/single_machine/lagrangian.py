"""The method ``lagrangian`` for one machine: Lagrangian relaxation, then exact dynamic programming.

It follows Tanaka and Araki (2013). An instance and a schedule go in. Bounds and better schedules go to ``Progress``.

1. "Each job exactly once" is relaxed on the time-indexed network, and Shor's r-algorithm raises the multipliers.
2. The nodes that no better schedule passes are dropped, and a beam search looks for better schedules.
3. Labelling over sets of jobs rules out ever higher values, until it meets the best schedule.

An instance that is too large for that gets only the bound of a plainer relaxation, by the volume algorithm.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from shopbound.bounds.ascent import RAlgorithm, VolumeAlgorithm
from shopbound.bounds.single_machine.labelling import CompletionBounds, GaveUp, SequenceAndCost, cheapest_sequence
from shopbound.bounds.single_machine.network import (
    EndTimeGrid,
    build_network,
    choose_grid,
    coarsened,
    jobs_long_enough,
    node_costs,
)
from shopbound.bounds.single_machine.paths import plain_path
from shopbound.bounds.single_machine.pieces import cheapest_true_sequence
from shopbound.bounds.single_machine.relaxation import SOURCE, NetworkDual, report_bound
from shopbound.flat.machine import JobArrays, job_arrays, sequence_of
from shopbound.flat.timing import best_timing
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import counted_stage, share_of_time
from shopbound.single_machine import SingleMachine

# The most nodes in the network. Its grid is made coarse enough for this limit and the next two.
_MOST_NODES = 2 * 10**6
# The most arcs in it.
_MOST_ARCS = 4 * 10**8
# The most instants on any grid.
_MOST_INSTANTS = 50_000
# The most nodes in the plain relaxation.
_MOST_PLAIN_NODES = 2 * 10**7
# The plain relaxation is used if its grid is finer, and a mean job would have fewer instants than this in the network.
_LEAST_INSTANTS_A_JOB = 10

# With an iteration limit, one evaluation of the dual counts for so many iterations.
_ITERATIONS_A_ROUND = 100
# The number of evaluations without such a limit, which is never reached.
_ENDLESS_ROUNDS = 10**9
# With an iteration limit, one slice of labelling counts for so many iterations.
_ITERATIONS_A_SLICE = 5
# A labelling gets at least so many slices for each job, enough for one pass in which few labels survive.
_LEAST_SLICES_A_JOB = 2

# The multipliers are first raised on coarser networks, which have about so many instants to a mean arc.
_COARSE_ARC_LENGTHS = (12, 60, 200)
# The first of these is used only if it is at least so many times coarser than the network itself.
_LEAST_FIRST_FACTOR = 2
# The same for the others.
_LEAST_FACTOR = 3
# The share of the remaining time for the multipliers on each coarser network.
_COARSE_SHARE = 0.2
# The share of the remaining time for those on the network itself.
_DUAL_SHARE = 0.4
# The share of the remaining time for the exact labelling.
_LABELLING_SHARE = 0.7
# The widths of the beam searches after each coarser network.
_NARROW_BEAMS = (20,)
# Their widths before the exact labelling.
_MIDDLE_BEAMS = (100, 1000)
# Their widths if that has given up.
_WIDE_BEAMS = (4000, 16000)
# The first labelling raises the bound by the gap divided by this.
_FIRST_STEP_DIVISOR = 16
# Each further one raises it by so many times the step before.
_STEP_GROWTH = 1.3

# An exact labelling. It returns the best sequence within the bounds' limit, if there is one.
_Labelling = Callable[[CompletionBounds, Progress], SequenceAndCost | None]


def prove(instance: SingleMachine, settings: Settings, progress: Progress) -> None:
    """Raise the bound. It needs a schedule in ``progress``: the better that is, the more of the network falls away."""
    jobs = job_arrays(instance)
    count = len(instance.jobs)
    grid = choose_grid(jobs, min(_MOST_NODES // count, _MOST_ARCS // count**2, _MOST_INSTANTS))
    plain_grid = choose_grid(jobs, min(_MOST_PLAIN_NODES // count, _MOST_INSTANTS))
    multipliers = _first_multipliers(instance, jobs, progress)
    # On a grid much coarser than the plain one, the network's setups and forbidden cycles gain less than it loses.
    if grid.step > plain_grid.step and grid.step > jobs.duration.mean() / _LEAST_INSTANTS_A_JOB:
        _maximise_plain_dual(jobs, plain_grid, multipliers, settings, progress)
        return
    kept = jobs_long_enough(jobs, grid)
    if progress.finished or len(kept) == 0:
        return

    dual = NetworkDual(build_network(jobs, kept, grid, progress.whole_value), progress)
    labelling: _Labelling = partial(cheapest_sequence, dual.network)
    if grid.slack and len(kept) == count:
        labelling = partial(cheapest_true_sequence, jobs, grid.step, dual.network.cost)
    with suppress(GaveUp):
        best_multipliers = _find_multipliers(instance, dual, multipliers[kept], settings, progress)
        _close_the_gap(instance, dual, best_multipliers, labelling, settings, progress)
    if grid.slack and progress.value != progress.bound:
        progress.note(f"the horizon is long, so the Lagrangian bound counts time in steps of {grid.step}")


def _most_rounds(settings: Settings) -> int:
    """How often one ascent may evaluate the dual."""
    if settings.iterations is None:
        return _ENDLESS_ROUNDS
    return 1 + settings.iterations // _ITERATIONS_A_ROUND


def _find_multipliers(
    instance: SingleMachine, dual: NetworkDual, multipliers: Array, settings: Settings, progress: Progress
) -> Array:
    """Maximise the dual, first on coarser networks, where an evaluation is cheap."""
    ascent = RAlgorithm(multipliers)
    rounds = _most_rounds(settings)
    for level, instants_an_arc in enumerate(_COARSE_ARC_LENGTHS):
        factor = int(dual.network.length.mean() // instants_an_arc)
        least_factor = _LEAST_FIRST_FACTOR if level == 0 else _LEAST_FACTOR
        if factor >= least_factor:
            coarse_dual = NetworkDual(coarsened(dual.network, factor), progress, proves=False)
            coarse_dual.maximise(ascent, rounds, share_of_time(settings, progress, _COARSE_SHARE))
            ascent.carry_on()
            _search_beams(instance, dual, dual.shrink(ascent.best), _NARROW_BEAMS, progress)
    dual.maximise(ascent, rounds, share_of_time(settings, progress, _DUAL_SHARE))
    return ascent.best


def _close_the_gap(
    instance: SingleMachine,
    dual: NetworkDual,
    multipliers: Array,
    labelling: _Labelling,
    settings: Settings,
    progress: Progress,
) -> None:
    """Look for a better schedule, and then run the exact labelling. If that gives up, look again more widely."""

    def counted(stage: Progress) -> Progress:
        return counted_stage(settings, stage, _ITERATIONS_A_SLICE, _LEAST_SLICES_A_JOB * len(instance.jobs))

    _search_beams(instance, dual, dual.shrink(multipliers), _MIDDLE_BEAMS, progress)
    bounds = dual.shrink(multipliers)  # again, since a better schedule drops more nodes
    try:
        _raise_limit(instance, dual, labelling, bounds, counted(share_of_time(settings, progress, _LABELLING_SHARE)))
    except GaveUp:
        _search_beams(instance, dual, bounds, _WIDE_BEAMS, counted(progress))


def _search_beams(
    instance: SingleMachine, dual: NetworkDual, bounds: CompletionBounds, widths: Sequence[int], progress: Progress
) -> None:
    """Look for a better schedule by a beam search of each width."""
    for width in widths:
        better_only = dual.with_limit(bounds, progress.whole_value - 1)
        _offer(instance, cheapest_sequence(dual.network, better_only, progress, beam_width=width), progress)


def _raise_limit(
    instance: SingleMachine, dual: NetworkDual, labelling: _Labelling, bounds: CompletionBounds, progress: Progress
) -> None:
    """Rule out ever higher costs, so that a labelling that gives up has still raised the bound."""
    source = f"{SOURCE} and labelling"
    step = max(1, (progress.whole_value - progress.whole_bound) // _FIRST_STEP_DIVISOR)
    while progress.value != progress.bound:
        limit = min(progress.whole_bound + step, progress.whole_value) - 1
        found = labelling(dual.with_limit(bounds, limit), progress)
        _offer(instance, found, progress)
        if found is not None:
            _, cost = found
            if cost <= limit:
                progress.prove(cost, source)  # the optimum, or only a bound if the grid has left jobs out
                return
        progress.prove(limit + 1, source)
        step = max(step + 1, int(_STEP_GROWTH * step))


def _offer(instance: SingleMachine, found: SequenceAndCost | None, progress: Progress) -> None:
    """Offer the best timing of a sequence, if there is one and it has all the jobs."""
    if found is None:
        return
    sequence, _ = found
    if len(sequence) == len(instance.jobs):
        progress.offer(best_timing(instance, sequence))


def _first_multipliers(instance: SingleMachine, jobs: JobArrays, progress: Progress) -> Array:
    """Each job's cost in the best schedule, plus what it costs there that its time delays the jobs after it."""
    schedule = incumbent(progress)
    sequence = sequence_of(instance, schedule)
    # All that follows is by position in the sequence.
    ends = np.array([row.end for row in schedule.in_order(instance)])[sequence]
    setups = np.concatenate([jobs.initial_setup[sequence[:1]], jobs.matrix()[sequence[:-1], sequence[1:]]])
    machine_time = setups + jobs.duration[sequence]
    idle_before = np.diff(ends, prepend=0) - machine_time
    earliness = np.maximum(jobs.opens[sequence] - ends, 0)
    tardiness = np.maximum(ends - jobs.closes[sequence], 0)
    earliness_cost = jobs.earliness_cost[sequence]
    tardiness_cost = jobs.tardiness_cost[sequence]
    slope = np.where(tardiness > 0, tardiness_cost, 0) - np.where(earliness > 0, earliness_cost, 0)

    price_of_time = np.zeros(len(sequence))
    delay_cost = 0.0  # for each unit, of the jobs that follow without idle time
    for position in reversed(range(len(sequence))):
        price_of_time[position] = max(0.0, delay_cost + slope[position] / 2)
        delay_cost = 0.0 if idle_before[position] else max(0.0, delay_cost + slope[position])
    multipliers = np.zeros(len(sequence))
    multipliers[sequence] = earliness_cost * earliness + tardiness_cost * tardiness + price_of_time * machine_time
    return multipliers


def _maximise_plain_dual(
    jobs: JobArrays, grid: EndTimeGrid, multipliers: Array, settings: Settings, progress: Progress
) -> None:
    """The plain relaxation: each job takes its least setup, and a path may have any cycle."""
    kept = jobs_long_enough(jobs, grid)
    if len(kept) == 0:
        return
    upper = progress.whole_value
    cost = node_costs(jobs, kept, grid, upper)
    length = (jobs.duration + jobs.least_setups())[kept] // grid.step
    best = np.zeros(grid.instants)
    last = np.zeros(grid.instants, np.int64)
    visits = np.zeros(len(kept))
    ascent = VolumeAlgorithm(multipliers[kept])
    for _ in range(_most_rounds(settings)):
        if progress.finished or ascent.settled:
            return
        value = plain_path(cost, length, ascent.trial, best, last, visits) + ascent.trial.sum()
        report_bound(progress, value, ascent.trial, upper)
        ascent.update(value, 1 - visits, upper)
