"""The test of one model on one tiny instance, against an optimal schedule. It runs in the child process.

A fault never rests on a proof of ours: the schedule that is cut off has passed the checker, and so has the one whose
value differs from the objective. Only optimal solutions are read, since no others decide a result.
"""

import math
import random
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from shopbound.checker import check
from shopbound.errors import InternalError, InvalidSchedule, SolverError
from shopbound.instance import Instance
from shopbound.linear.program import Array, LinearRow, Program
from shopbound.runners.audit.blame import Blame, Suspect, in_words
from shopbound.runners.audit.solutions import (
    OutOfTime,
    Unsettled,
    any_solution,
    at_most,
    exceeds,
    is_feasible,
    optimal_solution,
    second_opinion,
    time_for_one_model,
)
from shopbound.runners.audit.subject import Subject
from shopbound.runners.audit.verdicts import OUT_OF_TIME, Fault, Found, Verdict
from shopbound.runners.experiments.tracking.users_code import unpickled
from shopbound.runners.method import Method
from shopbound.runtime.processes import Send
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Schedule

_TIES = 2  # further optimal solutions that are read
_TRIES_WITHOUT_A_ROW = 4  # solutions that are read to see whether a row alone was in the way
_MOST_NONZEROS = 200_000  # of a model that is solved
_TIME_SHARE = 1 / 12  # of the audit's time limit, that one model may take
_LEAST_SECONDS = 1.0  # that it may take


class Case(NamedTuple):
    """One instance for one formulation. ``best`` is an optimal schedule, or None if there is no schedule."""

    method: Method
    settings: Settings
    instance: Instance
    best: Schedule | None
    explains: bool  # whether to look for the rows that are to blame


def carry_out(packed: bytes, instance: Instance, best: Schedule | None, explains: bool, send: Send) -> None:
    """Test the pickled method on an instance, and send the verdict."""
    method, settings = _unpacked(packed)
    send("verdict", examine(Case(method, settings, instance, best, explains), send))


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> tuple[Method, Settings]:
    try:
        return unpickled(packed)[0]
    except (Exception, SystemExit) as error:  # the user's modules may raise anything
        raise SolverError(f"the formulation cannot be loaded in the solver's process: {error!r}") from None


def examine(case: Case, send: Send) -> Verdict:
    """Test the model as it is built cold. One of ours is tightened by a warm start, so that build is tested too."""
    verdict = _Examination(case, send).verdict(is_warm=False)
    is_tightened = not case.method.is_users and case.settings.parameters.get("tighten")
    if verdict.fault or verdict.skipped or not (case.best and is_tightened):
        return verdict
    warm = _Examination(case, send).verdict(is_warm=True)
    return warm._replace(cause=f"built with an optimal warm start, {warm.cause}") if warm.fault else verdict


