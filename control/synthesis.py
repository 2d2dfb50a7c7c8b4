"""The source's four controllers. Each launches a cycle that is no more spread about the reference than the last."""

from collections.abc import Callable, Collection, Iterator

from shopbound.control.offsets import Obstacles, first_clear
from shopbound.control.plant import Situation

_MOST_SHIFTS_PER_PERIOD = 500  # with a fine unit of time, the shifts are tried at strides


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
    waiting = {lead: first_clear(obstacles[lead], max(lowest[lead], situation.earliest)) for lead in leads}
    times = list(highest)
    while waiting:
        if by_loss and len(waiting) > 1:
            unit = max(waiting, key=lambda unit: _loss_from_waiting(situation, obstacles[unit], waiting[unit]))
        else:
            unit = min(waiting, key=waiting.__getitem__)
        time = times[unit] = waiting.pop(unit)
        if time > highest[unit]:
            return None
        for other, offsets in plant.conflicts[unit].items():
            obstacles[other].append((offsets, time))
            if other in waiting:
                waiting[other] = first_clear(obstacles[other], waiting[other])
        if unit + 1 in plant.units and unit + 1 not in plant.leads:
            waiting[unit + 1] = first_clear(obstacles[unit + 1], max(lowest[unit + 1], time + plant.length[unit]))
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
        return first_clear([(by_history, 0), *zip(by_unit, times, strict=True)], least)

    return delay


class _StableLaunches:
    """Feasible launches between λ + β + t# and λ + α + t#, for shifts λ from z up.

    They end with ``delayed``, which is stable at any width; later shifts could only be later. Each comes with
    an instant before which neither it nor any that follows has launched its last job.
    """

    def __init__(self, situation: Situation, safeguard: bool) -> None:
        plant, cycle = situation.plant, situation.cycle
        self.situation, self.safeguard = situation, safeguard
        offsets = plant.offsets(cycle - 1, situation.previous)
        self.least, self.width = min(offsets), max(offsets) - min(offsets)
        # Stability alone would forbid catching up when every job was late.
        self.fitting = situation.least_delay(cycle, 0 if safeguard else self.least)
        self.delayed = plant.on_reference(cycle, self.fitting)
        self.afterwards = _delay_afterwards(situation, max(self.delayed) + self.width)
        self.stride = max(1, max(plant.period, (self.fitting - self.least) // 10) // _MOST_SHIFTS_PER_PERIOD)

    def is_usable(self, times: list[int]) -> bool:
        """With the safeguard, the reference must be able to follow with less delay than ``delayed`` has."""
        delays, delay = set(self.situation.plant.offsets(self.situation.cycle, times)), self.afterwards(times)
        # Launches on the reference are of no use if it cannot go on from them.
        return (len(delays) > 1 or delay in delays) and not (self.safeguard and delay >= self.fitting)

    def by_shift(self, by_loss: bool) -> Iterator[tuple[int, list[int] | None]]:
        plant, cycle, shift = self.situation.plant, self.situation.cycle, self.least
        while shift < self.fitting:
            lowest = plant.on_reference(cycle, shift)
            times = _launch_one_by_one(self.situation, lowest, [time + self.width for time in lowest], by_loss)
            yield plant.last_launch(lowest), times
            # Until the lower limit reaches one of these launches, each shift would give them again.
            shift = max(shift + self.stride, min(plant.offsets(cycle, times)) + 1 if times else shift)

    def around_the_reference(self) -> Iterator[tuple[int, list[int] | None]]:
        plant = self.situation.plant
        first = min(plant.on_reference(self.situation.cycle, 0)[lead] for lead in plant.leads)
        for delay in range(max(self.least, 0), self.fitting, self.stride):
            yield first + delay, _around_the_reference(self.situation, delay, max(self.least, delay - self.width))


def _next_openings(situation: Situation, times: list[int]) -> Iterator[int]:
    """When each job could be launched in the cycle after these launches."""
    plant = situation.plant
    last = plant.last_launch(times)
    for lead in plant.leads:
        own = [(row[lead], time) for row, time in zip(plant.conflicts, times, strict=True) if lead in row]
        yield first_clear([(situation.blocked[lead], 0), *own], last)


def best_look_ahead(situation: Situation, safeguard: bool, pick: Callable[[Iterator[int]], int]) -> list[int]:
    """Controllers 1 and 2: the launches after which the next cycle's first job (min) or last (max) can go soonest."""
    plant, stable = situation.plant, _StableLaunches(situation, safeguard)

    def rated(times: list[int]) -> tuple[int, int, list[int]]:
        offsets = plant.offsets(situation.cycle, times)
        return pick(_next_openings(situation, times)), max(offsets) - min(offsets), times

    best = rated(stable.delayed)
    for launches in (stable.by_shift(by_loss=False), stable.around_the_reference()):
        for soonest, times in launches:
            if soonest > best[0]:
                break
            if times and plant.last_launch(times) <= best[0] and (rating := rated(times)) < best:
                best = rating if stable.is_usable(times) else best
    return best[2]


def first_stable(situation: Situation, safeguard: bool, by_loss: bool) -> list[int]:
    """Controllers 3 and 4: the launches at the least shift that is stable."""
    stable = _StableLaunches(situation, safeguard)
    return next((times for _, times in stable.by_shift(by_loss) if times and stable.is_usable(times)), stable.delayed)
