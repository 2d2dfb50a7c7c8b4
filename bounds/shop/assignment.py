"""The machine load relaxation in whole numbers, which can pass its LP where there are few operations."""

from collections import defaultdict
from itertools import pairwise

from ortools.sat.python import cp_model

from shopbound.bounds.cpsat import run_cpsat
from shopbound.bounds.shop.loads import margins
from shopbound.flat.shop import FlatShop
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


def assignment_bound(flat: FlatShop, settings: Settings, progress: Progress) -> None:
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
    )
