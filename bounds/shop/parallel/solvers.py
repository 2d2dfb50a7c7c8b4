"""Parallel machines as an assignment MIP. HiGHS only looks for schedules, and CP-SAT for proofs as well.

Where the knapsacks cannot refute a target, their contents show which options a schedule that meets it may use. HiGHS
looks for one among those. CP-SAT gets the time that is left.
"""

import numpy as np

from shopbound.bounds.shop.assignment import FULL_LP, AssignmentModel
from shopbound.bounds.shop.loads import useful_options
from shopbound.bounds.shop.parallel.bound import KnapsackRelaxation
from shopbound.cpsat.gate import is_withdrawn
from shopbound.cpsat.model import until_time_is_up
from shopbound.flat.shop import Array, FlatShop, parallel_machine_schedule
from shopbound.runtime.claims import Claim
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.highs import new_highs, run_highs
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.slicing import result_of

_BY_CPSAT = Claim("assignment of jobs by CP-SAT", "CP-SAT")
_TARGET_SHARE = 1 / 3  # of the time that is left, for each target of the bisection
_LEAST_USE = 1e-3  # HiGHS gets the options that the knapsacks held more often than this
_MOST_OPTIONS_FOR_CPSAT = 12_000  # with more, it is left out
_MOST_NODES = 10**9  # of HiGHS's tree: as good as no limit
_ITERATIONS_A_NODE = 1000  # what a node counts for under an iteration limit
_SEEDS = 2**31  # HiGHS's seed is a signed 32-bit number


def solve_assignment(flat: FlatShop, settings: Settings, progress: Progress) -> bool:
    """Run HiGHS and then CP-SAT, until ``progress`` is finished. Returns whether another start would gain nothing."""
    knapsacks = KnapsackRelaxation(flat)
    _bisect(knapsacks, settings, progress)
    _settle_with_cpsat(flat, knapsacks.weights, settings, progress)
    return is_withdrawn(progress)


def _bisect(knapsacks: KnapsackRelaxation, settings: Settings, progress: Progress) -> None:
    """Look for a schedule halfway between the incumbent and the highest target for which none was found."""
    highest_failure = progress.whole_bound - 1
    while not progress.finished and highest_failure + 1 < progress.whole_value:
        target = (highest_failure + progress.whole_value) // 2
        stage = _until_reached(target, progress)
        outcome = result_of(knapsacks.refute(target, stage))
        if outcome is None:
            return
        if not outcome.is_refuted and not stage.finished:
            options = np.flatnonzero(outcome.use > _LEAST_USE)
            _look_with_highs(knapsacks.flat, options, knapsacks.weights, target, settings, stage)
        if progress.whole_value > target:
            highest_failure = target


def _until_reached(target: int, progress: Progress) -> Progress:
    return progress.stage(_TARGET_SHARE * progress.remaining).until(lambda: progress.whole_value <= target)


def _look_with_highs(
    flat: FlatShop, options: Array, weights: Array, target: int, settings: Settings, progress: Progress
) -> None:
    """Look for a schedule that uses only these options and ends by the target. The weighted time guides the search."""
    nodes = _MOST_NODES
    if progress.is_counted:
        nodes = min(1 + int(progress.remaining / SECONDS_PER_ITERATION / _ITERATIONS_A_NODE), _MOST_NODES)
    highs = new_highs(
        settings.workers,
        mip_rel_gap=1.0,  # any solution will do
        random_seed=settings.seed % _SEEDS,
        mip_max_nodes=nodes,
    )

    # Each job is assigned once, and each machine's load is at most the target.
    lower = np.append(np.ones(flat.size), np.zeros(len(weights)))
    upper = np.append(np.ones(flat.size), np.full(len(weights), float(target)))
    highs.addRows(len(upper), lower, upper, 0, [], [], [])

    # Each option is a binary column, with an entry for its job and one for its machine.
    count = len(options)
    machine = flat.routes.option_machine[options]
    time = flat.routes.option_time[options]
    costs = weights[machine] / weights.max() * time
    rows = np.column_stack([flat.option_operation[options], flat.size + machine]).ravel()
    entries = np.column_stack([np.ones(count), time]).ravel()
    highs.addCols(count, costs, np.zeros(count), np.ones(count), len(rows), 2 * np.arange(count), rows, entries)
    highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))

    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(progress.finished))
    run_highs(highs, progress)
    progress.charge(_ITERATIONS_A_NODE * max(highs.getInfo().mip_node_count, 1))
    chosen = options[np.flatnonzero(np.array(highs.getSolution().col_value) > 0.5)]
    has_each_job_once = np.array_equal(flat.option_operation[chosen], np.arange(flat.size))
    if has_each_job_once:
        progress.offer(parallel_machine_schedule(flat, chosen))


def _settle_with_cpsat(flat: FlatShop, weights: Array, settings: Settings, progress: Progress) -> None:
    """Prove the incumbent optimal, or beat it. CP-SAT begins again with each better one, as fewer options are left."""
    no_margins = np.zeros(flat.routes.machine_count, np.int64)
    while not progress.finished:
        upper = progress.whole_value
        options = np.flatnonzero(useful_options(flat, weights, no_margins, upper - 1))
        if len(options) > _MOST_OPTIONS_FOR_CPSAT:
            return
        _solve_below(upper, flat, options, no_margins, settings, progress)
        if progress.value == upper:
            return


@until_time_is_up()
def _solve_below(
    upper: int, flat: FlatShop, options: Array, no_margins: Array, settings: Settings, progress: Progress
) -> None:
    """Run CP-SAT until it, or another thread, finds a makespan below ``upper``."""

    def offer(chosen: Array) -> None:
        progress.offer(parallel_machine_schedule(flat, chosen))

    stage = progress.until(lambda: progress.whole_value < upper)
    assignment = AssignmentModel(flat, options, min(progress.whole_bound, upper - 1), upper, stage)
    assignment.solve(no_margins, _BY_CPSAT, settings, offer, **FULL_LP)
