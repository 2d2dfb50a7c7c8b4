"""The objective of a shop's CP-SAT model: one variable for the weighted sum of the shop's terms."""

from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from shopbound.bounds.shop.cpsat.model import ShopCpModel
from shopbound.flat.shop import costs_of
from shopbound.jobs import CHAIN
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.values.limits import MAX_VALUE


def add_value(built: ShopCpModel, lower: int, upper: int | None) -> Any:
    """Add a variable from ``lower`` to ``upper`` that is at least the schedule's value, and can equal it.

    The machines must have been added.
    """
    shop = built.constrained.shop
    builder = _TermBuilder(built)
    if upper is None:
        worst = shop.cost_of_time * (builder.reach + 1) * (1 + len(shop.machines))
        upper = max(lower, min(MAX_VALUE, worst))
    value = built.model.new_int_var(lower, upper, "value")
    if shop.is_plain:
        builder.limit_from_below(value, shop.objective)
    else:
        built.model.add(value == sum(weight * builder.term(name) for name, weight in shop.terms.items()))
    return value


class _TermBuilder:
    """States each objective in terms of the jobs' completion times."""

    def __init__(self, built: ShopCpModel) -> None:
        self.built = built
        self.shop = built.constrained.shop
        self.reach = built.horizon + int(np.abs(built.constrained.due).max())  # no lateness is further from 0

        self.completions = []
        parts = built.constrained.arrays.jobs[["first", "stop"]].tolist()
        for job, (first, stop) in zip(self.shop.jobs, parts, strict=True):
            if job.order == CHAIN:
                self.completions.append(built.ends[stop - 1])
            else:
                self.completions.append(self._maximum(built.ends[first:stop]))

    def term(self, name: str) -> Any:
        """An expression that equals this objective."""
        objective = SHOP_OBJECTIVES[name]
        if objective.counts_setups:
            return sum(self.built.setup_costs)
        if objective.counts_earliness:
            jobs = zip(self.shop.jobs, self.completions, strict=True)
            return sum(job.weight * self._maximum([0, (job.due or 0) - end]) for job, end in jobs)

        lateness = self._lateness(name)
        # Only a due date can lie after a job's end.
        is_cut_at_zero = objective.needs_due_dates and not objective.may_be_negative
        if objective.form == Form.MAX:
            return self._maximum([0, *lateness] if is_cut_at_zero else lateness)
        if objective.form == Form.COUNT:
            return sum(self._is_positive(late) for late in lateness)
        if is_cut_at_zero:
            lateness = [self._maximum([0, late]) for late in lateness]
        weights = costs_of(self.shop, name).weight.tolist()
        return sum(weight * late for weight, late in zip(weights, lateness, strict=True))

    def limit_from_below(self, value: Any, name: str) -> None:
        """Keep the value at least as high as one regular objective, by linear inequalities alone.

        CP-SAT finds better schedules so than with maxima. Only so does it recognise a makespan, and put the machines'
        loads into its LP.
        """
        model = self.built.model
        costs = costs_of(self.shop, name)
        penalties = []
        for lateness in self._lateness(name):
            if costs.form == Form.MAX:
                model.add(value >= lateness)
            elif costs.form == Form.SUM:
                tardiness = model.new_int_var(0, self.reach, "")
                model.add(tardiness >= lateness)
                penalties.append(tardiness)
            else:
                is_tardy = model.new_bool_var("")
                model.add(lateness <= 0).only_enforce_if(~is_tardy)
                penalties.append(is_tardy)
        if penalties:
            model.add(value == cp_model.LinearExpr.weighted_sum(penalties, costs.weight.tolist()))

    def _lateness(self, name: str) -> list[Any]:
        """By how much each job passes its target in this regular objective."""
        targets = costs_of(self.shop, name).target.tolist()
        return [end - target for end, target in zip(self.completions, targets, strict=True)]

    def _maximum(self, values: list[Any]) -> Any:
        if len(values) == 1:
            return values[0]
        maximum = self.built.model.new_int_var(-self.reach, self.reach, "")
        self.built.model.add_max_equality(maximum, values)
        return maximum

    def _is_positive(self, value: Any) -> Any:
        model = self.built.model
        literal = model.new_bool_var("")
        model.add(value <= 0).only_enforce_if(~literal)
        model.add(value > 0).only_enforce_if(literal)
        return literal
