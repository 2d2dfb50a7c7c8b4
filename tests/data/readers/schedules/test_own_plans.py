"""The files that shopbound writes are read back without complaint, and what a user adds to them is still reported."""

import openpyxl
import pytest

import shopbound as sb
from shopbound.data.readers.cells.account import collected

PLANS = ["plan.xlsx", "plan.csv"]


@pytest.fixture
def plant(cli):
    cli("template", "plant.xlsx")
    code, _, errors = cli("solve", "plant.xlsx", "--iterations", "1", "--xlsx", "plan.xlsx", "--csv", "plan.csv")
    assert code == 0, errors
    return sb.load("plant.xlsx")


def messages_of(read, *arguments):
    with collected() as account:
        read(*arguments)
    return "\n".join([*account.notes, *account.warnings])


@pytest.mark.parametrize("plan", PLANS)
def test_nothing_in_a_plan_is_called_unused(plant, plan):
    assert "not used" not in messages_of(sb.load_schedule, plan, plant)


@pytest.mark.parametrize(
    ("sheet", "cell", "message"),
    [
        ("by machine", "Z1", "not used: by hand"),
        ("by job", "Z1", "sheet by job is not used"),
        ("by job", "C2", "sheet by job is not used"),
        ("mine", "A1", "sheet mine is not used"),
    ],
)
def test_what_a_user_has_typed_is_still_reported(plant, sheet, cell, message):
    book = openpyxl.load_workbook("plan.xlsx")
    if sheet not in book:
        book.create_sheet(sheet)
    book[sheet][cell] = "by hand"
    book.save("plan.xlsx")
    assert message in messages_of(sb.load_schedule, "plan.xlsx", plant)


def test_a_column_that_is_shown_is_not_also_called_unused(plant):
    about_it = [line for line in messages_of(sb.load, "plant.xlsx").split("\n") if "customer" in line]
    assert about_it == ["orders: shown in the plan, and of no effect on it: customer"]


@pytest.mark.parametrize("plan", PLANS)
def test_a_plan_is_not_taken_for_an_instance(plant, plan, cli):
    code, _, errors = cli("inspect", plan)
    assert code == 2 and "this is a plan, not an instance" in errors
