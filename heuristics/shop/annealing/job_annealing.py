"""Annealing on the order in which whole jobs enter the timetable. As on the list, a cursor sweeps that order."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.annealing.inserting_sgs import InsertingState, new_inserting_state, place_job, remove_job
from shopbound.heuristics.shop.annealing.scoring import (
    Annealer,
    accepts,
    allowed_rise,
    copy_score,
    energy_of,
    keep_if_best,
    new_score,
    other_hold,
    value_of,
)
from shopbound.runtime.kernels import Array, below, copy, inlined, kernel, signed, subroutine, uniform


class JobOrder(NamedTuple):
    order: Array
    table: InsertingState
    scores: Array  # of no job, of those before the cursor, and of a trial
    former: Array
    is_placed: Array


def new_job_order(constrained: ConstrainedShop, order: Array, holds: Array) -> JobOrder:
    table, scores = new_inserting_state(constrained, holds), np.repeat(new_score(), 3)
    return JobOrder(order.copy(), table, scores, order.copy(), np.zeros(len(order), np.bool_))


@inlined
def _is_free_to_start(arrays: ShopArrays, jobs: JobOrder, job: int) -> bool:
    first, last = arrays.operations[arrays.jobs[job].first], arrays.operations[arrays.jobs[job].stop - 1]
    for arc in arrays.inward[first.inward : last.inward_stop]:
        if not arc.carried and not jobs.is_placed[arrays.operations[arc.other].job]:
            return False
    return True


@subroutine
def _try(arrays: ShopArrays, jobs: JobOrder, annealer: Annealer, first: int, most: float) -> float:
    """The energy of the order, or infinity as soon as it is sure to pass ``most``."""
    score, stop, energy = jobs.scores[2], first, np.inf
    copy_score(jobs.scores[1], score)
    while stop < len(jobs.order) and _is_free_to_start(arrays, jobs, jobs.order[stop]):
        place_job(arrays, jobs.table, score, jobs.order[stop])
        jobs.is_placed[jobs.order[stop]] = True
        stop += 1
        if value_of(arrays, score) > most:
            break
    if stop == len(jobs.order):
        keep_if_best(arrays, annealer, score, jobs.table.timing)
        energy = energy_of(arrays, annealer, score)
    for index in range(stop - 1, first - 1, -1):
        remove_job(arrays, jobs.table, score, jobs.order[index])
        jobs.is_placed[jobs.order[index]] = False
    return energy


@inlined
def _reorder(order: Array, cursor: int, random: Array) -> None:
    other = cursor + 1 + signed((len(order) - cursor - 1) * uniform(random) ** 2)
    kind = below(random, 3)
    if kind == 0:
        order[cursor], order[other] = order[other], order[cursor]
    for step in range((other - cursor) * (kind > 0)):
        index = cursor + step if kind == 1 else other - 1 - step
        order[index], order[index + 1] = order[index + 1], order[index]


@inlined
def _may_swap(arrays: ShopArrays, one: int, following: int) -> bool:
    operation = arrays.operations[following]
    for arc in arrays.inward[operation.inward : operation.inward_stop]:  # noqa: SIM110
        if arc.other == one:
            return False
    return True


@inlined
def _move(arrays: ShopArrays, jobs: JobOrder, annealer: Annealer, cursor: int) -> None:
    random, table, number = annealer.random, jobs.table, jobs.order[cursor]
    job, sequence = arrays.jobs[number], table.sequence
    index = job.first + below(random, job.stop - job.first)
    one, following, hold = sequence[index], sequence[min(index + 1, job.stop - 1)], table.holds[number]
    operation, wish, kind = arrays.operations[one], table.wishes[one], below(random, 6)
    choices = operation.options_stop - operation.options
    copy(jobs.order, jobs.former)
    if kind == 0 and job.early_rate:
        table.holds[number] = other_hold(job, hold, table.timing.end[sequence[job.stop - 1]], random)
    elif kind == 1 and one != following and _may_swap(arrays, one, following):
        sequence[index], sequence[index + 1] = following, one
    elif kind == 2 and choices > 1:
        table.wishes[one] = -1 if wish >= 0 and below(random, 2) else operation.options + below(random, choices)
    elif cursor + 1 < len(jobs.order):
        _reorder(jobs.order, cursor, random)
    else:
        return
    allowed = allowed_rise(annealer)
    if not accepts(annealer, _try(arrays, jobs, annealer, cursor, annealer.status[0].energy + allowed), allowed):
        copy(jobs.former, jobs.order)
        sequence[min(index + 1, job.stop - 1)], sequence[index] = following, one
        table.wishes[one], table.holds[number] = wish, hold


@kernel
def job_steps(arrays: ShopArrays, jobs: JobOrder, annealer: Annealer, moves: bool, count: int) -> int:
    """Each step places one job, after a move if ``moves``. The first sweep has to be without."""
    status, behind = annealer.status[0], jobs.scores[1]
    for _ in range(count):
        if moves:
            _move(arrays, jobs, annealer, status.cursor)
        place_job(arrays, jobs.table, behind, jobs.order[status.cursor])
        jobs.is_placed[jobs.order[status.cursor]] = True
        status.cursor = (status.cursor + 1) % len(jobs.order)
        if status.cursor == 0:
            keep_if_best(arrays, annealer, behind, jobs.table.timing)
            status.energy = energy_of(arrays, annealer, behind)
            for job in jobs.order[::-1]:
                remove_job(arrays, jobs.table, behind, job)
                jobs.is_placed[job] = False
            copy_score(jobs.scores[0], behind)
    return count
