"""The prover on a constrained shop: it works on the chain relaxation of one term of the objective."""

import threading

from shopbound.bounds.shop.constrained_instant import job_and_resource_groups
from shopbound.bounds.shop.cp.chain_relaxation import ChainRelaxation
from shopbound.bounds.shop.cp.constrained_layout import ConstrainedLayout
from shopbound.bounds.shop.cp.prover import Prover
from shopbound.bounds.shop.cp.targets import DescendingTargets, TargetSelection
from shopbound.flat.constrained import ConstrainedShop
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices

_REACH = 2  # the relaxation holds the breaks up to so many times the length of the best schedule
_ITERATIONS_AN_OPTION = 4  # are charged for building it
# The relaxation is built anew once the best value has fallen by this share of what it was built for.
_FALL_TO_REBUILD = 0.15


def new_prover(
    view: ConstrainedShop, settings: Settings, progress: Progress, selection: TargetSelection | None = None
) -> Prover:
    """A prover on the relaxation that holds all schedules better than the best in ``progress``."""
    limits = view.deadlines(progress.whole_value - 1, int(view.deadline.max()))
    cliques = [operations for count, operations in job_and_resource_groups(view) if count == 1]
    reach = _REACH * int(max(row.end for row in incumbent(progress)))
    layout = ConstrainedLayout(ChainRelaxation(view, limits, cliques, reach))
    progress.charge(_ITERATIONS_AN_OPTION * len(view.option_operation))
    return Prover(view.shop, settings, progress, layout, selection)


class ConstrainedProver(SharedWork):
    """Raises the bound on the objective of ``view``. It needs a schedule and a bound in ``progress``.

    The relaxation's windows come from the best value, and an early one is poor. So a much better one renews the prover.
    """

    def __init__(self, view: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        self._view = view
        self._settings = settings
        self._progress = progress
        self._lock = threading.Lock()
        self._build()

    def _build(self) -> None:
        self._built_for = self._progress.whole_value
        self._prover = new_prover(self._view, self._settings, self._progress, self._new_selection())

    def _new_selection(self) -> TargetSelection | None:
        """None stands for the prover's own choice."""
        return None

    def _is_outdated(self) -> bool:
        """Whether the value has fallen far, and there is still the time to build another prover and to use it."""
        seconds_to_build = _ITERATIONS_AN_OPTION * len(self._view.option_operation) * SECONDS_PER_ITERATION
        if self._progress.remaining < 2 * seconds_to_build:
            return False
        fall = self._built_for - self._progress.whole_value
        return fall > _FALL_TO_REBUILD * max(abs(self._built_for), int(self._view.job_work.max()))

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
                        self._build()
                if self._prover is not prover:
                    break
            else:
                return


class Descent(ConstrainedProver):
    """The prover as a search: it always asks for a schedule that is better than the best.

    Work that must fit between breaks, or into open jobs, is a puzzle at which this beats local search.
    """

    def _new_selection(self) -> TargetSelection:
        return DescendingTargets()

    @property
    def promise(self) -> None:
        """Its gains decide its share, as those of any search do."""
        return None
