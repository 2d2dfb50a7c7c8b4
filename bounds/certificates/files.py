"""Reading and checking a certificate's file. It is gzipped text: one line of JSON, and for a search a line per step.

A shop and a path go in, and the proven bound comes out. The file may come from anyone, so it is read as a stream, and
every size has a limit.
"""

import gzip
import json
import os
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from shopbound.bounds.certificates.counting import COUNTING_PROOFS
from shopbound.bounds.certificates.problem import (
    MOST_PRICE_BYTES,
    MOST_PRICES,
    MOST_SLOTS,
    MOST_STEP_BYTES,
    CheckedShop,
    Header,
    of_type,
    quoted,
    states_prices,
    whole_number,
)
from shopbound.errors import InputError, InvalidCertificate
from shopbound.instance import fingerprint
from shopbound.result import require_format
from shopbound.shop import Shop
from shopbound.values.limits import MAX_VALUE
from shopbound.values.protection import protect

if TYPE_CHECKING:
    from shopbound.bounds.certificates.replay import BlockPool

# The latest format. A proof that needs nothing of it is written in format 1, so that earlier releases can check it.
CERTIFICATE_FORMAT = 2
# The steps are checked in blocks of this size. Each begins at the root again, which costs little among 8,000 steps.
_BLOCK_BYTES = 2**16
# Lines of prices are long, so a block of them may be so many times as large.
_MOST_BLOCK_GROWTH = 64
# gzip's level for the first line, from 1 (fastest) to 9 (smallest).
_COMPRESSION = 6
# The first line may have so many bytes besides those that grow with the shop.
_SPARE_BYTES = 2**20
# It may have so many bytes for each operation, machine and price.
_BYTES_PER_ITEM = 24
# It may have so many items, and so many lists, objects and keys, besides those that grow with the shop.
_SPARE_ITEMS = 2**16


def first_line(shop: Shop, bound: int, argument: dict[str, Any]) -> bytes:
    """A certificate's first line, compressed. Gzip lets the steps follow in members of their own."""
    header = {
        "certificate": CERTIFICATE_FORMAT if states_prices(argument) or "origin" in argument else 1,
        "instance": shop.name,
        "instance_hash": fingerprint(shop),
        "objective": shop.objective,
        "bound": bound,
        **argument,
    }
    return gzip.compress(json.dumps(header).encode() + b"\n", _COMPRESSION, mtime=0)


def check_certificate(shop: Shop, path: str | os.PathLike[str], workers: "int | BlockPool" = 1) -> int:
    """Return the bound that the file proves for this shop. Raises ``InvalidCertificate`` if it does not."""
    header: Header = {}
    protect(path)
    try:
        with gzip.open(path) as file:
            header = _read_header(file, shop)
            return _check_proof(shop, header, _blocks_of_lines(file), workers)
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InvalidCertificate(f"the file is cut, damaged or no certificate ({error})") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", os.fspath(path)) from None
    except MemoryError:
        raise InputError("there is not enough memory to check this certificate", os.fspath(path)) from None
    except InvalidCertificate as error:
        is_for_another_objective = header.get("objective") != shop.objective  # which is part of the hash
        if is_for_another_objective or header.get("instance_hash", fingerprint(shop)) == fingerprint(shop):
            raise
        hint = f"The file says that it was written for other data, named {quoted(header.get('instance'))}"
        raise InvalidCertificate(f"{error.cause}. {hint}", error.step) from None


def _read_header(file: gzip.GzipFile, shop: Shop) -> Header:
    line = _read_first_line(file, shop)
    try:
        header = of_type(json.loads(line), dict, "the first line")
    except (ValueError, RecursionError):
        raise InvalidCertificate("the file is no certificate: its first line is not JSON") from None
    stated_format = whole_number(header.get("certificate"), "the format, 'certificate',")
    require_format(stated_format, CERTIFICATE_FORMAT, "certificate")
    return header


def _read_first_line(file: gzip.GzipFile, shop: Shop) -> bytes:
    """Its size is judged before it is parsed, by what a proof for this shop can need."""
    operations = sum(len(job.operations) for job in shop.jobs)
    machines = len(shop.machines)
    name_bytes = 2 * len(json.dumps(shop.machines)) + len(json.dumps(shop.name))
    prices = min(MOST_PRICES, MOST_SLOTS * machines)
    most_bytes = _SPARE_BYTES + name_bytes + _BYTES_PER_ITEM * (operations + machines + prices)
    most_containers = _SPARE_ITEMS + name_bytes + operations + 2 * machines
    most_items = _SPARE_ITEMS + name_bytes + 2 * (operations + machines) + prices

    line = file.readline(most_bytes + 1)
    containers = line.count(b"[") + line.count(b"{") + line.count(b":")
    for what, count, most in (
        ("bytes", len(line), most_bytes),
        ("lists, objects and keys", containers, most_containers),
        ("items", line.count(b","), most_items),
    ):
        if count > most:
            raise InvalidCertificate(f"its first line has more than {most:,} {what}, the limit for a shop of this size")
    return line


def _blocks_of_lines(file: gzip.GzipFile) -> Iterator[list[bytes]]:
    """The rest of the file. It ends early with a line that is too long for a step, which the parser then refuses."""
    block: list[bytes] = []
    size = 0
    unfinished_line = b""
    while len(unfinished_line) <= MOST_PRICE_BYTES and (chunk := file.read(_BLOCK_BYTES)):
        *lines, unfinished_line = (unfinished_line + chunk).split(b"\n")
        block += lines
        size += len(chunk)
        if len(block) * MOST_STEP_BYTES >= _BLOCK_BYTES or size >= _MOST_BLOCK_GROWTH * _BLOCK_BYTES:
            yield block
            block = []
            size = 0
    if unfinished_line:
        block.append(unfinished_line)
    yield block


def _check_proof(shop: Shop, header: Header, blocks: Iterator[list[bytes]], workers: "int | BlockPool") -> int:
    problem = CheckedShop(shop)
    claim = whole_number(header.get("bound"), "the bound", -MAX_VALUE, MAX_VALUE)
    objective = header.get("objective")
    if objective != shop.objective:
        raise InvalidCertificate(
            f"it is about the objective {quoted(objective)}, not {shop.objective}; see --objective"
        )
    limit = problem.round_down(claim - 1)  # the proof has to show that no schedule has this value or less

    kind = header.get("proof")
    if kind == "search":
        from shopbound.bounds.certificates.replay import replay

        replay(problem, header, limit, blocks, workers)
        return claim
    if not isinstance(kind, str) or kind not in COUNTING_PROOFS:
        raise InvalidCertificate(f"{quoted(kind)} is not a kind of proof")
    proven = COUNTING_PROOFS[kind](problem, header)
    if proven <= limit:
        raise InvalidCertificate(f"step 1 (the {kind} bound) fails: it proves {proven}, not {claim}", step=1)
    if any(blocks):
        raise InvalidCertificate("step 2 fails: it comes after the end of the proof", step=2)
    return claim
