"""Where a table says which resources an operation needs: in one cell, or in a column for each resource.

The result is the ``needs`` of an operation: by resource an amount, or by role a choice among resources.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import BLANK, split_list
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import unknown

Skills = Mapping[str, Sequence[str]]  # the people who have each skill

_NEEDS = {
    "needs": "operator skill labor labour worker staff crew personnel qualification role operatorskill laborskill "
    "labourskill skillneeded operatorneeded laborcode laborresource secondaryresource tool tooling bediener"
}
_CREW_SIZE = "crew people persons headcount operators workers count operatorsneeded"
_AROUND_A_RESOURCE = re.compile(r"(?i)^(needs?|(number|no)\W+of)\W+|[\s_]+(needed|required)$")  # in a title
_OR = r"\s*\|\s*|\s+(?:or|oder|ou)\s+"
_SIGN_OF_A_CHOICE = re.compile(rf"{_OR}|\(\s*[^\d\s]|\(.*:")
_LIST_ITEM = re.compile(r'(?:"(?:[^"]|"")*"|\([^()]*\)|[^,;\n])+')  # commas in quotes or brackets do not end one
_ROLE = re.compile(r"(?s)(.*?)\s*\((.+)\)")  # welder (Ann | Bo)
_NAME_THEN_AMOUNT = re.compile(r"(.+?)\s*(?:[:=×*(]|\sx|\s)\s*(\d{1,18})\)?")
_AMOUNT_THEN_NAME = re.compile(r"(\d{1,18})\s*(?:[×*]|x\s|\s)\s*(.+)")


def settle_need_columns(table: InputTable, resources: Collection[str], skills: Skills) -> dict[str, int]:
    """Find the columns of needs. Returns, by resource, those that are titled with one, like "crew" or "needs crew"."""
    names = [*resources, *skills]
    by_resource = _columns_of_resources(table, names)
    if names and not table.has("needs"):
        _find_needs_column(table, set(names))
    has_crew_size = table.has("needs") and table.recognise("crew size", _CREW_SIZE)
    if has_crew_size and not table.is_numeric(table.columns["crew size"]):
        table.unrecognise(["crew size"])
    return by_resource


def _columns_of_resources(table: InputTable, names: list[str]) -> dict[str, int]:
    columns = {}
    for title, index in list(table.others.items()):
        bare_title = _AROUND_A_RESOURCE.sub("", title).casefold()
        name = next((name for name in names if name.casefold() == bare_title), None)
        if name and set(names).isdisjoint(table.values(index)):
            columns[name] = table.take(table.others.pop(title), f"need of {name}")
    return columns


def _find_needs_column(table: InputTable, names: set[str]) -> None:
    """Take the first spare column that has a title such as "operator", or that holds only names of resources."""
    for title, index in table.spare().items():
        cells = {cell for cell in table.values(index) if cell.lower() not in BLANK}
        is_numeric = table.is_numeric(index)
        fits_by_title = meaning_of(title, _NEEDS) is not None and (len(names) == 1 or not is_numeric)
        fits_by_cells = cells <= names and not is_numeric
        if cells and (fits_by_title or fits_by_cells):
            table.use(index, "needs")
            return


def needs_in(text: str, resources: Collection[str], skills: Skills, crew_size: int = 1) -> dict[str, Any]:
    """The needs in a cell: a list in which each may be a resource, a skill, "Ann | Bo" or "welder (Ann | Bo: 2)"."""
    known = {*resources, *skills}
    may_offer_a_choice = text not in known and _SIGN_OF_A_CHOICE.search(text.removeprefix("("))
    items = _LIST_ITEM.findall(text) if may_offer_a_choice else [text]
    needs: dict[str, Any] = {}
    for item in map(str.strip, items):
        if may_offer_a_choice and item not in known:
            choice = _choice_in(item, resources, skills, crew_size)
            if choice:
                needs |= choice
                continue
        amounts = dict(_name_and_amount(part, known) for part in split_list(item, known))
        needs |= staffed({name: amount * crew_size for name, amount in amounts.items()}, skills)
    if resources:
        _require_resources(needs, resources, skills)
    return needs


def _choice_in(item: str, resources: Collection[str], skills: Skills, crew_size: int) -> dict[str, Any] | None:
    """The one need in "Ann | Bo" or "welder (Ann | Bo: 2)". None if the item is no choice."""
    known = {*resources, *skills}
    is_one_resource = _name_and_amount(item, known)[0] in known  # as in "crew (2)"
    role = None if is_one_resource else _ROLE.fullmatch(item)
    options = re.split(_OR, role[2] if role else item)
    amounts = dict(_name_and_amount(option, known) for option in options)
    is_role = role is not None and amounts.keys() <= set(resources)
    is_plain_choice = len(options) > 1 and list(amounts) == options
    if not (is_role or is_plain_choice):
        return None
    if not role and "|" in item:
        report("needs such as 'a | b' were read as a choice of one; a comma asks for both, and 'or' for either")
    people: dict[str, int] = {}
    for name, amount in amounts.items():
        people |= dict.fromkeys(skills.get(name, [name]), amount * crew_size)
    role_name = role[1] if role and role[1] else " or ".join(amounts)
    return {role_name: people}


def _require_resources(needs: dict[str, Any], resources: Collection[str], skills: Skills) -> None:
    for key, need in needs.items():
        names = list(need) if isinstance(need, dict) else [key]
        for name in names:
            if name not in resources:
                raise unknown("resource", name, [*skills, *resources])


def staffed(amounts: Mapping[str, Any], skills: Skills) -> dict[str, Any]:
    """The needs for these amounts, where each person who is needed with a skill is a choice among those who have it."""
    needs: dict[str, Any] = {}
    for name, amount in amounts.items():
        if name not in skills:
            needs[name] = amount
            continue
        roles = min(amount, len(skills[name]) + 1)  # one too many is enough for the shop to be refused
        for number in range(1, roles + 1):
            role = name if number == 1 else f"{name} {number}"
            needs[role] = dict.fromkeys(skills[name], 1)
    return needs


def _name_and_amount(text: str, known: Collection[str]) -> tuple[str, int]:
    """From "crew", "crew: 2", "crew x2", "2 crew", or a bare number where there is one resource."""
    if text in known:
        return text, 1
    if text.isdigit() and len(known) == 1:
        return next(iter(known)), int(text)
    match = _NAME_THEN_AMOUNT.fullmatch(text)
    if match:
        return match[1], int(match[2])
    match = _AMOUNT_THEN_NAME.fullmatch(text)
    if match:
        return match[2], int(match[1])
    return text, 1
