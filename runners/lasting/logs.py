"""The steps of proofs in a store. A log only grows, and a record says how many of its entries belong to a proof."""

import math
from collections.abc import Iterable, Iterator, Sequence

from shopbound.errors import InputError
from shopbound.runners.lasting.findings import BestCertificate, Findings, LogExtent, UnfinishedProof, checksum
from shopbound.runtime.journal import Entry, in_order

_OF_A_LOG = "FROM log_entries WHERE instance_hash = ? AND name = ?"


class DamagedLog(InputError):
    """An entry of a log is missing, or is not as it was written."""

    def __init__(self) -> None:
        super().__init__("the steps of the stored proof are damaged")


def append(findings: Findings, extent: LogExtent, entries: Iterable[Entry]) -> LogExtent:
    """Add entries after those of ``extent``, and return the log's new extent."""
    position = extent.entries
    size = extent.size
    for entry in entries:
        place = [findings.instance_hash, extent.name, position, entry.log, entry.child]
        steps = entry.steps or b""
        row = [*place, steps, checksum(place, steps)]
        findings.database.execute("INSERT OR REPLACE INTO log_entries VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        position += 1
        size += len(steps)
    return LogExtent(extent.name, position, size)


def append_members(findings: Findings, name: str, members: Iterable[bytes]) -> LogExtent:
    """Store steps that are in a certificate's order already, as a new log."""
    return append(findings, LogExtent(name), (Entry(0, None, member) for member in members))


def copy(findings: Findings, extent: LogExtent, name: str) -> LogExtent:
    """Store the entries of a log once more, under a new name."""
    entries = (_entry(findings, extent.name, position) for position in range(extent.entries))
    return append(findings, LogExtent(name), entries)


def is_complete(findings: Findings, name: str, entries: int) -> bool:
    """Whether a log has so many entries. This is quick, and does not read them."""
    query = f"SELECT count(*) {_OF_A_LOG} AND position BETWEEN 0 AND ?"
    (count,) = findings.database.execute(query, [findings.instance_hash, name, entries - 1]).fetchone()
    return bool(count == entries)


def members(findings: Findings, extent: LogExtent) -> Iterator[bytes]:
    """The steps that ``append_members`` has stored."""
    for position in range(extent.entries):
        yield _entry(findings, extent.name, position).steps


def journal_steps(findings: Findings, extent: LogExtent, unsaved: Sequence[Entry] = ()) -> Iterator[bytes]:
    """The steps of a journal in a certificate's order, with ``unsaved`` as its last entries. One at a time is held."""

    def entry_at(position: int) -> Entry:
        if position < extent.entries:
            return _entry(findings, extent.name, position)
        return unsaved[position - extent.entries]

    # While they are put in order, the steps' positions stand in for them.
    outline = []
    for position in range(extent.entries + len(unsaved)):
        outline.append(entry_at(position)._replace(steps=position))
    for position in in_order(outline):
        yield entry_at(position).steps


def _entry(findings: Findings, name: str, position: int) -> Entry:
    key = [findings.instance_hash, name, position]
    query = f"SELECT log, child, steps, checksum {_OF_A_LOG} AND position = ?"
    row = findings.database.execute(query, key).fetchone()
    if row is None:
        raise DamagedLog
    log, child, steps, stated_checksum = row
    has_its_types = isinstance(log, int) and isinstance(child, int | None) and isinstance(steps, bytes)
    if not has_its_types or stated_checksum != checksum([*key, log, child], steps):
        raise DamagedLog
    return Entry(log, child, steps)


def sizes_in_use(findings: Findings) -> dict[str, int]:
    """The bytes of each log that the certificate or an unfinished proof needs, by its name."""
    sizes = {proof.log: proof.size for proof in findings.all(UnfinishedProof).values() if proof.log}
    certificate = findings.one(BestCertificate)
    if certificate:
        sizes[certificate.log] = certificate.size
    return sizes


def drop_unused(findings: Findings) -> None:
    """Remove the logs of proofs that were abandoned or superseded. Later entries take their room in the file."""
    in_use = sizes_in_use(findings)
    query = "SELECT DISTINCT name FROM log_entries WHERE instance_hash = ?"
    for (name,) in findings.database.execute(query, [findings.instance_hash]).fetchall():
        if name not in in_use:
            findings.database.execute(f"DELETE {_OF_A_LOG}", [findings.instance_hash, name])


def size_in_words(size: int) -> str:
    """Some bytes of logs, in kB or MB."""
    return f"{math.ceil(size / 1e3)} kB" if size < 1e6 else f"{size / 1e6:,.1f} MB"
