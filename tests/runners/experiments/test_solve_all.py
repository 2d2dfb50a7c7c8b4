"""``solve_all``, and the commands ``solve`` and ``bound`` on a set."""

import csv
import json
import os
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import shopbound as sb
from oracles.brute_force import optimum
from shopbound.errors import InputWarning
from shopbound.runners.experiments.experiment import Ending
from shopbound.runners.experiments.kept_results import NOT_RUN, KeptResult, kept_of
from shopbound.runners.experiments.results import Results
from support import TINY

WIDE = sb.Shop([sb.Job([{"M1": 2, "M2": 5}, {"M2": 1}, {"M1": 4, "M3": 3}])], name="wide")
TALL = sb.Shop([sb.Job([{"M1": 1}]), sb.Job([{"M1": 2}]), sb.Job([{"M1": 3, "M2": 7}])], name="tall")


def random_batch(count):
    random = np.random.default_rng(0)
    times = random.integers(1, 20, (count, 3, 2))
    machines = random.permuted(np.broadcast_to([1, 2], times.shape), axis=2)
    return np.stack([times, machines], axis=1)


def results_of(shops, solved, **reading):
    """What ``solve_all`` would return, without its processes. A run is not made unless its position is ``solved``."""
    instances = sb.load_all(shops, **reading)
    kept = [KeptResult(NOT_RUN)] * len(instances)
    for position in solved:
        kept[position] = kept_of(instances[position], sb.solve(instances[position], workers=1))
    return Results(instances, "auto", kept, Ending(None, interrupted=True, reused=0, notes=[], set_sizes={}), {})


def test_the_arrays_hold_each_optimum_in_the_sets_order():
    batch = random_batch(8)
    batch[5] = batch[2]
    shops = sb.load_all(batch, name="tiny")
    optima = [optimum(shop) for shop in shops]
    labels = sb.solve_all(batch, name="tiny", jobs=1)
    assert labels.values.tolist() == labels.bounds.tolist() == optima
    assert labels.proven.tolist() == [True] * 8 and labels.failures == {}
    assert [result.instance for result in labels] == labels.names == list(shops.names)
    assert labels.starts.shape == (8, 3, 2)
    assert (labels.starts + batch[:, 0]).max(axis=(1, 2)).tolist() == optima
    assert sorted(np.unique(labels.machines)) == [0, 1] and (labels.machines == batch[:, 1] - 1).all()
    assert sb.verify(batch, labels.starts, machines=labels.machines).tolist() == optima
    assert sb.verify(shops[-1], labels[-1]) == optima[-1]
    assert labels.runs.to_dataframe().value.tolist() == optima
    labels.save("labels.npz")
    assert sb.load_all(batch, reference="labels.npz").reference.tolist() == optima


def test_shops_of_several_sizes_are_padded_and_a_missing_run_keeps_its_room():
    labels = results_of([WIDE, TALL, TINY], solved=[0, 2])
    assert labels.starts.shape == labels.machines.shape == (3, 3, 3)
    assert labels.starts[0].tolist() == [[0, 2, 3], [-1, -1, -1], [-1, -1, -1]]
    assert labels.machines[0, 0].tolist() == [0, 1, 2]
    assert (labels.starts[1] == -1).all() and (labels.machines[1] == -1).all() and labels[1] is None
    assert np.array_equal(labels.values, [6, np.nan, 6], equal_nan=True) and np.isnan(labels.bounds[1])
    assert labels.proven.tolist() == [True, False, True]
    assert labels.statuses.tolist() == ["optimal", "not run", "optimal"]
    assert "2 optimal, 1 not run" in repr(labels) and "6.00 (over 2 of 3)" in repr(labels)


def test_a_fractional_period_is_a_float_and_has_no_array_of_starts():
    jobs = [sb.Job([{"M1": 3}, {"M2": 2}, {"M3": 2}])]
    labels = results_of([sb.CyclicShop(jobs, height=2, name="ring")], solved=[0])
    assert labels[0].value == Fraction(7, 2) and labels.values.tolist() == [3.5] and labels.proven.all()
    labels.save("ring.npz")
    assert "starts" not in np.load("ring.npz")
    with pytest.raises(sb.InputError, match=r"ring \(position 0\).*period"):
        _ = labels.starts


def test_the_files_hold_the_figures_whatever_was_done_to_the_arrays():
    labels = results_of([WIDE, TALL, TINY], solved=[0, 2], reference=[5, 6, 8])
    labels.values[:] = 0
    labels.starts[:] = 0
    for path in ("labels.npz", "labels.csv", "labels.json", "labels.csv"):
        labels.save(path)
    arrays = np.load("labels.npz")
    assert np.array_equal(arrays["values"], [6, np.nan, 6], equal_nan=True)
    assert arrays["starts"][0, 0].tolist() == [0, 2, 3] and arrays["names"].tolist() == ["wide", "tall", "tiny"]
    with open("labels.csv") as file:
        rows = [(row["instance"], row["value"], row["reference"]) for row in csv.DictReader(file)]
    assert rows == [("wide", "6", "5"), ("tall", "", "6"), ("tiny", "6", "8")]
    with open("labels.json") as file:
        assert [result and result["value"] for result in json.load(file)["results"]] == [6, None, 6]
    assert labels.to_dataframe().proven.tolist() == [True, False, True]
    assert dict(labels.summary())["mean gap to reference"] == "-2.50% (over 2 of 3)"  # of +20% and -25%


