"""Opening the SQLite file of a store, and its transactions.

``schema`` has the tables. A store of an earlier format is upgraded when it is opened, on a copy if it is only read.
"""

import os
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shopbound.data.files import PathLike, check_store
from shopbound.errors import InputError, located
from shopbound.result import require_format
from shopbound.runners.experiments import schema
from shopbound.runners.experiments.run_rows import unpacked
from shopbound.runners.experiments.upgrades import upgrade

_PLACE_OF_THE_ID = slice(68, 72)  # in the header of an SQLite file
_LOCK_SECONDS = 60  # to wait for another process that is writing
_CACHE_KB = 64_000  # at most. It holds the indexes of about 200,000 runs
_IF_DAMAGED = ". If it is damaged, go on from a copy of it, or with a new store"
_TEMPORARY = ""  # SQLite keeps a database of this name in its cache, and the rest in a file that it removes


class Database:
    """An open store's file. With no path, it is a temporary one. One that is not ``writable`` is never changed."""

    def __init__(self, path: PathLike | None, *, writable: bool = True) -> None:
        self.name = "the temporary store" if path is None else os.fspath(path)
        self.path = None if path is None else os.path.realpath(path)
        self.folder = Path(self.path).parent if self.path else Path.cwd()  # source files are recorded from here
        self.writable = writable
        if path is not None and writable:
            check_store(path)
        elif path is not None and not os.path.isfile(path):
            raise InputError("there is no such store", self.name)
        with self._as_input_errors():
            if path is not None:
                _require_a_store_or_nothing(path)
            # Not read-only, since even a reader may have to roll back what a killed writer left.
            self._connection = _connect(_TEMPORARY if path is None else self.name)
            if writable and not self.value_of("SELECT count(*) FROM sqlite_master"):
                self._connection.executescript(schema.FORMAT_1)
            if self.value_of("PRAGMA application_id") != schema.APPLICATION_ID:
                raise InputError("this database is not a shopbound store")
            require_format(self.value_of("PRAGMA user_version"), schema.STORE_FORMAT, "store")
            if self.value_of("PRAGMA user_version") < schema.STORE_FORMAT:
                if not writable:
                    self._switch_to_a_copy()
                upgrade(self._connection, self.result_document)

    def __del__(self) -> None:
        if hasattr(self, "_connection"):
            self._connection.close()

    def work_on_a_copy(self) -> None:
        """From now on, read and write a temporary copy of the file."""
        with self._as_input_errors():
            self._switch_to_a_copy()
        self.path = None
        self.writable = True

    def _switch_to_a_copy(self) -> None:
        copy = _connect(_TEMPORARY)
        self._connection.backup(copy)
        self._connection.close()
        self._connection = copy

    @contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        with located(self.name):
            try:
                yield
            except sqlite3.OperationalError as error:
                is_damage = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR
                raise InputError(f"cannot be used as a store: {error}{_IF_DAMAGED if is_damage else ''}") from None
            except (sqlite3.Error, UnicodeDecodeError) as error:  # SQLite's message may quote the damaged bytes
                raise InputError(f"cannot be used as a store: {error}{_IF_DAMAGED}") from None

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """The database, for one transaction. No other process writes between what that reads and what it writes."""
        with self._as_input_errors(), self._connection as database:
            database.execute("BEGIN IMMEDIATE")
            yield database

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """The database as it is at one moment. No other process writes to it meanwhile."""
        with self._as_input_errors(), self._connection as database:
            database.execute("BEGIN")
            yield database

    def read(self, query: str, arguments: Sequence[Any] | Mapping[str, Any] = ()) -> list[Any]:
        """All the rows of a query."""
        with self._as_input_errors():
            return self._connection.execute(query, arguments).fetchall()

    def value_of(self, query: str, *arguments: Any) -> Any:
        """The first value of a query's first row, or None."""
        rows = self.read(query, arguments)
        return rows[0][0] if rows else None

    def has_table(self, name: str) -> bool:
        """Whether a table that is made on demand is there."""
        return bool(self.value_of("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    def result_document(self, key: str) -> dict[str, Any] | None:
        """The result of a run, as ``Result.to_dict`` gave it. It is None for a run that failed."""
        content = self.value_of("SELECT result FROM results WHERE key = ?", key)
        try:
            return unpacked(content) if content else None
        except (zlib.error, ValueError):
            raise InputError(f"the result of the run {key} is damaged", self.name) from None


def _connect(name: str) -> sqlite3.Connection:
    connection = sqlite3.connect(name, timeout=_LOCK_SECONDS, check_same_thread=False)
    for tables in ("main", "temp"):
        connection.execute(f"PRAGMA {tables}.cache_size = -{_CACHE_KB}")
    return connection


def _require_a_store_or_nothing(path: PathLike) -> None:
    """Check a file before SQLite opens it. SQLite takes one byte for empty, and may write to any database."""
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise InputError("cannot be used as a store: it is not a plain file")
    try:
        with open(path, "rb") as file:
            header = file.read(_PLACE_OF_THE_ID.stop)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if header and header[_PLACE_OF_THE_ID] != schema.APPLICATION_ID.to_bytes(4):
        raise InputError("cannot be used as a store: this file is not a shopbound store")
