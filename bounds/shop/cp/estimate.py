"""A rough estimate of the work that is left of a proof, from the trend of the proofs before it.

The tree itself tells little. The search takes the side that fails first, so the refuted share of the tree's weight says
next to nothing about the work.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

# The growth is measured back to a proof that took so many times less work than the last, or else back to the first.
_CONTRAST = 30
# There is no trend below this contrast.
_LEAST_CONTRAST = 3
# The work is expected to grow so much more steeply ahead than it did behind.
_STEEPENING = 1.1
# The logarithm of the growth is capped, so that a float can hold the work.
_MOST_GROWTH = 100.0
# A proof's work is taken to be log-logistic with this shape: half of all proofs are within 45% of what is expected.
_SHAPE = 3
# Once a proof has taken so many times the expected work, the trend has been of no use.
_MOST_SURPRISE = 10


class Refutation(NamedTuple):
    """A finished proof."""

    target: int
    work: float


def expected_slope(proofs: Sequence[Refutation]) -> float | None:
    """The logarithm of the work's growth with each unit of the target, after these proofs. None if they show none."""
    if not proofs:
        return None
    last = proofs[-1]
    much_cheaper = [proof for proof in proofs if _CONTRAST * proof.work < last.work]
    base = much_cheaper[-1] if much_cheaper else proofs[0]
    if _LEAST_CONTRAST * base.work >= last.work:
        return None
    return _STEEPENING * math.log(last.work / base.work) / (last.target - base.target)


def expected_work(proofs: Sequence[Refutation], target: int) -> float | None:
    """The work of a whole proof for ``target``, after these, whose targets rise. None if they show no trend."""
    slope = expected_slope(proofs)
    if slope is None:
        return None
    last = proofs[-1]
    return last.work * math.exp(min(slope * max(0, target - last.target), _MOST_GROWTH))


def work_left(expected: float | None, spent: float) -> float | None:
    """The median of the rest, among the proofs that are unfinished after ``spent``. None if that cannot be told.

    It is never less than a quarter of ``spent``, so a proof does not seem nearly done just because it is late.
    """
    if expected is None or spent > _MOST_SURPRISE * expected:
        return None
    whole: float = expected * (1 + 2 * (spent / expected) ** _SHAPE) ** (1 / _SHAPE)
    return whole - spent
