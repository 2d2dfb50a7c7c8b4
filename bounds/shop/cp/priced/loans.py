"""The other side of a loan of branching on prices."""

from typing import Any

import numpy as np

from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE, RUNNING
from shopbound.bounds.shop.cp.lasting_proof import Loan
from shopbound.bounds.shop.cp.loans import TreeBorrower
from shopbound.bounds.shop.cp.priced.branching import Branching
from shopbound.bounds.shop.cp.priced.nodes import Node
from shopbound.bounds.shop.cp.priced.parts import NodePacker
from shopbound.bounds.shop.cp.priced.price_log import PriceFormatter, PriceLog
from shopbound.bounds.shop.cp.priced.tables import price_model
from shopbound.bounds.shop.cp.priced.worker import OpenNodes, PricedWorker
from shopbound.bounds.shop.cp.saved_state import Arrays
from shopbound.runtime.journal import Journal
from shopbound.runtime.kernels import INFINITY, Array
from shopbound.schedule import Schedule
from shopbound.shop import Shop


class PricedBorrower(TreeBorrower):
    """Has the same model as the ``PricedProver`` whose ``frame`` it is given."""

    def __init__(self, shop: Shop, frame: dict[str, Any]) -> None:
        super().__init__(shop, frame)
        model = price_model(self._layout, self._ceiling)
        self._branching = Branching(self._layout, model.grid)
        self._packer = NodePacker(self._layout, model)
        self._formatter = PriceFormatter(self._layout, self._rescaled, model)
        self._worker = PricedWorker(self._layout, model, self._branching, self._keep_if_better)
        # All that follows is about the loan under way.
        self._pseudo_costs_before = self._branching.pseudo_costs()
        self._nodes_before = 0
        self._root: Node | None = None  # if the loan has it
        self._best_value = INFINITY
        self._best_schedule: Schedule | None = None

    def rehearse(self) -> None:
        """Load or compile the kernels that a loan needs."""
        root = self._packer.new_root()
        self._worker.take(OpenNodes([root]))
        self._worker.run(self._ceiling, work=1)
        self._formatter.price_line(root.prices)

    def _take(self, loan: Loan, journal: Journal | None) -> None:
        self._branching.take_pseudo_costs(loan.learnt["pseudo_costs"])
        self._pseudo_costs_before = self._branching.pseudo_costs()
        subproblem = self._packer.unpack(loan.part, PriceLog(journal, self._formatter) if journal else None)
        self._worker.take(subproblem)
        self._nodes_before = self._worker.nodes
        self._root = subproblem.root
        self._best_value = INFINITY
        self._best_schedule = None

    def _run(self, target: int, work: int) -> int:
        """It always finishes the loan's first node, which each short loan would otherwise begin again."""
        while True:
            outcome = self._worker.run(target, work)
            if outcome == RUNNING and self._best_value <= target:
                return FEASIBLE
            if outcome != RUNNING or self._worker.nodes > self._nodes_before + 1:
                return outcome

    def _keep_if_better(self, value: int, options: Array, ends: Array) -> None:
        if value < self._best_value and value <= self._ceiling:
            self._best_value = value
            self._best_schedule = self._rescaled.schedule_out(self._layout.flat.schedule(options, ends))

    def _schedule_found(self, outcome: int) -> Schedule | None:
        return self._best_schedule

    def _pack(self, subproblem: OpenNodes) -> Arrays:
        return self._packer.pack(subproblem)

    def _changes(self) -> Arrays:
        """Once a root is done with, its prices go back too, for the next proof to start from."""
        pseudo_costs = self._branching.pseudo_costs()
        changes = {"pseudo_costs": np.where(pseudo_costs == self._pseudo_costs_before, np.nan, pseudo_costs)}
        root = self._root
        if root and (root.is_branched or root.is_refuted):
            changes |= {"prices": root.prices, "direction": root.direction}
        return changes
