"""The columns of tables of jobs and operations, and what all those tables share."""

import re
import unicodedata
from collections.abc import Iterable

from shopbound.data.readers.headers import Table
from shopbound.data.readers.numbers import parse_number
from shopbound.errors import warn

JOB = "order workorder productionorder wo joborder part product lot tarefa ordem auftrag trabajo commande pedido"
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
}
BLANK = {"", "-", "--", "–", "—", "x", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "∞"}
_TOTAL_ROW = {"total", "totals", "grand total", "sum", "summe", "gesamt", "soma", "suma"}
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
            warn(f"line {table.rows.pop().line} holds the columns' sums, and is not read as a job")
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
        table.warn_of_guess(
            "due", "was read as a soft due date, which may be missed, and not as a hard one", "deadline"
        )
    if table.is_guess("weight") and (_MASS.search(table.title("weight")) or "prio" in table.title("weight").lower()):
        table.warn_of_guess(
            "weight", "was read as the jobs' weights in the objective, where a higher number counts more"
        )


def warn_of_lookalikes(what: str, names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in sorted(names):
        other = seen.setdefault("".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip("."), name)
        if other != name:
            warn(f"{other!a} and {name!a} are spelled differently, so they are two {what}")
