"""Simulated annealing on a temporal network, whose moves take some operations off and put them on again.

A move relocates one operation, or it ruins runs of operations from a few jobs that compete for the same machines, and
``reinsertion`` recreates them. A run may be a whole job, which can then go to another time. While some jobs are set
aside, one of them may come in, and those that it competes with may be set aside in its place. While a date is
missed, some moves begin at one of its causes, whose job may be set aside or postponed.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.annealing.acceptance import AnnealingState, accepts, allowed_rise, energy_of
from shopbound.heuristics.shop.annealing.min_ends import draw_min_end
from shopbound.heuristics.shop.annealing.reinsertion import Beam, Preferences, reinsert
from shopbound.heuristics.shop.annealing.scoring import value_of
from shopbound.heuristics.shop.annealing.temporal_network import (
    NONE,
    Cutoff,
    Network,
    begin_change,
    has_changed,
    is_operation,
    last_before,
    put_on,
    retime,
    score_of,
    set_aside,
    take_off,
    to_change,
    undo_change,
)
from shopbound.runtime.kernels import Array, inlined, kernel, random_below, signed, subroutine, uniform

# The chances of the moves. Each is drawn if none before it was.
_MENDING_CHANCE = 0.25  # it begins at a cause of a miss, if there is one
_ENTRY_CHANCE = 0.5  # a job comes in, if any is set aside
_RELOCATION_CHANCE = 0.2
_WHOLE_JOBS_CHANCE = 0.7  # and otherwise the runs are short

_EXCHANGE_CHANCE = 0.5  # that the operation whose place a relocation takes gets the old place
_SHIFT_CHANCE = 0.5  # that whole jobs go to another time
_FIRST_EXIT_CHANCE = 0.6  # that the first competitor of a job that comes in is set aside,
_LATER_EXIT_CHANCE = 0.2  # and that any other competitor is
_GIVE_WAY_CHANCE = 0.3  # that the job of a miss's cause is set aside or postponed
_MOST_CAUSES = 10  # that are followed back from a miss
_MIN_END_CHANCE = 0.3  # that a job with a cost of earliness gets a new min end
_MOST_RUNS = 3  # in one move

# Times, in mean processing times.
_REACH = 4  # how far from its old time an operation looks for a place
_LONGEST_SHIFT = 15
_PACE = 1.5  # from one operation of a job to the next, as a guess
_MOST_NOISE = 0.4  # in the rating of a gap

_MOST_DELAY_WEIGHT = 0.25  # in the rating of a reinsertion
_HOPE = 0.4  # the gain, in units, that each operation which may become earlier is thought able to bring

# The steps from "first" to before "stop" of one job, and when the first is to start.
_RUN = np.dtype([("job", "i8"), ("first", "i8"), ("stop", "i8"), ("start", "i8")])


class Window(NamedTuple):
    """The part of the schedule that the moves work on."""

    operations: Array  # from which a move draws its first
    misses: Array  # operations that missed a date, of their own or of their job, when the window was made
    entrants: Array  # the jobs that may come in
    may_exit: Array  # by job: whether it may be set aside or postponed
    opens: int
    closes: int  # a job is postponed to this time at the latest
    wall: int  # at which the jobs that are set aside count as ending, or 0 if all jobs are to be on their machines
    mean_time: float
    workload_price: float  # in the energy, for each unit of setups and of slower options


def new_runs() -> Array:
    """The work space for the runs of one move."""
    return np.zeros(_MOST_RUNS, _RUN)


@inlined
def _draw_from(items: Array, random: Array) -> int:
    return items[random_below(random, len(items))]


@inlined
def _draw_place(arrays: ShopArrays, network: Network, number: int, time: int, random: Array) -> tuple[int, int]:
    """A random option of an operation, and the last node on its machine that starts before that time."""
    operation = arrays.operations[number]
    choice = operation.options + random_below(random, operation.options_stop - operation.options)
    return choice, last_before(arrays, network, arrays.options[choice].machine, time)


@subroutine
def _relocate(arrays: ShopArrays, network: Network, window: Window, number: int, random: Array) -> None:
    """Move an operation to a near place on any of its machines, and perhaps the one before that to the old place."""
    node = network.nodes[number]
    old_machine = node.machine
    old_before = node.before
    old_start = node.start
    distance = _REACH * window.mean_time * (2 * uniform(random) - 1) * uniform(random)
    take_off(arrays, network, number)
    choice, before = _draw_place(arrays, network, number, old_start + signed(distance), random)
    start = network.nodes[before].end
    can_exchange = is_operation(arrays, before) and before != old_before
    if can_exchange and uniform(random) < _EXCHANGE_CHANCE:
        other = arrays.operations[before]
        for other_choice in range(other.options, other.options_stop):
            if arrays.options[other_choice].machine == old_machine:
                put_on(arrays, network, number, choice, before, network.nodes[before].start)
                take_off(arrays, network, before)
                put_on(arrays, network, before, other_choice, old_before, old_start)
                return
    put_on(arrays, network, number, choice, before, start)


@inlined
def _ruin(arrays: ShopArrays, network: Network, beam: Beam, run: Any, number: int, shift: int, is_whole: bool) -> None:
    """Take off a run around an operation, and describe it in ``run``. A whole job is to start ``shift`` later."""
    random = beam.random
    run.job = arrays.operations[number].job
    job = arrays.jobs[run.job]
    run.first = job.first
    run.stop = job.stop
    if not is_whole:
        run.first = max(job.first, beam.step_of[number] - random_below(random, 2))
        run.stop = min(job.stop, beam.step_of[number] + 1 + random_below(random, 2))
    step = beam.steps[run.first]
    start = min(network.nodes[step.number].start + shift, step.latest_start)
    run.start = max(start, arrays.operations[step.number].earliest)
    for index in range(run.first, run.stop):
        take_off(arrays, network, beam.steps[index].number)
    if job.early_rate and run.stop == job.stop and uniform(random) < _MIN_END_CHANCE:
        last = to_change(network, beam.steps[job.stop - 1].number)
        last.min_end = draw_min_end(job, last.min_end, last.end, random)


@inlined
def _draw_competitor(arrays: ShopArrays, network: Network, beam: Beam, window: Window, runs: Array) -> int:
    """An operation that stands where one of the first run may go, and whose job has no run yet. Or else NONE."""
    random = beam.random
    run = runs[0]
    steps_in = random_below(random, run.stop - run.first)
    number = beam.steps[run.first + steps_in].number
    first = network.nodes[beam.steps[run.first].number]
    if first.wall:
        time = run.start + signed((steps_in + 1) * _PACE * window.mean_time)
    else:
        time = run.start + network.nodes[number].start - first.start
    time += signed((2 * uniform(random) - 0.5) * window.mean_time)
    competitor = _draw_place(arrays, network, number, time, random)[1]
    if not is_operation(arrays, competitor):
        return NONE
    for taken in runs:
        if taken.job == arrays.operations[competitor].job:
            return NONE
    return competitor


@subroutine
def _ruin_and_recreate(
    arrays: ShopArrays, network: Network, beam: Beam, window: Window, runs: Array, number: int, delay: int
) -> None:
    """Ruin a run around an operation and some competitors, and reinsert them. A ``delay`` postpones its job."""
    random = beam.random
    job = arrays.jobs[arrays.operations[number].job]
    is_entry = network.nodes[number].wall > 0
    is_whole = is_entry or delay > 0 or uniform(random) < _WHOLE_JOBS_CHANCE
    shift = delay
    if is_entry:
        room = max(0, window.wall - window.opens - (job.stop - job.first) * window.mean_time)
        shift = window.opens + signed(room * uniform(random)) - network.nodes[beam.steps[job.first].number].start
    elif is_whole and not delay and uniform(random) < _SHIFT_CHANCE:
        shift = signed(window.mean_time * _LONGEST_SHIFT ** uniform(random)) * (2 * random_below(random, 2) - 1)
    _ruin(arrays, network, beam, runs[0], number, shift, is_whole)

    # The first competitor goes where the job was: to its old time, or aside.
    count = 1
    for attempt in range(random_below(random, _MOST_RUNS)):
        competitor = _draw_competitor(arrays, network, beam, window, runs[:count])
        if competitor == NONE:
            continue
        job_number = arrays.operations[competitor].job
        exit_chance = _FIRST_EXIT_CHANCE if is_entry and not attempt else _LATER_EXIT_CHANCE
        if window.wall and is_whole and window.may_exit[job_number] and uniform(random) < exit_chance:
            set_aside(arrays, network, arrays.jobs[job_number], window.wall)
        else:
            its_shift = 0 if is_entry or delay or attempt else -shift
            _ruin(arrays, network, beam, runs[count], competitor, its_shift, is_whole)
            count += 1

    reach = signed(_REACH * window.mean_time)
    for run in runs[:count]:
        delay_weight = _MOST_DELAY_WEIGHT * uniform(random)
        preferences = Preferences(delay_weight, _MOST_NOISE * window.mean_time * uniform(random), reach)
        reinsert(arrays, network, beam, preferences, run.first, run.stop, run.start - signed(reach * uniform(random)))


@inlined
def _draw_cause(network: Network, number: int, random: Array) -> int:
    """The operation itself, or one of the chain of causes that keeps it from starting earlier."""
    for _ in range(random_below(random, _MOST_CAUSES)):
        if network.nodes[number].cause != NONE:
            number = network.nodes[number].cause
    return number


@inlined
def _make_move(arrays: ShopArrays, network: Network, beam: Beam, window: Window, runs: Array) -> None:
    """An operation that is drawn may have come in or been set aside since the window was made."""
    random = beam.random
    gives_way = False
    if len(window.misses) and uniform(random) < _MENDING_CHANCE:
        number = _draw_cause(network, _draw_from(window.misses, random), random)
        gives_way = uniform(random) < _GIVE_WAY_CHANCE
    elif len(window.entrants) and uniform(random) < _ENTRY_CHANCE:
        number = arrays.jobs[_draw_from(window.entrants, random)].first
    else:
        number = _draw_from(window.operations, random)

    node = network.nodes[number]
    job_number = arrays.operations[number].job
    gives_way = gives_way and not node.wall and window.may_exit[job_number]
    if gives_way and window.wall:
        set_aside(arrays, network, arrays.jobs[job_number], window.wall)
    elif not (gives_way or node.wall) and uniform(random) < _RELOCATION_CHANCE:
        _relocate(arrays, network, window, number, random)
    else:
        delay = signed(max(0, window.closes - node.start) * uniform(random)) if gives_way else signed(0)
        _ruin_and_recreate(arrays, network, beam, window, runs, number, delay)


@inlined
def _energy(arrays: ShopArrays, network: Network, annealing: AnnealingState, window: Window) -> float:
    return energy_of(arrays, annealing, score_of(network)) + window.workload_price * network.workload[0].now


@inlined
def _keep_if_best(arrays: ShopArrays, network: Network, annealing: AnnealingState) -> None:
    score = score_of(network)
    if score.excess == 0 and value_of(arrays, score) < annealing.status[0].best:
        annealing.status[0].best = value_of(arrays, score)
        for number, node in enumerate(network.nodes[: len(arrays.operations)]):
            annealing.best.option[number] = node.option
            annealing.best.start[number] = node.start
            annealing.best.end[number] = node.end


@kernel
def network_steps(
    arrays: ShopArrays, network: Network, beam: Beam, annealing: AnnealingState, window: Window, runs: Array, count: int
) -> int:
    """Try ``count`` moves. Without a wall, the best feasible schedule is kept in ``annealing``."""
    status = annealing.status[0]
    score = score_of(network)
    for _ in range(count):
        if not window.wall:
            _keep_if_best(arrays, network, annealing)
        status.energy = _energy(arrays, network, annealing, window)
        penalised_value = value_of(arrays, score) + status.penalty * score.excess
        workload = network.workload[0].now
        begin_change(network)
        _make_move(arrays, network, beam, window, runs)
        if not has_changed(network):
            undo_change(network)
            continue
        allowed = allowed_rise(annealing)
        highest = penalised_value + allowed - window.workload_price * (network.workload[0].now - workload)
        energy = retime(arrays, network, Cutoff(highest, status.penalty, _HOPE * status.unit))
        if energy < np.inf:
            energy = _energy(arrays, network, annealing, window)
        if np.isnan(energy) or not accepts(annealing, energy, allowed):
            undo_change(network)
    if not window.wall:
        _keep_if_best(arrays, network, annealing)
    return count
