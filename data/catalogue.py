"""The public instances by name, with their checksums and best known bounds."""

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
EXAMPLES = _HERE / "examples"
ORLIB_NAME = re.compile(r"(wt[0-9]+)-([0-9]+)")
SCH_NAME = re.compile(r"sch([0-9]{1,7})-([0-9]{1,7})-h([0-9]+(?:\.[0-9]+)?)")
_ALSO_CALLED = (("ft", "mt"), ("ta", "tai"), ("dpp", "dp"), ("dpp", ""))

# Keyed by content, and kept apart from the instances so that no solver can read it.
_recognised: dict[str, BestKnown] = {}


class Entry(NamedTuple):
    name: str
    format: str
    source: str
    path: str
    sha256: str


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


class _OnDemand(Mapping[str, Any]):
    """The families' list is long, and most runs never look at it."""

    def __init__(self, convert: Callable[[list[dict[str, str]]], dict[str, Any]]) -> None:
        self._whole = cache(lambda: convert(_families()))

    def __getitem__(self, name: str) -> Any:
        return (self._whole() if "-" in name else {})[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._whole())

    def __len__(self) -> int:
        return len(self._whole())


@cache
def _families() -> list[dict[str, str]]:
    rows = _rows(_HERE / "families.csv")
    for row in rows:
        family, file = row["family"], row["file"]
        row.update(
            name=f"{family}-{file}".lower(), format=family.lower(), source="families", path=f"{family}/{file}.txt"
        )
    return rows


def _entries_in(rows: list[dict[str, str]]) -> dict[str, Entry]:
    return {row["name"]: Entry(*(row[key] for key in Entry._fields)) for row in rows}


def _bounds_in(rows: list[dict[str, str]]) -> dict[str, BestKnown]:
    ends = {row["name"]: [int(row[end]) if row.get(end) else None for end in ("lower", "upper")] for row in rows}
    return {name: BestKnown(*pair) for name, pair in ends.items() if pair != [None, None]}


@cache
def entries() -> ChainMap[str, Entry]:
    """The downloadable files."""
    return ChainMap(_entries_in(_rows(_HERE / "catalogue.csv")), _OnDemand(_entries_in))  # type: ignore[arg-type]


@cache
def taillard_seeds() -> dict[str, tuple[int, ...]]:
    """For ta01 to ta80: the jobs, the machines, the time seed and the machine seed."""
    return {row.pop("instance"): tuple(map(int, row.values())) for row in _rows(_HERE / "taillard-seeds.csv")}


@cache
def flow_shop_seeds() -> dict[str, tuple[int, ...]]:
    """For tfs001 to tfs120: the jobs, the machines and the seed."""
    rows = _rows(_HERE / "flow-shop-seeds.csv")
    return {row["name"]: tuple(int(row[key]) for key in ("jobs", "machines", "seed")) for row in rows}


@cache
def examples() -> dict[str, Path]:
    return {path.stem: path for path in EXAMPLES.glob("*.json") if "." not in path.stem}


@cache
def published_bounds() -> Mapping[str, BestKnown]:
    rows = [
        row for name in ("orlib-upper-bounds", "catalogue", "flow-shop-seeds") for row in _rows(_HERE / f"{name}.csv")
    ]
    return ChainMap(_bounds_in(rows), _OnDemand(_bounds_in))  # type: ignore[arg-type]


@cache
def example_optima() -> list[dict[str, str]]:
    return _rows(EXAMPLES / "expected.csv")


@cache
def names() -> list[str]:
    """Every name that stands for one instance."""
    single = [name for name, entry in entries().items() if not entry.format.startswith("orlib")]
    return sorted({*examples(), *single, *published_bounds()}, key=natural_key)


def entries_with(sha256: str) -> list[Entry]:
    """Several families of flow shops have the same files."""
    listed = entries() if sha256.encode() in (_HERE / "families.csv").read_bytes() else entries().maps[0]
    return [entry for entry in listed.values() if entry.sha256 == sha256]


def recognise(instance: Instance, known: BestKnown | None) -> None:
    """Remember that these bounds belong to this very data."""
    if known:
        _recognised[fingerprint(instance)] = known


def best_known(instance: Instance) -> BestKnown | None:
    """The published bounds, for an instance that was loaded from a public one and has not been changed."""
    return _recognised.get(fingerprint(instance))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", name.lower())


@cache
def _by_plain_name() -> dict[str, str]:
    known = {_plain(name): name for name in names()}
    return known | {
        key.replace(ours, theirs, 1): name
        for ours, theirs in _ALSO_CALLED
        for key, name in known.items()
        if re.fullmatch(rf"{ours}\d+a?", key)
    }


def name_like(printed: str) -> str | None:
    """The instance that a paper means by "FT06", "Mk1.fjs" or "flexible-jobshop_Dauzere_07a"."""
    words = re.split(r"[_/\\]", re.sub(r"\.[A-Za-z]+$", "", printed))
    endings = (_plain("".join(words[first:])) for first in range(len(words)))
    return next(filter(None, map(_by_plain_name().get, endings)), None)
