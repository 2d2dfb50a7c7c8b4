"""The files of the public sets that have names: their checksums, where they are, and their published results.

``named-sets.csv`` lists the sets. ``named-files.csv`` lists each one's files in the order of its published results:
either a file for each instance, or one array of them all. The files themselves are obtained like the catalogue's.
"""

import csv
import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.data import catalogue
from shopbound.data.catalogue import CatalogueEntry
from shopbound.data.download import address, local_file, obtain_all
from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.numpy_files import arrays_in
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError, warn
from shopbound.instance import Instance
from shopbound.result import BestKnown

_HERE = Path(__file__).parent
# An instance of a set, such as sd2-20x10-7: the set, and the number in it from 1.
_MEMBER_NAME = re.compile(r"(.+)-([0-9]{1,9})")


class PublicSet(NamedTuple):
    """A public set of instances, as the catalogue knows it without its files."""

    name: str
    source: str  # the repository that it is in
    format: str
    size: int  # its number of instances
    published_mean: float

    @property
    def is_one_array(self) -> bool:
        """Whether one file holds all its instances."""
        return self.format == "npy"

    @property
    def instance_files(self) -> list[CatalogueEntry]:
        """The files of its instances, in their order."""
        return _files()[self.name, "instances"]

    @property
    def result_files(self) -> list[CatalogueEntry]:
        """The arrays which, side by side, have a row of makespan and seconds for each instance."""
        return _files()[self.name, "results"]

    @property
    def files(self) -> list[CatalogueEntry]:
        """All its files."""
        return self.instance_files + self.result_files


@cache
def public_sets() -> dict[str, PublicSet]:
    """Return the named sets by their names."""
    sets = {}
    for row in csv.DictReader(_table("named-sets").splitlines()):
        mean = float(row["published_mean"])
        sets[row["name"]] = PublicSet(row["name"], row["source"], row["format"], int(row["size"]), mean)
    return sets


@cache
def _table(name: str) -> str:
    return (_HERE / f"{name}.csv").read_text(encoding="utf-8")


@cache
def _files() -> dict[tuple[str, str], list[CatalogueEntry]]:
    """The entries by their set and by what they hold. Each is called by the name of its set."""
    files: dict[tuple[str, str], list[CatalogueEntry]] = {}
    for row in csv.DictReader(_table("named-files").splitlines()):
        public = public_sets()[row["set"]]
        entry = CatalogueEntry(public.name, public.format, public.source, row["path"], row["sha256"])
        files.setdefault((public.name, row["holds"]), []).append(entry)
    return files


def obtain_intact(entries: Sequence[CatalogueEntry]) -> list[tuple[Path, bytes]]:
    """Return the path and the content of each file. Published values go by position, so a changed file is refused."""
    obtained = []
    for entry, path in zip(entries, obtain_all(entries), strict=True):
        content = read_bytes(path)
        if _checksum(content) != entry.sha256:
            cause = f"this is not the published file of {entry.name}: its checksum differs. Get {address(entry)}"
            raise InputError(cause, str(path))
        obtained.append((path, content))
    return obtained


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def results_in(contents: Sequence[bytes]) -> Any:
    """Return a row of makespan and seconds for each instance, from the contents of a set's result files."""
    import numpy as np

    return np.column_stack([arrays_in(content) for content in contents])


def obtain_member(name: str) -> tuple[Path, int | None] | None:
    """Return the file of an instance such as sd2-20x10-7, and its ``index`` if that file holds several.

    Its set's published results are obtained with it. A name of another kind gives None.
    """
    if name in public_sets():
        size = public_sets()[name].size
        raise InputError(f"this is a set of {size} instances, which load_all reads; its first is {name}-1", name)
    parts = _MEMBER_NAME.fullmatch(name)
    if parts is None or parts[1] not in public_sets():
        return None
    public = public_sets()[parts[1]]
    number = int(parts[2])
    if not 1 <= number <= public.size:
        raise InputError(f"the instances of {public.name} are numbered from 1 to {public.size}", name)
    entry = public.instance_files[0 if public.is_one_array else number - 1]
    path, _ = obtain_intact([entry, *public.result_files])[0]
    return path, number if public.is_one_array else None


class _Place(NamedTuple):
    """Where a file stands among a set's files of instances."""

    public: PublicSet
    position: int


def _place_of(sha256: str) -> _Place | None:
    if sha256 not in _table("named-files"):  # as for nearly every file, so the table is not parsed
        return None
    for public in public_sets().values():
        for position, entry in enumerate(public.instance_files):
            if entry.sha256 == sha256:
                return _Place(public, position)
    return None


def _values_at_hand(public: PublicSet, path: PathLike) -> Any:
    """The set's published makespans, if their file is on this machine, or None. Reading a path downloads nothing.

    That file may be in the copy of the repository that ``path`` is in, beside ``path``, or where ``fetch`` puts it.
    """
    entry = public.result_files[0]
    folders = Path(path).resolve().parents
    candidates = [folder / entry.path for folder in folders]
    candidates.append(folders[0] / Path(entry.path).name)
    for candidate in filter(None, [*candidates, local_file(entry)]):
        with suppress(InputError):  # it is not there
            content = read_bytes(candidate, is_input=False)
            if _checksum(content) == entry.sha256:
                return results_in([content])[:, 0]
    return None


def recognise_member(instance: Instance, path: PathLike, sha256: str, options: ReadOptions) -> None:
    """Give an instance its published value as its best known one, if it was read from a file of a named set."""
    place = _place_of(sha256)
    if place is None or options.time_scale != 1 or options.format not in (None, place.public.format):
        return
    values = _values_at_hand(place.public, path)
    if values is not None:
        position = options.choose(len(values)) if place.public.is_one_array else place.position
        catalogue.recognise(instance, BestKnown(None, int(values[position])))


def published_reference(paths: Sequence[PathLike]) -> Any:
    """Return the published value of each instance in these files, which are known by their checksums alone.

    A file that is of no named set counts as one instance, with the value NaN. If no value is known, the result is None.
    """
    import numpy as np

    reference: list[float] = []
    lacking = set()
    for path in paths:
        place = _place_of(_checksum(read_bytes(path)))
        if place is None:
            reference.append(np.nan)
            continue
        values = _values_at_hand(place.public, path)
        if values is None:
            lacking.add(place.public.name)
            values = np.full(place.public.size, np.nan)
        reference.extend(values if place.public.is_one_array else [values[place.position]])
    for name in sorted(lacking):
        warn(f"these are instances of {name}, whose published values are not here; 'shopbound fetch {name}' gets them")
    return None if np.isnan(reference).all() else np.array(reference)
