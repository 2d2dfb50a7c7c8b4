"""Runs a MIP in a child process, and passes on what it finds. The build counts against the time limit."""

import pickle
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from shopbound.clock import clock
from shopbound.errors import SolverError
from shopbound.instance import Instance
from shopbound.models.formulation import Formulation, variables
from shopbound.models.solvers import HIGHS_NAMES
from shopbound.processes import ENDED, Child
from shopbound.progress import Progress
from shopbound.schedule import Number, Schedule
from shopbound.settings import Settings

_GRACE_SECONDS = 0.6  # for a solver to hand over its last solution

_idle_children: list[Child] | None = None


def keep_child_between_runs() -> None:
    """For a process that makes run after run: starting a child and loading Pyomo takes about a second."""
    global _idle_children
    _idle_children = []


class Order(NamedTuple):
    make: Callable[[], Formulation]
    settings: Settings
    start: Schedule | None
    changed: bool = False
    users_model: bool = False
    seconds: float = 0.0


def build_and_solve(kind: type[Formulation], instance: Instance, settings: Settings, progress: Progress) -> None:
    """Solve a model as a method, from the schedule in ``progress`` if there is one."""
    make = partial(kind, instance, settings.parameters, progress.value, progress.schedule)
    for topic, content in _messages(Order(make, settings, progress.schedule), progress):
        if topic == "schedule":
            progress.offer(content)
        elif topic == "bound":
            progress.prove(content, settings.solver)


def solve_built(
    formulation: Formulation,
    start: Schedule | None,
    changed: bool,
    new_objective: bool,
    settings: Settings,
    progress: Progress,
) -> None:
    """Solve a model that the user holds, and leave the solution in its variables."""
    make = partial(pickle.loads, cloudpickle.dumps(formulation))
    if start and not changed:
        progress.offer(start)
    latest: Schedule | None = None
    bound: Number | None = None
    for topic, content in _messages(Order(make, settings, start, changed, True), progress):
        if topic == "values":
            for variable, value in zip(variables(formulation.model), content, strict=True):
                variable.set_value(value, skip_validation=True)
        elif topic == "schedule":
            latest = content
            if not changed:
                progress.offer(content)
        elif topic == "bound":
            bound = content
            if not changed:
                progress.prove(content, settings.solver)
    # In a changed model the best solution is the solver's last, whatever the checker makes of its value.
    if changed and latest:
        progress.offer(latest)
    if changed and bound is not None:
        if new_objective or (progress.value is not None and bound > progress.value):
            progress.note(
                f"there is no bound, because the model's objective is no longer the {progress.instance.objective}"
            )
        else:
            progress.prove(bound, f"{settings.solver}, for the changed model")


def _messages(order: Order, progress: Progress) -> Iterator[tuple[str, Any]]:
    if progress.finished:
        return
    child, ended_well = _ready_child(progress), False
    try:
        child.send(cloudpickle.dumps(order._replace(seconds=progress.remaining)))
        for topic, content in _until_time_is_up(child, order.settings.solver, progress):
            if topic == "done":
                ended_well = True
                return
            if topic in ("error", ENDED):
                failure = content or SolverError(f"the solver's process died ({child.cause_of_death()})")
                if progress.schedule is None and not progress.finished:
                    raise failure
                progress.note(str(failure))
                return
            if topic == "note":
                progress.note(content)
            elif topic == "accepted":
                progress.record.warm_start_accepted = content
            else:
                yield topic, content
        if order.start and progress.record.warm_start_accepted is None:
            progress.record.warm_start_accepted = False
            progress.note("the run ended while the model was still being built")
    finally:
        if ended_well and _idle_children is not None:
            _idle_children.append(child)
        else:
            child.close()


def _ready_child(progress: Progress) -> Child:
    if _idle_children:
        return _idle_children.pop()
    with clock.held():
        child = Child("shopbound.models.child")
        while (topic := child.receive()[0]) is None and not progress.stopped:
            pass
    if topic == ENDED:
        cause = child.cause_of_death()
        child.close()
        raise SolverError(f"the solver's process did not start ({cause})")
    return child


def _until_time_is_up(child: Child, solver: str, progress: Progress) -> Iterator[tuple[str, Any]]:
    give_up = None
    while give_up is None or time.perf_counter() < give_up:
        if give_up is None and (progress.stopped or progress.remaining == 0):
            if progress.stopped and solver in HIGHS_NAMES:
                return  # it has reported everything already
            give_up = time.perf_counter() + _GRACE_SECONDS
            child.interrupt_descendants()  # a solver program then writes what it has
        topic, content = child.receive()
        if topic:
            yield topic, content
