"""The other side of a loan: a machine that searches open parts of a plain shop's proof, some seconds at a time."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE, REFUTED, RUNNING
from shopbound.bounds.shop.cp.lasting_proof import Answer, Loan
from shopbound.bounds.shop.cp.parts import PartPacker
from shopbound.bounds.shop.cp.proof_log import LiteralFormatter
from shopbound.bounds.shop.cp.prover import RESTART_GROWTH
from shopbound.bounds.shop.cp.saved_state import Arrays
from shopbound.bounds.shop.cp.shared_proof import layout_in
from shopbound.bounds.shop.cp.worker import ProverWorker, Subproblem
from shopbound.flat.rescaling import rescale_shop
from shopbound.runtime.journal import Journal
from shopbound.runtime.kernels import random_state
from shopbound.schedule import Schedule
from shopbound.shop import Shop

# The work between two looks at the clock, a few milliseconds.
_SLICE = 500_000


class TreeBorrower(ABC):
    """Has the same layout as the prover whose ``frame`` it is given, whatever that prover's search is."""

    _worker: Any  # a ``TreeWorker`` that also gives the ``remainder`` of its subproblem

    def __init__(self, shop: Shop, frame: dict[str, Any]) -> None:
        self._rescaled = rescale_shop(shop)
        self._ceiling = int(frame["ceiling"])
        self._layout = layout_in(frame, self._rescaled)

    @abstractmethod
    def rehearse(self) -> None:
        """Load or compile the kernels that a loan needs."""

    @abstractmethod
    def _take(self, loan: Loan, journal: Journal | None) -> None:
        """Take over what the prover has learnt, and give the part to the worker."""

    @abstractmethod
    def _run(self, target: int, work: int) -> int:
        """Search for about so much work, and return the outcome."""

    @abstractmethod
    def _schedule_found(self, outcome: int) -> Schedule | None:
        """The schedule to hand in, once the search has ended with this outcome."""

    @abstractmethod
    def _pack(self, subproblem: Any) -> Arrays:
        """As the prover packs it."""

    @abstractmethod
    def _changes(self) -> Arrays:
        """What has been learnt during the loan, with NaN for whatever has not changed."""

    def work_on(
        self,
        loan: Loan,
        seconds: float,
        pieces: int = 1,
        work: int = _SLICE,
        pieces_if_ended: Callable[[], int | None] = lambda: None,
    ) -> Answer:
        """Search for so long, but for at least one slice of that ``work``. Then split what is left into ``pieces``.

        The loan ends early once ``pieces_if_ended`` gives a number.
        """
        worker = self._worker
        journal = Journal(None) if "log" in loan.part else None
        self._take(loan, journal)
        work_before = worker.work
        nodes_before = worker.nodes

        end = time.monotonic() + seconds
        outcome = self._run(loan.target, work)
        while outcome == RUNNING and time.monotonic() < end:
            if (asked := pieces_if_ended()) is not None:
                pieces = asked
                break
            outcome = self._run(loan.target, work)

        schedule = self._schedule_found(outcome)
        still_open: list[Any] = []
        if outcome != REFUTED:
            while len(still_open) + 1 < pieces and (rest := worker.split()):
                still_open.append(rest)
            still_open.append(worker.remainder())
        parts = [self._pack(subproblem) for subproblem in still_open]
        entries = journal.drain() if journal else []
        spent = (worker.work - work_before, worker.nodes - nodes_before)
        log_failure = journal.failure if journal else None
        return Answer(loan.ticket, parts, entries, self._changes(), *spent, schedule, log_failure)


class Borrower(TreeBorrower):
    """Has the same model as the ``Prover`` whose ``frame`` it is given. ``number`` sets its random choices apart."""

    def __init__(self, shop: Shop, frame: dict[str, Any], number: int = 0) -> None:
        super().__init__(shop, frame)
        choices = lay_out_choices(self._layout, frame["reach"], frame["seed"])
        self._packer = PartPacker(self._layout, choices)
        self._formatter = LiteralFormatter(self._layout, self._rescaled)
        self._worker = ProverWorker(self._layout, choices, random_state(frame["seed"], number), RESTART_GROWTH)

    def rehearse(self) -> None:
        """Load or compile the kernels that a loan needs."""
        root = Subproblem(self._layout.root, [], failures=1)
        self._worker.take(root)
        if self._worker.run(self._ceiling, _SLICE) == RUNNING:
            self._worker.split()

    def _take(self, loan: Loan, journal: Journal | None) -> None:
        self._packer.take_ratings(loan.learnt["ratings"])
        self._ratings_before = self._packer.ratings()
        self._worker.take(self._packer.unpack(loan.part, journal, self._formatter))

    def _run(self, target: int, work: int) -> int:
        return self._worker.run(target, work)

    def _schedule_found(self, outcome: int) -> Schedule | None:
        if outcome != FEASIBLE:
            return None
        schedule = self._rescaled.schedule_out(self._layout.schedule(self._worker.cells))
        self._worker.take(self._worker.leave())
        return schedule

    def _pack(self, subproblem: Subproblem) -> Arrays:
        return self._packer.pack(subproblem)

    def _changes(self) -> Arrays:
        ratings = self._packer.ratings()
        return {"ratings": np.where(ratings == self._ratings_before, np.float32("nan"), ratings)}
