"""The .npz files of wheatley: ``affectations`` has each operation's machine, and ``durations`` four times for each.

The four differ only in a stochastic shop, which is refused. The machine −1 stands for no operation.
"""

from collections.abc import Mapping
from typing import Any

from shopbound.errors import InputError

_MACHINES = "affectations"
_TIMES = "durations"
_NO_OPERATION = -1


def from_wheatley(data: Any) -> Any:
    """Wheatley's arrays as "times" and "machines", by job and operation. Any other data are returned as they are."""
    if not isinstance(data, Mapping) or _MACHINES not in data or _TIMES not in data:
        return data
    import numpy as np

    try:
        machines = np.asarray(data[_MACHINES])
        times = np.asarray(data[_TIMES])
    except ValueError:
        raise InputError(f"the rows of {_MACHINES!r} and {_TIMES!r} must be of one length") from None
    if times.shape == machines.shape:
        times = times[..., np.newaxis]
    if machines.ndim != 2 or times.shape[:-1] != machines.shape or times.size == 0:
        raise InputError(
            f"{_MACHINES!r} must have the shape (jobs, operations), and {_TIMES!r} that or (jobs, operations, 4); "
            f"they have {machines.shape} and {np.shape(data[_TIMES])}"
        )
    exists = machines != _NO_OPERATION
    is_stochastic = exists & (times != times[..., :1]).any(axis=-1)
    if is_stochastic.any():
        job, operation = np.argwhere(is_stochastic)[0]
        raise InputError(
            f"stochastic durations are not supported: operation {operation + 1} of job {job + 1} has "
            f"{times[job, operation].tolist()}. To take one of them, give the matrices ({_TIMES}[:, :, k], {_MACHINES})"
        )
    others = {key: value for key, value in data.items() if key not in (_MACHINES, _TIMES)}
    return others | {
        "times": [row[kept, 0].tolist() for row, kept in zip(times, exists, strict=True)],
        "machines": [row[kept].tolist() for row, kept in zip(machines, exists, strict=True)],
    }
