"""The machines of a CP-SAT model with rules: no overlap, blocking, setups, and one order of the jobs."""

from collections import defaultdict
from itertools import combinations, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.cpsat.model import ShopCpModel
from shopbound.flat.changeovers import Changeovers, changeovers_of
from shopbound.flat.rigid_jobs import RigidJobs, rigid_jobs_of
from shopbound.flat.shop_arrays import NEVER


class Stay(NamedTuple):
    """An operation that may hold a machine, which it does if ``holds``."""

    number: int
    option: int  # one of those on this machine, which differ only in their crews
    holds: Any
    intervals: list[Any]


def add_machines(built: ShopCpModel) -> list[list[Stay]]:
    """Returns each machine's stays, unless the jobs are rigid shapes."""
    constrained, changeovers = built.constrained, changeovers_of(built.constrained)
    if shapes := rigid_jobs_of(constrained):
        _add_offsets(built, shapes)
        return []
    stays = [add_machine(built, machine) for machine in range(constrained.routes.machine_count)]
    for machine, there in enumerate(stays):
        kept = sorted(
            (stay for stay in there if built.scope.place[stay.number] >= 0),
            key=lambda stay: built.scope.place[stay.number],
        )
        for one, other in pairwise(kept):
            _separate(built, one, other, 0)
        if there and machine in changeovers:
            _Setups(built, there, changeovers[machine]).add()
    if constrained.shop.permutation:
        _add_permutation(built, stays)
    return stays


def _add_offsets(built: ShopCpModel, shapes: RigidJobs) -> None:
    starts = [built.starts[first] for first in built.constrained.routes.job_start[:-1]]
    reach = int(built.scope.latest_end.max())
    for a, b in combinations(range(len(starts)), 2):
        own = slice(shapes.first[a, b], shapes.last[a, b] + 1)
        ranges = np.column_stack([shapes.low[own], shapes.high[own]]).clip(-reach - 1, reach + 1).tolist()
        built.model.add_within(starts[a] - starts[b], ranges)


def add_machine(built: ShopCpModel, machine: int) -> list[Stay]:
    constrained, model, stays = built.constrained, built.model, []
    there = [option for option in constrained.options_on[machine].tolist() if option in built.chosen]
    for number, group in groupby(there, lambda option: int(constrained.option_operation[option])):
        options = list(group)
        modes, time = (
            [one for one in built.modes[number] if one.option in options],
            int(constrained.routes.option_time[options[0]]),
        )
        start, leaves = built.starts[number], built.leaves[number]
        holds = built.any_of(modes, number) if len(options) > 1 else built.chosen[options[0]]
        if leaves is not built.ends[number]:
            if not time:
                chosen, holds = holds, model.new_bool_var("")
                model.add_implication(holds, chosen)
                model.add(leaves == start).only_enforce_if(chosen, ~holds)
            length = model.new_int_var(max(time, 1), max(time, int(built.scope.latest_end.max()), 1), "")
            stays.append(
                Stay(number, options[0], holds, [model.new_optional_interval_var(start, length, leaves, holds, "")])
            )
        elif time:
            stays.append(Stay(number, options[0], holds, built.intervals(number, modes)))
    intervals = [interval for stay in stays for interval in stay.intervals]
    if stays and not (
        constrained.shop.resumable or constrained.shop.blocking
    ):  # redundant, but it shows the machine's capacity
        stops = constrained.stops[constrained.calendar_of[machine]].between(
            int(built.scope.earliest.min()), int(built.scope.latest_end.max())
        )
        spans = zip(stops.start.tolist(), stops.end.tolist(), strict=True)
        intervals += [model.new_fixed_size_interval_var(start, end - start, "") for start, end in spans]
    model.add_no_overlap(intervals)
    return stays


def _separate(built: ShopCpModel, one: Stay, other: Stay, gap: int, *conditions: Any) -> None:
    open_ones = [literal for literal in (one.holds, other.holds, *conditions) if literal is not built.true]
    built.model.add(built.starts[other.number] >= built.leaves[one.number] + gap).only_enforce_if(open_ones)


