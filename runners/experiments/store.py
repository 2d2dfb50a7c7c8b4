"""The SQLite store of runs. Each is committed when it ends."""

import hashlib
import json
import os
import secrets
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import shopbound
from shopbound.data.files import PathLike, check_store
from shopbound.errors import InputError, located
from shopbound.instance import as_document
from shopbound.result import Result, bound_is_own, require_format
from shopbound.runners.experiments.dependencies import shortened
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.plan import Task
from shopbound.single_machine import SingleMachine

STORE_FORMAT = 2
NOT_RECORDED = "the release that stored it did not record what it depended on"
_APPLICATION_ID = 0x53484F50  # "SHOP"
_PLACE_OF_THE_ID = slice(68, 72)  # in the header of an SQLite file
_NEVER_BEGUN = "every Dask worker that tried it was lost"

# A new store begins in format 1 and is upgraded like any other.
_FORMAT_1 = f"""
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
PRAGMA user_version = 1;
COMMIT;
"""
# In format 2, the status, the bound and the trace in ``runs`` hold only what the method itself proved.
_ORIGINS = """
CREATE TABLE origins (
    key TEXT PRIMARY KEY REFERENCES runs,
    request TEXT NOT NULL,  -- the same for runs that differ only in their dependencies
    is_current INTEGER NOT NULL,  -- 0 for a superseded run
    dependencies TEXT NOT NULL,  -- JSON: the state of each file, module and variable that the user's code read
    untold TEXT NOT NULL,  -- why that list may not be whole
    shopbound TEXT,  -- the release that made the run
    instant_bound REAL  -- for a run that proved no bound
)
"""
# This table is made when it is first needed. A release that does not know it passes over it, so the format stays 2.
_SOURCE_FILES = """
CREATE TABLE IF NOT EXISTS source_files (
    key TEXT PRIMARY KEY REFERENCES runs,
    files TEXT NOT NULL  -- JSON: the digest of each file that the user's code came from, by its path from the store
)
"""
COLUMNS = ("key", "instance", "instance_hash", "objective", "size", "method", "seed", "settings", "status", "error")
COLUMNS += ("value", "bound", "seconds", "best_bound", "best_value", "trace", "instant_bound")  # type: ignore[assignment]


class StoredRun(NamedTuple):
    """What decides whether a run is reused. ``request`` is the key of the task that it was made for."""

    key: str
    request: str
    instance_hash: str
    instance: str
    label: str
    seed: int
    status: str
    is_current: bool
    untold: str
    release: str | None
    settings: Mapping[str, Any]
    dependencies: Mapping[str, str]
    source_files: Mapping[str, str]  # the digest of each file that the user's code came from, by its absolute path


