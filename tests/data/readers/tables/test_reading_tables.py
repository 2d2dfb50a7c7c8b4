"""Everything in a table is either understood or reported."""

import json
import shutil
from pathlib import Path

import pytest

import shopbound as sb
from shopbound.data.readers.cells.account import accounted
from shopbound.data.readers.cells.opening import open_content
from shopbound.data.readers.tables.headers import find_table
from support import CASES, read_reporting
from workbook_support import workbook

START = "--start 2027-03-01T06:00"
MONDAY = {"start": "2027-03-01T06:00"}


@pytest.fixture(autouse=True)
def beside_the_files(tmp_path):
    shutil.copytree(CASES / "tables", tmp_path, dirs_exist_ok=True)


def routes(shop):
    return [[dict(operation) for operation in job.operations] for job in shop.jobs]


def plant(**sheets):
    Path("plant").mkdir(exist_ok=True)
    for name, text in sheets.items():
        Path("plant", f"{name}.csv").write_text(text, encoding="utf-8")
    return "plant"


@pytest.mark.parametrize(
    ("arguments", "optimum", "warning"),
    [
        ("same-seq.csv", 12, "side by side"),
        ("same-seq.csv --columns Task=ignore", 8, ""),
        ("bracket.csv", 10, "choice of machines"),
        ("hours-per-pc.csv", 330, "no quantity was given"),
        ("minutes-seconds.csv --unit s", 135, ""),
        ("yyyymmdd.csv --start 2026-03-02 --objective total-tardiness", 78, "00:00 of that day"),
        ("shutdown", 78, ""),
        ("setups-to-from.xlsx", 100, ""),
        ("setups-in-hours.xlsx", 150, ""),
        ("prefixed-merge.xlsx", 107, ""),
        ("escaped-return.xlsx", 7, ""),
        ("hidden-row.xlsx --hidden use", 407, ""),
        ("hidden-sheet.xlsx", 3, ""),
        ("far-column.xlsx", 9000, ""),
        ("strict.xlsx", 3, ""),
        ("flow-pairs.txt --permutation", 14, ""),
        ("wide-pin.csv", 9, ""),
        ("western-1.csv", 4, "Windows-1252"),
        ("western-2.csv", 4, "Windows-1252"),
        ("order-and-product.xlsx --objective total-tardiness", 0, ""),
        ("routing-id.csv", 6, ""),
        ("two-sheets.xlsx", 6, ""),
        (f"decimal-hours.csv {START}", 105, "now in min"),
        ("decimal-weight.csv", 28, "multiplied by 10"),
        ("late.csv --objective tardy-jobs", 2, ""),
    ],
)
def test_a_case_gives_its_optimum(arguments, optimum, warning, cli):
    code, output, errors = cli("solve", *arguments.split(), "--json", "-")
    assert code == 0, errors
    assert [json.loads(output)[key] for key in ("value", "status")] == [optimum, "optimal"]
    assert warning in errors if warning else "warning" not in errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (f"two-digit-year.csv {START}", "year first"),
        (f"mixed-date-orders.csv {START}", "cell E2 has the day first, and 04/15/2027 08:00 in cell E3 the month"),
        ("prefixed-formula.xlsx", "E2 was never calculated"),
        ("error-cells.xlsx", "cell C2 holds the error #REF!"),
    ],
)
def test_a_case_is_refused(arguments, cause, cli):
    code, _, errors = cli("inspect", *arguments.split())
    assert code == 2 and cause in errors, errors


@pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")
def test_the_cases_whose_optimum_would_not_show_a_misread():
    assert routes(sb.load("choice-with-unit.csv", unit="min"))[0] == [{"Brake 1": 60, "Brake 2": 60}]
    breaks = sb.load("past-midnight.xlsx", start="2027-03-01", unit="h").breaks
    assert [(one.start, one.end, one.every) for one in breaks] == [(0, 6, 24)]
    table = sb.load("setups-to-from.xlsx").setups[0]
    assert table.times[table.index["w"]][table.index["k"]] == 10
    assert sb.load("decimal-hours.csv", **MONDAY).unit == "min"


def test_the_notes_on_late_jobs_and_on_flow_shops(cli):
    Path("short.csv").write_text("job,machine,duration,due\nA,saw,3,9\nB,saw,4,1\n")
    assert "late: B. The makespan takes no account of due dates; --objective" in cli("solve", "short.csv")[1]
    assert json.loads(cli("solve", "due-dates-only.xlsx", "--json", "-")[1])["value"] == 90
    _, output, errors = cli("solve", "flow-pairs.txt", "--json", "-")
    assert json.loads(output)["value"] == 12 and "--permutation gives the flow shop" in errors


