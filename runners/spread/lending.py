"""Which open part of the proof goes to which worker, for how long, and into how many pieces it is split there.

Each thread holds a second part beside the one that it searches, so that it never waits for the coordinator. While some
thread has none, loans are short and come back split, and long ones that are out already are hurried.
"""

import math
import time
from typing import TYPE_CHECKING, Any

from shopbound.runners.spread.crew import Crew, Pending, Worker
from shopbound.runners.spread.messages import Part
from shopbound.runtime.progress import Progress

if TYPE_CHECKING:
    from shopbound.bounds.shop.cp.lasting_proof import LastingProof

# A loan lasts for this share of the run so far, and so of a proof, since each takes a few times as long as the last.
_LOAN_SHARE = 1 / 8
SHORTEST_LOAN = 0.02  # seconds
LONGEST_LOAN = 4.0  # seconds. So much of a thread's work is lost with it
_SECONDS_PER_THREAD = 0.005  # a loan lasts at least so long for each thread, so that the coordinator can keep up
_PARTS_PER_THREAD = 2  # one under way, and one waiting
_SPARE_PARTS = 6  # beyond those, since most parts turn out to be tiny
_MOST_PIECES = 4
# While parts are scarce, a loan lasts for so many round trips. Those that are shorter hardly get the proof any further.
_TRIPS_PER_SHORT_LOAN = 2
_TRIP_MEMORY = 4  # the time of a round trip is a moving average over about so many
# A worker is given up if a loan has not come back after so many seconds.
_PATIENCE = 5 * LONGEST_LOAN


class Lender:
    """Keeps the threads that have no errand supplied with the prover's open parts."""

    def __init__(self, prover: "LastingProof[Any]", crew: Crew, progress: Progress) -> None:
        self.prover = prover
        self.is_done = False  # the prover has nothing more to prove
        self._crew = crew
        self._progress = progress
        self._round_trip = 0.0  # the seconds that a loan is under way, beside its work
        self._timed: Pending | None = None  # the loan by which that is being measured

    def supply(self) -> None:
        """Call in the loans that the proof has left behind, and give out new ones."""
        workers = self._crew.ready
        if not workers:  # the prover plans by its pace, which it measures from the first call
            return
        target = self.prover.review_target()
        self.is_done = target is None
        if target is None:
            self._crew.hurry(pending for pending, _ in self._loans())  # the run may be ending, and they still count
            return
        self._call_in_stale_loans(target)
        threads = sum(worker.lending_threads for worker in workers)
        for parts_per_thread in range(1, _PARTS_PER_THREAD + 1):
            for worker in workers:
                while worker.parts < parts_per_thread * worker.lending_threads:
                    if not self._lend_to(worker, threads):
                        self._hurry_for_idle_threads(workers)
                        return

    def note_return(self, pending: Pending, seconds: float) -> None:
        """A loan has come back after so many seconds of work."""
        if pending is self._timed:
            trip = time.monotonic() - pending.sent_at - seconds
            self._round_trip += (trip - self._round_trip) / _TRIP_MEMORY

    @property
    def _short_loan(self) -> float:
        return max(SHORTEST_LOAN, _TRIPS_PER_SHORT_LOAN * self._round_trip)

    def _loans(self) -> list[tuple[Pending, Part]]:
        orders = self._crew.pending.values()
        return [(pending, pending.task) for pending in orders if isinstance(pending.task, Part)]

    def _call_in_stale_loans(self, target: int) -> None:
        """Those of an abandoned proof are cancelled. Those with too high a target come back, to get the lower one."""
        too_high = []
        for pending, part in self._loans():
            if not self.prover.is_lent(part.loan.ticket):
                self._crew.cancel(pending)
            elif part.loan.target > target:
                too_high.append(pending)
        self._crew.hurry(too_high)

    def _lend_to(self, worker: Worker, threads: int) -> bool:
        """Returns False if no part is free."""
        loan = self.prover.lend()
        if loan is None:
            return False
        parts = self.prover.open_parts
        seconds = self._short_loan
        if parts >= threads:
            seconds = max(seconds, _LOAN_SHARE * self._progress.elapsed, _SECONDS_PER_THREAD * threads)
        pieces = min(math.ceil((_PARTS_PER_THREAD * threads + _SPARE_PARTS) / parts), _MOST_PIECES)
        starts_at_once = worker.parts < worker.lending_threads
        pending = self._crew.send(worker, Part(loan, min(seconds, LONGEST_LOAN), pieces), _PATIENCE)
        if starts_at_once and (self._timed is None or self._timed.number not in self._crew.pending):
            self._timed = pending
        return True

    def _hurry_for_idle_threads(self, workers: list[Worker]) -> None:
        """For each thread without a part, one loan is to come back soon."""
        idle_threads = sum(max(0, worker.lending_threads - worker.parts) for worker in workers)
        if not idle_threads:
            return
        loans = self._loans()
        long_ones = [pending for pending, part in loans if part.seconds > self._short_loan and not pending.is_hurried]
        coming_soon = len(loans) - len(long_ones)
        old_enough = time.monotonic() - self._short_loan
        oldest = long_ones[: max(0, idle_threads - coming_soon)]
        self._crew.hurry(pending for pending in oldest if pending.sent_at < old_enough)
