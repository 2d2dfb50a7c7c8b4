"""Compiled kernels on disk. Each is one file that carries its own checksum, so a damaged one is compiled again.

numba's own cache loads whatever it finds as machine code, keeps an index that a full disk can leave pointing at
the wrong file, and does not notice a change in a function that is called from another module.
"""

import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import IO, Any

import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from shopbound.runtime.clock import clock

_CHECKSUM_BYTES = 32
_LONGEST_WAIT = 120  # seconds, for another process's compilation


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._turn: IO[bytes] | None = None

    def _entry(self, signature: Any, codegen: Any) -> str:
        """Its path within a cache folder."""
        function, versions = self._function, (numba.__version__, np.__version__, sys.implementation.cache_tag)
        made_for = (
            function.__module__,
            signature,
            _fields_in(signature),
            codegen.magic_tuple(),
            versions,
            _stamp(function),
        )
        digest = hashlib.sha256(repr(made_for).encode()).hexdigest()[:24]
        return f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}-{digest}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """If no process has compiled it or is doing so, this one has the turn until it has saved it."""
        entry = self._entry(signature, context.codegen())
        if (stored := _read(entry)) is None:
            self._turn = _take_turn(entry)
            if (stored := _read(entry)) is None:
                return None
            self._end_turn()
            clock.compilations += 1  # another process's, for which the clock stood still too
        rtsys.initialize(context)  # and none of what only compiling needs, which takes half a second to import
        return CompileResult._rebuild(context, *pickle.loads(stored))

    def _end_turn(self) -> None:
        if lock := self._turn:
            self._turn = None
            with lock, suppress(OSError):
                os.unlink(lock.name)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """To the first folder that takes it. If none does, the next run compiles it again."""
        try:
            self._save(signature, compiled)
        finally:
            self._end_turn()

    def _save(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        entry, content = self._entry(signature, compiled.codegen), dumps(compiled._reduce())
        for folder in _folders():
            partial = folder / f"{entry}.{uuid.uuid4().hex}"
            try:
                partial.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_checksum(entry, content) + content)
                os.replace(partial, folder / entry)
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()


def _read(entry: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / entry).read_bytes()
            if stored[:_CHECKSUM_BYTES] == _checksum(entry, stored[_CHECKSUM_BYTES:]):
                return stored[_CHECKSUM_BYTES:]
    return None


def writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _take_turn(entry: str) -> IO[bytes] | None:
    """A lock that ends with its process. Without one, a kernel is at worst compiled twice."""
    with suppress(ImportError, OSError), ExitStack() as stack:
        import fcntl

        if folder := writable_folder():
            lock, deadline = (
                stack.enter_context((folder / f"{entry}.lock").open("ab")),
                time.monotonic() + _LONGEST_WAIT,
            )
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    stack.pop_all()
                    return lock
                time.sleep(0.02)
    return None


def _checksum(entry: str, content: bytes) -> bytes:
    """It covers the name too, so that one kernel is never taken for another."""
    return hashlib.sha256(entry.encode() + content).digest()


def _folders() -> list[Path]:
    chosen = numba.config.CACHE_DIR
    roots = [Path(__file__).parents[1] / "__pycache__", platformdirs.user_cache_path("shopbound")]
    if chosen:
        with suppress(OSError):
            os.makedirs(chosen, exist_ok=True)
        roots = [chosen] if os.access(chosen, os.W_OK) else [chosen, *roots]
    return [Path(root, "kernels") for root in roots]


def _fields_in(types: Any) -> list[Any]:
    """numba's name for a named tuple leaves out its module, which a stored kernel imports, and which field is which."""
    return [
        (
            repr(getattr(one, "instance_class", None)),
            list(getattr(one, "fields", ())),
            _fields_in(getattr(one, "types", ())),
        )
        for one in types
    ]


@cache
def _stamp(function: Any) -> str:
    """A hash of the code that runs, and of all that it calls and reads. A change elsewhere costs no compilation."""
    codes, parts = [function.__code__], [function.__defaults__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        parts += [code.co_code, code.co_names, [_told(constant) for constant in code.co_consts]]
    names = sorted({name for code in codes for name in code.co_names})
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [
        value for value in values if isinstance(value, ModuleType) and value.__name__.startswith("shopbound")
    ]:
        values += [vars(module)[name] for name in names if name in vars(module)]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    parts += [_told(value) for value in values if getattr(value, "py_func", None) is not function]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _told(value: Any) -> Any:
    """The same in every process."""
    if hasattr(value, "py_func"):
        return _stamp(value.py_func), sorted(value.targetoptions.items())
    if isinstance(value, type):
        return repr(value), getattr(value, "_fields", None), repr(getattr(value, "__members__", None))
    if callable(value):  # an intrinsic, or a function that numba knows
        home = getattr(getattr(value, "_defn", value), "__module__", None) or ""
        return getattr(value, "__name__", None), _source_stamp(home) if home.startswith("shopbound") else None
    if isinstance(value, np.ndarray):
        return value.tolist()
    return (
        None if isinstance(value, CodeType | ModuleType) else sorted(value) if isinstance(value, frozenset) else value
    )


@cache
def _source_stamp(module: str) -> str:
    return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).hexdigest()
