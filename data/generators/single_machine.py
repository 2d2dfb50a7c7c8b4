"""Recipes for random instances of one machine with due windows.

``bds``, ``bdns`` and ``bddt`` are the sets in Rosa (2009), and the common due date instances are those of Biskup and
Feldmann (2001). A recipe's docstring is what ``shopbound list recipes`` shows. The order of the draws is part of a
recipe, since a seed must always give the same instance.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import floor, isfinite
from typing import Any, NamedTuple

from shopbound.data.generators.taillard_random import TaillardRandom
from shopbound.errors import InputError
from shopbound.single_machine import SingleMachine, WindowJob
from shopbound.values.limits import check_operation_count, check_setup_count, whole


class _Ranges(NamedTuple):
    """What a recipe draws from. Both ends of a range are included."""

    durations: tuple[int, int]
    tardiness_costs: tuple[int, int]
    least_earliness_cost: int  # the greatest is the job's tardiness cost
    least_width: int  # of a due window. The greatest is the mean duration
    setups: tuple[int, int]


_BDS = _Ranges((1, 100), tardiness_costs=(20, 100), least_earliness_cost=0, least_width=1, setups=(0, 50))
_BDNS = _Ranges((1, 100), tardiness_costs=(1, 10), least_earliness_cost=1, least_width=0, setups=(5, 30))
_BDDT = _Ranges((1, 40), tardiness_costs=(1, 10), least_earliness_cost=1, least_width=0, setups=(5, 15))

# The source has one instance per size for each tardiness factor and due date range.
BDS_GRID = {"tardiness_factor": (0.1, 0.2, 0.3, 0.4), "due_range": (0.8, 1.0, 1.2)}
BDNS_GRID = {"tardiness_factor": (0.1, 0.3, 0.5, 0.8), "due_range": (0.4, 0.7, 1.0, 1.3)}

# Biskup and Feldmann's linear congruential generator. The jobs and the index are added to its seed.
_BISKUP_SEED = 3794612
_BISKUP_MULTIPLIER = 31415821
_BISKUP_MODULUS = 10**8
# Their greatest time, earliness cost and tardiness cost.
_BISKUP_GREATEST = (20, 10, 15)


def bds(jobs: int = 12, seed: int = 0, tardiness_factor: float = 0.2, due_range: float = 1.0) -> SingleMachine:
    """Times to 100, costs from 20 to 100, and symmetric setups to 50."""
    name = _checked_name("bds", jobs, seed, tardiness_factor, due_range)
    random = TaillardRandom.keyed(name)
    drawn = _draw_jobs(random, jobs, _BDS, tardiness_factor, due_range)
    setups = [[0] * jobs for _ in range(jobs)]
    for job in range(jobs):
        for other in range(job):
            setups[job][other] = setups[other][job] = random.between(*_BDS.setups)
    return SingleMachine(drawn, setups, name=name)


def bdns(jobs: int = 12, seed: int = 0, tardiness_factor: float = 0.3, due_range: float = 1.0) -> SingleMachine:
    """Times to 100, costs to 10, and asymmetric setups from 5 to 30."""
    name = _checked_name("bdns", jobs, seed, tardiness_factor, due_range)
    random = TaillardRandom.keyed(name)
    drawn = _draw_jobs(random, jobs, _BDNS, tardiness_factor, due_range)
    return SingleMachine(drawn, _draw_setups(random, jobs, _BDNS), name=name)


def bddt(jobs: int = 12, seed: int = 0, tardiness_factor: float = 0.3, due_range: float = 1.0) -> SingleMachine:
    """Times to 40, costs to 10, and setups from 5 to 15 that keep the triangle inequality."""
    name = _checked_name("bddt", jobs, seed, tardiness_factor, due_range)
    random = TaillardRandom.keyed(name)
    drawn = _draw_jobs(random, jobs, _BDDT, tardiness_factor, due_range)
    setups = _draw_setups(random, jobs, _BDDT)
    while _redraw_above_detours(random, drawn, setups):
        pass
    return SingleMachine(drawn, setups, name=name)


def _checked_name(recipe: str, jobs: int, seed: int, tardiness_factor: float, due_range: float) -> str:
    """Check the options, and return the instance's name, which is also the key of its random numbers."""
    check_setup_count(whole(jobs, "the number of jobs", 1))
    if not (0 <= tardiness_factor <= 1 and 0 <= due_range <= 10):
        raise InputError("the tardiness factor runs from 0 to 1, and the due date range from 0 to 10")
    return f"{recipe}-{jobs}-f{tardiness_factor:g}-r{due_range:g}-s{seed}"