class Store:
    """With no path, the runs are kept in memory."""

    def __init__(self, path: PathLike | None, writable: bool = True) -> None:
        self._name = ":memory:" if path is None else os.fspath(path)
        self.path = None if path is None else os.path.realpath(path)
        self.folder = Path(self.path).parent if self.path else Path.cwd()
        if path is not None and writable:
            check_store(path)
        elif path is not None and not os.path.isfile(path):
            raise InputError("there is no such store", self._name)
        with self._errors():
            if path is not None:
                _require_a_store_or_nothing(path)
            # Not read-only, since even a reader may have to roll back what a killed writer left.
            self._connection = sqlite3.connect(self._name, timeout=60, check_same_thread=False)
            if writable and not self._one("SELECT count(*) FROM sqlite_master"):
                self._connection.executescript(_FORMAT_1)
            if self._one("PRAGMA application_id") != _APPLICATION_ID:
                raise InputError("this database is not a shopbound store")
            require_format(self._one("PRAGMA user_version"), STORE_FORMAT, "store")
            if self._one("PRAGMA user_version") < STORE_FORMAT:
                if not writable:
                    self._work_on_a_copy()
                self._upgrade()

    def _has_table(self, name: str) -> bool:
        return bool(self._one("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    def _work_on_a_copy(self) -> None:
        copy = sqlite3.connect("", check_same_thread=False)  # a temporary file, which SQLite removes
        self._connection.backup(copy)
        self._connection.close()
        self._connection = copy

    def _upgrade(self) -> None:
        """From format 1 to 2, wholly or not at all. Each result stays as it is, with its bound and its trace."""
        with self._connection as database:
            database.execute("BEGIN IMMEDIATE")
            if not self._has_table("origins"):  # another process may have been quicker
                database.execute(_ORIGINS)
                database.execute("CREATE INDEX origins_by_request ON origins (request)")
                for key, settings in database.execute("SELECT key, settings FROM runs ORDER BY rowid").fetchall():
                    self._upgrade_run(key, json.loads(settings))
            database.execute(f"PRAGMA user_version = {STORE_FORMAT}")

    def _upgrade_run(self, key: str, settings: Mapping[str, Any]) -> None:
        result = self._document(key) or {}
        runs_users_code = any("@" in (settings.get(name) or "") for name in ("method", "warm_start"))
        self._add_origin(key, key, {}, NOT_RECORDED if runs_users_code else "", result)
        if not result:
            return
        trace = _trace_of(result)
        if not bound_is_own(result):
            status = "unknown" if result["value"] is None else "feasible"
            self._connection.execute("UPDATE runs SET status = ?, bound = NULL WHERE key = ?", (status, key))
            trace = [[seconds, value, None] for seconds, value, _ in trace if value is not None]
        elif "@" in settings["method"]:  # its earlier bounds may have been the instant ones
            last = _real(result["bound"])
            trace = [[seconds, value, bound if bound == last else None] for seconds, value, bound in trace]
        self._connection.execute("UPDATE runs SET trace = ? WHERE key = ?", (json.dumps(trace), key))

    def _add_origin(
        self, key: str, request: str, dependencies: Mapping[str, str], untold: str, result: Mapping[str, Any]
    ) -> None:
        release = result.get("provenance", {}).get("versions", {}).get("shopbound")
        instant_bound = None if bound_is_own(result) else _real(result.get("bound"))
        row = (key, request, json.dumps(dependencies), _storable(untold), release, instant_bound)
        self._connection.execute("INSERT OR REPLACE INTO origins VALUES (?, ?, 1, ?, ?, ?, ?)", row)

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

    def stored_runs(self) -> list[StoredRun]:
        """The newest first. The first release also stored runs that a cluster lost before they began: not those."""
        query = """
            SELECT key, request, instance_hash, instance, method, seed, status, is_current, untold, shopbound,
                settings, dependencies
            FROM runs JOIN origins USING (key) WHERE error != ? ORDER BY origins.rowid DESC
        """
        with self._errors():
            rows = self._connection.execute(query, [_NEVER_BEGUN]).fetchall()
            source_files = self._source_files()
        runs = []
        for key, *facts, settings, dependencies in rows:
            decoded = (json.loads(settings), json.loads(dependencies), source_files.get(key, {}))
            runs.append(StoredRun._make([key, *facts, *decoded]))
        return runs

    def _source_files(self) -> dict[str, dict[str, str]]:
        if not self._has_table("source_files"):
            return {}
        files_by_key = {}
        for key, files in self._connection.execute("SELECT key, files FROM source_files"):
            files_by_key[key] = {os.path.join(self.folder, path): digest for path, digest in json.loads(files).items()}
        return files_by_key

    def mark_current(self, current: Mapping[str, bool]) -> None:
        """Say of some runs, by their keys, whether they belong in the tables."""
        with self._errors(), self._connection as database:
            rows = [(is_current, key, is_current) for key, is_current in current.items()]
            database.executemany("UPDATE origins SET is_current = ? WHERE key = ? AND is_current != ?", rows)

    def record_source_files(self, files_by_key: Mapping[str, Mapping[str, str]]) -> None:
        """Record the files that the code of some stored runs comes from now."""
        with self._errors(), self._connection:
            for key, files in files_by_key.items():
                self._insert_source_files(key, files)

    def _insert_source_files(self, key: str, files: Mapping[str, str]) -> None:
        if not files:
            return
        from_the_store = {shortened(path, self.folder): digest for path, digest in files.items()}
        self._connection.execute(_SOURCE_FILES)
        self._connection.execute("INSERT OR REPLACE INTO source_files VALUES (?, ?)", (key, json.dumps(from_the_store)))

    def recorded_states(self) -> list[tuple[str, dict[str, str]]]:
        """The labels of the current runs, each with the states of dependencies that such a run has recorded.

        The files that the user's code came from count as dependencies here.
        """
        current = "runs JOIN origins USING (key)"
        with self._errors():
            query = f"SELECT DISTINCT method, dependencies FROM {current} WHERE is_current"
            recorded = [(label, json.loads(states)) for label, states in self._connection.execute(query)]
            if self._has_table("source_files"):
                query = f"SELECT DISTINCT method, files FROM {current} JOIN source_files USING (key) WHERE is_current"
                for label, files in self._connection.execute(query):
                    recorded.append((label, {f"file:{path}": digest for path, digest in json.loads(files).items()}))
        return recorded

    def add(self, task: Task, position: int, outcome: Outcome) -> str:
        """Store a run, and return its key. ``position`` orders the runs in a report, whichever of them ends first."""
        instance = task.case.instance
        result = outcome.result or {}
        key = _key_of(task, outcome)
        trace = _trace_of(result)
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
            _storable(outcome.error),
            _real(result.get("value")),
            _real(result.get("bound")) if bound_is_own(result) else None,
            result.get("seconds"),
        )
        with self._errors(), self._connection as database:
            self._make_way_for(task)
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
            made_here = {"provenance": {"versions": {"shopbound": shopbound.__version__}}}
            self._add_origin(key, task.key, outcome.dependencies or {}, outcome.untold, result or made_here)
            self._insert_source_files(key, task.source_files)
            if result:
                known_bounds = task.case.best_known and task.case.best_known._asdict()
                database.execute(
                    "INSERT OR REPLACE INTO results VALUES (?, ?)",
                    (key, _packed(result | {"best_known": known_bounds})),
                )
        return key

    def _make_way_for(self, task: Task) -> None:
        """A failed run that is tried again goes. Any other run for the task, as by another process, is superseded."""
        failed = "SELECT key FROM origins WHERE request = ? AND is_current AND key NOT IN (SELECT key FROM results)"
        for (key,) in self._connection.execute(failed, [task.key]).fetchall():
            self._connection.execute("DELETE FROM origins WHERE key = ?", [key])
            self._connection.execute("DELETE FROM runs WHERE key = ?", [key])
        self._connection.execute("UPDATE origins SET is_current = 0 WHERE request = ?", [task.key])

    def rows(self) -> list[tuple[Any, ...]]:
        """Every run that is not superseded, as ``COLUMNS``."""
        tables = "runs JOIN instances ON hash = instance_hash LEFT JOIN origins USING (key)"
        query = f"SELECT {', '.join(COLUMNS)} FROM {tables} WHERE is_current IS NOT 0 ORDER BY position, runs.rowid"
        with self._errors():
            return self._connection.execute(query).fetchall()

    def _document(self, key: str) -> dict[str, Any] | None:
        packed = self._one("SELECT result FROM results WHERE key = ?", key)
        try:
            return packed and json.loads(zlib.decompress(packed))
        except (zlib.error, ValueError):
            raise InputError(f"the result of the run {key} is damaged") from None

    def result(self, key: str) -> Result | None:
        """None for a run that failed."""
        with self._errors():
            document = self._document(key)
        return Result.from_dict(document) if document else None


def _require_a_store_or_nothing(path: PathLike) -> None:
    """Before SQLite opens it, which takes a file of one byte for empty, and may write to another program's database."""
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise InputError("cannot be used as a store: it is not a plain file")
    try:
        with open(path, "rb") as file:
            header = file.read(_PLACE_OF_THE_ID.stop)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if header and header[_PLACE_OF_THE_ID] != _APPLICATION_ID.to_bytes(4):
        raise InputError("cannot be used as a store: this file is not a shopbound store")


def _key_of(task: Task, outcome: Outcome) -> str:
    """A run replaces another only if both read the same things. Otherwise the store keeps both."""
    if outcome.untold:
        return secrets.token_hex(16)
    if not outcome.dependencies:
        return task.key
    return hashlib.sha256(json.dumps([task.key, outcome.dependencies], sort_keys=True).encode()).hexdigest()[:32]


def _trace_of(result: Mapping[str, Any]) -> list[list[Any]]:
    return [[point["seconds"], _real(point["value"]), _real(point["bound"])] for point in result.get("trace", ())]


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _real(value: int | str | None) -> float | None:
    return None if value is None else float(Fraction(value))


def _packed(document: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode())
