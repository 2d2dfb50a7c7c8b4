"""The search for sums over the jobs: passes of price-based rerouting, each followed by simulated annealing.

The first passes schedule the whole shop, and fill a small elite pool. Later ones take a solution from the pool, keep
its beginning, and schedule the rest anew. A constrained shop and a first schedule go in, and schedules go to
``Progress``.
"""

import bisect
import threading
from collections.abc import Generator, Iterator
from functools import partial
from typing import NamedTuple

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.rerouting.grid import new_grid
from shopbound.heuristics.shop.rerouting.worker import (
    ListSolution,
    LogUniform,
    ReroutingWorker,
    first_missed,
    solution_from,
)
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# Shares of the budget.
_FIRST_PASS_SHARE = 0.03
_PASS_SHARE = 0.1  # for each later pass, or for an annealing in its place
_LEAST_PASS_SHARE = 0.02  # less than this is left to the annealing
_WHOLE_PASSES_UNTIL = 0.3  # until then each pass begins at time 0. What follows is the second phase

# The second phase.
_POOL_SIZE = 4  # the solutions beside the best at its start. The pool then shrinks to the best alone
_ANNEALING_CHANCE = 0.02  # that an annealing takes the place of a pass
_KEPT_SLOPE = 0.6  # a pass keeps a random share of the operations, up to this
_KEPT_OFFSET = 0.3  # times the sum of this and the share of the phase that is gone

# The pace of the front, in mean processing times a round.
_USUAL_PACE = LogUniform(0.04, 1.5)  # it is faster only if the pass would otherwise not fit into its share
_FASTEST_PACE = 0.6
_OPTIONS_A_SECOND = 5e6  # that reroutes price, until that has been measured
_BASE_ROUNDS = 8  # at a pace of 1, a pass prices each free option so many times,
_ROUNDS_PER_OPERATION = 0.4  # and so many more for each free operation per machine

# The share of the work that may overlap when the front sets out. A pass inherits it from its base, with a mutation.
_FIRST_OVERLAP = 0.07
_LEAST_OVERLAP = 0.025
_MOST_OVERLAP = 0.3
_OVERLAP_MUTATION = 2.2  # the factor by which it may change in a pass of the whole shop,
_PARTIAL_OVERLAP_MUTATION = 1.5  # and in one that keeps a beginning

# The annealings: their steps per operation, and their first temperatures.
_FIRST_SWEEPS = 30  # on the first schedule
_FIRST_TEMPERATURE = 0.5
_FIRST_ANNEALING_SHARE = 0.005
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


def can_reroute(constrained: ConstrainedShop) -> bool:
    """Whether price-based rerouting takes the shop: each operation can be fixed with no regard to those that follow."""
    return not constrained.is_coupled and not constrained.arrays.jobs["is_open"].any()


