"""Random job shops, flexible shops and cyclic shops."""

from math import floor, sqrt

from shopbound.cyclic import CyclicShop
from shopbound.data.generators.taillard_random import TaillardRandom
from shopbound.errors import InputError, unknown
from shopbound.jobs import Job
from shopbound.shop import Shop
from shopbound.values.limits import check_operation_count, whole

MELO_SIZES = ((5, 5), (10, 5), (10, 10), (15, 10), (15, 15), (30, 15), (50, 5), (50, 10), (50, 15), (100, 10))
# A band's mean share of the machines in per cent, and its least and greatest share in tenths.
MELO_BANDS = {20: (1, 3), 50: (3, 7), 80: (6, 10)}
MELO_DUE_TYPES = {"0.8": (0.8,), "1.0": (1.0,), "1.2": (1.2,), "mixed": (0.8, 1.0, 1.2)}


def _check_size(jobs: int, machines: int) -> None:
    check_operation_count(whole(jobs, "the number of jobs", 1) * whole(machines, "the number of machines", 1))


def _random_route(draw: TaillardRandom, machines: int) -> list[int]:
    route = list(range(machines))
    for position in range(machines):
        other = draw.between(position, machines - 1)
        route[position], route[other] = route[other], route[position]
    return route


def taillard_from_seeds(jobs: int, machines: int, time_seed: int, machine_seed: int) -> Shop:
    """Taillard's recipe. Machines count from 0, as in the public files of ta01 to ta80."""
    _check_size(jobs, machines)
    times, routes = TaillardRandom(time_seed), TaillardRandom(machine_seed)
    return Shop(
        [Job([{f"M{m}": times.between(1, 99)} for m in _random_route(routes, machines)]) for _ in range(jobs)],
        name=f"taillard-{jobs}x{machines}-{time_seed}-{machine_seed}",
    )


def flow_shop_from_seed(jobs: int, machines: int, seed: int) -> Shop:
    """Taillard's permutation flow shops, whose times are drawn machine by machine."""
    draw = TaillardRandom(seed)
    times = [[draw.between(1, 99) for _ in range(jobs)] for _ in range(machines)]
    routes = [[{f"M{m}": time} for m, time in enumerate(column, 1)] for column in zip(*times, strict=True)]
    return Shop([Job(route) for route in routes], permutation=True)


def taillard(jobs: int = 15, machines: int = 15, seed: int = 0, time_seed: int = 0, machine_seed: int = 0) -> Shop:
    """A job shop with times from 1 to 99; time_seed and machine_seed replace the two derived from seed."""
    time_seed = time_seed or TaillardRandom.keyed("times", jobs, machines, seed).state
    machine_seed = machine_seed or TaillardRandom.keyed("routes", jobs, machines, seed).state
    return taillard_from_seeds(jobs, machines, time_seed, machine_seed)


def entropy(
    jobs: int = 8, machines: int = 7, seed: int = 0, time_entropy: float = 0.5, route_entropy: float = 0.5
) -> Shop:
    """A job shop with releases and due dates, from a flow shop of equal jobs (entropies 0) to a mixed one (1)."""
    _check_size(jobs, machines)
    if not (0 <= time_entropy <= 1 and 0 <= route_entropy <= 1):
        raise InputError("an entropy is a number from 0 to 1")
    draw = TaillardRandom.keyed("entropy", jobs, machines, seed, float(time_entropy), float(route_entropy))
    unit_times = [draw.between(1, 5) for _ in range(machines)]
    drawn = []
    for _ in range(jobs):
        lot = 10
        if draw.fraction() < time_entropy:
            steps = draw.between(1, 10)
            lot += 2 * steps * (-1 if steps < 5 else 1)
        route, open_positions = list(range(machines)), list(range(machines))
        while open_positions:
            position = open_positions.pop(0)
            if open_positions and draw.fraction() < route_entropy:
                other = open_positions.pop(draw.between(0, len(open_positions) - 1))
                route[position], route[other] = route[other], route[position]
        release = draw.between(0, 25)
        due = -(-(100 + draw.between(30, 60)) * (release + lot * sum(unit_times)) // 100)
        drawn.append(Job([{f"M{m + 1}": lot * unit_times[m]} for m in route], release=release, due=due))
    return Shop(drawn, "max-lateness", f"entropy-{jobs}x{machines}-t{time_entropy:g}-r{route_entropy:g}-s{seed}")


def melo(jobs: int = 10, machines: int = 5, seed: int = 0, flexibility: int = 50, due: str = "1.0") -> Shop:
    """A flexible shop with due dates; flexibility is 20, 50 or 80, and due is 0.8, 1.0, 1.2 or mixed."""
    _check_size(jobs, machines)
    if flexibility not in MELO_BANDS:
        raise unknown("flexibility", flexibility, map(str, MELO_BANDS))
    if due not in MELO_DUE_TYPES:
        raise unknown("due date type", due, MELO_DUE_TYPES)
    draw = TaillardRandom.keyed("melo", jobs, machines, seed, flexibility, due)
    fewest, most = (-(-tenths * machines // 10) for tenths in MELO_BANDS[flexibility])
    congestion = max(1.0, sqrt(jobs / machines))
    drawn = []
    for _ in range(jobs):
        operations = []
        for _ in range(draw.between(-(-machines // 2), machines)):
            first, *others = _random_route(draw, machines)[: draw.between(fewest, most)]
            time = draw.between(1, 99)
            times = {first: time} | {other: draw.between(time, min(3 * time, 99)) for other in others}
            operations.append({f"M{machine + 1}": times[machine] for machine in sorted(times)})
        factor = MELO_DUE_TYPES[due][draw.between(0, len(MELO_DUE_TYPES[due]) - 1)]
        work = sum(sum(times.values()) / len(times) for times in operations)
        drawn.append(Job(operations, due=floor(factor * congestion * work)))
    return Shop(drawn, "total-tardiness", f"melo-{jobs}x{machines}-f{flexibility}-d{due}-s{seed}")


def cyclic(jobs: int = 4, machines: int = 3, seed: int = 0, height: int = 2) -> CyclicShop:
    """A cyclic shop with random routes and times from 1 to 15."""
    _check_size(jobs, machines)
    draw = TaillardRandom.keyed("cyclic", jobs, machines, seed)
    drawn = [Job([{f"M{m + 1}": draw.between(1, 15)} for m in _random_route(draw, machines)]) for _ in range(jobs)]
    return CyclicShop(drawn, height, f"cyclic-{jobs}x{machines}-h{height}-s{seed}")
