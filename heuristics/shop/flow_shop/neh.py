"""NEH (Nawaz, Enscore and Ham, 1983) for permutation flow shops: insert one job after another at its best place.

For the makespan the longest jobs go first, and otherwise those with the earliest weighted due dates. The time grows
with the square of the jobs for the makespan, and otherwise with their cube. So a large shop gets a quick pass first.
"""

from functools import partial

import numpy as np

from shopbound.flat.flow import FlowShopArrays, flow_of, flow_schedule, sequence_cost
from shopbound.heuristics.search import Reporter
from shopbound.heuristics.shop.flow_shop.insertion import InsertionState, insertion_seconds, new_insertion_state
from shopbound.heuristics.shop.flow_shop.iterated_greedy import insert_next
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices, run_to_the_end
from shopbound.shop import Shop

# Except for the makespan, no job is tried at more places than this. One insertion would take too long to wait for.
LONGEST_REACH = 2048

_INSERTED_ANYWAY = 200  # so many jobs are inserted even if the time is up
_LEAST_WEIGHT = 0.1  # of a job, in the order of insertion
_QUICK_SECONDS = 0.05  # a pass that is estimated to take longer has a quicker one before it
_REACH_GROWTH = 4  # from one pass to the next


def neh(shop: Shop, settings: Settings, progress: Progress) -> None:
    """The method ``neh``. If the time runs out, the jobs that are left follow in the order of insertion."""
    flow = flow_of(shop)
    order = _order_of_insertion(flow)
    state = new_insertion_state(flow, random_state(0))
    insert_next(flow, state, order, _INSERTED_ANYWAY)
    run_to_the_end(_insert_the_rest(flow, state, order, progress))
    progress.offer(flow_schedule(shop, _completed(state, order)))


def neh_in_passes(shop: Shop, progress: Progress) -> Slices:
    """Offer a schedule at once, however large the shop and short the time, and then better ones."""
    flow = flow_of(shop)
    order = _order_of_insertion(flow)
    reporter = Reporter(progress)

    def report(state: InsertionState) -> None:
        sequence = _completed(state, order)
        reporter.report(sequence_cost(flow, sequence), partial(flow_schedule, shop, sequence))
        reporter.flush()

    for reach in _reaches(flow):
        state = new_insertion_state(flow, random_state(0), reach)
        if reporter.value == np.inf:
            is_quick = _seconds_of_a_pass(flow, reach) <= _QUICK_SECONDS
            insert_next(flow, state, order, len(order) if is_quick else _INSERTED_ANYWAY)
            report(state)
        if state.status["length"][0] < len(order):
            yield from _insert_the_rest(flow, state, order, progress)
            report(state)
        if progress.uncounted().finished:
            return


def _order_of_insertion(flow: FlowShopArrays) -> Array:
    work = flow.times.sum(axis=1)
    if flow.is_makespan:
        keys = -work
    else:
        keys = flow.release + np.maximum(flow.target - flow.release, work) / np.maximum(flow.weight, _LEAST_WEIGHT)
    return np.argsort(keys, kind="stable")


def _seconds_of_a_pass(flow: FlowShopArrays, reach: int) -> float:
    jobs = len(flow.times)
    return jobs * insertion_seconds(flow, min(reach, jobs // 2))


def _reaches(flow: FlowShopArrays) -> list[int]:
    """For each pass: a job is tried at so many places at the end of the sequence."""
    if flow.is_makespan:
        return [len(flow.times)]
    reaches = [min(len(flow.times), LONGEST_REACH)]
    while reaches[0] > _REACH_GROWTH and _seconds_of_a_pass(flow, reaches[0]) > _QUICK_SECONDS:
        reaches.insert(0, reaches[0] // _REACH_GROWTH)
    return reaches


def _insert_the_rest(flow: FlowShopArrays, state: InsertionState, order: Array, progress: Progress) -> Slices:
    """This ends by itself, so no count of iterations cuts it short."""
    if state.status["length"][0] < len(order):
        yield from Budget(progress.uncounted()).run(partial(insert_next, flow, state, order))


def _completed(state: InsertionState, order: Array) -> Array:
    placed = state.status["length"][0]
    return np.append(state.sequence[:placed], order[placed:])
