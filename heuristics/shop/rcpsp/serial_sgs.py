"""The serial schedule generation scheme (serial SGS) for the RCPSP, with double justification (Valls et al.).

The scheme takes a list of the activities that respects the precedences, and starts each one at the first time with room
for it. Double justification, also called forward-backward improvement, then runs the scheme backwards in time in the
order of the ends, and forwards again in the order of the new starts. ``justify`` does all three.

Constants are passed to the subroutines as ``signed(...)`` or ``np.True_``, since numba would otherwise compile a
subroutine once more for each constant.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.project import BACKWARD, FORWARD, GUARDS, ProjectArrays
from shopbound.runtime.kernels import Array, inlined, signed, subroutine, unsigned


class SerialSgs(NamedTuple):
    """The input, the output and the scratch space of the scheme."""

    order: Array  # the activity list
    end: Array  # by activity, in the direction of the last pass
    room: Array  # [word, time]: what is left of the resources, packed as in ``ProjectArrays``
    counts: Array  # by time, for the counting sort


def new_serial_sgs(project: ProjectArrays) -> SerialSgs:
    """The arrays for decoding the lists of a project."""
    size = len(project.time)
    horizon = int(project.time.sum() + project.release.max()) + 2
    return SerialSgs(
        order=np.arange(size),
        end=np.zeros(size, np.int64),
        room=np.repeat(project.capacities[:, None], horizon, axis=1),
        counts=np.zeros(horizon, np.int64),
    )


@inlined
def _first_room(project: ProjectArrays, sgs: SerialSgs, activity: int, start: int) -> int:
    """The first time from ``start`` on at which all resources have room for the activity.

    The words are tried in turn, until all have agreed on one start. Each is scanned from the activity's end backwards,
    so that a conflict moves the start as far as it can.
    """
    time = project.time[activity]
    word = 0
    agreeing = 0
    while agreeing < len(sgs.room):
        need = project.needs[activity, word]
        room = sgs.room[word]
        at = start + time - 1
        first_unchecked = start
        agreeing += 1
        while need and at >= first_unchecked:
            if (room[unsigned(at)] - need) & GUARDS == GUARDS:
                at -= 1
            else:
                first_unchecked = start + time
                start = at + 1
                at = start + time - 1
                agreeing = 1
        word = word + 1 if word + 1 < len(sgs.room) else 0
    return start


@subroutine
def _run_serial_sgs(project: ProjectArrays, sgs: SerialSgs, direction: int) -> int:
    """Run the serial schedule generation scheme on ``sgs.order``, fill in ``sgs.end``, and return the makespan."""
    first = project.first[direction]
    others = project.others[direction]
    makespan = 0
    for listed in sgs.order:
        activity = unsigned(listed)
        start = project.release[direction, activity]
        for arc in range(unsigned(first[activity]), unsigned(first[activity + unsigned(1)])):
            start = max(start, sgs.end[unsigned(others[arc])])
        start = _first_room(project, sgs, activity, start)
        end = start + project.time[activity]
        sgs.end[activity] = end
        makespan = max(makespan, end)
        for word in range(len(sgs.room)):
            room = sgs.room[word]
            need = project.needs[activity, word]
            stop = end if need else start  # a word that it does not need is skipped
            for at in range(unsigned(start), unsigned(stop)):
                room[at] -= need
    for word in range(len(sgs.room)):  # free the resources for the next pass
        for at in range(makespan):
            sgs.room[word, at] = project.capacities[word]
    return makespan


@subroutine
def sort_list(sgs: SerialSgs, keys: Array, greatest_key: int, descending: bool | np.bool_) -> None:
    """Sort the activities into ``sgs.order`` by their keys, with a counting sort.

    Ties go by the activities' numbers, which keeps the precedences. ``descending`` reverses the ties too.
    """
    counts = sgs.counts
    size = len(keys)
    for key in range(greatest_key + 2):
        counts[key] = 0
    for key in keys:
        counts[unsigned(key + 1)] += 1
    for key in range(greatest_key):
        counts[key + 1] += counts[key]
    for activity, key in enumerate(keys):
        place = counts[unsigned(key)]
        sgs.order[unsigned(size - 1 - place if descending else place)] = activity
        counts[unsigned(key)] = place + 1


@inlined
def justify(project: ProjectArrays, sgs: SerialSgs, starts: Array) -> int:
    """Schedule ``sgs.order``, justify it right and then left, fill in ``starts``, and return the makespan."""
    makespan = _run_serial_sgs(project, sgs, signed(FORWARD))
    sort_list(sgs, sgs.end, makespan, descending=np.True_)
    makespan = _run_serial_sgs(project, sgs, signed(BACKWARD))
    for activity in range(len(starts)):
        starts[activity] = makespan - sgs.end[activity]
    sort_list(sgs, starts, makespan, descending=np.False_)
    makespan = _run_serial_sgs(project, sgs, signed(FORWARD))
    for activity in range(len(starts)):
        starts[activity] = sgs.end[activity] - project.time[activity]
    return makespan
