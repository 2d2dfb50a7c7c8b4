"""What the engines leave behind for a certificate."""

import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Proof(NamedTuple):
    """The proof of one bound, as a certificate holds it."""

    argument: dict[str, Any]  # its part of the certificate's first line
    steps: Iterable[bytes] = ()  # as gzip members


class Proofs:
    """Keeps a run's best bound that has a proof. The proof itself is only worked out once it is asked for."""

    def __init__(self) -> None:
        self.wanted = False  # only then is a search logged
        self.folder: str | None = None  # for the logs
        self.best: tuple[int, Callable[[], Proof]] | None = None  # the bound, and a function that gives its proof
        self._lock = threading.Lock()

    def add(self, bound: int, proof: Callable[[], Proof]) -> None:
        """Keep this proof, if a certificate is wanted and its bound is the best so far."""
        with self._lock:
            if self.wanted and (self.best is None or bound > self.best[0]):
                self.best = bound, proof
