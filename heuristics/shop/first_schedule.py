"""A plain shop's first schedule: the best of a few dispatching rules."""

from collections.abc import Generator
from functools import partial

import numpy as np

from shopbound.flat.shop import FlatShop
from shopbound.heuristics.shop.baselines.dispatching import new_dispatch_state, new_rule, place_next
from shopbound.heuristics.shop.tabu.disjunctive_graph import schedule_of, solution_from_times
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices
from shopbound.schedule import Schedule

# Dispatching rules by name, with their parameters.
_Rules = dict[str, dict[str, float]]

# Those for the first schedule, if the objective has due dates.
_DUE_DATE_RULES: _Rules = {"mdd": {"beta": 5}, "mst": {}, "atc": {"k": 3}}
# Those for any other objective.
_OTHER_RULES: _Rules = {"mwkr": {"beta": -5}, "fifo": {}, "spt": {}}
# Up to so many operations on fixed machines, the tabu search gains more in the time of a second rule.
_MOST_FOR_ONE_RULE = 500
# A rule is quick if it looks at so many machines and waiting operations in all. That takes up to a tenth of a second.
_MOST_QUICK_LOOKS = 2e7
# So many looks count as one iteration.
_LOOKS_PER_ITERATION = 1000


def first_schedule(flat: FlatShop, progress: Progress) -> Slices:
    """Offer a schedule before the first pause, however short the time, and then any better one that a rule gives."""
    if flat.size * _looks_per_decision(flat) <= _MOST_QUICK_LOOKS:
        progress.offer(_best_dispatched(flat, progress))
        return
    if progress.schedule is None:
        progress.offer(_in_one_pass(flat))
    budget = Budget(progress)
    for name, parameters in _rules_for(flat).items():
        placed = yield from _dispatch_in_slices(flat, name, parameters, budget)
        if placed and _value_of(flat, placed) < progress.whole_value:
            progress.offer(flat.schedule(*placed))


def _best_dispatched(flat: FlatShop, progress: Progress) -> Schedule:
    """The best schedule of a few rules, without a pause. Only the first rule runs once the true time is up."""
    found: list[tuple[Array, Array]] = []
    for name, parameters in _rules_for(flat).items():
        if found and progress.uncounted().finished:
            break
        state = new_dispatch_state(flat)
        place_next(flat.routes, None, new_rule(flat, name, parameters), state, flat.size)
        found.append((state.option, state.end))
    return flat.schedule(*min(found, key=partial(_value_of, flat)))


def _rules_for(flat: FlatShop) -> _Rules:
    rules = _DUE_DATE_RULES if SHOP_OBJECTIVES[flat.shop.objective].needs_due_dates else _OTHER_RULES
    if flat.costs.form == Form.MAX and flat.size <= _MOST_FOR_ONE_RULE and not flat.flexible:
        return dict([next(iter(rules.items()))])
    return rules


def _looks_per_decision(flat: FlatShop) -> float:
    """A decision looks at each machine, and at the queue of one."""
    machines = flat.routes.machine_count
    waiting_options = len(flat.routes.release) * len(flat.option_operation) / flat.size
    return machines + waiting_options / machines


def _dispatch_in_slices(
    flat: FlatShop, name: str, parameters: dict[str, float], budget: Budget
) -> Generator[None, None, tuple[Array, Array] | None]:
    """Returns each operation's option and end under that rule, or None if the budget ends first."""
    if budget.exhausted:
        return None
    state = new_dispatch_state(flat)
    steps = partial(place_next, flat.routes, None, new_rule(flat, name, parameters), state)
    yield from budget.run(steps, cost=_looks_per_decision(flat) / _LOOKS_PER_ITERATION)
    return None if state.queue_length.any() else (state.option, state.end)


def _in_one_pass(flat: FlatShop) -> Schedule:
    """Each operation on its fastest machine, in the order of the earliest starts."""
    by_speed = np.lexsort((flat.routes.option_time, flat.option_operation))
    return schedule_of(flat, solution_from_times(by_speed[flat.routes.option_start[:-1]], flat.head))


def _value_of(flat: FlatShop, placed: tuple[Array, Array]) -> int:
    _, ends = placed
    return flat.value(ends[flat.routes.job_start[1:] - 1])
