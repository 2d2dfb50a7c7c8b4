"""Random instances of one machine with due windows."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import floor, isfinite
from typing import Any

from shopbound.data.generators.taillard_random import TaillardRandom
from shopbound.errors import InputError
from shopbound.single_machine import SingleMachine, WindowJob
from shopbound.values.limits import check_operation_count, check_setup_count, whole

# The source has one instance per size for each tardiness factor and due date range.
BDS_GRID = {"tardiness_factor": (0.1, 0.2, 0.3, 0.4), "due_range": (0.8, 1.0, 1.2)}
BDNS_GRID = {"tardiness_factor": (0.1, 0.3, 0.5, 0.8), "due_range": (0.4, 0.7, 1.0, 1.3)}


def bds(jobs: int = 12, seed: int = 0, tardiness_factor: float = 0.2, due_range: float = 1.0) -> SingleMachine:
    """Times to 100, costs from 20 to 100, and symmetric setups to 50."""
    draw, name = _begin("bds", jobs, seed, tardiness_factor, due_range)
    drawn = _jobs(draw, jobs, 100, (20, 100), 0, 1, tardiness_factor, due_range)
    lower = [[draw.between(0, 50) for _ in range(i)] + [0] for i in range(jobs)]
    return SingleMachine(drawn, [[lower[max(i, j)][min(i, j)] for j in range(jobs)] for i in range(jobs)], name=name)


def bdns(jobs: int = 12, seed: int = 0, tardiness_factor: float = 0.3, due_range: float = 1.0) -> SingleMachine:
    """Times to 100, costs to 10, and asymmetric setups from 5 to 30."""
    draw, name = _begin("bdns", jobs, seed, tardiness_factor, due_range)
    drawn = _jobs(draw, jobs, 100, (1, 10), 1, 0, tardiness_factor, due_range)
    return SingleMachine(drawn, [[draw.between(5, 30) for _ in range(jobs)] for _ in range(jobs)], name=name)


def bddt(jobs: int = 12, seed: int = 0, tardiness_factor: float = 0.3, due_range: float = 1.0) -> SingleMachine:
    """Times to 40, costs to 10, and setups from 5 to 15 that keep the triangle inequality."""
    draw, name = _begin("bddt", jobs, seed, tardiness_factor, due_range)
    drawn = _jobs(draw, jobs, 40, (1, 10), 1, 0, tardiness_factor, due_range)
    setups = [[draw.between(5, 15) for _ in range(jobs)] for _ in range(jobs)]
    short = [j for j in range(jobs) if drawn[j].duration < 5]  # a detour by any other job takes at least 15
    redrawn = True
    while redrawn:
        redrawn = False
        for j in short:
            for i in set(range(jobs)) - {j}:
                for k in set(range(jobs)) - {i, j}:
                    detour = setups[i][j] + drawn[j].duration + setups[j][k]
                    if setups[i][k] > detour:
                        setups[i][k], redrawn = draw.between(5, detour), True
    return SingleMachine(drawn, setups, name=name)


def _begin(recipe: str, jobs: int, seed: int, factor: float, spread: float) -> tuple[TaillardRandom, str]:
    check_setup_count(whole(jobs, "the number of jobs", 1))
    if not (0 <= factor <= 1 and 0 <= spread <= 10):
        raise InputError("the tardiness factor runs from 0 to 1, and the due date range from 0 to 10")
    name = f"{recipe}-{jobs}-f{factor:g}-r{spread:g}-s{seed}"
    return TaillardRandom.keyed(name), name


def _jobs(
    draw: TaillardRandom,
    count: int,
    longest: int,
    tardiness_costs: tuple[int, int],
    least_earliness_cost: int,
    least_width: int,
    factor: float,
    spread: float,
) -> list[WindowJob]:
    durations = [draw.between(1, longest) for _ in range(count)]
    work = sum(durations)
    jobs = []
    for duration in durations:
        late = draw.between(*tardiness_costs)
        early = draw.between(least_earliness_cost, late)
        centre = draw.between(round((1 - factor - spread / 2) * work), round((1 - factor + spread / 2) * work))
        width = draw.between(least_width, work // count)
        opens = centre - width // 2
        jobs.append(WindowJob(duration, (max(0, opens), max(0, opens + width)), early, late))
    return jobs


def common_due_date(jobs: Sequence[tuple[int, int, int]], ratio: float) -> SingleMachine:
    """Jobs of (time, earliness cost, tardiness cost), all due at ⌊ratio × the total time⌋."""
    if not isfinite(ratio) or ratio < 0:
        raise InputError(f"the due ratio must be a number from 0 up, not {ratio}")
    due = max(0, floor(Fraction(str(ratio)) * sum(time for time, _, _ in jobs)))
    stated: list[Any] = [
        {"duration": time, "window": (due, due), "earliness_cost": early, "tardiness_cost": late}
        for time, early, late in jobs
    ]
    return SingleMachine(stated)


def biskup_feldmann(jobs: int = 10, index: int = 1, due_ratio: float = 0.4) -> SingleMachine:
    """The OR-Library's common due date instances, exactly."""
    check_operation_count(whole(jobs, "the number of jobs", 1))
    state = 3794612 + jobs + whole(index, "the instance's index", 1)

    def draw(greatest: int) -> int:
        nonlocal state
        state = (31415821 * state + 1) % 10**8
        return state // 10**4 * greatest // 10**4 + 1

    instance = common_due_date([(draw(20), draw(10), draw(15)) for _ in range(jobs)], due_ratio)
    return replace(instance, name=f"sch{jobs}-{index}-h{due_ratio:g}")
