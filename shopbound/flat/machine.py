"""One machine with due windows as arrays, for the code that computes on it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Array
from shopbound.schedule import Schedule
from shopbound.single_machine import SingleMachine


class Jobs(NamedTuple):
    duration: Array
    opens: Array  # the due window
    closes: Array
    earliness_cost: Array
    tardiness_cost: Array
    initial_setup: Array
    setups: Array  # the matrix, or a single 0 if there is none

    @property
    def has_setups(self) -> bool:
        return len(self.setups) > 1

    def matrix(self) -> Array:
        return np.broadcast_to(self.setups, (len(self.duration),) * 2)

    def least_setups(self) -> Array:
        """The shortest setup that each job can have."""
        if not self.has_setups:
            return self.initial_setup if len(self.duration) == 1 else np.zeros_like(self.duration)
        return np.where(np.eye(len(self.duration), dtype=bool), self.initial_setup, self.setups).min(axis=0)

    def horizon(self) -> int:
        """Some optimal schedule has ended by now: idle time after the last window opens never pays."""
        waits_until = int(self.opens[self.earliness_cost > 0].max(initial=0))
        return waits_until + int(self.initial_setup.max() + self.duration.sum() + self.setups.max(axis=0).sum())

    def end_limits(self, upper: int | None, horizon: int) -> tuple[Array, Array]:
        """The earliest and latest end of each job, in a schedule that costs at most ``upper``."""
        earliest, latest = self.duration + self.least_setups(), np.full(len(self.duration), horizon)
        if upper is not None:
            early, late = self.earliness_cost, self.tardiness_cost
            earliest = np.maximum(earliest, np.where(early > 0, self.opens - upper // np.maximum(early, 1), 0))
            latest = np.minimum(latest, np.where(late > 0, self.closes + upper // np.maximum(late, 1), horizon))
        return earliest, latest


@lru_cache(maxsize=2)
def job_arrays(instance: SingleMachine) -> Jobs:
    columns = [(job.duration, *job.window, job.earliness_cost, job.tardiness_cost) for job in instance.jobs]
    initial = np.array(instance.initial_setups or [0] * len(columns), np.int64)
    duration, opens, closes, early, late = np.array(columns, np.int64).T.copy()
    return Jobs(duration, opens, closes, early, late, initial, np.array(instance.setups or [[0]], np.int64))


def sequence_of(instance: SingleMachine, schedule: Schedule) -> Array:
    return np.argsort([int(row.start) for row in schedule.in_order(instance)])
