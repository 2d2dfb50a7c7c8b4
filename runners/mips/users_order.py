"""How a user's formulation reaches the MIP's child process, and is watched there.

Its code travels by value wherever it can, so the child has what the caller holds, and nothing of it stays for the next
order. In a comparison, what the code reads in the child is passed on to the worker's ``DependencyRecorder``.
"""

import os
import sys
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

from shopbound.models.child import carry_out, off_the_clock
from shopbound.models.failures import ModelFailure
from shopbound.models.supervisor import Order
from shopbound.runners.experiments.tracking.recorder import (
    NEEDS_NEW_PROCESS,
    SET_FOR_THE_WORKER,
    RecorderState,
    unwatched,
)
from shopbound.runners.experiments.tracking.users_code import Importable, pickled_with_modules, unpickled
from shopbound.runners.experiments.tracking.watching import active_recorder, loading, restoring, watching
from shopbound.runners.mips.users_run import UsersRun
from shopbound.runtime.processes import Send
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule


class Surroundings(NamedTuple):
    """What the user's code sees of its process. A child may have been started long before, for another run."""

    import_path: list[str]
    directory: str
    variables: dict[str, str]

    @classmethod
    def here(cls) -> "Surroundings":
        """Those of this process."""
        with unwatched():
            variables = {name: text for name, text in os.environ.items() if name not in SET_FOR_THE_WORKER}
            return cls(list(map(os.path.abspath, sys.path)), os.getcwd(), variables)

    def enter(self) -> None:
        """Make them those of this process."""
        with unwatched():
            sys.path[:] = self.import_path
            os.chdir(self.directory)
            for name in os.environ.keys() - self.variables.keys() - SET_FOR_THE_WORKER:
                del os.environ[name]
            os.environ.update(self.variables)


class UsersOrder(NamedTuple):
    """An ``Order`` whose model is the user's."""

    name: str
    run_kind: type[UsersRun]
    content: bytes  # the order, with the code that it needs
    settings: Settings
    start: Schedule | None
    surroundings: Surroundings
    recorded: RecorderState | None  # what the parent's recorder knows, if it has one
    seconds: float = 0.0

    @classmethod
    def of(cls, order: Order, name: str, modules: Importable, run_kind: type[UsersRun]) -> "UsersOrder":
        """Pack an order with the user's ``modules``, in the parent."""
        recorder = active_recorder()
        with unwatched():
            content = pickled_with_modules(order, modules, name)
        recorded = recorder.state if recorder else None
        return cls(name, run_kind, content, order.settings, order.start, Surroundings.here(), recorded)

    def __call__(self, send: Send) -> None:
        """Unpack it and carry it out, in the child. It is "done" only once the process is as it was before."""
        spoiled = []

        def pass_on(topic: str, content: Any) -> None:
            if topic == NEEDS_NEW_PROCESS:
                spoiled.append(topic)
            elif topic != "done":
                send(topic, content)

        with ExitStack() as watch:
            with off_the_clock(send):
                watch.enter_context(watching(pass_on, self.recorded) if self.recorded else restoring(pass_on))
                self.surroundings.enter()
                order = self._unpacked(send)._replace(seconds=self.seconds)
            run = carry_out(order, pass_on, partial(self.run_kind, name=self.name))
            with off_the_clock(send):
                watch.close()
        send("done", NEEDS_NEW_PROCESS if spoiled else None)
        del run  # only now, since freeing a model can take seconds

    def _unpacked(self, send: Send) -> Order:
        send("calling", f"{self.name} was still being loaded")
        try:
            (order,) = loading(partial(unpickled, self.content))
        except (Exception, SystemExit) as error:  # the user's modules may raise anything
            cause = f"{type(error).__name__}: {error}"
            raise ModelFailure(f"{self.name} cannot be loaded in the solver's process: {cause}") from None
        send("calling", None)
        return order
