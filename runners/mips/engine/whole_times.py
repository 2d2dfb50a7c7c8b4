"""The last step for a best solution with fractional starts: look for a schedule that is just as good.

A solver may leave a start at a fraction that nothing asks for. The user would then get no schedule, though one is at
hand.
"""

from dataclasses import replace

import numpy as np

from shopbound.linear.program import Array, LinearRow, Program
from shopbound.models.precision import TIGHTEST
from shopbound.models.solvers.highs import HighsTask, run_highs
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runtime.settings import Settings

_SECONDS = 0.3  # for each of the two tries


def prefer_whole_times(incumbent: ModelIncumbent) -> None:
    """First with the best solution's orders and other choices. Then, if there is time left, with any."""
    best = incumbent.best
    problem = incumbent.problem
    program = problem.space.program
    if best is None or problem.reading.nonlinear or not len(problem.fractional_starts(best.values)):
        return
    is_start = np.isin(np.arange(program.width), problem.start_columns)
    as_good = LinearRow(program.cost_terms, upper=float(program.cost @ best.values))
    whole = replace(program.with_rows([as_good]), is_whole=program.is_whole | is_start).without_objective()

    tries = [whole.fixing(program.is_whole, best.values)]
    if incumbent.progress.remaining > _SECONDS and not incumbent.shown.stopped:
        tries.append(whole)
    for attempt in tries:
        found = _any_solution(attempt)
        if found is None:
            continue
        retimed = problem.space.retimed(np.where(whole.is_whole, np.round(found), found), is_start)
        if retimed is not None and incumbent.offer(retimed):
            return


def _any_solution(program: Program) -> Array | None:
    found: list[Array] = []
    run_highs(program, HighsTask(Settings(), _SECONDS, TIGHTEST, on_solution=found.append, is_brief=True))
    return found[-1] if found else None
