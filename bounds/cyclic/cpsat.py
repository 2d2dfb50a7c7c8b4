"""CP-SAT on a cyclic shop: whole periods first, then the fractions in the last unit on finer grids."""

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


class CyclicModel:
    """Times count in units of 1 / ``scale``. ``places`` are the starts, wrapped into one period."""

    def __init__(self, model: TimedCpModel, flat: FlatCyclic, lower: int, upper: int, scale: int) -> None:
        self.flat, self.scale, self.model = flat, scale, model
        self.period = self.model.new_int_var(lower, upper, "period")
        self.places = [self.model.new_int_var(0, upper - 1, "") for _ in flat.duration]
        for place in self.places:
            self.model.add(place < self.period)
        self._add_jobs()
        self._add_machines(upper)
        if lower >= scale * len(flat.firsts):
            # Some two launches are then a unit apart, which is all that their spread needs. So any start may be 0.
            busiest = max(flat.users.values(), key=lambda users: sum(flat.duration[i] for i in users), default=[0])
            self.model.add(self.places[max(busiest, key=flat.duration.__getitem__)] == 0)
        else:
            for first in flat.firsts:
                self.model.add(self.places[first] <= self.period - scale)
        self.model.minimize(self.period)

    def _add_jobs(self) -> None:
        """On the way to the next operation, or back to the first, a job crosses up to two ends of periods."""
        model = self.model
        for chain in self.flat.chains:
            crossings = []
            for arc in self.flat.job_arcs[chain.start : chain.stop]:
                wait = self.places[arc.target] - self.places[arc.source] - self.scale * arc.length
                once, twice = model.new_bool_var(""), model.new_bool_var("")
                model.add(wait >= 0).only_enforce_if(~once)
                model.add(wait + self.period >= 0).only_enforce_if(~twice)
                model.add_implication(twice, once)
                crossings += [once, twice]
            model.add(sum(crossings) <= self.flat.height)

    def _add_machines(self, upper: int) -> None:
        model = self.model
        for operations in self.flat.users.values():
            opens, closes = model.new_int_var(0, upper, ""), model.new_int_var(0, 2 * upper, "")
            times = [self.scale * self.flat.duration[operation] for operation in operations]
            places = [self.places[operation] for operation in operations]
            model.add(closes <= opens + self.period)
            model.add(closes >= opens + sum(times))
            for place, time in zip(places, times, strict=True):
                model.add(opens <= place)
                model.add(place + time <= closes)
            model.add_no_overlap(
                model.new_fixed_size_interval_var(*span, "") for span in zip(places, times, strict=True)
            )

    def schedule(self, solution: Any) -> Schedule:
        places = [Fraction(solution.value(place), self.scale) for place in self.places]
        timing = self.flat.unwrap(CyclicTiming(places, Fraction(solution.value(self.period), self.scale)))
        return self.flat.schedule(self.flat.machine_arcs(timing), list(map(float, places)))


def cpsat(shop: CyclicShop, settings: Settings, progress: Progress) -> None:
    prove_instant_bounds(shop, progress)
    close_gap(flatten_cyclic(shop), settings, progress)


@until_time_is_up()
def close_gap(flat: FlatCyclic, settings: Settings, progress: Progress, **parameters: Any) -> None:
    """A feasible schedule stays feasible when it is stretched, so an infeasible period rules out all below it."""

    def search(lower: int, upper: int, scale: int) -> bool:
        """Find the best period on a grid, and return whether that is settled."""

        def rule_out_below(least: int) -> None:
            if least > lower:
                progress.prove(flat.candidate_from(Fraction(min(least - 1, upper), scale), strictly=True), SOURCE)

        built = CyclicModel(TimedCpModel(progress), flat, lower, upper, scale)
        outcome = prove_with_cpsat(
            built.model,
            settings,
            progress,
            lambda found: progress.offer(built.schedule(found)),
            rule_out_below,
            linearization_level=0,
            **parameters,
        )
        if outcome.infeasible:
            rule_out_below(upper + 1)
        return outcome.settled and SOURCE.solver not in progress.withdrawn

    lower = ceil(progress.bound or 1)
    upper = sum(flat.duration) + 1 if progress.value is None else ceil(progress.value) - 1
    settled = not progress.finished and (upper < lower or search(lower, upper, 1))
    while settled and not progress.finished and progress.value is not None:
        period = flat.candidate_below(progress.value)
        if period < (progress.bound or 1):
            source = resting_on(progress.bound_source, "no other fraction can be the optimum")
            progress.prove(progress.value, source)
        else:
            settled = search(period.numerator, period.numerator, period.denominator)
