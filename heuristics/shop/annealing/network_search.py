"""Ruin and recreate on a temporal network, for shops with maximum waits, no waits or blocking.

In such a shop the jobs lock into each other, so a gain in the middle of a long schedule cannot move what follows. A
long schedule is therefore built with a *rolling horizon*. The jobs that are not placed yet count as ending at a wall,
the annealing packs the window before that wall, and the wall moves on. Then the whole schedule is annealed.

Deadlines and pins are soft meanwhile. The weight of each grows for as long as it is missed.
"""

from collections.abc import Generator
from functools import partial

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import NEVER, ShopArrays
from shopbound.heuristics.cooling import geometric
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.annealing.acceptance import AnnealingState, cost_scales, new_annealing_state, report_best
from shopbound.heuristics.shop.annealing.job_insertion import first_order, insert_jobs
from shopbound.heuristics.shop.annealing.min_ends import first_min_ends, min_ends_of
from shopbound.heuristics.shop.annealing.reinsertion import Beam, new_beam
from shopbound.heuristics.shop.annealing.ruin_and_recreate import Window, network_steps, new_runs
from shopbound.heuristics.shop.annealing.temporal_network import Network, move_wall, new_network, rescore
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices

_STEP_COST = 2  # in iterations
_LEAST_EPOCH = 200  # steps
_EPOCH_PER_MACHINE = 20  # steps

# The weights of the dates.
_FIRST_WEIGHT = 8
_MOST_WEIGHT = 2**16
_WEIGHT_GROWTH = 1.15  # each time that a date is found missed
_URGENT_GROWTH = 1.6  # in place of that, if a round has no schedule yet, or the window will soon pass the date
_WEIGHT_DECAY = 0.97  # each time that it is found kept
_MENDING_SHARE = 0.15  # of the time, at most, for mending a first insertion that misses dates

# The rolling horizon. Costs are in the cost of delaying a job by a mean processing time.
_ROLLING_SHARE = 0.8  # of the time
_WINDOW = 35  # mean processing times,
_JOBS_IN_A_ROW = 3  # and at least so many times a typical job's length
_LEAST_WINDOWS = 1.5  # that a machine's work must fill
_LEAST_STEPS = 25  # for each operation, without which the wall would move on before the window is packed
_MOST_ENTRANTS = 150
_WORK_RATE = 0.2  # what is added to the cost of delaying a job of mean work, so that any job gains by coming in
_ROLLING_TEMPERATURE = 0.6
_ROLLING_PENALTY = 3  # for missing a date by a mean processing time, at its first weight
_ROLLING_PRICE = 3  # for a mean processing time of workload

# The annealing of the whole schedule.
_ROUND_SHARE = 0.3  # of the time, for one round at most
_STEPS_PER_PAIR = 2  # the first round has so many steps for each pair of operations,
_ROUND_GROWTH = 1.5  # and each further one this many times more
_WEIGHT_UPDATES = 100  # in one round
_FIRST_ACCEPTANCE = (0.03, 0.2)  # the range from which a round draws its share of worsening moves to accept
_ACCEPTANCE_AFTER_ROLLING = 0.02
_LAST_ACCEPTANCE = 0.003
_PENALTY_SHARE = 0.05  # of the penalty that outweighs any gain, at a date's first weight
_PRICE_SHARE = 0.15  # of that penalty, divided among the machines, is the first price of the workload

_NOTHING = np.zeros(0, np.int64)


