"""Schedules of a cyclic shop that repeat one cycle, which is scheduled as an ordinary job shop."""

from shopbound.flat.cyclic import FlatCyclic
from shopbound.flat.cyclic_schedules import schedule_of_starts
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices


def first_schedule(flat: FlatCyclic, progress: Progress) -> Slices:
    """Offer a schedule from one pass: all jobs' first operations, then all second ones, and so on."""
    machine_of = {operation: machine for machine, users in flat.users.items() for operation in users}
    free_from = dict.fromkeys(flat.users, 0)
    starts = [0] * flat.size
    steps = sorted((step, operation) for chain in flat.chains for step, operation in enumerate(chain))
    for step, operation in steps:
        if step:
            starts[operation] = starts[operation - 1] + flat.duration[operation - 1]
        if operation in machine_of:
            starts[operation] = max(starts[operation], free_from[machine_of[operation]])
            free_from[machine_of[operation]] = starts[operation] + flat.duration[operation]
    progress.offer(schedule_of_starts(flat, starts, period=sum(flat.duration) + len(flat.chains)))
    yield from ()
