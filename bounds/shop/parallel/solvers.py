"""Parallel machines as an assignment MIP. HiGHS only looks for schedules, and CP-SAT for proofs as well."""

import numpy as np

from shopbound.bounds.shop.assignment import FULL_LP, AssignmentModel
from shopbound.bounds.shop.loads import useful_options
from shopbound.cpsat.model import until_time_is_up
from shopbound.flat.shop import Array, FlatShop, parallel_machine_schedule
from shopbound.runtime.claims import Claim
from shopbound.runtime.highs import new_highs, run_highs
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_BY_CPSAT = Claim("assignment of jobs by CP-SAT", "CP-SAT")
_MOST_OPTIONS_FOR_CPSAT = 12_000  # with more, it is left out
_MOST_NODES = 10**9  # of HiGHS's tree: as good as no limit
_ITERATIONS_A_NODE = 1000  # what a node counts for under an iteration limit
_SEEDS = 2**31  # HiGHS's seed is a signed 32-bit number


def look_with_highs(
    flat: FlatShop, options: Array, weights: Array, target: int, settings: Settings, progress: Progress
) -> None:
    """Look for a schedule that uses only these options and ends by the target. The weighted time guides the search."""
    nodes = _MOST_NODES
    if settings.iterations is not None:
        nodes = min(1 + settings.iterations // _ITERATIONS_A_NODE, _MOST_NODES)
    highs = new_highs(
        settings.workers,
        mip_rel_gap=1.0,  # any solution will do
        random_seed=settings.seed % _SEEDS,
        time_limit=progress.remaining,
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
    run_highs(highs)
    chosen = options[np.flatnonzero(np.array(highs.getSolution().col_value) > 0.5)]
    has_each_job_once = np.array_equal(flat.option_operation[chosen], np.arange(flat.size))
    if has_each_job_once:
        progress.offer(parallel_machine_schedule(flat, chosen))


def settle_with_cpsat(flat: FlatShop, weights: Array, settings: Settings, progress: Progress) -> None:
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
