"""Proof logging: the steps of each subproblem of a refutation go to its journal, as the lines of a certificate."""

import gzip
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from shopbound.bounds.shop.cp.failure_directed_search import LOGGED_FAILURE, LOGGED_RESTART, LOGGED_SPLIT
from shopbound.bounds.shop.cp.layout import NONE, VariableLayout
from shopbound.flat.rescaling import Rescaled
from shopbound.runtime.journal import ROOT_LOG, Journal
from shopbound.runtime.kernels import Array

# Once a subproblem has so much text, it is compressed into a gzip member and written.
_MEMBER_BYTES = 2**19
# gzip's level, from 1 (fastest) to 9 (smallest).
_COMPRESSION = 5
# The lines of so many decisions are remembered, since the search takes the same ones again and again.
_CACHED_LINES = 2**16


class LiteralFormatter:
    """Writes the prover's decisions as a certificate states them, in the shop's own numbers."""

    def __init__(self, layout: VariableLayout, rescaled: Rescaled) -> None:
        flat = layout.flat
        self._network = layout.network
        self._rescaled = rescaled
        operations = [f"{job} {number}" for job, number in flat.numbers()]

        # By slot, the name of a start or of a job's end. The end counts as one past the job's last operation.
        self._time_names = dict(zip(layout.start.tolist(), operations, strict=True))
        for number, (job, slot) in enumerate(zip(flat.shop.jobs, layout.end.tolist(), strict=True), 1):
            self._time_names[slot] = f"{number} {len(job.operations) + 1}"

        self._presence_names = {}
        options = zip(layout.lane.tolist(), flat.option_operation, flat.routes.option_machine.tolist(), strict=True)
        for lane, operation, machine in options:
            self._presence_names[self._network.lanes + lane] = f"{operations[operation]} {machine + 1}"

        # The proof's part of the certificate's first line.
        self.argument: dict[str, Any] = {"proof": "search", "machines": flat.shop.machines}
        if self._network.fixed_load != NONE:
            weights = self._network.machines["weight"].tolist()
            self.argument["weights"] = dict(zip(flat.shop.machines, weights, strict=False))
        self.decision_line = lru_cache(maxsize=_CACHED_LINES)(self._decision_line)

    def _decision_line(self, cell: int, least: int) -> bytes:
        is_tail, slot = divmod(cell, self._network.slots)
        if slot not in self._time_names:
            sign = "-" if is_tail else "+"
            return f"{sign} {self._presence_names[slot]}\n".encode()
        if is_tail:
            sign = "<"
            cut = int(self._network.span[slot]) - least + 1
        else:
            sign = ">"
            cut = least
        time = self._rescaled.origin + self._rescaled.unit * cut
        return f"{sign} {self._time_names[slot]} {time}\n".encode()


@dataclass
class SubproblemLog:
    """One subproblem's steps. Only the thread that has the subproblem touches it."""

    journal: Journal
    formatter: LiteralFormatter
    number: int = ROOT_LOG  # in the journal
    depth: int = 0  # of the subproblem's root, in the whole search
    text: bytearray = field(default_factory=bytearray)  # the lines that are not written yet
    split_off: "SubproblemLog | None" = None  # the log of the last subproblem that it gave away

    def add(self, entries: Array) -> None:
        """Append the entries of a search tree's log."""
        decision_line = self.formatter.decision_line
        lines = []
        for cell, least in entries.tolist():
            if cell >= 0:
                lines.append(decision_line(cell, least))
            elif cell == LOGGED_FAILURE:
                lines.append(b"!\n")
            elif cell == LOGGED_RESTART:
                lines.append(b"r %d\n" % self.depth)
            elif cell == LOGGED_SPLIT:
                child = self.journal.split(self.number)
                self.split_off = SubproblemLog(self.journal, self.formatter, child, self.depth)
                self.depth += 1
        self.text += b"".join(lines)
        if len(self.text) > _MEMBER_BYTES:
            self.flush()

    def flush(self) -> None:
        """Write the text so far to the journal."""
        if self.text:
            self.journal.write(self.number, gzip.compress(self.text, _COMPRESSION, mtime=0))
            self.text.clear()