class NetworkSearch(Search):
    """Each core rolls the horizon once, if the schedule is long and there is time, and then runs rounds of annealing.

    It takes no resources, open jobs or permutation, and under blocking every operation must take time.
    """

    def __init__(self, constrained: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.constrained = constrained
        machine_count = constrained.routes.machine_count
        self.mean_time = max(1.0, float(constrained.shortest.mean()))
        self.epoch_steps = max(_LEAST_EPOCH, _EPOCH_PER_MACHINE * machine_count)
        self.window_length = int(max(_WINDOW * self.mean_time, _JOBS_IN_A_ROW * np.median(constrained.job_work)))
        latest_starts = constrained.arrays.operations["latest_start"]
        self.may_exit = np.minimum.reduceat(latest_starts, constrained.arrays.jobs["first"]) == NEVER
        self._is_long = constrained.shortest.sum() >= _LEAST_WINDOWS * self.window_length * machine_count

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Search until the time is up, or return at once if the jobs cannot even be inserted one by one."""
        random = np.random.default_rng(seeds)
        worker = _Worker(self, random, new_beam(self.constrained, random_state(*seeds)))
        network = self._network_of_the_best()
        if network and self.progress.schedule is None:
            for _ in worker.anneal(network, _ACCEPTANCE_AFTER_ROLLING, share=_MENDING_SHARE, most_steps=np.inf):
                yield
                if self.reporter.value < np.inf or self.progress.schedule:
                    break
        least_seconds = _LEAST_STEPS * self.constrained.size * _STEP_COST * SECONDS_PER_ITERATION
        if network and self._is_long and _ROLLING_SHARE * self.progress.remaining >= least_seconds:
            is_complete = yield from _RollingHorizon(worker, network).roll()
            if is_complete:
                yield from worker.anneal(network, _ACCEPTANCE_AFTER_ROLLING, share=_ROUND_SHARE / 3, most_steps=np.inf)
        most_steps = float(_STEPS_PER_PAIR * self.constrained.size**2)
        while network and not self.budget.exhausted:
            self.reporter.flush()
            if self.progress.schedule or worker.has_jobs_aside(network):
                network = self._network_of_the_best()
            if network:
                acceptance = float(np.exp(random.uniform(*np.log(_FIRST_ACCEPTANCE))))
                yield from worker.anneal(network, acceptance, share=_ROUND_SHARE, most_steps=most_steps)
                most_steps *= _ROUND_GROWTH

    def _network_of_the_best(self) -> Network | None:
        """That of the best schedule. While there is none, that of jobs which are inserted with no regard to misses."""
        constrained = self.constrained
        schedule = self.progress.schedule
        if schedule:
            timing = constrained.timing_of(schedule)
            network = new_network(constrained, timing, min_ends_of(constrained, timing))
        else:
            inserted = insert_jobs(constrained, self.progress)
            network = new_network(constrained, inserted.timing, first_min_ends(constrained)) if inserted else None
        if network:
            network.start_weights[:] = network.deadline_weights[:] = _FIRST_WEIGHT
            rescore(constrained.arrays, network)
        return network


class _Worker:
    """One core's part of the search."""

    def __init__(self, search: NetworkSearch, random: np.random.Generator, beam: Beam) -> None:
        self.search = search
        self.constrained = search.constrained
        self._random = random
        self._beam = beam
        self._runs = new_runs()

    def new_annealing_state(self) -> AnnealingState:
        """A state that has found no schedule yet."""
        return new_annealing_state(self.constrained, self._beam.random)

    def has_jobs_aside(self, network: Network) -> bool:
        """Whether some jobs are not on their machines."""
        return bool(network.nodes["wall"].any())

    def run_epoch(self, arrays: ShopArrays, network: Network, annealing: AnnealingState, window: Window) -> Slices:
        """Take the steps of one epoch."""
        steps = partial(network_steps, arrays, network, self._beam, annealing, window, self._runs)
        return self.search.budget.run(steps, limit=self.search.epoch_steps, cost=_STEP_COST)

    def update_weights(self, arrays: ShopArrays, network: Network, urgent_until: int) -> None:
        """Raise the weight of each date that is missed, most of all if it lies before that time. Lower the others."""
        jobs = arrays.jobs
        misses_start = network.nodes["excess"][: self.constrained.size] > 0
        misses_deadline = network.nodes["job_end"][jobs["first"]] > jobs["deadline"]
        _update(network.start_weights, misses_start, arrays.operations["latest_start"] < urgent_until)
        _update(network.deadline_weights, misses_deadline, jobs["deadline"] < urgent_until)
        rescore(arrays, network)

    def window(self, network: Network, opens: int, closes: int) -> Window:
        """The window on the operations that are on their machines between these times, with no wall and no price."""
        nodes = network.nodes[: self.constrained.size]
        misses = _NOTHING
        if network.scores["excess"][0]:
            deadlines = self.constrained.arrays.jobs["deadline"][self.constrained.routes.job_of]
            misses = np.flatnonzero((nodes["excess"] > 0) | (nodes["end"] > deadlines))
        return Window(
            operations=np.flatnonzero((nodes["end"] >= opens) & (nodes["start"] <= closes) & (nodes["wall"] == 0)),
            misses=misses,
            entrants=_NOTHING,
            may_exit=self.search.may_exit,
            opens=opens,
            closes=int(network.scores["makespan"][0]) + self.search.window_length,
            wall=0,
            mean_time=self.search.mean_time,
            workload_price=0.0,
        )

    def anneal(self, network: Network, first_acceptance: float, *, share: float, most_steps: float) -> Slices:
        """One round on the whole schedule, for that share of the time or so many steps, whichever ends first."""
        search = self.search
        constrained = self.constrained
        annealing = self.new_annealing_state()
        safe_penalty = cost_scales(constrained)[1]
        annealing.status["penalty"] = _PENALTY_SHARE * safe_penalty / _FIRST_WEIGHT
        first_price = _PRICE_SHARE * safe_penalty / constrained.routes.machine_count
        rescore(constrained.arrays, network)
        began = search.budget.spent
        share = max(min(share, 1 - began), 1e-9)
        steps = updates = 0
        while not search.budget.exhausted:
            cooled = max((search.budget.spent - began) / share, steps / most_steps)
            if cooled >= 1:
                return
            is_urgent = annealing.status["best"][0] == np.inf
            if is_urgent or cooled * _WEIGHT_UPDATES > updates:
                updates += 1
                self.update_weights(constrained.arrays, network, urgent_until=NEVER if is_urgent else 0)
            annealing.status["acceptance"] = geometric(first_acceptance, _LAST_ACCEPTANCE, cooled)
            # Moves that stay near each other find their places on the machines sooner.
            middle = int(network.nodes["start"][self._random.integers(constrained.size)])
            window = self.window(network, middle - search.window_length, middle + search.window_length)
            window = window._replace(workload_price=float(first_price * (1 - cooled)))
            for _ in self.run_epoch(constrained.arrays, network, annealing, window):
                report_best(constrained, annealing, search.reporter)
                yield
            steps += search.epoch_steps


def _update(weights: Array, is_missed: Array, is_urgent: Array) -> None:
    grown = np.ceil(np.where(is_urgent, _URGENT_GROWTH, _WEIGHT_GROWTH) * weights)
    weights[:] = np.clip(np.where(is_missed, grown, np.floor(_WEIGHT_DECAY * weights)), _FIRST_WEIGHT, _MOST_WEIGHT)


class _RollingHorizon:
    """Builds a network's schedule anew, from its first instant to its last. Jobs with a latest start stay in it."""

    def __init__(self, worker: _Worker, network: Network) -> None:
        self._worker = worker
        self._network = network
        self._search = worker.search
        self._constrained = constrained = worker.constrained
        firsts = constrained.arrays.jobs["first"]
        self._work = np.add.reduceat(constrained.shortest, firsts) + 1
        self._may_exit = self._search.may_exit
        self._first_start = np.minimum.reduceat(constrained.head, firsts)
        self._order = first_order(constrained)
        self._arrays, self._unit = self._sum_objective()
        self._wall = int(self._first_start.min() + np.median(constrained.job_work)) + 1

    def _sum_objective(self) -> tuple[ShopArrays, float]:
        """The shop under an objective that rewards each job that comes in, and the unit of that objective."""
        arrays = self._constrained.arrays
        mean_time = self._search.mean_time
        jobs = arrays.jobs.copy()
        jobs["late_rate"] += arrays.rates.lateness + arrays.rates.tardiness
        own_rate = (jobs["end_rate"] + jobs["late_rate"] + jobs["early_rate"] + jobs["late_fee"] / mean_time).mean()
        work_rate = _WORK_RATE * own_rate + arrays.rates.makespan + arrays.rates.setup or 1.0
        jobs["end_rate"] += work_rate * self._work / self._work.mean()
        rates = arrays.rates._replace(makespan=0.0, lateness=0.0, tardiness=0.0)
        return arrays._replace(jobs=jobs, rates=rates), float(mean_time * (own_rate + work_rate))

    def roll(self) -> Generator[None, None, bool]:
        """Move the wall so that the work comes in evenly over the time. Returns whether all jobs came in."""
        search = self._search
        network = self._network
        arrays = self._arrays
        budget = search.budget
        annealing = self._worker.new_annealing_state()
        annealing.status["unit"] = self._unit
        annealing.status["penalty"] = _ROLLING_PENALTY * self._unit / search.mean_time / _FIRST_WEIGHT
        rescore(arrays, network)
        if not move_wall(arrays, network, np.flatnonzero(self._may_exit), self._wall):
            return False
        began = budget.spent
        share = _ROLLING_SHARE * (1 - began)
        total_work = self._work[self._may_exit].sum()
        while not budget.exhausted:
            is_aside = network.nodes["wall"][arrays.jobs["first"]] > 0
            if not is_aside.any():
                return True
            aside = self._order[is_aside[self._order]]
            is_behind = 1 - self._work[aside].sum() / total_work < (budget.spent - began) / share
            next_start = int(self._first_start[aside].min())
            if is_behind or next_start >= self._wall:
                self._wall = max(self._wall, next_start) + int(search.mean_time)
                move_wall(arrays, network, self._entrants(aside), self._wall)
                self._worker.update_weights(arrays, network, urgent_until=self._wall - search.window_length // 2)
            annealing.status["temperature"] = _ROLLING_TEMPERATURE * self._unit
            yield from self._worker.run_epoch(arrays, network, annealing, self._window(aside))
        return False

    def _entrants(self, aside: Array) -> Array:
        """The first of these jobs that can start before the wall."""
        return aside[self._first_start[aside] < self._wall][:_MOST_ENTRANTS]

    def _window(self, aside: Array) -> Window:
        search = self._search
        window = self._worker.window(self._network, max(0, self._wall - search.window_length), self._wall)
        entrants = self._entrants(aside)
        if not len(window.operations):
            window = window._replace(operations=self._arrays.jobs["first"][entrants])
        price = _ROLLING_PRICE * self._unit / search.mean_time
        return window._replace(entrants=entrants, wall=self._wall, workload_price=price)
