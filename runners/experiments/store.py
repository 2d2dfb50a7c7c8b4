"""The store of a comparison's runs: adding them, and reading them back for the tables."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from shopbound.data.readers.json_files import read_json
from shopbound.data.readers.options import ReadOptions
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.experiments import membership, stored_runs
from shopbound.runners.experiments.database import Database
from shopbound.runners.experiments.membership import Member
from shopbound.runners.experiments.problems import RunProblem, problem_names
from shopbound.runners.experiments.run_rows import COLUMNS_OF_RUNS, InstanceRow, RunRows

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
_FAILED = "SELECT key FROM origins WHERE request = ? AND is_current AND key NOT IN (SELECT key FROM results)"


class Store(Database):
    """An open store. It shows all its current runs and all its sets, until ``begin_comparison`` is called."""

    _shows_one_comparison = False

    def begin_comparison(self, set_names: Iterable[str]) -> None:
        """From now on, show only the runs that are chosen or added, and the members that come with them."""
        with self.writing() as database:
            database.execute("CREATE TEMP TABLE chosen (key TEXT PRIMARY KEY, rank INTEGER NOT NULL) WITHOUT ROWID")
            membership.begin(database, set_names)
        self._shows_one_comparison = True

    def show_only(self, position_of_run: Mapping[str, int]) -> None:
        """From now on, show just these runs, by their keys."""
        if not self._shows_one_comparison:
            self.begin_comparison(())
        with self.writing() as database:
            database.execute("DELETE FROM chosen")
            self._choose(database, position_of_run.items())

    def choose(self, position_of_run: Mapping[str, int]) -> None:
        """Show some stored runs, by their keys, among those of the comparison."""
        with self.writing() as database:
            self._choose(database, position_of_run.items())

    def _choose(self, database: sqlite3.Connection, runs: Iterable[tuple[str, int]]) -> None:
        if self._shows_one_comparison:
            database.executemany("INSERT OR REPLACE INTO chosen VALUES (?, ?)", runs)

    def mark_current(self, current: Mapping[str, bool]) -> None:
        """Say of some runs, by their keys, whether they belong in the tables."""
        with self.writing() as database:
            stored_runs.mark_current(database, current)
            if self._shows_one_comparison:
                superseded = [(key,) for key, is_current in current.items() if not is_current]
                database.executemany("DELETE FROM chosen WHERE key = ?", superseded)

    def add(
        self, runs: Sequence[RunRows], instances: Iterable[InstanceRow] = (), members: Sequence[Member] = ()
    ) -> None:
        """Store runs, with their instances and the places of those in their sets. To do so twice does no harm."""
        columns = ", ".join(COLUMNS_OF_RUNS)
        places = ", ".join("?" * len(COLUMNS_OF_RUNS))
        origins = [
            (run.key, run.request, run.dependencies, run.why_not_reusable, run.release, run.instant_bound)
            for run in runs
        ]
        results = [(run.key, run.result) for run in runs if run.result]
        source_files = {run.key: run.source_files for run in runs if run.source_files}
        with self.writing() as database:
            _make_way_for(database, runs)
            database.executemany("INSERT OR IGNORE INTO instances VALUES (?, ?, ?, ?, ?, ?)", instances)
            rows = [run[: len(COLUMNS_OF_RUNS)] for run in runs]
            database.executemany(f"INSERT OR REPLACE INTO runs ({columns}) VALUES ({places})", rows)
            database.executemany("INSERT OR REPLACE INTO origins VALUES (?, ?, 1, ?, ?, ?, ?)", origins)
            database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?)", results)
            stored_runs.record_source_files(database, self.folder, source_files)
            membership.record(database, members)
            self._choose(database, [(run.key, run.position) for run in runs])

    def next_position(self) -> int:
        """A position after those of all the runs."""
        last = self.value_of("SELECT coalesce(max(position), -1) FROM runs")
        if self._shows_one_comparison:
            last = max(last, self.value_of("SELECT coalesce(max(rank), -1) FROM chosen"))
        return last + 1

    @property
    def _members(self) -> str:
        return membership.OF_THE_COMPARISON if self._shows_one_comparison else membership.OF_THE_STORE

    def set_sizes(self) -> dict[str, int]:
        """The number of members of each set, in the order in which the sets were first given."""
        return dict(self.read(f"SELECT set_name, count(*) FROM {self._members} GROUP BY set_rank ORDER BY set_rank"))

    def set_names(self) -> list[str]:
        """The names of the sets, in that order."""
        return list(self.set_sizes())

    def members(self, set_name: str) -> list[Member]:
        """The members of a set, in their order."""
        query = f"SELECT {membership.FIELDS} FROM {self._members} WHERE set_name = ? ORDER BY set_position"
        return list(map(Member._make, self.read(query, [set_name])))

    def instance(self, instance_hash: str, name: str) -> Instance:
        """A stored instance, under one of the names that it has."""
        document = self.value_of("SELECT document FROM instances WHERE hash = ?", instance_hash)
        instance = read_json(zlib.decompress(document).decode(), ReadOptions())
        return instance if instance.name == name else replace(instance, name=name)

    def _shown_runs(self, fields: str) -> str:
        """A query for the runs that are shown. Those of a comparison stay so when a later one supersedes them."""
        runs = "chosen CROSS JOIN runs USING (key)" if self._shows_one_comparison else "runs"
        condition = "" if self._shows_one_comparison else "WHERE is_current IS NOT 0"
        return f"""
            SELECT {fields} FROM {runs} CROSS JOIN instances ON hash = instance_hash LEFT JOIN origins USING (key)
            LEFT JOIN {self._members} USING (instance_hash, instance) {condition}
        """

    def count(self) -> int:
        """The number of ``rows``."""
        return self.value_of(self._shown_runs("count(*)"))

    def rows(self) -> list[tuple[Any, ...]]:
        """The runs, as ``COLUMNS``. A run whose instance is in several sets has a row for each."""
        has_result = "key IN (SELECT key FROM results)"
        on_problem = f"method, settings, instance_hash, {has_result}, problem_key, problem_name, model_hash"
        shown = ", ".join(name for name in COLUMNS if name != "problem")
        order = "rank" if self._shows_one_comparison else "position"
        rows = self.read(f"{self._shown_runs(f'{on_problem}, {shown}')} ORDER BY {order}, runs.rowid, set_rank")
        first_shown = len(RunProblem._fields)
        problems = problem_names([RunProblem._make(row[:first_shown]) for row in rows])
        return [_with_problem(row[first_shown:], problem) for row, problem in zip(rows, problems, strict=True)]

    def recorded_states(self) -> list[tuple[str, dict[str, str]]]:
        """The labels of the current runs, each with the states of dependencies that such a run has recorded.

        The files that the user's code came from count as dependencies here.
        """
        current = "runs JOIN origins USING (key)"
        query = f"SELECT DISTINCT method, dependencies FROM {current} WHERE is_current AND dependencies != '{{}}'"
        recorded = [(label, json.loads(states)) for label, states in self.read(query)]
        if self.has_table("source_files"):
            query = f"SELECT DISTINCT method, files FROM {current} JOIN source_files USING (key) WHERE is_current"
            for label, files in self.read(query):
                recorded.append((label, {f"file:{path}": digest for path, digest in json.loads(files).items()}))
        return recorded

    def result(self, key: str) -> Result | None:
        """The result of a run, with its schedule. It is None for a run that failed."""
        document = self.result_document(key)
        return Result.from_dict(document) if document else None


def _make_way_for(database: sqlite3.Connection, runs: Sequence[RunRows]) -> None:
    """A failed run that is tried again goes. Any other run for the same task, as by another process, is superseded."""
    requests = [(run.request,) for run in runs]
    database.executemany(f"DELETE FROM runs WHERE key IN ({_FAILED})", requests)
    database.executemany(f"DELETE FROM origins WHERE key IN ({_FAILED})", requests)
    database.executemany("UPDATE origins SET is_current = 0 WHERE request = ?", requests)


def _with_problem(row: tuple[Any, ...], problem: str) -> tuple[Any, ...]:
    """The row with its last column. What is published about an instance says nothing about a changed problem."""
    if problem:
        row = tuple(None if name in _PUBLISHED else cell for name, cell in zip(COLUMNS, row, strict=False))
    return (*row, problem)
