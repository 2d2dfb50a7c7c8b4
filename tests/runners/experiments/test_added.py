"""``runs.add`` takes results from elsewhere in any natural form, and refuses what is wrong without adding anything."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shopbound as sb
from shopbound.errors import InputWarning


def two_jobs(name, scale):
    """Its optimum is 6 × scale, which is the load of M1. Job 0 and then job 1 take 10 × scale."""
    routes = [[{"M0": 3 * scale}, {"M1": 2 * scale}], [{"M1": 4 * scale}, {"M0": scale}]]
    return sb.Shop([sb.Job(route) for route in routes], name=name)


A = [two_jobs("a1", 1), two_jobs("a2", 2), two_jobs("a3", 3)]
B = [two_jobs("b1", 4), two_jobs("b2", 5)]
ONE_AFTER_THE_OTHER = np.array([[[0, 3], [5, 9]]]) * np.array([1, 2, 3])[:, None, None]


class Tensor:
    """Like a tensor with a gradient, which NumPy can read only once it is detached."""

    def __init__(self, numbers):
        self.numbers = numbers

    def detach(self):
        return np.array(self.numbers, np.float32)

    def __array__(self, *_, **__):
        raise RuntimeError("it requires a gradient")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("added") / "runs.db"
    sb.compare({"a": A, "b": B}, ["spt"], store=path, jobs=1)
    return path


@pytest.fixture
def runs(stored):
    shutil.copy(stored, "runs.db")
    return sb.load_runs("runs.db")


def added(runs, column="value", label="ours"):
    frame = runs.to_dataframe()
    return frame[frame.method == label].sort_values(["instance", "seed"])[column].tolist()


def written(name, text):
    Path(name).write_text(text)
    return name


def saved(array):
    np.save("values.npy", array)
    return "values.npy"


@pytest.mark.parametrize(
    "make",
    [
        lambda: [7, 13, 20],
        lambda: np.array([[7], [13], [20]]),
        lambda: Tensor([7, 13, 20]),
        lambda: [Tensor(7), Tensor(13), Tensor(20)],
        lambda: pd.Series([7, 13, 20], index=[100, 101, 102]),
        lambda: pd.Series({"a3": 20, "a1": 7, "a2": 13}),
        lambda: {"a2": 13, "a3": 20, "data/a1.fjs": 7},
        lambda: pd.DataFrame({"instance": ["a3", "a2", "a1"], "makespan": [20, 13, 7]}),
        lambda: saved([7.0, 13.0, 20.0]),
        lambda: written("values.csv", "makespan\n7\n13\n20\n"),
        lambda: written("values.csv", pd.Series([7, 13, 20]).to_csv()),
        lambda: written("values.csv", pd.Series({"a3": 20, "a1": 7, "a2": 13}).to_csv()),
        lambda: written("values.csv", "makespan,time\n7,1\n13,1\n20,1\n"),
        lambda: written("values.txt", "7 13 20"),
        lambda: written("values.csv", "instance,value\na2,13\na1,7\na3,20\n"),
        lambda: written("values.json", json.dumps({"a1": 7, "a2": 13, "a3": 20})),
    ],
)
def test_values_in_every_form(runs, make):
    assert runs.add("ours", set="a", values=make(), seconds=0.25) is runs
    assert added(runs) == [7, 13, 20]
    assert added(runs, "seconds") == [0.25] * 3


def test_seeds_and_several_sets(runs):
    runs.add("ours", values={"a": [[7, 8], [13, 14], [20, 21]], "b": [30, 31]}, seconds={"a": [1, 2, 3], "b": 4})
    assert added(runs) == [7, 8, 13, 14, 20, 21, 30, 31]
    assert added(runs, "seed") == [0, 1, 0, 1, 0, 1, 0, 0]
    assert added(runs, "seconds") == [1, 1, 2, 2, 3, 3, 4, 4]
    runs.add("ours", set="a", values=[9, 15, 22])
    assert added(runs) == [9, 15, 22, 30, 31]


def test_a_column_of_seconds_is_no_second_seed(runs):
    with pytest.warns(InputWarning, match="values and seconds"):
        runs.add("ours", set="a", values=[[7, 6.5], [13, 12.5], [20, 19.5]])
    assert (added(runs), added(runs, "seconds")) == ([7, 13, 20], [6.5, 12.5, 19.5])


def test_names_may_leave_instances_out(runs):
    with pytest.warns(InputWarning, match=r"no result for 1 of the 3 .* a2 \(position 1\)"):
        runs.add("ours", values={"a1": 7, "a3": 20})
    assert added(runs) == [7, 20]


def test_schedules_are_checked_and_kept(runs):
    runs.add("ours", set="a", schedules=ONE_AFTER_THE_OTHER, values=[10, 20, 30])
    runs.add("orders", set="a", schedules=[[0, 1, 0, 1]] * 3)
    runs.add("theirs", set="a", values=[7, 13, 20])
    assert (added(runs), added(runs, label="orders")) == ([10, 20, 30], [6, 12, 18])
    results = {(result.method, result.instance): result for result in runs}
    assert sb.verify(A[1], results["ours", "a2"].schedule) == 20
    assert (results["theirs", "a2"].value, results["theirs", "a2"].schedule) == (13, None)
    text = str(runs.table("paper", rows="set"))
    assert "theirs‡" in text and "ours‡" not in text


def test_a_result_counts_in_the_objective_of_the_comparison(runs):
    results = [sb.solve(shop, "spt", objective="total-completion") for shop in A]
    runs.add("ours", set="a", schedules=results)
    assert added(runs) == [6, 12, 18] != [result.value for result in results]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": [7, 13]}, r"3 instances, and there are 2 values: those from a3 \(position 2\)"),
        ({"values": [7, np.nan, 20]}, r"a2 \(position 1\) is NaN"),
        ({"values": [[7, 7], [13, 13], [20, np.inf]]}, r"a3 \(position 2\), seed 1, is inf"),
        ({"values": [7, "many", 20]}, r"a2 \(position 1\) is no number"),
        ({"values": [[7, 7], [13], [20, 20]]}, r"a2 \(position 1\) has 1 value"),
        ({"values": [True, False, True]}, "no number"),
        ({"values": np.ones((2, 3))}, "transpose"),
        ({"values": np.ones((3, 2, 2))}, r"not \(3, 2, 2\)"),
        ({"values": 13.5}, "only one value"),
        ({"values": [[7, 1800], [13, 1800], [20, 1800]]}, "may be two seeds, or values and seconds"),
        ({"values": [[0, 7.5], [1, 13.5], [2, 20.5]]}, "seems to number the instances"),
        ({"values": pd.Series([7, 13, 20], index=[2, 0, 1])}, "out of order"),
        ({"values": {"a1": 7, "a4": 13}}, "unknown instance.*'a4'"),
        ({"values": [7, 13, 20], "set": "c"}, "unknown set 'c'"),
        ({"values": [7, 13, 20], "set": None}, "several sets"),
        ({"values": {"a": [7, 13, 20], "b": [30]}, "set": None}, "the set b has 2 instances"),
        ({"values": [7, 13, 20], "seconds": [1, -1, 1]}, r"a2 \(position 1\) is negative"),
        ({"values": [7, 13, 20], "seconds": [1, 1]}, "there are 2 times"),
        ({"values": [7, 13, 20], "label": "spt"}, "was run here"),
        ({"schedules": ONE_AFTER_THE_OTHER, "values": [10, 19, 30]}, r"a2 \(position 1\).* 19, but .* 20"),
        ({"schedules": ONE_AFTER_THE_OTHER[[0, 1, 1]]}, r"a3 \(position 2\)"),
        ({}, "needs values or schedules"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_added(runs, arguments, message):
    with pytest.raises(sb.ShopboundError, match=message):
        runs.add(**{"label": "ours", "set": "a"} | arguments)
    assert len(runs) == len(A) + len(B)


def test_a_table_by_instance(runs):
    table = pd.DataFrame(
        {"GA": [7, 13, 20, 30, 31], "TS": [6, 12, 18, None, None]}, index=["a1", "a2", "a3", "b1", "b2"]
    )
    runs.add(table)
    assert (added(runs, label="GA"), added(runs, label="TS")) == ([7, 13, 20, 30, 31], [6, 12, 18])
    runs.add(written("papers.csv", (table + 1).to_csv()))
    assert added(runs, label="TS") == [7, 13, 19]
    with pytest.raises(sb.InputError, match=r"papers\.csv, line 3: unknown set or instance 'c1'"):
        runs.add(written("papers.csv", "instance,SA\na1,7\nc1,8\n"))
    assert added(runs, label="SA") == []


def test_means_by_set_are_no_runs(runs):
    runs.add(written("papers.csv", "set,L2D,L2S\na,14.5,13\nb,33,-\n"))
    assert len(runs) == len(A) + len(B)
    table = runs.table("paper", rows="set", columns=["value"]).to_dataframe()
    assert table.filter(like="L2D").to_numpy().ravel().tolist()[:2] == [14.5, 33]
    runs.add("L2D", set="a", values=[7, 13, 19])
    assert [(mean.method, mean.set_name) for mean in runs.set_means] == [("L2S", "a"), ("L2D", "b")]


def test_only_a_writable_store_keeps_what_is_added(runs):
    before = Path("runs.db").read_bytes()
    runs.add("ours", set="a", values=[7, 13, 20])
    assert Path("runs.db").read_bytes() == before
    sb.load_runs("runs.db", writable=True).add("ours", set="b", values=[30, 31])
    assert added(sb.load_runs("runs.db")) == [30, 31]
    with pytest.raises(sb.InputError, match="no such store"):
        sb.load_runs("other.db", writable=True)


def test_a_later_comparison_neither_reuses_nor_loses_what_was_added(runs):
    again = sb.compare({"a": A, "b": B}, ["spt"], store="runs.db")
    again.add("mwkr", set="a", values=[7, 13, 20]).add(pd.DataFrame({"set": ["a"], "L2D": [14.5]}))
    later = sb.compare({"a": A}, ["mwkr"], store="runs.db", jobs=1)
    assert (later.reused, added(later, label="mwkr")) == (0, [6, 12, 18])
    loaded = sb.load_runs("runs.db")
    assert added(loaded, label="mwkr [method=added]") == [7, 13, 20]
    assert [mean.value for mean in loaded.set_means] == [14.5]


def test_a_mean_is_not_shown_for_other_instances_of_the_same_name(runs):
    sb.load_runs("runs.db", writable=True).add(pd.DataFrame({"set": ["a"], "L2D": [14.5]}))
    other = sb.compare({"a": B}, ["spt"], store="runs.db").add(pd.DataFrame({"set": ["a"], "L2S": [30]}))
    assert [mean.method for mean in other.set_means] == ["L2S"]
    means = {mean.method: mean.set_name for mean in sb.load_runs("runs.db").set_means}
    assert means["L2D"] != means["L2S"]


def test_instances_that_were_only_listed(runs):
    listed = sb.compare(A, ["spt"], store="runs.db")
    assert added(listed.add("ours", values=[7, 13, 20])) == [7, 13, 20]


def test_a_flexible_shop_takes_orders_with_machines_from_files(cli):
    shop = sb.Shop([sb.Job([{"M0": 3, "M1": 5}]), sb.Job([{"M0": 4, "M1": 6}])], name="flexible")
    sb.compare({"f": [shop]}, ["spt"], store="runs.db")
    np.save("orders.npy", [[0, 1]])
    np.save("machines.npy", [[1, 0]])
    assert cli("add", "runs.db", "ours", "--schedules", "orders.npy", "--machines", "machines.npy")[0] == 0
    assert added(sb.load_runs("runs.db")) == [5]


def test_a_shared_instance_is_pointed_out(runs):
    overlapping = sb.compare({"a": A, "first": A[:1]}, ["spt"], store="runs.db")
    with pytest.warns(InputWarning, match="shares 1 instance with the set first"):
        overlapping.add("ours", set="a", values=[7, 13, 20])


def test_the_command(runs, cli):
    code, output, _ = cli("add", "runs.db", "ours", "--set", "a", "--values", saved([7, 13, 20]), "--seconds", 0.5)
    assert code == 0 and "ours" in output
    assert cli("add", "runs.db", written("papers.csv", "set,L2D\na,14.5\nb,33\n"))[0] == 0
    assert added(sb.load_runs("runs.db"), "seconds") == [0.5] * 3
    assert "14.5" in cli("report", "runs.db", "--table", "paper", "--rows", "set")[1]
    code, _, errors = cli("add", "runs.db", "ours", "--set", "b", "--values", "values.npy")
    assert code == 2 and "values.npy: the set b has 2 instances, and there are 3 values" in errors


def test_compare_takes_a_folder_with_its_reference(runs, cli):
    Path("a").mkdir()
    for shop in A:
        sb.save(shop, f"a/{shop.name}.json")
    code, output, _ = cli("compare", "a", "--reference", saved([5, 10, 15]), "--methods", "spt", "--store", "runs.db")
    assert code == 0 and "20.00%" in output and "a2" not in output


@pytest.mark.parametrize(
    ("text", "means"),
    [
        ("set,n,N5,X\na,2,14,15", [("N5", 14, None), ("X", 15, None)]),
        ("set,L2D,L2D time,N5,N5_time_s\na,14,0.5,15,2", [("L2D", 14, 0.5), ("N5", 15, 2)]),
        ("set,RL,RL (S),RL (S) time (s),time (RL)\na,14,15,9,1", [("RL", 14, 1), ("RL (S)", 15, 9)]),
        ("set,L2D,seconds\na,14,3", [("L2D", 14, 3)]),
        ("set,L2D,L2D time (min)\na,14,3", [("L2D", 14, None)]),
    ],
)
def test_the_methods_of_a_table_and_their_seconds(runs, text, means):
    runs.add(written("q.csv", text))
    assert [(mean.method, mean.value, mean.seconds) for mean in runs.set_means] == means


def test_the_advice_on_columns_works(runs, cli):
    assert '--columns "TITLE=value"' in cli("add", "runs.db", written("q.csv", "set,S\na,14\n"))[2]
    assert cli("add", "runs.db", "q.csv", "--columns", "S=value")[:2] == (0, "Added S: a mean for the set a.\n")
    runs.add(written("q.csv", "set,S,T,L2D\na,14,15,16\n"), columns={"S": "value", "T": "value"})
    assert [(mean.method, mean.value) for mean in runs.set_means] == [("S", 14), ("T", 15), ("L2D", 16)]


def test_impossible_values_are_warned_of(runs):
    with pytest.warns(InputWarning, match="2 impossible values of 3 in the set a, first -13 on a2 .* of 12.*rewards"):
        runs.add("ours", set="a", values=[7, -13, -20])
    with pytest.warns(InputWarning, match=r"impossible mean, 3.33 on b \(below the proven bound of 27\)"):
        runs.add(pd.DataFrame({"set": ["b"], "L2D": [10 / 3]}))
    with pytest.warns(InputWarning, match="first 5.999 on a1 .* of 6"):
        sb.compare(A, ["spt"], store="runs.db").add("ours", values=[5.999, 12, 18])


def test_only_added_results_are_removed(runs, cli):
    stored = sb.load_runs("runs.db", writable=True).add("ours", values={"a": [7, 13, 20], "b": [25, 31]})
    stored.add(written("q.csv", "set,L2D\na,14\nb,33\n"))
    assert added(sb.load_runs("runs.db").remove("ours")) == []  # which leaves the file as it is
    assert added(stored.remove("ours", set="a")) == [25, 31]
    assert [mean.set_name for mean in stored.remove("L2D", set="a").set_means] == ["b"]
    assert "no added results for the set a" in cli("remove", "runs.db", "ours", "--set", "a")[2]
    assert "only added results" in cli("remove", "runs.db", "spt")[2]
    assert cli("remove", "runs.db", "ours")[0] == cli("remove", "runs.db", "L2D")[0] == 0
    left = sb.load_runs("runs.db")
    assert len(left) == 5 and not left.set_means
    assert added(left.add("ours", set="a", values=[8, 13, 20])) == [8, 13, 20]
