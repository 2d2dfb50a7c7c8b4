"""Bounds for shops with rules that take milliseconds."""

from collections.abc import Iterator

import numpy as np

from shopbound.bounds.one_machine import preemptive_bound
from shopbound.bounds.shop.groups import Group, machine_groups
from shopbound.bounds.shop.instant import group_load_bound, prove_by_counting
from shopbound.bounds.shop.terms import Terms
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import ConstrainedShop, flatten_constrained
from shopbound.flat.shop import Array
from shopbound.flat.shop_arrays import NEVER
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress, prove_infeasible
from shopbound.shop import Shop

_MOST_UNITS = 10**6
_MOST_WORK = 1_000_000  # for the bound from working time: the values that are tried, times the operations


def prove_instant_bounds(shop: Shop, progress: Progress) -> Terms:
    terms = Terms(flatten_constrained(shop), progress)
    constrained = terms.constrained.by_machine
    groups = [*machine_groups(constrained), *other_groups(constrained)]
    has_dates = bool({"breaks", "resource-breaks", "deadlines", "pins"} & set(shop.constraints))
    capacity = _Capacity(constrained, groups) if has_dates else None
    if capacity and not capacity.suffices(constrained.deadline):
        prove_infeasible(progress, "the work that its dates leave no time for")
        return terms
    for term, view in terms.views.items():
        own = terms.progress_for(term, progress)
        prove_by_counting(view, groups, own)
        if view.costs.form == Form.MAX:
            _prove_with_setups(view, own)
            _prove_with_resources(view, own)
            if capacity:
                own.prove(capacity.least_value(view.costs.target, own.whole_bound, own), "working time")
        terms.prove(term, own.bound or 0, own.bound_source or "")
    if "total-setup" in shop.terms:
        least = sum(one.least_total(one.family[one.is_certain], True) for one in changeovers_of(constrained).values())
        terms.prove("total-setup", least, "changes of family")
    if "total-earliness" in shop.terms:
        early = sum(job.weight * max(0, (job.due or 0) - job.deadline) for job in shop.jobs if job.deadline is not None)
        terms.prove("total-earliness", early, "deadlines")
    return terms


