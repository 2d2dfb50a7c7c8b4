"""A shop with rules as a CP-SAT model: the operations, what binds them within their jobs, and the objective."""

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from shopbound.cpsat.model import TimedCpModel
from shopbound.flat.calendars import Stops
from shopbound.flat.constrained import ConstrainedShop, Scope, Timing
from shopbound.flat.shop_arrays import NEVER


class Mode(NamedTuple):
    """One way to run an operation: on an option, and with pauses that make it last ``span``."""

    option: int
    span: int
    chosen: Any


def starts_by_span(stops: Stops, time: int, earliest: int, latest_end: int, resumable: bool) -> dict[int, list[Any]]:
    """The ranges of starts at which work takes each length of time, pauses included."""
    stops = stops.between(earliest, latest_end)
    if not len(stops.start):
        return {time: [[earliest, latest_end - time]]} if earliest + time <= latest_end else {}
    first, stop = stops.working(earliest), stops.working(latest_end) - time + 1
    pauses = stops.working(stops.start)
    cuts = np.unique(np.clip([first, stop, *pauses, *(pauses - time + 1)], first, max(first, stop)))
    lows, highs = stops.moment(cuts[:-1], True), stops.moment(cuts[1:] - 1, True)
    ranges = defaultdict(list)
    for span, low, high in zip(
        (stops.moment(cuts[:-1] + time) - lows).tolist(), lows.tolist(), highs.tolist(), strict=True
    ):
        if resumable or span == time:
            ranges[span].append([low, high])
    return ranges


