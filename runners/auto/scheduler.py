"""The scheduler: stride scheduling (Waldspurger and Weihl) of engines on exactly ``workers`` cores.

Each core takes the engine that is furthest behind its share, and lets it work for a turn. Turns start at a fraction of
a millisecond and grow with the run, so an easy instance ends at once. Nothing here depends on the time limit, but for
the last round (``runtime/rounds.py``). With an iteration limit, the same code runs on a clock that counts work.
"""

import threading
from collections import Counter
from collections.abc import Sequence
from typing import Any

from shopbound.runners.auto.contender import Contender
from shopbound.runners.auto.engine import Role, Span, Task
from shopbound.runners.auto.memory import memory_for
from shopbound.runners.auto.shares import Claimant, shares_of
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.threads import run_on_kept_thread
from shopbound.runtime.work import Slices
from shopbound.schedule import Number

_TURN_SHARE = 1 / 8  # a turn takes this share of the time that the run has used so far,
_SHORTEST_TURN = 0.0002  # but at least so many seconds,
_LONGEST_TURN = 0.05  # and at most so many
_ONE_CORE_SECONDS = 0.005  # a run begins on one core, since threads would only slow down one that ends so soon
_LONGEST_WAIT_OF_A_SEARCH = 0.002  # the search with the greatest share starts by then, however dear it is
_STICKINESS = 4  # an engine that has a core gets a second one only if it is so many turns behind
_IDLE_SECONDS = 0.01  # a core without work looks again after so long, at the latest


def run_tasks(
    tasks: Sequence[Task[Any]], settings: Settings, progress: Progress, *, is_for_the_bound: bool = False
) -> None:
    """Give turns to the tasks until ``progress`` is finished, or none has anything more to gain.

    Each engine's seconds and gains are added to ``statistics["engines"]``.
    """
    _Scheduler(tasks, settings, progress, is_for_the_bound=is_for_the_bound).run()


