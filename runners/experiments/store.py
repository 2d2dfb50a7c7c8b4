"""The SQLite store of runs. Each is committed when it ends."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from shopbound.data.files import PathLike, check_writable
from shopbound.errors import InputError, located
from shopbound.instance import as_document
from shopbound.result import Result, require_format
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.plan import Task
from shopbound.single_machine import SingleMachine

STORE_FORMAT = 1
_APPLICATION_ID = 0x53484F50  # "SHOP"
_NEVER_BEGUN = "every Dask worker that tried it was lost"

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS instances (
    hash TEXT PRIMARY KEY, objective TEXT NOT NULL, size TEXT NOT NULL,
    best_bound INTEGER, best_value INTEGER,
    document BLOB NOT NULL  -- the native JSON, compressed with zlib
);
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, position INTEGER NOT NULL,
    instance TEXT NOT NULL, instance_hash TEXT NOT NULL REFERENCES instances,
    method TEXT NOT NULL, seed INTEGER NOT NULL, settings TEXT NOT NULL,
    status TEXT NOT NULL, error TEXT NOT NULL, value REAL, bound REAL, seconds REAL,
    trace TEXT NOT NULL  -- JSON: a [seconds, value, bound] for each change
);
CREATE TABLE IF NOT EXISTS results (
    key TEXT PRIMARY KEY REFERENCES runs,
    result BLOB NOT NULL  -- the result's JSON, with its schedule and provenance, compressed with zlib
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""
COLUMNS = ("key", "instance", "instance_hash", "objective", "size", "method", "seed", "settings", "status", "error")
COLUMNS += ("value", "bound", "seconds", "best_bound", "best_value", "trace")  # type: ignore[assignment]


class Store:
    """With no path, the runs are kept in memory."""

    def __init__(self, path: PathLike | None, writable: bool = True) -> None:
        self._name = ":memory:" if path is None else os.fspath(path)
        if path is not None and writable:
            check_writable(path)
        elif path is not None and not os.path.isfile(path):
            raise InputError("there is no such store", self._name)
        with self._errors():
            # Not read-only, since even a reader may have to roll back what a killed writer left.
            self._connection = sqlite3.connect(self._name, timeout=60, check_same_thread=False)
            if writable and not self._one("SELECT count(*) FROM sqlite_master"):
                self._connection.executescript(_SCHEMA)
            if self._one("PRAGMA application_id") != _APPLICATION_ID:
                raise InputError("this database is not a shopbound store")
            require_format(self._one("PRAGMA user_version"), STORE_FORMAT, "store")

    def __del__(self) -> None:
        if hasattr(self, "_connection"):
            self._connection.close()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        with located(self._name):
            try:
                yield
            except sqlite3.Error as error:
                raise InputError(f"cannot be used as a store: {error}") from None

    def _one(self, query: str, *arguments: Any) -> Any:
        row = self._connection.execute(query, arguments).fetchone()
        return row and row[0]

    def statuses(self) -> dict[str, str]:
        """Of the runs that were made. Stores of format 1 may hold some that a cluster lost before they began."""
        with self._errors():
            return dict(self._connection.execute("SELECT key, status FROM runs WHERE error != ?", [_NEVER_BEGUN]))

    def add(self, task: Task, position: int, outcome: Outcome) -> None:
        """``position`` orders the runs in a report, whichever of them ends first."""
        instance, result, key = task.case.instance, outcome.result or {}, task.key
        trace = [[point["seconds"], _real(point["value"]), _real(point["bound"])] for point in result.get("trace", ())]
        run = (
            key,
            position,
            instance.name,
            task.case.hash,
            task.label,
            task.seed,
            json.dumps(task.variant, sort_keys=True),
        )
        ending = (
            outcome.status,
            outcome.error.encode(errors="replace").decode(),
            _real(result.get("value")),
            _real(result.get("bound")),
            result.get("seconds"),
        )
        with self._errors(), self._connection as database:
            if not self._one("SELECT 1 FROM instances WHERE hash = ?", task.case.hash):
                size = str(len(instance.jobs)) + f"x{len(instance.machines)}" * (
                    not isinstance(instance, SingleMachine)
                )
                known = task.case.best_known or (None, None)
                row = task.case.hash, instance.objective, size, *known, _packed(as_document(instance))
                database.execute("INSERT OR IGNORE INTO instances VALUES (?, ?, ?, ?, ?, ?)", row)
            database.execute(
                f"INSERT OR REPLACE INTO runs VALUES ({', '.join('?' * 13)})", (*run, *ending, json.dumps(trace))
            )
            if result:
                known_bounds = task.case.best_known and task.case.best_known._asdict()
                database.execute(
                    "INSERT OR REPLACE INTO results VALUES (?, ?)",
                    (key, _packed(result | {"best_known": known_bounds})),
                )

    def rows(self) -> list[tuple[Any, ...]]:
        """Every run, as ``COLUMNS``."""
        query = f"SELECT {', '.join(COLUMNS)} FROM runs JOIN instances ON hash = instance_hash"
        with self._errors():
            return self._connection.execute(f"{query} ORDER BY position, runs.rowid").fetchall()

    def result(self, key: str) -> Result | None:
        with self._errors():
            packed = self._one("SELECT result FROM results WHERE key = ?", key)
        return packed and Result.from_dict(json.loads(zlib.decompress(packed)))


def _real(value: int | str | None) -> float | None:
    return None if value is None else float(Fraction(value))


def _packed(document: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode())
