"""Loading the function that ``mine.py:function`` or ``module:function`` names, from the files as they are now."""

import importlib
import inspect
import os
import runpy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from shopbound.errors import InputError, unknown
from shopbound.models.users_formulation import Formulation
from shopbound.runners.experiments.tracking.ownership import Owner, importing_from_source, owner_of_file, users_modules
from shopbound.runners.registry import is_users_method
from shopbound.values.protection import protect

# What loading such functions has added to this process.
_added_modules: set[str] = set()
_added_folders: list[str] = []
_collectors: list[list[str]] = []  # the lists of the open ``_files_read`` blocks, the innermost last
# The user's files that were read in loading each file or module, and the functions that were taken from it.
_files_by_source: dict[str, set[str]] = {}
_loaded_functions: list[tuple[Callable[..., Any], str]] = []


def forget_users_files() -> None:
    """Undo what an earlier comparison imported, so that an edit to those files takes effect."""
    while _added_modules:
        sys.modules.pop(_added_modules.pop(), None)
    sys.path[:] = [folder for folder in sys.path if folder not in _added_folders]
    _added_folders.clear()
    _files_by_source.clear()
    _loaded_functions.clear()


def users_function(reference: str, folder: Path) -> Any:
    """The method that ``file.py:function`` or ``module:function`` names. Paths count from ``folder``."""
    source, _, name = reference.rpartition(":")
    is_file = source.endswith(".py")
    _add_to_import_path((folder / source).parent if is_file else folder)
    before = users_modules()
    importlib.invalidate_caches()
    try:
        with importing_from_source(), _files_read() as paths:
            names = runpy.run_path(str(folder / source)) if is_file else vars(importlib.import_module(source))
    except Exception as error:  # the user's module may raise anything
        raise InputError(f"cannot be imported: {type(error).__name__}: {error}", source) from None
    finally:
        _added_modules.update(name for name in users_modules() - before if _can_be_imported_again(name))
    for path in paths:
        if owner_of_file(os.path.abspath(path)) is Owner.USER:
            protect(path)
            _files_by_source.setdefault(source, set()).add(os.path.abspath(path))
    if not is_users_method(names.get(name)):
        functions = [key for key, value in names.items() if _is_worth_naming(value)]
        raise unknown(f"function in {source}", name, functions)
    method = names[name]
    if isinstance(method, Formulation) and method.name == method.default_name:
        method = replace(method, name=name)
    _loaded_functions.append((method, source))
    return method


def _is_worth_naming(value: Any) -> bool:
    """Whether it is a function, a ``Formulation`` or a ``Variant``, and not just any callable such as a class."""
    return inspect.isfunction(value) or (is_users_method(value) and not callable(value))


def _add_to_import_path(folder: Path) -> None:
    resolved = str(folder.resolve())
    if resolved not in sys.path:
        sys.path.append(resolved)
        _added_folders.append(resolved)


def files_read_to_load(function: Callable[..., Any]) -> set[str]:
    """The user's files that ``users_function`` read for this function: its own, and what that imports and opens."""
    sources = [source for loaded, source in _loaded_functions if loaded is function]
    return {path for source in sources for path in _files_by_source.get(source, ())}


@contextmanager
def _files_read() -> Iterator[list[str]]:
    """The files that are opened for reading meanwhile. They are inputs, which no report may replace."""
    _listen_for_files()
    _collectors.append([])
    try:
        yield _collectors[-1]
    finally:
        _collectors.pop()


@cache
def _listen_for_files() -> None:
    """Add an audit hook, once, since none can be removed."""

    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if _collectors and event == "open":
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                _collectors[-1].append(os.fsdecode(path))

    sys.addaudithook(listen)


def _can_be_imported_again(module: str) -> bool:
    """A process cannot import a compiled module twice."""
    path = getattr(sys.modules[module], "__file__", None)
    return not path or str(path).endswith(".py")
