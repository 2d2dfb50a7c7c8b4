"""What a worker process tells the process that supervises it."""

from typing import Any

from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.tracking.recorder import DEPENDS, NEEDS_NEW_PROCESS, NOT_REUSABLE
from shopbound.runtime.processes import Send

# The topics of the messages, beside those of ``recorder``.
STARTED = "started"  # with the run's time limit
COMPILING = "compiling"
FINISHED = "finished"  # the method has returned, and the run is being handed in
RUN = "run"  # with the ended run and the seconds that it took in all
LAST_RUN = "last run"  # the same, if the run may have left the process unsound
GIVES_BACK = "gives back"  # the rest of the chunk
RAISES = "raises"  # with an error that ends the comparison


class Reports:
    """What the recorder has said about one run. The supervisor listens too, for a run that dies or hangs."""

    def __init__(self, pass_on: Send | None = None) -> None:
        self._pass_on = pass_on
        self._states: dict[str, str | None] = {}  # None for a dependency that was taken back
        self._why_not_reusable = ""
        self.needs_new_process = False

    def send(self, topic: str, content: Any) -> None:
        """Take note of a message, and pass it on."""
        if topic == DEPENDS:
            dependency, state = content
            self._states[dependency] = state
        elif topic == NOT_REUSABLE:
            self._why_not_reusable = self._why_not_reusable or content
        elif topic == NEEDS_NEW_PROCESS:
            self.needs_new_process = True
        if self._pass_on:
            self._pass_on(topic, content)

    def added_to(self, outcome: Outcome) -> Outcome:
        """The outcome with the run's dependencies."""
        if not self._states and not self._why_not_reusable:
            return outcome
        dependencies = {name: state for name, state in self._states.items() if state is not None}
        return outcome._replace(dependencies=dependencies, why_not_reusable=self._why_not_reusable)
