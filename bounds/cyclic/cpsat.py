"""CP-SAT on a cyclic job shop (Hanen 1994): whole periods first, and then the fractions in the last unit.

A feasible schedule stays feasible when it is stretched, so an infeasible period refutes all below it. The best period
is one of finitely many fractions, and each of those is tested on a grid of time on which it is whole.
"""

from fractions import Fraction
from math import ceil
from typing import Any

from shopbound.bounds.cyclic.instant import prove_instant_bounds
from shopbound.cpsat.gate import SOURCE, prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.cyclic import CyclicShop
from shopbound.flat.cyclic import CyclicTiming, FlatCyclic, flatten_cyclic
from shopbound.runtime.claims import resting_on
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule


class CyclicCpModel:
    """The schedules with a period from ``lower`` to ``upper``. All times count in units of 1 / ``scale``."""

    def __init__(self, model: TimedCpModel, flat: FlatCyclic, lower: int, upper: int, scale: int) -> None:
        self.model = model
        self.flat = flat
        self.scale = scale
        self.period = model.new_int_var(lower, upper, "period")
        self.places = [model.new_int_var(0, upper - 1, "") for _ in flat.duration]  # the starts modulo the period
        for place in self.places:
            model.add(place < self.period)
        self._add_jobs()
        self._add_machines(upper)
        self._add_origin(lower)
        model.minimize(self.period)

    def _add_jobs(self) -> None:
        """A job crosses at most ``height`` ends of periods: up to two on the way to each next operation, or back."""
        model = self.model
        for chain in self.flat.chains:
            crossings = []
            for arc in self.flat.job_arcs[chain.start : chain.stop]:
                wait = self.places[arc.target] - self.places[arc.source] - self.scale * arc.length
                crosses_once = model.new_bool_var("")
                crosses_twice = model.new_bool_var("")
                model.add(wait >= 0).only_enforce_if(~crosses_once)
                model.add(wait + self.period >= 0).only_enforce_if(~crosses_twice)
                model.add_implication(crosses_twice, crosses_once)
                crossings += [crosses_once, crosses_twice]
            model.add(sum(crossings) <= self.flat.height)

    def _add_machines(self, upper: int) -> None:
        """A machine's operations do not overlap, and all lie within a window of one period."""
        model = self.model
        for operations in self.flat.users.values():
            times = [self.scale * self.flat.duration[operation] for operation in operations]
            opens = model.new_int_var(0, upper, "")
            closes = model.new_int_var(0, 2 * upper, "")
            model.add(closes <= opens + self.period)
            model.add(closes >= opens + sum(times))
            spans = [(self.places[operation], time) for operation, time in zip(operations, times, strict=True)]
            for place, time in spans:
                model.add(opens <= place)
                model.add(place + time <= closes)
            model.add_no_overlap(model.new_fixed_size_interval_var(place, time, "") for place, time in spans)

    def _add_origin(self, lower: int) -> None:
        """All jobs are launched within the period less one unit."""
        flat = self.flat
        if lower < self.scale * len(flat.firsts):
            for first in flat.firsts:
                self.model.add(self.places[first] <= self.period - self.scale)
            return

        # With a period this long, some two launches are a unit apart anyway. So any start may be 0, which breaks the
        # symmetry: that of the longest operation on the busiest machine.
        def load(operations: list[int]) -> int:
            return sum(flat.duration[operation] for operation in operations)

        busiest = max(flat.users.values(), key=load, default=[0])
        longest = max(busiest, key=lambda operation: flat.duration[operation])
        self.model.add(self.places[longest] == 0)

    def schedule(self, solution: Any) -> Schedule:
        """The schedule with the least period that keeps the machines' orders in a solution."""
        places = [Fraction(solution.value(place), self.scale) for place in self.places]
        period = Fraction(solution.value(self.period), self.scale)
        timing = self.flat.unwrap(CyclicTiming(places, period))
        return self.flat.schedule(self.flat.machine_arcs(timing), list(map(float, places)))


def cpsat(shop: CyclicShop, settings: Settings, progress: Progress) -> None:
    """The method ``cpsat`` for cyclic shops."""
    prove_instant_bounds(shop, progress)
    close_gap(flatten_cyclic(shop), settings, progress)


@until_time_is_up()
def close_gap(flat: FlatCyclic, settings: Settings, progress: Progress, **parameters: Any) -> None:
    """Find the best whole period, and then test the next fraction below the incumbent until one is refuted."""
    if progress.finished:
        return
    lower = ceil(progress.bound or 1)
    upper = sum(flat.duration) + 1 if progress.value is None else ceil(progress.value) - 1
    if lower <= upper and not _solve_on_grid(flat, lower, upper, 1, settings, progress, parameters):
        return

    while not progress.finished and progress.value is not None:
        period = flat.candidate_below(progress.value)
        if period < (progress.bound or 1):
            source = resting_on(progress.bound_source, "no other fraction can be the optimum")
            progress.prove(progress.value, source)
        elif not _solve_on_grid(
            flat, period.numerator, period.numerator, period.denominator, settings, progress, parameters
        ):
            return


def _solve_on_grid(
    flat: FlatCyclic,
    lower: int,
    upper: int,
    scale: int,
    settings: Settings,
    progress: Progress,
    parameters: dict[str, Any],
) -> bool:
    """Find the best period from ``lower`` to ``upper`` units of 1 / ``scale``, and return whether that is settled."""
    built = CyclicCpModel(TimedCpModel(progress), flat, lower, upper, scale)

    def on_solution(solution: Any) -> None:
        progress.offer(built.schedule(solution))

    def on_bound(bound: int) -> None:
        if bound > lower:
            refuted = Fraction(min(bound - 1, upper), scale)
            progress.prove(flat.candidate_from(refuted, strictly=True), SOURCE)

    outcome = prove_with_cpsat(
        built.model, settings, progress, on_solution, on_bound, linearization_level=0, **parameters
    )
    if outcome.infeasible:
        on_bound(upper + 1)
    return outcome.settled and SOURCE.solver not in progress.withdrawn
