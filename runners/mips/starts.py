"""The warm start of a model in the user's hands."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shopbound.runners.mips.engine.repair import Repair, listing
from shopbound.runners.mips.engine.search import improve
from shopbound.runners.mips.engine.standings import Standings
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule


class Start(NamedTuple):
    source: str
    schedule: Schedule | None
    seconds: float = 0.0  # that may be spent on it
    is_from_a_method: bool = False  # so the user does not hold to this very schedule
    values: dict[int, tuple[Any, float]] | None = None  # once it has been fitted to a changed model: by variable


def _held_values(standings: Standings, start: Start) -> Iterator[float]:
    for variable in standings.problem.reading.columns.variables:
        yield (start.values or {}).get(id(variable), (None, math.nan))[1]


def find_solution(
    standings: Standings, start: Start, settings: Settings, stage: Progress, is_quiet: bool = False
) -> bool:
    """Complete the start, and mend it if need be. Returns whether it was a solution as it was."""
    if start.values is not None:
        values = np.array(list(_held_values(standings, start)))
        standings.problem.reading.derive(values)
        if not np.isnan(values).any() and standings.offer(values):
            return True
    repair = Repair(standings, start.schedule, settings)
    repair.run(stage)
    if repair.broken and repair.has_succeeded and not is_quiet:
        standings.shown.note(f"the warm start broke {listing(repair.broken)}, and was repaired")
    elif repair.left and standings.best is None and not standings.is_settled:
        what = "no solution was found" if is_quiet else "the warm start was not used: no repair was found"
        standings.shown.note(f"{what}, and these rows stayed broken: {listing(repair.left)}")
    return repair.has_succeeded and not repair.broken and not start.is_from_a_method


def fit(standings: Standings, start: Start, settings: Settings, seconds: float, most_seconds: float) -> None:
    """Also search from it for up to ``seconds``, unless it was a solution as it was. A repair may take longer."""
    deadline = standings.progress.stage(seconds)
    if not find_solution(standings, start, settings, standings.progress.stage(most_seconds)) and standings.best:
        standings.move_on(may_guess=False)
        ended = standings.stage(deadline.remaining)

        def search(worker: int) -> None:
            if improve(standings, ended, (settings.seed, worker)):
                ended.stop()

        side_by_side([lambda n=n: search(n) for n in range(settings.workers)], standings.progress)


def fitted(standings: Standings, start: Start) -> Start:
    """The start with the best solution in its place, if there is one."""
    best, variables = standings.best, standings.problem.reading.columns.variables
    if best is None:
        return start._replace(values=None)
    values = {
        id(one): (one, value) for one, value in zip(variables, best.values.tolist(), strict=True) if one is not None
    }
    return start._replace(schedule=best.schedule or start.schedule, values=values)
