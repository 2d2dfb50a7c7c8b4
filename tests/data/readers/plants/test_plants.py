"""A plant as a workbook or a folder, with dates."""

import csv
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shopbound as sb
from support import ROOT

EXAMPLES = sorted((ROOT / "tests" / "cases" / "wider").glob("*.json"))
MONDAY = "2026-03-02T06:00"
pytestmark = pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")


def folder(**sheets):
    Path("plant").mkdir(exist_ok=True)
    for name, text in sheets.items():
        Path("plant", f"{name}.csv").write_text(text, encoding="utf-8")
    return "plant"


@pytest.mark.slow_except("clock1-plant")
@pytest.mark.parametrize("form", ["plant.xlsx", "plant"])
@pytest.mark.parametrize("clock", [[], ["--start", MONDAY, "--unit", "h"]])
def test_every_example_survives_the_round_trip(form, clock, cli):
    for example in EXAMPLES:
        for source, target, flags in (
            (example, "first.json", clock),
            ("first.json", form, []),
            (form, "back.json", []),
        ):
            code, _, errors = cli("convert", source, target, *flags)
            assert code == 0, (example, errors)
        assert Path("back.json").read_text() == Path("first.json").read_text(), example


ODD = [
    "007",
    "7",
    "1:30",
    "A|B",
    "=1+1",
    "#REF!",
    "#N/A",
    "-",
    "x",
    "all",
    "Total",
    "job",
    "1.0",
    "_x000D_",
    "%41",
    "a\nb",
]
NAMES = st.sampled_from(ODD) | st.text("ab1 ,;|/\"'=+-@:>é漢[#\t\x01", min_size=1, max_size=5)
SEVEN_NAMES = st.lists(NAMES, min_size=7, max_size=7, unique=True)


@pytest.mark.slow
@given(SEVEN_NAMES, st.sampled_from(["plant.xlsx", "plant"]))
def test_any_names_of_a_plant_read_back(names, form):
    first, second, saw, mill, white, black, crew = names
    jobs = [
        sb.Job([sb.Operation({saw: 2, mill: 3}, needs={crew: 1})], first, family=white),
        sb.Job([{mill: 1}, {saw: 1}], second, family=black, after=[first]),
    ]
    setups = [{"machines": [saw], "families": [white, black], "times": [[0, 2], [3, 0]]}]
    breaks = [{"start": 4, "end": 6, "machines": [mill]}]
    shop = sb.Shop(jobs, name="odd", setups=setups, breaks=breaks, resources={crew: 1}, transport={mill: {saw: 1}})
    sb.save(shop, form)
    assert sb.load(form) == shop


@pytest.mark.slow
@given(SEVEN_NAMES)
def test_any_names_of_the_other_instances_read_back(names):
    jobs = [sb.Job([{names[2]: 2, names[3]: 3}, {names[4]: 1}], name) for name in names[:2]]
    windows = [sb.WindowJob(2, (3, 4), 1, 2, name) for name in names[:3]]
    with_setups = sb.SingleMachine(windows, [[0, 1, 2], [3, 0, 4], [5, 6, 0]])
    for instance, form in [
        (sb.Shop(jobs), "a.csv"),
        (sb.Shop(jobs), "a.xlsx"),
        (with_setups, "a.xlsx"),
        (sb.SingleMachine(windows), "a.tsv"),
    ]:
        sb.save(instance, form)
        assert sb.load(form) == instance


def test_a_plant_as_a_planner_writes_it():
    shop = sb.load(
        folder(
            operations="Order;Step;Work Center;Run Time (h);crew\nA;10;Saw;1,5;1\nA;20;Booth;2;\nB;10;Saw;0,5;x\n",
            jobs="Order;Colour family;Release;Due date\nA;white;02.03.2026 08:00;03.03.2026 12:00\n"
            "B;black;;Mar 4, 2026 06:00\n",
            setups=";white;black\nwhite;0;0:20\nblack;1:30;0\n",
            breaks="From;To;Days;Machine\n22:00;06:00;;\nSat 06:00;Mon 06:00;;\n12:00;12:30;Mon-Tue;Saw\n",
            resources="Resource;Capacity\ncrew;2\n",
        ),
        start=MONDAY,
        unit="min",
        columns={"Colour family": "family"},
    )
    assert [(job.release, job.due, job.family) for job in shop.jobs] == [(120, 1800, "white"), (0, 2880, "black")]
    assert [[(dict(step), dict(step.needs)) for step in job.operations] for job in shop.jobs] == [
        [({"Saw": 90}, {"crew": 1}), ({"Booth": 120}, {})],
        [({"Saw": 30}, {"crew": 1})],
    ]
    assert shop.setups[0].times == ((0, 20), (90, 0))
    day, week = 1440, 10080
    assert [(one.start, one.end, one.every, one.machines) for one in shop.breaks] == [
        (960, day, day, None),
        (5 * day, week, week, None),
        (360, 390, week, ("Saw",)),
        (day + 360, day + 390, week, ("Saw",)),
    ]


