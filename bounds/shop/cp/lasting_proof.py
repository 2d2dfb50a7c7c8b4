"""A shared proof that can be saved and resumed, and whose open parts can be lent to other machines.

The invariant is that the open parts cover all of the search space that is not refuted at the target. Each is unclaimed,
with a worker, or lent. A lent part stays open until its own ticket comes back, and that counts only once.
"""

import secrets
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.saved_state import (
    Arrays,
    SavedState,
    refusing_damage,
    require,
    state_as_bytes,
    state_from_bytes,
)
from shopbound.bounds.shop.cp.shared_proof import SharedProof, Worker
from shopbound.bounds.shop.cp.targets import figure
from shopbound.instance import fingerprint
from shopbound.runtime.journal import ROOT_LOG, Entry, Journal
from shopbound.runtime.lasting import Snapshot
from shopbound.runtime.progress import Progress
from shopbound.runtime.relay import Relay
from shopbound.schedule import Schedule
from shopbound.shop import Shop

# A snapshot waits so long for the slices under way. They take milliseconds, unless a kernel is being compiled.
_PATIENCE_SECONDS = 2.0
_TICKET_BYTES = 12


class Loan(NamedTuple):
    """An open part that is searched elsewhere. If it has a ``log``, that is ``ROOT_LOG``."""

    ticket: str
    target: int
    part: Arrays
    learnt: Arrays


class Answer(NamedTuple):
    """What has become of a loan. Its logs have the borrower's numbers."""

    ticket: str
    pieces: Sequence[Arrays]  # what is still open of the part: nothing if it is refuted
    entries: Sequence[Entry]
    learnt: Arrays  # with NaN for whatever has not changed
    work: int
    nodes: int
    schedule: Schedule | None = None  # one that meets the target, if the search came upon any
    log_failure: OSError | None = None  # why the entries lack some steps, if they do


def key_of(source: str, shop: Shop) -> str:
    """The key under which the prover with this source is saved."""
    return f"{source}:{fingerprint(shop)}"


def saved_state(progress: Progress, key: str) -> SavedState | None:
    """The state that an earlier run has left under this key, if any.

    Only the run's first prover with the key gets it. A second one would add the same steps to its journal again.
    """
    lasting = progress.record.lasting
    if lasting is None or key not in lasting.saved or key in lasting.provers:
        return None
    return state_from_bytes(lasting.saved[key])


