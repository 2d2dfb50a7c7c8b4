"""The dispatching rules as methods. A shop and the name of a rule go in, and one schedule goes to ``Progress``.

An idle machine takes an operation by the rule (``dispatching.py``). In a flexible shop, the rules of the learning-based
papers choose the machine too (``job_first.py``). Under side constraints the priorities stay as published, and the
chosen operation then waits for its setup, and for room between breaks.
"""

from functools import partial

from shopbound.flat.constrained import Timing, flatten_constrained
from shopbound.flat.shop import FlatShop, flatten
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.baselines import job_first
from shopbound.heuristics.shop.baselines.dispatching import DispatchState, new_dispatch_state, new_rule, place_next
from shopbound.runtime.budget import Budget, Steps
from shopbound.runtime.kernels import random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import run_to_the_end
from shopbound.shop import Shop

# So many decisions are made before the first look at the clock, so a small shop always gets its schedule.
_UNTIMED_DECISIONS = 2000
# But a decision may look at every job and every machine, and they make no more than so many such looks.
_UNTIMED_LOOKS = 5_000_000
# Under a mix of objectives, the first of these that it has gives the jobs their weights.
_WEIGHTED_TERMS = ("weighted-tardiness", "total-completion", "total-flow-time")


def run_rule(shop: Shop, settings: Settings, progress: Progress, rule: str) -> None:
    """Offer the schedule that the rule of that name builds, unless the time runs out first."""
    if shop.is_plain:
        flat = flatten(shop)
        state = _place_all(flat, rule, settings, progress, arrays=None)
        if state:
            progress.offer(flat.schedule(state.option, state.end))
        return
    constrained = flatten_constrained(shop)
    term = next((term for term in _WEIGHTED_TERMS if term in shop.terms), "makespan")
    state = _place_all(constrained.for_term(term), rule, settings, progress, constrained.arrays)
    if state and state.end.max() <= constrained.horizon:
        progress.offer(constrained.schedule_of(Timing(state.option, state.start, state.end)))


def _place_all(
    flat: FlatShop, name: str, settings: Settings, progress: Progress, arrays: ShopArrays | None
) -> DispatchState | None:
    """None if the time runs out. ``arrays`` has the setups and the breaks of a shop with side constraints."""
    state = new_dispatch_state(flat)
    if arrays:
        state.setup_row[:] = arrays.first_rows
    steps = _decisions(flat, name, settings, arrays, state)
    looks_each = len(flat.routes.release) + flat.routes.machine_count
    untimed = min(_UNTIMED_DECISIONS, _UNTIMED_LOOKS // looks_each)
    if steps(untimed) == untimed:
        run_to_the_end(Budget(progress, iterations=None).run(steps))
    return None if state.queue_length.any() else state


def _decisions(flat: FlatShop, name: str, settings: Settings, arrays: ShopArrays | None, state: DispatchState) -> Steps:
    """The kernel that makes the rule's decisions."""
    rule = new_rule(flat, name, settings.parameters)
    chooses_machines = flat.flexible and name in job_first.RULES and not settings.parameters.get("by_machine")
    if not chooses_machines:
        return partial(place_next, flat.routes, arrays, rule, state)
    next_operation = flat.routes.job_start[:-1].copy()
    random = random_state(settings.seed)
    return partial(job_first.place_next, flat.routes, arrays, rule, state, next_operation, random)
