"""What the engines leave behind for a certificate."""

import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Proof(NamedTuple):
    argument: dict[str, Any]  # its part of the certificate's first line
    steps: Iterable[bytes] = ()  # as gzip members


class Proofs:
    """The best bound of a run that has a proof. That is only worked out once it is asked for."""

    def __init__(self) -> None:
        self.wanted = False  # only then is a search logged
        self.folder: str | None = None  # for the logs
        self.best: tuple[int, Callable[[], Proof]] | None = None
        self._lock = threading.Lock()

    def add(self, bound: int, proof: Callable[[], Proof]) -> None:
        with self._lock:
            if self.wanted and (self.best is None or bound > self.best[0]):
                self.best = bound, proof
