"""The least delay that a given number of transition cycles allows, by CP-SAT."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

from shopbound.control.offsets import Offsets
from shopbound.control.plant import Situation


class Plan(NamedTuple):
    cycles: list[list[int]]  # the transition, and then the first cycle on the reference
    proven: bool


def optimal_plan(situation: Situation, transitions: int, seconds: float) -> Plan:
    from ortools.sat.python import cp_model

    plant, model = situation.plant, cp_model.CpModel()
    steady = situation.cycle + transitions
    enough = situation.least_delay(situation.cycle)  # with it, the transition can follow the reference itself
    delay = model.new_int_var(0, enough, "delay")
    model.add_hint(delay, enough)
    # A transition's operation may start as late as a whole job after its place in the first steady cycle.
    latest = [time + plant.longest_job for time in plant.on_reference(steady, enough)]
    moving: list[list[Any]] = []
    for cycle in range(situation.cycle, steady):
        moving.append([model.new_int_var(situation.earliest, limit, "") for limit in latest])
        for variable, time in zip(moving[-1], plant.on_reference(cycle, enough), strict=True):
            model.add_hint(variable, time)
    # Steady cycles that begin after all else has ended can collide with nothing.
    quiet = max([use.end for use in situation.taken + plant.uses_at(latest)], default=0)
    count = max(1, (quiet - min(plant.on_reference(steady, 0))) // plant.period + 1)
    cycles = moving + [[time + delay for time in plant.on_reference(steady + later, 0)] for later in range(count)]

    for lead in plant.leads:
        model.add(cycles[0][lead] >= situation.earliest)
    for before, after in pairwise(cycles[: transitions + 1]):
        border = model.new_int_var(situation.earliest, max(latest), "")
        for lead in plant.leads:
            model.add(before[lead] <= border)
            model.add(after[lead] >= border)
    for times in moving:
        for unit in (unit for chain in plant.chains for unit in chain[1:]):
            model.add(times[unit] >= times[unit - 1] + plant.length[unit - 1])

    history, intervals = defaultdict(list), defaultdict(list)
    for machine, start, end in situation.taken:
        history[machine].append((start, end))
    for machine, spans in history.items():
        # History may overlap itself, so it is merged.
        intervals[machine] = [model.new_fixed_size_interval_var(a, b - a, "") for a, b in Offsets(spans).intervals]
    for times in cycles:
        for time, uses in zip(times, plant.uses, strict=True):
            for machine, start, end in uses:
                intervals[machine].append(model.new_fixed_size_interval_var(time + start, end - start, ""))
    for on_machine in intervals.values():
        model.add_no_overlap(on_machine)
    model.minimize(delay)

    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, seconds
    solver.parameters.linearization_level = 0
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Plan([plant.on_reference(situation.cycle, enough)], False)
    return Plan(
        [[solver.value(time) for time in times] for times in cycles[: transitions + 1]], status == cp_model.OPTIMAL
    )
