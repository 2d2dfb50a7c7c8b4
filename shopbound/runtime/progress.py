"""The one object that methods share: the best schedule, the best bound, the deadline and a stop flag."""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from shopbound.checker import check
from shopbound.errors import InternalError
from shopbound.instance import Instance
from shopbound.result import TracePoint
from shopbound.runtime.claims import INFEASIBLE, Claim, Instant, Ledger, Proven, solver_behind
from shopbound.runtime.clock import clock
from shopbound.runtime.proofs import Proof, Proofs
from shopbound.schedule import Number, Schedule, exact


@dataclass
class _Record:
    schedule: Schedule | None = None
    values: dict[str, Number] = field(default_factory=dict)
    value: Number | None = None
    bound: Number | None = None
    bound_source: str | None = None
    proven_at: float = -math.inf
    improved_at: float = -math.inf
    trace: list[TracePoint] = field(default_factory=list)
    warm_start_accepted: bool | None = None
    notes: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)
    infeasible_by: str | None = None
    closing_seconds: float = 0.0  # kept back from the limit, to check and hand in the last schedule
    proofs: Proofs = field(default_factory=Proofs)
    lock: threading.Lock = field(default_factory=threading.Lock)
    forward_to: "_Record | None" = None
    ledger: Ledger = field(default_factory=Ledger)
    withheld: list[str] = field(default_factory=list)  # notes, unless the gap is closed some other way
    withdrawn: set[str] = field(default_factory=set)  # the solvers that a schedule has contradicted
    model_value: float | None = None  # in the objective of a model that the user holds
    model_bound: float | None = None
    is_compared: bool = False  # an instant bound then neither ends the run nor stays in its result
    kin: list["_Record"] = field(default_factory=list)  # those that share its lock, and lose a claim together with it

    def __post_init__(self) -> None:
        self.kin.append(self)

    def new_kin(self) -> "_Record":
        shared = ("notes", "statistics", "lock", "withheld", "withdrawn", "kin")
        return _Record(**{name: getattr(self, name) for name in shared})

    def require_no_bound_above(self, value: Number) -> None:
        for _, bound, source in self.ledger.above(value):
            said = "called the instance infeasible" if bound == INFEASIBLE else f"gave the bound {bound}"
            cause = f"{solver_behind(source) or source} {said}, but a checked schedule has the value {value}"
            if not isinstance(source, Claim):
                raise InternalError(cause)
            self.withdraw(source, cause)

    def withdraw(self, claim: Claim, cause: str) -> None:
        if claim.solver not in self.withdrawn:
            self.withdrawn.add(claim.solver)
            self.notes.append(f"the solver's bound is withdrawn: {cause}" + f". {claim.advice}" * bool(claim.advice))
        for record in self.kin:
            record.keep([entry for entry in record.ledger.entries if solver_behind(entry.source) != claim.solver])

    def keep(self, entries: list[Proven]) -> None:
        self.ledger.keep(entries)
        self.trace = self.ledger.retraced(self.trace)
        self.bound = self.trace[-1].bound if self.trace else None
        self.name_the_source()

    def drop_instant_bounds(self) -> None:
        """Keep only what the method itself proved, also in the trace."""
        own = self.ledger.own_entries()
        if len(own) < len(self.ledger.entries):
            self.keep(own)

    def name_the_source(self) -> None:
        best = self.ledger.best()
        self.bound_source = best.source if best else None
        self.infeasible_by = self.bound_source if best and best.bound == INFEASIBLE else None


