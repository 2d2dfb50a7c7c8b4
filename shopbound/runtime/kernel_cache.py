"""Compiled kernels on disk. Each is one file that carries its own checksum, so a damaged one is compiled again.

numba's own cache loads whatever it finds as machine code, keeps an index that a full disk can leave pointing at
the wrong file, and does not notice a change in a function that is called from another module.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from shopbound.runtime.clock import clock

if TYPE_CHECKING:
    from filelock import BaseFileLock

# A file begins with a SHA-256 checksum of this length.
_CHECKSUM_BYTES = 32
# An entry's name has so many hexadecimal digits of a hash.
_NAME_DIGITS = 24
# A process waits at most so many seconds for another one to compile the same kernel.
_LONGEST_WAIT = 120


class KernelCache(NullCache):
    """The cache of one kernel, in place of numba's. An *entry* is the file for one signature of it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._lock: BaseFileLock | None = None  # held while this process compiles an entry

    def _entry_name(self, signature: Any, codegen: Any) -> str:
        """A name that changes with anything that would change the machine code."""
        function = self._function
        versions = (numba.__version__, np.__version__, sys.implementation.cache_tag)
        made_for = (
            function.__module__,
            signature,
            _fields_in(signature),
            codegen.magic_tuple(),
            versions,
            _code_hash(function),
        )
        digest = hashlib.sha256(repr(made_for).encode()).hexdigest()[:_NAME_DIGITS]
        module = function.__module__.rpartition(".")[2]
        return f"{module}.{function.__qualname__}-{digest}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored kernel, after waiting for any process that is compiling it.

        On None, numba compiles it, and other processes wait until ``save_overload`` has been called.
        """
        entry = self._entry_name(signature, context.codegen())
        stored = _read(entry)
        if stored is None:
            self._lock = _lock_entry(entry)
            stored = _read(entry)
            if stored is None:
                return None
            self._unlock()
            clock.compilations += 1  # another process's, for which the clock stood still too
        rtsys.initialize(context)  # and none of what only compiling needs, which takes half a second to import
        return CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write a kernel to the first folder that takes it. If none does, the next run compiles it again."""
        try:
            if not compiled.library.has_dynamic_globals:  # those are addresses that hold only in this process
                _write(self._entry_name(signature, compiled.codegen), dumps(compiled._reduce()))
        finally:
            self._unlock()

    def _unlock(self) -> None:
        lock = self._lock
        self._lock = None
        if lock is not None:
            with suppress(OSError):
                os.unlink(lock.lock_file)
            lock.release()


def _lock_entry(entry: str) -> "BaseFileLock | None":
    """Take a lock that ends with its process, or return None. Without one, a kernel is at worst compiled twice."""
    from filelock import FileLock  # only a run that has to compile pays for the import

    folder = writable_folder()
    if folder is None:
        return None
    lock = FileLock(folder / f"{entry}.lock", timeout=_LONGEST_WAIT)
    try:
        lock.acquire()
    except (OSError, NotImplementedError):  # the wait was too long, or the file system has no locks
        return None
    return lock


def _read(entry: str) -> bytes | None:
    """The content of the first copy of an entry whose checksum is right."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / entry).read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(entry, content):
                return content
    return None


def _write(entry: str, content: bytes) -> None:
    for folder in _folders():
        unfinished = folder / f"{entry}.{uuid.uuid4().hex}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(_checksum(entry, content) + content)
            os.replace(unfinished, folder / entry)
            return
        except OSError:
            with suppress(OSError):
                unfinished.unlink()


def _checksum(entry: str, content: bytes) -> bytes:
    """It covers the name too, so that one kernel is never taken for another."""
    return hashlib.sha256(entry.encode() + content).digest()


def writable_folder() -> Path | None:
    """The folder that takes new kernels, or None if none can be written."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _folders() -> list[Path]:
    """The cache folders, in the order in which they are tried. A writable ``NUMBA_CACHE_DIR`` is the only one."""
    chosen = numba.config.CACHE_DIR
    roots = [Path(__file__).parents[1] / "__pycache__", platformdirs.user_cache_path("shopbound")]
    if chosen:
        with suppress(OSError):
            os.makedirs(chosen, exist_ok=True)
        roots = [chosen] if os.access(chosen, os.W_OK) else [chosen, *roots]
    return [Path(root, "kernels") for root in roots]


def _fields_in(types: Any) -> list[Any]:
    """numba's name for a named tuple leaves out its module, which a stored kernel imports, and which field is which."""
    found = []
    for numba_type in types:
        tuple_class = repr(getattr(numba_type, "instance_class", None))
        fields = list(getattr(numba_type, "fields", ()))
        found.append((tuple_class, fields, _fields_in(getattr(numba_type, "types", ()))))
    return found


@cache
def _code_hash(function: Any) -> str:
    """A hash of the code that runs, and of all that it calls and reads. A change elsewhere costs no compilation."""
    parts = [function.__defaults__]
    codes = [function.__code__]
    for code in codes:  # the list grows by the functions that are nested in it
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        parts += [code.co_code, code.co_names, [_description(constant) for constant in code.co_consts]]
    names = sorted({name for code in codes for name in code.co_names})
    for value in _values_read(function, names):
        is_itself = getattr(value, "py_func", None) is function
        if not is_itself:
            parts.append(_description(value))
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _values_read(function: Any, names: list[str]) -> list[Any]:
    """What these names stand for among a function's globals and in our modules among those, and its closure."""
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [value for value in values if isinstance(value, ModuleType) and value.__name__.startswith("shopbound")]
    for module in modules:
        values += [vars(module)[name] for name in names if name in vars(module)]
    if function.__closure__:
        values += [cell.cell_contents for cell in function.__closure__]
    return values


def _description(value: Any) -> Any:
    """A stand-in for a value, whose ``repr`` is the same in every process."""
    if hasattr(value, "py_func"):  # another kernel
        return _code_hash(value.py_func), sorted(value.targetoptions.items())
    if isinstance(value, type):
        return repr(value), getattr(value, "_fields", None), repr(getattr(value, "__members__", None))
    if callable(value):  # an intrinsic, or a function that numba knows
        definition = getattr(value, "_defn", value)
        module = str(getattr(definition, "__module__", None))
        source_hash = _source_hash(module) if module.startswith("shopbound") else None
        return getattr(value, "__name__", None), source_hash
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, CodeType | ModuleType):  # ``_code_hash`` looks into these itself
        return None
    if isinstance(value, frozenset):
        return sorted(value)
    return value


@cache
def _source_hash(module: str) -> str:
    return hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes()).hexdigest()
