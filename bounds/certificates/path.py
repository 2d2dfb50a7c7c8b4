"""Where a search stands after each step: its decisions, the opposites that it has asserted, and its nogoods.

This is only bookkeeping, and takes every ``!`` at its word. So it can run ahead of the workers that check them.
"""

from typing import NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array, inlined, kernel

# A literal is one of the first four, a point or an option, and a time. Its opposite has the last bit turned.
LATER, SOONER, HERE, ELSEWHERE, REFUTED, RESTART = range(6)
MOST_LITERALS, MOST_NOGOODS = 2**19, 10_000  # on the path, and again in the nogoods
NOT_REFUTED, NO_SUCH_DEPTH, AFTER_THE_END, TOO_LONG, TOO_MANY_NOGOODS, TOO_MANY_CHANGES = range(1, 7)

_LITERAL = np.dtype([("time", "i8"), ("subject", "i4"), ("kind", "i2"), ("decided", "i2")])
# ``place`` is where a node's decision stands in the path. ``nogoods`` is how many were kept before the node began.
_LEVEL = np.dtype([(name, "i4") for name in ("place", "nogoods")])
_COUNTS = np.dtype([(name, "i8") for name in ("depth", "length", "nogoods")])


class Path(NamedTuple):
    literals: Array  # the decisions that lead to the top node, and the opposites of those refuted on the way
    levels: Array  # by depth
    kept: Array  # the nogoods' literals
    kept_from: Array  # by nogood
    counts: Array

    @property
    def is_complete(self) -> bool:
        return self.counts["depth"][0] < 0

    def with_room(self, steps: int) -> "Path":
        """A copy that is just large enough for so many more steps."""
        depth, length, nogoods = self.counts[0].tolist()
        kept = int(self.kept_from[nogoods])

        def grown(part: Array, used: int, needed: int, most: int) -> Array:
            room = np.zeros(min(needed, most), part.dtype)
            room[:used] = part[:used]
            return room

        return Path(
            grown(self.literals, length, length + steps, MOST_LITERALS),
            grown(self.levels, depth + 1, depth + steps + 2, MOST_LITERALS + 1),
            grown(self.kept, kept, kept + length + steps, MOST_LITERALS),
            grown(self.kept_from, nogoods + 1, nogoods + steps + 1, MOST_NOGOODS + 1),
            self.counts.copy(),
        )


def new_path() -> Path:
    none = np.zeros(0, _LITERAL)
    return Path(none, np.zeros(1, _LEVEL), none, np.zeros(1, np.int64), np.zeros(1, _COUNTS))


@inlined
def _restart(path: Path, depth: int) -> int:
    """Go back to ``depth``. The path below it becomes a nogood, for as long as that node lasts."""
    counts = path.counts[0]
    if depth > counts.depth:
        return NO_SUCH_DEPTH
    if depth < counts.depth:
        below, stop = path.levels[depth + 1], counts.length
        while stop > below.place and path.literals[stop - 1].decided:  # nothing has followed from these
            stop -= 1
        at, length = path.kept_from[below.nogoods], stop - below.place
        if length and (at + length > len(path.kept) or below.nogoods + 1 == len(path.kept_from)):
            return TOO_MANY_NOGOODS
        for place in range(length):
            path.kept[at + place] = path.literals[below.place + place]
        counts.depth, counts.length, counts.nogoods = depth, below.place, below.nogoods + (length > 0)
        path.kept_from[counts.nogoods] = at + length
    return 0


@inlined
def take_step(path: Path, kind: int, subject: int, time: int) -> int:
    """Returns a fault, or 0."""
    counts = path.counts[0]
    if counts.depth < 0:
        return AFTER_THE_END
    if kind == RESTART:
        return _restart(path, subject)
    if kind == REFUTED:
        level = path.levels[counts.depth]
        counts.depth -= 1
        if counts.depth >= 0:
            literal = path.literals[level.place]
            literal.kind, literal.decided = literal.kind ^ 1, False
            counts.length, counts.nogoods = level.place + 1, level.nogoods
        return 0
    if counts.length == len(path.literals):
        return TOO_LONG
    level, literal = path.levels[counts.depth + 1], path.literals[counts.length]
    level.place, level.nogoods = counts.length, counts.nogoods
    literal.kind, literal.subject, literal.time, literal.decided = kind, subject, time, True
    counts.depth, counts.length = counts.depth + 1, counts.length + 1
    return 0


@kernel
def take_steps(path: Path, steps: Array) -> tuple[int, int]:
    """Returns a fault and the step that has it, or 0 and their number."""
    for index in range(len(steps)):
        fault = take_step(path, steps[index, 0], steps[index, 1], steps[index, 2])
        if fault:
            return fault, index
    return 0, len(steps)
