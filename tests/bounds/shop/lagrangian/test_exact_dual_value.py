"""The exact bound of the Lagrangian decomposition holds for any multipliers, and the sweeps find good ones."""

import numpy as np

import shopbound as sb
from oracles.paused_work import outcome
from shopbound.bounds.shop.lagrangian.exact import bound_in, fill_costs_to_go, new_costs_to_go
from shopbound.bounds.shop.lagrangian.multipliers import Multipliers
from shopbound.bounds.shop.lagrangian.network import NetworkBuilder
from shopbound.flat.constrained import ConstrainedShop
from shopbound.runtime.work import run_to_the_end

# The best order is a, b, with the ends 2 and 2 + 4 + 3.
SETUPS = {"families": ["a", "b"], "times": [[0, 4], [6, 0]]}
SHOP = sb.Shop([sb.Job([{"M": 2}], "a"), sb.Job([{"M": 3}], "b")], "total-completion", setups=[SETUPS])
OPTIMUM = 11
EACH_ALONE = 5


def new_network():
    return NetworkBuilder(ConstrainedShop(SHOP).for_term(SHOP.objective), 15).network(1, 0)


def dual_value(network, multipliers):
    costs = new_costs_to_go(network, np.arange(len(network.tasks)))
    fill_costs_to_go(network, multipliers.astype(np.float32), costs, network.instants, 0)
    return bound_in(network, costs)


def test_no_multipliers_pass_the_optimum():
    network = new_network()
    shape = network.instants, len(network.tasks)
    assert dual_value(network, np.zeros(shape)) == EACH_ALONE
    random = np.random.default_rng(0)
    assert all(dual_value(network, random.normal(0, 5, shape)) <= OPTIMUM for _ in range(200))


def test_the_sweeps_reach_the_optimum():
    progress = sb.Progress(SHOP, 60)
    multipliers = Multipliers(new_network())
    multipliers.price([None], 1)
    for temperature in np.geomspace(1, 0.02, 60).tolist():
        run_to_the_end(multipliers.improve(temperature, progress))
    assert outcome(multipliers.bound(progress)) == OPTIMUM
