"""The controller ``optimal``: a constraint programming model of the way back to the reference, solved by CP-SAT.

The *transition* is a given number of cycles whose launches are free. The *steady* cycles after it run on the reference
with one delay, which is minimised. A ``Situation`` goes in, and the launches up to the first steady cycle come out.
"""

from collections import defaultdict
from itertools import pairwise
from time import monotonic
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from shopbound.control.offsets import Offsets
from shopbound.control.plant import Situation
from shopbound.cpsat.gate import prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, TimeIsUp
from shopbound.runtime.settings import Settings


class Transition(NamedTuple):
    """The launches that lead back to the reference."""

    cycles: list[list[int]]  # the transition, and then the first steady cycle. Empty if none was found
    doubt: str | None  # why it is not proven to have the least delay


class _TimeLimit:
    """What CP-SAT's gate needs of a ``Progress``: a deadline, and a place for the reason why there is no proof."""

    def __init__(self, seconds: float) -> None:
        self._deadline = monotonic() + seconds
        self.doubt = "CP-SAT was stopped before it proved that no smaller delay exists"

    @property
    def finished(self) -> bool:
        """Whether the time is up."""
        return monotonic() >= self._deadline

    def withhold(self, reason: str) -> None:
        """Record why CP-SAT's proof is not accepted."""
        self.doubt = f"a smaller delay may exist, since {reason}"


def optimal_transition(situation: Situation, transitions: int, seconds: float) -> Transition:
    """The transition of so many cycles that has the least delay.

    It looks first among those that end promptly, and then among all for one with less delay still.
    """
    plant = situation.plant
    limit = _TimeLimit(seconds)
    steady_cycle = situation.cycle + transitions
    enough_delay = situation.least_delay(situation.cycle)  # with it, the transition can follow the reference itself
    prompt_launches = [time + plant.longest_job for time in plant.on_reference(steady_cycle, enough_delay)]
    prompt = _solve(situation, transitions, enough_delay, prompt_launches, limit)
    if not prompt.cycles:
        refuted = "CP-SAT's proof is withdrawn: it found no transition, but waiting for the reference is one"
        return Transition([plant.on_reference(situation.cycle, enough_delay)], prompt.doubt or refuted)

    may_wait = transitions * (len(plant.units) - len(plant.leads))  # the operations that may wait within their jobs
    delay = plant.deviations(steady_cycle, prompt.cycles[-1])[0]
    if prompt.doubt or may_wait == 0 or delay == 0:
        return prompt
    # An operation may wait for a gap in the steady cycles. Once all else repeats, one that begins a whole period
    # after those before it have ended can be moved up by a period, together with those after it.
    repeats_from = max(use.end for use in situation.taken + plant.uses_at(prompt_launches))
    latest = repeats_from + may_wait * (plant.period + max(plant.length))
    better = _solve(situation, transitions, delay - 1, [latest] * len(plant.units), limit)
    return better if better.cycles else Transition(prompt.cycles, better.doubt)


def _solve(situation: Situation, transitions: int, most_delay: int, latest: list[int], limit: _TimeLimit) -> Transition:
    """The best transition with at most that delay, in which each unit is launched by its ``latest`` time."""
    model = TimedCpModel(limit)
    try:
        variables = _build_model(model, situation, transitions, most_delay, latest)
    except TimeIsUp:
        return Transition([], limit.doubt)
    if not variables:
        return Transition([], None)
    best: list[list[int]] = []

    def keep(solution: Any) -> None:
        nonlocal best
        cycles = [[solution.value(launch) for launch in launches] for launches in variables]
        if not best or cycles[-1][0] < best[-1][0]:
            best = cycles

    outcome = prove_with_cpsat(model, Settings(), limit, keep, lambda _: None, linearization_level=0)
    return Transition(best, None if outcome.settled else limit.doubt)


