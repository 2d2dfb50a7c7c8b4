"""``load_start``: a warm start for a model that is wholly the user's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shopbound.errors import InputError, SolverError
from shopbound.linear.program import Array, LinearRow, Program
from shopbound.linear.ranges import bounded
from shopbound.models.changed.child_request import ProgramOrder, packed, solve_program
from shopbound.models.changed.expressions import CONSTANT, NotLinear
from shopbound.models.changed.reading import Reading
from shopbound.models.solvers.dialects import HIGHS_NAMES, require_solver
from shopbound.models.solvers.request import Ending
from shopbound.result import Result
from shopbound.runners.mips.conflicts import conflict_in
from shopbound.runners.mips.named import require_linear
from shopbound.runtime.clock import clock
from shopbound.runtime.settings import Settings
from shopbound.schedule import Row, Schedule

_TOLERANCE = 1e-9


def load_start(
    model: Any,
    schedule: Any,
    *,
    start: Callable[[Row], Any] | None = None,
    assigned: Callable[[Row], Any] | None = None,
    end: Callable[[Row], Any] | None = None,
    solver: str = "highs",
    time_limit: float = 30,
) -> float:
    """Put a schedule into every variable of your own Pyomo model, and return the model's objective there.

    The variables that you name take the schedule's values, and a solver finds the best values for all the others.
    Nothing stays fixed. If the model refuses the schedule, an ``InputError`` names rows that conflict with it.

    Parameters
    ----------
    schedule
        A schedule, a result or a list of rows.
    start, end
        Given a row, each returns the variable or linear expression for that time, or None if there is none.
    assigned
        Given a row, it returns the binary that is 1 for it: of its machine, say, or of its time slot.
    solver
        Any that Pyomo knows. A nonlinear model needs one that takes it.
    """
    settings = Settings(time_limit, solver=solver)
    deadline = clock.now() + settings.time_limit
    require_solver(solver)
    if not (start or assigned or end):
        raise InputError("load_start needs start=, assigned= or end=, to tell which variables hold the schedule")
    if isinstance(schedule, Result) and schedule.schedule is None:
        raise InputError("that result has no schedule")
    rows = schedule.schedule if isinstance(schedule, Result) else Schedule(schedule)
    reading = Reading(model)
    wanted = {
        "start": (start, lambda row: row.start),
        "end": (end, lambda row: row.end),
        "assigned": (assigned, lambda _: 1),
    }
    named = (
        _as_a_row(reading, name, where, row, float(value(row)))
        for name, (where, value) in wanted.items()
        if where
        for row in rows or ()
    )
    limits = [limit for limit in named if limit]
    program = bounded(reading.program.with_rows(limits), keep_all=True)
    if solver in HIGHS_NAMES:
        require_linear(reading, program.is_linear)
    ending, values = _solve(program if solver in HIGHS_NAMES else packed(reading, limits), settings, deadline)
    if ending == Ending.NO_OPTIMUM:
        raise _refusal(reading, limits, deadline)
    if values is None:
        raise SolverError(f"{solver} found no values for the other variables in {settings.time_limit:g} s")
    values = np.where(np.isnan(values), np.clip(0, program.low, program.high), values)
    reading.write(np.where(program.is_whole, np.round(values), values.round(9)))
    value = reading.goal()
    return int(value) if value % 1 == 0 else value


def _as_a_row(reading: Reading, name: str, where: Callable[[Row], Any], row: Row, value: float) -> LinearRow | None:
    about = f"{name}= for {row.job} operation {row.operation}"
    try:
        named = where(row)
        terms = None if named is None else reading.columns.terms((named, 1))
    except (LookupError, AttributeError, NotLinear) as error:
        raise InputError(f"{about} gives no variable or linear expression of the model: {error!r}") from None
    if terms is None:
        return None
    if max(terms) >= reading.program.width:
        raise InputError(f"{about} gives {named}, which is not a variable or linear expression of this model")
    value -= terms.pop(CONSTANT)
    return LinearRow(terms, value, value)


def _solve(model: Program | bytes, settings: Settings, deadline: float) -> tuple[Ending, Array | None]:
    heard: dict[str, Any] = {}
    solve_program(ProgramOrder(model, settings, None, _TOLERANCE, seconds=deadline - clock.now()), heard.__setitem__)
    return heard["ending"], heard.get("values")


def _refusal(reading: Reading, limits: list[LinearRow], deadline: float) -> InputError:
    def is_infeasible(rows: Array) -> bool:
        program = bounded(reading.program.only(rows).with_rows(limits), keep_all=True).without_objective()
        return _solve(program, Settings(), deadline)[0] == Ending.NO_OPTIMUM

    everything = np.ones(len(reading.program.lower), bool)
    if not is_infeasible(everything):
        return InputError(
            "with this schedule the model is unbounded" + ", or a nonlinear row refuses it" * bool(reading.nonlinear)
        )
    if names := conflict_in(reading, is_infeasible, lambda: clock.now() > deadline):
        return InputError(f"the model refuses the schedule: with it, these rows cannot all hold: {names}")
    program = reading.program
    for terms, value, _ in limits:
        for column, factor in terms.items() if len(terms) == 1 else ():
            if not program.low[column] <= value / factor <= program.high[column]:
                name = reading.columns.variables[column].name
                return InputError(
                    f"the model refuses the schedule: {name} is fixed or bounded, and cannot be {value / factor:g}"
                )
    return InputError("the model refuses the schedule: it gives one variable two values, or a whole one a fraction")
