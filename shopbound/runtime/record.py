"""What a run has found so far. Only ``Progress`` reads and writes it, and all stages of a run share one."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from shopbound.result import Result, TracePoint
from shopbound.runtime.claims import INFEASIBLE, BeatenBound, BoundLedger, Claim, Proven, solver_behind
from shopbound.runtime.lasting import Lasting
from shopbound.runtime.proofs import Proofs
from shopbound.schedule import Number, Schedule


@dataclass
class EngineAccount:
    """What one engine has cost and gained. A run's first value and its first bound count as gains of 0."""

    seconds: float = 0.0  # of one core
    value_gain: Number = 0
    bound_gain: Number = 0
    gains: int = 0  # how many times it has improved the value or the bound

    def add_value(self, former: Number | None, value: Number) -> None:
        """Credit the engine with a better value."""
        self.gains += 1
        if former is not None:
            self.value_gain += former - value

    def add_bound(self, former: Number | None, bound: Number) -> None:
        """Credit the engine with a better bound."""
        self.gains += 1
        if former is not None:
            self.bound_gain += bound - former


@dataclass
class RunRecord:
    """The best schedule and the best bound, with all else that goes into a result. Its methods take no lock."""

    schedule: Schedule | None = None
    values: dict[str, Number] = field(default_factory=dict)  # of that schedule, by objective
    value: Number | None = None
    bound: Number | None = None
    bound_source: str | None = None
    infeasible_by: str | None = None
    ledger: BoundLedger = field(default_factory=BoundLedger)
    trace: list[TracePoint] = field(default_factory=list)
    proofs: Proofs = field(default_factory=Proofs)
    lasting: Lasting | None = None  # if its proofs may outlast it, or be spread over a cluster
    has_a_warm_start: bool = False  # whether its first schedule was given to it
    warm_start_accepted: bool | None = None
    model_value: float | None = None  # in the objective of a model that the user holds
    model_bound: float | None = None
    handed_in: tuple[float, Result] | None = None  # the result of a user's model, with the time at which it began
    wanted_gap: float = 0.0  # the run may stop at it
    closing_seconds: float = 0.0  # kept back from the limit, to check and hand in the last schedule
    is_compared: bool = False  # an instant bound then neither ends the run nor stays in its result
    forward_to: "RunRecord | None" = None  # it is offered each schedule too

    # The fields from here on are shared by all records that are linked to each other.
    notes: list[str] = field(default_factory=list)
    withheld: list[str] = field(default_factory=list)  # notes, unless the gap is closed some other way
    statistics: dict[str, Any] = field(default_factory=dict)
    later_statistics: dict[str, Callable[[], Any]] = field(default_factory=dict)  # worked out after a compared run
    withdrawn: set[str] = field(default_factory=set)  # the solvers that a schedule has contradicted
    lock: threading.Lock = field(default_factory=threading.Lock)
    linked: list["RunRecord"] = field(default_factory=list)  # those records with this one, or empty if there are none

    def new_linked_record(self) -> "RunRecord":
        """An empty record that is linked to this one, so that a solver that either contradicts is withdrawn in both."""
        if not self.linked:  # not before now, since only the garbage collector frees a record that holds itself
            self.linked.append(self)
        record = RunRecord(
            notes=self.notes,
            withheld=self.withheld,
            statistics=self.statistics,
            later_statistics=self.later_statistics,
            withdrawn=self.withdrawn,
            lock=self.lock,
            linked=self.linked,
        )
        self.linked.append(record)
        return record

    def require_no_bound_above(self, value: Number) -> None:
        """Withdraw each claim above a checked value. A bound of our own above it raises ``InternalError``."""
        for _, bound, source in self.ledger.above(value):
            author = source.solver if isinstance(source, Claim) else source
            said = "called the instance infeasible" if bound == INFEASIBLE else f"gave the bound {bound}"
            cause = f"{author} {said}, but a checked schedule has the value {value}"
            if not isinstance(source, Claim):
                raise BeatenBound(cause)
            self.withdraw(source, cause)

    def withdraw(self, claim: Claim, cause: str) -> None:
        """Drop every bound that rests on the claim's solver, in all linked records, and say why in a note."""
        if claim.solver not in self.withdrawn:
            self.withdrawn.add(claim.solver)
            note = f"the solver's bound is withdrawn: {cause}"
            if claim.advice:
                note += f". {claim.advice}"
            self.notes.append(note)
        for record in self.linked or [self]:
            others = [entry for entry in record.ledger.entries if solver_behind(entry.source) != claim.solver]
            record._keep_only(others)

    def drop_instant_bounds(self) -> None:
        """Keep only the bounds that the method itself proved, also in the trace."""
        own_entries = self.ledger.own_entries()
        if len(own_entries) < len(self.ledger.entries):
            self._keep_only(own_entries)

    def _keep_only(self, entries: list[Proven]) -> None:
        self.ledger.keep(entries)
        self.trace = self.ledger.retraced(self.trace)
        self.bound = self.trace[-1].bound if self.trace else None
        self.update_source()

    def update_source(self) -> None:
        """Set ``bound_source`` and ``infeasible_by`` from the ledger's best bound."""
        best = self.ledger.best()
        self.bound_source = best.source if best else None
        self.infeasible_by = best.source if best and best.bound == INFEASIBLE else None
