"""A MIP that the prover has reduced keeps its optimum, and its bound stays true."""

import re
from itertools import product

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shopbound as sb
from oracles.plain_draws import shops
from oracles.plain_optima import shop_optimum
from shopbound.models.child import carry_out
from shopbound.models.supervisor import Order

ALONE = {"reduce": True, "prover_bound": False}
PAIR = sb.Shop([sb.Job([{"A": 3}, {"B": 2}], name="x"), sb.Job([{"B": 4}, {"A": 1}], name="y")])


def binaries(mip):
    return sum(variable.is_binary() for variable in mip.model.component_data_objects(pyo.Var))


@pytest.mark.slow
@settings(max_examples=70)
@given(shops(), st.sampled_from(["manne", "ozguven", "birgin"]), st.booleans(), st.booleans())
def test_a_reduced_model_keeps_the_optimum_and_its_start(shop, method, from_the_best, with_bound):
    method = "birgin" if shop.flexible and method == "manne" else method
    start = sb.solve(shop, "prover" if from_the_best else "spt", workers=1)
    mip = sb.formulate(shop, method, warm_start=start, parameters={"reduce": True, "prover_bound": with_bound})
    removed, plain = map(int, re.findall(r"\d+", mip.notes[0]))
    assert (plain, plain - removed) == (binaries(sb.formulate(shop, method)), binaries(mip))
    heard = {}
    carry_out(Order(lambda: mip._formulation, sb.Settings(), start.schedule, 60), heard.__setitem__)
    assert sb.verify(shop, heard["schedule"]) == heard["bound"] == shop_optimum(shop) and heard["accepted"]


def test_every_timing_as_good_as_the_start_is_kept():
    slow = sb.Shop([sb.Job([{k: 2 * t for k, t in times.items()} for times in job.operations]) for job in PAIR.jobs])
    model, kept = sb.formulate(slow, "manne", upper=13, parameters=ALONE).model, set()
    for starts in product(range(12), repeat=4):
        try:
            if sb.verify(slow, sb.Schedule.from_starts(slow, starts)) <= 13:
                kept.add(starts)
        except sb.InvalidSchedule:
            continue
    assert [variable.bounds for variable in model.start.values()] == [(min(s), max(s)) for s in zip(*kept, strict=True)]


@pytest.mark.parametrize("with_bound", [False, True])
def test_a_constraint_that_voids_the_premise_leaves_the_bound_true(with_bound):
    def solved(**options):
        mip = sb.formulate(PAIR, "manne", **options)
        mip.model.rush = pyo.Constraint(expr=mip.model.completion["x"] <= 5)
        return mip.solve()

    reduced = solved(warm_start="search", parameters={"reduce": True, "prover_bound": with_bound})
    assert solved().value == 10 and reduced.value is None and (reduced.bound or 0) <= 10
    assert "reduce=true keeps no schedule whose value is above 6" in " ".join(reduced.notes)


def test_the_bound_stops_where_the_reduction_does():
    shop = sb.Shop([sb.Job([{"A": time}], name=f"J{time}") for time in (2, 3, 4, 5)], "total-completion")
    for first, then in product(("J3", "J4", "J5"), (2, 4, 7)):
        results = []
        for parameters in ({}, ALONE):
            mip = sb.formulate(shop, "manne", upper=33 if parameters else None, parameters=parameters)
            mip.model.wait = pyo.Constraint(expr=mip.model.start[first, 1] >= mip.model.start["J2", 1] + then + 2)
            results.append(mip.solve("auto", workers=1))
        assert (results[1].bound or 0) <= min(34, results[0].value) and results[0].status == "optimal"


@pytest.mark.slow
def test_the_result_says_what_gave_the_bound(cli):
    alone = sb.solve("flexible-6x6-partial", "birgin", parameters=ALONE)
    assert (alone.bound, alone.bound_source) == (43, "highs") and alone.statistics["binaries_removed"] > 0
    code, out, _ = cli("solve", "ta01", "--method", "manne", "--set", "reduce=true")
    assert code == 0 and "1231  from the prover" in out and "of 1,575 binaries" in out
    code, out, _ = cli("export", "entropy-8x7-4", "--method", "manne", "--set", "reduce=true", "-o", "m.lp")
    assert code == 0 and "the prover removed" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"upper": 5, "parameters": ALONE}, "too low"),
        ({"upper": 5, "parameters": {"reduce": True}}, "too low"),
        ({"parameters": {"reduce": True, "tighten": False}}, "tighten=false"),
        ({"parameters": {"prover_bound": False}}, "only for reduce"),
    ],
)
def test_what_cannot_be_reduced_is_refused(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.formulate(PAIR, "manne", **options)
    with pytest.raises(sb.InputError, match="needs one"):
        sb.solve(PAIR, "manne", warm_start=None, parameters=ALONE)
