"""The instant bounds for one machine, which take milliseconds: the tardiness that even the shortest setups leave."""

import numpy as np

from shopbound.bounds.one_machine import least_tardiness
from shopbound.flat.machine import job_arrays
from shopbound.runtime.progress import Progress
from shopbound.single_machine import SingleMachine


def prove_instant_bounds(instance: SingleMachine, progress: Progress) -> None:
    """Report two bounds: with each job on a machine of its own, and with all of them sharing one."""
    jobs = job_arrays(instance)
    work = jobs.duration + jobs.least_setups()
    progress.prove(int(jobs.tardiness_cost @ np.maximum(work - jobs.closes, 0)), "job lengths")

    work = work.astype(object)  # Python's integers cannot overflow
    bound = least_tardiness(
        work, soonest=work, due=jobs.closes.astype(object), weight=jobs.tardiness_cost.astype(object)
    )
    progress.prove(bound, "the machine's capacity")
