"""A user's callables on their way to a worker: their fingerprints, and the two forms in which they travel.

A function of an importable module travels by name, and the worker imports it. If that fails, or gives other values than
the caller holds, as after ``mine.ALPHA = 2``, the worker takes the second form, which carries those modules by value.
"""

import io
import os
import pickle
import random
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import lru_cache
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from shopbound.errors import InputError
from shopbound.runners.experiments.tracking.dependencies import SYSTEM_FOLDERS, state_of
from shopbound.runners.experiments.tracking.fingerprints import (
    Fingerprint,
    attribute_of,
    code_objects_in,
    name_in_a_library,
)
from shopbound.runners.experiments.tracking.users_files import files_read_to_load

_DIGEST_LENGTH = 16  # hexadecimal digits of a fingerprint in a run's settings
GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)  # of random numbers
_CACHED_FUNCTION = type(lru_cache(abs))
_RELOAD = "Reload them, or restart"
_PASS_IT = "Pass a value that you set as an argument, with functools.partial"
REMEDIES = (_RELOAD, _PASS_IT)  # a reason that ends with one matters also to a comparison without a store
CANNOT_TRAVEL = (
    "importing its modules gives other values than your process holds, and yours cannot be pickled, so the runs have "
    f"those of the import. {_PASS_IT}"
)
# When each module was first seen, by the id of its spec, which a reload replaces.
# The spec is held so that its id is not used again.
_first_seen: dict[int, tuple[ModuleSpec | None, float]] = {}

Importable = Sequence[tuple[str, str]]  # each a module of the user's, and a name in it


class UsersCode(NamedTuple):
    """Some callables of the user's, as they were when the comparison was planned."""

    digests: tuple[str, ...]  # one for each callable
    by_name: bytes  # the pickle in which the user's modules are only named
    by_value: bytes | None  # the pickle that holds those modules, if there are any and they can be pickled
    importable: tuple[tuple[str, str], ...]  # what travels by name: each a module and a name in it
    importable_digest: str  # the fingerprint of what those names mean to the caller
    digest_without_generators: str  # the same, but for the states of random generators
    imported_before: float  # the caller had imported those modules by this time
    libraries: frozenset[str]  # the installed packages that they use
    texts: frozenset[str]  # the texts that they hold, any of which may name a file
    why_not_reusable: str  # why the fingerprints do not tell whether it has changed, if they do not
    source_files: dict[str, str]  # the digest of each file that the callables came from, by its absolute path


def capture(functions: Sequence[Callable[..., Any]], label: str) -> UsersCode:
    """Fingerprint and pickle the callables of the method called ``label``."""
    fingerprints = [Fingerprint(function) for function in functions]
    importable = tuple(sorted({name for fingerprint in fingerprints for name in fingerprint.importable}))
    modules = sorted({module for module, _ in importable})
    by_name = _pickled_by_name(functions, label)
    reached = [function for fingerprint in fingerprints for function in fingerprint.functions]
    edited_file = _edited_since_import(modules, reached)
    return UsersCode(
        digests=tuple(fingerprint.digest[:_DIGEST_LENGTH] for fingerprint in fingerprints),
        by_name=by_name,
        by_value=_pickled_by_value(importable, functions) if modules and not edited_file else None,
        importable=importable,
        importable_digest=digest_of_importable(importable),
        digest_without_generators=digest_of_importable(importable, GENERATORS),
        imported_before=max(map(_time_first_seen, modules), default=0.0),
        libraries=frozenset(name for fingerprint in fingerprints for name in fingerprint.libraries),
        texts=frozenset(text for fingerprint in fingerprints for text in fingerprint.texts),
        why_not_reusable=changed_after_import(edited_file) if edited_file else _unreadable_state(fingerprints),
        source_files=_source_files(functions, fingerprints, modules),
    )


def pickled_with_its_code(value: Any, code: Any, label: str) -> bytes:
    """Pickle a value for ``unpickled``. The user's modules that ``code`` reaches go with it, if they can be pickled."""
    return pickled_with_modules(value, importable_in(code), label)


def importable_in(code: Any) -> Importable:
    """The user's modules that some code reaches, each with the names that pickle would look up in it."""
    return sorted(Fingerprint(code).importable)


def pickled_with_modules(value: Any, importable: Importable, label: str) -> bytes:
    """The same, for modules that have been found already."""
    return _pickled_by_value(importable, [value]) or _pickled_by_name([value], label)


