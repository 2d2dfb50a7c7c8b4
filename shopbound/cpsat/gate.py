"""The gate for every verdict of CP-SAT: its bounds, "optimal" and "infeasible".

Its presolve can lose the optimum, so it is left out where the model has a known trap. Traps that nobody knows yet
show themselves on small models, which end at once. So a quick verdict counts only once a second run, made another
way, has reached it too. What passes is still a ``Claim``, which a checked schedule can overturn.
"""

import math
import re
from collections.abc import Callable
from typing import Any, Protocol

from ortools.sat.python import cp_model

from shopbound.cpsat.running import Outcome, Timed, run_cpsat
from shopbound.runtime.claims import Claim
from shopbound.runtime.clock import clock
from shopbound.runtime.settings import Settings

SOURCE = Claim("CP-SAT")
_QUICK_SECONDS = 2.0
_CONFIRMING_SECONDS = 10.0

# In the model's text: a number from 10^9 up that does not stand for infinity, and a sum in a domain with holes.
_LARGE_NUMBER = re.compile(r": -?(?!922337203685477580)[0-9]{10}")
_SUM_WITH_HOLES = re.compile(r"coeffs: -?[0-9]+\n +coeffs: -?[0-9]+\n(?: +domain: -?[0-9]+\n){3}")
_WITHOUT_PRESOLVE = {
    "cp_model_presolve": False,
    "use_lns": False,  # it would presolve its own models
    "use_feasibility_jump": False,  # these two crash on some models that were not presolved
    "num_violation_ls": 0,
    "new_linear_propagation": False,  # it can creep through large numbers, deaf to a stop, until the memory is full
}
_BY_THE_LP = {**_WITHOUT_PRESOLVE, "linearization_level": 2, "cp_model_probing_level": 0, "symmetry_level": 0}


class Audience(Timed, Protocol):
    def withhold(self, reason: str) -> None: ...


def has_trap(model: cp_model.CpModel) -> bool:
    text = str(model.proto)  # several times quicker than a walk over its parts
    return bool(_LARGE_NUMBER.search(text) or _SUM_WITH_HOLES.search(text))


def prove_with_cpsat(
    model: cp_model.CpModel,
    settings: Settings,
    audience: Audience,
    on_solution: Callable[[Any], object],
    on_bound: Callable[[int], object],
    **parameters: Any,
) -> Outcome:
    """Minimise, which uses the model up.

    ``on_bound`` and the outcome get only what may be claimed, and ``audience`` hears why that is not more.
    """
    is_trapped = has_trap(model)
    first = _Run(on_bound, clock.now() + _QUICK_SECONDS)
    first.solve(
        model,
        settings,
        lambda: audience.finished,
        on_solution,
        parameters | _WITHOUT_PRESOLVE if is_trapped else parameters,
    )
    if first.outcome.invalid:
        audience.withhold("the numbers in this instance are too large for CP-SAT. Use a coarser unit of time")
    if not (first.outcome.settled and first.is_held):
        first.release()
        return first.outcome

    if first.outcome.optimal:
        _keep_below(model, int(first.best))
    second, limit = (
        _Run(lambda bound: on_bound(int(min(bound, first.best))), math.inf),
        clock.now() + _CONFIRMING_SECONDS,
    )
    other_way = (
        parameters | (_BY_THE_LP if is_trapped else _WITHOUT_PRESOLVE) | {"random_seed": (settings.seed + 1) % 2**31}
    )
    second.solve(model, settings, lambda: audience.finished or clock.now() > limit, on_solution, other_way)
    if second.outcome.infeasible:
        first.release()
        return first.outcome
    if second.best < math.inf:
        audience.withhold("CP-SAT's proof is withheld: a second run on the same model contradicts it")
    else:
        audience.withhold("CP-SAT's proof is withheld: a second run, made another way, did not confirm it in time")
        second.release()
    return Outcome()


def _keep_below(model: cp_model.CpModel, value: int) -> None:
    objective = model.proto.objective
    objective.domain.clear()
    objective.domain.extend([-(2**62), value - round(objective.offset) - 1])
    model.clear_hints()


class _Run:
    """It holds its bounds back until ``due``."""

    def __init__(self, on_bound: Callable[[int], object], due: float) -> None:
        self._on_bound, self._due = on_bound, due
        self.best: float = math.inf
        self.bound: int | None = None
        self.is_held, self.outcome = True, Outcome()

    def solve(
        self,
        model: cp_model.CpModel,
        settings: Settings,
        is_over: Callable[[], bool],
        on_solution: Callable[[Any], object],
        parameters: dict[str, Any],
    ) -> None:
        def tick() -> bool:
            if self.is_held and clock.now() > self._due:
                self.release()
            return is_over()

        def found(solution: Any) -> None:
            self.best = min(self.best, round(solution.objective_value))
            on_solution(solution)

        self.outcome = run_cpsat(model, settings, tick, found, self._hear, **parameters)

    def _hear(self, bound: int) -> None:
        self.bound = bound if self.bound is None else max(self.bound, bound)
        if not self.is_held:
            self._on_bound(self.bound)

    def release(self) -> None:
        self.is_held = False
        if self.bound is not None:
            self._hear(self.bound)
