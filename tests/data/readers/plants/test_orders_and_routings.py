"""Orders, routings, work centres, shifts and operators, as planners keep them."""

import json
import warnings
from dataclasses import replace
from datetime import date, time
from pathlib import Path

import pytest

import shopbound as sb
from oracles.sweeps import planning
from shopbound.constraints.names import FORMAT_3_CONSTRAINTS
from shopbound.data.readers.cells.account import collected
from shopbound.instance import as_document
from support import CASES, ROOT
from workbook_support import workbook

PLANTS = CASES / "plants"
pytestmark = pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")
BASE = {
    "orders": (
        "order,product,quantity,release,due\n"
        "A,P,10,2027-03-01 06:00,2027-03-02 12:00\n"
        "B,Q,4,2027-03-02 06:00,2027-03-03 12:00"
    ),
    "routings": (
        "product,step,work centre,setup (min),run (min/pc),needs\n"
        "P,10,saw,5,2,\n"
        "P,20,weld,0,3.5,welder\n"
        "Q,10,weld,10,30,welder"
    ),
    "work centres": "work centre,machines\nsaw,1\nweld,2",
    "shifts": "shift,days,start,end\nearly,Mon-Fri,06:00,14:00\nlate,Mon-Fri,14:00,22:00",
    "operators": "skill,people\nwelder,2",
}


def read(*left_out, **sheets):
    """The base with these sheets in the place of some, and its warnings."""
    folder = Path(f"plant{len(list(Path().iterdir()))}")
    folder.mkdir()
    for name, text in ({key: text for key, text in BASE.items() if key not in left_out} | sheets).items():
        (folder / f"{name.replace('_', ' ')}.csv").write_text(text, encoding="utf-8")
    with collected() as account:
        return sb.load(folder), " ".join(account.warnings)


def closed(shop, machine=None, resource=None, amount=1):
    """Each half hour of two weeks in which it does not work."""
    calendar = shop.rotas[resource].calendar(amount) if resource else shop.calendars.get(machine)
    return {at for at in range(0, 20160, 30) if calendar and calendar.next_break(at)[0] <= at}


def outside(first, last, days=range(5)):
    return {
        at
        for at in range(0, 20160, 30)
        if not ((at + 360) // 1440 % 7 in days and first <= (at + 360) % 1440 / 60 < last)
    }


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("erp", 29),
        ("per-unit-qty.csv", 260),
        ("count.csv", 8),
        ("capacity", 10),
        ("skills", 5),
        ("two-kinds-of-setup.xlsx", 180),
        ("night-setup.xlsx", 1470),
    ],
)
def test_the_small_cases(name, value):
    result = sb.solve(PLANTS / name, workers=1)
    assert (result.value, result.status) == (value, "optimal")


def test_a_flag_keeps_a_changeover_out_of_the_night(cli):
    code, output, _ = cli("solve", PLANTS / "night-setup.xlsx", "--setups-in-working-time", "--json", "-")
    assert (code, json.loads(output)["value"]) == (0, 1440 + 90 + 30)


def test_the_natural_workbook_needs_no_flag():
    with collected() as account:
        shop = sb.load(PLANTS / "natural.xlsx")
    assert (len(shop.jobs), len(shop.machines), shop.start, list(shop.setup_tables)) == (
        40,
        12,
        "2027-03-22T00:00",
        ["Paint"],
    )
    assert "does not say which machine has the changeovers" in " ".join(account.warnings) and len(account.warnings) == 3
    first = shop.jobs[0]
    assert first.operations[1] == sb.Operation({"Weld 1": 400, "Weld 2": 400}, needs={"Welder": 1}, setup=30)
    assert (first.family, first.weight, shop.jobs[1].weight, first.due) == ("Grey", 3, 1, 3 * 1440)
    assert shop.calendars["Saw"].fit(3 * 1440 + 1320, 1, True)[0] == 7 * 1440 + 360  # Good Friday, and the weekend


