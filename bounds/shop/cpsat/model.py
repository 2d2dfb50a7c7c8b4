"""The CP-SAT model of a shop: its operations, their precedences and their resources.

A ``ConstrainedShop`` and a ``SearchScope`` of time windows go in. ``machines.py`` and ``objective.py`` then add the
rest, and a solution comes out as a ``Timing``.
"""

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from shopbound.cpsat.model import TimedCpModel
from shopbound.flat.calendars import Stops
from shopbound.flat.constrained import ConstrainedShop, SearchScope, Timing
from shopbound.flat.shop_arrays import NEVER

_NO_BREAKS = 0  # the number of the calendar that has none


class Mode(NamedTuple):
    """One way to run an operation: on an option, and with pauses that make it last ``span``."""

    option: int
    span: int
    chosen: Any  # a literal


def starts_by_span(stops: Stops, time: int, earliest: int, latest_end: int, resumable: bool) -> dict[int, list[Any]]:
    """For each span that so much work can have, pauses included, the ranges of starts at which it has that span."""
    if len(stops.start):
        stops = stops.between(earliest, latest_end)
    if not len(stops.start):
        return {time: [[earliest, latest_end - time]]} if earliest + time <= latest_end else {}

    # In working time, the span changes only where the start or the end of the work passes a break.
    first = stops.working(earliest)
    stop = stops.working(latest_end) - time + 1
    pauses = stops.working(stops.start)
    cuts = np.unique(np.clip([first, stop, *pauses, *(pauses - time + 1)], first, max(first, stop)))
    lows = stops.moment(cuts[:-1], resuming=True)
    highs = stops.moment(cuts[1:] - 1, resuming=True)
    spans = stops.moment(cuts[:-1] + time) - lows

    ranges = defaultdict(list)
    for span, low, high in zip(spans.tolist(), lows.tolist(), highs.tolist(), strict=True):
        if resumable or span == time:
            ranges[span].append([low, high])
    return ranges


