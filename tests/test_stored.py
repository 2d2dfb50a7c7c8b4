"""Each release's files open whole, and its programs run. Never rewrite them: a release gets a folder of its own."""

import json
import shutil
import sqlite3
import warnings
from fractions import Fraction
from pathlib import Path

import pytest

import shopbound as sb
from manual import run_examples
from shopbound.instance import fingerprint
from signatures import signatures
from support import ROOT

STORED = ROOT / "tests/stored"


@pytest.fixture(autouse=True)
def stored(isolated):
    shutil.copytree(STORED / "1", ".", dirs_exist_ok=True)


@pytest.mark.parametrize("kind", ["shop", "single-machine", "cyclic"])
def test_instances_and_results_lose_nothing(kind):
    instance, result = sb.load(f"{kind}.json"), sb.load_result(f"{kind}.result.json")
    sb.save(instance, "again.json")
    for name, written in ((f"{kind}.json", Path("again.json").read_text()), (f"{kind}.result.json", result.to_json())):
        before, after = json.loads(Path(name).read_text()), json.loads(written)
        assert [key for key in before if key != "format" and before[key] != after[key]] == []
    assert sb.verify(instance, result) == result.value == result.bound
    assert isinstance(result.value, Fraction) == (kind == "cyclic")


def test_format_1_keeps_its_fingerprints():
    for kind in ("shop", "single-machine", "cyclic"):
        assert fingerprint(sb.load(f"{kind}.json")) == sb.load_result(f"{kind}.result.json").provenance["instance_hash"]


@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_format_2_loses_nothing():
    shop, result = sb.load(ROOT / "tests/stored/2/shop.json"), sb.load_result(ROOT / "tests/stored/2/shop.result.json")
    sb.save(shop, "again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads((ROOT / "tests/stored/2/shop.json").read_text())
    assert sb.verify(shop, result) == result.value and fingerprint(shop) == result.provenance["instance_hash"]


def test_a_store_opens_and_its_experiment_repeats_only_spt_on_the_flexible_shop():
    runs = sb.load_runs("runs.db")
    frame = runs.to_dataframe()
    assert frame.status.eq("refused").tolist() == [False, False, False, True, False, True]
    assert all(sb.verify(f"{result.instance}.json", result) == result.value for result in filter(None, runs))
    resumed = sb.compare("experiment.toml")
    assert resumed.reused == 5
    is_reused = (frame.instance != "shop") | (frame.method != "spt")
    assert resumed.to_dataframe()[is_reused][frame.columns].equals(frame[is_reused])
    assert len(sb.load_runs("runs.db")) == 6


@pytest.mark.slow
def test_a_mip_run_keeps_the_settings_that_key_it():
    sb.compare(["shop.json"], methods=["birgin"], time_limit=5, store="mip.db")
    (settings,) = sqlite3.connect("mip.db").execute("SELECT settings FROM runs").fetchone()
    assert json.loads(settings)["parameters"] == {"tighten": True, "horizon": 0}


def test_the_second_releases_workbook_and_certificate():
    folder = STORED / "2"
    with warnings.catch_warnings(action="ignore"):
        assert sb.load(folder / "shop.xlsx") == sb.load(folder / "shop.json")
    assert sb.verify("flexible-6x6-partial", certificate=folder / "proof.gz", workers=1) == 43


def test_the_first_releases_workbook():
    assert sb.load("shop.xlsx") == sb.load("shop.json")


def test_format_3_and_its_workbooks_lose_nothing():
    folder = STORED / "3"
    shop, result = sb.load(folder / "shop.json"), sb.load_result(folder / "shop.result.json")
    sb.save(shop, "again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads((folder / "shop.json").read_text())
    assert sb.load(folder / "plant.xlsx") == sb.load(folder / "shop.xlsx") == shop
    assert sb.verify(shop, result) == result.value and fingerprint(shop) == result.provenance["instance_hash"]
    assert sb.load_schedule(folder / "plan.xlsx", shop).in_order(shop) == result.schedule.in_order(shop)


@pytest.mark.slow_except("3")
@pytest.mark.parametrize("release", "23")
def test_a_later_store_opens_whole_and_only_the_users_function_runs_again(release):
    shutil.copytree(STORED / release, "release")
    before = list(sb.load_runs("release/runs.db"))
    assert [sb.verify("entropy-8x7-1", result) for result in before] == [261, 255, 261]
    after = list(sb.compare("release/experiment.toml"))
    assert after[:2] == before[:2] and after[2].schedule == before[2].schedule
    assert [result.provenance["versions"]["shopbound"] for result in after] == ["0.1.0", "0.1.0", sb.__version__]
    assert len(sb.load_runs("release/runs.db")) == 3
    assert sqlite3.connect("release/runs.db").execute("SELECT COUNT(*) FROM runs").fetchone() == (4,)


@pytest.mark.parametrize("release", "123")
def test_every_name_argument_and_flag_that_a_manual_showed_is_still_there(release):
    now = signatures()
    for name, before in json.loads((STORED / release / "signatures.json").read_text()).items():
        assert name in now
        if before is None:
            continue
        plain = {one.strip("*=") for one in now[name]}
        in_order = [[one.rstrip("=") for one in listed if one[0] not in "*."] for listed in (before, now[name])]
        assert in_order[0] == in_order[1][: len(in_order[0])], name
        assert {one.strip("*=") for one in before if not one.startswith("**")} <= plain, name
        assert {one for one in now[name] if one[-1] != "=" and not one.startswith(("**", "."))} <= set(before), name


def released_pages():
    for release in "123":
        for page in (STORED / release / "manual.md").read_text(encoding="utf-8").split("\n## docs/")[1:]:
            yield pytest.param(page, id=f"{release}-{page.split()[0]}")


@pytest.mark.slow
@pytest.mark.parametrize("page", list(released_pages()))
def test_the_examples_of_a_released_manual_still_run(page, cli, monkeypatch):
    Path("examples").mkdir()
    monkeypatch.chdir("examples")
    run_examples(page, cli, compares=False)
