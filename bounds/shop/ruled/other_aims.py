"""CP-SAT for aims other than the objective: few changes to a plan, or limits missed by little."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from shopbound.bounds.shop.ruled.cp_machines import Stay, add_machine, add_machines
from shopbound.bounds.shop.ruled.cp_model import RuledModel
from shopbound.bounds.shop.ruled.cpsat import affordable_horizon, whole_scope
from shopbound.bounds.shop.ruled.terms import Terms
from shopbound.cpsat.gate import prove_with_cpsat
from shopbound.cpsat.model import Model, until_time_is_up
from shopbound.cpsat.running import Outcome, run_cpsat
from shopbound.flat.ruled import Former, Scope, Timing
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

Aim = Callable[[RuledModel, list[list[Stay]], Any], Any]  # of the model, each machine's stays, and the value


def solve_for(
    aim: Aim,
    terms: Terms,
    upper: int | None,
    guide: Timing | None,
    on_timing: Callable[[Timing], object],
    settings: Settings,
    progress: Progress,
    scope: Scope | None = None,
) -> Outcome:
    """Minimise the aim among the schedules with a value up to ``upper``.

    Without a ``scope``, the outcome is a verdict that has passed the gate. With one, it only tells how hard that was.
    """
    ruled = terms.ruled
    is_proof = scope is None
    is_whole = True
    if scope is None:
        limits = terms.job_limits(upper)
        horizon = affordable_horizon(ruled)
        scope = whole_scope(ruled, np.minimum(limits, horizon))
        is_whole = bool(limits.max() <= horizon)
    with until_time_is_up():
        built = RuledModel(Model(progress), ruled, scope)
        if built.is_empty:
            return Outcome(infeasible=is_whole)
        stays = add_machines(built) or [add_machine(built, machine) for machine in range(ruled.routes.machine_count)]
        value = None if upper is None else built.value(min(upper, int(terms.progress.bound or 0)), upper)
        built.model.minimize(aim(built, stays, value))
        if guide:
            built.hint(guide)

        def found(solution: Any) -> None:
            on_timing(built.timing(solution))

        if is_proof:
            outcome = prove_with_cpsat(built.model, settings, progress, found, lambda _: None)
        else:
            outcome = run_cpsat(built.model, settings, lambda: progress.finished, found)
        return outcome if is_whole else Outcome()
    return Outcome()


def changes_in(built: RuledModel, stays: list[list[Stay]], former: Former) -> Any:
    """An operation keeps its predecessor if the time between the two is free of all other work."""
    model, ruled, latest = built.model, built.ruled, int(built.scope.latest_end.max())
    by_number = [{stay.number: stay for stay in there} for there in stays]
    gaps: list[list[Any]] = [[] for _ in stays]
    changes = 0
    for number in np.flatnonzero(former.is_counted).tolist():
        option, before = int(former.option[number]), int(former.before[number])
        machine = int(ruled.routes.option_machine[option])
        if option not in built.chosen or (before >= 0 and before not in by_number[machine]):
            changes += 1
            continue
        changes += 1 - (is_kept := model.new_bool_var(""))
        model.add_implication(is_kept, built.chosen[option])
        if ruled.routes.option_time[option]:
            if before >= 0:
                model.add_implication(is_kept, by_number[machine][before].holds)
            opens, length = built.leaves[before] if before >= 0 else 0, model.new_int_var(0, latest, "")
            gaps[machine].append(model.new_optional_interval_var(opens, length, built.starts[number], is_kept, ""))
    for there, free in zip(stays, gaps, strict=True):
        working = (stay for stay in there if ruled.routes.option_time[stay.option])
        model.add_no_overlap([*(interval for stay in working for interval in stay.intervals), *free])
    return changes


def misses_in(built: RuledModel, limits: Iterable[tuple[str, int, int]]) -> Any:
    """Each limit is on the "end" of a job, or on the "start" or the "wait" of an operation."""
    model, plant, total = built.model, built.ruled.plant, 0
    for what, number, most in limits:
        total += (miss := model.new_int_var(0, int(built.scope.latest_end.max()), ""))
        if what == "end":
            times = built.ends[plant.jobs["first"][number] : plant.jobs["stop"][number]]
        elif what == "start":
            times = [built.starts[number]]
        else:
            arcs = plant.inward[plant.operations["inward"][number] : plant.operations["inward_stop"][number]]
            others = arcs["other"][arcs["carried"] == 1].tolist()
            times = [built.starts[number] - built.transport(other, number) - built.ends[other] for other in others]
        for time in times:
            model.add(time <= most + miss)
    return total
