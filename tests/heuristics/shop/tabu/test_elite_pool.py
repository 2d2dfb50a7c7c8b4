"""Which solutions the elite pool keeps, and what path relinking makes of them."""

import numpy as np

import shopbound as sb
from shopbound.flat.shop import INDEX, flatten
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, ends_of, schedule_of, solution_from_times
from shopbound.heuristics.shop.tabu.elite_pool import ElitePool, as_elite, distance

ONE_MACHINE = flatten(sb.Shop([sb.Job([{"M": 1}]) for _ in range(6)])).routes


def elite(value, order):
    solution = Solution(np.array(order, INDEX), np.arange(6, dtype=INDEX))
    return as_elite(ONE_MACHINE, value, solution, ends_of(ONE_MACHINE, solution))


def values_after(newcomer, spent):
    pool = ElitePool()
    pool.add(elite(10, [0, 1, 2, 3, 4, 5]), capacity=2, spent=0)
    pool.add(elite(20, [5, 4, 3, 2, 1, 0]), capacity=2, spent=0)
    pool.add(newcomer, capacity=2, spent=spent)
    return sorted(member.value for member in pool.members)


def test_the_distance_sums_the_changes_of_position():
    assert distance(elite(0, [0, 1, 2, 3, 4, 5]), elite(0, [2, 0, 1, 3, 4, 5])) == 2 + 1 + 1


def test_a_solution_near_a_member_competes_with_it_until_the_budget_ends():
    near_the_best = [1, 0, 2, 3, 4, 5]
    assert values_after(elite(15, near_the_best), spent=0) == [10, 20]
    assert values_after(elite(5, near_the_best), spent=0) == [5, 20]
    assert values_after(elite(15, near_the_best), spent=1) == [10, 15]


def test_path_relinking_gives_valid_new_schedules():
    shop = sb.generate("taillard", jobs=5, machines=4)
    flat = flatten(shop)
    routes = flat.routes
    pool = ElitePool()
    for times in (flat.head, -flat.tail):
        solution = solution_from_times(routes.option_start[:-1], times)
        pool.add(as_elite(routes, 0, solution, ends_of(routes, solution)), capacity=2, spent=0)
    random = np.random.default_rng(0)
    values = {sb.verify(shop, schedule_of(flat, pool.relink(routes, random))) for _ in range(20)}
    assert len(values) > 2
