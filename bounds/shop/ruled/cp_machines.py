"""The machines of a CP-SAT model with rules: no overlap, blocking, setups, and one order of the jobs."""

from collections import defaultdict
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.ruled.cp_model import RuledModel
from shopbound.flat.changeovers import Changeovers, changeovers_of
from shopbound.flat.plant import NEVER
from shopbound.flat.shapes import Shapes, shapes_of


class Stay(NamedTuple):
    """An operation that may hold a machine, which it does if ``holds``."""

    number: int
    option: int
    holds: Any


def add_machines(built: RuledModel) -> None:
    ruled, changeovers = built.ruled, changeovers_of(built.ruled)
    if shapes := shapes_of(ruled):
        _add_offsets(built, shapes)
        return
    stays = [_add_machine(built, machine) for machine in range(ruled.routes.machine_count)]
    for machine, there in enumerate(stays):
        kept = sorted(
            (stay for stay in there if built.scope.place[stay.number] >= 0),
            key=lambda stay: built.scope.place[stay.number],
        )
        for one, other in pairwise(kept):
            _separate(built, one, other, 0)
        if there and machine in changeovers:
            _Setups(built, there, changeovers[machine]).add()
    if ruled.shop.permutation:
        _add_permutation(built, stays)


def _add_offsets(built: RuledModel, shapes: Shapes) -> None:
    starts = [built.starts[first] for first in built.ruled.routes.job_start[:-1]]
    reach = int(built.scope.latest_end.max())
    for a, b in combinations(range(len(starts)), 2):
        own = slice(shapes.first[a, b], shapes.last[a, b] + 1)
        ranges = np.column_stack([shapes.low[own], shapes.high[own]]).clip(-reach - 1, reach + 1).tolist()
        built.model.add_within(starts[a] - starts[b], ranges)


def _add_machine(built: RuledModel, machine: int) -> list[Stay]:
    ruled, model, stays, intervals = built.ruled, built.model, [], []
    for option in ruled.options_on[machine].tolist():
        if option not in built.chosen:
            continue
        number, time = int(ruled.option_operation[option]), int(ruled.routes.option_time[option])
        start, leaves, holds = built.starts[number], built.leaves[number], built.chosen[option]
        if leaves is not built.ends[number]:
            if not time:
                chosen, holds = holds, model.new_bool_var("")
                model.add_implication(holds, chosen)
                model.add(leaves == start).only_enforce_if(chosen, ~holds)
            length = model.new_int_var(max(time, 1), max(time, int(built.scope.latest_end.max()), 1), "")
            intervals.append(model.new_optional_interval_var(start, length, leaves, holds, ""))
        elif time:
            modes = [mode for mode in built.modes[number] if mode.option == option]
            intervals += [model.new_optional_fixed_size_interval_var(start, one.span, one.chosen, "") for one in modes]
        else:
            continue
        stays.append(Stay(number, option, holds))
    if stays and not (ruled.shop.resumable or ruled.shop.blocking):  # redundant, but it shows the machine's capacity
        stops = ruled.stops[ruled.calendar_of[machine]].between(
            int(built.scope.earliest.min()), int(built.scope.latest_end.max())
        )
        spans = zip(stops.start.tolist(), stops.end.tolist(), strict=True)
        intervals += [model.new_fixed_size_interval_var(start, end - start, "") for start, end in spans]
    model.add_no_overlap(intervals)
    return stays


def _separate(built: RuledModel, one: Stay, other: Stay, gap: int, *conditions: Any) -> None:
    open_ones = [literal for literal in (one.holds, other.holds, *conditions) if literal is not built.true]
    built.model.add(built.starts[other.number] >= built.leaves[one.number] + gap).only_enforce_if(open_ones)


