"""Lists of values in a method's table make a grid."""

from pathlib import Path

import numpy as np
import pytest

import shopbound as sb
from shopbound.runners.experiments.agenda import Agenda
from shopbound.runners.experiments.arguments import read_methods, read_sets
from shopbound.runners.experiments.task_maker import TaskMaker
from support import TINY


def labels(stated):
    return [method.label for method in read_methods(stated, Path())]


def test_a_grid_has_each_combination_in_a_table_and_in_text():
    expected = [
        "manne:solver=highs:warm_start=none",
        "manne:solver=highs:warm_start=search",
        "manne:solver=cbc:warm_start=none",
        "manne:solver=cbc:warm_start=search",
    ]
    assert labels({"method": "manne", "solver": ["highs", "cbc"], "warm_start": [None, "search"]}) == expected
    assert labels("manne:solver=highs|cbc:warm_start=none|search") == expected


def test_methods_parameters_and_solver_options_are_axes_too():
    grid = {"method": ["manne", "birgin"], "set": {"tighten": (True, False)}, "solver_options": {"threads": [1]}}
    methods = read_methods([grid], Path())
    assert [(method.method, method.parameters["tighten"]) for method in methods] == [
        ("manne", True),
        ("manne", False),
        ("birgin", True),
        ("birgin", False),
    ]
    assert methods[0].options == {"solver_options": {"threads": 1}}
    assert labels({"method": "sa-random", "cooling": np.array([0.5, 0.75])})[1] == "sa-random:cooling=0.75"


def test_a_label_names_the_settings_that_vary():
    grid = {"method": ["manne", "birgin"], "solver": ["cbc"], "tighten": False}
    assert labels(grid | {"label": "{method} on {solver}"}) == ["manne on cbc", "birgin on cbc"]
    assert labels(grid | {"label": "{method} {x}"}) == ["manne {x}:solver=cbc", "birgin {x}:solver=cbc"]


def test_a_list_that_is_one_value_makes_no_grid():
    rows = sb.solve(TINY, "spt").schedule.to_list()
    assert len(labels({"method": "manne", "warm_start": rows})) == 1
    assert len(labels({"method": "auto", "without": ["prover", "cpsat"]})) == 1
    assert len(labels({"method": "auto", "without": [["prover"], ["prover", "cpsat"]]})) == 2


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"solver": []}, "the list for solver is empty"),
        ({"horizon": range(200), "iterations": range(200)}, "40,000 combinations"),
        ({"version": [1, 2]}, "not a list of them"),
        ({"solver_options": "presolve=off"}, "must be a table"),
    ],
)
def test_a_wrong_grid_is_refused(grid, message):
    with pytest.raises(sb.InputError, match=message):
        labels({"method": "manne", **grid})


def tasks_of(methods, **defaults):
    task_maker = TaskMaker(read_methods(methods, Path()), [0], defaults)
    return Agenda(read_sets([TINY], {}, Path()), task_maker).tasks_at(0, 0)


def test_solver_options_for_all_reach_only_the_mips_and_change_their_keys():
    methods = ["spt", "manne:solver_options.presolve=off:label=own"]
    spt, manne = tasks_of(methods, solver_options={"mip_heuristic_effort": 0.5, "presolve": "on"})
    assert spt.prepared.settings.solver_options == {}
    assert manne.prepared.settings.solver_options == {"mip_heuristic_effort": 0.5, "presolve": "off"}
    assert [task.key for task in tasks_of(methods)] != [spt.key, manne.key]
    with pytest.raises(sb.InputError, match="this comparison has none"):
        tasks_of(["spt"], solver_options={"presolve": "on"})


def test_a_gap_is_part_of_a_runs_key_and_a_log_is_not():
    (plain,) = tasks_of(["manne"])
    assert tasks_of(["manne"], log="logs")[0].key == plain.key
    assert tasks_of(["manne"], gap="1%")[0].key == tasks_of(["manne"], gap=0.01)[0].key != plain.key
