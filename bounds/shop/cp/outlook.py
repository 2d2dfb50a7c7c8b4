"""A prover's view ahead: the work that it can afford, and the estimate that it shows in ``statistics["proof"]``."""

import math
from typing import Any

from shopbound.bounds.shop.cp.horizon import Horizons, Pace
from shopbound.bounds.shop.cp.lasting_targets import LastingTargets
from shopbound.bounds.shop.cp.targets import TargetSelection, figure
from shopbound.flat.rescaling import Rescaled
from shopbound.runtime.progress import Progress
from shopbound.runtime.relay import Relay

# The estimate is renewed after so many seconds.
_ESTIMATE_SECONDS = 0.05
# A run without a store, a cluster or a goal has none until it has lasted so long.
_FIRST_ESTIMATE_SECONDS = 2.0


def selection_for(progress: Progress, rescaled: Rescaled, *, is_small: bool) -> TargetSelection:
    """The target selection that suits the run."""
    lasting = progress.record.lasting
    if lasting is None:
        return TargetSelection(is_small=is_small)
    goal = None if lasting.goal is None else rescaled.value_in(lasting.goal)
    return LastingTargets(is_small=is_small, is_stored=lasting.is_stored, goal=goal)


class Outlook:
    """It is used under its prover's lock. ``source`` names that prover."""

    def __init__(self, progress: Progress, selection: TargetSelection, source: str, workers: int) -> None:
        self._progress = progress
        self._selection = selection
        self._source = source
        self._workers = workers
        self._seconds_of_run = progress.time_used + progress.remaining
        lasting = progress.record.lasting if isinstance(selection, LastingTargets) else None
        self.pace = Pace(is_steady=lasting is not None)
        self._horizons = Horizons(self._seconds_of_run) if lasting and lasting.is_stored else None
        if isinstance(progress, Relay) or progress.is_compared:  # a relay's bounds are not those that the user sees
            self._next_estimate = math.inf
        elif lasting:
            self._next_estimate = 0.0
        elif progress.is_counted:
            self._next_estimate = math.inf
        else:
            self._next_estimate = _FIRST_ESTIMATE_SECONDS

    def to_dict(self) -> dict[str, float]:
        """What the next run should know."""
        horizons = self._horizons or Horizons(self._seconds_of_run)
        return {
            "pace_of_a_worker": self.pace.work_a_second / self._workers,
            "seconds": horizons.seconds_used(self._progress.time_used),
            "first_horizon": horizons.first,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what ``to_dict`` has given. A figure that cannot be raises ``ValueError``."""
        self.pace.assume(figure(saved["pace_of_a_worker"], least=1) * self._workers, self._seconds_of_run)
        horizons = Horizons(self._seconds_of_run, figure(saved["seconds"]), figure(saved["first_horizon"]))
        if self._horizons:
            self._horizons = horizons
        if isinstance(self._selection, LastingTargets):
            self._selection.work_of_the_run = self.pace.work_a_second * self._seconds_of_run

    @property
    def affordable(self) -> float:
        """The work that can be done until the end of the run, or with a store until the next useful horizon."""
        pace = self.pace.work_a_second
        if self._horizons is None:
            return pace * self._progress.remaining
        least_seconds = self._selection.least_useful_work / pace
        return pace * self._horizons.seconds_left(self._progress.time_used, least_seconds)

    def show(self, bound: int | None, *, is_last: bool) -> None:
        """Renew the estimate, if that is due. ``bound`` is what the proof under way would give, if there is one.

        Of several provers, the one whose proof should end first is shown.
        """
        progress = self._progress
        now = progress.time_used
        if now < self._next_estimate - (_ESTIMATE_SECONDS if is_last else 0):
            return
        self._next_estimate = now + _ESTIMATE_SECONDS
        own = None if bound is None else self._estimate(bound)
        with progress.lock:
            shown = progress.statistics.pop("proof", None)
            other = shown if shown and shown["source"] != self._source else None
            under_way = [proof for proof in (other, own) if proof and self._is_undecided(proof["bound"])]
            if under_way:
                progress.statistics["proof"] = min(under_way, key=_seconds_left)

    def _is_undecided(self, bound: int) -> bool:
        progress = self._progress
        return bound > progress.whole_bound and (progress.value is None or bound <= progress.value)

    def note_change(self, stored: int, bound: int) -> None:
        """Tell the user that the stored proof of one bound does not go on as it was, and which is under way now."""
        if isinstance(self._progress, Relay):
            return
        if bound < stored:
            self._progress.note(
                f"the proof of {stored} was lowered to {bound} for this run, with all that it had refuted"
            )
        else:
            self._progress.note(f"the stored proof of {stored} was given up, since it does not help to prove {bound}")

    def _estimate(self, bound: int) -> dict[str, Any]:
        proof: dict[str, Any] = {"bound": bound, "source": self._source, "done": None, "seconds_left": None}
        left = self._selection.work_left()
        if left is not None:
            spent = self._selection.spent
            proof["done"] = round(spent / (spent + left), 2)
            proof["seconds_left"] = float(f"{left / self.pace.work_a_second:.2g}")
        return proof


def _seconds_left(proof: dict[str, Any]) -> float:
    seconds: float | None = proof["seconds_left"]
    return math.inf if seconds is None else seconds
