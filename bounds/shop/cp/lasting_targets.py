"""Target selection for a run that has a store, or a goal: a bound that the user wants proven.

With a store, a proof that misses its horizon is not lost. So it is planned more boldly, and its target is lowered only
if it takes far longer than planned.

With a goal, a short ladder of cheap proofs comes first, which trains the ratings and shows the trend. Then the target
is the goal's, and only a schedule lowers it.
"""

import math

from shopbound.bounds.shop.cp.estimate import expected_slope
from shopbound.bounds.shop.cp.targets import TargetSelection

# The share of the work until the horizon that is planned for the last proof before it.
_LAST_SHARE = 0.8
# A proof may take at least so many times its planned work, even if that passes the horizon.
_LEAST_OVERRUN = 2.5
# The work is taken to grow at least so many times as steeply as the estimate says, which one lucky proof hardly moves.
_LEAST_STEEPNESS = 1.2
# With that floor, the trend is trusted so many times as far ahead.
_FURTHER = 1.4
# The ladder ends before a proof that is planned to take more than this share of the affordable work,
_RUNG_SHARE = 0.05
# or more than this share of the work that the goal is expected to take.
_RUNG_SHARE_OF_THE_GOAL = 1 / 8
# The estimate counts only once a proof has taken so much work. The work of cheaper ones is mostly luck.
_WORK_TO_TRUST = 5e7
# A proof below the goal is given up once its rest is more than this share of the affordable work.
_MOST_RUNG_SHARE = 0.1
# The proof of an earlier run's goal goes on if its rest is at most so many times the affordable work.
_MOST_REST_OF_AN_OLD_GOAL = 3
# It also goes on if it has had more than so many times the work of this whole run, which could not make up for that.
_MOST_RUNS_TO_GIVE_UP = 3


class LastingTargets(TargetSelection):
    """``goal`` is the bound to prove, if there is one. With a store, ``affordable`` is the work until a horizon."""

    def __init__(self, *, is_small: bool, is_stored: bool, goal: int | None) -> None:
        super().__init__(is_small=is_small)
        self._goal = goal
        self._is_stored = is_stored
        self.work_of_the_run = 0.0  # that all of it can do, if it goes on with a stored proof
        if is_stored:
            self._last_share = _LAST_SHARE
            self._least_overrun = _LEAST_OVERRUN

    @property
    def has_a_goal(self) -> bool:
        """Whether the user has asked for a certain bound."""
        return self._goal is not None

    def _trend(self) -> tuple[float, int]:
        """A step that is far too long costs more with a store, since no run's end cuts it short."""
        slope, trusted_step = super()._trend()
        steady_slope = expected_slope(self._proofs)
        if not self._is_stored or steady_slope is None or self._last_work < _WORK_TO_TRUST:
            return slope, trusted_step
        return max(slope, _LEAST_STEEPNESS * steady_slope), round(_FURTHER * trusted_step)

    def conclude(self, bound: int) -> None:
        """A proof that was lowered had a head start, so its own work would flatten the trend."""
        if self._is_stored and self._was_lowered and self._last_work >= _WORK_TO_TRUST:
            self.spent = max(self.spent, self.expected_work(self.target) or 0.0)
        super().conclude(bound)

    def _target_of_the_goal(self, bound: int, upper: int) -> int | None:
        """None if there is no goal, or if the bound is there already."""
        if self._goal is None or self._goal <= bound:
            return None
        return min(self._goal, upper) - 1

    def begin(self, bound: int, upper: int, affordable: float) -> None:
        """Choose the target of a new proof, which is the goal's unless a cheap proof should come first."""
        last_target = self._target_of_the_goal(bound, upper)
        if last_target is not None:
            self.bisects = False
        super().begin(bound, upper, affordable)
        if last_target is not None and not self._is_a_rung(last_target, affordable):
            self._keep_to(last_target)

    def _is_a_rung(self, last_target: int, affordable: float) -> bool:
        """Whether the proof that has just been planned is cheap enough for the ladder."""
        if self.target >= last_target or self._planned > _RUNG_SHARE * affordable:
            return False
        work_of_the_goal = self.expected_work(last_target)
        if work_of_the_goal is None or self._last_work < _WORK_TO_TRUST:
            return True
        return self._planned <= _RUNG_SHARE_OF_THE_GOAL * work_of_the_goal

    def _keep_to(self, target: int) -> None:
        """Aim at this target for however long it takes."""
        if target != self.target:
            self._was_lowered = target < self.target
            self.target = target
            self.spent = 0.0
        self._allowed = math.inf

    def review(self, bound: int, upper: int, affordable: float) -> None:
        """Bring the target up to date. It rises only to give up a proof below the goal, and a new one must then begin.

        A stored proof above the goal is lowered to it, since what is refuted at a higher target holds there too.
        """
        last_target = self._target_of_the_goal(bound, upper)
        if last_target is None:
            if self._allowed == math.inf:
                self._review_an_old_goal(bound, upper, affordable)
        elif self.target >= last_target or self._likely_rest() > _MOST_RUNG_SHARE * affordable:
            self.bisects = False
            self._keep_to(last_target)
        super().review(bound, upper, affordable)

    def _likely_rest(self) -> float:
        """Where the trend says nothing, as much again. A proof that overruns is lowered, which limits its rest."""
        rest = self.work_left()
        return self.spent if rest is None else min(rest, max(self._allowed, self.spent))

    def _review_an_old_goal(self, bound: int, upper: int, affordable: float) -> None:
        """Go on with the proof of a goal that this run does not have, unless its end is out of sight."""
        if self.target == bound or self.spent > _MOST_RUNS_TO_GIVE_UP * self.work_of_the_run:
            return
        rest = self.work_left()
        if rest is None or rest > _MOST_REST_OF_AN_OLD_GOAL * affordable:
            self.begin(bound, min(upper, self.target + 1), affordable)
