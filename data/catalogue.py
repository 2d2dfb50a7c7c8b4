"""The catalogue of public instances: their names, their files' checksums, and their best known bounds.

It is read from the CSV files beside this module. An instance gets its published bounds by its content, and never by its
name alone.
"""

import csv
import re
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.instance import Instance, fingerprint
from shopbound.jobs import natural_key
from shopbound.result import BestKnown

_HERE = Path(__file__).parent
# The folder of the bundled examples.
EXAMPLES = _HERE / "examples"
# A weighted tardiness instance of the OR-Library, such as wt40-7: its file, and its place in that file.
ORLIB_NAME = re.compile(r"(wt[0-9]+)-([0-9]+)")
# A common due date instance, such as sch100-3-h0.4: its jobs, its index and its due ratio.
SCH_NAME = re.compile(r"sch([0-9]{1,7})-([0-9]{1,7})-h([0-9]+(?:\.[0-9]+)?)")
# Our prefix of a name, and one that papers use in its place.
_OTHER_PREFIXES = (("ft", "mt"), ("ta", "tai"), ("dpp", "dp"), ("dpp", ""))

# Keyed by content, and kept apart from the instances so that no solver can read it.
_recognised: dict[str, BestKnown] = {}

CsvRows = list[dict[str, str]]


class CatalogueEntry(NamedTuple):
    """A public file of one or more instances."""

    name: str
    format: str
    source: str  # the collection that it belongs to
    path: str  # within that collection
    sha256: str


def _rows(path: Path) -> CsvRows:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


class _LazyFamilies(Mapping[str, Any]):
    """A mapping that is built from ``families.csv`` on first use, since that is long and most runs never need it."""

    def __init__(self, convert: Callable[[CsvRows], dict[str, Any]]) -> None:
        self._mapping = cache(lambda: convert(_families()))

    def __getitem__(self, name: str) -> Any:
        if "-" not in name:  # every name in that file has one
            raise KeyError(name)
        return self._mapping()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._mapping())

    def __len__(self) -> int:
        return len(self._mapping())


@cache
def _families() -> CsvRows:
    rows = _rows(_HERE / "families.csv")
    for row in rows:
        family = row["family"]
        row["name"] = f"{family}-{row['file']}".lower()
        row["format"] = family.lower()
        row["source"] = "families"
        row["path"] = f"{family}/{row['file']}.txt"
    return rows


def _entries_in(rows: CsvRows) -> dict[str, CatalogueEntry]:
    return {row["name"]: CatalogueEntry(*(row[key] for key in CatalogueEntry._fields)) for row in rows}


def _bounds_in(rows: CsvRows) -> dict[str, BestKnown]:
    bounds = {}
    for row in rows:
        lower = int(row["lower"]) if row.get("lower") else None
        upper = int(row["upper"]) if row.get("upper") else None
        bounds[row["name"]] = BestKnown(lower, upper)
    return {name: known for name, known in bounds.items() if known != (None, None)}


@cache
def entries() -> ChainMap[str, CatalogueEntry]:
    """Return the public files by their names. The first map holds the classic ones, and the second the families."""
    return ChainMap(_entries_in(_rows(_HERE / "catalogue.csv")), _LazyFamilies(_entries_in))  # type: ignore[arg-type]


@cache
def taillard_seeds() -> dict[str, tuple[int, ...]]:
    """Return, for ta01 to ta80, the jobs, the machines, the time seed and the machine seed."""
    seeds = {}
    for row in _rows(_HERE / "taillard-seeds.csv"):
        name = row.pop("instance")
        seeds[name] = tuple(map(int, row.values()))
    return seeds


@cache
def flow_shop_seeds() -> dict[str, tuple[int, ...]]:
    """Return, for tfs001 to tfs120, the jobs, the machines and the seed."""
    rows = _rows(_HERE / "flow-shop-seeds.csv")
    return {row["name"]: (int(row["jobs"]), int(row["machines"]), int(row["seed"])) for row in rows}


@cache
def examples() -> dict[str, Path]:
    """Return the files of the bundled examples by their names."""
    return {path.stem: path for path in EXAMPLES.glob("*.json") if "." not in path.stem}


@cache
def published_bounds() -> Mapping[str, BestKnown]:
    """Return the best known lower and upper bounds by the instances' names."""
    rows = []
    for name in ("orlib-upper-bounds", "catalogue", "flow-shop-seeds"):
        rows += _rows(_HERE / f"{name}.csv")
    return ChainMap(_bounds_in(rows), _LazyFamilies(_bounds_in))  # type: ignore[arg-type]


@cache
def example_optima() -> CsvRows:
    """Return a row for each known optimum of a bundled example, with its instance, objective and height."""
    return _rows(EXAMPLES / "expected.csv")


@cache
def names() -> list[str]:
    """Return every name that stands for one instance, in natural order."""
    single = [name for name, entry in entries().items() if not entry.format.startswith("orlib")]
    return sorted({*examples(), *single, *published_bounds()}, key=natural_key)


def entries_with(sha256: str) -> list[CatalogueEntry]:
    """Return the entries whose file has this checksum. Several families of flow shops share their files."""
    is_in_a_family = sha256.encode() in (_HERE / "families.csv").read_bytes()
    listed = entries() if is_in_a_family else entries().maps[0]
    return [entry for entry in listed.values() if entry.sha256 == sha256]


def recognise(instance: Instance, known: BestKnown | None) -> None:
    """Remember that these bounds belong to an instance with this very content."""
    if known:
        _recognised[fingerprint(instance)] = known


def best_known(instance: Instance) -> BestKnown | None:
    """Return the published bounds, for an instance that was loaded from a public one and has not been changed."""
    return _recognised.get(fingerprint(instance))


def has_recognised_any() -> bool:
    """Whether ``best_known`` could give something in this process that it would not give in a new one."""
    return bool(_recognised)


def _normalised(name: str) -> str:
    """The name in lower case, without punctuation and leading zeros."""
    return re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", name.lower())


@cache
def _by_normalised_name() -> dict[str, str]:
    known = {_normalised(name): name for name in names()}
    aliases = {}
    for ours, theirs in _OTHER_PREFIXES:
        for key, name in known.items():
            if re.fullmatch(rf"{ours}\d+a?", key):
                aliases[key.replace(ours, theirs, 1)] = name
    return known | aliases


def name_like(printed: str) -> str | None:
    """Return our name of the instance that a paper means by "FT06", "Mk1.fjs" or "flexible-jobshop_Dauzere_07a"."""
    without_suffix = re.sub(r"\.[A-Za-z]+$", "", printed)
    words = re.split(r"[_/\\]", without_suffix)
    for first in range(len(words)):
        name = _by_normalised_name().get(_normalised("".join(words[first:])))
        if name:
            return name
    return None
