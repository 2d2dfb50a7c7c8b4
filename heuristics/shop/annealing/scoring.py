"""What a schedule costs while it is being built, and the rule by which an annealing accepts it."""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import break_before
from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop_arrays import ShopArrays, job_cost, worst_cost
from shopbound.runtime.kernels import INFINITY, Array, below, copy, inlined, signed, uniform

# The excess is the time by which deadlines and latest starts are missed.
SCORE = np.dtype([("cost", "f8"), ("excess", "f8"), ("makespan", "i8"), ("lateness", "i8"), ("ends", "f8")])
_STATUS = np.dtype(
    [(name, "f8") for name in ("energy", "best", "temperature", "acceptance", "penalty", "unit", "ramp")]
    + [("cursor", "i8")]
)
_RAMPED = 0.7  # the share of a break's cost that is spread over the time after it
_ADAPTATION = 0.01
_COMPACTNESS = 0.2  # the worst job alone would leave most moves without any effect


class Annealer(NamedTuple):
    """The temperature follows the share of the worsening moves that is to be accepted, so it needs no unit."""

    status: Array
    random: Array
    best: Timing


def new_score() -> Array:
    score = np.zeros(1, SCORE)
    score["lateness"] = -INFINITY
    return score


def new_annealer(constrained: ConstrainedShop, random: Array) -> Annealer:
    jobs, rates, length = (
        constrained.arrays.jobs,
        constrained.arrays.rates,
        max(1.0, float(constrained.shortest.mean())),
    )
    of_jobs = jobs["end_rate"] + jobs["late_rate"] + jobs["early_rate"] + jobs["late_fee"] / length
    of_all = rates.makespan + rates.lateness + rates.tardiness + rates.setup
    status = np.zeros(1, _STATUS)
    status["best"], status["penalty"] = np.inf, 2 * (of_jobs.sum() + of_all) + 1
    status["unit"] = length * (of_jobs.mean() + of_all) or 1
    status["temperature"] = status["unit"] / 20
    return Annealer(status, random, new_timing(constrained.size))


@inlined
def complete_job(score: Any, job: Any, end: int) -> None:
    score.cost += job_cost(job, end)
    score.excess += max(0, end - job.deadline)
    score.ends += end
    score.makespan, score.lateness = max(score.makespan, end), max(score.lateness, end - job.due)


@inlined
def copy_score(source: Any, target: Any) -> None:
    target.cost, target.excess, target.ends = source.cost, source.excess, source.ends
    target.makespan, target.lateness = source.makespan, source.lateness


@inlined
def value_of(arrays: ShopArrays, score: Any) -> float:
    return score.cost + worst_cost(arrays.rates, score.makespan, score.lateness)


@inlined
def worst_rate(arrays: ShopArrays) -> float:
    return arrays.rates.makespan + arrays.rates.lateness + arrays.rates.tardiness


@inlined
def energy_of(arrays: ShopArrays, annealer: Annealer, score: Any) -> float:
    spread = _COMPACTNESS * worst_rate(arrays) * score.ends / len(arrays.jobs) * (len(arrays.needs) == 0)
    return value_of(arrays, score) + annealer.status[0].penalty * score.excess + spread


@inlined
def without_cliffs(arrays: ShopArrays, timing: Timing, ends: Array, ramp: float) -> float:
    """What to add so that a job just past a break costs little more than one just before. That shows the way back."""
    saved = 0.0
    for number, job in enumerate(arrays.jobs):
        end, calendar = ends[number], arrays.options[timing.option[job.stop - 1]].calendar
        if calendar and end > job.due:
            opens, closes = break_before(arrays.breaks, calendar, end - 1)
            if end - closes < ramp:
                saved += (job_cost(job, opens) - job_cost(job, closes)) * _RAMPED * (1 - (end - closes) / ramp)
    return saved


@inlined
def keep_if_best(arrays: ShopArrays, annealer: Annealer, score: Any, timing: Timing) -> None:
    if score.excess == 0 and value_of(arrays, score) < annealer.status[0].best:
        annealer.status[0].best = value_of(arrays, score)
        copy(timing.option, annealer.best.option)
        copy(timing.start, annealer.best.start)
        copy(timing.end, annealer.best.end)


@inlined
def allowed_rise(annealer: Annealer) -> float:
    return -annealer.status[0].temperature * np.log(uniform(annealer.random))


@inlined
def accepts(annealer: Annealer, energy: float, allowed: float) -> bool:
    status = annealer.status[0]
    accepted = energy <= status.energy + allowed
    if energy > status.energy:
        status.temperature *= 1 + _ADAPTATION * (status.acceptance - accepted)
        status.temperature = min(max(status.temperature, 1e-6 * status.unit), 1e3 * status.unit)
    if accepted:
        status.energy = energy
    return accepted


@inlined
def other_hold(job: Any, hold: int, end: int, random: Array) -> int:
    """A new time before which a job is not to end: none, its due date, or a little away from where it is."""
    kind = below(random, 4)
    if kind < 2:
        return kind * max(job.due, 0)
    step = 1 + signed(max(abs(job.due - end), abs(job.due - hold), 3) * uniform(random) ** 3)
    return max(0, min(job.due, min(hold, end) - step if kind == 2 else end + step))
