"""What a changed model loses by holding only the schedules that end by its horizon."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from shopbound.linear.program import Array, LinearRow, Program, Terms, matrix_of
from shopbound.linear.ranges import bounded
from shopbound.models.changed.as_built import AsBuilt
from shopbound.models.changed.expressions import CONSTANT
from shopbound.models.changed.reading import Reading
from shopbound.models.precision import LARGEST_SPAN
from shopbound.models.solvers.highs import least_values

_LP_MARGIN = 1e-6


class Beyond(NamedTuple):
    """No solution that the model leaves out has an objective below ``least``."""

    least: float = math.inf
    cause: str = ""


class Horizons:
    """For one state of the user's changes. ``reading`` is at the model's own horizon.

    ``has_whole_optimum`` says that some optimum is proven to have whole times.
    """

    def __init__(self, built: AsBuilt, reading: Reading, *, has_whole_optimum: bool) -> None:
        self.built, self.reading, self.formulation = built, reading, built.formulation
        self._has_whole_optimum = has_whole_optimum
        self.relaxation = bounded(reading.without_horizon(), keep_all=True).linearised()
        own = np.array([one.low for one in built.ranges])
        # A start that may now come sooner needs longer big-Ms, just as an end that comes later does.
        self._head_start = float((own - reading.program.low[: len(own)])[np.isfinite(own)].max(initial=0))
        self.is_stated = self.formulation.has_stated_horizon
        # Its variables or its rows leave out more than a longer horizon would bring back.
        self.is_cut = (
            self.formulation.is_cut_by_upper or self.formulation.reach(False) is None or reading.has_lost_variables
        )
        self.can_grow = not (self.is_stated or self.is_cut)
        self.enough = self._enough()
        self._known: dict[Any, Beyond] = {}

    @cached_property
    def may_be_unbounded(self) -> bool:
        return not least_values(self.relaxation, [LinearRow({})])[0] > -math.inf

    @cached_property
    def is_retimable(self) -> bool:
        """Whether every change is about the sequence alone, so that any timing of it is as good as before."""
        reading, parts = (
            self.reading,
            [getattr(self.formulation.parts, name, {}) for name in self.formulation.successors],
        )
        named = set(reading.program.matrix[reading.is_users].indices.tolist()) | set(
            reading.program.products.ravel().tolist()
        )
        named -= {self.built.column.get(id(variable)) for part in parts for variable in part.values()}
        is_plain = reading.has_own_goal and not (reading.loosened or reading.nonlinear or reading.columns.derived)
        return is_plain and min(named, default=reading.own_columns) >= reading.own_columns

    def beyond(self, horizon: Any) -> Beyond:
        if horizon not in self._known:
            with self.built.at_horizon(horizon):
                self._known[horizon] = min(self._beyond_upper(), self._beyond_horizon(horizon))
        return self._known[horizon]

    def _in_the_objective(self, value: Any, cause: str) -> Beyond:
        is_comparable = self.reading.has_own_goal and not self.reading.loosened
        return Beyond(self.formulation.objective_at(value) if is_comparable else -math.inf, cause)

    def _beyond_upper(self) -> Beyond:
        formulation = self.formulation
        if formulation.no_proof:
            return Beyond(-math.inf, formulation.no_proof)
        if not formulation.is_cut_by_upper or formulation.upper is None:
            return Beyond()
        least: Any = formulation.upper
        if formulation.has_whole_times:
            least = math.floor(least) + 1
            if not self._has_whole_optimum:  # a solution that is left out has this value once its times are rounded up
                least -= formulation.scale.weight
        return self._in_the_objective(least, formulation.cause_of_leaving_out(by_upper=True))

    def _beyond_horizon(self, horizon: Any) -> Beyond:
        formulation, reading = self.formulation, self.reading
        if self.is_stated and not reading.has_own_goal:  # it is then a part of the user's problem
            return Beyond()
        if horizon >= self.enough or (not formulation.has_whole_times and self.is_retimable):
            return Beyond()
        reach = formulation.reach(bool(reading.loosened))
        if reach is None or reading.has_lost_variables:
            if formulation.has_whole_times and not reading.has_own_goal and self._is_about_slots():
                return Beyond()
            left_out = formulation.left_out(False)
            return self._in_the_objective(*left_out) if left_out else Beyond()
        limits = []
        for expression, most in reach:
            least = most + 1 if self._has_whole_optimum else most
            terms = reading.columns.terms((expression, 1))
            limits.append(LinearRow(terms, least - terms.pop(CONSTANT) - self._head_start))
        least = float(
            np.nan_to_num(least_values(self.relaxation, limits), nan=-np.inf, posinf=np.inf, neginf=-np.inf).min()
        )
        cause = f"a better solution may end after its horizon of {horizon}. Limit every job's end with a row"
        cause += ", or raise the parameter horizon" * self.is_stated
        return Beyond(least - _LP_MARGIN * (1 + abs(least)) if math.isfinite(least) else least, cause)

    def _is_about_slots(self) -> bool:
        """An objective that prices the slots of a time-indexed model says nothing of times that have none.

        It does not if it is made of the starts and of the model's own objective.
        """
        reading, column = self.reading, self.built.column
        if not hasattr(self.formulation.parts, "starts_at"):
            return False
        starts = [{column[id(slot)]: float(time) for time, slot in start} for start in self.formulation.starts()]
        slots = [slot for start in starts for slot in start]
        own = {slot: reading.own_goal.get(slot, 0.0) for slot in slots}
        parts = matrix_of([own, *starts, *(dict.fromkeys(start, 1.0) for start in starts)], reading.program.width)
        basis, cost = parts[:, slots].toarray().T, reading.program.cost[slots]
        return not np.allclose(basis @ np.linalg.lstsq(basis, cost)[0], cost, 1e-6, 1e-6)

    def longer(self, horizon: Any, value: float) -> Any:
        """The horizon to try next, given the best objective so far. None if this one leaves out nothing better."""
        if not self.can_grow or self.beyond(horizon).least >= value:
            return None
        most = max(LARGEST_SPAN // 2, 4 * self.formulation.horizon)
        doubled = [horizon * 2**power for power in range(1, 13)]
        for candidate in sorted({*doubled, *[self.enough] * (self.enough < math.inf)}):
            if horizon < candidate <= most and self.beyond(candidate).least >= value:
                return candidate
        return None

    def guess(self, horizon: Any) -> Any:
        """A longer one, where none can be shown to be enough: past the latest time that a row names."""
        program, rows = self.reading.program, self.reading.is_users
        sides = np.abs(np.append(program.lower[rows], program.upper[rows]))
        named = sides[np.isfinite(sides)].max(initial=0) if self.formulation.has_whole_times else 0
        return 4 * horizon + math.ceil(named) if self.can_grow else None

    def _enough(self) -> float:
        """A horizon that is sure to hold an optimum.

        Take any solution, and a stretch of time in which nothing happens. Moving all that follows it earlier keeps our
        own rows. It keeps a user's row too, or the objective, if along each job the factors from any event on add up
        to 0 or more. Other rows may ask for a date, or for a lag between two events, and get room for that.
        """
        reading, timelines = self.reading, self.formulation.timelines()
        if timelines is None or reading.is_redefined or reading.nonlinear:
            return math.inf
        columns = [[[self.built.column[id(variable)] for variable in event] for event in line] for line in timelines]
        events = _Events([[event] for line in columns for event in line] if reading.loosened else columns)
        program, ranges = reading.program, self.relaxation
        multiplied = {column for one in reading.columns.derived.values() for column in one}
        costs = dict(zip(np.flatnonzero(program.cost).tolist(), program.cost[program.cost != 0].tolist(), strict=True))
        if multiplied & events.place.keys() or not events.may_close_up(events.factors(costs)):
            return math.inf
        date = 0.0
        lags: dict[tuple[int, int], float] = defaultdict(float)
        timed = np.isin(np.arange(program.width), list(events.place))
        for row in np.flatnonzero(reading.is_users & (abs(program.matrix) @ timed > 0)).tolist():
            terms, lower, upper = program.row(row)
            for side, limit in ((1, upper), (-1, -lower)):
                turned = {column: side * factor for column, factor in terms.items()}
                factors = events.factors(turned)
                if limit == math.inf or events.may_close_up(factors):
                    continue
                rest = sum(_most(factor, column, ranges) for column, factor in turned.items() if not timed[column])
                held_up = {event: -factor for event, factor in factors.items() if factor < 0}
                held_down = [factor for factor in factors.values() if factor > 0]
                need = (rest - limit) / min(held_up.values())
                if not (need < math.inf and events.is_even(turned)):
                    return math.inf
                if not held_down:
                    date = max(date, need)
                elif len(held_up) == len(held_down) == 1 and held_down[0] == sum(held_up.values()):
                    lags[min(held_up)] = max(lags[min(held_up)], math.ceil(need))
                else:
                    return math.inf
        own = self.formulation.sure_horizon * (2 if reading.loosened else 1)
        return (
            own + math.ceil(date) + math.ceil(sum(lags.values()) + self._head_start)
            if math.isfinite(self._head_start)
            else math.inf
        )

    def is_unbounded(self, values: Array) -> bool:
        """Whether the objective improves without end from this solution, with its orders and its other choices kept."""
        reading = self.reading
        if reading.nonlinear:
            return False
        lasting = reading.program
        if self.can_grow:
            longer = Reading(reading.model, self.built, 2 * self.formulation.horizon).program
            # A big-M row that is switched on is the same at any horizon, and one that is off gives way.
            at = np.where(reading.program.is_binary, values, 0)
            rooms = [one.upper - one.matrix @ at for one in (reading.program, longer)]
            endless = reading.without_horizon()
            lasting = replace(reading.program.only(np.isclose(*rooms)), low=endless.low, high=endless.high)
        is_choice = lasting.is_whole & np.isfinite(lasting.low) & np.isfinite(lasting.high)
        is_choice[lasting.products[:, 1:]] = True
        return least_values(lasting.fixing(is_choice, values).linearised(), [LinearRow({})])[0] == -math.inf


def _most(factor: float, column: int, ranges: Program) -> float:
    return factor * (ranges.high[column] if factor > 0 else ranges.low[column])


class _Events:
    """Each is known by its line and its place on it. Where it has several columns, all but one are 0."""

    def __init__(self, lines: list[list[list[int]]]) -> None:
        self.lines = lines
        self.place = {c: (k, n) for k, line in enumerate(lines) for n, event in enumerate(line) for c in event}

    def _all_factors(self, terms: Terms) -> dict[tuple[int, int], set[float]]:
        named = {self.place[column] for column in terms if column in self.place}
        return {(k, n): {terms.get(column, 0.0) for column in self.lines[k][n]} for k, n in named}

    def factors(self, terms: Terms) -> dict[tuple[int, int], float]:
        return {event: min(own) for event, own in self._all_factors(terms).items()}

    def is_even(self, terms: Terms) -> bool:
        return all(len(own) == 1 for own in self._all_factors(terms).values())

    def may_close_up(self, factors: dict[tuple[int, int], float]) -> bool:
        sums: dict[int, float] = defaultdict(float)
        for (line, _), factor in sorted(factors.items(), reverse=True):
            sums[line] += factor
            if sums[line] < 0:
                return False
        return True
