"""No output replaces an instance or a workbook that a user has made, unless it is told to."""

import shutil
from pathlib import Path

import openpyxl
import pytest

import shopbound as sb
from shopbound.values import protection

SHOP = sb.Shop([sb.Job([{"L": 3}, {"M": 2}], "a", due=4), sb.Job([{"M": 4}, {"L": 1}], "b", due=9)], name="line")
OTHER_SHOP = sb.Shop([sb.Job([{"L": 7}, {"M": 1}], "c")], name="other")
SCHEDULE = sb.Schedule.from_starts(SHOP, [0, 4, 0, 4])
SOLVE = "solve line.json --method spt"
TYPED = {
    "long.csv": "# ask Ann\njob,machine,duration\na,L,3\n",
    "wide.csv": "Order;Saw;Mill\na;3;1,5\n",
    "routings.csv": "product_id,step,machine,minutes_per_unit\nP,1,saw,2\n",
    "own.json": '{"kind": "shop", "jobs": [{"name": "a", "operations": [{"L": 3}]}]}',
    "mistyped.json": '{"kind": "shop", "jobs": [{"name": "a", "operations": [{"L": 3}]},]}',
    "pairs.json": "[[[0, 3], [1, 2]]]",
    "own.txt": "1 1\n0 5\n",
}


@pytest.fixture(autouse=True)
def files(isolated, monkeypatch):
    """The test starts as a new program."""
    sb.save(SHOP, "line.json")
    sb.save(OTHER_SHOP, "other.json")
    sb.save_schedule(SHOP, SCHEDULE, "start.csv")
    for name, text in TYPED.items():
        Path(name).write_text(text)
    Path("unicode.csv").write_text("job\tmachine\tduration\na\tL\t3\n", encoding="utf-16")
    Path("week").mkdir()
    Path("week/operations.csv").write_text(TYPED["long.csv"])
    for name, rows in {"lastweek.xlsx": [["job", "machine", "time"], ["a", "L", 3]], "budget.xlsx": [["rent"]]}.items():
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(name)
    monkeypatch.setattr(protection, "_ledgers", [protection.FileLedger()])


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and "cache" not in path.parts}


DESTRUCTIVE = [
    *(f"{SOLVE} --xlsx {name}" for name in ("lastweek.xlsx", "budget.xlsx")),
    *(f"{SOLVE} --csv {name}.csv" for name in ("long", "wide", "routings", "unicode")),
    *(f"{SOLVE} --json {name}.json" for name in ("own", "mistyped", "pairs", "other")),
    *(f"convert line.json {name}" for name in ("lastweek.xlsx", "budget.xlsx", "long.csv", "own.json", "week")),
    "generate taillard --jobs 2 --machines 2 -o own.txt",
    "verify line.json start.csv --json own.json",
    "explain line.json start.csv --json own.json",
    "inspect line.json --json own.json",
    "compare line.json --methods spt -o long.csv",
]


@pytest.mark.parametrize("command", DESTRUCTIVE)
def test_a_command_keeps_what_a_user_has_made(command, cli):
    before = contents()
    code, _, errors = cli(*command.split())
    assert code == 2 and "would overwrite" in errors and "--replace" in errors
    assert contents() == before


@pytest.mark.parametrize("command", DESTRUCTIVE)
def test_the_flag_that_the_refusal_names_is_taken(command, cli):
    before = contents()
    assert cli(*command.split(), "--replace")[0] == 0
    assert any(contents()[path] != content for path, content in before.items())


def test_every_command_with_an_output_takes_the_flag(cli):
    Path("start.csv").write_text(Path("start.csv").read_text() + "ask Ann\n")
    assert cli("convert", "line.json", "start.csv")[0] == 2
    assert cli("convert", "line.json", "start.csv", "--replace")[0] == 0
    for command in "bound replan export report cite gaps reproduce recover".split():
        assert "--replace" in cli(command, "--help")[1]


def test_a_function_replaces_it_only_on_request():
    before = contents()
    with pytest.raises(sb.InputError, match="replace=True"):
        sb.save_schedule(SHOP, SCHEDULE, "lastweek.xlsx")
    with pytest.raises(sb.InputError, match="replace=True"):
        sb.save(SHOP, "own.json")
    assert contents() == before
    sb.save_schedule(SHOP, SCHEDULE, "lastweek.xlsx", replace=True)
    sb.save(SHOP, "own.json", replace=True)
    assert sb.verify(sb.load("own.json"), "lastweek.xlsx") == 6


@pytest.mark.parametrize(
    "command",
    [
        f"{SOLVE} --json out.json --csv out.csv --xlsx out.xlsx",
        "verify line.json start.csv --json out.json",
        "explain line.json start.csv --json out.json",
        "inspect line.json --json out.json",
        *(f"convert line.json {name}" for name in ("out.json", "out.csv", "out.xlsx", "out")),
    ],
)
def test_a_command_runs_again_over_its_own_output_even_without_the_cache(command, cli):
    assert cli(*command.split())[0] == 0
    assert cli(*command.split())[0] == 0
    shutil.rmtree("cache")
    assert cli(*command.split())[0] == 0


@pytest.mark.parametrize("name", ["out.json", "out.csv", "out.xlsx", "out"])
def test_an_instance_replaces_another_that_shopbound_wrote(name, cli):
    assert cli("convert", "line.json", name)[0] == 0
    assert cli("convert", "other.json", name)[0] == 0
    assert sb.load(name).jobs == OTHER_SHOP.jobs


def test_an_instance_that_was_changed_by_hand_is_the_users(cli):
    assert cli("convert", "line.json", "out.csv")[0] == 0
    Path("out.csv").write_text(Path("out.csv").read_text().replace("L,3", "L,8"))
    assert cli("convert", "line.json", "out.csv")[0] == 2
