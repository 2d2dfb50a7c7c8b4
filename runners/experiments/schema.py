"""The tables of a store, as SQL. Stores of every earlier format must keep opening."""

STORE_FORMAT = 4
APPLICATION_ID = 0x53484F50  # "SHOP"

# A new store begins in format 1 and is upgraded like any other.
FORMAT_1 = f"""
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
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""

# In format 2, the status, the bound and the trace in ``runs`` hold only what the method itself proved.
ORIGINS = """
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

# In format 3, the figures of a changed model's run are in the model's own objective, and ``runs`` has these columns.
COLUMNS_OF_FORMAT_3 = (
    "problem_key TEXT NOT NULL DEFAULT ''",  # the same for variants of the same problem
    "problem_name TEXT NOT NULL DEFAULT ''",  # what a variant calls it
    "model_hash TEXT NOT NULL DEFAULT ''",  # the digest of the changes, if the figures are a changed model's
    "is_maximised INTEGER NOT NULL DEFAULT 0",
    "statistics TEXT NOT NULL DEFAULT '{}'",  # JSON
    "warm_start_value REAL",
)

# Format 4 knows the sets that instances belong to, and results that were obtained elsewhere.
SETS = """
CREATE TABLE sets (
    set_id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,  -- several have the same if their instances or their references differ
    last_use INTEGER NOT NULL  -- it grows with each comparison on a set
)
"""
MEMBERS = """
CREATE TABLE members (
    set_id INTEGER NOT NULL REFERENCES sets,
    set_position INTEGER NOT NULL,  -- from 0, in the whole set
    instance TEXT NOT NULL, instance_hash TEXT NOT NULL,
    set_reference REAL,
    set_reference_source TEXT NOT NULL,  -- "user" or "published", and empty without a reference
    PRIMARY KEY (set_id, set_position)
) WITHOUT ROWID
"""
RUNS_BY_INSTANCE = "CREATE INDEX runs_by_instance ON runs (instance)"
COLUMNS_OF_FORMAT_4 = (
    "is_added INTEGER NOT NULL DEFAULT 0",  # 1 for a result from elsewhere
    "is_checked INTEGER NOT NULL DEFAULT 1",  # 0 for a value that came without a schedule
)

# This table is made when it is first needed.
SOURCE_FILES = """
CREATE TABLE IF NOT EXISTS source_files (
    key TEXT PRIMARY KEY REFERENCES runs,
    files TEXT NOT NULL  -- JSON: the digest of each file that the user's code came from, by its path from the store
)
"""

# So are these two, for what ``solve``, ``bound`` and ``gaps`` keep. A store that is only read gets temporary ones.
FINDINGS = """
CREATE {lifetime} TABLE IF NOT EXISTS findings (
    instance_hash TEXT NOT NULL,
    kind TEXT NOT NULL,  -- such as "schedule", "bound", "certificate" or "unfinished proof"
    name TEXT NOT NULL,  -- it tells the records of one kind apart
    figures TEXT NOT NULL,  -- JSON
    content BLOB NOT NULL,
    checksum BLOB NOT NULL,  -- SHA-256 of all the other columns
    PRIMARY KEY (instance_hash, kind, name)
)
"""
LOG_ENTRIES = """
CREATE {lifetime} TABLE IF NOT EXISTS log_entries (
    instance_hash TEXT NOT NULL,
    name TEXT NOT NULL,  -- of the proof's log
    position INTEGER NOT NULL,  -- from 0
    log INTEGER NOT NULL,  -- the part of the proof that the entry is about
    child INTEGER,  -- the part that was split from it, if that is the entry
    steps BLOB NOT NULL,  -- a gzip member
    checksum BLOB NOT NULL,  -- SHA-256 of all the other columns
    PRIMARY KEY (instance_hash, name, position)
)
"""
