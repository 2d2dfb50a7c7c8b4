"""An engine as the scheduler holds it during a run: its paused work, its round, and the time that it has had."""

import math
from dataclasses import replace
from typing import Any

from shopbound.runners.auto.engine import Span, Task
from shopbound.runners.auto.memory import History
from shopbound.runners.auto.shares import vigour
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.record import EngineAccount
from shopbound.runtime.rounds import seconds_of_round
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices, run_to_the_end

# Each start of an engine has a seed that is so much higher than the last. No user's next seed comes near that.
_SEED_STEP = 1_000_003


class _ForOneCore(SharedWork):
    """Work that is one generator."""

    most_cores = 1

    def __init__(self, slices: Slices) -> None:
        self._slices = slices

    def slices(self) -> Slices:
        """The generator."""
        return self._slices


class Contender:
    """One task of a run. Times are on the clock that the run plans by, from the run's start.

    The scheduler calls ``take_turn`` and ``take_long_turn`` without its lock, and all else with it.
    """

    def __init__(self, task: Task[Any], settings: Settings, progress: Progress, history: History) -> None:
        self.engine = task.engine
        self.account = EngineAccount()
        self.first_turn = self.engine.first_turn(task.subject)
        self.ready_at = self.first_turn  # it gets no turn before then, unless a core would be idle
        self.cores = 0  # that are working on it now
        self.virtual_time = 0.0  # the time that it has had, divided by its share. The least goes first
        self.is_retired = False
        self._task = task
        self._settings = settings
        self._progress = progress.credited_to(self.account)
        self.share = self.engine.share(task.subject)
        self._history = history
        self._gains_seen = 0
        self._starts = 0
        self._round_end = 0.0
        self._part_end: float | None = None  # of the part of a round that it is waiting for
        self._stage = self._progress.stage(math.inf)  # of its present work, which can be stopped alone
        self._work: SharedWork | None = None
        self._paused: list[Slices] = []
        self._is_ending = False  # a part of its work has returned, so the other parts are to end too

    @property
    def is_started(self) -> bool:
        """Whether it has had a turn."""
        return self._starts > 0

    @property
    def waits_for_its_part(self) -> bool:
        """Whether it has a round, and keeps to a later part of it."""
        return self._part_end is not None

    @property
    def can_take_a_core(self) -> bool:
        """Whether it has work for one more core."""
        if self._is_ending:
            return bool(self._paused)
        most_cores = 1 if self._work is None else self._work.most_cores
        return self.cores < most_cores

    @property
    def is_between_two_works(self) -> bool:
        """Whether a core is just starting or ending its work, after which it may well have work for more cores."""
        return self.cores > 0 and self.engine.span is not Span.TURN and (self._work is None or self._is_ending)

    @property
    def weight(self) -> float:
        """Its share in the table, times what it promises or else what it has lately gained."""
        promise = None if self._work is None else self._work.promise
        if promise is not None and promise >= 1:
            return self.share * promise
        factor = 1.0 if promise is None else promise
        if self._progress.value is not None:  # until then, nothing can gain
            history = self._history
            factor = min(factor, vigour(history.seconds, history.seconds_at_last_gain, self.first_turn))
        return self.share * factor

    def plan(self) -> bool:
        """Choose its next stage, if it has no work. Returns False if it now waits for its part of the round."""
        if self._work is not None or self.engine.span is Span.RUN:
            return True
        progress = self._progress
        now = progress.time_used
        if self._part_end is None or self._part_end <= now:
            seconds = seconds_of_round(progress, self.first_turn)
            begins, ends = self.engine.part(self._task.subject)
            self._round_end = now + seconds
            self._part_end = now + ends * seconds
            if begins > 0:
                self.ready_at = now + begins * seconds
                return False
        self._stage = progress.stage(self._part_end - now)
        self._part_end = None
        return True

    def claim(self) -> Slices | None:
        """Take a core. Returns the paused slices for it to go on with, if there are any."""
        self.cores += 1
        return self._paused.pop() if self._paused else None

    def take_turn(self, slices: Slices | None, seconds: float) -> Slices | None:
        """Work for about so long. Returns the slices to go on with, or None if they have come to their end."""
        progress = self._progress
        if self._work is None:
            started = self._start(self._stage, cores=1)
            assert not isinstance(started, bool)
            self._work = started if isinstance(started, SharedWork) else _ForOneCore(started)
        work = self._work
        if slices is None:
            slices = work.slices()
        end = progress.time_used + seconds
        for _ in slices:
            if progress.time_used >= end:
                work.pause()
                return slices
        return None

    def release(self, slices: Slices | None) -> None:
        """Give the core back, with what ``take_turn`` returned."""
        self.cores -= 1
        if slices is not None:
            self._paused.append(slices)
        elif not self._is_ending:
            self._is_ending = True
            self.is_retired = not self._stage.finished or self.engine.span is Span.RUN
            self._stage.stop()
        if self._is_ending and not self._paused and not self.cores:
            self._is_ending = False
            self._work = None
            self.ready_at = self._round_end

    def take_long_turn(self, share: float, cores: int) -> None:
        """Do the work of an engine that cannot pause, for that share of what is left of its round."""
        seconds = max(share * self._stage.remaining, self.first_turn)
        self.is_retired = self._start(self._stage.stage(seconds), cores) is True
        self.ready_at = self._round_end

    def _start(self, stage: Progress, cores: int) -> Any:
        task = self._task
        seed = self._settings.seed + _SEED_STEP * self._starts
        self._starts += 1
        settings = self._settings
        if (seed, cores) != (settings.seed, settings.workers):
            settings = replace(settings, seed=seed, workers=cores)
        return self.engine.start(task.subject, settings, task.progress_for(stage) if task.progress_for else stage)

    def charge(self, seconds: float, true_seconds: float) -> None:
        """Add a turn of so many seconds of one core, and take note of any gain."""
        self._history.seconds += seconds
        self.account.seconds += true_seconds
        if self.account.gains > self._gains_seen:
            self._gains_seen = self.account.gains
            self._history.seconds_at_last_gain = self._history.seconds

    def close(self) -> None:
        """At the end of the run, let the paused work hand in what it has."""
        if not self._paused:
            return
        began = clock.now()
        self._stage.stop()
        for slices in self._paused:
            run_to_the_end(slices)
        self.account.seconds += clock.now() - began
