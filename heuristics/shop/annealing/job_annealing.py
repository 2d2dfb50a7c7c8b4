"""Simulated annealing on the order in which the inserting schedule generation scheme places whole jobs.

A cursor sweeps that order. The jobs before it stay placed, so a move has to decode only the rest. A move reorders jobs
from the cursor on, or changes the job at the cursor: its min end, the order of its operations, or a machine.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.annealing.acceptance import (
    AnnealingState,
    accepts,
    allowed_rise,
    energy_of,
    keep_if_best,
)
from shopbound.heuristics.shop.annealing.inserting_sgs import (
    ANY_OPTION,
    InsertingState,
    new_inserting_state,
    place_job,
    remove_job,
)
from shopbound.heuristics.shop.annealing.min_ends import draw_min_end
from shopbound.heuristics.shop.annealing.scoring import copy_score, new_score, value_of
from shopbound.runtime.kernels import Array, copy, inlined, kernel, random_below, signed, subroutine, uniform

_MOVE_DRAWS = 6  # each of the three changes within a job is drawn once in so many moves. The rest reorder the jobs

_CHANGE_MIN_END, _SWAP_OPERATIONS, _CHANGE_OPTION = range(3)
_SWAP, _MOVE_LATER, _MOVE_EARLIER = range(3)
_EMPTY, _PREFIX, _TRIAL = range(3)


class JobOrder(NamedTuple):
    """The current solution, and the schedule of the jobs before the cursor."""

    order: Array
    schedule: InsertingState
    scores: Array  # of no job (``_EMPTY``), of those before the cursor (``_PREFIX``), and of a move (``_TRIAL``)
    saved_order: Array  # the order before a move
    is_placed: Array  # by job


def new_job_order(constrained: ConstrainedShop, order: Array, min_ends: Array) -> JobOrder:
    """A solution with the jobs in that order, of which none is placed yet."""
    return JobOrder(
        order=order.copy(),
        schedule=new_inserting_state(constrained, min_ends),
        scores=np.repeat(new_score(), 3),
        saved_order=order.copy(),
        is_placed=np.zeros(len(order), np.bool_),
    )


@inlined
def _is_free_to_start(arrays: ShopArrays, jobs: JobOrder, job: int) -> bool:
    """Whether all the jobs that it has to follow are placed."""
    first = arrays.operations[arrays.jobs[job].first]
    last = arrays.operations[arrays.jobs[job].stop - 1]
    for arc in arrays.inward[first.inward : last.inward_stop]:
        if not arc.carried and not jobs.is_placed[arrays.operations[arc.other].job]:
            return False
    return True


@subroutine
def _evaluate(arrays: ShopArrays, jobs: JobOrder, annealing: AnnealingState, cursor: int, cutoff: float) -> float:
    """The energy of the order, or infinity as soon as it is sure to pass the cutoff."""
    score = jobs.scores[_TRIAL]
    copy_score(jobs.scores[_PREFIX], score)
    stop = cursor
    while stop < len(jobs.order) and _is_free_to_start(arrays, jobs, jobs.order[stop]):
        place_job(arrays, jobs.schedule, score, jobs.order[stop])
        jobs.is_placed[jobs.order[stop]] = True
        stop += 1
        if value_of(arrays, score) > cutoff:
            break
    energy = np.inf
    if stop == len(jobs.order):
        keep_if_best(arrays, annealing, score, jobs.schedule.timing)
        energy = energy_of(arrays, annealing, score)
    for index in range(stop - 1, cursor - 1, -1):
        remove_job(arrays, jobs.schedule, score, jobs.order[index])
        jobs.is_placed[jobs.order[index]] = False
    return energy


@inlined
def _reorder(order: Array, cursor: int, random: Array) -> None:
    """Swap the job at the cursor with a later one, mostly a near one, or move either to the other's place."""
    other = cursor + 1 + signed((len(order) - cursor - 1) * uniform(random) ** 2)
    kind = random_below(random, 3)
    if kind == _SWAP:
        order[cursor], order[other] = order[other], order[cursor]
        return
    for step in range(other - cursor):
        index = cursor + step if kind == _MOVE_LATER else other - 1 - step
        order[index], order[index + 1] = order[index + 1], order[index]


@inlined
def _may_swap(arrays: ShopArrays, number: int, following: int) -> bool:
    """Whether no precedence leads from an operation to the following one of its job."""
    operation = arrays.operations[following]
    for arc in arrays.inward[operation.inward : operation.inward_stop]:  # noqa: SIM110
        if arc.other == number:
            return False
    return True


@inlined
def _try_move(arrays: ShopArrays, jobs: JobOrder, annealing: AnnealingState, cursor: int) -> None:
    """Make a random move at the cursor, and undo it unless it is accepted."""
    random = annealing.random
    schedule = jobs.schedule
    sequence = schedule.sequence
    job_number = jobs.order[cursor]
    job = arrays.jobs[job_number]
    index = job.first + random_below(random, job.stop - job.first)
    next_index = min(index + 1, job.stop - 1)
    number = sequence[index]
    following = sequence[next_index]
    operation = arrays.operations[number]
    choices = operation.options_stop - operation.options
    min_end = schedule.min_ends[job_number]
    forced_option = schedule.forced_option[number]
    copy(jobs.order, jobs.saved_order)

    kind = random_below(random, _MOVE_DRAWS)
    if kind == _CHANGE_MIN_END and job.early_rate:
        end = schedule.timing.end[sequence[job.stop - 1]]
        schedule.min_ends[job_number] = draw_min_end(job, min_end, end, random)
    elif kind == _SWAP_OPERATIONS and number != following and _may_swap(arrays, number, following):
        sequence[index] = following
        sequence[next_index] = number
    elif kind == _CHANGE_OPTION and choices > 1:
        if forced_option >= 0 and random_below(random, 2):
            schedule.forced_option[number] = ANY_OPTION
        else:
            schedule.forced_option[number] = operation.options + random_below(random, choices)
    elif cursor + 1 < len(jobs.order):
        _reorder(jobs.order, cursor, random)
    else:
        return

    allowed = allowed_rise(annealing)
    energy = _evaluate(arrays, jobs, annealing, cursor, annealing.status[0].energy + allowed)
    if not accepts(annealing, energy, allowed):
        copy(jobs.saved_order, jobs.order)
        sequence[next_index] = following
        sequence[index] = number
        schedule.forced_option[number] = forced_option
        schedule.min_ends[job_number] = min_end


@kernel
def job_steps(arrays: ShopArrays, jobs: JobOrder, annealing: AnnealingState, count: int, with_moves: bool) -> int:
    """Take ``count`` steps. Each tries a move if ``with_moves``, and then places the job at the cursor.

    The first sweep has to be without moves, since the energy is known only at its end.
    """
    status = annealing.status[0]
    prefix = jobs.scores[_PREFIX]
    for _ in range(count):
        if with_moves:
            _try_move(arrays, jobs, annealing, status.cursor)
        place_job(arrays, jobs.schedule, prefix, jobs.order[status.cursor])
        jobs.is_placed[jobs.order[status.cursor]] = True
        status.cursor = (status.cursor + 1) % len(jobs.order)
        if status.cursor == 0:
            keep_if_best(arrays, annealing, prefix, jobs.schedule.timing)
            status.energy = energy_of(arrays, annealing, prefix)
            for job in jobs.order[::-1]:
                remove_job(arrays, jobs.schedule, prefix, job)
                jobs.is_placed[job] = False
            copy_score(jobs.scores[_EMPTY], prefix)
    return count