@pytest.mark.parametrize(
    ("text", "options", "route"),
    [
        ("job,op,machines,time (min)\na,1,M1|M2,1 h 30 min", {}, [{"M1": 90, "M2": 90}]),
        ("job,op,machines,time (min)\na,1,M1/M2,1/2 h", {}, [{"M1": 60, "M2": 120}]),
        ("job,op,machines,time\na,1,['saw a' 'saw b'],[3 4]", {}, [{"saw a": 3, "saw b": 4}]),
        ("job,machine,minutes per piece,Qty\na,saw,1.5,40\n,mill,2,", {}, [{"saw": 60}, {"mill": 80}]),
        ("job,machine,time (min/100 pcs),quantity\na,saw,30,50", {}, [{"saw": 15}]),
        ("job,machine,Duration m:ss\na,saw,2:05", {}, [{"saw": 125}]),
        ("job,machine,duration [hh:mm]\na,saw,2:05", {}, [{"saw": 125}]),
        (
            "Plan of the week (all times in hours)\njob,machine,duration\na,saw,2",
            MONDAY | {"unit": "min"},
            [{"saw": 120}],
        ),
        ("job,op,saw (min),mill (h)\na,1,30,-\na,2,-,2", {"unit": "min"}, [{"saw (min)": 30}, {"mill (h)": 120}]),
        ("job,machine 1,time 1 (min),machine 2,time 2 (h)\na,saw,3,mill,2", {}, [{"saw": 3}, {"mill": 120}]),
        ("job,op,setup,saw\na,1,3,-\na,2,-,4", {}, [{"setup": 3}, {"saw": 4}]),
        ("job,op,machine,duration\na,1.1,saw,1\na,1.10,saw,3\na,1.9,saw,2", {}, [{"saw": 1}, {"saw": 2}, {"saw": 3}]),
        ("job,machine,duration (h)\na,saw,0.25", {}, [{"saw": 15}]),
    ],
)
def test_other_spellings_of_times(text, options, route):
    assert routes(read_reporting(text, **options)[0])[0] == route


@pytest.mark.parametrize(
    ("title", "due"),
    [
        ("due (yy-mm-dd)", "27-03-04 06:00"),
        ("due (mm/dd/yyyy)", "03/04/2027 06:00"),
        ("due", "202703040600"),
        ("due (days)", "3"),
    ],
)
def test_other_spellings_of_dates(title, due):
    shop, warned = read_reporting(f"job,machine,duration,{title}\na,saw,60,{due}", unit="min", **MONDAY)
    assert (shop.jobs[0].due, warned) == (3 * 1440, [])


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("job,machine,duration (shifts)\na,saw,2", {}, "cell C1: 'shifts' in the title"),
        ("job,machine,duration (0.1 h)\na,saw,2", {}, "cell C1: '0 1' in the title"),
        ("job,machine,duration,setup per piece\na,saw,2,1", {}, "'per piece' in the title"),
        ("job,number of pallets,machine,duration\na,2,saw,2", {}, "not used: number of pallets"),
        ("job,machine,duration,due\na,saw,2,20270304", {}, "cell D2: 20270304 lies far beyond"),
        ("job,machine,duration,due\na,saw,2,2017-03-04 12:00", MONDAY, "cell D2: 2017-03-04 12:00 lies more than"),
        ("job,machine,duration,due\na,saw,2,#N/A\nb,saw,2,4", {}, "cell D2: #N/A was read as an empty"),
        ("job,machine,duration\na,#REF!,2", {}, "cell B2: #REF! was read as a name"),
        ("job,machine,duration\na,saw,2\nb,saw,3\nc,saw,46084", {}, "cell C4: this time is over a thousand"),
        ("job,op,machine,duration\na,1,3,1\na,1,5,1\nb,1,7,2", {}, "3 machines for 2 operations"),
        ("job,machine,duration\na,saw,2\n〃,mill,2", {}, "cell A3: '〃' was read as the name of one job"),
        ("job,machine,duration\na,M1-M3,2\nb,M2,2", {}, "cell B2: 'M1-M3' was read as the name of one machine"),
        ("job,machine,duration\na,01,2\nb,1,2", {}, "'01' and '1' are spelled differently"),
        ("Times in tenths of hours\njob,machine,duration\na,saw,2", {}, "row 1: a title that may bear"),
        ("z,mill,7\njob,machine,duration\na,saw,2", {}, "row 1: a row outside the table"),
        ("job,machine,duration\na,saw,2,,urgent", {}, "cell E2: a value beside the table"),
        (",job,machine,duration\nlate,a,saw,2", {}, "column A has no title"),
        ("job,machine,duration (min)\na,saw,1:30", {}, "as hours and minutes"),
    ],
)
def test_a_doubt_names_its_place(text, options, warning):
    assert [warning in one for one in read_reporting(text, **options)[1]] == [True]


