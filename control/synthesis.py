"""The source's four controllers. Each launches a cycle that is no more spread about the reference than the last."""

from collections.abc import Callable, Collection, Iterator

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
    stop = situation.earliest + situation.plant.longest_job
    count = total = 0
    blocked = sorted(interval for offsets, origin in obstacles for interval in offsets.shifted_intervals(origin))
    free_from = first
    for low, high in [*blocked, (stop, stop)]:
        if (length := min(low, stop) - free_from) > 0:
            count, total = count + length, total + length * (2 * (free_from - first) + length - 1)
        if high > free_from:
            free_from = high
    return total / (2 * count) if count else 0


def _launch_one_by_one(
    situation: Situation, lowest: list[int], highest: list[int], by_loss: bool = False, held: Collection[range] = ()
) -> list[int] | None:
    """Launch each unit at its first free instant from ``lowest`` on; None once one passes ``highest``.

    The jobs in ``held`` are launched at ``highest`` instead.
    """
    plant = situation.plant
    obstacles: list[Obstacles] = [[(blocked, 0)] for blocked in situation.blocked]
    for unit in (unit for chain in held for unit in chain):
        for other, offsets in plant.conflicts[unit].items():
            obstacles[other].append((offsets, highest[unit]))
    leads = [chain[0] for chain in plant.chains if chain not in held]
    waiting = {lead: _first_free(obstacles[lead], max(lowest[lead], situation.earliest)) for lead in leads}
    times = list(highest)
    while waiting:
        if any(time > highest[unit] for unit, time in waiting.items()):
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


def _around_the_reference(situation: Situation, delay: int, least: int) -> list[int] | None:
    """Keep each job that can be on the delayed reference there, and fit the others in before their turn."""
    plant = situation.plant
    highest = plant.on_reference(situation.cycle, delay)
    held = [
        chain
        for chain in plant.chains
        if highest[chain[0]] >= situation.earliest
        and not any(highest[unit] in situation.blocked[unit] for unit in chain)
    ]
    return (
        _launch_one_by_one(situation, plant.on_reference(situation.cycle, least), highest, held=held) if held else None
    )


def _delay_afterwards(situation: Situation, latest: int) -> Callable[[list[int]], int]:
    """A function from this cycle's launches, all by ``latest``, to the least delay of the reference right after."""
    plant, cycle = situation.plant, situation.cycle + 1
    by_history = plant.forbidden_delays(dict(enumerate(situation.blocked)), cycle, 0)
    by_unit = [plant.forbidden_delays(row, cycle, -latest) for row in plant.conflicts]

    def delay(times: list[int]) -> int:
        least = plant.delay_after(plant.last_launch(times), cycle, min(plant.offsets(situation.cycle, times)))
        return _first_free([(by_history, 0), *zip(by_unit, times, strict=True)], least)

    return delay


def _stable_launches(
    situation: Situation, safeguard: bool, by_loss: bool, widely: bool
) -> Iterator[tuple[int, list[int]]]:
    """By rising shift λ from z up, feasible launches between λ + β + t# and λ + α + t#, each with λ + β − z.

    The last is the delayed reference, which is stable at any width; later shifts could only be later.
    With the ``safeguard``, launches count only if the reference can follow them with less delay than that.
    """
    plant, cycle = situation.plant, situation.cycle
    offsets = plant.offsets(cycle - 1, situation.previous)
    least, width = min(offsets), max(offsets) - min(offsets)
    fitting = situation.least_delay(cycle, least)
    afterwards = _delay_afterwards(situation, max(plant.on_reference(cycle, fitting + width)))
    stride = max(1, plant.period // _MOST_SHIFTS_PER_PERIOD, (fitting - least) // (10 * _MOST_SHIFTS_PER_PERIOD))

    def is_usable(times: list[int]) -> bool:
        delays, delay = set(plant.offsets(cycle, times)), afterwards(times)
        # Launches on the reference are of no use if it cannot go on from them.
        return (len(delays) > 1 or delay in delays) and not (safeguard and delay >= fitting)

    for delay in range(max(least, 0), fitting if widely else 0, stride):
        if (times := _around_the_reference(situation, delay, max(least, delay - width))) and is_usable(times):
            yield least, times
    shift = least
    while shift < fitting:
        times = _launch_one_by_one(
            situation, plant.on_reference(cycle, shift), plant.on_reference(cycle, shift + width), by_loss
        )
        if times and is_usable(times):
            yield shift, times
        # Until the lower limit reaches one of these launches, each shift would give them again.
        shift = max(shift + stride, min(plant.offsets(cycle, times)) + 1 if times else shift)
    yield fitting, plant.on_reference(cycle, fitting)


def _next_openings(situation: Situation, times: list[int]) -> Iterator[int]:
    """When each job could be launched in the cycle after these launches."""
    plant = situation.plant
    for lead in plant.leads:
        own = [(row[lead], time) for row, time in zip(plant.conflicts, times, strict=True) if lead in row]
        yield _first_free([(situation.blocked[lead], 0), *own], plant.last_launch(times))


def best_look_ahead(situation: Situation, safeguard: bool, pick: Callable[[Iterator[int]], int]) -> list[int]:
    """Controllers 1 and 2: the launches after which the next cycle's first job (min) or last (max) can go soonest."""
    plant = situation.plant
    best: tuple[int, int, list[int]] | None = None
    for shift, times in _stable_launches(situation, safeguard, by_loss=False, widely=True):
        if best and plant.last_launch(plant.on_reference(situation.cycle, shift)) > best[0]:
            break
        offsets = plant.offsets(situation.cycle, times)
        candidate = pick(_next_openings(situation, times)), max(offsets) - min(offsets), times
        best = min(best or candidate, candidate)
    return best[2] if best else []


def first_stable(situation: Situation, safeguard: bool, by_loss: bool) -> list[int]:
    """Controllers 3 and 4: the launches at the least shift that is stable."""
    return next(_stable_launches(situation, safeguard, by_loss, widely=False))[1]
