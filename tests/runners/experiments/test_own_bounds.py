"""A method's own bound is one that it proved, whether the method is built in or the user's."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

import shopbound as sb
from shopbound.runners.solving import prepare, run_compared, with_instant_bound
from support import TINY

OPTIMUM = 6  # and the instant bound


def heuristic(shop):
    return sb.Schedule.from_starts(shop, [0, 4, 0, 4])


def proves(bound):
    def method(shop, settings, progress):
        assert progress.bound is None
        progress.offer(heuristic(shop))
        if not progress.finished:
            progress.prove(bound)

    return method


def compared(method, shop=TINY, start=None, **options):
    return run_compared(shop, *prepare(shop, method, None, start, workers=1, **options), None)[0]


@pytest.mark.slow
def test_every_column_holds_only_what_the_method_proved():
    given = ["mwkr", heuristic, "search", {"method": proves(4), "label": "weak"}, proves(OPTIMUM), "auto"]
    runs = sb.compare([TINY], given, iterations=100, store="runs.db", jobs=1)
    frame = runs.to_dataframe()
    assert list(frame.value) == [OPTIMUM] * 6 and list(frame.status) == ["feasible"] * 4 + ["optimal"] * 2
    assert list(frame.bound.fillna(-1)) == [-1, -1, -1, 4, 6, 6]
    assert list(frame.gap.fillna(-1)) == pytest.approx([-1, -1, -1, 1 / 3, 0, 0])
    assert list(frame.instant_bound.fillna(-1)) == [6, 6, 6, -1, -1, -1]
    summary = {column.title: column.texts() for column in runs.table("summary").columns}
    assert summary["proven"] == ["0%"] * 4 + ["100%"] * 2
    assert summary["own gap"] == ["-", "-", "-", "33.33%", "0.00%", "0.00%"]
    assert [result.bound_is_own for result in runs] == [False] * 3 + [True] * 3
    with closing(sqlite3.connect("runs.db")) as store:
        traces = [json.loads(trace) for (trace,) in store.execute("SELECT trace FROM runs ORDER BY position")]
    assert [{bound for *_, bound in trace} for trace in traces[:5]] == [{None}] * 3 + [{None, 4}, {None, 6}]


def test_the_gap_to_the_proven_bound_uses_the_instant_one():
    runs = sb.compare(["ta01"], ["mwkr"])
    alone = sb.solve("ta01", "mwkr")
    (run,) = runs.analysis().runs.itertuples()
    assert run.gap_to_proven == pytest.approx(alone.gap) and alone.gap > 0
    assert run.best_gap == pytest.approx(1 - 1231 / alone.value)  # the published bound is better
    assert runs.figure("convergence").axes


@pytest.mark.parametrize("method", ["search", "ts", "sa-random"])
def test_the_instant_bound_stops_no_compared_method_and_changes_no_schedule(method):
    shop = sb.generate("taillard", jobs=12, machines=2)
    alone = sb.solve(shop, method, iterations=3000, workers=1)
    result = compared(method, shop, iterations=3000)
    assert (alone.status, alone.bound_is_own) == ("optimal", False)
    assert (result.schedule, result.bound) == (alone.schedule, None)
    assert result.statistics["iterations"] > alone.statistics.get("iterations", 0)


def test_a_mip_that_ends_without_a_bound_has_none():
    shop = sb.load("ta01")
    result = compared("manne", shop, sb.solve(shop, "spt"), time_limit=1e-6)
    assert result.value and result.bound is None
    shown = with_instant_bound(result, shop, 1)
    assert (shown.bound, shown.bound_is_own) == (sb.solve(shop, "spt").bound, False)
    assert not sb.solve(shop, "manne", time_limit=1e-6).bound_is_own


def test_a_heuristic_does_not_prove_that_there_is_no_schedule():
    shop = replace(TINY, jobs=[replace(job, deadline=5) for job in TINY.jobs])
    result = compared("search", shop, iterations=100)
    assert (result.status, compared("auto", shop).status) == ("unknown", "infeasible")
    assert with_instant_bound(result, shop, 1).infeasible


def test_a_returned_result_brings_only_its_own_bound_for_this_instance():
    longer = replace(TINY, jobs=[replace(job, release=1) for job in TINY.jobs])
    assert compared(lambda shop: sb.solve(shop, "auto", workers=1)).bound == OPTIMUM
    assert compared(lambda shop: sb.solve(shop, "mwkr")).bound is None
    assert compared(lambda shop: sb.solve(longer, "auto", workers=1)).bound is None


def test_solve_still_gives_a_heuristic_a_bound_and_says_whose_it_is(cli):
    result = sb.solve(TINY, "mwkr")
    assert (result.bound, result.gap, result.bound_source) == (OPTIMUM, 0, "one machine (Jackson)")
    assert not sb.Result.from_dict(result.to_dict()).bound_is_own
    assert sb.solve(TINY, lambda shop, _, progress: progress.prove(OPTIMUM)).bound_is_own
    assert not sb.solve(TINY, lambda shop, _, progress: progress.prove(4)).bound_is_own
    assert "an instant bound that mwkr did not prove" in cli("solve", "ta01", "--method", "mwkr")[1]
