"""What a workbook hides goes into nothing that is written or printed."""

from pathlib import Path

import pytest

import shopbound as sb
from shopbound.data.archives import is_zip, unzip
from support import CASES, read_reporting
from workbook_support import workbook

each_format = pytest.mark.parametrize("form", ["xlsx", "xls", "ods"])
ORDERS = [
    ["order", "SECRET note", "product", "quantity", "due", "SECRET (label)"],
    ["WO-1", "SECRET", "gate", 3, 5, "SECRET"],
    ["WO-2", "SECRET", "gate", 5, 9, "SECRET"],
]
ROUTINGS = [["product", "step", "SECRET cost", "work centre", "run (min/pc)"], ["gate", 10, "#REF!", "saw", 2]]
PLANT = {"orders": ORDERS, "routings": ROUTINGS, "SECRET prices": [["product", "price"], ["gate", "SECRET"]]}
HIDDEN = {"hidden_columns": [("orders", 1), ("orders", 5), ("routings", 2)], "hidden_sheet": "SECRET prices"}
STEPS = [["job", "machine", "duration"], ["A", "saw", 3], ["SECRET", "saw", 4], ["B", "saw", 5]]


def text_of(path):
    content = Path(path).read_bytes()
    return (b"".join(unzip(content).values()) if is_zip(content) else content).decode()


def test_hidden_columns_are_in_no_output(cli):
    plant = CASES / "plants" / "hidden-columns.xlsx"
    outputs = ["--gantt", "plan.html", "--xlsx", "plan.xlsx", "--csv", "plan.csv", "--json", "plan.json"]
    printed = [
        cli("solve", plant, "--method", "spt", *outputs),
        cli("convert", plant, "copy.xlsx"),
        cli("convert", plant, "copy.json"),
        cli("inspect", plant, "--json", "inspected.json"),
        cli("explain", plant, "plan.xlsx", "--order", "WO-1", "--json", "why.json"),
        cli("replan", plant, "plan.xlsx", "--now", 100, "--workers", 1, "--csv", "new.csv"),
    ]
    assert [code for code, _, _ in printed] == [0] * len(printed)
    everything = str(printed) + "".join(text_of(path) for path in Path().glob("*.*"))
    assert "WO-1" in text_of("plan.csv")
    assert not [word for word in ("SECRET", "12pct", "internal note") if word in everything]
    assert "margin" not in str(printed) + text_of("plan.csv")


@each_format
@pytest.mark.parametrize("choice", [[], ["--hidden", "use"], ["--hidden", "skip"]])
def test_what_has_no_effect_is_left_out_under_any_choice(form, choice, cli):
    Path("plant").write_bytes(workbook(form, PLANT, **HIDDEN))
    code, output, errors = cli("inspect", "plant", "--json", "inspected.json", *choice)
    assert code == 0 and "SECRET" not in output + errors + text_of("inspected.json")
    shop, warned = read_reporting(Path("plant").read_bytes(), hidden=choice[1] if choice else None)
    assert warned == [] and list(shop.labels["WO-1"]) == ["product", "quantity", "step"]


@each_format
def test_a_hidden_row_that_matters_is_asked_about(form):
    content = workbook(form, {"s": STEPS}, hidden_row=2)
    with pytest.raises(sb.InputError, match=r"s, row 3.*--hidden use") as caught:
        read_reporting(content)
    assert "SECRET" not in str(caught.value)
    for choice, names in (("skip", ["A", "B"]), ("use", ["A", "SECRET", "B"])):
        shop, warned = read_reporting(content, hidden=choice)
        assert ([job.name for job in shop.jobs], warned) == (names, [])


@each_format
def test_a_hidden_column_or_sheet_that_matters_is_asked_about(form):
    for column, letter in ((3, "D"), (4, "E")):  # without the quantities the plant cannot be read at all
        content = workbook(form, {"orders": ORDERS, "routings": ROUTINGS}, hidden_columns=[("orders", column)])
        with pytest.raises(sb.InputError, match=f"hidden cells count .orders, column {letter}"):
            read_reporting(content)
    assert [job.due for job in read_reporting(content, hidden="use")[0].jobs] == [5, 9]
    assert [job.due for job in read_reporting(content, hidden="skip")[0].jobs] == [None, None]
    content = workbook(form, {"s": STEPS, "breaks": [["start", "end"], [1, 2]]}, hidden_sheet="breaks")
    with pytest.raises(sb.InputError, match=r"hidden cells count \(a hidden sheet\)"):
        read_reporting(content)
    assert [len(read_reporting(content, hidden=choice)[0].breaks) for choice in ("use", "skip")] == [1, 0]


def test_hidden_routings_are_asked_about():
    routings = [["product", "step", "work centre", "run (min/pc)", "note"], ["gate", 10, "saw", 2, "SECRET"]]
    orders = [["order", "product", "quantity"], ["WO-1", "gate", 3]]
    content = workbook("xlsx", {"orders": orders, "routings": routings}, hidden_sheet="routings")
    with pytest.raises(sb.InputError, match="hidden cells count"):
        read_reporting(content)
    shop = read_reporting(content, hidden="use")[0]
    assert dict(shop.jobs[0].operations[0]) == {"saw": 6} and "SECRET" not in str(shop.labels)


def test_an_error_does_not_quote_a_hidden_cell():
    rows = [*STEPS[:2], ["C", "saw", "SECRET"]]
    with pytest.raises(sb.InputError, match="row 3") as caught:
        read_reporting(workbook("xlsx", {"s": rows}, hidden_row=2))
    assert "SECRET" not in str(caught.value)


def test_a_family_can_be_hidden_in_a_matrix():
    steps = [["job", "machine", "duration", "family"], ["A", "saw", 3, "red"], ["B", "saw", 5, "blue"]]
    setups = [["", "red", "SECRET", "blue"], ["red", 0, 7, 1], ["blue", 2, 7, 0], ["SECRET", 7, 0, 7]]
    content = workbook("xlsx", {"s": steps, "setups": setups}, hidden_row=3, hidden_columns=[("setups", 2)])
    (table,) = read_reporting(content, hidden="skip")[0].setups
    assert (table.families, table.times) == (("red", "blue"), ((0, 1), (2, 0)))


def test_a_filtered_plan_is_read_whole():
    shop = read_reporting(workbook("xlsx", {"s": STEPS}))[0]
    rows = [["job", "start"], ["A", 0], ["SECRET", 3], ["B", 7]]
    Path("plan.xlsx").write_bytes(workbook("xlsx", {"s": rows}, hidden_row=2))
    assert sb.verify(shop, "plan.xlsx") == 12


def test_a_hidden_column_of_results_is_asked_about():
    rows = [["instance", "ours", "SECRET"], ["windows-8", 1040, 1035]]
    Path("results.xlsx").write_bytes(workbook("xlsx", {"s": rows}, hidden_columns=[("s", 2)]))
    with pytest.raises(sb.InputError, match="s, column C"):
        sb.gaps("results.xlsx")