class ShopCpModel:
    """Without its machines: ``cp_machines`` adds those. ``is_empty`` if the scope leaves an operation no place."""

    def __init__(self, model: TimedCpModel, constrained: ConstrainedShop, scope: Scope) -> None:
        self.constrained, self.scope, self.model = constrained, scope, model
        self.true = self.model.new_constant(1)
        self.starts: list[Any] = []
        self.ends: list[Any] = []
        self.modes: list[list[Mode]] = []
        self.chosen: dict[int, Any] = {}  # by option
        self.setup_costs: list[Any] = []
        self._worked: dict[tuple[int, int], Any] = {}
        self.is_empty = not all(self._add_operation(number) for number in range(constrained.size))
        if not self.is_empty:
            self.leaves = list(self.ends)
            self._add_arcs()
            self._add_resources()

    def _add_operation(self, number: int) -> bool:
        constrained, scope, model, operation = (
            self.constrained,
            self.scope,
            self.model,
            self.constrained.arrays.operations[number],
        )
        earliest, latest_end = int(scope.earliest[number]), int(scope.latest_end[number])
        window, domains = cp_model.Domain(earliest, int(scope.latest_start[number])), {}
        for option in range(operation["options"], operation["options_stop"]):
            time, calendar, opens = constrained.arrays.options[["time", "calendar", "earliest_setup"]][option].tolist()
            spans = starts_by_span(
                constrained.stops[calendar], time, max(earliest, opens), latest_end, constrained.shop.resumable
            )
            for span, ranges in spans.items() if scope.is_allowed[option] else ():
                if not (domain := cp_model.Domain.from_intervals(ranges).intersection_with(window)).is_empty():
                    domains[option, span] = domain
        if not domains:
            return False
        union = cp_model.Domain.from_values([])
        for domain in domains.values():
            union = union.union_with(domain)
        start = model.new_int_var_from_domain(union, "")
        modes = [Mode(*key, self.true if len(domains) == 1 else model.new_bool_var("")) for key in domains]
        if len(modes) > 1:
            model.add_exactly_one(mode.chosen for mode in modes)
            for mode in modes:
                model.add_linear_expression_in_domain(start, domains[mode[:2]]).only_enforce_if(mode.chosen)
        self.modes.append(modes)
        for option in dict.fromkeys(mode.option for mode in modes):
            self.chosen[option] = self.any_of([mode for mode in modes if mode.option == option], number)
        end = start + modes[0].span
        if len(spans_taken := {mode.span for mode in modes}) > 1:
            length = model.new_int_var(min(spans_taken), max(spans_taken), "")
            end = model.new_int_var(earliest, latest_end, "")
            model.add(length == sum(mode.span * mode.chosen for mode in modes))
            model.add(end == start + length)
        self.starts.append(start)
        self.ends.append(end)
        return True

    def any_of(self, some: list[Mode], number: int) -> Any:
        if len(some) in (1, len(self.modes[number])):
            return self.true if len(some) == len(self.modes[number]) else some[0].chosen
        literal = self.model.new_bool_var("")
        self.model.add(literal == sum(mode.chosen for mode in some))
        return literal

    def intervals(self, number: int, modes: list[Mode]) -> list[Any]:
        """An operation's time in some of its modes. CP-SAT would let no other span one of length 0."""
        spans = {mode.span: [other for other in modes if other.span == mode.span] for mode in modes if mode.span}
        return [
            self.model.new_optional_fixed_size_interval_var(self.starts[number], span, self.any_of(some, number), "")
            for span, some in spans.items()
        ]

    def worked(self, time: Any, calendar: int, first: int, last: int) -> Any:
        """The calendar's working time by a time that lies from ``first`` to ``last``."""
        stops, model = self.constrained.stops[calendar], self.model
        edges = np.unique(
            np.clip(np.concatenate([[first, last], *stops.between(first, last)]), first, max(first, last))
        )
        work = stops.working(edges).tolist()
        if work[-1] - work[0] == edges[-1] - edges[0]:
            return time + (work[0] - first)
        worked, literals = model.new_int_var(work[0], work[-1], ""), []
        for (low, high), (less, more) in zip(pairwise(edges.tolist()), pairwise(work), strict=True):
            literals.append(is_there := model.new_bool_var(""))
            model.add_linear_constraint(time, low, high).only_enforce_if(is_there)
            model.add(worked == (time + (less - low) if more > less else less)).only_enforce_if(is_there)
        model.add_exactly_one(literals)
        return worked

    def worked_by_start(self, number: int, calendar: int) -> Any:
        if (number, calendar) not in self._worked:
            window = int(self.scope.earliest[number]), int(self.scope.latest_start[number])
            self._worked[number, calendar] = self.worked(self.starts[number], calendar, *window)
        return self._worked[number, calendar]

    def transport(self, before: int, after: int) -> Any:
        arrays = self.constrained.arrays
        if arrays.transport.size == 1:
            return 0
        origins, targets = (sorted({mode.option for mode in self.modes[number]}) for number in (before, after))
        sites = arrays.options["site"]
        ways = arrays.transport[np.ix_(sites[origins], sites[targets])]
        if ways.min() == ways.max():
            return int(ways.min())
        way = self.model.new_int_var(int(ways.min()), int(ways.max()), "")
        arrivals = [self.chosen[target] for target in targets]
        for origin, times in zip(origins, ways.tolist(), strict=True):
            self.model.add(way == cp_model.LinearExpr.weighted_sum(arrivals, times)).only_enforce_if(
                self.chosen[origin]
            )
        return way

    def _add_arcs(self) -> None:
        arrays, model = self.constrained.arrays, self.model
        for after, operation in enumerate(arrays.operations):
            for arc in arrays.inward[operation["inward"] : operation["inward_stop"]].tolist():
                before, least, most, carried, first, last, quantity, _ = arc
                way = self.transport(before, after) if carried else 0
                departure = self.starts[after] - way
                if quantity:
                    self._add_overlap(before, after, way + least, Fraction(first, quantity), Fraction(last, quantity))
                else:
                    model.add(departure >= self.ends[before] + least)
                if most < NEVER:
                    model.add(departure <= self.ends[before] + most)
                if arrays.blocking and carried and most:
                    self.leaves[before] = model.new_int_var(0, self.last_leave(before), "")
                    if quantity:
                        model.add_max_equality(self.leaves[before], [departure, self.ends[before]])
                    else:
                        model.add(self.leaves[before] == departure)

    def last_leave(self, number: int) -> int:
        return int(self.scope.latest_end[number : number + 1 + self.constrained.shop.blocking].max())

    def _add_overlap(self, before: int, after: int, lag: Any, first: Fraction, last: Fraction) -> None:
        arrays, model = self.constrained.arrays, self.model
        window = int(self.scope.earliest[before]), int(self.scope.latest_end[after])
        moments = {before: self.starts[after] - lag, after: self.ends[before] + lag}
        model.add(moments[before] >= self.starts[before])
        model.add(moments[after] <= self.ends[after])
        for number, moment in moments.items():
            worked = {}
            for option in dict.fromkeys(mode.option for mode in self.modes[number]):
                time, calendar = int(arrays.options["time"][option]), int(arrays.options["calendar"][option])
                if (calendar := calendar * arrays.breaks.resumable) not in worked:
                    worked[calendar] = self.worked(moment, calendar, *window) - self.worked_by_start(number, calendar)
                done = worked[calendar]  # of this one's work, when the other takes or hands on its pieces
                kept = done >= ceil(first * time) if number == before else done <= time - ceil(last * time)
                model.add(kept).only_enforce_if(self.chosen[option])

    def _add_resources(self) -> None:
        constrained, arrays, model = self.constrained, self.constrained.arrays, self.model
        for job in arrays.jobs[arrays.jobs["is_open"] == 1]:
            model.add_no_overlap(
                [one for n in range(job["first"], job["stop"]) for one in self.intervals(n, self.modes[n])]
            )
        holders, levels = defaultdict[int, list[Any]](list), defaultdict(set)
        for number, modes in enumerate(self.modes if len(arrays.needs) else ()):
            by_need = defaultdict(list)
            for mode in modes:
                for need in arrays.needs[
                    slice(*arrays.options[["needs", "needs_stop"]][mode.option].tolist())
                ].tolist():
                    by_need[need].append(mode)
            for (resource, amount, first, stop), some in by_need.items():
                holders[resource] += [(interval, amount) for interval in self.intervals(number, some)]
                levels[resource].update(arrays.levels[first:stop].tolist())
        for resource, held in holders.items():
            capacity = int(arrays.capacities[resource])
            for left, calendar in [(capacity, 0), *sorted(levels[resource])]:
                stops = constrained.stops[calendar].between(
                    int(self.scope.earliest.min()), int(self.scope.latest_end.max())
                )
                spans = zip(stops.start.tolist(), stops.end.tolist(), strict=True)
                away = [(model.new_fixed_size_interval_var(a, b - a, ""), capacity - left) for a, b in spans]
                if uses := [use for use in held if use[1] <= left] + away:
                    model.add_cumulative([one for one, _ in uses], [amount for _, amount in uses], capacity)

    def value(self, lower: int, upper: int | None) -> Any:
        shop, model, latest = self.constrained.shop, self.model, int(self.scope.latest_end.max())

        def greatest(values: list[Any]) -> Any:
            if len(values) == 1:
                return values[0]
            reach = latest + int(np.abs(self.constrained.due).max())
            variable = model.new_int_var(-reach, reach, "")
            model.add_max_equality(variable, values)
            return variable

        def is_positive(value: Any) -> Any:
            literal = model.new_bool_var("")
            model.add(value <= 0).only_enforce_if(~literal)
            model.add(value > 0).only_enforce_if(literal)
            return literal

        ends = [
            greatest(self.ends[stop - 1 if job.order == "chain" else first : stop])
            for job, (first, stop) in zip(
                shop.jobs, self.constrained.arrays.jobs[["first", "stop"]].tolist(), strict=True
            )
        ]
        jobs = [(job, end, end - (job.due or 0)) for job, end in zip(shop.jobs, ends, strict=True)]
        terms = {
            "makespan": lambda: greatest(ends),
            "max-lateness": lambda: greatest([late for _, _, late in jobs]),
            "max-tardiness": lambda: greatest([0, *(late for _, _, late in jobs)]),
            "total-tardiness": lambda: sum(greatest([0, late]) for _, _, late in jobs),
            "weighted-tardiness": lambda: sum(job.weight * greatest([0, late]) for job, _, late in jobs),
            "tardy-jobs": lambda: sum(is_positive(late) for _, _, late in jobs),
            "total-completion": lambda: sum(job.weight * end for job, end, _ in jobs),
            "total-flow-time": lambda: sum(job.weight * (end - job.release) for job, end, _ in jobs),
            "total-earliness": lambda: sum(job.weight * greatest([0, -late]) for job, _, late in jobs),
            "total-setup": lambda: sum(self.setup_costs),
        }
        worst = min(
            2**53, shop.cost_of_time * (latest + int(np.abs(self.constrained.due).max()) + 1) * (1 + len(shop.machines))
        )
        value = model.new_int_var(lower, max(lower, worst) if upper is None else upper, "value")
        model.add(value == sum(weight * terms[name]() for name, weight in shop.terms.items()))
        return value

    def hint(self, timing: Timing) -> None:
        for start, modes, option, begins, ends in zip(
            self.starts, self.modes, *map(np.ndarray.tolist, timing), strict=True
        ):
            self.model.add_hint(start, begins)
            for mode in modes if len(modes) > 1 else ():
                self.model.add_hint(mode.chosen, mode[:2] == (option, ends - begins))

    def timing(self, solution: Any) -> Timing:
        modes = [next(mode for mode in modes if solution.value(mode.chosen)) for modes in self.modes]
        starts = np.array([solution.value(start) for start in self.starts])
        return Timing(np.array([mode.option for mode in modes]), starts, starts + [mode.span for mode in modes])