class _Setups:
    """A literal per pair where the triangle inequality makes that exact. A circuit is much slower to search."""

    def __init__(self, built: RuledModel, stays: list[Stay], changeovers: Changeovers) -> None:
        self.built, self.stays, self.changeovers = built, stays, changeovers
        scope, numbers, options = built.scope, [stay.number for stay in stays], [stay.option for stay in stays]
        self.family = changeovers.family[np.searchsorted(changeovers.options, options)]
        self.times = changeovers.times[np.ix_(self.family, self.family)]
        self.earliest, self.latest, self.place = (
            scope.earliest[numbers],
            scope.latest_start[numbers],
            scope.place[numbers],
        )
        first_end = self.earliest + built.ruled.routes.option_time[options]
        self.may_follow = first_end[:, None] + self.times <= self.latest  # [before, after]
        np.fill_diagonal(self.may_follow, False)
        self.is_kept = (self.place[:, None] >= 0) & (self.place >= 0)
        self.last_leave = np.full(len(stays), NEVER) if built.ruled.shop.blocking else scope.latest_end[numbers]

    def add(self) -> None:
        if self.changeovers.has_no_detour and "total-setup" not in self.built.ruled.shop.terms:
            self._add_pairs()
        else:
            self._add_circuit()

    def _add_pairs(self) -> None:
        built, stays, times = self.built, self.stays, self.times.tolist()
        for stay, initial in zip(stays, self.changeovers.initial[self.family].tolist(), strict=True):
            if initial:
                built.model.add(built.starts[stay.number] >= initial).only_enforce_if(stay.holds)
        is_apart = self.last_leave[:, None] + self.times <= self.earliest
        matters = ((self.times > 0) | (self.times.T > 0)) & ~is_apart & ~is_apart.T
        matters &= ~self.is_kept | (np.abs(self.place[:, None] - self.place) == 1)
        may_follow = self.may_follow & (~self.is_kept | (self.place[:, None] < self.place))
        for a, b in np.argwhere(np.triu(matters, 1)).tolist():
            if may_follow[a, b] and may_follow[b, a]:
                before = built.model.new_bool_var("")
                _separate(built, stays[a], stays[b], times[a][b], before)
                _separate(built, stays[b], stays[a], times[b][a], ~before)
            else:
                first, second = (a, b) if may_follow[a, b] else (b, a)
                _separate(built, stays[first], stays[second], times[first][second])

    def _add_circuit(self) -> None:
        built, model, stays, depot = self.built, self.built.model, self.stays, len(self.stays)
        is_sure = np.array([stay.holds is built.true for stay in stays])
        # None can follow directly that starts after one that is sure to lie between.
        fence = np.where(is_sure & (self.earliest > self.latest[:, None]), self.latest, NEVER).min(axis=1)
        direct = self.may_follow & (self.earliest <= fence[:, None])
        direct &= ~(self.is_kept & is_sure & is_sure[:, None]) | (self.place[:, None] < self.place)
        arcs = [(depot, depot, model.new_bool_var(""))]
        for node, (stay, initial) in enumerate(zip(stays, self.changeovers.initial[self.family].tolist(), strict=True)):
            is_first = model.new_bool_var("")
            model.add(built.starts[stay.number] >= initial).only_enforce_if(is_first)
            model.add_implication(stay.holds, ~arcs[0][2])
            built.setup_costs.append(initial * is_first)
            arcs += [(depot, node, is_first), (node, depot, model.new_bool_var("")), (node, node, ~stay.holds)]
        for a, b in np.argwhere(direct).tolist():
            arcs.append((a, b, model.new_bool_var("")))
            _separate(built, stays[a], stays[b], int(self.times[a, b]), arcs[-1][2])
            built.setup_costs.append(int(self.times[a, b]) * arcs[-1][2])
        model.add_circuit(arcs)


def _add_permutation(built: RuledModel, stays: list[list[Stay]]) -> None:
    model, job_of, count = built.model, built.ruled.routes.job_of.tolist(), len(built.ruled.shop.jobs)
    before: dict[tuple[int, int], Any] = defaultdict(lambda: model.new_bool_var(""))
    for there in stays:
        for one, other in combinations(there, 2):
            literal = before[job_of[one.number], job_of[other.number]]
            _separate(built, one, other, 0, literal)
            _separate(built, other, one, 0, ~literal)
    if not built.ruled.shortest.all():  # then no machine need see all the jobs, and their orders could form a cycle
        ranks = [model.new_int_var(0, count - 1, "") for _ in range(count)]
        for (first, second), literal in before.items():
            model.add(ranks[first] < ranks[second]).only_enforce_if(literal)
            model.add(ranks[first] > ranks[second]).only_enforce_if(~literal)