def one_after_another(shop):
    if shop.name == "tall":
        os._exit(9)
    times = [next(iter(operation.items())) for job in shop.jobs for operation in job.operations]
    starts = np.cumsum([0] + [time for _, time in times[:-1]]).tolist()
    return sb.Schedule.from_starts(shop, starts, [machine for machine, _ in times])


@pytest.mark.slow
def test_a_crash_costs_one_result_and_a_heuristic_has_the_instant_bounds():
    with pytest.warns(InputWarning, match=r"1 of 3 runs failed.*tall \(position 1\), crashed"):
        labels = sb.solve_all([WIDE, TALL, TINY], one_after_another, jobs=1)
    assert np.array_equal(labels.values, [7, np.nan, 10], equal_nan=True)
    assert labels.bounds[[0, 2]].tolist() == [6, 6] and not labels.proven.any()
    assert list(labels.failures) == [1] and labels[1] is None
    assert labels.runs.to_dataframe().status.tolist() == ["feasible", "crashed", "feasible"]


@pytest.mark.slow
def test_an_instance_that_is_listed_twice_has_both_places():
    labels = sb.solve_all([TINY, WIDE, TINY, replace(TALL, name="tiny")], jobs=1)
    assert labels.values.tolist() == [6, 6, 6, 6] and [len(result.schedule) for result in labels] == [4, 3, 4, 3]
    assert pickle.loads(pickle.dumps(labels)).starts.tolist() == labels.starts.tolist()


@pytest.mark.slow
def test_a_store_resumes_after_ctrl_c():
    def interrupt(done, total, line):
        if done:
            raise KeyboardInterrupt

    shops = sb.generate("l2s", jobs=6, machines=6, count=150)
    first = sb.solve_all(shops, store="labels.db", jobs=1, on_run=interrupt)
    ended = first.statuses != "not run"
    assert first.interrupted and 0 < ended.sum() < 150
    assert np.isnan(first.values[~ended]).all() and (first.starts[~ended] == -1).all()
    whole = sb.solve_all(shops, store="labels.db", jobs=1)
    assert whole.reused >= ended.sum() and whole.proven.all() and not whole.interrupted
    assert (whole.starts[ended] == first.starts[ended]).all()
    assert (sb.verify(shops, whole) == whole.values).all() and len(whole.runs) == 150


@pytest.mark.slow
def test_each_instance_starts_from_its_own_schedule_and_ends_as_in_solve():
    shops = sb.generate("l2s", jobs=8, machines=8, count=3)
    starts = [sb.solve(shop, "spt") for shop in shops]
    settings = {"iterations": 50, "seed": 3, "workers": 1}
    labels = sb.solve_all(shops, "search", warm_start=starts, jobs=1, **settings)
    assert [result.warm_start.value for result in labels] == [start.value for start in starts]
    for shop, start, result in zip(shops, starts, labels, strict=True):
        alone = sb.solve(shop, "search", warm_start=start, **settings)
        assert (result.schedule, result.bound) == (alone.schedule, alone.bound)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": ["spt", "mwkr"]}, "use compare"),
        ({"method": "serch"}, "did you mean 'search'"),
        ({"warm_start": "sptt"}, "did you mean 'spt'"),
        ({"warm_start": np.zeros((2, 3, 2), int)}, r"(?s)warm start.*position 0"),
        ({"time_limit": -1}, "time limit"),
    ],
)
def test_wrong_arguments_are_refused_before_any_run(arguments, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.solve_all(random_batch(2), **arguments)


def test_solve_names_the_call_for_a_set():
    for shops in (random_batch(2), sb.load_all(random_batch(2)), [TINY, WIDE]):
        with pytest.raises(sb.InputError, match="solve_all"):
            sb.solve(shops)


@pytest.mark.slow
def test_the_commands_solve_a_set_and_resume_it(cli):
    np.save("shops.npy", random_batch(4))
    optima = [optimum(shop) for shop in sb.load_all("shops.npy")]
    np.save("reference.npy", np.array(optima) * 2)
    code, output, _ = cli("solve", "shops.npy", "--reference", "reference.npy", "--store", "s.db", "-o", "out.npz")
    assert code == 0 and "4 optimal" in output and "-50.00%" in output
    assert np.load("out.npz")["values"].tolist() == optima
    assert cli("verify", "shops.npy", "out.npz")[0] == 0
    code, output, _ = cli("solve", "shops.npy", "--store", "s.db", "--csv", "-")
    assert [int(row["value"]) for row in csv.DictReader(output.splitlines())] == optima
    code, output, _ = cli("bound", "shops.npy", "--jobs", 1, "--json", "-")
    assert [result["bound"] for result in json.loads(output)["results"]] == optima


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve shops.npy --gantt chart.png", "--gantt is for one instance"),
        ("bound shops.npy --upper 5", "--upper is for one instance"),
        ("solve ft06 --jobs 2", "--jobs is for a set"),
        ("solve shops.npy -o labels.xlsx", "must end in .npz"),
        ("solve shops.npy --reference reference.csv -o reference.csv", "overwrite an input"),
    ],
)
def test_the_commands_refuse_options_that_do_not_fit(cli, tmp_path, arguments, cause):
    np.save("shops.npy", random_batch(2))
    (tmp_path / "reference.csv").write_text("10\n20\n")
    code, _, errors = cli(*arguments.split())
    assert code == 2 and cause in errors
