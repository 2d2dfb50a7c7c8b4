"""Starts for the tabu search from price-based rerouting, the search for tardiness.

A tabu search moves one operation at a time, so it hardly changes which whole jobs go first and last. That decides the
makespan where jobs pass through the shop in stages. Here all jobs get a due date a little before the best makespan,
and rerouting chooses the jobs that will be late. Its schedule is long, but a tabu search makes it a good one.

A start is a pool member whose end is rerouted, or whose beginning is, with time running backwards. The results go into
the pool of ``search.py``, and this search asks for as much time as it gains there.
"""

from collections.abc import Generator
from itertools import pairwise

import numpy as np

from shopbound.errors import InputError
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import INDEX, FlatShop
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.large.windows import Window, cut_window
from shopbound.heuristics.shop.rerouting.grid import new_grid
from shopbound.heuristics.shop.rerouting.worker import ListSolution, LogUniform, ReroutingWorker, decode_list
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, load
from shopbound.heuristics.shop.tabu.elite_pool import Elite
from shopbound.heuristics.shop.tabu.payoff import Payoff, timed
from shopbound.heuristics.shop.tabu.search import MakespanSearch, SharedPool, TabuRunner, best_solution, report_if_best
from shopbound.heuristics.shop.tabu.tabu_search import draw_parameters
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.rounds import next_round
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.shop import Job, Shop

# The jobs are due this share of the schedule's length before they have to end.
_DUE_MARGIN = 0.07
# The due dates are set anew when the best value has fallen by this share of the length.
_STALE_SHARE = 0.015
# The pace of the front and the overlap, as in ``ReroutingWorker.reroute_jobs``.
_PACE = LogUniform(0.09, 2)
_OVERLAP = LogUniform(0.09, 2)
# The chance that the whole shop is rerouted falls from 1 to 0 in this share of a round.
_WHOLE_SHARE = 0.3
# Otherwise a share of the operations in this range is kept.
_KEPT_SHARES = (0.3, 0.85)
# The better members are drawn more often as a round goes on: a uniform number is raised to a power up to 1 plus this.
_LAST_BIAS = 4
# The repair of the rerouted part may also move this share of the shop's operations, which were kept next to it.
_LOOSENED_SHARE = 0.1
# Patiences, in steps for each operation: of the repair,
_WINDOW_PATIENCE = 8
# of the search of the whole graph that follows,
_FIRST_PATIENCE = 3
# and of one more, if the result is as good as half of the pool.
_SECOND_PATIENCE = 20
# Its weight beside the tabu search is the ratio of their payoffs, but at least so much,
_LEAST_WEIGHT = 0.1
# and at most so much.
_MOST_WEIGHT = 4.0
# Where it runs alone, its rounds have at least so many seconds.
_SHORTEST_ROUND = 1.0


class _Rerouter:
    """One core's rerouting in one direction of time, with due dates that suit the value of ``best``."""

    def __init__(
        self, flat: FlatShop, best: Elite, budget: Budget, seeds: tuple[int, int], *, is_mirrored: bool
    ) -> None:
        ends = best.start + flat.routes.option_time[best.solution.option]
        length = int(ends.max() - flat.routes.release.min())
        margin = int(_DUE_MARGIN * length)
        self.stale_at = best.value - _STALE_SHARE * length  # a value for which the due dates are too late
        self._flat = flat
        self._step = -1 if is_mirrored else 1  # through the jobs and the operations
        latest_ends = np.minimum(flat.costs.target + best.value, ends.max() + margin)
        self._dated = ConstrainedShop(_with_due_dates(flat, latest_ends, margin, self._step))
        self._dated_option = _matching_options(flat, self._dated, self._step)  # by option of the flat shop
        self._flat_option = np.argsort(self._dated_option).astype(INDEX)
        grid = new_grid(self._dated, self._as_list(best.solution).timing)
        self._worker = ReroutingWorker(self._dated, grid, budget, seeds)
        self.has_prices = False  # only a pass of the whole shop can begin without

    def reroute(self, base: Solution, kept: int) -> Generator[None, None, Solution | None]:
        """The solution with all but ``kept`` of its operations rerouted. None if rerouting cannot take the shop."""
        random = self._worker.random
        found = yield from self._worker.reroute_jobs(
            self._as_list(base), kept, _PACE.draw(random), _OVERLAP.draw(random)
        )
        if found is None:
            return None
        self.has_prices = True
        options = self._flat_option[found.timing.option][:: self._step]
        return Solution(self._turned(found.order).astype(INDEX), options.copy())

    def _as_list(self, solution: Solution) -> ListSolution:
        options = self._dated_option[solution.option][:: self._step]
        no_min_ends = np.zeros(len(self._flat.routes.release), np.int64)
        return decode_list(self._dated, self._turned(solution.order), options, no_min_ends)

    def _turned(self, order: Array) -> Array:
        """An order of one shop's operations as an order of the other's."""
        return order if self._step == 1 else self._flat.size - 1 - order[::-1]


