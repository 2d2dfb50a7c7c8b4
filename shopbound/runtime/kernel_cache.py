"""Compiled kernels on disk. Each is one file that carries its own checksum, so a damaged one is compiled again.

numba's own cache loads whatever it finds as machine code, keeps an index that a full disk can leave pointing at
the wrong file, and does not notice a change in a function that is called from another module.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        # The stamp is taken on import, so that it is of the code that runs even if the files are then upgraded.
        module = function.__module__
        self._stem = f"{_source_stamp(module)}/{module.rpartition('.')[2]}.{function.__qualname__}"

    def _entry(self, signature: Any, codegen: Any) -> str:
        """Its path within a cache folder."""
        made_for = signature, codegen.magic_tuple(), numba.__version__, np.__version__, sys.implementation.cache_tag
        digest = hashlib.sha256(repr(made_for).encode()).hexdigest()[:20]
        return f"{self._stem}-{digest}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        entry = self._entry(signature, context.codegen())
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / entry).read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == _checksum(entry, content):
                    return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """To the first folder that takes it. If none does, the next run compiles it again."""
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


@cache
def _source_stamp(module: str) -> str:
    """A hash of a module and of all that it imports from us."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    imported = []
    for package, names in re.findall(r"^from (shopbound\.[\w.]+) import (.*)", source.decode(), re.MULTILINE):
        imported += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    stamps = "".join(_source_stamp(name) for name in imported if name in sys.modules)
    return hashlib.sha256(source + stamps.encode()).hexdigest()[:12]
