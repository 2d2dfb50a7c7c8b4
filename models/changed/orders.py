"""A changed model for a named solver, in the child process. It reports raw numbers, which the parent judges."""

import math
import pickle
import time
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from shopbound.linear.program import Array, Limit, Program
from shopbound.models.changed.reading import Reading
from shopbound.models.formulation import goal_of
from shopbound.models.solvers.highs import Task, run_highs
from shopbound.models.solvers.plugins import Plugin
from shopbound.models.solvers.request import Ending, Request
from shopbound.runtime.processes import Send
from shopbound.runtime.settings import Settings


class ProgramOrder(NamedTuple):
    model: Program | bytes  # for HiGHS, or else what ``packed`` gives
    settings: Settings
    start: Array | None
    tolerance: float
    presolve: bool = True
    seconds: float = 0.0


def packed(reading: Reading, rows: list[Limit]) -> bytes:
    """The Pyomo model, with all that ``reading`` has read into it, and with these rows more."""
    built, program = reading.built, reading.program
    relations = [(built.rows[key].row, relation) for key, relation in reading.relations.items()] if built else []
    horizons = list(zip(built.ranges, reading.own_ranges, program.is_whole.tolist(), strict=False)) if built else []
    return cloudpickle.dumps((reading.model, reading.columns.variables, relations, horizons, [*reading.implied, *rows]))


def _unpacked(content: bytes) -> tuple[Any, list[Any]]:
    model, variables, relations, horizons, rows = pickle.loads(content)
    for row, relation in relations:
        row.set_value(relation)
    for variable, (old, new, is_whole) in zip(variables, horizons, strict=False):
        low, high = variable.bounds
        if is_whole and variable.is_continuous():
            variable.domain = pyo.Integers
        variable.bounds = new.low if low == old.low else low, new.high if high == old.high else high
    model.add_component(unique_component_name(model, "shopbound"), added := pyo.ConstraintList())
    for terms, lower, upper in rows:
        added.add((lower, sum(factor * variables[column] for column, factor in terms.items()), upper))
    goal = goal_of(model)
    if goal.sense != pyo.minimize:  # so that every solver's bound is a lower one
        goal.set_value(-goal.expr)
        goal.sense = pyo.minimize
    return model, variables


def solve_program(order: ProgramOrder, send: Send) -> None:
    deadline, proven = time.perf_counter() + order.seconds, -math.inf

    def on_bound(bound: float) -> None:
        nonlocal proven
        if max(proven, -1e19) < bound < 1e19:
            send("bound", proven := bound)

    def on_values(values: Array) -> None:
        send("values", values)

    if isinstance(order.model, Program):
        send("accepted", False)  # until a solution is as good as the start
        task = Task(order.settings, order.seconds, order.tolerance, order.presolve, order.start, on_values, on_bound)
        ending = run_highs(order.model, task)
    else:
        ending = _run_plugin(order, send, on_values, on_bound, deadline)
    send("ending", ending)
    send("done", None)


def _run_plugin(order: ProgramOrder, send: Send, on_values: Any, on_bound: Any, deadline: float) -> Ending:
    plugin, (model, variables) = Plugin(order.settings.solver), _unpacked(order.model)  # type: ignore[arg-type]
    is_warm = order.start is not None and plugin.takes_start
    if order.start is not None and not is_warm:
        send("note", f"the warm start was not used: Pyomo cannot pass one to {plugin.name}")
    send("accepted", None if is_warm else False)
    for column, variable in enumerate(variables):
        if variable is not None and not variable.fixed:
            variable.set_value(None if order.start is None else float(order.start[column]), skip_validation=True)

    def on_solution() -> None:
        on_values(np.array([getattr(variable, "value", None) for variable in variables], float))

    request = Request(
        model,
        order.settings,
        order.tolerance,
        order.presolve,
        is_warm,
        on_solution,
        on_bound,
        lambda: deadline - time.perf_counter(),
    )
    return plugin.run(request)
