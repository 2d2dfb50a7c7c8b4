"""The one object that methods share: the best schedule, the best bound, the deadline and a stop flag."""

import math
import threading
from collections.abc import Callable, Sequence
from operator import attrgetter, call
from typing import Any, Self

from shopbound.checker import check
from shopbound.errors import InternalError
from shopbound.instance import Instance
from shopbound.result import Result, TracePoint, relative_gap
from shopbound.runtime.claims import INFEASIBLE, Claim, Instant, Proven, solver_behind
from shopbound.runtime.clock import SECONDS_PER_ITERATION, Clock, WorkClock, clock
from shopbound.runtime.proofs import Proof, Proofs
from shopbound.runtime.record import EngineAccount, RunRecord
from shopbound.schedule import Number, Schedule, exact

# A slice is one call of a kernel. It takes this share of the time that the run has used so far,
_SLICE_SHARE = 1 / 32
_SHORTEST_SLICE = 0.0001  # but at least so many seconds,
_LONGEST_SLICE = 0.02  # and at most so many

_HANDING_IN_PER_CHECK = 1.5  # building and checking a schedule takes so many times as long as the check alone
_CLOSING_MARGIN = 2.5  # the time kept back for the last schedule, as a multiple of what handing one in takes
_ALLOWED_OVERRUN = 0.2  # the seconds by which that may pass the time limit


class _StopFlag:
    """Whether a stage was asked to stop. Nothing waits for it, so it need not be an event, which is slow to make."""

    is_set = False


_IS_SET = attrgetter("is_set")


