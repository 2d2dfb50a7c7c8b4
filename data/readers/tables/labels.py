"""The columns that are only shown: the planner's own step numbers, products, customers and the like."""

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.titles import IGNORE, label_in, words_of
from shopbound.data.readers.tables.steps import StatedJob
from shopbound.data.readers.tables.table import Table
from shopbound.values.labels import STEP

_DESCRIPTIVE = set(
    "customer client account description desc descr name text note notes comment comments remark remarks drawing "
    "reference ref project po kunde bezeichnung beschreibung bemerkung cliente descricao descripcion".split()
)


def shown_columns(table: Table, is_planners: bool, also: tuple[str, ...] = ()) -> dict[str, int]:
    """By title. On a planner's own sheets, one that only describes needs no warning."""
    spare = {
        title: index
        for title, index in table.spare().items()
        if index not in table.taken and not table.is_hidden(index)
    }
    described = [title for title, index in spare.items() if _DESCRIPTIVE & set(words_of(title)) and is_planners]
    if described := [title for title in described if not {"date", "time", "due", "qty"} & set(words_of(title))]:
        table.stated |= {spare[title]: IGNORE for title in described}
        note(f"{table.grid.name}: shown in the plan, and of no effect on it: {', '.join(described)}")
    shown = spare | {name: index for index, title in enumerate(table.titles) if (name := label_in(title))}
    shown |= {table.titles[index]: index for index, name in table.taken.items() if name == "operation's name"}
    shown |= {table.title(name): table.columns[name] for name in also if name in table.columns}
    if table.grid.marks.is_hidden:
        return {}
    shown = {title: index for title, index in shown.items() if not table.is_hidden(index)}
    return dict(sorted(shown.items(), key=lambda item: item[1]))


def label_steps(table: Table, jobs: dict[str, StatedJob], is_planners: bool) -> None:
    columns = shown_columns(table, is_planners)
    if "operation" in table.columns and STEP not in columns:
        places = ((number, step.label) for job in jobs.values() for number, step in enumerate(job.steps, 1))
        if any(label != number for number, label in places):
            columns = {STEP: table.columns["operation"]} | columns
    for job in jobs.values() if columns else ():
        job.labels |= {title: [str(step.row.cells[index]) for step in job.steps] for title, index in columns.items()}
