"""``solve`` on constrained shops: the examples' optima, brute force, and shops that have no schedule."""

import math

import pytest

import shopbound as sb
from constrained_support import EXAMPLES, EXPECTED, SHOP_METHODS, assert_brackets, solved_shops
from shopbound.constraints.names import EXTENSIONS, FORMAT_3_CONSTRAINTS
from support import DRAWS

SEEDS = 3 * DRAWS


@pytest.mark.parametrize("name", EXPECTED)
def test_each_example_is_proven(name):
    result = sb.solve(EXAMPLES / f"{name}.json", time_limit=60)
    assert str(result.value if result.status == "optimal" else result.status) == EXPECTED[name]


@pytest.mark.slow
def test_auto_finds_the_brute_force_optimum_and_the_others_bracket_it():
    seen = set()
    impossible = 0
    for shop, result, optimum in solved_shops(range(SEEDS)):
        assert (result.status, result.value) == (("infeasible", None) if optimum == math.inf else ("optimal", optimum))
        for method in SHOP_METHODS:
            if method.role != "mip" and method.name != "auto" and not method.refusal(shop):
                iterations = None if method.name == "cpsat" else 300  # a limit can stop CP-SAT before any schedule
                assert_brackets(sb.solve(shop, method.name, iterations=iterations, workers=1), optimum)
        seen |= set(shop.extensions)
        impossible += optimum == math.inf
    assert seen == set(EXTENSIONS) - FORMAT_3_CONSTRAINTS
    assert 0 < impossible < SEEDS / 2


def test_an_infeasible_shop_on_the_command_line(cli, tmp_path):
    code, output, errors = cli("solve", EXAMPLES / "impossible.json", "--json", "result.json")
    assert code == 1 and "infeasible" in output and "No schedule keeps all the constraints" in errors
    assert sb.load_result("result.json").status == "infeasible"
    (tmp_path / "claims.csv").write_text(f"instance,value\n{EXAMPLES / 'impossible.json'},20\n")
    assert "impossible: the instance has no schedule" in cli("gaps", "claims.csv")[1]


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
