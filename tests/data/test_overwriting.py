"""No output replaces an input, a store, or what somebody has typed into a plan."""

import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from openpyxl.comments import Comment

import shopbound as sb
from shopbound.data.files import check_store, check_writable, write_atomically
from shopbound.runners.execution import execute
from shopbound.values import protection

ORDERS = """order,product,quantity,release,due,customer
A,gate,2,2026-03-02,2026-03-02 00:05,Town
B,gate,1,2026-03-02,2026-03-03 12:00,Port
"""
ROUTINGS = "product,step,work centre,run (min/pc)\ngate,10,saw,2\ngate,20,mill,3\n"
JOBS = "job,duration,earliest,latest,earliness cost,tardiness cost\nwhite,4,8,10,1,5\nblack,3,9,12,2,4\n"
SHOP = sb.Shop([sb.Job([{"L": 3}, {"M": 2}], name="a"), sb.Job([{"M": 4}, {"L": 1}], name="b")], name="line")
SCHEDULE = sb.Schedule.from_starts(SHOP, [0, 4, 0, 4])
ROWS = [("A", 1, "saw", 0, 4), ("A", 2, "mill", 4, 10), ("B", 1, "saw", 4, 6), ("B", 2, "mill", 10, 13)]


@pytest.fixture(autouse=True)
def files(isolated, monkeypatch):
    """A plant and its plans. The test then starts as a new program, in which nothing may be solved."""
    Path("week").mkdir()
    Path("week/orders.csv").write_text(ORDERS)
    Path("week/routings.csv").write_text(ROUTINGS)
    Path("jobs.csv").write_text(JOBS)
    Path("setups.csv").write_text(",white,black\nwhite,0,2\nblack,6,0\n")
    sb.save(SHOP, "line.json")
    sb.save_schedule(SHOP, SCHEDULE, "start.csv")
    sb.save_schedule("week", ROWS, "plan.csv")
    sb.save_schedule("week", ROWS, "plan.xlsx")
    start_again(monkeypatch)
    monkeypatch.setattr("shopbound.runners.solving.execute", solve_nothing)


def start_again(monkeypatch):
    monkeypatch.setattr(protection, "_ledgers", [protection.FileLedger()])


class Solving(Exception):
    """All checks have passed."""


def solve_nothing(*_, **__):
    raise Solving


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and "cache" not in path.parts}


@pytest.mark.parametrize(
    "command",
    [
        "solve week --csv week/orders.csv",
        "solve week --json week/../week/routings.csv",
        "solve week --csv week/ORDERS.csv",
        "solve week --csv soft.csv",
        "solve week --csv hard.csv",
        "solve week --csv week/orders.csv --replace",
        "bound week --json week/orders.csv",
        "inspect week --json week/orders.csv",
        "solve jobs.csv --setups setups.csv --csv setups.csv",
        "convert jobs.csv setups.csv --setups setups.csv",
        "convert line.json LINE.json",
        "solve line.json --warm-start start.csv --csv start.csv",
        "solve line.json --warm-start start.csv --certificate start.csv",
        "solve line.json --json out.txt --csv OUT.txt",
        "export line.json -o model.lp --warm-start model.sol",
        "replan week plan.xlsx --now 0 --xlsx plan.xlsx --replace",
        "replan week plan.xlsx --now 0 --csv hard.csv",
        "explain week plan.csv --json PLAN.csv",
        "verify week plan.csv --gantt soft.html",
        "gaps values.csv -o start.csv",
    ],
)
def test_a_command_is_refused_before_it_solves(command, cli):
    os.symlink("week/orders.csv", "soft.csv")
    os.symlink("week/orders.csv", "soft.html")
    os.link("week/orders.csv", "hard.csv")
    shutil.copy("start.csv", "model.sol")
    Path("values.csv").write_text("instance,schedule\nline.json,start.csv\n")
    before = contents()
    code, _, errors = cli(*command.split())
    assert code == 2 and "would overwrite" in errors
    assert contents() == before


def test_a_function_does_not_replace_what_the_program_has_read():
    sb.save(SHOP, "p.xlsx")
    before = contents()
    with pytest.raises(sb.InputError, match="overwrite an input"):
        sb.save_schedule("p.xlsx", SCHEDULE, "p.xlsx")
    shop = sb.load("jobs.csv", setups="setups.csv")
    for write in (
        lambda: sb.save_schedule(SHOP, SCHEDULE, "p.xlsx", replace=True),
        lambda: sb.save_schedule(SHOP, SCHEDULE, "setups.csv"),
        lambda: sb.save(shop, "JOBS.csv", "json"),
        lambda: sb.solve("line.json", certificate="line.json"),
    ):
        with pytest.raises(sb.InputError, match="overwrite an input"):
            write()
    assert contents() == before


def test_a_certificate_that_was_checked_is_an_input():
    Path("proof.gz").write_bytes(b"somebody's proof")
    with pytest.raises(sb.InvalidCertificate):
        sb.verify(SHOP, certificate="proof.gz")
    with pytest.raises(sb.InputError, match="overwrite an input"):
        sb.solve(SHOP, certificate="proof.gz")


@pytest.mark.parametrize("name", ["shop.json", "shop.xlsx", "shop.csv", "shop"])
def test_an_instance_is_saved_loaded_and_saved_again(name, monkeypatch):
    changed = replace(SHOP, jobs=SHOP.jobs[:1])
    for _ in range(2):
        sb.save(SHOP, name)
        assert sb.load(name).jobs == SHOP.jobs
    start_again(monkeypatch)
    sb.load(name)
    sb.save(changed, name)
    assert sb.load(name).jobs == changed.jobs