def other_groups(constrained: ConstrainedShop) -> Iterator[Group]:
    """Open jobs and resources, as if they were machines."""
    for job in constrained.arrays.jobs[constrained.arrays.jobs["is_open"] == 1]:
        yield 1, np.arange(job["first"], job["stop"])
    for capacity, users, amounts, _ in constrained.pools:
        for least in {amounts.min(initial=capacity + 1), capacity // 2 + 1, capacity // 3 + 1}:
            if (chosen := amounts >= least).any():
                yield min(capacity // int(amounts[chosen].min()), int(chosen.sum())), users[chosen]


def _deliveries(view: ConstrainedShop) -> Array:
    return view.tail - view.costs.target[view.routes.job_of]


def _prove_with_setups(view: ConstrainedShop, progress: Progress) -> None:
    delivery = _deliveries(view)
    for one in changeovers_of(view).values():
        operations, families = view.option_operation[one.options[one.is_certain]], one.family[one.is_certain]
        if not len(operations):
            continue
        heads, times, tails = view.head[operations], view.shortest[operations], delivery[operations]
        progress.prove(int(times.sum() + tails.min()) + one.least_total(families, True), "changes of family")
        for part in (slice(None), preemptive_bound(heads, times, tails)[1]):
            work = int(heads[part].min() + times[part].sum() + tails[part].min())
            progress.prove(work + one.least_total(families[part]), "changes of family")


def _prove_with_resources(view: ConstrainedShop, progress: Progress) -> None:
    """Each unit of a resource is a machine. Of the operations on one real machine, only one can be first or last."""
    heads, tails = (_staggered(view, margins) for margins in (view.head, _deliveries(view)))
    for capacity, users, amounts, _ in view.pools:
        work = int(amounts.astype(object) @ view.shortest[users].astype(object))
        progress.prove(
            int(view.head[users].min() + _deliveries(view)[users].min()) - -work // capacity, "resource loads"
        )
        if len(users) == view.size and amounts.max() == 1:
            progress.prove(group_load_bound(heads, view.shortest, tails, capacity), "resource loads")
        elif amounts.sum() <= _MOST_UNITS and work < 2**62:
            units = np.repeat(users, amounts)
            bound = group_load_bound(view.head[units], view.shortest[units], _deliveries(view)[units], capacity)
            progress.prove(bound, "resource loads")


def _staggered(view: ConstrainedShop, margins: Array) -> Array:
    """Heads or tails that hold once they are sorted, though not for each operation."""
    staggered = margins.copy()
    for machines, operations in machine_groups(view):
        if machines == 1 and len(operations := operations[view.shortest[operations] > 0]):
            others = np.delete(operations, margins[operations].argmin())
            staggered[others] = np.maximum(margins[others], (margins + view.shortest)[operations].min())
    return staggered


class _Capacity:
    """Whether each group's work finds enough working time between its heads and its latest ends."""

    def __init__(self, constrained: ConstrainedShop, groups: list[Group]) -> None:
        self.constrained, self.groups, choices = constrained, [], np.bincount(constrained.option_operation)
        setups = np.zeros(constrained.size, np.int64)  # that take working time, before all but a machine's first
        for one in changeovers_of(constrained).values() if "working-setups" in constrained.shop.constraints else ():
            setups[constrained.option_operation[one.options]] = one.least[one.family]
        for count, operations in groups:
            firsts, options = constrained.routes.option_start[operations].astype(int), choices[operations]
            offsets = np.arange(options.sum()) - np.repeat(options.cumsum() - options, options)
            machines = np.unique(constrained.routes.option_machine[np.repeat(firsts, options) + offsets])
            calendars, counts = np.unique(constrained.calendar_of[machines], return_counts=True)
            shares = list(zip(calendars.tolist(), counts.tolist(), strict=True))
            if count < len(machines):  # it is not the machines that limit this group
                shares = [(int(calendars[0]) * (len(calendars) == 1), count)]
            working = operations[constrained.shortest[operations] > 0]
            self.groups.append((working, constrained.shortest[working], setups[working] * (len(machines) == 1), shares))
        for capacity, users, amounts, supply in constrained.pools if constrained.shop.rotas else ():
            if capacity * int(constrained.shortest[users].sum()) < NEVER // len(supply):
                users, amounts = (part[constrained.shortest[users] > 0] for part in (users, amounts))
                self.groups.append((users, amounts * constrained.shortest[users], 0 * users, supply))

    def suffices(self, limits: Array) -> bool:
        constrained = self.constrained
        starts, ends = constrained.latest(limits)
        if (starts < constrained.head).any() or (np.minimum(limits, constrained.deadline) < constrained.job_end).any():
            return False
        for operations, loads, setups, shares in self.groups:
            for key in (-constrained.head, ends):
                turns = np.argsort(key[operations])
                order = operations[turns]
                opens, closes = np.minimum.accumulate(constrained.head[order]), np.maximum.accumulate(ends[order])
                work, room = np.cumsum((loads + setups)[turns]) - np.maximum.accumulate(setups[turns]), 0
                for calendar, count in shares:
                    each = constrained.stops[calendar].working(closes) - constrained.stops[calendar].working(opens)
                    room += count * np.minimum(each, work // count + 1)  # more is of no use, and could overflow
                if (work > room).any():
                    return False
        return True

    def least_value(self, targets: Array, bound: int, progress: Progress) -> int:
        """Raise the bound in growing steps, and then by bisection. A very large shop gets only the first few tries."""
        most = int((self.constrained.deadline - targets).max())
        tries = _MOST_WORK // self.constrained.size
        step = 1
        is_growing = True
        while step and tries and progress.remaining:
            tries -= 1
            if bound + step <= most and not self.suffices(targets + bound + step - 1):
                bound += step
            else:
                is_growing = False
            step = 4 * step if is_growing else step // 2
        return bound
