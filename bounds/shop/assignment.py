"""The assignment problem of a flexible shop in whole numbers, by CP-SAT.

Each operation takes one machine, and the greatest load is minimised. For parallel machines that is the problem itself.
For other shops it is a relaxation, which can beat its LP (``loads.py``) where there are few operations.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from shopbound.bounds.shop.loads import margins
from shopbound.cpsat.gate import SOURCE, is_withdrawn, prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, TimeIsUp
from shopbound.flat.changeovers import Changeovers
from shopbound.flat.shop import Array, FlatShop
from shopbound.runtime.claims import resting_on
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

FULL_LP: dict[str, Any] = {"linearization_level": 2}  # CP-SAT's parameters for an LP that has all constraints
_SOURCE = resting_on(SOURCE, "assignment of whole operations")


def assignment_bound(
    flat: FlatShop, settings: Settings, progress: Progress, changeovers: Mapping[int, Changeovers] | None = None
) -> bool:
    """Raise the bound on a min-max objective by the machines' loads, heads, tails and least setups.

    It needs a value and a bound in ``progress``. Returns whether another start could gain nothing.
    """
    if progress.bound is None or progress.value is None:
        return False
    lower = progress.whole_bound
    upper = progress.whole_value
    if lower >= upper or is_withdrawn(progress):
        return True
    try:
        assignment = AssignmentModel(flat, np.arange(len(flat.option_operation)), lower, upper, progress)
        for machine, machine_changeovers in (changeovers or {}).items():
            assignment.add_least_setups(machine, machine_changeovers)
        parameters = FULL_LP if changeovers else {}
        return assignment.solve(margins(flat, lower), _SOURCE, settings, **parameters)
    except TimeIsUp:
        return False


class AssignmentModel:
    """The assignments that use only some options, and whose value is at least ``lower`` and below ``upper``."""

    def __init__(self, flat: FlatShop, options: Array, lower: int, upper: int, progress: Progress) -> None:
        self._routes = flat.routes
        self._upper = upper
        self._progress = progress
        self._model = TimedCpModel(progress)
        self._value = self._model.new_int_var(lower, upper - 1, "value")
        self._chosen = {option: self._model.new_bool_var("") for option in options.tolist()}

        literals = list(self._chosen.values())
        firsts = np.searchsorted(flat.option_operation[options], np.arange(flat.size + 1))
        for first, stop in pairwise(firsts.tolist()):
            self._model.add_exactly_one(literals[first:stop])

        self._loads: dict[int, list[Any]] = defaultdict(list)  # by machine: the terms of its load
        machines = flat.routes.option_machine[options].tolist()
        times = flat.routes.option_time[options].tolist()
        for literal, machine, time in zip(literals, machines, times, strict=True):
            self._loads[machine].append(time * literal)

    def add_least_setups(self, machine: int, changeovers: Changeovers) -> None:
        """Add to a machine's load a change to each family that comes to it, except the first."""
        entry = changeovers.entry.tolist()
        least = changeovers.least.tolist()
        family_comes = [self._model.new_bool_var("") for _ in entry]
        load = self._loads[machine]
        load.append(-max(entry))
        for option, family in zip(changeovers.options.tolist(), changeovers.family.tolist(), strict=True):
            if self._routes.option_time[option]:
                self._model.add_implication(self._chosen[option], family_comes[family])
                load.append(least[family] * self._chosen[option])
        for family, comes in enumerate(family_comes):
            load.append((entry[family] - least[family]) * comes)

    def solve(
        self,
        margin: Array,
        source: str,
        settings: Settings,
        on_assignment: Callable[[Array], object] | None = None,
        **parameters: Any,
    ) -> bool:
        """Minimise the greatest load plus margin, and prove the bounds on it. ``on_assignment`` gets the options.

        Returns whether another start could gain nothing.
        """
        for machine, load in self._loads.items():
            self._model.add(cp_model.LinearExpr.sum(load) + int(margin[machine]) <= self._value)
        self._model.minimize(self._value)

        def on_solution(solution: Any) -> None:
            if on_assignment:
                on_assignment(np.array([option for option, chosen in self._chosen.items() if solution.value(chosen)]))

        def on_bound(bound: int) -> None:
            self._progress.prove(min(bound, self._upper), source)

        outcome = prove_with_cpsat(self._model, settings, self._progress, on_solution, on_bound, **parameters)
        if outcome.infeasible:
            on_bound(self._upper)
        return outcome.settled or outcome.invalid
