"""What the scheduler remembers from one run through a store to the next: which engines have stopped gaining.

An engine's time counts on from run to run, so it gets the share that it would have in one long run.
"""

import json
import math
from dataclasses import astuple, dataclass

from shopbound.runtime.lasting import ENGINES_KEY, DamagedState, Snapshot
from shopbound.runtime.progress import Progress


@dataclass
class History:
    """The time that one engine has worked, in seconds of one core."""

    seconds: float = 0.0
    seconds_at_last_gain: float = 0.0


class EngineMemory:
    """The engines' histories. Without a ``saved`` state, it is that of a first run."""

    def __init__(self, saved: bytes | None = None) -> None:
        self.has_a_search_gained = False  # in this run
        self._had_a_search_gained = True  # in the run before
        self._histories: dict[str, History] = {}
        if saved is not None:
            try:
                self._restore(saved)
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
                raise DamagedState(f"the stored times of the engines are damaged ({error})") from None

    def _restore(self, saved: bytes) -> None:
        facts = json.loads(saved)
        self._had_a_search_gained = bool(facts["has_a_search_gained"])
        for name, (seconds, seconds_at_last_gain) in facts["histories"].items():
            if not 0 <= seconds_at_last_gain <= seconds < math.inf:
                raise ValueError(f"those of {name!r:.40} cannot be")
            self._histories[name] = History(float(seconds), float(seconds_at_last_gain))

    @property
    def have_searches_stalled(self) -> bool:
        """Whether no search has found a better schedule in this run, nor in all of the one before."""
        return not (self._had_a_search_gained or self.has_a_search_gained)

    def history_of(self, name: str) -> History:
        """The history of an engine, for the scheduler to add to."""
        return self._histories.setdefault(name, History())

    def snapshot(self) -> Snapshot:
        """The state for the next run. Any thread may ask for it."""
        histories = {name: astuple(history) for name, history in list(self._histories.items())}
        facts = {"has_a_search_gained": self.has_a_search_gained, "histories": histories}
        return Snapshot(json.dumps(facts).encode(), target=None, journal_name=None, entries=[])


def memory_for(progress: Progress) -> EngineMemory:
    """The memory that the run's store keeps, or else an empty one."""
    lasting = progress.record.lasting
    if lasting is None or not lasting.is_stored:
        return EngineMemory()
    if ENGINES_KEY not in lasting.others:
        lasting.others[ENGINES_KEY] = EngineMemory(lasting.saved.get(ENGINES_KEY))
    memory: EngineMemory = lasting.others[ENGINES_KEY]
    return memory
