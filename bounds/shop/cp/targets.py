"""Target selection for destructive lower bounds: which value to refute next.

The best bound, the best value and the work that is still affordable go in, and a target comes out.

The work of a proof grows about exponentially with its target, and only the last one counts. So each proof is planned
to take a few times the work of the one before. Only the last two are stretched or shortened, so that the last takes
most of the work still affordable. One that overruns is given up for a lower target, early enough to finish that. What
it has refuted still holds there, but saves only a part.

On a small instance, the targets first bisect the gap instead, since finding a schedule is as quick as a refutation.
"""

import math
from itertools import pairwise
from typing import Any

from shopbound.bounds.shop.cp.estimate import Refutation, expected_work, work_left

# The outcomes that a branch and bound reports to ``refute_in_turn`` in ``destructive.py``.
REFUTED = 0
FEASIBLE = 1
RUNNING = 2

# Below this much work, a proof's cost says nothing about the next.
_TRIVIAL_WORK = 1e5
# A small instance is bisected until a target takes more than so much work.
_MOST_TO_BISECT = 2e6
# Each of those targets lies so far into the gap. A refutation is cheaper than a schedule, which has to be checked.
_SPLIT = 0.4
# Each proof is planned to take about so many times the work of the one before.
_GROWTH = 4
# So many proofs at the end are fitted to the work that is still affordable.
_FITTED_PROOFS = 2
# The work is expected to grow so much more steeply ahead than it did behind.
_STEEPENING = 1.3
# The growth is measured between two proofs whose work differs by this factor. Over less, luck would swamp it.
_LEAST_CONTRAST = 3
# So many earlier proofs are remembered, besides the last.
_EARLIER_PROOFS = 20
# The first step is the gap divided by this.
_FIRST_STEP_DIVISOR = 24
# The proof of optimality ends the run, so it is worth a step that is so many times as long.
_CLOSING_STRETCH = 2.5
# The share of the affordable work that is planned for the last proof.
_LAST_SHARE = 0.65
# A proof may take so many times its planned work.
_OVERRUN = 5
# And no more than this share of the affordable work.
_MOST_SHARE = 0.8
# After an overrun, the step keeps at most this share of its length.
_MOST_KEPT_STEP = 0.7
# A proof is hopeless if less than this share of the last one's work can be spent on it.
_LEAST_HOPEFUL_SHARE = 0.7
# A proof is worth planning for if it can have so many times the work of the last.
_LEAST_USEFUL_GROWTH = 1.2
# No saved target, work or time is beyond this.
_MOST_FIGURE = 1e24

# So much work of a kernel counts as one iteration.
WORK_PER_ITERATION = 100


def figure(saved: Any, least: float = 0.0, most: float = _MOST_FIGURE) -> float:
    """An amount of work or of time from a saved state. One outside these limits raises ``ValueError``."""
    number = float(saved)
    if not least <= number <= most:
        raise ValueError(f"{number} cannot be an amount of work or of time")
    return number


def _whole(saved: Any) -> int:
    if abs(saved) > _MOST_FIGURE:
        raise ValueError(f"{saved} cannot be a target")
    return int(saved)


