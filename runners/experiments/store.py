"""The SQLite store of a comparison's runs. Each run is committed when it ends, so a comparison can be resumed.

``schema`` has the tables. A store of an earlier format is upgraded when it is opened, on a copy if it is only read.
"""

import hashlib
import json
import os
import secrets
import sqlite3
import zlib
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import shopbound
from shopbound.data.files import PathLike, check_store
from shopbound.errors import InputError, located
from shopbound.instance import as_document
from shopbound.result import Result, require_format
from shopbound.runners.experiments import schema
from shopbound.runners.experiments.arguments import ComparedInstance
from shopbound.runners.experiments.dependencies import shortened
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.problems import RunProblem, problem_names
from shopbound.runners.experiments.standing import Standing, as_float, standing_of
from shopbound.runners.experiments.tasks import KEY_LENGTH, RunTask
from shopbound.runners.experiments.upgrades import upgrade
from shopbound.single_machine import SingleMachine

# The fields of each of ``Store.rows``.
COLUMNS = (
    "key",
    "instance",
    "instance_hash",
    "objective",
    "size",
    "method",
    "seed",
    "settings",
    "status",
    "error",
    "value",
    "bound",
    "seconds",
    "best_bound",
    "best_value",
    "trace",
    "instant_bound",
    "is_maximised",
    "statistics",
    "warm_start_value",
    "is_added",
    "is_checked",
    "set_name",  # this and the next three are None for an instance that is in no set
    "set_position",
    "set_reference",
    "set_reference_source",
    "problem",  # empty for the instance's own
)
_PUBLISHED = ("best_bound", "best_value", "set_reference")
_PLACE_OF_THE_ID = slice(68, 72)  # in the header of an SQLite file
_LOCK_SECONDS = 60  # to wait for another process that is writing
_NEVER_BEGUN = "every Dask worker that tried it was lost"  # an error that only the first release stored


class StoredRun(NamedTuple):
    """What decides whether a stored run is reused."""

    key: str
    request: str  # the key of the task that it was made for
    instance_hash: str
    instance: str
    label: str
    seed: int
    status: str
    is_current: bool  # false once it is superseded
    why_not_reusable: str
    release: str | None  # of shopbound
    settings: Mapping[str, Any]  # the task's variant; empty if the method refused the instance
    dependencies: Mapping[str, str]
    source_files: Mapping[str, str]  # the digest of each file that the user's code came from, by its absolute path


