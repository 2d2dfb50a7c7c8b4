"""The records that a store has on an instance, each with a checksum. One that fails it is dropped, with a note.

Each kind of record has some figures, which are the fields of its class here, and may have a name and a content.
"""

import hashlib
import json
import sqlite3
from typing import Any, NamedTuple, TypeVar


class Totals(NamedTuple):
    """An instance as a listing shows it, with all the runs that it has had."""

    name: str
    objective: str
    runs: int = 0
    seconds: float = 0.0
    core_seconds: float = 0.0


class BestSchedule(NamedTuple):
    """The record's content is the schedule, as JSON."""

    value: int | str  # a fraction is text


class BestBound(NamedTuple):
    """The record's name is the outside solver that the bound rests on, and empty for our own."""

    bound: int | str | None  # None if there is no schedule
    source: str


class LogExtent(NamedTuple):
    """The entries of a log that belong to a record. They have the positions from 0 to ``entries`` − 1."""

    name: str
    entries: int = 0
    size: int = 0  # in bytes


class BestCertificate(NamedTuple):
    """The record's content is the proof's part of a certificate's first line, as JSON."""

    bound: int
    log: str
    entries: int
    size: int
    is_journal: bool  # if not, the entries are the steps in their order

    @property
    def extent(self) -> LogExtent:
        """Its steps."""
        return LogExtent(self.log, self.entries, self.size)


class UnfinishedProof(NamedTuple):
    """The record's content is the prover's state. Its name is random, since two runs may each have a proof."""

    key: str  # of its prover
    release: str
    owner: str  # the token of the run that had it last
    target: int | None
    core_seconds: float  # of all the runs that have worked on this proof
    log: str | None  # None if it is not logged
    entries: int
    size: int
    goal: int | None = None  # of the run that had it last


class Owner(NamedTuple):
    """A run that has not ended, as far as the store knows. The record's name is its token."""

    host: str
    pid: int
    started: float  # when its process did
    seen: float  # the time of its last save


_KINDS: dict[type, str] = {
    Totals: "totals",
    BestSchedule: "schedule",
    BestBound: "bound",
    BestCertificate: "certificate",
    UnfinishedProof: "unfinished proof",
    Owner: "owner",
}

Figures = TypeVar("Figures", Totals, BestSchedule, BestBound, BestCertificate, UnfinishedProof, Owner)


def checksum(place: list[Any], content: bytes) -> bytes:
    """A digest of some content, together with the texts and numbers that say what it is."""
    digest = hashlib.sha256(json.dumps(place).encode())
    digest.update(content)
    return digest.digest()


class Findings:
    """The records on one instance, within one transaction. If that only reads, nothing is ever dropped for good."""

    def __init__(self, database: sqlite3.Connection, instance_hash: str, *, writable: bool) -> None:
        self.database = database
        self.instance_hash = instance_hash
        self.writable = writable
        self.notes: list[str] = []

    def all(self, kind: type[Figures]) -> dict[str, Figures]:
        """The figures of each sound record of a kind, by its name."""
        query = "SELECT rowid, name, figures, content, checksum FROM findings WHERE instance_hash = ? AND kind = ?"
        found = {}
        for rowid, name, *record in self.database.execute(query, [self.instance_hash, _KINDS[kind]]).fetchall():
            figures = self._figures(kind, name, *record)
            if figures is not None:
                found[name] = figures
                continue
            self.note(f"a damaged record in the store is left out ({_KINDS[kind]})")
            if self.writable:
                self.database.execute("DELETE FROM findings WHERE rowid = ?", [rowid])
        return found

    def one(self, kind: type[Figures]) -> Figures | None:
        """The figures of the record without a name, if there is one."""
        return self.all(kind).get("")

    def content(self, kind: type[Figures], name: str = "") -> bytes:
        """The content of a record that ``all`` has given."""
        query = "SELECT figures, content, checksum FROM findings WHERE instance_hash = ? AND kind = ? AND name = ?"
        record = self.database.execute(query, [self.instance_hash, _KINDS[kind], name]).fetchone()
        if record is None or self._figures(kind, name, *record) is None:
            raise sqlite3.DatabaseError("its index is damaged")
        return bytes(record[1])

    def put(self, figures: Any, content: bytes = b"", name: str = "") -> None:
        """Store a record, in place of any of that kind and name."""
        place = [self.instance_hash, _KINDS[type(figures)], name, json.dumps(figures._asdict())]
        row = [*place, content, checksum(place, content)]
        self.database.execute("INSERT OR REPLACE INTO findings VALUES (?, ?, ?, ?, ?, ?)", row)

    def drop(self, kind: type[Figures], name: str = "") -> None:
        """Remove a record."""
        if self.writable:
            query = "DELETE FROM findings WHERE instance_hash = ? AND kind = ? AND name = ?"
            self.database.execute(query, [self.instance_hash, _KINDS[kind], name])

    def note(self, text: str) -> None:
        """Keep a sentence for the user."""
        if text not in self.notes:
            self.notes.append(text)

    def _figures(self, kind: type[Figures], name: Any, text: Any, content: Any, stated_checksum: Any) -> Figures | None:
        """None if the record is not as it was written, or if it has figures of the wrong types."""
        if not (isinstance(name, str) and isinstance(text, str) and isinstance(content, bytes)):
            return None
        if stated_checksum != checksum([self.instance_hash, _KINDS[kind], name, text], content):
            return None
        try:
            figures = kind(**json.loads(text))
        except (ValueError, TypeError, RecursionError):
            return None
        types = kind.__annotations__
        return figures if all(isinstance(value, types[field]) for field, value in figures._asdict().items()) else None
