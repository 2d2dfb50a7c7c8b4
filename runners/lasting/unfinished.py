"""The unfinished proofs of one run: taking them from a store, and putting them back with their logs.

A stored state and its log always belong together. Only the run that owns a proof appends to its log, and each
transaction checks that first. A journal that has lost any entry is never stored again.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import shopbound
from shopbound.runners.lasting import logs, owners
from shopbound.runners.lasting.findings import Findings, LogExtent, UnfinishedProof
from shopbound.runtime.journal import Entry
from shopbound.runtime.lasting import Snapshot
from shopbound.schedule import Number


class OwnProofs:
    """The proofs of the run with this ``token``, one for each prover's key."""

    def __init__(self, token: str) -> None:
        self._token = token
        self._snapshots: dict[str, Snapshot] = {}  # that are not stored yet, by key
        self._earlier_core_seconds: dict[str, float] = {}  # of the runs that led to each proof, by key
        # These are by the journal's name.
        self._extents: dict[str, LogExtent] = {}  # of what is in the store
        self._unsaved: dict[str, list[Entry]] = defaultdict(list)  # what follows that
        self._broken: set[str] = set()

    def take_over(self, findings: Findings, bound: Number, *, needs_logs: bool) -> dict[str, UnfinishedProof]:
        """Become the owner of the best proof under each key that no living run has, and drop the worse ones."""
        living = owners.living(findings)
        stored = findings.all(UnfinishedProof)

        def merit(name: str) -> tuple[bool, float]:
            return (stored[name].target or 0) > bound, stored[name].core_seconds

        taken: dict[str, UnfinishedProof] = {}
        for name in sorted(stored, key=merit, reverse=True):
            proof = stored[name]
            if proof.owner in living:
                findings.note("another run is at work on this instance in the store. Each has its own proof")
                continue
            state = findings.content(UnfinishedProof, name)
            findings.drop(UnfinishedProof, name)
            if proof.key not in taken and _can_go_on(findings, proof, needs_logs=needs_logs):
                taken[proof.key] = proof._replace(owner=self._token)
                findings.put(taken[proof.key], state, self._name_of(proof.key))
                self._earlier_core_seconds[proof.key] = proof.core_seconds
                if proof.log:
                    self._extents[proof.log] = LogExtent(proof.log, proof.entries, proof.size)
        return taken

    def state(self, findings: Findings, key: str) -> bytes:
        """The stored state of a proof that was taken over."""
        return findings.content(UnfinishedProof, self._name_of(key))

    def _name_of(self, key: str) -> str:
        return f"{self._token} {key}"

    def add_snapshot(self, key: str, snapshot: Snapshot) -> None:
        """Hold a snapshot until it is stored. It replaces an earlier one, but not that one's entries."""
        self._snapshots[key] = snapshot._replace(entries=[])
        if snapshot.journal_name:
            self.add_entries(snapshot.journal_name, snapshot.entries)

    def add_entries(self, journal: str, entries: list[Entry]) -> None:
        """Hold entries that were drained from a journal until they are stored."""
        if journal not in self._broken:
            self._unsaved[journal] += entries

    def discard_snapshots_of(self, journal: str) -> list[str]:
        """Forget the snapshots of a proof that has ended since they were taken. Returns their keys."""
        keys = [key for key, snapshot in self._snapshots.items() if snapshot.journal_name == journal]
        for key in keys:
            del self._snapshots[key]
        return keys

    def unsaved_end(self, journal: str) -> tuple[LogExtent, list[Entry]] | None:
        """What the store has of a journal, and the entries that follow. None if some have been lost."""
        if journal in self._broken:
            return None
        return self._extents.get(journal, LogExtent(journal)), self._unsaved[journal]

    @contextmanager
    def saving(self) -> Iterator[dict[str, LogExtent]]:
        """Around a transaction, which notes here how far it has written each log. If it fails, nothing is forgotten."""
        written: dict[str, LogExtent] = {}
        yield written
        for journal in self._unsaved.keys() - written.keys():
            if self._unsaved[journal]:
                self._broken.add(journal)
        self._extents |= written
        self._unsaved.clear()
        self._snapshots.clear()

    def write_log(self, findings: Findings, journal: str, written: dict[str, LogExtent]) -> LogExtent | None:
        """Append a journal's unsaved entries, and return its extent. None if it is not whole, or no longer ours."""
        if journal in self._broken:
            return None
        extent = self._extents.get(journal)
        if extent is None:
            extent = LogExtent(journal)
        elif not any((proof.log, proof.entries, proof.size) == extent for proof in self._stored(findings).values()):
            findings.note("another run has taken over the unfinished proof, so this run's further steps are not stored")
            self._broken.add(journal)
            return None
        written[journal] = logs.append(findings, extent, self._unsaved[journal])
        return written[journal]

    def write_snapshots(self, findings: Findings, core_seconds: float, written: dict[str, LogExtent]) -> None:
        """Store each snapshot with its entries. This run has had ``core_seconds`` so far."""
        for key, (state, target, journal, _) in self._snapshots.items():
            extent = self.write_log(findings, journal, written) if journal else LogExtent("")
            if extent is None:
                continue
            proof = UnfinishedProof(
                key=key,
                release=shopbound.__version__,
                owner=self._token,
                target=None if target is None else int(target),
                core_seconds=self._earlier_core_seconds.get(key, 0.0) + core_seconds,
                log=journal,
                entries=extent.entries,
                size=extent.size,
            )
            findings.put(proof, state, self._name_of(key))

    def drop(self, findings: Findings, journal: str | None = None) -> None:
        """Remove the run's proofs from the store: all of them, or the one with this journal."""
        for name, proof in self._stored(findings).items():
            if journal is None or proof.log == journal:
                findings.drop(UnfinishedProof, name)

    def _stored(self, findings: Findings) -> dict[str, UnfinishedProof]:
        return {name: proof for name, proof in findings.all(UnfinishedProof).items() if proof.owner == self._token}


def _can_go_on(findings: Findings, proof: UnfinishedProof, *, needs_logs: bool) -> bool:
    """Whether a run can go on with a proof. If it cannot, a note says why."""
    if proof.release != shopbound.__version__:
        cause = f"it is from shopbound {proof.release}"
    elif proof.log and not logs.is_complete(findings, proof.log, proof.entries):
        cause = "its log lacks some steps"
    elif needs_logs and proof.target is not None and not proof.log:
        cause = "a certificate needs its log, which was not kept"
    else:
        return True
    if proof.target is not None:
        findings.note(f"the unfinished proof of {proof.target} is begun again, since {cause}. The stored bounds stay")
    return False