class Store:
    """An open store. With no path, the runs are kept in memory. One that is not ``writable`` is never changed."""

    def __init__(self, path: PathLike | None, *, writable: bool = True) -> None:
        self._name = ":memory:" if path is None else os.fspath(path)
        self.path = None if path is None else os.path.realpath(path)
        self.folder = Path(self.path).parent if self.path else Path.cwd()  # source files are recorded from here
        if path is not None and writable:
            check_store(path)
        elif path is not None and not os.path.isfile(path):
            raise InputError("there is no such store", self._name)
        with self._as_input_errors():
            if path is not None:
                _require_a_store_or_nothing(path)
            # Not read-only, since even a reader may have to roll back what a killed writer left.
            self._connection = sqlite3.connect(self._name, timeout=_LOCK_SECONDS, check_same_thread=False)
            if writable and not self._value_of("SELECT count(*) FROM sqlite_master"):
                self._connection.executescript(schema.FORMAT_1)
            if self._value_of("PRAGMA application_id") != schema.APPLICATION_ID:
                raise InputError("this database is not a shopbound store")
            require_format(self._value_of("PRAGMA user_version"), schema.STORE_FORMAT, "store")
            if self._value_of("PRAGMA user_version") < schema.STORE_FORMAT:
                if not writable:
                    self._work_on_a_copy()
                upgrade(self._connection, self._document)

    def _has_table(self, name: str) -> bool:
        return bool(self._value_of("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    def _work_on_a_copy(self) -> None:
        copy = sqlite3.connect("", check_same_thread=False)  # a temporary file, which SQLite removes
        self._connection.backup(copy)
        self._connection.close()
        self._connection = copy

    def __del__(self) -> None:
        if hasattr(self, "_connection"):
            self._connection.close()

    @contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        with located(self._name):
            try:
                yield
            except sqlite3.Error as error:
                raise InputError(f"cannot be used as a store: {error}") from None

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """The database, for one transaction."""
        with self._as_input_errors(), self._connection as database:
            yield database

    def _value_of(self, query: str, *arguments: Any) -> Any:
        row = self._connection.execute(query, arguments).fetchone()
        return row[0] if row else None

    def stored_runs(self) -> list[StoredRun]:
        """Every run, superseded or not, with the newest first. Runs that a cluster lost unbegun are left out."""
        query = """
            SELECT key, request, instance_hash, instance, method, seed, status, is_current, untold, shopbound,
                settings, dependencies
            FROM runs JOIN origins USING (key) WHERE error != ? ORDER BY origins.rowid DESC
        """
        with self._as_input_errors():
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
        with self._as_input_errors(), self._connection as database:
            rows = [(is_current, key, is_current) for key, is_current in current.items()]
            database.executemany("UPDATE origins SET is_current = ? WHERE key = ? AND is_current != ?", rows)

    def record_source_files(self, files_by_key: Mapping[str, Mapping[str, str]]) -> None:
        """Record the files that the code of some stored runs comes from now."""
        with self._as_input_errors(), self._connection:
            for key, files in files_by_key.items():
                self._insert_source_files(key, files)

    def _insert_source_files(self, key: str, files: Mapping[str, str]) -> None:
        if not files:
            return
        from_the_store = {shortened(path, self.folder): digest for path, digest in files.items()}
        self._connection.execute(schema.SOURCE_FILES)
        self._connection.execute("INSERT OR REPLACE INTO source_files VALUES (?, ?)", (key, json.dumps(from_the_store)))

    def recorded_states(self) -> list[tuple[str, dict[str, str]]]:
        """The labels of the current runs, each with the states of dependencies that such a run has recorded.

        The files that the user's code came from count as dependencies here.
        """
        current = "runs JOIN origins USING (key)"
        with self._as_input_errors():
            query = f"SELECT DISTINCT method, dependencies FROM {current} WHERE is_current"
            recorded = [(label, json.loads(states)) for label, states in self._connection.execute(query)]
            if self._has_table("source_files"):
                query = f"SELECT DISTINCT method, files FROM {current} JOIN source_files USING (key) WHERE is_current"
                for label, files in self._connection.execute(query):
                    recorded.append((label, {f"file:{path}": digest for path, digest in json.loads(files).items()}))
        return recorded

    def add(self, task: RunTask, position: int, outcome: Outcome) -> str:
        """Store a run, and return its key. ``position`` orders the runs in a report, whichever of them ends first."""
        key = _key_of(task, outcome)
        standing = standing_of(outcome.result, only_cuts=task.only_cuts) if outcome.result else Standing(outcome.status)
        with self._as_input_errors(), self._connection:
            self._make_way_for(task)
            self._insert_instance(task.case)
            self._insert_run(key, position, task, outcome, standing)
            self._insert_origin(key, task, outcome, standing)
            self._insert_source_files(key, task.source_files)
            if outcome.result:
                self._insert_result(key, outcome.result, task.case)
        return key

    def _insert_instance(self, case: ComparedInstance) -> None:
        if self._value_of("SELECT 1 FROM instances WHERE hash = ?", case.hash):
            return
        instance = case.instance
        size = str(len(instance.jobs))
        if not isinstance(instance, SingleMachine):
            size += f"x{len(instance.machines)}"
        best_bound, best_value = case.best_known or (None, None)
        row = (case.hash, instance.objective, size, best_bound, best_value, _packed(as_document(instance)))
        self._connection.execute("INSERT OR IGNORE INTO instances VALUES (?, ?, ?, ?, ?, ?)", row)

    def _insert_run(self, key: str, position: int, task: RunTask, outcome: Outcome, standing: Standing) -> None:
        result = outcome.result or {}
        warm_start = result.get("warm_start") or {}
        row = {
            "key": key,
            "position": position,
            "instance": task.case.instance.name,
            "instance_hash": task.case.hash,
            "method": task.label,
            "seed": task.seed,
            "settings": json.dumps(task.variant, sort_keys=True),
            "status": standing.status,
            "error": _storable(outcome.error),
            "value": standing.value,
            "bound": standing.bound,
            "seconds": result.get("seconds"),
            "trace": json.dumps(standing.trace),
            "problem_key": task.problem.key,
            "problem_name": task.problem.name,
            "model_hash": standing.model_hash,
            "is_maximised": standing.is_maximised,
            "statistics": json.dumps(result.get("statistics", {})),
            "warm_start_value": as_float(warm_start.get("value")),
        }
        places = ", ".join(f":{column}" for column in row)
        self._connection.execute(f"INSERT OR REPLACE INTO runs ({', '.join(row)}) VALUES ({places})", row)

    def _insert_origin(self, key: str, task: RunTask, outcome: Outcome, standing: Standing) -> None:
        release = outcome.result["provenance"]["versions"]["shopbound"] if outcome.result else shopbound.__version__
        dependencies = json.dumps(outcome.dependencies or {})
        row = (key, task.key, dependencies, _storable(outcome.why_not_reusable), release, standing.instant_bound)
        self._connection.execute("INSERT OR REPLACE INTO origins VALUES (?, ?, 1, ?, ?, ?, ?)", row)

    def _insert_result(self, key: str, result: dict[str, Any], case: ComparedInstance) -> None:
        best_known = case.best_known._asdict() if case.best_known and not result["model_changed"] else None
        document = result | {"best_known": best_known}
        self._connection.execute("INSERT OR REPLACE INTO results VALUES (?, ?)", (key, _packed(document)))

    def _make_way_for(self, task: RunTask) -> None:
        """A failed run that is tried again goes. Any other run for the task, as by another process, is superseded."""
        failed = "SELECT key FROM origins WHERE request = ? AND is_current AND key NOT IN (SELECT key FROM results)"
        for (key,) in self._connection.execute(failed, [task.key]).fetchall():
            self._connection.execute("DELETE FROM origins WHERE key = ?", [key])
            self._connection.execute("DELETE FROM runs WHERE key = ?", [key])
        self._connection.execute("UPDATE origins SET is_current = 0 WHERE request = ?", [task.key])

    def rows(self, keys: Container[str] | None = None) -> list[tuple[Any, ...]]:
        """Every run that is not superseded, or those of them that have one of the ``keys``, as ``COLUMNS``.

        A run whose instance is in several sets has a row for each.
        """
        has_result = "key IN (SELECT key FROM results)"
        on_problem = f"method, settings, instance_hash, {has_result}, problem_key, problem_name, model_hash"
        shown = ", ".join(name for name in COLUMNS if name != "problem")
        tables = "runs JOIN instances ON hash = instance_hash LEFT JOIN origins USING (key)"
        tables += " LEFT JOIN members USING (instance_hash, instance)"
        query = f"SELECT {on_problem}, {shown} FROM {tables} WHERE is_current IS NOT 0 ORDER BY position, runs.rowid"
        with self._as_input_errors():
            rows = self._connection.execute(query).fetchall()
        first_shown = len(RunProblem._fields)
        if keys is not None:
            rows = [row for row in rows if row[first_shown] in keys]
        problems = problem_names([RunProblem._make(row[:first_shown]) for row in rows])
        return [_with_problem(row[first_shown:], problem) for row, problem in zip(rows, problems, strict=True)]

    def _document(self, key: str) -> dict[str, Any] | None:
        packed = self._value_of("SELECT result FROM results WHERE key = ?", key)
        try:
            return json.loads(zlib.decompress(packed)) if packed else None
        except (zlib.error, ValueError):
            raise InputError(f"the result of the run {key} is damaged") from None

    def result(self, key: str) -> Result | None:
        """The result of a run, with its schedule. It is None for a run that failed."""
        with self._as_input_errors():
            document = self._document(key)
        return Result.from_dict(document) if document else None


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


def _with_problem(row: tuple[Any, ...], problem: str) -> tuple[Any, ...]:
    """The row with its last column. What is published about an instance says nothing about a changed problem."""
    if problem:
        row = tuple(None if name in _PUBLISHED else cell for name, cell in zip(COLUMNS, row, strict=False))
    return (*row, problem)


def _key_of(task: RunTask, outcome: Outcome) -> str:
    """The key of a run. It replaces another only if both read the same things. Otherwise both are kept."""
    if outcome.why_not_reusable:
        return secrets.token_hex(KEY_LENGTH // 2)
    if not outcome.dependencies:
        return task.key
    identity = json.dumps([task.key, outcome.dependencies], sort_keys=True)
    return hashlib.sha256(identity.encode()).hexdigest()[:KEY_LENGTH]


def _storable(text: str) -> str:
    """Replace lone surrogates, which SQLite refuses."""
    return text.encode(errors="replace").decode()


def _packed(document: dict[str, Any]) -> bytes:
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode())
