"""Where a table says which machines can run an operation: in a cell of the long form, or a column of the wide."""

import re
from collections import Counter

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.kinds import BLANK, seconds_in, split_list
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.titles import words_of
from shopbound.data.readers.tables.headers import AS_MACHINE
from shopbound.data.readers.tables.table import Table
from shopbound.values.dates import UNIT_OF

_NO_MACHINES = set(
    "quantity qty amount count units pieces pcs size batch cost price value revenue profit margin customer client "
    "total sum mean average avg id number no nr index row year week month date time duration start end finishdate lead "
    "slack penalty demand volume length width mass operators workers staff headcount menge anzahl quantidade cantidad "
    "notes note comment comments remark remarks description status sku".split()
)
_ALSO_MACHINES = {
    "batch",
    "length",
    "width",
    "end",
    "start",
    "lead",
    "size",
    "mass",
    "volume",
    "no",
    "number",
    "nr",
    "id",
}
_CANNOT = BLANK | {"0", "-1"}


def _shape(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def machine_lists(table: Table) -> dict[str, list[str]]:
    """The machines that each cell names. A comma or a slash may be part of a name, so it needs further evidence."""
    cells = set(table.values(table.columns["machine"]))
    if table.stated.get(table.columns["machine"]) == "one machine":
        return {cell: [cell] for cell in cells}
    title = set(words_of(table.title("machine")))
    is_plural = bool(title & {"eligible", "alternatives", "list"} or any(word.endswith("s") for word in title))
    parts = {
        cell: [one for part in split_list(cell) for one in re.split(r"\s*/\s*|\s+(?:or|oder|ou)\s+", part)]
        for cell in cells
    }
    alone = {found[0] for found in parts.values() if len(found) == 1}
    for cell, found in parts.items():
        words = (found[0] if found and cell[0] in "[{(" else cell).split()
        is_numbered = len(set(map(_shape, words))) == 1 and "0" in _shape(cell)
        if len(found) == 1 < len(words) and (set(words) <= alone or is_numbered):
            parts[cell] = words
    seen, lists, doubtful = Counter(part for found in parts.values() for part in set(found)), {}, []
    for cell, found in parts.items():
        is_evident = is_plural or re.search(r"[|;\[{\n]| or ", cell) or not table.is_guess("machine")
        is_evident = is_evident or any(seen[part] > 1 for part in found) or len(set(map(_shape, found))) == 1
        is_list = is_evident and all(found) and (len(found) > 1 or cell[:1] == "[" or is_plural)
        lists[cell] = found if is_list and found else [cell]
        doubtful += [cell] * (len(found) > 1 and not is_list)
    if several := sorted(cell for cell, found in lists.items() if len(found) > 1):
        table.report_guess("machine", f"has lists such as {several[0]!r}, read as a choice of machines", "one machine")
    if doubtful:
        table.report_guess("machine", f"has {min(doubtful)!r}, read as one machine's name and not as a list", "machine")
    names = {name for found in lists.values() for name in found}
    for name in sorted(names):
        if len(together := re.split(r"\s*[+&]\s*|\s+and\s+", name)) > 1 and names.intersection(together):
            reading = f"has {name!r}, read as a machine of its own; to hold two at once, make one a resource"
            table.report_guess("machine", reading, "machine")
            break
    return lists


def time_list(text: str, count: int, has_commas: bool) -> list[str]:
    """A time for each of so many machines, or one for all. ``has_commas`` is whether the machines' list has."""
    is_one = seconds_in(text, "") is not None if parse_number(text, "") is None else not has_commas
    texts = [part.strip() for cell in split_list(text) for part in cell.split("/")]
    if len(texts) == 1 and not is_one:
        texts = re.findall(r"\S+(?:\s+[^\W\d]+)?", texts[0])
    if is_one or len(texts) != count:
        return [text.strip("[]")]
    *bare, last = texts
    if (unit := re.search(r"[^\W\d]+$", last)) and all(parse_number(one, "") is not None for one in bare):
        return [*(f"{one} {unit[0]}" for one in bare), last]  # as in 60/45 min
    return texts


def machine_unit(table: Table, title: str) -> str | None:
    """Of a column of the wide form. Outside brackets, or as one letter, a unit may be part of the machine's name."""
    match = re.search(r"[(\[]\s*(\w{2,}|h|s)\s*[)\]]\s*$", title)
    return (match and UNIT_OF.get(match[1].lower() if len(match[1]) > 1 else match[1])) or table.shared_unit


def machine_columns(table: Table) -> dict[str, int]:
    """In the wide form, those that are no other column and look like times. They leave ``table.others``."""
    machines = {table.titles[index]: index for index, name in table.stated.items() if name == AS_MACHINE}
    guessed = {}
    for title, index in table.others.items():
        cells, words = (
            {cell.lower() for cell in table.values(index)} - BLANK,
            set(words_of(re.sub(r"\(.*\)", "", title))),
        )
        is_other = bool(words) and (words <= _NO_MACHINES or bool(words & _NO_MACHINES - _ALSO_MACHINES - {"time"}))
        if not is_other and (not cells or any(re.search(r"\d", cell) for cell in cells)):
            guessed[title] = index
    for title in guessed:
        del table.others[title]
    if doubtful := _doubtful(table, guessed):
        report(
            f"these columns were read as machines that can run an operation: {', '.join(doubtful)}; "
            f'if one is not, give --columns "{doubtful[0]}=ignore", and if it is, "{doubtful[0]}={AS_MACHINE}"'
        )
    return {title: table.take(index, "a machine's times") for title, index in (machines | guessed).items()}


def _doubtful(table: Table, guessed: dict[str, int]) -> list[str]:
    """A machine is evident from a title numbered like its neighbours', or from marking what it cannot run."""
    shapes = Counter(map(_shape, guessed))
    marks = {title: {cell.lower() for cell in table.values(index)} & _CANNOT for title, index in guessed.items()}
    explicit = set().union(*marks.values()) - {"", "0"}
    return [title for title in guessed if shapes[_shape(title)] == 1 and not marks[title] & (explicit or _CANNOT)]
