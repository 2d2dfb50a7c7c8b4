"""What the engines leave behind for a certificate."""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import IO, Any, NamedTuple


class Proof(NamedTuple):
    """The proof of one bound, as a certificate holds it."""

    argument: dict[str, Any]  # its part of the certificate's first line
    steps: Iterable[bytes] = ()  # as gzip members
    journal: Any = None  # the ``Journal`` that they are in, if there is one


class Proofs:
    """Keeps a run's best bound that has a proof. The proof itself is only worked out once it is asked for."""

    def __init__(self) -> None:
        self.wanted = False  # only then is a search logged
        self.required = False  # whether the user has asked for a certificate, so that a bound without one is of no use
        self.folder: str | None = None  # for the logs
        self.best: tuple[int, Callable[[], Proof]] | None = None  # the bound, and a function that gives its proof
        self._lock = threading.Lock()

    def add(self, bound: int, proof: Callable[[], Proof]) -> None:
        """Keep this proof, if a certificate is wanted and its bound is the best so far."""
        with self._lock:
            if self.wanted and (self.best is None or bound > self.best[0]):
                self.best = bound, proof


class LogFile:
    """The file that holds the parts of one proof. It has no name, and goes with the last reference to this object."""

    def __init__(self, folder: str | None) -> None:
        self.failure: OSError | None = None  # why it is not whole, if it is not
        self._folder = folder
        self._lock = threading.Lock()
        self._file: IO[bytes] | None = None

    def store(self, member: bytes) -> tuple[int, int]:
        """Append a gzip member, and return its place and its size."""
        with self._lock:
            try:
                if self._file is None:
                    # With a buffer, a full disk would refuse its contents again at each later read.
                    self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
                    weakref.finalize(self, _discard, self._file)
                place = self._file.seek(0, os.SEEK_END)
                written = 0
                while written < len(member):
                    written += self._file.write(member[written:])
            except OSError as error:
                place = 0
                self.failure = error
        return place, len(member)

    def read(self, place: int, size: int) -> bytes:
        """A member that was stored before any failure."""
        assert self._file
        with self._lock:
            self._file.seek(place)
            return self._file.read(size)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # some file systems report a full disk only now
        file.close()
