"""From the machine orders that an engine has found to a cyclic schedule, in whole numbers wherever the period is whole.

The engines leave out the limit on the spread of the launches. Moving a whole job by a period changes no machine, and
meets that limit whenever the period is at least the number of jobs.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from shopbound.flat.cyclic import Arc, CyclicTiming, FlatCyclic
from shopbound.schedule import Number, Schedule


def schedule_of_arcs(flat: FlatCyclic, machine_arcs: Iterable[Arc], places: Sequence[float]) -> Schedule:
    """The schedule with the least period that the machine arcs allow. ``places`` is as in ``FlatCyclic.tightest``."""
    timing = flat.tightest(machine_arcs, places)
    if timing.period.denominator == 1:  # fractions are many times slower
        timing = CyclicTiming([start.numerator for start in timing.starts], timing.period.numerator)
    timing = flat.unwrap(timing)
    if timing.period >= len(flat.chains):
        return Schedule.from_starts(flat.shop, timing.starts, period=timing.period)
    exact_places = [float(start % timing.period) for start in timing.starts]
    return flat.schedule(flat.machine_arcs(timing), exact_places)


def schedule_of_starts(flat: FlatCyclic, starts: Sequence[int], period: int, scale: int = 1) -> Schedule:
    """The schedule with the least period that keeps a solution's machine orders. Its times count in 1 / ``scale``."""
    places = [float(start % period) for start in starts]
    if period >= scale * len(flat.chains):
        return schedule_of_arcs(flat, flat.machine_arcs(CyclicTiming(starts, period)), places)
    # The solution's launches are close enough, but those of a shorter period need not be.
    true_starts: list[Number] = [Fraction(start, scale) for start in starts]
    timing = flat.unwrap(CyclicTiming(true_starts, Fraction(period, scale)))
    return flat.schedule(flat.machine_arcs(timing), places)
