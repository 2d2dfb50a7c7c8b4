"""The solver adapter: HiGHS directly, so that it reports as it goes, and any other solver through Pyomo."""

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from shopbound.errors import SolverError
from shopbound.models.formulation import Formulation
from shopbound.settings import Settings

HIGHS_NAMES = ("highs", "appsi_highs")


class Dialect(NamedTuple):
    """How a solver is installed, and what it calls its options."""

    install: str
    seconds: str
    zero_gap: dict[str, Any]
    threads: str | None = None
    seed: str | None = None


_DIALECTS = {
    "cbc": Dialect(
        "apt install coinor-cbc, brew install cbc or conda install coincbc",
        "sec",
        {"ratio": 0, "timeMode": "elapsed"},
        None,
        "randomCbcSeed",
    ),
    "scip": Dialect(
        "conda install scip (or pip install pyscipopt, and use scip_direct)",
        "limits/time",
        {"limits/gap": 0},
        None,
        "randomization/randomseedshift",
    ),
    "glpk": Dialect("apt install glpk-utils, brew install glpk or conda install glpk", "tmlim", {"mipgap": 0}),
    "gurobi": Dialect("pip install gurobipy, with a licence", "TimeLimit", {"MIPGap": 0}, "Threads", "Seed"),
    "cplex": Dialect(
        "pip install cplex, with a licence",
        "timelimit",
        {"mip_tolerances_mipgap": 0},
        "threads",
        "randomseed",
    ),
    "xpress": Dialect("pip install xpress, with a licence", "maxtime", {"miprelstop": 0}, "threads", "randomseed"),
}


class Listener(NamedTuple):
    solution: Callable[[], None]  # the model's variables hold a feasible solution
    bound: Callable[[float], None]
    remaining: Callable[[], float]


def _dialect(name: str) -> Dialect | None:
    return next((dialect for family, dialect in _DIALECTS.items() if family in name), None)


def require_solver(name: str) -> None:
    if name in HIGHS_NAMES:
        return
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        # Pyomo would take any unknown name for a program to run.
        available = name in pyo.SolverFactory and pyo.SolverFactory(name).available(exception_flag=False)
    except Exception:  # each plug-in fails in a way of its own
        available = False
    finally:
        logger.setLevel(level)
    if not available:
        dialect = _dialect(name)
        cause = "is not installed" if dialect or name in pyo.SolverFactory else "is not one that Pyomo knows"
        advice = f"Install it with {dialect.install}" if dialect else f"Install one of {', '.join(_DIALECTS)}"
        raise SolverError(f"the solver {name} {cause}. {advice}; or use highs, which comes with shopbound")


def is_satisfied(model: Any, tolerance: float = 1e-6) -> bool:
    """Whether the variables' values are a complete, feasible solution."""

    def within(low: float | None, value: float | None, high: float | None) -> bool:
        return (
            value is not None
            and (low is None or value >= low - tolerance)
            and (high is None or value <= high + tolerance)
        )

    stated = (variable for variable in model.component_data_objects(pyo.Var) if variable.value is not None)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return all(
        within(v.lb, v.value, v.ub) and (v.is_continuous() or abs(v.value - round(v.value)) <= tolerance)
        for v in stated
    ) and all(within(row.lb, row(exception=False), row.ub) for row in rows)


def run_solver(formulation: Formulation, settings: Settings, warm: bool, listener: Listener) -> bool:
    """Solve, and return whether the model proved infeasible. ``warm``: the variables hold a feasible start."""
    if settings.solver in HIGHS_NAMES:
        return _run_highs(formulation.model, settings, warm, listener, formulation.presolve)
    return _run_through_pyomo(formulation.model, settings, warm, listener)


