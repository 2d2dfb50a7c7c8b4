"""The columns that are only shown in a plan: the planner's own step numbers, products, customers and the like."""

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.titles import label_in, words_of
from shopbound.data.readers.tables.steps import StatedJobs
from shopbound.data.readers.tables.table import InputTable
from shopbound.values.labels import STEP

OPERATION_NAME = "operation's name"  # what a second operation column, beside the number, is read as
_DESCRIPTIVE_WORDS = set(
    "customer client account description desc descr name text note notes comment comments remark remarks drawing "
    "reference ref project po kunde bezeichnung beschreibung bemerkung cliente descricao descripcion".split()
)
_DATA_WORDS = {"date", "time", "due", "qty"}  # "customer due date" does more than describe


def shown_columns(table: InputTable, *, has_orders: bool, also: tuple[str, ...] = ()) -> dict[str, int]:
    """The columns to show, by title: the spare ones, those marked as labels, and the recognised ones in ``also``.

    In a plant that ``has_orders``, a spare column that only describes is expected, and so gets no warning.
    """
    shown = {
        title: index
        for title, index in table.spare().items()
        if index not in table.read_as and not table.is_hidden(index)
    }
    descriptive = [title for title in shown if _only_describes(title)]
    if has_orders and descriptive:
        table.passed_over |= {shown[title] for title in descriptive}
        note(f"{table.grid.name}: shown in the plan, and of no effect on it: {', '.join(descriptive)}")
    if table.grid.marks.is_hidden:
        return {}
    shown |= {name: index for index, title in enumerate(table.titles) if (name := label_in(title))}
    shown |= {table.titles[index]: index for index, meaning in table.read_as.items() if meaning == OPERATION_NAME}
    shown |= {table.title(column): table.columns[column] for column in also if column in table.columns}
    left_to_right = sorted(shown.items(), key=lambda item: item[1])
    return {title: index for title, index in left_to_right if not table.is_hidden(index)}


def _only_describes(title: str) -> bool:
    words = set(words_of(title))
    return bool(words & _DESCRIPTIVE_WORDS) and words.isdisjoint(_DATA_WORDS)


def label_steps(table: InputTable, jobs: StatedJobs, *, has_orders: bool) -> None:
    """Give each job its cells in the shown columns, and the planner's step numbers unless those are 1, 2, 3, ..."""
    columns = shown_columns(table, has_orders=has_orders)
    if table.has("operation") and STEP not in columns and not _are_numbered_from_one(jobs):
        columns = {STEP: table.columns["operation"]} | columns
    for title, index in columns.items():
        for job in jobs.values():
            job.labels[title] = [str(step.row.cells[index]) for step in job.steps]


def _are_numbered_from_one(jobs: StatedJobs) -> bool:
    return all(step.label == number for job in jobs.values() for number, step in enumerate(job.steps, 1))