class _Scheduler:
    def __init__(
        self, tasks: Sequence[Task[Any]], settings: Settings, progress: Progress, *, is_for_the_bound: bool
    ) -> None:
        self._progress = progress
        self._workers = settings.workers
        self._is_for_the_bound = is_for_the_bound
        self._memory = memory_for(progress)
        self._contenders = self._contenders_for(tasks, settings)
        self._other_cores: list[threading.Event] = []  # each is set when its core has ended
        self._failures: list[BaseException] = []

        # The cores share all that follows, and the contenders, under this lock.
        self._changed = threading.Condition()
        self._busy_cores = 0
        self._cores_in_long_turns = 0
        self._virtual_time = 0.0  # that of the latest turn. No engine can save up time from before it

    def _contenders_for(self, tasks: Sequence[Task[Any]], settings: Settings) -> list[Contender]:
        """An engine that has several tasks has a history for each."""
        counts: Counter[str] = Counter()
        contenders = []
        for task in tasks:
            name = task.engine.name
            counts[name] += 1
            history = self._memory.history_of(f"{name} {counts[name]}")
            contenders.append(Contender(task, settings, self._progress, history))
        return contenders

    def run(self) -> None:
        """Work on this thread and on ``workers`` - 1 others. A failure stops them all, and is raised here."""
        try:
            self._find_a_first_schedule()
            self._serve()
            for has_ended in self._other_cores:
                has_ended.wait()
            if self._failures:
                raise self._failures[0]
            for contender in self._contenders:
                contender.close()
        finally:
            self._write_statistics()

    def _find_a_first_schedule(self) -> None:
        """The first engine that needs no schedule gets the first turn, even if the time is up already."""
        if self._progress.value is not None or self._progress.infeasible_by:
            return
        finder = next((contender for contender in self._contenders if not contender.engine.needs_a_schedule), None)
        if finder is not None and finder.engine.span is Span.RUN:
            self._busy_cores += 1
            self._give_a_short_turn(finder, finder.claim(), share=1.0, turn=_SHORTEST_TURN)

    def _serve(self) -> None:
        """One core's loop."""
        try:
            while not self._progress.finished and self._give_a_turn():
                if not self._other_cores and self._progress.time_used >= _ONE_CORE_SECONDS:
                    self._start_other_cores()
        except BaseException as failure:
            self._failures.append(failure)
            self._progress.stop()
        with self._changed:
            self._changed.notify_all()

    def _start_other_cores(self) -> None:
        with self._changed:
            while len(self._other_cores) < self._workers - 1:
                has_ended = threading.Event()
                self._other_cores.append(has_ended)
                run_on_kept_thread(self._serve, has_ended)

    def _give_a_turn(self) -> bool:
        """Give one turn, or wait for a moment. Returns False if no engine has any work left."""
        turn = min(max(_TURN_SHARE * self._progress.time_used, _SHORTEST_TURN), _LONGEST_TURN)
        with self._changed:
            chosen = self._choose(turn) if self._busy_cores < self._workers else None
            if chosen is None:
                if not self._busy_cores:
                    return False
                self._changed.wait(_IDLE_SECONDS)
                return True
            contender, share = chosen
            if not contender.plan():
                return True
            slices = contender.claim()
            self._busy_cores += 1
        if contender.engine.span is Span.TURN:
            self._give_a_long_turn(contender, share)
        else:
            self._give_a_short_turn(contender, slices, share, turn)
        return True

    def _give_a_short_turn(self, contender: Contender, slices: Slices | None, share: float, turn: float) -> None:
        began = self._progress.time_used
        truly_began = clock.now()
        slices = contender.take_turn(slices, turn)
        self._progress.charge(0 if slices else 1)  # a counted run must end, even if its engines do nothing
        seconds = self._progress.time_used - began
        with self._changed:
            self._charge(contender, seconds, clock.now() - truly_began)
            contender.virtual_time += seconds / share
            contender.release(slices)
            self._busy_cores -= 1
            self._changed.notify_all()

    def _give_a_long_turn(self, contender: Contender, share: float) -> None:
        """An engine that cannot pause gets its share as whole cores, or as one core for a part of the round."""
        self._start_other_cores()
        with self._changed:
            due_cores = share * self._workers
            cores = max(1, min(int(due_cores), self._workers - self._cores_in_long_turns))
            self._cores_in_long_turns += cores
            self._busy_cores += cores - 1
            while self._busy_cores > self._workers and not self._progress.finished:
                self._changed.wait(_IDLE_SECONDS)
        began = self._progress.time_used
        truly_began = clock.now()
        contender.take_long_turn(due_cores / cores, cores)
        self._progress.charge(1)
        with self._changed:
            self._charge(contender, cores * (self._progress.time_used - began), cores * (clock.now() - truly_began))
            contender.cores -= 1
            self._cores_in_long_turns -= cores
            self._busy_cores -= cores
            self._changed.notify_all()

    def _charge(self, contender: Contender, seconds: float, true_seconds: float) -> None:
        contender.charge(seconds, true_seconds)
        if contender.engine.role is Role.SEARCH and contender.account.value_gain:
            self._memory.has_a_search_gained = True

    def _ready_contenders(self) -> list[Contender]:
        """Those that want time now. If none of them has work for a free core, the next to be ready is called early."""
        now = self._progress.time_used
        remaining = self._progress.remaining
        has_a_schedule = self._progress.value is not None
        alive = [
            contender
            for contender in self._contenders
            if not contender.is_retired and (has_a_schedule or not contender.engine.needs_a_schedule)
        ]
        searches = [contender for contender in alive if contender.engine.role is Role.SEARCH]
        main_search = max(searches, key=lambda contender: contender.share, default=None)
        if main_search and not (main_search.is_started or main_search.waits_for_its_part):
            main_search.ready_at = min(main_search.ready_at, _LONGEST_WAIT_OF_A_SEARCH)

        in_reach = [one for one in alive if one.is_started or one is main_search or one.first_turn <= remaining]
        ready = [contender for contender in in_reach if contender.ready_at <= now]
        if any(contender.can_take_a_core or contender.is_between_two_works for contender in ready):
            return ready
        waiting = [contender for contender in (in_reach if self._busy_cores else alive) if contender.can_take_a_core]
        if waiting:
            soonest = min(waiting, key=lambda contender: (contender not in in_reach, contender.ready_at))
            soonest.ready_at = now
            ready.append(soonest)
        return ready

    def _choose(self, turn: float) -> tuple[Contender, float] | None:
        """The contender for a free core, and its share of all the time. None if there is no work for the core."""
        ready = self._ready_contenders()
        if not any(contender.can_take_a_core for contender in ready):
            return None

        # An engine that has had its long turn has had its share, and the others divide the rest.
        claimants = [Claimant(contender.engine.role, contender.weight) for contender in ready]
        shares = shares_of(
            claimants, is_for_the_bound=self._is_for_the_bound, have_searches_stalled=self._memory.have_searches_stalled
        )

        def urgency(candidate: tuple[Contender, float]) -> tuple[bool, float]:
            contender, share = candidate
            can_pause = contender.engine.span is not Span.TURN
            return can_pause, contender.virtual_time + contender.cores * _STICKINESS * turn / share

        for contender in ready:
            contender.virtual_time = max(contender.virtual_time, self._virtual_time)
        candidates = [pair for pair in zip(ready, shares, strict=True) if pair[0].can_take_a_core]
        contender, share = min(candidates, key=urgency)
        if contender.engine.span is not Span.TURN:
            self._virtual_time = max(self._virtual_time, contender.virtual_time - _STICKINESS * turn)
        return contender, share

    def _write_statistics(self) -> None:
        with self._progress.lock:
            engines = {name: dict(row) for name, row in self._progress.statistics.get("engines", {}).items()}
            for contender in self._contenders:
                if not contender.is_started:
                    continue
                account = contender.account
                row = engines.setdefault(contender.engine.name, {"seconds": 0.0, "value_gain": 0, "bound_gain": 0})
                row["seconds"] = round(row["seconds"] + account.seconds, 4)
                row["value_gain"] += _plain(account.value_gain)
                row["bound_gain"] += _plain(account.bound_gain)
            self._progress.statistics["engines"] = engines


def _plain(gain: Number) -> int | float:
    """A gain as a number that JSON has. A cyclic shop's is a fraction."""
    return gain if isinstance(gain, int) else float(gain)
