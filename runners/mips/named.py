"""A changed model on a named solver, which solves it alone from the repaired start."""

import math

import numpy as np

from shopbound.errors import SolverError
from shopbound.linear.program import Array, LinearRow
from shopbound.models.changed.child_request import ProgramOrder, packed
from shopbound.models.changed.reading import Reading
from shopbound.models.precision import LOOSEST, tolerance_for
from shopbound.models.solvers.dialects import HIGHS_NAMES
from shopbound.models.solvers.plugins import Plugin
from shopbound.models.solvers.request import Ending
from shopbound.models.supervisor import messages
from shopbound.runners.mips.engine.bounding import conclude, on_highs
from shopbound.runners.mips.engine.incumbent import ADVICE, ModelIncumbent
from shopbound.runners.mips.engine.space import as_scheduled, in_order
from shopbound.runtime.claims import Claim
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule


def require_linear(reading: Reading, is_linear: bool) -> None:
    """For HiGHS, which takes a product only if one factor is a binary and the other has bounds."""
    if reading.nonlinear or not is_linear:
        what = (
            f"{reading.nonlinear[0].name} is not" if reading.nonlinear else "a product of two variables cannot be made"
        )
        others = "a solver that takes nonlinear models, such as scip or gurobi"
        raise SolverError(
            f"HiGHS takes linear models only, and {what} linear. Use {'' if reading.nonlinear else 'auto, or '}{others}"
        )


def complete_on(incumbent: ModelIncumbent, schedule: Schedule, settings: Settings, stage: Progress) -> None:
    """Where rows are not linear, only the named solver can fit a start: at its own times, or else in its orders."""
    problem = incumbent.problem
    given = problem.values_for(schedule)
    for part in (as_scheduled(problem.space, given), in_order(problem.space, given)):
        if incumbent.best is None:
            rows = [
                LinearRow({column: 1.0}, given[column], given[column]) for column in np.flatnonzero(part.fixed).tolist()
            ]
            order = ProgramOrder(packed(problem.reading, rows), settings, None, LOOSEST / 100)
            brief = Progress(stage.instance, stage.remaining / 2)
            brief.stop_with(stage)
            for topic, content in messages(order, brief):
                if topic == "values":
                    _offer(incumbent, content)


def solve_on(incumbent: ModelIncumbent, settings: Settings) -> None:
    """Again with a longer horizon, whenever the solver has finished and that may still hide something better."""
    if incumbent.best:
        incumbent.move_on(may_guess=False)
    # It is not cut short when a bound meets the start: whether the solver takes that is part of the answer.
    stage = Progress(incumbent.shown.instance, incumbent.progress.remaining)
    stage.stop_with(incumbent.shown)
    stage.record.notes = incumbent.shown.notes
    while not incumbent.is_unbounded:
        _run(incumbent, settings, stage)
        if not (incumbent.is_settled and incumbent.move_on()):
            break
    incumbent.look_for_a_ray()


def _run(incumbent: ModelIncumbent, settings: Settings, stage: Progress) -> None:
    problem, solver, shown = incumbent.problem, settings.solver, incumbent.shown
    source = Claim(f"{solver}, for the changed model", solver, ADVICE)
    is_highs, start_value, highest = solver in HIGHS_NAMES, incumbent.value, -math.inf
    own = None if is_highs else Plugin(solver).own_tolerance
    is_linear = is_highs or problem.space.program.is_linear
    program = problem.tolerant if len(problem.reading.program.products) else problem.reading.tolerant
    model = program if is_highs else packed(problem.reading, [])
    start = incumbent.best and incumbent.best.values
    order = ProgramOrder(model, settings, start, tolerance_for(problem.scale, own)[0], problem.formulation.presolve)
    is_first, stage.record.value = shown.warm_start_accepted is None, incumbent.progress.value
    for topic, content in messages(order, stage):
        if topic == "values" and (value := _offer(incumbent, content)) is not None:
            if is_first and start is not None and value <= start_value + 1e-6 + 1e-7 * abs(value):
                shown.warm_start_accepted = stage.warm_start_accepted is not False or is_highs
        elif topic == "bound":
            incumbent.hear_from_a_mip(highest := content, source, own, is_linear)
        elif topic == "ending" and content == Ending.NO_OPTIMUM and problem.space.may_be_unbounded:
            on_highs(incumbent, settings, incumbent.stage().until(lambda: incumbent.best is not None))
        elif topic == "ending":
            conclude(incumbent, content, highest, source, own, is_linear)
            beyond, proven = incumbent.horizons.beyond(problem.horizon), incumbent.progress.bound
            if content == Ending.OPTIMAL and proven is not None and proven < highest <= beyond.least:
                shown.withhold(f"{solver} ended as optimal, but a margin for its tolerances is taken off its bound")
    if start is not None and shown.warm_start_accepted is None:
        shown.warm_start_accepted = False


def _offer(incumbent: ModelIncumbent, values: Array) -> float | None:
    problem, program = incumbent.problem, incumbent.problem.reading.program
    is_unused = np.isnan(values) & (np.diff(program.by_column.indptr) == 0)
    values[is_unused] = np.clip(0, program.low, program.high)[is_unused]
    problem.reading.derive(values)
    solution = incumbent.offer_from_a_mip(values)
    if solution is None:
        incumbent.shown.note("a solution held only within the solver's tolerances, and was dropped")
    return solution and float(solution.value)
