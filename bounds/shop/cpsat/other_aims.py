"""CP-SAT for aims other than the objective: few changes to a plan, or limits missed by little."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from shopbound.bounds.shop.cpsat.machines import Stay, add_machine, add_machines
from shopbound.bounds.shop.cpsat.model import ShopCpModel
from shopbound.bounds.shop.cpsat.solve import affordable_horizon, whole_scope
from shopbound.bounds.shop.terms import Terms
from shopbound.cpsat.gate import prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.cpsat.running import CpsatOutcome, run_cpsat
from shopbound.flat.constrained import Former, Scope, Timing
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

TargetSelection = Callable[
    [ShopCpModel, list[list[Stay]], Any], Any
]  # of the model, each machine's stays, and the value


def solve_for(
    aim: TargetSelection,
    terms: Terms,
    upper: int | None,
    guide: Timing | None,
    on_timing: Callable[[Timing], object],
    settings: Settings,
    progress: Progress,
    scope: Scope | None = None,
) -> CpsatOutcome:
    """Minimise the aim among the schedules with a value up to ``upper``.

    Without a ``scope``, the outcome is a verdict that has passed the gate. With one, it only tells how hard that was.
    """
    constrained = terms.constrained
    is_proof = scope is None
    is_whole = True
    if scope is None:
        limits = terms.job_limits(upper)
        horizon = affordable_horizon(constrained)
        scope = whole_scope(constrained, np.minimum(limits, horizon))
        is_whole = bool(limits.max() <= horizon)
    with until_time_is_up():
        built = ShopCpModel(TimedCpModel(progress), constrained, scope)
        if built.is_empty:
            return CpsatOutcome(infeasible=is_whole)
        stays = add_machines(built) or [
            add_machine(built, machine) for machine in range(constrained.routes.machine_count)
        ]
        value = None if upper is None else built.value(min(upper, terms.progress.whole_bound), upper)
        built.model.minimize(aim(built, stays, value))
        if guide:
            built.hint(guide)

        def found(solution: Any) -> None:
            on_timing(built.timing(solution))

        if is_proof:
            outcome = prove_with_cpsat(built.model, settings, progress, found, lambda _: None)
        else:
            outcome = run_cpsat(built.model, settings, lambda: progress.finished, found)
        return outcome if is_whole else CpsatOutcome()
    return CpsatOutcome()


def changes_in(built: ShopCpModel, stays: list[list[Stay]], former: Former) -> Any:
    """An operation keeps its predecessor if the time between the two is free of all other work."""
    model, constrained, latest = built.model, built.constrained, int(built.scope.latest_end.max())
    by_number = [{stay.number: stay for stay in there} for there in stays]
    gaps: list[list[Any]] = [[] for _ in stays]
    changes = 0
    for number in np.flatnonzero(former.is_counted).tolist():
        option, before = int(former.option[number]), int(former.before[number])
        machine = int(constrained.routes.option_machine[option])
        if option not in built.chosen or (before >= 0 and before not in by_number[machine]):
            changes += 1
            continue
        changes += 1 - (is_kept := model.new_bool_var(""))
        model.add_implication(is_kept, built.chosen[option])
        if constrained.routes.option_time[option]:
            if before >= 0:
                model.add_implication(is_kept, by_number[machine][before].holds)
            opens, length = built.leaves[before] if before >= 0 else 0, model.new_int_var(0, latest, "")
            gaps[machine].append(model.new_optional_interval_var(opens, length, built.starts[number], is_kept, ""))
    for there, free in zip(stays, gaps, strict=True):
        working = (stay for stay in there if constrained.routes.option_time[stay.option])
        model.add_no_overlap([*(interval for stay in working for interval in stay.intervals), *free])
    return changes


def misses_in(built: ShopCpModel, limits: Iterable[tuple[str, int, int]]) -> Any:
    """Each limit is on the "end" of a job, or on the "start" or the "wait" of an operation."""
    model, arrays, total = built.model, built.constrained.arrays, 0
    for what, number, most in limits:
        total += (miss := model.new_int_var(0, int(built.scope.latest_end.max()), ""))
        if what == "end":
            times = built.ends[arrays.jobs["first"][number] : arrays.jobs["stop"][number]]
        elif what == "start":
            times = [built.starts[number]]
        else:
            arcs = arrays.inward[arrays.operations["inward"][number] : arrays.operations["inward_stop"][number]]
            others = arcs["other"][arcs["carried"] == 1].tolist()
            times = [built.starts[number] - built.transport(other, number) - built.ends[other] for other in others]
        for time in times:
            model.add(time <= most + miss)
    return total
