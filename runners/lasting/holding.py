"""The best schedule, bounds and certificate of an instance in a store: reading them, and keeping better ones."""

import json
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shopbound.checker import check
from shopbound.errors import InputError, InvalidSchedule
from shopbound.instance import Instance
from shopbound.runners.lasting import logs
from shopbound.runners.lasting.findings import (
    BestBound,
    BestCertificate,
    BestSchedule,
    Findings,
    LogExtent,
    Totals,
    UnfinishedProof,
)
from shopbound.runtime.claims import INFEASIBLE, Claim
from shopbound.runtime.proofs import Proof
from shopbound.schedule import Number, Schedule, exact, plain

# In the place of an outside solver's name, for a bound that rests on none.
OURS = ""
# Who a run holds to account for such a bound, should a schedule beat it.
THE_STORE = "the store"
# The source of a bound that only the certificate reaches.
_BY_CERTIFICATE = "a certificate"


class StoredClaim(Claim):
    """The source of a bound from a store. The run has not proved it, so it stands only until a schedule beats it."""


class HeldBound(NamedTuple):
    """The best bound of one author. It is ``INFEASIBLE`` if there is no schedule."""

    bound: Number
    source: str
    solver: str = OURS

    @property
    def claim(self) -> Claim:
        """Its source, as a result names it."""
        return StoredClaim(f"{self.source} (stored)", self.solver or THE_STORE)


@dataclass
class Holding:
    """What a store has for an instance. The schedule has passed the checker again, and beats none of the bounds."""

    schedule: Schedule | None = None
    value: Number | None = None
    bounds: list[HeldBound] = field(default_factory=list)  # the best first, and of equal ones our own
    certified_bound: int | None = None
    runs: int = 0
    seconds: float = 0.0
    core_seconds: float = 0.0
    notes: list[str] = field(default_factory=list)  # on what was withdrawn or damaged

    @property
    def infeasible(self) -> bool:
        """Whether it is proven that there is no schedule."""
        return bool(self.bounds) and self.bounds[0].bound == INFEASIBLE

    @property
    def bound(self) -> Number | None:
        """The best bound, unless there is none or the instance is infeasible."""
        return self.bounds[0].bound if self.bounds and not self.infeasible else None

    @property
    def bound_source(self) -> str | None:
        """What proved the best bound."""
        return self.bounds[0].source if self.bounds else None

    @property
    def stored_source(self) -> str | None:
        """The same, named as stored."""
        return str(self.bounds[0].claim) if self.bounds else None


def read_holding(findings: Findings, instance: Instance) -> Holding:
    """Read and check all that is finished."""
    holding = Holding(notes=findings.notes)
    _read_schedule(findings, instance, holding)
    if holding.value is not None:
        withdraw_above(findings, holding.value)
    certificate = sound_certificate(findings)
    if certificate and (holding.value is None or certificate.bound <= holding.value):
        holding.certified_bound = certificate.bound
    holding.bounds = [held for held in held_bounds(findings) if holding.value is None or held.bound <= holding.value]
    totals = findings.one(Totals)
    if totals:
        holding.runs = totals.runs
        holding.seconds = totals.seconds
        holding.core_seconds = totals.core_seconds
    return holding


def _read_schedule(findings: Findings, instance: Instance, holding: Holding) -> None:
    stated_value = held_value(findings)
    if stated_value is None:
        return
    try:
        rows, period = json.loads(findings.content(BestSchedule))
        schedule = Schedule(rows, period)
        value = check(instance, schedule)[instance.objective]
    except (InvalidSchedule, ValueError, TypeError, RecursionError):
        value = None
    if value == stated_value:
        holding.schedule = schedule
        holding.value = value
    else:
        findings.note(f"the stored schedule of value {stated_value} fails the checker, and is left out")
        findings.drop(BestSchedule)


def held_value(findings: Findings) -> Number | None:
    """The value that the best schedule had when it was stored."""
    best = findings.one(BestSchedule)
    return None if best is None else exact(best.value, "a stored value")


def held_bounds(findings: Findings) -> list[HeldBound]:
    """Our own best bound, each outside solver's and the certificate's, the best first."""
    bounds = _reported_bounds(findings)
    certificate = findings.one(BestCertificate)
    if certificate:
        bounds.append(HeldBound(certificate.bound, _BY_CERTIFICATE))
    return sorted(bounds, key=lambda held: (-held.bound, held.solver != OURS))