def _draw_jobs(
    random: TaillardRandom, count: int, ranges: _Ranges, tardiness_factor: float, due_range: float
) -> list[WindowJob]:
    durations = [random.between(*ranges.durations) for _ in range(count)]
    work = sum(durations)
    earliest_centre = round((1 - tardiness_factor - due_range / 2) * work)
    latest_centre = round((1 - tardiness_factor + due_range / 2) * work)
    jobs = []
    for duration in durations:
        tardiness_cost = random.between(*ranges.tardiness_costs)
        earliness_cost = random.between(ranges.least_earliness_cost, tardiness_cost)
        centre = random.between(earliest_centre, latest_centre)
        width = random.between(ranges.least_width, work // count)
        opens = centre - width // 2
        jobs.append(WindowJob(duration, (max(0, opens), max(0, opens + width)), earliness_cost, tardiness_cost))
    return jobs


def _draw_setups(random: TaillardRandom, count: int, ranges: _Ranges) -> list[list[int]]:
    return [[random.between(*ranges.setups) for _ in range(count)] for _ in range(count)]


def _redraw_above_detours(random: TaillardRandom, jobs: list[WindowJob], setups: list[list[int]]) -> bool:
    """Redraw each setup that is longer than a detour by way of a third job, and tell whether there was one."""
    shortest, longest = _BDDT.setups
    positions = set(range(len(jobs)))
    is_redrawn = False
    for via, job in enumerate(jobs):
        if 2 * shortest + job.duration >= longest:  # no setup is longer than a detour by this job
            continue
        for before in positions - {via}:
            for after in positions - {before, via}:
                detour = setups[before][via] + job.duration + setups[via][after]
                if setups[before][after] > detour:
                    setups[before][after] = random.between(shortest, detour)
                    is_redrawn = True
    return is_redrawn


def common_due_date(jobs: Sequence[tuple[int, ...]], ratio: float) -> SingleMachine:
    """Build an instance from jobs of (time, earliness cost, tardiness cost), all due at ⌊ratio × the total time⌋."""
    if not isfinite(ratio) or ratio < 0:
        raise InputError(f"the due ratio must be a number from 0 up, not {ratio}")
    work = sum(time for time, _, _ in jobs)
    due = max(0, floor(Fraction(str(ratio)) * work))
    fields: list[Any] = [
        {"duration": time, "window": (due, due), "earliness_cost": early, "tardiness_cost": late}
        for time, early, late in jobs
    ]
    return SingleMachine(fields)


def biskup_feldmann(jobs: int = 10, index: int = 1, due_ratio: float = 0.4) -> SingleMachine:
    """The OR-Library's common due date instances, exactly."""
    check_operation_count(whole(jobs, "the number of jobs", 1))
    state = _BISKUP_SEED + jobs + whole(index, "the instance's index", 1)

    def draw(greatest: int) -> int:
        nonlocal state
        state = (_BISKUP_MULTIPLIER * state + 1) % _BISKUP_MODULUS
        leading_digits = state // 10**4
        return leading_digits * greatest // 10**4 + 1

    drawn = [tuple(map(draw, _BISKUP_GREATEST)) for _ in range(jobs)]
    return replace(common_due_date(drawn, due_ratio), name=f"sch{jobs}-{index}-h{due_ratio:g}")
