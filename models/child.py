"""The process in which a MIP is built and solved, so that it can be stopped at any moment."""

import logging
import math
import pickle
import time

import pyomo.environ as pyo
import scipy.sparse  # noqa: F401  (loaded before it reports ready, so that it is not charged to the run)

from shopbound.checker import check
from shopbound.errors import InvalidSchedule, ShopboundError, SolverError
from shopbound.models.formulation import goal_of, is_satisfied, variables
from shopbound.models.precision import LARGEST_SPAN, LARGEST_UNTUNED_SPAN, LOOSEST
from shopbound.models.solvers import highs
from shopbound.models.solvers.dialects import HIGHS_NAMES
from shopbound.models.solvers.plugins import Plugin
from shopbound.models.solvers.request import Ending, Request
from shopbound.models.supervisor import Order
from shopbound.rules.names import may_be_infeasible
from shopbound.runtime.processes import Send, serve


class _Run:
    def __init__(self, order: Order, send: Send) -> None:
        self.order, self.send = order, send
        self.deadline = time.perf_counter() + order.seconds
        self.solver, changes = order.settings.solver, order.changes
        self.plugin = None if self.solver in HIGHS_NAMES else Plugin(self.solver)
        formulation = self.formulation = order.make()
        self.goal = goal_of(formulation.model)
        self.start_objective = self.proven = -math.inf
        self.best_objective = math.inf
        self.accepted = False

        self.scale = formulation.scale._replace(span=changes.span) if changes else formulation.scale
        own = self.plugin.own_tolerance if self.plugin else None
        self.is_resolved = self.scale.span <= (LARGEST_SPAN if own is None else LARGEST_UNTUNED_SPAN)
        # Where no proof is to be had, a tight tolerance would only keep the solver from finding schedules.
        self.tolerance = own or (self.scale.tolerance() if self.is_resolved else LOOSEST)
        if changes:
            formulation.make_times_whole()
        self.retimable = not changes or changes.keep_retiming
        self.left_out = formulation.left_out(self.retimable)
        self.no_proof = formulation.no_proof or self._cause_of_no_proof()

    def _cause_of_no_proof(self) -> str | None:
        if self.order.changes and self.order.changes.objective:
            return f"its objective is no longer the {self.formulation.instance.objective}"
        if self.is_resolved:
            return None
        if self.scale.span == math.inf:
            return "a constraint is not linear, so the effect of the solver's tolerances cannot be told"
        return (
            f"its times or big-Ms reach {self.scale.span:,.0f}, where the tolerances of {self.solver} can hide a "
            f"schedule. {self.order.advice}"
        )

    def objective(self) -> float:
        return pyo.value(self.goal) * int(self.goal.sense)

    def load_start(self) -> bool:
        """Whether there is a start to send."""
        if self.order.start is None:
            return False
        formulation = self.formulation
        formulation.load(self.order.start)
        may_not_fit = self.order.users_model or formulation.no_proof or self.left_out
        if may_not_fit and not is_satisfied(formulation.model):
            return self._leave_start("it breaks a constraint of the model, or leaves a variable unset")
        if self.order.changes:
            self.send("schedule", formulation.extract_as_timed())
        if self.plugin and not self.plugin.takes_start:
            return self._leave_start(f"Pyomo cannot pass one to {self.solver}")
        self.start_objective = self.objective()
        self.send("accepted", None if self.plugin else False)  # HiGHS speaks up as soon as it has taken one
        return True

    def _leave_start(self, reason: str) -> bool:
        self.send("accepted", False)
        self.send("note", f"the warm start was not used: {reason}")
        return False

    def on_solution(self) -> None:
        objective, formulation, changed = self.objective(), self.formulation, self.order.changes
        if objective >= self.best_objective:
            return
        if objective <= self.start_objective + 1e-6 + 1e-7 * abs(objective):
            self.accepted = True
            self.send("accepted", True)
        if changed:
            formulation.round_solution()
        try:
            schedule = formulation.extract_as_timed() if changed else formulation.extract()
            check(formulation.instance, schedule)
            if changed and not is_satisfied(formulation.model, 1e-4):
                raise InvalidSchedule(["once rounded, it breaks the model"])
        except InvalidSchedule as error:
            self.send("note", f"a solution held only within the solver's tolerances, and was dropped ({error})")
            return
        self.best_objective = objective
        self.send("schedule", schedule)
        if self.order.users_model:
            self.send("values", [variable.value for variable in variables(formulation.model)])

    def on_bound(self, proven: float) -> None:
        if not max(self.proven, -1e19) < proven < 1e19:
            return
        self.proven = proven
        if self.no_proof:
            return
        safe = proven - self.formulation.margin(self.scale, self.tolerance, proven)
        bound = self.formulation.bound(safe, self.retimable)
        if self.left_out and bound > self.left_out.value:
            bound = self.left_out.value
            self.send("withheld", f"the bound stops at what the model leaves out: {self.left_out.cause}")
        self.send("bound", bound)

    def solve(self) -> None:
        if self.no_proof:
            self.send("withheld", f"the model proves no bound: {self.no_proof}")
        request = Request(
            self.formulation.model,
            self.order.settings,
            self.tolerance,
            self.formulation.presolve,
            self.load_start(),
            self.on_solution,
            self.on_bound,
            lambda: self.deadline - time.perf_counter(),
        )
        ending = self._run(request)
        if request.warm and not self.accepted:
            self.send("accepted", False)
        if ending == Ending.NO_OPTIMUM:
            self._explain_no_optimum(request)
        elif self.proven == -math.inf and not self.no_proof:
            self.send("withheld", f"{self.solver} ended without a bound")
        elif ending == Ending.OPTIMAL:
            self.send("solved", None)

    def _run(self, request: Request) -> Ending:
        return self.plugin.run(request) if self.plugin else highs.run_highs(request)

    def _explain_no_optimum(self, request: Request) -> None:
        changes = self.order.changes
        if changes and changes.objective:
            self.goal.set_value(0)  # without an objective, only an infeasible model has no optimum
            ending = self._run(request._replace(warm=False, on_solution=lambda: None, on_bound=lambda _: None))
            if ending != Ending.NO_OPTIMUM:
                verdict = "unbounded" if ending == Ending.OPTIMAL else "infeasible or unbounded"
                self.send("note", f"the model is {verdict}: check its objective")
                return
        is_whole = not (changes or self.left_out or self.formulation.no_proof)
        has_solution = self.start_objective > -math.inf or (
            is_whole and not may_be_infeasible(self.formulation.instance)
        )
        if has_solution or not self.is_resolved:
            self.send("refuted", f"{self.solver} calls the model infeasible, which its tolerances may have caused")
        elif is_whole:
            self.send("infeasible", None)
        elif changes:
            cause = f". Also, {self.formulation.cause_of_leaving_out(True)}" if self.formulation.reduction else ""
            self.send("note", f"the model is infeasible: check the added constraints, and the horizon{cause}")
        elif self.left_out:
            self.send("note", f"the model is infeasible: {self.left_out.cause}")


def carry_out(order: Order, send: Send) -> None:
    run = _Run(order, send)
    run.solve()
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
