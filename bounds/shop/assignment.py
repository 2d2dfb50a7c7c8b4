"""The machine load relaxation in whole numbers, which can pass its LP where there are few operations."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from ortools.sat.python import cp_model

from shopbound.bounds.shop.loads import margins
from shopbound.cpsat.gate import SOURCE, prove_with_cpsat
from shopbound.cpsat.model import TimedCpModel, until_time_is_up
from shopbound.flat.changeovers import Changeovers
from shopbound.flat.shop import Array, FlatShop
from shopbound.runtime.claims import resting_on
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_SOURCE = resting_on(SOURCE, "assignment of whole operations")


@until_time_is_up()
def assignment_bound(
    flat: FlatShop, settings: Settings, progress: Progress, changeovers: Mapping[int, Changeovers] | None = None
) -> None:
    if progress.finished or progress.bound is None or progress.value is None:
        return
    routes, model = flat.routes, TimedCpModel(progress)
    lower, upper = int(progress.bound), int(progress.value)
    if lower >= upper:
        return
    value = model.new_int_var(lower, upper - 1, "value")
    chosen = [model.new_bool_var("") for _ in routes.option_time]
    for first, stop in pairwise(routes.option_start.tolist()):
        model.add_exactly_one(chosen[first:stop])
    loads = defaultdict(list)
    for option, machine, time in zip(chosen, routes.option_machine.tolist(), routes.option_time.tolist(), strict=True):
        loads[machine].append(time * option)
    for machine, one in (changeovers or {}).items():
        loads[machine] += _least_setups(
            model, one, [chosen[option] for option in one.options], routes.option_time[one.options]
        )
    margin = margins(flat, lower).tolist()
    for machine, load in loads.items():
        model.add(cp_model.LinearExpr.sum(load) + margin[machine] <= value)
    model.minimize(value)
    outcome = prove_with_cpsat(
        model,
        settings,
        progress,
        lambda _: None,
        lambda bound: progress.prove(min(bound, upper), _SOURCE),
        **{"linearization_level": 2} if changeovers else {},
    )
    if outcome.infeasible:
        progress.prove(upper, _SOURCE)


def _least_setups(model: cp_model.CpModel, changeovers: Changeovers, chosen: list[Any], times: Array) -> list[Any]:
    """Each family that comes to the machine has to be changed to, except the first."""
    entry, least = changeovers.entry.tolist(), changeovers.least.tolist()
    comes, terms = [model.new_bool_var("") for _ in entry], [-max(entry)]
    for option, family, time in zip(chosen, changeovers.family.tolist(), times.tolist(), strict=True):
        if time:
            model.add_implication(option, comes[family])
            terms.append(least[family] * option)
    return terms + [(dear - cheap) * literal for dear, cheap, literal in zip(entry, least, comes, strict=True)]
