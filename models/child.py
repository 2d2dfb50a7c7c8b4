"""The process in which a MIP is built and solved, so that it can be stopped at any moment."""

import logging
import math
import pickle
import time
from typing import Any

import highspy  # noqa: F401  (loaded before it reports ready, so that it is not charged to the run)
import pyomo.environ as pyo
import scipy.sparse  # noqa: F401

from shopbound.checker import check
from shopbound.errors import InvalidSchedule, ShopboundError, SolverError
from shopbound.models.formulation import Formulation, variables
from shopbound.models.solvers import Listener, is_satisfied, run_solver
from shopbound.models.supervisor import Order
from shopbound.processes import Send, serve


class _Run:
    def __init__(self, order: Order, formulation: Formulation, send: Send) -> None:
        self.order, self.formulation, self.send = order, formulation, send
        self.start_objective = -math.inf
        self.best_objective = math.inf
        self.proven = -math.inf
        self.goal: Any = next(formulation.model.component_data_objects(pyo.Objective, active=True), None)
        if self.goal is None:
            raise SolverError("the model has no active objective")

    def objective(self) -> float:
        return pyo.value(self.goal) * int(self.goal.sense)

    def load_start(self) -> bool:
        if self.order.start is None:
            return False
        model = self.formulation.model
        self.formulation.load(self.order.start)
        self.send("accepted", False)
        if (self.order.users_model or self.formulation.no_proof) and not is_satisfied(model):
            self.send(
                "note",
                "the warm start was not used: it breaks a constraint of the model, or leaves a variable unset",
            )
            return False
        self.start_objective = self.objective()
        if self.order.changed:
            self.send("schedule", self.formulation.extract_as_timed())
        return True

    def on_solution(self) -> None:
        objective, formulation = self.objective(), self.formulation
        if objective >= self.best_objective:
            return
        if self.order.changed:
            formulation.round_solution()
        try:
            schedule = formulation.extract_as_timed() if self.order.changed else formulation.extract()
            check(formulation.instance, schedule)
            if self.order.changed and not is_satisfied(formulation.model, 1e-4):
                raise InvalidSchedule(["once rounded, it breaks the model"])
        except InvalidSchedule as error:
            self.send("note", f"a solution held only within the solver's tolerances, and was dropped ({error})")
            return
        self.best_objective = objective
        self.send("schedule", schedule)
        if self.order.users_model:
            self.send("values", [variable.value for variable in variables(formulation.model)])
        if objective <= self.start_objective + 1e-6 * max(1, abs(objective)):
            self.send("accepted", True)

    def on_bound(self, proven: float) -> None:
        if self.proven < proven < 1e19 and proven > -1e19 and not self.formulation.no_proof:
            self.proven = proven
            self.send("bound", self.formulation.bound(proven))


def carry_out(order: Order, send: Send) -> None:
    deadline = time.perf_counter() + order.seconds
    formulation = order.make()
    if formulation.no_proof:
        send("note", f"the model proves no bound: {formulation.no_proof}")
    if order.changed:
        formulation.make_times_whole()
    run = _Run(order, formulation, send)
    listener = Listener(run.on_solution, run.on_bound, lambda: deadline - time.perf_counter())
    if run_solver(formulation, order.settings, run.load_start(), listener):
        send(
            "note",
            "the model is infeasible" + (": check the added constraints, and the horizon" * order.changed),
        )
    send("done", None)  # before the model is freed, which can take seconds


def _take_order(payload: bytes, send: Send) -> None:
    try:
        carry_out(pickle.loads(payload), send)
    except ShopboundError as error:
        send("error", error)
    except MemoryError:
        send("error", SolverError("the MIP ran out of memory. Use --method auto or search instead"))


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    serve(_take_order)
