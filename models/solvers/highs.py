"""HiGHS through its own interface, which reports each solution and bound as it is found."""

import math
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from shopbound.errors import SolverError
from shopbound.models.solvers.request import Ending, Request


def _problem(form: Any) -> highspy.HighsLp:
    columns, matrix, senses = form.columns, form.A.tocsc(), np.array([row.bound_type for row in form.rows])
    problem = highspy.HighsLp()
    problem.num_row_, problem.num_col_ = matrix.shape
    problem.col_cost_, problem.offset_ = form.c.toarray()[0], float(form.c_offset[0])
    problem.col_lower_ = [-math.inf if column.lb is None else column.lb for column in columns]
    problem.col_upper_ = [math.inf if column.ub is None else column.ub for column in columns]
    problem.row_lower_ = np.where(senses <= 0, form.rhs, -math.inf)
    problem.row_upper_ = np.where(senses >= 0, form.rhs, math.inf)
    problem.a_matrix_.start_, problem.a_matrix_.index_ = matrix.indptr, matrix.indices
    problem.a_matrix_.value_ = matrix.data
    problem.integrality_ = [highspy.HighsVarType(int(not column.is_continuous())) for column in columns]
    if form.objectives[0].sense == pyo.maximize:
        problem.sense_ = highspy.ObjSense.kMaximize
    return problem


def _options(request: Request) -> dict[str, Any]:
    settings = request.settings
    return {
        "output_flag": False,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": request.tolerance,
        "primal_feasibility_tolerance": min(request.tolerance, 1e-7),
        "dual_feasibility_tolerance": min(request.tolerance, 1e-7),
        "threads": settings.workers,
        "presolve": "choose" if request.presolve else "off",
        "random_seed": settings.seed % 2**31,
        "mip_max_nodes": min(settings.iterations or 2**31, 2**31 - 1),
    }


def run_highs(request: Request) -> Ending:
    try:
        form = LinearStandardFormCompiler().write(
            request.model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
        )
    except Exception as error:  # the user's additions can be anything
        if isinstance(error, InfeasibleConstraintException) or "infeasible" in str(error).lower():
            return Ending.NO_OPTIMUM
        raise SolverError(f"HiGHS takes linear models only: {error}") from None

    def report(values: Any) -> None:
        for column, value in zip(form.columns, values, strict=True):
            column.set_value(float(value), skip_validation=True)
        request.on_solution()

    highspy.Highs.resetGlobalScheduler(True)  # or an earlier run's number of threads would stick
    highs = highspy.Highs()
    for option, value in _options(request).items():
        highs.setOptionValue(option, value)
    highs.passModel(_problem(form))
    if request.warm:
        start = highspy.HighsSolution()
        start.col_value = [column.value or 0 for column in form.columns]
        highs.setSolution(start)
    highs.cbMipImprovingSolution.subscribe(lambda event: report(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(lambda event: request.on_bound(event.data_out.mip_dual_bound))
    highs.setOptionValue("time_limit", max(0.01, request.remaining()))
    highs.run()

    status, info, states = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status in (states.kInfeasible, states.kUnboundedOrInfeasible, states.kUnbounded):
        return Ending.NO_OPTIMUM
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        report(highs.getSolution().col_value)
    if not all(column.is_continuous() for column in form.columns):
        if status in (states.kOptimal, states.kTimeLimit, states.kSolutionLimit):
            request.on_bound(info.mip_dual_bound)
    elif status == states.kOptimal:
        request.on_bound(info.objective_function_value)
    return Ending.OPTIMAL if status == states.kOptimal else Ending.STOPPED
