"""The gate for every verdict of CP-SAT: its bounds, "optimal" and "infeasible".

CP-SAT's presolve can lose the optimum. So there is one rule: a verdict counts only if it comes from a run in which
nothing was presolved. What passes is still a ``Claim``, which a checked schedule can overturn.
"""

from collections.abc import Callable
from typing import Any, Protocol

from ortools.sat.python import cp_model

from shopbound.cpsat.running import SAFE_WITH_LARGE_NUMBERS, CpsatOutcome, Timed, run_cpsat
from shopbound.runtime.claims import Claim
from shopbound.runtime.settings import Settings

SOURCE = Claim("CP-SAT")

_WITHOUT_PRESOLVE = {
    "cp_model_presolve": False,
    # These workers would presolve models of their own, and draw bounds or proofs from them.
    "use_lns": False,
    "ignore_subsolvers": ["*shaving*"],
    # These two crash on some models that were not presolved.
    "use_feasibility_jump": False,
    "num_violation_ls": 0,
    **SAFE_WITH_LARGE_NUMBERS,
}


class Audience(Timed, Protocol):
    """Who says when to stop, and hears why there is no proof."""

    def withhold(self, reason: str) -> None: ...


def prove_with_cpsat(
    model: cp_model.CpModel,
    settings: Settings,
    audience: Audience,
    on_solution: Callable[[Any], object],
    on_bound: Callable[[int], object],
    **parameters: Any,
) -> CpsatOutcome:
    """Minimise. What ``on_bound`` gets, and the outcome, may be claimed. No ``parameters`` turn the presolve on."""
    # CP-SAT keeps some workers for its neighbourhood search, and they would now stand idle.
    all_at_work = {"num_full_subsolvers": settings.workers}
    chosen = all_at_work | parameters | _WITHOUT_PRESOLVE
    outcome = run_cpsat(model, settings, lambda: audience.finished, on_solution, on_bound, **chosen)
    if outcome.invalid:
        audience.withhold("the numbers in this instance are too large for CP-SAT. Use a coarser unit of time")
    return outcome