def _reported_bounds(findings: Findings) -> list[HeldBound]:
    bounds = []
    for solver, (bound, source) in sorted(findings.all(BestBound).items()):
        bounds.append(HeldBound(INFEASIBLE if bound is None else exact(bound, "a stored bound"), source, solver))
    return bounds


def sound_certificate(findings: Findings) -> BestCertificate | None:
    """The best certificate, unless some of its steps are missing."""
    certificate = findings.one(BestCertificate)
    if certificate is None or logs.is_complete(findings, certificate.log, certificate.entries):
        return certificate
    findings.note(f"the stored certificate of {certificate.bound} lacks some steps, and is left out")
    findings.drop(BestCertificate)
    return None


def enter(findings: Findings, instance: Instance) -> Totals:
    """The instance's totals. A new instance is entered, so that a listing can name it."""
    totals = findings.one(Totals)
    if totals is None:
        totals = Totals(instance.name, instance.objective)
        findings.put(totals)
    return totals


def keep_schedule(findings: Findings, instance: Instance, schedule: Schedule) -> None:
    """Check a schedule, and store it if it is the best."""
    value = check(instance, schedule)[instance.objective]
    best = held_value(findings)
    if best is None or value < best:
        content = json.dumps([schedule.to_list(), plain(schedule.period)]).encode()
        findings.put(BestSchedule(_as_figure(value)), content)
        withdraw_above(findings, value)


def _as_figure(number: Number) -> int | str:
    return int(number) if number.denominator == 1 else str(number)


def withdraw_above(findings: Findings, value: Number) -> None:
    """Drop each bound above a checked value. If one was our own, the unfinished proofs cannot be trusted either."""
    certificate = findings.one(BestCertificate)
    beaten = [held for held in held_bounds(findings) if held.bound > value]
    if certificate and certificate.bound > value:
        findings.drop(BestCertificate)
    for held in _reported_bounds(findings):
        if held.bound > value:
            findings.drop(BestBound, held.solver)
    for held in beaten:
        said = "proof that there is no schedule" if held.bound == INFEASIBLE else f"bound {held.bound}"
        findings.note(f"the stored {said}, from {held.source}, is withdrawn: a checked schedule has the value {value}")
        if held.solver == OURS:
            for name in findings.all(UnfinishedProof):
                findings.drop(UnfinishedProof, name)


def keep_bound(findings: Findings, new: HeldBound) -> None:
    """Store a bound if it is the best of its author's, and the stored schedule does not beat it."""
    value = held_value(findings)
    if value is not None and new.bound > value:
        return
    if any(held.solver == new.solver and held.bound >= new.bound for held in _reported_bounds(findings)):
        return
    bound = None if new.bound == INFEASIBLE else _as_figure(new.bound)
    findings.put(BestBound(bound, new.source), name=new.solver)


def improves_the_certificate(findings: Findings, bound: int) -> bool:
    """Whether a certificate of this bound would be the best."""
    certificate = findings.one(BestCertificate)
    return certificate is None or bound > certificate.bound


def keep_journal(findings: Findings, bound: int, argument: dict[str, Any], extent: LogExtent) -> None:
    """Make a finished proof whose journal is in the store the best certificate."""
    findings.put(BestCertificate(bound, *extent, is_journal=True), json.dumps(argument).encode())


def keep_members(findings: Findings, bound: int, proof: Proof) -> None:
    """Make any other proof the best certificate."""
    extent = logs.append_members(findings, secrets.token_hex(16), proof.steps)
    findings.put(BestCertificate(bound, *extent, is_journal=False), json.dumps(proof.argument).encode())


def held_proof(findings: Findings, certificate: BestCertificate) -> Proof:
    """The proof of the best certificate. Its steps are read, and checked for damage, as they are asked for."""
    try:
        argument = json.loads(findings.content(BestCertificate))
    except (ValueError, RecursionError):
        argument = None
    if not isinstance(argument, dict) or not isinstance(argument.get("proof"), str):
        raise InputError("the stored certificate names no kind of proof")
    steps: Iterator[bytes]
    if certificate.is_journal:
        steps = logs.journal_steps(findings, certificate.extent)
    else:
        steps = logs.members(findings, certificate.extent)
    return Proof(argument, steps)
