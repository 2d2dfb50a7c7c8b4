"""The ledger of the files that have been read and written, from which no output may replace an input.

A command has a ledger of its own, and replaces nothing that it reads. A Python program has one for as long as it runs.
It may replace a file that it has written itself with another of the same kind, as when a notebook's cell runs again.
"""

import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from shopbound.errors import InputError

PathLike = str | os.PathLike[str]
Stamp = tuple[int, int, int]  # a file's inode, size and time of change

# The kinds of content that are no instance. An instance's kind is the name of its format.
PLAN = "plan"
OTHER = "other"


class FileSet:
    """Files that are known by any of their names: through a link, or in another letter case."""

    def __init__(self) -> None:
        self._by_name: dict[str, str] = {}
        self._by_inode: dict[tuple[int, int], str] = {}

    def add(self, path: PathLike) -> None:
        """Enter a file, which need not exist yet."""
        self._by_name[_name_of(path)] = os.path.abspath(path)
        with suppress(OSError):
            self._by_inode[_inode_of(path)] = os.path.abspath(path)

    def find(self, path: PathLike) -> str | None:
        """Return the name under which this file was added, or None if it was not."""
        if _name_of(path) in self._by_name:
            return self._by_name[_name_of(path)]
        with suppress(OSError, KeyError):
            known = self._by_inode[_inode_of(path)]
            if os.path.samefile(known, path):  # a deleted file's inode is used again
                return known
        return None


@dataclass
class FileLedger:
    """What one command, or one Python program, has done with files."""

    is_command: bool = False
    may_replace: bool = False  # whether the command was given --replace
    inputs: FileSet = field(default_factory=FileSet)
    outputs: FileSet = field(default_factory=FileSet)  # those that a command is going to write
    written: dict[str, tuple[str, Stamp]] = field(default_factory=dict)  # by real path, with the kind of content


_ledgers = [FileLedger()]


def ledger() -> FileLedger:
    """Return the ledger of the running command, or else that of the program."""
    return _ledgers[-1]


@contextmanager
def one_command() -> Iterator[None]:
    """Keep a ledger for a command of the command line."""
    _ledgers.append(FileLedger(is_command=True))
    try:
        yield
    finally:
        _ledgers.pop()


def protect(path: PathLike) -> None:
    """Enter a file as an input. A command that is going to write it is refused now, before it solves anything."""
    if not os.path.isfile(path):
        return
    output = ledger().outputs.find(path)
    if output is not None:
        raise InputError("an output would overwrite an input; give the output another name", os.fspath(path))
    ledger().inputs.add(path)


def announce(path: PathLike) -> None:
    """Enter a file that a command is going to write. Two of its outputs may not be one file."""
    if not ledger().is_command:
        return
    other = ledger().outputs.find(path)
    if other not in (None, os.path.abspath(path)):
        raise InputError("this would overwrite another output; give each its own name", os.fspath(path))
    ledger().outputs.add(path)


def is_input(path: PathLike, kind: str) -> bool:
    """Whether content of this kind, written to ``path``, would replace an input."""
    known = ledger().inputs.find(path)
    if known is None or not os.path.isfile(known):
        return False
    is_own_output = ledger().written.get(os.path.realpath(path)) == (kind, _stamp_of(known))
    return ledger().is_command or not is_own_output


def kind_written(path: PathLike) -> str | None:
    """Return the kind of content that this program wrote to an existing file, unless the file has changed since."""
    kind, stamp = ledger().written.get(os.path.realpath(path), (None, None))
    return kind if stamp == _stamp_of(path) else None


def note_written(path: PathLike, kind: str) -> None:
    """Enter a file that has just been written."""
    ledger().written[os.path.realpath(path)] = (kind, _stamp_of(path))


def _name_of(path: PathLike) -> str:
    """Letter case never counts, since a folder may be copied to a system that ignores it."""
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


def _inode_of(path: PathLike) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_dev, status.st_ino


def _stamp_of(path: PathLike) -> Stamp:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns
