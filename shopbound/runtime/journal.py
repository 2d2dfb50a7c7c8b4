"""The log of one proof whose parts are searched side by side, in any order and over any number of runs.

Each part has its own log, with a number. A part that splits keeps its first decision, and gives away the opposite. So
in a certificate the steps of what it gave away follow its own, the last split first.
"""

import secrets
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from shopbound.runtime.proofs import LogFile, Proof

ROOT_LOG = 0  # the number of the log with which a proof begins
_NAME_BYTES = 16


class Entry(NamedTuple):
    """Either further steps of a log, or the split of a ``child`` from it."""

    log: int
    child: int | None
    steps: Any  # a gzip member, or whatever stands for one. None for a split


def in_order(entries: Iterable[Entry]) -> Iterator[Any]:
    """The ``steps`` of a whole proof's entries, in the order in which a single search would have taken them."""
    steps = defaultdict(list)
    children = defaultdict(list)
    for entry in entries:
        if entry.child is None:
            steps[entry.log].append(entry.steps)
        else:
            children[entry.log].append(entry.child)
    waiting = [ROOT_LOG]
    while waiting:
        log = waiting.pop()
        yield from steps.pop(log, ())
        waiting += children.pop(log, ())


class Journal:
    """The entries of one proof, to which any thread may append. Their steps wait in a file in ``folder``.

    A proof that goes on from an earlier run has that run's ``name`` and ``log_count``.
    """

    def __init__(self, folder: str | None, name: str | None = None, log_count: int = 1) -> None:
        self.name = name or secrets.token_hex(_NAME_BYTES)
        self.log_count = log_count
        self._folder = folder
        self._lock = threading.Lock()
        self._file = LogFile(folder)
        self._entries: list[Entry] = []  # with each member's place and size in the file

    @property
    def failure(self) -> OSError | None:
        """Why it lacks some steps, if it does."""
        return self._file.failure

    def abandon(self, cause: OSError) -> None:
        """Make this its ``failure``, since some steps will be left out."""
        with self._lock:
            self._file.failure = cause

    def write(self, log: int, member: bytes) -> None:
        """Append steps to a log."""
        with self._lock:
            self._entries.append(Entry(log, None, self._file.store(member)))

    def split(self, log: int) -> int:
        """Begin the log of a part that was given away, and return its number."""
        with self._lock:
            child = self.log_count
            self.log_count += 1
            self._entries.append(Entry(log, child, None))
        return child

    def drain(self) -> list[Entry]:
        """Hand over the entries since the last call, and forget them. After a ``failure`` there are none."""
        with self._lock:
            if self.failure:
                return []
            entries = [self._with_its_steps(entry) for entry in self._entries]
            self._entries = []
            self._file = LogFile(self._folder)
        return entries

    def _with_its_steps(self, entry: Entry) -> Entry:
        return entry._replace(steps=self._file.read(*entry.steps)) if entry.child is None else entry

    def proof(self, argument: dict[str, Any]) -> Proof:
        """The finished proof. Its ``steps`` are whole only if this run began it, and nothing was drained."""
        file = self._file
        return Proof(argument, (file.read(*place) for place in in_order(self._entries)), self)
