"""The Metropolis criterion with an adaptive temperature, for the annealing on operations and on jobs.

The cooling schedule sets the share of worsening moves that is to be accepted, and the temperature follows it. So no
temperature has to be given in the objective's unit. The *energy* is the objective's value, plus a penalty on the
excess and a small term that breaks ties.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.search import Reporter
from shopbound.heuristics.shop.annealing.scoring import copy_timing, min_max_weight, value_of
from shopbound.runtime.kernels import Array, inlined, uniform

_ADAPTATION = 0.01  # the relative change of the temperature after a worsening move, at most
_COMPLETION_WEIGHT = 0.2  # of the mean completion time, since most moves leave a min-max objective as it is
_UNIT_PER_FIRST_TEMPERATURE = 20  # the first temperature is the unit divided by this
_LEAST_TEMPERATURE = 1e-6  # in units
_MOST_TEMPERATURE = 1e3  # in units

_STATUS = np.dtype(
    [
        ("energy", "f8"),  # of the current solution
        ("best", "f8"),  # the best value of a feasible schedule
        ("temperature", "f8"),
        ("acceptance", "f8"),  # the share of the worsening moves that is to be accepted
        ("penalty", "f8"),  # per unit of excess
        ("unit", "f8"),  # the cost of delaying a job by a mean processing time
        ("ramp", "f8"),  # for ``break_smoothing``, or 0
        ("cursor", "i8"),  # the place in the list at which the next move is made
    ]
)


class AnnealingState(NamedTuple):
    """What one round of annealing keeps besides its list."""

    status: Array  # one record of ``_STATUS``
    random: Array
    best: Timing


def cost_scales(constrained: ConstrainedShop) -> tuple[float, float]:
    """The cost of delaying a job by a mean processing time, and a penalty on the excess that outweighs any gain."""
    jobs = constrained.arrays.jobs
    rates = constrained.arrays.rates
    mean_time = max(1.0, float(constrained.shortest.mean()))
    job_rates = jobs["end_rate"] + jobs["late_rate"] + jobs["early_rate"] + jobs["late_fee"] / mean_time
    shared_rate = rates.makespan + rates.lateness + rates.tardiness + rates.setup
    unit = mean_time * (job_rates.mean() + shared_rate)
    if unit == 0:
        unit = 1.0
    penalty = 2 * (job_rates.sum() + shared_rate) + 1
    return unit, penalty


def new_annealing_state(constrained: ConstrainedShop, random: Array) -> AnnealingState:
    """The state of a round that has found no schedule yet."""
    status = np.zeros(1, _STATUS)
    status["best"] = np.inf
    status["unit"], status["penalty"] = cost_scales(constrained)
    status["temperature"] = status["unit"] / _UNIT_PER_FIRST_TEMPERATURE
    return AnnealingState(status, random, new_timing(constrained.size))


def report_best(constrained: ConstrainedShop, annealing: AnnealingState, reporter: Reporter) -> None:
    """Pass on the round's best schedule, if it is the search's best."""
    value = annealing.status["best"][0]
    if value < reporter.value:
        reporter.report(value, partial(constrained.schedule_of, annealing.best.copy()))
    else:
        reporter.poll()


@inlined
def energy_of(arrays: ShopArrays, annealing: AnnealingState, score: Any) -> float:
    """The energy of a complete schedule with that score."""
    has_no_resources = len(arrays.needs) == 0
    weighted_completion = _COMPLETION_WEIGHT * min_max_weight(arrays) * score.total_completion
    tie_break = weighted_completion / len(arrays.jobs) * has_no_resources
    return value_of(arrays, score) + annealing.status[0].penalty * score.excess + tie_break


@inlined
def keep_if_best(arrays: ShopArrays, annealing: AnnealingState, score: Any, timing: Timing) -> None:
    """Store a complete schedule, if it is feasible and the best of the round."""
    if score.excess == 0 and value_of(arrays, score) < annealing.status[0].best:
        annealing.status[0].best = value_of(arrays, score)
        copy_timing(timing, annealing.best)


@inlined
def allowed_rise(annealing: AnnealingState) -> float:
    """Draw the rise in energy that the next move may cause. Knowing it beforehand lets a bad move be given up early."""
    return -annealing.status[0].temperature * np.log(uniform(annealing.random))


@inlined
def accepts(annealing: AnnealingState, energy: float, allowed: float) -> bool:
    """Whether a move to that energy is accepted. The current energy and the temperature are brought up to date."""
    status = annealing.status[0]
    is_accepted = energy <= status.energy + allowed
    if energy > status.energy:
        status.temperature *= 1 + _ADAPTATION * (status.acceptance - is_accepted)
        status.temperature = max(status.temperature, _LEAST_TEMPERATURE * status.unit)
        status.temperature = min(status.temperature, _MOST_TEMPERATURE * status.unit)
    if is_accepted:
        status.energy = energy
    return is_accepted
