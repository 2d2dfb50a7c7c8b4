"""The least delay that a given number of transition cycles allows, by CP-SAT."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from time import monotonic
from typing import Any, NamedTuple

from shopbound.control.offsets import Offsets
from shopbound.control.plant import Situation


class Plan(NamedTuple):
    cycles: list[list[int]]  # the transition, and then the first cycle on the reference
    proven: bool


def optimal_plan(situation: Situation, transitions: int, seconds: float) -> Plan:
    """Look first among transitions that end promptly, and then among all for one with less delay still."""
    plant, deadline = situation.plant, monotonic() + seconds
    steady = situation.cycle + transitions
    enough = situation.least_delay(situation.cycle)  # with it, the transition can follow the reference itself
    prompt = [time + plant.longest_job for time in plant.on_reference(steady, enough)]
    plan = _best_plan(situation, transitions, enough, prompt, seconds)
    if not plan.cycles:
        return Plan([plant.on_reference(situation.cycle, enough)], False)
    waiting = transitions * (len(plant.units) - len(plant.leads))
    delay = plant.offsets(steady, plan.cycles[-1])[0]
    if not (plan.proven and waiting and delay):
        return plan
    # An operation may wait for a gap in the steady cycles. Once all else repeats, one that begins a whole period
    # after those before it have ended can be moved up by a period, together with those after it.
    repeats = max(use.end for use in situation.taken + plant.uses_at(prompt))
    latest = [repeats + waiting * (plant.period + max(plant.length))] * len(plant.units)
    better = _best_plan(situation, transitions, delay - 1, latest, max(0.0, deadline - monotonic()))
    return Plan(better.cycles or plan.cycles, better.proven)


def _best_plan(situation: Situation, transitions: int, most_delay: int, latest: list[int], seconds: float) -> Plan:
    """A plan without cycles if there is none, or none was found."""
    from ortools.sat.python import cp_model

    def outside(forbidden: Offsets, low: int, high: int) -> Any:
        closed = cp_model.Domain.from_intervals([[first, stop - 1] for first, stop in forbidden.intervals])
        return closed.complement().intersection_with(cp_model.Domain(low, high))

    plant, model, earliest = situation.plant, cp_model.CpModel(), situation.earliest
    steady = situation.cycle + transitions
    least = plant.delay_after(earliest, steady)
    delays = outside(plant.forbidden_delays(dict(enumerate(situation.blocked)), steady, least), least, most_delay)
    # Counted from the delay, the steady cycles stand still, and only rule out instants.
    reach = max(latest) + max(plant.length) - min(plant.on_reference(steady, 0))
    later = range(steady, steady + reach // plant.period + 1)
    blocked = plant.blocked_by(use for cycle in later for use in plant.uses_at(plant.on_reference(cycle, 0)))
    places = [outside(blocked.get(unit, Offsets()), earliest - most_delay, latest[unit]) for unit in plant.units]
    if delays.is_empty() or (transitions and any(domain.is_empty() for domain in places)):
        return Plan([], True)

    delay = model.new_int_var_from_domain(delays, "delay")
    model.add_hint(delay, most_delay)
    moving: list[list[Any]] = []
    for cycle in range(situation.cycle, steady):
        moving.append([model.new_int_var(earliest, limit, "") for limit in latest])
        for launch, domain, planned in zip(moving[-1], places, plant.on_reference(cycle, most_delay), strict=True):
            model.add_linear_expression_in_domain(launch - delay, domain)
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

    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, seconds
    solver.parameters.linearization_level = 0
    status = _solve_interruptibly(solver, model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Plan([], status == cp_model.INFEASIBLE)
    return Plan([[solver.value(launch) for launch in launches] for launches in cycles], status == cp_model.OPTIMAL)


def _solve_interruptibly(solver: Any, model: Any) -> Any:
    """CP-SAT's own handler of Ctrl-C does not put Python's back, so Python's stays, and this thread waits."""
    solver.parameters.catch_sigint_signal = False
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(solver.solve, model)
        try:
            return run.result()
        finally:
            while not run.done():
                solver.stop_search()
                wait([run], 0.01)
