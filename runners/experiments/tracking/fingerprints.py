"""The fingerprint of a user's callable: a digest of its code and of every value that it can reach.

It is the same in every process, whatever the hash seed and the addresses. Comments, line numbers and the globals that
the code does not name are no part of it. A library's functions and classes count by their names.
The digest goes into the keys of stored runs, so the bytes that are hashed must stay the same from release to release.
"""

import dis
import hashlib
import logging
import os
import sys
import threading
import weakref
from collections import ChainMap
from collections.abc import Iterator, Mapping
from functools import lru_cache
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeVar

import cloudpickle

from shopbound.cyclic import CyclicShop
from shopbound.instance import fingerprint as instance_hash
from shopbound.runners.experiments.tracking.ownership import Owner, owner_of_module
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

_PICKLE_PROTOCOL = 4  # with it, an array gives its content as plain bytes
_LONGEST_PATH = 1024  # a longer text is not taken for the name of a file
_MOST_DISASSEMBLED = 4096  # functions whose names are kept, since a worker takes a fingerprint for each run
_WITHOUT_STATE = (type(threading.Lock()), type(threading.RLock()), logging.Logger)  # they decide no result
_NAMES_OF_GLOBALS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")  # bytecode that reads a global
_WAYS_TO_ALL_GLOBALS = {"globals", "eval", "exec"}  # code that names one of these may read any global
# What Python adds to a class or a module. Some of it comes only with use, or holds an address or a line number.
_BOOKKEEPING = {
    "__annotate_func__",
    "__annotations__",
    "__annotations_cache__",
    "__builtins__",
    "__cached__",
    "__dict__",
    "__doc__",
    "__file__",
    "__firstlineno__",
    "__loader__",
    "__module__",
    "__path__",
    "__slotnames__",
    "__spec__",
    "__warningregistry__",
    "__weakref__",
    "_abc_impl",
}


class Fingerprint:
    """The ``digest`` of a value, and what was met on the way to it. It leaves out the values of ``ignored`` types."""

    def __init__(self, value: Any, ignored: tuple[type, ...] = ()) -> None:
        self._ignored = (*_WITHOUT_STATE, *ignored)
        self.unreadable = ""  # the type of a value whose state cannot be read. The digest then leaves that out
        self.libraries: set[str] = set()  # the installed packages that it uses
        self.texts: set[str] = set()  # any of them may name a file
        self.functions: list[FunctionType] = []  # the user's
        self.importable: set[tuple[str, str]] = set()  # the user's modules, and what pickle finds in them by name
        self._hash = hashlib.sha256()
        # The objects met so far, by their ids, each with its number. Holding them keeps an id from being used again.
        self._seen: ChainMap[int, tuple[int, Any]] = ChainMap()
        self._count = 0  # the number for the next one
        try:
            self._add(value)
        except RecursionError:
            self.unreadable = "value that is nested too deeply"
        self.digest = self._hash.hexdigest()

    def _write(self, kind: str, content: bytes | str = b"") -> None:
        data = content.encode(errors="surrogatepass") if isinstance(content, str) else content
        self._hash.update(f"{kind} {len(data)} ".encode())
        self._hash.update(data)

    def _add(self, value: Any) -> None:
        """Hash any value. One that can change is hashed once, and by its number when it is met again."""
        kind = type(value)
        if isinstance(value, str | os.PathLike) and len(str(value)) < _LONGEST_PATH:
            self.texts.add(str(value))
        if kind is str or kind is bytes:
            self._write(kind.__name__, value)
        elif kind is int:
            self._write("int", hex(value))
        elif value is None or kind in (bool, float, complex):
            self._write("constant", repr(value))
        elif kind is tuple:
            self._add_items("tuple", value)
        elif kind is frozenset:
            self._add_set(value)
        elif kind is CodeType:
            self._add_code(value)
        else:
            self._add_by_identity(value)

    def _add_by_identity(self, value: Any) -> None:
        name = name_in_a_library(value)
        if name:
            self._write("library", ":".join(name))
            self._note_library(name[0])
        elif id(value) in self._seen:
            number, _ = self._seen[id(value)]
            self._write("again", str(number))
        else:
            self._seen[id(value)] = (self._count, value)
            self._count += 1
            self._add_object(value)

    def _add_items(self, kind: str, items: list[Any] | tuple[Any, ...]) -> None:
        self._write(kind, str(len(items)))
        for item in items:
            self._add(item)

    def _add_names(self, values: Mapping[str, Any]) -> None:
        self._add_items("names", [(name, values[name]) for name in sorted(values) if name not in _BOOKKEEPING])

    def _add_set(self, members: Any) -> None:
        """The order of a set differs between processes, so each member gets a digest of its own."""
        outer_hash = self._hash
        outer_seen = self._seen
        outer_count = self._count
        digests = []
        for member in members:
            self._hash = hashlib.sha256()
            self._seen = outer_seen.new_child()
            self._count = outer_count
            self._add(member)
            digests.append(self._hash.digest())
        self._hash = outer_hash
        self._seen = outer_seen
        self._count = outer_count
        self._write("set", b"".join(sorted(digests)))

    def _add_code(self, code: CodeType) -> None:
        self._write("code", code.co_code)
        self._add((code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags))
        self._write("names", repr((code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)))
        self._add((code.co_exceptiontable, code.co_consts))

    def _add_object(self, value: Any) -> None:
        """Hash the content of an object that has not been met before."""
        kind = type(value)
        if kind is list:
            self._add_items("list", value)
        elif kind is dict:
            self._add_items("dict", list(value.items()))
        elif isinstance(value, set | frozenset):
            self._add((kind, getattr(value, "__dict__", None)))
            self._add_set(value)
        elif kind is CellType:
            self._add_items("cell", _content_of(value))
        elif kind is FunctionType:
            self._add_function(value)
        elif kind is MethodType:
            self._add_items("method", [value.__func__, value.__self__])
        elif isinstance(value, type):
            self._note_importable(value)
            self._add_items("class", [value.__qualname__, kind, value.__bases__])
            self._add_names(vars(value))
        elif isinstance(value, ModuleType) and value.__name__ != "__main__":
            if sys.modules.get(value.__name__) is value:
                self.importable.add((value.__name__, ""))
            self._add_names(vars(value))
        elif isinstance(value, ModuleType):
            self.unreadable = "reference to the whole script"
        elif isinstance(value, self._ignored):
            self._write("without state", kind.__name__)
        elif isinstance(value, weakref.ref):
            self._add_items("weak reference", [value()])
        elif kind is TypeVar:  # its pickle holds a random id
            self._write("type variable", value.__name__)
        elif kind in (Shop, SingleMachine, CyclicShop):  # they keep what has been computed from them
            self._add_items("instance", [value.name, instance_hash(value)])
        elif kind.__module__.startswith("numba.") and hasattr(value, "py_func"):  # its pickle holds a random id
            self._note_importable(value)
            self._add_items("compiled", [kind, value.py_func, value.targetoptions])
        else:
            self._add_as_pickle_would(value)

    def _add_function(self, function: FunctionType) -> None:
        """Hash a function's code and defaults, and for the user's also the globals and modules that it names."""
        module = function.__globals__.get("__name__")
        self._note_importable(function)
        self._add_items("function", [function.__defaults__, function.__kwdefaults__, function.__closure__])
        self._add_names(vars(function))
        self._add_code(function.__code__)
        if owner_of_module(module) is not Owner.USER:  # such as the wrapper that a library's decorator makes
            self._note_library(str(module))
            return
        self.functions.append(function)
        named = set(_names_used_by(function.__code__, _NAMES_OF_GLOBALS))
        if named & _WAYS_TO_ALL_GLOBALS:
            named = set(function.__globals__) - _BOOKKEEPING
        found = sorted(named & function.__globals__.keys())
        self._add_items("globals", [(name, function.__globals__[name]) for name in found])
        # A module that the body imports may be loaded already, and hold values that were set since.
        for name in sorted(_modules_imported_in(function.__code__, function.__globals__.get("__package__"))):
            if name in sys.modules and name != "__main__" and owner_of_module(name) is Owner.USER:
                self._add(sys.modules[name])

    def _add_as_pickle_would(self, value: Any) -> None:
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        try:
            reduced = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)
        except RecursionError:
            raise
        except Exception:  # each type refuses in its own way
            self.unreadable = type(value).__name__
            return
        if isinstance(reduced, str):  # pickle would look it up by that name, as it does a function with a cache
            self._note_importable(value)
            self._add_items("named", [reduced, type(value), getattr(value, "__wrapped__", None)])
            return
        self._add_items("object", [list(part) if isinstance(part, Iterator) else part for part in reduced])

    def _note_library(self, module: str) -> None:
        if owner_of_module(module) is Owner.LIBRARY:
            self.libraries.add(module.partition(".")[0])

    def _note_importable(self, value: Any) -> None:
        module = getattr(value, "__module__", None)
        name = getattr(value, "__qualname__", "")
        if not module or module == "__main__" or owner_of_module(module) is not Owner.USER:
            return
        if name and attribute_of(sys.modules.get(module), name) is value:
            self.importable.add((module, name))


