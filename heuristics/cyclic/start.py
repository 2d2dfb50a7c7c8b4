"""A cyclic shop's first schedule: one cycle from a single pass, repeated as soon as each machine is through with it."""

from shopbound.flat.cyclic import FlatCyclic
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices
from shopbound.schedule import Schedule

# Any later schedule needs exact longest paths, which take so many seconds for each operation.
_SECONDS_TO_TIME_AN_OPERATION = 1.5e-5


def first_schedule(flat: FlatCyclic, progress: Progress) -> Slices:
    """Offer a schedule, however short the time."""
    starts = _in_one_pass(flat)

    def span(first: int, last: int) -> int:
        return starts[last] + flat.duration[last] - starts[first]

    by_start = [sorted(users, key=starts.__getitem__) for users in flat.users.values()]
    machines_need = max((span(users[0], users[-1]) for users in by_start), default=0)
    jobs_need = -(-max(span(chain[0], chain[-1]) for chain in flat.chains) // flat.height)
    launches_need = max(starts[first] for first in flat.firsts) + 1
    progress.offer(Schedule.from_starts(flat.shop, starts, period=max(machines_need, jobs_need, launches_need)))
    progress.keep_back_for(_SECONDS_TO_TIME_AN_OPERATION * flat.size)
    yield from ()


def _in_one_pass(flat: FlatCyclic) -> list[int]:
    """The earliest starts if all jobs' first operations go first, then all second ones, and so on."""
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
    return starts
