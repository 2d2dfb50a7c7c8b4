"""The columns of tables of jobs and operations, and what all those tables share."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.tables.table import Table

JOB = "order workorder productionorder wo joborder part product lot tarefa ordem auftrag trabajo commande pedido"
JOB += " routingid routingno routingnumber routeid"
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
_STAND_INS = {"-", "--", "–", "—", "?", "??", "n/a", "tbd", "tba", "any", "all", "*", "none", "null", "nan"}
_STAND_INS |= {'"', "''", "〃", "ditto", "same", "idem", "dito"}
_MASS = re.compile(r"(?i)[(\[_ ](kg|g|t|lbs?|tons?|tonnes?|kilos?)\W*$")


def is_job_table(table: Table) -> bool:
    return "duration" in table.columns and not {"machine", "one machine", "operation"} & set(table.columns)


def drop_totals(table: Table) -> None:
    """A spreadsheet's last row of sums would otherwise pass for one more job."""
    if len(table.rows) < 2 or table.text(table.rows[-1], "job").lower().rstrip(":") not in _TOTAL_ROW:
        return
    for column in zip(*(row.cells for row in table.rows), strict=False):
        *parts, total = (parse_number(cell, "") for cell in column)
        if total and total == sum(filter(None, parts)):
            table.repeats.append(sums := table.rows.pop())
            report(f"line {sums.line} holds the columns' sums, and is not read as a job", table.grid.name)
            return


def settle_due_and_weight(table: Table, has_due: bool = False) -> None:
    """A deadline with no due date beside it is taken for one, as most tables mean it."""
    if (
        table.is_guess("deadline")
        and "due" not in table.columns
        and not has_due
        and "hard" not in table.title("deadline").lower()
    ):
        table.columns["due"] = table.columns.pop("deadline")
        table.report_guess("due", "was read as a soft due date, which may be missed, and not as a hard one", "deadline")
    if table.is_guess("weight") and (_MASS.search(table.title("weight")) or "prio" in table.title("weight").lower()):
        table.report_guess(
            "weight", "was read as the jobs' weights in the objective, where a higher number counts more"
        )


def report_lookalikes(what: str, names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    spellings = (("".join(unicodedata.normalize("NFKC", name).casefold().split()), name) for name in sorted(names))
    keys = ((re.sub(r"(?<![\d.])0+(?=\d)", "", spelling.rstrip(".")), name) for spelling, name in spellings)
    if pairs := [(other, name) for key, name in keys if (other := seen.setdefault(key, name)) != name]:
        text = f"{pairs[0][0]!a} and {pairs[0][1]!a} are spelled differently, so they are two {what}"
        report(text + f", like {len(pairs) - 1:,} more pairs" * (len(pairs) > 1) + "; spell them alike if they are one")


def report_stand_ins(table: Table, column: str, names: Collection[str]) -> None:
    """Such as "TBD", a ditto mark, a date or "M1-M3", which would pass for one more name."""
    for name in names if table.is_guess(column) else ():
        is_odd = column == "machine" and (re.match(r"\d{4}-\d\d-\d\d", name) or _is_a_range(name, names))
        if name.lower() in _STAND_INS or is_odd:
            row = next((row for row in table.rows if row.cells[table.columns[column]] == name), None)
            text = f"{name!r} was read as the name of one {column}; write out what it stands for"
            report(f'{text}, or confirm it with --columns "{table.title(column)}={column}"', table.place(row, column))


def _is_a_range(name: str, names: Collection[str]) -> bool:
    match = re.fullmatch(r"(\D*)(\d{1,4}) ?(?:-|–|\.\.|to) ?(?:\1)?(\d{1,4})", name)
    return match is not None and any(f"{match[1]}{n}" in names for n in range(int(match[2]), int(match[3]) + 1))
