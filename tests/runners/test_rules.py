import csv
import math
import os

import pytest

import shopbound as sb
from ruled_support import EXAMPLES, assert_brackets, random_constrained_shop, solved_shops
from shopbound.constraints.names import CONSTRAINTS, EXTENSIONS, FORMAT_3_CONSTRAINTS, in_words
from shopbound.runners.methods import MODELLED
from shopbound.runners.registry import methods
from support import solve_model

SEEDS = 3 * int(os.environ.get("SHOPBOUND_TEST_EXAMPLES", 30))
EXPECTED = {row["name"]: row["optimum"] for row in csv.DictReader((EXAMPLES / "expected.csv").read_text().splitlines())}
SHOP_METHODS = [method for method in methods() if method.kind == "shop"]
pytestmark = pytest.mark.xdist_group("rules")


@pytest.mark.parametrize("name", EXPECTED)
def test_each_example_is_proven(name):
    result = sb.solve(EXAMPLES / f"{name}.json", time_limit=60)
    assert str(result.value if result.status == "optimal" else result.status) == EXPECTED[name]


def test_auto_finds_the_brute_force_optimum_and_the_others_bracket_it():
    seen, impossible, count = set(), 0, 0
    for shop, result, optimum in solved_shops(range(SEEDS)):
        assert (result.status, result.value) == (("infeasible", None) if optimum == math.inf else ("optimal", optimum))
        for method in SHOP_METHODS:
            if method.role != "mip" and method.name != "auto" and not method.refusal(shop):
                assert_brackets(sb.solve(shop, method.name, iterations=300, workers=1), optimum)
        seen, impossible, count = seen | set(shop.extensions), impossible + (optimum == math.inf), count + 1
    assert seen == set(EXTENSIONS) - FORMAT_3_CONSTRAINTS and 0 < impossible < count / 2 and count > 0.8 * SEEDS


