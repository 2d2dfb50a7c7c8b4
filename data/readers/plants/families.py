"""What a sheet of changeovers leaves unsaid: which column holds the setup families, and which machines it is for."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.tables.steps import StatedJobs, steps_of
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError

_LEAST_SHARE = 0.5  # of a column's values that the changeovers must name, for it to hold the families
_REMEDY = 'write the work centre in the corner of the matrix, or "all"'


def find_family_column(tables: Sequence[InputTable], setup_sheets: Sequence[Grid]) -> None:
    """Take a column such as "colour" for the families, if the changeovers name its values and not the jobs.

    The first of the ``tables`` is the one that names the jobs.
    """
    in_setups = {cell for grid in setup_sheets for row in grid.rows for cell in row.filled()}
    if not in_setups or any(table.has("family") for table in tables) or in_setups & tables[0].distinct("job"):
        return

    def share_in_setups(candidate: tuple[InputTable, int]) -> float:
        table, index = candidate
        cells = set(table.values(index)) - {"", "-"}
        if not cells or table.is_numeric(index):
            return 0
        return len(cells & in_setups) / len(cells)

    candidates = [(table, index) for table in tables for index in table.spare().values()]
    candidates += [(table, table.columns["product"]) for table in tables if table.has("product")]
    best = max(candidates, key=share_in_setups, default=None)
    if best and share_in_setups(best) >= _LEAST_SHARE:
        table, index = best
        table.use(index, "family")
        note(f"the changeovers are between the values of {table.title('family')!r}")


def machines_for_setups(families: Collection[str], jobs: StatedJobs, excluded: set[str], sheet: Grid) -> list[str]:
    """Guess the machines of a matrix that names none: those on which all work has one of its ``families``.

    Machines with no setup times in the routings come first, and the ``excluded`` ones have a matrix already.
    """
    fits = _machines_that_fit(set(families), jobs, excluded)
    fitting = sorted(machine for machine in fits if fits[machine])
    if not fitting:
        with sheet.reading():
            cause = "which machines have these changeovers? None runs only these families"
            raise InputError(f"{cause}; {_REMEDY}", line=1)
    with_own_setups = set()
    for step in steps_of(jobs):
        with_own_setups |= {machine for machine, time in step.details.get("setup", {}).items() if time}
    without_own_setups = [machine for machine in fitting if machine not in with_own_setups]
    if with_own_setups and without_own_setups:
        machines = without_own_setups
        reason = "where the routings have no setup"
    else:
        machines = fitting
        reason = "where all work has a family"
    if len(fits) > 1:
        text = f"it does not say which machine has the changeovers, so they were put on {', '.join(machines)}, {reason}"
        report(f"{text}; {_REMEDY}", f"sheet {sheet.name}" if sheet.name else "")
    return machines


def _machines_that_fit(families: set[str], jobs: StatedJobs, excluded: set[str]) -> dict[str, bool]:
    """For each machine that is not excluded, whether every step on it has one of the families."""
    fits: dict[str, bool] = defaultdict(lambda: True)
    for name, job in jobs.items():
        job_family = job.fields.get("family", name)
        for step in job.steps:
            family = step.details.get("family", job_family)
            for machine in step.times.keys() - excluded:
                fits[machine] &= family in families
    return fits
