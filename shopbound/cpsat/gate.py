"""The gate for every verdict of CP-SAT: its bounds, "optimal" and "infeasible".

CP-SAT's presolve can lose the optimum. So a verdict counts only if it comes from a run in which nothing was presolved.
What passes is still a ``Claim``, which a checked schedule can overturn.
"""

from collections.abc import Callable
from typing import Any, Protocol

from ortools.sat.python import cp_model

from shopbound.cpsat.running import WITHOUT_PRESOLVE, CpsatOutcome, Timed, run_cpsat
from shopbound.runtime.claims import Claim
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

SOURCE = Claim("CP-SAT")


class ProofListener(Timed, Protocol):
    """A ``Progress``, or anything else that says when to stop and can be told why there is no proof."""

    def withhold(self, reason: str) -> None:
        """Take note of why no proof is given."""


def prove_with_cpsat(
    model: cp_model.CpModel,
    settings: Settings,
    listener: ProofListener,
    on_solution: Callable[[Any], object],
    on_bound: Callable[[int], object],
    **parameters: Any,
) -> CpsatOutcome:
    """Minimise without presolve, whatever the ``parameters`` say.

    The bounds that ``on_bound`` gets, and the outcome, may be claimed.
    """
    # CP-SAT keeps some workers for its large neighbourhood search, and they would now stand idle.
    all_at_work = {"num_full_subsolvers": settings.workers}
    chosen = all_at_work | parameters | WITHOUT_PRESOLVE
    outcome = run_cpsat(model, settings, listener, on_solution, on_bound, **chosen)
    if outcome.invalid:
        listener.withhold("the numbers in this instance are too large for CP-SAT. Use a coarser unit of time")
    return outcome


def is_withdrawn(progress: Progress) -> bool:
    """Whether a checked schedule has contradicted CP-SAT in this run, so that no verdict of it counts any more."""
    return SOURCE.solver in progress.withdrawn


def tuned_for_bounds(settings: Settings) -> dict[str, Any]:
    """The parameters with which CP-SAT refutes one value after another from below (destructive lower bounds).

    On few cores, this proves far more of a makespan than the default search does.
    """
    if settings.workers > 1:
        return {"subsolvers": ["objective_lb_search_no_lp", "no_lp", "quick_restart_no_lp", "probing_no_lp"]}
    return {"use_objective_lb_search": True, "linearization_level": 0, "use_dynamic_precedence_in_disjunctive": True}
