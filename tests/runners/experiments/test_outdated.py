"""A store whose runs depended on files that have changed says so, without running anything."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import shopbound as sb
from shopbound.runners.experiments.tracking.users_files import forget_users_files
from support import TINY

MINE = """
import shopbound as sb
from helper import EXTRA

open("imports.log", "a").write("imported ")
AT_IMPORT = int(open("at-import.txt").read())

def policy(shop):
    delay = int(open("weights.txt").read()) + AT_IMPORT + EXTRA
    return sb.Schedule.from_starts(shop, [start + delay for start in (0, 4, 0, 4)])
"""
FILES = {"mine.py": MINE, "helper.py": "EXTRA = 1", "at-import.txt": "1", "weights.txt": "1"}
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*may be out of date")]


@pytest.fixture(autouse=True)
def project(isolated):
    os.mkdir("project")
    os.chdir("project")
    for name, text in FILES.items():
        Path(name).write_text(text)
    yield
    forget_users_files()


def compare(method="mine.py:policy"):
    return sb.compare([TINY], ["mwkr", method], store="runs.db", jobs=1)


def note_on(name):
    cause = f"the file {name} has changed since they were made"
    return f"The runs of policy may be out of date: {cause}. Run compare again."


@pytest.mark.parametrize("method", ["mine.py:policy", "mine:policy"])
def test_each_changed_file_is_named_and_nothing_is_imported(method):
    compare(method)
    imports = Path("imports.log").read_text()
    for name, text in FILES.items():
        assert sb.load_runs("runs.db").notes == ()
        Path(name).write_text(text + "0")
        assert sb.load_runs("runs.db").notes == (note_on(name),)
        Path(name).write_text(text)
    assert Path("imports.log").read_text() == imports


def test_every_table_and_report_has_the_note_until_compare_has_run(cli):
    compare()
    Path("weights.txt").write_text("2")
    note = note_on("weights.txt")
    with pytest.warns(UserWarning, match="may be out of date"):
        runs = sb.load_runs("runs.db")
    for name in ("summary", "sizes", "values", "instances", "tests", "failures", "runs"):
        assert note in runs.table(name).notes
    assert note in runs._repr_html_()
    assert cli("report", "runs.db")[1].count(note) == 5
    assert note in cli("report", "runs.db", "-o", "r.csv", "-o", "r.md", "-o", "r.tex", "-o", "r.txt")[2]
    assert all(note in Path(f"r.{suffix}").read_text() for suffix in ("md", "tex", "txt"))
    compare()
    assert sb.load_runs("runs.db").notes == ()


def test_an_edit_that_changes_no_code_costs_no_run_and_its_note_goes():
    compare()
    Path("mine.py").write_text(MINE + "# a comment")
    assert sb.load_runs("runs.db").notes == (note_on("mine.py"),)
    assert compare().reused == 2
    assert sb.load_runs("runs.db").notes == ()


def test_a_store_opens_whole_without_its_files_and_finds_them_from_another_folder():
    compare()
    Path("weights.txt").write_text("2")
    os.chdir("..")
    assert sb.load_runs("project/runs.db").notes == (note_on(os.path.join("project", "weights.txt")),)
    shutil.move("project/runs.db", "runs.db")
    shutil.rmtree("project")
    runs = sb.load_runs("runs.db")
    assert (len(runs), runs.notes) == (2, ())


def test_a_store_without_source_files_has_the_note_on_what_its_runs_read():
    compare()
    with closing(sqlite3.connect("runs.db")) as database:
        database.execute("DROP TABLE source_files")
    Path("weights.txt").write_text("2")
    assert sb.load_runs("runs.db").notes == (note_on("weights.txt"),)


def test_a_version_is_taken_on_the_users_word():
    compare("mine.py:policy:version=1")
    for name, text in FILES.items():
        Path(name).write_text(text + "0")
    assert sb.load_runs("runs.db").notes == ()


@pytest.mark.parametrize("method", ["mine.py:policy", "mine:policy"])
def test_the_reason_for_running_again_names_the_edited_file(method):
    compare(method)
    Path("helper.py").write_text("EXTRA = 2")
    assert "Running policy again (1 run): the file helper.py has changed." in compare(method).notes
