"""Reading and marking what decides whether the runs in a store are reused."""

import json
import os
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.runners.experiments import schema
from shopbound.runners.experiments.database import Database
from shopbound.runners.experiments.tracking.dependencies import shortened

NAMES_AT_A_TIME = 250  # of the instances whose stored runs are in memory together
_NEVER_BEGUN = "every Dask worker that tried it was lost"  # an error that only the first release stored
_decoded = lru_cache(maxsize=256)(json.loads)  # the runs of one method have the same texts


class StoredRun(NamedTuple):
    """What decides whether a stored run is reused."""

    key: str
    request: str  # the key of the task that it was made for
    instance_hash: str
    instance: str
    label: str
    seed: int
    status: str
    error: str
    is_current: bool  # false once it is superseded
    why_not_reusable: str
    release: str | None  # of shopbound
    settings: Mapping[str, Any]  # the task's variant; empty if the method refused the instance
    dependencies: Mapping[str, str]
    source_files: Mapping[str, str]  # the digest of each file that the user's code came from, by its absolute path


def stored_runs_on(store: Database, names: Collection[str], labels: Collection[str]) -> list[StoredRun]:
    """The runs on instances of these names under these labels, superseded or not, with the newest first.

    Runs that a cluster lost unbegun are left out, and so are those that were added from elsewhere.
    """
    files = "NULL"
    if store.has_table("source_files"):
        files = "(SELECT files FROM source_files WHERE source_files.key = runs.key)"
    query = f"""
        SELECT key, request, instance_hash, instance, method, seed, status, error, is_current, untold, shopbound,
            settings, dependencies, {files}
        FROM runs CROSS JOIN origins USING (key)
        WHERE instance IN ({", ".join("?" * len(names))}) AND error != ? AND NOT is_added ORDER BY origins.rowid DESC
    """
    runs = []
    for *facts, settings, dependencies, sources in store.read(query, [*names, _NEVER_BEGUN]):
        source_files = {os.path.join(store.folder, path): digest for path, digest in _decoded(sources or "{}").items()}
        runs.append(StoredRun._make([*facts, _decoded(settings), _decoded(dependencies), source_files]))
    return [run for run in runs if run.label in labels]


class Unjudged:
    """The instances that have runs in a store, and on which a comparison has not judged those yet."""

    def __init__(self, store: Database, labels: Collection[str]) -> None:
        self._store = store
        self._labels = labels
        with store.writing() as database:
            database.execute("CREATE TEMP TABLE labels (method TEXT PRIMARY KEY)")
            database.executemany("INSERT INTO labels VALUES (?)", [(label,) for label in labels])
            database.execute("CREATE TEMP TABLE unjudged (instance, hash, PRIMARY KEY (instance, hash)) WITHOUT ROWID")
            database.execute(
                "INSERT OR IGNORE INTO unjudged SELECT instance, instance_hash FROM runs WHERE method IN labels"
            )

    def __bool__(self) -> bool:
        return bool(self._store.value_of("SELECT 1 FROM unjudged LIMIT 1"))

    def runs_on(self, names: Collection[str]) -> list[StoredRun]:
        """The runs on those instances that have one of the ``names``."""
        query = f"SELECT instance, hash FROM unjudged WHERE instance IN ({', '.join('?' * len(names))})"
        instances = set(self._store.read(query, list(names)))
        if not instances:
            return []
        runs = stored_runs_on(self._store, names, self._labels)
        return [run for run in runs if (run.instance, run.instance_hash) in instances]

    def remove(self, instances: Iterable[tuple[str, str]]) -> None:
        """Take out some instances, each a name and a fingerprint."""
        with self._store.writing() as database:
            database.executemany("DELETE FROM unjudged WHERE instance = ? AND hash = ?", instances)

    def remaining_runs(self) -> Iterator[list[StoredRun]]:
        """The runs on all the instances that are left, a few instances at a time."""
        while instances := self._store.read("SELECT instance, hash FROM unjudged LIMIT ?", [NAMES_AT_A_TIME]):
            names = {name for name, _ in instances}
            runs = self.runs_on(names)
            yield runs
            self.remove({*instances, *((run.instance, run.instance_hash) for run in runs)})


def mark_current(database: sqlite3.Connection, current: Mapping[str, bool]) -> None:
    """Say of some runs, by their keys, whether they belong in the tables."""
    rows = [(is_current, key) for key, is_current in current.items()]
    database.executemany("UPDATE origins SET is_current = ? WHERE key = ?", rows)


def record_source_files(
    database: sqlite3.Connection, folder: Path, files_by_key: Mapping[str, Mapping[str, str]]
) -> None:
    """Record the files that the code of some runs comes from, by their paths from the store's ``folder``."""
    if not files_by_key:
        return

    @lru_cache
    def as_text(files: tuple[tuple[str, str], ...]) -> str:
        return json.dumps({shortened(path, folder): digest for path, digest in files})

    database.execute(schema.SOURCE_FILES)
    rows = [(key, as_text(tuple(files.items()))) for key, files in files_by_key.items()]
    database.executemany("INSERT OR REPLACE INTO source_files VALUES (?, ?)", rows)