class Progress:
    """A method calls ``offer`` with schedules and ``prove`` with bounds, and returns once ``finished``."""

    def __init__(self, instance: Instance, time_limit: float) -> None:
        self.instance, self._objective = instance, instance.objective
        self.record = _Record()
        self._started = clock.now()
        self._deadline = self._limit = self._started + time_limit
        self._patience, self._entered = math.inf, self._started
        self._stop_flags = [threading.Event()]
        self._endings: tuple[Callable[[], bool], ...] = ()
        self._marks_as_instant = False

    @property
    def schedule(self) -> Schedule | None:
        return self.record.schedule

    @property
    def value(self) -> Number | None:
        return self.record.value

    @property
    def bound(self) -> Number | None:
        return self.record.bound

    @property
    def whole_value(self) -> int:
        """The best value where values are whole, or 0 while there is no schedule."""
        return int(self.record.value or 0)

    @property
    def whole_bound(self) -> int:
        """The best bound where values are whole, or 0 while there is none."""
        return int(self.record.bound or 0)

    @property
    def bound_source(self) -> str | None:
        """What gave the best bound."""
        return self.record.bound_source

    @property
    def infeasible_by(self) -> str | None:
        """What has proven that there is no schedule, if anything has."""
        return self.record.infeasible_by

    @property
    def proven_at(self) -> float:
        """The clock's time at which the bound last rose."""
        return self.record.proven_at

    @property
    def trace(self) -> list[TracePoint]:
        """The value and the bound over time."""
        return self.record.trace

    @property
    def notes(self) -> list[str]:
        """What the result will tell its reader."""
        return self.record.notes

    @property
    def statistics(self) -> dict[str, Any]:
        """The result's statistics."""
        return self.record.statistics

    @property
    def withdrawn(self) -> set[str]:
        """The outside solvers that a checked schedule has contradicted."""
        return self.record.withdrawn

    @property
    def lock(self) -> threading.Lock:
        """While it is held, no other thread changes the value or the bound."""
        return self.record.lock

    @property
    def proofs(self) -> Proofs:
        """What the engines leave behind for a certificate."""
        return self.record.proofs

    @proofs.setter
    def proofs(self, proofs: Proofs) -> None:
        self.record.proofs = proofs

    @property
    def warm_start_accepted(self) -> bool | None:
        """Whether a MIP solver took the warm start. None if that is not known."""
        return self.record.warm_start_accepted

    @warm_start_accepted.setter
    def warm_start_accepted(self, warm_start_accepted: bool | None) -> None:
        self.record.warm_start_accepted = warm_start_accepted

    @property
    def is_compared(self) -> bool:
        """Whether the run is part of a comparison, where only the method's own bounds count."""
        return self.record.is_compared

    @is_compared.setter
    def is_compared(self, is_compared: bool) -> None:
        self.record.is_compared = is_compared

    @property
    def model_value(self) -> float | None:
        """Like ``model_bound``, it is there only in ``Mip.solve``."""
        return self.record.model_value

    @property
    def model_bound(self) -> float | None:
        return self.record.model_bound

    @property
    def elapsed(self) -> float:
        return clock.now() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - clock.now())

    @property
    def stopped(self) -> bool:
        return any(flag.is_set() for flag in self._stop_flags)

    @property
    def finished(self) -> bool:
        """Whether time is up, a stop was asked for, or the best schedule is proven optimal."""
        stalled = max(self._entered, self.record.proven_at) + self._patience
        deadline = min(self._deadline, stalled, self._limit - self.record.closing_seconds)
        return is_closed(self) or self.stopped or clock.now() >= deadline or any(ended() for ended in self._endings)

    @property
    def since_improvement(self) -> float:
        """The seconds for which the best value has stood."""
        return clock.now() - max(self._started, self.record.improved_at)

    def stop(self) -> None:
        self._stop_flags[-1].set()

    def stop_with(self, other: "Progress") -> None:
        """Stop whenever ``other`` is stopped, as a run on a helper instance should."""
        self._stop_flags[:0] = other._stop_flags

    def offer(self, schedule: Schedule) -> Number:
        """Check a schedule, keep it if it is the best so far, and return its value."""
        values = check(self.instance, schedule)
        value = values[self._objective]
        record: _Record | None = self.record
        while record is not None:
            with record.lock:
                if record.value is None or value < record.value:
                    record.require_no_bound_above(value)
                    if record.is_compared and value == record.bound:
                        record.drop_instant_bounds()
                    record.schedule, record.values, record.value = schedule, values, value
                    record.improved_at = clock.now()
                    record.trace.append(TracePoint(self.elapsed, value, record.bound))
            record = record.forward_to
        return value

    def prove(self, bound: Number, source: str = "the method") -> None:
        """Record that no schedule has a value below ``bound``."""
        self._enter(exact(bound, "a bound"), source)

    def _enter(self, bound: Number, source: str) -> None:
        record, now = self.record, self.elapsed
        if self._marks_as_instant:
            source = Instant(source)
        with record.lock:
            if solver_behind(source) in record.withdrawn:
                return
            record.ledger.add(Proven(now, bound, source))
            if record.value is not None and bound > record.value:
                record.require_no_bound_above(record.value)
            elif bound != INFEASIBLE and (record.bound is None or bound > record.bound):
                record.bound, record.proven_at = bound, clock.now()
                record.trace.append(TracePoint(self.elapsed, record.value, bound))
            record.name_the_source()

    def withhold(self, reason: str) -> None:
        """Say why a proof is not given. That becomes a note, unless the run ends with another proof."""
        if reason not in self.record.withheld:
            self.record.withheld.append(reason)

    def note(self, text: str) -> None:
        """Tell the reader of the result something that its numbers do not."""
        if text not in self.record.notes:
            self.record.notes.append(text)

    def count(self, name: str, amount: int) -> None:
        """Add to one of the result's statistics."""
        with self.record.lock:
            self.record.statistics[name] = self.record.statistics.get(name, 0) + int(amount)

    def stage(self, seconds: float, patience: float = math.inf) -> "Progress":
        """A view for one part of a run: the same record, with an earlier deadline and its own stop flag.

        It is also finished once the bound has not risen for ``patience`` seconds.
        """
        view = copy.copy(self)
        view._patience, view._entered = min(patience, self._patience), clock.now()
        view._deadline = min(self._deadline, clock.now() + seconds)
        view._stop_flags = [*self._stop_flags, threading.Event()]
        return view

    def until(self, ended: Callable[[], bool]) -> "Progress":
        """A stage that is also finished whenever ``ended()``."""
        view = self.stage(self.remaining)
        view._endings = (*self._endings, ended)
        return view

    def trial(self, seconds: float) -> "Progress":
        """A stage that starts from nothing, and passes on its schedules but not its bounds."""
        view = self.stage(seconds)
        view.record = _Record(forward_to=self.record)
        return view


