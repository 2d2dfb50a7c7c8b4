"""What a user asks of one run."""

import math
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from typing import Any

from shopbound.errors import InputError
from shopbound.runtime import cgroups
from shopbound.values.fields import freeze
from shopbound.values.limits import MAX_WORKERS, at_most, whole

# A longer time limit is as good as none, and would overflow the counts of work that are drawn from it.
_LONGEST_SECONDS = 10**9


def visible_cores() -> int:
    """The number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    cores = os.cpu_count()
    return 1 if cores is None else cores


def available_cores() -> int:
    """The number of cores that this process can keep busy, which a CPU quota may make fewer than it sees."""
    return math.ceil(min(visible_cores(), _core_quota_in(int(time.monotonic()))))


@lru_cache(maxsize=1)
def _core_quota_in(second: int) -> float:
    """The CPU quota, read once in each second of the clock. It can change, but its files are slow to read."""
    return cgroups.core_quota()


@dataclass(frozen=True)
class Settings:
    """The second argument of every method. ``parameters`` holds the method's own, defaults included."""

    time_limit: float = 30.0
    iterations: int | None = None
    workers: int = 1
    seed: int = 0
    solver: str = "highs"
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        limit: Any = self.time_limit
        is_number = isinstance(limit, Real) and not isinstance(limit, bool)
        if not is_number or not 0 < limit < math.inf:
            raise InputError(f"the time limit must be a positive number of seconds, not {limit!r}")
        freeze(
            self,
            time_limit=float(min(limit, _LONGEST_SECONDS)),
            iterations=None if self.iterations is None else whole(self.iterations, "the iteration limit", 1),
            workers=at_most(MAX_WORKERS, self.workers, "the number of workers", 1),
            seed=whole(self.seed, "the seed"),
        )
