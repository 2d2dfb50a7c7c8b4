"""The branch and bound on an alternative graph, against every way to make its choices."""

from itertools import product

import numpy as np

from shopbound.bounds.shop.cp.targets import FEASIBLE, REFUTED
from shopbound.bounds.shop.offsets.tree import ARC, STAY, explore, new_tree, set_root, starts_at_leaf

STARTS = 4
LATEST = 5


def holds(arc, starts):
    a, b, offset = arc
    return starts[b] - starts[a] >= offset


def test_it_finds_starts_exactly_if_there_are_any():
    least = np.full((STARTS + 1, STARTS + 1), -LATEST)
    least[-1] = 0
    np.fill_diagonal(least, 0)

    outcomes = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        choices = [
            [(a, b, int(random.integers(1, 5))), (b, a, int(random.integers(1, 5)))]
            for b in range(STARTS)
            for a in range(b)
        ]
        feasible = {
            starts
            for starts in product(range(LATEST + 1), repeat=STARTS)
            if all(holds(left, starts) or holds(right, starts) for left, right in choices)
        }

        tree = new_tree(STARTS + 1, np.array(choices, ARC), np.zeros((0, 0), STAY), LATEST)
        set_root(tree, least, LATEST)
        outcomes.append(explore(tree, 10**6))
        assert outcomes[-1] == (FEASIBLE if feasible else REFUTED)
        assert not feasible or tuple(starts_at_leaf(tree).tolist()) in feasible
    assert set(outcomes) == {FEASIBLE, REFUTED}
