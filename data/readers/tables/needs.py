"""Where a table says what an operation needs: in a cell, or in a column for each resource."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.kinds import BLANK, split_list
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.tables.table import Table
from shopbound.errors import unknown

Skills = Mapping[str, Sequence[str]]  # the people who have each
_NEEDS = {
    "needs": "operator skill labor labour worker staff crew personnel qualification role operatorskill laborskill "
    "labourskill skillneeded operatorneeded laborcode laborresource secondaryresource tool tooling bediener"
}
_CREW_SIZE = "crew people persons headcount operators workers count operatorsneeded"
_OR = r"\s*\|\s*|\s+(?:or|oder|ou)\s+"


def settle_need_columns(table: Table, resources: Collection[str], skills: Skills) -> dict[str, int]:
    """Returns those that are titled with a resource, like "crew" or "needs crew"."""
    found, known = {}, {*resources, *skills}
    for title, index in list(table.others.items()):
        bare = re.sub(r"(?i)^(needs?|(number|no)\W+of)\W+|[\s_]+(needed|required)$", "", title).casefold()
        names = (name for name in (*resources, *skills) if name.casefold() == bare)
        if (name := next(names, None)) and not known.intersection(table.values(index)):
            found[name] = table.take(table.others.pop(title), f"need of {name}")
    for title, index in table.spare().items() if known and "needs" not in table.columns else ():
        cells = {cell for cell in table.values(index) if cell.lower() not in BLANK}
        is_titled = meaning_of(title, _NEEDS) and (len(known) == 1 or not table.is_numeric(index))
        if cells and (is_titled or (cells <= known and not table.is_numeric(index))):
            table.use(index, "needs")
            break
    if "needs" in table.columns and table.recognise("crew size", _CREW_SIZE):
        table.disown(["crew size"] * (not table.is_numeric(table.columns["crew size"])))
    return found


def needs_in(text: str, resources: Collection[str], skills: Skills, factor: int = 1) -> dict[str, Any]:
    """Of a list of needs, any of which may be a skill, "Ann | Bo" or "welder (Ann | Bo: 2)"."""
    known, needs = {*resources, *skills}, {}
    offers_a_choice = text not in known and re.search(
        rf"{_OR}|\(\s*[^\d\s]|\(.*:", text[1:] if text[:1] == "(" else text
    )
    parts = re.findall(r'(?:"(?:[^"]|"")*"|\([^()]*\)|[^,;\n])+', text) if offers_a_choice else [text]
    for part in map(str.strip, parts):
        role = re.fullmatch(r"(?s)(.*?)\s*\((.+)\)", part) if _amount(part, known)[0] not in known else None
        names = re.split(_OR, role[2] if role else part)
        offered = dict(_amount(name, known) for name in names)
        is_bare = len(names) > 1 and list(offered) == names
        if offers_a_choice and part not in known and ((role and offered.keys() <= set(resources)) or is_bare):
            if not role and "|" in part:
                report("needs such as 'a | b' were read as a choice of one; a comma asks for both, and 'or' for either")
            people = {
                person: amount * factor for name, amount in offered.items() for person in skills.get(name, [name])
            }
            needs[(role and role[1]) or " or ".join(offered)] = people
        else:
            needs |= staffed(
                {name: n * factor for name, n in (_amount(one, known) for one in split_list(part, known))}, skills
            )
    for name in (name for role, need in needs.items() for name in (need if isinstance(need, dict) else [role])):
        if name not in resources and resources:
            raise unknown("resource", name, [*skills, *resources])
    return needs


def staffed(amounts: Mapping[str, Any], skills: Skills) -> dict[str, Any]:
    """Each one who is needed with a skill is a choice among those who have it."""
    needs: dict[str, Any] = {}
    for name, amount in amounts.items():
        if name not in skills:
            needs[name] = amount
        for count in range(min(amount, len(skills[name]) + 1) if name in skills else 0):
            needs[f"{name} {count + 1}" if count else name] = dict.fromkeys(skills[name], 1)
    return needs


def _amount(text: str, known: Collection[str]) -> tuple[str, int]:
    """Of "crew", "crew: 2", "crew x2", "2 crew", or a bare number where there is one resource."""
    if text in known:
        return text, 1
    if text.isdigit() and len(known) == 1:
        return next(iter(known)), int(text)
    if match := re.fullmatch(r"(.+?)\s*(?:[:=×*(]|\sx|\s)\s*(\d{1,18})\)?", text):
        return match[1], int(match[2])
    if match := re.fullmatch(r"(\d{1,18})\s*(?:[×*]|x\s|\s)\s*(.+)", text):
        return match[2], int(match[1])
    return text, 1