def _with_due_dates(flat: FlatShop, latest_ends: Array, margin: int, step: int) -> Shop:
    """The shop under total tardiness. If ``step`` is −1, time, the jobs and their operations all run backwards."""
    routes = flat.routes
    releases = routes.release
    if step == -1:
        horizon = latest_ends.max()
        releases = horizon - latest_ends
        latest_ends = horizon - routes.release
    due_dates = np.maximum(latest_ends - margin, 0)
    options = list(zip(map(str, routes.option_machine.tolist()), routes.option_time.tolist(), strict=True))
    operations = [dict(options[first:stop]) for first, stop in pairwise(routes.option_start.tolist())]
    jobs = [
        Job(operations[first:stop][::step], release=int(releases[job]), due=int(due_dates[job]))
        for job, (first, stop) in enumerate(pairwise(routes.job_start.tolist()))
    ]
    return Shop(jobs[::step], "total-tardiness")


def _matching_options(flat: FlatShop, dated: ConstrainedShop, step: int) -> Array:
    """For each option of the flat shop, the number of the same option in the one with due dates."""
    machine = np.array(list(map(int, dated.shop.machines)))[dated.routes.option_machine]
    return np.lexsort((machine, step * dated.option_operation))


class ReroutedStarts(Search):
    """Tabu searches from rerouted members of the pool, whose results go into that pool."""

    def __init__(self, flat: FlatShop, shared: SharedPool, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.flat = flat
        self._shared = shared
        self._payoff = Payoff()
        self._keeps_the_pool = shared.search is None  # the tabu search has been left out

    @property
    def promise(self) -> float:
        """The more it has lately gained beside the pool's own offspring, the more time it gets."""
        ratio = self._payoff.rate / self._shared.payoff.rate
        return min(max(ratio, _LEAST_WEIGHT), _MOST_WEIGHT)

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Improve one start after another. It ends early only if rerouting cannot take the shop."""
        runner = TabuRunner(self.flat, self.flat.routes, self.budget, seeds)
        rerouters: dict[bool, _Rerouter] = {}  # by whether time runs backwards
        while not self.budget.exhausted:
            elite, seconds = yield from timed(self._new_member(self._pool_search(), runner, rerouters), self.progress)
            if elite is None:
                return
            self._payoff.add(self._pool_search().admit(elite), seconds)

    def _pool_search(self) -> MakespanSearch:
        """The search that holds the pool of this round. Without the tabu search, it is one that never runs."""
        search = self._shared.search
        if search is None or (self._keeps_the_pool and search.budget.exhausted):
            start = best_solution(self.flat, self.progress)
            stage = next_round(self.progress, _SHORTEST_ROUND)
            search = MakespanSearch(self.flat, start, self.settings, stage, self._shared)
        return search

    def _new_member(
        self, search: MakespanSearch, runner: TabuRunner, rerouters: dict[bool, _Rerouter]
    ) -> Generator[None, None, Elite | None]:
        """Reroute a part of a member, repair that part, and then search the whole graph."""
        size = self.flat.size
        random = runner.random
        members = sorted(search.pool.members, key=lambda member: member.value) or [search.first_member()]
        is_mirrored = bool(random.integers(2))
        if is_mirrored not in rerouters or members[0].value < rerouters[is_mirrored].stale_at:
            seeds = (int(random.integers(2**32)), 0)
            try:
                rerouters[is_mirrored] = _Rerouter(self.flat, members[0], self.budget, seeds, is_mirrored=is_mirrored)
            except InputError:  # the due dates would pass the limit on a shop's numbers
                return None
            self.progress.charge(size)
        rerouter = rerouters[is_mirrored]

        spent = search.budget.spent
        base = members[int(len(members) * random.random() ** (1 + _LAST_BIAS * spent))]
        kept = 0
        if rerouter.has_prices and random.random() > 1 - spent / _WHOLE_SHARE:
            kept = int(size * random.uniform(*_KEPT_SHARES))
        start = yield from rerouter.reroute(base.solution, kept)
        if start is None:
            return None
        held = kept - int(_LOOSENED_SHARE * size)
        if held > 0:
            yield from self._repair(start, range(size - held) if is_mirrored else range(held, size), runner)
        elite = yield from runner.search_from(start, _FIRST_PATIENCE * size, self._report)
        if elite and elite.value != base.value and elite.value <= members[len(members) // 2].value:
            elite = yield from runner.search_from(elite.solution, _SECOND_PATIENCE * size, self._report)
        return elite

    def _repair(self, solution: Solution, ranks: range, runner: TabuRunner) -> Slices:
        """Improve the solution in place, by a tabu search at these ranks alone. Its steps are so much quicker."""
        flat = self.flat
        load(runner.graph, flat.routes, solution)
        window = cut_window(flat.routes, runner.graph, ranks)
        parameters = draw_parameters(flat, self.progress.bound, _WINDOW_PATIENCE * len(ranks), runner.random)
        steps, best = window.tabu_search(parameters, random_state(int(runner.random.integers(2**32))))
        yield from self.budget.run(steps, kind=Window, cost=len(ranks) / flat.size)
        window.put_back(best, solution)

    def _report(self, value: int, solution: Solution) -> None:
        report_if_best(self, self.flat, value, solution)
