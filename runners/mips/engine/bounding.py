"""The whole of a changed model on CP-SAT or on HiGHS, for a bound or a proof."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from shopbound.cpsat import gate
from shopbound.linear.program import Array, LinearRow
from shopbound.models.precision import tolerance_for
from shopbound.models.solvers.highs import HighsTask, run_highs
from shopbound.models.solvers.request import Ending
from shopbound.runners.mips.engine.incumbent import ADVICE, ModelIncumbent
from shopbound.runners.mips.engine.routes import has_routes
from shopbound.runners.mips.engine.space import FOR_SOLUTIONS
from shopbound.runtime.claims import Claim, resting_on
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

CPSAT = resting_on(gate.SOURCE, "CP-SAT, for the changed model")
HIGHS = Claim("highs, for the changed model", "highs", ADVICE)
_RELAXATION = resting_on(HIGHS, "highs, on the changed model without its orders")


def solve_whole(incumbent: ModelIncumbent, settings: Settings, stage: Progress, rows: Sequence[LinearRow] = ()) -> None:
    """On the solver that suits it."""
    space = incumbent.problem.space
    form = space.form(stage)
    if form and (form.is_exact or not space.program.is_linear):
        on_cpsat(incumbent, settings, stage, rows, **{} if incumbent.best else FOR_SOLUTIONS)
    else:
        on_highs(incumbent, settings, stage, rows)


def on_cpsat(
    incumbent: ModelIncumbent, settings: Settings, stage: Progress, rows: Sequence[LinearRow] = (), **parameters: Any
) -> None:
    """Only better solutions are looked for."""
    problem, best = incumbent.problem, incumbent.best
    if stage.finished or (form := problem.space.form(stage)) is None:
        return
    is_proof = form.is_exact and bool(problem.step or best is None) and not problem.reading.has_nonlinear_goal
    # No optimum lies between two steps, so the best value is as good as the step at or above it.
    value = float(problem.safe_bound(float(best.value)) if best and problem.step else incumbent.value)
    model = form.copy(
        rows=rows,
        near=best and best.values,
        at_most=value - float(problem.step or 0),
        hinted="use_objective_lb_search" not in parameters,
    )

    def on_solution(solution: Any) -> None:
        values: Array | None = form.values(solution)
        if not form.is_exact:
            values = problem.space.retimed(problem.with_orders(form.values(solution)))
        if values is not None:
            incumbent.offer(values)

    def on_bound(bound: int) -> None:
        if is_proof:
            incumbent.prove_within(min(form.objective(bound), value), CPSAT)

    if not is_proof:
        stage.withhold("CP-SAT proves no bound: a variable has no bounds, or taking it as whole might lose the optimum")
    parameters = {"linearization_level": problem.space.lp_level} | parameters
    if gate.prove_with_cpsat(model, settings, stage, on_solution, on_bound, **parameters).infeasible and is_proof:
        incumbent.prove_within(value, CPSAT)


def on_highs(incumbent: ModelIncumbent, settings: Settings, stage: Progress, rows: Sequence[LinearRow] = ()) -> None:
    problem, space = incumbent.problem, incumbent.problem.space
    if stage.finished:
        return
    program, highest = problem.tolerant.with_rows(rows), -math.inf

    def on_solution(values: Array) -> None:
        incumbent.offer_from_a_mip(values)

    def on_bound(bound: float) -> None:
        nonlocal highest
        if highest < bound < 1e19 and not problem.reading.has_nonlinear_goal:
            incumbent.hear_from_a_mip(highest := bound, HIGHS)

    start, presolve = incumbent.best and incumbent.best.values, space.presolve and problem.formulation.presolve
    task = HighsTask(
        settings,
        stage.remaining,
        tolerance_for(problem.scale)[0],
        presolve,
        start,
        on_solution,
        on_bound,
        lambda: stage.finished,
    )
    ending = run_highs(program, task)
    if ending == Ending.NO_OPTIMUM and space.may_be_unbounded:  # without an objective, it can only be infeasible
        ending = run_highs(program.without_objective(), task._replace(on_bound=None))
        ending = ending if ending == Ending.NO_OPTIMUM else Ending.STOPPED
    conclude(incumbent, ending, highest, HIGHS)


def conclude(
    incumbent: ModelIncumbent,
    ending: Ending,
    bound: float,
    source: Claim,
    own_tolerance: float | None = None,
    is_linear: bool = True,
) -> None:
    """What it means that a MIP solver has ended so, with this bound."""
    if ending == Ending.NO_OPTIMUM:
        incumbent.hear_from_a_mip(math.inf, source, own_tolerance, is_linear)
    elif ending == Ending.OPTIMAL and incumbent.value <= bound + 1e-5 * (1 + abs(bound)):
        incumbent.settled_by = source


def without_orders(
    incumbent: ModelIncumbent, settings: Settings, stage: Progress, rows: Sequence[LinearRow]
) -> Array | None:
    """With no big-M rows, what is left are the routes, the loads and the user's rows. That holds at any horizon.

    Returns its best solution, in which work may overlap.
    """
    problem, highest = incumbent.problem, -math.inf
    tolerance, is_resolved = tolerance_for(problem.scale)
    is_proof = is_resolved and not (problem.reading.has_nonlinear_goal or incumbent.horizons.is_cut)
    if stage.finished or not (is_proof or has_routes(problem)):
        return None
    found: list[Array] = []

    def on_bound(bound: float) -> None:
        nonlocal highest
        if is_proof and highest < bound < 1e19:
            incumbent.prove((highest := bound) - problem.margin(tolerance, bound), _RELAXATION)

    alone, presolve = replace(settings, workers=1), problem.space.presolve
    task = HighsTask(alone, stage.remaining, tolerance, presolve, None, found.append, on_bound, lambda: stage.finished)
    run_highs(problem.relaxation.with_rows(rows), task)
    return found[-1] if found else None
