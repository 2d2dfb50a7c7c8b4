"""The shop as a CP-SAT model: variables, constraints and the objective."""

from collections import defaultdict
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from shopbound.cpsat.model import TimedCpModel
from shopbound.flat.shop import FlatShop
from shopbound.objectives import Form
from shopbound.schedule import Schedule


class ShopModel:
    """Holds, among the schedules whose value is from ``lower`` to ``upper``, at least one best."""

    def __init__(self, model: TimedCpModel, flat: FlatShop, lower: int, upper: int) -> None:
        self.model, self.flat = model, flat
        self.starts: list[Any] = []
        self.ends: list[Any] = []
        self.durations: dict[int, Any] = {}
        self.chosen: dict[int, Any] = {}  # for the options of flexible operations
        self.penalties: list[Any] = []
        self._intervals: dict[int, list[Any]] = defaultdict(list)
        self._add_operations(flat.deadlines(upper))
        self._add_constraints()
        self.value = self.model.new_int_var(lower, upper, "value")
        self._add_objective()

    def _add_operations(self, deadlines: Any) -> None:
        flat, model, routes = self.flat, self.model, self.flat.routes
        latest = np.maximum(deadlines[routes.job_of] - flat.tail, flat.head + flat.shortest).tolist()
        first_option, times = routes.option_start.tolist(), routes.option_time.tolist()
        machines = routes.option_machine.tolist()
        for operation, (head, shortest) in enumerate(zip(flat.head.tolist(), flat.shortest.tolist(), strict=True)):
            options = range(first_option[operation], first_option[operation + 1])
            start = model.new_int_var(head, latest[operation] - shortest, "")
            end = start + shortest
            if len(options) == 1:
                self._intervals[machines[options[0]]].append(model.new_fixed_size_interval_var(start, shortest, ""))
            else:
                for option in options:
                    self.chosen[option] = model.new_bool_var("")
                    interval = model.new_optional_fixed_size_interval_var(start, times[option], self.chosen[option], "")
                    self._intervals[machines[option]].append(interval)
                model.add_exactly_one(self.chosen[option] for option in options)
                if any(times[option] != shortest for option in options):
                    longest = max(times[option] for option in options)
                    duration = self.durations[operation] = model.new_int_var(shortest, longest, "")
                    end = model.new_int_var(head + shortest, latest[operation], "")
                    model.add(end == start + duration)
                    model.add(duration == sum(times[option] * self.chosen[option] for option in options))
            self.starts.append(start)
            self.ends.append(end)

    def _add_constraints(self) -> None:
        job_of = self.flat.routes.job_of
        for operation in np.flatnonzero(job_of[1:] == job_of[:-1]):
            self.model.add(self.starts[operation + 1] >= self.ends[operation])
        for intervals in self._intervals.values():
            self.model.add_no_overlap(intervals)

    def _add_objective(self) -> None:
        flat, model, costs = self.flat, self.model, self.flat.costs
        for last, target in zip(flat.routes.job_start[1:] - 1, costs.target.tolist(), strict=True):
            late = self.ends[last] - target
            if costs.form == Form.MAX:
                model.add(self.value >= late)
            elif costs.form == Form.SUM:
                self.penalties.append(model.new_int_var(0, max(0, flat.shop.horizon - target), ""))
                model.add(self.penalties[-1] >= late)
            else:
                self.penalties.append(model.new_bool_var(""))
                model.add(late <= 0).only_enforce_if(~self.penalties[-1])
        if self.penalties:
            model.add(self.value == cp_model.LinearExpr.weighted_sum(self.penalties, costs.weight.tolist()))
        model.minimize(self.value)

    def hint(self, schedule: Schedule) -> None:
        """CP-SAT follows a hint only if it covers every variable."""
        flat, model = self.flat, self.model
        options, ends = flat.decisions(schedule)
        times = flat.routes.option_time[options]
        for start, value in zip(self.starts, (ends - times).tolist(), strict=True):
            model.add_hint(start, value)
        for operation, duration in self.durations.items():
            model.add_hint(duration, int(times[operation]))
            model.add_hint(self.ends[operation], int(ends[operation]))
        for option, chosen in self.chosen.items():
            model.add_hint(chosen, bool(options[flat.option_operation[option]] == option))
        completions = ends[flat.routes.job_start[1:] - 1]
        for penalty, late in zip(self.penalties, (completions - flat.costs.target).tolist(), strict=False):
            model.add_hint(penalty, max(0, late) if flat.costs.form == Form.SUM else late > 0)
        model.add_hint(self.value, flat.value(completions))

    def schedule(self, solution: Any) -> Schedule:
        flat = self.flat
        options = flat.routes.option_start[:-1].copy()
        for option, chosen in self.chosen.items():
            if solution.value(chosen):
                options[flat.option_operation[option]] = option
        starts = np.array([solution.value(start) for start in self.starts])
        return flat.schedule(options, starts + flat.routes.option_time[options])
