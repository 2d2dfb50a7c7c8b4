"""What a user asks of one run."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, cast

from shopbound.errors import InputError
from shopbound.runtime import cgroups
from shopbound.values.fields import freeze
from shopbound.values.limits import MAX_WORKERS, at_most, whole

_LONGEST_SECONDS = 10**9  # a longer limit is none, and would overflow the counts of work that are drawn from it


def visible_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_cores() -> int:
    """As many of them as a CPU quota lets it keep busy."""
    return math.ceil(min(visible_cores(), cgroups.core_quota()))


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
        if isinstance(limit, bool) or not isinstance(limit, Real) or not 0 < cast(float, limit) < math.inf:
            raise InputError(f"the time limit must be a positive number of seconds, not {limit!r}")
        freeze(
            self,
            time_limit=float(min(cast(float, limit), _LONGEST_SECONDS)),
            iterations=None if self.iterations is None else whole(self.iterations, "the iteration limit", 1),
            workers=at_most(MAX_WORKERS, self.workers, "the number of workers", 1),
            seed=whole(self.seed, "the seed"),
        )
