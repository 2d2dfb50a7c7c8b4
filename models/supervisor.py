"""Runs a MIP in a child process, and passes on what it finds. The build counts against the time limit."""

import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from shopbound.checker import check
from shopbound.errors import InputError, ShopboundError, SolverError
from shopbound.flat.reduction import Reduction
from shopbound.flat.rescaling import Rescaled, rescale
from shopbound.instance import Instance
from shopbound.models import idle
from shopbound.models.failures import ModelFailure
from shopbound.models.formulation import BuiltFormulation, BuiltModel
from shopbound.models.solvers.dialects import HIGHS_NAMES
from shopbound.models.solvers.gaps import gap_in
from shopbound.models.solvers.request import Ending
from shopbound.models.vitals import Vitals
from shopbound.runtime.claims import Claim
from shopbound.runtime.clock import clock
from shopbound.runtime.processes import ENDED, Child
from shopbound.runtime.progress import (
    Progress,
    is_closed,
    is_within_the_gap,
    measure_afterwards,
    prove_infeasible,
    withdraw,
)
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule

ADVICE = "Use --method auto or cpsat, which compute in whole numbers"  # when the numbers are too much for a solver
_GRACE_SECONDS = 0.6  # for a solver to hand over its last solution
_LP_SECONDS = 60.0  # to build a model again and solve its LP, after a run


class Order(NamedTuple):
    """A model for the child process, which calls ``make`` to build it."""

    make: Callable[[], BuiltModel]
    settings: Settings
    start: Schedule | None
    seconds: float = 0.0
    units: Rescaled = Rescaled(None)  # from the model's times and values to those of the run's instance
    gap: float = 0.0  # to stop at, in those of the run's instance. The one in ``settings`` is the solver's
    is_relaxed: bool = False  # only the bound of its LP is wanted


class Supervisor:
    """Has an order carried out. What the solver says becomes claims in ``progress``."""

    advice = ADVICE  # for the note on a claim that is withdrawn
    margin_advice = ADVICE  # and for the note on a margin that keeps the gap open

    def __init__(self, order: Order, progress: Progress) -> None:
        self.order = order._replace(gap=progress.record.wanted_gap)
        self.progress = progress
        self.source = Claim(order.settings.solver, advice=self.advice)
        self._has_a_note = False

    @property
    def explained(self) -> bool:
        """Whether a note says why a proof was withheld."""
        return self._has_a_note or self.source.solver in self.progress.withdrawn

    def explain(self, note: str) -> None:
        """Say why a proof is withheld."""
        self._has_a_note = True
        self.progress.note(note)

    def messages(self, order: Order, progress: Progress) -> Iterator[tuple[str, Any]]:
        """What the child sends for this order."""
        return messages(order, progress)

    def run(self) -> None:
        """Follow the solve to its end."""
        for topic, content in self.messages(self.order, self.progress):
            self.hear(topic, content)
        if "build_seconds" in self.progress.statistics:
            measure_afterwards(self.progress, "lp_bound", self.lp_bound)

    def hear(self, topic: str, content: Any) -> None:
        """Take one message."""
        progress = self.progress
        units = self.order.units
        if topic == "schedule":
            progress.offer(units.schedule_out(content))
        elif topic == "bound":
            progress.prove(units.value_out(content), self.source)
        elif topic == "refuted":
            withdraw(progress, self.source, content)
        elif topic == "infeasible":
            prove_infeasible(progress, self.source)
        elif topic == "withheld":
            self.explain(content)
        elif topic == "no bound" and not self.explained:
            self.explain(f"{self.source.solver} ended without a bound")
        elif topic == "solved" and not (self.explained or is_closed(progress) or is_within_the_gap(progress)):
            self.explain(self._why_the_gap_is_open(content))

    def _why_the_gap_is_open(self, ending: Ending) -> str:
        solver = self.source.solver
        if ending == Ending.WITHIN_GAP:
            return f"{solver} stopped at the gap by its own figures. By the checked ones, the gap is wider"
        return (
            f"{solver} ended as optimal, but its tolerances could hide a better schedule, so a margin is "
            f"taken off its bound. {self.margin_advice}"
        )

    def lp_bound(self) -> float | None:
        """The bound of the LP relaxation of the model that was solved, in the instance's own objective."""
        order = self.order._replace(settings=Settings(), start=None, is_relaxed=True)
        with suppress(ShopboundError):  # the run stands without it
            return dict(self.messages(order, Progress(self.progress.instance, _LP_SECONDS))).get("lp_bound")
        return None


