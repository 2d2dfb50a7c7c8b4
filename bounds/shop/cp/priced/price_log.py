"""Proof logging for branch and bound on prices: each part's steps go to the proof's journal, in depth-first order.

The checker works with the last target, which is no higher than any that the search had. So its windows are no wider.
``docs/certificates.md`` has the format.
"""

import errno
import threading
import zlib
from typing import Any

import numpy as np

from shopbound.bounds.certificates.path import MOST_PATH_BYTES
from shopbound.bounds.certificates.problem import MOST_PRICE_BYTES
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.priced.nodes import Node
from shopbound.bounds.shop.cp.priced.tables import PriceModel
from shopbound.bounds.shop.cp.proof_log import LiteralFormatter
from shopbound.flat.rescaling import Rescaled
from shopbound.runtime.journal import ROOT_LOG, Journal
from shopbound.runtime.kernels import Array, inlined, kernel, reverse

# A proof's log is given up once it has so many bytes, over all of its runs.
_MOST_LOG_BYTES = 100 * 10**6
# Once a part has so much text, it is compressed into a gzip member and written.
_MEMBER_BYTES = 2**18
# The most bytes of a number, with its sign and the space before it.
_NUMBER_BYTES = 22
_SPACE = ord(" ")
_COMMA = ord(",")
_MINUS = ord("-")
_ZERO = ord("0")
# With this size of its window, zlib writes a gzip member.
_AS_GZIP = 16 + zlib.MAX_WBITS


class PriceFormatter(LiteralFormatter):
    """It also writes prices as a certificate states them."""

    def __init__(self, layout: VariableLayout, rescaled: Rescaled, model: PriceModel) -> None:
        super().__init__(layout, rescaled)
        self._model = model
        self._machine_count = len(layout.flat.shop.machines)
        # What prices add to the certificate's first line.
        self.price_keys = {
            "slots": len(model.instants),
            "origin": rescaled.origin,
            "grid": rescaled.unit * int(model.grid),
            "unit": rescaled.worth,
        }

    def price_line(self, prices: Array) -> bytes:
        """The step that states a node's prices."""
        model = self._model
        rows = prices.reshape(-1, len(model.instants))[1 : 1 + self._machine_count].astype(np.int64) * model.divisor
        text = np.empty(_NUMBER_BYTES * (rows.size + 3 * len(rows)), np.uint8)
        return b"$ %d%b\n" % (model.scale, text[: _write_rows(rows, text)].tobytes())


class PriceLog:
    """What the logs of one proof's parts share."""

    def __init__(self, journal: Journal, formatter: PriceFormatter) -> None:
        self.journal = journal
        self.formatter = formatter
        self.size = 0  # in bytes, of all that has been written
        self.has_prices = False
        self._lock = threading.Lock()

    @property
    def argument(self) -> dict[str, Any]:
        """The proof's part of the certificate's first line. Without prices, format 1 can hold it."""
        formatter = self.formatter
        return formatter.argument | formatter.price_keys if self.has_prices else formatter.argument

    def write(self, number: int, text: bytearray) -> None:
        """Append steps to the log of one part."""
        packer = zlib.compressobj(wbits=_AS_GZIP, strategy=zlib.Z_HUFFMAN_ONLY)
        member = packer.compress(text) + packer.flush()
        self.count(len(member))
        if not self.journal.failure:
            self.journal.write(number, member)

    def count(self, size: int) -> None:
        """Count so many bytes that are about to be written, and give up if they pass the limit."""
        with self._lock:
            self.size += size
        if self.size > _MOST_LOG_BYTES:
            self.give_up(f"its prices take more than {_MOST_LOG_BYTES // 10**6} MB")

    def give_up(self, cause: str) -> None:
        """Log no more. This proof will have no certificate."""
        self.journal.abandon(OSError(errno.EFBIG, cause))


class PartLog:
    """The steps of one part. Only the thread that has the part touches it."""

    def __init__(self, whole: PriceLog, number: int = ROOT_LOG) -> None:
        self.number = number  # in the journal
        self._whole = whole
        self._text = bytearray()  # the lines that are not written yet

    def decide(self, literal: tuple[int, int]) -> None:
        """Log the step into the child that is searched first. Its refutation then leads to the other child."""
        self._add(self._whole.formatter.decision_line(*literal))

    def state_prices(self, node: Node) -> None:
        """Log the prices of the node that the log has come to."""
        whole = self._whole
        if self.is_given_up:
            return
        line = whole.formatter.price_line(node.prices)
        whole.has_prices = True
        node.path_bytes += len(line)
        if len(line) > MOST_PRICE_BYTES or node.path_bytes > MOST_PATH_BYTES:
            whole.give_up("its prices pass the checker's limits")
        self._add(line)

    def refute(self) -> None:
        """Log that the node has no schedule that meets the target."""
        self._add(b"!\n")

    @property
    def is_given_up(self) -> bool:
        """Whether the proof has lost some of its steps, so that no further one is of use."""
        return self._whole.journal.failure is not None

    def split(self) -> "PartLog":
        """The log of the node that is given away, which would have come last."""
        return PartLog(self._whole, self._whole.journal.split(self.number))

    def _add(self, line: bytes) -> None:
        self._text += line
        if len(self._text) > _MEMBER_BYTES:
            self.flush()

    def flush(self) -> None:
        """Write the text so far to the journal."""
        if self._text and not self.is_given_up:
            self._whole.write(self.number, self._text)
        self._text.clear()


@inlined
def _write_number(text: Array, place: int, number: int) -> int:
    """Write a space and a number, and return the place after them."""
    text[place] = _SPACE
    place += 1
    if number < 0:
        text[place] = _MINUS
        place += 1
    first_digit = place
    rest = abs(number)
    while rest > 0 or place == first_digit:
        text[place] = _ZERO + rest % 10
        rest //= 10
        place += 1
    reverse(text, first_digit, place)
    return place


@kernel
def _write_rows(prices: Array, text: Array) -> int:
    """Write each machine's row, from its first price to its last one that is not 0. Returns the number of bytes."""
    place = 0
    for machine, row in enumerate(prices):
        stop = len(row)
        while stop > 0 and row[stop - 1] == 0:
            stop -= 1
        if stop == 0:
            continue
        first = 0
        while row[first] == 0:
            first += 1
        text[place] = _COMMA
        place = _write_number(text, place + 1, machine + 1)
        place = _write_number(text, place, first)
        previous = 0
        for slot in range(first, stop):
            place = _write_number(text, place, row[slot] - previous)
            previous = row[slot]
    return place
