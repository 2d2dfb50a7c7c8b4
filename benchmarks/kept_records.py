"""The records of single instances in ``records/``: checking what a search has found, keeping it, and the tables.

A find is a file ``NAME.VALUE.csv`` or ``NAME.BOUND.cert.gz``. The figure in its name only says in which order the finds
are tried. What is kept is the checker's figure.
"""

import csv
import gzip
import io
import re
import shutil
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import shopbound as sb
from shopbound.data.catalogue import published_bounds
from shopbound.data.files import write_atomically
from shopbound.data.records import FINGERPRINT_DIGITS, SINGLE_RECORDS, SingleRecord, read_single_records
from shopbound.instance import fingerprint
from shopbound.jobs import natural_key
from shopbound.result import BestKnown

SCHEDULE = ".csv"
CERTIFICATE = ".cert.gz"
# A larger certificate is not kept, and the table gives the command that writes it.
MOST_CERTIFICATE_BYTES = 500_000
# A shop under weighted tardiness, such as la22-1.3: its name and its due factor.
_TARDINESS_NAME = re.compile(r"(\w+)-(1\.\d)")
# A file of a standard family, such as sdst-pfsp-201.
_FAMILY_NAME = re.compile(r"[a-z-]+-\d+")
_FIND = re.compile(r"(?P<name>.+?)\.(?P<figure>\d+)(?P<suffix>\.csv|\.cert\.gz)")


class Contradiction(Exception):
    """A checked figure that cannot hold together with a published one."""


def load_instance(name: str) -> sb.Shop:
    """The instance that a record's name stands for."""
    match = _TARDINESS_NAME.fullmatch(name)
    if match:
        return sb.load(match[1], due_factor=float(match[2]), weights="4,2,2,2,1", objective="weighted-tardiness")
    return sb.load(name)