def test_the_base():
    shop, said = read()
    assert not said and shop.start == "2027-03-01T06:00" and shop.resumable and shop.setups_in_working_time
    weld = sb.Operation({"weld 1": 35, "weld 2": 35}, needs={"welder": 1})
    assert shop.jobs[0] == sb.Job([sb.Operation({"saw": 20}, setup=5), weld], "A", due=1800)
    assert closed(shop, "saw") == outside(6, 22) and shop.labels["A"]["step"] == ("10", "20")


@pytest.mark.parametrize(
    ("old", "name", "text"),
    [
        (
            "orders",
            "Work Orders",
            (
                "WO No,Item Code,Order Qty,Start Date,Need Date\n"
                "A,P,10,2027-03-01 06:00,2027-03-02 12:00\n"
                "B,Q,4,2027-03-02 06:00,2027-03-03 12:00"
            ),
        ),
        (
            "orders",
            "demand",
            (
                "production_order;part_number;Part Name;qty;release_date;due_date\n"
                "A;P;Pipe;10;01.03.2027 06:00;02.03.2027 12:00\n"
                "B;Q;Quay;4;02.03.2027 06:00;03.03.2027 12:00"
            ),
        ),
        (
            "orders",
            "Auftraege",
            (
                "Auftrag,Artikel,Menge,Freigabe,Liefertermin\n"
                "A,P,10,2027-03-01 06:00,2027-03-02 12:00\n"
                "B,Q,4,2027-03-02 06:00,2027-03-03 12:00"
            ),
        ),
        (
            "routings",
            "BOO",
            (
                "Item,Op Seq,Description,Work Center,Setup Time (min),Minutes per Unit,Skill\n"
                "P,20,Join,weld,,3.5,welder\n"
                "P,10,Cut,saw,5,2,\n"
                "Q,10,Join,weld,10,30,welder\n"
                "R,10,Idle,saw,1,1,"
            ),
        ),
        (
            "routings",
            "routes",
            (
                "SKU,Operation,Resource,Setup (min),Run (h/100 pcs),Labor\n"
                "P,10,saw,5,3:20,\n"
                ",20,weld,0,5:50,welder\n"
                "Q,10,weld,10,50,welder"
            ),
        ),
        (
            "routings",
            "routings",
            (
                "part,op,wc,setup,run time,unit,per,operator\n"
                "P,10,saw,5,2,min,piece,\n"
                "P,20,weld,0,35,min,lot,welder\n"
                "Q,10,weld,10,60,min,2,welder"
            ),
        ),
        (
            "routings",
            "routings",
            (
                "product,step,machine,setup (min),run per piece (min),run per lot (min),needs\n"
                "P,10,saw,5,1,10,\n"
                "P,20,weld,0,,35,welder\n"
                "Q,10,weld,10,30,,welder"
            ),
        ),
        (
            "routings",
            "routings",
            (
                "product,step,machine,setup (min),rate (pcs/h),welder\n"
                "P,10,saw,5,30,\n"
                "P,20,weld,0,17.2,1\n"
                "Q,10,weld,10,2,x"
            ),
        ),
        ("work centres", "Resources", "Work Center,No. of Machines\nsaw,1\nweld,2"),
        ("work centres", "machines", "Machine,Work Centre\nsaw,saw\nweld 1,weld\nweld 2,weld"),
        (
            "work centres",
            "WorkCenters",
            'Name,Machines,Shift Pattern\nsaw,1,"early, late"\nweld,weld 1; weld 2,early+late',
        ),
        ("work centres", "equipment", "Machine,Count\nsaw,\nweld,2"),
        (
            "shifts",
            "Calendar",
            "Day,From,To\n"
            + "".join(f"{day},6:00 AM,10 PM\n" for day in "Monday Tuesday Wednesday Thursday Friday".split())
            + "Saturday,-,-",
        ),
        (
            "shifts",
            "working hours",
            "Shift,Start,End,Mon,Tue,Wed,Thu,Fri,Sat,Sun\nearly,6,14,x,x,x,x,x,,\nlate,14,22,1,1,1,1,1,0,0",
        ),
        (
            "shifts",
            "Shift Patterns",
            "Pattern,Mo,Tu,We,Th,Fr,Sa\ntwo" + ",06:00-22:00" * 4 + ",06:00-14:00; 14:00-22:00,off",
        ),
        ("shifts", "Schichten", "Schicht,Tage,Hours\nF,Mo-Fr,06:00 - 14:00\nS,1-5,14:00–22:00"),
        ("operators", "Labour", "Skill,Operators\nwelder,2"),
        ("operators", "staff", "Role,Head Count\nwelder,2"),
    ],
)
def test_other_spellings_give_the_same_shop(old, name, text):
    base, (shop, said) = read()[0], read(old, **{name: text})
    assert shop.jobs == base.jobs and shop.resources == base.resources
    assert closed(shop, "saw") == closed(shop, "weld 2") == outside(6, 22)
    assert not said or "rounded up" in said or "all times are now in min" in said


