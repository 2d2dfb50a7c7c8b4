"""Our own best values and bounds for public instances, from the tables in ``records/``.

They are for reports, and for users to compare with. No solver reads them.
"""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

# The folder stands beside this package, in the source and in the wheel alike.
RECORDS = Path(__file__).parent.parent / "records"
# A table for each named set.
SET_RECORDS = RECORDS / "sets"
# One table for the single instances on which we have passed a published figure.
SINGLE_RECORDS = RECORDS / "index" / "instances.csv"
# A table has so many of the first digits of a fingerprint. They are 64 bits, which no other instance has by chance.
FINGERPRINT_DIGITS = 16


class Record(NamedTuple):
    """What we have reached on one instance of a named set. The fields are the columns of a table."""

    instance: str
    fingerprint: str  # its first digits
    value: int  # of a checked schedule
    bound: int
    bound_source: str  # what proved the bound


class SingleRecord(NamedTuple):
    """Our figures for a single instance. Each is None unless it is better than the published one."""

    instance: str
    fingerprint: str  # its first digits
    value: int | None = None  # of the schedule in NAME.csv
    bound: int | None = None  # proven by a certificate that was checked
    certified_bound: int | None = None  # by NAME.cert.gz. It is lower if the best certificate is too large to keep


def _rows(path: Path) -> list[dict[str, str]]:
    """A table that does not exist has none."""
    if not path.is_file():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_records(path: Path) -> dict[str, Record]:
    """Return the records in a set's table, by their instances' names."""
    records = {}
    for row in _rows(path):
        name = row["instance"]
        records[name] = Record(name, row["fingerprint"], int(row["value"]), int(row["bound"]), row["bound_source"])
    return records


def read_single_records(path: Path) -> dict[str, SingleRecord]:
    """Return the records in a table of single instances, by their names."""
    records = {}
    for row in _rows(path):
        name = row.pop("instance")
        digits = row.pop("fingerprint")
        figures = {title: int(cell) for title, cell in row.items() if cell}
        records[name] = SingleRecord(name, digits, **figures)
    return records


@cache
def single_records() -> dict[str, SingleRecord]:
    """Return our records of single instances, by their names."""
    return read_single_records(SINGLE_RECORDS)


def single_record_of(instance_hash: str) -> SingleRecord | None:
    """Return the record of the single instance that has this fingerprint, whatever it is called, or None."""
    return _singles_by_fingerprint().get(instance_hash[:FINGERPRINT_DIGITS])


@cache
def _singles_by_fingerprint() -> dict[str, SingleRecord]:
    return {record.fingerprint: record for record in single_records().values()}


def records_of_set(name: str) -> dict[str, Record]:
    """Return the records of a named set, by their instances' names."""
    return read_records(SET_RECORDS / f"{name}.csv")


@cache
def _by_fingerprint() -> dict[str, Record]:
    tables = map(read_records, sorted(SET_RECORDS.glob("*.csv")))
    return {record.fingerprint: record for table in tables for record in table.values()}


def record_of(instance_hash: str) -> Record | SingleRecord | None:
    """Return the record of the instance that has this fingerprint, single or of a named set, or None."""
    return _by_fingerprint().get(instance_hash[:FINGERPRINT_DIGITS]) or single_record_of(instance_hash)
