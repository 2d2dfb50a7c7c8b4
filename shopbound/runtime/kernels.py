"""How kernels are compiled and cached, and the few that every family uses."""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache

from shopbound.runtime.clock import clock

Function = TypeVar("Function", bound=Callable[..., Any])
Array = np.ndarray[Any, Any]

_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)

# Larger than any time or cost, with room to add a few of them together.
INFINITY = 2**60

# Casts within kernels: a signed index can be subtracted from, and an unsigned one needs no test for being negative.
signed: Any = np.int64
unsigned: Any = np.uint64


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Reference counting is off: with it, passing a tuple of arrays costs more than most kernels' work.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A small kernel that is merged into the kernels that call it. Python cannot call it."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def subroutine(function: Function) -> Function:
    """A kernel that only other kernels call, which saves compiling its Python wrapper."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def allocating_kernel(function: Function) -> Function:
    return _compile(function)


class _OptionalCache(FunctionCache):
    """A full disk or a damaged file costs a compilation, and not the run."""

    def save_overload(self, *arguments: Any) -> None:
        with suppress(*_CACHE_FAULTS):
            super().save_overload(*arguments)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except _CACHE_FAULTS:
            with suppress(OSError):
                self.flush()
            return None


def _compile(function: Function, **options: bool) -> Function:
    folder = _cache_folder(function.__module__)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        cached = folder is not None and not options.get("no_cpython_wrapper")
        compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        if cached:
            compiled._cache = _OptionalCache(function)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _source_stamp(module: str) -> str:
    """A hash of a module and of all that it imports from us, as numba itself only watches the one file."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    imported = re.findall(rb"^from (shopbound\.[\w.]+) import", source, re.MULTILINE)
    stamps = "".join(_source_stamp(name.decode()) for name in imported)
    return hashlib.sha256(source + stamps.encode()).hexdigest()[:12]


@cache
def _cache_folder(module: str) -> str | None:
    """A writable folder for this version of the module's kernels, so that a read-only install runs too."""
    roots = [
        numba.config.CACHE_DIR,
        Path(__file__).parents[1] / "__pycache__",
        platformdirs.user_cache_path("shopbound"),
    ]
    for root in filter(None, roots):
        folder = Path(root, "kernels", _source_stamp(module))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return os.fspath(folder)
    return None


class _HoldClock(event.Listener):
    def on_start(self, _: object) -> None:
        clock.hold()

    def on_end(self, _: object) -> None:
        clock.release()


class _CountCompilations(event.Listener):
    def on_start(self, _: object) -> None:
        clock.compilations += 1

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compiler_lock", _HoldClock())
event.register("numba:compile", _CountCompilations())


def random_state(*seeds: int) -> Array:
    """A generator's state for one thread, since numba's own cannot be handed around."""
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64)


@inlined
def _random_bits(state: Array) -> int:
    """32 bits from SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return signed(mixed >> np.uint64(32))


@inlined
def below(state: Array, limit: int) -> int:
    """A random integer from 0 to ``limit`` − 1, for a limit under 2³¹."""
    return (_random_bits(state) * limit) >> 32


@inlined
def uniform(state: Array) -> float:
    """A random number strictly between 0 and 1."""
    return (_random_bits(state) + 0.5) / 2.0**32


@inlined
def copy(source: Array, target: Array) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@inlined
def fill(target: Array, value: float) -> None:
    for index in range(len(target)):
        target[index] = value


@inlined
def shuffle(items: Array, state: Array) -> None:
    for index in range(len(items) - 1, 0, -1):
        other = below(state, index + 1)
        items[index], items[other] = items[other], items[index]


@inlined
def reverse(items: Array, first: int, stop: int) -> None:
    for offset in range((stop - first) // 2):
        left, right = first + offset, stop - 1 - offset
        items[left], items[right] = items[right], items[left]


@inlined
def exchange(items: Array, first: int, middle: int, stop: int) -> None:
    """Let the neighbouring runs [first, middle) and [middle, stop) change places."""
    reverse(items, first, middle)
    reverse(items, middle, stop)
    reverse(items, first, stop)
