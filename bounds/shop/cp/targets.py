"""Target selection for destructive lower bounds: which value to refute next.

The best bound, the best value and the work that is still affordable go in, and a target comes out.

The work of a proof grows about exponentially with its target, and only the last one counts. So each proof is planned
to take a few times the work of the one before. Only the last two are stretched or shortened, so that the last takes
most of the work still affordable. One that overruns is given up for a lower target, early enough to finish that. What
it has refuted still holds there, but saves only a part.

On a small instance, the targets first bisect the gap instead, since finding a schedule is as quick as a refutation.
"""

import math
from typing import Any, NamedTuple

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

# So much work of a kernel counts as one iteration.
WORK_PER_ITERATION = 100


class _Refutation(NamedTuple):
    target: int
    work: float


class TargetSelection:
    """Chooses each ``target`` from the work that earlier proofs took. The caller adds the work it does to ``spent``.

    Work is in the kernel's units. ``bound`` is proven, ``upper`` is the value of a schedule, and ``affordable`` is the
    work that can still be done.
    """

    def __init__(self, *, is_small: bool = False) -> None:
        self.target = 0
        self.bisects = is_small  # for as long as every target is decided quickly
        self.spent = 0.0  # on this target
        self._planned = 0.0  # the work that this target is expected to take
        self._allowed = 0.0  # the work after which it is lowered
        self._step = 0  # by how much the last proof raised the bound
        self._proofs: list[_Refutation] = []  # the latest ones

    def to_dict(self) -> dict[str, Any]:
        """All that it knows, as JSON can hold it."""
        figures = {"spent": self.spent, "planned": self._planned, "allowed": self._allowed, "step": self._step}
        return {"target": int(self.target), "bisects": self.bisects, "proofs": self._proofs, **figures}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "TargetSelection":
        """The reverse of ``to_dict``."""
        selection = cls(is_small=bool(saved["bisects"]))
        selection.target = int(saved["target"])
        selection.spent = float(saved["spent"])
        selection._planned = float(saved["planned"])
        selection._allowed = float(saved["allowed"])
        selection._step = int(saved["step"])
        selection._proofs = [_Refutation(int(target), float(work)) for target, work in saved["proofs"]]
        return selection

    @property
    def _last_work(self) -> float:
        return self._proofs[-1].work if self._proofs else _TRIVIAL_WORK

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
        if self.bisects:
            self.target = bound + int(_SPLIT * (upper - bound))
            self.spent = 0.0
            self._allowed = _MOST_TO_BISECT
            return
        slope, trusted_step = self._trend()
        # Both are logarithms: of the growth up to the last proof that is affordable, and of that up to the next.
        total_growth = self._log_growth_to(_LAST_SHARE * affordable)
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
        self._allowed = min(_OVERRUN * self._planned, _MOST_SHARE * affordable)

    def review(self, bound: int, upper: int, affordable: float) -> None:
        """Lower the target if a schedule has reached it, or if its proof has overrun."""
        if self.bisects and self.target >= upper:
            self.begin(bound, upper, affordable)
        self.target = min(self.target, upper - 1)
        if self.bisects and self.spent > self._allowed and self.target > bound:
            self.bisects = False
            self.begin(bound, self.target + 1, affordable)
        elif self.spent > self._allowed and self.target > bound:
            self._planned = min(self._planned, _LAST_SHARE * affordable)
            supposed_growth = math.log(max(2 * self.spent / self._last_work, 2))  # suppose that it was half done
            share = self._log_growth_to(self._planned) / supposed_growth
            self.target = bound + int(min(share, _MOST_KEPT_STEP) * (self.target - bound))
            self.spent = 0.0
            self._allowed = min(_OVERRUN * self._planned, _MOST_SHARE * affordable)

    def conclude(self, bound: int) -> None:
        """Record that the target is refuted. ``bound`` is what stood before."""
        self._step = self.target + 1 - bound
        proof = _Refutation(self.target, max(self.spent, _TRIVIAL_WORK))
        self._proofs = [*self._proofs[-_EARLIER_PROOFS:], proof]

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
