"""The neighbourhoods that large neighbourhood search draws."""

from types import SimpleNamespace

import numpy as np

import shopbound as sb
from shopbound.flat.constrained import ConstrainedShop
from shopbound.heuristics.large_neighbourhood_search import Neighbourhoods, draw_scope


def test_a_scope_holds_its_schedule_and_keeps_the_order_of_the_rest():
    shop = sb.generate("taillard", jobs=6, machines=6)
    constrained = ConstrainedShop(shop)
    timing = constrained.timing_of(sb.solve(shop, "spt").schedule)
    machine = constrained.routes.option_machine[timing.option]
    for seed in range(20):
        scope = draw_scope(constrained, timing, constrained.deadline, 12, np.random.default_rng(seed))
        assert (scope.earliest <= timing.start).all() and (timing.start <= scope.latest_start).all()
        assert (timing.end <= scope.latest_end).all() and scope.is_allowed[timing.option].all()
        kept = np.flatnonzero(scope.place >= 0)
        assert 24 <= len(kept) <= 30
        by_place = [(machine[number], timing.start[number]) for number in kept[np.argsort(scope.place[kept])]]
        assert by_place == sorted(by_place)


def neighbourhoods_of_ten_by_ten():
    job_of, machine_of = np.divmod(np.arange(100), 10)
    stays = np.column_stack([np.arange(100), machine_of, np.ones(100, int), np.full(100, -1)])
    layout = SimpleNamespace(job_of=job_of, group_of=job_of, stays=stays)
    return Neighbourhoods(layout, [False], np.random.default_rng(0)), machine_of


def test_each_kind_frees_its_size_around_the_wanted_operation():
    neighbourhoods, machine_of = neighbourhoods_of_ten_by_ten()
    names = set()
    for _ in range(30):
        kind, is_free = neighbourhoods.draw_free(np.arange(100.0), machine_of, wanted=np.array([50]))
        names.add(kind.name)
        assert is_free.sum() == kind.size and is_free[50]
        if kind.name == "window":
            assert is_free[36:65].all()
    assert names == {"window", "jobs", "machines"}


def test_a_size_settles_near_the_largest_that_its_solver_can_search():
    neighbourhoods, _ = neighbourhoods_of_ten_by_ten()
    kind = neighbourhoods.kinds[0]
    for _ in range(100):
        neighbourhoods.learn(kind, is_settled=kind.size <= 70, has_gained=False, seconds=0.1)
    assert 65 < kind.size < 75
