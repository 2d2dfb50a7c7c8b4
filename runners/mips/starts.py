"""The warm start of a model in the user's hands."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.lns import improve
from shopbound.runners.mips.engine.repair import Repair, listing
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule


class ModelStart(NamedTuple):
    source: str
    schedule: Schedule | None
    seconds: float = 0.0  # that may be spent on it
    is_from_a_method: bool = False  # so the user does not hold to this very schedule
    values: dict[int, tuple[Any, float]] | None = None  # once it has been fitted to a changed model: by variable


def _held_values(incumbent: ModelIncumbent, start: ModelStart) -> Iterator[float]:
    for variable in incumbent.problem.reading.columns.variables:
        yield (start.values or {}).get(id(variable), (None, math.nan))[1]


def find_solution(
    incumbent: ModelIncumbent, start: ModelStart, settings: Settings, stage: Progress, is_quiet: bool = False
) -> bool:
    """Complete the start, and mend it if need be. Returns whether it was a solution as it was."""
    if start.values is not None:
        values = np.array(list(_held_values(incumbent, start)))
        incumbent.problem.reading.derive(values)
        if not np.isnan(values).any() and incumbent.offer(values):
            return True
    repair = Repair(incumbent, start.schedule, settings)
    repair.run(stage)
    if repair.broken and repair.has_succeeded and not is_quiet:
        incumbent.shown.note(f"the warm start broke {listing(repair.broken)}, and was repaired")
    elif repair.left and incumbent.best is None and not incumbent.is_settled:
        what = "no solution was found" if is_quiet else "the warm start was not used: no repair was found"
        incumbent.shown.note(f"{what}, and these rows stayed broken: {listing(repair.left)}")
    return repair.has_succeeded and not repair.broken and not start.is_from_a_method


def fit(incumbent: ModelIncumbent, start: ModelStart, settings: Settings, seconds: float, most_seconds: float) -> None:
    """Also search from it for up to ``seconds``, unless it was a solution as it was. A repair may take longer."""
    deadline = incumbent.progress.stage(seconds)
    if not find_solution(incumbent, start, settings, incumbent.progress.stage(most_seconds)) and incumbent.best:
        incumbent.move_on(may_guess=False)
        ended = incumbent.stage(deadline.remaining)

        def search(worker: int) -> None:
            if improve(incumbent, ended, (settings.seed, worker)):
                ended.stop()

        side_by_side([lambda n=n: search(n) for n in range(settings.workers)], incumbent.progress)


def fitted(incumbent: ModelIncumbent, start: ModelStart) -> ModelStart:
    """The start with the best solution in its place, if there is one."""
    best, variables = incumbent.best, incumbent.problem.reading.columns.variables
    if best is None:
        return start._replace(values=None)
    values = {
        id(one): (one, value) for one, value in zip(variables, best.values.tolist(), strict=True) if one is not None
    }
    return start._replace(schedule=best.schedule or start.schedule, values=values)