def test_the_advised_remedies_work():
    for text, options in [
        ("job,machine,duration (shifts)\na,saw,2", {"columns": "duration (shifts)=duration"}),
        ("job,machine,duration (min)\na,saw,0.001", {"time_scale": 1000}),
        ("job,machine,duration (h),due\na,saw,3,2027-03-03 12:30", MONDAY | {"unit": "min"}),
        ("job,machine,duration\na,'#REF!,2", {}),
    ]:
        assert read_reporting(text, **options)[1] == []
    with pytest.raises(sb.InputError, match="--time-scale 1000 makes"):
        read_reporting("job,machine,duration (min)\na,saw,0.5\nb,saw,0.001")
    with pytest.raises(sb.InputError, match="is a rate"):
        read_reporting("job,machine,time (pcs/h)\na,saw,40")


def test_a_finer_unit_leaves_plain_numbers_their_meaning():
    shop = read_reporting("job,machine,duration (h),due\na,saw,1.5,2")[0]
    assert (routes(shop), shop.jobs[0].due) == ([[{"saw": 90}]], 120)


def test_a_thousand_like_rows_make_one_line():
    text = "job,machine,duration,due\n" + "".join(f"J{k},saw,2,#N/A\n" for k in range(1000))
    assert [one.partition(":")[0] for one in read_reporting(text)[1]] == ["cell D2 and 999 more"]


def test_what_a_reader_forgets_is_reported():
    sheets = {"one": [["job", "due", "weight"], ["a", 3, 1]], "two": [["anything"]]}
    with pytest.warns(UserWarning) as caught, accounted():
        table = find_table(open_content(workbook("xlsx", sheets))[0], {"job": "", "due": "", "weight": ""})
        assert [table.text(table.rows[0], column) for column in ("job", "due")] == ["a", "3"]
    first, second = (str(warning.message) for warning in caught)
    assert "not used: weight" in first and "sheet two: this sheet is not used" in second


@pytest.mark.filterwarnings("error::shopbound.errors.InputWarning")
@pytest.mark.parametrize(
    "matrix",
    [
        "next \\ previous,w,k\nw,0,60\nk,120,0",
        "from \\ to (h),w,k\nw,0,2\nk,1,0",
        "Changeover hours\n,w,k\nw,0,2\nk,1,0",
        "Setups in hours\nto/from,w,k\nw,0,1\nk,2,0",
        "Setups on saw (h)\n,w,k\nw,0,2\nk,1,0",
    ],
)
def test_other_spellings_of_a_matrix(matrix):
    shop = sb.load(plant(operations="job,machine,duration (min),family\na,saw,3,w\nb,saw,4,k", setups=matrix))
    (table,) = shop.setups
    assert [table.times[table.index[one]][table.index[other]] for one, other in ("wk", "kw")] == [120, 60]


def test_a_break_that_we_wrote_up_to_midnight_still_ends_there():
    shop = sb.Shop([sb.Job([{"saw": 30}])], breaks=[{"start": 24, "end": 48}], start="2026-12-23", unit="h")
    for name in ("plant.xlsx", "folder"):
        sb.save(shop, name)
        assert sb.load(name) == shop


def test_inspect_shows_the_reading_and_solves_nothing(cli):
    code, output, errors = cli("inspect", "hours-per-pc.csv", "--time-limit", "5", "--csv=plan.csv", "--unit", "min")
    assert (code, errors, Path("plan.csv").exists()) == (0, "", False)
    assert all(part in output for part in ("'Work Center' as machine", "no quantity", "10. 120 min on saw"))
    for arguments in (["same-seq.csv", "--json"], ["--json", "same-seq.csv"], ["same-seq.csv", "--json", "-"]):
        facts = json.loads(cli("inspect", *arguments)[1])
        assert facts["tables"][0]["columns"][2] == {"column": "C", "title": "Sequence", "read_as": "operation"}
        assert "side by side" in facts["warnings"][0] and "4. 1 on bench, after 2 and 3" in facts["job_in_words"]
    assert "one machine" in cli("inspect", "late.csv", "--job", "c")[1]
    assert cli("inspect", "late.csv", "--colums", "x=y")[0] == 2
