"""Which instances belong to which sets, in a store.

Parts of one set merge, whenever and by whichever process they are stored. A set that has the name of a stored one, and
another instance or reference at some position, is kept beside that. The name then belongs to the one that was used
last, and the others are shown as "name (earlier 1)" and so on. So no mean is ever taken over a mixture.
"""

import sqlite3
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class Member(NamedTuple):
    """An instance's place in a set."""

    set_name: str
    position: int  # from 0, in the whole set
    instance: str
    instance_hash: str
    reference: float | None = None
    reference_source: str = ""


_DETAILS = "set_position, instance, instance_hash, set_reference, set_reference_source"
FIELDS = f"set_name, {_DETAILS}"  # those of a ``Member``
# Two tables of members. Each has those fields, and a ``set_rank`` that orders the sets.
OF_THE_COMPARISON = f"(SELECT {FIELDS}, set_rank FROM given_members JOIN given_sets USING (set_name))"
OF_THE_STORE = f"""(
    SELECT CASE WHEN later THEN name || ' (earlier ' || later || ')' ELSE name END AS set_name, {_DETAILS},
        set_id AS set_rank
    FROM (SELECT *, row_number() OVER (PARTITION BY name ORDER BY last_use DESC) - 1 AS later FROM sets)
    JOIN members USING (set_id)
)"""

_GIVEN = "given.set_name = :name AND given.set_position BETWEEN :first AND :last"
_STORED = "stored.set_id = :set_id AND stored.set_position = given.set_position"
_WHOLE_SET = {"first": 0, "last": sys.maxsize}


def begin(database: sqlite3.Connection, set_names: Iterable[str]) -> None:
    """Make the temporary tables for the sets that one comparison is given."""
    database.execute("CREATE TEMP TABLE given_sets (set_rank INTEGER PRIMARY KEY, set_name TEXT UNIQUE, set_id)")
    database.executemany("INSERT INTO given_sets (set_name) VALUES (?)", [(name,) for name in set_names])
    database.execute("""
        CREATE TEMP TABLE given_members (
            set_name TEXT, set_position INTEGER, instance TEXT, instance_hash TEXT,
            set_reference REAL, set_reference_source TEXT,
            brings TEXT,  -- what the stored set lacked: the 'member', its 'reference' or 'nothing'
            PRIMARY KEY (set_name, set_position)
        ) WITHOUT ROWID
    """)


def record(database: sqlite3.Connection, members: Sequence[Member]) -> None:
    """Add some members of the comparison's sets to the stored sets that they agree with."""
    if not members:
        return
    database.executemany("INSERT OR IGNORE INTO given_members VALUES (?, ?, ?, ?, ?, ?, NULL)", members)
    positions = defaultdict(list)
    for member in members:
        positions[member.set_name].append(member.position)
    for name, some in positions.items():
        (set_id,) = database.execute("SELECT set_id FROM given_sets WHERE set_name = ?", [name]).fetchone()
        part = {"name": name, "set_id": set_id, "first": min(some), "last": max(some)}
        if set_id is None or _disagrees(database, part):
            _withdraw(database, part | _WHOLE_SET)
            part |= _WHOLE_SET | {"set_id": _set_that_agrees(database, name)}
        _merge(database, part)


def _disagrees(database: sqlite3.Connection, part: dict[str, Any]) -> bool:
    """Whether the stored set has another instance or another reference somewhere in this part of the given one."""
    query = f"""
        SELECT 1 FROM given_members AS given CROSS JOIN members AS stored WHERE {_GIVEN} AND {_STORED} AND (
            given.instance != stored.instance OR given.instance_hash != stored.instance_hash
            OR given.set_reference != stored.set_reference
        )
    """
    return database.execute(query, part).fetchone() is not None


def _set_that_agrees(database: sqlite3.Connection, name: str) -> int:
    """Choose the stored set of this name that the given one is a part of. It is a new one if there is none."""
    sources = """
        SELECT set_reference_source FROM members WHERE set_id = :set_id AND set_reference NOT NULL
        UNION SELECT set_reference_source FROM given_members WHERE set_name = :name AND set_reference NOT NULL
    """
    stored = database.execute("SELECT set_id FROM sets WHERE name = ? ORDER BY last_use DESC", [name]).fetchall()
    for (set_id,) in stored:
        part = {"name": name, "set_id": set_id} | _WHOLE_SET
        if not _disagrees(database, part) and len(database.execute(sources, part).fetchall()) <= 1:
            break
    else:
        set_id = database.execute("INSERT INTO sets (name, last_use) VALUES (?, 0)", [name]).lastrowid
    database.execute("UPDATE sets SET last_use = (SELECT max(last_use) + 1 FROM sets) WHERE set_id = ?", [set_id])
    database.execute("UPDATE given_sets SET set_id = ? WHERE set_name = ?", [set_id, name])
    return set_id


def _merge(database: sqlite3.Connection, part: dict[str, Any]) -> None:
    """Give the stored set the members and the references that it lacks, and note which those are."""
    lacking = "CASE WHEN stored.set_reference IS NULL AND given.set_reference NOT NULL THEN 'reference' ELSE 'nothing'"
    brings = f"coalesce((SELECT {lacking} END FROM members AS stored WHERE {_STORED}), 'member')"
    unmerged = f"{_GIVEN} AND brings IS NULL"
    database.execute(f"UPDATE given_members AS given SET brings = {brings} WHERE {unmerged}", part)
    new = f"SELECT :set_id, {_DETAILS} FROM given_members AS given WHERE {_GIVEN} AND brings != 'nothing'"
    database.execute(f"INSERT OR REPLACE INTO members {new}", part)


def _withdraw(database: sqlite3.Connection, part: dict[str, Any]) -> None:
    """Take back what the given set has brought to a stored one, which has turned out to be another."""
    brought = f"set_id = :set_id AND set_position IN (SELECT set_position FROM given_members AS given WHERE {_GIVEN}"
    database.execute(f"DELETE FROM members WHERE {brought} AND brings = 'member')", part)
    no_reference = "set_reference = NULL, set_reference_source = ''"
    database.execute(f"UPDATE members SET {no_reference} WHERE {brought} AND brings = 'reference')", part)
    database.execute(f"UPDATE given_members AS given SET brings = NULL WHERE {_GIVEN}", part)
