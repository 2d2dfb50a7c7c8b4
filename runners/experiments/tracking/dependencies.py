"""What a run can depend on outside its callable, and the state that each such thing is in now.

A dependency is text such as ``file:weights.npy``. Its state is text too, and a run is reused only if all are the same.
"""

import hashlib
import importlib
import os
import re
import stat
import sys
import time
from collections.abc import Callable, Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from shopbound.runners.experiments.tracking.ownership import Owner, owner_of_file

MISSING = "missing"
PATH_KINDS = ("file", "named", "path", "stamp", "folder")  # the kinds of dependency whose name is a path
SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/null", "/dev/urandom", "/dev/random")  # nothing in them is a dependency
_SETTLED_SECONDS = 2  # a file that is younger could change again without a new time stamp
_DIGEST_LENGTH = 32  # hexadecimal digits
_BUILD_DIGEST_LENGTH = 8  # of the list of a library's files, after its version

_digests: dict[tuple[int, ...], str] = {}  # of files, by their place on the disk, their size and their times


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:_DIGEST_LENGTH]


def _presence(path: str) -> str:
    """What is at a path: a "file", a "folder", a "stream" such as a pipe, or nothing."""
    try:
        mode = os.stat(path).st_mode
    except (OSError, ValueError):
        return MISSING
    if stat.S_ISDIR(mode):
        return "folder"
    return "file" if stat.S_ISREG(mode) else "stream"


def _content(path: str) -> str:
    """The digest of a file's content."""
    presence = _presence(path)
    if presence != "file":
        return presence
    try:
        facts = os.stat(path)
        stamp = (facts.st_dev, facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)
        if stamp in _digests:
            return _digests[stamp]
        is_settled = time.time() - max(facts.st_mtime, facts.st_ctime) > _SETTLED_SECONDS
        with open(path, "rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:_DIGEST_LENGTH]
    except OSError:
        return "unreadable"
    if is_settled:
        _digests[stamp] = digest
    return digest


def _stamp(path: str) -> str:
    """A file's size, and the time at which it was changed."""
    presence = _presence(path)
    if presence != "file":
        return presence
    facts = os.stat(path)
    return f"{facts.st_size} {facts.st_mtime_ns}"


def _listing(path: str) -> str:
    """The digest of the names in a folder."""
    try:
        names = os.listdir(path)
    except OSError:
        return MISSING
    # A store's journal comes and goes, and so does Python's cache.
    lasting = [name for name in names if name != "__pycache__" and not name.endswith("-journal")]
    return _digest("/".join(sorted(lasting)))


def _variable(name: str) -> str:
    """A digest, since a variable may hold a password."""
    return _digest(os.environ[name]) if name in os.environ else MISSING


def _module(name: str) -> str:
    """What ``import name`` would find now: a library's version, or the place and the content of the user's file."""
    specs = (finder.find_spec(name, None) for finder in sys.meta_path if hasattr(finder, "find_spec"))
    spec = next(filter(None, specs), None)
    if spec is None:
        return MISSING
    place = spec.origin if spec.has_location else next(iter(spec.submodule_search_locations or ()), None)
    if place is None or owner_of_file(place) is Owner.PYTHON:
        return "built in"
    if owner_of_file(place) is Owner.LIBRARY and _library_versions(name):
        return _library_versions(name)
    return f"{os.path.realpath(place)} {_content(place)}"


@cache
def _distributions_by_module() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


@cache
def _library_versions(module: str) -> str:
    """The versions of a library and of all that it requires, but for shopbound's own."""
    is_its_own_name = any(metadata.distributions(name=module))
    waiting = [module] if is_its_own_name else list(_distributions_by_module().get(module, ()))
    versions: dict[str, str] = {}
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop()).lower()
        found = next(iter(metadata.distributions(name=name)), None)
        if found is None or name in versions or name == "shopbound":
            continue
        versions[name] = found.version
        if found.read_text("direct_url.json"):  # installed from a folder or from git, where the version seldom moves
            versions[name] += "+" + _digest(found.read_text("RECORD") or "")[:_BUILD_DIGEST_LENGTH]
        required = [line for line in found.requires or () if "extra" not in line.partition(";")[2]]
        waiting += [re.split(r"[^\w.-]", line)[0] for line in required]
    return ", ".join(f"{name} {version}" for name, version in sorted(versions.items()))


class _DependencyKind(NamedTuple):
    observe: Callable[[str], str]  # from the name to the state
    words: str  # for a message, with a place for the name


_KINDS = {
    "file": _DependencyKind(_content, "the file {}"),
    "named": _DependencyKind(_content, "the file {}"),  # the code holds its name, and was not seen to open it
    "path": _DependencyKind(_presence, "whether {} exists"),
    "stamp": _DependencyKind(_stamp, "the size or the time of {}"),
    "folder": _DependencyKind(_listing, "the list of files in {}"),
    "variable": _DependencyKind(_variable, "the environment variable {}"),
    "directory": _DependencyKind(lambda _: os.getcwd(), "the working directory"),
    "module": _DependencyKind(_module, "the module {}"),
}


def state_of(dependency: str) -> str:
    """The state of one dependency on this machine."""
    kind, _, name = dependency.partition(":")
    return _KINDS[kind].observe(name)


def states_of(dependencies: Iterable[str]) -> dict[str, str]:
    """The states of many, with files that have appeared since the last import taken into account."""
    importlib.invalidate_caches()
    return {dependency: state_of(dependency) for dependency in dependencies}


def files_among(dependencies: Iterable[str]) -> list[str]:
    """The paths of the files that were read."""
    return [dependency.removeprefix("file:") for dependency in dependencies if dependency.startswith("file:")]


def shortened(path: str, folder: Path) -> str:
    """A path as it is reached from ``folder`` if it lies within that, and otherwise in full."""
    absolute = Path(os.path.abspath(path))
    return str(absolute.relative_to(folder) if absolute.is_relative_to(folder) else absolute)


def in_words(dependency: str) -> str:
    """A dependency as a message names it, such as "the file weights.npy"."""
    kind, _, name = dependency.partition(":")
    return _KINDS[kind].words.format(name)
