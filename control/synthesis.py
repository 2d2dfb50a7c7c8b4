"""The four synthesis controllers of the Unicamp dissertation.

Each takes the ``Situation`` before a cycle, and returns that cycle's launches. Those are *stable*: they are spread no
wider around the reference than the launches of the cycle before. So they lie in a band, between the reference at some
*shift* and the reference at that shift plus the *width* of the last cycle's spread.

With the ``safeguard``, a controller leaves the reference only for launches that lower the final delay.
"""

from collections.abc import Callable, Collection, Iterator

from shopbound.control.offsets import Obstacles, first_clear
from shopbound.control.plant import Situation

# With a fine unit of time, shifts are tried at strides, so that about so many fall into one period.
_MOST_SHIFTS_PER_PERIOD = 500
# If the shifts span more periods than this, the strides are longer in proportion.
_MOST_PERIODS_OF_SHIFTS = 10

# Launches, or None if there are none, after an instant before which neither they nor any later candidates are complete.
Candidate = tuple[int, list[int] | None]


def _loss_from_waiting(situation: Situation, obstacles: Obstacles, first: int) -> float:
    """A unit's mean free instant within one job length, less ``first``, which is its first free instant."""
    stop = situation.earliest + situation.plant.longest_job
    blocked = sorted(interval for offsets, origin in obstacles for interval in offsets.shifted_intervals(origin))
    free_instants = 0
    twice_their_sum = 0
    free_from = first
    for low, high in [*blocked, (stop, stop)]:
        length = min(low, stop) - free_from
        if length > 0:
            free_instants += length
            twice_their_sum += length * (2 * (free_from - first) + length - 1)
        if high > free_from:
            free_from = high
    return twice_their_sum / (2 * free_instants) if free_instants else 0


def _launch_one_by_one(
    situation: Situation, lowest: list[int], highest: list[int], *, by_loss: bool = False, held: Collection[range] = ()
) -> list[int] | None:
    """Launch each unit at its first free instant from ``lowest`` on, or return None once one passes ``highest``.

    The unit that can go soonest is taken first, or with ``by_loss`` the one that loses most by waiting. The jobs in
    ``held`` are launched at ``highest`` instead.
    """
    plant = situation.plant
    obstacles: list[Obstacles] = [[(blocked, 0)] for blocked in situation.blocked]
    for chain in held:
        for unit in chain:
            for other, offsets in plant.conflicts[unit].items():
                obstacles[other].append((offsets, highest[unit]))
    leads = [chain[0] for chain in plant.chains if chain not in held]
    # The units that are next in their jobs, each with its first free instant.
    waiting = {lead: first_clear(obstacles[lead], max(lowest[lead], situation.earliest)) for lead in leads}
    times = list(highest)
    while waiting:
        if by_loss and len(waiting) > 1:
            unit = max(waiting, key=lambda unit: _loss_from_waiting(situation, obstacles[unit], waiting[unit]))
        else:
            unit = min(waiting, key=waiting.__getitem__)
        time = waiting.pop(unit)
        if time > highest[unit]:
            return None
        times[unit] = time
        for other, offsets in plant.conflicts[unit].items():
            obstacles[other].append((offsets, time))
            if other in waiting:
                waiting[other] = first_clear(obstacles[other], waiting[other])
        following = unit + 1
        if following in plant.units and following not in plant.leads:
            waiting[following] = first_clear(obstacles[following], max(lowest[following], time + plant.length[unit]))
    return times


def _around_the_reference(situation: Situation, delay: int, least_shift: int) -> list[int] | None:
    """Keep each job that can be on the delayed reference there, and fit the others in before their turn."""
    plant = situation.plant
    highest = plant.on_reference(situation.cycle, delay)
    held = []
    for chain in plant.chains:
        collides = any(highest[unit] in situation.blocked[unit] for unit in chain)
        if highest[chain[0]] >= situation.earliest and not collides:
            held.append(chain)
    if not held:
        return None
    return _launch_one_by_one(situation, plant.on_reference(situation.cycle, least_shift), highest, held=held)


def _delay_afterwards(situation: Situation, latest: int) -> Callable[[list[int]], int]:
    """A function from this cycle's launches, all by ``latest``, to the least delay of the reference right after."""
    plant = situation.plant
    next_cycle = situation.cycle + 1
    by_history = situation.forbidden_delays(next_cycle, 0)
    by_unit = [plant.forbidden_delays(row, next_cycle, -latest) for row in plant.conflicts]

    def delay(times: list[int]) -> int:
        least_deviation = min(plant.deviations(situation.cycle, times))
        least = plant.delay_after(plant.last_launch(times), next_cycle, least_deviation)
        return first_clear([(by_history, 0), *zip(by_unit, times, strict=True)], least)

    return delay


