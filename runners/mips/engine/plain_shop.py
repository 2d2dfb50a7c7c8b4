"""The instance that a changed model was built from, solved beside it: for schedules to start from, and for a bound."""

from dataclasses import replace

from shopbound.linear.program import LinearRow
from shopbound.objectives import MIN_MAX_OBJECTIVES
from shopbound.runners.execution import run_and_challenge, run_method
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.problem import ROUNDING
from shopbound.runners.registry import find
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, is_closed
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.schedule import Number
from shopbound.shop import Shop


class PlainShop:
    """The unchanged instance. ``progress`` keeps its best schedule and bound from one turn to the next.

    Each ``stage`` is one of the changed model's. Its engine is credited with what the model's bound gains.
    """

    def __init__(self, incumbent: ModelIncumbent) -> None:
        self.incumbent = incumbent
        self.progress = Progress(incumbent.formulation.instance, incumbent.progress.remaining)
        self.progress.stop_with(incumbent.progress)
        self._passed_on: Number | None = None  # the last bound that the incumbent has been told

    def rows(self) -> list[LinearRow]:
        """Its bound, as a row of the changed model."""
        return self.incumbent.problem.row_for(self.progress.bound)

    @property
    def is_open(self) -> bool:
        """Whether it has a schedule that is not proven optimal, and the model is not loosened."""
        has_a_gap = self.progress.value is not None and not is_closed(self.progress)
        return has_a_gap and not self.incumbent.problem.reading.loosened

    @property
    def is_matched(self) -> bool:
        """Whether the model has its objective, and a solution that is as good as its best schedule."""
        incumbent = self.incumbent
        if not incumbent.problem.reading.has_own_goal or self.progress.value is None:
            return False
        value = incumbent.formulation.objective_at(self.progress.value)
        return incumbent.value <= value + ROUNDING * abs(value)

    @property
    def gives_the_bound(self) -> bool:
        """Whether its bound is one on the model's very objective, and no other bound has passed it."""
        incumbent = self.incumbent
        reading = incumbent.problem.reading
        own_bound = self.progress.bound
        best_bound = incumbent.progress.bound
        if reading.loosened or not reading.has_own_goal or own_bound is None or best_bound is None:
            return False
        return best_bound <= incumbent.formulation.objective_at(own_bound)

    @property
    def may_raise_the_bound(self) -> bool:
        """Whether a higher bound of its own could raise that of the changed model."""
        incumbent = self.incumbent
        reading = incumbent.problem.reading
        value = self.progress.value
        if value is None or not self.is_open:
            return False
        if not reading.has_own_goal:
            return any(reading.program.cost[column] > 0 for column in reading.own_goal if column >= 0)
        bound = incumbent.progress.bound
        return bound is None or incumbent.formulation.objective_at(value) > bound

    @property
    def suits_the_prover(self) -> bool:
        """Whether the prover is the one bound that it needs."""
        shop = self.progress.instance
        return isinstance(shop, Shop) and shop.is_plain and shop.objective in MIN_MAX_OBJECTIVES

    def solve(self, name: str, settings: Settings, stage: Progress, focus: str = "gap") -> None:
        """Run a method for as long as the stage lasts. Its bounds are passed on as they come."""

        def is_over() -> bool:
            self._pass_on_a_new_bound(stage)
            return stage.finished

        instance = self.progress.instance
        method = find(name, instance)
        settings = replace(settings, parameters={"focus": focus})
        run_method(method, instance, settings, self.progress.stage(stage.remaining).until(is_over))
        if is_closed(self.progress):  # the end of a turn must not cut the challenge of a verdict short
            run_and_challenge(method, instance, settings, self.progress.until(is_over))
        self.incumbent.prove_by_the_plain_shop(self.progress, stage)

    def prove(self, settings: Settings, stage: Progress) -> Slices:
        """The prover on one core, which pauses and goes on. Its bounds are passed on after each slice."""
        with clock.held():
            from shopbound.bounds.shop.cp.prover import Prover

        shop = self.progress.instance
        assert isinstance(shop, Shop)
        for _ in Prover(shop, settings, self.progress.until(lambda: stage.finished)).slices():
            self._pass_on_a_new_bound(stage)
            yield
        self._pass_on_a_new_bound(stage)

    def _pass_on_a_new_bound(self, stage: Progress) -> None:
        bound = self.progress.bound
        if bound != self._passed_on:
            self._passed_on = bound
            self.incumbent.prove_by_the_plain_shop(self.progress, stage)
