"""Which files of a folder are a set's instances, and which folders are one plant instead."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from shopbound.data.files import PathLike
from shopbound.data.loading import load
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.plants.sheets import kind_of
from shopbound.data.readers.several import SeveralInstances, about_member
from shopbound.data.sets.probing import attempt
from shopbound.errors import InputError, warn
from shopbound.instance import Instance
from shopbound.jobs import natural_key

_TABLE_SUFFIXES = (".csv", ".tsv")
_INSTANCE_SUFFIXES = (".fjs", ".jsp", ".jss", ".sm", ".rcp", ".dzn")  # which no other kind of file has
# Files that no one means as instances: they are passed over without a word.
_DOCUMENT = re.compile(
    r"(?i)(read_?me|licen[sc]e|copying|notice|citation|changelog|makefile|thumbs\.db|desktop\.ini|~\$).*"
    r"|.*\.(md|rst|pdf|html?|png|jpe?g|svg|py|ipynb|sh|toml|ya?ml|bib|tex|db|db-\w+|sqlite3?|log|bak)|.*~"
)
# Names that say that a file which is no instance is not a damaged one either.
_RESULTS = re.compile(
    r"(?i)result|solution|optim|bound|reference|best|makespan|value|time|note|info|summary|label"
    r"|(?<![a-z])(refs?|opt|ubs?|lbs?|bks|ortools)(?![a-z])"
)
_MAIN_SHEET = re.compile(r"(?i)operation|routing|route")
_MOST_NAMED = 5  # files in a warning


def files_in(folder: PathLike) -> list[Path]:
    """The files that might be instances, with 2 before 10."""
    try:
        paths = [path for path in Path(folder).iterdir() if path.is_file() and not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", os.fspath(folder)) from None
    return sorted(without_documents(paths), key=lambda path: natural_key(path.name))


def without_documents(paths: list[Path]) -> list[Path]:
    """The paths that are not those of a README, a picture, a program or the like."""
    return [path for path in paths if not _DOCUMENT.fullmatch(path.name)]


def is_plant(folder: PathLike, reading: Mapping[str, Any]) -> bool:
    """Whether the folder's CSV files are the sheets of one instance. A folder with nothing to read counts as one."""
    paths = files_in(folder)
    tables = [path for path in paths if path.suffix.lower() in _TABLE_SUFFIXES]
    if not tables:
        return not paths
    if any(_names_a_sheet(path) for path in tables):
        return True
    instances = (path for path in paths if isinstance(attempt(path, reading), Instance))
    first = next(instances, None)
    if first is None:
        return True
    if first not in tables or next(instances, None) is not None:
        return False
    return isinstance(attempt(folder, reading), Instance)


def _names_a_sheet(path: Path) -> bool:
    """Such as operations.csv or setups.csv, but not jobs-1.csv."""
    if any(map(str.isdigit, path.stem)):
        return False
    sheet = Grid([])
    sheet.name = path.stem
    return bool(_MAIN_SHEET.match(path.stem) or kind_of(sheet))


def instances_in(paths: list[Path], reading: Mapping[str, Any]) -> Iterator[tuple[Path, Instance]]:
    """Read the files of a folder or a glob.

    A file that is no instance is an error if it could be a damaged one: if an instance has its suffix, and its name
    does not set it apart as results. Otherwise it is left out with a warning.
    """
    left_out = _results_among(paths, reading)
    failures: list[tuple[int, Path, InputError]] = []
    suffixes = set(_INSTANCE_SUFFIXES)
    count = 0
    for path in paths:
        if path in left_out:
            continue
        try:
            instance = load(path, **reading)
        except SeveralInstances as error:
            cause = f"this file is a set of its own, of {error.count} instances; name each such file as a set"
            raise InputError(cause, os.fspath(path)) from None
        except InputError as error:
            failures.append((count, path, error))
            continue
        count += 1
        suffixes.add(path.suffix.lower())
        yield path, instance
    for position, path, failure in failures:
        if not count or path.suffix.lower() in suffixes:
            raise about_member(failure, path.stem, position)
        left_out.append(path)
    if left_out:
        names = ", ".join(path.name for path in left_out[:_MOST_NAMED])
        if len(left_out) > _MOST_NAMED:
            names += f" and {len(left_out) - _MOST_NAMED:,} more"
        warn(f"these files are no instances, and are left out of the set: {names}")


def _results_among(paths: list[Path], reading: Mapping[str, Any]) -> list[Path]:
    """The files that are named as results are, and do not read like the others.

    That one reads at all says little: a table of results can pass for the jobs of a single machine.
    """
    suspects = [path for path in paths if _RESULTS.search(path.stem) and path.suffix.lower() not in _INSTANCE_SUFFIXES]
    if not suspects:
        return []
    others = (attempt(path, reading) for path in paths if path not in suspects)
    kind = next((type(found) for found in others if isinstance(found, Instance)), None)
    if kind is None:
        return []
    readable = [path for path in suspects if isinstance(attempt(path, reading), kind)]
    numbered_alike = {_pattern(path) for path in readable}
    if len(readable) == 1:
        warn(f"{readable[0].name} reads as an instance, and is taken for one of the set")
    return [path for path in suspects if _pattern(path) not in numbered_alike]


def _pattern(path: Path) -> str:
    """The file's name, whatever its numbers are."""
    return re.sub(r"\d+", "0", path.name)
