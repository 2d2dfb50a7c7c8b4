"""Our own best values and bounds for public instances, from the tables in ``records/``.

They are for reports, and for users to compare with. No solver reads them.
"""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

# A table for each named set. The folder stands beside this package, in the source and in the wheel alike.
SET_RECORDS = Path(__file__).parent.parent / "records" / "sets"
# A table has so many of the first digits of a fingerprint. They are 64 bits, which no other instance has by chance.
FINGERPRINT_DIGITS = 16


class Record(NamedTuple):
    """What we have reached on one instance. The fields are the columns of a table."""

    instance: str
    fingerprint: str  # its first digits
    value: int  # of a checked schedule
    bound: int
    bound_source: str  # what proved the bound


def read_records(path: Path) -> dict[str, Record]:
    """Return a table's records by their instances' names. A table that does not exist has none."""
    if not path.is_file():
        return {}
    records = {}
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            name = row["instance"]
            records[name] = Record(name, row["fingerprint"], int(row["value"]), int(row["bound"]), row["bound_source"])
    return records


def records_of_set(name: str) -> dict[str, Record]:
    """Return the records of a named set, by their instances' names."""
    return read_records(SET_RECORDS / f"{name}.csv")


@cache
def _by_fingerprint() -> dict[str, Record]:
    tables = map(read_records, sorted(SET_RECORDS.glob("*.csv")))
    return {record.fingerprint: record for table in tables for record in table.values()}


def record_of(instance_hash: str) -> Record | None:
    """Return the record of the instance that has this fingerprint, whatever it is called, or None."""
    return _by_fingerprint().get(instance_hash[:FINGERPRINT_DIGITS])