def _build_model(
    model: TimedCpModel, situation: Situation, transitions: int, most_delay: int, latest: list[int]
) -> list[list[Any]]:
    """Fill the model, and return the launches of each cycle. The list is empty if there is plainly no room."""
    plant = situation.plant
    steady_cycle = situation.cycle + transitions
    least_delay = plant.delay_after(situation.earliest, steady_cycle)
    delays = _domain_outside(situation.forbidden_delays(steady_cycle, least_delay), least_delay, most_delay)
    gaps = _gaps_in_steady_cycles(situation, steady_cycle, most_delay, latest)
    if delays.is_empty() or (transitions and any(domain.is_empty() for domain in gaps)):
        return []

    delay = model.new_int_var_from_domain(delays, "delay")
    model.add_hint(delay, most_delay)
    transition = []
    for cycle in range(situation.cycle, steady_cycle):
        launches = [model.new_int_var(situation.earliest, limit, "") for limit in latest]
        for launch, domain, hint in zip(launches, gaps, plant.on_reference(cycle, most_delay), strict=True):
            edges = domain.flattened_intervals()
            model.add_within(launch - delay, list(zip(edges[::2], edges[1::2], strict=True)), hint - most_delay)
            model.add_hint(launch, hint)
        transition.append(launches)
    cycles = [*transition, [planned + delay for planned in plant.on_reference(steady_cycle, 0)]]
    _add_cycle_order(model, situation, cycles, max(latest))
    _add_jobs_and_machines(model, situation, transition)
    model.minimize(delay)
    return cycles


def _domain_outside(forbidden: Offsets, low: int, high: int) -> Any:
    """The numbers from ``low`` to ``high`` that are not forbidden."""
    closed = cp_model.Domain.from_intervals([[first, stop - 1] for first, stop in forbidden.intervals])
    return closed.complement().intersection_with(cp_model.Domain(low, high))


def _gaps_in_steady_cycles(situation: Situation, steady_cycle: int, most_delay: int, latest: list[int]) -> list[Any]:
    """For each unit, the values of its launch less the delay at which it collides with no steady cycle.

    Counted from the delay, the steady cycles stand still, so they only rule out instants.
    """
    plant = situation.plant
    reach = max(latest) + max(plant.length) - min(plant.on_reference(steady_cycle, 0))
    within_reach = range(steady_cycle, steady_cycle + reach // plant.period + 1)
    blocked = plant.blocked_by(use for cycle in within_reach for use in plant.uses_at(plant.on_reference(cycle, 0)))
    earliest = situation.earliest - most_delay
    return [_domain_outside(blocked.get(unit, Offsets()), earliest, latest[unit]) for unit in plant.units]


def _add_cycle_order(model: TimedCpModel, situation: Situation, cycles: list[list[Any]], horizon: int) -> None:
    """No job is launched before all jobs of the cycle before it are."""
    for before, after in pairwise(cycles):
        border = model.new_int_var(situation.earliest, horizon, "")
        for lead in situation.plant.leads:
            model.add(before[lead] <= border)
            model.add(after[lead] >= border)


def _add_jobs_and_machines(model: TimedCpModel, situation: Situation, transition: list[list[Any]]) -> None:
    """The units of a job follow each other, and on a machine they overlap neither each other nor what is under way."""
    plant = situation.plant
    history = defaultdict(list)
    for machine, start, end in situation.taken:
        history[machine].append((start, end))
    intervals = defaultdict(list)
    for machine, spans in history.items():
        merged = Offsets(spans).intervals  # since a disturbed cycle may overlap itself
        intervals[machine] = [model.new_fixed_size_interval_var(start, end - start, "") for start, end in merged]
    for launches in transition:
        for chain in plant.chains:
            for before, after in pairwise(chain):
                model.add(launches[after] >= launches[before] + plant.length[before])
        for launch, uses in zip(launches, plant.uses, strict=True):
            for machine, start, end in uses:
                intervals[machine].append(model.new_fixed_size_interval_var(launch + start, end - start, ""))
    for on_machine in intervals.values():
        model.add_no_overlap(on_machine)
