"""Each propagator on a shop that is small enough to work out by hand."""

import numpy as np

import shopbound as sb
from shopbound.bounds.shop.cp.chain_relaxation import ChainRelaxation
from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.constrained_layout import ConstrainedLayout
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.nogoods import LITERAL, opposite
from shopbound.bounds.shop.cp.worker import ProverWorker
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import random_state

CEILING = 40


def windows(layout, target, paths=()):
    """Each operation's earliest and latest start after propagation, or None if that fails."""
    worker = ProverWorker(layout, lay_out_choices(layout, CEILING, seed=0), random_state(0), restart_growth=1.3)
    cells = worker.propagate(layout.root, list(paths), target)
    if cells is None:
        return None
    heads, tails = cells.reshape(2, -1)
    return [(heads[slot], layout.network.span[slot] - tails[slot]) for slot in layout.start]


def plain_layout(shop):
    return VariableLayout(FlatShop(shop), CEILING)


def test_what_is_left_of_a_sum_gives_each_job_a_deadline():
    jobs = [sb.Job([{"A": 5}], due=3, weight=2), sb.Job([{"B": 2}], due=4, weight=3), sb.Job([{"C": 30}], due=30)]
    layout = plain_layout(sb.Shop(jobs, "weighted-tardiness"))
    assert windows(layout, target=10) == [(0, 3), (0, 4), (0, 6)]  # the first job costs 4 already
    assert windows(layout, target=3) is None


def test_an_operation_loses_a_machine_that_is_taken():
    layout = plain_layout(sb.Shop([sb.Job([{"A": 6}]), sb.Job([{"A": 2, "B": 5}, {"C": 1}])]))
    assert windows(layout, target=6) == [(0, 0), (0, 0), (5, 5)]


def test_the_machines_together_must_hold_all_the_work():
    layout = plain_layout(sb.Shop([sb.Job([{"A": 4, "B": 4}]) for _ in range(5)]))
    assert windows(layout, target=9) is None
    assert windows(layout, target=12) is not None


def test_a_nogood_asserts_its_conclusion_once_its_decisions_hold():
    layout = plain_layout(sb.Shop([sb.Job([{"A": 1}], release=3), sb.Job([{"B": 1}]), sb.Job([{"C": 20}])]))

    def starts_from(operation, time, *, decided):
        slot = layout.start[operation]
        beyond = layout.network.span[slot] - time + 1
        return np.array([(time, beyond, slot, layout.network.slots + slot, decided)], LITERAL)

    conclusion = starts_from(1, 7, decided=False)
    assert windows(layout, 20, [np.append(starts_from(0, 3, decided=True), conclusion)])[1] == (7, 19)
    assert windows(layout, 20, [np.append(starts_from(0, 4, decided=True), conclusion)])[1] == (0, 19)
    assert windows(layout, 20, [opposite(conclusion)])[1] == (0, 6)


def test_a_change_of_family_counts_towards_an_overload():
    setups = [{"families": ["a", "b"], "times": [[0, 4], [6, 0]]}]
    shop = sb.Shop([sb.Job([{"A": 2}], family="a"), sb.Job([{"A": 3}], family="b")], setups=setups)
    constrained = ConstrainedShop(shop).for_term("makespan")
    layout = ConstrainedLayout(ChainRelaxation(constrained, np.full(2, CEILING), cliques=[], reach=CEILING))
    assert windows(layout, target=9) == [(0, 0), (6, 6)]
    assert windows(layout, target=8) is None
