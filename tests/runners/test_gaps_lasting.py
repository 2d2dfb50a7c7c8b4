"""``gaps`` with certificates, a store and our records, on shops whose optimum is known by hand."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shopbound as sb
from shopbound.data.catalogue import published_bounds
from shopbound.data.records import single_records
from shopbound.errors import InputWarning
from shopbound.runners.gap_tables import certificates, lower_bounds


def two_jobs(scale):
    """Its optimum is 6 × scale, which is the load of M1. The longer job takes 5 × scale."""
    routes = [[{"M0": 3 * scale}, {"M1": 2 * scale}], [{"M1": 4 * scale}, {"M0": scale}]]
    return sb.Shop([sb.Job(route) for route in routes], name=f"x{scale}")


def restate(source, target, **header):
    """Copy a certificate whose proof is all in its first line, with changes to that."""
    stated = json.loads(gzip.decompress(Path(source).read_bytes())) | header
    Path(target).write_bytes(gzip.compress(json.dumps(stated).encode() + b"\n"))


def table(*rows, titles="instance,value,certificate"):
    Path("paper/mine.csv").write_text("\n".join([titles, *rows, ""]))
    return "paper/mine.csv"


@pytest.fixture
def paper():
    """A folder with two shops. The first has an optimal schedule, and certificates of 6 and of 5."""
    Path("paper").mkdir()
    for scale in (1, 2):
        sb.save(two_jobs(scale), f"paper/x{scale}.json")
    result = sb.bound("paper/x1.json", certificate="paper/six.gz", workers=1)
    Path("paper/best.json").write_text(result.to_json())
    restate("paper/six.gz", "paper/five.gz", bound=5)


def forbid_runs(monkeypatch):
    for name in ("_in_turn", "_side_by_side"):
        monkeypatch.setattr(lower_bounds, name, lambda *_: pytest.fail("an instance was run"))


def test_the_best_certificate_of_an_instance_gives_the_bound(paper, monkeypatch):
    forbid_runs(monkeypatch)
    frame = sb.gaps(table("x1.json,8,five.gz", "x1.json,6,six.gz", "x2.json,13,-"), time_limit=0).to_dataframe()
    assert frame.bound.tolist()[:2] == frame["certified bound"].tolist()[:2] == [6, 6] and np.isnan(frame.bound[2])
    assert frame.gap.tolist()[:2] == [0.25, 0]
    assert frame["bound from"].tolist() == ["the certificate six.gz", "the certificate six.gz", ""]
    assert frame.remark.tolist() == ["", "optimal", ""]


def test_a_higher_bound_of_the_run_is_not_called_certified(paper):
    row = sb.gaps(table("x1.json,8,five.gz"), workers=1).to_dataframe().iloc[0]
    assert (row.bound, row["certified bound"]) == (6, 5)
    assert row["bound from"].endswith("(this run)")


def test_a_certificate_and_a_schedule_that_meet_need_no_run(paper, monkeypatch):
    forbid_runs(monkeypatch)
    frame = sb.gaps(table("x1.json,best.json,six.gz", titles="instance,schedule,certificate")).to_dataframe()
    assert frame.remark.tolist() == ["checked; optimal"]


def test_the_table_for_a_set_may_name_certificates(paper):
    values = table("x1,8,six.gz", "x2,13,")
    frame = sb.gaps([two_jobs(1), two_jobs(2)], values=values, time_limit=0, rows=["instance", "set"]).to_dataframe()
    assert frame.bound[0] == 6 and frame["bound from"].tolist() == ["the certificate six.gz", "", ""]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x1.json,8,seven.gz,", "it proves 6, not 7"),
        ("x1.json,8,absent.gz,", "no such file"),
        ("x1.json,8,cut.gz,", "damaged"),
        ("x1.json,8,later.gz,", "upgrade shopbound"),
        ("x2.json,13,six.gz,", "another instance"),  # though 6 is a bound there too
        ("x1.json,13,six.gz,total-completion", "the objective"),
        ("windows-8,2000,six.gz,", "certificates are for job shops"),
    ],
)
def test_a_bad_certificate_is_named_and_never_used(paper, cli, row, cause):
    restate("paper/six.gz", "paper/seven.gz", bound=7)
    restate("paper/six.gz", "paper/later.gz", certificate=99)
    Path("paper/cut.gz").write_bytes(Path("paper/six.gz").read_bytes()[:30])
    path = table(row, titles="instance,value,certificate,objective")
    assert cli("gaps", path, "--time-limit", 0, "--store", "bounds.db", "-o", "gaps.csv")[0] == 1
    written = pd.read_csv("gaps.csv").iloc[0]
    assert np.isnan(written.bound) and np.isnan(written["certified bound"])
    assert f"invalid certificate {row.split(',')[2]}" in written.remark and cause in written.remark


def test_no_output_replaces_a_certificate_or_the_store(paper, cli):
    Path("paper/proof.txt").write_text("no certificate")
    assert cli("gaps", table("x1.json,8,proof.txt"), "--time-limit", 0, "-o", "paper/proof.txt")[0] == 2
    assert Path("paper/proof.txt").read_text() == "no certificate"
    assert cli("gaps", table("x1.json,8,"), "--time-limit", 0, "--store", "both.md", "-o", "both.md")[0] == 2


def test_ctrl_c_during_a_check_leaves_the_certificate_unused(paper, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    forbid_runs(monkeypatch)
    monkeypatch.setattr(certificates, "verify", interrupt)
    row = sb.gaps(table("x1.json,8,six.gz")).to_dataframe().iloc[0]
    assert np.isnan(row.bound) and row.remark == "the certificate six.gz was not checked; interrupted"


def test_what_is_checked_goes_into_the_store_and_nothing_else(paper, monkeypatch):
    forbid_runs(monkeypatch)
    path = table("x1.json,,best.json,six.gz", "x2.json,12,,", titles="instance,value,schedule,certificate")
    first = sb.gaps(path, store="bounds.db", time_limit=0)
    assert str(sb.gaps(path, store="bounds.db", time_limit=0)) == str(first)
    later = sb.gaps([two_jobs(1), two_jobs(2)], values=[8, 13], store="bounds.db", time_limit=0).to_dataframe()
    assert later.loc[0, ["bound", "certified bound", "value found"]].tolist() == [6, 6, 6]
    assert "stored" in later["bound from"][0]
    assert later.loc[1, ["bound", "value found"]].isna().all()


def test_closed_instances_take_no_time(monkeypatch):
    shops = [two_jobs(1), two_jobs(2)]
    values = {"ours": [[8, 6], [13, 13]], "theirs": [5, 12]}
    first = sb.gaps(shops, values=values, store="bounds.db", workers=1).to_dataframe()
    forbid_runs(monkeypatch)
    second = sb.gaps(shops, values=values, store="bounds.db").to_dataframe()
    assert first.bound.tolist() == second.bound.tolist() == [6, 12]
    assert "theirs: impossible" in second.remark[0]


@pytest.mark.slow
def test_the_runner_takes_only_the_open_instances_and_fills_the_store(monkeypatch):
    monkeypatch.setattr(lower_bounds, "MANY_INSTANCES", 2)
    monkeypatch.delattr(lower_bounds, "bound")
    shops = [two_jobs(scale) for scale in (1, 2, 3, 4)]
    sb.bound(shops[1], store="bounds.db", workers=1)
    totals = []
    options = {"values": [8, 16, 24, 32], "store": "bounds.db", "workers": 1}
    frame = sb.gaps(shops, **options, on_instance=lambda _, total, __: totals.append(total)).to_dataframe()
    assert set(totals) == {3}
    assert frame["bound from"].str.contains("stored").tolist() == [False, True, False, False]
    assert frame.bound.tolist() == sb.gaps(shops, **options, time_limit=0).to_dataframe().bound.tolist()
    assert frame.bound.tolist() == [6, 12, 18, 24]


@pytest.mark.parametrize(
    "options", [{"time_limit": -1}, {"time_limit": False}, {"store": 3}, {"store": ":memory:"}, {"workers": 0}]
)
def test_wrong_settings_are_refused(options):
    with pytest.raises(sb.InputError):
        sb.gaps([two_jobs(1)], values=[8], **{"time_limit": 0} | options)


def test_our_records_count_as_the_best_known():
    value = single_records()["mk13"].value
    bound = single_records()["behnke7"].bound
    published = published_bounds()
    rows = pd.DataFrame(
        {"instance": ["mk13", "mk13", "behnke7", "behnke7"], "value": [value, value - 1, bound, bound - 1]}
    )
    with pytest.warns(InputWarning, match="not at hand"):
        frame = sb.gaps(rows, time_limit=0).to_dataframe()
    assert (frame["best known"][0], frame["best known from"][0]) == (value, "shopbound's records")
    assert frame["published value"][0] == published["mk13"].upper > value
    assert frame["published bound"][2] == published["behnke7"].lower < frame["kept bound"][2] == bound
    assert frame.remark.str.contains("beats the best known").tolist()[:2] == [False, True]
    assert "optimal by the kept bound" in frame.remark[2] and "impossible: below the kept bound" in frame.remark[3]


@pytest.mark.slow
def test_a_comparison_says_that_it_does_not_read_certificates(paper):
    sb.compare([two_jobs(1)], ["spt"], store="runs.db", jobs=1)
    with pytest.warns(InputWarning, match="gaps checks them"):
        sb.load_runs("runs.db", writable=True).add("mine", values=table("x1,8,six.gz"))


def test_a_store_that_is_only_read_must_exist_and_names_what_it_lacks(paper):
    path = table("x1.json,8,-", "x2.json,13,-")
    with pytest.raises(sb.InputError, match="no such store"):
        sb.gaps(path, store="bounds.db", time_limit=0)
    assert not Path("bounds.db").exists()
    sb.bound("paper/x1.json", store="bounds.db", workers=1)
    remarks = sb.gaps(path, store="bounds.db", time_limit=0).to_dataframe().remark
    assert ["not in the store" in remark for remark in remarks] == [False, True]
