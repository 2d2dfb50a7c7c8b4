"""One run's dealings with a store: it begins from what is there, and saves all that it finds."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from shopbound.errors import InputError
from shopbound.instance import Instance, fingerprint
from shopbound.runners.certificates import LeftProof, best_proof, certifiable
from shopbound.runners.lasting import holding, logs, owners
from shopbound.runners.lasting.choosing import Wish
from shopbound.runners.lasting.findings import BestBound, BestCertificate, Findings, LogExtent, Owner
from shopbound.runners.lasting.holding import OURS, THE_STORE, HeldBound, StoredClaim
from shopbound.runners.lasting.store import ProofStore
from shopbound.runners.lasting.unfinished import OwnProofs
from shopbound.runtime.claims import INFEASIBLE, solver_behind
from shopbound.runtime.progress import Progress, is_closed, prove_infeasible
from shopbound.runtime.proofs import Proof
from shopbound.schedule import Number, Schedule


class Keeper:
    """It counts the run in the store, and takes over the unfinished proofs there. One thread at a time may use it.

    A run that ``resumes`` starts from what the store has. Any other only adds to it, and its bounds are left out
    unless it ``is_trusted``. One that ``needs_a_certificate`` builds only on what a certificate can hold.
    """

    def __init__(
        self,
        store: ProofStore,
        instance: Instance,
        *,
        workers: int = 1,
        resumes: bool = True,
        is_trusted: bool = True,
        needs_a_certificate: bool = False,
        keeps_logs: bool = True,
        goal: Number | None = None,
    ) -> None:
        self.store = store
        self._instance = instance
        self._workers = workers
        self.resumes = resumes
        self.is_trusted = is_trusted
        self._needs_a_certificate = needs_a_certificate
        self._keeps_logs = keeps_logs
        self._goal = None if goal is None else math.ceil(goal)
        self._token = owners.new_token()
        self._own_proofs = OwnProofs(self._token, self._goal)
        self._progress: Progress | None = None
        self._may_have_lost_entries = False
        self._finished: tuple[int, Proof] | None = None  # the run's best proof, until it is stored
        self._source_of_finished: LeftProof | None = None  # as the run has left it
        self._last_seen_proof: LeftProof | None = None
        # What the store has been told so far.
        self._saved_schedule: Schedule | None = None
        self._saved_seconds = 0.0
        self._saved_core_seconds = 0.0

        self.states: dict[str, bytes] = {}  # to go on from, by key
        self.resumed_targets: list[int] = []
        with store.changing(instance) as findings:
            self.holding = holding.read_holding(findings, instance)  # as it was before this run
            self.totals = holding.enter(findings, instance)._replace(runs=self.holding.runs + 1)
            findings.put(self.totals)
            if resumes:
                self._take_over_proofs(findings)
            owners.show_life(findings, self._token)
            logs.drop_unused(findings)
            self.log_bytes = sum(logs.sizes_in_use(findings).values())
        self.notes = list(findings.notes)

    def _usable_bounds(self) -> list[HeldBound]:
        """The bounds to start from. One without a certificate would keep the provers from those that can have one."""
        if not self._needs_a_certificate:
            return self.holding.bounds
        certified = self.holding.certified_bound
        return [held for held in self.holding.bounds if certified is not None and held.bound <= certified]

    def _take_over_proofs(self, findings: Findings) -> None:
        bound = max((held.bound for held in self._usable_bounds()), default=-INFEASIBLE)
        if bound in (INFEASIBLE, self.holding.value):
            return
        wish = Wish(
            bound, self.holding.value, self._goal, keeps_logs=self._keeps_logs, needs_logs=self._needs_a_certificate
        )
        for key, proof in self._own_proofs.take_over(findings, wish).items():
            self.states[key] = self._own_proofs.state(findings, key)
            if proof.target is not None and proof.target > bound:
                self.resumed_targets.append(proof.target)

    def restore(self, progress: Progress) -> None:
        """Put the stored schedule and bounds into a run, and save that run from now on."""
        if self.resumes:
            if self.holding.schedule:
                progress.offer(self.holding.schedule)
                self._saved_schedule = self.holding.schedule
            _prove(progress, self._usable_bounds())
        self._progress = progress

    def restore_the_rest(self, progress: Progress) -> None:
        """After the method: add the stored bounds that were kept from it."""
        if self.resumes and self._needs_a_certificate:
            _prove(progress, self.holding.bounds)

    def save(self, *, is_last: bool = False) -> None:
        """Store all that the run has found, in one transaction. After an ``InputError``, it may be tried again."""
        progress = self._progress
        if progress is None:
            return
        # A proof that ends meanwhile is then among the finished ones, and its bound is in the ledger.
        self._take_snapshots(progress)
        self._take_finished_proof(progress)
        with progress.lock:
            schedule = progress.schedule
            bounds = self._new_bounds(progress)
            withdrawn = progress.withdrawn - {THE_STORE}
        seconds = progress.elapsed
        core_seconds = self._core_seconds(progress, seconds)
        # The steps of a proof without a journal may still be changing.
        is_due = self._finished is not None and (is_last or self._finished[1].journal or not self._finished[1].steps)

        with self._own_proofs.saving() as written, self.store.changing(self._instance) as findings:
            if schedule is not None and schedule is not self._saved_schedule:
                holding.keep_schedule(findings, self._instance, schedule)
            for solver in withdrawn:
                findings.drop(BestBound, solver)
            for bound in bounds:
                holding.keep_bound(findings, bound)
            if is_due:
                self._write_finished_proof(findings, written)
            self._own_proofs.write_snapshots(findings, core_seconds, written)
            if is_last and is_closed(progress) and not self._awaits_a_certificate(findings, progress):
                self._own_proofs.drop(findings)
                self._own_proofs.tidy(findings)
            logs.drop_unused(findings)
            totals = holding.enter(findings, self._instance)
            totals = totals._replace(
                seconds=totals.seconds + seconds - self._saved_seconds,
                core_seconds=totals.core_seconds + core_seconds - self._saved_core_seconds,
            )
            findings.put(totals)
            if is_last:
                findings.drop(Owner, self._token)
            else:
                owners.show_life(findings, self._token)
            log_bytes = sum(logs.sizes_in_use(findings).values())

        self.totals = totals
        self.log_bytes = log_bytes
        self.notes += [note for note in findings.notes if note not in self.notes]
        self._saved_schedule = schedule
        self._saved_seconds = seconds
        self._saved_core_seconds = core_seconds
        if is_due:
            self._finished = None

    def _core_seconds(self, progress: Progress, seconds: float) -> float:
        elsewhere = progress.statistics.get("cluster", {}).get("core_seconds", 0.0) if self.resumes else 0.0
        return float(seconds * self._workers + elsewhere)

    def _awaits_a_certificate(self, findings: Findings, progress: Progress) -> bool:
        return self._needs_a_certificate and holding.improves_the_certificate(findings, progress.whole_bound)

    def _take_snapshots(self, progress: Progress, keys: list[str] | None = None) -> None:
        lasting = progress.record.lasting
        if lasting is None or not self.resumes or self._may_have_lost_entries:
            return
        self._may_have_lost_entries = True  # it stays so after a failure, since a snapshot drains its journal
        for key, prover in lasting.to_save().items():
            snapshot = prover.snapshot() if keys is None or key in keys else None
            if snapshot is not None:
                self._own_proofs.add_snapshot(key, snapshot)
        self._may_have_lost_entries = False

    def _take_finished_proof(self, progress: Progress) -> None:
        """Take the run's best proof, until no new one has ended."""
        while self.resumes and not self._may_have_lost_entries:
            best = progress.proofs.best
            if best is None or best is self._last_seen_proof:
                return
            self._last_seen_proof = best
            bound, proof = best_proof(certifiable(self._instance), best)
            journal = proof.journal
            if journal is not None:
                self._own_proofs.add_entries(journal.name, journal.drain())
                self._take_snapshots(progress, self._own_proofs.discard_snapshots_of(journal.name))
            if journal is None or not journal.failure:
                self._finished = bound, proof
                self._source_of_finished = best

    def _new_bounds(self, progress: Progress) -> list[HeldBound]:
        """The best bound of each author in the run, without those from the store."""
        if not self.is_trusted:
            return []
        best: dict[str, HeldBound] = {}
        for _, bound, source in progress.record.ledger.entries:
            solver = solver_behind(source) or OURS
            if solver == THE_STORE:
                solver = OURS
            if not isinstance(source, StoredClaim) and (solver not in best or bound > best[solver].bound):
                best[solver] = HeldBound(bound, str(source), solver)
        return list(best.values())

    def _write_finished_proof(self, findings: Findings, written: dict[str, LogExtent]) -> None:
        assert self._finished is not None
        bound, proof = self._finished
        value = holding.held_value(findings)
        if holding.improves_the_certificate(findings, bound) and (value is None or bound <= value):
            if proof.journal is None:
                # Its steps can be read only once, so each try builds it anew.
                holding.keep_members(findings, *best_proof(certifiable(self._instance), self._source_of_finished))
            else:
                extent = self._own_proofs.write_log(findings, proof.journal.name, written)
                if extent is not None:
                    holding.keep_journal(findings, bound, proof.argument, extent)
        if proof.journal is not None:
            self._own_proofs.drop(findings, proof.journal.name)

    def close(self) -> None:
        """End the run. Whatever it has not saved is lost to the store, as after a kill."""
        owners.retire(self._token)

    def retract(self) -> None:
        """After a schedule has beaten a bound of this run: take its bounds and its proofs out of the store again."""
        with self.store.changing(self._instance) as findings:
            findings.drop(BestBound, OURS)
            if not holding.improves_the_certificate(findings, (self.holding.certified_bound or 0) + 1):
                findings.drop(BestCertificate)
            for held in self.holding.bounds:
                holding.keep_bound(findings, held)
        self.drop_unfinished_proofs()

    def drop_unfinished_proofs(self) -> None:
        """Give up the proofs that the run has taken over."""
        with self.store.changing(self._instance) as findings:
            self._own_proofs.drop(findings)
            self._own_proofs.drop_originals(findings)
            logs.drop_unused(findings)

    @contextmanager
    def certified(self) -> Iterator[tuple[int, Proof] | None]:
        """After the last save: the best proof and its bound, from this run or any other.

        If its steps turn out to be damaged, it is dropped from the store, and ``InputError`` is raised.
        """
        certificate = None
        try:
            with self.store.viewing(fingerprint(self._instance)) as findings:
                certificate = findings.one(BestCertificate)
                unsaved = self._unsaved_proof(findings)
                if unsaved and (certificate is None or unsaved[0] > certificate.bound):
                    certificate = None
                    yield unsaved
                else:
                    yield (certificate.bound, holding.held_proof(findings, certificate)) if certificate else None
        except logs.DamagedLog as error:
            with self.store.changing(self._instance) as findings:
                if certificate == findings.one(BestCertificate):
                    findings.drop(BestCertificate)
                    logs.drop_unused(findings)
            raise InputError(f"{error}, so it is dropped. The same command proves the bound again") from None

    def _unsaved_proof(self, findings: Findings) -> tuple[int, Proof] | None:
        """The run's best proof, if the last save has failed."""
        if self._finished is None:
            return None
        bound, proof = self._finished
        if proof.journal is None:
            return best_proof(certifiable(self._instance), self._source_of_finished)
        parts = self._own_proofs.unsaved_end(proof.journal.name)
        return None if parts is None else (bound, Proof(proof.argument, logs.journal_steps(findings, *parts)))


def _prove(progress: Progress, bounds: list[HeldBound]) -> None:
    for held in bounds:
        if held.bound == INFEASIBLE:
            prove_infeasible(progress, held.claim)
        else:
            progress.prove(held.bound, held.claim)
