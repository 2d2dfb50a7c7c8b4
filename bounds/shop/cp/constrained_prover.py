"""The prover on a constrained shop: it works on the chain relaxation of one term of the objective."""

import threading

from shopbound.bounds.shop.cp.lasting_proof import key_of, saved_state
from shopbound.bounds.shop.cp.prover import SOURCE
from shopbound.bounds.shop.cp.relaxation_prover import RelaxationProver
from shopbound.bounds.shop.cp.saved_state import SavedState
from shopbound.bounds.shop.cp.targets import DescendingTargets, TargetSelection
from shopbound.flat.constrained import ConstrainedShop
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices

_ITERATIONS_AN_OPTION = 4  # are charged for building the relaxation
# The relaxation is built anew once the best value has fallen by this share of what it was built for.
_FALL_TO_REBUILD = 0.15


def new_prover(
    view: ConstrainedShop,
    settings: Settings,
    progress: Progress,
    selection: TargetSelection | None = None,
    saved: SavedState | None = None,
) -> RelaxationProver:
    """A prover on a relaxation of ``view``, with the work of building it charged."""
    progress.charge(_ITERATIONS_AN_OPTION * len(view.option_operation))
    return RelaxationProver(view, settings, progress, selection, saved)


class ConstrainedProver(SharedWork):
    """Raises the bound on the objective of ``view``. It needs a schedule and a bound in ``progress``.

    The relaxation's windows come from the best value, and an early one is poor. So a much better one renews the prover.
    """

    def __init__(self, view: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        self._view = view
        self._settings = settings
        self._progress = progress
        self._lock = threading.Lock()
        self._key = self._key_in_a_store()
        saved = saved_state(progress, self._key) if self._key else None
        self._prover = new_prover(view, settings, progress, self._new_selection(), saved)
        if self._key:
            self._prover.last_under(self._key, saved)

    def _key_in_a_store(self) -> str | None:
        """It names the shop and the term. None if nothing is to be saved."""
        if self._progress.record.lasting is None:
            return None
        return key_of(f"{SOURCE} on {self._progress.objective}", self._view.shop)

    def _renew(self) -> None:
        """Give up the unfinished proof, and begin on the relaxation for the best value."""
        prover = new_prover(self._view, self._settings, self._progress, self._new_selection())
        prover.proven = self._prover.proven
        if self._key:
            prover.last_under(self._key, saved=None)
        self._prover = prover

    def _new_selection(self) -> TargetSelection | None:
        """None stands for the prover's own choice."""
        return None

    def _is_outdated(self) -> bool:
        """Whether the value has fallen far, and there is still the time to build another prover and to use it."""
        seconds_to_build = _ITERATIONS_AN_OPTION * len(self._view.option_operation) * SECONDS_PER_ITERATION
        if self._progress.remaining < 2 * seconds_to_build:
            return False
        built_for = self._prover.built_for
        fall = built_for - self._progress.whole_value
        return fall > _FALL_TO_REBUILD * max(abs(built_for), int(self._view.job_work.max()))

    @property
    def promise(self) -> float | None:
        """That of the present prover."""
        return self._prover.promise

    def slices(self) -> Slices:
        """One core's loop. It ends when the present prover has nothing more to do."""
        while True:
            prover = self._prover
            for _ in prover.slices():
                yield
                with self._lock:
                    if self._is_outdated() and not self._progress.finished:
                        self._renew()
                if self._prover is not prover:
                    break
            else:
                return


class Descent(ConstrainedProver):
    """The prover as a search: it always asks for a schedule that is better than the best.

    Work that must fit between breaks, or into open jobs, is a puzzle at which this beats local search.
    """

    def _key_in_a_store(self) -> None:
        """A search saves nothing but its schedules."""

    def _new_selection(self) -> TargetSelection:
        return DescendingTargets()

    @property
    def promise(self) -> None:
        """Its gains decide its share, as those of any search do."""
        return None
