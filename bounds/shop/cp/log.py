"""The steps of one proof, on disk, in the order in which a single search would have taken them.

A task that splits keeps its first decision, and gives away the opposite. So the steps of what it gave away follow
its own, the last gift first.
"""

import gzip
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO, Any

from shopbound.bounds.shop.cp.failure_directed_search import LOGGED_FAILURE, LOGGED_RESTART, LOGGED_SPLIT
from shopbound.bounds.shop.cp.layout import NONE, Layout
from shopbound.flat.rescaling import Rescaled
from shopbound.runtime.kernels import Array
from shopbound.runtime.proofs import Proof

_MEMBER_BYTES = 2**19


class Wording:
    """The prover's literals as a certificate states them, in the shop's own numbers."""

    def __init__(self, layout: Layout, small: Rescaled) -> None:
        flat, self._network, self._small = layout.flat, layout.network, small
        numbers = [f"{job} {number}" for job, number in flat.numbers()]
        self._points = dict(zip(layout.start.tolist(), numbers, strict=True))
        for index, (job, slot) in enumerate(zip(flat.shop.jobs, layout.end.tolist(), strict=True), 1):
            self._points[slot] = f"{index} {len(job.operations) + 1}"
        options = zip(layout.lane.tolist(), flat.option_operation, flat.routes.option_machine.tolist(), strict=True)
        self._options = {self._network.lanes + lane: f"{numbers[owner]} {k + 1}" for lane, owner, k in options}
        self.argument: dict[str, Any] = {"proof": "search", "machines": flat.shop.machines}
        if self._network.fixed_load != NONE:
            weights = self._network.machines["weight"].tolist()
            self.argument["weights"] = dict(zip(flat.shop.machines, weights, strict=False))
        self.decision = lru_cache(maxsize=2**16)(self._decision)

    def _decision(self, cell: int, least: int) -> bytes:
        is_tail, slot = divmod(cell, self._network.slots)
        if slot not in self._points:
            return f"{'-' if is_tail else '+'} {self._options[slot]}\n".encode()
        cut = int(self._network.span[slot]) - least + 1 if is_tail else least
        return (
            f"{'<' if is_tail else '>'} {self._points[slot]} {self._small.origin + self._small.unit * cut}\n".encode()
        )


@dataclass
class Chapter:
    """One task's steps. Only the thread that has the task touches it."""

    log: "Log"
    depth: int = 0  # of the task's root, in the whole search
    text: bytearray = field(default_factory=bytearray)
    members: list[tuple[int, int]] = field(default_factory=list)  # where the text so far lies in the file
    gifts: list["Chapter"] = field(default_factory=list)

    def add(self, entries: Array) -> None:
        decision, lines = self.log.wording.decision, []
        for cell, least in entries.tolist():
            if cell >= 0:
                lines.append(decision(cell, least))
            elif cell == LOGGED_FAILURE:
                lines.append(b"!\n")
            elif cell == LOGGED_RESTART:
                lines.append(b"r %d\n" % self.depth)
            elif cell == LOGGED_SPLIT:
                self.gifts.append(Chapter(self.log, self.depth))
                self.depth += 1
        self.text += b"".join(lines)
        if len(self.text) > _MEMBER_BYTES:
            self.flush()

    def flush(self) -> None:
        self.members.append(self.log.store(gzip.compress(self.text, 5, mtime=0)))
        self.text.clear()


class Log:
    """The file has no name, and goes with the last reference to the log. ``failure`` says why it is not whole."""

    def __init__(self, wording: Wording, folder: str | None) -> None:
        self.wording, self._folder, self._lock = wording, folder, threading.Lock()
        self._file: IO[bytes] | None = None
        self.failure: OSError | None = None

    def store(self, member: bytes) -> tuple[int, int]:
        with self._lock:
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                    weakref.finalize(self, _discard, self._file)
                place = self._file.seek(0, 2)
                self._file.write(member)
                self._file.flush()
            except OSError as error:
                place, self.failure = 0, error
        return place, len(member)

    def proof(self, first: Chapter) -> Proof:
        return Proof(self.wording.argument, self._members(first))

    def _members(self, first: Chapter) -> Iterator[bytes]:
        waiting = [first]
        while waiting and self._file:
            chapter = waiting.pop()
            for place, size in chapter.members:
                self._file.seek(place)
                yield self._file.read(size)
            waiting += chapter.gifts


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk refuses the last write again
        file.close()
