"""Random shops as tables in random styles: each reads back equal, and no change to one goes unnoticed."""

import csv
import io
from datetime import datetime, timedelta
from random import Random

import pytest

import shopbound as sb
from shopbound.data.readers.cells.account import collected
from support import read_reporting
from workbook_support import FORMATS, workbook

START = datetime(2027, 3, 1, 6)
OPTIONS = {"start": START, "unit": "min"}
TITLES = {
    "job": ["job", "Order", "Work Order No", "ORDER_ID"],
    "operation": ["operation", "Op", "Op Seq", "Step"],
    "machine": ["machine", "Work Center", "Resource"],
    "due": ["due", "Due Date", "Delivery date"],
    "release": ["release", "Release date"],
    "weight": ["weight", "Weight (w)"],
}
LENGTHS = [
    ("duration", lambda minutes: minutes),
    ("Run Time (min)", lambda minutes: minutes),
    ("time [h]", lambda minutes: minutes / 60),
    ("Processing time in seconds", lambda minutes: 60 * minutes),
    ("duration", lambda minutes: f"{minutes} min"),
    ("Duration (h)", lambda minutes: f"{minutes // 60} h {minutes % 60} min"),
    ("Duration (hh:mm)", lambda minutes: f"{minutes // 60}:{minutes % 60:02}"),
    ("Duration (mm:ss)", lambda minutes: f"{minutes}:00"),
]
DATES = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S",
    "%d.%m.%Y %H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
    "%Y%m%d%H%M",
    "%y-%m-%d %H:%M",
    "%d/%m/%y %H:%M",
]


def random_shop(draw):
    def job(name):
        route = [
            {
                machine: 15 * draw.randint(1, 12)
                for machine in draw.sample(["saw", "mill 1", "mill 2"], draw.randint(1, 2))
            }
            for _ in range(draw.randint(2, 3))
        ]
        return sb.Job(
            route, name, release=30 * draw.randrange(99), due=30 * draw.randrange(1400), weight=draw.randint(1, 4)
        )

    return sb.Shop([job(f"WO-{number}") for number in range(draw.randint(2, 4))])


def rows_of(shop, draw, is_typed):
    """The header, and a row for each machine that can run an operation."""
    (title, length), spelling, fills_down = draw.choice(LENGTHS), draw.choice(DATES), draw.random() < 0.3
    if is_typed and draw.random() < 0.3:
        title, length = "duration", lambda minutes: timedelta(minutes=minutes)
    has_dates = is_typed and draw.random() < 0.6

    def date(time):
        moment = START + timedelta(minutes=time)
        return moment if has_dates else moment.strftime(spelling)

    records = []
    for job in shop.jobs:
        own = {"job": job.name, "release": date(job.release), "due": date(job.due), "weight": job.weight}
        for number, operation in enumerate(job.operations, 1):
            for machine, minutes in operation.items():
                records.append(own | {"operation": 10 * number, "machine": machine, "duration": length(minutes)})
                own = dict.fromkeys(own, "") if fills_down else own
    order = draw.sample([*TITLES, "duration"], 7)
    return [[draw.choice(TITLES.get(key, [title])) for key in order], *([one[key] for key in order] for one in records)]


def written(rows, form):
    if form in FORMATS:
        return workbook(form, {"Sheet1": rows})
    text = io.StringIO()
    csv.writer(text, delimiter=form).writerows(
        [str(cell).replace(".", ",") if form == ";" and isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode("utf-16" if form == "\t" else "utf-8-sig")


@pytest.mark.slow
def test_a_shop_in_any_style_reads_back_equal_and_without_a_warning():
    refused = 0
    for seed in range(220):
        draw, form = Random(seed), [*FORMATS, *",;\t|"][seed % 11]
        shop = random_shop(draw)
        rows = rows_of(shop, draw, form in FORMATS)
        rows.insert(draw.randrange(1, len(rows)), [])
        margin = [""] * draw.choice([0, 0, 1, 2])
        rows = [*[["Orders of week 9"], []] * draw.randint(0, 1), *([*margin, *row] for row in rows)]
        try:
            assert read_reporting(written(rows, form), **OPTIONS) == (shop, []), seed
        except sb.InputError as error:
            assert "may have the day or the month first" in str(error) or "may have the year first" in str(error), seed
            refused += 1
    assert refused < 40


def account_of(rows):
    try:
        with collected() as account:
            return read_reporting(written(rows, ","), **OPTIONS)[0], account.warnings
    except sb.InputError as error:
        return None, [str(error)]


@pytest.mark.slow
def test_no_change_to_a_good_table_goes_unnoticed():
    changes = 0
    for seed in range(300):
        draw = Random(seed)
        rows = rows_of(shop := random_shop(draw), draw, False)
        if account_of(rows) != (shop, []):
            continue
        line, column = draw.choice([0, draw.randrange(len(rows))]), draw.randrange(7)
        old = str(rows[line][column])
        if line:
            rows[line][column] = draw.choice(
                ["oops", "#REF!", "#N/A", "x", "1:07", "2029-01-05 07:00", "977", "3 or 4"]
            )
        else:
            rows[0][column] = draw.choice([f"{old} (shifts)", f"old {old}", f"{old} per piece", f"number of {old}"])
        # A label only orders the steps, and nothing but the duration's title counts pieces.
        if (line and rows[0][column] in TITLES["operation"]) or (
            not line and "per" in rows[0][column] and old in TITLES["job"]
        ):
            continue
        assert account_of(rows) != (shop, []), (seed, old, rows[line][column])
        changes += 1
    assert changes > 180
