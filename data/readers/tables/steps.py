"""Jobs and their operations as a table states them, before they are checked. A planner calls an operation a step."""

from dataclasses import dataclass, field
from typing import Any

from shopbound.data.readers.cells.grids import Cells


@dataclass(slots=True)
class StatedStep:
    """One operation, from one row or from a row for each of its machines."""

    row: Cells  # its first
    label: Any  # what the operation column calls it, as a number or a text; with no such column, its line
    times: dict[str, Any]  # by machine
    name: str = ""  # from a second operation column, beside its number
    details: dict[str, Any] = field(default_factory=dict)  # its other values, by column

    @property
    def line(self) -> int:
        """The line of its first row."""
        return self.row.line


@dataclass
class StatedJob:
    """One job, from all the rows and sheets that name it."""

    line: int  # of its first row
    steps: list[StatedStep] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)  # of a ``Job``
    by_label: dict[Any, StatedStep] = field(default_factory=dict)
    has_ties: bool = False  # whether several steps have one number
    labels: dict[str, Any] = field(default_factory=dict)  # the columns that are only shown, by title


StatedJobs = dict[str, StatedJob]  # by name


def steps_of(jobs: StatedJobs) -> list[StatedStep]:
    """The steps of all jobs."""
    return [step for job in jobs.values() for step in job.steps]
