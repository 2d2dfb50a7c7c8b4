"""The other side of a loan: a machine that searches open parts of a plain shop's proof, some seconds at a time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE, REFUTED, RUNNING
from shopbound.bounds.shop.cp.lasting_proof import Answer, Loan
from shopbound.bounds.shop.cp.parts import PartPacker
from shopbound.bounds.shop.cp.proof_log import LiteralFormatter
from shopbound.bounds.shop.cp.prover import RESTART_GROWTH
from shopbound.bounds.shop.cp.shared_proof import layout_in
from shopbound.bounds.shop.cp.worker import ProverWorker, Subproblem
from shopbound.flat.rescaling import rescale_shop
from shopbound.runtime.journal import Journal
from shopbound.runtime.kernels import random_state
from shopbound.shop import Shop

# The work between two looks at the clock, a few milliseconds.
_SLICE = 500_000


class Borrower:
    """Has the same model as the ``Prover`` whose ``frame`` it is given. ``number`` sets its random choices apart."""

    def __init__(self, shop: Shop, frame: dict[str, Any], number: int = 0) -> None:
        self._rescaled = rescale_shop(shop)
        self._ceiling = int(frame["ceiling"])
        self._layout = layout_in(frame, self._rescaled)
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
        self._packer.take_ratings(loan.learnt["ratings"])
        ratings_before = self._packer.ratings()
        worker.take(self._packer.unpack(loan.part, journal, self._formatter))
        work_before = worker.work
        nodes_before = worker.nodes

        end = time.monotonic() + seconds
        outcome = worker.run(loan.target, work)
        while outcome == RUNNING and time.monotonic() < end:
            if (asked := pieces_if_ended()) is not None:
                pieces = asked
                break
            outcome = worker.run(loan.target, work)

        schedule = None
        if outcome == FEASIBLE:
            schedule = self._rescaled.schedule_out(self._layout.schedule(worker.cells))
            worker.take(worker.leave())
        still_open = []
        if outcome != REFUTED:
            while len(still_open) + 1 < pieces and (rest := worker.split()):
                still_open.append(rest)
            still_open.append(worker.remainder())
        parts = [self._packer.pack(subproblem) for subproblem in still_open]
        entries = journal.drain() if journal else []
        if journal and journal.failure:
            raise journal.failure
        ratings = self._packer.ratings()
        learnt = {"ratings": np.where(ratings == ratings_before, np.float32("nan"), ratings)}
        spent = (worker.work - work_before, worker.nodes - nodes_before)
        return Answer(loan.ticket, parts, entries, learnt, *spent, schedule)
