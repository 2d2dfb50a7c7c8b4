"""The unfinished proofs of one run: taking them from a store, and putting them back with their logs.

A stored state and its log always belong together. Only the run that owns a proof appends to its log, and each
transaction checks that first. A journal that has lost any entry is never stored again.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import shopbound
from shopbound.bounds.shop.cp.saved_state import refusing_damage, state_as_bytes, state_from_bytes
from shopbound.runners.lasting import holding, logs, owners
from shopbound.runners.lasting.choosing import Use, Wish, is_outdone, is_worth_keeping
from shopbound.runners.lasting.findings import BestCertificate, Findings, LogExtent, UnfinishedProof
from shopbound.runtime.journal import Entry
from shopbound.runtime.lasting import ENGINES_KEY, DamagedState, Snapshot


class OwnProofs:
    """The proofs of the run with this ``token``, one for each prover's key."""

    def __init__(self, token: str, goal: int | None) -> None:
        self._token = token
        self._goal = goal
        self._originals: list[str] = []  # the names of the parked proofs that the run's own ones come from
        self._last_saved: dict[str, tuple[int | None, float]] = {}  # each target, and the run's core seconds then
        self._snapshots: dict[str, Snapshot] = {}  # that are not stored yet, by key
        self._earlier_core_seconds: dict[str, float] = {}  # of the runs that led to each proof, by key
        # These are by the journal's name.
        self._extents: dict[str, LogExtent] = {}  # of what is in the store
        self._unsaved: dict[str, list[Entry]] = defaultdict(list)  # what follows that
        self._broken: set[str] = set()

    def take_over(self, findings: Findings, wish: Wish) -> dict[str, UnfinishedProof]:
        """Go on from the proof under each key that suits the run best. The others stay parked, if they are of use."""
        living = owners.living(findings)
        stored = findings.all(UnfinishedProof)
        taken: dict[str, UnfinishedProof] = {}
        for name in sorted(stored, key=lambda name: wish.merit(stored[name]), reverse=True):
            proof = stored[name]
            if proof.owner in living:
                findings.note("another run is at work on this instance in the store. Each has its own proof")
            elif not _can_go_on(findings, proof):
                findings.drop(UnfinishedProof, name)
            elif proof.key not in taken and not wish.is_settled:
                try:
                    taken[proof.key] = self._go_on_from(findings, name, proof, wish)
                except (DamagedState, logs.DamagedLog):
                    findings.note("a damaged unfinished proof in the store is left out")
                    findings.drop(UnfinishedProof, name)
        for proof in self.tidy(findings):
            if proof.target is not None:
                findings.note(f"the unfinished proof of {proof.target} stays parked in the store for a later run")
        return taken

    def _go_on_from(self, findings: Findings, name: str, proof: UnfinishedProof, wish: Wish) -> UnfinishedProof:
        """Store the run's own proof, which is this one or comes from it."""
        state = findings.content(UnfinishedProof, name)
        use = Use.TAKE
        if proof.key != ENGINES_KEY and _is_of_use(findings, proof):
            use = wish.use_of(proof)
        if use is Use.TAKE:
            findings.drop(UnfinishedProof, name)
        else:
            proof, state = _derived(findings, proof, state, use, keeps_logs=wish.keeps_logs)
            self._originals.append(name)
        proof = proof._replace(owner=self._token, goal=self._goal_of(proof.key))
        findings.put(proof, state, self._name_of(proof.key))
        self._earlier_core_seconds[proof.key] = proof.core_seconds
        self._last_saved[proof.key] = (proof.target, 0.0)
        if proof.log:
            self._extents[proof.log] = LogExtent(proof.log, proof.entries, proof.size)
        return proof

    def _goal_of(self, key: str) -> int | None:
        return None if key == ENGINES_KEY else self._goal

    def tidy(self, findings: Findings) -> list[UnfinishedProof]:
        """Drop the parked proofs that are of no more use, and return the others."""
        living = owners.living(findings) | {self._token}
        stored = findings.all(UnfinishedProof)
        parked = {name: proof for name, proof in stored.items() if proof.owner not in living}
        # A fresh copy does not outdo its original, since the run is about to change it.
        rivals = [proof for proof in self._stored(findings).values() if not self._originals]
        kept: list[UnfinishedProof] = []
        for name, proof in sorted(parked.items(), key=lambda item: item[1].core_seconds, reverse=True):
            if _is_of_use(findings, proof) and not is_outdone(proof, [*rivals, *kept]):
                kept.append(proof)
            else:
                findings.drop(UnfinishedProof, name)
        return kept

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
            last_target, last_core_seconds = self._last_saved.get(key, (None, 0.0))
            if target is not None and last_target is not None and target > last_target:  # a new proof has begun
                self._earlier_core_seconds[key] = -last_core_seconds
            self._last_saved[key] = (None if target is None else int(target), core_seconds)
            proof = UnfinishedProof(
                key=key,
                release=shopbound.__version__,
                owner=self._token,
                target=None if target is None else int(target),
                core_seconds=self._earlier_core_seconds.get(key, 0.0) + core_seconds,
                log=journal,
                entries=extent.entries,
                size=extent.size,
                goal=self._goal_of(key),
            )
            findings.put(proof, state, self._name_of(key))

    def drop(self, findings: Findings, journal: str | None = None) -> None:
        """Remove the run's proofs from the store: all of them, or the one with this journal."""
        for name, proof in self._stored(findings).items():
            if journal is None or proof.log == journal:
                findings.drop(UnfinishedProof, name)

    def drop_originals(self, findings: Findings) -> None:
        """Remove the parked proofs that the run's own ones come from, since they would share a fault."""
        for name in self._originals:
            findings.drop(UnfinishedProof, name)

    def _stored(self, findings: Findings) -> dict[str, UnfinishedProof]:
        return {name: proof for name, proof in findings.all(UnfinishedProof).items() if proof.owner == self._token}


