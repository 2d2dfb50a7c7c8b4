"""Non-delay dispatching with backtracking, for job shops whose machines are all full at the lower bound.

It looks for a schedule whose length is exactly a given target. A wrong choice soon leaves some machine idle for longer
than it can afford. A *repair* then tries each recent choice otherwise, and keeps the one that gets furthest. When
repairs stop helping, a *retreat* goes further back and changes the dispatching rule.

Distances are counted in *rounds*, of as many operations as there are machines. *Work* is counted in operations placed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shopbound.heuristics.shop.large.passes import Chains
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, random_below, random_state, subroutine, uniform

# A repair tries the choices of so many rounds before the failure, and as many more for each repair that has failed.
_LOOK_BACK = 3
# It takes at once a choice that gets so many rounds past the failure.
_LOOK_AHEAD = 5
# It tries at most so many other operations in the place of one choice.
_MOST_RIVALS = 12
# After more than so many repairs without a gain comes a retreat.
_MOST_FAILURES = 2
# The shortest retreat, in rounds.
_FIRST_RETREAT = 2
# After a retreat, the logarithm of the weight of the past wait is drawn from here up.
_LEAST_LOG_WEIGHT = -1.5
# It is drawn from a range of this width.
_LOG_WEIGHT_SPREAD = 4
# The wait that is assumed at a machine which is not yet booked is drawn up to the mean time divided by this.
_UNKNOWN_WAIT_DIVISOR = 10
# The work between two looks at the clock.
_WORK_PER_CALL = 20_000
# After so much work without getting further, an attempt is given up for a new one.
_PATIENCE = 1_000_000
# The method is used only up to so many jobs for each machine.
_MOST_JOBS_PER_MACHINE = 2
# It is used only up to so many jobs times machines, which is the size of the queues.
_MOST_QUEUE_CELLS = 10**7

_STATE = np.dtype(
    [
        ("target", "i8"),
        ("placed", "i8"),  # the operations in the partial schedule
        ("furthest", "i8"),  # the most that it has ever had
        ("failures", "i8"),  # the repairs that have not helped, since the last gain or retreat
        ("retreats", "i8"),  # since the last gain
        ("work", "i8"),
        ("gained_at", "i8"),  # the work at the last gain
        ("unknown_wait", "f8"),  # these two are the parameters of the dispatching rule
        ("past_weight", "f8"),
    ]
)


class Attempt(NamedTuple):
    """A partial schedule, with what it takes to undo its steps."""

    state: Array  # one _STATE
    # By operation:
    remaining: Array  # its job's work from it on
    ready: Array
    end: Array
    favoured_at: Array  # the time at which a repair has made it go first, or −1
    # By step:
    order: Array  # the operation that was placed
    was_free: Array  # when its machine was free before
    had_rivals: Array  # whether another operation could have been chosen
    # By machine:
    queue: Array  # [machine, place]: the operations that are next in their jobs
    queue_length: Array
    free: Array
    next_start: Array  # the earliest time at which it can start anything in its queue
    load: Array  # the work that is still to be placed

    rivals: Array  # scratch space for a repair
    random: Array


def has_few_jobs(jobs: int, machines: int) -> bool:
    """The method needs few jobs for each machine, so that one machine's choice decides whether the others have work."""
    return jobs <= _MOST_JOBS_PER_MACHINE * machines and jobs * machines <= _MOST_QUEUE_CELLS


def are_machines_full(chains: Chains, target: int) -> bool:
    """The method also needs half of the machines to have at most a mean operation's time to spare at the target."""
    loads = np.bincount(chains.machine, chains.time)
    return loads.max() <= target and target - np.median(loads) <= chains.time.mean()


def attempts(chains: Chains, target: int, seeds: tuple[int, int]) -> Iterator[tuple[int, Array | None]]:
    """Search without end, and yield the work so far now and then.

    With it comes None, or at last each operation's end in a schedule whose length is at most ``target``.
    """
    random = np.random.default_rng(seeds)
    earlier_work = 0
    while True:
        attempt = _new_attempt(chains, target, random)
        state = attempt.state[0]
        while state["work"] - state["gained_at"] < _PATIENCE:
            is_done = _work_on(chains, attempt, state["work"] + _WORK_PER_CALL)
            yield earlier_work + int(state["work"]), attempt.end if is_done else None
        earlier_work += int(state["work"])


