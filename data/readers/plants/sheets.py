"""Which sheet of a plant is which, and the columns of each."""

import re
from dataclasses import replace

from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.titles import Synonyms, meaning_of, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.shifts import with_a_row_per_day
from shopbound.data.readers.tables.columns import COLUMNS, MACHINE
from shopbound.data.readers.tables.headers import find_table, meanings_in
from shopbound.data.readers.tables.operations import OF_A_JOB
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError

_SHEETS = {
    "jobs": "job order",
    "setups": "setup changeover setupmatrix changeovermatrix rustmatrix rustzeiten",
    "breaks": "break downtime maintenance",
    "resource breaks": "resourcebreak",
    "transport": "travel transfer",
    "resources": "resource operator people person staff employee worker personnel labor labour crew skill skillmatrix "
    "skillsmatrix workforce team mitarbeiter personal operadores",
    "centres": "workcentre workcenter centre center wc machine machinegroup workstation equipment capacity capacities "
    "arbeitsplatz arbeitsplatze maschinen maquinas",
    "shifts": "shift shiftpattern shiftcalendar shiftplan shiftmodel workinghour workhour openinghour workingtime hour "
    "calendar workcalendar workingcalendar schicht schichten turnos",
    "holidays": "holiday publicholiday bankholiday nonworkingday daysoff closure closedday shutdown absence "
    "vacation leave exception calendarexception feiertage feriados",
    "settings": "setting option",
}
_TIME = "duration minutes hours setup changeover transport travel transfer value"
_FROM, _TO = "before previous origin source fromfamily frommachine", "after next target destination tofamily tomachine"
_REMARK = "name note reason description comment break"
_WHO = "operator person employee skill worker"
_PEOPLE = "people headcount heads persons staff workers employees fte crewsize anzahl"
_SHIFT = "shiftpattern pattern calendar shiftmodel shiftcalendar workinghours schicht schichten schichtmodell turno"
_START, _END = "from begin shiftstart von beginn inicio opens", "to until finish stop shiftend bis ende fim closes"
_BREAKS = {
    "start": "from begin",
    "end": "to until finish stop",
    "every": "repeat period recurrence frequency repeatevery",
    "days": "day weekday",
    "duration": "length",
    "machine": MACHINE,
    "remark": _REMARK,
}
_RESOURCES = {
    "resource": "name operator person employee worker mitarbeiter",
    "capacity": f"count amount quantity qty available unit number size {_PEOPLE}",
    "skill": "qualification role trade competence competency competencies qualifikation",
    "shift": _SHIFT,
}
_CENTRE = "workcenter workcentre wc center group machinegroup resourcegroup department workcell cell arbeitsplatz"
_OF_A_CENTRE = {
    "count": "machinecount parallelmachines number quantity qty units capacity anzahl",
    "shift": _SHIFT,
    "remark": "note description comment bezeichnung",
}
TABLES: dict[str, list[Synonyms]] = {  # the first that fits
    "jobs": [
        {
            "job": "name " + COLUMNS["job"].removeprefix("order "),
            "order": "",
            "after": f"{COLUMNS['after']} predecessor {COLUMNS['predecessor']}",
            **{column: COLUMNS[column] for column in (*OF_A_JOB, "release", "family")},
        }
    ],
    "breaks": [_BREAKS],
    "resource breaks": [_BREAKS | {"machine": _WHO + " resource", "capacity": "left"}],
    "resources": [_RESOURCES, {"skill": _RESOURCES["skill"]} | _RESOURCES],
    "setups": [{"from": _FROM, "to": _TO, "time": _TIME, "machine": MACHINE}],
    "transport": [{"from": _FROM, "to": _TO, "time": _TIME}],
    "centres": [
        {"centre": f"{_CENTRE} name", "members": "machine equipment member maschinen", **_OF_A_CENTRE},
        {"centre": f"machine {MACHINE}", **_OF_A_CENTRE},
    ],
    "shifts": [
        {
            "start": _START,
            "end": _END,
            "days": "day weekday dayofweek dayofthe workday workingday tage wochentag dias",
            "shift": "name schicht turno",
            "pattern": "shiftpattern calendar shiftmodel",
            "machine": f"{MACHINE} appliesto for",
            "resource": _WHO,
            "people": f"{_PEOPLE} count capacity",
            "break start": "breakfrom lunchstart lunchfrom",
            "break end": "breakto lunchend lunchto",
            "remark": "note description comment",
        }
    ],
    "holidays": [
        {
            "start": "date day from begin firstday holidaydate datum data fecha",
            "end": "to until lastday bis",
            "machine": f"{MACHINE} {_WHO} appliesto for",
            "remark": f"{_REMARK} holiday occasion bezeichnung",
        }
    ],
}
_MAY_BE_OTHER = ("centres", "shifts", "holidays")  # with no such table, the sheet is reported as unused


def kind_of(grid: Grid) -> str | None:
    meaning = meaning_of(grid.name, _SHEETS) or meaning_of(
        " ".join(words_of(grid.name)[-1:]), {kind: _SHEETS[kind] for kind in _MAY_BE_OTHER}
    )
    kind = meaning.name if meaning else "setups" if re.match(r"(?i)\s*(set-?up|changeover)", grid.name) else None
    if kind == "resources" and meanings_in(grid, {"centre": _CENTRE, "count": "machine capacity"}, None):
        return "centres"
    if (
        kind == "shifts"
        and "end" not in meanings_in(grid, TABLES["shifts"][0], None)
        and any(re.match(r"\d{4}-\d\d-\d\d$", cell) for row in grid.rows[:5] for cell in row.cells)
    ):
        return "holidays"
    return kind


def table_on(grid: Grid, kind: str, options: ReadOptions) -> Table | None:
    """None for a matrix."""
    grid = with_a_row_per_day(grid) if kind == "shifts" else _with_two_columns(grid) if kind in _MAY_BE_OTHER else grid
    synonyms = next((one for one in TABLES[kind] if meanings_in(grid, one, options.columns)), TABLES[kind][0])
    table = find_table(grid, synonyms, options.columns, may_be_empty=True)
    if kind == "jobs" and not (table and _holds_orders(table)):
        synonyms = {name: others for name, others in synonyms.items() if name != "order"}
        table = find_table(grid, synonyms | {"job": f"{COLUMNS['job']} name"}, options.columns, may_be_empty=True)
    if kind in ("setups", "transport"):
        return table if table and {"to", "time"} <= set(table.columns) else None
    if table is None and kind not in _MAY_BE_OTHER:
        with grid.reading():
            raise InputError(
                f"no header row was found: it needs the columns {' and '.join(list(synonyms)[:2])}", line=1
            )
    return table


def _with_two_columns(grid: Grid) -> Grid:
    """A bare list of dates or of names gets what a header needs."""
    if any(any(row.cells[1:]) for row in grid.rows):
        return grid
    header = [] if grid.rows[0].cells[0][:1].isdigit() else grid.rows[:1]
    title = "date" if any(row.cells[0][:1].isdigit() and len(row.cells[0]) > 7 for row in grid.rows) else "name"
    rows = [Cells(line, [cells[0], ""]) for line, cells in grid.rows[len(header) :]]
    return replace(grid, rows=[Cells(header[0].line if header else 0, [title, "note"]), *rows])


def _holds_orders(table: Table) -> bool:
    """Whether a column titled "order" says how a job's operations are ordered, and does not name the jobs."""
    cells = table.values(table.columns["order"]) if table.is_guess("order") else []
    return all(re.fullmatch(r"(?is)|-|chain|open|parallel|.*\d\s*(->|→|>|<)\s*\d.*", cell) for cell in cells)
