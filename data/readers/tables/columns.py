"""The columns of tables of jobs and of operations with their synonyms, and the checks that all those tables share."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.numbers import number_or_none
from shopbound.data.readers.tables.table import InputTable

JOB = (
    "order workorder productionorder wo joborder part product lot tarefa ordem auftrag trabajo commande pedido "
    "routingid routingno routingnumber routeid"
)
OPERATION = (
    "op step task sequence seq stage operacao etapa vorgang arbeitsgang operacion opseq operationseq "
    "operationsequence routingstep opstep"
)
MACHINE = (
    "resource workcenter workcentre station workstation maquina maschine mc mach wc equipment arbeitsplatz machinegroup"
)
COLUMNS = {
    "job": JOB,
    "operation": OPERATION,
    "machine": MACHINE,
    "one machine": "",
    "duration": "time processing process proc run p pt minutes hours duracao tempo dauer duracion duree dur cycle "
    "machining runtime operationtime optime tasktime machinetime worktime processingduration taskduration "
    "operationduration bearbeitungszeit tempodeprocessamento",
    "release": "ready arrival available r availablefrom readyat liberacao freigabe",
    "due": "d prazo delivery dueby promise promised termin liefertermin",
    "deadline": "harddeadline harddue mustfinishby",
    "weight": "priority w peso gewicht prio importance",
    "family": "setupfamily productfamily setupgroup setupclass familia familie",
    "setup": "changeover preparation rustzeit setupduration",
    "predecessor": "pred prec precedence dependson dependency dependencie prerequisite immediatepredecessor follow "
    "previousoperation predecessoroperation vorganger predecessora",
    "after": "afterjob predecessorjob",
    "earliest start": "notbefore startafter operationrelease oprelease",
    "latest start": "startby",
    "earliest setup": "",
    "fixed start": "pin pinned pinnedstart pinnedat frozenstart",
    "min wait": "minimumwait minlag minimumlag",
    "max wait": "maximumwait maxlag maximumlag",
    "needs": "need require",
    "earliest": "windowstart windowfrom earliestdue earliestend e",
    "latest": "windowend windowto latestdue latestend t",
    "earliness cost": "earliness earlycost earlinesspenalty earlinessweight alpha α",
    "tardiness cost": "tardiness latecost latenesscost tardinesspenalty tardinessweight beta β",
    "initial setup": "firstsetup",
    "objective": "",
    "height": "",
    "name encoding": "",
}
_TOTAL_ROW = {"total", "totals", "grand total", "sum", "summe", "gesamt", "soma", "suma"}
_PLACEHOLDERS = {"-", "--", "–", "—", "?", "??", "n/a", "tbd", "tba", "any", "all", "*", "none", "null", "nan"}
_DITTO_MARKS = {'"', "''", "〃", "ditto", "same", "idem", "dito"}
_UNIT_OF_MASS = re.compile(r"(?i)[(\[_ ](kg|g|t|lbs?|tons?|tonnes?|kilos?)\W*$")


def is_job_table(table: InputTable) -> bool:
    """Whether the table has times but neither machines nor operations, as for one machine."""
    return table.has("duration") and not table.has_any("machine", "one machine", "operation")


def drop_totals(table: InputTable) -> None:
    """Take a spreadsheet's last row of sums out of the table, where it would pass for one more job."""
    if len(table.rows) < 2 or table.text(table.rows[-1], "job").lower().rstrip(":") not in _TOTAL_ROW:
        return
    for cells in zip(*(row.cells for row in table.rows), strict=False):
        *parts, total = map(number_or_none, cells)
        if total and total == sum(filter(None, parts)):
            sums = table.rows.pop()
            table.skipped_rows.append(sums)
            report(f"line {sums.line} holds the columns' sums, and is not read as a job", table.grid.name)
            return


def settle_due_and_weight(table: InputTable, *, file_has_due: bool = False) -> None:
    """Take a deadline with no due date beside it for a due date, as most tables mean it, and warn of odd weights."""
    has_due = file_has_due or table.has("due")
    if table.is_guess("deadline") and not has_due and "hard" not in table.title("deadline").lower():
        table.columns["due"] = table.columns.pop("deadline")
        table.report_guess("due", "was read as a soft due date, which may be missed, and not as a hard one", "deadline")
    if table.is_guess("weight"):
        title = table.title("weight")
        if _UNIT_OF_MASS.search(title) or "prio" in title.lower():
            reading = "was read as the jobs' weights in the objective, where a higher number counts more"
            table.report_guess("weight", reading)


def report_lookalikes(what: str, names: Iterable[str]) -> None:
    """Warn of names that differ only in case, spaces, leading zeros or a final point."""
    first_spellings: dict[str, str] = {}
    pairs = []
    for name in sorted(names):
        first = first_spellings.setdefault(_plain_spelling(name), name)
        if first != name:
            pairs.append((first, name))
    if not pairs:
        return
    first, second = pairs[0]
    text = f"{first!a} and {second!a} are spelled differently, so they are two {what}"
    if len(pairs) > 1:
        text += f", like {len(pairs) - 1:,} more pairs"
    report(f"{text}; spell them alike if they are one")


def _plain_spelling(name: str) -> str:
    without_spaces = "".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"(?<![\d.])0+(?=\d)", "", without_spaces.rstrip("."))


def report_placeholders(table: InputTable, column: str, names: Collection[str]) -> None:
    """Warn of cells such as "TBD", a ditto mark, a date or "M1-M3", which would pass for one more name."""
    if not table.is_guess(column):
        return
    for name in names:
        is_placeholder = name.lower() in _PLACEHOLDERS or name.lower() in _DITTO_MARKS
        is_odd_machine = column == "machine" and (re.match(r"\d{4}-\d\d-\d\d", name) or _is_a_range(name, names))
        if is_placeholder or is_odd_machine:
            row = next((row for row in table.rows if row.cells[table.columns[column]] == name), None)
            text = f"{name!r} was read as the name of one {column}; write out what it stands for"
            report(f'{text}, or confirm it with --columns "{table.title(column)}={column}"', table.place(row, column))


def _is_a_range(name: str, names: Collection[str]) -> bool:
    """Whether the name is like "M1-M3", and a machine in that range is among the names."""
    match = re.fullmatch(r"(\D*)(\d{1,4}) ?(?:-|–|\.\.|to) ?(?:\1)?(\d{1,4})", name)
    if match is None:
        return False
    prefix, first, last = match.groups()
    return any(f"{prefix}{number}" in names for number in range(int(first), int(last) + 1))
