"""The whole of a changed model on CP-SAT or on HiGHS, for a bound or a proof."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from shopbound.cpsat import gate
from shopbound.linear.program import Array, LinearRow, Program
from shopbound.models.precision import tolerance_for
from shopbound.models.solvers.highs import HighsTask, run_highs
from shopbound.models.solvers.request import Ending, is_a_rise
from shopbound.runners.mips.engine.incumbent import ADVICE, ModelIncumbent
from shopbound.runners.mips.engine.routes import has_routes
from shopbound.runners.mips.engine.space import FOR_SOLUTIONS, Found
from shopbound.runtime.claims import Claim, resting_on
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

CPSAT = resting_on(gate.SOURCE, "CP-SAT, for the changed model")
HIGHS = Claim("highs, for the changed model", "highs", ADVICE)
_RELAXATION = resting_on(HIGHS, "highs, on the changed model without its orders")


def solve_whole(incumbent: ModelIncumbent, settings: Settings, stage: Progress) -> None:
    """Solve the whole model on the solver that suits it."""
    space = incumbent.problem.space
    form = space.form(stage)
    if form and (form.is_exact or not space.program.is_linear):
        parameters = {} if incumbent.best else FOR_SOLUTIONS
        on_cpsat(incumbent, settings, stage, **parameters)
    else:
        on_highs(incumbent, settings, stage)


def on_cpsat(
    incumbent: ModelIncumbent, settings: Settings, stage: Progress, rows: Sequence[LinearRow] = (), **parameters: Any
) -> bool:
    """Let CP-SAT look for a solution that is better than the incumbent, or prove that there is none.

    ``rows`` hold for every solution, and may help. Returns whether more time would be of no use.
    """
    problem = incumbent.problem
    best = incumbent.best
    form = None if stage.finished else problem.space.form(stage)
    if form is None:
        return False
    is_proof = form.is_exact and bool(problem.step or best is None) and not problem.reading.has_nonlinear_goal
    value = float(incumbent.value)
    if best and problem.step:  # no optimum lies between two steps, so the best is as good as the step at or above it
        value = float(problem.safe_bound(value))
    model = form.copy(
        rows=rows,
        near=best.values if best else None,
        at_most=value - float(problem.step or 0),
        hinted="use_objective_lb_search" not in parameters,
    )

    def on_solution(solution: Any) -> None:
        proposed = form.values(solution)
        values = proposed if form.is_exact else problem.space.retimed(problem.with_orders(proposed))
        if values is not None:
            incumbent.offer(values, stage)

    def on_bound(bound: int) -> None:
        if is_proof:
            incumbent.prove_within(min(form.objective(bound), value), CPSAT, stage)

    if not is_proof:
        stage.withhold("CP-SAT proves no bound: a variable has no bounds, or taking it as whole might lose the optimum")
    parameters = {"linearization_level": problem.space.lp_level} | parameters
    outcome = gate.prove_with_cpsat(model, settings, stage, on_solution, on_bound, **parameters)
    if outcome.infeasible and is_proof:
        incumbent.prove_within(value, CPSAT, stage)
    return outcome.settled or outcome.invalid


def on_highs(incumbent: ModelIncumbent, settings: Settings, stage: Progress, rows: Sequence[LinearRow] = ()) -> bool:
    """Let HiGHS solve the whole model from the incumbent. Returns whether more time would be of no use."""
    if stage.finished:
        return False
    problem = incumbent.problem
    program = problem.tolerant.with_rows(rows)
    highest = -math.inf

    def on_bound(bound: float) -> None:
        nonlocal highest
        if is_a_rise(highest, bound) and not problem.reading.has_nonlinear_goal:
            highest = bound
            incumbent.prove_by_a_mip(bound, HIGHS, by=stage)

    task = HighsTask(
        settings,
        stage.remaining,
        tolerance=tolerance_for(problem.scale)[0],
        presolve=problem.space.presolve and problem.formulation.presolve,
        start=incumbent.values,
        on_solution=partial(incumbent.offer_from_a_mip, by=stage),
        on_bound=on_bound,
        is_over=lambda: stage.finished,
    )
    ending, is_final = _run_highs(program, task)
    if ending == Ending.NO_OPTIMUM and problem.space.may_be_unbounded:
        # Without an objective, "no optimum" can only mean infeasible.
        is_infeasible = run_highs(program.without_objective(), task._replace(on_bound=None)) == Ending.NO_OPTIMUM
        ending = Ending.NO_OPTIMUM if is_infeasible else Ending.STOPPED
    incumbent.conclude(ending, highest, HIGHS)
    return is_final


def _run_highs(program: Program, task: HighsTask) -> tuple[Ending, bool]:
    """The ending, and whether it is final: HiGHS has solved the program, or has given up with time to spare."""
    began = time.perf_counter()  # HiGHS's clock runs on while ours is held
    ending = run_highs(program, task)
    has_time_left = time.perf_counter() - began < task.seconds and not task.is_over()
    return ending, ending != Ending.STOPPED or has_time_left


def without_orders(incumbent: ModelIncumbent, settings: Settings, stage: Progress, rows: Sequence[LinearRow]) -> Found:
    """Solve the relaxation without big-M rows: the routes, the loads and the user's rows. It holds at any horizon.

    In the best solution that it returns, work may overlap.
    """
    problem = incumbent.problem
    tolerance, is_resolved = tolerance_for(problem.scale)
    is_proof = is_resolved and not (problem.reading.has_nonlinear_goal or incumbent.horizons.is_cut)
    if stage.finished or not (is_proof or has_routes(problem)):
        return Found(None, is_settled=not stage.finished)
    found: list[Array] = []
    highest = -math.inf

    def on_bound(bound: float) -> None:
        nonlocal highest
        if is_proof and is_a_rise(highest, bound):
            highest = bound
            incumbent.prove(bound - problem.margin(tolerance, bound), _RELAXATION, stage)

    task = HighsTask(
        replace(settings, workers=1),
        stage.remaining,
        tolerance=tolerance,
        presolve=problem.space.presolve,
        on_solution=found.append,
        on_bound=on_bound,
        is_over=lambda: stage.finished,
    )
    _, is_final = _run_highs(problem.relaxation.with_rows(rows), task)
    return Found(found[-1] if found else None, is_settled=is_final)
