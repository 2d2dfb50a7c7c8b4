"""What is believed of the solve of a user's model, in the parent process.

The solver's bound is one for the model. It is one for the instance only if the model's objective is the instance's,
and if the model holds an optimal schedule. The first is tested at each solution. The second cannot be proven, so our
own search tries briefly to refute it.
"""

import time
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

from shopbound.instance import Instance
from shopbound.models.failures import ModelFailure
from shopbound.models.supervisor import Order, Supervisor, messages
from shopbound.models.users_formulation import Formulation
from shopbound.runners.execution import instant_bounds, search_briefly
from shopbound.runners.experiments.tracking.recorder import unwatched
from shopbound.runners.experiments.tracking.users_code import Importable, importable_in
from shopbound.runners.experiments.tracking.watching import active_recorder
from shopbound.runners.mips.users_model import UsersModel
from shopbound.runners.mips.users_order import UsersOrder
from shopbound.runners.mips.users_run import UsersRun
from shopbound.runtime.claims import INFEASIBLE, Claim
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, withdraw
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number

_MOST_CHALLENGE_SECONDS = 20.0  # the search is counted in steps, and takes far less unless it has to be compiled
_AUDIT = "sb.audit finds a small instance that shows why"


class UsersSupervisor(Supervisor):
    """Follows the solve of a user's model. ``values`` are those of its variables in the best schedule."""

    advice = f"The model cuts that schedule off, and {_AUDIT}"
    margin_advice = "Smaller big-Ms make that margin smaller"
    run_kind = UsersRun  # the child's side

    def __init__(self, formulation: Formulation, order: Order, progress: Progress) -> None:
        super().__init__(order, progress)
        self.formulation = formulation
        self.values: list[float | None] | None = None
        self._stated: Number | None = None  # the solver's last bound
        self._is_compared_with_the_checker = False  # some solution has been
        self._mismatch: tuple[float, Number] | None = None  # the model's objective and the checker's value
        self._fault: str | None = None  # of the first solution that was no schedule

    @cached_property
    def _modules(self) -> Importable:
        with unwatched():
            return importable_in(self.formulation)

    def messages(self, order: Order, progress: Progress) -> Iterator[tuple[str, Any]]:
        recorder = active_recorder()
        with clock.held():
            packed = UsersOrder.of(order, self.formulation.name, self._modules, self.run_kind)
        for topic, content in messages(packed, progress):
            if not (recorder and recorder.adopt(topic, content)):
                yield topic, content

    @property
    def has_the_right_objective(self) -> bool:
        """Whether the solutions so far show that the model's objective is the instance's."""
        return self._is_compared_with_the_checker and self._mismatch is None

    @cached_property
    def _instant_bound(self) -> Number | None:
        """A bound that is true whatever the model is. The run is not credited with it."""
        own = Progress(self.progress.instance, self.order.settings.time_limit)
        with clock.held():
            instant_bounds(own.instance, own)
        return INFEASIBLE if own.infeasible_by else own.bound

    def hear(self, topic: str, content: Any) -> None:
        if topic == "bound":
            self._stated = content
            self._pass_on_the_bound()
        elif topic == "objective":
            self._is_compared_with_the_checker = True
            self._mismatch = content
            self._pass_on_the_bound()
        elif topic == "values":
            self.values = content
        elif topic == "fault" and self._fault is None:
            self._fault = content
            self.explain(content)
        elif topic == "cuts off all":
            self._withdraw(f"{content}. The model cuts them all off, or nothing limits its objective", _AUDIT)
        elif topic != "solved" or self.has_the_right_objective:
            super().hear(topic, content)

    def _pass_on_the_bound(self) -> None:
        """Until a solution shows what the model's objective is, its bound counts only as far as ours confirms it."""
        if self._stated is None or self._mismatch:
            return
        if self.has_the_right_objective:
            self.progress.prove(self._stated, self.source)
        elif self._instant_bound is not None:
            self.progress.prove(min(self._stated, self._instant_bound), self.source)

    def _withdraw(self, cause: str, advice: str = "") -> None:
        if self.source.solver in self.progress.withdrawn:
            self.progress.note(cause)
        withdraw(self.progress, Claim(self.source.solver, advice=advice), cause)

    def run(self) -> None:
        """Follow the solve, and then test its verdict."""
        super().run()
        progress = self.progress
        if self._fault and not self._is_compared_with_the_checker and not progress.stopped:
            raise ModelFailure(f"{self.formulation.name} gave no schedule: {self._fault}", "invalid")
        if self._mismatch:
            stated, value = self._mismatch
            objective = progress.instance.objective
            self._withdraw(
                f"the model's objective is not the {objective}: it is {stated:.10g} for a schedule whose value is "
                f"{value}",
                "Check that read gives the model's own times and machines: sb.audit tests that. "
                "For another objective, pass objective= or use a Variant",
            )
        elif self._is_capped and self.source.solver not in progress.withdrawn:
            self.explain(
                f"{self.source.solver} states the bound {self._stated}, but found no solution that shows the model's "
                "objective to be the instance's. So its bound counts only as far as shopbound's own confirms it"
            )
        is_a_warm_start = progress.record.forward_to is not None  # whose bounds are dropped
        if not (progress.stopped or is_a_warm_start):
            self._challenge()

    @property
    def _is_capped(self) -> bool:
        return self._stated is not None and not self.has_the_right_objective and self._is_above_ours(self._stated)

    def _is_above_ours(self, bound: Number | float) -> bool:
        return self._instant_bound is None or bound > self._instant_bound

    def _challenge(self) -> None:
        """Search for a schedule below the claimed bound. Neither that schedule nor the time is the run's."""
        progress = self.progress
        claimed = INFEASIBLE if progress.infeasible_by else progress.bound
        if claimed is None or not self._is_above_ours(claimed):
            return
        give_up = time.perf_counter() + _MOST_CHALLENGE_SECONDS

        def is_over(trial: Progress) -> bool:
            return (trial.value is not None and trial.value < claimed) or time.perf_counter() > give_up

        with clock.held():
            trial = search_briefly(progress.instance, self.order.settings.seed, progress, is_over)
        if trial.value is not None:
            progress.require_no_bound_above(trial.value)

    def lp_bound(self) -> float | None:
        """It is left out unless it is known to be in the instance's objective, or is true in any case."""
        if self._mismatch:
            return None
        bound = super().lp_bound()
        if bound is None or self.has_the_right_objective or not self._is_above_ours(bound):
            return bound
        return None


def solve_formulation(formulation: Formulation, instance: Instance, settings: Settings, progress: Progress) -> bool:
    """Solve it as a method, from any schedule in ``progress``. Returns whether a proof was withheld."""
    start = progress.schedule if formulation.places else None
    order = Order(partial(UsersModel, formulation, instance, settings.parameters), settings, start)
    supervisor = UsersSupervisor(formulation, order, progress)
    try:
        supervisor.run()
    except ModelFailure as failure:
        is_a_warm_start = progress.record.forward_to is not None
        if not (is_a_warm_start and failure.status == "timeout"):  # a start gets little time, and may do without
            raise
    return supervisor.explained
