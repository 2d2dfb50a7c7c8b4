"""The instant bounds of a shop with side constraints, which take milliseconds.

Each term of the objective gets the bounds of a plain shop (``instant.py``), on heads and tails that know the
constraints. A min-max term also gets bounds from the setups, the resources and the working time.
"""

from collections.abc import Iterator

import numpy as np

from shopbound.bounds.one_machine import preemptive_bound
from shopbound.bounds.shop.groups import Group, machine_groups
from shopbound.bounds.shop.instant import delivery_times, group_load_bound, prove_by_counting
from shopbound.bounds.shop.terms import TermBounds
from shopbound.bounds.shop.working_time import WorkingTimeCheck
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import ConstrainedShop, flatten_constrained
from shopbound.flat.shop import Array
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress, prove_infeasible
from shopbound.shop import Shop

_MOST_UNITS = 10**6  # a resource's needs are split into single units, if there are no more than this
_MOST_WORK = 2**62  # and if their sum fits into 64 bits
_DATED_CONSTRAINTS = {"breaks", "resource-breaks", "deadlines", "pins"}  # with these, working time can run out


def prove_instant_bounds(shop: Shop, progress: Progress) -> TermBounds:
    """Prove all instant bounds, or that there is no schedule. Returns the bounds by term, for others to raise."""
    terms = TermBounds(flatten_constrained(shop), progress)
    constrained = terms.constrained.by_machine
    groups = [*machine_groups(constrained), *job_and_resource_groups(constrained)]

    working_time = None
    if not _DATED_CONSTRAINTS.isdisjoint(shop.constraints):
        working_time = WorkingTimeCheck(constrained, groups)
        if not working_time.suffices(constrained.deadline):
            prove_infeasible(progress, "the work that its dates leave no time for")
            return terms

    for term, view in terms.views.items():
        term_progress = terms.progress_for(term, progress)
        prove_by_counting(view, groups, term_progress)
        if view.costs.form == Form.MAX:
            _prove_with_setups(view, term_progress)
            _prove_with_resources(view, term_progress)
            if working_time:
                bound = working_time.least_value(view.costs.target, term_progress.whole_bound, term_progress)
                term_progress.prove(bound, "working time")
        terms.prove(term, term_progress.whole_bound, term_progress.bound_source or "")

    if "total-setup" in shop.terms:
        terms.prove("total-setup", _least_total_setup(constrained), "changes of family")
    if "total-earliness" in shop.terms:
        terms.prove("total-earliness", _least_total_earliness(shop), "deadlines")
    return terms


def job_and_resource_groups(constrained: ConstrainedShop) -> Iterator[Group]:
    """The groups that open jobs and resources form, as if they were machines."""
    jobs = constrained.arrays.jobs
    for job in jobs[jobs["is_open"] == 1]:
        yield 1, np.arange(job["first"], job["stop"])
    for capacity, users, amounts, _ in constrained.pools:
        # All users, those that need more than half of the resource, and those that need more than a third.
        for least_amount in {amounts.min(initial=capacity + 1), capacity // 2 + 1, capacity // 3 + 1}:
            is_member = amounts >= least_amount
            if is_member.any():
                most_at_once = min(capacity // int(amounts[is_member].min()), int(is_member.sum()))
                yield most_at_once, users[is_member]


def _least_total_setup(constrained: ConstrainedShop) -> int:
    total = 0
    for changeovers in changeovers_of(constrained).values():
        total += changeovers.least_total(changeovers.family[changeovers.is_certain], from_the_start=True)
    return total


def _least_total_earliness(shop: Shop) -> int:
    """A job is early if its deadline lies before its due date."""
    return sum(job.weight * max(0, (job.due or 0) - job.deadline) for job in shop.jobs if job.deadline is not None)


def _prove_with_setups(view: ConstrainedShop, progress: Progress) -> None:
    """A machine has the work that can run nowhere else, and the least setups between its families."""
    delivery = delivery_times(view)
    for changeovers in changeovers_of(view).values():
        operations = view.option_operation[changeovers.options[changeovers.is_certain]]
        if not len(operations):
            continue
        families = changeovers.family[changeovers.is_certain]
        heads = view.head[operations]
        times = view.shortest[operations]
        tails = delivery[operations]

        all_setups = changeovers.least_total(families, from_the_start=True)
        progress.prove(int(times.sum() + tails.min()) + all_setups, "changes of family")
        _, critical = preemptive_bound(heads, times, tails)
        for part in (slice(None), critical):
            without_setups = int(heads[part].min() + times[part].sum() + tails[part].min())
            progress.prove(without_setups + changeovers.least_total(families[part]), "changes of family")


def _prove_with_resources(view: ConstrainedShop, progress: Progress) -> None:
    """The load bound for parallel machines, where each unit of a resource counts as a machine."""
    delivery = delivery_times(view)
    staggered_heads = _staggered(view, view.head)
    staggered_tails = _staggered(view, delivery)
    for capacity, users, amounts, _ in view.pools:
        work = int(amounts.astype(object) @ view.shortest[users].astype(object))
        least_span = -(-work // capacity)
        progress.prove(int(view.head[users].min() + delivery[users].min()) + least_span, "resource loads")
        if len(users) == view.size and amounts.max() == 1:
            bound = group_load_bound(staggered_heads, view.shortest, staggered_tails, capacity)
            progress.prove(bound, "resource loads")
        elif amounts.sum() <= _MOST_UNITS and work < _MOST_WORK:
            units = np.repeat(users, amounts)
            bound = group_load_bound(view.head[units], view.shortest[units], delivery[units], capacity)
            progress.prove(bound, "resource loads")


def _staggered(view: ConstrainedShop, margins: Array) -> Array:
    """Raise the heads or the tails, since only one operation on a machine can be its first or its last.

    The result holds once it is sorted, though not for each operation.
    """
    staggered = margins.copy()
    for machines, operations in machine_groups(view):
        working = operations[view.shortest[operations] > 0]
        if machines == 1 and len(working):
            others = np.delete(working, margins[working].argmin())
            after_the_first = (margins + view.shortest)[working].min()
            staggered[others] = np.maximum(margins[others], after_the_first)
    return staggered
