"""The published metaheuristics, called directly on a shop so small that each must find the optimum."""

from functools import partial

import pytest

import shopbound as sb
from oracles.brute_force import optimum
from shopbound.heuristics.shop.baselines.annealing import VARIANTS, anneal
from shopbound.heuristics.shop.baselines.ants import ant_colony
from shopbound.heuristics.shop.baselines.genetic import genetic
from shopbound.heuristics.shop.baselines.textbook_tabu import textbook_tabu
from shopbound.runners.registry import methods
from shopbound.runtime.settings import Settings

FUNCTIONS = {"aco": ant_colony, "ga": genetic, "ts": textbook_tabu}
FUNCTIONS |= {name: partial(anneal, name=name) for name in VARIANTS}
# With their published parameters the ants are nearly greedy, and miss even this optimum.
PARAMETERS = {"aco": {"threshold": 0.0, "beta": 0.0}}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_reaches_the_optimum(name):
    shop = sb.generate("taillard", jobs=3, machines=3)
    (method,) = (method for method in methods() if method.name == name)
    parameters = method.with_defaults(PARAMETERS.get(name, {}))
    settings = Settings(iterations=3000 if name in VARIANTS else 100, parameters=parameters)
    progress = sb.Progress(shop, 600)
    FUNCTIONS[name](shop, settings, progress)
    assert progress.value == optimum(shop)
