"""What the tuned models share: CP-SAT's parameters, and the call of the solver."""

from typing import Any, NamedTuple

from ortools.sat.python import cp_model

Parameters = dict[str, Any]

# Probing and the search for symmetries cost more than they gain, and on large flexible shops they take many seconds.
LEAN_PRESOLVE: Parameters = {"cp_model_probing_level": 0, "symmetry_level": 0}
# The linear relaxation of a disjunctive model is weak, and slows each node.
NO_LP: Parameters = {"linearization_level": 0}
# A tiny model is proven soonest by raising the bound until a schedule fits, with no presolve.
FROM_BELOW: Parameters = {"use_objective_lb_search": True, "cp_model_presolve": False}


class Outcome(NamedTuple):
    """The solver, if it has a solution to read values from, and its bound."""

    solution: cp_model.CpSolver | None
    bound: int


def run(model: cp_model.CpModel, seconds: float, workers: int, parameters: Parameters) -> Outcome:
    """Solve a model that is known to have a solution."""
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = workers
    solver.parameters.catch_sigint_signal = False  # or Ctrl-C would pass for the end of its time
    for name, value in parameters.items():
        if isinstance(value, list):
            getattr(solver.parameters, name).extend(value)
        else:
            setattr(solver.parameters, name, value)
    status = solver.solve(model)
    if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
        raise RuntimeError(f"CP-SAT calls the peer's model {solver.status_name(status)}")
    solution = None if status == cp_model.UNKNOWN else solver
    return Outcome(solution, round(solver.best_objective_bound))
