"""Recipes for random job shops, flow shops, flexible job shops and cyclic shops.

They follow Taillard (1993), Ku and Beck (2016), Melo and Ronconi, and the annealing monograph of ``docs/sources.md``. A
recipe's docstring is what ``shopbound list recipes`` shows. The order of the draws is part of a recipe, since a seed
must always give the same instance.
"""

from dataclasses import replace
from math import floor, sqrt

from shopbound.cyclic import CyclicShop
from shopbound.data.generators.taillard_random import TaillardRandom
from shopbound.errors import InputError, unknown
from shopbound.jobs import Job
from shopbound.shop import Shop
from shopbound.values.limits import check_operation_count, whole

# Times run from 1 to this in Taillard's shops and in Melo and Ronconi's.
_LONGEST_TIME = 99
# And to this in a cyclic shop.
_LONGEST_CYCLIC_TIME = 15
# And to this in Ku and Beck's shops.
_KU_BECK_LONGEST_TIME = 20

# The sizes in Ku and Beck's table 2, as (jobs, machines).
KU_BECK_SIZES = (
    (3, 3),
    (4, 3),
    (5, 3),
    (3, 6),
    (3, 8),
    (3, 10),
    (5, 5),
    (8, 8),
    (10, 10),
    (12, 12),
    (15, 15),
    (20, 15),
)

# Melo and Ronconi's sizes, as (jobs, machines).
MELO_SIZES = ((5, 5), (10, 5), (10, 10), (15, 10), (15, 15), (30, 15), (50, 5), (50, 10), (50, 15), (100, 10))
# By flexibility, the mean share of the machines that can run an operation in per cent: its range in tenths.
MELO_BANDS = {20: (1, 3), 50: (3, 7), 80: (6, 10)}
# By the type of due date: the factors on a job's work, of which each job draws one.
MELO_DUE_TYPES = {"0.8": (0.8,), "1.0": (1.0,), "1.2": (1.2,), "mixed": (0.8, 1.0, 1.2)}
# An operation takes at most so many times as long on another machine as on its first.
_MELO_SLOWEST_FACTOR = 3

# The entropy recipe: the range of a machine's time for one piece.
_PIECE_TIMES = (1, 5)
# The pieces in a job's lot, unless it draws another size.
_USUAL_LOT = 10
# The range of a job's release date.
_RELEASES = (0, 25)
# The range of the slack in per cent, by which a due date exceeds the job's earliest end.
_SLACKS = (30, 60)


def check_size(jobs: int, machines: int) -> None:
    """Refuse a size that is not whole and positive, or that has too many operations."""
    check_operation_count(whole(jobs, "the number of jobs", 1) * whole(machines, "the number of machines", 1))


def _divided_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def _random_route(random: TaillardRandom, machines: int) -> list[int]:
    """A Fisher–Yates shuffle of the machines."""
    route = list(range(machines))
    for position in range(machines):
        other = random.between(position, machines - 1)
        route[position], route[other] = route[other], route[position]
    return route


def taillard_from_seeds(
    jobs: int, machines: int, time_seed: int, machine_seed: int, longest: int = _LONGEST_TIME
) -> Shop:
    """Draw a job shop by Taillard's recipe. Machines count from 0, as in the public files of ta01 to ta80."""
    check_size(jobs, machines)
    for_times = TaillardRandom(time_seed)
    for_routes = TaillardRandom(machine_seed)
    drawn = []
    for _ in range(jobs):
        route = _random_route(for_routes, machines)
        drawn.append(Job([{f"M{machine}": for_times.between(1, longest)} for machine in route]))
    return Shop(drawn, name=f"taillard-{jobs}x{machines}-{time_seed}-{machine_seed}")


def flow_shop_from_seed(jobs: int, machines: int, seed: int) -> Shop:
    """Draw a permutation flow shop by Taillard's recipe, which draws the times machine by machine."""
    random = TaillardRandom(seed)
    routes: list[list[dict[str, int]]] = [[] for _ in range(jobs)]
    for machine in range(1, machines + 1):
        for route in routes:
            route.append({f"M{machine}": random.between(1, _LONGEST_TIME)})
    return Shop([Job(route) for route in routes], permutation=True)


def taillard(jobs: int = 15, machines: int = 15, seed: int = 0, time_seed: int = 0, machine_seed: int = 0) -> Shop:
    """A job shop with times from 1 to 99; time_seed and machine_seed replace the two derived from seed."""
    if not time_seed:
        time_seed = TaillardRandom.keyed("times", jobs, machines, seed).state
    if not machine_seed:
        machine_seed = TaillardRandom.keyed("routes", jobs, machines, seed).state
    return taillard_from_seeds(jobs, machines, time_seed, machine_seed)


def ku_beck(jobs: int = 5, machines: int = 5, seed: int = 0) -> Shop:
    """A job shop by Taillard's recipe, with times from 1 to 20."""
    time_seed = TaillardRandom.keyed("ku-beck times", jobs, machines, seed).state
    machine_seed = TaillardRandom.keyed("ku-beck routes", jobs, machines, seed).state
    drawn = taillard_from_seeds(jobs, machines, time_seed, machine_seed, _KU_BECK_LONGEST_TIME)
    return replace(drawn, name=f"ku-beck-{jobs}x{machines}-s{seed}")