def build_and_solve(
    kind: type[BuiltFormulation],
    instance: Instance,
    settings: Settings,
    progress: Progress,
    reduce: Callable[..., Reduction] | None = None,
) -> bool:
    """Solve one of our models as a method, from any schedule in ``progress``. Returns whether a proof was withheld."""
    small = rescale(instance)
    parameters = dict(settings.parameters)
    if isinstance(parameters.get("horizon"), int) and parameters["horizon"]:
        parameters["horizon"] = max(1, small.time_in(parameters["horizon"]))
    start = small.schedule_in(progress.schedule) if progress.schedule else None
    upper = check(small.instance, start)[instance.objective] if start else None
    reduction = reduce(small.instance, parameters, upper) if reduce and start else None
    if reduction and progress.bound is not None:
        reduction = reduction._replace(bound=small.value_in(progress.bound))
    progress.statistics.pop("nodes", None)  # the prover's are not the MIP's
    make = partial(kind, small.instance, parameters, upper, start, reduction)
    settings = replace(settings, gap=gap_in(small, settings.gap, upper))
    supervisor = Supervisor(Order(make, settings, start, units=small), progress)
    supervisor.run()
    return supervisor.explained


def solve_built(formulation: BuiltModel, start: Schedule | None, settings: Settings, progress: Progress) -> bool:
    """Solve one of our models that the user holds, and has not changed. Returns whether a proof was withheld."""
    order = Order(partial(pickle.loads, cloudpickle.dumps(formulation)), settings, start)
    supervisor = Supervisor(order, progress)
    supervisor.run()
    return supervisor.explained


def messages(order: Any, progress: Progress) -> Iterator[tuple[str, Any]]:
    """Give the order to a child process, and yield what it sends, by topic, until it is done or the time is up.

    An order is a named tuple with the fields ``settings``, ``start`` and ``seconds``. Unless it is an ``Order`` or a
    ``ProgramOrder``, the child calls it with its ``send``.
    """
    if progress.finished:
        return
    child = ready_child(progress)
    is_sound = False
    is_built = False
    try:
        child.send(cloudpickle.dumps(order._replace(seconds=progress.remaining)))
        for topic, content in _until_time_is_up(child, order.settings, progress):
            if topic == "done":
                is_sound = content is None  # or else it says why the process cannot take another order
                return
            if topic == "error":
                _raise_or_note(content, progress)
                return
            if topic == "note":
                progress.note(content)
            elif topic == "statistics":
                progress.statistics.update(content)
                is_built |= order.start is None
            elif topic == "accepted":
                progress.warm_start_accepted = content
                is_built = True
            else:
                yield topic, content
        if not is_built:
            progress.warm_start_accepted = False
            progress.note("the run ended while the model was still being built")
        elif order.settings.solver not in HIGHS_NAMES:
            progress.note(f"{order.settings.solver} was stopped before it reported a schedule or a bound")
    finally:
        idle.release(child, is_sound=is_sound)


def _raise_or_note(failure: ShopboundError, progress: Progress) -> None:
    """A solver's failure is only a note if there is a schedule. A fault in what the user gave is always an error."""
    if isinstance(failure, ModelFailure | InputError) or (progress.value is None and not progress.finished):
        raise failure
    progress.note(str(failure))


def ready_child(progress: Progress) -> Child:
    """An idle child, or else a new one, whose start is no part of the run's time."""
    if idle.children:
        return idle.children.pop()
    with clock.held():
        child = Child("shopbound.models.launcher")
        topic, _ = child.receive()
        while topic is None and not progress.stopped:
            topic, _ = child.receive()
    if topic == ENDED:
        cause = child.cause_of_death()
        child.close()
        raise SolverError(f"the solver's process did not start ({cause})")
    return child


def _until_time_is_up(child: Child, settings: Settings, progress: Progress) -> Iterator[tuple[str, Any]]:
    """The child's messages. Its death, its hunger for memory and a hang in the user's code each become an "error"."""
    give_up = None
    vitals = Vitals(child)
    with vitals.pause:
        while give_up is None or time.perf_counter() < give_up:
            if give_up is None and (progress.stopped or progress.remaining == 0):
                if progress.stopped and settings.solver in HIGHS_NAMES:
                    return  # it has reported everything already
                give_up = time.perf_counter() + _GRACE_SECONDS
                child.interrupt_descendants()  # a solver program then writes what it has
            topic, content = child.receive()
            if topic and not vitals.hear(topic, content):
                yield topic, content
            failure = vitals.failure(has_died=topic == ENDED)
            if failure:
                vitals.pause.close()
                yield "error", failure
    if vitals.is_hanging and not progress.stopped:
        yield "error", vitals.hang()
