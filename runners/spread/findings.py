"""Schedules, bounds and proofs on their way from one ``Progress`` to another, in either direction."""

import math

from shopbound.runners.spread.messages import Findings
from shopbound.runtime.claims import INFEASIBLE
from shopbound.runtime.progress import Progress, prove_infeasible
from shopbound.runtime.proofs import Proof


def known_in(progress: Progress) -> Findings:
    """The best schedule, and each author's best bound."""
    with progress.lock:
        highest = progress.record.ledger.above(-math.inf)  # type: ignore[arg-type]
        return Findings(progress.schedule, [(entry.bound, entry.source) for entry in highest])


def take_in(findings: Findings, progress: Progress) -> None:
    """The schedule passes the checker, and an outside solver's bound stays its claim."""
    if findings.schedule:
        progress.offer(findings.schedule)
    if findings.proof:
        proven, proof = findings.proof
        progress.proofs.add(proven, lambda: proof)
    for bound, source in findings.bounds:
        if bound == INFEASIBLE:
            prove_infeasible(progress, source)
        else:
            progress.prove(bound, source)


class Outbox:
    """Remembers what the other side has of a ``Progress``."""

    def __init__(self, progress: Progress, *, with_proofs: bool = False) -> None:
        self._progress = progress
        self._with_proofs = with_proofs
        self._sent = known_in(progress)
        self._sent_proof: object = None

    def fresh(self) -> Findings | None:
        """What has changed since the last call, if anything has."""
        known = known_in(self._progress)
        schedule = None if known.schedule is self._sent.schedule else known.schedule
        bounds = [] if known.bounds == self._sent.bounds else known.bounds
        self._sent = known
        proof = self._fresh_proof()  # after the bounds, so that none of them arrives before its proof
        return Findings(schedule, bounds, proof) if schedule or bounds or proof else None

    def everything(self) -> Findings:
        """All that is known, in case some earlier message is lost or late."""
        self._sent_proof = None
        return known_in(self._progress)._replace(proof=self._fresh_proof())

    def _fresh_proof(self) -> tuple[int, Proof] | None:
        best = self._progress.proofs.best
        if not self._with_proofs or best is None or best is self._sent_proof:
            return None
        self._sent_proof = best
        bound, build_proof = best
        proof = build_proof()
        return bound, Proof(proof.argument, list(proof.steps))
