"""Stores of the formats 2 and 3 open whole. ``test_stored.py`` has those of format 1."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import shopbound as sb
from shopbound.runners.experiments.store import Store
from support import CASES


@pytest.fixture(autouse=True)
def old_store():
    shutil.copytree(CASES / "store-format-2", ".", dirs_exist_ok=True)


def format_of(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def test_it_is_read_whole_and_left_as_it_is():
    before = Path("runs.db").read_bytes()
    runs = sb.load_runs("runs.db")
    frame = runs.to_dataframe()
    assert frame.method.tolist() == ["auto", "spt", "manne", "costly"]
    assert frame.status.tolist() == ["optimal", "feasible", "optimal", "feasible"]
    assert frame.warm_start_value.notna().tolist() == [False, False, True, False]
    assert [sb.verify("tiny.json", result) for result in runs] == [6] * 4
    assert (format_of("runs.db"), Path("runs.db").read_bytes()) == (2, before)


@pytest.mark.slow
def test_a_comparison_upgrades_it_and_repeats_the_run_that_may_have_solved_a_changed_model():
    runs = sb.compare("experiment.toml")
    assert (runs.reused, format_of("runs.db")) == (3, 4)
    assert any("did not record whether it solved a changed model" in note for note in runs.notes)
    assert runs.to_dataframe().value.tolist() == [6, 6, 6, 106]
    assert sb.compare("experiment.toml").reused == 4


@pytest.mark.slow
def test_a_store_of_format_3_is_read_as_it_is_and_then_takes_a_set():
    shutil.copytree(CASES / "store-format-3", ".", dirs_exist_ok=True)
    before = Path("runs.db").read_bytes()
    assert [sb.verify("tiny.json", result) for result in sb.load_runs("runs.db")] == [6, 6, 7]
    assert (format_of("runs.db"), Path("runs.db").read_bytes()) == (3, before)
    runs = sb.compare(sb.load_all(["tiny.json"], name="small", reference=[5]), ["auto", "spt"], store="runs.db")
    assert (runs.reused, len(runs), format_of("runs.db")) == (2, 2, 4)
    frame = sb.load_runs("runs.db").to_dataframe()
    assert (frame.value.tolist(), frame["set"].tolist()) == ([6, 6, 7], ["small"] * 3)


def test_runs_can_be_chosen_by_their_keys():
    store = Store("runs.db", writable=False)
    first, second, *_ = (row[0] for row in store.rows())
    assert sb.Runs(store, {first: 1, second: 0}).to_dataframe().method.tolist() == ["spt", "auto"]