def test_a_file_that_a_user_made_is_replaced_only_without_loss_or_on_request():
    Path("own.json").write_text('{"kind": "shop", "jobs": [{"name": "a", "operations": [{"L": 3}]}]}')
    Path("own.csv").write_text("# ask Ann\njob,machine,duration\na,L,3\n")
    own = sb.load("own.json")
    for instance, name in ((SHOP, "own.json"), (sb.load("own.csv"), "own.csv")):
        with pytest.raises(sb.InputError, match="replace=True"):
            sb.save(instance, name)
    sb.save(own, "own.json")
    sb.save(SHOP, "own.csv", replace=True)
    assert (sb.load("own.json"), sb.load("own.csv").jobs) == (own, SHOP.jobs)


@pytest.mark.filterwarnings("ignore:sheet plan")
@pytest.mark.parametrize("name", ["plan.xlsx", "plan.csv", "week/plan.csv"])
def test_a_plan_replaces_an_untouched_plan(name, cli):
    for _ in range(2):
        sb.save_schedule("week", ROWS, name)
        assert sb.explain("week", name).late
    shutil.rmtree("cache")
    with pytest.raises(Solving):
        cli("solve", "week", f"--{Path(name).suffix[1:]}", name)


def type_into(sheet, cells):
    book = openpyxl.load_workbook("plan.xlsx")
    if sheet not in book:
        book.create_sheet(sheet)
    titles = [cell.value for cell in book[sheet][1]]
    for place, value in cells.items():
        cell = book[sheet].cell(2, titles.index(place) + 1) if place in titles else book[sheet][place]
        setattr(cell, "comment" if isinstance(value, Comment) else "value", value)
    book.save("plan.xlsx")


@pytest.mark.slow_except("*-True")
@pytest.mark.parametrize("has_checksum", [True, False])
@pytest.mark.parametrize(
    ("sheet", "cells"),
    [
        ("by machine", {"actual start": "2026-03-02 00:01"}),
        ("by machine", {"machine": "the other saw"}),
        ("by machine", {"A9": "ask Ann"}),
        ("by job", {"customer": "Town hall"}),
        ("by job", {"T1": "remark", "T2": "rush"}),
        ("by job", {"T2": "=1+1"}),
        ("by job", {"A2": Comment("rush", "Ann")}),
        ("why late", {"Z2": "called them"}),
        ("notes", {"A1": "ask Ann"}),
    ],
)
def test_what_was_typed_into_a_workbook_is_kept(sheet, cells, has_checksum, cli):
    type_into(sheet, cells)
    if not has_checksum:
        shutil.rmtree("cache")
    before = contents()
    code, _, errors = cli("solve", "week", "--xlsx", "plan.xlsx")
    assert code == 2 and "--replace" in errors
    with pytest.raises(sb.InputError, match="would be lost"):
        sb.save_schedule("week", ROWS, "plan.xlsx")
    assert contents() == before


@pytest.mark.parametrize("has_checksum", [True, False])
@pytest.mark.parametrize(
    "edits",
    [
        {"customer": "customer,actual start", "Town": "Town,1"},
        {"customer": "customer,remark", "Town": "Town,rush"},
        {"Town": "Town,rush"},
        {"Town": "Town hall"},
        {"job,": "Monday\njob,"},
    ],
)
def test_what_was_typed_into_a_csv_file_is_kept(edits, has_checksum, cli):
    text = Path("plan.csv").read_text()
    for old, new in edits.items():
        text = text.replace(old, new, 1)
    Path("plan.csv").write_text(text)
    if not has_checksum:
        shutil.rmtree("cache")
    code, _, errors = cli("solve", "week", "--csv", "plan.csv")
    assert code == 2 and "--replace" in errors
    assert Path("plan.csv").read_text() == text


def test_the_checksum_shows_a_changed_time_and_allows_for_other_labels(cli):
    """The plan that is there at first has the columns of another instance."""
    sb.save_schedule(SHOP, SCHEDULE, "plan.csv")
    Path("plan.csv").write_text(Path("plan.csv").read_text().replace(",4,6", ",5,7"))
    assert cli("solve", "line.json", "--csv", "plan.csv")[0] == 2


def test_a_typed_plan_is_replaced_on_request_and_a_resaved_one_without(cli, monkeypatch):
    type_into("by machine", {})
    sb.save_schedule("week", ROWS, "plan.xlsx")
    type_into("notes", {"A1": "ask Ann"})
    assert cli("convert", "line.json", "plan.xlsx")[0] == 2
    sb.explain("week", "plan.xlsx")
    sb.save_schedule("week", ROWS, "plan.xlsx", replace=True)
    assert "notes" not in openpyxl.load_workbook("plan.xlsx")
    type_into("notes", {"A1": "ask Ann"})
    monkeypatch.setattr("shopbound.runners.solving.execute", execute)
    assert cli("solve", "line.json", "--method", "spt", "--xlsx", "plan.xlsx", "--replace")[0] == 0
    assert "notes" not in openpyxl.load_workbook("plan.xlsx")


def test_no_output_replaces_a_store():
    with closing(sqlite3.connect("runs.csv")) as store:
        store.execute("CREATE TABLE runs (key)")
    with pytest.raises(sb.InputError, match="overwrite a store"):
        write_atomically("runs.csv", "a report")
    with protection.one_command():
        check_writable("new.csv")
        with pytest.raises(sb.InputError, match="overwrite the store"):
            check_store("new.csv")