class _Examination:
    """The tests on one build of the model."""

    subject: Subject

    def __init__(self, case: Case, send: Send) -> None:
        self.case = case
        self.send = send
        self.optimum = self._value_of(case.best) if case.best else 0
        self.target = math.inf  # the objective that the model's optimum should have
        self.chance = random.Random(case.settings.seed)

    def verdict(self, *, is_warm: bool) -> Verdict:
        method, settings, instance, best, _ = self.case
        needs_a_start = is_warm or settings.parameters.get("horizon") == "heuristic"
        upper = self.optimum if is_warm else None
        try:
            self.subject = Subject(method, settings, instance, self.send, upper, best if needs_a_start else None)
        except Found as found:
            if best is None and found.verdict.fault:  # such as at a time window that has closed
                return Verdict(skipped="they have no schedule, and no model was built")
            return found.verdict
        verdict = Verdict()
        seconds = math.inf if self.case.explains else max(_LEAST_SECONDS, _TIME_SHARE * settings.time_limit)
        try:
            with time_for_one_model(seconds):
                self._test(looks_at_ties=not is_warm)
        except Found as found:
            verdict = found.verdict
        except OutOfTime:
            verdict = Verdict(skipped=OUT_OF_TIME)
        except Unsettled:
            verdict = Verdict(skipped="the solver did not settle the model, as can happen with a huge big-M")
        return verdict._replace(nonzeros=self.subject.program.matrix.nnz)

    def _test(self, *, looks_at_ties: bool) -> None:
        subject = self.subject
        best = self.case.best
        if subject.program.matrix.nnz > _MOST_NONZEROS:
            raise Found(Verdict(skipped=f"the model has over {_MOST_NONZEROS:,} nonzeros"))
        if best:
            self.target = subject.objective_at(self.optimum)
        values = subject.solve(self.target)
        if values is None and subject.is_linear and is_feasible(subject.program):
            raise Found(Verdict(Fault.OBJECTIVE, "the model is unbounded: its objective improves without end"))
        if values is None:
            if best:
                raise Found(self._cut_off(best, "it has no solution", None))
            return

        schedule = self._judge(values)
        least = subject.objective_of(values)
        if best is None or exceeds(self.target, least):
            raise InternalError(f"a schedule of {subject.method.name} beats the proven optimum of a tiny instance")
        if exceeds(least, self.target):
            raise Found(self._cut_off(best, f"its best objective is {subject.stated(least)}", schedule))
        if not (subject.is_linear and looks_at_ties):
            return
        own = [schedule]
        for _ in range(_TIES):
            tie = any_solution(at_most(subject.program, least), self.chance)
            if tie is not None:
                own.append(self._judge(subject.without_slack(subject.program, tie)))
        self._judge_loading(best, own)

    def _value_of(self, schedule: Schedule) -> Number:
        instance = self.case.instance
        return check(instance, schedule)[instance.objective]

    def _worth(self, value: Number) -> str:
        """A value in words, with what the model's objective should then be if that is another number."""
        words = f"{self.case.instance.objective} {value}"
        objective = self.subject.built.objective_at(value)
        return words if objective == value else f"{words} (an objective of {float(objective):.10g})"

    def _judge(self, values: Array) -> Schedule:
        """The schedule in an optimal solution, which has to be feasible, and no worse than the objective says."""
        subject = self.subject
        schedule = None
        try:
            schedule = subject.schedule_at(values)
            value = self._value_of(schedule)
        except InvalidSchedule as error:
            cause = f"the model {Fault.NO_SCHEDULE}: in an optimal solution, as it is read, {error.violations[0]}"
            raise Found(Verdict(Fault.NO_SCHEDULE, cause, solution=schedule)) from None
        objective = subject.objective_of(values)
        if exceeds(subject.objective_at(value), objective):
            cause = (
                f"the model's objective differs from the schedule's value: it is {subject.stated(objective)} in a "
                f"solution that is read as a schedule with {self._worth(value)}"
            )
            raise Found(Verdict(Fault.OBJECTIVE, cause, solution=schedule))
        return schedule

    def _judge_loading(self, best: Schedule, own: list[Schedule]) -> None:
        """Some optimal schedule has to load, and to keep its value. A sound model may refuse others, as by symmetry."""
        subject = self.subject
        placings = [subject.equations_for(schedule) for schedule in own]  # each of its own has to have a place
        with suppress(Found):  # this one may lie beyond a horizon, or in a slot that a sound model lacks
            placings.insert(0, subject.equations_for(best))
        for equations in placings:
            loaded = self._reaching_the_target(subject.program.with_rows(equations))
            if not equations or is_feasible(loaded) or second_opinion(loaded) is not None:
                return
        cause = (
            "the model has the right optimum, but a warm start does not load: with its own optimal schedule put where "
            f"start, end and assigned say, it has no solution with {self._worth(self.optimum)}"
        )
        conflict = Blame(subject.reading, loaded).conflict() if self.case.explains else []
        if conflict:
            cause += f". That is ruled out by {in_words(conflict)}"
        cause += (
            ". Either start, end or assigned put it in the wrong place, or they are right and a row or a bound is too "
            "tight, as with a big-M that is too small"
        )
        raise Found(Verdict(Fault.START, cause, _names_of(conflict), own[-1]))

    def _reaching_the_target(self, program: Program) -> Program:
        return at_most(program, self.target, is_tolerant=True)

    def _cut_off(self, best: Schedule, finding: str, read: Schedule | None) -> Verdict:
        """The verdict on a model that lacks the optimum. That is no fault if the model withholds its proof."""
        built = self.subject.built
        left_out = built.left_out(retimable=True)
        if built.no_proof:
            return Verdict(withheld=built.no_proof)
        if left_out and left_out.value <= self.optimum:
            return Verdict(withheld=left_out.cause)
        cause = f"the model {Fault.CUTS_OFF}: {finding}, but there is a schedule with {self._worth(self.optimum)}"
        verdict = Verdict(Fault.CUTS_OFF, cause, solution=read)
        if self.case.explains and self.subject.is_linear:
            with suppress(Unsettled):
                return self._with_blame(verdict, best)
        return verdict

    def _with_blame(self, verdict: Verdict, best: Schedule) -> Verdict:
        """Add the rows that refuse the optimal schedule, or else those that forbid its value."""
        subject = self.subject
        program = subject.program
        equations: list[LinearRow] = []
        with suppress(Found):
            equations = subject.equations_for(best)
        loaded = program.with_rows(equations)
        values = optimal_solution(loaded) if equations else None
        if values is not None:
            program = loaded
            objective = subject.stated(subject.objective_of(values))
            cause = (
                f"the model's objective differs from the schedule's value, which {Fault.CUTS_OFF}: it is "
                f"{objective} at best for a schedule with {self._worth(self.optimum)}"
            )
            verdict = verdict._replace(fault=Fault.OBJECTIVE, cause=cause)
        elif equations:
            conflict = Blame(subject.reading, loaded).conflict()
            if conflict:
                cause = f"{verdict.cause}. That schedule is cut off by {in_words(conflict)}"
                return verdict._replace(cause=cause, rows=_names_of(conflict))

        blame = Blame(subject.reading, self._reaching_the_target(program))
        conflict = blame.conflict()
        culprits = blame.culprits(conflict, self._holds_an_optimal_schedule) if len(conflict) > 1 else []
        cause = verdict.cause
        if 0 < len(culprits) < len(conflict):
            cause += f". It would hold such a schedule but for {in_words(culprits)}"
        if conflict:
            cause += f". An objective of {subject.stated(self.target)} is ruled out by {in_words(conflict)}"
        return verdict._replace(cause=cause, rows=_names_of([*culprits, *conflict]))

    def _holds_an_optimal_schedule(self, program: Program) -> bool:
        for _ in range(_TRIES_WITHOUT_A_ROW):
            with suppress(Unsettled, InvalidSchedule, Found):
                values = any_solution(program, self.chance)
                if values is None:
                    return False
                schedule = self.subject.schedule_at(self.subject.without_slack(program, values))
                if self._value_of(schedule) == self.optimum:
                    return True
        return False


def _names_of(suspects: list[Suspect]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(suspect.name for suspect in suspects))
