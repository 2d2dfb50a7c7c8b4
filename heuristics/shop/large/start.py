"""The two engines that dispatch a very large shop: by the ``passes``, and with ``no_idle`` time."""

from functools import partial

from shopbound.flat.shop import FlatShop
from shopbound.heuristics.search import Reporter, Search
from shopbound.heuristics.shop.first_schedule import first_schedule
from shopbound.heuristics.shop.large import no_idle
from shopbound.heuristics.shop.large.passes import chains_of, passes
from shopbound.heuristics.shop.tabu.disjunctive_graph import schedule_of, solution_from_times
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.schedule import Schedule

# The forward and backward passes end after so many without a gain.
_PASSES_PATIENCE = 25
# Placing so many operations counts as one iteration.
_PLACED_PER_ITERATION = 100


def forwards_and_backwards(flat: FlatShop, progress: Progress) -> Slices:
    """Run passes for as long as they gain. In a flexible shop, dispatching rules choose the machines first."""
    if flat.flexible:
        yield from first_schedule(flat, progress)
    if progress.schedule and progress.finished:
        return
    options = _best_options(flat, progress)
    reporter = Reporter(progress)
    gained_at = 0
    for turn, (value, times) in enumerate(passes(flat, options)):
        progress.charge(flat.size / _PLACED_PER_ITERATION)
        if value < reporter.value:
            gained_at = turn
        reporter.report(value, partial(_schedule_in_order, flat, options, times))
        if progress.finished or turn == gained_at + _PASSES_PATIENCE:
            break
        yield
    reporter.flush()


class NoIdleSearch(Search):
    """If the machines are full at the lower bound, each core looks for a schedule that meets it."""

    def __init__(self, flat: FlatShop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.flat = flat

    @property
    def promise(self) -> float:
        """It gains nothing before it gains all."""
        return 1.0

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Make one attempt after another, and begin anew when the bound rises."""
        flat = self.flat
        progress = self.progress
        if not no_idle.has_few_jobs(len(flat.routes.release), flat.routes.machine_count):
            return
        options = _best_options(flat, progress)
        chains = chains_of(flat, options)
        while not progress.finished:
            bound = progress.whole_bound
            target = bound + int(flat.costs.target.max())
            if not no_idle.are_machines_full(chains, target):
                return
            charged = 0
            for work, ends in no_idle.attempts(chains, target, seeds):
                progress.charge((work - charged) / _PLACED_PER_ITERATION)
                charged = work
                if ends is not None:
                    self.reporter.report(bound, partial(_schedule_in_order, flat, options, ends))
                    return
                yield
                if progress.finished or progress.whole_bound > bound:
                    break


def _best_options(flat: FlatShop, progress: Progress) -> Array:
    if not flat.flexible:
        return flat.routes.option_start[:-1]
    options, _ = flat.decisions(incumbent(progress))
    return options


def _schedule_in_order(flat: FlatShop, options: Array, times: Array) -> Schedule:
    return schedule_of(flat, solution_from_times(options, times))
