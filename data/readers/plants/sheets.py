"""Which sheet of a plant is which, by its name, and the columns that each kind of sheet has."""

import re
from dataclasses import replace

from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.titles import Synonyms, meaning_of, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.shift_layouts import with_a_row_per_day
from shopbound.data.readers.tables.columns import COLUMNS, MACHINE
from shopbound.data.readers.tables.headers import find_table, meanings_in
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError

# The kinds of sheet, and their other names.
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
# The other names of columns.
_TIME = "duration minutes hours setup changeover transport travel transfer value"
_FROM = "before previous origin source fromfamily frommachine"
_TO = "after next target destination tofamily tomachine"
_REMARK = "name note reason description comment break"
_WHO = "operator person employee skill worker"
_PEOPLE = "people headcount heads persons staff workers employees fte crewsize anzahl"
_SHIFT = "shiftpattern pattern calendar shiftmodel shiftcalendar workinghours schicht schichten schichtmodell turno"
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
# The columns of each kind of sheet. Where it has several sets of them, the first that fits is taken.
_COLUMNS_OF: dict[str, list[Synonyms]] = {
    "jobs": [
        {
            "job": "name " + COLUMNS["job"].removeprefix("order "),
            "order": "",
            "after": f"{COLUMNS['after']} predecessor {COLUMNS['predecessor']}",
            **{column: COLUMNS[column] for column in ("due", "deadline", "weight", "release", "family")},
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
            "start": "from begin shiftstart von beginn inicio opens",
            "end": "to until finish stop shiftend bis ende fim closes",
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
MATRIX_KINDS = ("setups", "transport")  # these sheets may hold matrices in place of a table
# These kinds are also known by the last word of a sheet's name. One with no such table is only reported as unused.
_LOOSELY_NAMED = ("centres", "shifts", "holidays")
_ROWS_WITH_DATES = 5  # a calendar that has a date in so many first rows lists holidays
_SHORTEST_DATE = 8  # characters
_ORDER_OF_OPERATIONS = re.compile(r"(?is)|-|chain|open|parallel|.*\d\s*(->|→|>|<)\s*\d.*")


def kind_of(grid: Grid) -> str | None:
    """What a sheet holds, by its name. Its content decides for "resources" and "calendar", which have two meanings."""
    kind = _kind_by_name(grid.name)
    if kind == "resources" and meanings_in(grid, {"centre": _CENTRE, "count": "machine capacity"}):
        return "centres"
    if kind == "shifts" and "end" not in meanings_in(grid, _COLUMNS_OF["shifts"][0]):
        top_cells = (cell for row in grid.rows[:_ROWS_WITH_DATES] for cell in row.cells)
        if any(re.fullmatch(r"\d{4}-\d\d-\d\d", cell) for cell in top_cells):
            return "holidays"
    return kind


def _kind_by_name(name: str) -> str | None:
    meaning = meaning_of(name, _SHEETS)
    words = words_of(name)
    if meaning is None and words:
        meaning = meaning_of(words[-1], {kind: _SHEETS[kind] for kind in _LOOSELY_NAMED})
    if meaning:
        return meaning.name
    return "setups" if re.match(r"(?i)\s*(set-?up|changeover)", name) else None


def table_on(grid: Grid, kind: str, options: ReadOptions) -> InputTable | None:
    """The table on a sheet of that kind. None for matrices, and for a loosely named sheet that has no such table."""
    if kind == "shifts":
        grid = with_a_row_per_day(grid)
    elif kind in _LOOSELY_NAMED:
        grid = _with_two_columns(grid)
    fitting = (synonyms for synonyms in _COLUMNS_OF[kind] if meanings_in(grid, synonyms, options.columns))
    synonyms = next(fitting, _COLUMNS_OF[kind][0])
    table = find_table(grid, synonyms, options.columns, may_be_empty=True)
    if kind == "jobs" and (table is None or _order_column_names_jobs(table)):
        synonyms = {column: others for column, others in synonyms.items() if column != "order"}
        synonyms["job"] = f"{COLUMNS['job']} name"
        table = find_table(grid, synonyms, options.columns, may_be_empty=True)
    if kind in MATRIX_KINDS:
        return table if table and table.has("to", "time") else None
    if table is None and kind not in _LOOSELY_NAMED:
        first, second, *_ = synonyms
        with grid.reading():
            raise InputError(f"no header row was found: it needs the columns {first} and {second}", line=1)
    return table


def _with_two_columns(grid: Grid) -> Grid:
    """Give a bare list of dates or of names a header of two titles, which is the least that passes for one."""
    if any(any(row.cells[1:]) for row in grid.rows):
        return grid
    texts = [row.cells[0] for row in grid.rows]
    has_dates = any(text[:1].isdigit() and len(text) >= _SHORTEST_DATE for text in texts)
    titles = ["date" if has_dates else "name", "note"]
    rows = [Cells(line, [cells[0], ""]) for line, cells in grid.rows]
    has_title = not texts[0][:1].isdigit()
    header_line = rows.pop(0).line if has_title else 0
    return replace(grid, rows=[Cells(header_line, titles), *rows])


def _order_column_names_jobs(table: InputTable) -> bool:
    """Whether a column titled "order" names the jobs. Otherwise it says how a job's operations are ordered."""
    return table.is_guess("order") and not all(map(_ORDER_OF_OPERATIONS.fullmatch, table.distinct("order")))
