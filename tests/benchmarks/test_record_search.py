"""``records.py``: which instance gets the time, and that its finds become records."""

import shutil

import kept_records
import pytest

import records
import shopbound as sb
from records import BOUND, VALUE, Aim, Run, Search, next_aim
from shopbound.data import catalogue
from shopbound.data.records import RECORDS, read_single_records
from shopbound.result import BestKnown


def test_the_open_instances_are_shops_with_a_listed_gap():
    names = set(records.open_instances())
    assert {"ta48", "dmu41", "mk10", "behnke7"} <= names
    assert not {"ta22", "ta25", "dmu43", "j8-per0-1"} & names


def test_the_aims_pass_the_best_of_the_list_and_the_finds(tmp_path):
    search = Search(tmp_path, workers=1)
    search.runs = [Run("ta41", BOUND, 5, 2100, 1900), Run("ta41", VALUE, 7, 2050, None)]
    assert search.aims(["ta41"]) == [
        Aim("ta41", BOUND, 1927, 1900, 5, is_first_record=True),
        Aim("ta41", VALUE, 2004, 2050, 7, is_first_record=True),
    ]
    (tmp_path / "ta41.1930.cert.gz").touch()
    assert search.aims(["ta41"])[0] == Aim("ta41", BOUND, 1931, 1930, 5, is_first_record=False)
    (tmp_path / "ta41.1930.csv").touch()
    assert search.aims(["ta41"]) == []


def test_the_time_goes_to_the_nearest_and_a_share_to_the_long_proof():
    near = Aim("near", BOUND, 1000, 999, 10, is_first_record=True)
    far = Aim("far", VALUE, 1000, 1010, 10, is_first_record=True)
    held = Aim("held", BOUND, 1000, 999, 10, is_first_record=False)
    long_proof = Aim("ta48", BOUND, 1922, 1900, 10, is_first_record=True)
    assert next_aim([long_proof, far, held, near], 20, 100) is near
    assert next_aim([long_proof, far, held, near], 19, 100) is long_proof
    near.seconds = 1000
    assert next_aim([far, held, near], 0, 100) is held


@pytest.mark.slow
def test_spending_finds_what_collecting_keeps(monkeypatch, tmp_path, capsys):
    """ta21, whose optimum of 1642 no short run proves, is listed here as far from that on either side."""
    figures = {"ta21": BestKnown(1000, 3000), "dmu41": BestKnown(1000, 3000)}
    monkeypatch.setattr(records, "open_instances", lambda: list(figures))
    monkeypatch.setattr(records, "listed", figures.get)
    monkeypatch.setattr(kept_records, "listed", figures.get)
    monkeypatch.setenv("SHOPBOUND_DATA", str(tmp_path))  # which lacks the file of dmu41
    monkeypatch.setenv("SHOPBOUND_OFFLINE", "1")
    kept = tmp_path / "records"
    kept.mkdir()
    shutil.copy(RECORDS / "README.md", kept)
    common = ["--folder", str(tmp_path / "finds"), "--workers", "1"]

    assert records.main(["survey", "--seconds", "0.1", *common]) == 0
    assert "dmu41 is left out" in capsys.readouterr().err
    assert records.main(["survey", "ta21", *common]) == 0
    assert len(Search(tmp_path / "finds", 1).runs) == 2
    assert records.main(["spend", "0.2", "ta21", *common]) == 0
    assert len(Search(tmp_path / "finds", 1).runs) > 2
    assert records.main(["collect", "--records", str(kept), *common]) == 0

    record = read_single_records(kept_records.table_in(kept))["ta21"]
    assert sb.verify("ta21", certificate=kept / "ta21.cert.gz", workers=1) == record.bound
    assert sb.verify("ta21", kept / "ta21.csv") == record.value
    assert 1000 < record.bound <= catalogue.published_bounds()["ta21"].upper <= record.value < 3000