def _pickled_by_name(functions: Sequence[Any], label: str) -> bytes:
    try:
        return _pickled(functions)
    except Exception as error:  # whatever the function holds decides the error's type
        raise InputError(f"the method {label} cannot be sent to another process: {error}") from None


def _unreadable_state(fingerprints: Iterable[Fingerprint]) -> str:
    for fingerprint in fingerprints:
        if fingerprint.unreadable:
            return f"it holds a {fingerprint.unreadable}, whose state cannot be read"
    return ""


def _source_files(
    functions: Sequence[Callable[..., Any]], fingerprints: Sequence[Fingerprint], modules: Iterable[str]
) -> dict[str, str]:
    """The files that hold the callables' code or were read in loading it, with the digest of each."""
    paths = {path for function in functions for path in files_read_to_load(function)}
    for fingerprint in fingerprints:
        paths.update(function.__code__.co_filename for function in fingerprint.functions)
    paths.update(getattr(sys.modules[module], "__file__", None) or "" for module in modules)
    digests = {}
    for path in sorted(map(os.path.abspath, paths)):
        if os.path.isfile(path) and not path.startswith(SYSTEM_FOLDERS) and "__pycache__" not in path:
            digests[path] = state_of(f"file:{path}")
    return digests


def digest_of_importable(names: Iterable[tuple[str, str]], ignored: tuple[type, ...] = ()) -> str:
    """The fingerprint of what these names mean in this process."""
    return Fingerprint([attribute_of(import_module(module), name) for module, name in names], ignored).digest


def changed_after_import(path: str) -> str:
    """Why a run from a module that the caller holds in an older form is not kept for reuse."""
    return (
        f"{os.path.basename(path)} is not what Python loaded. The runs import your modules anew from their files, "
        f"without values that were set since. {_RELOAD}"
    )


def _time_first_seen(module: str) -> float:
    spec = sys.modules[module].__spec__
    _, seen_at = _first_seen.setdefault(id(spec), (spec, time.time()))
    return seen_at


def _edited_since_import(modules: Iterable[str], functions: Sequence[Any]) -> str | None:
    """The file of a module whose loaded code is not that of its source."""
    for name in modules:
        loader = getattr(sys.modules[name].__spec__, "loader", None)
        if type(loader) is not SourceFileLoader or not os.path.isfile(loader.path):
            continue
        try:
            source = loader.source_to_code(loader.get_data(loader.path), loader.path)
            cached = loader.get_code(loader.name)
        except (SyntaxError, ValueError):
            return loader.path
        in_the_file = {Fingerprint(code).digest for code in code_objects_in(source)}
        loaded = [function.__code__ for function in functions if function.__code__.co_filename == loader.path]
        if any(Fingerprint(code).digest not in in_the_file for code in [cached, *loaded]):
            return loader.path
    return None


def _looked_up(module: str, name: str) -> Any:
    return attribute_of(import_module(module), name)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def _travels_by_value(module: str) -> bool:
    return module == "__main__" or module not in sys.modules or module in cloudpickle.list_registry_pickle_by_value()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """``os.environ`` and ``random.shuffle`` are the worker's own, and no copies of the caller's."""
        is_shared_state = value is os.environ or getattr(type(value), "__self__", None) is not None
        name = name_in_a_library(value) if is_shared_state else None
        if name:
            return _looked_up, name
        if type(value) is _CACHED_FUNCTION and _travels_by_value(value.__module__):  # pickle would only name it
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def unpickled(content: bytes) -> list[Any]:
    """The callables from either form. A module that came by value is also what an import statement finds."""
    functions, modules = pickle.loads(content)
    sys.modules.update(modules)
    return functions


def _pickled(functions: Sequence[Callable[..., Any]], modules: Iterable[str] = ()) -> bytes:
    buffer = io.BytesIO()
    whole_modules = {name: sys.modules[name] for name in modules}
    _Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump((list(functions), whole_modules))
    return buffer.getvalue()


def _pickled_by_value(importable: Sequence[tuple[str, str]], functions: Sequence[Callable[..., Any]]) -> bytes | None:
    """Pickle the callables together with their modules. None if one of those holds something that cannot be."""
    modules = {module for module, _ in importable}
    whole = [module for module, name in importable if not name]
    with ExitStack() as stack:
        for name in modules - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return _pickled(functions, whole)
        except Exception:  # whatever they hold decides the error's type
            return None