class ShopCpModel:
    """A shop's variables, with all constraints but those of the machines.

    If the scope leaves some operation no start, the model ``is_empty`` and is not built any further.
    """

    def __init__(self, model: TimedCpModel, constrained: ConstrainedShop, scope: SearchScope) -> None:
        self.model = model
        self.constrained = constrained
        self.scope = scope
        self.origin = int(scope.earliest.min())
        self.horizon = int(scope.latest_end.max())
        self.true = model.new_constant(1)

        self.starts: list[Any] = []  # by operation
        self.ends: list[Any] = []
        self.modes: list[list[Mode]] = []
        self.chosen: dict[int, Any] = {}  # by option that the scope allows: whether it is taken
        self.setup_costs: list[Any] = []  # the terms of the total setup time
        self._worked_by_start: dict[tuple[int, int], Any] = {}  # by operation and calendar
        self._options = constrained.arrays.options[["time", "calendar", "earliest_setup"]].tolist()

        self.is_empty = False
        for number in range(constrained.size):
            domains = self._start_domains(number)
            if not domains:
                self.is_empty = True
                return
            self._add_operation(number, domains)

        self.leaves = list(self.ends)  # when each operation frees its machine: with blocking, maybe after its end
        self._add_precedences()
        self._add_open_jobs()
        if len(constrained.arrays.needs):
            self._add_resources()

    def any_of(self, modes: list[Mode], number: int) -> Any:
        """A literal that is true if the operation runs in one of these modes."""
        if len(modes) == len(self.modes[number]):
            return self.true
        if len(modes) == 1:
            return modes[0].chosen
        literal = self.model.new_bool_var("")
        self.model.add(literal == sum(mode.chosen for mode in modes))
        return literal

    def intervals(self, number: int, modes: list[Mode]) -> list[Any]:
        """Optional intervals for an operation in some of its modes, one for each span.

        A span of 0 gets none, since CP-SAT would let no other interval run across it.
        """
        by_span = defaultdict(list)
        for mode in modes:
            if mode.span:
                by_span[mode.span].append(mode)
        start = self.starts[number]
        return [
            self.model.new_optional_fixed_size_interval_var(start, span, self.any_of(alike, number), "")
            for span, alike in by_span.items()
        ]

    def break_intervals(self, calendar: int) -> list[Any]:
        """Fixed intervals for a calendar's breaks within the scope."""
        stops = self.constrained.stops[calendar].between(self.origin, self.horizon)
        spans = zip(stops.start.tolist(), stops.end.tolist(), strict=True)
        return [self.model.new_fixed_size_interval_var(start, end - start, "") for start, end in spans]

    def worked(self, time: Any, calendar: int, first: int, last: int) -> Any:
        """The calendar's working time up to ``time``, an expression that lies from ``first`` to ``last``.

        That is a piecewise linear function, with a literal for each piece.
        """
        model = self.model
        stops = self.constrained.stops[calendar]
        edges = np.concatenate([[first, last], *stops.between(first, last)])
        edges = np.unique(np.clip(edges, first, max(first, last)))
        work = stops.working(edges).tolist()
        has_no_break = work[-1] - work[0] == edges[-1] - edges[0]
        if has_no_break:
            return time + (work[0] - first)

        worked = model.new_int_var(work[0], work[-1], "")
        pieces = []
        for (low, high), (work_at_low, work_at_high) in zip(pairwise(edges.tolist()), pairwise(work), strict=True):
            is_in_piece = model.new_bool_var("")
            pieces.append(is_in_piece)
            model.add_linear_constraint(time, low, high).only_enforce_if(is_in_piece)
            if work_at_high > work_at_low:
                model.add(worked == time + (work_at_low - low)).only_enforce_if(is_in_piece)
            else:
                model.add(worked == work_at_low).only_enforce_if(is_in_piece)
        model.add_exactly_one(pieces)
        return worked

    def worked_by_start(self, number: int, calendar: int) -> Any:
        """The calendar's working time up to the start of an operation."""
        if (number, calendar) not in self._worked_by_start:
            earliest = int(self.scope.earliest[number])
            latest = int(self.scope.latest_start[number])
            self._worked_by_start[number, calendar] = self.worked(self.starts[number], calendar, earliest, latest)
        return self._worked_by_start[number, calendar]

    def transport(self, before: int, after: int) -> Any:
        """The transport time between two operations: a number, or a variable if it depends on their machines."""
        arrays = self.constrained.arrays
        if arrays.transport.size == 1:
            return 0
        origins = sorted({mode.option for mode in self.modes[before]})
        targets = sorted({mode.option for mode in self.modes[after]})
        sites = arrays.options["site"]
        times = arrays.transport[np.ix_(sites[origins], sites[targets])]
        if times.min() == times.max():
            return int(times.min())

        transport = self.model.new_int_var(int(times.min()), int(times.max()), "")
        arrivals = [self.chosen[target] for target in targets]
        for origin, times_from_there in zip(origins, times.tolist(), strict=True):
            time = cp_model.LinearExpr.weighted_sum(arrivals, times_from_there)
            self.model.add(transport == time).only_enforce_if(self.chosen[origin])
        return transport

    def last_leave(self, number: int) -> int:
        """The latest time at which an operation can free its machine."""
        stop = number + 2 if self.constrained.shop.blocking else number + 1
        return int(self.scope.latest_end[number:stop].max())

    def hint(self, timing: Timing) -> None:
        """Suggest the starts and the modes of a solution. ``complete_hint`` can add the other variables."""
        decisions = zip(timing.option.tolist(), timing.start.tolist(), timing.end.tolist(), strict=True)
        for number, (option, start, end) in enumerate(decisions):
            self.model.add_hint(self.starts[number], start)
            if len(self.modes[number]) > 1:
                for mode in self.modes[number]:
                    self.model.add_hint(mode.chosen, mode.option == option and mode.span == end - start)

    def timing(self, solution: Any) -> Timing:
        """Read each operation's option, start and end from a solution of CP-SAT."""
        taken = [next(mode for mode in modes if solution.value(mode.chosen)) for modes in self.modes]
        options = np.array([mode.option for mode in taken])
        starts = np.array([solution.value(start) for start in self.starts])
        return Timing(options, starts, starts + [mode.span for mode in taken])

    def _start_domains(self, number: int) -> dict[tuple[int, int], cp_model.Domain]:
        """By option and span, the starts that the scope and the breaks leave an operation. None is empty."""
        constrained = self.constrained
        earliest = int(self.scope.earliest[number])
        latest_end = int(self.scope.latest_end[number])
        window = cp_model.Domain(earliest, int(self.scope.latest_start[number]))

        domains = {}
        for option in range(constrained.routes.option_start[number], constrained.routes.option_start[number + 1]):
            if not self.scope.is_allowed[option]:
                continue
            time, calendar, earliest_setup = self._options[option]
            ready = max(earliest, earliest_setup)
            by_span = starts_by_span(constrained.stops[calendar], time, ready, latest_end, constrained.shop.resumable)
            for span, ranges in by_span.items():
                domain = cp_model.Domain.from_intervals(ranges).intersection_with(window)
                if not domain.is_empty():
                    domains[option, span] = domain
        return domains

    def _add_operation(self, number: int, domains: dict[tuple[int, int], cp_model.Domain]) -> None:
        """An operation runs in exactly one mode, at one of the starts of that mode."""
        model = self.model
        all_starts = cp_model.Domain.from_values([])
        for domain in domains.values():
            all_starts = all_starts.union_with(domain)
        start = model.new_int_var_from_domain(all_starts, "")

        if len(domains) == 1:
            modes = [Mode(option, span, self.true) for option, span in domains]
        else:
            modes = [Mode(option, span, model.new_bool_var("")) for option, span in domains]
            model.add_exactly_one(mode.chosen for mode in modes)
            # In a plain shop the window of the end implies these, and they would only slow CP-SAT down.
            if not self.constrained.shop.is_plain:
                for mode, domain in zip(modes, domains.values(), strict=True):
                    model.add_linear_expression_in_domain(start, domain).only_enforce_if(mode.chosen)
        self.modes.append(modes)
        for option in self._options_of(number):
            self.chosen[option] = self.any_of([mode for mode in modes if mode.option == option], number)

        spans = {mode.span for mode in modes}
        if len(spans) == 1:
            end = start + modes[0].span
        else:
            length = model.new_int_var(min(spans), max(spans), "")
            end = model.new_int_var(int(self.scope.earliest[number]), int(self.scope.latest_end[number]), "")
            model.add(length == sum(mode.span * mode.chosen for mode in modes))
            model.add(end == start + length)
        self.starts.append(start)
        self.ends.append(end)

    def _options_of(self, number: int) -> list[int]:
        return list(dict.fromkeys(mode.option for mode in self.modes[number]))

    def _add_precedences(self) -> None:
        arrays = self.constrained.arrays
        arcs = arrays.inward.tolist()
        for after, (first, stop) in enumerate(arrays.operations[["inward", "inward_stop"]].tolist()):
            for arc in arcs[first:stop]:
                self._add_precedence(after, arc)

    def _add_precedence(self, after: int, arc: tuple[int, ...]) -> None:
        """An operation follows its predecessor, after the transport and within the limits on its wait."""
        model = self.model
        before, least_wait, most_wait, is_carried, first_pieces, last_pieces, quantity, _ = arc
        transport = self.transport(before, after) if is_carried else 0
        departure = self.starts[after] - transport

        if quantity:
            first_share = Fraction(first_pieces, quantity)
            last_share = Fraction(last_pieces, quantity)
            self._add_overlap(before, after, transport + least_wait, first_share, last_share)
        else:
            model.add(departure >= self.ends[before] + least_wait)
        if most_wait < NEVER:
            model.add(departure <= self.ends[before] + most_wait)

        # With blocking, a job that may wait stays on its machine until it departs for the next.
        if self.constrained.shop.blocking and is_carried and most_wait:
            self.leaves[before] = model.new_int_var(0, self.last_leave(before), "")
            if quantity:
                model.add_max_equality(self.leaves[before], [departure, self.ends[before]])
            else:
                model.add(self.leaves[before] == departure)

    def _add_overlap(self, before: int, after: int, lag: Any, first_share: Fraction, last_share: Fraction) -> None:
        """Lot streaming: the first pieces are done before they are sent, and the last arrive before their work."""
        model = self.model
        window = int(self.scope.earliest[before]), int(self.scope.latest_end[after])
        first_sent = self.starts[after] - lag
        last_arrived = self.ends[before] + lag
        model.add(first_sent >= self.starts[before])
        model.add(last_arrived <= self.ends[after])

        for number, moment in ((before, first_sent), (after, last_arrived)):
            work_done: dict[int, Any] = {}  # by calendar: how much of this operation is done at that moment
            for option in self._options_of(number):
                time, calendar, _ = self._options[option]
                if not self.constrained.shop.resumable:
                    calendar = _NO_BREAKS
                if calendar not in work_done:
                    worked = self.worked(moment, calendar, *window)
                    work_done[calendar] = worked - self.worked_by_start(number, calendar)
                if number == before:
                    holds = work_done[calendar] >= ceil(first_share * time)
                else:
                    holds = work_done[calendar] <= time - ceil(last_share * time)
                model.add(holds).only_enforce_if(self.chosen[option])

    def _add_open_jobs(self) -> None:
        """An open job runs one operation at a time."""
        jobs = self.constrained.arrays.jobs
        for job in jobs[jobs["is_open"] == 1]:
            intervals = []
            for number in range(job["first"], job["stop"]):
                intervals += self.intervals(number, self.modes[number])
            self.model.add_no_overlap(intervals)

    def _add_resources(self) -> None:
        arrays = self.constrained.arrays
        uses = defaultdict[int, list[Any]](list)  # by resource: intervals, each with its amount
        levels = defaultdict(set)  # by resource: its lower capacities, each with the calendar of when it applies
        for number, modes in enumerate(self.modes):
            modes_by_need = defaultdict(list)
            for mode in modes:
                option = arrays.options[mode.option]
                for need in arrays.needs[option["needs"] : option["needs_stop"]].tolist():
                    modes_by_need[need].append(mode)
            for (resource, amount, first_level, level_stop), needy in modes_by_need.items():
                uses[resource] += [(interval, amount) for interval in self.intervals(number, needy)]
                levels[resource].update(arrays.levels[first_level:level_stop].tolist())

        for resource in uses:
            capacity = int(arrays.capacities[resource])
            for level, calendar in [(capacity, _NO_BREAKS), *sorted(levels[resource])]:
                self._add_cumulative(uses[resource], capacity, level, calendar)

    def _add_cumulative(self, uses: list[tuple[Any, int]], capacity: int, level: int, calendar: int) -> None:
        """In the calendar's breaks, only ``level`` of a resource is there. Work that needs more is paused by then."""
        counted = [(interval, amount) for interval, amount in uses if amount <= level]
        counted += [(interval, capacity - level) for interval in self.break_intervals(calendar)]
        if counted:
            intervals, amounts = zip(*counted, strict=True)
            self.model.add_cumulative(intervals, amounts, capacity)