class LastingProof(SharedProof[Worker]):
    """A subclass builds its model from the ``frame`` of a saved state if there is one, and then calls ``_enlist``."""

    _journal: Journal | None = None  # of the proof under way, if that is logged
    _stored_target: int | None = None  # of a proof that has just been restored

    @property
    @abstractmethod
    def frame(self) -> dict[str, Any]:
        """What it takes, beside the shop, to build the very same model again. JSON can hold it."""

    @abstractmethod
    def _open_under(self, worker: Worker) -> list[Any]:
        """Copies of the subproblems that a paused worker has yet to refute. The worker is left as it is."""

    @abstractmethod
    def _pack(self, subproblem: Any) -> Arrays:
        """Plain arrays, with the number of its log under "log". All its steps so far go into the journal."""

    @abstractmethod
    def _unpack(self, part: Arrays) -> Any:
        """The reverse of ``_pack``."""

    @abstractmethod
    def _learnt(self) -> Arrays:
        """What guides the search, as arrays of floats."""

    @abstractmethod
    def _take_learnt(self, learnt: Arrays) -> None:
        """The reverse of ``_learnt``."""

    def _enlist(self, key: str, saved: SavedState | None) -> None:
        """Go on from the saved state, and be there for snapshots and loans."""
        if saved:
            with refusing_damage():
                self._restore(saved)
        assert self._progress.record.lasting
        self._progress.record.lasting.provers[key] = self

    def _restore(self, saved: SavedState) -> None:
        facts = saved.facts
        self._selection.restore(facts["selection"])
        require(self._selection.target <= self._ceiling)
        self._work = int(figure(facts["work"]))
        self._outlook.restore(facts["outlook"])
        if facts["journal"] and self._progress.proofs.wanted:
            self._journal = Journal(self._progress.proofs.folder, str(facts["journal"]), int(facts["log_count"]))
        self._take_learnt(saved.learnt)
        self._unclaimed = [self._unpack(part) for part in saved.parts]
        self._unfinished = len(self._unclaimed)
        self._stored_target = self._selection.target if self._unfinished else None

    def _update_target(self, bound: int, upper: int, affordable: float) -> None:
        """A goal, or the lack of one, may change the target of a stored proof. A note then says so."""
        stored = self._stored_target
        self._stored_target = None
        super()._update_target(bound, upper, affordable)
        target = self._selection.target
        if stored is not None and bound <= stored < upper and target != stored:
            value_out = self._rescaled.value_out
            self._outlook.note_change(int(value_out(stored + 1)), int(value_out(target + 1)))

    def snapshot(self) -> Snapshot | None:
        """The proof as it stands. None if some worker does not pause, or has failed and lost its subproblem."""
        with self._changed:
            self._holds += 1
            try:
                if not self._changed.wait_for(lambda: not self._busy_workers, _PATIENCE_SECONDS):
                    return None
                if len(self._unclaimed) + len(self._paused) + len(self._lent) != self._unfinished:
                    return None
                subproblems = [*self._unclaimed]
                for worker in self._paused:
                    subproblems += self._open_under(worker)
                parts = [*map(self._pack, subproblems), *self._lent.values()]
                journal = self._journal if self._unfinished else None
                entries = journal.drain() if journal else []
                facts = self._facts(None if journal is None or journal.failure else journal)
                state = SavedState(facts, self._learnt(), parts)
                # Behind a relay, the bound would not be in the user's numbers.
                target = None if isinstance(self._progress, Relay) else self._bound_in_view
            finally:
                self._holds -= 1
                self._changed.notify_all()
        return Snapshot(state_as_bytes(state), target, facts["journal"], entries)

    def _facts(self, journal: Journal | None) -> dict[str, Any]:
        return {
            "frame": self.frame,
            "selection": self._selection.to_dict(),
            "work": self._work,
            "outlook": self._outlook.to_dict(),
            "journal": journal.name if journal else None,
            "log_count": journal.log_count if journal else 0,
        }

    @property
    def open_parts(self) -> int:
        """The number of parts of the proof under way that are not refuted."""
        return self._unfinished

    def review_target(self) -> int | None:
        """Bring the target up to date, and return it as a loan states it. None if there is nothing more to prove."""
        with self._changed:
            return self._selection.target if self._goes_on() else None

    def lend(self) -> Loan | None:
        """An open part that no core is working on. None if there is none, or nothing more to prove."""
        with self._changed:
            if not self._goes_on():
                return None
            if self._paused and not self._unclaimed:
                worker = self._paused.pop()
                self._unclaimed = self._open_under(worker)
                self._unfinished += len(self._unclaimed) - 1
                self._spare.append(worker)
            if not self._unclaimed:
                self._has_a_borrower_waiting = True
                return None
            self._has_a_borrower_waiting = False
            ticket = secrets.token_hex(_TICKET_BYTES)
            part = self._pack(self._unclaimed[-1])
            self._lent[ticket] = part
            self._unclaimed.pop()
            return Loan(ticket, self._selection.target, _with_log(part, {}), self._learnt())

    def is_lent(self, ticket: str) -> bool:
        """Whether an answer with this ticket would still count."""
        return ticket in self._lent

    def recall(self, ticket: str) -> None:
        """Give up waiting for a loan. Its part is open again, and a late answer is ignored."""
        with self._changed:
            if ticket in self._lent:
                self._unclaimed.append(self._unpack(self._lent[ticket]))
                del self._lent[ticket]
                self._changed.notify()

    def settle(self, answer: Answer) -> bool:
        """Put an answer's pieces in the place of the lent part. Returns False if it is late or repeated."""
        if answer.schedule:
            self._progress.offer(answer.schedule)
        with self._changed:
            if answer.ticket not in self._lent:
                return False
            self._busy_workers += 1  # so that no snapshot is taken of a proof in which this has failed halfway
            if answer.log_failure and self._journal:
                self._journal.abandon(answer.log_failure)
            numbers = self._copy_entries(self._lent.pop(answer.ticket), answer.entries)
            self._unclaimed += [self._unpack(_with_log(piece, numbers)) for piece in answer.pieces]
            self._unfinished += len(answer.pieces) - 1
            self._busy_workers -= 1
            self._merge_learnt(answer.learnt)
            self._progress.count("nodes", answer.nodes)
            self._count_work(answer.work)
            if not self._unfinished:
                self._conclude_proof()
            self._changed.notify_all()
        return True

    def _copy_entries(self, lent: Arrays, entries: Sequence[Entry]) -> dict[int, int]:
        """Append a borrower's entries to the journal. Returns our number for each of the borrower's logs."""
        if self._journal is None or self._journal.failure:
            return {}
        numbers = {ROOT_LOG: int(lent["log"])}
        for log, child, steps in entries:
            if child is None:
                self._journal.write(numbers[log], steps)
            else:
                numbers[child] = self._journal.split(numbers[log])
        return numbers

    def _merge_learnt(self, changed: Arrays) -> None:
        """What a borrower has changed replaces what is here."""
        learnt = self._learnt()
        for name, figures in changed.items():
            if figures.shape == learnt[name].shape:
                learnt[name] = np.where(np.isnan(figures), learnt[name], figures)
        self._take_learnt(learnt)


def _with_log(part: Arrays, numbers: dict[int, int]) -> Arrays:
    """The part with its log renumbered. Without numbers, it gets ``ROOT_LOG``."""
    if "log" not in part:
        return part
    return {**part, "log": np.array(numbers[int(part["log"])] if numbers else ROOT_LOG)}
