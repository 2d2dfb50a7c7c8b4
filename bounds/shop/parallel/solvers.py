"""Parallel machines as an assignment MIP. HiGHS only looks for schedules, and CP-SAT for proofs as well."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from shopbound.bounds.shop.loads import useful_options
from shopbound.cpsat.gate import prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.flat.shop import Array, FlatShop, side_by_side_schedule
from shopbound.runtime.claims import Claim
from shopbound.runtime.highs import new_highs, run_highs
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_BY_CPSAT = Claim("assignment of jobs by CP-SAT", "CP-SAT")
_MOST_FOR_CPSAT = 12_000  # options
_MOST_NODES = 10**9
_ITERATIONS_A_NODE = 1000


def look_with_highs(
    flat: FlatShop, options: Array, weights: Array, target: int, settings: Settings, progress: Progress
) -> None:
    """For a schedule of these options alone that ends by the target. The weighted time guides it."""
    machine, time, count = flat.routes.option_machine[options], flat.routes.option_time[options], len(options)
    nodes = _MOST_NODES if settings.iterations is None else 1 + settings.iterations // _ITERATIONS_A_NODE
    highs = new_highs(
        settings.workers,
        mip_rel_gap=1.0,
        random_seed=settings.seed % 2**31,
        time_limit=progress.remaining,
        mip_max_nodes=min(nodes, _MOST_NODES),
    )
    upper = np.append(np.ones(flat.size), np.full(len(weights), float(target)))
    highs.addRows(len(upper), np.arange(len(upper)) < flat.size, upper, 0, [], [], [])
    rows, values = (
        np.column_stack([flat.option_operation[options], flat.size + machine]),
        np.column_stack([np.ones(count), time]),
    )
    costs = weights[machine] / weights.max() * time
    highs.addCols(
        count, costs, np.zeros(count), np.ones(count), 2 * count, 2 * np.arange(count), rows.ravel(), values.ravel()
    )
    highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(progress.finished))
    run_highs(highs)
    chosen = options[np.flatnonzero(np.array(highs.getSolution().col_value) > 0.5)]
    if np.array_equal(flat.option_operation[chosen], np.arange(flat.size)):
        progress.offer(side_by_side_schedule(flat, chosen))


@until_time_is_up()
def settle_with_cpsat(flat: FlatShop, weights: Array, settings: Settings, progress: Progress) -> None:
    """It begins again whenever the search has found better, since fewer options are then left."""
    routes = flat.routes
    while not progress.finished:
        upper, model = progress.whole_value, TimedCpModel(progress)
        options = np.flatnonzero(useful_options(flat, weights, np.zeros(routes.machine_count, np.int64), upper - 1))
        if len(options) > _MOST_FOR_CPSAT:
            return
        chosen = np.array([model.new_bool_var("") for _ in options], object)
        value = model.new_int_var(min(progress.whole_bound, upper - 1), upper - 1, "value")
        for first, stop in pairwise(np.searchsorted(flat.option_operation[options], np.arange(flat.size + 1))):
            model.add_exactly_one(chosen[first:stop].tolist())
        for machine in range(routes.machine_count):
            there = routes.option_machine[options] == machine
            model.add(
                cp_model.LinearExpr.weighted_sum(chosen[there].tolist(), routes.option_time[options[there]].tolist())
                <= value
            )
        model.minimize(value)

        def offer(solution: Any, options: Array = options, chosen: Array = chosen) -> None:
            progress.offer(side_by_side_schedule(flat, options[[bool(solution.value(one)) for one in chosen]]))

        def prove_up_to(bound: int, upper: int = upper) -> None:
            progress.prove(min(bound, upper), _BY_CPSAT)

        stage = progress.until(partial(lambda upper: (progress.value or 0) < upper, upper))
        if prove_with_cpsat(model, settings, stage, offer, prove_up_to, linearization_level=2).infeasible:
            prove_up_to(upper)
        if progress.value == upper:
            return