class Progress:
    """The state of a run, which all of its threads share.

    A method calls ``offer`` with schedules and ``prove`` with bounds, and returns once ``finished``.
    """

    def __init__(self, instance: Instance, time_limit: float) -> None:
        self.instance = instance
        self.record = RunRecord()
        self._objective = instance.objective
        self._account: EngineAccount | None = None  # of the engine that is credited with the gains
        # These two are times on the true clock.
        self._started = clock.now()
        self._run_deadline = self._started + time_limit
        # The clock to plan by, and times on it. A stage is a shallow copy with its own deadline.
        self._planning_clock: Clock | WorkClock = clock
        self._origin = self._started
        self._deadline = self._run_deadline
        self._stop_flags = [_StopFlag()]  # any of them stops this stage, and the last is its own
        self._endings: tuple[Callable[[], bool], ...] = ()  # further conditions that finish it
        self._marks_as_instant = False

    @property
    def objective(self) -> str:
        """What the value and the bound measure: the instance's objective, or one of its terms."""
        return self._objective

    @property
    def schedule(self) -> Schedule | None:
        """The best schedule so far, if there is one."""
        return self.record.schedule

    @property
    def value(self) -> Number | None:
        """The value of the best schedule, or None while there is none."""
        return self.record.value

    @property
    def objective_values(self) -> dict[str, Number]:
        """The best schedule's value in each objective that the checker works out."""
        return self.record.values

    @property
    def bound(self) -> Number | None:
        """The best lower bound, or None while there is none."""
        return self.record.bound

    @property
    def whole_value(self) -> int:
        """The best value where values are whole, or 0 while there is no schedule."""
        return 0 if self.record.value is None else int(self.record.value)

    @property
    def whole_bound(self) -> int:
        """The best bound where values are whole, or 0 while there is none."""
        return 0 if self.record.bound is None else int(self.record.bound)

    @property
    def bound_source(self) -> str | None:
        """What gave the best bound."""
        return self.record.bound_source

    @property
    def bound_is_own(self) -> bool:
        """Whether the method itself proved a bound as high as the best, which may be one of the instant bounds."""
        return self.record.ledger.best_is_own()

    @property
    def infeasible_by(self) -> str | None:
        """What has proven that there is no schedule, if anything has."""
        return self.record.infeasible_by

    @property
    def trace(self) -> list[TracePoint]:
        """The value and the bound over time."""
        return self.record.trace

    @property
    def notes(self) -> list[str]:
        """What the result will tell its reader."""
        return self.record.notes

    @property
    def withheld(self) -> list[str]:
        """The reasons that ``withhold`` has been given."""
        return self.record.withheld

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
        """The best value in the objective of the user's model. It is there only in ``Mip.solve``."""
        return self.record.model_value

    @model_value.setter
    def model_value(self, model_value: float | None) -> None:
        self.record.model_value = model_value

    @property
    def model_bound(self) -> float | None:
        """The best bound in the objective of the user's model. It is there only in ``Mip.solve``."""
        return self.record.model_bound

    @model_bound.setter
    def model_bound(self, model_bound: float | None) -> None:
        self.record.model_bound = model_bound

    @property
    def elapsed(self) -> float:
        """The seconds since the run began, without those spent on compiling."""
        return clock.now() - self._started

    @property
    def remaining(self) -> float:
        """The seconds until this stage's deadline."""
        return max(0.0, self._deadline - self._planning_clock.now())

    @property
    def is_counted(self) -> bool:
        """Whether this view plans by counted work. Its ``remaining`` and ``time_used`` are then no true seconds."""
        return self._planning_clock is not clock

    @property
    def time_used(self) -> float:
        """The seconds since the run began, on the clock that this view plans by."""
        return self._planning_clock.now() - self._origin

    @property
    def slice_seconds(self) -> float:
        """How long one call of a kernel should take. It grows with the run, so that an easy instance ends at once."""
        return min(max(_SLICE_SHARE * self.time_used, _SHORTEST_SLICE), _LONGEST_SLICE)

    def charge(self, iterations: float) -> None:
        """Count work that has been done. In a counted view, nothing else makes the time pass."""
        self._planning_clock.charge(iterations * SECONDS_PER_ITERATION)

    @property
    def stopped(self) -> bool:
        """Whether a stop was asked for, of this stage or of one that holds it."""
        return any(map(_IS_SET, self._stop_flags))

    @property
    def finished(self) -> bool:
        """Whether time is up, a stop was asked for, or the best schedule is proven optimal or within the gap."""
        if is_closed(self) or self.stopped or self._planning_clock.now() >= self._deadline:
            return True
        if self.record.wanted_gap and is_within_the_gap(self):
            return True
        if clock.now() >= self._run_deadline - self.record.closing_seconds:
            return True
        return any(map(call, self._endings))

    def stop(self) -> None:
        """Ask this stage, and those within it, to finish."""
        self._stop_flags[-1].is_set = True

    def stop_with(self, other: "Progress") -> None:
        """Stop whenever ``other`` is stopped, as a run on a helper instance should."""
        self._stop_flags[:0] = other._stop_flags

    def link_to(self, other: "Progress") -> None:
        """Begin an empty record that shares its notes, its statistics and its withdrawn solvers with ``other``."""
        self.record = other.record.new_linked_record()

    def share_notes_with(self, other: "Progress") -> None:
        """Write all further notes among those of ``other``."""
        self.record.notes = other.notes

    def keep_back_for(self, seconds: float) -> None:
        """Finish early enough to hand in a last schedule, if building and checking one takes so many seconds."""
        self.record.closing_seconds = max(0.0, _CLOSING_MARGIN * seconds - _ALLOWED_OVERRUN)

    def assume_value(self, value: Number | None) -> None:
        """Take this for the best value, on behalf of a solution that is kept elsewhere. Nothing is checked."""
        self.record.value = value

    def require_no_bound_above(self, value: Number) -> None:
        """Withdraw each claim above a checked value. A bound of our own above it raises ``InternalError``."""
        with self.record.lock:
            self.record.require_no_bound_above(value)

    def offer(self, schedule: Schedule) -> Number:
        """Check a schedule, keep it if it is the best so far, and return its value."""
        began = clock.now()
        values = check(self.instance, schedule)
        if self.record.value is None:
            self.keep_back_for(_HANDING_IN_PER_CHECK * (clock.now() - began))
        value = values[self._objective]
        record: RunRecord | None = self.record
        while record is not None:
            with record.lock:
                if record.value is None or value < record.value:
                    record.require_no_bound_above(value)
                    if record.is_compared and value == record.bound:
                        record.drop_instant_bounds()
                    if self._account and record is self.record:
                        self._account.add_value(record.value, value)
                    record.schedule = schedule
                    record.values = values
                    record.value = value
                    record.trace.append(TracePoint(self.elapsed, value, record.bound))
            record = record.forward_to
        return value

    def prove(self, bound: Number, source: str = "the method") -> None:
        """Record that no schedule has a value below ``bound``."""
        self._record_bound(exact(bound, "a bound"), source)

    def _record_bound(self, bound: Number, source: str) -> None:
        record = self.record
        seconds = self.elapsed
        if self._marks_as_instant:
            source = Instant(source)
        with record.lock:
            if solver_behind(source) in record.withdrawn:
                return
            record.ledger.add(Proven(seconds, bound, source))
            if record.value is not None and bound > record.value:
                record.require_no_bound_above(record.value)
            elif bound != INFEASIBLE and (record.bound is None or bound > record.bound):
                if self._account:
                    self._account.add_bound(record.bound, bound)
                record.bound = bound
                record.trace.append(TracePoint(self.elapsed, record.value, bound))
            record.update_source()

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

    def stage(self, seconds: float) -> "Progress":
        """A view for one part of a run: the same record, with an earlier deadline and its own stop flag."""
        view = self._copy()
        view._deadline = min(self._deadline, self._planning_clock.now() + seconds)
        view._stop_flags = [*self._stop_flags, _StopFlag()]
        return view

    def counted(self, iterations: int | None) -> "Progress":
        """A stage that plans by counted work, and ends once so many iterations are charged. None changes nothing."""
        if iterations is None:
            return self
        view = self.stage(math.inf)
        if not self.is_counted:
            view._run_deadline = min(self._run_deadline, self._deadline)
            view._planning_clock = WorkClock()
            view._origin = 0.0
            view._deadline = math.inf
        view._deadline = min(view._deadline, view._planning_clock.now() + iterations * SECONDS_PER_ITERATION)
        return view

    def uncounted(self) -> "Progress":
        """A view for work that ends by itself, such as a first schedule. No count of iterations cuts it short."""
        if not self.is_counted:
            return self
        view = self._copy()
        view._planning_clock = clock
        view._origin = self._started
        view._deadline = self._run_deadline
        return view

    def credited_to(self, account: EngineAccount) -> Self:
        """A view whose better values and bounds are added to an engine's account."""
        view = self._copy()
        view._account = account
        return view

    def _copy(self) -> Self:
        """A shallow copy. This is several times quicker than ``copy.copy``."""
        view = object.__new__(type(self))
        view.__dict__.update(self.__dict__)
        return view

    def until(self, ended: Callable[[], bool]) -> "Progress":
        """A stage that is also finished whenever ``ended()``."""
        view = self.stage(math.inf)
        view._endings = (*self._endings, ended)
        return view

    def trial(self, seconds: float) -> "Progress":
        """A stage that starts from nothing, and passes on its schedules but not its bounds."""
        view = self.stage(seconds)
        view.record = RunRecord(forward_to=self.record)
        return view