def test_real_dates_and_clock_times_in_a_workbook():
    sheets = {name: [line.split(",") for line in text.splitlines()] for name, text in BASE.items()}
    sheets["shifts"][1:] = [["night", "Sun-Thu", time(22), time(6)]]
    sheets["Holidays"] = [["Date"], [date(2027, 3, 3)]]
    Path("plant.xlsx").write_bytes(workbook("xlsx", sheets))
    nights = outside(0, 6) & outside(22, 24, [6, 0, 1, 2, 3])
    assert closed(sb.load("plant.xlsx"), "saw") == nights | set(range(2520, 3960, 30))


def test_shifts_and_holidays_of_single_work_centres_and_skills():
    shifts = (
        "shift,days,start,end,break start,break end,for\n"
        "day,Mon-Sat,08:00,16:00,12:00,13:00,saw\n"
        "all,daily,00:00,24:00,,,\n"
        "day,Mon,08:00,10:00,,,welder"
    )
    shop, said = read(shifts=shifts, holidays="from,to,work centre\n2027-03-02,2027-03-03,weld")
    assert closed(shop, "saw") == outside(8, 12, range(6)) & outside(13, 16, range(6)) and not said
    assert closed(shop, "weld 1") == set(range(1080, 3960, 30)) and closed(shop, resource="welder") == outside(
        8, 10, [0]
    )


@pytest.mark.parametrize("text", ["skill,people,shift\nwelder,2,early\nwelder,1,late", "skill,early,late\nwelder,2,1"])
def test_a_head_count_follows_its_shifts(text):
    shop, said = read(operators=text)
    assert (closed(shop, resource="welder"), closed(shop, resource="welder", amount=2)) == (
        outside(6, 22),
        outside(6, 14),
    )
    assert shop.resources == {"welder": 2} and not said


@pytest.mark.parametrize(
    "text",
    [
        "name,skills,shift\nAnn,welder; painter,early\nBo,welder,late\nCy,painter,late",
        "Employee,Shift,welder,painter\nAnn,early,x,x\nBo,late,x,\nCy,late,,x",
        "Operator,Skill,Shift\nAnn,welder,early\nAnn,painter,early\nBo,welder,late\nCy,painter,late",
    ],
)
def test_people_with_their_skills(text):
    shop, _ = read(operators=text, absences="date,person\n2027-03-01,Ann")
    assert shop.jobs[0].operations[1].needs == {"welder": {"Ann": 1, "Bo": 1}} and shop.resources == dict.fromkeys(
        ["Ann", "Bo", "Cy"], 1
    )
    assert closed(shop, resource="Ann") == outside(6, 14) | set(range(0, 1080, 30))


def test_priorities_rounding_overlap_and_the_end_of_a_day():
    orders = "order,product,quantity,due,priority,scrap\nA,P,7,2027-03-02,High,3\nB,Q,4,2027-03-03,,0"
    routings = "product,step,work centre,run,transfer qty\nP,10,saw,2.5,3\nP,20,weld,1,\nQ,10,weld,1,"
    shop, said = read("operators", orders=orders, routings=routings, settings="start,2027-03-01\ndue time,end of day")
    assert [(job.weight, job.due) for job in shop.jobs] == [
        (4, 2880),
        (2, 4320),
    ] and shop.objective == "weighted-tardiness"
    assert shop.jobs[0].operations[0] == sb.Operation({"saw": 18}, overlap=(3, 7))
    assert all(
        part in said
        for part in ("cell D2: the time for the whole quantity was rounded up", "read as per piece", "not used: scrap")
    )


