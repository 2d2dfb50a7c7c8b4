"""The CP-SAT model of a shop: its starts between breaks, its hint and its objective."""

import numpy as np
import pytest

import shopbound as sb
from oracles import brute_force
from oracles.constrained_draws import random_constrained_shop
from shopbound.bounds.shop.cpsat.model import starts_by_span
from shopbound.bounds.shop.cpsat.solve import affordable_scope, build_model, improve
from shopbound.bounds.shop.terms import TermBounds
from shopbound.flat.calendars import Stops
from shopbound.flat.constrained import flatten_constrained


@pytest.mark.parametrize("resumable", [False, True])
@pytest.mark.parametrize("time", [1, 3, 6])
def test_each_start_has_the_span_that_counting_gives(time, resumable):
    working = [moment for moment in range(2, 24) if moment not in (5, 6, 10, 17, 18, 19)]
    spans = {start: last + 1 - start for start, last in zip(working, working[time - 1 :], strict=False)}
    expected = {start: span for start, span in spans.items() if resumable or span == time}

    ranges = starts_by_span(Stops(np.array([5, 10, 17]), np.array([7, 11, 20])), time, 2, 24, resumable)
    found = {start: span for span in ranges for low, high in ranges[span] for start in range(low, high + 1)}
    assert found == expected


def test_a_warm_start_covers_every_variable_and_leads_to_the_optimum():
    complete = 0
    for seed in range(15):
        shop = random_constrained_shop(seed)
        optimum = brute_force.optimum(shop)
        first = next(brute_force.schedules(shop), None)
        if first is None or "total-earliness" in shop.terms:
            continue
        progress = sb.Progress(shop, 60)
        value = progress.offer(first[1])
        terms = TermBounds(flatten_constrained(shop), progress)
        scope, _ = affordable_scope(terms, value)
        guide = terms.constrained.timing_of(progress.schedule)
        built = build_model(terms.constrained, scope, value, guide, sb.Settings(), progress, is_warm_start=True)
        assert len(built.model.proto.solution_hint.vars) == len(built.model.proto.variables)
        complete += 1

        improve(terms, sb.Settings(workers=1), progress)
        assert progress.bound == progress.value == optimum
    assert complete > 5


def test_the_lp_knows_the_loads_of_a_flexible_shop():
    times = np.random.default_rng(0).integers(100, 200, (40, 6))
    shop = sb.Shop([sb.Job([dict(zip("ABCDEF", row, strict=True))]) for row in times.tolist()])
    result = sb.solve(shop, "cpsat", iterations=1500, workers=1)
    assert result.bound_source == "CP-SAT"
    mean_load = times.min(axis=1).sum() / 6
    assert 0.8 * mean_load < result.bound <= result.value  # without the loads, it stays near the longest job
