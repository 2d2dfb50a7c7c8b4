"""Where a table says which machines can run an operation.

The long form has a machine column and a duration column, and a cell may list several machines. The wide form has a
column of times for each machine.
"""

import re
from collections import Counter

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import BLANK, seconds_in, split_list
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.titles import words_of
from shopbound.data.readers.tables.headers import AS_MACHINE
from shopbound.data.readers.tables.table import InputTable
from shopbound.values.dates import UNIT_OF

# A title with one of these words is no machine's.
_OTHER_WORDS = set(
    "quantity qty amount count units pieces pcs cost price value revenue profit margin customer client total sum mean "
    "average avg index row year week month date duration finishdate slack penalty demand operators workers staff "
    "headcount menge anzahl quantidade cantidad notes note comment comments remark remarks description status "
    "sku".split()
)
# Nor is a title of only these words, but "batch oven" and "end mill" are machines.
_DOUBTFUL_WORDS = set("batch length width end start lead size mass volume no number nr id time".split())
_CANNOT_RUN = BLANK | {"0", "-1"}


def _pattern(name: str) -> str:
    """What M1 and M23 have in common."""
    return re.sub(r"\d+", "0", name)


def _are_numbered_alike(names: list[str]) -> bool:
    return len(set(map(_pattern, names))) == 1


def machine_lists(table: InputTable) -> dict[str, list[str]]:
    """The machines that each cell of the long form's machine column names.

    A comma or a slash may be part of a name, so a cell is a list only if something else suggests it too.
    """
    cells = table.distinct("machine")
    if table.stated.get(table.columns["machine"]) == "one machine":
        return {cell: [cell] for cell in cells}
    is_plural = _is_plural(table.title("machine"))
    expects_lists = is_plural or not table.is_guess("machine")
    parts_of = _parts_of_cells(cells)
    cell_counts = Counter(part for parts in parts_of.values() for part in set(parts))
    lists = {}
    doubtful = []
    for cell, parts in parts_of.items():
        could_be_list = bool(parts) and all(parts) and (len(parts) > 1 or cell[:1] == "[" or is_plural)
        if could_be_list and (expects_lists or _looks_like_a_list(cell, parts, cell_counts)):
            lists[cell] = parts
        else:
            lists[cell] = [cell]
            if len(parts) > 1:
                doubtful.append(cell)
    _report_lists(table, lists, doubtful)
    return lists


def _is_plural(title: str) -> bool:
    return any(word in ("eligible", "list") or word.endswith("s") for word in words_of(title))


def _parts_of_cells(cells: set[str]) -> dict[str, list[str]]:
    """Each cell split as if it were a list. Spaces split it only into numbered names, or ones that also stand alone."""
    parts_of = {}
    for cell in cells:
        parts_of[cell] = [name for part in split_list(cell) for name in re.split(r"\s*/\s*|\s+(?:or|oder|ou)\s+", part)]
    unsplit = {cell: parts[0] for cell, parts in parts_of.items() if len(parts) == 1}
    stand_alone = set(unsplit.values())
    for cell, content in unsplit.items():
        words = content.split() if cell[0] in "[{(" else cell.split()
        are_numbered = _are_numbered_alike(words) and re.search(r"\d", cell)
        if len(words) > 1 and (are_numbered or set(words) <= stand_alone):
            parts_of[cell] = words
    return parts_of


def _looks_like_a_list(cell: str, parts: list[str], cell_counts: Counter[str]) -> bool:
    has_a_clear_separator = re.search(r"[|;\[{\n]| or ", cell) is not None
    shares_a_part = any(cell_counts[part] > 1 for part in parts)
    return has_a_clear_separator or shares_a_part or _are_numbered_alike(parts)


def _report_lists(table: InputTable, lists: dict[str, list[str]], doubtful: list[str]) -> None:
    choices = [cell for cell, machines in lists.items() if len(machines) > 1]
    if choices:
        reading = f"has lists such as {min(choices)!r}, read as a choice of machines"
        table.report_guess("machine", reading, "one machine")
    if doubtful:
        table.report_guess("machine", f"has {min(doubtful)!r}, read as one machine's name and not as a list", "machine")
    names = {name for machines in lists.values() for name in machines}
    for name in sorted(names):
        together = re.split(r"\s*[+&]\s*|\s+and\s+", name)
        if len(together) > 1 and names.intersection(together):
            reading = f"has {name!r}, read as a machine of its own; to hold two at once, make one a resource"
            table.report_guess("machine", reading, "machine")
            break


def time_list(text: str, count: int, *, commas_separate: bool) -> list[str]:
    """Split the duration cell beside a list of ``count`` machines into a time for each, or else give one for all.

    ``commas_separate`` says whether they do so in the list of machines, so that "3,4" is two times.
    """
    is_one_time = not commas_separate if is_number(text) else seconds_in(text, "") is not None
    texts = [part.strip() for cell in split_list(text) for part in cell.split("/")]
    if len(texts) == 1 and not is_one_time:
        texts = re.findall(r"\S+(?:\s+[^\W\d]+)?", texts[0])  # separated by spaces, each perhaps with a unit
    if is_one_time or len(texts) != count:
        return [text.strip("[]")]
    *numbers, last = texts
    unit = re.search(r"[^\W\d]+$", last)
    if unit and all(map(is_number, numbers)):
        return [*(f"{number} {unit[0]}" for number in numbers), last]  # as in 60/45 min
    return texts


def machine_unit(table: InputTable, title: str) -> str | None:
    """The unit of a machine's column in the wide form. Outside brackets it could be part of the machine's name."""
    match = re.search(r"[(\[]\s*(\w{2,}|h|s)\s*[)\]]\s*$", title)
    if match and match[1].lower() in UNIT_OF:
        return UNIT_OF[match[1].lower()]
    return table.shared_unit


def machine_columns(table: InputTable) -> dict[str, int]:
    """The machines' columns in the wide form, which have no other meaning and look like times. They count as read."""
    stated = {table.titles[index]: index for index in table.stated_as(AS_MACHINE)}
    guessed = {title: index for title, index in table.others.items() if _may_be_a_machine(title, table.values(index))}
    for title in guessed:
        del table.others[title]
    doubtful = _doubtful_machines(table, guessed)
    if doubtful:
        report(
            f"these columns were read as machines that can run an operation: {', '.join(doubtful)}; "
            f'if one is not, give --columns "{doubtful[0]}=ignore", and if it is, "{doubtful[0]}={AS_MACHINE}"'
        )
    return {title: table.take(index, "a machine's times") for title, index in (stated | guessed).items()}


def _may_be_a_machine(title: str, cells: list[str]) -> bool:
    words = set(words_of(re.sub(r"\(.*\)", "", title)))
    if words and (words & _OTHER_WORDS or words <= _DOUBTFUL_WORDS):
        return False
    values = {cell.lower() for cell in cells} - BLANK
    return not values or any(re.search(r"\d", value) for value in values)


def _doubtful_machines(table: InputTable, guessed: dict[str, int]) -> list[str]:
    """A machine is evident from a title numbered like its neighbours', or from marking what it cannot run."""
    pattern_counts = Counter(map(_pattern, guessed))
    marks = {title: {cell.lower() for cell in table.values(index)} & _CANNOT_RUN for title, index in guessed.items()}
    explicit_marks = set().union(*marks.values()) - {"", "0"}
    telling_marks = explicit_marks or _CANNOT_RUN
    return [title for title in guessed if pattern_counts[_pattern(title)] == 1 and not marks[title] & telling_marks]