class ReroutingSearch(Search):
    """Price-based rerouting and annealing, from a ``first`` schedule that may miss deadlines and pins."""

    def __init__(self, constrained: ConstrainedShop, first: Timing, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.constrained = constrained
        self._lock = threading.Lock()
        self._pool = [_PoolEntry(solution_from(constrained, first), _FIRST_OVERLAP)]  # the best first
        self._paused: list[Iterator[None]] = []
        self._recent_ranks: list[tuple[float, float]] = []
        self._options = len(constrained.option_operation)
        # How many times one worker could price an option within the whole budget.
        if settings.iterations:
            self._affordable = settings.iterations * self._options / len(constrained.due)
        else:
            self._affordable = _OPTIONS_A_SECOND * progress.remaining

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """Run one worker. A pass that the stage cuts short goes on in the next call."""
        with self._lock:
            work = self._paused.pop() if self._paused else self._work(seeds)
        for _ in work:
            self.reporter.poll()
            if stage.finished:
                self._paused.append(work)
                return

    def report(self, solution: ListSolution) -> None:
        """Hand in a solution, if it is feasible."""
        if not solution.excess:
            self.reporter.report(round(solution.value), partial(self.constrained.schedule_of, solution.timing))

    def _work(self, seeds: tuple[int, int]) -> Iterator[None]:
        budget = self.budget
        base = self._pool[0]
        worker = ReroutingWorker(self.constrained, new_grid(self.constrained, base.solution.timing), budget, seeds)
        random = worker.random
        annealed = yield from worker.anneal(base.solution, _FIRST_SWEEPS, _FIRST_TEMPERATURE, _FIRST_ANNEALING_SHARE)
        self._add_to_pool(annealed, base.overlap, parent=base)
        share = _FIRST_PASS_SHARE
        while not budget.exhausted:
            self._adopt_incumbent()
            second_phase = max(0.0, (budget.spent - _WHOLE_PASSES_UNTIL) / (1 - _WHOLE_PASSES_UNTIL))
            share = min(share, (1 - budget.spent) / 2)
            has_time_for_a_pass = share >= _LEAST_PASS_SHARE
            with self._lock:
                del self._pool[1 + int(_POOL_SIZE * (1 - second_phase)) :]
                index = random.integers(len(self._pool)) if has_time_for_a_pass else 0
                base = self._pool[index]
            can_pass = worker.grid is not None and has_time_for_a_pass
            if not can_pass or (second_phase > 0 and random.random() < _ANNEALING_CHANCE):
                temperature = _THOROUGH_TEMPERATURE.draw(random)
                annealed = yield from worker.anneal(base.solution, _LONG_SWEEPS, temperature, _PASS_SHARE)
                self._add_to_pool(annealed, base.overlap, parent=base)
            else:
                kept = 0
                if second_phase > 0:
                    kept = int(self.constrained.size * _KEPT_SLOPE * (second_phase + _KEPT_OFFSET) * random.random())
                yield from self._run_pass(worker, base, kept, share)
            share = _PASS_SHARE

    def _run_pass(self, worker: ReroutingWorker, base: _PoolEntry, kept: int, share: float) -> Generator[None]:
        """Reroute all but ``kept`` operations, in about that share of the budget at most, and polish the result."""
        random = worker.random
        began = self.budget.spent
        pricings = self._pricings_at_unit_pace(kept)
        least_pace = pricings / (share * self._affordable)
        pace = min(max(least_pace, _USUAL_PACE.draw(random)), _FASTEST_PACE)
        mutation = _PARTIAL_OVERLAP_MUTATION if kept else _OVERLAP_MUTATION
        overlap = min(max(LogUniform(base.overlap, mutation).draw(random), _LEAST_OVERLAP), _MOST_OVERLAP)
        solution = yield from worker.reroute_jobs(base.solution, kept, pace, overlap)
        if solution is None:
            return
        pass_share = self.budget.spent - began
        self._affordable = pricings / pace / max(pass_share, 1e-9)
        self.report(solution)

        solution = yield from _annealed(worker, solution, _QUICK_SWEEPS, _QUICK_TEMPERATURE.draw(random), pass_share)
        if solution.excess:
            solution = yield from self._meet_dates(worker, solution, pass_share, pace, overlap)
        if self._is_promising(solution):
            temperature = _THOROUGH_TEMPERATURE.draw(random)
            solution = yield from _annealed(worker, solution, _THOROUGH_SWEEPS, temperature, 2 * pass_share)
        self._add_to_pool(solution, overlap, parent=base if kept else None)

    def _pricings_at_unit_pace(self, kept: int) -> float:
        """An estimate of how many times a pass prices an option, if its front has a pace of 1."""
        size = self.constrained.size
        free_share = 1 - kept / size
        rounds = _BASE_ROUNDS + _ROUNDS_PER_OPERATION * free_share * size / self.constrained.routes.machine_count
        return free_share * self._options * rounds

    def _is_promising(self, solution: ListSolution) -> bool:
        """Record a pass's result, and return whether it is among the best of the recent ones."""
        ranks = [*self._recent_ranks[-_RECENT_PASSES:], solution.rank]
        self._recent_ranks = ranks
        better = sum(rank < solution.rank for rank in ranks)
        return better <= len(ranks) / _PROMISING_ONE_IN

    def _meet_dates(
        self, worker: ReroutingWorker, solution: ListSolution, share: float, pace: float, overlap: float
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
                repaired = yield from worker.repair_dates(solution, share)
                best = _better(best, repaired)
            if not best.excess or not self._pool[0].solution.excess:
                break
            missed = first_missed(constrained, solution.timing)
            last_date = missed + int(constrained.job_work.mean() * _STRETCH.draw(worker.random))
            partly_repaired = yield from worker.repair_dates(solution, _STRETCH_EFFORT * share, last_date)
            if partly_repaired is None:
                break
            is_new = first_missed(constrained, partly_repaired.timing) > last_date
            if is_new:
                kept = int((partly_repaired.timing.start <= (missed + last_date) // 2).sum())
                rerouted = yield from worker.reroute_jobs(partly_repaired, kept, pace, overlap)
                solution = partly_repaired if rerouted is None else rerouted
                solution = yield from _annealed(worker, solution, _REPAIRED_SWEEPS, _REPAIRED_TEMPERATURE, share, kept)
        return best

    def _adopt_incumbent(self) -> None:
        """Take into the pool a better schedule that another engine has found."""
        schedule = self.progress.schedule
        value = self.progress.value
        best = self._pool[0]
        if not schedule or value is None:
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
        self.report(solution)


def _better(best: ListSolution, other: ListSolution | None) -> ListSolution:
    return other if other is not None and other.rank < best.rank else best


def _annealed(
    worker: ReroutingWorker, solution: ListSolution, sweeps: float, temperature: float, share: float, kept: int = 0
) -> Generator[None, None, ListSolution]:
    """What the annealing finds, or the solution itself if that is nothing."""
    annealed = yield from worker.anneal(solution, sweeps, temperature, share, kept)
    return solution if annealed is None else annealed
