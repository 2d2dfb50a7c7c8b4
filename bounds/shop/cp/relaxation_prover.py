"""The prover on one chain relaxation of a constrained shop, and how that very relaxation is built again to resume."""

import hashlib
import json
from contextlib import nullcontext
from typing import Any

from shopbound.bounds.shop.constrained_instant import job_and_resource_groups
from shopbound.bounds.shop.cp.chain_relaxation import ChainRelaxation
from shopbound.bounds.shop.cp.constrained_layout import ConstrainedLayout
from shopbound.bounds.shop.cp.prover import Prover
from shopbound.bounds.shop.cp.saved_state import SavedState, refusing_damage, require
from shopbound.bounds.shop.cp.targets import TargetSelection
from shopbound.flat.constrained import ConstrainedShop
from shopbound.instance import fingerprint
from shopbound.runtime.journal import Journal
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings

# The relaxation holds the breaks up to so many times the length of the best schedule.
_REACH = 2


class RelaxationProver(Prover):
    """Its relaxation holds all schedules better than the best in ``progress``, or is that of the ``saved`` state."""

    def __init__(
        self,
        view: ConstrainedShop,
        settings: Settings,
        progress: Progress,
        selection: TargetSelection | None = None,
        saved: SavedState | None = None,
    ) -> None:
        # The last bound that it has proven. A store has only the bound on the whole objective, and not each term's.
        self.proven: int | None = None
        with refusing_damage() if saved else nullcontext():
            if saved:
                self.built_for = int(saved.facts["frame"]["built_for"])
                self._breaks_until = int(saved.facts["frame"]["breaks_until"])
            else:
                self.built_for = progress.whole_value
                self._breaks_until = _REACH * int(max(row.end for row in incumbent(progress)))
            limits = view.deadlines(self.built_for - 1, int(view.deadline.max()))
            cliques = [operations for count, operations in job_and_resource_groups(view) if count == 1]
            self._relaxation = ChainRelaxation(view, limits, cliques, self._breaks_until)
            if saved:
                require(saved.facts["frame"]["relaxation"] == _digest(self._relaxation))
                require(saved.facts["frame"]["ceiling"] < self.built_for)
            layout = ConstrainedLayout(self._relaxation)
        super().__init__(view.shop, settings, progress, layout, selection, saved)

    @property
    def frame(self) -> dict[str, Any]:
        """It also has what the relaxation was built from, and a digest of what came of that."""
        origin = {"built_for": self.built_for, "breaks_until": self._breaks_until}
        return super().frame | origin | {"relaxation": _digest(self._relaxation)}

    def last_under(self, key: str, saved: SavedState | None) -> None:
        """Go on from the state that it was built with, if any, and be there for snapshots."""
        self._enlist(key, saved)

    def lend(self) -> None:
        """Its parts stay on this machine, since a borrower knows only plain shops."""

    def _leave_proof(self, bound: int) -> None:
        self.proven = bound

    def _facts(self, journal: Journal | None) -> dict[str, Any]:
        """The schedule that has the ``upper`` value in a term need not be the one that a store keeps."""
        return super()._facts(journal) | {"proven": self.proven, "upper": int(self._upper)}

    def _restore(self, saved: SavedState) -> None:
        super()._restore(saved)
        self._relaxed_value = int(saved.facts["upper"])
        if saved.facts["proven"] is not None:
            self.proven = int(saved.facts["proven"])
            if self._bound < self.proven:
                require(self.proven <= self._progress.whole_value)
                self._progress.prove(self.proven, self.source)


def _digest(relaxation: ChainRelaxation) -> str:
    """A SHA-256 of all that the layout is made from. It differs for another shop, term or value."""
    routes = relaxation.routes
    costs = relaxation.costs
    arrays = [routes.job_start, routes.option_start, routes.option_machine, routes.option_time]
    arrays += [relaxation.head, relaxation.latest_end, costs.target, costs.weight]
    links = [relaxation.arcs, relaxation.waits, relaxation.blocks, relaxation.twins]
    contents = [fingerprint(relaxation.shop), costs.form, costs.floor, links, [array.tolist() for array in arrays]]
    return hashlib.sha256(json.dumps(contents, default=int).encode()).hexdigest()