class _StableLaunches:
    """The candidates for a cycle: feasible launches between λ + β + t# and λ + α + t#, for shifts λ from z up.

    In the source's symbols, t# is the reference, z its period, and α and β are the last cycle's greatest and least
    deviation. The shifts end where ``delayed`` fits, which is stable at any width. Later shifts could only be later.
    """

    def __init__(self, situation: Situation, *, safeguard: bool) -> None:
        plant = situation.plant
        cycle = situation.cycle
        self.situation = situation
        self.safeguard = safeguard
        deviations = plant.deviations(cycle - 1, situation.previous)
        self.least_shift = min(deviations)
        self.width = max(deviations) - min(deviations)
        # Stability alone would forbid catching up when every job was late.
        self.fitting_delay = situation.least_delay(cycle, at_least=0 if safeguard else self.least_shift)
        self.delayed = plant.on_reference(cycle, self.fitting_delay)
        self.delay_afterwards = _delay_afterwards(situation, latest=max(self.delayed) + self.width)
        span = max(plant.period, (self.fitting_delay - self.least_shift) // _MOST_PERIODS_OF_SHIFTS)
        self.stride = max(1, span // _MOST_SHIFTS_PER_PERIOD)

    def is_usable(self, times: list[int]) -> bool:
        """Whether a controller may choose these launches."""
        delay = self.delay_afterwards(times)
        if self.safeguard and delay >= self.fitting_delay:
            return False
        # Launches on the reference are of no use if it cannot go on from them.
        deviations = set(self.situation.plant.deviations(self.situation.cycle, times))
        return len(deviations) > 1 or delay in deviations

    def by_shift(self, *, by_loss: bool) -> Iterator[Candidate]:
        """The source's candidates: for each shift in turn, the units launched one by one."""
        plant = self.situation.plant
        cycle = self.situation.cycle
        shift = self.least_shift
        while shift < self.fitting_delay:
            lowest = plant.on_reference(cycle, shift)
            highest = [time + self.width for time in lowest]
            times = _launch_one_by_one(self.situation, lowest, highest, by_loss=by_loss)
            yield plant.last_launch(lowest), times
            shift += self.stride
            if times:  # until the band's lower edge passes one of these launches, each shift would give them again
                shift = max(shift, min(plant.deviations(cycle, times)) + 1)

    def around_the_reference(self) -> Iterator[Candidate]:
        """Our further candidates: for each delay in turn, launches that keep some jobs on the delayed reference."""
        plant = self.situation.plant
        undelayed = plant.on_reference(self.situation.cycle, 0)
        first_launch = min(undelayed[lead] for lead in plant.leads)
        for delay in range(max(self.least_shift, 0), self.fitting_delay, self.stride):
            least_shift = max(self.least_shift, delay - self.width)
            yield first_launch + delay, _around_the_reference(self.situation, delay, least_shift)


def _next_openings(situation: Situation, times: list[int]) -> Iterator[int]:
    """When each job could be launched in the cycle after these launches."""
    plant = situation.plant
    last_launch = plant.last_launch(times)
    for lead in plant.leads:
        by_this_cycle = [(row[lead], time) for row, time in zip(plant.conflicts, times, strict=True) if lead in row]
        yield first_clear([(situation.blocked[lead], 0), *by_this_cycle], last_launch)


def best_look_ahead(situation: Situation, *, safeguard: bool, pick: Callable[[Iterator[int]], int]) -> list[int]:
    """Controllers 1 and 2: the launches after which the next cycle can go soonest. The narrower spread wins a tie.

    ``pick`` is ``min`` to look at the next cycle's first job, and ``max`` to look at its last.
    """
    plant = situation.plant
    stable = _StableLaunches(situation, safeguard=safeguard)

    def rank(times: list[int]) -> tuple[int, int, list[int]]:
        deviations = plant.deviations(situation.cycle, times)
        return pick(_next_openings(situation, times)), max(deviations) - min(deviations), times

    best_opening, best_width, best_times = rank(stable.delayed)
    for candidates in (stable.by_shift(by_loss=False), stable.around_the_reference()):
        for soonest, times in candidates:
            if soonest > best_opening:
                break
            if not times or plant.last_launch(times) > best_opening:
                continue
            ranked = rank(times)
            if ranked < (best_opening, best_width, best_times) and stable.is_usable(times):
                best_opening, best_width, best_times = ranked
    return best_times


def first_stable(situation: Situation, *, safeguard: bool, by_loss: bool) -> list[int]:
    """Controllers 3 and 4: the stable launches with the least shift. Controller 4 orders the units ``by_loss``."""
    stable = _StableLaunches(situation, safeguard=safeguard)
    for _, times in stable.by_shift(by_loss=by_loss):
        if times and stable.is_usable(times):
            return times
    return stable.delayed