def for_instant_bounds(progress: Progress) -> Progress:
    """A view whose bounds are marked as shopbound's instant ones, so that the method is not credited with them."""
    view = copy.copy(progress)
    view._marks_as_instant = True
    return view


def drop_instant_bounds(progress: Progress) -> None:
    """Keep only the bounds that the method itself proved."""
    with progress.record.lock:
        progress.record.drop_instant_bounds()


def prove_with(progress: Progress, bound: int, source: str, proof: Callable[[], Proof]) -> None:
    """Record a bound that a certificate can hold."""
    progress.record.proofs.add(bound, proof)
    progress.prove(bound, source)


def prove_infeasible(progress: Progress, source: str) -> None:
    progress._enter(INFEASIBLE, source)


def withdraw(progress: Progress, claim: Claim, cause: str) -> None:
    with progress.record.lock:
        progress.record.withdraw(claim, cause)


def is_closed(progress: Progress) -> bool:
    """Whether the best schedule is proven optimal, or it is proven that there is none."""
    return (progress.value is not None and progress.value == progress.bound) or bool(progress.record.infeasible_by)


def prefer(progress: Progress, schedule: Schedule) -> None:
    """Offer a schedule that also replaces one of the same value."""
    if progress.offer(schedule) == progress.value and progress.schedule is not schedule:
        values = check(progress.instance, schedule)
        with progress.record.lock:
            progress.record.schedule, progress.record.values = schedule, values


def replace_best(
    progress: Progress, value: Number | None, schedule: Schedule | None, values: dict[str, Number]
) -> None:
    """For a run in which something other than the checker's value says which solution is the best."""
    record = progress.record
    with record.lock:
        if value is not None:
            record.require_no_bound_above(value)
        record.schedule, record.values, record.improved_at = schedule, values, clock.now()
        if value != record.value:
            record.value = value
            record.trace.append(TracePoint(progress.elapsed, value, record.bound))


def incumbent(progress: Progress) -> Schedule:
    """The best schedule, for the methods that run only once there is one."""
    if progress.schedule is None:
        raise InternalError("a method that improves on a schedule was started without one")
    return progress.schedule


def side_by_side(tasks: Sequence[Callable[[], object]], progress: Progress) -> None:
    """Run each task on a thread of its own. A failure stops the others, and is raised here."""
    failures: list[BaseException] = []

    def guarded(task: Callable[[], object]) -> None:
        try:
            task()
        except BaseException as failure:
            failures.append(failure)
            progress.stop()

    threads = [threading.Thread(target=guarded, args=(task,), daemon=True) for task in tasks[1:]]
    for thread in threads:
        thread.start()
    guarded(tasks[0])
    for thread in threads:
        thread.join()
    if failures:
        raise failures[0]
