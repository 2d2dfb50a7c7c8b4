"""The options that every reader takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from shopbound.data.files import PathLike
from shopbound.data.readers.cells.titles import stated_columns
from shopbound.errors import InputError
from shopbound.values.dates import start_named, unit_named
from shopbound.values.fields import freeze
from shopbound.values.limits import whole


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    index: int | None = None
    due_ratio: float | None = None
    time_scale: int = 1
    setups: PathLike | None = None
    encoding: str | None = None
    columns: Any = None
    start: Any = None
    unit: Any = None
    hidden: str | None = None  # what to do with a workbook's hidden cells
    likely: str | None = None  # the format to take if several fit
    finer: str | None = None  # the unit that a table's times have turned out to need

    def __post_init__(self) -> None:
        freeze(self, time_scale=whole(self.time_scale, "--time-scale", 1))
        freeze(self, columns=self.columns and stated_columns(self.columns))
        freeze(self, start=self.start and start_named(self.start), unit=self.unit and unit_named(self.unit))
        if self.start and self.time_scale > 1:
            raise InputError(
                "--time-scale cannot go with dates; give a finer --unit, and the columns' own in their titles"
            )

    def chosen(self) -> "ReadOptions":
        """For reading the one instance that ``choose`` has picked."""
        return replace(self, index=None)

    def choose(self, count: int, names: Sequence[str] = ()) -> int:
        """The position of the wanted instance in a file that holds ``count`` of them."""
        if self.index is None and count > 1:
            listed = ", ".join(f"{number} {name}" for number, name in enumerate(names[:200], 1))
            raise InputError(
                f"the file holds {count} instances; choose one with --index 1 to {count}" + f": {listed}" * bool(names)
            )
        if self.index is not None and not 1 <= self.index <= count:
            raise InputError(f"--index {self.index} is out of range: the file holds {count}, counted from 1")
        return (self.index or 1) - 1
