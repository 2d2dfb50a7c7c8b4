"""The dispatching rules against their formulas."""

from math import exp

import pytest

import shopbound as sb
from shopbound.data.generators.recipes import generate_set
from shopbound.heuristics.shop.baselines import rules

# Time on the shared machine, later work on a machine of the job's own, due date and weight.
JOBS = [(7, 2, 30, 1), (3, 20, 34, 2), (9, 6, 12, 1), (4, 1, 19, 3), (12, 14, 27, 5), (5, 9, 41, 1), (2, 31, 24, 1)]
MEAN_TIME = sum(p + rest for p, rest, _, _ in JOBS) / (2 * len(JOBS))
FORMULAS = {
    "spt": lambda t, p, r, d, w: p,
    "edd": lambda t, p, r, d, w: d,
    "mst": lambda t, p, r, d, w: d - t - r,
    "scr": lambda t, p, r, d, w: (d - t) / r,
    "mdd": lambda t, p, r, d, w: max(d, t + r),
    "mod": lambda t, p, r, d, w: max(d * p / r, t + p),
    "prtta": lambda t, p, r, d, w: 13 * t + max(t + p, d - (r - p)),
    "cr": lambda t, p, r, d, w: 91 * t + max(t + p, max(d, t + r)),
    "fifo": lambda t, p, r, d, w: 0,
    "mwkr": lambda t, p, r, d, w: -r,
    "fdd-mwkr": lambda t, p, r, d, w: p / r,
    "atc": lambda t, p, r, d, w: -w / p * exp(-max(0, d - t - r) / (3 * MEAN_TIME)),
}


def order_on(machine, shop, rule, **parameters):
    rows = sb.solve(shop, rule, parameters=parameters).schedule
    return [row.job for row in sorted(rows, key=lambda row: row.start) if row.machine == machine]


@pytest.mark.parametrize("rule", FORMULAS)
def test_a_rule_follows_its_formula(rule):
    jobs = [sb.Job([{"A": p}, {f"own{k}": rest}], str(k), due=d, weight=w) for k, (p, rest, d, w) in enumerate(JOBS)]
    waiting, now, expected = dict(enumerate(JOBS)), 0, []
    while waiting:
        values = {k: FORMULAS[rule](now, p, p + rest, d, w) for k, (p, rest, d, w) in waiting.items()}
        expected.append(min(values, key=values.get))
        now += waiting.pop(expected[-1])[0]
    assert order_on("A", sb.Shop(jobs, "weighted-tardiness"), rule) == list(map(str, expected))


@pytest.mark.parametrize(("rule", "beta"), [("eddaf", 5), ("mddaf", 5), ("craf", 0.1)])
def test_affinity_multiplies_the_base_rule(rule, beta):
    jobs = {"poor": (9, 10, 100), "good": (2, 40, 103)}  # the times on A and on B, and the due date
    shop = sb.Shop([sb.Job([{"A": a, "B": b}], name, due=d) for name, (a, b, d) in jobs.items()], "total-tardiness")
    # A has the lower load and chooses first, at t = 0, when each base rule's value is the due date.
    values = {name: d * (1 + beta * (a / (a + b) - 1 / 2)) for name, (a, b, d) in jobs.items()}
    assert order_on("A", shop, rule) == [min(values, key=values.get)] == ["good"]
    assert order_on("A", shop, rule, beta=0) == ["poor"]


@pytest.mark.parametrize("rule", ["prtta", "cr", "craf"])
def test_a_machine_waits_for_an_urgent_job_and_fills_the_gap(rule):
    jobs = [
        sb.Job([{"A": 6}], "long", due=900),
        sb.Job([{"A": 2}], "short", due=950),
        sb.Job([{"B": 3}, {"A": 1}], "urgent", due=4),
    ]
    # At t = 0, urgent has α × 3 + 4, which is under 900. Only short fits before it.
    assert order_on("A", sb.Shop(jobs), rule) == ["short", "urgent", "long"]
    assert order_on("A", sb.Shop(jobs), rule, alpha=400) == ["long", "urgent", "short"]


def test_fifo_takes_the_job_that_has_waited_longest():
    jobs = [sb.Job([{"A": 5}], name, release=release) for name, release in (("c", 3), ("a", 0), ("b", 2))]
    assert order_on("A", sb.Shop(jobs), "fifo") == ["a", "b", "c"]


def test_affinity_pays_on_the_papers_recipe():
    shops = list(generate_set("melo", jobs=50, machines=10, repeats=1))
    plain, affine = (sum(sb.solve(shop, rule).value for shop in shops) for rule in ("edd", "eddaf"))
    assert affine < 0.85 * plain


@pytest.mark.parametrize(("looks", "is_scheduled"), [(rules._UNTIMED_LOOKS, True), (100, False)])
def test_only_a_small_shop_is_scheduled_after_a_stop(monkeypatch, looks, is_scheduled):
    monkeypatch.setattr(rules, "_UNTIMED_LOOKS", looks)
    shop = sb.Shop([sb.Job([{"A": time}]) for time in range(1, 50)])
    progress = sb.Progress(shop, 60)
    progress.stop()
    rules.run_rule(shop, sb.Settings(), progress, "spt")
    assert (progress.schedule is not None) == is_scheduled
