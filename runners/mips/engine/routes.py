"""The plain shop's own search, on the machines that a solution of a changed model has chosen.

It orders work far faster than any solver. Where the user's rows are about the choice of machines, that is all it takes.
"""

import warnings
from dataclasses import replace

import numpy as np

from shopbound.errors import InputError
from shopbound.linear.program import Array
from shopbound.models.changed.expressions import CONSTANT
from shopbound.models.solvers.highs import HighsTask, run_highs
from shopbound.operation import Operation
from shopbound.runners.execution import run_method
from shopbound.runners.mips.engine.problem import ModelAtHorizon
from shopbound.runners.registry import find
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule
from shopbound.shop import Shop


def has_routes(problem: ModelAtHorizon) -> bool:
    """Whether there are machines to choose."""
    return len(problem.layout.stays) > len(set(problem.layout.stays[:, 0].tolist()))


def other_routes(problem: ModelAtHorizon, values: Array, random: np.random.Generator, stage: Progress) -> Array:
    """The best for some operations if there were no orders, and if the plain objective were about what it is now."""
    own, stays = problem.reading.own_goal, problem.layout.stays
    now = sum(factor * (1 if column == CONSTANT else values[column]) for column, factor in own.items())
    is_kept = random.random(len(problem.layout.job_of)) < random.uniform(0.3, 0.9)
    program = problem.relaxation.fixing(stays[is_kept[stays[:, 0]], 3], values)
    program = program.with_rows(problem.row_for(round(now * random.uniform(0.97, 1.02))))
    # Among routes that are equally good, any may come.
    noise = np.zeros(program.width)
    noise[stays[:, 3]] = 1e-3 * float(problem.step or 1) * random.random(len(stays))
    found = [values]
    task = HighsTask(
        Settings(), stage.remaining, on_solution=found.append, is_over=lambda: stage.finished, is_brief=True
    )
    run_highs(replace(program, cost=program.cost + noise), task)
    return found[-1]


def ordered_anew(problem: ModelAtHorizon, values: Array, settings: Settings, stage: Progress) -> Schedule | None:
    shop = problem.formulation.instance
    machines = (row.machine for row in problem.schedule_at(values))

    def routed(operation: Operation, machine: str) -> Operation:
        return Operation({machine: operation[machine]}, **operation.details)

    jobs = [replace(job, operations=[routed(one, next(machines)) for one in job.operations]) for job in shop.jobs]
    try:
        with warnings.catch_warnings(action="ignore"):  # about machines that are no longer used
            fixed: Shop = replace(shop, jobs=jobs)
    except InputError:
        return None
    progress = Progress(fixed, stage.remaining).until(lambda: stage.finished)
    run_method(
        find("search", fixed), fixed, replace(settings, time_limit=max(stage.remaining, 0.01), parameters={}), progress
    )
    return progress.schedule
