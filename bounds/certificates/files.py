"""A certificate is gzipped text: one line of JSON, and for a search a line per step."""

import gzip
import json
import os
import zlib
from collections.abc import Iterator
from typing import Any

from shopbound.bounds.certificates.counting import COUNTING_PROOFS
from shopbound.bounds.certificates.problem import Problem, number, of_type
from shopbound.errors import InputError, InvalidCertificate
from shopbound.instance import fingerprint
from shopbound.result import require_format
from shopbound.shop import Shop
from shopbound.values.limits import MAX_FILE_BYTES, MAX_VALUE

CERTIFICATE_FORMAT = 1
_BATCH_BYTES = 2**13  # few enough steps that Ctrl-C is soon heard


def first_line(shop: Shop, bound: int, argument: dict[str, Any]) -> bytes:
    """Compressed. Gzip lets the steps follow in members of their own."""
    about = {"instance": shop.name, "instance_hash": fingerprint(shop), "objective": shop.objective, "bound": bound}
    header = {"certificate": CERTIFICATE_FORMAT, **about, **argument}
    return gzip.compress(json.dumps(header).encode() + b"\n", 6, mtime=0)


def check_certificate(shop: Shop, path: str | os.PathLike[str]) -> int:
    """The bound that the file proves for this shop. Raises ``InvalidCertificate`` if it does not."""
    header: dict[str, Any] = {}
    try:
        with gzip.open(path) as file:
            header = _read_header(file)
            return _check(shop, header, _batches(file))
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InvalidCertificate(f"the file is cut, damaged or no certificate ({error})") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", os.fspath(path)) from None
    except InvalidCertificate as error:
        if header.get("instance_hash", fingerprint(shop)) == fingerprint(shop):
            raise
        hint = f"It was written for other data, named {header.get('instance')!r:.60}"
        raise InvalidCertificate(f"{error.cause}. {hint}", error.step) from None


def _read_header(file: gzip.GzipFile) -> dict[str, Any]:
    try:
        header = of_type(json.loads(file.readline(MAX_FILE_BYTES)), dict, "the first line")
    except (ValueError, RecursionError):
        raise InvalidCertificate("the file is no certificate: its first line is not JSON") from None
    require_format(number(header.get("certificate"), "the format, 'certificate',"), CERTIFICATE_FORMAT, "certificate")
    return header


def _batches(file: gzip.GzipFile) -> Iterator[list[bytes]]:
    rest = b""
    while chunk := file.read(_BATCH_BYTES):
        *lines, rest = (rest + chunk).split(b"\n")
        if len(rest) > _BATCH_BYTES:
            raise InvalidCertificate("the file is damaged: a line is too long for a step")
        yield lines
    yield [rest] if rest else []


def _check(shop: Shop, header: dict[str, Any], batches: Iterator[list[bytes]]) -> int:
    problem, kind = Problem(shop), str(header.get("proof"))
    claim = number(header.get("bound"), "the bound", -MAX_VALUE, MAX_VALUE)
    if header.get("objective") != shop.objective:
        stated = header.get("objective")
        raise InvalidCertificate(f"it is about the objective {stated!r:.40}, not {shop.objective}; see --objective")
    limit = problem.round_down(claim - 1)
    if kind == "search":
        from shopbound.bounds.certificates.replay import replay

        replay(problem, header, limit, batches)
    elif kind not in COUNTING_PROOFS:
        raise InvalidCertificate(f"{kind!r:.40} is not a kind of proof")
    elif (proven := COUNTING_PROOFS[kind](problem, header)) <= limit:
        raise InvalidCertificate(f"step 1 (the {kind} bound) fails: it proves {proven}, not {claim}", 1)
    elif any(batches):
        raise InvalidCertificate("step 2 fails: it comes after the end of the proof", 2)
    return claim
