"""Where a table says which machines can run an operation: in a cell of the long form, or a column of the wide."""

import re
from collections import Counter

from shopbound.data.readers.grids import split_list
from shopbound.data.readers.headers import AS_MACHINE, Table
from shopbound.data.readers.tables import BLANK
from shopbound.data.readers.titles import words_of
from shopbound.errors import warn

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
    for cell, found in parts.items():
        words = cell.split()
        if len(found) == 1 and (set(words) <= cells or (len(set(map(_shape, words))) == 1 and "0" in _shape(cell))):
            parts[cell] = words
    seen, lists, doubtful = Counter(part for found in parts.values() for part in set(found)), {}, []
    for cell, found in parts.items():
        is_evident = is_plural or re.search(r"[|;\[{\n]| or ", cell) or not table.is_guess("machine")
        is_evident = is_evident or any(seen[part] > 1 for part in found) or len(set(map(_shape, found))) == 1
        is_list = is_evident and all(found) and (len(found) > 1 or cell[:1] == "[" or is_plural)
        lists[cell] = found if is_list and found else [cell]
        doubtful += [cell] * (len(found) > 1 and not is_list)
    if several := sorted(cell for cell, found in lists.items() if len(found) > 1):
        table.warn_of_guess("machine", f"has lists such as {several[0]!r}, read as a choice of machines", "one machine")
    if doubtful:
        table.warn_of_guess(
            "machine", f"has {min(doubtful)!r}, read as one machine's name and not as a list", "machine"
        )
    return lists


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
    shapes = Counter(map(_shape, guessed))
    # A machine seldom runs everything while the others do not, and a lone one is more likely the duration.
    full = [
        title
        for title, index in guessed.items()
        if not any(c.lower() in BLANK or c == "0" for c in table.values(index))
    ]
    is_odd = len(full) < len(guessed) or len(guessed) == 1 or max(shapes.values(), default=0) > 1
    for title in full if is_odd else ():
        if shapes[_shape(title)] == 1:
            text = (
                f"the column {title!r} was read as a machine that can run every operation; if it is none, "
                f'give --columns "{title}=ignore"'
            )
            warn(text)
    return machines | guessed