def entropy(
    jobs: int = 8, machines: int = 7, seed: int = 0, time_entropy: float = 0.5, route_entropy: float = 0.5
) -> Shop:
    """A job shop with releases and due dates, from a flow shop of equal jobs (entropies 0) to a mixed one (1)."""
    check_size(jobs, machines)
    if not (0 <= time_entropy <= 1 and 0 <= route_entropy <= 1):
        raise InputError("an entropy is a number from 0 to 1")
    random = TaillardRandom.keyed("entropy", jobs, machines, seed, float(time_entropy), float(route_entropy))
    piece_times = [random.between(*_PIECE_TIMES) for _ in range(machines)]
    drawn = []
    for _ in range(jobs):
        lot = _lot_size(random, time_entropy)
        route = _partly_shuffled_route(random, machines, route_entropy)
        release = random.between(*_RELEASES)
        earliest_end = release + lot * sum(piece_times)
        due = _divided_up((100 + random.between(*_SLACKS)) * earliest_end, 100)
        operations = [{f"M{machine + 1}": lot * piece_times[machine]} for machine in route]
        drawn.append(Job(operations, release=release, due=due))
    return Shop(drawn, "max-lateness", f"entropy-{jobs}x{machines}-t{time_entropy:g}-r{route_entropy:g}-s{seed}")


def _lot_size(random: TaillardRandom, probability: float) -> int:
    """The usual lot or, with this probability, one of the even sizes from 2 to 8 and from 20 to 30."""
    if random.fraction() >= probability:
        return _USUAL_LOT
    steps = random.between(1, 10)
    return _USUAL_LOT - 2 * steps if steps < 5 else _USUAL_LOT + 2 * steps


def _partly_shuffled_route(random: TaillardRandom, machines: int, probability: float) -> list[int]:
    """With this probability, each position that has not been swapped yet is swapped with a later one."""
    route = list(range(machines))
    unswapped = list(range(machines))
    while unswapped:
        position = unswapped.pop(0)
        if unswapped and random.fraction() < probability:
            other = unswapped.pop(random.between(0, len(unswapped) - 1))
            route[position], route[other] = route[other], route[position]
    return route


def melo(jobs: int = 10, machines: int = 5, seed: int = 0, flexibility: int = 50, due: str = "1.0") -> Shop:
    """A flexible shop with due dates; flexibility is 20, 50 or 80, and due is 0.8, 1.0, 1.2 or mixed."""
    check_size(jobs, machines)
    if flexibility not in MELO_BANDS:
        raise unknown("flexibility", flexibility, map(str, MELO_BANDS))
    if due not in MELO_DUE_TYPES:
        raise unknown("due date type", due, MELO_DUE_TYPES)
    random = TaillardRandom.keyed("melo", jobs, machines, seed, flexibility, due)
    factors = MELO_DUE_TYPES[due]
    congestion = max(1.0, sqrt(jobs / machines))
    drawn = []
    for _ in range(jobs):
        operation_count = random.between(_divided_up(machines, 2), machines)
        operations = [_melo_operation(random, machines, flexibility) for _ in range(operation_count)]
        factor = factors[random.between(0, len(factors) - 1)]
        mean_work = sum(sum(times.values()) / len(times) for times in operations)
        drawn.append(Job(operations, due=floor(factor * congestion * mean_work)))
    return Shop(drawn, "total-tardiness", f"melo-{jobs}x{machines}-f{flexibility}-d{due}-s{seed}")


def _melo_operation(random: TaillardRandom, machines: int, flexibility: int) -> dict[str, int]:
    """Its time by machine. The machine that is drawn first is the fastest."""
    fewest, most = (_divided_up(tenths * machines, 10) for tenths in MELO_BANDS[flexibility])
    shuffled = _random_route(random, machines)
    fastest, *others = shuffled[: random.between(fewest, most)]
    shortest = random.between(1, _LONGEST_TIME)
    times = {fastest: shortest}
    for machine in others:
        times[machine] = random.between(shortest, min(_MELO_SLOWEST_FACTOR * shortest, _LONGEST_TIME))
    return {f"M{machine + 1}": times[machine] for machine in sorted(times)}


def cyclic(jobs: int = 4, machines: int = 3, seed: int = 0, height: int = 2) -> CyclicShop:
    """A cyclic shop with random routes and times from 1 to 15."""
    check_size(jobs, machines)
    random = TaillardRandom.keyed("cyclic", jobs, machines, seed)
    drawn = []
    for _ in range(jobs):
        route = _random_route(random, machines)
        drawn.append(Job([{f"M{machine + 1}": random.between(1, _LONGEST_CYCLIC_TIME)} for machine in route]))
    return CyclicShop(drawn, height, f"cyclic-{jobs}x{machines}-h{height}-s{seed}")