def _run_highs(model: Any, settings: Settings, warm: bool, listener: Listener, presolve: bool) -> bool:
    import highspy
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

    try:
        form = LinearStandardFormCompiler().write(model, mixed_form=True, set_sense=None)
    except Exception as error:  # the user's additions can be anything
        if "infeasible" in str(error).lower():
            return True
        raise SolverError(f"HiGHS takes linear models only: {error}") from None
    columns, matrix, senses = form.columns, form.A.tocsc(), np.array([row.bound_type for row in form.rows])
    problem = highspy.HighsLp()
    problem.num_row_, problem.num_col_ = matrix.shape
    problem.col_cost_, problem.offset_ = form.c.toarray()[0], float(form.c_offset[0])
    problem.col_lower_ = [-math.inf if column.lb is None else column.lb for column in columns]
    problem.col_upper_ = [math.inf if column.ub is None else column.ub for column in columns]
    problem.row_lower_ = np.where(senses <= 0, form.rhs, -math.inf)
    problem.row_upper_ = np.where(senses >= 0, form.rhs, math.inf)
    problem.a_matrix_.start_, problem.a_matrix_.index_, problem.a_matrix_.value_ = (
        matrix.indptr,
        matrix.indices,
        matrix.data,
    )
    discrete = [not column.is_continuous() for column in columns]
    problem.integrality_ = [highspy.HighsVarType(int(flag)) for flag in discrete]
    if form.objectives[0].sense == pyo.maximize:
        problem.sense_ = highspy.ObjSense.kMaximize

    def report(values: Any) -> None:
        for column, value in zip(columns, values, strict=True):
            column.set_value(float(value), skip_validation=True)
        listener.solution()

    highspy.Highs.resetGlobalScheduler(True)  # or an earlier run's number of threads would stick
    highs = highspy.Highs()
    options: dict[str, Any] = {
        "output_flag": False,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.0,
        "threads": settings.workers,
        "presolve": "choose" if presolve else "off",
        "random_seed": settings.seed % 2**31,
        "mip_max_nodes": min(settings.iterations or 2**31, 2**31 - 1),
    }
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.passModel(problem)
    if warm:
        start = highspy.HighsSolution()
        start.col_value = [column.value or 0 for column in columns]
        highs.setSolution(start)
    highs.cbMipImprovingSolution.subscribe(lambda event: report(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(lambda event: listener.bound(event.data_out.mip_dual_bound))
    highs.setOptionValue("time_limit", max(0.01, listener.remaining()))
    highs.run()

    status, info, states = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        report(highs.getSolution().col_value)
    if any(discrete) and status in (states.kOptimal, states.kTimeLimit, states.kSolutionLimit):
        listener.bound(info.mip_dual_bound)
    elif status == states.kOptimal:
        listener.bound(info.objective_function_value)
    return status in (states.kInfeasible, states.kUnboundedOrInfeasible)


def _run_through_pyomo(model: Any, settings: Settings, warm: bool, listener: Listener) -> bool:
    solver, dialect = pyo.SolverFactory(settings.solver), _dialect(settings.solver)
    # The answer comes only at the end, so leave time for the files to be written and read.
    seconds = max(1.0, 0.95 * listener.remaining() - 0.2 - 4e-5 * model.nconstraints())
    arguments: dict[str, Any] = {"load_solutions": False}
    if dialect:
        named = {
            dialect.threads: settings.workers,
            dialect.seed: settings.seed % 2**30 + 1,
            dialect.seconds: seconds,
        }
        if dialect.seconds in ("tmlim", "maxtime"):
            named[dialect.seconds] = int(seconds)
        arguments["options"] = dialect.zero_gap | {option: value for option, value in named.items() if option}
    else:
        arguments["timelimit"] = seconds
    if warm and getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    try:
        results = solver.solve(model, **arguments)
    except Exception as error:  # each plug-in fails in a way of its own
        raise SolverError(f"{settings.solver} failed: {error}") from None

    ending, endings = results.solver.termination_condition, pyo.TerminationCondition
    solved = False
    if len(results.solution):
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
        solved = is_satisfied(model, 1e-2)  # out of time, some solvers hand back their relaxation
        if solved:
            listener.solution()
    # Without a dialect the solver's default gap applies, and "optimal" is no proof.
    if solved and dialect and ending == endings.optimal:
        listener.bound(pyo.value(next(model.component_data_objects(pyo.Objective, active=True))))
    elif ending in (endings.optimal, endings.maxTimeLimit) and isinstance(results.problem.lower_bound, float):
        listener.bound(results.problem.lower_bound)
    return ending == endings.infeasible