def _new_attempt(chains: Chains, target: int, random: np.random.Generator) -> Attempt:
    size = len(chains.time)
    machine_count = int(chains.machine.max()) + 1
    state = np.zeros(1, _STATE)
    state["target"] = target
    state["past_weight"] = 1
    state["unknown_wait"] = random.uniform(0, chains.time.mean() / _UNKNOWN_WAIT_DIVISOR)
    attempt = Attempt(
        state=state,
        remaining=chains.remaining(),
        ready=np.zeros(size, np.int64),
        end=np.zeros(size, np.int64),
        favoured_at=np.full(size, -1),
        order=np.zeros(size, np.int64),
        was_free=np.zeros(size, np.int64),
        had_rivals=np.zeros(size, np.bool_),
        queue=np.zeros((machine_count, len(chains.firsts)), np.int32),
        queue_length=np.zeros(machine_count, np.int64),
        free=np.zeros(machine_count, np.int64),
        next_start=np.full(machine_count, INFINITY),
        load=np.zeros(machine_count, np.int64),
        rivals=np.zeros(_MOST_RIVALS, np.int64),
        random=random_state(int(random.integers(2**62))),
    )
    np.add.at(attempt.load, chains.machine, chains.time)
    attempt.ready[chains.firsts] = chains.release
    for first in chains.firsts:
        machine = chains.machine[first]
        attempt.queue[machine, attempt.queue_length[machine]] = first
        attempt.queue_length[machine] += 1
        attempt.next_start[machine] = min(attempt.next_start[machine], attempt.ready[first])
    return attempt


@inlined
def _enqueue(attempt: Attempt, machine: int, operation: int) -> None:
    attempt.queue[machine, attempt.queue_length[machine]] = operation
    attempt.queue_length[machine] += 1
    attempt.next_start[machine] = max(attempt.free[machine], min(attempt.next_start[machine], attempt.ready[operation]))


@inlined
def _dequeue(attempt: Attempt, machine: int, operation: int) -> None:
    queue = attempt.queue[machine, : attempt.queue_length[machine]]
    first_ready = INFINITY
    for place in range(len(queue) - 1):
        if queue[place] == operation:
            queue[place] = queue[-1]
        first_ready = min(first_ready, attempt.ready[queue[place]])
    attempt.queue_length[machine] -= 1
    attempt.next_start[machine] = max(attempt.free[machine], first_ready)


@inlined
def _priority(chains: Chains, attempt: Attempt, operation: int, now: int) -> float:
    """The dispatching rule, under which the lowest value goes first. The most work remaining breaks ties.

    The job that has waited least, and would wait least for its next machine, keeps that machine in work.
    """
    if attempt.favoured_at[operation] == now:
        return -np.inf
    state = attempt.state[0]
    known_wait = -1
    if not chains.is_last[operation]:
        known_wait = attempt.free[chains.machine[operation + 1]] - now - chains.time[operation]
    next_wait = known_wait if known_wait >= 0 else state.unknown_wait
    past_wait = now - attempt.ready[operation]
    return state.past_weight * past_wait + next_wait - attempt.remaining[operation] / state.target


@subroutine
def _advance(chains: Chains, attempt: Attempt, stop: int) -> int:
    """Dispatch until ``stop`` operations are placed or the target is out of reach, and return how many are placed."""
    state = attempt.state[0]
    while state.placed < min(stop, len(chains.time)):
        now = INFINITY
        for start in attempt.next_start:
            now = min(now, start)
        greatest_idle_load = 0
        for other, free in enumerate(attempt.free):
            greatest_idle_load = max(greatest_idle_load, attempt.load[other] if free <= now else 0)
        machine = 0
        while attempt.next_start[machine] != now:
            machine += 1

        chosen = -1
        lowest = np.inf
        candidates = 0
        for operation in attempt.queue[machine, : attempt.queue_length[machine]]:
            if attempt.ready[operation] <= now:
                candidates += 1
                priority = _priority(chains, attempt, operation, now)
                if priority < lowest:
                    chosen = operation
                    lowest = priority
        if now + max(greatest_idle_load, attempt.remaining[chosen]) > state.target:
            break

        step = state.placed
        attempt.order[step] = chosen
        attempt.was_free[step] = attempt.free[machine]
        attempt.had_rivals[step] = candidates > 1
        attempt.free[machine] = attempt.end[chosen] = now + chains.time[chosen]
        attempt.load[machine] -= chains.time[chosen]
        _dequeue(attempt, machine, chosen)
        if not chains.is_last[chosen]:
            attempt.ready[chosen + 1] = attempt.end[chosen]
            _enqueue(attempt, chains.machine[chosen + 1], chosen + 1)
        state.placed = step + 1
        state.work += 1
    return state.placed


