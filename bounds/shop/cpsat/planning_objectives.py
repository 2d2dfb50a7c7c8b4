"""The shop's CP-SAT model with a planner's objectives: few changes to a plan, or limits that are missed by little."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from shopbound.bounds.shop.cpsat.disjunctive import OptionalStay, add_machine
from shopbound.bounds.shop.cpsat.machines import add_machines
from shopbound.bounds.shop.cpsat.model import ShopCpModel
from shopbound.bounds.shop.cpsat.objective import add_value
from shopbound.bounds.shop.cpsat.solve import affordable_scope
from shopbound.bounds.shop.terms import TermBounds
from shopbound.cpsat.gate import prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, TimeIsUp
from shopbound.cpsat.running import CpsatOutcome, run_cpsat
from shopbound.flat.constrained import FormerPlaces, SearchScope, Timing
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# Makes the expression to minimise from the model, each machine's stays, and the variable for the shop's own value.
ObjectiveBuilder = Callable[[ShopCpModel, list[list[OptionalStay]], Any], Any]


def solve_for(
    objective: ObjectiveBuilder,
    terms: TermBounds,
    upper: int | None,
    guide: Timing | None,
    on_timing: Callable[[Timing], object],
    settings: Settings,
    progress: Progress,
    scope: SearchScope | None = None,
) -> CpsatOutcome:
    """Minimise an objective among the schedules whose value is at most ``upper``, with ``guide`` as a hint.

    Without a ``scope``, the outcome is a verdict that has passed the gate. With one, it only tells how hard that was.
    """
    is_proof = scope is None
    is_cut_off = False
    if scope is None:
        scope, is_cut_off = affordable_scope(terms, upper)
    try:
        built = _build(objective, terms, scope, upper, progress)
    except TimeIsUp:
        return CpsatOutcome()
    if built is None:
        return CpsatOutcome(infeasible=not is_cut_off)
    if guide:
        built.hint(guide)

    def on_solution(solution: Any) -> None:
        on_timing(built.timing(solution))

    if is_proof:
        outcome = prove_with_cpsat(built.model, settings, progress, on_solution, lambda _: None)
    else:
        outcome = run_cpsat(built.model, settings, progress, on_solution)
    return CpsatOutcome() if is_cut_off else outcome


def _build(
    objective: ObjectiveBuilder, terms: TermBounds, scope: SearchScope, upper: int | None, progress: Progress
) -> ShopCpModel | None:
    """The model, or None if the scope leaves an operation no start."""
    built = ShopCpModel(TimedCpModel(progress), terms.constrained, scope)
    if built.is_empty:
        return None
    stays = add_machines(built)
    if not stays:  # rigid jobs need none, but the objective may
        stays = [add_machine(built, machine) for machine in range(terms.constrained.routes.machine_count)]
    value = None
    if upper is not None:
        value = add_value(built, min(upper, terms.progress.whole_bound), upper)
    built.model.minimize(objective(built, stays, value))
    return built


def changes_in(built: ShopCpModel, stays: list[list[OptionalStay]], former: FormerPlaces) -> Any:
    """The number of operations that have another option, or another predecessor on their machine, than before.

    An operation keeps its predecessor if the gap between the two is free of all other work.
    """
    model = built.model
    routes = built.constrained.routes
    stay_of = [{stay.number: stay for stay in machine_stays} for machine_stays in stays]
    gaps: list[list[Any]] = [[] for _ in stays]
    changes = 0
    for number in np.flatnonzero(former.is_counted).tolist():
        option = int(former.option[number])
        before = int(former.before[number])
        machine = int(routes.option_machine[option])
        has_lost_predecessor = before >= 0 and before not in stay_of[machine]
        if option not in built.chosen or has_lost_predecessor:
            changes += 1
            continue

        is_kept = model.new_bool_var("")
        changes += 1 - is_kept
        model.add_implication(is_kept, built.chosen[option])
        if routes.option_time[option]:
            gap_start = 0
            if before >= 0:
                model.add_implication(is_kept, stay_of[machine][before].holds)
                gap_start = built.leaves[before]
            length = model.new_int_var(0, built.horizon, "")
            gaps[machine].append(model.new_optional_interval_var(gap_start, length, built.starts[number], is_kept, ""))

    for machine_stays, machine_gaps in zip(stays, gaps, strict=True):
        working = [stay for stay in machine_stays if routes.option_time[stay.option]]
        work = [interval for stay in working for interval in stay.intervals]
        model.add_no_overlap(work + machine_gaps)
    return changes


def misses_in(built: ShopCpModel, limits: Iterable[tuple[str, int, int]]) -> Any:
    """The total time by which some soft limits are missed.

    A limit is what it applies to, a number and the most that is allowed. It applies to the "end" of that job, or to the
    "start" or the "wait" of that operation.
    """
    total = 0
    for what, number, most in limits:
        miss = built.model.new_int_var(0, built.horizon, "")
        total += miss
        for time in _limited_times(built, what, number):
            built.model.add(time <= most + miss)
    return total


def _limited_times(built: ShopCpModel, what: str, number: int) -> list[Any]:
    arrays = built.constrained.arrays
    if what == "end":
        job = arrays.jobs[number]
        return built.ends[job["first"] : job["stop"]]
    if what == "start":
        return [built.starts[number]]
    operation = arrays.operations[number]
    arcs = arrays.inward[operation["inward"] : operation["inward_stop"]]
    predecessors = arcs["other"][arcs["carried"] == 1].tolist()
    return [built.starts[number] - built.transport(before, number) - built.ends[before] for before in predecessors]