def attribute_of(module: ModuleType | None, name: str) -> Any:
    """What a dotted name means in a module, or None. The empty name means the module."""
    found: Any = module
    for part in filter(None, name.split(".")):
        found = getattr(found, part, None)
    return found


def name_in_a_library(value: Any) -> tuple[str, str] | None:
    """The module and the name of something that is not the user's, and that every process has for itself."""
    if value is os.environ:
        return "os", "environ"
    if isinstance(value, ModuleType):
        return None if owner_of_module(value.__name__) is Owner.USER else (value.__name__, "")
    if not callable(value):
        return None
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None)
    if isinstance(value, type) and module == "builtins":
        return "builtins", value.__name__
    holder = getattr(value, "__self__", None)
    if holder is not None and not isinstance(holder, ModuleType | type):
        # Such as random.shuffle, a method of a generator that the module seeds anew in each process.
        module = type(holder).__module__
        name = getattr(value, "__name__", None)
    if not isinstance(module, str) or not isinstance(name, str) or owner_of_module(module) is Owner.USER:
        return None
    return (module, name) if attribute_of(sys.modules.get(module), name) is value else None


def code_objects_in(code: CodeType) -> Iterator[CodeType]:
    """A code object, and those of the functions, classes and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects_in(constant)


def _content_of(cell: CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:  # the variable has no value yet
        return []


def _modules_imported_in(code: CodeType, package: str | None) -> set[str]:
    """With their parent packages. A name may be relative, so it also counts as one within ``package``."""
    names = set(_names_used_by(code, ("IMPORT_NAME",)))
    if package:
        names |= {f"{package}.{name}".rstrip(".") for name in names}
    return names | {name.partition(".")[0] for name in names if name in sys.modules}


@lru_cache(maxsize=_MOST_DISASSEMBLED)
def _names_used_by(code: CodeType, operations: tuple[str, ...]) -> frozenset[str]:
    """The names that these operations of the bytecode are applied to."""
    instructions = (instruction for part in code_objects_in(code) for instruction in dis.get_instructions(part))
    return frozenset(instruction.argval for instruction in instructions if instruction.opname in operations)
