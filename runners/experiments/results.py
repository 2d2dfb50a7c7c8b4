"""``Results``: what ``solve_all`` returns, as a sequence of results and as arrays."""

import csv
import io
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from math import isnan
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.errors import InputError
from shopbound.result import Result
from shopbound.runners.experiments.experiment import Ending
from shopbound.runners.experiments.kept_results import KeptResult
from shopbound.runners.experiments.stored_later import stored_later
from shopbound.schedule_arrays import ScheduleArrays, stack_arrays
from shopbound.values.arrays import PADDING

if TYPE_CHECKING:
    from shopbound.runners.experiments.runs import Runs

Array = np.ndarray[Any, Any]

RESULTS_SUFFIXES = (".npz", ".csv", ".json")
# The name of each column of the table in an .npz file, which is that of its attribute.
_ARRAY_NAMES = {
    "instance": "names",
    "status": "statuses",
    "value": "values",
    "bound": "bounds",
    "gap": "gaps",
    "error": "errors",
}


class Results(Sequence[Result | None]):
    """What ``solve_all`` returns: a ``Result`` for each instance, in the set's order.

    Each array has an entry for each instance. Where a run failed, or Ctrl-C came first, the result is None, each
    figure is NaN, and each start and machine is -1. A result is unpacked only when it is asked for.

    :ivar instances: The set that was solved.
    :ivar method: The method's label.
    :ivar interrupted: Whether Ctrl-C ended the work.
    :ivar reused: How many results were taken from the store.
    :ivar notes: What was said about the store.
    """

    def __init__(
        self,
        instances: InstanceSet,
        method: str,
        kept: Sequence[KeptResult],
        ending: Ending,
        arguments: Mapping[str, Any],
    ) -> None:
        """``ending`` is what ``stream_runs`` returned for the ``arguments``."""
        self.instances = instances
        self.method = method
        self.interrupted = ending.interrupted
        self.reused = ending.reused
        self.notes = tuple(ending.notes)
        self._kept = kept
        self._ending = ending
        self._arguments = arguments

    def __getstate__(self) -> dict[str, Any]:
        """An open store cannot be pickled."""
        state = {name: value for name, value in vars(self).items() if name != "runs"}
        return state | {"_ending": self._ending._replace(store=None)}

    def __len__(self) -> int:
        return len(self._kept)

    @overload
    def __getitem__(self, position: int) -> Result | None: ...

    @overload
    def __getitem__(self, position: slice) -> list[Result | None]: ...

    def __getitem__(self, position: int | slice) -> Result | list[Result | None] | None:
        if isinstance(position, slice):
            return [kept.result() for kept in self._kept[position]]
        return self._kept[position].result()

    def __repr__(self) -> str:
        name = f"{self.instances.name}: " if self.instances.name else ""
        facts = "; ".join(f"{title} {text}" for title, text in self.summary())
        return f"Results({name}{facts})"

    @cached_property
    def names(self) -> list[str]:
        """The instances' names."""
        return list(self.instances.names)

    @cached_property
    def values(self) -> Array:
        """The value of each checked schedule, as a float. That is exact unless the value is a fraction."""
        return self._column("value")

    @cached_property
    def bounds(self) -> Array:
        """The proven lower bounds, as floats. For a method that proves none, they are the instant bounds."""
        return self._column("bound")

    @cached_property
    def gaps(self) -> Array:
        """The distance from each bound to its value, as a share of the value."""
        return self._column("gap")

    @cached_property
    def seconds(self) -> Array:
        """How long each run took."""
        return self._column("seconds")

    @cached_property
    def statuses(self) -> Array:
        """Each result's ``status``. Without a result it says how the run failed, such as "crashed", or "not run"."""
        return self._column("status")

    @cached_property
    def proven(self) -> Array:
        """Whether each value is proven optimal."""
        return self._column("status") == "optimal"

    @property
    def starts(self) -> Array:
        """The start times, by instance, job and operation. They are -1 where there is no operation or no schedule."""
        return self._arrays.starts

    @property
    def machines(self) -> Array:
        """Each operation's machine by its position from 0, laid out like ``starts``."""
        return self._arrays.machines

    @property
    def failures(self) -> dict[int, str]:
        """What went wrong in each run that failed, by its position in the set."""
        failed = ((position, kept) for position, kept in enumerate(self._kept) if kept.has_failed)
        return {position: f"{kept.status}: {kept.error}" for position, kept in failed}

    @property
    def objective(self) -> str | None:
        """The objective that was minimised, or None unless all the results have the same one."""
        objectives = {kept.objective for kept in self._kept if kept.objective}
        return objectives.pop() if len(objectives) == 1 else None

    @cached_property
    def runs(self) -> "Runs":
        """The same runs as a comparison's, for its tables and figures, and for ``add``."""
        store = self._ending.store or stored_later(self._arguments, self._kept)
        return self._ending._replace(store=store).runs()

    def _column(self, field: str) -> Array:
        """A new array, so that what a user does to an earlier one changes no table and no file."""
        return np.array([getattr(kept, field) for kept in self._kept])

    @cached_property
    def _arrays(self) -> ScheduleArrays:
        return self._stacked()

    def _stacked(self) -> ScheduleArrays:
        position = self._first_cyclic()
        if position is not None:
            raise InputError(
                f"the schedule of {self.instances.names[position]} (position {position}) repeats with a period, which "
                "the arrays cannot hold. Take each result's schedule"
            )
        return stack_arrays([kept.arrays() or self._blank(position) for position, kept in enumerate(self._kept)])

    def _first_cyclic(self) -> int | None:
        for position, kept in enumerate(self._kept):
            if not kept.cells and not isnan(kept.value):
                return position
        return None

    def _blank(self, position: int) -> ScheduleArrays | None:
        """Arrays of an instance's size, so that the shape of the whole does not depend on which runs have ended."""
        try:
            jobs = self.instances[position].jobs
        except InputError:  # its run has failed for the same cause
            return None
        blank = np.full((len(jobs), max(len(job.operations) for job in jobs)), PADDING)
        return ScheduleArrays(blank, blank)

    def _table(self) -> dict[str, Array]:
        table = {"instance": np.array(self.instances.names)}
        table |= {field: self._column(field) for field in ("status", "value", "bound", "gap")}
        table["proven"] = table["status"] == "optimal"
        table["seconds"] = self._column("seconds")
        if self.instances.reference is not None:
            table["reference"] = np.array(self.instances.reference, float)
        table["error"] = self._column("error")
        return table

    def to_dataframe(self) -> Any:
        """A row for each instance: its name, status, value, bound, gap, seconds, any reference and any error."""
        import pandas as pd

        return pd.DataFrame(self._table())

    def summary(self) -> list[tuple[str, str]]:
        """A few facts on the whole set, each with a title. A mean that leaves out instances says so."""
        table = self._table()
        counts = Counter(table["status"].tolist())
        facts = [
            ("instances", f"{len(self):,}"),
            ("method", self.method),
            ("status", ", ".join(f"{count:,} {status}" for status, count in counts.most_common())),
            (f"mean {self.objective or 'value'}", _mean_text(table["value"], ".2f")),
            ("mean bound", _mean_text(table["bound"], ".2f")),
            ("mean gap", _mean_text(table["gap"], ".2%")),
        ]
        if "reference" in table:
            facts.append((f"mean reference ({self.instances.reference_source})", _mean_text(table["reference"], ".2f")))
            facts.append(("mean gap to reference", _mean_text(_gaps_to(table["reference"], table["value"]), ".2%")))
        facts.append(("mean seconds", _mean_text(table["seconds"], ".3g")))
        return facts

    def save(self, path: PathLike) -> None:
        """Write the arrays under their names as .npz, the table as .csv, or every whole result as .json.

        An .npz file has no ``starts`` and ``machines`` if some shop is cyclic.
        """
        suffix = check_suffix(path, RESULTS_SUFFIXES)
        if suffix == ".npz":
            write_atomically(path, self._to_npz())
        elif suffix == ".csv":
            write_atomically(path, self.to_csv())
        else:
            write_atomically(path, (line.encode() for line in self.json_lines()))

    def _to_npz(self) -> bytes:
        arrays: dict[str, Any] = {_ARRAY_NAMES.get(title, title): column for title, column in self._table().items()}
        if self._first_cyclic() is None:
            arrays |= self._stacked()._asdict()
        content = io.BytesIO()
        np.savez_compressed(content, **arrays)
        return content.getvalue()

    def to_csv(self) -> str:
        """The table of ``to_dataframe`` as CSV text. A figure that a run lacks is an empty cell."""
        table = self._table()
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(table)
        columns = [map(_cell, column.tolist()) for column in table.values()]
        writer.writerows(zip(*columns, strict=True))
        return text.getvalue()

    def json_lines(self) -> Iterator[str]:
        """The lines of a JSON object with the ``summary``, and the ``results`` with null for each that is missing."""
        yield f'{{"summary": {json.dumps(dict(self.summary()))},\n "results": [\n'
        for number, result in enumerate(self, 1):
            document = None if result is None else result.to_dict()
            separator = "," if number < len(self) else ""
            yield f"  {json.dumps(document)}{separator}\n"
        yield " ]}\n"


def _gaps_to(reference: Array, values: Array) -> Array:
    """By how much each value is above its reference, as a share of that. It is NaN where that would divide by 0."""
    gaps = np.where(values == reference, 0.0, np.nan)
    return np.divide(values - reference, np.abs(reference), out=gaps, where=reference != 0)


def _mean_text(figures: Array, layout: str) -> str:
    known = figures[~np.isnan(figures)]
    if not len(known):
        return "none"
    text = format(known.mean(), layout)
    return text if len(known) == len(figures) else f"{text} (over {len(known):,} of {len(figures):,})"


def _cell(entry: Any) -> Any:
    if not isinstance(entry, float):
        return entry
    if isnan(entry):
        return ""
    return int(entry) if entry.is_integer() else entry
