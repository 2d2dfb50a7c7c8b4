"""The search for sums over the jobs: passes of price-based rerouting, each followed by simulated annealing.

The search opens with ever slower passes (``pacing.py``), and then works in rounds (``runtime/rounds.py``). The first
passes of a round schedule the whole shop, and fill a small elite pool. Later ones take a solution from the pool, keep
its beginning, and schedule the rest anew. The pool and the prices last from round to round, and no pass is cut short by
the end of one. A constrained shop and a first schedule go in, and schedules go to ``Progress``.
"""

import bisect
import threading
from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.rerouting.grid import new_grid
from shopbound.heuristics.shop.rerouting.pacing import Pacing, Pass
from shopbound.heuristics.shop.rerouting.worker import (
    ListSolution,
    LogUniform,
    ReroutingWorker,
    first_missed,
    solution_from,
)
from shopbound.runtime.progress import Progress
from shopbound.runtime.rounds import seconds_of_round
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices

_PASSES_IN_A_ROUND = 5  # a round is long enough for so many passes of the whole shop
_MOMENT = 1e-9  # the seconds that anything takes at least, so that they can be divided by

# Shares of a round.
_WHOLE_PASSES_UNTIL = 0.3  # until then each pass begins at time 0. What follows is the second phase
_CLOSING_SHARE = 0.04  # at its end, for annealing the best solution
_ANNEALING_SHARE = 0.1  # for an annealing in place of a pass

# The second phase.
_POOL_SIZE = 4  # the solutions beside the best at its start. The pool then shrinks to the best alone
_ANNEALING_CHANCE = 0.02  # that an annealing takes the place of a pass
_KEPT_SLOPE = 0.6  # a pass keeps a random share of the operations, up to this
_KEPT_OFFSET = 0.3  # times the sum of this and the share of the phase that is gone

# The share of the work that may overlap when the front sets out. A pass inherits it from its base, with a mutation.
_FIRST_OVERLAP = 0.07
_LEAST_OVERLAP = 0.025
_MOST_OVERLAP = 0.3
_OVERLAP_MUTATION = 2.2  # the factor by which it may change in a pass of the whole shop,
_PARTIAL_OVERLAP_MUTATION = 1.5  # and in one that keeps a beginning

# The annealings: their steps per operation, and their first temperatures.
_FIRST_SWEEPS = 30  # on the first schedule
_FIRST_TEMPERATURE = 0.5
_FIRST_ANNEALING_SHARE = 0.3  # of the time of the first pass
_QUICK_SWEEPS = 60  # after each pass
_QUICK_TEMPERATURE = LogUniform(0.45, 2)
_THOROUGH_SWEEPS = 1000  # after a promising pass
_LONG_SWEEPS = 4000  # in place of a pass
_THOROUGH_TEMPERATURE = LogUniform(0.9, 2)  # for both of these
_RECENT_PASSES = 40  # a pass is promising if, among so many before it,
_PROMISING_ONE_IN = 5  # at most one in so many was better

# The repair of missed dates.
_REPAIR_TRIES = 8
_STRETCH = LogUniform(4, 1.7)  # the dates within so many job lengths of the first miss are repaired together
_STRETCH_EFFORT = 3  # for this many times as long as the pass took
_REPAIRED_SWEEPS = 200  # the annealing that follows
_REPAIRED_TEMPERATURE = 0.3


class _PoolEntry(NamedTuple):
    """A solution, and the overlap of the pass that found it. Good values of that parameter survive with it."""

    solution: ListSolution
    overlap: float


class _Round(NamedTuple):
    """The stretch of the run that the search plans for, on the clock that the run plans by."""

    start: float
    seconds: float

    @property
    def end(self) -> float:
        """The time at which the next round can begin."""
        return self.start + self.seconds

    def second_phase_gone(self, now: float) -> float:
        """The share of its second phase that is gone, or 0 before that."""
        spent = min((now - self.start) / self.seconds, 1.0)
        return max(0.0, (spent - _WHOLE_PASSES_UNTIL) / (1 - _WHOLE_PASSES_UNTIL))