class TargetSelection:
    """Chooses each ``target`` from the work that earlier proofs took. The caller adds the work it does to ``spent``.

    Work is in the kernel's units. ``bound`` is proven, ``upper`` is the value of a schedule, and ``affordable`` is the
    work that can still be done.
    """

    _last_share = _LAST_SHARE
    _least_overrun = 0.0  # a proof may take so many times its planned work, even if that is not affordable

    def __init__(self, *, is_small: bool = False) -> None:
        self.target = 0
        self.bisects = is_small  # for as long as every target is decided quickly
        self.spent = 0.0  # on this target
        self._planned = 0.0  # the work that this target is expected to take
        self._allowed = 0.0  # the work after which it is lowered
        self._was_lowered = False  # whether the proof under way began with a higher target
        self._step = 0  # by how much the last proof raised the bound
        self._proofs: list[Refutation] = []  # the latest ones

    def to_dict(self) -> dict[str, Any]:
        """All that it knows, as JSON can hold it."""
        figures = {"spent": self.spent, "planned": self._planned, "allowed": self._allowed, "step": self._step}
        flags = {"bisects": self.bisects, "was_lowered": self._was_lowered}
        return {"target": int(self.target), "proofs": self._proofs, **figures, **flags}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what ``to_dict`` has given. A figure that cannot be raises ``ValueError``."""
        self.target = _whole(saved["target"])
        self.bisects = bool(saved["bisects"])
        self._was_lowered = bool(saved.get("was_lowered"))
        self.spent = figure(saved["spent"])
        self._planned = figure(saved["planned"])
        self._allowed = figure(saved["allowed"], most=math.inf)
        self._step = _whole(saved["step"])
        self._proofs = [Refutation(_whole(target), figure(work, _TRIVIAL_WORK)) for target, work in saved["proofs"]]
        if self._step < 0 or any(one.target >= later.target for one, later in pairwise(self._proofs)):
            raise ValueError("the targets of the earlier proofs do not rise")

    @property
    def _last_work(self) -> float:
        return self._proofs[-1].work if self._proofs else _TRIVIAL_WORK

    @property
    def least_useful_work(self) -> float:
        """With less affordable work than this, a further proof would gain next to nothing."""
        return _LEAST_USEFUL_GROWTH * self._last_work / self._last_share

    @property
    def has_a_goal(self) -> bool:
        """Whether the user has asked for a certain bound."""
        return False

    def expected_work(self, target: int) -> float | None:
        """The work of a whole proof for a target, or None if the earlier proofs show no trend."""
        return expected_work(self._proofs, target)

    def work_left(self) -> float | None:
        """Roughly the work that is left of the proof under way, or None if that cannot be told."""
        return work_left(self.expected_work(self.target), self.spent)

    def _log_growth_to(self, work: float) -> float:
        """The logarithm of the growth from the last proof's work to this, or 0 if that is no growth."""
        return math.log(max(work / self._last_work, 1))

    def _trend(self) -> tuple[float, int]:
        """The logarithm of the work's growth with each unit of the target, and how far ahead that can be trusted."""
        if len(self._proofs) < 2:
            return 0.0, 2 * self._step
        *earlier, last = self._proofs
        much_cheaper = [proof for proof in earlier if _LEAST_CONTRAST * proof.work < last.work]
        if much_cheaper:
            base = much_cheaper[-1]
            trusted_step = last.target - base.target
        else:
            base = earlier[max(len(earlier) - 2, 0)]
            trusted_step = 2 * self._step
        slope = math.log(last.work / base.work) / (last.target - base.target)
        return _STEEPENING * max(0.0, slope), trusted_step

    def begin(self, bound: int, upper: int, affordable: float) -> None:
        """Choose the target of a new proof."""
        self._was_lowered = False
        if self.bisects:
            self.target = bound + int(_SPLIT * (upper - bound))
            self.spent = 0.0
            self._allowed = _MOST_TO_BISECT
            return
        slope, trusted_step = self._trend()
        # Both are logarithms: of the growth up to the last proof that is affordable, and of that up to the next.
        total_growth = self._log_growth_to(self._last_share * affordable)
        proofs_left = max(1, round(total_growth / math.log(_GROWTH)))
        growth = total_growth / proofs_left if proofs_left <= _FITTED_PROOFS else math.log(_GROWTH)

        gap = upper - bound
        step = trusted_step if trusted_step != 0 else gap // _FIRST_STEP_DIVISOR
        if slope:
            step = min(step, round(growth / slope))
        step = max(1, step)
        longest_step = _CLOSING_STRETCH * step if slope else step
        if gap <= longest_step and slope * gap <= total_growth:
            step = gap
        self.target = min(bound + step, upper) - 1
        self.spent = 0.0
        self._planned = self._last_work * math.exp(max(growth, min(slope * step, total_growth)))
        self._allow(affordable)

    def _allow(self, affordable: float) -> None:
        """Set the work after which the target is lowered."""
        most = max(_MOST_SHARE * affordable, self._least_overrun * self._planned)
        self._allowed = min(_OVERRUN * self._planned, most)

    def review(self, bound: int, upper: int, affordable: float) -> None:
        """Lower the target if a schedule has reached it, or if its proof has overrun."""
        if self.bisects and self.target >= upper:
            self.begin(bound, upper, affordable)
        self.target = min(self.target, upper - 1)
        if self.bisects and self.spent > self._allowed and self.target > bound:
            self.bisects = False
            self.begin(bound, self.target + 1, affordable)
        elif self.spent > self._allowed and self.target > bound:
            self._planned = min(self._planned, self._last_share * affordable)
            supposed_growth = math.log(max(2 * self.spent / self._last_work, 2))  # suppose that it was half done
            share = self._log_growth_to(self._planned) / supposed_growth
            self.target = bound + int(min(share, _MOST_KEPT_STEP) * (self.target - bound))
            self.spent = 0.0
            self._was_lowered = True
            self._allow(affordable)

    def conclude(self, bound: int) -> None:
        """Record that the target is refuted. ``bound`` is what stood before."""
        self._step = self.target + 1 - bound
        proof = Refutation(self.target, max(self.spent, _TRIVIAL_WORK))
        # A resumed run may refute a target again, if the bound from the first time was not stored.
        lower = [earlier for earlier in self._proofs if earlier.target < self.target]
        self._proofs = [*lower[-_EARLIER_PROOFS:], proof]

    def can_reach(self, target: int, affordable: float) -> bool:
        """Whether the trend of at least three proofs says that refuting ``target`` is affordable."""
        if len(self._proofs) < 3 or self.spent > _OVERRUN * self._planned:
            return False
        slope, _ = self._trend()
        return slope * (target - self._proofs[-1].target) <= self._log_growth_to(affordable)

    def is_hopeless(self, affordable: float) -> bool:
        """Whether all that can be spent on this proof is well under what the last one took."""
        return self.spent + affordable < _LEAST_HOPEFUL_SHARE * self._last_work


class DescendingTargets(TargetSelection):
    """Keeps the target just under the best value. The search then finds better schedules, or in the end the proof."""

    def begin(self, bound: int, upper: int, affordable: float) -> None:
        """Aim just under ``upper``, for however long that takes."""
        self.target = upper - 1
        self._allowed = math.inf
