"""The machine load relaxation in whole numbers, which can pass its LP where there are few operations."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from ortools.sat.python import cp_model

from shopbound.bounds.cpsat import run_cpsat
from shopbound.bounds.shop.loads import margins
from shopbound.flat.changeovers import Changeovers
from shopbound.flat.shop import Array, FlatShop
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


def assignment_bound(
    flat: FlatShop, settings: Settings, progress: Progress, changeovers: Mapping[int, Changeovers] | None = None
) -> None:
    if progress.finished or progress.bound is None or progress.value is None:
        return
    routes, model = flat.routes, cp_model.CpModel()
    value = model.new_int_var(int(progress.bound), int(progress.value), "value")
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
    margin = margins(flat, int(progress.bound)).tolist()
    for machine, load in loads.items():
        model.add(cp_model.LinearExpr.sum(load) + margin[machine] <= value)
    model.minimize(value)
    run_cpsat(
        model,
        settings,
        progress,
        lambda _: None,
        lambda bound: progress.prove(bound, "assignment of whole operations"),
        **{"linearization_level": 2} if changeovers else {},
    )


def _least_setups(model: cp_model.CpModel, changeovers: Changeovers, chosen: list[Any], times: Array) -> list[Any]:
    """Each family that comes to the machine has to be changed to, except the first."""
    entry, least = changeovers.entry.tolist(), changeovers.least.tolist()
    comes, terms = [model.new_bool_var("") for _ in entry], [-max(entry)]
    for option, family, time in zip(chosen, changeovers.family.tolist(), times.tolist(), strict=True):
        if time:
            model.add_implication(option, comes[family])
            terms.append(least[family] * option)
    return terms + [(dear - cheap) * literal for dear, cheap, literal in zip(entry, least, comes, strict=True)]
