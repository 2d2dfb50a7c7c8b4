"""Which value to refute next.

The work of a proof grows about exponentially with its target, and only the last one counts. So the proofs grow by a
factor each, planned backwards from one that takes most of the work still affordable. One that overruns is given up
for a lower target, early enough to finish that. What it has refuted still holds there, but saves only a part.
"""

import math
from collections.abc import Callable

from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

REFUTED, FEASIBLE, RUNNING = range(3)  # of ``refute_in_turn``
_SLICE, _WORK_PER_ITERATION = 1_000_000, 100
_FIRST_SHARE = 0.2  # of the work, for the first proof
_TRIVIAL = 1e5  # work; below this, a proof's cost says nothing about the next
_GROWTH = 4
_STEEPENING = 1.3  # the growth ahead, over that behind
_LAST_SHARE = 0.65  # of the affordable work, for the last proof
_OVERRUN, _MOST_SHARE = 5, 0.8  # a proof may take so many times its plan, and so much of what is affordable


class TargetSelection:
    """Work is in the kernel's units. ``bound`` is proven, and ``upper`` is the value of a schedule."""

    def __init__(self) -> None:
        self.target = self._step = 0
        self.spent = self._planned = self._allowed = 0.0  # on this target
        self._proofs: list[tuple[int, float]] = []  # the latest: the target and the work

    @property
    def _last_work(self) -> float:
        return self._proofs[-1][1] if self._proofs else _TRIVIAL

    def _trend(self) -> tuple[float, int]:
        """The logarithm of the work's growth with each unit of the target, and how far ahead that can be trusted."""
        if len(self._proofs) < 2:
            return 0.0, 2 * self._step
        *earlier, (high, dear) = self._proofs
        # Over a shorter base, luck would swamp the growth.
        low, cheap = next((proof for proof in reversed(earlier) if 3 * proof[1] < dear), earlier[-2:][0])
        slope = _STEEPENING * max(0.0, math.log(dear / cheap) / (high - low))
        return slope, 2 * self._step if 3 * cheap >= dear else high - low

    def begin(self, bound: int, upper: int, affordable: float) -> None:
        (slope, trusted), reach = self._trend(), math.log(max(_LAST_SHARE * affordable / self._last_work, 1))
        growth = reach / max(1, round(reach / math.log(_GROWTH)))
        most = trusted or (upper - bound) // 8
        step = max(1, min(most, round(growth / slope)) if slope else most)
        # The proof of optimality ends the run, so it is worth a longer step.
        if upper - bound <= 1.5 * step and slope * (upper - bound) <= reach:
            step = upper - bound
        self.target = min(bound + step, upper) - 1
        self.spent, self._planned = 0.0, self._last_work * math.exp(max(growth, min(slope * step, reach)))
        self._allowed = min(_OVERRUN * self._planned, _MOST_SHARE * affordable)

    def review(self, bound: int, upper: int, affordable: float) -> None:
        """Lower the target if a schedule has reached it, or if its proof has overrun."""
        self.target = min(self.target, upper - 1)
        if self.spent > self._allowed and self.target > bound:
            # Suppose that it was half done.
            self._planned = min(self._planned, _LAST_SHARE * affordable)
            share = math.log(max(self._planned / self._last_work, 1)) / math.log(
                max(2 * self.spent / self._last_work, 2)
            )
            self.target = bound + int(min(share, 0.7) * (self.target - bound))
            self.spent, self._allowed = 0.0, min(_OVERRUN * self._planned, _MOST_SHARE * affordable)

    def conclude(self, bound: int) -> None:
        """The target is refuted, and ``bound`` is what stood before."""
        self._step = self.target + 1 - bound
        self._proofs = [*self._proofs[-20:], (self.target, max(self.spent, _TRIVIAL))]

    def can_reach(self, target: int, affordable: float) -> bool:
        if len(self._proofs) < 3 or self.spent > _OVERRUN * self._planned:
            return False
        return self._trend()[0] * (target - self._proofs[-1][0]) <= math.log(max(affordable / self._last_work, 1))

    @property
    def has_overrun(self) -> bool:
        return self.spent > 2 * self._last_work

    def is_hopeless(self, affordable: float) -> bool:
        return self.spent + affordable < 0.7 * self._last_work


class Descent(TargetSelection):
    """Always just under the best value. The search then finds better schedules, or in the end the proof."""

    def begin(self, bound: int, upper: int, affordable: float) -> None:
        self.target, self._allowed = upper - 1, math.inf


def refute_in_turn(
    begin: Callable[[int], None],
    explore: Callable[[int, int], tuple[int, int]],
    source: str,
    settings: Settings,
    progress: Progress,
) -> None:
    """Drive a branch and bound on one thread. It needs a value and a bound in ``progress``.

    ``explore`` takes the target, which may have fallen since ``begin``, and the work to do. It offers what it finds,
    and returns its outcome and the work that it did.
    """
    aim, done, began, is_open, first = TargetSelection(), 0, clock.now(), False, progress.bound

    def affordable() -> float:
        if settings.iterations is not None:
            return settings.iterations * _WORK_PER_ITERATION - done
        return (done + _SLICE) / (clock.now() - began + 0.002) * progress.remaining

    while not progress.finished and affordable() > 0:
        bound, upper = progress.whole_bound, progress.whole_value
        if not is_open or aim.target < bound:
            aim.begin(bound, upper, affordable())
            begin(aim.target)
        aim.review(bound, upper, affordable())
        outcome, work = explore(aim.target, _SLICE)
        done, aim.spent, is_open = done + work + 1, aim.spent + work, outcome != REFUTED
        if outcome == REFUTED:
            aim.conclude(bound)
            progress.prove(aim.target + 1, source)
        elif done > _FIRST_SHARE * (done + affordable()) and bound == first and bound + 1 < upper:
            return  # not even the first step is in reach
