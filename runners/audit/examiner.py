"""The parent's side of the tests: it solves each instance exactly, and watches the child that runs the user's code."""

import pickle
import time
from importlib import import_module
from typing import Any, NamedTuple

from shopbound.errors import SolverError
from shopbound.instance import Instance
from shopbound.runners.audit import verdicts
from shopbound.runners.audit.verdicts import Fault, Verdict
from shopbound.runners.execution import run_method
from shopbound.runners.experiments.tracking.users_code import pickled_with_its_code
from shopbound.runners.method import Method
from shopbound.runners.registry import find
from shopbound.runtime.clock import clock
from shopbound.runtime.processes import ENDED, Child, Send
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule

_LAUNCHER = "shopbound.models.launcher"
_EXACT_SECONDS = 5.0  # to prove the optimum of a tiny instance, which takes milliseconds
_OWN_SECONDS = 60.0  # for a stage that is not the user's code, and that has time limits of its own
_MOST_GIGABYTES = 2  # that a tiny model may take
_LOOK_SECONDS = 0.1


def exact_solution(instance: Instance) -> tuple[bool, Schedule | None]:
    """Whether CP-SAT has settled the instance, and an optimal schedule if there is any. No MIP has a part in this."""
    method = find("cpsat", instance)
    progress = Progress(instance, _EXACT_SECONDS)
    run_method(method, instance, Settings(_EXACT_SECONDS, parameters=method.with_defaults({})), progress)
    is_proven = progress.value is not None and progress.value == progress.bound
    return is_proven or progress.infeasible_by is not None, progress.schedule


class _Order(NamedTuple):
    """One test for the child process. ``packed`` is the method and its settings, with the user's code."""

    packed: bytes
    instance: Instance
    best: Schedule | None
    explains: bool

    def __call__(self, send: Send) -> None:
        import_module("shopbound.runners.audit.examining").carry_out(*self, send)  # only the child needs Pyomo


class Examiner:
    """Tests one formulation on instance after instance, in one child process for as long as that lives.

    ``patience`` is the seconds after which a call of the user's code counts as hung.
    """

    def __init__(self, method: Method, settings: Settings, patience: float) -> None:
        self._packed = pickled_with_its_code((method, settings), method.code, method.name)
        self._patience = patience
        self._child: Child | None = Child(_LAUNCHER)

    def close(self) -> None:
        """End the child process."""
        if self._child:
            self._child.close()
        self._child = None

    def examine(self, instance: Instance, best: Schedule | None, *, explains: bool = False) -> Verdict:
        """The verdict on one instance, whose optimal schedule is ``best``."""
        child = self._child or Child(_LAUNCHER)
        self._child = child
        child.send(pickle.dumps(_Order(self._packed, instance, best, explains)))
        with clock.held():
            topic, content = self._next_message(child, verdicts.LOADING)
        while topic == "stage":
            topic, content = self._next_message(child, content)
        return content

    def _next_message(self, child: Child, stage: str) -> tuple[str, Any]:
        """The next "stage", or the "verdict". A child that gives neither in time is ended."""
        seconds = self._patience if stage in verdicts.USERS_STAGES else _OWN_SECONDS
        deadline = time.perf_counter() + seconds
        while True:
            topic, content = child.receive(_LOOK_SECONDS)
            if topic in ("stage", "verdict"):
                return topic, content
            if topic == "error":
                raise content
            if topic == ENDED:
                return self._give_up(stage, Fault.DIES, f"ended its process ({child.cause_of_death()})")
            if topic is None and child.resident_bytes() > _MOST_GIGABYTES * 2**30:
                return self._give_up(stage, Fault.DIES, f"took over {_MOST_GIGABYTES} GB of memory, and was stopped")
            if time.perf_counter() > deadline:
                return self._give_up(stage, Fault.HANGS, f"hung: it had not returned after {seconds:g} s")

    def _give_up(self, stage: str, fault: Fault, what: str) -> tuple[str, Verdict]:
        self.close()
        if stage == verdicts.LOADING:
            raise SolverError(f"{stage} {what}")
        if stage == verdicts.SOLVING:
            return "verdict", Verdict(skipped=f"the solver {what}")
        return "verdict", Verdict(fault, f"the function {stage} {what}")
