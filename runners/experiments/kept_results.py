"""What ``solve_all`` keeps of each result. It is made in the worker, and takes about two kilobytes for a small shop."""

import pickle
import zlib
from math import nan
from typing import NamedTuple

import numpy as np

from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.schedule import Number, Row, schedule_from_columns
from shopbound.schedule_arrays import ScheduleArrays

# The status of an instance whose run had not ended at Ctrl-C.
NOT_RUN = "not run"

_QUICKEST_COMPRESSION = 1


class KeptResult(NamedTuple):
    """A run's figures, with NaN for those that it lacks, and its arrays and its whole result as bytes."""

    status: str
    error: str = ""  # why the run failed, or why it has no schedule
    objective: str = ""
    value: float = nan
    bound: float = nan
    gap: float = nan
    seconds: float = nan
    jobs: int = 0  # the rows of each array
    cells: bytes = b""  # the starts and then the machines. Empty if there is no schedule, or only a cyclic one
    packed: bytes = b""  # empty if there is no result

    @property
    def has_failed(self) -> bool:
        """Whether the run ended without a result."""
        return not self.packed and self.status != NOT_RUN

    def arrays(self) -> ScheduleArrays | None:
        """The schedule's starts and machines, if arrays can hold it."""
        if not self.cells:
            return None
        return ScheduleArrays(*np.frombuffer(self.cells, np.int64).reshape(2, self.jobs, -1))

    def result(self) -> Result | None:
        """The result, or None if the run failed or was not made."""
        if not self.packed:
            return None
        fields, columns = pickle.loads(zlib.decompress(self.packed))
        if columns:
            fields["schedule"] = schedule_from_columns(*columns)
        return Result(**fields)


def kept_of(instance: Instance, result: Result) -> KeptResult:
    """What is kept of the result for an instance."""
    cells = b""
    if result.schedule is not None and result.period is None:
        starts, machines = result.schedule.to_arrays(instance)
        cells = starts.tobytes() + machines.tobytes()
    return KeptResult(
        status=result.status,
        objective=result.objective,
        value=_as_float(result.value),
        bound=_as_float(result.bound),
        gap=_as_float(result.gap),
        seconds=result.seconds,
        jobs=len(instance.jobs),
        cells=cells,
        packed=_packed(result),
    )


def _packed(result: Result) -> bytes:
    """The result's fields. Plain rows go as columns, which are pickled several times faster."""
    fields = dict(vars(result))
    columns = None
    schedule = result.schedule
    if schedule is not None and schedule.period is None and set(map(type, schedule.rows)) == {Row}:
        columns = list(zip(*fields.pop("schedule").rows, strict=True))
    return zlib.compress(pickle.dumps((fields, columns)), _QUICKEST_COMPRESSION)


def _as_float(number: Number | float | None) -> float:
    return nan if number is None else float(number)
