"""Whose code a file holds: Python's, shopbound's, an installed library's or the user's.

An editable install is not under site-packages, so it counts as the user's.
"""

import importlib.machinery
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from functools import cache, lru_cache
from importlib import import_module
from types import CodeType, FrameType
from typing import Any

import shopbound

_LAYERS = ("bounds", "control", "data", "heuristics", "models", "runners")  # the subpackages of shopbound
_MOST_COMPILED = 1024  # of the user's files whose bytecode is kept, by their text, for the next run

_others: dict[str, Any] = {}  # the modules that are known not to be the user's, since each run asks about all


class Owner(Enum):
    """Whose code a file holds."""

    PYTHON = auto()
    SHOPBOUND = auto()
    LIBRARY = auto()
    USER = auto()


@cache
def _roots() -> list[tuple[str, Owner]]:
    """Folders with their owners. One that lies within another comes first."""
    # In a checkout, each layer has a folder of its own.
    packages = [shopbound, *(import_module(f"shopbound.{layer}") for layer in _LAYERS)]
    ours = [folder for package in packages for folder in package.__path__]
    libraries = [*site.getsitepackages(), site.getusersitepackages()]
    libraries += [folder for folder in sys.path if os.path.basename(folder) in ("site-packages", "dist-packages")]
    python = [sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), os.path.join(sys.base_prefix, "DLLs")]
    owned = [(ours, Owner.SHOPBOUND), (libraries, Owner.LIBRARY), (python, Owner.PYTHON)]
    return [(_real_folder(folder), owner) for folders, owner in owned for folder in folders]


def _real_folder(path: str) -> str:
    """A path without links and with a separator at its end, so that "lib" is no prefix of "library"."""
    return os.path.join(os.path.realpath(path), "")


@cache
def owner_of_file(path: str) -> Owner:
    """The owner of a file or a folder, or of a code object's ``co_filename``."""
    if path.startswith("<frozen "):
        return Owner.PYTHON
    real = _real_folder(path)
    return next((owner for root, owner in _roots() if real.startswith(root)), Owner.USER)


def owner_of_module(name: str | None) -> Owner:
    """The owner of a loaded module. Code that belongs to none, as that of a script or a notebook, is the user's."""
    module = sys.modules.get(name or "")
    if name is None or name == "__main__" or module is None:
        return Owner.USER
    package = name.partition(".")[0]
    if package == "shopbound":
        return Owner.SHOPBOUND
    attributes = getattr(module, "__dict__", {})
    place = attributes.get("__file__")
    if not place:  # a namespace package has only folders
        place = next(iter(attributes.get("__path__") or ()), None)
    if isinstance(place, str):
        return owner_of_file(place)
    if package in sys.stdlib_module_names:
        return Owner.PYTHON
    return Owner.USER if package == name else owner_of_module(package)


def owner_of_frame(frame: FrameType) -> Owner:
    """The owner of running code. Generated code has no file, so it goes by its module."""
    if frame.f_code.co_filename.startswith("<"):
        return owner_of_module(frame.f_globals.get("__name__"))
    return owner_of_file(frame.f_code.co_filename)


def users_modules() -> set[str]:
    """The names of the loaded modules that came from the user's files and folders."""
    found = set()
    unknown = [(name, module) for name, module in sys.modules.copy().items() if _others.get(name) is not module]
    for name, module in unknown:
        attributes = getattr(module, "__dict__", {})
        if not attributes.get("__spec__") or name in ("__main__", "__mp_main__"):
            continue
        is_from_disk = attributes.get("__file__") or "__path__" in attributes
        if owner_of_module(name) is not Owner.USER:
            _others[name] = module
        elif is_from_disk:
            found.add(name)
    return found


@lru_cache(maxsize=_MOST_COMPILED)
def _compiled(source: bytes, path: str) -> CodeType:
    return importlib.machinery.SourceFileLoader("", path).source_to_code(source, path)


@contextmanager
def importing_from_source() -> Iterator[None]:
    """Import the user's modules without their .pyc files.

    Python trusts one if the source has the same size and was changed in the same second, so it can hold old code.
    """
    loader: Any = importlib.machinery.SourceFileLoader
    usual = loader.get_code

    def get_code(self: Any, name: str) -> CodeType:
        if owner_of_file(self.path) is not Owner.USER:
            return usual(self, name)
        source = self.get_data(self.path)
        return _compiled(source, self.path) if type(self) is loader else self.source_to_code(source, self.path)

    _roots()  # it imports, which it must not do from within an import
    loader.get_code = get_code
    try:
        yield
    finally:
        loader.get_code = usual