def test_a_break_that_is_under_way_at_the_start_counts():
    plant = folder(operations="job,machine,duration\na,saw,60\n", breaks="start,end\n22:00,06:00\n")
    assert sb.solve(sb.load(plant, start="2026-03-02T05:00")).value == 120


@pytest.mark.parametrize(
    ("due", "options", "cause"),
    [
        ("2026-03-03 12:00", {}, "--start"),
        ("03/04/2026 12:00", {"start": MONDAY}, "day or the month"),
        ("2026-02-30 12:00", {"start": MONDAY}, "exists"),
        ("46084.3333333333", {"start": MONDAY}, "lost its format"),
        ("2026-03-03T12:00Z", {"start": MONDAY}, "zone"),
        ("2026-03-03 12:30", {"start": MONDAY, "unit": "h"}, "finer --unit"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_line(due, options, cause):
    Path("dated.csv").write_text(f"job,machine,duration,due\na,saw,3,{due}\n")
    with pytest.raises(sb.InputError, match=f"dated.csv, line 2: .*{cause}"):
        sb.load("dated.csv", **options)


def test_a_fault_names_its_sheet():
    with pytest.raises(sb.InputError, match=r"jobs.csv, line 2: .*'b'"):
        sb.load(folder(operations="job,machine,duration\na,saw,3\n", jobs="job,due\nb,4\n"))


def test_the_schedule_has_dates_and_keeps_text_as_text(cli):
    shop = sb.Shop([sb.Job([{"=saw": 90}, {"mill": 30}], "=1+1", due=60)], start=MONDAY, unit="min")
    sb.save(shop, "shop.json")
    assert cli("solve", "shop.json", "--csv", "plan.csv", "--xlsx", "plan.xlsx", "--gantt", "plan.svg")[0] == 0
    with open("plan.csv") as file:
        assert [row["end date"] for row in csv.DictReader(file)] == ["2026-03-02 07:30", "2026-03-02 08:00"]
    book = openpyxl.load_workbook("plan.xlsx")
    eight = datetime(2026, 3, 2, 8)
    assert list(book["by job"].values)[-1] == (
        "=1+1",
        2,
        "mill",
        eight.replace(hour=7, minute=30),
        eight,
        eight.replace(hour=7),
        60,
    )
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    assert "Mon 2 Mar" in Path("plan.svg").read_text()
    assert [sb.verify(shop, plan) for plan in ("plan.csv", "plan.xlsx")] == [120, 120]


def test_a_clock_does_not_change_the_instance():
    from shopbound.instance import fingerprint

    shop = sb.load("ta01")
    assert fingerprint(replace(shop, start=MONDAY)) == fingerprint(shop)


TWO_COLOURS = "job,machine,duration,family\na,booth,3,white\nb,booth,4,black\n"


@pytest.mark.parametrize(
    "matrix",
    [
        "BOOTH,WHITE,BLACK\nwhite,0,2\nblack,9,0",
        "booth,white,black,Remarks\nwhite,0,2,checked\nblack,9,0,",
        "white,black,booth\n0,2,white\n9,0,black",
        "```csv\nbooth,white,black\n---,---,---\nwhite,0,２\nblack,9,0\n```",
    ],
)
def test_other_spellings_of_a_matrix(matrix):
    clean = sb.load(folder(operations=TWO_COLOURS, setups="booth,white,black\nwhite,0,2\nblack,9,0"))
    assert sb.load(folder(setups=matrix)) == clean


def test_dates_that_lost_their_format_get_a_warning():
    with pytest.warns(UserWarning, match="46084 were read as min .* lost their format"):
        sb.load(folder(operations="job,machine,duration,due\na,saw,3,46084\nb,saw,4,46086"), start=MONDAY)


def test_a_corner_that_is_no_machine_gets_a_warning():
    with pytest.warns(UserWarning, match="'both' is no machine"):
        sb.load(folder(operations=TWO_COLOURS, setups="both,white,black\nwhite,0,2\nblack,9,0"))
