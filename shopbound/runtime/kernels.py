"""How kernels are compiled and cached, and the few small ones that every family uses.

A *kernel* is a function that numba compiles to machine code. It runs without Python's lock, so threads run at once.
"""

from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
import numpy.ma  # numba would import it in a kernel's first call, while the run's clock is going
from numba.core import event
from numba.core.compiler import Compiler

from shopbound.runtime.clock import clock
from shopbound.runtime.kernel_cache import KernelCache
from shopbound.runtime.kernel_parts import PartCompiler
from shopbound.runtime.memory import collection_paused

Function = TypeVar("Function", bound=Callable[..., Any])
Array = np.ndarray[Any, Any]

# Larger than any time or cost, with room to add a few of them together.
INFINITY = 2**60

# Casts within kernels: a signed index can be subtracted from, and an unsigned one needs no test for being negative.
signed: Any = np.int64
unsigned: Any = np.uint64

# SplitMix64 adds this to its state for each draw.
_SPLITMIX_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
# It mixes the state's bits by multiplying with this.
_SPLITMIX_FIRST_FACTOR = np.uint64(0xBF58476D1CE4E5B9)
# And then with this.
_SPLITMIX_SECOND_FACTOR = np.uint64(0x94D049BB133111EB)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Reference counting is off: with it, passing a tuple of arrays costs more than most kernels' work.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small kernel that is merged into the kernels that call it. Python cannot call it."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def subroutine(function: Function) -> Function:
    """Compile a kernel that only other kernels call, which saves compiling its Python wrapper."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def _compile(function: Function, **options: bool) -> Function:
    is_part = options.get("no_cpython_wrapper")  # it is cached within the kernels that call it
    compiler = PartCompiler if is_part else Compiler
    decorator = numba.njit(pipeline_class=compiler, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    compiled = decorator(function)
    if not is_part:
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


class _HoldClock(event.Listener):
    """Stops the clock while numba compiles or loads a kernel."""

    def on_start(self, _: object) -> None:
        clock.hold()

    def on_end(self, _: object) -> None:
        clock.release()


class _Compilations(event.Listener):
    """Counts compilations, and pauses garbage collection, which would take a sixth of their time."""

    def __init__(self) -> None:
        self._pauses: list[ExitStack] = []  # they nest, and numba's lock lets only one thread in

    def on_start(self, _: object) -> None:
        clock.compilations += 1
        self._pauses.append(ExitStack())
        self._pauses[-1].enter_context(collection_paused())

    def on_end(self, _: object) -> None:
        self._pauses.pop().close()


event.register("numba:compiler_lock", _HoldClock())
event.register("numba:compile", _Compilations())


def random_state(*seeds: int) -> Array:
    """The state of a random number generator for one thread, since numba's own cannot be handed around."""
    return _first_state(seeds).copy()


@lru_cache(maxsize=64)  # small runs in a row ask for the same few, and mixing the seeds is slow
def _first_state(seeds: tuple[int, ...]) -> Array:
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64)


@inlined
def _random_bits(state: Array) -> int:
    """32 random bits from the generator SplitMix64."""
    state[0] += _SPLITMIX_INCREMENT
    mixed = (state[0] ^ (state[0] >> np.uint64(30))) * _SPLITMIX_FIRST_FACTOR
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _SPLITMIX_SECOND_FACTOR
    return signed(mixed >> np.uint64(32))


@inlined
def random_below(state: Array, limit: int) -> int:
    """A random integer from 0 to ``limit`` − 1, for a limit under 2³¹."""
    return (_random_bits(state) * limit) >> 32


@inlined
def uniform(state: Array) -> float:
    """A random number strictly between 0 and 1."""
    return (_random_bits(state) + 0.5) / 2.0**32


@inlined
def copy(source: Array, target: Array) -> None:
    """Fill ``target`` from the beginning of ``source``."""
    for index in range(len(target)):
        target[index] = source[index]


@inlined
def fill(target: Array, value: Any) -> None:
    """Set every element to ``value``."""
    for index in range(len(target)):
        target[index] = value


@inlined
def shuffle(items: Array, state: Array) -> None:
    """Put the items into a random order, by the Fisher-Yates shuffle."""
    for index in range(len(items) - 1, 0, -1):
        other = random_below(state, index + 1)
        items[index], items[other] = items[other], items[index]


@inlined
def reverse(items: Array, first: int, stop: int) -> None:
    """Reverse the run [first, stop) in place."""
    for offset in range((stop - first) // 2):
        left = first + offset
        right = stop - 1 - offset
        items[left], items[right] = items[right], items[left]


@inlined
def exchange(items: Array, first: int, middle: int, stop: int) -> None:
    """Let the neighbouring runs [first, middle) and [middle, stop) change places."""
    reverse(items, first, middle)
    reverse(items, middle, stop)
    reverse(items, first, stop)