@pytest.mark.parametrize(
    ("sheet", "old", "new", "parts"),
    [
        ("orders", "B,Q", "B,QQ", ["orders.csv", "cell B3", "did you mean 'Q'"]),
        ("orders", "B,Q,4", "A,Q,4", ["cell A3", "has a row above"]),
        ("orders", "Q,4", "Q,", ["cell C3", "quantity of B is missing"]),
        ("orders", "Q,4", "Q,some", ["line 3", "'some', not a number"]),
        ("routings", "10,saw", "10,Saws", ["routings.csv", "cell C2", "did you mean 'saw'"]),
        ("routings", "30,welder", "30,weldor", ["cell F4", "did you mean 'welder'"]),
        ("work centres", "weld,2", "weld,0", ["line 3", "at least 1"]),
        ("work centres", "machines\nsaw,1", "machines,shift\nsaw,1,erly", ["cell C2", "did you mean 'early'"]),
        ("shifts", "06:00", "dawn", ["cell C2", "time of day"]),
        ("shifts", "late,Mon-Fri", "late,Mon-Fry", ["cell B3", "not a day of the week"]),
        ("operators", "people\nwelder,2", "people\nwelder,0", ["above the capacity of 0"]),
    ],
)
def test_a_fault_names_its_cell(sheet, old, new, parts):
    with pytest.raises(sb.InputError) as error:
        read(**{sheet: BASE[sheet].replace(old, new)})
    assert all(part in str(error.value) for part in parts), error.value


@pytest.mark.slow
@pytest.mark.parametrize("form", ["plant.xlsx", "plant"])
def test_each_new_constraint_survives_the_round_trip(form):
    shops = [
        planning.small_shop(number, {constraint}) for constraint in sorted(FORMAT_3_CONSTRAINTS) for number in range(6)
    ]
    shops += [
        read(operators="name,skills,shift\nAnn (a),welder,early\nB | o,welder,late")[0],
        sb.load(PLANTS / "natural.xlsx"),
    ]
    for number, shop in enumerate(shops):
        shop = replace(
            shop, name="x", **{"start": "2026-03-02T06:00", "unit": "min"} if number % 2 and not shop.start else {}
        )
        sb.save(shop, "first.json")
        sb.save(sb.load("first.json"), f"{number}{form}")
        sb.save(sb.load(f"{number}{form}"), "back.json")
        assert json.loads(Path("back.json").read_text()) == json.loads(Path("first.json").read_text()), number
    assert {constraint for shop in shops for constraint in shop.constraints} >= FORMAT_3_CONSTRAINTS


def test_a_step_under_a_misspelt_product_is_reported():
    said = read(routings=BASE["routings"].replace("P,20", "p,20"))[1]
    assert "cell A3: 'p' has no order, so this step is not planned; did you mean 'P'?" in said


def test_only_a_new_constraint_makes_format_3():
    formats = [as_document(sb.load(PLANTS / name))["format"] for name in ("count.csv", "per-unit-qty.csv", "skills")]
    assert formats == [1, 2, 3]


@pytest.mark.parametrize("name", ["plant.xlsx", "plant"])
def test_the_template_reads_with_no_warning_and_overwrites_nothing(name, cli):
    assert cli("template", name)[0] == 0 and cli("template", name)[0] == 2
    with warnings.catch_warnings(action="error"):
        assert len(sb.load(name).jobs) == 5


def test_stored_workbooks_of_format_2_open_unchanged():
    assert sb.load(ROOT / "tests/stored/2/shop.xlsx") == sb.load(ROOT / "tests/stored/2/shop.json")
