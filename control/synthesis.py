"""The source's four controllers. Each chooses one cycle's launches, no more spread about the reference than the last."""

from collections.abc import Callable, Iterator

from shopbound.control.offsets import Offsets
from shopbound.control.plant import Situation

_MOST_SHIFTS_PER_PERIOD = 500  # with a fine unit of time, the shifts are tried at strides

# What a unit that is being launched must keep clear of: sets of offsets, each with the time that it counts from.
Obstacles = list[tuple[Offsets, int]]


def _first_free(obstacles: Obstacles, instant: int) -> int:
    before = None
    while instant != before:
        before = instant
        for offsets, origin in obstacles:
            instant = origin + offsets.first_free(instant - origin)
    return instant


def _loss_from_waiting(situation: Situation, obstacles: Obstacles, first: int) -> float:
    """A unit's mean free instant over one job length, less its first."""
    blocked = Offsets(interval for offsets, origin in obstacles for interval in offsets.shifted_intervals(origin))
    return (blocked.mean_free(first, situation.earliest + situation.plant.longest_job) or first) - first


def _launch_one_by_one(situation: Situation, lowest: list[int], width: int, by_loss: bool) -> list[int] | None:
    """Launch each unit at its first free instant from ``lowest`` on; None once one is over ``width`` past that."""
    plant = situation.plant
    obstacles: list[Obstacles] = [[(blocked, 0)] for blocked in situation.blocked]
    waiting = {lead: _first_free(obstacles[lead], max(lowest[lead], situation.earliest)) for lead in plant.leads}
    times = list(lowest)
    while waiting:
        if any(time > lowest[unit] + width for unit, time in waiting.items()):
            return None
        if by_loss and len(waiting) > 1:
            unit = max(waiting, key=lambda unit: _loss_from_waiting(situation, obstacles[unit], waiting[unit]))
        else:
            unit = min(waiting, key=waiting.__getitem__)
        time = times[unit] = waiting.pop(unit)
        for other, offsets in plant.conflicts[unit].items():
            obstacles[other].append((offsets, time))
            if other in waiting:
                waiting[other] = _first_free(obstacles[other], waiting[other])
        if unit + 1 in plant.units and unit + 1 not in plant.leads:
            waiting[unit + 1] = _first_free(obstacles[unit + 1], max(lowest[unit + 1], time + plant.length[unit]))
    return times


def _stable_launches(situation: Situation, by_loss: bool) -> Iterator[tuple[int, list[int]]]:
    """By rising shift λ from z up, the feasible launches between λ + β + t# and λ + α + t#, each with λ + β − z.

    The last is the delayed reference, which is stable at any width; later shifts could only be later.
    """
    plant, cycle = situation.plant, situation.cycle
    offsets = plant.offsets(cycle - 1, situation.previous)
    least, width = min(offsets), max(offsets) - min(offsets)
    fitting = situation.least_delay(cycle, least)
    stride = max(1, plant.period // _MOST_SHIFTS_PER_PERIOD, (fitting - least) // (10 * _MOST_SHIFTS_PER_PERIOD))
    for shift in range(least, fitting, stride):
        times = _launch_one_by_one(situation, plant.on_reference(cycle, shift), width, by_loss)
        # Launches on the reference are of no use if it cannot go on from them.
        if times and (
            len(delays := set(plant.offsets(cycle, times))) > 1 or situation.least_delay(cycle, min(delays)) in delays
        ):
            yield shift, times
    yield fitting, plant.on_reference(cycle, fitting)


def _next_openings(situation: Situation, times: list[int]) -> Iterator[int]:
    """When each job could be launched in the cycle after these launches."""
    plant = situation.plant
    for lead in plant.leads:
        own = [(row[lead], time) for row, time in zip(plant.conflicts, times, strict=True) if lead in row]
        yield _first_free([(situation.blocked[lead], 0), *own], plant.last_launch(times))


def best_look_ahead(situation: Situation, pick: Callable[[Iterator[int]], int]) -> list[int]:
    """Controllers 1 and 2: the launches after which the next cycle's first job (min) or last (max) can go soonest."""
    plant = situation.plant
    best: tuple[int, int, list[int]] | None = None
    previous = None
    for shift, times in _stable_launches(situation, by_loss=False):
        if best and plant.last_launch(plant.on_reference(situation.cycle, shift)) > best[0]:
            break
        if times != previous:
            offsets = plant.offsets(situation.cycle, times)
            candidate = pick(_next_openings(situation, times)), max(offsets) - min(offsets), times
            best, previous = min(best or candidate, candidate), times
    return best[2] if best else []


def first_stable(situation: Situation, by_loss: bool) -> list[int]:
    """Controllers 3 and 4: the launches at the least shift that is stable."""
    return next(_stable_launches(situation, by_loss))[1]
