"""The elastic form of a changed model: each of the user's rows has a slack variable, and may be broken at a price."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from shopbound.heuristics.large_neighbourhood_search import Part, part_of
from shopbound.linear.grids import grids_of
from shopbound.linear.program import TOLERANCE, Array, Program
from shopbound.runners.mips.engine.problem import ModelAtHorizon
from shopbound.runners.mips.engine.space import Space

_PRICE = 1000  # of breaking a row by one unit, in the objective's largest factor


class ElasticModel:
    """The slacks follow the model's ``width`` columns. ``rows`` has the row of each: a ranged row has two."""

    def __init__(self, problem: ModelAtHorizon) -> None:
        self.problem = problem
        program = problem.program
        self.width = program.width
        is_elastic = _elastic_rows(problem)
        firm = np.flatnonzero(~is_elastic)
        below = np.flatnonzero(is_elastic & np.isfinite(program.lower))
        above = np.flatnonzero(is_elastic & np.isfinite(program.upper))
        self.rows = np.append(below, above)

        # Each side of a row stands alone. It is broken in units of its least factor, so that its scale does not matter.
        sides = np.repeat([0, 1, -1], [len(firm), len(below), len(above)])
        split = program.only(np.append(firm, self.rows))
        split = replace(
            split, lower=np.where(sides < 0, -math.inf, split.lower), upper=np.where(sides > 0, math.inf, split.upper)
        )
        self._units = _least_factors(program.only(self.rows))
        places = np.arange(len(self.rows))
        slacks = csr_array((self._units * sides[len(firm) :], (len(firm) + places, places)), (len(sides), len(places)))
        self._sides = split.only(len(firm) + places)
        self._program = split.with_columns(slacks, math.inf, is_whole=False)
        is_order_row = np.append(problem.roles.is_order_row[firm], np.zeros(len(places), bool))
        self._roles = problem.roles.widened(len(places))._replace(is_order_row=is_order_row)
        self._spaces: dict[tuple[bool, bool], Space] = {}

    def space(self, *, with_objective: bool = True, is_priced: bool = True) -> Space:
        """The solvers' view, with or without the model's objective and the slacks' price."""
        if (with_objective, is_priced) not in self._spaces:
            problem = self.problem
            has_costs = with_objective and not problem.space.may_be_unbounded
            costs = problem.program.cost if has_costs else np.zeros(self.width)
            price = max(1, _PRICE * math.ceil(np.abs(costs).max(initial=0))) if is_priced else 0
            program = replace(self._program, cost=np.append(costs, np.full(len(self.rows), price)))
            grids = grids_of(program, known=problem.space.grids.tolist())
            self._spaces[with_objective, is_priced] = problem.space_for(program, self._roles, grids)
        return self._spaces[with_objective, is_priced]

    def tightened(self, values: Array) -> Array:
        """The same values, with no more slack than the rows need."""
        without_slacks = values[: self.width]
        sums = self._sides.matrix @ without_slacks
        missed_by = np.maximum(self._sides.lower - sums, sums - self._sides.upper)
        return np.append(without_slacks, np.where(missed_by > TOLERANCE, missed_by / self._units, 0))

    def broken(self, values: Array) -> Array:
        """The places among ``rows`` of those that the values break."""
        return np.flatnonzero(self.tightened(values)[self.width :])

    def operations_in(self, places: Array) -> Array:
        """The operations that the rows at these places are about."""
        return np.unique(self.problem.roles.concerns[self._sides.matrix[places].indices].indices)

    def insisting_on(self, places: Array, values: Array, free: Array) -> tuple[Part, Array]:
        """A neighbourhood in which these rows hold, as do all that held before. Also the values that it is near."""
        near = self.tightened(values)
        near[self.width + places] = 0
        part = part_of(self._roles, near, free, np.zeros(len(near), bool))
        part.fixed[self.width :] = near[self.width :] == 0
        return part, near


def _elastic_rows(problem: ModelAtHorizon) -> Array:
    """A mask. No schedule can be blamed for a row that is about the user's variables alone."""
    is_derived = np.isin(np.arange(problem.program.width), list(problem.reading.columns.derived))
    is_of_the_shop = ~problem.roles.is_users | is_derived
    return problem.reading.is_users & (abs(problem.program.matrix) @ is_of_the_shop > 0)


def _least_factors(program: Program) -> Array:
    """By row. It is 1 for a row with no terms."""
    entries = abs(program.matrix)
    has_terms = np.diff(entries.indptr) > 0
    least = np.ones(len(has_terms))
    if has_terms.any():
        least[has_terms] = np.minimum.reduceat(entries.data, entries.indptr[:-1][has_terms])
    return least
