"""The least delay that a given number of transition cycles allows, by CP-SAT."""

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


class Plan(NamedTuple):
    cycles: list[list[int]]  # the transition, and then the first cycle on the reference
    doubt: str | None  # why it is not proven to have the least delay


class _Allowance:
    def __init__(self, seconds: float) -> None:
        self._deadline = monotonic() + seconds
        self.doubt = "CP-SAT was stopped before it proved that no smaller delay exists"

    @property
    def finished(self) -> bool:
        return monotonic() >= self._deadline

    def withhold(self, reason: str) -> None:
        self.doubt = f"a smaller delay may exist, since {reason}"


def optimal_plan(situation: Situation, transitions: int, seconds: float) -> Plan:
    """Look first among transitions that end promptly, and then among all for one with less delay still."""
    plant, allowance = situation.plant, _Allowance(seconds)
    steady = situation.cycle + transitions
    enough = situation.least_delay(situation.cycle)  # with it, the transition can follow the reference itself
    prompt = [time + plant.longest_job for time in plant.on_reference(steady, enough)]
    plan = _best_plan(situation, transitions, enough, prompt, allowance)
    if not plan.cycles:
        refuted = "CP-SAT's proof is withdrawn: it found no transition, but waiting for the reference is one"
        return Plan([plant.on_reference(situation.cycle, enough)], plan.doubt or refuted)
    waiting = transitions * (len(plant.units) - len(plant.leads))
    delay = plant.offsets(steady, plan.cycles[-1])[0]
    if plan.doubt or not (waiting and delay):
        return plan
    # An operation may wait for a gap in the steady cycles. Once all else repeats, one that begins a whole period
    # after those before it have ended can be moved up by a period, together with those after it.
    repeats = max(use.end for use in situation.taken + plant.uses_at(prompt))
    latest = [repeats + waiting * (plant.period + max(plant.length))] * len(plant.units)
    better = _best_plan(situation, transitions, delay - 1, latest, allowance)
    return Plan(better.cycles or plan.cycles, better.doubt)


def _best_plan(
    situation: Situation, transitions: int, most_delay: int, latest: list[int], allowance: _Allowance
) -> Plan:
    """A plan without cycles if there is none, or none was found."""
    model, found = TimedCpModel(allowance), [[]]  # type: ignore[var-annotated]
    try:
        cycles = _add_transition(model, situation, transitions, most_delay, latest)
    except TimeIsUp:
        return Plan([], allowance.doubt)
    if not cycles:
        return Plan([], None)

    def keep(solution: Any) -> None:
        plan = [[solution.value(launch) for launch in launches] for launches in cycles]
        if not found[0] or plan[-1][0] < found[0][-1][0]:
            found[0] = plan

    outcome = prove_with_cpsat(model, Settings(), allowance, keep, lambda _: None, linearization_level=0)
    return Plan(found[0], None if outcome.settled else allowance.doubt)


def _add_transition(
    model: TimedCpModel, situation: Situation, transitions: int, most_delay: int, latest: list[int]
) -> list[list[Any]]:
    """Returns the launches of each cycle, or none if there is plainly no room."""

    def outside(forbidden: Offsets, low: int, high: int) -> Any:
        closed = cp_model.Domain.from_intervals([[first, stop - 1] for first, stop in forbidden.intervals])
        return closed.complement().intersection_with(cp_model.Domain(low, high))

    plant, earliest = situation.plant, situation.earliest
    steady = situation.cycle + transitions
    least = plant.delay_after(earliest, steady)
    delays = outside(plant.forbidden_delays(dict(enumerate(situation.blocked)), steady, least), least, most_delay)
    # Counted from the delay, the steady cycles stand still, and only rule out instants.
    reach = max(latest) + max(plant.length) - min(plant.on_reference(steady, 0))
    later = range(steady, steady + reach // plant.period + 1)
    blocked = plant.blocked_by(use for cycle in later for use in plant.uses_at(plant.on_reference(cycle, 0)))
    places = [outside(blocked.get(unit, Offsets()), earliest - most_delay, latest[unit]) for unit in plant.units]
    if delays.is_empty() or (transitions and any(domain.is_empty() for domain in places)):
        return []

    delay = model.new_int_var_from_domain(delays, "delay")
    model.add_hint(delay, most_delay)
    moving: list[list[Any]] = []
    for cycle in range(situation.cycle, steady):
        moving.append([model.new_int_var(earliest, limit, "") for limit in latest])
        for launch, domain, planned in zip(moving[-1], places, plant.on_reference(cycle, most_delay), strict=True):
            limits = domain.flattened_intervals()
            model.add_within(launch - delay, list(zip(limits[::2], limits[1::2], strict=True)), planned - most_delay)
            model.add_hint(launch, planned)
    cycles = [*moving, [planned + delay for planned in plant.on_reference(steady, 0)]]
    for before, after in pairwise(cycles):
        border = model.new_int_var(earliest, max(latest), "")
        for lead in plant.leads:
            model.add(before[lead] <= border)
            model.add(after[lead] >= border)

    history, intervals = defaultdict(list), defaultdict(list)
    for machine, start, end in situation.taken:
        history[machine].append((start, end))
    for machine, spans in history.items():
        # History may overlap itself, so it is merged.
        intervals[machine] = [model.new_fixed_size_interval_var(a, b - a, "") for a, b in Offsets(spans).intervals]
    for launches in moving:
        for unit in (unit for chain in plant.chains for unit in chain[1:]):
            model.add(launches[unit] >= launches[unit - 1] + plant.length[unit - 1])
        for launch, uses in zip(launches, plant.uses, strict=True):
            for machine, start, end in uses:
                intervals[machine].append(model.new_fixed_size_interval_var(launch + start, end - start, ""))
    for on_machine in intervals.values():
        model.add_no_overlap(on_machine)
    model.minimize(delay)
    return cycles
