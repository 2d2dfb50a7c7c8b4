"""The serial scheme: each activity of a list goes to the first time with room for it. Also backwards in time."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.project import GUARDS, Project
from shopbound.runtime.kernels import Array, inlined, signed, subroutine, unsigned


class Pass(NamedTuple):
    order: Array
    end: Array  # in the direction of the pass
    room: Array  # [word, time]
    counts: Array  # by time


def new_pass(project: Project) -> Pass:
    size, horizon = len(project.time), int(project.time.sum() + project.release.max()) + 2
    return Pass(
        np.arange(size),
        np.zeros(size, np.int64),
        np.repeat(project.capacities[:, None], horizon, axis=1),
        np.zeros(horizon, np.int64),
    )


@inlined
def _first_room(project: Project, run: Pass, number: int, start: int) -> int:
    time, word, clear = project.time[number], 0, 0
    while clear < len(run.room):
        need, room, at = project.needs[number, word], run.room[word], start + time - 1
        known, clear = start, clear + 1
        while need and at >= known:
            if (room[unsigned(at)] - need) & GUARDS == GUARDS:
                at -= 1
            else:
                known, start, clear = start + time, at + 1, 1
                at = start + time - 1
        word = word + 1 if word + 1 < len(run.room) else 0
    return start


@subroutine
def schedule_list(project: Project, run: Pass, side: int) -> int:
    """Returns the makespan."""
    first, others, makespan = project.first[side], project.others[side], 0
    for listed in run.order:
        number, start = unsigned(listed), project.release[side, unsigned(listed)]
        for arc in range(unsigned(first[number]), unsigned(first[number + unsigned(1)])):
            start = max(start, run.end[unsigned(others[arc])])
        start = _first_room(project, run, number, start)
        end = run.end[number] = start + project.time[number]
        makespan = max(makespan, end)
        for word in range(len(run.room)):
            room, need = run.room[word], project.needs[number, word]
            for at in range(unsigned(start), unsigned(end if need else start)):
                room[at] -= need
    for word in range(len(run.room)):
        for at in range(makespan):
            run.room[word, at] = project.capacities[word]
    return makespan


@subroutine
def list_by(run: Pass, keys: Array, most: int, is_falling: bool) -> None:
    """A counting sort, in which ties go by the activities' numbers. ``is_falling`` turns all of it round."""
    counts, size = run.counts, len(keys)
    for key in range(most + 2):
        counts[key] = 0
    for key in keys:
        counts[unsigned(key + 1)] += 1
    for key in range(most):
        counts[key + 1] += counts[key]
    for number, key in enumerate(keys):
        place = counts[unsigned(key)]
        run.order[unsigned(size - 1 - place if is_falling else place)], counts[unsigned(key)] = number, place + 1


@inlined
def justify(project: Project, run: Pass, starts: Array) -> int:
    """Schedule the list, push all to the right and back to the left (Valls et al.). Returns the makespan."""
    makespan = schedule_list(project, run, signed(0))
    list_by(run, run.end, makespan, makespan >= 0)
    makespan = schedule_list(project, run, signed(1))
    for number in range(len(starts)):
        starts[number] = makespan - run.end[number]
    list_by(run, starts, makespan, makespan < 0)
    makespan = schedule_list(project, run, signed(0))
    for number in range(len(starts)):
        starts[number] = run.end[number] - project.time[number]
    return makespan
