"""The bounds from the machines' loads, against every assignment."""

import numpy as np
import pytest

import shopbound as sb
from shopbound.bounds.shop import pooled
from shopbound.bounds.shop.assignment import AssignmentModel
from shopbound.bounds.shop.groups import machine_groups
from shopbound.bounds.shop.loads import level_loads, useful_options, weighted_load_bound, whole_weights
from shopbound.bounds.shop.parallel.knapsacks import try_target
from shopbound.bounds.shop.pooled import pooled_bound
from shopbound.flat.shop import flatten
from shopbound.runtime.slicing import result_of

JOBS = 7
NO_MARGINS = np.zeros(3, np.int64)


def parallel_machines(seed):
    """The arrays of a shop, its least makespan, and the options of an assignment that has it."""
    times = np.random.default_rng(seed).integers(5, 30, (JOBS, 3))
    shop = sb.Shop([sb.Job([dict(zip("ABC", row, strict=True))]) for row in times.tolist()])
    assignments = np.indices([3] * JOBS).reshape(JOBS, -1).T
    makespans = np.max([(assignments == machine) @ times[:, machine] for machine in range(3)], axis=0)
    return flatten(shop), int(makespans.min()), 3 * np.arange(JOBS) + assignments[makespans.argmin()]


@pytest.mark.parametrize("seed", range(5))
def test_the_lp_cuts_off_no_optimum(seed):
    flat, optimum, best_options = parallel_machines(seed)
    weights = whole_weights(level_loads(flat)[0])
    assert flat.shortest.sum() / 3 <= weighted_load_bound(flat, weights, NO_MARGINS) <= optimum
    assert useful_options(flat, weights, NO_MARGINS, optimum)[best_options].all()


@pytest.mark.parametrize("seed", range(5))
def test_the_assignment_model_proves_the_optimum(seed):
    flat, optimum, _ = parallel_machines(seed)
    progress = sb.Progress(flat.shop, 60)
    found = []
    model = AssignmentModel(flat, np.arange(3 * JOBS), 0, 1000, progress)
    model.solve(NO_MARGINS, "the model", sb.Settings(workers=1), found.append)
    loads = np.bincount(flat.routes.option_machine[found[-1]], flat.routes.option_time[found[-1]])
    assert progress.bound == loads.max() == optimum


@pytest.mark.parametrize("seed", range(5))
def test_knapsacks_refute_a_low_target_and_not_the_optimum(seed):
    flat, optimum, _ = parallel_machines(seed)

    def is_refuted(target):
        all_options = np.ones(3 * JOBS, bool)
        prices = flat.shortest.astype(float)
        progress = sb.Progress(flat.shop, 60).counted(1500)
        return result_of(try_target(flat, all_options, target, prices, progress)).is_refuted

    assert is_refuted(int(0.8 * optimum))
    assert not is_refuted(optimum)


def test_a_group_has_the_operations_that_cannot_leave_it():
    shop = sb.Shop([sb.Job([{"A": 1}, {"A": 1, "B": 1}, {"B": 1, "C": 1}])])
    groups = {(size, tuple(sorted(operations))) for size, operations in machine_groups(flatten(shop))}
    assert groups == {(1, (0,)), (2, (0, 1)), (2, (2,)), (3, (0, 1, 2))}


def test_pooling_one_machine_gives_the_shortest_processing_time_order():
    flat = flatten(sb.Shop([sb.Job([{"A": time}]) for time in (5, 1, 3)], "total-completion"))
    bound, _ = pooled_bound(flat, machine_groups(flat))
    assert bound == 1 + 4 + 9


@pytest.mark.parametrize("limit", ["_MOST_GROUPS", "_MOST_JOBS"])
def test_of_too_many_groups_the_most_loaded_is_pooled(monkeypatch, limit):
    jobs = [sb.Job([{machine: time}]) for machine, time in [("A", 1), ("A", 1), ("B", 5), ("B", 7), ("C", 2), ("C", 2)]]
    flat = flatten(sb.Shop(jobs, "total-completion"))
    monkeypatch.setattr(pooled, limit, 1)
    bound, operations = pooled_bound(flat, machine_groups(flat))
    assert (bound, operations.tolist()) == (18 + 5, [2, 3])
