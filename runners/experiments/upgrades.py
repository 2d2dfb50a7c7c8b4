"""Bringing a store of an earlier format up to the present one. The stored results stay as they are."""

import json
import sqlite3
from collections.abc import Callable
from typing import Any

from shopbound.result import bound_is_own
from shopbound.runners.experiments import schema
from shopbound.runners.experiments.standing import as_float, standing_of

NOT_RECORDED = "the release that stored it did not record what it depended on"
NO_PROBLEM_RECORDED = "the release that stored it did not record whether it solved a changed model"

ResultOf = Callable[[str], dict[str, Any] | None]  # the result that is stored under a key


def upgrade(database: sqlite3.Connection, result_of: ResultOf) -> None:
    """Take every step that is missing, wholly or not at all."""
    with database:
        database.execute("BEGIN IMMEDIATE")
        (present,) = database.execute("PRAGMA user_version").fetchone()  # another process may have been quicker
        for step in (_to_format_2, _to_format_3, _to_format_4)[present - 1 :]:
            step(database, result_of)
        database.execute(f"PRAGMA user_version = {schema.STORE_FORMAT}")


def _to_format_2(database: sqlite3.Connection, result_of: ResultOf) -> None:
    """Give each run its origin, and take shopbound's instant bounds out of its status, its bound and its trace."""
    database.execute(schema.ORIGINS)
    database.execute("CREATE INDEX origins_by_request ON origins (request)")
    for key, text in database.execute("SELECT key, settings FROM runs ORDER BY rowid").fetchall():
        settings = json.loads(text)
        result = result_of(key) or {}
        release = result.get("provenance", {}).get("versions", {}).get("shopbound")
        instant_bound = None if bound_is_own(result) else as_float(result.get("bound"))
        runs_users_code = any("@" in (settings.get(name) or "") for name in ("method", "warm_start"))
        origin = (key, key, NOT_RECORDED if runs_users_code else "", release, instant_bound)
        database.execute("INSERT INTO origins VALUES (?, ?, 1, '{}', ?, ?, ?)", origin)
        if not result:
            continue
        standing = standing_of(result)
        trace = list(standing.trace)
        if "@" in settings["method"]:  # its earlier bounds may have been the instant ones
            trace = [(seconds, value, bound if bound == standing.bound else None) for seconds, value, bound in trace]
        figures = (standing.status, standing.bound, json.dumps(trace), key)
        database.execute("UPDATE runs SET status = ?, bound = ?, trace = ? WHERE key = ?", figures)


def _to_format_3(database: sqlite3.Connection, result_of: ResultOf) -> None:
    """Add the columns on a run's problem and its statistics.

    A user's function that returned a changed model's result was stored with the unchanged instance's figures. So a run
    of one that used Pyomo stays in the tables, but the next comparison makes it again.
    """
    for column in schema.COLUMNS_OF_FORMAT_3:
        database.execute(f"ALTER TABLE runs ADD COLUMN {column}")
    for (key,) in database.execute("SELECT key FROM results").fetchall():
        result = result_of(key) or {}
        warm_start = result.get("warm_start") or {}
        details = (json.dumps(result.get("statistics", {})), as_float(warm_start.get("value")), key)
        database.execute("UPDATE runs SET statistics = ?, warm_start_value = ? WHERE key = ?", details)
    used_pyomo = "untold = '' AND dependencies LIKE '%:pyomo\"%'"
    database.execute(f"UPDATE origins SET untold = ? WHERE {used_pyomo}", [NO_PROBLEM_RECORDED])


def _to_format_4(database: sqlite3.Connection, result_of: ResultOf) -> None:
    """Make room for sets and for results from elsewhere. An earlier store has neither."""
    for statement in (schema.SETS, schema.MEMBERS, schema.RUNS_BY_INSTANCE):
        database.execute(statement)
    for column in schema.COLUMNS_OF_FORMAT_4:
        database.execute(f"ALTER TABLE runs ADD COLUMN {column}")
