"""NEH's insertion, iterated greedy and simulated annealing for permutation flow shops."""

import numpy as np
import pytest

import shopbound as sb
from oracles.flow_shops import OBJECTIVES, random_flow_shop, value_of_order
from shopbound.flat.flow import flow_of, sequence_cost
from shopbound.heuristics.shop.flow_shop.annealing import anneal, new_permutation_state
from shopbound.heuristics.shop.flow_shop.insertion import new_insertion_state
from shopbound.heuristics.shop.flow_shop.iterated_greedy import insert_next
from shopbound.runtime.kernels import random_state


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_insertion_takes_the_best_place(objective):
    for seed in range(4):
        shop = random_flow_shop(np.random.default_rng(seed), 25, 4, objective, seed % 2, seed // 2)
        line = new_insertion_state(flow_of(shop), random_state(0))
        for job in range(25):
            order = line.sequence[:job].tolist()
            insert_next(flow_of(shop), line, np.arange(25), 1)
            best = min(value_of_order(shop, [*order[:place], job, *order[place:]]) for place in range(job + 1))
            assert value_of_order(shop, line.sequence[: job + 1]) == best


@pytest.mark.parametrize("objective", OBJECTIVES[1:])
def test_an_insertion_with_a_short_reach_takes_the_best_place_near_the_end(objective):
    shop = random_flow_shop(np.random.default_rng(0), 30, 3, objective, setups=True, releases=True)
    state = new_insertion_state(flow_of(shop), random_state(0), reach=3)
    for job in range(30):
        order = state.sequence[:job].tolist()
        insert_next(flow_of(shop), state, np.arange(30), 1)
        places = range(max(job - 3, 0), job + 1)
        best = min(value_of_order(shop, [*order[:place], job, *order[place:]]) for place in places)
        assert value_of_order(shop, state.sequence[: job + 1]) == state.status["cost"][0] == best


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_cost_of_a_sequence(objective):
    for seed in range(4):
        random = np.random.default_rng(seed)
        shop = random_flow_shop(random, 12, 4, objective, seed % 2, seed // 2)
        order = random.permutation(12)
        assert sequence_cost(flow_of(shop), order) == value_of_order(shop, order)


def test_annealing_at_zero_temperature_descends_to_where_no_near_move_gains():
    for seed in range(4):
        shop = random_flow_shop(np.random.default_rng(seed), 20, 4, "weighted-tardiness", releases=seed % 2)
        chain, values = new_permutation_state(flow_of(shop), np.arange(20), random_state(seed)), []
        for count in [5] * 100 + [20_000]:
            anneal(flow_of(shop), chain, 0.0, count)
            values.append(value_of_order(shop, chain.sequence))
        order = chain.sequence.tolist()
        moved = [
            [*order[:a], *order[a + 1 : b + 1], order[a], *order[b + 1 :]]
            for b in range(20)
            for a in range(max(b - 8, 0), b)
        ]
        assert values == sorted(values, reverse=True) and chain.lowest[0] == values[-1]
        assert min(value_of_order(shop, other) for other in moved) >= values[-1]


def test_neh_and_iterated_greedy_give_their_published_values():
    assert sb.solve("tfs001", "iterated-greedy", iterations=2000).value == 1278
    assert sb.solve("tfs001", "neh").value == 1286
    with pytest.raises(sb.InputError, match="neh does not take a shop without permutation"):
        sb.solve("ta01", "neh")
