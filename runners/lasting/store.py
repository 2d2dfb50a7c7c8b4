"""A store, opened for its schedules, bounds and proofs. It is the same file that holds a comparison's runs."""

import gzip
import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from shopbound.data.files import PathLike
from shopbound.errors import InputError
from shopbound.instance import Instance, fingerprint
from shopbound.runners.experiments import schema
from shopbound.runners.experiments.database import Database
from shopbound.runners.lasting import holding, logs
from shopbound.runners.lasting.findings import BestCertificate, Findings, Totals, UnfinishedProof
from shopbound.runners.lasting.holding import HeldBound, Holding
from shopbound.runtime.proofs import Proof
from shopbound.schedule import Number, Schedule

# A certificate's file is stored in pieces of so many bytes of text.
_MEMBER_BYTES = 2**20
# gzip's level for them, from 1 (fastest) to 9 (smallest).
_COMPRESSION = 5
# To SQLite or on a command line, these names stand for something that does not last.
_NO_FILES = ("", "-", ":memory:")
# The keys of a certificate's first line that are no part of its proof.
_HEADING = ("certificate", "instance", "instance_hash", "objective", "bound")


class Listed(NamedTuple):
    """One instance in the listing of a store. Nothing is checked but the checksums."""

    instance_hash: str
    totals: Totals
    value: Number | None
    bound: HeldBound | None
    certified_bound: int | None
    targets: list[int]  # of the unfinished proofs
    log_bytes: int


class ProofStore(Database):
    """An open store. Any thread may use it."""

    def __init__(self, path: PathLike, *, writable: bool = True) -> None:
        if not isinstance(path, str | os.PathLike) or os.fspath(path) in _NO_FILES:
            raise InputError(f"a store is the path of a file, and cannot be {path!r:.40}")
        super().__init__(path, writable=writable)
        self._lock = threading.RLock()
        # A damaged text then fails its checksum, which costs one record and not the whole store.
        self._connection.text_factory = partial(bytes.decode, errors="replace")
        if not self.has_table("findings") or not self.has_table("log_entries"):
            with self.writing() if writable else self.reading() as database:
                for table in (schema.FINDINGS, schema.LOG_ENTRIES):
                    database.execute(table.format(lifetime="" if writable else "TEMP"))

    @contextmanager
    def changing(self, instance: Instance) -> Iterator[Findings]:
        """The records on an instance, for one transaction."""
        with self._lock, self.writing() as database:
            yield Findings(database, fingerprint(instance), writable=True)

    @contextmanager
    def viewing(self, instance_hash: str) -> Iterator[Findings]:
        """The records on an instance as they are at one moment, only to be read."""
        with self._lock, self.reading() as database:
            yield Findings(database, instance_hash, writable=False)

    def holding(self, instance: Instance) -> Holding:
        """The best schedule, which is checked again, and the best bounds."""
        with self.changing(instance) if self.writable else self.viewing(fingerprint(instance)) as findings:
            return holding.read_holding(findings, instance)

    def add_schedule(self, instance: Instance, schedule: Schedule) -> list[str]:
        """Check a schedule, and keep it if it is the best. Returns a note on each stored bound that it beats."""
        with self.changing(instance) as findings:
            holding.enter(findings, instance)
            holding.keep_schedule(findings, instance, schedule)
            return findings.notes

    def add_certificate(self, instance: Instance, bound: int, path: PathLike) -> None:
        """Keep a certificate if it is the best. The caller has checked that the file proves ``bound``."""
        with self.changing(instance) as findings:
            holding.enter(findings, instance)
            if not holding.improves_the_certificate(findings, bound):
                return
            with gzip.open(path) as file:
                first_line: dict[str, Any] = json.loads(file.readline())
                argument = {key: value for key, value in first_line.items() if key not in _HEADING}
                texts = iter(partial(file.read, _MEMBER_BYTES), b"")
                members = (gzip.compress(text, _COMPRESSION, mtime=0) for text in texts)
                holding.keep_members(findings, bound, Proof(argument, members))
            logs.drop_unused(findings)

    def listing(self) -> list[Listed]:
        """Each instance that has a schedule, a bound or a proof here, by name."""
        listed = []
        for (instance_hash,) in self.read(
            "SELECT DISTINCT instance_hash FROM findings WHERE typeof(instance_hash) = 'text'"
        ):
            with self.viewing(instance_hash) as findings:
                totals = findings.one(Totals)
                if totals is not None:
                    listed.append(_as_listed(findings, totals))
        return sorted(listed, key=lambda each: each.totals)


def _as_listed(findings: Findings, totals: Totals) -> Listed:
    certificate = findings.one(BestCertificate)
    return Listed(
        instance_hash=findings.instance_hash,
        totals=totals,
        value=holding.held_value(findings),
        bound=next(iter(holding.held_bounds(findings)), None),
        certified_bound=certificate.bound if certificate else None,
        targets=[proof.target for proof in findings.all(UnfinishedProof).values() if proof.target is not None],
        log_bytes=sum(logs.sizes_in_use(findings).values()),
    )
