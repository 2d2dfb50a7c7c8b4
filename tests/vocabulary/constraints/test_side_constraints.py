"""The checker names each side constraint that a schedule breaks, and a shop refuses constraints that do not fit."""

import json
import pickle
import re
from pathlib import Path

import pytest

import shopbound as sb
from constrained_support import EXAMPLES
from oracles.constrained_draws import random_constrained_shop
from shopbound.errors import InputWarning

PAINT = {"families": ["white", "black"], "times": [[0, 2], [9, 0]], "initial": [1, 1]}
ROWS = [("A", 1, "saw", 1, 4), ("A", 2, "booth", 5, 7), ("B", 1, "saw", 4, 6), ("B", 2, "booth", 9, 10)]


def shop_with(a=None, b=None, second=None, **constraints):
    first = sb.Job([{"saw": 3}, {"machines": {"booth": 2}, **(second or {})}], "A", **{"family": "white", **(a or {})})
    return sb.Shop([first, sb.Job([{"saw": 2}, {"booth": 1}], "B", **{"family": "black", **(b or {})})], **constraints)


@pytest.mark.parametrize(
    ("shop", "fault"),
    [
        (
            shop_with(a={"family": "black"}, b={"family": "white"}, setups=[PAINT]),
            "B .* booth starts at 9, .*setup of 9",
        ),
        (shop_with(setups=[PAINT | {"initial": [2, 0]}]), "A operation 1 on saw starts at 1, .* ends at 2"),
        (shop_with(breaks=[{"start": 1, "end": 2, "every": 4}]), "B operation 2 on booth .* break from 9 to 10"),
        (shop_with(breaks=[{"start": 2, "end": 3}]), "A operation 1 on saw .* runs into the break from 2 to 3"),
        (shop_with(breaks=[{"start": 2, "end": 3}], resumable=True), "pauses for the break at 2, so it ends at 5"),
        (shop_with(transport={"saw": {"booth": 2}}), "A operation 2 on booth starts at 5, .* transport of 2"),
        (shop_with(second={"min_wait": 2}), "ready at 4 and has a minimum wait of 2"),
        (shop_with(second={"max_wait": 0}), "ready at 4 and has a maximum wait of 0"),
        (shop_with(no_wait=True), "B operation 2 on booth starts at 9, .* may not wait"),
        (shop_with(blocking=True), "B operation 1 on saw starts at 4, .* blocking the machine until 5"),
        (shop_with(b={"after": ["A"]}), "B operation 1 on saw starts at 4, but comes after A, which ends at 7"),
        (shop_with(b={"deadline": 9}), "B operation 2 on booth ends at 10, after its job's deadline of 9"),
        (shop_with(second={"earliest_start": 6, "latest_start": 6}), "starts at 5, but is pinned to 6"),
        (shop_with(a={"order": [[2, 1]]}), "A operation 1 on saw starts at 1, before A operation 2 ends at 7"),
        (sb.load(shop_with(), operators=1), "from 5 to 6, 2 of the resource operators .* A operation 2 on booth"),
    ],
)
def test_the_checker_names_the_job_the_machine_and_the_time(shop, fault):
    assert sb.verify(shop_with(), ROWS) == 10
    with pytest.raises(sb.InvalidSchedule) as error:
        sb.verify(shop, ROWS)
    assert any(re.search(fault, text) for text in error.value.violations), error.value.violations


def test_open_jobs_and_one_order_of_the_jobs():
    backwards = [("A", 1, "saw", 2, 5), ("A", 2, "booth", 0, 2), ("B", 1, "saw", 0, 2), ("B", 2, "booth", 2, 3)]
    assert sb.verify(sb.load(shop_with(), open=True), backwards) == 5
    with pytest.raises(sb.InvalidSchedule, match="an open job does one at a time"):
        sb.verify(sb.load(shop_with(), open=True), [("A", 1, "saw", 4, 7), ROWS[1], ("B", 1, "saw", 0, 2), ROWS[3]])
    with pytest.raises(sb.InvalidSchedule, match="one order"):
        sb.verify(shop_with(permutation=True), [ROWS[0], ("A", 2, "booth", 10, 12), *ROWS[2:]])


def test_the_wider_objectives():
    shop = shop_with({"due": 9, "weight": 2, "release": 1}, {"due": 8}, setups=[PAINT | {"machines": ["booth"]}])
    names = ["total-flow-time", "total-earliness", "total-setup", "10*total-tardiness+total-setup"]
    assert [sb.verify(shop, ROWS, objective=name) for name in names] == [22, 4, 3, 23]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"a": {"after": ["B"]}, "b": {"after": ["A"]}}, "'after' forms a cycle: jobs"),
        ({"a": {"after": ["C"]}}, "job A: unknown job in 'after' 'C'"),
        ({"a": {"order": [[1, 2], [2, 1]]}}, "form a cycle: operations"),
        ({"b": {"family": "red"}, "setups": [PAINT]}, "job B: operation 1: its family 'red' has no row"),
        ({"setups": [PAINT | {"times": [[0, 1]]}]}, "family black has no row"),
        ({"setups": [PAINT, PAINT | {"machines": ["saw"]}]}, "machine saw has 2 tables"),
        (
            {"second": {"needs": {"crew": 3}}, "resources": {"crew": 2}},
            "job A: operation 2: .* above the capacity of 2",
        ),
        ({"second": {"needs": {"crew": 1}}}, "unknown resource 'crew'"),
        ({"breaks": [{"start": 2, "end": 4, "every": 4}]}, "job A: operation 1: .* fits between no two breaks"),
        ({"breaks": [{"start": 0, "end": 2, "every": 4}, {"start": 2, "end": 4, "every": 4}]}, "no working time"),
        ({"breaks": [{"start": 1, "end": 2, "machines": ["Saw"]}]}, "did you mean 'saw'"),
        ({"a": {"order": "open"}, "blocking": True}, "job A: blocking cannot be combined"),
        ({"second": {"min_wait": 1}, "no_wait": True}, "cannot be combined with no_wait"),
        ({"second": {"max_wiat": 1}}, "max_wait"),
        ({"objective": {"makespan": 0}}, "a weight above 0"),
    ],
)
def test_bad_constraints_name_the_place_and_the_cause(arguments, cause):
    with pytest.raises(sb.InputError, match=cause):
        shop_with(**arguments)


def test_a_constraint_without_effect_is_a_warning():
    with pytest.warns(InputWarning, match="no operation can run on lathe"):
        shop_with(breaks=[{"start": 1, "end": 2, "machines": ["lathe"]}])


@pytest.mark.filterwarnings("ignore")
def test_every_constraint_survives_json_and_pickle():
    for shop in [*map(sb.load, EXAMPLES.glob("*.json")), *map(random_constrained_shop, range(60))]:
        sb.save(shop, "again.json")
        assert sb.load("again.json") == pickle.loads(pickle.dumps(shop)) == shop
        assert json.loads(Path("again.json").read_text())["format"] == 2