def _is_of_use(findings: Findings, proof: UnfinishedProof) -> bool:
    bound = max((held.bound for held in holding.held_bounds(findings)), default=0)
    certificate = findings.one(BestCertificate)
    certified_bound = certificate.bound if certificate else 0
    value = holding.held_value(findings)
    if value is not None and value <= (certified_bound if proof.log else bound):
        return False
    return is_worth_keeping(proof, bound, certified_bound)


def _derived(
    findings: Findings, proof: UnfinishedProof, state: bytes, use: Use, *, keeps_logs: bool
) -> tuple[UnfinishedProof, bytes]:
    """A copy of a proof, or only what it has learnt, with its state. It shares no log with the original."""
    derived = proof._replace(log=None, entries=0, size=0)
    if use is Use.COPY and not proof.log:
        return derived, state
    with refusing_damage():
        saved = state_from_bytes(state)
    if use is Use.LEARN:
        saved = saved._replace(parts=[])
        derived = derived._replace(target=None, core_seconds=0.0)
    elif proof.log and keeps_logs:
        extent = logs.copy(findings, LogExtent(proof.log, proof.entries, proof.size), secrets.token_hex(16))
        derived = derived._replace(log=extent.name, entries=extent.entries, size=extent.size)
    return derived, state_as_bytes(saved._replace(facts={**saved.facts, "journal": derived.log}))


def _can_go_on(findings: Findings, proof: UnfinishedProof) -> bool:
    """Whether a run can go on with a proof. If it cannot, a note says why."""
    if proof.release != shopbound.__version__:
        cause = f"it is from shopbound {proof.release}"
    elif proof.log and not logs.is_complete(findings, proof.log, proof.entries):
        cause = "its log lacks some steps"
    else:
        return True
    if proof.target is not None:
        findings.note(f"the unfinished proof of {proof.target} is begun again, since {cause}. The stored bounds stay")
    return False
