"""``gaps`` on sets and on tables, against shops whose optimum is known by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shopbound as sb
from shopbound.errors import InputWarning
from shopbound.runners.gap_tables import lower_bounds


def two_jobs(scale):
    """Its optimum is 6 × scale, which is the load of M1. Job 0 and then job 1 take 10 × scale."""
    routes = [[{"M0": 3 * scale}, {"M1": 2 * scale}], [{"M1": 4 * scale}, {"M0": scale}]]
    return sb.Shop([sb.Job(route) for route in routes], name=f"x{scale}")


SHOPS = [two_jobs(scale) for scale in (1, 2, 3)]


def test_values_of_one_method():
    counts = []
    table = sb.gaps(SHOPS, values=np.array([8, 12, 17]), time_limit=5, on_instance=lambda *call: counts.append(call))
    frame = table.to_dataframe()
    assert list(frame) == ["instance", "value", "bound", "gap", "value found", "remark"]
    assert frame.bound.tolist() == frame["value found"].tolist() == [6, 12, 18]
    assert frame.gap.tolist()[:2] == [0.25, 0] and np.isnan(frame.gap[2])
    assert frame.remark.tolist() == ["", "optimal", "impossible: below the proven bound"]
    assert "makespan" in str(table) and "5 s" in str(table) and "literature" not in str(table)
    assert counts == [(1, 3, "x1"), (2, 3, "x2"), (3, 3, "x3")]


def test_a_group_of_columns_for_each_method_and_means_by_set():
    sets = {"a": sb.load_all(SHOPS[:2], reference=[8, 12]), "b": SHOPS[2:]}
    values = {"ours": {"a": [8, 12], "b": [20]}, "theirs": {"a": [[10, 12], [12, 20]]}}
    table = sb.gaps(sets, values=values, rows=["instance", "set"])
    frame = table.to_dataframe()
    assert (frame.set.tolist(), table.total_rows) == (["a", "a", "b", "a", "b"], 2)
    assert frame.bound.tolist() == [6, 12, 18, 9, 18]
    assert frame["ours", "gap"].tolist() == pytest.approx([0.25, 0, 0.1, 0.125, 0.1])
    assert frame["theirs", "gap"].tolist() == pytest.approx([0.45, 0.2, np.nan, 0.325, np.nan], nan_ok=True)
    assert frame["theirs", "gap to reference"][0] == 0.375
    assert frame.remark[1] == "ours: optimal; theirs: optimal (1 of 2 seeds)"


def test_schedules_of_a_set():
    starts = np.array([[[0, 3], [5, 9]], [[0, 8], [0, 8]], [[0, 0], [0, 0]]])
    frame = sb.gaps(SHOPS, schedules={"starts": starts}, values=[11, 12, 18]).to_dataframe()
    assert frame.value.tolist()[:2] == [10, 12] and np.isnan(frame.value[2])
    assert frame.remark.tolist()[:2] == ["checked, and its value is not the stated 11", "checked; optimal"]
    assert frame.remark[2].startswith("infeasible schedule")


@pytest.mark.slow
def test_many_instances_go_through_the_runner(monkeypatch):
    monkeypatch.delattr(lower_bounds, "bound")
    scales = np.arange(1, lower_bounds.MANY_INSTANCES + 1)
    frame = sb.gaps([two_jobs(int(scale)) for scale in scales], values=8 * scales, workers=1).to_dataframe()
    assert frame.bound.tolist() == (6 * scales).tolist()


def test_ctrl_c_keeps_the_bounds_so_far():
    def interrupt(number, *_):
        if number == 2:
            raise KeyboardInterrupt

    table = sb.gaps(SHOPS, values=[8, 13, 19], on_instance=interrupt)
    assert table.to_dataframe().remark.tolist() == ["", "interrupted", "interrupted"]
    assert table.to_dataframe().bound[0] == 6 and "was interrupted" in str(table)


def test_a_row_has_its_own_objective():
    sb.save(SHOPS[0], "x.json")
    rows = pd.DataFrame({"instance": ["x.json"] * 2, "objective": ["makespan", "total-completion"], "value": [6, 12]})
    frame = sb.gaps(rows).to_dataframe()
    assert (frame.objective.tolist(), frame.bound.tolist()) == (["makespan", "total-completion"], [6, 11])


def test_an_instance_that_is_not_at_hand_has_its_published_bound():
    with pytest.warns(InputWarning, match="not at hand"):
        frame = sb.gaps(pd.DataFrame({"instance": ["abz7", "abz8"], "value": [700, 600]})).to_dataframe()
    assert frame["gap to published"][0] == pytest.approx((700 - 656) / 700)
    assert frame.remark.tolist() == ["not at hand", "not at hand; impossible: below the published bound"]


def test_a_set_needs_results():
    with pytest.raises(sb.InputError, match="give your values"):
        sb.gaps(sb.load_all(SHOPS))


def test_the_command_takes_a_set(cli):
    Path("shops").mkdir()
    for shop in SHOPS:
        sb.save(shop, f"shops/{shop.name}.json")
    np.save("ours.npy", [8, 12, 20])
    Path("theirs.txt").write_text("9\n13\n21\n")
    code, output, _ = cli(
        "gaps", "shops", "--values", "ours=ours.npy", "--values", "theirs=theirs.txt", "-o", "gaps.md"
    )
    assert code == 0 and "mean" in output
    assert Path("gaps.md").read_text().count("# Gaps") == 1
    assert cli("gaps", "shops", "--values", "ours.npy", "--rows", "set", "-o", "means.csv")[0] == 0
    assert pd.read_csv("means.csv").gap.tolist() == pytest.approx([0.35 / 3])


def test_schedules_that_are_read_alike_share_a_note(cli):
    sb.save(SHOPS[0], "x.json")
    names = [job.name for job in sb.load("x.json").jobs]
    for path in ("one.csv", "two.csv"):
        Path(path).write_text("job,operation,start\n{0},1,0\n{0},2,3\n{1},1,5\n{1},2,9\n".format(*names))
    Path("results.csv").write_text("instance,schedule\nx.json,one.csv\nx.json,two.csv\n")
    errors = cli("gaps", "results.csv")[2]
    assert errors.count("read job") == 1 and "one.csv and 1 more: read job" in errors


def test_a_mean_with_an_impossible_value_is_marked_and_has_no_gap():
    table = sb.gaps(SHOPS, values={"ours": [8, 12, 16], "theirs": [8, 12, 18]}, rows=["instance", "set"])
    frame = table.to_dataframe()
    assert np.isnan(frame["ours", "gap"][3]) and frame["theirs", "gap"][3] == pytest.approx(0.25 / 3)
    assert str(table).count("12!") == 1 and "! This mean includes impossible values" in str(table)
    assert frame.remark[3] == "ours: at the bound on 1 of 3, 1 impossible; theirs: at the bound on 2 of 3"
