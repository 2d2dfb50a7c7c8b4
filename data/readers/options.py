"""The options that every reader takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from shopbound.data.files import PathLike
from shopbound.data.readers.cells.titles import stated_columns
from shopbound.data.readers.several import several
from shopbound.errors import InputError
from shopbound.values.dates import start_named, unit_named
from shopbound.values.fields import freeze
from shopbound.values.limits import whole

# The layouts of arrays, which ``format`` can name.
TIMES_MACHINES = "times-machines"
MACHINES_TIMES = "machines-times"
PAIRS = "machine-time-pairs"
SWAPPED_PAIRS = "time-machine-pairs"
FLEXIBLE = "flexible"
ARRAY_FORMATS = (TIMES_MACHINES, MACHINES_TIMES, PAIRS, SWAPPED_PAIRS, FLEXIBLE)


@dataclass(frozen=True)
class ReadOptions:
    """What the user has said about how to read a file, checked. All but the last two are options of ``load``."""

    format: str | None = None
    index: int | None = None  # of the instance in a file of several, from 1
    due_ratio: float | None = None  # of the common due date to the total time, for the format orlib-sch
    time_scale: int = 1  # by which all times are multiplied
    setups: PathLike | None = None  # a file or a data frame with the setups for a table
    encoding: str | None = None
    columns: Any = None  # the meanings of some titles. It becomes a dictionary
    start: Any = None  # the date of time 0. It becomes ISO text
    unit: Any = None  # of time
    hidden: str | None = None  # what to do with a workbook's hidden cells
    likely: str | None = None  # the format to take if several fit
    finer: str | None = None  # the unit that a table's times have turned out to need. If empty, none is to be tried

    def __post_init__(self) -> None:
        freeze(self, time_scale=whole(self.time_scale, "--time-scale", 1))
        if self.columns:
            freeze(self, columns=stated_columns(self.columns))
        if self.start:
            freeze(self, start=start_named(self.start))
        if self.unit:
            freeze(self, unit=unit_named(self.unit))
        if self.start and self.time_scale > 1:
            raise InputError(
                "--time-scale cannot go with dates; give a finer --unit, and the columns' own in their titles"
            )

    def choose(self, count: int, names: Sequence[str] = ()) -> int:
        """The position of the wanted instance in a file that holds ``count`` of them, which may have ``names``.

        A reader of one instance calls ``choose(1)``, so that a wrong ``--index`` is refused.
        """
        if self.index is not None:
            if not 1 <= self.index <= count:
                cause = f"--index {self.index} is out of range: the file holds {count}, counted from 1"
                raise several(cause, count, ()) if count > 1 else InputError(cause)
            return self.index - 1
        if count > 1:
            cause = f"it holds {count} instances, which load_all reads as a set; choose one with --index 1 to {count}"
            raise several(cause, count, names)
        return 0

    def chosen(self) -> "ReadOptions":
        """The options for reading the one instance that ``choose`` has picked."""
        return replace(self, index=None)