class ReroutingSearch(Search):
    """Price-based rerouting and annealing, from a ``first`` schedule that may miss deadlines and pins.

    It takes a shop in which each operation can be fixed with no regard to those that follow: one that is not coupled,
    and has no open jobs.

    ``constrained`` may have another objective than the run. Its feasible solutions then go to ``on_solution`` and not
    to ``progress``, and the search takes no notice of the run's best schedule.
    """

    def __init__(
        self,
        constrained: ConstrainedShop,
        first: Timing,
        settings: Settings,
        progress: Progress,
        on_solution: Callable[[ListSolution], object] | None = None,
    ) -> None:
        super().__init__(settings, progress)
        self.constrained = constrained
        self._on_solution = on_solution
        self._lock = threading.Lock()
        self._pool = [_PoolEntry(solution_from(constrained, first), _FIRST_OVERLAP)]  # the best first
        self._recent_ranks: list[tuple[float, float]] = []
        self._pacing = Pacing(constrained)
        self._round = _Round(start=0.0, seconds=0.0)

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one worker."""
        for _ in self._work(seeds):
            self.reporter.poll()
            yield

    def _work(self, seeds: tuple[int, int]) -> Slices:
        progress = self.progress
        base = self._pool[0]
        grid = new_grid(self.constrained, base.solution.timing)
        if progress.finished:
            return
        worker = ReroutingWorker(self.constrained, grid, self.budget, seeds)
        seconds = _FIRST_ANNEALING_SHARE * self._pacing.first_seconds
        annealed = yield from _annealed(worker, base.solution, _FIRST_SWEEPS, _FIRST_TEMPERATURE, seconds)
        self._add_to_pool(annealed, base.overlap, parent=base)
        while not progress.finished:
            self._adopt_incumbent()
            yield from self._take_a_step(worker)

    def _take_a_step(self, worker: ReroutingWorker) -> Slices:
        """Make a pass, or else an annealing."""
        random = worker.random
        present = self._present_round()
        now = self.progress.time_used
        second_phase = present.second_phase_gone(now)
        is_closing = present.end - now <= _CLOSING_SHARE * present.seconds
        kept = 0
        if second_phase > 0:
            kept = int(self.constrained.size * _KEPT_SLOPE * (second_phase + _KEPT_OFFSET) * random.random())
        planned = self._pacing.next_pass(kept, self.progress.remaining, random)
        if is_closing or worker.grid is None:
            planned = None

        with self._lock:
            del self._pool[1 + int(_POOL_SIZE * (1 - second_phase)) :]
            base = self._pool[random.integers(len(self._pool)) if planned else 0]
        if planned is None or (planned.kept and random.random() < _ANNEALING_CHANCE):
            temperature = _THOROUGH_TEMPERATURE.draw(random)
            seconds = min(_ANNEALING_SHARE * present.seconds, present.end - now)
            annealed = yield from worker.anneal(base.solution, _LONG_SWEEPS, temperature, seconds)
            self._add_to_pool(annealed, base.overlap, parent=base)
        else:
            yield from self._run_pass(worker, base, planned)

    def _present_round(self) -> _Round:
        """The round that all workers are in. The first to find it over begins the next."""
        with self._lock:
            now = self.progress.time_used
            if now >= self._round.end:
                seconds = seconds_of_round(self.progress, _PASSES_IN_A_ROUND * self._pacing.usual_seconds)
                self._round = _Round(now, max(seconds, _MOMENT))
            return self._round

    def _run_pass(self, worker: ReroutingWorker, base: _PoolEntry, planned: Pass) -> Slices:
        """Make a pass, and polish the result. One of the opening gets little of that, as the next will beat it."""
        random = worker.random
        overlap = base.overlap
        if not planned.is_opening:
            mutation = _PARTIAL_OVERLAP_MUTATION if planned.kept else _OVERLAP_MUTATION
            overlap = min(max(LogUniform(overlap, mutation).draw(random), _LEAST_OVERLAP), _MOST_OVERLAP)
        began = self.progress.time_used
        solution = yield from worker.reroute_jobs(base.solution, planned.kept, planned.pace, overlap)
        if solution is None:
            return
        taken = max(self.progress.time_used - began, _MOMENT)
        self._pacing.record(planned, taken)
        self._report(solution)

        solution = yield from _annealed(worker, solution, _QUICK_SWEEPS, _QUICK_TEMPERATURE.draw(random), taken)
        if planned.is_opening:
            if solution.excess:
                solution = _better(solution, (yield from worker.repair_dates(solution, taken)))
            self._add_to_pool(solution, overlap, parent=self._pool[0])
            return
        if solution.excess:
            solution = yield from self._meet_dates(worker, solution, taken, planned.pace, overlap)
        self._report(solution)
        if self._is_promising(solution):
            temperature = _THOROUGH_TEMPERATURE.draw(random)
            solution = yield from _annealed(worker, solution, _THOROUGH_SWEEPS, temperature, 2 * taken)
        self._add_to_pool(solution, overlap, parent=base if planned.kept else None)

    def _report(self, solution: ListSolution) -> None:
        """Hand in a solution, if it is feasible. A check is spent only on one that beats the run's best."""
        if solution.excess:
            return
        if self._on_solution:
            self._on_solution(solution)
        elif self.progress.value is None or solution.value < self.progress.value:
            self.reporter.report(round(solution.value), partial(self.constrained.schedule_of, solution.timing))

    def _is_promising(self, solution: ListSolution) -> bool:
        """Record a pass's result, and return whether it is among the best of the recent ones."""
        ranks = [*self._recent_ranks[-_RECENT_PASSES:], solution.rank]
        self._recent_ranks = ranks
        better = sum(rank < solution.rank for rank in ranks)
        return better <= len(ranks) / _PROMISING_ONE_IN

    def _meet_dates(
        self, worker: ReroutingWorker, solution: ListSolution, seconds: float, pace: float, overlap: float
    ) -> Generator[None, None, ListSolution]:
        """Try to repair the deadlines and pins that a solution misses, and return the best that comes of it.

        If that fails for the whole schedule, the dates near the first miss are repaired alone, which is much easier.
        What follows them is then rerouted again.
        """
        constrained = self.constrained
        best = solution
        is_new = True
        for _ in range(_REPAIR_TRIES):
            best = _better(best, solution)
            if is_new and solution.excess:
                repaired = yield from worker.repair_dates(solution, seconds)
                best = _better(best, repaired)
            if not best.excess or not self._pool[0].solution.excess:
                break
            missed = first_missed(constrained, solution.timing)
            last_date = missed + int(constrained.job_work.mean() * _STRETCH.draw(worker.random))
            partly_repaired = yield from worker.repair_dates(solution, _STRETCH_EFFORT * seconds, last_date)
            if partly_repaired is None:
                break
            is_new = first_missed(constrained, partly_repaired.timing) > last_date
            if is_new:
                kept = int((partly_repaired.timing.start <= (missed + last_date) // 2).sum())
                rerouted = yield from worker.reroute_jobs(partly_repaired, kept, pace, overlap)
                solution = partly_repaired if rerouted is None else rerouted
                solution = yield from _annealed(
                    worker, solution, _REPAIRED_SWEEPS, _REPAIRED_TEMPERATURE, seconds, kept
                )
        return best

    def _adopt_incumbent(self) -> None:
        """Take into the pool a better schedule that another engine has found."""
        schedule = self.progress.schedule
        value = self.progress.value
        best = self._pool[0]
        if self._on_solution or not schedule or value is None:
            return
        if value < self.reporter.value and (0.0, float(value)) < best.solution.rank:
            solution = solution_from(self.constrained, self.constrained.timing_of(schedule))
            self._add_to_pool(solution, best.overlap, parent=None)

    def _add_to_pool(self, solution: ListSolution | None, overlap: float, parent: _PoolEntry | None) -> None:
        """A solution replaces its parent, so that the descendants of one do not crowd out all others."""
        if solution is None or (parent and solution.rank > parent.solution.rank):
            return
        with self._lock:
            pool = [entry for entry in self._pool if entry is not parent and entry.solution.rank != solution.rank]
            bisect.insort(pool, _PoolEntry(solution, overlap), key=lambda entry: entry.solution.rank)
            self._pool = pool
        self._report(solution)


def _better(best: ListSolution, other: ListSolution | None) -> ListSolution:
    return other if other is not None and other.rank < best.rank else best


def _annealed(
    worker: ReroutingWorker, solution: ListSolution, sweeps: float, temperature: float, seconds: float, kept: int = 0
) -> Generator[None, None, ListSolution]:
    """What the annealing finds, or the solution itself if that is nothing or the time is too short."""
    if not worker.can_anneal_in(seconds):
        return solution
    annealed = yield from worker.anneal(solution, sweeps, temperature, seconds, kept)
    return solution if annealed is None else annealed