def for_instant_bounds(progress: Progress) -> Progress:
    """A view whose bounds are marked as shopbound's instant ones, so that the method is not credited with them."""
    view = progress._copy()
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
    """Record that the instance has no schedule."""
    progress._record_bound(INFEASIBLE, source)


def withdraw(progress: Progress, claim: Claim, cause: str) -> None:
    """Drop every bound that rests on the claim's solver, and refuse any further one. A note gives the cause."""
    with progress.record.lock:
        progress.record.withdraw(claim, cause)


def is_closed(progress: Progress) -> bool:
    """Whether the best schedule is proven optimal, or it is proven that there is none."""
    record = progress.record
    is_optimal = record.value is not None and record.value == record.bound
    return is_optimal or bool(record.infeasible_by)


def is_within_the_gap(progress: Progress) -> bool:
    """Whether the gap is as small as the user asked for. In a comparison, only the method's own bound counts."""
    record = progress.record
    gap = relative_gap(record.value, record.bound)
    if gap is None or gap > record.wanted_gap:
        return False
    with record.lock:
        return not record.is_compared or record.ledger.best_is_own()


def hand_in(progress: Progress, result: Result) -> None:
    """Make the result of a user's model, which has just been solved, the result of this run."""
    if result.schedule:
        check(progress.instance, result.schedule)
    progress.record.handed_in = (max(0.0, progress.elapsed - result.seconds), result)


def measure_afterwards(progress: Progress, name: str, measure: Callable[[], Any]) -> None:
    """Name a statistic that a comparison works out once the run has ended, outside its time. None leaves it out."""
    progress.record.later_statistics[name] = measure


def prefer(progress: Progress, schedule: Schedule) -> None:
    """Offer a schedule that also replaces one of the same value."""
    if progress.offer(schedule) == progress.value and progress.schedule is not schedule:
        values = check(progress.instance, schedule)
        with progress.record.lock:
            progress.record.schedule = schedule
            progress.record.values = values


def replace_best(
    progress: Progress, value: Number | None, schedule: Schedule | None, values: dict[str, Number]
) -> None:
    """Set the best solution outright, in a run where something other than the checker's value says which that is."""
    record = progress.record
    with record.lock:
        if value is not None:
            record.require_no_bound_above(value)
        record.schedule = schedule
        record.values = values
        if value != record.value:
            if progress._account and value is not None:
                progress._account.add_value(record.value, value)
            record.value = value
            record.trace.append(TracePoint(progress.elapsed, value, record.bound))


def incumbent(progress: Progress) -> Schedule:
    """The best schedule, for the methods that run only once there is one."""
    if progress.schedule is None:
        raise InternalError("a method that improves on a schedule was started without one")
    return progress.schedule


def side_by_side(tasks: Sequence[Callable[[], object]], progress: Progress) -> None:
    """Run the first task on this thread, and each other on its own. A failure stops them all, and is raised here."""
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