@pytest.mark.parametrize("tighten", [True, False])
def test_the_mips_find_the_brute_force_optimum(tighten):
    drawn = [*sorted(MODELLED), "max-waits"]
    for shop, result, optimum in solved_shops(range(tighten, SEEDS // 2, 2), rules=drawn, share=0.4):
        for method in ["ozguven", "birgin"] + ["manne"] * (not shop.flexible):
            if optimum == math.inf:
                assert solve_model(shop, method, {"tighten": tighten}) == "infeasible"
            else:
                assert solve_model(shop, method, {"tighten": tighten})[:2] == (optimum, optimum)
                assert solve_model(shop, method, {"tighten": tighten}, result.schedule) == (optimum, optimum, True)


def test_a_mip_says_infeasible():
    shop = sb.Shop([sb.Job([{"M1": 3}], deadline=5), sb.Job([{"M1": 3}], deadline=5)])
    assert sb.solve(shop, "birgin", warm_start=None).status == sb.solve(shop, "manne").status == "infeasible"


def test_the_search_alone_finds_schedules_for_larger_mixes():
    loose = [rule for rule in CONSTRAINTS if rule not in ("deadlines", "pins", "no-wait", "blocking")] + ["objectives"]
    for seed in range(SEEDS // 3):
        coupled = [[], ["blocking"], ["no-wait"], ["max-waits"]][seed % 4]
        # These could leave no schedule together with the rule that couples the operations.
        rules = [rule for rule in loose if not coupled or rule not in ("graphs", "breaks", "resumable", "setups")]
        shop = random_constrained_shop(seed, rules, [[5] * 8], always=coupled, longest=20, machines=5)
        first, later = (sb.solve(shop, "search", iterations=steps, workers=1) for steps in (1, 3000))
        assert later.bound <= later.value <= first.value
        assert later.schedule == sb.solve(shop, "search", iterations=3000, workers=1).schedule


@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "impossible"])
def test_a_method_honours_a_rule_or_refuses_it_by_name(name):
    shop = sb.load(EXAMPLES / f"{name}.json", due_factor=1.3)
    for method in SHOP_METHODS:
        if (ignored := set(shop.extensions) - method.extensions) and (method.flexible or not shop.flexible):
            with pytest.raises(sb.InputError, match="These methods do: auto") as refusal:
                sb.solve(shop, method.name)
            causes = [in_words([name]) for name in ignored]
            assert all(cause in str(refusal.value) for cause in causes) or "take the objective" in str(refusal.value)


def test_nothing_else_drops_a_rule(cli):
    for arguments, cause in [
        (["bound", EXAMPLES / "setups.json", "--certificate", "proof.gz"], "certificates do not cover setups"),
        (["solve", EXAMPLES / "graph.json", "--method", "birgin", "--set", "reduce=true"], "precedence graphs"),
        (["export", EXAMPLES / "breaks.json", "-o", "model.lp"], "none of the MIPs takes breaks"),
        (["convert", EXAMPLES / "blocking.json", "out.fjs"], "blocking"),
        (["solve", "ta01", "--no-wait", "--height", "2"], "no-wait"),
    ]:
        code, _, errors = cli(*arguments)
        assert code == 2 and cause in errors
    assert sb.solve(sb.load("ta01", operators=9), "search", iterations=1).best_known is None
    assert "takes: setups, breaks, resumable" in cli("list", "methods")[1]


def test_an_infeasible_shop_on_the_command_line(cli, tmp_path):
    code, output, errors = cli("solve", EXAMPLES / "impossible.json", "--json", "result.json")
    assert code == 1 and "infeasible" in output and "No schedule keeps all the rules" in errors
    assert sb.load_result("result.json").status == "infeasible"
    (tmp_path / "claims.csv").write_text(f"instance,value\n{EXAMPLES / 'impossible.json'},20\n")
    assert "impossible: the instance has no schedule" in cli("gaps", "claims.csv")[1]


def test_a_users_method_declares_its_rules(monkeypatch):
    kept = list(methods())
    monkeypatch.setattr("shopbound.runners.registry.methods", lambda: kept)
    shop = sb.load(EXAMPLES / "setups.json")
    sb.register("plain", lambda instance: sb.solve(instance, "spt").schedule)
    sb.register("aware", lambda instance: sb.solve(instance, "spt").schedule, rules=["setups"])
    assert sb.solve(shop, "aware").value == sb.solve(shop, "spt").value
    with pytest.raises(sb.InputError, match="plain does not take setups"):
        sb.solve(shop, "plain")


def test_breaks_that_repeat_without_end_are_not_all_written_out():
    breaks = [{"start": 1, "end": 2, "every": every} for every in (7, 1_000_003, 999_983)]
    shop = sb.Shop([sb.Job([{"M1": 5}, {"M2": 6}]), sb.Job([{"M2": 4}, {"M1": 3}])], breaks=breaks)
    result = sb.solve(shop, workers=1)
    assert (result.value, result.status) == (15, "optimal")
    far = sb.Shop([sb.Job([{"M1": 5}], release=10**12)], breaks=breaks)
    assert sb.solve(far).status == "optimal"
    beyond = sb.Shop([*shop.jobs, sb.Job([{"M1": 5}], release=10**12)], breaks=breaks)
    result = sb.solve(beyond, time_limit=0.5)
    assert result.status == "unknown" and "too many breaks" in result.notes[0]


@pytest.mark.parametrize("name", ["setups", "breaks", "resumable", "transport", "no-wait", "blocking", "after"])
def test_schedules_without_ends_or_without_times(name, tmp_path):
    shop = sb.load(EXAMPLES / f"{name}.json")
    result = sb.solve(shop)
    rows = sorted(result.schedule, key=lambda row: row.start)
    lines = ["job,operation,machine,start", *(",".join(map(str, row[:4])) for row in rows)]
    (tmp_path / "starts.csv").write_text("\n".join(lines))
    assert sb.verify(shop, "starts.csv") == result.value
    if not shop.flexible:
        number = {job.name: str(index) for index, job in enumerate(shop.jobs, 1)}
        orders = [" ".join(number[row.job] for row in rows if row.machine == machine) for machine in shop.machines]
        (tmp_path / "orders.txt").write_text("\n".join(orders))
        assert sb.verify(shop, "orders.txt") == result.value
