"""A certificate is gzipped text: one line of JSON, and for a search a line per step."""

import gzip
import json
import os
import zlib
from collections.abc import Iterator
from typing import Any

from shopbound.bounds.certificates.counting import COUNTING_PROOFS
from shopbound.bounds.certificates.problem import (
    MOST_PRICES,
    MOST_SLOTS,
    MOST_STEP_BYTES,
    Problem,
    number,
    of_type,
    quoted,
)
from shopbound.errors import InputError, InvalidCertificate
from shopbound.instance import fingerprint
from shopbound.result import require_format
from shopbound.shop import Shop
from shopbound.values.limits import MAX_VALUE
from shopbound.values.protection import protect

CERTIFICATE_FORMAT = 1
_BLOCK_BYTES = 2**16  # each begins at the root again, which costs little among some 8,000 steps


def first_line(shop: Shop, bound: int, argument: dict[str, Any]) -> bytes:
    """Compressed. Gzip lets the steps follow in members of their own."""
    about = {"instance": shop.name, "instance_hash": fingerprint(shop), "objective": shop.objective, "bound": bound}
    header = {"certificate": CERTIFICATE_FORMAT, **about, **argument}
    return gzip.compress(json.dumps(header).encode() + b"\n", 6, mtime=0)


def check_certificate(shop: Shop, path: str | os.PathLike[str], workers: int = 1) -> int:
    """The bound that the file proves for this shop. Raises ``InvalidCertificate`` if it does not."""
    header: dict[str, Any] = {}
    protect(path)
    try:
        with gzip.open(path) as file:
            header = _read_header(file, shop)
            return _check(shop, header, _blocks(file), workers)
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InvalidCertificate(f"the file is cut, damaged or no certificate ({error})") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", os.fspath(path)) from None
    except MemoryError:
        raise InputError("there is not enough memory to check this certificate", os.fspath(path)) from None
    except InvalidCertificate as error:
        if header.get("instance_hash", fingerprint(shop)) == fingerprint(shop):
            raise
        hint = f"The file says that it was written for other data, named {quoted(header.get('instance'))}"
        raise InvalidCertificate(f"{error.cause}. {hint}", error.step) from None


def _read_header(file: gzip.GzipFile, shop: Shop) -> dict[str, Any]:
    """Its size is judged before it is parsed, by what a proof for this shop can need."""
    operations, machines = sum(len(job.operations) for job in shop.jobs), len(shop.machines)
    names = 2 * len(json.dumps(shop.machines)) + len(json.dumps(shop.name))
    prices = min(MOST_PRICES, MOST_SLOTS * machines)
    most_bytes = 2**20 + names + 24 * (operations + machines + prices)
    line = file.readline(most_bytes + 1)
    for what, count, most in (
        ("bytes", len(line), most_bytes),
        ("lists, objects and keys", sum(map(line.count, b"[{:")), 2**16 + names + operations + 2 * machines),
        ("items", line.count(b","), 2**16 + names + 2 * (operations + machines) + prices),
    ):
        if count > most:
            raise InvalidCertificate(f"its first line has more than {most:,} {what}, the limit for a shop of this size")
    try:
        header = of_type(json.loads(line), dict, "the first line")
    except (ValueError, RecursionError):
        raise InvalidCertificate("the file is no certificate: its first line is not JSON") from None
    require_format(number(header.get("certificate"), "the format, 'certificate',"), CERTIFICATE_FORMAT, "certificate")
    return header


def _blocks(file: gzip.GzipFile) -> Iterator[list[bytes]]:
    rest = b""
    while len(rest) <= MOST_STEP_BYTES and (chunk := file.read(_BLOCK_BYTES)):
        *lines, rest = (rest + chunk).split(b"\n")
        yield lines
    yield [rest] if rest else []


def _check(shop: Shop, header: dict[str, Any], blocks: Iterator[list[bytes]], workers: int) -> int:
    problem, kind = Problem(shop), header.get("proof")
    claim = number(header.get("bound"), "the bound", -MAX_VALUE, MAX_VALUE)
    if header.get("objective") != shop.objective:
        stated = header.get("objective")
        raise InvalidCertificate(f"it is about the objective {quoted(stated)}, not {shop.objective}; see --objective")
    limit = problem.round_down(claim - 1)
    if kind == "search":
        from shopbound.bounds.certificates.replay import replay

        replay(problem, header, limit, blocks, workers)
    elif not isinstance(kind, str) or kind not in COUNTING_PROOFS:
        raise InvalidCertificate(f"{quoted(kind)} is not a kind of proof")
    elif (proven := COUNTING_PROOFS[kind](problem, header)) <= limit:
        raise InvalidCertificate(f"step 1 (the {kind} bound) fails: it proves {proven}, not {claim}", 1)
    elif any(blocks):
        raise InvalidCertificate("step 2 fails: it comes after the end of the proof", 2)
    return claim
