"""The former names of what is now in ``constrained_support`` and ``oracles``."""

import constrained_support
from constrained_support import EXAMPLES, assert_brackets  # noqa: F401
from oracles import constrained_draws
from oracles.constrained_draws import BASIC_CONSTRAINTS as PLAIN_RULES  # noqa: F401
from oracles.constrained_draws import DRAWN_CONSTRAINTS as ALL_DRAWN
from oracles.constrained_draws import TINY_LENGTHS as TINY  # noqa: F401
from oracles.time_grid import optimum_on_the_grid as ruled_optimum  # noqa: F401


def random_constrained_shop(seed, rules=ALL_DRAWN, *arguments, **details):
    return constrained_draws.random_constrained_shop(seed, rules, *arguments, **details)


def solved_shops(seeds, rules=ALL_DRAWN, **details):
    return constrained_support.solved_shops(seeds, constraints=rules, **details)
