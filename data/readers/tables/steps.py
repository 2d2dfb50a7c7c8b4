"""Jobs as a table states them, before they are checked."""

from dataclasses import dataclass, field
from typing import Any

from shopbound.data.readers.cells.grids import Cells


@dataclass(slots=True)
class Step:
    row: Cells  # its first
    label: Any
    times: dict[str, Any]
    name: str = ""  # beside its number
    details: dict[str, Any] = field(default_factory=dict)  # by column

    @property
    def line(self) -> int:
        return self.row.line


@dataclass
class StatedJob:
    line: int
    steps: list[Step] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)  # of a ``Job``
    by_label: dict[Any, Step] = field(default_factory=dict)
    has_ties: bool = False  # whether several steps have one number
    labels: dict[str, Any] = field(default_factory=dict)
