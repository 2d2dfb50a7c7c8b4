"""What a sheet of changeovers leaves unsaid: which column holds the families, and which machines it is for."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.tables.steps import StatedJob
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError


def find_families(tables: Sequence[Table], matrices: Sequence[Grid]) -> None:
    """In a column such as "colour", whose values the changeovers name. ``tables`` begin with that of the jobs."""
    named = {cell for grid in matrices for row in grid.rows for cell in row.cells if cell}

    def share(table: Table, index: int) -> float:
        cells = set(table.values(index)) - {"", "-"}
        return 0 if not cells or table.is_numeric(index) else len(cells & named) / len(cells)

    if (
        not named
        or any("family" in table.columns for table in tables)
        or named.intersection(tables[0].values(tables[0].columns["job"]))
    ):
        return
    spare = [(table, index) for table in tables for index in table.spare().values()]
    spare += [(table, table.columns["product"]) for table in tables if "product" in table.columns]
    if spare and share(*(best := max(spare, key=lambda found: share(*found)))) >= 0.5:
        best[0].use(best[1], "family")
        note(f"the changeovers are between the values of {best[0].title('family')!r}")


def machines_for(table: dict[str, Any], jobs: dict[str, StatedJob], taken: set[str], sheet: Grid) -> list[str]:
    """Those on which all work has one of its families. Any that have no setups in the routings come first."""
    fits: dict[str, bool] = defaultdict(lambda: True)
    has_own, families = set(), set(table["families"])
    for name, job in jobs.items():
        for step in job.steps:
            for machine in step.times.keys() - taken:
                fits[machine] &= step.details.get("family", job.fields.get("family", name)) in families
            has_own |= {machine for machine, time in step.details.get("setup", {}).items() if time}
    able = sorted(machine for machine in fits if fits[machine])
    remedy = 'write the work centre in the corner of the matrix, or "all"'
    if not able:
        with sheet.reading():
            raise InputError(f"which machines have these changeovers? None runs only these families; {remedy}", line=1)
    machines = [machine for machine in able if machine not in has_own] or able
    why = (
        "where the routings have no setup" if has_own and not has_own & set(machines) else "where all work has a family"
    )
    if len(fits) > 1:
        text = f"it does not say which machine has the changeovers, so they were put on {', '.join(machines)}, {why}"
        report(f"{text}; {remedy}", f"sheet {sheet.name}" * bool(sheet.name))
    return machines
