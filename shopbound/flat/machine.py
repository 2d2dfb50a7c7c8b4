"""One machine with due windows, earliness and tardiness costs and sequence-dependent setups, as arrays."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Array
from shopbound.schedule import Schedule
from shopbound.single_machine import SingleMachine


class JobArrays(NamedTuple):
    """The jobs of a single machine. Each array is indexed by job."""

    duration: Array
    opens: Array  # the start of the due window
    closes: Array  # its end
    earliness_cost: Array  # for each unit of time
    tardiness_cost: Array
    initial_setup: Array
    setups: Array  # [job before, job after], or a single 0 if there are none

    @property
    def has_setups(self) -> bool:
        """Whether there is a matrix of setups between the jobs."""
        return len(self.setups) > 1

    def matrix(self) -> Array:
        """The setups as a full matrix, also if there are none. It is read-only."""
        count = len(self.duration)
        return np.broadcast_to(self.setups, (count, count))

    def least_setups(self) -> Array:
        """The shortest setup that each job can have."""
        count = len(self.duration)
        if not self.has_setups:
            return self.initial_setup if count == 1 else np.zeros_like(self.duration)
        return np.where(np.eye(count, dtype=bool), self.initial_setup, self.setups).min(axis=0)

    def horizon(self) -> int:
        """A time by which some optimal schedule has ended, since idle time after the last window opens never pays."""
        last_opening = int(self.opens[self.earliness_cost > 0].max(initial=0))
        return last_opening + int(self.initial_setup.max() + self.duration.sum() + self.setups.max(axis=0).sum())

    def end_limits(self, upper: int | None, horizon: int) -> tuple[Array, Array]:
        """The earliest and the latest end of each job, in a schedule that costs at most ``upper``."""
        earliest = self.duration + self.least_setups()
        latest = np.full(len(self.duration), horizon)
        if upper is not None:
            most_earliness = upper // np.maximum(self.earliness_cost, 1)
            most_tardiness = upper // np.maximum(self.tardiness_cost, 1)
            earliest = np.maximum(earliest, np.where(self.earliness_cost > 0, self.opens - most_earliness, 0))
            latest = np.minimum(latest, np.where(self.tardiness_cost > 0, self.closes + most_tardiness, horizon))
        return earliest, latest


@lru_cache(maxsize=2)
def job_arrays(instance: SingleMachine) -> JobArrays:
    """The arrays of a single machine, which are built once for all the parts of a run."""
    rows = [(job.duration, *job.window, job.earliness_cost, job.tardiness_cost) for job in instance.jobs]
    duration, opens, closes, earliness_cost, tardiness_cost = np.array(rows, np.int64).T.copy()
    initial_setup = np.array(instance.initial_setups or [0] * len(rows), np.int64)
    setups = np.array(instance.setups or [[0]], np.int64)
    return JobArrays(duration, opens, closes, earliness_cost, tardiness_cost, initial_setup, setups)


def sequence_of(instance: SingleMachine, schedule: Schedule) -> Array:
    """The numbers of the jobs, in the order in which the schedule runs them."""
    return np.argsort([int(row.start) for row in schedule.in_order(instance)])
