"""A bound that takes milliseconds: the tardiness that even the shortest setups leave."""

import numpy as np

from shopbound.bounds.one_machine import least_tardiness
from shopbound.flat.machine import job_arrays
from shopbound.runtime.progress import Progress
from shopbound.single_machine import SingleMachine


def prove_instant_bounds(instance: SingleMachine, progress: Progress) -> None:
    jobs = job_arrays(instance)
    work = jobs.duration + jobs.least_setups()
    progress.prove(int(jobs.tardiness_cost @ np.maximum(work - jobs.closes, 0)), "job lengths")
    columns = (column.astype(object) for column in (work, work, jobs.closes, jobs.tardiness_cost))
    progress.prove(least_tardiness(*columns), "the machine's capacity")