@subroutine
def _backtrack(chains: Chains, attempt: Attempt, step: int) -> None:
    """Take operations back until only ``step`` of them are placed."""
    state = attempt.state[0]
    while state.placed > step:
        state.placed -= 1
        operation = attempt.order[state.placed]
        machine = chains.machine[operation]
        if not chains.is_last[operation]:
            _dequeue(attempt, chains.machine[operation + 1], operation + 1)
        attempt.free[machine] = attempt.was_free[state.placed]
        attempt.load[machine] += chains.time[operation]
        _enqueue(attempt, machine, operation)
        attempt.next_start[machine] = attempt.end[operation] - chains.time[operation]


@inlined
def _list_rivals(attempt: Attempt, machine: int, chosen: int) -> int:
    """Fill ``rivals`` with some other operations that the machine could start next, and return their number."""
    count = 0
    for operation in attempt.queue[machine, : attempt.queue_length[machine]]:
        if operation != chosen and attempt.ready[operation] <= attempt.next_start[machine] and count < _MOST_RIVALS:
            attempt.rivals[count] = operation
            count += 1
    return count


@inlined
def _repair(chains: Chains, attempt: Attempt) -> None:
    """Favour the operation that gets furthest when it is put in the place of a recent choice."""
    state = attempt.state[0]
    round_length = len(attempt.free)
    failed_at = state.placed
    goal = min(failed_at + _LOOK_AHEAD * round_length, len(chains.time))
    first_step = max(0, failed_at - _LOOK_BACK * round_length * (1 + state.failures))
    best_score = best_rival = displaced = -1
    best_time = 0
    is_settled = False
    while state.placed > first_step and not is_settled:
        step = state.placed - 1
        _backtrack(chains, attempt, step)
        if not attempt.had_rivals[step]:
            continue
        chosen = attempt.order[step]
        machine = chains.machine[chosen]
        now = attempt.next_start[machine]
        chosen_favoured_at = attempt.favoured_at[chosen]
        attempt.favoured_at[chosen] = -1
        rival_count = _list_rivals(attempt, machine, chosen)
        for rival in attempt.rivals[:rival_count]:
            rival_favoured_at = attempt.favoured_at[rival]
            attempt.favoured_at[rival] = now
            reached = _advance(chains, attempt, goal)
            _backtrack(chains, attempt, step)
            attempt.favoured_at[rival] = rival_favoured_at
            noise = random_below(attempt.random, round_length) if state.retreats else 0
            if reached + noise > best_score and reached != failed_at:
                best_score = reached + noise
                best_rival = rival
                displaced = chosen
                best_time = now
            if reached == goal:
                is_settled = True
                break
        attempt.favoured_at[chosen] = chosen_favoured_at
    if best_rival >= 0:
        attempt.favoured_at[best_rival] = best_time
        attempt.favoured_at[displaced] = -1


@inlined
def _retreat(chains: Chains, attempt: Attempt) -> None:
    """Forget the last repairs, now and then many more, and go on with another weight in the dispatching rule."""
    state = attempt.state[0]
    state.retreats += 1
    state.failures = 0
    factor = state.retreats & -state.retreats  # 1, 2, 1, 4, 1, 2, 1, 8, …
    step = max(0, state.placed - _FIRST_RETREAT * len(attempt.free) * factor)
    for operation in attempt.order[step : state.placed]:
        attempt.favoured_at[operation] = -1
    _backtrack(chains, attempt, step)
    state.past_weight = np.exp(_LOG_WEIGHT_SPREAD * uniform(attempt.random) + _LEAST_LOG_WEIGHT)


@kernel
def _work_on(chains: Chains, attempt: Attempt, until: int) -> bool:
    """Go on until the work reaches ``until``, and return whether the schedule is complete."""
    state = attempt.state[0]
    size = len(chains.time)
    while _advance(chains, attempt, size) < size and state.work < until:
        failed_at = state.placed
        state.work += len(attempt.free)  # so that an attempt which can place nothing also runs out
        if failed_at > state.furthest:
            state.furthest = failed_at
            state.gained_at = state.work
            state.failures = 0
            state.retreats = 0
        if state.failures > _MOST_FAILURES:
            _retreat(chains, attempt)
        else:
            _repair(chains, attempt)
            if _advance(chains, attempt, size) <= failed_at:
                state.failures += 1
    return state.placed == size
