"""How a run on a changed model stands: its best solution and its bound, in the model's own objective."""

import math
import threading
from fractions import Fraction
from typing import Any

import numpy as np

from shopbound.linear.program import TOLERANCE, Array
from shopbound.models.changed.as_built import AsBuilt
from shopbound.models.changed.horizon import Horizons
from shopbound.models.precision import LARGEST_UNTUNED_SPAN, tolerance_for, too_large
from shopbound.runners.mips.engine.problem import ModelAtHorizon, ModelSolution
from shopbound.runtime.claims import Claim, resting_on, solver_behind
from shopbound.runtime.progress import Progress, is_closed, prove_infeasible, replace_best, withdraw
from shopbound.schedule import Number

ADVICE = "Use smaller numbers: a coarser unit of time that starts near 0, and the least big-Ms that hold"
_TOLERANCE = 1e-8  # of the objective, by which a solution may seem better than it is
_DECIMALS = 9  # beyond these, a solver's values are noise
_UNRESOLVED_SPREAD = 1e15  # of a row's factors: HiGHS refuses it, and a float can hardly hold both ends
_MOST_GUESSES = 3  # at a longer horizon


class ModelIncumbent:
    """``progress`` minimises the model's objective. ``shown`` is the run's own, which speaks of the shop."""

    def __init__(self, built: AsBuilt, shown: Progress) -> None:
        self.built, self.formulation, self.shown = built, built.formulation, shown
        self.problem = self.as_it_stands = ModelAtHorizon(built, self.formulation.horizon)
        self.horizons = Horizons(built, self.problem.reading, has_whole_optimum=self.problem.has_whole_optimum)
        self.progress = Progress(shown.instance, shown.remaining)
        self.progress.stop_with(shown)
        self.progress.record = shown.record.new_kin()
        self.best: ModelSolution | None = None
        self.offers = 0  # of solutions, better or not
        self.found_at = self.problem.horizon
        self.is_unbounded = self._is_closed = False
        self.settled_by: str | None = None  # who has shown that nothing better lies within this horizon
        self._value_by_guess: list[float] = []
        self._lock = threading.RLock()

    @property
    def value(self) -> Any:
        return self.best.value if self.best else math.inf

    @property
    def is_settled(self) -> bool:
        return self.settled_by is not None and solver_behind(self.settled_by) not in self.progress.withdrawn

    def stage(self, seconds: float = math.inf) -> Progress:
        """It also ends once there is nothing more to find within this horizon."""
        return self.progress.stage(seconds).until(lambda: self.is_settled or self.is_unbounded)

    def offer(self, values: Array) -> ModelSolution | None:
        """Returns it if it is a solution, though it may be no better."""
        problem = self.problem
        solution = problem.solution(values)
        with self._lock:
            bound = self.progress.bound
            if solution and bound is not None and 0 < bound - solution.value < _TOLERANCE * (1 + abs(float(bound))):
                solution = solution._replace(value=Fraction(bound))
            self.offers += solution is not None
            if solution and self._is_better(solution) and not self._is_closed:
                if self.is_settled and solution.value < self.value - 1e-6 * (1 + abs(solution.value)):
                    self._overturn(solution)
                self.best, self.found_at = solution, problem.horizon
                replace_best(self.progress, solution.value, None, {})
                replace_best(
                    self.shown,
                    solution.objectives.get(self.shown.instance.objective),
                    solution.schedule,
                    solution.objectives,
                )
                self._show()
        return solution

    def _is_better(self, solution: ModelSolution) -> bool:
        """Of two with the same value, one that is a schedule is the better."""
        best = self.best
        if best is None:
            return True
        is_tie = abs(solution.value - best.value) <= _TOLERANCE * abs(best.value)
        if is_tie and (solution.schedule is None) != (best.schedule is None):
            return solution.schedule is not None
        return solution.value < best.value

    def offer_from_a_mip(self, values: Array) -> ModelSolution | None:
        """A floating-point solver's solution: with exact times if an LP finds those, and otherwise as it is."""
        reading = self.problem.reading
        # An LP would set the continuous columns without regard to nonlinear rows.
        mended = None if reading.nonlinear else self.problem.space.mended(values)
        solution = None if mended is None else self.offer(mended)
        return solution or self.offer(np.where(reading.program.is_whole, np.round(values), values.round(_DECIMALS)))

    def close(self) -> ModelSolution | None:
        """The best. A worker that is slow to stop changes nothing after this."""
        with self._lock:
            self._is_closed = True
            return self.best

    def _overturn(self, solution: ModelSolution) -> None:
        is_within_horizon = (solution.values <= self.problem.program.high + TOLERANCE).all()
        if isinstance(self.settled_by, Claim) and is_within_horizon:
            cause = f"{self.settled_by.solver} ruled out a solution of value {self.in_the_model(solution.value)}"
            withdraw(self.progress, self.settled_by, cause)

    def in_the_model(self, number: Number | None) -> float | None:
        if number is None:
            return None
        turned = self.problem.reading.sign * number
        return int(turned) if turned.denominator == 1 else float(turned)

    def _show(self) -> None:
        record = self.shown.record
        is_void = self.is_unbounded or self.progress.infeasible_by
        record.model_value = self.in_the_model(self.progress.value)
        record.model_bound = None if is_void else self.in_the_model(self.progress.bound)

    def prove(self, bound: float, source: str) -> None:
        """A bound that holds at any horizon."""
        problem = self.problem
        with self._lock:
            if bound == math.inf:
                prove_infeasible(self.progress, source)
                if self.progress.infeasible_by and self.shown.schedule is None:
                    prove_infeasible(self.shown, source)
            elif bound > -math.inf:
                safe = problem.safe_bound(bound)
                if not problem.step and 0 < safe - self.value < _TOLERANCE * (1 + abs(bound)):
                    safe = self.value
                self.progress.prove(safe, source)
                if problem.measures_the_shop and isinstance(source, Claim):
                    self.shown.prove(problem.bound_on_the_shop(safe, self.horizons.is_retimable), source)
                if not problem.step and self.value - safe <= _TOLERANCE * (1 + abs(bound)):
                    self.progress.stop()
            self._show()

    def prove_within(self, bound: float, source: str) -> None:
        """A bound on the solutions that end by this horizon."""
        beyond = self.horizons.beyond(self.problem.horizon)
        with self._lock:
            rounded = self.problem.safe_bound(bound) if math.isfinite(bound) else bound
            if rounded >= self.value:
                self.settled_by = source
            is_refuted = rounded > self.value + 1e-6 * (1 + abs(self.value))
            self.prove(bound if is_refuted else min(bound, beyond.least), source)

    def hear_from_a_mip(
        self, bound: float, source: Claim, own_tolerance: float | None = None, is_linear: bool = True
    ) -> None:
        """A floating-point solver's bound, or ∞ for "infeasible". ``is_linear`` is about what it was given."""
        problem = self.problem
        tolerance, is_resolved = tolerance_for(problem.scale, own_tolerance)
        if problem.reading.nonlinear or not is_linear:
            cause = "a row is not linear, so the effect of the solver's tolerances cannot be told"
        elif not is_resolved:
            cause = too_large(problem.scale, source.solver)
            name, spread = problem.reading.widest_row()
            if spread > LARGEST_UNTUNED_SPAN:
                cause += f". The factors of {name} differ {spread:.3g} times"
            cause += f". {ADVICE}"
        else:
            self.prove_within(bound - (problem.margin(tolerance, bound) if bound < math.inf else 0), source)
            return
        self.progress.withhold(f"the model proves no bound on {source.solver}: {cause}")

    def hear_of_the_plain_shop(self, plain: Progress) -> None:
        """No change but one that loosens the model can do better than the shop itself."""
        reading, source = self.problem.reading, plain.bound_source
        for solver in plain.withdrawn - self.shown.withdrawn:
            withdraw(self.progress, Claim(solver, solver), f"a schedule of the plain shop contradicts {solver}")
        if reading.loosened or source is None:
            return
        if plain.infeasible_by:
            self.prove(math.inf, source)
        elif plain.bound is not None:
            self.shown.prove(plain.bound, source)
            if reading.has_own_goal:
                self.prove(
                    float(self.formulation.objective_at(plain.bound)),
                    resting_on(source, f"{source}, for the plain shop"),
                )

    def look_for_a_ray(self) -> None:
        if self.best and not self.is_unbounded and self.horizons.may_be_unbounded:
            self.is_unbounded = self.horizons.is_unbounded(self.best.values)
            self._show()

    def move_on(self, may_guess: bool = True) -> bool:
        """Go to a longer horizon if this one may hide something better. Returns whether it did."""
        self.look_for_a_ray()
        horizon = self.problem.horizon
        if self.is_unbounded or self.progress.finished:
            return False
        longer = self.horizons.longer(horizon, self.value)
        is_open = self.horizons.beyond(horizon).least < self.value
        if longer is None and may_guess and is_open and len(self._value_by_guess) < _MOST_GUESSES:
            if self.best is None or self.value not in self._value_by_guess:
                longer = self.horizons.guess(horizon)
            self._value_by_guess.append(self.value)
        if longer is None:
            return False
        self.problem, self.settled_by = ModelAtHorizon(self.built, longer), None
        return True

    def explain(self) -> None:
        """At the end of a run: what a reader of its numbers has to know."""
        shown, reading = self.shown, self.problem.reading
        if reading.loosened:
            shown.note(f"{reading.loosened}, so no bound of the plain shop is used")
        name, spread = reading.widest_row()
        if spread >= _UNRESOLVED_SPREAD:
            shown.note(
                f"the factors of {name} differ {spread:.3g} times, which is too much for a solver to resolve. "
                "Use the least big-M that holds, such as the shop's horizon"
            )
        if self.best and self.best.fault:
            shown.note(
                f"the best solution is in the model's variables, but it is no schedule of the shop: {self.best.fault}"
            )
        if not reading.has_own_goal:
            objective = shown.instance.objective
            shown.note(
                f"the model's objective is no longer the {objective}: see model_value, model_bound and model_gap"
            )
        beyond = self.horizons.beyond(self.problem.horizon)
        is_capped = beyond.least < self.value and (
            self.is_settled or self.progress.bound is None or beyond.least <= self.progress.bound
        )
        if self.is_unbounded:
            shown.note(
                "the model is unbounded: nothing limits its objective, unless it is our horizon. "
                "The variables hold one of its solutions"
            )
        elif self.best and is_capped and not is_closed(self.progress):
            shown.note(f"the bound stops at what the model leaves out: {beyond.cause}")
        if is_closed(self.progress):
            shown.record.withheld.clear()