class _Setups:
    """A literal per pair where the triangle inequality makes that exact. A circuit is much slower to search."""

    def __init__(self, built: ShopCpModel, stays: list[Stay], changeovers: Changeovers) -> None:
        self.built, self.stays, self.changeovers = built, stays, changeovers
        scope, numbers, options = built.scope, [stay.number for stay in stays], [stay.option for stay in stays]
        self.hours, self.opens = (
            int(built.constrained.arrays.options["hours"][options[0]]),
            built.constrained.arrays.options["earliest_setup"][options].tolist(),
        )
        self._worked_by_leave: dict[int, Any] = {}
        self.family = changeovers.family[np.searchsorted(changeovers.options, options)]
        self.times = changeovers.times[np.ix_(self.family, self.family)]
        self.earliest, self.latest, self.place = (
            scope.earliest[numbers],
            scope.latest_start[numbers],
            scope.place[numbers],
        )
        first_end = self.earliest + built.constrained.routes.option_time[options]
        self.may_follow = first_end[:, None] + self.times <= self.latest  # [before, after]
        np.fill_diagonal(self.may_follow, False)
        self.is_kept = (self.place[:, None] >= 0) & (self.place >= 0)
        self.last_leave = np.full(len(stays), NEVER) if built.constrained.shop.blocking else scope.latest_end[numbers]

    def add(self) -> None:
        shop = self.built.constrained.shop
        # What holds a machine for no work may do so in a break, and then uses up none of the time for a setup.
        needs_neighbours = "total-setup" in shop.terms or any(self.opens) or (self.hours and shop.blocking)
        if self.changeovers.has_no_detour and not needs_neighbours:
            self._add_pairs()
        else:
            self._add_circuit()

    def _begun_at(self, node: int, setup: int) -> int:
        """When its setup ends, if that begins as early as it may."""
        stops = self.built.constrained.stops[self.hours]
        return int(stops.moment(stops.working(self.opens[node]) + setup)) if setup else self.opens[node]

    def _change(self, a: int, b: int, *conditions: Any) -> None:
        built, one, other, setup = self.built, self.stays[a], self.stays[b], int(self.times[a, b])
        _separate(built, one, other, setup, *conditions)
        if setup and self.opens[b]:
            built.model.add(built.starts[other.number] >= self._begun_at(b, setup)).only_enforce_if(conditions)
        if setup and self.hours:
            if a not in self._worked_by_leave:
                window = int(self.earliest[a]), built.last_leave(one.number)
                self._worked_by_leave[a] = built.worked(built.leaves[one.number], self.hours, *window)
            waited = built.worked_by_start(other.number, self.hours) - self._worked_by_leave[a]
            built.model.add(waited >= setup).only_enforce_if(one.holds, other.holds, *conditions)

    def _add_pairs(self) -> None:
        built, stays, working = self.built, self.stays, self.built.constrained.stops[self.hours].working
        for node, (stay, initial) in enumerate(zip(stays, self.changeovers.initial[self.family].tolist(), strict=True)):
            if initial:
                built.model.add(built.starts[stay.number] >= self._begun_at(node, initial)).only_enforce_if(stay.holds)
        is_apart = working(self.last_leave)[:, None] + self.times <= working(self.earliest)
        is_apart &= self.last_leave[:, None] <= self.earliest
        matters = ((self.times > 0) | (self.times.T > 0)) & ~is_apart & ~is_apart.T
        matters &= ~self.is_kept | (np.abs(self.place[:, None] - self.place) == 1)
        may_follow = self.may_follow & (~self.is_kept | (self.place[:, None] < self.place))
        for a, b in np.argwhere(np.triu(matters, 1)).tolist():
            if may_follow[a, b] and may_follow[b, a]:
                before = built.model.new_bool_var("")
                self._change(a, b, before)
                self._change(b, a, ~before)
            else:
                self._change(*((a, b) if may_follow[a, b] else (b, a)))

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
            model.add(built.starts[stay.number] >= self._begun_at(node, initial)).only_enforce_if(is_first)
            model.add_implication(stay.holds, ~arcs[0][2])
            built.setup_costs.append(initial * is_first)
            arcs += [(depot, node, is_first), (node, depot, model.new_bool_var("")), (node, node, ~stay.holds)]
        for a, b in np.argwhere(direct).tolist():
            arcs.append((a, b, model.new_bool_var("")))
            self._change(a, b, arcs[-1][2])
            built.setup_costs.append(int(self.times[a, b]) * arcs[-1][2])
        model.add_circuit(arcs)


def _add_permutation(built: ShopCpModel, stays: list[list[Stay]]) -> None:
    model, job_of, count = built.model, built.constrained.routes.job_of.tolist(), len(built.constrained.shop.jobs)
    before: dict[tuple[int, int], Any] = defaultdict(lambda: model.new_bool_var(""))
    for there in stays:
        for one, other in combinations(there, 2):
            literal = before[job_of[one.number], job_of[other.number]]
            _separate(built, one, other, 0, literal)
            _separate(built, other, one, 0, ~literal)
    if (
        not built.constrained.shortest.all()
    ):  # then no machine need see all the jobs, and their orders could form a cycle
        ranks = [model.new_int_var(0, count - 1, "") for _ in range(count)]
        for (first, second), literal in before.items():
            model.add(ranks[first] < ranks[second]).only_enforce_if(literal)
            model.add(ranks[first] > ranks[second]).only_enforce_if(~literal)