@cache
def _listed_tardiness() -> dict[str, BestKnown]:
    with (Path(__file__).parent / "best-tardiness.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {f"{row['instance']}-{row['due factor']}": BestKnown(None, int(row["best known"])) for row in rows}


def listed(name: str) -> BestKnown:
    """The published figures that a record has to pass."""
    return _listed_tardiness().get(name) or published_bounds()[name]


def table_in(folder: Path) -> Path:
    """Where a folder that is laid out like ``records/`` has its table."""
    return folder / SINGLE_RECORDS.parent.name / SINGLE_RECORDS.name


def finds_in(folder: Path) -> dict[str, list[Path]]:
    """The finds by their instances' names: first the schedules and then the certificates, the best of each first."""
    ranked = []
    for path in folder.iterdir():
        match = _FIND.fullmatch(path.name)
        if match:
            is_certificate = match["suffix"] == CERTIFICATE
            rank = -figure_of(path) if is_certificate else figure_of(path)
            ranked.append((match["name"], is_certificate, rank, path))
    finds: dict[str, list[Path]] = {}
    for name, _, _, path in sorted(ranked):
        finds.setdefault(name, []).append(path)
    return finds


def figure_of(find: Path) -> int:
    """The value or the bound that a find's name claims."""
    return int(_FIND.fullmatch(find.name)["figure"])


def best_figures(record: SingleRecord) -> BestKnown:
    """The record's bound and value, or the published ones where it has none."""
    published = listed(record.instance)
    return BestKnown(record.bound or published.lower, record.value or published.upper)


def with_schedule(record: SingleRecord, find: Path, folder: Path) -> SingleRecord:
    """Check a schedule, and keep it in the folder if it is better."""
    lower, upper = best_figures(record)
    if figure_of(find) >= upper:
        return record
    value = sb.verify(load_instance(record.instance), find)
    if lower is not None and value < lower:
        raise Contradiction(f"its value {value} is below the bound {lower}")
    if value >= upper:
        return record
    shutil.copyfile(find, folder / f"{record.instance}{SCHEDULE}")
    return record._replace(value=value)


def with_certificate(record: SingleRecord, find: Path, folder: Path, workers: int) -> SingleRecord:
    """Check a certificate. Its bound is kept if it is better, and so is the file if it is also small enough."""
    lower, upper = best_figures(record)
    kept_lower = record.certified_bound or listed(record.instance).lower
    if figure_of(find) <= kept_lower:
        return record
    small = _recompressed(find)
    if small is None and figure_of(find) <= lower:
        return record
    bound = sb.verify(load_instance(record.instance), certificate=find, workers=workers)
    if bound > upper:
        raise Contradiction(f"its bound {bound} is above the value {upper}")
    if bound > lower:
        record = record._replace(bound=bound)
    if small is not None and bound > kept_lower:
        write_atomically(folder / f"{record.instance}{CERTIFICATE}", small, replace=True)
        record = record._replace(certified_bound=bound)
    return record


def _recompressed(certificate: Path) -> bytes | None:
    """The certificate at gzip's best level, or None if it is too large even so."""
    packed = io.BytesIO()
    with gzip.open(certificate) as source, gzip.GzipFile(fileobj=packed, mode="wb", mtime=0) as target:
        while packed.tell() < MOST_CERTIFICATE_BYTES and (chunk := source.read(MOST_CERTIFICATE_BYTES)):
            target.write(chunk)
    return packed.getvalue() if packed.tell() < MOST_CERTIFICATE_BYTES else None


def collect(finds_folder: Path, folder: Path, workers: int) -> list[str]:
    """Merge the finds into the records in ``folder``. Returns what was wrong with those that were refused."""
    records = read_single_records(table_in(folder))
    faults = []
    for name, finds in finds_in(finds_folder).items():
        for find in finds:
            try:
                before = records.get(name) or _blank_record(name)
                if find.name.endswith(SCHEDULE):
                    after = with_schedule(before, find, folder)
                else:
                    after = with_certificate(before, find, folder, workers)
            except (Contradiction, sb.ShopboundError, OSError, EOFError) as error:
                faults.append(f"{find}: {error}")
                continue
            if after != before:
                print(f"kept {find.name}", flush=True)
                records[name] = after
                write_tables(records.values(), folder)  # at once, so that they agree with the files after a stop
    write_tables(records.values(), folder)
    return faults


def _blank_record(name: str) -> SingleRecord:
    return SingleRecord(name, fingerprint(load_instance(name))[:FINGERPRINT_DIGITS])


def write_tables(records: Iterable[SingleRecord], folder: Path) -> None:
    """Write the installed table, and those of the folder's README."""
    in_order = sorted(records, key=lambda record: natural_key(record.instance))
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([SingleRecord._fields, *in_order])
    table_in(folder).parent.mkdir(exist_ok=True)
    write_atomically(table_in(folder), table.getvalue(), replace=True)
    readme = folder / "README.md"
    write_atomically(readme, with_tables(readme.read_text(encoding="utf-8"), in_order), replace=True)


def with_tables(readme: str, records: list[SingleRecord]) -> str:
    """The README's text, in which the first table under each of four headings lists these records."""
    rows: dict[str, list[str]] = {
        "Lower bounds": [],
        "Makespan": [],
        "The standard families": [],
        "Weighted tardiness": [],
    }
    for record in records:
        if record.bound is not None:
            rows["Lower bounds"].append(_bound_row(record))
        if record.value is not None:
            rows[_heading_of(record.instance)].append(_value_row(record))
    for heading, lines in rows.items():
        table = re.search(rf"(?ms)^### {heading}\n.*?^\|--[^\n]*\n(?P<rows>(\|[^\n]*\n)*)", readme)
        readme = readme[: table.start("rows")] + "".join(lines) + readme[table.end("rows") :]
    return readme


def _heading_of(name: str) -> str:
    if _TARDINESS_NAME.fullmatch(name):
        return "Weighted tardiness"
    return "The standard families" if _FAMILY_NAME.fullmatch(name) else "Makespan"


def _value_row(record: SingleRecord) -> str:
    name = record.instance
    match = _TARDINESS_NAME.fullmatch(name)
    names = match.groups() if match else [name]
    return _row(*names, listed(name).upper, record.value, f"`{name}{SCHEDULE}`")


def _bound_row(record: SingleRecord) -> str:
    name = record.instance
    file = f"`{name}{CERTIFICATE}`"
    if record.certified_bound == record.bound:
        proof = file
    else:
        proof = f"`{command_for(record)}`"
        if record.certified_bound is not None:
            proof += f"; {file} proves {record.certified_bound}"
    upper = best_figures(record).upper
    value = f"{upper}, optimal" if upper == record.bound else upper
    return _row(name, listed(name).lower, record.bound, value, proof)


def command_for(record: SingleRecord) -> str:
    """The command that proves the record's bound and writes its certificate. Run again, it goes on."""
    name = record.instance
    return f"shopbound bound {name} --prove {record.bound} --time-limit 3600 --store {name}.db --certificate {name}.gz"


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |\n"
